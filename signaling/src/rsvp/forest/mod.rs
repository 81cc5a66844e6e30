//! A router's part in the n trees of a multicast group: planning its legs, signalling and repairing.
//!
//! A *leg* is the route between one member and the root of one tree, signalled as one sub-LSP.
//! A source has every leg. In shared trees a sender has one leg to each rendezvous point, and each of
//! those has its own tree's. All of them work out the same plan, so none need ask another.

mod group;
mod repair;
mod tree;

use std::collections::BTreeMap;
use std::mem;
use std::net::Ipv4Addr;
use std::time::Instant;

use tracing::debug;

pub use self::group::GroupSpec;
use self::group::{FIRST_SENDER_LEG_ID, FIRST_TREE_ID};
use self::tree::{Tree, WantedLeaves};
use super::blame::{Blame, Failure, REPLAN};
use super::names;
use super::router::{Event, Host, Router};
use super::status::LspStatus;
use super::wire::{LspId, Session};
use crate::forwarding::Branch;
use crate::plan::Route;
use crate::plan::trees::{self, Member, Roots, Trees};
use crate::topology::NodeId;

/// One router's legs.
pub struct Forest {
    spec: GroupSpec,
    /// This router.
    own: NodeId,
    /// The legs that are wanted now, others' included. A failed one is missing.
    plan: Trees,
    /// How many conflicts each member's legs may have: as many as in the first plan.
    allowed_conflicts: BTreeMap<Member, usize>,
    trees: BTreeMap<Session, Tree>,
    /// Why a leg last failed, by its member and its tree.
    problems: BTreeMap<(Member, usize), String>,
    blame: Blame,
    /// The last LSP id that was used.
    generation: u16,
    next_repair: Instant,
    /// When a whole tree may next be computed anew.
    next_regrowth: Instant,
    /// Whether `trees` may differ from `plan`.
    replanned: bool,
}

impl Forest {
    /// The part of the router `own`. `generation` should differ from one start to the next.
    pub fn new(now: Instant, spec: GroupSpec, own: NodeId, generation: u16) -> Self {
        let plan = spec.plan().unwrap_or_else(|error| {
            debug!(group = spec.name, %error, "no trees can be computed");
            Trees::new(Vec::new())
        });

        let mut allowed_conflicts = BTreeMap::new();
        for member in spec.request.members() {
            let conflicts = plan.conflicts(&spec.topology, &spec.request.terms, member);
            allowed_conflicts.insert(member, conflicts.len());
        }

        Self {
            spec,
            own,
            plan,
            allowed_conflicts,
            trees: BTreeMap::new(),
            problems: BTreeMap::new(),
            blame: Blame::default(),
            generation,
            next_repair: now,
            next_regrowth: now,
            replanned: true,
        }
    }

    /// Becomes what `spec` says. Where only a source's receivers have changed, the others' legs stay
    /// as they are, unless moving them protects a newcomer. Any leg that moves is made before it is
    /// broken.
    pub fn respecify(&mut self, now: Instant, spec: &GroupSpec, own: NodeId) {
        if self.spec == *spec && self.own == own {
            return;
        }
        let mut new = Self::new(now, spec.clone(), own, self.generation);

        // With the new receivers copied in, any difference that remains lies elsewhere.
        self.spec.request.receivers.clone_from(&spec.request.receivers);
        let only_receivers_differ = self.spec == *spec
            && spec.request.roots == Roots::Source
            && self.plan.roots == new.plan.roots;

        if only_receivers_differ && let Some(plan) = self.plan_with_members_of(&new) {
            debug!(group = spec.name, "the receivers have changed: the others' legs stay");
            for (member, allowed) in &mut new.allowed_conflicts {
                if let Some(&before) = self.allowed_conflicts.get(member) {
                    *allowed = before.max(*allowed);
                }
            }
            new.plan = plan;
            new.blame = mem::take(&mut self.blame);
        } else {
            debug!(group = spec.name, "the specification has changed: the trees are computed anew");
        }

        new.trees = mem::take(&mut self.trees);
        *self = new;
    }

    /// The present plan with just the members of `new`, if each newcomer gets a leg in the same trees
    /// there as in the plan of `new`.
    fn plan_with_members_of(&self, new: &Self) -> Option<Trees> {
        let constraints = new.spec.constraints([]);
        let mut plan = self.plan.clone();
        plan.legs.retain(|member, _| new.allowed_conflicts.contains_key(member));

        for (&member, &allowed) in &new.allowed_conflicts {
            if self.allowed_conflicts.contains_key(&member) {
                continue;
            }

            trees::mend(&new.spec.topology, &constraints, &mut plan, member, |_| true, allowed);
            let fits = (0..plan.roots.len()).all(|tree| {
                plan.leg(member, tree).is_some() == new.plan.leg(member, tree).is_some()
            });
            if !fits {
                return None;
            }
        }
        Some(plan)
    }

    /// Takes the router's event for an LSP, which need not be one of this group's.
    pub fn on_event(&mut self, now: Instant, router: &mut Router, id: LspId, event: &Event) {
        let Some(tree) = self.trees.get_mut(&id.session) else { return };
        match *event {
            Event::Up(label, via, ref recorded) => {
                tree.on_up(now, id, Branch { label, via }, recorded)
            }
            Event::Down(error) => self.fail(now, router, id, Failure::Down(error)),
        }
    }

    /// `receiver` says that one tree brings it nothing, whatever the routers say.
    pub fn on_silence(&mut self, now: Instant, router: &mut Router, receiver: NodeId, tree: usize) {
        let (session, leaf) = self.session_and_leaf(Member::Receiver(receiver), tree);
        if let Some(id) = self.trees.get(&session).and_then(|tree| tree.settled_sub_lsp(now, leaf))
        {
            self.fail(now, router, id, Failure::Silent);
        }
    }

    /// Signals what is missing. Call it after every event, and several times a second.
    pub fn poll(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        let overdue: Vec<_> = self.trees.values().flat_map(|tree| tree.overdue(now)).collect();
        for id in overdue {
            self.fail(now, router, id, Failure::Unanswered);
        }

        if now >= self.next_repair {
            self.next_repair = now + REPLAN;
            self.repair(now);
        }

        if self.replanned {
            self.replanned = false;
            self.signal_plan(now, router, host);
        }

        for tree in self.trees.values_mut() {
            tree.poll(now, router);
        }
    }

    /// Brings each tree in line with the plan.
    fn signal_plan(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        let mut wanted = BTreeMap::<Session, WantedLeaves>::new();
        for (member, tree) in self.own_legs() {
            let (session, leaf) = self.session_and_leaf(member, tree);
            let request = self.route(member, tree).map(|route| self.spec.lsp_request(&route));
            wanted.entry(session).or_default().insert(leaf, request);
            self.trees.entry(session).or_insert_with(|| Tree::new(session));
        }

        for (session, tree) in &mut self.trees {
            let leaves = wanted.remove(session).unwrap_or_default();
            tree.converge(now, router, host, leaves, &mut self.generation);
        }
    }

    /// Tears all its LSPs down.
    pub fn close(self, router: &mut Router) {
        debug!(group = self.spec.name, "tearing down the trees");
        for tree in self.trees.into_values() {
            tree.close(router);
        }
    }

    /// Where a sender's shares for one tree go: once down each.
    pub fn branches(&self, tree: usize) -> Vec<Branch> {
        let member =
            if self.is_root(tree) { Member::Receiver(self.own) } else { Member::Sender(self.own) };
        let (session, _) = self.session_and_leaf(member, tree);
        self.trees.get(&session).map(Tree::branches).unwrap_or_default()
    }

    /// Where the frames of `id`, which ends here, go on to, if it is the leg of one of the group's
    /// senders to this rendezvous point.
    pub fn onward(&self, id: LspId) -> Option<Vec<Branch>> {
        let tree = usize::from(id.session.tunnel_id.checked_sub(FIRST_SENDER_LEG_ID)?);
        if id.leaf.is_none() || id.session.endpoint.to_bits() != self.spec.id {
            return None;
        }

        let mut senders = self.spec.request.senders.iter();
        let is_from_sender = senders.any(|&node| self.spec.router_id(node) == id.sender.address);
        Some(if is_from_sender && self.is_root(tree) { self.branches(tree) } else { Vec::new() })
    }

    /// Each of this router's legs, by its member and its tree.
    pub fn legs(&self) -> BTreeMap<(Member, usize), LspStatus> {
        let legs = self.own_legs().into_iter();
        legs.map(|(member, tree)| ((member, tree), self.leg_status(member, tree))).collect()
    }

    fn leg_status(&self, member: Member, tree: usize) -> LspStatus {
        let (session, leaf) = self.session_and_leaf(member, tree);
        let mut status =
            self.trees.get(&session).and_then(|tree| tree.status(leaf)).unwrap_or_default();

        if let Some(route) = self.route(member, tree) {
            status.route = names::routers(&self.spec.topology, &route);
        }
        if status.exit.is_none() {
            status.problem = self.problems.get(&(member, tree)).cloned();
        }
        status
    }

    fn is_root(&self, tree: usize) -> bool {
        self.plan.roots.get(tree) == Some(&self.own)
    }

    /// Whether this router is the ingress of a leg.
    fn owns(&self, member: Member, tree: usize) -> bool {
        match member {
            Member::Sender(node) => node == self.own,
            Member::Receiver(_) => self.is_root(tree),
        }
    }

    /// The member and the tree of each leg that starts here.
    fn own_legs(&self) -> Vec<(Member, usize)> {
        let mut legs = Vec::new();
        for &member in self.allowed_conflicts.keys() {
            for tree in 0..self.plan.roots.len() {
                if self.owns(member, tree) {
                    legs.push((member, tree));
                }
            }
        }
        legs
    }

    /// The session that a leg is signalled in, and its leaf.
    fn session_and_leaf(&self, member: Member, tree: usize) -> (Session, Ipv4Addr) {
        let (first_id, leaf) = match member {
            Member::Sender(_) => {
                let root = self.plan.roots.get(tree).copied().unwrap_or(self.own);
                (FIRST_SENDER_LEG_ID, root)
            }
            Member::Receiver(node) => (FIRST_TREE_ID, node),
        };

        let session = Session {
            endpoint: self.spec.id.into(),
            tunnel_id: first_id + tree as u16,
            extended_id: self.spec.router_id(self.own),
        };
        (session, self.spec.router_id(leaf))
    }

    /// The route of a leg, starting at this router.
    fn route(&self, member: Member, tree: usize) -> Option<Route> {
        let leg = self.plan.leg(member, tree)?.clone();
        Some(match member {
            Member::Sender(_) => leg.reversed(),
            Member::Receiver(_) => leg,
        })
    }
}
