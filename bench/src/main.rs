//! Braid beside bare veth, IPsec and WireGuard, interleaved on the same cores.

mod chart;
mod compare;
mod contender;
mod entries;
mod hopping;
mod ipsec;
mod labels;
mod load;
mod lsps;
mod machine;
mod multicast;
mod plan;
mod policy;
mod results;
mod scale;
mod targets;
mod wireguard;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum, value_parser};

const EUROPE: &str = include_str!("../../configs/topologies/europe.txt");

#[derive(Parser)]
struct Options {
    /// What to measure
    #[arg(default_value = "compare")]
    suite: Suite,
    /// How many times to measure everything
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// How long each load runs
    #[arg(long, default_value_t = 2, value_parser = value_parser!(u64).range(1..))]
    seconds: u64,
    /// How many cores to pin everything to
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    cores: u32,
    /// Run only the contenders whose names contain one of these words
    #[arg(long, value_name = "WORD")]
    only: Vec<String>,
    /// Also run this wireguard-go, such as a newer one than the packaged
    #[arg(long, value_name = "PROGRAM")]
    wireguard_go: Option<PathBuf>,
    /// For `plan`, GML files to use beside the generated network; for `multicast`, any topologies
    #[arg(long, value_name = "FILE", num_args = 1..)]
    topology: Vec<PathBuf>,
    /// Where to write the JSON and the chart
    #[arg(long, value_name = "FOLDER", default_value = "target/bench")]
    out: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
enum Suite {
    /// Braid beside its peers
    Compare,
    /// Braid with more tunnels, skew and workers
    Scale,
    /// The planner beside networkx
    Plan,
    /// A transit router with many LSPs, and native paths beside UDP ones
    Lsps,
    /// The time that each forwarder takes to install entries
    Entries,
    /// Each variant of label hopping beside none
    Hopping,
    /// A sender with 2 and 20 receivers, and the share of receivers that trees protect
    Multicast,
    /// The time that the PCE takes to judge a request, and whom it denies
    Policy,
    /// Blocking and confidentiality of each label-set scheme, simulated
    Labels,
}

impl Options {
    fn duration(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }
}

fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    braid::internal::catch_interrupts()?;
    std::fs::create_dir_all(&options.out)?;
    match options.suite {
        Suite::Compare => compare::run(&options),
        Suite::Plan => plan::run(&options),
        Suite::Lsps => lsps::run(&options),
        Suite::Entries => entries::run(&options),
        Suite::Hopping => hopping::run(&options),
        Suite::Multicast => multicast::run(&options),
        Suite::Policy => policy::run(&options),
        Suite::Labels => labels::run(),
        Suite::Scale => scale::run(&options),
    }
}
