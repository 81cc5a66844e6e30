//! The kernel's MPLS: its routes, settings and counters.

use std::collections::BTreeMap;
use std::{fs, io};

use braid_codec::wire::Label;
use braid_signaling::forwarding::{Header, NextHop, Totals};
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::route::{
    MplsLabel, RouteAddress, RouteAttribute, RouteHeader, RouteLwEnCapType, RouteLwTunnelEncap,
    RouteMessage, RouteMplsIpTunnel, RouteProtocol, RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::netlink::{LOOPBACK, Netlink, find_attribute};

/// Marks Braid's routes. No routing daemon in iproute2's list has this number.
const PROTOCOL: RouteProtocol = RouteProtocol::Other(177);
/// A route matches all the bits of a label.
const LABEL_BITS: u8 = 20;

// The netlink crate does not know the statistics of `rtnetlink.h`, `if_link.h` and `mpls.h`.
const RTM_GETSTATS: u16 = 94;
const IFLA_STATS_AF_SPEC: u16 = 5;
const MPLS_STATS_LINK: u16 = 1;

/// What an MPLS route does with a packet that it matches.
#[derive(Clone, Debug, PartialEq)]
pub enum MplsRoute {
    /// Puts these labels in the place of the matched one, or before the packet, and sends it on.
    Via(Vec<Label>, NextHop),
    /// Pops the label, and looks again.
    Local,
}

/// One interface's MPLS counters, in packets.
struct LinkStats {
    sent: u64,
    /// Errors and drops, in both directions.
    dropped: u64,
}

/// How many labels the kernel has room for. It is an error if it has no MPLS.
pub fn platform_labels() -> io::Result<u32> {
    let text = fs::read_to_string("/proc/sys/net/mpls/platform_labels")?;
    text.trim().parse().map_err(io::Error::other)
}

/// Has the kernel switch the labelled frames that come on `interface`, unless it does already.
pub fn accept_labels(interface: &str) -> io::Result<()> {
    let setting = format!("/proc/sys/net/mpls/conf/{interface}/input");
    if fs::read(&setting)?.starts_with(b"1") {
        return Ok(());
    }
    fs::write(setting, "1")
}

impl Netlink {
    /// Adds a route, which fails if there is one; or replaces one.
    pub fn set_mpls_route(
        &self,
        header: Header,
        route: &MplsRoute,
        replace: bool,
    ) -> io::Result<()> {
        let if_present = if replace { NLM_F_REPLACE } else { NLM_F_EXCL };
        self.change(Message::NewRoute(encode_route(header, route)), NLM_F_CREATE | if_present)
    }

    /// Deletes a route.
    pub fn delete_mpls_route(&self, header: Header, route: &MplsRoute) -> io::Result<()> {
        self.change(Message::DelRoute(encode_route(header, route)), 0)
    }

    /// The label routes that Braid has made, in this run or an earlier one.
    pub fn own_mpls_routes(&self) -> io::Result<BTreeMap<Header, MplsRoute>> {
        let mut routes = BTreeMap::new();
        for family in [AddressFamily::Mpls, AddressFamily::Inet] {
            let mut query = RouteMessage::default();
            query.header.address_family = family;
            query.header.protocol = PROTOCOL;

            self.dump(Message::GetRoute(query), |message| {
                if let Message::NewRoute(message) = message
                    && message.header.protocol == PROTOCOL
                    && let Some((header, route)) = decode_route(message)
                {
                    routes.insert(header, route);
                }
            })?;
        }
        Ok(routes)
    }

    /// The sum of these interfaces' MPLS counters. The kernel counts an expired TTL as a drop.
    pub fn mpls_totals(&self, interfaces: &[u32]) -> Totals {
        let mut totals = Totals::default();
        for &index in interfaces {
            if let Some(stats) = self.mpls_link_stats(index) {
                totals.forwarded += stats.sent;
                totals.dropped += stats.dropped;
            }
        }
        totals
    }

    fn mpls_link_stats(&self, index: u32) -> Option<LinkStats> {
        // `struct if_stats_msg`: any family, the interface, and a bit for each attribute wanted.
        let query = [0, index, 1 << (IFLA_STATS_AF_SPEC - 1)].map(u32::to_ne_bytes);
        let answer = self.query_raw(RTM_GETSTATS, query.as_flattened()).ok()?;

        let attributes = answer.get(size_of_val(&query)..)?;
        let by_family = find_attribute(attributes, IFLA_STATS_AF_SPEC)?;
        let mpls = find_attribute(&by_family, libc::AF_MPLS as u16)?;
        LinkStats::parse(&find_attribute(&mpls, MPLS_STATS_LINK)?)
    }
}

impl LinkStats {
    /// Reads the start of `struct mpls_link_stats`.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (fields, _) = bytes.as_chunks();
        let counters: [u64; 8] = fields.first_chunk()?.map(u64::from_ne_bytes);

        let [_, tx_packets, _, _, rx_errors, tx_errors, rx_dropped, tx_dropped] = counters;
        Some(Self { sent: tx_packets, dropped: rx_errors + tx_errors + rx_dropped + tx_dropped })
    }
}

fn encode_route(header: Header, route: &MplsRoute) -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header.table = RouteHeader::RT_TABLE_MAIN;
    message.header.protocol = PROTOCOL;
    message.header.kind = RouteType::Unicast;

    let destination = match header {
        Header::Label(label) => {
            message.header.address_family = AddressFamily::Mpls;
            message.header.destination_prefix_length = LABEL_BITS;
            RouteAddress::Mpls(label_stack(&[label])[0])
        }
        Header::Packet(address) => {
            message.header.address_family = AddressFamily::Inet;
            message.header.destination_prefix_length = 32;
            RouteAddress::Inet(address)
        }
    };
    message.attributes.push(RouteAttribute::Destination(destination));

    message.attributes.extend(match (header, route) {
        (_, MplsRoute::Local) => vec![RouteAttribute::Oif(LOOPBACK)],
        (Header::Label(_), MplsRoute::Via(labels, via)) => swap_attributes(labels, via),
        (Header::Packet(_), MplsRoute::Via(labels, via)) => push_attributes(labels, via),
    });
    message
}

/// Has a label's route swap it for `labels`, or pop it if there are none.
fn swap_attributes(labels: &[Label], via: &NextHop) -> Vec<RouteAttribute> {
    let mut attributes =
        vec![RouteAttribute::Oif(via.interface), RouteAttribute::Via(RouteVia::Inet(via.address))];

    if !labels.is_empty() {
        attributes.push(RouteAttribute::NewDestination(label_stack(labels)));
    }
    attributes
}

/// Has an IPv4 route push `labels`.
fn push_attributes(labels: &[Label], via: &NextHop) -> Vec<RouteAttribute> {
    let mut attributes =
        vec![RouteAttribute::Oif(via.interface), RouteAttribute::Gateway(via.address.into())];

    if !labels.is_empty() {
        let push = RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(label_stack(labels)));
        attributes.push(RouteAttribute::EncapType(RouteLwEnCapType::Mpls));
        attributes.push(RouteAttribute::Encap(vec![push]));
    }
    attributes
}

fn label_stack(labels: &[Label]) -> Vec<MplsLabel> {
    let mut stack = Vec::new();
    for (index, label) in labels.iter().enumerate() {
        let bottom_of_stack = index + 1 == labels.len();
        stack.push(MplsLabel { label: label.get(), traffic_class: 0, bottom_of_stack, ttl: 0 });
    }
    stack
}

fn decode_route(message: RouteMessage) -> Option<(Header, MplsRoute)> {
    let mut header = None;
    let mut interface = None;
    let mut neighbour = None;
    let mut stack = Vec::new();

    for attribute in message.attributes {
        match attribute {
            RouteAttribute::Destination(RouteAddress::Mpls(entry)) => {
                header = Label::new(entry.label).map(Header::Label);
            }
            RouteAttribute::Destination(RouteAddress::Inet(address)) => {
                header = Some(Header::Packet(address));
            }
            RouteAttribute::Oif(index) => interface = Some(index),
            RouteAttribute::Via(RouteVia::Inet(address))
            | RouteAttribute::Gateway(RouteAddress::Inet(address)) => neighbour = Some(address),
            RouteAttribute::NewDestination(swapped) => stack = swapped,
            RouteAttribute::Encap(parts) => {
                if let Some(RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(pushed))) =
                    parts.first()
                {
                    stack = pushed.clone();
                }
            }
            _ => {}
        }
    }

    let labels = stack.iter().filter_map(|entry| Label::new(entry.label)).collect();
    let route = match (interface, neighbour) {
        (Some(interface), Some(address)) => MplsRoute::Via(labels, NextHop { interface, address }),
        _ => MplsRoute::Local,
    };
    Some((header?, route))
}
