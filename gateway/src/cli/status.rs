//! `braid status`: the state of running nodes, once or every second.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::anyhow;
use braid_node::config::Config;
use braid_node::control;
use braid_node::output::printable::{self, own_code};
use braid_node::output::{self, say, table};
use braid_node::status::Status;

use super::format::Format;

const WATCH_INTERVAL: Duration = Duration::from_secs(1);

const NO_NODE: &str = "no node is running; start one with `braid run CONFIG`, which says why if it \
    cannot, or see `journalctl -u braid`";

/// Whom to ask.
enum Nodes<'a> {
    One { config: &'a Path, socket: PathBuf },
    All,
}

/// Prints the status once. Without a `config`, it is that of every node.
pub(super) fn show(config: Option<&Path>, format: Format) -> anyhow::Result<()> {
    match (&Nodes::of(config)?.ask()?[..], format) {
        ([only], _) => return format.print(only),
        (all, Format::Text) => say!("{}", describe(all)?.trim_end()),
        (all, Format::Json) => all.iter().for_each(output::json),
    }
    Ok(())
}

/// Prints the status again and again, until standard output is closed.
pub(super) fn watch(config: Option<&Path>, format: Format) -> anyhow::Result<()> {
    let nodes = Nodes::of(config)?;
    // Only the first answer is a must. From then on, the watch outlasts the node's restarts.
    let mut answer = anyhow::Ok(nodes.ask()?);

    let clear = clear_screen_code();
    let out = &mut io::stdout();
    loop {
        let written = match (answer, format) {
            (Ok(all), Format::Json) => {
                all.iter().try_for_each(|status| output::write_json_line(out, status))
            }
            (Ok(all), Format::Text) => {
                output::write_text(out, &format!("{clear}{}", describe(&all)?))
            }
            (Err(error), Format::Json) => {
                let page = serde_json::json!({ "error": error.to_string(), "tunnels": [] });
                output::write_json_line(out, &page)
            }
            (Err(error), Format::Text) => {
                let line = printable::line(&error.to_string());
                output::write_text(out, &format!("{clear}{line}\n"))
            }
        };
        if written.is_err() {
            return Ok(());
        }

        std::thread::sleep(WATCH_INTERVAL);
        answer = nodes.ask();
    }
}

impl<'a> Nodes<'a> {
    fn of(config: Option<&'a Path>) -> anyhow::Result<Self> {
        let Some(config) = config else { return Ok(Self::All) };
        Ok(Self::One { config, socket: Config::control_socket(config)? })
    }

    /// The answers of those that answer, which is at least one.
    fn ask(&self) -> anyhow::Result<Vec<Status>> {
        match self {
            Self::One { config, socket } => match ask(socket) {
                Ok(status) => Ok(vec![status]),
                Err(error) => Err(with_fault_of(config, error)),
            },
            Self::All => ask_all(),
        }
    }
}

fn ask_all() -> anyhow::Result<Vec<Status>> {
    let mut answers = Vec::new();
    let mut failures = Vec::new();

    for socket in control::find_control_sockets() {
        match ask(&socket) {
            Ok(status) => answers.push(status),
            Err(error) => failures.push(error),
        }
    }

    let last_word = answers.is_empty().then(|| failures.pop().unwrap_or_else(|| anyhow!(NO_NODE)));
    for failure in failures {
        output::warn(format_args!("{failure:#}"));
    }
    last_word.map_or(Ok(answers), Err)
}

/// Asks a node for its status, and lets the node's public key be printed.
fn ask(socket: &Path) -> anyhow::Result<Status> {
    let status = control::ask_status(socket)?;
    braid_tunnel::identity::declare_public(&status.public_key);
    Ok(status)
}

/// Adds to `error` what is wrong with `config`, which may be why its node does not run.
fn with_fault_of(config: &Path, error: anyhow::Error) -> anyhow::Error {
    let fault = match Config::load(config) {
        Ok(config) if config.key_is_out_of_reach() => None,
        Ok(config) => config.identity().err(),
        Err(fault) => Some(fault),
    };
    match fault {
        Some(fault) => anyhow!("{error:#}, but first mend {fault}"),
        None => error,
    }
}

/// The text for people. Of several nodes, each comes under its file's name.
fn describe(statuses: &[Status]) -> anyhow::Result<String> {
    let mut sections = Vec::new();
    for status in statuses {
        let mut section = output::describe(status)?;
        if statuses.len() > 1 {
            let name = status.config.as_deref().unwrap_or(&status.public_key);
            section = format!("== {}\n{section}", printable::line(name));
        }
        sections.push(section);
    }
    Ok(sections.join("\n"))
}

/// What moves the cursor home and erases the screen; nothing, unless the output is a terminal.
fn clear_screen_code() -> String {
    if table::is_colour_terminal() { own_code("H") + &own_code("J") } else { String::new() }
}
