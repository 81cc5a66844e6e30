//! Configurations as users write them, sound and mistaken.

mod group;
mod pce;
mod signalled;
mod tunnel;

use super::Config;
use super::check::files::ReadFile;
use crate::input::source::Source;

const FILE: &str = r#"[node]
private_key = "a.key"

[[tunnel]]
name = "braid0"
address = ["10.77.0.1/30", "fd77::1/64"]
peer_key = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="
threshold = 2

[[tunnel.path]]
name = "north"
local = "10.1.0.1"
remote = "10.1.0.2"

[[tunnel.path]]
name = "south"
local = "[fd02::1]:7000"
"#;

fn parse(text: &str) -> Result<Config, String> {
    Config::parse(&Source::new("a.toml", text), "/etc/braid/a.toml".as_ref())
        .map_err(|error| error.0)
}

/// Checks `text`, with `read_file` in place of the files beside it.
fn parse_with(text: &str, read_file: ReadFile) -> Result<Config, String> {
    Config::read(&Source::new("a.toml", text), "a.toml".as_ref(), read_file)
        .map_err(|error| error.0)
}

/// An example with one change, and with its topology beside it.
fn example(text: &str, from: &str, to: &str) -> Result<Config, String> {
    const EUROPE: &str = include_str!("../../../../configs/topologies/europe.txt");

    assert!(text.contains(from), "{from}");
    parse_with(&text.replace(from, to), |_, _| Ok(EUROPE.to_owned().into()))
}
