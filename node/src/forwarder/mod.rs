//! Installs a router's forwarding table in something that switches frames: the built-in forwarder,
//! an OpenFlow switch, or the kernel.

mod builtin;
mod kernel;
mod openflow;
mod switch;

use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::os::fd::BorrowedFd;
use std::time::Instant;

use braid_signaling::forwarding::{
    self, Attachment, DesiredEntry, Header, Key, Mac, NextHop, Punt, Rule, Table, Totals,
};
use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use socket2::Socket;
use tracing::debug;

use self::builtin::BuiltinSwitch;
use self::kernel::KernelSwitch;
use self::openflow::OpenFlowSwitch;
use self::switch::{Interfaces, LabelSwitch};
use crate::config::{self, ForwarderKind};
use crate::neighbours::NeighbourCache;
use crate::sys::netlink::{LOOPBACK, Netlink, interface_index};
use crate::sys::packet;
use crate::sys::route::RouteQuery;

/// A label switch, and what every kind needs from the host: its interfaces, neighbours and routes.
pub struct Forwarder {
    switch: Box<dyn LabelSwitch>,
    settings: config::ForwarderConfig,
    interfaces: Interfaces,
    neighbours: NeighbourCache,
    netlink: Netlink,
    /// Sends on the frames that the switch has punted.
    sender: Socket,
}

impl Forwarder {
    /// Starts the kind of forwarder that `settings` names, with no interfaces yet.
    pub fn start(now: Instant, settings: &config::ForwarderConfig) -> anyhow::Result<Self> {
        let switch: Box<dyn LabelSwitch> = match settings.kind {
            ForwarderKind::Builtin => Box::new(BuiltinSwitch::start(now)?),
            ForwarderKind::OpenFlow => Box::new(OpenFlowSwitch::listen(settings)?),
            ForwarderKind::Kernel => Box::new(KernelSwitch::open(now)?),
        };
        let netlink = Netlink::open()?;
        let sender = packet::frame_sender()?;

        debug!(kind = settings.kind.name(), "the forwarder has started");
        Ok(Self {
            switch,
            settings: settings.clone(),
            interfaces: Interfaces::new(),
            neighbours: NeighbourCache::default(),
            netlink,
            sender,
        })
    }

    /// Lists the host's interfaces again. A frame is switched only if `admits` is true of the name
    /// of the interface by which it came.
    pub fn survey(&mut self, now: Instant, admits: impl Fn(&str) -> bool) {
        let interfaces: Interfaces = getifaddrs()
            .into_iter()
            .flatten()
            .filter_map(|address| self.attachment(address, &admits))
            .collect();

        if interfaces != self.interfaces {
            let admitted = switch::admitted(&interfaces).map(|(_, interface)| &interface.name);
            debug!(
                count = interfaces.len(),
                admitted = ?Vec::from_iter(admitted),
                "the host's interfaces have changed"
            );
        }

        self.interfaces = interfaces;
        self.switch.set_interfaces(now, &self.interfaces);
    }

    /// Applies the changes in `table`, and tells it which entries were installed or refused.
    /// Returns when to poll next.
    pub fn poll(&mut self, now: Instant, table: &mut Table) -> Instant {
        self.neighbours.follow(now, table.next_hops().map(neighbour_key));
        self.neighbours.poll(now, &self.netlink);
        table.resolve(|via| self.mac_addresses(via));

        let mut punts = Vec::new();
        let mut due = self.switch.poll(now, table, &mut punts);
        for punt in punts {
            self.on_punt(now, table, punt);
            // The punt may have added a flow, which the next poll installs.
            due = now;
        }

        self.neighbours.deadline().map_or(due, |deadline| deadline.min(due))
    }

    /// Whether frames can leave by the interface with this index.
    pub fn carries(&self, index: u32) -> bool {
        self.interfaces.get(&index).is_none_or(|interface| self.switch.carries(interface))
    }

    /// The settings that the forwarder was started with.
    pub fn settings(&self) -> &config::ForwarderConfig {
        &self.settings
    }

    /// Why the forwarder cannot take entries now, and what the operator can do about it.
    pub fn problem(&self) -> Option<String> {
        self.switch.problem()
    }

    /// How many frames have been forwarded and dropped.
    pub fn totals(&self) -> Totals {
        self.switch.totals()
    }

    /// Becomes readable when the forwarder is to be polled early.
    pub fn waker(&self) -> Option<BorrowedFd<'_>> {
        self.switch.waker()
    }

    /// Removes all of Braid's entries, before stopping.
    pub fn withdraw(&mut self, table: &mut Table) {
        self.switch.withdraw(table);
    }

    /// The index and description of the interface, if `address` is an Ethernet interface's.
    fn attachment(
        &self,
        address: InterfaceAddress,
        admits: impl Fn(&str) -> bool,
    ) -> Option<(u32, Attachment)> {
        let mac = address.address?.as_link_addr()?.addr()?;
        let name = address.interface_name;
        let index = interface_index(&name).ok().filter(|&index| index != LOOPBACK)?;

        Some((index, Attachment { admits: admits(&name), name: self.port_name(name), mac }))
    }

    /// The switch's name for one of the host's interfaces.
    fn port_name(&self, interface: String) -> String {
        match self.settings.ports.get(&interface) {
            Some(port) if self.settings.kind == ForwarderKind::OpenFlow => port.clone(),
            _ => interface,
        }
    }

    /// The destination and source addresses of a frame to `via`, once both are known.
    fn mac_addresses(&self, via: NextHop) -> Option<[Mac; 2]> {
        let destination = self.neighbours.mac(neighbour_key(via))?;
        let source = self.interfaces.get(&via.interface)?.mac;
        Some([destination, source])
    }

    /// Sends on a frame that has left a tunnel, and adds the flow that will take the next like it.
    fn on_punt(&self, now: Instant, table: &mut Table, mut punt: Punt) {
        let Some(inner) = punt.header() else { return };

        match inner {
            Header::Label(_) => {
                let has_flow = table.demand(now, punt.label, inner, None);
                if has_flow {
                    self.switch_in_software(table, &mut punt.frame);
                }
            }
            Header::Packet(destination) => {
                table.demand(now, punt.label, inner, self.route(destination));
                self.deliver_to_host(&mut punt.frame);
            }
        }
    }

    /// Does with one frame what the switch will do once it has the flow.
    fn switch_in_software(&self, table: &Table, frame: &mut [u8]) {
        let mut copies = Vec::new();
        let mut ends = Vec::new();
        forwarding::switch(
            frame,
            |key| resolved_rule(table, key),
            &mut copies,
            |interface, end| ends.push((interface, end)),
        );

        let mut start = 0;
        for (interface, end) in ends {
            let _ = self.send(interface, &copies[start..end]);
            start = end;
        }
    }

    /// The host routes the packet, or takes it, as the kernel's own MPLS would have it do.
    fn deliver_to_host(&self, frame: &mut [u8]) {
        // The loopback interface's Ethernet address is all zeros.
        frame[..size_of::<Mac>()].fill(0);
        let _ = self.send(LOOPBACK, frame);
    }

    fn send(&self, interface: u32, frame: &[u8]) -> io::Result<usize> {
        self.sender.send_to(frame, &packet::address_of_frame(interface, frame))
    }

    /// Where the host would forward a packet for `destination`, if the switch can send there.
    fn route(&self, destination: Ipv4Addr) -> Option<NextHop> {
        if destination.is_multicast() || destination.is_broadcast() || !host_forwards_ipv4() {
            return None;
        }

        let (interface, gateway) =
            self.netlink.next_hop(RouteQuery::to(destination.into())).ok()?;
        let IpAddr::V4(address) = gateway.unwrap_or(destination.into()) else { return None };

        let attachment = self.interfaces.get(&interface)?;
        self.switch.carries(attachment).then_some(NextHop { interface, address })
    }
}

fn neighbour_key(via: NextHop) -> (u32, IpAddr) {
    (via.interface, via.address.into())
}

/// The rule for `key`, if the Ethernet addresses of all its next hops are known.
fn resolved_rule(table: &Table, key: Key) -> Option<&Rule> {
    match table.wish(key) {
        DesiredEntry::Present(_, rule) => Some(rule),
        DesiredEntry::Absent | DesiredEntry::Unchanged => None,
    }
}

fn host_forwards_ipv4() -> bool {
    std::fs::read("/proc/sys/net/ipv4/ip_forward").is_ok_and(|text| text.starts_with(b"1"))
}
