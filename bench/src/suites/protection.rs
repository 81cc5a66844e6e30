//! The part of the receivers that multicast trees give n disjoint paths: with Braid's planner, with
//! the thesis's heuristics, and the part that has so many paths at all.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use braid::internal::{Table, decode_text};
use braid_codec::Threshold;
use braid_signaling::plan::trees::{self, Heuristic, Roots, TreeRequest, Trees};
use braid_signaling::plan::{self, Disjoint, Request};
use braid_signaling::topology::{NodeId, Topology};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

/// Groups are drawn so often from each topology, with this many receivers.
const GROUPS: usize = 20;
const RECEIVERS: usize = 5;

/// The receivers that are protected, summed over groups.
#[derive(Default)]
struct ProtectionTally {
    groups: usize,
    by_braid: usize,
    by_heuristic: [usize; Heuristic::ALL.len()],
    /// Those that have enough disjoint paths, whether or not these fit into trees.
    possible: usize,
    /// Of Braid's planner.
    planning_time: Duration,
}

/// Files that cannot be read, and topologies too small for a group, are skipped.
pub(super) fn run(files: &[PathBuf]) -> anyhow::Result<()> {
    let mut topologies: Vec<_> = files.iter().filter_map(|file| read_topology(file)).collect();
    topologies.retain(|topology| topology.nodes().len() > RECEIVERS);

    let headings =
        ["trees", "disjoint by", "Braid", "pruned Prim", "min-cost path", "possible", "ms a plan"];
    let mut table = Table::new(headings, 2);
    for n in [2, 3] {
        for disjoint in [Disjoint::Node, Disjoint::Link] {
            let tally = tally(&topologies, Threshold::new(n - 1, n)?, disjoint);
            let mut row = vec![n.to_string(), disjoint.name().to_owned()];
            row.extend(tally.cells());
            table.push(row);
        }
    }

    let count = topologies.len();
    println!("{count} topologies, with {GROUPS} groups of {RECEIVERS} receivers each\n\n{table}");
    Ok(())
}

fn read_topology(file: &Path) -> Option<Topology> {
    let bytes = std::fs::read(file).ok()?;
    let text = decode_text(&bytes).ok()?;
    Topology::parse(&text).ok()
}

/// Every call draws the same groups.
fn tally(topologies: &[Topology], threshold: Threshold, disjoint: Disjoint) -> ProtectionTally {
    let mut rng = StdRng::seed_from_u64(1);
    let mut tally = ProtectionTally::default();

    for topology in topologies {
        let nodes: Vec<_> = (0..topology.nodes().len()).map(NodeId).collect();
        for _ in 0..GROUPS {
            let mut receivers: Vec<_> =
                nodes.choose_multiple(&mut rng, RECEIVERS + 1).copied().collect();
            let senders = receivers.split_off(RECEIVERS);

            let terms = Request { disjoint, ..Request::new(senders[0], senders[0], threshold) };
            let request = TreeRequest { senders, receivers, roots: Roots::Source, terms };
            tally.add_group(topology, &request);
        }
    }
    tally
}

impl ProtectionTally {
    fn add_group(&mut self, topology: &Topology, request: &TreeRequest) {
        self.groups += 1;

        let began = Instant::now();
        let planned = trees::plan(topology, request).ok();
        self.planning_time += began.elapsed();
        if let Some(trees) = planned {
            self.by_braid += protected(topology, request, &trees);
        }

        for (count, heuristic) in self.by_heuristic.iter_mut().zip(Heuristic::ALL) {
            *count += protected(topology, request, &heuristic.plan(topology, request));
        }

        for &receiver in &request.receivers {
            let pair = request.between(request.senders[0], receiver);
            let (max_disjoint, _is_proven) = plan::max_disjoint(topology, &pair);
            if max_disjoint >= request.terms.threshold.n() {
                self.possible += 1;
            }
        }
    }

    fn cells(&self) -> Vec<String> {
        let mut cells = vec![self.percent(self.by_braid)];
        cells.extend(self.by_heuristic.map(|count| self.percent(count)));
        cells.push(self.percent(self.possible));

        let millis_a_plan = self.planning_time.as_secs_f64() * 1e3 / self.groups as f64;
        cells.push(format!("{millis_a_plan:.1}"));
        cells
    }

    fn percent(&self, receivers: usize) -> String {
        format!("{:.1}%", 100.0 * receivers as f64 / self.groups as f64 / RECEIVERS as f64)
    }
}

fn protected(topology: &Topology, request: &TreeRequest, trees: &Trees) -> usize {
    RECEIVERS - trees.unprotected(topology, request).len()
}
