//! The kernel's MPLS: its routes, settings and counters.

use std::collections::BTreeMap;
use std::{fs, io};

use braid_codec::wire::Label;
use braid_signaling::forwarding::{Header, NextHop, Totals};
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, NlasIterator};
use netlink_packet_route::route::{
    MplsLabel, RouteAddress, RouteAttribute, RouteHeader, RouteLwEnCapType, RouteLwTunnelEncap,
    RouteMessage, RouteMplsIpTunnel, RouteProtocol, RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::netlink::{LOOPBACK, Netlink};

/// Marks Braid's routes. No routing daemon in iproute2's list has this number.
const PROTOCOL: RouteProtocol = RouteProtocol::Other(177);

/// What a route does.
#[derive(Clone, Debug, PartialEq)]
pub enum Route {
    /// Puts these labels in the place of the matched one, or before the packet, and sends it on.
    Via(Vec<Label>, NextHop),
    /// Pops the label, and looks again.
    Local,
}

/// How many labels the kernel has room for. It is an error if it has no MPLS.
pub fn platform_labels() -> io::Result<u32> {
    fs::read_to_string("/proc/sys/net/mpls/platform_labels")?
        .trim()
        .parse()
        .map_err(io::Error::other)
}

/// Has the kernel switch the labelled frames that come on `interface`, unless it does already.
pub fn accept_labels(interface: &str) -> io::Result<()> {
    let setting = format!("/proc/sys/net/mpls/conf/{interface}/input");
    if fs::read(&setting)?.starts_with(b"1") { Ok(()) } else { fs::write(setting, "1") }
}

impl Netlink {
    /// Adds a route, which fails if there is one; or replaces one.
    pub fn set_mpls_route(&self, header: Header, route: &Route, replace: bool) -> io::Result<()> {
        let flags = NLM_F_CREATE | if replace { NLM_F_REPLACE } else { NLM_F_EXCL };
        self.request(Message::NewRoute(message(header, route)), flags).map(drop)
    }

    /// Deletes a route.
    pub fn delete_mpls_route(&self, header: Header, route: &Route) -> io::Result<()> {
        self.request(Message::DelRoute(message(header, route)), 0).map(drop)
    }

    /// The label routes that Braid has made, in this run or an earlier one.
    pub fn own_mpls_routes(&self) -> io::Result<BTreeMap<Header, Route>> {
        let mut routes = BTreeMap::new();
        for family in [AddressFamily::Mpls, AddressFamily::Inet] {
            let mut query = RouteMessage::default();
            (query.header.address_family, query.header.protocol) = (family, PROTOCOL);
            self.dump(Message::GetRoute(query), |message| {
                if let Message::NewRoute(route) = message {
                    routes.extend(
                        Some(route).filter(|it| it.header.protocol == PROTOCOL).and_then(read),
                    );
                }
            })?;
        }
        Ok(routes)
    }

    /// The sum of these interfaces' MPLS counters. The kernel counts an expired TTL as a drop.
    pub fn mpls_totals(&self, interfaces: &[u32]) -> Totals {
        let mut totals = Totals::default();
        for counters in interfaces.iter().filter_map(|&index| self.mpls_counters(index)) {
            let [_, sent, _, _, errors_in, errors_out, dropped_in, dropped_out] = counters;
            totals.forwarded += sent;
            totals.dropped += errors_in + errors_out + dropped_in + dropped_out;
        }
        totals
    }

    /// The start of `struct mpls_link_stats`. The netlink crate does not know RTM_GETSTATS.
    fn mpls_counters(&self, index: u32) -> Option<[u64; 8]> {
        const RTM_GETSTATS: u16 = 94;
        const IFLA_STATS_AF_SPEC: u16 = 5;
        const MPLS_STATS_LINK: u16 = 1;
        let query = [0, index, 1 << (IFLA_STATS_AF_SPEC - 1)].map(u32::to_ne_bytes);
        let mut inner = self
            .ask_raw(RTM_GETSTATS, query.as_flattened())
            .ok()?
            .get(size_of_val(&query)..)?
            .to_vec();
        for kind in [IFLA_STATS_AF_SPEC, libc::AF_MPLS as u16, MPLS_STATS_LINK] {
            let mut attributes = NlasIterator::new(&inner[..]).map_while(Result::ok);
            inner = attributes.find(|attribute| attribute.kind() == kind)?.value().to_vec();
        }
        Some(inner.as_chunks().0.first_chunk()?.map(u64::from_ne_bytes))
    }
}

fn message(header: Header, route: &Route) -> RouteMessage {
    let mut message = RouteMessage::default();
    let RouteMessage { header: fields, attributes, .. } = &mut message;
    (fields.table, fields.protocol, fields.kind) =
        (RouteHeader::RT_TABLE_MAIN, PROTOCOL, RouteType::Unicast);
    let destination;
    (fields.address_family, fields.destination_prefix_length, destination) = match header {
        Header::Label(label) => (AddressFamily::Mpls, 20, RouteAddress::Mpls(stack(&[label])[0])),
        Header::Packet(address) => (AddressFamily::Inet, 32, RouteAddress::Inet(address)),
    };
    attributes.push(RouteAttribute::Destination(destination));
    let Route::Via(labels, via) = route else {
        attributes.push(RouteAttribute::Oif(LOOPBACK));
        return message;
    };
    attributes.push(RouteAttribute::Oif(via.interface));
    let labels = (!labels.is_empty()).then(|| stack(labels));
    if let Header::Label(_) = header {
        attributes.push(RouteAttribute::Via(RouteVia::Inet(via.address)));
        attributes.extend(labels.map(RouteAttribute::NewDestination));
    } else {
        attributes.push(RouteAttribute::Gateway(via.address.into()));
        attributes.extend(labels.into_iter().flat_map(|labels| {
            let push = RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(labels));
            [RouteAttribute::EncapType(RouteLwEnCapType::Mpls), RouteAttribute::Encap(vec![push])]
        }));
    }
    message
}

fn stack(labels: &[Label]) -> Vec<MplsLabel> {
    let entry = |(depth, label): (usize, &Label)| MplsLabel {
        label: label.get(),
        traffic_class: 0,
        bottom_of_stack: depth == labels.len(),
        ttl: 0,
    };
    (1..).zip(labels).map(entry).collect()
}

fn read(route: RouteMessage) -> Option<(Header, Route)> {
    let (mut header, mut interface, mut address, mut stack) = (None, None, None, Vec::new());
    for attribute in route.attributes {
        match attribute {
            RouteAttribute::Destination(RouteAddress::Mpls(it)) => {
                header = Label::new(it.label).map(Header::Label)
            }
            RouteAttribute::Destination(RouteAddress::Inet(it)) => {
                header = Some(Header::Packet(it))
            }
            RouteAttribute::Oif(index) => interface = Some(index),
            RouteAttribute::Via(RouteVia::Inet(it))
            | RouteAttribute::Gateway(RouteAddress::Inet(it)) => address = Some(it),
            RouteAttribute::NewDestination(labels) => stack = labels,
            RouteAttribute::Encap(parts) => {
                if let [RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(labels)), ..] =
                    &parts[..]
                {
                    stack = labels.clone();
                }
            }
            _ => {}
        }
    }
    let labels = stack.iter().filter_map(|entry| Label::new(entry.label)).collect();
    let via = interface.zip(address).map(|(interface, address)| NextHop { interface, address });
    Some((header?, via.map_or(Route::Local, |via| Route::Via(labels, via))))
}
