//! `braid plan` beside networkx, on the same pairs.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, ensure};
use braid_signaling::topology::Topology;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::machine;
use crate::options::BenchOptions;
use crate::process::{braid_program, output};
use crate::results::{Measure, Results};

const BRAID: Measure = Measure { key: "braid_ms", heading: "braid plan, ms" };
const NETWORKX: Measure = Measure { key: "networkx_ms", heading: "networkx, ms" };
const RATIO: Measure = Measure { key: "ratio", heading: "ratio" };

/// The generated network is a square of this many nodes a side.
const GRID_SIDE: usize = 100;
const PAIRS_A_ROUND: u32 = 3;
/// `bench/run` puts networkx here.
const PYTHON: &str = "target/venv/bin/python";

/// What a planner found for a pair of nodes.
struct PlannerRun {
    /// Loading included.
    millis: f64,
    max_disjoint: Option<f64>,
    /// Of three disjoint paths together, where there are so many.
    hops: f64,
}

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let mut rng = StdRng::seed_from_u64(1);
    let generated = options.out.join("generated.gml");
    std::fs::write(&generated, generate_grid(&mut rng))?;

    let mut results = Results::default();
    for file in options.topology.iter().chain([&generated]) {
        measure(file, PAIRS_A_ROUND * options.rounds, &mut rng, &mut results)?;
    }

    let script = "import networkx; print(networkx.__version__)";
    let version = output(Command::new(PYTHON).args(["-c", script]))?;
    println!(
        "{}; networkx {}; medians over random pairs, ± half the range\n",
        machine::describe(),
        version.trim()
    );
    println!("{}", results.table("topology", &[BRAID, NETWORKX, RATIO]));
    options.write_json("plan.json", &results.json())
}

/// Times both planners on so many random `pairs` of a topology. The two must agree.
fn measure(file: &Path, pairs: u32, rng: &mut StdRng, results: &mut Results) -> anyhow::Result<()> {
    let topology = Topology::parse(&std::fs::read_to_string(file)?)?;
    let name = file.file_name().unwrap_or_default().display();
    let mut recorder = results.recorder(format!("{name}, {} nodes", topology.nodes().len()));

    for _ in 0..pairs {
        let ends: Vec<_> = topology.nodes().choose_multiple(rng, 2).collect();
        let from = &ends[0].id;
        let to = &ends[1].id;

        let ours = run_braid(file, from, to)?;
        let theirs = run_networkx(file, from, to)?;
        ensure!(ours.agrees_with(&theirs), "they differ from {from} to {to}");

        recorder.add(BRAID, ours.millis);
        recorder.add(NETWORKX, theirs.millis);
        recorder.add(RATIO, theirs.millis / ours.millis);
    }
    Ok(())
}

impl PlannerRun {
    fn agrees_with(&self, other: &Self) -> bool {
        let has_too_few_paths = other.max_disjoint.is_some_and(|paths| paths < 3.0);
        self.max_disjoint == other.max_disjoint && (has_too_few_paths || self.hops == other.hops)
    }
}

/// The time is that of the whole process, which also plans the alternatives and works out the risks.
fn run_braid(file: &Path, from: &str, to: &str) -> anyhow::Result<PlannerRun> {
    let start = Instant::now();
    let mut command = Command::new(braid_program()?);
    command.arg("plan").arg(file).args(["--from", from, "--to", to, "--json"]);
    let json = output(&mut command)?;
    let seconds = start.elapsed().as_secs_f64();

    let plan: serde_json::Value = serde_json::from_str(&json)?;
    let paths = plan["paths"].as_array().context("no paths")?;
    Ok(PlannerRun {
        millis: seconds * 1000.0,
        max_disjoint: plan["max_disjoint"].as_f64(),
        hops: paths.iter().filter_map(|path| path["hops"].as_f64()).sum(),
    })
}

/// The script times itself, and prints the seconds, the most disjoint paths, and their hops.
fn run_networkx(file: &Path, from: &str, to: &str) -> anyhow::Result<PlannerRun> {
    let mut command = Command::new(PYTHON);
    command.arg("bench/plan_networkx.py").arg(file).args([from, to]);
    let answer = output(&mut command)?;

    let numbers: Vec<f64> = answer.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    Ok(PlannerRun { millis: numbers[0] * 1000.0, max_disjoint: Some(numbers[1]), hops: numbers[2] })
}

/// A grid with a diagonal in three squares of ten, as GML.
fn generate_grid(rng: &mut StdRng) -> String {
    let mut gml = "graph [\n".to_owned();

    for node in 0..GRID_SIDE * GRID_SIDE {
        let column = node % GRID_SIDE;
        let row = node / GRID_SIDE;
        let longitude = column as f64 / 5.0;
        let latitude = 40.0 + row as f64 / 10.0;
        let _ = writeln!(
            gml,
            "node [ id {node} label \"n{node}\" Longitude {longitude:.1} Latitude {latitude:.1} ]"
        );

        let has_next_column = column + 1 < GRID_SIDE;
        let has_next_row = row + 1 < GRID_SIDE;
        if has_next_column {
            write_edge(&mut gml, node, node + 1);
        }
        if has_next_row {
            write_edge(&mut gml, node, node + GRID_SIDE);
        }
        if has_next_column && has_next_row && rng.random_bool(0.3) {
            write_edge(&mut gml, node, node + GRID_SIDE + 1);
        }
    }
    gml + "]\n"
}

fn write_edge(gml: &mut String, source: usize, target: usize) {
    let _ = writeln!(gml, "edge [ source {source} target {target} ]");
}
