//! Choosing n trees for a multicast group.
//!
//! A *leg* is the route between a tree's root and one member. What matters is that the n legs of each
//! receiver are disjoint: two trees may well share a link, so long as no receiver depends on it
//! twice. That is NP-hard, so this is a heuristic. It starts from the thesis's two and from nothing,
//! and keeps the best.

mod grow;
mod rendezvous;
mod thesis;

use std::collections::{BTreeMap, BTreeSet};

use self::grow::Grower;
pub use self::thesis::Heuristic;
use super::model::Model;
use super::{Element, NoPlan, Plan, Request, Route};
use crate::topology::{LinkId, NodeId, Topology};

/// The most senders, and the most receivers, of a group.
pub const MAX_MEMBERS: usize = 256;
/// No further start is tried once this many links have been looked at.
const STEPS: usize = 20_000_000;
/// How often to start from nothing, with the receivers that failed last time first.
const RESTARTS: usize = 6;

/// A question for the planner.
#[derive(Clone, Debug, PartialEq)]
pub struct TreeRequest {
    /// Just one for [`Roots::Source`].
    pub senders: Vec<NodeId>,
    /// None is a root.
    pub receivers: Vec<NodeId>,
    /// Where the trees start.
    pub roots: Roots,
    /// The threshold, the kind of disjointness, the metric, the rate and the exclusions. Its ends
    /// and its bounds on delay play no part.
    pub terms: Request,
}

/// Where the trees start (the thesis's section 6.3.1).
#[derive(Clone, Debug, PartialEq)]
pub enum Roots {
    /// All at the sender.
    Source,
    /// Each at one of these n rendezvous points, none of which is a member.
    Given(Vec<NodeId>),
    /// At rendezvous points of the planner's choice.
    Chosen,
}

/// The far end of a leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Member {
    /// It sends to each rendezvous point.
    Sender(NodeId),
    /// It is on each tree.
    Receiver(NodeId),
}

/// The planner's answer.
#[derive(Clone, Debug, PartialEq)]
pub struct Trees {
    /// Each tree's root.
    pub roots: Vec<NodeId>,
    /// Each member's leg in each tree, from the root; `None` where it has none.
    pub legs: BTreeMap<Member, Vec<Option<Route>>>,
}

impl Member {
    /// Its router.
    pub fn node(self) -> NodeId {
        let (Self::Sender(node) | Self::Receiver(node)) = self;
        node
    }
}

impl TreeRequest {
    /// The ends of all legs: the senders of shared trees, and then the receivers.
    pub fn members(&self) -> impl Iterator<Item = Member> {
        let senders = self.senders.iter().filter(|_| self.roots != Roots::Source);
        let receivers = self.receivers.iter().copied().map(Member::Receiver);
        senders.copied().map(Member::Sender).chain(receivers)
    }

    /// The question of a tunnel between two of its routers.
    pub fn between(&self, from: NodeId, to: NodeId) -> Request {
        Request { from, to, ..self.terms.clone() }
    }
}

/// Trees that protect as many receivers as can be found, at the least metric. A receiver that cannot
/// be protected gets legs that overlap as little as can be found; one that cannot be reached, none.
pub fn plan(topology: &Topology, request: &TreeRequest) -> Result<Trees, NoPlan> {
    if request.senders.is_empty() || request.receivers.is_empty() {
        return Err(NoPlan::Unreachable);
    }
    let mut grower = Grower::new(Model::new(topology, &request.terms));
    let mut candidates = Vec::new();
    let roots = match &request.roots {
        Roots::Source => {
            for heuristic in Heuristic::ALL {
                let mut trees = heuristic.plan(topology, request);
                let failed = trees.unprotected(topology, request);
                failed.iter().for_each(|&node| _ = trees.legs.remove(&Member::Receiver(node)));
                grower.complete(&mut trees, failed.into_iter().map(Member::Receiver));
                candidates.push(trees);
            }
            vec![request.senders[0]; request.terms.threshold.n()]
        }
        Roots::Given(roots) => roots.clone(),
        Roots::Chosen => rendezvous::choose(&mut grower, request).ok_or(NoPlan::NoRendezvous)?,
    };

    // Those that no plan can protect come last, where they are in nobody's way.
    let mut order: Vec<_> = request.members().collect();
    let is_hopeless = |member: &Member| matches!(*member, Member::Receiver(node) if topology.adjacent(node).len() < roots.len());
    for _ in 0..RESTARTS {
        order.sort_by_key(is_hopeless);
        let mut trees = Trees::seeded(topology, request, &roots, order[0]);
        grower.complete(&mut trees, order.iter().copied());
        let failed = trees.unprotected(topology, request);
        let before = order.clone();
        order.sort_by_key(|member| (is_hopeless(member), !failed.contains(&member.node())));
        candidates.push(trees);
        if order == before && failed.iter().any(|&node| !is_hopeless(&Member::Receiver(node))) {
            order.rotate_left(1);
        }
        if order == before || grower.work > STEPS {
            break;
        }
    }
    let best = candidates.into_iter().min_by_key(|trees| grower.rank(trees, request));
    let mut best = best.ok_or(NoPlan::Unreachable)?;
    grower.polish(&mut best, request);
    let reaches = |&to: &NodeId| request.senders.iter().any(|&from| best.paths(from, to).is_some());
    request.receivers.iter().any(reaches).then_some(best).ok_or(NoPlan::Unreachable)
}

/// Finds the missing legs of `member` in the trees that `wanted` accepts, moves no other, and avoids
/// what `terms` excludes. It keeps them only as far as the member has at most `allowed`
/// [conflicts](Trees::conflicts) then.
pub fn mend(
    topology: &Topology,
    terms: &Request,
    trees: &mut Trees,
    member: Member,
    wanted: impl Fn(usize) -> bool,
    allowed: usize,
) {
    let mut missing: Vec<_> = (0..trees.roots.len())
        .filter(|&at| wanted(at) && trees.leg(member, at).is_none())
        .collect();
    let mut grower = Grower::new(Model::new(topology, terms));
    for _ in 0..missing.len() {
        grower.grow(trees, member, &missing);
        if grower.conflicts(trees, member).len() <= allowed {
            return;
        }
        missing.iter().for_each(|&at| trees.set(member, at, None));
        missing.pop();
    }
}

impl Trees {
    /// Trees with no leg yet.
    pub fn new(roots: Vec<NodeId>) -> Self {
        Self { roots, legs: BTreeMap::new() }
    }

    /// The first receiver of a source has nothing in its way, and so gets the exact plan.
    fn seeded(topology: &Topology, request: &TreeRequest, roots: &[NodeId], first: Member) -> Self {
        let mut trees = Self::new(roots.to_vec());
        if request.roots == Roots::Source
            && let Ok(plan) = super::plan(topology, &request.between(roots[0], first.node()))
        {
            trees.legs.insert(first, plan.routes.into_iter().map(Some).collect());
        }
        trees
    }

    /// A member's leg in one tree.
    pub fn leg(&self, member: Member, tree: usize) -> Option<&Route> {
        self.legs.get(&member)?.get(tree)?.as_ref()
    }

    /// Replaces that.
    pub fn set(&mut self, member: Member, tree: usize, leg: Option<Route>) {
        self.legs.entry(member).or_insert_with(|| vec![None; self.roots.len()])[tree] = leg;
    }

    /// The legs of the receivers in one tree.
    pub fn branches(&self, tree: usize) -> impl Iterator<Item = &Route> {
        let of_receivers = self.legs.range(Member::Receiver(NodeId(0))..);
        of_receivers.filter_map(move |(_, legs)| legs[tree].as_ref())
    }

    /// The links of one tree, each once.
    pub fn links(&self, tree: usize) -> BTreeSet<LinkId> {
        self.branches(tree).flat_map(|route| &route.links).copied().collect()
    }

    /// How many links the shares of a packet from `sender` cross, over all trees.
    pub fn transmissions(&self, sender: NodeId) -> usize {
        let way_in = |tree| self.leg(Member::Sender(sender), tree).map_or(0, |leg| leg.links.len());
        (0..self.roots.len()).map(|tree| way_in(tree) + self.links(tree).len()).sum()
    }

    /// The n ways from a sender to another router that is a receiver, if it has them all.
    pub fn paths(&self, sender: NodeId, receiver: NodeId) -> Option<Vec<Route>> {
        let path = |tree| {
            let down = self.leg(Member::Receiver(receiver), tree)?;
            let mut path = match self.roots[tree] == sender {
                true => Route { nodes: vec![sender], links: Vec::new() },
                false => self.leg(Member::Sender(sender), tree)?.clone().reversed(),
            };
            path.nodes.extend(&down.nodes[1..]);
            path.links.extend(&down.links);
            Some(path)
        };
        (0..self.roots.len()).map(path).collect::<Option<_>>().filter(|_| sender != receiver)
    }

    /// The same as a tunnel's plan, from which its risks and its buffer follow.
    pub fn tunnel(&self, topology: &Topology, request: &Request) -> Option<Plan> {
        let routes = self.paths(request.from, request.to)?;
        let mut elements: Vec<_> =
            routes.iter().flat_map(|route| route.elements(topology)).collect();
        elements.retain(|&element| request.disjoint.counts(element));
        let disjoint = BTreeSet::from_iter(&elements).len() == elements.len();
        Some(Plan { routes, disjoint, proven: false })
    }

    /// The receivers that lack n disjoint ways from some sender.
    pub fn unprotected(&self, topology: &Topology, request: &TreeRequest) -> Vec<NodeId> {
        let fails = |&to: &NodeId| {
            request.senders.iter().filter(|&&from| from != to).any(|&from| {
                self.tunnel(topology, &request.between(from, to)).is_none_or(|plan| !plan.disjoint)
            })
        };
        request.receivers.iter().copied().filter(fails).collect()
    }

    /// What a leg of `member` has in common with the way of another share: an element for each time.
    pub fn conflicts(&self, topology: &Topology, terms: &Request, member: Member) -> Vec<Element> {
        Grower::new(Model::new(topology, terms)).conflicts(self, member)
    }
}
