//! By which interface each of a tunnel's paths really leaves, and which of them are therefore one.
//!
//! Linux routes by the destination. So two paths from two uplinks' addresses both leave by the better
//! default route, unless their sockets are bound to the uplinks. Braid binds them where a path's
//! `local` address shows which uplink is meant, and calls that *pinning* the path.

use std::net::{IpAddr, SocketAddr};

use braid_codec::PathId;
use braid_tunnel::Destination;
use braid_tunnel::session::Path;

use super::inspect::{HostInspector, flow};
use crate::config::{Endpoint, TunnelConfig, Via};
use crate::sys::netlink::interface_name;

/// What the host's routes do with one path.
#[derive(Clone, Default, PartialEq)]
pub(super) struct PathEgress {
    /// The far address for which this holds.
    pub(super) destination: Option<Destination>,
    /// The interface by which it leaves; `None` if it has no route.
    pub(super) interface: Option<String>,
    /// The interface to which its sockets are to be bound, though its settings name none.
    pub(super) pin: Option<String>,
    /// An earlier path with which it counts as one.
    pub(super) shared: Option<SharedUplink>,
    /// An earlier path that shares its first link, but parts from it after that.
    pub(super) forks_from: Option<PathId>,
}

/// A path leaves by the same link as another, so that one cut takes both.
#[derive(Clone, PartialEq)]
pub(super) struct SharedUplink {
    /// The other path.
    pub(super) with: PathId,
    /// The cause and the remedy, for the operator.
    pub(super) explanation: String,
}

/// One path, while its egress is worked out.
struct EgressLookup<'a> {
    inspector: &'a HostInspector<'a>,
    path_id: PathId,
    path: &'a Path,
    /// The interface that has its `local` address.
    owner: Option<&'a String>,
    /// Whether that interface has a route to the far address, and the settings leave the choice open.
    can_pin: bool,
    egress: PathEgress,
}

/// Looks up the egress of each of a tunnel's `paths`, and returns them in the same order.
pub(super) fn look_up<'a>(
    inspector: &'a HostInspector<'a>,
    tunnel: &TunnelConfig,
    paths: impl Iterator<Item = (PathId, &'a Path)>,
) -> Vec<PathEgress> {
    let mut lookups: Vec<_> =
        paths.map(|(path_id, path)| EgressLookup::new(inspector, tunnel, path_id, path)).collect();

    // Pinning one path can move it onto another's way, so go on until no more can part.
    while let Some(index) = lookups.iter().position(|lookup| lookup.should_pin(&lookups)) {
        lookups[index].pin();
    }

    let mut compared = Vec::new();
    for mut lookup in lookups {
        lookup.compare_with(&compared);
        compared.push(lookup);
    }
    compared.into_iter().map(|lookup| lookup.egress).collect()
}

impl PathEgress {
    pub(super) fn remote(&self) -> Option<SocketAddr> {
        Some(self.destination?.address)
    }
}

impl<'a> EgressLookup<'a> {
    fn new(
        inspector: &'a HostInspector<'a>,
        tunnel: &TunnelConfig,
        path_id: PathId,
        path: &'a Path,
    ) -> Self {
        let egress = PathEgress { destination: path.destination(), ..PathEgress::default() };
        let mut lookup = Self { inspector, path_id, path, owner: None, can_pin: false, egress };

        let via = &path.config.via;
        if let Via::Udp { local, .. } = via
            && let Some(remote) = path.remote()
        {
            lookup.route_udp(tunnel, local, remote);
        } else if let Some((index, _)) = inspector.underlay.next_hop(tunnel, via) {
            lookup.egress.interface = interface_name(index);
        }
        lookup
    }

    /// Finds by which interface a UDP path leaves, and whether it could be pinned to another.
    fn route_udp(&mut self, tunnel: &TunnelConfig, local: &Endpoint, remote: SocketAddr) {
        let host = self.inspector.underlay.host;

        let mut source = local.clone();
        if let Some(called) = self.egress.destination.and_then(|it| it.source) {
            source.address.set_ip(called);
        }

        let as_configured = flow(&source, remote, local.interface.as_deref());
        let next_hop = as_configured.and_then(|flow| host.netlink.next_hop(flow).ok());
        let routed = next_hop.and_then(|(index, _)| interface_name(index));
        // No lookup finds the route of a bound IPv6 socket if a rule picks that by the source.
        let bound = local.interface.clone().filter(|name| host.index(name).is_some());
        self.egress.interface = routed.or(bound);

        self.owner = self.inspector.owner(local.address.ip());
        let by_owner = self.owner.and_then(|owner| flow(local, remote, Some(owner)));
        self.can_pin = local.interface.is_none()
            && by_owner.is_some_and(|flow| host.netlink.matching_route(flow).is_ok());

        // A pin stays for as long as it can. Each change of sockets loses what waits in them.
        if self.can_pin && host.pin(&tunnel.name, &self.path.config.via) == self.owner {
            self.pin();
        }
    }

    fn pin(&mut self) {
        self.egress.pin = self.owner.cloned();
        self.egress.interface = self.owner.cloned();
    }

    /// Whether it leaves by another path's interface, and could leave by its own.
    fn should_pin(&self, all: &[Self]) -> bool {
        if !self.can_pin || self.leaves_by_owner() {
            return false;
        }

        let mut others = all.iter().filter(|other| other.path_id != self.path_id);
        others.any(|other| self.shares_a_link_with(other))
    }

    /// Notes with which of the `earlier` paths it counts as one, or else from which it forks.
    fn compare_with(&mut self, earlier: &[Self]) {
        for other in earlier {
            if other.egress.shared.is_some() || !self.shares_a_link_with(other) {
                continue;
            }

            if !self.forks_from(other) {
                let explanation = self.explain_sharing(other);
                self.egress.shared = Some(SharedUplink { with: other.path_id, explanation });
                self.egress.forks_from = None;
                return;
            }
            self.egress.forks_from.get_or_insert(other.path_id);
        }
    }

    fn shares_a_link_with(&self, other: &Self) -> bool {
        self.uplink().is_some_and(|uplink| Some(uplink) == other.uplink())
    }

    fn uplink(&self) -> Option<String> {
        self.inspector.uplink(self.egress.interface.as_ref()?)
    }

    /// Whether it leaves by the interface that has its `local` address.
    fn leaves_by_owner(&self) -> bool {
        self.owner == self.egress.interface.as_ref()
    }

    /// Whether no other interface has a route to the peer, and the settings do not suggest that one
    /// should: it learns its address, or is tied to its interface.
    fn takes_the_only_uplink(&self) -> bool {
        let config = &self.path.config;
        let Some((local, remote)) = config.via.endpoint().zip(self.egress.remote()) else {
            return false;
        };
        if !config.is_learning() && local.interface.is_none() {
            return false;
        }

        let netlink = &self.inspector.underlay.host.netlink;
        let interfaces = self.inspector.underlay_interfaces();
        let others = interfaces.filter(|&name| Some(name) != self.egress.interface.as_ref());
        let mut flows = others.filter_map(|name| flow(local, remote, Some(name)));
        flows.all(|flow| netlink.matching_route(flow).is_err())
    }

    /// Whether the two are paths from a host with one uplink to a peer with several, as from a hub to
    /// a branch. They are meant to protect the peer's uplinks, and do.
    fn forks_from(&self, other: &Self) -> bool {
        let is_meant = self.leaves_by_owner()
            || (self.takes_the_only_uplink() && other.takes_the_only_uplink());

        self.local_ip().is_some()
            && self.local_ip() == other.local_ip()
            && self.remote_ip() != other.remote_ip()
            && is_meant
    }

    fn local_ip(&self) -> Option<IpAddr> {
        Some(self.path.config.via.endpoint()?.address.ip())
    }

    fn remote_ip(&self) -> Option<IpAddr> {
        Some(self.egress.remote()?.ip())
    }

    fn explain_sharing(&self, other: &Self) -> String {
        let interface = self.uplink().unwrap_or_default();
        let remedy = match self.route_remedy().or_else(|| other.route_remedy()) {
            Some(remedy) => remedy,
            None if matches!(self.path.config.via, Via::Lsp(_)) => {
                "`braid plan` shows whether the topology has disjoint paths".to_owned()
            }
            None => "give each path its own uplink, with `local` or `interface`".to_owned(),
        };

        let other = &other.path.config.name;
        format!("it leaves by {interface} like path \"{other}\", so the two count as one; {remedy}")
    }

    /// The route to add, if for want of one it does not leave by the interface that has its address.
    fn route_remedy(&self) -> Option<String> {
        let owner = self.owner?;
        let is_bound = self.path.config.via.interface().is_some();
        if self.leaves_by_owner() || owner == "lo" || is_bound {
            return None;
        }

        let remote = self.remote_ip()?;
        Some(format!("add a route to {remote} by {owner}"))
    }
}
