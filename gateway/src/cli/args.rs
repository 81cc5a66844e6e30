//! The definition of the command line. The doc comments in this file are its help texts.

use std::net::IpAddr;
use std::path::PathBuf;

use braid_lab::{chaos, demo};
use braid_node::config::ForwarderKind;
use braid_node::logging;
use clap::{Parser, Subcommand, ValueHint};

use crate::init::InitOptions;
use crate::plan::{PlanOptions, SurveyOptions};

/// Splits every IP packet over n paths and rebuilds it from any k
#[derive(Parser)]
#[command(
    name = "braid",
    bin_name = "braid",
    version,
    after_help = "Exit status: 0 for success, 1 for a failed job, 2 for bad input."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Build a network in namespaces, send traffic, break paths and report (needs root)
    Demo(demo::DemoOptions),
    /// Run gateways through a schedule of faults, and check the guarantees (needs root)
    Chaos(chaos::ChaosOptions),
    /// Make a key and a configuration from this host's uplinks, and print this end's card
    Init(Box<InitOptions>),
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
        log: logging::LogOptions,
    },
    /// Run a path computation element until SIGTERM or SIGINT; SIGHUP reloads
    Pce {
        /// The configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
        #[command(flatten)]
        log: logging::LogOptions,
    },
    /// List a PCE's peers, their scores and its latest decisions, or pardon a peer
    Peers {
        /// The PCE's configuration file
        #[arg(value_hint = ValueHint::FilePath)]
        config: PathBuf,
        /// Forget this peer's requests first
        #[arg(long, value_name = "ADDRESS")]
        pardon: Option<IpAddr>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Ask running nodes for their state
    Status {
        /// A node's configuration file; without one, every node is asked
        #[arg(value_hint = ValueHint::FilePath)]
        config: Option<PathBuf>,
        /// Print JSON, an object for each node; with --watch, one object a line
        #[arg(long)]
        json: bool,
        /// Ask again every second
        #[arg(long)]
        watch: bool,
    },
    /// Remove the routes that `when_down = "block"` has left (needs root)
    Unblock,
    /// Choose disjoint paths or multicast trees on a topology, and say what they survive
    Plan(Box<PlanOptions>),
    /// Count the pairs of a topology that support each threshold, and find its bottlenecks
    Survey(SurveyOptions),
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
