//! Blocking and confidentiality of the label-set schemes, after section V of Paolucci and others,
//! "Preserving Confidentiality in PCE-based Multi-domain Networks".
//!
//! Requests are Poisson and uniform over the pairs. Each takes the least filled of its shortest
//! routes, and the first label that it is told of.

mod network;

use std::collections::BTreeMap;

use braid::internal::Table;
use braid_signaling::pce::LabelScheme;
use braid_signaling::topology::{LabelSet, NodeId, Topology};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use self::network::{LayeredNetwork, RouteStep};

const ERLANGS: [f64; 4] = [250.0, 350.0, 450.0, 550.0];
const REQUESTS: u32 = 200_000;
/// The unit of simulated time is a millionth of the mean gap between requests.
const TICKS_BETWEEN_REQUESTS: f64 = 1e6;

/// A scheme, as a row of the tables.
#[derive(Clone, Copy)]
struct SchemeCase {
    name: &'static str,
    scheme: LabelScheme,
    hides: Hides,
    /// What the paper's Table I gives as its confidentiality, at each of [`ERLANGS`].
    published: [f64; 4],
}

/// What a PCE hides a part of.
#[derive(Clone, Copy)]
enum Hides {
    /// The labels that it has free from itself to the destination.
    Free,
    /// The labels that it is offered from the source's side, as in the paper.
    Offered,
}

const NONE: SchemeCase = SchemeCase::new("none", LabelScheme::None, [1.0; 4]);
const DEDICATED_10: SchemeCase =
    SchemeCase::new("dedicated, 10", LabelScheme::Dedicated(10), [0.42, 0.5, 0.53, 0.55]);
const DEDICATED_5: SchemeCase =
    SchemeCase::new("dedicated, 5", LabelScheme::Dedicated(5), [0.19, 0.24, 0.28, 0.31]);
const HALF: SchemeCase = SchemeCase::new(
    "restricted, 50%",
    LabelScheme::Restricted { gamma: 0.5, domains: 2 },
    [0.32, 0.31, 0.31, 0.31],
);
const QUARTER: SchemeCase = SchemeCase::new(
    "restricted, 25%",
    LabelScheme::Restricted { gamma: 0.25, domains: 2 },
    [0.15, 0.13, 0.12, 0.12],
);
const FULL: SchemeCase = SchemeCase::new("full", LabelScheme::Full, [0.0; 4]);

const CASES: [SchemeCase; 8] = [
    NONE,
    DEDICATED_10,
    DEDICATED_5,
    HALF,
    QUARTER,
    FULL,
    SchemeCase { name: "50% of the offer", hides: Hides::Offered, ..HALF },
    SchemeCase { name: "25% of the offer", hides: Hides::Offered, ..QUARTER },
];

/// How a scheme fares at one load.
struct SchemeScore {
    /// The part of all requests that got no label.
    blocked: f64,
    /// The paper's equation 2, with its two counts summed over the requests between domains.
    hidden: f64,
}

/// A request that got a label, and holds it on each link of its route.
struct Lightpath {
    label: u32,
    route: Vec<RouteStep>,
}

pub(super) fn run() -> anyhow::Result<()> {
    let topology = network::topology()?;
    let mut blocking = table_by_load("blocked");
    let mut hiding = table_by_load("confidentiality (the paper's)");

    for case in CASES {
        let mut blocking_row = vec![case.name.to_owned()];
        let mut hiding_row = vec![case.name.to_owned()];
        for (erlangs, published) in ERLANGS.into_iter().zip(case.published) {
            let score = simulate(&topology, case, erlangs, REQUESTS);
            blocking_row.push(format!("{:.2}%", 100.0 * score.blocked));
            hiding_row.push(format!("{:.2} ({published:.2})", score.hidden));
        }
        blocking.push(blocking_row);
        hiding.push(hiding_row);
    }

    println!("{REQUESTS} requests for each cell, from one seed\n\n{blocking}\n{hiding}");
    Ok(())
}

fn table_by_load(title: &str) -> Table {
    Table::new([title, "250 Er", "350 Er", "450 Er", "550 Er"], 1)
}

/// Counts `requests`, after a tenth as many that only fill the network.
fn simulate(topology: &Topology, case: SchemeCase, erlangs: f64, requests: u32) -> SchemeScore {
    let mut network = LayeredNetwork::new(topology);
    let mut rng = StdRng::seed_from_u64(1);
    let mut now = 0;
    // By the time at which each ends, and then by the number of its request.
    let mut lightpaths: BTreeMap<(u64, u32), Lightpath> = BTreeMap::new();

    let mut blocked = 0;
    let mut labels_shown = 0;
    let mut labels_available = 0;

    let warm_up = requests / 10;
    for number in 0..warm_up + requests {
        now += exponential_ticks(&mut rng, 1.0);
        let holding_time = exponential_ticks(&mut rng, erlangs);
        while let Some(ended) = lightpaths.first_entry().filter(|first| first.key().0 <= now) {
            let Lightpath { label, route } = ended.remove();
            network.release(&route, label);
        }

        let ends = rand::seq::index::sample(&mut rng, topology.nodes().len(), 2);
        let from = NodeId(ends.index(0));
        let to = NodeId(ends.index(1));
        let route = network.route(from, to);
        let by_domain = network.free_by_domain(&route, to);
        let available = by_domain.iter().fold(LabelSet::ALL, |all, &free| all & free);

        // Told nothing, the source goes by what is free in its own domain.
        let disclosed = case.disclosed(&by_domain);
        let choice = disclosed.unwrap_or(by_domain[0]).iter().next();
        let label = choice.filter(|&label| (available.0 >> label) & 1 == 1);
        if let Some(label) = label {
            network.reserve(&route, label);
            lightpaths.insert((now + holding_time, number), Lightpath { label, route });
        }

        if number < warm_up {
            continue;
        }
        blocked += u32::from(label.is_none());
        if by_domain.len() > 1 {
            labels_shown += disclosed.map_or(0, LabelSet::len);
            labels_available += available.len();
        }
    }

    SchemeScore {
        blocked: f64::from(blocked) / f64::from(requests),
        hidden: 1.0 - f64::from(labels_shown) / f64::from(labels_available),
    }
}

/// A random time whose `mean` is so many gaps between requests.
fn exponential_ticks(rng: &mut StdRng, mean: f64) -> u64 {
    let uniform = 1.0 - rng.random::<f64>();
    (-TICKS_BETWEEN_REQUESTS * mean * uniform.ln()) as u64
}

impl SchemeCase {
    const fn new(name: &'static str, scheme: LabelScheme, published: [f64; 4]) -> Self {
        Self { name, scheme, hides: Hides::Free, published }
    }

    /// What the source's PCE learns, when each of the others has filtered what it passes back.
    fn disclosed(self, free_by_domain: &[LabelSet]) -> Option<LabelSet> {
        let scheme = match self.scheme {
            LabelScheme::Restricted { gamma, .. } => {
                LabelScheme::Restricted { gamma, domains: free_by_domain.len() as u32 }
            }
            other => other,
        };
        let at_source = free_by_domain[0];
        let others = free_by_domain[1..].iter();

        match self.hides {
            Hides::Offered => {
                let mut offer = at_source;
                for &free in others {
                    offer = scheme.disclose(free & offer)?;
                }
                Some(offer)
            }
            Hides::Free => {
                let mut beyond = LabelSet::ALL;
                for &free in others.rev() {
                    beyond = scheme.disclose(free & beyond)?;
                }
                Some(beyond & at_source)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_network_of_the_papers_size_hiding_more_blocks_more() {
        let topology = network::topology().unwrap();
        assert_eq!(topology.nodes().len(), 84);
        assert_eq!(topology.links().len(), 156);

        let none = simulate(&topology, NONE, 450.0, 10_000);
        let dedicated = simulate(&topology, DEDICATED_10, 450.0, 10_000);
        let restricted = simulate(&topology, QUARTER, 450.0, 10_000);
        let full = simulate(&topology, FULL, 450.0, 10_000);

        assert!(none.blocked > dedicated.blocked);
        assert!(dedicated.blocked > restricted.blocked.max(full.blocked));

        assert_eq!(none.hidden, 1.0);
        assert!((0.05..0.5).contains(&restricted.hidden));
        assert_eq!(full.hidden, 0.0);
    }
}
