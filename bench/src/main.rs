//! Braid beside bare veth, IPsec and WireGuard, interleaved on the same cores.

mod chart;
mod contender;
mod load;
mod machine;
mod measures;
mod options;
mod process;
mod results;
mod suites;

use clap::Parser;

use crate::options::BenchOptions;

fn main() -> anyhow::Result<()> {
    let options = BenchOptions::parse();
    braid::internal::catch_interrupts()?;
    std::fs::create_dir_all(&options.out)?;

    suites::run(&options)
}
