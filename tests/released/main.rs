//! The promises to users of the last release, which `tests/build-released` builds.

#[allow(dead_code, unused_imports, reason = "the network tests use the rest")]
#[path = "../rig/mod.rs"]
mod rig;

mod commands;
mod history;
mod json;
mod libraries;
mod network;
mod peer;
mod settings;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// All that the `braid` library made public. `libraries` covers the other two.
const _: fn() -> ExitCode = braid::main;

/// A word that no name or value resembles, so that Braid lists all that it would accept instead.
const NONSENSE: &str = "qqqqqqqqqqqqqqqq";

/// A file of the release: `braid`, or one under `source/`.
fn released(name: &str) -> PathBuf {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/released").join(name);
    assert!(file.exists(), "{} is missing; run tests/build-released", file.display());
    file
}

/// The released program, and the new one.
fn programs() -> [PathBuf; 2] {
    [released("braid"), rig::BRAID.into()]
}

/// The command `program` with the words of `line`, in `folder`.
fn command(program: &Path, folder: &Path, line: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).args(line.split_whitespace());
    command
}

/// What a command writes to its standard error.
fn complaint(command: &mut Command) -> String {
    String::from_utf8_lossy(&rig::output(command).stderr).into_owned()
}

/// The words that a complaint offers in place of an unknown one.
fn offered(complaint: &str) -> Vec<String> {
    let openings = ["one of ", "[possible values: "];
    let found = openings.iter().find_map(|opening| complaint.split_once(opening));
    let Some((_, rest)) = found else { return Vec::new() };

    let list = rest.split(['\n', ']']).next().unwrap();
    let words = list.split(", ").filter(|item| !item.contains(' '));
    words.map(|word| word.trim_matches('"').to_owned()).collect()
}

#[track_caller]
fn assert_none_broken(broken: &[String]) {
    assert!(broken.is_empty(), "no longer as released:\n  {}", broken.join("\n  "));
}
