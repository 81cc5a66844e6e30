//! A router's part in the n trees of a multicast group: planning its legs, signalling and repairing.
//!
//! A source has every leg. In shared trees a sender has one leg to each rendezvous point, and each of
//! those has its own tree's. All of them work out the same plan, so none need ask another.

mod tree;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::tree::Tree;
use super::blame::{Blame, Failure, REPLAN, SETUP_LIMIT};
use super::spec::{explicit_route, nameless};
use super::wire::{Attribute, Session};
use super::{Event, Host, LspId, LspRequest, LspStatus, Router};
use crate::forwarding::Branch;
use crate::plan::trees::{self, Member, Roots, TreeRequest, Trees};
use crate::plan::{Element, NoPlan, Request, Route};
use crate::topology::{NodeId, Topology};

/// Tree `i` has the tunnel id `i + 1`, and a sender's leg to its root has `i` more than this.
const TO_RENDEZVOUS: u16 = 101;
/// A router that dies takes several legs with it. They are mended together, after this long.
const GATHER: Duration = Duration::from_millis(50);

/// What a group's trees are to be.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupSpec {
    /// The network. The members and the roots have router ids.
    pub topology: Arc<Topology>,
    /// The members, the roots, and the rate that each tree reserves.
    pub request: TreeRequest,
    /// The P2MP ID.
    pub id: u32,
    /// The sessions' name.
    pub name: String,
}

/// One router's legs.
pub struct Forest {
    spec: GroupSpec,
    own: NodeId,
    /// The legs that are wanted now, others' included. A failed one is missing.
    plan: Trees,
    /// The conflicts that a member may have: those of the first plan.
    allowed: BTreeMap<Member, usize>,
    trees: BTreeMap<Session, Tree>,
    problems: BTreeMap<(Member, usize), String>,
    blame: Blame,
    generation: u16,
    next_plan: Instant,
    next_regrowth: Instant,
    /// Whether `trees` may differ from `plan`.
    replanned: bool,
}

impl GroupSpec {
    /// The trees of a sound network.
    pub fn plan(&self) -> Result<Trees, NoPlan> {
        trees::plan(&self.topology, &TreeRequest { terms: self.terms([]), ..self.request.clone() })
    }

    /// The tree whose shares come by the sub-LSP `id`, if that is one of the group with this P2MP ID.
    pub fn tree_of(group: u32, id: LspId) -> Option<usize> {
        let is_ours = id.leaf.is_some() && id.session.endpoint.to_bits() == group;
        (is_ours && id.session.tunnel_id < TO_RENDEZVOUS)
            .then_some(id.session.tunnel_id.checked_sub(1)?.into())
    }

    fn terms(&self, excluded: impl IntoIterator<Item = Element>) -> Request {
        let excluded = excluded.into_iter().chain(nameless(&self.topology)).collect();
        Request { excluded, ..self.request.terms.clone() }
    }

    fn address(&self, node: NodeId) -> Ipv4Addr {
        self.topology[node].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED)
    }
}

impl Forest {
    /// The part of the router `own`. `generation` should differ from one start to the next.
    pub fn new(now: Instant, spec: GroupSpec, own: NodeId, generation: u16) -> Self {
        let plan = spec.plan().unwrap_or_else(|_| Trees::new(Vec::new()));
        let conflicts =
            |member| (member, plan.conflicts(&spec.topology, &spec.request.terms, member).len());
        let allowed = spec.request.members().map(conflicts).collect();
        let (trees, problems, blame) = Default::default();
        Self {
            spec,
            own,
            plan,
            allowed,
            trees,
            problems,
            blame,
            generation,
            next_plan: now,
            next_regrowth: now,
            replanned: true,
        }
    }

    /// Becomes what `spec` says. Where only a source's receivers have changed, the others' legs stay
    /// as they are, unless moving them protects a newcomer. Any leg that moves is made before it is
    /// broken.
    pub fn respecify(&mut self, now: Instant, spec: &GroupSpec, own: NodeId) {
        if (&self.spec, self.own) == (spec, own) {
            return;
        }
        let mut new = Self::new(now, spec.clone(), own, self.generation);
        self.spec.request.receivers.clone_from(&spec.request.receivers);
        if self.spec == *spec
            && spec.request.roots == Roots::Source
            && self.plan.roots == new.plan.roots
        {
            let (mut kept, terms) = (self.plan.clone(), spec.terms([]));
            kept.legs.retain(|member, _| new.allowed.contains_key(member));
            let mut newcomers = new.allowed.iter().filter(|(it, _)| !self.allowed.contains_key(it));
            let all_fit = newcomers.all(|(&member, &allowed)| {
                trees::mend(&spec.topology, &terms, &mut kept, member, |_| true, allowed);
                (0..kept.roots.len())
                    .all(|at| kept.leg(member, at).is_some() == new.plan.leg(member, at).is_some())
            });
            if all_fit {
                for (member, allowed) in &mut new.allowed {
                    *allowed = self.allowed.get(member).map_or(*allowed, |&old| old.max(*allowed));
                }
                (new.plan, new.blame) = (kept, std::mem::take(&mut self.blame));
            }
        }
        *self = Self { trees: std::mem::take(&mut self.trees), ..new };
    }

    /// Takes the router's news of an LSP. It may be anyone's.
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
        let (session, leaf) = self.name(Member::Receiver(receiver), tree);
        if let Some(id) = self.trees.get(&session).and_then(|tree| tree.settled_leg(now, leaf)) {
            self.fail(now, router, id, Failure::Silent);
        }
    }

    /// Signals what is missing. Call it after every event, and several times a second.
    pub fn poll(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        let overdue: Vec<_> = self.trees.values().flat_map(|tree| tree.overdue(now)).collect();
        overdue.into_iter().for_each(|id| self.fail(now, router, id, Failure::Unanswered));
        if now >= self.next_plan {
            self.next_plan = now + REPLAN;
            self.mend(now);
        }
        if std::mem::take(&mut self.replanned) {
            let mut wanted = BTreeMap::<_, BTreeMap<_, _>>::new();
            for (member, at) in self.own_legs() {
                let (session, leaf) = self.name(member, at);
                let legs = wanted.entry(session).or_default();
                legs.insert(leaf, self.route(member, at).map(|route| self.request(&route)));
            }
            wanted
                .keys()
                .for_each(|&session| _ = self.trees.entry(session).or_insert(Tree::new(session)));
            for (session, tree) in &mut self.trees {
                let legs = wanted.remove(session).unwrap_or_default();
                tree.converge(now, router, host, legs, &mut self.generation);
            }
        }
        self.trees.values_mut().for_each(|tree| tree.poll(now, router));
    }

    /// Tears all its LSPs down.
    pub fn close(self, router: &mut Router) {
        self.trees.into_values().for_each(|tree| tree.close(router));
    }

    /// Where a sender's shares for one tree go: once down each.
    pub fn branches(&self, tree: usize) -> Vec<Branch> {
        let member =
            if self.is_root(tree) { Member::Receiver(self.own) } else { Member::Sender(self.own) };
        self.trees.get(&self.name(member, tree).0).map(Tree::branches).unwrap_or_default()
    }

    /// Where the frames of `id`, which ends here, go on to, if it is the leg of one of the group's
    /// senders to this rendezvous point.
    pub fn onward(&self, id: LspId) -> Option<Vec<Branch>> {
        let tree = usize::from(id.session.tunnel_id.checked_sub(TO_RENDEZVOUS)?);
        let is_sender =
            self.spec.request.senders.iter().any(|&it| self.spec.address(it) == id.sender.address);
        (id.leaf.is_some() && id.session.endpoint.to_bits() == self.spec.id)
            .then(|| if is_sender && self.is_root(tree) { self.branches(tree) } else { Vec::new() })
    }

    /// Each of this router's legs, by its member and its tree.
    pub fn legs(&self) -> BTreeMap<(Member, usize), LspStatus> {
        let status = |(member, at)| {
            let (session, leaf) = self.name(member, at);
            let signalled = self.trees.get(&session).and_then(|tree| tree.status(leaf));
            let nodes = self.route(member, at).into_iter().flat_map(|route| route.nodes);
            let mut status = signalled.unwrap_or_default();
            status.route = nodes.map(|node| self.spec.topology[node].name.clone()).collect();
            status.problem =
                self.problems.get(&(member, at)).filter(|_| status.exit.is_none()).cloned();
            ((member, at), status)
        };
        self.own_legs().into_iter().map(status).collect()
    }

    fn is_root(&self, tree: usize) -> bool {
        self.plan.roots.get(tree) == Some(&self.own)
    }

    fn owns(&self, member: Member, tree: usize) -> bool {
        match member {
            Member::Sender(node) => node == self.own,
            Member::Receiver(_) => self.is_root(tree),
        }
    }

    fn own_legs(&self) -> Vec<(Member, usize)> {
        let all =
            self.allowed.keys().flat_map(|&it| (0..self.plan.roots.len()).map(move |at| (it, at)));
        all.filter(|&(member, at)| self.owns(member, at)).collect()
    }

    /// The session that a leg is signalled in, and its leaf.
    fn name(&self, member: Member, tree: usize) -> (Session, Ipv4Addr) {
        let (first_id, leaf) = match member {
            Member::Sender(_) => {
                (TO_RENDEZVOUS, self.plan.roots.get(tree).copied().unwrap_or(self.own))
            }
            Member::Receiver(node) => (1, node),
        };
        let (endpoint, extended_id) = (self.spec.id.into(), self.spec.address(self.own));
        (
            Session { endpoint, tunnel_id: first_id + tree as u16, extended_id },
            self.spec.address(leaf),
        )
    }

    /// A leg, from this router.
    fn route(&self, member: Member, tree: usize) -> Option<Route> {
        let leg = self.plan.leg(member, tree)?.clone();
        Some(if matches!(member, Member::Sender(_)) { leg.reversed() } else { leg })
    }

    /// Shared Explicit, so that a tree and its replacement reserve a link once.
    fn request(&self, route: &Route) -> LspRequest {
        let (flags, name) =
            (Attribute::RECORD_LABELS | Attribute::SHARED, self.spec.name.clone().into());
        LspRequest {
            route: explicit_route(&self.spec.topology, route),
            rate: self.spec.request.terms.share_rate.unwrap_or(0.0),
            attribute: Attribute { setup: 7, hold: 0, flags, name },
        }
    }

    fn fail(&mut self, now: Instant, router: &mut Router, id: LspId, failure: Failure) {
        let tree = self.trees.get_mut(&id.session);
        let was_wanted = tree.is_some_and(|tree| tree.give_up(router, id, failure));
        let is_it = |&(member, at): &(Member, usize)| {
            self.name(member, at) == (id.session, id.destination())
        };
        let Some((member, at)) = self.own_legs().into_iter().find(is_it).filter(|_| was_wanted)
        else {
            return;
        };
        if let Some(route) = self.route(member, at) {
            self.blame.note(now, &self.spec.topology, &route, failure);
            // The routers on the way may well serve other leaves, which leaves the last link.
            route
                .links
                .last()
                .filter(|_| failure.error().is_none())
                .inspect(|&&link| self.blame.suspect(now, Element::Link(link)));
        }
        self.problems.insert((member, at), failure.describe(Some(&self.spec.topology)));
        self.plan.set(member, at, None);
        self.next_plan = self.next_plan.min(now + GATHER);
    }

    /// Finds routes for the legs that have none, avoiding as much of what is blamed as it can.
    fn mend(&mut self, now: Instant) {
        let (present, missing): (Vec<_>, Vec<_>) = self
            .own_legs()
            .into_iter()
            .partition(|&(member, at)| self.plan.leg(member, at).is_some());
        if missing.is_empty() {
            return;
        }
        let works = |&(member, at): &(Member, usize)| {
            let (session, leaf) = self.name(member, at);
            self.trees.get(&session).is_some_and(|tree| tree.settled_leg(now, leaf).is_some())
        };
        let sound =
            present.into_iter().filter(works).filter_map(|(member, at)| self.plan.leg(member, at));
        let in_use: Vec<_> = sound.flat_map(|leg| leg.elements(&self.spec.topology)).collect();
        let all_terms =
            self.blame.exclusions(now, &in_use).into_iter().map(|it| self.spec.terms(it));
        for terms in all_terms.collect::<Vec<_>>() {
            let mut plan = self.mended(self.plan.clone(), &terms, &missing);
            // The legs that work may be in the way. Then their tree is grown anew, these legs first.
            let stuck: Vec<_> =
                missing.iter().copied().filter(|&(it, at)| plan.leg(it, at).is_none()).collect();
            if let Some(&(_, tree)) = stuck.first().filter(|_| now >= self.next_regrowth) {
                let (mut bare, mut legs) = (plan.clone(), self.own_legs());
                legs.retain(|&(_, at)| at == tree);
                legs.sort_by_key(|leg| !stuck.contains(leg));
                legs.iter().for_each(|&(member, at)| bare.set(member, at, None));
                let regrown = legs.chunks(1).fold(bare, |plan, leg| self.mended(plan, &terms, leg));
                if legs.iter().all(|&(member, at)| regrown.leg(member, at).is_some()) {
                    (plan, self.next_regrowth) = (regrown, now + SETUP_LIMIT);
                }
            }
            self.plan = plan;
        }
        for leg in missing {
            self.problems.entry(leg).or_insert_with(|| "no disjoint route is left".to_owned());
        }
        self.replanned = true;
    }

    /// `plan`, with as many of `legs` as can be found.
    fn mended(&self, mut plan: Trees, terms: &Request, legs: &[(Member, usize)]) -> Trees {
        for member in BTreeSet::from_iter(legs.iter().map(|&(member, _)| member)) {
            let wanted = |at| legs.contains(&(member, at));
            trees::mend(
                &self.spec.topology,
                terms,
                &mut plan,
                member,
                wanted,
                self.allowed[&member],
            );
        }
        plan
    }
}
