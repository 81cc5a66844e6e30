//! What makes the forwarding model real: the built-in forwarder, an OpenFlow switch, or the kernel.

mod builtin;
mod kernel;
mod openflow;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::os::fd::BorrowedFd;
use std::time::Instant;

use braid_signaling::forwarding::{
    self, Attachment, DesiredEntry, Header, Key, Mac, NextHop, Punt, Table, Totals,
};
use socket2::Socket;

use self::builtin::Builtin;
use self::kernel::Kernel;
use self::openflow::OpenFlow;
use crate::config::{self, ForwarderKind};
use crate::neighbours::Neighbours;
use crate::sys::netlink::{LOOPBACK, Netlink, interface_index};
use crate::sys::packet;
use crate::sys::route::Flow;

/// The host's Ethernet interfaces, by their numbers.
type Interfaces = BTreeMap<u32, Attachment>;

/// One of the three.
trait Switch: Send {
    fn set_interfaces(&mut self, now: Instant, interfaces: &Interfaces);

    /// Takes up the table's changes and answers for them. Returns when more is due.
    fn poll(&mut self, now: Instant, table: &mut Table, punts: &mut Vec<Punt>) -> Instant;

    /// Whether it can send on this interface now.
    fn carries(&self, _interface: &Attachment) -> bool {
        true
    }

    /// Why it cannot take entries now.
    fn problem(&self) -> Option<String> {
        None
    }

    fn totals(&self) -> Totals;

    /// Becomes readable when it is to be polled early.
    fn waker(&self) -> Option<BorrowedFd<'_>>;

    /// Removes all of Braid's entries that would outlast the process.
    fn withdraw(&mut self, table: &mut Table);
}

/// A forwarder, and what all of them need of the host: its interfaces, neighbours and routes.
pub struct Forwarder {
    switch: Box<dyn Switch>,
    settings: config::Forwarder,
    interfaces: Interfaces,
    neighbours: Neighbours,
    netlink: Netlink,
    /// For the frames that the controller sends on itself.
    sender: Socket,
}

impl Forwarder {
    /// Starts one, with no interfaces yet.
    pub fn start(now: Instant, settings: &config::Forwarder) -> anyhow::Result<Self> {
        let switch: Box<dyn Switch> = match settings.kind {
            ForwarderKind::Builtin => Box::new(Builtin::start(now)?),
            ForwarderKind::OpenFlow => Box::new(OpenFlow::listen(settings)?),
            ForwarderKind::Kernel => Box::new(Kernel::open(now)?),
        };
        let (settings, netlink, sender) =
            (settings.clone(), Netlink::open()?, packet::frame_sender()?);
        let (interfaces, neighbours) = Default::default();
        Ok(Self { switch, settings, interfaces, neighbours, netlink, sender })
    }

    /// Looks at the host's interfaces again. Frames are switched if they come by one that `admits`.
    pub fn survey(&mut self, now: Instant, admits: impl Fn(&str) -> bool) {
        let describe = |entry: nix::ifaddrs::InterfaceAddress| {
            let (mac, name) = (entry.address?.as_link_addr()?.addr()?, entry.interface_name);
            let index = interface_index(&name).ok().filter(|&index| index != LOOPBACK)?;
            let port = self
                .settings
                .ports
                .get(&name)
                .filter(|_| self.settings.kind == ForwarderKind::OpenFlow);
            Some((
                index,
                Attachment { admits: admits(&name), name: port.cloned().unwrap_or(name), mac },
            ))
        };
        self.interfaces =
            nix::ifaddrs::getifaddrs().into_iter().flatten().filter_map(describe).collect();
        self.switch.set_interfaces(now, &self.interfaces);
    }

    /// Brings the forwarder up to `table`, and answers for its entries. Returns when more is due.
    pub fn poll(&mut self, now: Instant, table: &mut Table) -> Instant {
        let key = |via: NextHop| (via.interface, via.address.into());
        self.neighbours.follow(now, table.next_hops().map(key));
        self.neighbours.poll(now, &self.netlink);
        table.resolve(|via| {
            Some([self.neighbours.mac(key(via))?, self.interfaces.get(&via.interface)?.mac])
        });

        let mut punts = Vec::new();
        let due = self.switch.poll(now, table, &mut punts);
        let due = if punts.is_empty() { due } else { now };
        punts.into_iter().for_each(|punt| self.take_punt(now, table, punt));
        self.neighbours.deadline().map_or(due, |other| other.min(due))
    }

    /// Whether frames can leave by the interface of this number.
    pub fn carries(&self, index: u32) -> bool {
        self.interfaces.get(&index).is_none_or(|interface| self.switch.carries(interface))
    }

    /// What it was started with.
    pub fn settings(&self) -> &config::Forwarder {
        &self.settings
    }

    /// Why it cannot take entries now.
    pub fn problem(&self) -> Option<String> {
        self.switch.problem()
    }

    /// What it has done.
    pub fn totals(&self) -> Totals {
        self.switch.totals()
    }

    /// Becomes readable when it is to be polled early.
    pub fn waker(&self) -> Option<BorrowedFd<'_>> {
        self.switch.waker()
    }

    /// Removes all of Braid's entries, before stopping.
    pub fn withdraw(&mut self, table: &mut Table) {
        self.switch.withdraw(table);
    }

    /// Sends on a frame that has left a tunnel, and adds the flow that will take the next like it.
    fn take_punt(&mut self, now: Instant, table: &mut Table, mut punt: Punt) {
        match punt.header() {
            Some(inner @ Header::Label(_)) if table.demand(now, punt.label, inner, None) => {
                let rules = |key: Key| match table.wish(key) {
                    DesiredEntry::Present(_, rule) => Some(rule),
                    _ => None,
                };
                let (mut out, mut ends) = (Vec::new(), vec![(0, 0)]);
                forwarding::switch(&mut punt.frame, rules, &mut out, |at, end| {
                    ends.push((at, end))
                });
                for pair in ends.windows(2) {
                    let _ = self.send(pair[1].0, &out[pair[0].1..pair[1].1]);
                }
            }
            Some(inner @ Header::Packet(destination)) => {
                table.demand(now, punt.label, inner, self.route(destination));
                // The host routes it, or takes it, as the kernel's own MPLS would have it do.
                punt.frame[..size_of::<Mac>()].fill(0);
                let _ = self.send(LOOPBACK, &punt.frame);
            }
            _ => {}
        }
    }

    fn send(&self, interface: u32, frame: &[u8]) -> io::Result<usize> {
        self.sender.send_to(frame, &packet::address_of_frame(interface, frame))
    }

    /// Where the host would forward a packet for `destination`, if the switch can send there.
    fn route(&self, destination: Ipv4Addr) -> Option<NextHop> {
        let forwards =
            std::fs::read("/proc/sys/net/ipv4/ip_forward").is_ok_and(|text| text.starts_with(b"1"));
        let (interface, gateway) =
            self.netlink.next_hop(Flow::to(destination.into())).ok().filter(|_| forwards)?;
        let IpAddr::V4(address) = gateway.unwrap_or(destination.into()) else { return None };
        let is_unicast = !destination.is_multicast() && !destination.is_broadcast();
        (is_unicast && self.switch.carries(self.interfaces.get(&interface)?))
            .then_some(NextHop { interface, address })
    }
}
