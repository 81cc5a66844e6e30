//! `braid status`: the state of a running node, once or every second.

use std::io;
use std::path::Path;
use std::time::Duration;

use braid_node::config::Config;
use braid_node::control;
use braid_node::output::printable::{self, own_code};
use braid_node::output::{self, table};
use braid_node::status::Status;

use super::format::Format;

const WATCH_INTERVAL: Duration = Duration::from_secs(1);

/// Prints the status once.
pub(super) fn show(config: &Path, format: Format) -> anyhow::Result<()> {
    let socket = Config::control_socket(config)?;
    let status = ask(&socket)?;
    format.print(&status)
}

/// Prints the status again and again, until standard output is closed.
pub(super) fn watch(config: &Path, format: Format) -> anyhow::Result<()> {
    let socket = Config::control_socket(config)?;
    // Only the first answer is a must. From then on, the watch outlasts the node's restarts.
    let mut answer = anyhow::Ok(ask(&socket)?);

    let clear = clear_screen_code();
    let out = &mut io::stdout();
    loop {
        let written = match (answer, format) {
            (Ok(status), Format::Json) => output::write_json_line(out, &status),
            (Ok(status), Format::Text) => {
                let text = output::describe(&status)?;
                output::write_text(out, &format!("{clear}{text}"))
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
        answer = ask(&socket);
    }
}

/// What moves the cursor home and erases the screen; nothing, unless the output is a terminal.
fn clear_screen_code() -> String {
    if table::is_colour_terminal() { own_code("H") + &own_code("J") } else { String::new() }
}

/// Asks a node for its status, and lets the node's public key be printed.
fn ask(socket: &Path) -> anyhow::Result<Status> {
    let status = control::ask_status(socket)?;
    braid_tunnel::identity::declare_public(&status.public_key);
    Ok(status)
}
