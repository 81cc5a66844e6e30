//! The command line: from the arguments to a command, and from its result to an exit status.

mod args;
mod check;
mod daemon;
mod decode;
mod format;
mod keygen;
mod manual;
mod peers;
mod status;
mod unblock;

use std::ffi::OsString;
use std::process::ExitCode;

use braid_lab::{chaos, demo};
use braid_node::input::source::BadInput;
use braid_node::output::{self, printable};
use clap::{CommandFactory, Parser};

use self::args::{Cli, Command};
use self::format::Format;
use crate::{init, plan};

const EXIT_FAILED_JOB: u8 = 1;
const EXIT_BAD_INPUT: u8 = 2;

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(error) => without_raw_arguments(error).exit(),
    };
    let runs_a_lab = matches!(command, Command::Demo(_) | Command::Chaos(_));

    let Err(error) = run(command) else { return ExitCode::SUCCESS };
    let complaint = format!("{error:#}");

    if error.is::<BadInput>() {
        output::complain(complaint);
        return ExitCode::from(EXIT_BAD_INPUT);
    }

    if runs_a_lab {
        complain_with_log(&complaint);
    } else {
        output::complain(complaint);
    }
    ExitCode::from(EXIT_FAILED_JOB)
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(options) => demo::run(&options),
        Command::Chaos(options) => chaos::run(&options),
        Command::Init(options) => init::run(*options),
        Command::Keygen { file } => keygen::run(&file),
        Command::Check { config } => check::run(&config),
        Command::Run { config, forwarder, log } => daemon::run_node(&config, forwarder, log),
        Command::Pce { config, log } => daemon::run_pce(&config, log),
        Command::Peers { config, pardon, json } => {
            peers::run(&config, pardon, Format::from_json_flag(json))
        }
        Command::Status { config, json, watch: false } => {
            status::show(config.as_deref(), Format::from_json_flag(json))
        }
        Command::Status { config, json, watch: true } => {
            status::watch(config.as_deref(), Format::from_json_flag(json))
        }
        Command::Unblock => unblock::run(),
        Command::Plan(options) => plan::run(&options),
        Command::Survey(options) => plan::survey::run(&options),
        Command::Decode { capture, json } => decode::run(&capture, Format::from_json_flag(json)),
        Command::Completions { shell } => {
            manual::print_completions(shell);
            Ok(())
        }
        Command::Man { folder } => manual::write_man_pages(&folder),
    }
}

/// An error in the lab may end with the log of the gateway that failed, which is quoted line by
/// line.
fn complain_with_log(complaint: &str) {
    let (cause, log) = complaint.split_once('\n').unwrap_or((complaint, ""));

    output::complain(cause);
    for line in log.lines() {
        output::complain(format_args!("  | {line}"));
    }
}

/// clap quotes the argument that it refuses, and prints by itself. So this has it refuse the same
/// command line again, with each argument made safe to print.
fn without_raw_arguments(error: clap::Error) -> clap::Error {
    let raw: Vec<OsString> = std::env::args_os().collect();
    let safe: Vec<OsString> =
        raw.iter().map(|word| printable::line(&word.to_string_lossy()).into()).collect();
    if safe == raw {
        return error;
    }

    match Cli::try_parse_from(safe) {
        Err(safe_error) => safe_error,
        Ok(_) => clap::Error::new(error.kind()).with_cmd(&Cli::command()),
    }
}
