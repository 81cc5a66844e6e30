//! One tree as a point-to-multipoint LSP (RFC 4875), with a Path for each leaf.
//!
//! Leaves are grafted and pruned in place. A leaf that works cannot move so, as the tree might meet
//! itself; for that a second LSP is made before the first is broken.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use super::super::blame::{Failure, SETUP_LIMIT};
use super::super::wire::{Cause, Leaf, RecordedRoute, Sender, Session};
use super::super::{Host, LspId, LspRequest, LspStatus, Router};
use crate::forwarding::Branch;

/// A new LSP takes over this long after its last leaf is up, which gives the leaves time to listen.
const SETTLE: Duration = Duration::from_millis(200);
/// The old one stays this much longer, for the frames that are under way.
const DRAIN: Duration = Duration::from_secs(2);

pub(super) struct Tree {
    session: Session,
    /// The LSP that carries the traffic, and the one that is to take over.
    current: Option<Instance>,
    next: Option<Instance>,
    /// The one that it took over from, and when that goes.
    draining: Option<(Instance, Instant)>,
    /// Whether some router holds a stale branch of the newest LSP, which a graft has run into.
    is_tangled: bool,
    sub_group: u16,
}

struct Instance {
    sender: Sender,
    legs: BTreeMap<Ipv4Addr, Leg>,
}

struct Leg {
    id: LspId,
    request: LspRequest,
    /// When it was signalled, or came up.
    since: Instant,
    up: Option<(Branch, RecordedRoute)>,
}

impl Tree {
    pub(super) fn new(session: Session) -> Self {
        Self { session, current: None, next: None, draining: None, is_tangled: false, sub_group: 0 }
    }

    /// Comes to have just the `wanted` leaves, of which some may have no route now. A new LSP takes its id from `generation`.
    pub(super) fn converge(
        &mut self,
        now: Instant,
        router: &mut Router,
        host: &impl Host,
        wanted: BTreeMap<Ipv4Addr, Option<LspRequest>>,
        generation: &mut u16,
    ) {
        for instance in self.current.iter_mut().chain(&mut self.next) {
            instance.prune(router, |leaf| !wanted.contains_key(&leaf));
        }
        let fits = self.newest().is_some_and(|newest| {
            newest.legs.iter().all(|(leaf, leg)| wanted[leaf].as_ref() == Some(&leg.request))
        });
        if std::mem::take(&mut self.is_tangled) || !fits {
            *generation = generation.wrapping_add(1).max(1);
            let sender = Sender { address: self.session.extended_id, lsp_id: *generation };
            let place = if self.current.is_some() { &mut self.next } else { &mut self.current };
            let replaced = place.replace(Instance { sender, legs: BTreeMap::new() });
            replaced.into_iter().for_each(|mut instance| instance.prune(router, |_| true));
        }
        let Some(Instance { sender, legs }) = self.next.as_mut().or(self.current.as_mut()) else {
            return;
        };
        for (destination, request) in wanted.into_iter().filter_map(|(leaf, it)| Some((leaf, it?)))
        {
            legs.entry(destination).or_insert_with(|| {
                self.sub_group = self.sub_group.wrapping_add(1).max(1);
                let leaf =
                    Leaf { destination, originator: sender.address, sub_group: self.sub_group };
                let id = LspId { session: self.session, sender: *sender, leaf: Some(leaf) };
                router.signal(now, host, id, request.clone());
                Leg { id, request, since: now, up: None }
            });
        }
    }

    pub(super) fn poll(&mut self, now: Instant, router: &mut Router) {
        if let Some((mut old, _)) = self.draining.take_if(|(_, until)| now >= *until) {
            old.prune(router, |_| true);
        }
        // Every leaf that works now must work then.
        let is_ready = |next: &Instance| {
            let mut legs =
                self.current.iter().flat_map(|it| &it.legs).filter(|(_, leg)| leg.up.is_some());
            legs.all(|(leaf, _)| {
                next.legs.get(leaf).is_some_and(|it| it.up.is_some() && now >= it.since + SETTLE)
            })
        };
        if self.draining.is_none() && self.next.as_ref().is_some_and(is_ready) {
            let old = std::mem::replace(&mut self.current, self.next.take());
            self.draining = old.map(|old| (old, now + DRAIN));
        }
    }

    pub(super) fn close(self, router: &mut Router) {
        let all = [self.current, self.next, self.draining.map(|(old, _)| old)];
        all.into_iter().flatten().for_each(|mut instance| instance.prune(router, |_| true));
    }

    pub(super) fn on_up(
        &mut self,
        now: Instant,
        id: LspId,
        branch: Branch,
        recorded: &RecordedRoute,
    ) {
        let instances = self.current.iter_mut().chain(&mut self.next);
        for leg in instances.filter_map(|it| it.legs.get_mut(&id.destination())) {
            if leg.id == id && leg.up.replace((branch, recorded.clone())).is_none() {
                leg.since = now;
            }
        }
    }

    /// Prunes a leaf that has failed. Returns whether it was of the newest LSP, and so needs mending.
    pub(super) fn give_up(&mut self, router: &mut Router, id: LspId, failure: Failure) -> bool {
        let has_it = |it: &Instance| it.legs.get(&id.destination()).is_some_and(|leg| leg.id == id);
        let was_wanted = self.newest().is_some_and(has_it);
        for instance in self.current.iter_mut().chain(&mut self.next).filter(|it| has_it(it)) {
            instance.prune(router, |leaf| leaf == id.destination());
        }
        self.is_tangled |= was_wanted && failure.is(Cause::REMERGE);
        was_wanted
    }

    /// The leaves that have had no answer.
    pub(super) fn overdue(&self, now: Instant) -> impl Iterator<Item = LspId> {
        let legs = self.newest().into_iter().flat_map(|instance| instance.legs.values());
        legs.filter(move |leg| leg.up.is_none() && now >= leg.since + SETUP_LIMIT).map(|leg| leg.id)
    }

    /// The sub-LSP of `leaf`, if it has been up for long enough to be judged.
    pub(super) fn settled_leg(&self, now: Instant, leaf: Ipv4Addr) -> Option<LspId> {
        let leg = self.newest()?.legs.get(&leaf)?;
        (leg.up.is_some() && now >= leg.since + SETUP_LIMIT).then_some(leg.id)
    }

    pub(super) fn branches(&self) -> Vec<Branch> {
        let legs = self.current.iter().flat_map(|instance| instance.legs.values());
        let mut branches: Vec<_> = legs.filter_map(|leg| Some(leg.up.as_ref()?.0)).collect();
        branches.sort();
        branches.dedup();
        branches
    }

    /// Of the sub-LSP that carries the traffic to `leaf`, or else of the one that is to.
    pub(super) fn status(&self, leaf: Ipv4Addr) -> Option<LspStatus> {
        let in_use = self.current.as_ref().and_then(|it| it.legs.get(&leaf));
        let up = in_use.and_then(|leg| leg.up.as_ref());
        Some(LspStatus {
            lsp_id: Some(in_use.or_else(|| self.newest()?.legs.get(&leaf))?.id.sender.lsp_id),
            exit: up.map(|(branch, _)| (branch.label, branch.via)),
            labels: up
                .map(|(branch, recorded)| recorded.labels_from(branch.label))
                .unwrap_or_default(),
            ..LspStatus::default()
        })
    }

    fn newest(&self) -> Option<&Instance> {
        self.next.as_ref().or(self.current.as_ref())
    }
}

impl Instance {
    fn prune(&mut self, router: &mut Router, goes: impl Fn(Ipv4Addr) -> bool) {
        self.legs.retain(|&leaf, leg| {
            if goes(leaf) {
                router.remove(leg.id);
            }
            !goes(leaf)
        });
    }
}
