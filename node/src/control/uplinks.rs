//! By which interface each of a tunnel's paths really leaves, and which of them are therefore one.
//!
//! Linux routes by the destination. So two paths from two uplinks' addresses both leave by the better
//! default route, unless their sockets are bound to the uplinks. Braid binds them where a path's
//! `local` address shows which uplink is meant, and calls that *pinning* the path.

use std::net::{IpAddr, SocketAddr};

use braid_codec::PathId;

use super::diagnose::Diagnosis;
use super::underlay::Underlay;
use crate::config::{self, Endpoint, Via};
use crate::sys::netlink::{interface_index, interface_name};
use crate::sys::route::Flow;
use braid_tunnel::session::Path;

/// What the host does with one path.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Egress {
    /// The far address for which this holds.
    pub(super) remote: Option<SocketAddr>,
    /// The interface by which it leaves; `None` if it has no route.
    pub(super) interface: Option<String>,
    /// The interface to which its sockets are to be bound, though its settings name none.
    pub(super) pin: Option<String>,
    /// An earlier path with which it counts as one, and why.
    pub(super) shared_with: Option<(PathId, String)>,
    /// An earlier path that shares its first link, but parts from it after that.
    pub(super) forks_from: Option<PathId>,
}

/// One path, while its way out is worked out.
struct Survey<'a> {
    diagnosis: &'a Diagnosis<'a>,
    path_id: PathId,
    path: &'a Path,
    /// The interface that has its `local` address.
    owner: Option<&'a String>,
    /// Whether that interface has a route to the far address, and the settings leave the choice open.
    can_pin: bool,
    egress: Egress,
}

/// Looks up the way out of each of a tunnel's `paths`.
pub(super) fn survey<'a>(
    diagnosis: &'a Diagnosis<'a>,
    tunnel: &config::TunnelConfig,
    paths: impl Iterator<Item = (PathId, &'a Path)>,
) -> Vec<Egress> {
    let mut all: Vec<_> =
        paths.map(|(path_id, path)| Survey::new(diagnosis, tunnel, path_id, path)).collect();

    // Pinning one path can move it onto another's way, so go on until no more can part.
    while let Some(at) = (0..all.len()).find(|&at| all[at].should_pin(&all)) {
        all[at].pin();
    }

    for at in 0..all.len() {
        let (earlier, [this, ..]) = all.split_at_mut(at) else { continue };
        for other in earlier.iter().filter(|other| other.egress.shared_with.is_none()) {
            if !this.shares_a_link_with(other) {
                continue;
            }
            if !this.forks_from(other) {
                this.egress.shared_with = Some((other.path_id, this.explain(other)));
                this.egress.forks_from = None;
                break;
            }
            this.egress.forks_from.get_or_insert(other.path_id);
        }
    }
    all.into_iter().map(|survey| survey.egress).collect()
}

/// The packets of a UDP path from `local` to `remote`, as the routing tables see them.
pub(super) fn flow(local: &Endpoint, remote: SocketAddr, interface: Option<&str>) -> Option<Flow> {
    let interface = interface.map(interface_index).transpose().ok()?;
    Some(Flow { to: remote, from: Some(local.address), interface })
}

impl<'a> Survey<'a> {
    fn new(
        diagnosis: &'a Diagnosis<'a>,
        tunnel: &config::TunnelConfig,
        path_id: PathId,
        path: &'a Path,
    ) -> Self {
        let underlay @ Underlay { host, .. } = diagnosis.underlay;
        let via = &path.config.via;
        let egress = Egress { remote: path.remote(), ..Egress::default() };
        let mut survey = Self { diagnosis, path_id, path, owner: None, can_pin: false, egress };

        let (Via::Udp { local, .. }, Some(remote)) = (via, path.remote()) else {
            let next_hop = underlay.next_hop(tunnel, via);
            survey.egress.interface = next_hop.and_then(|(index, _)| interface_name(index));
            return survey;
        };

        let as_configured = flow(local, remote, local.interface.as_deref());
        let next_hop = as_configured.and_then(|flow| host.netlink.next_hop(flow).ok());
        let routed = next_hop.and_then(|(index, _)| interface_name(index));
        // No lookup finds the route of a bound IPv6 socket if a rule picks that by the source.
        let bound = local.interface.clone().filter(|name| host.index(name).is_some());
        survey.egress.interface = routed.or(bound);

        survey.owner = diagnosis.owner(local.address.ip());
        let by_owner = survey.owner.and_then(|owner| flow(local, remote, Some(owner)));
        survey.can_pin = local.interface.is_none()
            && by_owner.is_some_and(|flow| host.netlink.matching_route(flow).is_ok());

        // A pin stays for as long as it can. Each change of sockets loses what waits in them.
        if survey.can_pin && host.pin(&tunnel.name, via) == survey.owner {
            survey.pin();
        }
        survey
    }

    fn pin(&mut self) {
        self.egress.pin = self.owner.cloned();
        self.egress.interface = self.owner.cloned();
    }

    /// Whether it leaves by another path's interface, and could leave by its own.
    fn should_pin(&self, all: &[Self]) -> bool {
        let other_paths = || all.iter().filter(|other| other.path_id != self.path_id);
        self.can_pin
            && self.egress.interface.as_ref() != self.owner
            && other_paths().any(|other| self.shares_a_link_with(other))
    }

    fn shares_a_link_with(&self, other: &Self) -> bool {
        self.uplink().is_some_and(|uplink| Some(uplink) == other.uplink())
    }

    fn uplink(&self) -> Option<String> {
        self.diagnosis.uplink(self.egress.interface.as_ref()?)
    }

    /// Whether it follows the peer to any address, and no other interface has a route there.
    fn answers_by_the_only_uplink(&self) -> bool {
        let (Via::Udp { local, remote: None }, Some(remote)) =
            (&self.path.config.via, self.egress.remote)
        else {
            return false;
        };

        let netlink = &self.diagnosis.underlay.host.netlink;
        let interfaces = self.diagnosis.underlay_interfaces();
        let others = interfaces.filter(|&name| Some(name) != self.egress.interface.as_ref());
        let mut flows = others.filter_map(|name| flow(local, remote, Some(name)));
        flows.all(|flow| netlink.matching_route(flow).is_err())
    }

    /// Whether the two are paths from a host with one uplink to a peer with several, as from a hub to
    /// a branch. They are meant to protect the peer's uplinks, and do.
    fn forks_from(&self, other: &Self) -> bool {
        let far = |survey: &Self| survey.egress.remote.map(|remote| remote.ip());
        let is_meant = self.owner == self.egress.interface.as_ref()
            || (self.answers_by_the_only_uplink() && other.answers_by_the_only_uplink());

        self.local_ip().is_some()
            && self.local_ip() == other.local_ip()
            && far(self) != far(other)
            && is_meant
    }

    fn local_ip(&self) -> Option<IpAddr> {
        Some(self.path.config.via.endpoint()?.address.ip())
    }

    fn explain(&self, other: &Self) -> String {
        let interface = self.uplink().unwrap_or_default();
        let stray = [self, other].into_iter().find_map(|survey| {
            let is_elsewhere = survey.owner != survey.egress.interface.as_ref();
            let owner = survey.owner.filter(|owner| is_elsewhere && *owner != "lo")?;
            survey
                .path
                .config
                .via
                .interface()
                .is_none()
                .then_some((owner, survey.egress.remote?.ip()))
        });
        let remedy = match (stray, &self.path.config.via) {
            (Some((owner, remote)), _) => format!("add a route to {remote} by {owner}"),
            (None, Via::Lsp(_)) => {
                "`braid plan` shows whether the topology has disjoint paths".to_owned()
            }
            (None, _) => "give each path its own uplink, with `local` or `interface`".to_owned(),
        };

        let other = &other.path.config.name;
        format!("it leaves by {interface} like path \"{other}\", so the two count as one; {remedy}")
    }
}
