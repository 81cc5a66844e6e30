//! A history that the released PCE wrote. It is not in the repository: `BRAID_RELEASED` names its folder.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use crate::command;
use crate::rig::*;

fn given(name: &str) -> PathBuf {
    let folder = std::env::var_os("BRAID_RELEASED")
        .expect("set BRAID_RELEASED to the folder of the released history, as .ci/run does");

    let file = Path::new(&folder).join(name);
    assert!(file.exists(), "{} is missing; is BRAID_RELEASED right?", file.display());
    file
}

/// A copy of the released PCE's folder, with `pce.toml` and the history.
pub fn pce_folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in ["pce.toml", "net.txt", "history.db.gz"] {
        fs::write(folder.path().join(name), fs::read(given(name)).unwrap()).unwrap();
    }

    succeed(&mut command("gzip".as_ref(), folder.path(), "-d history.db.gz"));
    folder
}

fn report(folder: &Path) -> Value {
    let report = succeed(&mut command(BRAID.as_ref(), folder, "peers pce.toml --json"));
    serde_json::from_str(&report).unwrap()
}

#[track_caller]
fn assert_whole(report: &Value) {
    let mut peers = Map::new();
    for peer in report["peers"].as_array().unwrap() {
        // Time turns the one into the other.
        let unsignalled = peer["pending"].as_u64().unwrap() + peer["expired"].as_u64().unwrap();
        let record = json!({
            "setup": peer["setup"],
            "unsignalled": unsignalled,
            "failure": peer["failure"],
            "denied": peer["denied"],
        });
        peers.insert(peer["address"].as_str().unwrap().to_owned(), record);
    }

    let expected = fs::read(given("expected.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    assert_eq!(json!({ "peers": peers, "decisions": report["decisions"] }), expected);
}

#[test]
fn the_released_history_opens_whole_and_stays_so() {
    let folder = pce_folder();
    assert_whole(&report(folder.path()));

    // Opening it has written to it.
    assert_whole(&report(folder.path()));
}

#[test]
fn a_pce_starts_on_the_released_history_and_remembers_all_of_it() {
    let _machine = share_of_machine();
    let folder = pce_folder();
    let mut pce = Gateway::new(Host::new().unwrap(), BRAID.as_ref(), folder.path(), "pce").unwrap();
    pce.config = fs::read_to_string(given("pce.toml")).unwrap();
    pce.start_pce().unwrap();

    let report = report(folder.path());
    assert_eq!(report["running"], true);
    assert_whole(&report);
}
