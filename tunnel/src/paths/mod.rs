//! What probes tell of a tunnel's paths: which work each way, their delay, MTU and far address.
//!
//! This feeds status, the reorder window and the step-down. Which share goes where is for the
//! scheduler to decide, by the receiver's reports.
//!
//! This file keeps the list of paths. The rest of [`Paths`] is by subject: `probing` sends and takes
//! probes, `far_ends` notes where they arrive, `health` says which paths work, and `delay` how slow
//! they are.

mod cadence;
mod clock;
mod delay;
pub mod delivery;
mod far_ends;
mod health;
mod inbound;
pub mod message;
mod mtu;
pub mod path;
mod probe_loss;
mod probing;
pub(crate) mod sealer;
mod starvation;
mod timing;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::wire::{Label, LabelStack};
use braid_codec::{PathId, PathSet};
use tracing::debug;

pub(crate) use self::cadence::Contact;
use self::cadence::{News, ProbeCount};
use self::clock::PeerClock;
pub(crate) use self::far_ends::ProbeArrival;
use self::inbound::Inbound;
use self::message::Probe;
use self::path::{Path, Uplink};
use self::starvation::Starvation;
pub(crate) use self::timing::PROBE_INTERVAL;
use crate::config::{PathConfig, TunnelConfig};
use crate::congestion::Link;

/// A path's id is not used again for this long, if there is another.
const ID_REST: Duration = Duration::from_secs(5);

/// A tunnel's paths, and the peer's.
pub(crate) struct Paths {
    /// The tunnel's name in the log.
    tunnel: String,
    paths: BTreeMap<PathId, Path>,
    /// The ids of paths that were lately removed, and when.
    freed: BTreeMap<PathId, Instant>,
    /// The peer's paths, by its ids for them.
    inbound: BTreeMap<PathId, Inbound>,
    /// How far each of the peer's paths was ahead of the slowest when it was last heard.
    leads: BTreeMap<PathId, Duration>,
    /// The zero of the clock in probes.
    pub(crate) origin: Instant,
    max_wait: Duration,
    peer_clock: Option<PeerClock>,
    /// The newest of the peer's probes, which is the one believed.
    report: Option<Probe>,
    /// When something last came that no path can have held back: a newer report, or a new fragment.
    progress: Option<Instant>,
    /// When the peer last said that one of its paths goes to more than one address.
    contested: Option<Instant>,
    fragments_due: u64,
    shares_received: u64,
    starvation: Starvation,
    /// How many rounds of probes there have been.
    rounds: u64,
    news: News,
}

impl Paths {
    pub(crate) fn new(now: Instant, tunnel: String) -> Self {
        Self {
            tunnel,
            paths: BTreeMap::new(),
            freed: BTreeMap::new(),
            inbound: BTreeMap::new(),
            leads: BTreeMap::new(),
            origin: now,
            max_wait: Duration::ZERO,
            peer_clock: None,
            report: None,
            progress: None,
            contested: None,
            fragments_due: 0,
            shares_received: 0,
            starvation: Starvation::Fed { since: now },
            rounds: 0,
            news: News::default(),
        }
    }

    /// Takes a new list of paths. One with the same addresses keeps its id and its state.
    pub(crate) fn configure(&mut self, now: Instant, tunnel: &TunnelConfig, label: Label) {
        self.max_wait = tunnel.max_wait;
        let mut old = std::mem::take(&mut self.paths);
        let mut added = Vec::new();

        for config in tunnel.paths.iter().cloned() {
            let stack = label_stack(tunnel, &config, label);
            let same = old.iter().find(|(_, path)| path.config.via == config.via);
            let same = same.map(|(&path_id, _)| path_id);

            if let Some((path_id, path)) = same.and_then(|path_id| old.remove_entry(&path_id)) {
                self.paths.insert(path_id, Path { config, stack, ..path });
            } else {
                // It may get the id of an earlier path, whose numbers the peer remembers.
                let probes = ProbeCount::after(self.rounds);
                added.push(Path::new(now, &self.tunnel, config, stack, probes));
            }
        }

        self.freed.retain(|_, freed| now < *freed + ID_REST);
        for (path_id, path) in old {
            debug!(tunnel = self.tunnel, path = path.config.name, "removing a path");
            self.freed.insert(path_id, now);
        }
        for (path_id, path) in self.free_ids().into_iter().zip(added) {
            debug!(
                tunnel = self.tunnel,
                path = path.config.name,
                id = path_id.get(),
                waits_to_be_called = path.is_learning(),
                "adding a path"
            );
            self.paths.insert(path_id, path);
        }

        for path in self.paths.values() {
            path.link.set_cap(path.config.rate);
        }

        // The delay of a path that is no longer there must not keep the window wide.
        let arriving = self.arriving_peer_paths();
        self.leads.retain(|&peer_path_id, _| arriving.contains(peer_path_id));
    }

    pub(crate) fn get(&self, path_id: PathId) -> Option<&Path> {
        self.paths.get(&path_id)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (PathId, &Path)> + Clone {
        self.paths.iter().map(|(&path_id, path)| (path_id, path))
    }

    /// The paths that pass `test`.
    pub(crate) fn select(&self, test: impl Fn(&Path) -> bool) -> PathSet {
        self.iter().filter(|(_, path)| test(path)).map(|(path_id, _)| path_id).collect()
    }

    pub(crate) fn set_uplink(&mut self, path_id: PathId, uplink: Uplink) {
        let Some(path) = self.paths.get_mut(&path_id) else { return };
        if path.uplink == uplink {
            return;
        }

        debug!(
            tunnel = self.tunnel,
            path = path.config.name,
            loops = uplink.loops,
            shares_an_uplink = uplink.shared_with.is_some(),
            "the host routes a path another way"
        );
        path.uplink = uplink;
    }

    /// Gives a path the address that the name in its `remote` stands for.
    pub(crate) fn set_remote(&mut self, path_id: PathId, address: SocketAddr) {
        if let Some(path) = self.paths.get_mut(&path_id) {
            path.resolved = Some(address);
            path.stranger = None;
        }
    }

    /// Counts a control frame of `len` bytes, from its labels on. One that `is_sealed` counts against
    /// the path's `rate`. Anyone can draw handshakes from this end, so those must not use it up.
    pub(crate) fn count_sent(&mut self, path_id: PathId, len: usize, is_sealed: bool) {
        let Some(path) = self.paths.get_mut(&path_id) else { return };
        let len = len + usize::from(path.ip_and_udp_len());

        path.control_bytes_sent += len as u64;
        if is_sealed {
            path.link.charge(len);
        }
    }

    /// Has a path use the congestion control of another tunnel's, which is the same path.
    pub(crate) fn set_link(&mut self, path_id: PathId, link: Link) {
        if let Some(path) = self.paths.get_mut(&path_id) {
            link.set_cap(path.config.rate);
            path.link = link;
        }
    }

    /// The peer has started afresh: its clock and its ids are new.
    pub(crate) fn forget_peer(&mut self) {
        self.inbound.clear();
        self.leads.clear();
        self.peer_clock = None;
        self.report = None;
        self.progress = None;

        for path in self.paths.values_mut() {
            path.far_ends.clear();
            path.outbound = None;
        }
        self.derive_inbound();
    }

    /// The most that every path carries after its label stack. One that is down counts too: it must
    /// be of use the instant that it returns. One that has never worked counts only if `awaited`.
    pub(crate) fn max_payload(&self, awaited: bool) -> usize {
        let measured = self.paths.values().filter(|path| path.has_reached_peer || awaited);
        let common = measured.map(|path| path.dependable_mtu() - path.overhead()).min();
        let floor = self.paths.values().map(|path| mtu::FLOOR - path.overhead()).min();
        common.or(floor).unwrap_or(0).into()
    }

    /// The peer's paths that arrive on any of this end's.
    fn arriving_peer_paths(&self) -> PathSet {
        self.paths.values().flat_map(|path| path.far_ends.keys()).copied().collect()
    }

    /// Ids lately freed come last, or the peer would take a new path for the old one.
    fn free_ids(&self) -> Vec<PathId> {
        let mut free: Vec<_> = PathId::all().filter(|id| !self.paths.contains_key(id)).collect();
        free.sort_by_key(|id| self.freed.get(id).copied());
        free
    }
}

/// The labels in front of a path's frames, with the tunnel's `label` at the bottom.
pub(crate) fn label_stack(tunnel: &TunnelConfig, path: &PathConfig, label: Label) -> LabelStack {
    let class = tunnel.class.as_ref().map_or(0, |class| class.tc);
    LabelStack::new(&path.labels, label).with_class(class)
}
