//! One tree as a point-to-multipoint LSP (RFC 4875), with a Path for each leaf.
//!
//! Leaves are grafted and pruned in place. A leaf that works cannot move so, as the tree might meet
//! itself; for that a second LSP is made before the first is broken.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use tracing::debug;

use crate::forwarding::Branch;
use crate::rsvp::blame::{Failure, SETUP_LIMIT};
use crate::rsvp::names;
use crate::rsvp::router::{Host, LspRequest, Router};
use crate::rsvp::status::LspStatus;
use crate::rsvp::wire::{Cause, Leaf, LspId, RecordedRoute, Sender, Session};

/// A new LSP takes over this long after its last leaf is up, which gives the leaves time to listen.
const SETTLE: Duration = Duration::from_millis(200);
/// The old one stays this much longer, for the frames that are under way.
const DRAIN: Duration = Duration::from_secs(2);

/// The leaves that a tree is to have, each with what to signal; `None` if it has no route now.
pub(super) type WantedLeaves = BTreeMap<Ipv4Addr, Option<LspRequest>>;

/// The ingress's part of one P2MP tunnel.
pub(super) struct Tree {
    session: Session,
    /// The LSP that carries the traffic.
    current: Option<P2mpLsp>,
    /// The one that is to take over.
    next: Option<P2mpLsp>,
    /// The one that `current` took over from, and when that goes.
    draining: Option<(P2mpLsp, Instant)>,
    /// Whether some router holds a stale branch of the newest LSP, which a graft has run into.
    has_remerged: bool,
    /// The last sub-group id that was used.
    sub_group: u16,
}

struct P2mpLsp {
    sender: Sender,
    /// By their leaves.
    sub_lsps: BTreeMap<Ipv4Addr, SubLsp>,
}

/// A source-to-leaf sub-LSP.
struct SubLsp {
    id: LspId,
    request: LspRequest,
    /// When it was signalled, or came up.
    since: Instant,
    up: Option<(Branch, RecordedRoute)>,
}

impl Tree {
    pub(super) fn new(session: Session) -> Self {
        Self {
            session,
            current: None,
            next: None,
            draining: None,
            has_remerged: false,
            sub_group: 0,
        }
    }

    /// Prunes and grafts until it has just the `wanted` leaves. A new LSP takes its id from
    /// `generation`.
    pub(super) fn converge(
        &mut self,
        now: Instant,
        router: &mut Router,
        host: &impl Host,
        wanted: WantedLeaves,
        generation: &mut u16,
    ) {
        for lsp in self.current.iter_mut().chain(&mut self.next) {
            lsp.prune(router, |leaf| !wanted.contains_key(&leaf));
        }

        let can_graft = self.newest().is_some_and(|lsp| lsp.agrees_with(&wanted));
        if self.has_remerged || !can_graft {
            *generation = generation.wrapping_add(1).max(1);
            self.start_lsp(router, *generation);
        }

        for (leaf, request) in wanted {
            if let Some(request) = request {
                self.graft(now, router, host, leaf, request);
            }
        }
    }

    /// Makes an LSP without leaves the newest, in place of any that was waiting to take over.
    fn start_lsp(&mut self, router: &mut Router, lsp_id: u16) {
        debug!(
            session = %names::session(self.session),
            lsp_id,
            make_before_break = self.current.is_some(),
            after_remerge = self.has_remerged,
            "starting a new P2MP LSP"
        );
        self.has_remerged = false;

        let sender = Sender { address: self.session.extended_id, lsp_id };
        let lsp = P2mpLsp { sender, sub_lsps: BTreeMap::new() };
        if self.current.is_none() {
            self.current = Some(lsp);
            return;
        }

        if let Some(superseded) = self.next.take() {
            superseded.tear_down(router);
        }
        self.next = Some(lsp);
    }

    /// Adds `destination` to the newest LSP, unless that has it.
    fn graft(
        &mut self,
        now: Instant,
        router: &mut Router,
        host: &impl Host,
        destination: Ipv4Addr,
        request: LspRequest,
    ) {
        let Some(lsp) = self.next.as_mut().or(self.current.as_mut()) else { return };
        if lsp.sub_lsps.contains_key(&destination) {
            return;
        }

        self.sub_group = self.sub_group.wrapping_add(1).max(1);
        let leaf = Leaf { destination, originator: lsp.sender.address, sub_group: self.sub_group };
        let id = LspId { session: self.session, sender: lsp.sender, leaf: Some(leaf) };

        debug!(lsp = %names::lsp(id), "grafting a leaf");
        router.signal(now, host, id, request.clone());
        lsp.sub_lsps.insert(destination, SubLsp { id, request, since: now, up: None });
    }

    /// Moves the traffic to the next LSP once that is ready, and tears the old one down later.
    pub(super) fn poll(&mut self, now: Instant, router: &mut Router) {
        if let Some((drained, _)) = self.draining.take_if(|(_, until)| now >= *until) {
            drained.tear_down(router);
        }

        if self.draining.is_none()
            && let Some(next) = &self.next
            && self.can_switch_to(now, next)
        {
            debug!(
                session = %names::session(self.session),
                lsp_id = next.sender.lsp_id,
                "switching the traffic to the new P2MP LSP"
            );
            self.draining = self.current.take().map(|old| (old, now + DRAIN));
            self.current = self.next.take();
        }
    }

    /// Every leaf that works now must work then.
    fn can_switch_to(&self, now: Instant, next: &P2mpLsp) -> bool {
        let Some(current) = &self.current else { return true };
        let mut working = current.sub_lsps.iter().filter(|(_, sub_lsp)| sub_lsp.up.is_some());
        working.all(|(leaf, _)| {
            next.sub_lsps.get(leaf).is_some_and(|new| new.has_been_up_for(now, SETTLE))
        })
    }

    pub(super) fn close(self, router: &mut Router) {
        let draining = self.draining.map(|(lsp, _)| lsp);
        for lsp in [self.current, self.next, draining].into_iter().flatten() {
            lsp.tear_down(router);
        }
    }

    pub(super) fn on_up(
        &mut self,
        now: Instant,
        id: LspId,
        branch: Branch,
        recorded: &RecordedRoute,
    ) {
        for lsp in self.current.iter_mut().chain(&mut self.next) {
            let Some(sub_lsp) = lsp.sub_lsps.get_mut(&id.destination()) else { continue };
            if sub_lsp.id != id {
                continue;
            }

            if sub_lsp.up.is_none() {
                sub_lsp.since = now;
            }
            sub_lsp.up = Some((branch, recorded.clone()));
        }
    }

    /// Prunes a leaf that has failed. Returns whether it was of the newest LSP, and so needs repair.
    pub(super) fn give_up(&mut self, router: &mut Router, id: LspId, failure: Failure) -> bool {
        let needs_repair = self.newest().is_some_and(|lsp| lsp.contains(id));
        if needs_repair && failure.is(Cause::REMERGE) {
            self.has_remerged = true;
        }

        for lsp in self.current.iter_mut().chain(&mut self.next) {
            if lsp.contains(id) {
                lsp.prune(router, |leaf| leaf == id.destination());
            }
        }
        needs_repair
    }

    /// The sub-LSPs that have had no answer in time.
    pub(super) fn overdue(&self, now: Instant) -> impl Iterator<Item = LspId> {
        self.newest()
            .into_iter()
            .flat_map(|lsp| lsp.sub_lsps.values())
            .filter(move |sub_lsp| sub_lsp.up.is_none() && now >= sub_lsp.since + SETUP_LIMIT)
            .map(|sub_lsp| sub_lsp.id)
    }

    /// The sub-LSP of `leaf`, if it has been up for long enough to be judged.
    pub(super) fn settled_sub_lsp(&self, now: Instant, leaf: Ipv4Addr) -> Option<LspId> {
        let sub_lsp = self.newest()?.sub_lsps.get(&leaf)?;
        sub_lsp.has_been_up_for(now, SETUP_LIMIT).then_some(sub_lsp.id)
    }

    /// The branches down which the traffic goes, each once.
    pub(super) fn branches(&self) -> Vec<Branch> {
        let sub_lsps = self.current.iter().flat_map(|lsp| lsp.sub_lsps.values());
        let mut branches: Vec<_> =
            sub_lsps.filter_map(|sub_lsp| Some(sub_lsp.up.as_ref()?.0)).collect();
        branches.sort();
        branches.dedup();
        branches
    }

    /// The status of the sub-LSP that carries the traffic to `leaf`, or else of the one that is to.
    pub(super) fn status(&self, leaf: Ipv4Addr) -> Option<LspStatus> {
        let in_use = self.current.as_ref().and_then(|lsp| lsp.sub_lsps.get(&leaf));
        let shown = in_use.or_else(|| self.newest()?.sub_lsps.get(&leaf))?;

        let mut status = LspStatus { lsp_id: Some(shown.id.sender.lsp_id), ..LspStatus::default() };
        if let Some(SubLsp { up: Some((branch, recorded)), .. }) = in_use {
            status.exit = Some((branch.label, branch.via));
            status.labels = recorded.labels_from(branch.label);
        }
        Some(status)
    }

    fn newest(&self) -> Option<&P2mpLsp> {
        self.next.as_ref().or(self.current.as_ref())
    }
}

impl P2mpLsp {
    fn contains(&self, id: LspId) -> bool {
        self.sub_lsps.get(&id.destination()).is_some_and(|sub_lsp| sub_lsp.id == id)
    }

    /// Whether each of its leaves, which must all be `wanted`, is signalled as wanted.
    fn agrees_with(&self, wanted: &WantedLeaves) -> bool {
        self.sub_lsps.iter().all(|(leaf, sub_lsp)| wanted[leaf].as_ref() == Some(&sub_lsp.request))
    }

    /// Tears down the sub-LSPs of the leaves that are `unwanted`.
    fn prune(&mut self, router: &mut Router, unwanted: impl Fn(Ipv4Addr) -> bool) {
        for (&leaf, sub_lsp) in &self.sub_lsps {
            if unwanted(leaf) {
                debug!(lsp = %names::lsp(sub_lsp.id), "pruning a leaf");
                router.remove(sub_lsp.id);
            }
        }
        self.sub_lsps.retain(|&leaf, _| !unwanted(leaf));
    }

    fn tear_down(mut self, router: &mut Router) {
        self.prune(router, |_| true);
    }
}

impl SubLsp {
    fn has_been_up_for(&self, now: Instant, time: Duration) -> bool {
        self.up.is_some() && now >= self.since + time
    }
}
