//! The command line.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use clap::{CommandFactory, Parser, Subcommand, ValueHint};

use crate::decode;
use crate::plan;
use braid_lab::chaos;
use braid_lab::demo;
use braid_node::config::{Config, ForwarderKind};
use braid_node::control;
use braid_node::input::source::BadInput;
use braid_node::logging;
use braid_node::output::printable::{self, own_code};
use braid_node::output::table;
use braid_node::output::{self, say};
use braid_node::pce;
use braid_node::status::Status;
use braid_tunnel::identity::Identity;

/// Splits every IP packet over n paths and rebuilds it from any k
#[derive(Parser)]
#[command(
    name = "braid",
    bin_name = "braid",
    version,
    after_help = "Exit status: 0 for success, 1 for a failed job, 2 for bad input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Build a network in namespaces, send traffic, break paths and report (needs root)
    Demo(demo::Options),
    /// Run gateways through a schedule of faults, and check the guarantees (needs root)
    Chaos(chaos::Options),
    /// Write a new private key, and print its public key
    Keygen {
        /// The file to create; an existing one is never replaced
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
    },
    /// Validate a configuration, touching nothing
    Check {
        /// The configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
    },
    /// Run a node until SIGTERM or SIGINT; SIGHUP reloads
    Run {
        /// The configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
        /// What switches transit frames, in place of the setting: builtin, openflow or kernel
        #[arg(long, value_name = "NAME", value_parser = ForwarderKind::parse)]
        forwarder: Option<ForwarderKind>,
        #[command(flatten)]
        log: logging::Options,
    },
    /// Run a path computation element until SIGTERM or SIGINT; SIGHUP reloads
    Pce {
        /// The configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
        #[command(flatten)]
        log: logging::Options,
    },
    /// List a PCE's peers, their scores and its latest decisions, or pardon a peer
    Peers {
        /// The PCE's configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
        /// Forget this peer's requests first
        #[arg(long, value_name = "ADDRESS")]
        pardon: Option<std::net::IpAddr>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Ask a running node for its state
    Status {
        /// The node's configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
        /// Print JSON; with --watch, one object a line
        #[arg(long)]
        json: bool,
        /// Ask again every second
        #[arg(long)]
        watch: bool,
    },
    /// Choose disjoint paths or multicast trees on a topology, and say what they survive
    Plan(Box<plan::Options>),
    /// Count the pairs of a topology that support each threshold, and find its bottlenecks
    Survey(plan::survey::Options),
    /// Explain the MPLS, Braid, RSVP and PCEP packets in a capture
    Decode {
        /// A pcap or pcapng file
        #[arg(value_hint = ValueHint::FilePath)]
        capture: PathBuf,
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Man {
        /// The folder to write them to
        #[arg(value_hint = ValueHint::DirPath)]
        folder: PathBuf,
    },
}

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(error) => without_raw_arguments(error).exit(),
    };
    // An error in the lab may end with the log of the gateway that failed.
    let quotes_logs = matches!(command, Command::Demo(_) | Command::Chaos(_));
    let Err(error) = command.run() else { return ExitCode::SUCCESS };

    let complaint = format!("{error:#}");
    match complaint.split_once('\n') {
        Some((cause, log)) if quotes_logs && !error.is::<BadInput>() => {
            output::complain(cause);
            for line in log.lines() {
                output::complain(format_args!("  | {line}"));
            }
        }
        _ => output::complain(complaint),
    }
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}

/// clap quotes the argument that it refuses, and prints by itself. So this has it refuse the same
/// command line again, with each argument made safe to print.
fn without_raw_arguments(error: clap::Error) -> clap::Error {
    let raw: Vec<_> = std::env::args_os().collect();
    let safe: Vec<OsString> =
        raw.iter().map(|word| printable::line(&word.to_string_lossy()).into()).collect();
    if safe == raw {
        return error;
    }

    Cli::try_parse_from(safe)
        .err()
        .unwrap_or_else(|| clap::Error::new(error.kind()).with_cmd(&Cli::command()))
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(options) => demo::run(&options),
            Self::Decode { capture, json } => decode::run(&capture, json),
            Self::Chaos(options) => chaos::run(&options),
            Self::Keygen { file } => keygen(&file),
            Self::Check { config } => check(&config),
            Self::Pce { config, log } => {
                logging::start(log);
                pce::run(&config)
            }
            Self::Peers { config, pardon, json } => {
                let report = pce::admin::ask(&config, pardon)?;
                match json {
                    true => output::json(&report),
                    false => say!("{}", output::describe(&report)?.trim_end()),
                }
                Ok(())
            }
            Self::Run { config, forwarder, log } => {
                logging::start(log);
                control::run(control::Origin { path: &config, forwarder })
            }
            Self::Status { config, json, watch } => status(&config, json, watch),
            Self::Plan(options) => plan::run(&options),
            Self::Survey(options) => plan::survey::run(&options),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "braid", &mut script);
                say!("{}", String::from_utf8_lossy(&script));
                Ok(())
            }
            Self::Man { folder } => {
                clap_mangen::generate_to(Cli::command().disable_help_subcommand(true), &folder)
                    .with_context(|| format!("cannot write to {}", folder.display()))
            }
        }
    }
}

fn keygen(file: &Path) -> anyhow::Result<()> {
    let (identity, name) = (Identity::generate(), file.display());
    braid_node::key_file::save(&identity, file).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            BadInput(format!("{name} exists, and a key is never replaced; name a new file")).into()
        }
        io::ErrorKind::NotFound => {
            BadInput(format!("{name}: its folder does not exist; make that first")).into()
        }
        _ => anyhow::anyhow!("cannot write {name}: {error}"),
    })?;
    say!("{}", identity.public());
    Ok(())
}

fn check(path: &Path) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    let mut warnings = config.warnings();
    let out_of_reach = config.key_is_out_of_reach();
    let identity = if out_of_reach { None } else { config.identity()? };
    if out_of_reach {
        warnings.push("this user cannot read the private key, so it was not checked".to_owned());
    }
    warnings.iter().for_each(output::warn);
    say!("{} is valid", printable::line(&path.to_string_lossy()));
    if let Some(identity) = identity {
        say!("  public key {}", identity.public());
    }
    for tunnel in config.data_tunnels() {
        let (k, n) = (tunnel.threshold.k(), tunnel.threshold.n());
        say!("  {}: {}, any {k} of {n} paths", tunnel.title(), tunnel.scheme);
    }
    for group in &config.groups {
        let (k, n) = (group.threshold().k(), group.threshold().n());
        let (to, from) = (group.receivers.len(), group.senders.len());
        say!(
            "  {}: {}, any {k} of {n} trees, to {to} receivers, from {from} senders",
            group.name,
            group.scheme
        );
    }
    if let Some(rsvp) = &config.rsvp {
        let (id, forwarder) = (rsvp.settings.router_id, rsvp.forwarder.kind.name());
        say!(
            "  RSVP-TE as {id}, on {} interfaces, with the {forwarder} forwarder",
            rsvp.interfaces.len()
        );
    }
    if let Some(pce) = &config.pce {
        let external = pce.peers.iter().filter(|(peer, _)| peer.external).count();
        say!(
            "  a PCE on {}, with {} internal and {external} external peers",
            pce.listen,
            pce.peers.len() - external
        );
    }
    Ok(())
}

fn status(path: &Path, json: bool, watch: bool) -> anyhow::Result<()> {
    let socket = Config::control_socket(path)?;
    let mut status = anyhow::Ok(ask_status(&socket)?);
    if !watch {
        match json {
            true => output::json(&status?),
            false => say!("{}", output::describe(&status?)?.trim_end()),
        }
        return Ok(());
    }

    let clear = if table::is_fancy() { own_code("H") + &own_code("J") } else { String::new() };
    let out = &mut io::stdout();
    loop {
        // Once it has answered, the watch outlasts the node's restarts.
        let written = match status {
            Ok(status) if json => output::write_json_line(out, &status),
            Ok(status) => {
                output::write_text(out, &format!("{clear}{}", output::describe(&status)?))
            }
            Err(error) if json => {
                let page = serde_json::json!({ "error": error.to_string(), "tunnels": [] });
                output::write_json_line(out, &page)
            }
            Err(error) => output::write_text(
                out,
                &format!("{clear}{}\n", printable::line(&error.to_string())),
            ),
        };
        if written.is_err() {
            return Ok(());
        }

        std::thread::sleep(Duration::from_secs(1));
        status = ask_status(&socket);
    }
}

/// Asks a node for its status, and lets the node's public key be printed.
fn ask_status(socket: &Path) -> anyhow::Result<Status> {
    let status = control::ask_status(socket)?;
    braid_tunnel::identity::declare_public(&status.public_key);
    Ok(status)
}
