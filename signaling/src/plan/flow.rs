//! Flows through the topology, each node split in two so that it can be limited like a link.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::model::{Load, Model, Weight};
use super::{Element, Route};
use crate::topology::{LinkId, NodeId};

/// A node's way in is the vertex `2 * node`, and its way out the next.
fn way_in(node: NodeId) -> usize {
    2 * node.0
}

fn way_out(node: NodeId) -> usize {
    2 * node.0 + 1
}

struct Arc {
    /// Tail and head.
    ends: [usize; 2],
    element: Element,
    flow: u32,
}

/// An arc, forwards, or backwards to undo its flow.
#[derive(Clone, Copy, Default)]
struct Step {
    arc: usize,
    forwards: bool,
}

/// A residual network.
pub(super) struct Network<'a> {
    model: &'a Model<'a>,
    arcs: Vec<Arc>,
    /// The steps out of each vertex, and where they lead: those of `v` are `starts[v]..starts[v + 1]`.
    steps: Vec<(Step, usize)>,
    starts: Vec<usize>,
    /// How the last search reached each vertex, and the number of the last search that did.
    came_by: Vec<Step>,
    reached: Vec<u32>,
    searches: u32,
    /// The arcs that have had flow.
    touched: Vec<usize>,
    /// The steps looked at so far.
    pub(super) work: usize,
}

impl<'a> Network<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        let nodes = (0..model.topology.nodes().len()).map(NodeId);
        let mut arcs: Vec<_> = nodes
            .map(|node| Arc {
                ends: [way_in(node), way_out(node)],
                element: Element::Node(node),
                flow: 0,
            })
            .collect();
        let vertices = 2 * arcs.len();
        for (at, link) in model.topology.links().iter().enumerate() {
            let (element, [a, b]) = (Element::Link(LinkId(at)), link.ends);
            if model.marginal(element, 0).is_some() {
                arcs.extend([(a, b), (b, a)].map(|(from, to)| Arc {
                    ends: [way_out(from), way_in(to)],
                    element,
                    flow: 0,
                }));
            }
        }

        let mut starts = vec![0; vertices + 1];
        arcs.iter().flat_map(|arc| arc.ends).for_each(|vertex| starts[vertex + 1] += 1);
        (0..vertices).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        let (mut steps, mut next) = (vec![(Step::default(), 0); 2 * arcs.len()], starts.clone());
        for (arc, &Arc { ends: [tail, head], .. }) in arcs.iter().enumerate() {
            for (from, to, forwards) in [(tail, head, true), (head, tail, false)] {
                steps[next[from]] = (Step { arc, forwards }, to);
                next[from] += 1;
            }
        }
        let (came_by, reached) = (vec![Step::default(); vertices], vec![0; vertices]);
        Self {
            model,
            arcs,
            steps,
            starts,
            came_by,
            reached,
            searches: 0,
            touched: Vec::new(),
            work: 0,
        }
    }

    /// How many disjoint paths there are, up to `limit`.
    pub(super) fn count(&mut self, from: NodeId, to: NodeId, limit: usize) -> usize {
        self.clear();
        let (source, sink, mut queue) = (way_out(from), way_in(to), Vec::new());
        for count in 0..limit {
            self.searches += 1;
            self.reached[source] = self.searches;
            queue.clear();
            queue.push(source);
            let mut at = 0;
            while self.reached[sink] != self.searches {
                let Some(&vertex) = queue.get(at) else { return count };
                at += 1;
                for &(step, next) in &self.steps[self.starts[vertex]..self.starts[vertex + 1]] {
                    let Arc { element, flow, .. } = self.arcs[step.arc];
                    let open = if step.forwards {
                        flow == 0 || !self.model.counts(element)
                    } else {
                        flow > 0
                    };
                    if open && self.reached[next] != self.searches {
                        (self.reached[next], self.came_by[next]) = (self.searches, step);
                        queue.push(next);
                    }
                }
            }
            self.augment(source, sink);
        }
        limit
    }

    /// After a [`count`](Self::count) that fell short of its limit: as many elements, which together
    /// part the two nodes.
    pub(super) fn cut(&self) -> Vec<Element> {
        let crosses = |arc: &&Arc| {
            arc.flow > 0 && arc.ends.map(|end| self.reached[end] == self.searches) == [true, false]
        };
        let mut cut: Vec<_> = self
            .touched
            .iter()
            .map(|&arc| &self.arcs[arc])
            .filter(crosses)
            .map(|arc| arc.element)
            .collect();
        cut.sort();
        cut.dedup();
        cut
    }

    /// The `count` paths that add least to `load`, and what they add, leaving groups aside.
    /// These are successive shortest paths; potentials keep every step's weight from being negative.
    pub(super) fn cheapest(&mut self, load: &Load, count: usize) -> Option<(Weight, Vec<Route>)> {
        self.clear();
        let (source, sink) = (way_out(self.model.request.from), way_in(self.model.request.to));
        let (mut potentials, mut total) =
            (vec![Weight::default(); self.reached.len()], Weight::default());
        for _ in 0..count {
            let distances = self.dijkstra(load, &potentials, source, sink);
            let to_sink = distances[sink]?;
            for (potential, distance) in potentials.iter_mut().zip(distances) {
                *potential =
                    *potential + distance.map_or(to_sink, |distance| distance.min(to_sink));
            }
            total = total + potentials[sink];
            self.augment(source, sink);
        }
        Some((total, (0..count).map(|_| self.take_route(source, sink)).collect::<Option<_>>()?))
    }

    fn dijkstra(
        &mut self,
        load: &Load,
        potentials: &[Weight],
        source: usize,
        sink: usize,
    ) -> Vec<Option<Weight>> {
        let (mut distances, mut heap) = (
            vec![None; potentials.len()],
            BinaryHeap::from([Reverse((Weight::default(), source))]),
        );
        distances[source] = Some(Weight::default());
        self.work += potentials.len();
        while let Some(Reverse((distance, vertex))) =
            heap.pop().filter(|Reverse((_, vertex))| *vertex != sink)
        {
            if distances[vertex] != Some(distance) {
                continue;
            }
            for &(step, next) in &self.steps[self.starts[vertex]..self.starts[vertex + 1]] {
                self.work += 1;
                let Arc { element, flow, .. } = self.arcs[step.arc];
                let used = load[self.model.index(element)] + flow as u8;
                let weight = match step.forwards {
                    true => self.model.marginal(element, used),
                    false if flow > 0 => {
                        self.model.marginal(element, used - 1).map(|weight| weight * -1)
                    }
                    false => None,
                };
                let Some(reach) =
                    weight.map(|weight| distance + weight + potentials[vertex] - potentials[next])
                else {
                    continue;
                };
                if distances[next].is_none_or(|known| reach < known) {
                    (distances[next], self.came_by[next]) = (Some(reach), step);
                    heap.push(Reverse((reach, next)));
                }
            }
        }
        distances
    }

    fn augment(&mut self, source: usize, mut vertex: usize) {
        while vertex != source {
            let Step { arc, forwards } = self.came_by[vertex];
            self.touched.push(arc);
            let arc = &mut self.arcs[arc];
            (arc.flow, vertex) =
                if forwards { (arc.flow + 1, arc.ends[0]) } else { (arc.flow - 1, arc.ends[1]) };
        }
    }

    /// Takes one path out of the flow. Every loop has a positive weight, so the flow has none.
    fn take_route(&mut self, mut vertex: usize, sink: usize) -> Option<Route> {
        let mut route = Route { nodes: vec![self.model.request.from], links: Vec::new() };
        while vertex != sink {
            let mut steps = self.steps[self.starts[vertex]..self.starts[vertex + 1]].iter();
            let &(step, next) =
                steps.find(|(step, _)| step.forwards && self.arcs[step.arc].flow > 0)?;
            self.arcs[step.arc].flow -= 1;
            if let Element::Link(link) = self.arcs[step.arc].element {
                route.links.push(link);
                route.nodes.push(NodeId(next / 2));
            }
            vertex = next;
        }
        Some(route)
    }

    fn clear(&mut self) {
        self.touched.drain(..).for_each(|arc| self.arcs[arc].flow = 0);
    }
}
