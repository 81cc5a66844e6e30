//! The benchmarks, one for each suite that the command line can name.

mod compare;
mod entries;
mod europe;
mod hopping;
mod labels;
mod links;
mod lsps;
mod multicast;
mod plan;
mod policy;
mod protection;
mod scale;
mod targets;
mod versus;

use crate::options::{BenchOptions, Suite};

pub(crate) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    match options.suite {
        Suite::Compare => compare::run(options),
        Suite::Versus => versus::run(options),
        Suite::Links => links::run(options),
        Suite::Scale => scale::run(options),
        Suite::Plan => plan::run(options),
        Suite::Lsps => lsps::run(options),
        Suite::Entries => entries::run(options),
        Suite::Hopping => hopping::run(options),
        Suite::Multicast => multicast::run(options),
        Suite::Policy => policy::run(options),
        Suite::Labels => labels::run(),
    }
}
