//! Blocking and confidentiality of the label-set schemes, after section V of the PCE paper.
//!
//! Six copies of the example topology stand in three layers of two, which gives the paper's 84 nodes
//! and 156 links. Requests are Poisson and uniform over the pairs. Each takes the least filled of its
//! shortest routes, and the first label that it is told of.

use std::collections::{BTreeMap, VecDeque};

use braid::internal::Table;
use braid_signaling::pce::LabelScheme;
use braid_signaling::topology::{LabelSet, LinkId, NodeId, Topology};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

const LABELS: u32 = 32;
const ERLANGS: [f64; 4] = [250.0, 350.0, 450.0, 550.0];
const REQUESTS: u32 = 200_000;

/// A scheme, and what the paper's Table I gives as its confidentiality at those loads.
#[derive(Clone, Copy)]
struct Row {
    name: &'static str,
    scheme: LabelScheme,
    /// Whether a PCE hides a part of what it is offered, as in the paper, and not of what it has free.
    of_the_offer: bool,
    published: [f64; 4],
}

const fn row(name: &'static str, scheme: LabelScheme, published: [f64; 4]) -> Row {
    Row { name, scheme, of_the_offer: false, published }
}

const HALF: Row = row(
    "restricted, 50%",
    LabelScheme::Restricted { gamma: 0.5, domains: 2 },
    [0.32, 0.31, 0.31, 0.31],
);
const QUARTER: Row = row(
    "restricted, 25%",
    LabelScheme::Restricted { gamma: 0.25, domains: 2 },
    [0.15, 0.13, 0.12, 0.12],
);
const ROWS: [Row; 8] = [
    row("none", LabelScheme::None, [1.0; 4]),
    row("dedicated, 10", LabelScheme::Dedicated(10), [0.42, 0.5, 0.53, 0.55]),
    row("dedicated, 5", LabelScheme::Dedicated(5), [0.19, 0.24, 0.28, 0.31]),
    HALF,
    QUARTER,
    row("full", LabelScheme::Full, [0.0; 4]),
    Row { name: "50% of the offer", of_the_offer: true, ..HALF },
    Row { name: "25% of the offer", of_the_offer: true, ..QUARTER },
];

pub fn run() -> anyhow::Result<()> {
    let network = Network::new()?;
    let [mut blocking, mut hiding] = ["blocked", "confidentiality (the paper's)"]
        .map(|title| Table::new([title, "250 Er", "350 Er", "450 Er", "550 Er"], 1));
    for row @ Row { name, published, .. } in ROWS {
        let outcomes = ERLANGS.map(|load| network.simulate(row, load, REQUESTS));
        let cells = |cell: &dyn Fn(usize) -> String| {
            [name.to_owned()].into_iter().chain((0..4).map(cell)).collect()
        };
        blocking.push(cells(&|at| format!("{:.2}%", 100.0 * outcomes[at].blocked)));
        hiding.push(cells(&|at| format!("{:.2} ({:.2})", outcomes[at].hidden, published[at])));
    }
    println!("{REQUESTS} requests for each cell, from one seed\n\n{blocking}\n{hiding}");
    Ok(())
}

struct Network {
    topology: Topology,
    /// To each node, the hops from every other.
    hops: Vec<Vec<u32>>,
}

struct Outcome {
    /// The part of all requests that got no label.
    blocked: f64,
    /// Equation 2, with its two counts summed over the requests between domains.
    hidden: f64,
}

impl Network {
    fn new() -> anyhow::Result<Self> {
        let (one, mut text) = (Topology::parse(crate::EUROPE)?, String::new());
        for domain in 0..6 {
            one.nodes()
                .iter()
                .for_each(|it| text += &format!("node {}{domain} domain={domain}\n", it.name));
            let inner =
                one.links().iter().map(|link| link.ends.map(|end| (&one[end].name[..], domain)));
            let beside = [
                ("Berlin", "Amsterdam"),
                ("Prague", "London"),
                ("Vienna", "Paris"),
                ("Rome", "Lyon"),
            ];
            let beside =
                beside.map(|(east, west)| [(east, domain), (west, domain + 1)]).into_iter();
            let above = ["Paris", "Frankfurt", "Milan"]
                .map(|it| [(it, domain), (it, domain + 2)])
                .into_iter();
            let links =
                inner.chain(beside.filter(|_| domain % 2 == 0)).chain(above.filter(|_| domain < 4));
            links.for_each(|[(a, x), (b, y)]| text += &format!("link {a}{x} {b}{y}\n"));
        }
        let topology = Topology::parse(&text)?;
        let hops = (0..topology.nodes().len()).map(|to| hops_to(&topology, NodeId(to))).collect();
        Ok(Self { topology, hops })
    }

    /// The first tenth of the requests only fills the network.
    fn simulate(&self, row: Row, erlangs: f64, requests: u32) -> Outcome {
        let mut free = vec![LabelSet::below(LABELS); self.topology.links().len()];
        let (mut rng, mut now, mut leaving) =
            (StdRng::seed_from_u64(1), 0, BTreeMap::<(u64, u32), _>::new());
        let (mut blocked, mut shown, mut available) = (0, 0, 0);
        for number in 0..requests + requests / 10 {
            let [gap, stay] =
                [1.0, erlangs].map(|mean| (-1e6 * mean * (1.0 - rng.random::<f64>()).ln()) as u64);
            now += gap;
            while let Some(entry) = leaving.first_entry().filter(|it| it.key().0 <= now) {
                let (label, links): (u32, Vec<LinkId>) = entry.remove();
                links.iter().for_each(|link| free[link.0].0 |= 1 << label);
            }
            let ends = rand::seq::index::sample(&mut rng, self.hops.len(), 2);
            let route = self.route(&free, NodeId(ends.index(0)), NodeId(ends.index(1)));
            let parts = self.parts(&free, &route, NodeId(ends.index(1)));
            let (really, told) =
                (parts.iter().fold(LabelSet::ALL, |all, &it| all & it), told(row, &parts));
            // Told nothing, the source goes by its own part.
            let label =
                told.unwrap_or(parts[0]).iter().next().filter(|&it| really.0 >> it & 1 == 1);
            if let Some(label) = label {
                route.iter().for_each(|(_, link)| free[link.0].0 &= !(1 << label));
                leaving.insert(
                    (now + stay, number),
                    (label, route.iter().map(|&(_, link)| link).collect()),
                );
            }
            if number >= requests / 10 {
                blocked += u32::from(label.is_none());
                if parts.len() > 1 {
                    (shown, available) =
                        (shown + told.map_or(0, LabelSet::len), available + really.len());
                }
            }
        }
        Outcome {
            blocked: f64::from(blocked) / f64::from(requests),
            hidden: 1.0 - f64::from(shown) / f64::from(available),
        }
    }

    /// Of the shortest routes, the one whose fullest link has most room: each link, with its start.
    fn route(&self, free: &[LabelSet], from: NodeId, to: NodeId) -> Vec<(NodeId, LinkId)> {
        let hops = &self.hops[to.0];
        let onward =
            self.topology.adjacent(from).iter().filter(|(_, next)| hops[next.0] < hops[from.0]);
        let routes =
            onward.map(|&(link, next)| [vec![(from, link)], self.route(free, next, to)].concat());
        routes
            .max_by_key(|route| route.iter().map(|(_, link)| free[link.0].len()).min())
            .unwrap_or_default()
    }

    /// The labels that are free in each domain on a route. A link between two is the first's.
    fn parts(&self, free: &[LabelSet], route: &[(NodeId, LinkId)], to: NodeId) -> Vec<LabelSet> {
        let steps: Vec<_> = route
            .iter()
            .map(|&(node, link)| (node, free[link.0]))
            .chain([(to, LabelSet::ALL)])
            .collect();
        let runs = steps.chunk_by(|a, b| self.topology[a.0].domain == self.topology[b.0].domain);
        runs.map(|run| run.iter().fold(LabelSet::below(LABELS), |all, &(_, free)| all & free))
            .collect()
    }
}

/// What the source's PCE learns, when each of the others has filtered what it passes back.
fn told(row: Row, parts: &[LabelSet]) -> Option<LabelSet> {
    let scheme = match row.scheme {
        LabelScheme::Restricted { gamma, .. } => {
            LabelScheme::Restricted { gamma, domains: parts.len() as u32 }
        }
        other => other,
    };
    if row.of_the_offer {
        return parts[1..].iter().try_fold(parts[0], |offer, &own| scheme.disclose(own & offer));
    }
    let beyond =
        parts[1..].iter().rev().try_fold(LabelSet::ALL, |rest, &own| scheme.disclose(own & rest));
    beyond.map(|beyond| beyond & parts[0])
}

fn hops_to(topology: &Topology, to: NodeId) -> Vec<u32> {
    let (mut hops, mut queue) = (vec![u32::MAX; topology.nodes().len()], VecDeque::from([(to, 0)]));
    while let Some((node, count)) = queue.pop_front() {
        if count < hops[node.0] {
            hops[node.0] = count;
            queue.extend(topology.adjacent(node).iter().map(|&(_, next)| (next, count + 1)));
        }
    }
    hops
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_network_of_the_papers_size_hiding_more_blocks_more() {
        let network = Network::new().unwrap();
        assert_eq!((network.topology.nodes().len(), network.topology.links().len()), (84, 156));
        let [none, dedicated, restricted, full] =
            [0, 1, 4, 5].map(|at| network.simulate(ROWS[at], 450.0, 10_000));
        assert!(
            none.blocked > dedicated.blocked
                && dedicated.blocked > restricted.blocked.max(full.blocked)
        );
        assert!(
            none.hidden == 1.0 && (0.05..0.5).contains(&restricted.hidden) && full.hidden == 0.0
        );
    }
}
