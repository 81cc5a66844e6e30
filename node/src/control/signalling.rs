//! RSVP-TE on this host: the router and its own LSPs, joined to sockets and the forwarder.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::{Instant, SystemTime};

use anyhow::anyhow;
use braid_signaling::forwarding::{ETHER_TYPE_IPV4, NextHop};
use braid_signaling::rsvp::{self, Action, Interface, Router, Spec, Transmit, wire};
use nix::net::if_::InterfaceFlags;
use rand::SeedableRng;
use rand::rngs::StdRng;
use socket2::Socket;
use tracing::warn;

use super::lsps::{Lsps, Silence};
use super::pcc::{Pcc, Reply};
use crate::config;
use crate::forwarder::Forwarder;
use crate::status::{EntryStatus, RsvpStatus};
use crate::sys::netlink::{Netlink, interface_index};
use crate::sys::packet::{self, View};
use crate::sys::readable::Readable;
use crate::sys::route::Flow;

/// The most messages taken from one interface before all else has its turn.
const TURN: usize = 256;
/// The most entries that status lists.
const LISTED: usize = 1000;

pub(super) struct Signalling {
    router: Router,
    view: HostView,
    /// By the interface's number: its sockets for receiving and for sending.
    sockets: BTreeMap<u32, [Socket; 2]>,
    readable: Readable,
    forwarder: Forwarder,
    /// The interfaces that the host has up, and those of them that the forwarder carries too.
    interfaces: BTreeMap<u32, Interface>,
    carried: Vec<u32>,
    logged_problem: Option<String>,
    pub(super) lsps: Lsps,
    pcc: Pcc,
    logged_unauthentic: u64,
}

struct HostView {
    netlink: Netlink,
    addresses: Vec<Ipv4Addr>,
    far_ends: Vec<Ipv4Addr>,
}

impl rsvp::Host for HostView {
    fn addresses(&self) -> &[Ipv4Addr] {
        &self.addresses
    }

    fn route(&self, destination: Ipv4Addr) -> Option<NextHop> {
        match self.netlink.next_hop(Flow::to(destination.into())).ok()? {
            (interface, Some(std::net::IpAddr::V4(address))) => {
                Some(NextHop { interface, address })
            }
            (interface, gateway) => {
                gateway.is_none().then_some(NextHop { interface, address: destination })
            }
        }
    }

    fn has_tunnel_to(&self, ingress: Ipv4Addr) -> bool {
        self.far_ends.contains(&ingress)
    }
}

impl Signalling {
    pub(super) fn start(now: Instant, config: &config::Rsvp) -> anyhow::Result<Self> {
        packet::sender().map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => {
                anyhow!("{}: [rsvp] needs CAP_NET_RAW; run as root, or grant it", config.place)
            }
            _ => error.into(),
        })?;
        // RFC 2747, section 3.2: sequence numbers from the wall clock rise across restarts.
        let sequence = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        let (forwarder, readable) = (Forwarder::start(now, &config.forwarder)?, Readable::new()?);
        let pcc = Pcc::new()?;
        readable.add(pcc.waker())?;
        forwarder.waker().map_or(Ok(()), |waker| readable.add(waker))?;
        Ok(Self {
            router: Router::new(now, config.settings.clone(), sequence, StdRng::from_os_rng()),
            view: HostView {
                netlink: Netlink::open()?,
                addresses: Vec::new(),
                far_ends: Vec::new(),
            },
            sockets: BTreeMap::new(),
            readable,
            logged_problem: forwarder.problem(),
            forwarder,
            interfaces: BTreeMap::new(),
            carried: Vec::new(),
            lsps: Lsps::new(now),
            pcc,
            logged_unauthentic: 0,
        })
    }

    /// Takes the settings, the tunnels and the groups, and looks at the interfaces again.
    pub(super) fn configure(&mut self, now: Instant, config: &config::Rsvp, all: &config::Config) {
        self.interfaces = self.survey(config);
        self.forwarder.survey(now, |name| config.interfaces.contains_key(name));
        self.configure_router(now, config.settings.clone());

        self.view.far_ends =
            all.tunnels.iter().flat_map(|it| &it.lsps).map(Spec::far_end).collect();
        self.pcc.configure(config.pce.as_ref());
        self.lsps.configure(now, &mut self.router, all);
    }

    fn carried(&self) -> impl Iterator<Item = (u32, &Interface)> {
        self.interfaces
            .iter()
            .map(|(&index, it)| (index, it))
            .filter(|&(index, _)| self.forwarder.carries(index))
    }

    fn configure_router(&mut self, now: Instant, settings: rsvp::Settings) {
        let interfaces: BTreeMap<_, _> =
            self.carried().map(|(index, it)| (index, it.clone())).collect();
        self.carried = interfaces.keys().copied().collect();
        self.router.configure(now, settings, interfaces);
    }

    /// Hands the forwarder the router's changes, and follows its ports. Returns when more is due.
    fn poll_forwarder(&mut self, now: Instant) -> Instant {
        let due = self.forwarder.poll(now, self.router.table_mut());
        if !self.carried().map(|(index, _)| index).eq(self.carried.iter().copied()) {
            self.configure_router(now, self.router.settings().clone());
        }
        let problem = self.forwarder.problem();
        if problem != self.logged_problem {
            problem.iter().for_each(|problem| warn!("{problem}"));
            self.logged_problem = problem;
        }
        due
    }

    /// The configured interfaces that are up and have an address, with their sockets opened.
    fn survey(&mut self, config: &config::Rsvp) -> BTreeMap<u32, Interface> {
        let mut interfaces = BTreeMap::<u32, Interface>::new();
        self.view.addresses.clear();
        for entry in nix::ifaddrs::getifaddrs().into_iter().flatten() {
            let [address, mask] =
                [entry.address, entry.netmask].map(|value| Some(value?.as_sockaddr_in()?.ip()));
            let Some((address, mask)) =
                address.zip(mask).filter(|(address, _)| !address.is_loopback())
            else {
                continue;
            };
            self.view.addresses.push(address);
            // An address with a label of its own appears under `eth0:1`.
            let name = entry.interface_name.split(':').next().unwrap_or_default();
            let usable = config
                .interfaces
                .get(name)
                .filter(|_| entry.flags.contains(InterfaceFlags::IFF_RUNNING));
            let Some((&bandwidth, index)) = usable.zip(interface_index(name).ok()) else {
                continue;
            };
            match self.listen(name, index) {
                Ok(()) => {
                    let interface = interfaces.entry(index).or_insert(Interface {
                        addresses: Vec::new(),
                        bandwidth,
                        external: config.external.contains(name),
                    });
                    interface.addresses.push((address, mask.to_bits().leading_ones() as u8));
                }
                Err(error) => tracing::error!("cannot run RSVP on {name}: {error}"),
            }
        }
        self.sockets.retain(|index, _| interfaces.contains_key(index));
        interfaces
    }

    /// Messages are read below IP. So they reach a transit router whether or not it has a route to
    /// the egress or forwards IP at all, and reverse-path filtering does not drop them.
    fn listen(&mut self, name: &str, index: u32) -> io::Result<()> {
        if let std::collections::btree_map::Entry::Vacant(place) = self.sockets.entry(index) {
            let receiver = packet::open(
                index,
                ETHER_TYPE_IPV4,
                View::Payload,
                Some(&packet::ipv4_protocol(wire::PROTOCOL)),
            )?;
            self.readable.add(&receiver)?;
            place.insert([receiver, packet::raw_ipv4(name, wire::PROTOCOL)?]);
        }
        Ok(())
    }

    /// Waits for messages, and hands some to the router.
    pub(super) async fn receive(&mut self) {
        let Ok(mut ready) = self.readable.wait().await else { return };
        let (now, mut buffer, mut drained) = (Instant::now(), [0; 9216], true);
        for (&index, [receiver, _]) in &self.sockets {
            for turn in 1..=TURN {
                let Ok(len) = (&*receiver).read(&mut buffer) else { break };
                if let Some((source, message)) =
                    wire::for_router(&buffer[..len], &self.view.addresses)
                {
                    self.router.receive(now, &self.view, index, source, message);
                }
                drained &= turn < TURN;
            }
        }
        if drained {
            ready.clear_ready();
        }
    }

    /// Does what is due. Returns when more will be, and whether the tunnels' LSPs have changed.
    pub(super) fn poll(&mut self, now: Instant) -> (Instant, bool) {
        for reply in self.pcc.replies() {
            match reply {
                Reply::Routes(title, outcome) => self.lsps.on_routes(now, &title, outcome),
                Reply::Hops(id, key, hops) => self.router.expand(now, &self.view, id, key, hops),
            }
        }
        let mut deadline = now;
        // What a multi-path LSP does gives the router work, whose outcome is news to it in turn.
        for _ in 0..2 {
            self.lsps.poll(now, &mut self.router, &self.view);
            deadline = self.poll_forwarder(now).min(self.router.poll(now, &self.view));
            self.act(now);
        }
        if self.pcc.may_ask_for_routes()
            && let Some((title, query)) = self.lsps.question(now)
        {
            self.pcc.ask_for_routes(title, query);
        }
        let (due, changed) = self.lsps.review(now, &mut self.router);
        if self.router.table().has_changes() && self.logged_problem.is_none() {
            deadline = deadline.min(now + std::time::Duration::from_millis(5));
        }
        let unauthentic = self.router.counts().unauthentic;
        if unauthentic > 2 * self.logged_unauthentic {
            warn!(
                count = unauthentic,
                "RSVP messages fail their INTEGRITY check; compare the keys and the clocks"
            );
            self.logged_unauthentic = unauthentic;
        }
        (due.map_or(deadline, |due| due.min(deadline)), changed)
    }

    fn act(&mut self, now: Instant) {
        while let Some(action) = self.router.action() {
            match action {
                Action::Send(Transmit { via, source, destination, message }) => {
                    let (packet, to) = (
                        message.in_ip(source, destination),
                        SocketAddrV4::new(via.address, 0).into(),
                    );
                    // A message that cannot be sent is a lost one, and soft state mends those.
                    let _ = self
                        .sockets
                        .get(&via.interface)
                        .map(|[_, sender]| sender.send_to(&packet, &to));
                }
                Action::Refused(id, why) => {
                    warn!(ingress = %id.sender.address, "the forwarder refused an LSP: {why}")
                }
                Action::Expand(id, key, interface) => self.pcc.expand(id, key, interface),
                Action::Terminate(label, end) => self.lsps.on_end(label, end),
                Action::Event(id, event) => self.lsps.on_event(now, &mut self.router, id, event),
            }
        }
    }

    /// Probes, or a receiver, find that an LSP carries nothing.
    pub(super) fn on_silence(&mut self, now: Instant, silence: Silence<'_>) {
        self.lsps.on_silence(now, &mut self.router, silence);
    }

    /// Tears everything down, so that the other routers need not wait to find out.
    pub(super) fn close(&mut self, now: Instant) {
        let config::Forwarder { kind, retain, .. } = *self.forwarder.settings();
        if !retain || kind == config::ForwarderKind::Builtin {
            self.router.shut_down();
            self.act(now);
            self.forwarder.withdraw(self.router.table_mut());
        }
    }

    pub(super) fn status(&self) -> RsvpStatus {
        let (
            rsvp::Counts { lsps, labels, reserved, neighbours, received, malformed, unauthentic },
            frames,
        ) = (self.router.counts(), self.forwarder.totals());
        let flows = self.router.table().flows();
        RsvpStatus {
            router_id: self.router.settings().router_id.to_string(),
            interfaces_up: self.carried.len(),
            lsps,
            labels,
            neighbors: neighbours,
            reserved_bits_per_second: reserved,
            messages_received: received,
            messages_malformed: malformed,
            messages_unauthentic: unauthentic,
            forwarder: self.forwarder.settings().kind.name().to_owned(),
            forwarder_problem: self.forwarder.problem(),
            frames_forwarded: frames.forwarded,
            frames_dropped: frames.dropped,
            frames_expired: frames.expired,
            entry_count: flows.len(),
            entries: flows.take(LISTED).map(EntryStatus::from).collect(),
        }
    }
}
