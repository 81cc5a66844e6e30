//! The command line. The doc comments on its fields and variants are its help texts.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::{Parser, ValueEnum, value_parser};

#[derive(Parser)]
pub(crate) struct BenchOptions {
    /// What to measure
    #[arg(default_value = "compare")]
    pub(crate) suite: Suite,
    /// How many times to measure everything; for `links`, once unless this says more
    #[arg(long, default_value_t = 3, default_value_if("suite", "links", "1"), value_parser = value_parser!(u32).range(1..))]
    pub(crate) rounds: u32,
    /// How long each load runs [default: 2; for `links`, up to 30]
    #[arg(long, value_parser = value_parser!(u64).range(1..))]
    pub(crate) seconds: Option<u64>,
    /// How many cores to pin everything to; `links` uses all
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    pub(crate) cores: u32,
    /// Run only the contenders whose names contain one of these words; for `links`, the rows with
    /// these names, such as unequal, always or unequal-always
    #[arg(long, value_name = "WORD")]
    pub(crate) only: Vec<String>,
    /// For `links`, run only these contenders
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    contender: Vec<LinkContender>,
    /// Also run this wireguard-go, such as a newer one than the packaged
    #[arg(long, value_name = "PROGRAM")]
    pub(crate) wireguard_go: Option<PathBuf>,
    /// For `versus` and `links`, the other build of braid
    #[arg(long, value_name = "PROGRAM")]
    pub(crate) other: Option<PathBuf>,
    /// For `plan`, GML files to use beside the generated network; for `multicast`, any topologies
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub(crate) topology: Vec<PathBuf>,
    /// Where to write the JSON and the chart
    #[arg(long, value_name = "FOLDER", default_value = "target/bench")]
    pub(crate) out: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Suite {
    /// Braid beside its peers
    Compare,
    /// This build beside another, such as the last release
    Versus,
    /// A call and a download on unequal, lossy and mobile links, beside the best link and MPTCP
    Links,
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

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum LinkContender {
    /// This build
    This,
    /// The last release, or the build that --other names
    Released,
    /// The best single link
    Link,
    /// The kernel's MPTCP
    Mptcp,
}

impl BenchOptions {
    /// How long each load runs.
    pub(crate) fn duration(&self) -> Duration {
        Duration::from_secs(self.seconds.unwrap_or(2))
    }

    /// Whether `--only` lets the contender of this name run.
    pub(crate) fn selects(&self, name: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|word| name.contains(word))
    }

    /// Whether `--contender` lets this one run.
    pub(crate) fn runs(&self, contender: LinkContender) -> bool {
        self.contender.is_empty() || self.contender.contains(&contender)
    }

    /// The program that `--other` names.
    pub(crate) fn other_program(&self) -> anyhow::Result<PathBuf> {
        let other = self.other.as_deref().context("name the other build: --other PROGRAM")?;
        other.canonicalize().with_context(|| format!("cannot find {}", other.display()))
    }

    /// Writes a suite's results into the output folder.
    pub(crate) fn write_json(&self, file: &str, json: &serde_json::Value) -> anyhow::Result<()> {
        std::fs::write(self.out.join(file), format!("{json:#}\n"))?;
        Ok(())
    }
}
