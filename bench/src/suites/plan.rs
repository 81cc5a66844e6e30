//! `braid plan` beside networkx, on the same pairs.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, ensure};
use braid_signaling::topology::Topology;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::Options;
use crate::machine::{self, output};
use crate::results::{Measure, Results};

const BRAID: Measure = Measure { key: "braid_ms", heading: "braid plan, ms" };
const NETWORKX: Measure = Measure { key: "networkx_ms", heading: "networkx, ms" };
const RATIO: Measure = Measure { key: "ratio", heading: "ratio" };

/// The generated network is a square of this many nodes a side.
const SIDE: usize = 100;
const PAIRS_FOR_A_ROUND: u32 = 3;
/// `bench/run` puts networkx here.
const PYTHON: &str = "target/venv/bin/python";

pub fn run(options: &Options) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let (mut rng, generated) = (StdRng::seed_from_u64(1), options.out.join("generated.gml"));
    std::fs::write(&generated, generate(&mut rng))?;

    let mut results = Results::default();
    for file in options.topology.iter().chain([&generated]).collect::<Vec<&PathBuf>>() {
        let topology = Topology::parse(&std::fs::read_to_string(file)?)?;
        let subject = format!(
            "{}, {} nodes",
            file.file_name().unwrap_or_default().display(),
            topology.nodes().len()
        );
        for _ in 0..PAIRS_FOR_A_ROUND * options.rounds {
            let ends: Vec<_> =
                topology.nodes().choose_multiple(&mut rng, 2).map(|node| &node.id[..]).collect();
            let [ours, theirs] = race(file, ends[0], ends[1])?;
            [(BRAID, ours), (NETWORKX, theirs), (RATIO, theirs / ours)]
                .into_iter()
                .for_each(|(measure, value)| results.add(&subject, measure, value));
        }
    }
    let version =
        output(Command::new(PYTHON).args(["-c", "import networkx; print(networkx.__version__)"]))?;
    println!(
        "{}; networkx {}; medians over random pairs, ± half the range\n",
        machine::describe(),
        version.trim()
    );
    println!("{}", results.table("topology", &[BRAID, NETWORKX, RATIO]));
    Ok(std::fs::write(options.out.join("plan.json"), format!("{:#}\n", results.json()))?)
}

/// The milliseconds of each, loading included. Braid's are those of the whole process, which also
/// plans the alternatives and works out the risks. The two must agree.
fn race(file: &Path, from: &str, to: &str) -> anyhow::Result<[f64; 2]> {
    let start = Instant::now();
    let plan = output(
        Command::new(machine::braid()?)
            .arg("plan")
            .arg(file)
            .args(["--from", from, "--to", to, "--json"]),
    )?;
    let (ours, plan) =
        (start.elapsed().as_secs_f64(), serde_json::from_str::<serde_json::Value>(&plan)?);

    let answer =
        output(Command::new(PYTHON).arg("bench/plan_networkx.py").arg(file).args([from, to]))?;
    let answer = answer.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let hops: f64 = plan["paths"]
        .as_array()
        .context("no paths")?
        .iter()
        .filter_map(|path| path["hops"].as_f64())
        .sum();
    ensure!(
        plan["max_disjoint"].as_f64() == Some(answer[1]) && (answer[1] < 3.0 || hops == answer[2]),
        "they differ from {from} to {to}"
    );
    Ok([ours, answer[0]].map(|seconds| seconds * 1000.0))
}

/// A grid with a diagonal in three squares of ten.
fn generate(rng: &mut StdRng) -> String {
    let mut gml = "graph [\n".to_owned();
    for node in 0..SIDE * SIDE {
        let (x, y) = (node % SIDE, node / SIDE);
        let _ = writeln!(
            gml,
            "node [ id {node} label \"n{node}\" Longitude {:.1} Latitude {:.1} ]",
            x as f64 / 5.0,
            40.0 + y as f64 / 10.0
        );
        let (right, down) = (x + 1 < SIDE, y + 1 < SIDE);
        for (step, _) in
            [(1, right), (SIDE, down), (SIDE + 1, right && down && rng.random_bool(0.3))]
                .into_iter()
                .filter(|(_, there)| *there)
        {
            let _ = writeln!(gml, "edge [ source {node} target {} ]", node + step);
        }
    }
    gml + "]\n"
}
