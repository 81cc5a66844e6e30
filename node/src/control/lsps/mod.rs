//! The LSPs that start or end here: the tunnels' multi-path LSPs, and the groups' trees.

mod group;
mod log;
mod tunnel;

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_signaling::forwarding::Branch;
use braid_signaling::pcep::Query;
use braid_signaling::plan::trees::Member;
use braid_signaling::rsvp::{Event, GroupSpec, Host, LspId, LspStatus, Multipath, Router};
use braid_signaling::topology::NodeId;
use tracing::debug;

use self::group::GroupLsps;
use self::tunnel::TunnelLsps;
use crate::config::{self, Config, TunnelConfig};
use crate::pce::QueryOutcome;

/// How often to look at the LSPs when nothing has happened to them.
const REVIEW_INTERVAL: Duration = Duration::from_millis(100);

/// The LSPs of which this router is the ingress or the egress.
pub(super) struct LocalLsps {
    /// By the tunnel's title.
    tunnels: BTreeMap<String, TunnelLsps>,
    /// By the group's name.
    groups: BTreeMap<String, GroupLsps>,
    /// The labels that end here, each with its interface's index and its LSP.
    ends: BTreeMap<Label, (u32, LspId)>,
    /// Whether labels or neighbours have changed since the data plane was last told.
    has_changed: bool,
    /// `None` for at once.
    next_review: Option<Instant>,
}

/// An LSP that its routers think sound, but that carries nothing.
pub(super) enum SilentLsp<'a> {
    /// The LSP with this index, of the tunnel with this title.
    Path { tunnel: &'a str, index: usize },
    /// The leg to one receiver, on one tree of the group with this name.
    Leg { group: &'a str, receiver: NodeId, tree: usize },
}

impl LocalLsps {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            tunnels: BTreeMap::new(),
            groups: BTreeMap::new(),
            ends: BTreeMap::new(),
            has_changed: false,
            next_review: Some(now),
        }
    }

    /// Takes up the tunnels and groups of `config`, and tears down the LSPs of all others.
    pub(super) fn configure(&mut self, now: Instant, router: &mut Router, config: &Config) {
        self.configure_tunnels(now, router, &config.tunnels);
        self.configure_groups(now, router, &config.groups);
        self.review_soon();
    }

    /// Signals what is missing.
    pub(super) fn poll(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        if !self.is_review_due(now) {
            return;
        }

        for tunnel in self.tunnels.values_mut() {
            tunnel.multipath.poll(now, router, host);
        }
        for group in self.groups.values_mut() {
            group.forest.poll(now, router, host);
        }
    }

    /// Logs what has changed, and joins senders to the tree at a rendezvous point.
    pub(super) fn review(&mut self, now: Instant, router: &mut Router) {
        if !self.is_review_due(now) {
            return;
        }
        self.next_review = Some(now + REVIEW_INTERVAL);

        for (title, tunnel) in &mut self.tunnels {
            self.has_changed |= tunnel.review(title);
        }
        for group in self.groups.values_mut() {
            self.has_changed |= group.review();
        }

        for &(_, id) in self.ends.values().filter(|(_, id)| id.leaf.is_some()) {
            let onward = self.groups.values().find_map(|group| group.forest.onward(id));
            router.splice(id, &onward.unwrap_or_default());
        }
    }

    /// When the next review is due, as of the last one; `None` if no LSP starts here.
    pub(super) fn deadline(&self) -> Option<Instant> {
        let is_idle = self.tunnels.is_empty() && self.groups.is_empty();
        if is_idle { None } else { self.next_review }
    }

    /// Whether the data plane must be configured anew, for changes since the last call.
    pub(super) fn take_changed(&mut self) -> bool {
        mem::take(&mut self.has_changed)
    }

    /// What one of the tunnels would ask its PCE now, with that tunnel's title.
    pub(super) fn next_pce_query(&mut self, now: Instant) -> Option<(String, Query)> {
        for (title, tunnel) in &mut self.tunnels {
            if let Some(query) = tunnel.multipath.question(now) {
                return Some((title.clone(), query));
            }
        }
        None
    }

    /// Takes the PCE's answer for the tunnel with this `title`.
    pub(super) fn on_routes(&mut self, now: Instant, title: &str, outcome: QueryOutcome) {
        self.review_soon();
        if let Some(tunnel) = self.tunnels.get_mut(title) {
            tunnel.multipath.answer(now, outcome);
        }
    }

    /// Notes that `label` now ends here, on this interface and for this LSP, or no longer does.
    pub(super) fn on_terminate(&mut self, label: Label, end: Option<(u32, LspId)>) {
        let before = match end {
            Some(end) => self.ends.insert(label, end),
            None => self.ends.remove(&label),
        };
        if before == end {
            return;
        }

        log::log_end(label, before, end);
        self.has_changed = true;
        self.review_soon();
    }

    /// Takes news of an LSP that starts here.
    pub(super) fn on_event(&mut self, now: Instant, router: &mut Router, id: LspId, event: Event) {
        self.review_soon();
        if let Some(tunnel) = self.tunnels.values_mut().find(|tunnel| tunnel.owns(id)) {
            tunnel.multipath.on_event(now, router, id, event);
            return;
        }

        for group in self.groups.values_mut() {
            group.forest.on_event(now, router, id, &event);
        }
    }

    /// Has an LSP that carries nothing replaced.
    pub(super) fn on_silence(&mut self, now: Instant, router: &mut Router, lsp: SilentLsp<'_>) {
        self.review_soon();
        match lsp {
            SilentLsp::Path { tunnel, index } => {
                if let Some(tunnel) = self.tunnels.get_mut(tunnel) {
                    tunnel.multipath.on_silence(now, router, index);
                }
            }
            SilentLsp::Leg { group, receiver, tree } => {
                if let Some(group) = self.groups.get_mut(group) {
                    group.forest.on_silence(now, router, receiver, tree);
                }
            }
        }
    }

    /// One of the outgoing LSPs of the tunnel with this `title`.
    pub(super) fn lsp(&self, title: &str, index: usize) -> Option<&LspStatus> {
        self.tunnels.get(title)?.statuses.get(index)
    }

    /// One of this router's legs in a group.
    pub(super) fn leg(&self, group: &str, member: Member, tree: usize) -> Option<&LspStatus> {
        self.groups.get(group)?.legs.get(&(member, tree))
    }

    /// Where a group's shares for one tree go from here.
    pub(super) fn branches(&self, group: &str, tree: usize) -> &[Branch] {
        let branches = self.groups.get(group).and_then(|group| group.branches.get(tree));
        branches.map_or(&[], Vec::as_slice)
    }

    /// Where the shares of any tree of any group go from here.
    pub(super) fn all_branches(&self) -> impl Iterator<Item = &Branch> {
        self.groups.values().flat_map(|group| &group.branches).flatten()
    }

    /// The interfaces and labels by which the LSPs of `ingress` for its path `index` end here.
    pub(super) fn path_ends(
        &self,
        ingress: Ipv4Addr,
        index: usize,
    ) -> impl Iterator<Item = (u32, Label)> {
        self.ends_where(move |id| {
            id.leaf.is_none()
                && id.sender.address == ingress
                && Multipath::place_of(id.sender.lsp_id) == index
        })
    }

    /// The interfaces and labels by which one tree of a group ends here, from `root` or else from any.
    pub(super) fn tree_ends(
        &self,
        group_id: u32,
        root: Option<Ipv4Addr>,
        tree: usize,
    ) -> impl Iterator<Item = (u32, Label)> {
        self.ends_where(move |id| {
            GroupSpec::tree_of(group_id, id) == Some(tree)
                && root.is_none_or(|root| root == id.sender.address)
        })
    }

    fn ends_where(&self, is_wanted: impl Fn(LspId) -> bool) -> impl Iterator<Item = (u32, Label)> {
        let ends = self.ends.iter().filter(move |(_, (_, id))| is_wanted(*id));
        ends.map(|(&label, &(interface, _))| (interface, label))
    }

    fn configure_tunnels(&mut self, now: Instant, router: &mut Router, tunnels: &[TunnelConfig]) {
        let router_id = router.settings().router_id;
        let mut wanted = BTreeMap::new();
        for tunnel in tunnels {
            if let Some(spec) = &tunnel.lsps {
                wanted.insert(tunnel.title(), spec);
            }
        }

        for (title, mut lsps) in mem::take(&mut self.tunnels) {
            let cause = match wanted.get(&title) {
                Some(&spec) if lsps.runs_between(router_id, spec.far_end()) => {
                    lsps.respecify(now, router, &title, spec);
                    wanted.remove(&title);
                    self.tunnels.insert(title, lsps);
                    continue;
                }
                Some(_) => "its ends have changed",
                None => "they are no longer configured",
            };
            debug!(tunnel = title, cause, "tearing down the tunnel's LSPs");
            lsps.multipath.close(router);
        }

        let taken_ids: BTreeSet<_> =
            self.tunnels.values().map(|lsps| lsps.multipath.session().tunnel_id).collect();
        let free_ids = (1..=u16::MAX).filter(|id| !taken_ids.contains(id));
        for ((title, spec), tunnel_id) in wanted.into_iter().zip(free_ids) {
            debug!(
                tunnel = title,
                tunnel_id,
                egress = %spec.far_end(),
                from_pce = spec.from_pce,
                "setting up the tunnel's LSPs"
            );
            self.tunnels.insert(title, TunnelLsps::new(now, spec, router_id, tunnel_id));
        }
    }

    fn configure_groups(
        &mut self,
        now: Instant,
        router: &mut Router,
        groups: &[config::GroupConfig],
    ) {
        let mut old = mem::take(&mut self.groups);
        for config in groups.iter().filter(|group| group.sends || group.is_rendezvous()) {
            let mut lsps = match old.remove(&config.name) {
                Some(lsps) => lsps,
                None => GroupLsps::new(now, config),
            };
            lsps.reconfigure(now, config);
            self.groups.insert(config.name.clone(), lsps);
        }

        for (name, lsps) in old {
            let cause = "this router is no longer a sender or a rendezvous point";
            debug!(group = name, cause, "tearing down the group's trees");
            lsps.forest.close(router);
        }
    }

    fn is_review_due(&self, now: Instant) -> bool {
        self.next_review.is_none_or(|due| now >= due)
    }

    fn review_soon(&mut self) {
        self.next_review = None;
    }
}
