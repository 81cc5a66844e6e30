//! What a node sets on its TUN devices, and putting it back when another program has changed it.

use std::collections::BTreeSet;
use std::io;
use std::net::IpAddr;

use anyhow::anyhow;
use ipnet::IpNet;

use crate::config;
use crate::sys::netlink::{Netlink, Placement, interface_name};
use crate::sys::route::{Flow, Route};

/// Something set on a TUN device, in the order in which they are set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Setting {
    Mtu(u16),
    Address(IpNet),
    Route(IpNet),
}

/// Settings, each with the number of its device.
pub(super) type Settings = BTreeSet<(Setting, u32)>;

/// What [`restore`] has found on one device.
#[derive(Default)]
pub(super) struct Findings {
    /// What was put back.
    pub(super) restored: Vec<String>,
    /// What is still wrong, and the remedy.
    pub(super) problems: Vec<String>,
}

/// A route into a device: one of its `routes`, or the one that the address `source` brings.
#[derive(Clone, Copy)]
struct OwnRoute {
    index: u32,
    net: IpNet,
    source: Option<IpAddr>,
}

/// The settings that `interface` asks for.
pub(super) fn wanted(interface: config::Interface<'_>) -> impl Iterator<Item = Setting> {
    let config::Interface { addresses, routes, mtu, .. } = interface;

    // An address brings the route to its own network.
    let routes =
        routes.iter().filter(move |&&route| addresses.iter().all(|net| net.trunc() != route));
    let addresses = addresses.iter().copied().map(Setting::Address);
    [Setting::Mtu(mtu)].into_iter().chain(addresses).chain(routes.copied().map(Setting::Route))
}

/// Goes from the `old` settings to the `new`. On an error it goes back, and names the device's number.
pub(super) fn change(
    netlink: &Netlink,
    old: &Settings,
    new: &Settings,
) -> Result<(), (u32, anyhow::Error)> {
    // Routes go first, so that one can move between tunnels; addresses last, since an interface
    // loses its routes with its last address.
    let (routes, addresses): (Vec<_>, Vec<_>) =
        old.difference(new).partition(|item| matches!(item.0, Setting::Route(_)));
    remove_all(netlink, routes);

    for &(setting, index) in new.difference(old) {
        let Err(error) = set(netlink, (setting, index), true) else { continue };
        // The same address with another prefix length: it is set again below.
        if error.kind() == io::ErrorKind::AlreadyExists && matches!(setting, Setting::Address(_)) {
            continue;
        }

        remove_all(netlink, new.difference(old));
        add_all(netlink, old);
        return Err((index, explain(setting, error)));
    }

    remove_all(netlink, addresses);
    // That may have taken away what should stay.
    add_all(netlink, new);
    Ok(())
}

/// Puts back whatever `interface`, whose number is `index`, has lost of its settings.
pub(super) fn restore(netlink: &Netlink, interface: config::Interface<'_>, index: u32) -> Findings {
    let mut findings = Findings::default();
    // A device that is gone is made anew when the news of that has been read.
    let Ok((is_up, mtu)) = netlink.link_state(index) else { return findings };
    if !is_up && netlink.set_up(interface.name, true).is_ok() {
        findings.restored.push("the interface was down".to_owned());
    }

    for setting in wanted(interface) {
        match setting {
            Setting::Mtu(wanted) if u32::from(wanted) == mtu => {}
            Setting::Mtu(_) => {
                let outcome = set(netlink, (setting, index), true);
                findings.note(setting, outcome, || format!("the MTU was changed to {mtu}"));
            }
            Setting::Address(net) => {
                let outcome = set(netlink, (setting, index), true);
                findings.note(setting, outcome, || format!("the address {net} was gone"));

                if net.prefix_len() < net.max_prefix_len() {
                    let route = OwnRoute { index, net: net.trunc(), source: Some(net.addr()) };
                    route.restore(netlink, &mut findings);
                }
            }
            Setting::Route(net) => {
                OwnRoute { index, net, source: None }.restore(netlink, &mut findings)
            }
        }
    }
    findings
}

impl Findings {
    /// Notes the `outcome` of setting what should have been there already.
    fn note(&mut self, setting: Setting, outcome: io::Result<()>, what: impl FnOnce() -> String) {
        match outcome {
            Ok(()) => self.restored.push(what()),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => self.problems.push(explain(setting, error).to_string()),
        }
    }
}

impl OwnRoute {
    fn restore(self, netlink: &Netlink, findings: &mut Findings) {
        let net = self.net;
        let outcome = self.add(netlink, Placement::IfAbsent);
        findings.note(Setting::Route(net), outcome, || format!("the route {net} was gone"));

        if self.is_refused(netlink) {
            return self.restore_refused(netlink, findings);
        }

        let Some(rival) = self.rival(netlink) else { return };
        if self.has_the_place_of(&rival) {
            self.put_first(netlink);
        }

        match self.rival(netlink) {
            None => findings.restored.push(format!("the route {net} was replaced by `{rival}`")),
            Some(rival) => findings.problems.push(format!(
                "packets for {net} bypass the tunnel, since the route `{rival}` comes first; remove \
                 that route, or the rule that leads to it"
            )),
        }
    }

    /// Puts the route back if a blackhole, or the like, has taken its place.
    fn restore_refused(self, netlink: &Netlink, findings: &mut Findings) {
        let net = self.net;
        let was_gone = self.add(netlink, Placement::Beside).is_ok();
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
        let _ = netlink.set_route(self.index, self.net, None, false);
        let _ = self.add(netlink, Placement::First);
    }

    /// Whether the host has no way at all to any part of the prefix.
    fn is_refused(self, netlink: &Netlink) -> bool {
        let mut addresses = samples(self.net).into_iter();
        self.is_routable() && addresses.all(|to| netlink.matching_route(Flow::to(to)).is_err())
    }

    /// Whether a lookup by the destination alone tells where its packets go.
    fn is_routable(self) -> bool {
        let is_link_local = matches!(self.net.addr(), IpAddr::V6(ip) if ip.is_unicast_link_local());
        !self.net.addr().is_multicast() && !is_link_local
    }

    fn add(self, netlink: &Netlink, placement: Placement) -> io::Result<()> {
        netlink.add_device_route(self.index, self.net, self.source, placement)
    }

    /// The route that wins over this one. A narrower one is the operator's choice, and no rival.
    fn rival(self, netlink: &Netlink) -> Option<Route> {
        if !self.is_routable() {
            return None;
        }

        let matches = samples(self.net).into_iter().map(|to| netlink.matching_route(Flow::to(to)));
        let winner = matches.flatten().find(|route| route.prefix.contains(&self.net))?;
        // Several interfaces may be on one subnet, and then narrower routes tell them apart.
        let is_shared_subnet = self.source.is_some() && winner.is_connected;
        (winner.interface != Some(self.index) && !is_shared_subnet).then_some(winner)
    }

    /// Whether `rival` stands where this route belongs, and not in another table or at a better metric.
    fn has_the_place_of(self, rival: &Route) -> bool {
        let metric = Netlink::device_route_metric(self.net, self.source);
        rival.prefix == self.net
            && rival.table == u32::from(libc::RT_TABLE_MAIN)
            && rival.metric == metric
    }
}

/// Addresses from all over `net`, of which narrower routes are unlikely to cover all.
fn samples(net: IpNet) -> [IpAddr; 4] {
    [1, 3, 5, 7].map(|eighths| match net {
        IpNet::V4(net) => {
            let offset = u64::from(net.hostmask().to_bits()) * eighths / 7;
            IpAddr::V4((net.network().to_bits() + offset as u32).into())
        }
        IpNet::V6(net) => {
            let offset = net.hostmask().to_bits() / 7 * u128::from(eighths);
            IpAddr::V6((net.network().to_bits() + offset).into())
        }
    })
}

fn add_all<'a>(netlink: &Netlink, items: impl IntoIterator<Item = &'a (Setting, u32)>) {
    for &item in items {
        let _ = set(netlink, item, true);
    }
}

fn remove_all<'a>(netlink: &Netlink, items: impl IntoIterator<Item = &'a (Setting, u32)>) {
    for &item in items {
        let _ = set(netlink, item, false);
    }
}

fn set(netlink: &Netlink, (setting, index): (Setting, u32), present: bool) -> io::Result<()> {
    match setting {
        Setting::Mtu(_) if !present => Ok(()),
        Setting::Mtu(mtu) => {
            netlink.set_mtu(&interface_name(index).ok_or(io::ErrorKind::NotFound)?, mtu)
        }
        Setting::Address(net) => netlink.set_address(index, net, present),
        Setting::Route(net) => netlink.set_route(index, net, None, present),
    }
}

fn explain(setting: Setting, error: io::Error) -> anyhow::Error {
    let what = match setting {
        Setting::Mtu(mtu) => format!("cannot set the MTU to {mtu}"),
        Setting::Address(net) => format!("cannot add the address {net}"),
        Setting::Route(net) => format!("cannot add the route {net}"),
    };
    match error.raw_os_error() {
        Some(libc::EEXIST) => {
            anyhow!("{what}: the host has one already; remove it, or use narrower prefixes")
        }
        Some(libc::EACCES) => {
            anyhow!("{what}: IPv6 is off; set the sysctl net.ipv6.conf.default.disable_ipv6 to 0")
        }
        _ => anyhow!("{what}: {error}"),
    }
}
