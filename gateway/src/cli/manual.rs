//! `braid completions` and `braid man`, which are generated from the command line's definition.

use std::path::Path;

use anyhow::Context;
use braid_node::output::say;
use clap::CommandFactory;
use clap_complete::Shell;

use super::args::Cli;

pub(super) fn print_completions(shell: Shell) {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "braid", &mut script);
    say!("{}", String::from_utf8_lossy(&script));
}

pub(super) fn write_man_pages(folder: &Path) -> anyhow::Result<()> {
    let command = Cli::command().disable_help_subcommand(true);
    clap_mangen::generate_to(command, folder)
        .with_context(|| format!("cannot write to {}", folder.display()))
}
