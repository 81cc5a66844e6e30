//! Maximum flow and min-cost flow through a topology.
//!
//! Each node is split into two vertices with an arc between them, so that it can be limited and
//! weighed like a link. One unit of flow is one path.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::model::{CostModel, Load, Weight};
use super::route::{Element, Route};
use crate::topology::{LinkId, NodeId};

/// The residual graph of a flow, which can be used for many computations in turn.
pub(super) struct ResidualGraph<'a> {
    model: &'a CostModel<'a>,
    arcs: Vec<FlowArc>,
    /// The residual arcs, each with the vertex that it leads to, grouped by the vertex that they leave.
    adjacency: Vec<(ResidualArc, Vertex)>,
    /// Where each vertex's group starts in `adjacency`, and where the last one ends.
    offsets: Vec<usize>,
    /// The arc by which the last search reached each vertex.
    predecessors: Vec<ResidualArc>,
    /// For each vertex, the last breadth-first search that reached it. Numbering the searches saves
    /// clearing this between them.
    visited_in: Vec<u32>,
    search_number: u32,
    /// The arcs that have had flow since the last reset.
    used_arcs: Vec<usize>,
    /// The vertices and arcs looked at so far in search of min-cost flows.
    pub(super) work: usize,
}

type Vertex = usize;

/// One direction of a link, or the way through a node.
struct FlowArc {
    tail: Vertex,
    head: Vertex,
    element: Element,
    flow: u32,
}

/// An arc taken forwards, to add flow, or backwards, to cancel some.
#[derive(Clone, Copy, Default)]
struct ResidualArc {
    arc: usize,
    is_forward: bool,
}

impl<'a> ResidualGraph<'a> {
    pub(super) fn new(model: &'a CostModel<'a>) -> Self {
        let vertices = 2 * model.topology.nodes().len();
        let arcs = arcs_of(model);

        let mut offsets = vec![0; vertices + 1];
        for arc in &arcs {
            offsets[arc.tail + 1] += 1;
            offsets[arc.head + 1] += 1;
        }
        for vertex in 0..vertices {
            offsets[vertex + 1] += offsets[vertex];
        }

        let mut adjacency = vec![(ResidualArc::default(), 0); 2 * arcs.len()];
        let mut next_free = offsets.clone();
        for (arc, &FlowArc { tail, head, .. }) in arcs.iter().enumerate() {
            adjacency[next_free[tail]] = (ResidualArc { arc, is_forward: true }, head);
            next_free[tail] += 1;
            adjacency[next_free[head]] = (ResidualArc { arc, is_forward: false }, tail);
            next_free[head] += 1;
        }

        Self {
            model,
            arcs,
            adjacency,
            offsets,
            predecessors: vec![ResidualArc::default(); vertices],
            visited_in: vec![0; vertices],
            search_number: 0,
            used_arcs: Vec::new(),
            work: 0,
        }
    }

    /// How many disjoint paths join two nodes, up to `limit`, by the Edmonds-Karp algorithm.
    pub(super) fn max_flow(&mut self, from: NodeId, to: NodeId, limit: usize) -> usize {
        self.reset();
        let source = out_vertex(from);
        let sink = in_vertex(to);

        let mut queue = Vec::new();
        for flow in 0..limit {
            if !self.find_augmenting_path(source, sink, &mut queue) {
                return flow;
            }
            self.augment(source, sink);
        }
        limit
    }

    /// Searches breadth first, and returns whether it has reached `sink`. `queue` is scratch space.
    fn find_augmenting_path(
        &mut self,
        source: Vertex,
        sink: Vertex,
        queue: &mut Vec<Vertex>,
    ) -> bool {
        self.search_number += 1;
        self.visited_in[source] = self.search_number;
        queue.clear();
        queue.push(source);

        let mut front = 0;
        while !self.is_visited(sink) {
            let Some(&vertex) = queue.get(front) else { return false };
            front += 1;

            for &(residual, next) in &self.adjacency[self.arcs_from(vertex)] {
                if self.has_capacity(residual) && !self.is_visited(next) {
                    self.visited_in[next] = self.search_number;
                    self.predecessors[next] = residual;
                    queue.push(next);
                }
            }
        }
        true
    }

    /// Whether one more disjoint path can take `residual`.
    #[inline]
    fn has_capacity(&self, residual: ResidualArc) -> bool {
        let arc = &self.arcs[residual.arc];
        if residual.is_forward {
            arc.flow == 0 || !self.model.counts(arc.element)
        } else {
            arc.flow > 0
        }
    }

    /// After a [`max_flow`](Self::max_flow) that fell short of its limit: a minimum cut between its
    /// two nodes, which has one element for each path.
    pub(super) fn min_cut(&self) -> Vec<Element> {
        let mut cut: Vec<_> = self
            .used_arcs
            .iter()
            .map(|&arc| &self.arcs[arc])
            .filter(|arc| arc.flow > 0 && self.is_visited(arc.tail) && !self.is_visited(arc.head))
            .map(|arc| arc.element)
            .collect();
        cut.sort();
        cut.dedup();
        cut
    }

    /// The `count` paths that add the least weight on top of `load`, and that weight. Shared-risk
    /// groups are left aside.
    ///
    /// These are successive shortest paths. Potentials keep every reduced weight from being negative,
    /// so that Dijkstra's algorithm can find each.
    pub(super) fn min_cost_flow(
        &mut self,
        load: &Load,
        count: usize,
    ) -> Option<(Weight, Vec<Route>)> {
        self.reset();
        let source = out_vertex(self.model.request.from);
        let sink = in_vertex(self.model.request.to);

        let mut potentials = vec![Weight::default(); self.visited_in.len()];
        let mut total = Weight::default();
        for _ in 0..count {
            let distances = self.dijkstra(load, &potentials, source, sink);
            let to_sink = distances[sink]?;
            for (potential, distance) in potentials.iter_mut().zip(distances) {
                let capped = distance.map_or(to_sink, |distance| distance.min(to_sink));
                *potential = *potential + capped;
            }

            total = total + potentials[sink];
            self.augment(source, sink);
        }

        let mut routes = Vec::new();
        for _ in 0..count {
            routes.push(self.take_route(source, sink)?);
        }
        Some((total, routes))
    }

    /// The distances from `source` by reduced weights. It stops at `sink`, so that greater distances
    /// are only upper bounds.
    fn dijkstra(
        &mut self,
        load: &Load,
        potentials: &[Weight],
        source: Vertex,
        sink: Vertex,
    ) -> Vec<Option<Weight>> {
        let mut distances = vec![None; potentials.len()];
        let mut heap = BinaryHeap::from([Reverse((Weight::default(), source))]);
        distances[source] = Some(Weight::default());
        self.work += potentials.len();

        while let Some(Reverse((distance, vertex))) = heap.pop() {
            if vertex == sink {
                break;
            }
            let is_stale = distances[vertex] != Some(distance);
            if is_stale {
                continue;
            }

            for &(residual, next) in &self.adjacency[self.arcs_from(vertex)] {
                self.work += 1;
                let Some(weight) = self.residual_weight(load, residual) else { continue };
                let through_vertex = distance + weight + potentials[vertex] - potentials[next];
                if distances[next].is_none_or(|known| through_vertex < known) {
                    distances[next] = Some(through_vertex);
                    self.predecessors[next] = residual;
                    heap.push(Reverse((through_vertex, next)));
                }
            }
        }
        distances
    }

    /// The weight of one more unit of flow along `residual`; `None` if it can take no more.
    #[inline]
    fn residual_weight(&self, load: &Load, residual: ResidualArc) -> Option<Weight> {
        let FlowArc { element, flow, .. } = self.arcs[residual.arc];
        let used = load[self.model.index(element)] + flow as u8;

        if residual.is_forward {
            self.model.marginal(element, used)
        } else if flow > 0 {
            self.model.marginal(element, used - 1).map(|weight| -weight)
        } else {
            None
        }
    }

    /// Sends one unit of flow along the path that the last search found.
    fn augment(&mut self, source: Vertex, sink: Vertex) {
        let mut vertex = sink;
        while vertex != source {
            let residual = self.predecessors[vertex];
            self.used_arcs.push(residual.arc);

            let arc = &mut self.arcs[residual.arc];
            if residual.is_forward {
                arc.flow += 1;
                vertex = arc.tail;
            } else {
                arc.flow -= 1;
                vertex = arc.head;
            }
        }
    }

    /// Takes one path out of the flow. Every cycle has a positive weight, so the flow has none.
    fn take_route(&mut self, source: Vertex, sink: Vertex) -> Option<Route> {
        let mut route = Route::starting_at(node_of(source));
        let mut vertex = source;
        while vertex != sink {
            let &(residual, next) = self.adjacency[self.arcs_from(vertex)]
                .iter()
                .find(|(residual, _)| residual.is_forward && self.arcs[residual.arc].flow > 0)?;

            let arc = &mut self.arcs[residual.arc];
            arc.flow -= 1;
            if let Element::Link(link) = arc.element {
                route.push_hop(link, node_of(next));
            }
            vertex = next;
        }
        Some(route)
    }

    /// Removes all flow.
    fn reset(&mut self) {
        for arc in self.used_arcs.drain(..) {
            self.arcs[arc].flow = 0;
        }
    }

    /// The part of `adjacency` that has the residual arcs out of `vertex`.
    #[inline]
    fn arcs_from(&self, vertex: Vertex) -> Range<usize> {
        self.offsets[vertex]..self.offsets[vertex + 1]
    }

    /// Whether the latest breadth-first search has reached `vertex`.
    #[inline]
    fn is_visited(&self, vertex: Vertex) -> bool {
        self.visited_in[vertex] == self.search_number
    }
}

/// An arc through each node, and one each way for each usable link.
fn arcs_of(model: &CostModel<'_>) -> Vec<FlowArc> {
    let nodes = (0..model.topology.nodes().len()).map(NodeId);
    let mut arcs: Vec<_> = nodes.map(FlowArc::through_node).collect();

    for (index, link) in model.topology.links().iter().enumerate() {
        let id = LinkId(index);
        if model.is_usable(id) {
            let [a, b] = link.ends;
            arcs.extend([FlowArc::along_link(id, a, b), FlowArc::along_link(id, b, a)]);
        }
    }
    arcs
}

impl FlowArc {
    fn through_node(node: NodeId) -> Self {
        let element = Element::Node(node);
        Self { tail: in_vertex(node), head: out_vertex(node), element, flow: 0 }
    }

    fn along_link(link: LinkId, from: NodeId, to: NodeId) -> Self {
        let element = Element::Link(link);
        Self { tail: out_vertex(from), head: in_vertex(to), element, flow: 0 }
    }
}

/// The vertex at which links enter `node`.
fn in_vertex(node: NodeId) -> Vertex {
    2 * node.0
}

/// The vertex from which links leave `node`.
fn out_vertex(node: NodeId) -> Vertex {
    2 * node.0 + 1
}

fn node_of(vertex: Vertex) -> NodeId {
    NodeId(vertex / 2)
}
