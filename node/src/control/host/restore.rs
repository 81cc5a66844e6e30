//! Putting back a TUN device's settings when another program has changed them.

use std::io;
use std::net::IpAddr;

use ipnet::IpNet;

use super::pass::Carrying;
use super::settings::{self, DeviceSetting, LinkSetting};
use crate::config;
use crate::sys::netlink::{Netlink, RoutePlacement};
use crate::sys::route::{KernelRoute, RouteQuery};

/// What [`restore`] has found on one device.
#[derive(Default)]
pub(super) struct RestoreFindings {
    /// What was put back.
    pub(super) restored: Vec<String>,
    /// What is still wrong, and the remedy.
    pub(super) problems: Vec<String>,
}

/// A route into a device: one of its `routes`, or the one that the address `source` brings.
#[derive(Clone, Copy)]
struct DeviceRoute {
    /// The device's index.
    device: u32,
    net: IpNet,
    source: Option<IpAddr>,
    metric: u32,
}

/// Puts back whatever `interface`, whose index is `device`, has lost of its settings.
pub(super) fn restore(
    netlink: &Netlink,
    interface: config::DeviceConfig<'_>,
    device: u32,
    carrying: &Carrying,
) -> RestoreFindings {
    let mut findings = RestoreFindings::default();
    // A device that is gone is made anew when the news of that has been read.
    let Ok((is_up, mtu)) = netlink.link_state(device) else { return findings };

    if !is_up {
        let outcome = netlink.set_up(interface.name, true);
        if outcome.is_ok() {
            findings.restored.push("the interface was down".to_owned());
        }
    }

    for setting in settings::wanted(carrying.in_force(interface)) {
        match setting {
            LinkSetting::Mtu(wanted) if u32::from(wanted) == mtu => {}
            LinkSetting::Mtu(_) => {
                let outcome = DeviceSetting { setting, device }.add(netlink);
                findings.note(setting, outcome, || format!("the MTU was changed to {mtu}"));
            }
            LinkSetting::Address(net) => {
                let outcome = DeviceSetting { setting, device }.add(netlink);
                findings.note(setting, outcome, || format!("the address {net} was gone"));

                if let Some((subnet, metric)) = settings::subnet_route(net)
                    && !carrying.is_withdrawn(interface)
                {
                    let route =
                        DeviceRoute { device, net: subnet, source: Some(net.addr()), metric };
                    route.restore(netlink, &mut findings);
                }
            }
            LinkSetting::Route(net, metric) => {
                let route = DeviceRoute { device, net, source: None, metric };
                route.restore(netlink, &mut findings);
            }
        }
    }
    findings
}

impl RestoreFindings {
    /// Notes the `outcome` of setting what should have been there already.
    fn note(
        &mut self,
        setting: LinkSetting,
        outcome: io::Result<()>,
        what: impl FnOnce() -> String,
    ) {
        match outcome {
            Ok(()) => self.restored.push(what()),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => self.problems.push(setting.explain(error).to_string()),
        }
    }
}

impl DeviceRoute {
    /// Adds the route if it is gone, and checks that packets for its prefix really take it.
    fn restore(self, netlink: &Netlink, findings: &mut RestoreFindings) {
        let net = self.net;
        let outcome = self.add(netlink, RoutePlacement::IfAbsent);
        let setting = LinkSetting::Route(net, self.metric);
        findings.note(setting, outcome, || format!("the route {net} was gone"));

        if self.is_refused(netlink) {
            return self.restore_refused(netlink, findings);
        }

        let Some(competitor) = self.competitor(netlink) else { return };
        if self.has_the_place_of(&competitor) {
            self.put_first(netlink);
        }

        match self.competitor(netlink) {
            None => {
                findings.restored.push(format!("the route {net} was replaced by `{competitor}`"))
            }
            Some(competitor) => findings.problems.push(format!(
                "packets for {net} bypass the tunnel, since the route `{competitor}` comes \
                 first; remove that route, or the rule that leads to it"
            )),
        }
    }

    /// Puts the route back if a blackhole, or the like, has taken its place.
    fn restore_refused(self, netlink: &Netlink, findings: &mut RestoreFindings) {
        let net = self.net;
        let outcome = self.add(netlink, RoutePlacement::Beside);
        let was_gone = outcome.is_ok();
        if was_gone {
            self.put_first(netlink);
        }

        if self.is_refused(netlink) {
            findings.problems.push(format!(
                "the host refuses packets for {net} before they reach the tunnel; remove the \
                 blackhole, unreachable or prohibit route or rule that does it"
            ));
        } else if was_gone {
            findings.restored.push(format!("the route {net} was replaced by one that refuses"));
        }
    }

    fn put_first(self, netlink: &Netlink) {
        // The kernel adds no second copy of a route that has only been pushed back.
        let _ = netlink.set_route(self.device, self.net, None, false);
        let _ = self.add(netlink, RoutePlacement::First);
    }

    /// Whether the host has no way at all to any part of the prefix.
    fn is_refused(self, netlink: &Netlink) -> bool {
        let mut addresses = sample_addresses(self.net).into_iter();
        self.is_routable()
            && addresses.all(|to| netlink.matching_route(RouteQuery::to(to)).is_err())
    }

    /// Whether a lookup by the destination alone tells where its packets go.
    fn is_routable(self) -> bool {
        let is_link_local = matches!(self.net.addr(), IpAddr::V6(ip) if ip.is_unicast_link_local());
        !self.net.addr().is_multicast() && !is_link_local
    }

    fn add(self, netlink: &Netlink, placement: RoutePlacement) -> io::Result<()> {
        netlink.add_device_route(self.device, self.net, self.source, self.metric, placement)
    }

    /// The route that wins over this one. A narrower one is the operator's choice, and does not count.
    fn competitor(self, netlink: &Netlink) -> Option<KernelRoute> {
        if !self.is_routable() {
            return None;
        }

        let matches = sample_addresses(self.net)
            .into_iter()
            .map(|to| netlink.matching_route(RouteQuery::to(to)));
        let winner = matches.flatten().find(|route| route.prefix.contains(&self.net))?;
        // Several interfaces may be on one subnet, and then narrower routes tell them apart.
        let is_shared_subnet = self.source.is_some() && winner.is_connected;
        (winner.interface != Some(self.device) && !is_shared_subnet).then_some(winner)
    }

    /// Whether `competitor` stands where this route belongs, and not in another table or at a
    /// better metric.
    fn has_the_place_of(self, competitor: &KernelRoute) -> bool {
        competitor.prefix == self.net
            && competitor.table == u32::from(libc::RT_TABLE_MAIN)
            && competitor.metric == self.metric
    }
}

/// Addresses from all over `net`, of which narrower routes are unlikely to cover all.
fn sample_addresses(net: IpNet) -> [IpAddr; 4] {
    [1, 3, 5, 7].map(|sevenths| match net {
        IpNet::V4(net) => {
            let offset = u64::from(net.hostmask().to_bits()) * sevenths / 7;
            IpAddr::V4((net.network().to_bits() + offset as u32).into())
        }
        IpNet::V6(net) => {
            let offset = net.hostmask().to_bits() / 7 * u128::from(sevenths);
            IpAddr::V6((net.network().to_bits() + offset).into())
        }
    })
}
