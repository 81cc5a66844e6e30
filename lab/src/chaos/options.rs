//! The arguments of `braid chaos`, and the random schedule that they describe.

use std::path::PathBuf;

use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use braid_node::input::source::{self, BadInput};
use clap::{ValueHint, value_parser};

use super::generate;
use super::links::NamedLinks;
use super::schedule::Schedule;
use crate::blueprint::Blueprint;
use crate::link::{Link, LinkSet};
use crate::report::ReportFormat;

/// How many faults strike a tunnel, unless `--faults` says.
const DEFAULT_TUNNEL_FAULTS: u32 = 150;

/// The arguments of `braid chaos`.
#[derive(clap::Args)]
pub struct ChaosOptions {
    /// A file of faults to play, instead of random ones
    #[arg(value_hint = ValueHint::FilePath, conflicts_with_all = ["faults", "k", "n", "scheme", "hopping", "min_threshold"])]
    pub(super) scenario: Option<PathBuf>,
    /// Repeat the schedule of an earlier run [default: random]
    #[arg(long)]
    pub(super) seed: Option<u64>,
    /// How many faults [default: 150, about seven a second; or 12 with --topology]
    #[arg(long, value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub(super) faults: Option<u32>,
    /// Strike the routers, links and members of a multicast group on this topology instead
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, requires_all = ["from", "to"],
        conflicts_with_all = ["scenario", "simulate", "gateway", "hopping", "min_threshold"])]
    pub(super) topology: Option<PathBuf>,
    /// Its sender
    #[arg(long, value_name = "NODE", requires = "topology")]
    pub(super) from: Option<String>,
    /// Its receivers, with commas between
    #[arg(long, value_name = "NODES", requires = "topology")]
    pub(super) to: Option<String>,
    /// The shares needed
    #[arg(short, default_value_t = 2)]
    pub(super) k: usize,
    /// The paths
    #[arg(short, default_value_t = 3)]
    pub(super) n: usize,
    /// Run on links with rates and queues, which also give k and n
    #[arg(long, value_name = "NAME", conflicts_with_all = ["scenario", "topology", "hostile", "k", "n"])]
    pub(super) links: Option<NamedLinks>,
    /// Let k step down this far
    #[arg(long, value_name = "K")]
    pub(super) min_threshold: Option<usize>,
    /// sealed, shamir or ramp
    #[arg(long, default_value = "sealed", value_parser = |text: &str| source::choose(text, &Scheme::ALL, Scheme::name))]
    pub(super) scheme: Scheme,
    /// Hop labels: hash, timed or seeded
    #[arg(long, value_name = "VARIANT", value_parser = |text: &str| source::choose(text, &Variant::ALL, Variant::name))]
    pub(super) hopping: Option<Variant>,
    /// Packets a second in each direction
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=100_000))]
    pub(super) rate: u32,
    /// Run the gateways' logic on a virtual clock instead; needs no root
    #[arg(long)]
    pub(super) simulate: bool,
    /// Simulate so many tunnels, each with n - k paths in an enemy's hands, from --seed on; needs no root
    #[arg(long, value_name = "SEEDS", value_parser = value_parser!(u32).range(1..),
        conflicts_with_all = ["scenario", "faults", "topology", "k", "n", "min_threshold", "scheme", "hopping", "rate", "gateway"])]
    pub(super) hostile: Option<u32>,
    /// The program to run as the gateways [default: this one]
    #[arg(long, value_name = "PROGRAM", value_hint = ValueHint::ExecutablePath, conflicts_with = "simulate")]
    pub(super) gateway: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    pub(super) json: bool,
}

impl ChaosOptions {
    pub(super) fn format(&self) -> ReportFormat {
        if self.json { ReportFormat::Json } else { ReportFormat::Text }
    }

    pub(super) fn threshold(&self) -> Result<Threshold, BadInput> {
        Threshold::new(self.k, self.n).map_err(|why| BadInput(format!("-k and -n give {why}")))
    }

    /// The tunnel that the arguments describe, with the faults that follow from `seed`.
    pub(super) fn random_schedule(&self, seed: u64) -> Result<Schedule, BadInput> {
        let set = self.link_set(seed)?;
        let k = set.k;
        let floor = self.min_threshold.unwrap_or(k);
        if !(1..=k).contains(&floor) {
            return Err(BadInput(format!("--min-threshold is {floor}; it must be from 1 to {k}")));
        }

        let blueprint = Blueprint {
            scheme: self.scheme,
            hopping: self.hopping,
            tunnel: format!("min_threshold = {floor}\nrekey_seconds = 5"),
            ..set.blueprint()
        };
        let count = self.faults.unwrap_or(DEFAULT_TUNNEL_FAULTS);
        let events = generate::events(seed, count as usize, blueprint.threshold);
        Ok(Schedule { blueprint, links: set.links, events })
    }

    /// The links that `--links` names, or else n that only delay.
    fn link_set(&self, seed: u64) -> Result<LinkSet, BadInput> {
        if let Some(name) = self.links {
            return Ok(name.set(seed));
        }

        let threshold = self.threshold()?;
        let links = (0..threshold.n() as u64).map(|path| Link::unlimited(1 + 4 * (path % 4)));
        Ok(LinkSet::new(threshold.k(), links))
    }
}
