//! RSVP-TE on this host: the router and its own LSPs, joined to sockets and the forwarder.

mod interfaces;
mod pcc;
mod rsvp_host;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::time::{Duration, Instant, SystemTime};

use anyhow::anyhow;
use braid_signaling::rsvp::{self, Action, Interface, Router, Spec, wire};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tracing::{debug, warn};

use self::interfaces::RsvpInterfaces;
use self::pcc::{Pcc, PceReply};
use self::rsvp_host::RsvpHost;
use super::lsps::{LocalLsps, SilentLsp};
use crate::config::{self, Config, ForwarderKind};
use crate::forwarder::Forwarder;
use crate::status::{EntryStatus, RsvpStatus};
use crate::sys::netlink::interface_name;
use crate::sys::packet;
use crate::sys::readable::SocketSet;

/// The most messages taken from one interface before all else has its turn.
const READ_BATCH: usize = 256;
/// The longest packet that is read whole: a jumbo frame's.
const MAX_PACKET_LEN: usize = 9216;
/// The most entries that status lists.
const MAX_LISTED_ENTRIES: usize = 1000;
/// How soon the forwarder is offered the changes that it has not taken yet.
const FORWARDER_RETRY: Duration = Duration::from_millis(5);

/// A label-switching router's control plane.
pub(super) struct Signalling {
    router: Router,
    host: RsvpHost,
    interfaces: RsvpInterfaces,
    /// Wakes the event loop for a message, for the PCE's reply, or for the forwarder.
    readable: SocketSet,
    forwarder: Forwarder,
    /// The indices of the interfaces that the router has: those that the host has up, and the
    /// forwarder carries too.
    router_interfaces: Vec<u32>,
    /// What is wrong with the forwarder, as last logged.
    forwarder_problem: Option<String>,
    pub(super) lsps: LocalLsps,
    pcc: Pcc,
    /// How many messages had failed their INTEGRITY check when that was last logged.
    logged_unauthentic: u64,
}

impl Signalling {
    /// Starts the forwarder and the router. It has no interfaces until it is configured.
    pub(super) fn start(now: Instant, config: &config::RsvpConfig) -> anyhow::Result<Self> {
        check_capability(config)?;
        // RFC 2747, section 3.2: sequence numbers from the wall clock rise across restarts.
        let sequence = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;

        let forwarder = Forwarder::start(now, &config.forwarder)?;
        let readable = SocketSet::new()?;
        let pcc = Pcc::new()?;
        readable.add(pcc.waker())?;
        if let Some(waker) = forwarder.waker() {
            readable.add(waker)?;
        }

        Ok(Self {
            router: Router::new(now, config.settings.clone(), sequence, StdRng::from_os_rng()),
            host: RsvpHost::new()?,
            interfaces: RsvpInterfaces::default(),
            readable,
            forwarder_problem: forwarder.problem(),
            forwarder,
            router_interfaces: Vec::new(),
            lsps: LocalLsps::new(now),
            pcc,
            logged_unauthentic: 0,
        })
    }

    /// Takes the settings, the tunnels and the groups, and looks at the interfaces again.
    pub(super) fn configure(&mut self, now: Instant, rsvp: &config::RsvpConfig, config: &Config) {
        let addresses = interfaces::host_addresses();
        self.host.addresses = addresses.iter().map(|entry| entry.address).collect();
        self.interfaces.update(rsvp, &addresses, &self.readable);
        self.forwarder.survey(now, |name| rsvp.interfaces.contains_key(name));
        self.configure_router(now, rsvp.settings.clone());

        let specs = config.tunnels.iter().flat_map(|tunnel| &tunnel.lsps);
        self.host.far_ends = specs.map(Spec::far_end).collect();
        self.pcc.configure(rsvp.pce.as_ref());
        self.lsps.configure(now, &mut self.router, config);
    }

    /// Waits for messages, and hands some to the router.
    pub(super) async fn receive(&mut self) {
        let Ok(mut ready) = self.readable.wait().await else { return };
        let now = Instant::now();
        let mut buffer = [0; MAX_PACKET_LEN];
        let mut may_have_more = false;

        for (index, mut socket) in self.interfaces.receiving_sockets() {
            let mut count = 0;
            while count < READ_BATCH {
                let Ok(len) = socket.read(&mut buffer) else { break };
                count += 1;

                let packet = &buffer[..len];
                if let Some((source, message)) = wire::for_router(packet, &self.host.addresses) {
                    self.router.receive(now, &self.host, index, source, message);
                }
            }
            may_have_more |= count == READ_BATCH;
        }

        if !may_have_more {
            ready.clear_ready();
        }
    }

    /// Does what is due, and returns when more will be.
    pub(super) fn poll(&mut self, now: Instant) -> Instant {
        self.take_pce_replies(now);

        // What a multi-path LSP does gives the router work, whose outcome is news to it in turn.
        self.run_router(now);
        let mut deadline = self.run_router(now);

        if self.pcc.may_ask_for_routes()
            && let Some((title, query)) = self.lsps.next_pce_query(now)
        {
            self.pcc.ask_for_routes(title, query);
        }
        self.lsps.review(now, &mut self.router);
        self.log_unauthentic();

        if self.router.table().has_changes() && self.forwarder_problem.is_none() {
            deadline = deadline.min(now + FORWARDER_RETRY);
        }
        self.lsps.deadline().map_or(deadline, |review| review.min(deadline))
    }

    /// Probes, or a receiver, find that an LSP carries nothing.
    pub(super) fn on_silence(&mut self, now: Instant, lsp: SilentLsp<'_>) {
        self.lsps.on_silence(now, &mut self.router, lsp);
    }

    /// Tears everything down, so that the other routers need not wait to find out, unless the
    /// forwarder is to go on without this process.
    pub(super) fn close(&mut self, now: Instant) {
        let config::ForwarderConfig { kind, retain, .. } = *self.forwarder.settings();
        if retain && kind != ForwarderKind::Builtin {
            debug!(forwarder = kind.name(), cause = "`retain` is set", "leaving the LSPs in place");
            return;
        }

        debug!(cause = "the node is stopping", "tearing down all LSPs");
        self.router.shut_down();
        self.run_actions(now);
        self.forwarder.withdraw(self.router.table_mut());
    }

    pub(super) fn status(&self) -> RsvpStatus {
        let counts = self.router.counts();
        let frames = self.forwarder.totals();
        let flows = self.router.table().flows();

        RsvpStatus {
            router_id: self.router.settings().router_id.to_string(),
            interfaces_up: self.router_interfaces.len(),
            lsps: counts.lsps,
            labels: counts.labels,
            neighbors: counts.neighbours,
            reserved_bits_per_second: counts.reserved,
            messages_received: counts.received,
            messages_malformed: counts.malformed,
            messages_unauthentic: counts.unauthentic,
            forwarder: self.forwarder.settings().kind.name().to_owned(),
            forwarder_problem: self.forwarder.problem(),
            frames_forwarded: frames.forwarded,
            frames_dropped: frames.dropped,
            frames_expired: frames.expired,
            entry_count: flows.len(),
            entries: flows.take(MAX_LISTED_ENTRIES).map(EntryStatus::from).collect(),
        }
    }

    /// The interfaces that the host has up and the forwarder carries, with their indices.
    fn usable_interfaces(&self) -> impl Iterator<Item = (u32, &Interface)> {
        self.interfaces.up().filter(|&(index, _)| self.forwarder.carries(index))
    }

    fn configure_router(&mut self, now: Instant, settings: rsvp::Settings) {
        let usable: BTreeMap<_, _> =
            self.usable_interfaces().map(|(index, interface)| (index, interface.clone())).collect();
        self.log_interface_changes(&usable);

        self.router_interfaces = usable.keys().copied().collect();
        self.router.configure(now, settings, usable);
    }

    fn log_interface_changes(&self, usable: &BTreeMap<u32, Interface>) {
        for &index in usable.keys().filter(|index| !self.router_interfaces.contains(index)) {
            debug!(interface = interface_name(index), index, "RSVP runs on the interface");
        }

        for &index in self.router_interfaces.iter().filter(|index| !usable.contains_key(index)) {
            let cause = if self.interfaces.is_up(index) {
                "the forwarder does not carry it"
            } else {
                "it is down, has no IPv4 address, or is no longer configured"
            };
            debug!(interface = interface_name(index), index, cause, "RSVP stops on the interface");
        }
    }

    fn take_pce_replies(&mut self, now: Instant) {
        for reply in self.pcc.take_replies() {
            match reply {
                PceReply::Routes { tunnel, outcome } => self.lsps.on_routes(now, &tunnel, outcome),
                PceReply::Expansion { lsp, key, hops } => {
                    self.router.expand(now, &self.host, lsp, key, hops);
                }
            }
        }
    }

    /// Gives the LSPs, the forwarder and the router a turn each. Returns when the last two are due.
    fn run_router(&mut self, now: Instant) -> Instant {
        self.lsps.poll(now, &mut self.router, &self.host);
        let forwarder_deadline = self.poll_forwarder(now);
        let router_deadline = self.router.poll(now, &self.host);
        self.run_actions(now);

        forwarder_deadline.min(router_deadline)
    }

    /// Hands the forwarder the router's changes, and follows its ports. Returns when more is due.
    fn poll_forwarder(&mut self, now: Instant) -> Instant {
        let deadline = self.forwarder.poll(now, self.router.table_mut());

        let usable = self.usable_interfaces().map(|(index, _)| index);
        if !usable.eq(self.router_interfaces.iter().copied()) {
            self.configure_router(now, self.router.settings().clone());
        }

        let problem = self.forwarder.problem();
        if problem != self.forwarder_problem {
            match &problem {
                Some(problem) => warn!("{problem}"),
                None => {
                    debug!(problem = self.forwarder_problem, "the forwarder's problem has ended")
                }
            }
            self.forwarder_problem = problem;
        }
        deadline
    }

    /// Does what the router asks for.
    fn run_actions(&mut self, now: Instant) {
        while let Some(action) = self.router.action() {
            match action {
                Action::Send(transmit) => self.interfaces.send(transmit),
                Action::Refused(id, why) => {
                    warn!(ingress = %id.sender.address, "the forwarder refused an LSP: {why}");
                }
                Action::Expand(id, key, interface) => self.pcc.expand(id, key, interface),
                Action::Terminate(label, end) => self.lsps.on_terminate(label, end),
                Action::Event(id, event) => self.lsps.on_event(now, &mut self.router, id, event),
            }
        }
    }

    /// Warns each time the number of messages that fail their INTEGRITY check has more than doubled.
    fn log_unauthentic(&mut self) {
        let count = self.router.counts().unauthentic;
        if count > 2 * self.logged_unauthentic {
            warn!(
                count,
                "RSVP messages fail their INTEGRITY check; compare the keys and the clocks"
            );
            self.logged_unauthentic = count;
        }
    }
}

/// Fails, with the remedy, if this process may not open packet sockets.
fn check_capability(config: &config::RsvpConfig) -> anyhow::Result<()> {
    match packet::sender() {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            Err(anyhow!("{}: [rsvp] needs CAP_NET_RAW; run as root, or grant it", config.place))
        }
        Err(error) => Err(error.into()),
    }
}
