//! `braid chaos`, on sound gateways and on broken ones.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::rig::*;

fn chaos(line: &str) -> Command {
    let mut command = Command::new(BRAID);
    command
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
        .arg("chaos")
        .args(line.split(' '));
    command
}

fn kinds(entries: &Value) -> BTreeSet<&str> {
    entries.as_array().unwrap().iter().map(|entry| entry["kind"].as_str().unwrap()).collect()
}

/// A program called `name` that runs the shell commands `sabotage`, and then the real gateway.
fn sabotaged(folder: &Path, name: &str, sabotage: &str) -> PathBuf {
    let program = folder.join(name);
    // Through `install`, since a file that this process has had open for writing may not run yet.
    fs::write(folder.join("text"), format!("#!/bin/sh -e\n{sabotage}\nexec {BRAID} \"$@\"\n"))
        .unwrap();
    succeed(Command::new("install").arg(folder.join("text")).arg(&program));
    program
}

#[test]
fn every_kind_of_fault_on_real_gateways_breaks_no_guarantee() {
    let _machine = share_of_machine();
    let report: Value =
        serde_json::from_str(&succeed(&mut chaos("--seed 1 --faults 130 --json"))).unwrap();
    assert_eq!((kinds(&report["timeline"]).len(), kinds(&report["violations"]).len()), (13, 0));
    assert!(
        report["sent"].as_u64().unwrap() > 20_000 && report["lost"] == 0 && report["seed"] == 1
    );
    assert!(report["spare_checks"]["cuts"].as_u64().unwrap() > 0);
}

#[test]
fn a_scenario_file_is_played_and_told() {
    let _machine = share_of_machine();
    let told = succeed(&mut chaos("configs/scenarios/skew.toml"));
    assert_has(&told, &["Seed ", "0.50 s  path1: cut for 1500 ms", "No violation in 2 faults"]);
}

#[test]
fn a_scenario_with_links_is_played_on_real_gateways() {
    let _machine = share_of_machine();
    let report: Value =
        serde_json::from_str(&succeed(&mut chaos("configs/scenarios/uplinks.toml --json")))
            .unwrap();

    assert!(report["sent"].as_u64().unwrap() > 5000 && report["lost"] == 0, "{report}");
}

#[test]
fn chaos_says_when_the_links_allow_no_promise() {
    let mobile = succeed(&mut chaos("--simulate --seed 1 --faults 1 --links mobile"));
    assert_has(&mobile, &["Fewer than k of these links are sound"]);

    let flooded = succeed(&mut chaos("--simulate --seed 1 --faults 1 --links unequal --rate 6000"));
    assert_has(&flooded, &["protect only up to --rate 5543"]);
}

#[test]
fn gateways_that_are_broken_on_purpose_are_caught() {
    let _machine = share_of_machine();
    let folder = tempfile::tempdir().unwrap();
    let table = "nft add table ip t; nft add chain ip t c '{ type filter hook output priority 0; }'; nft add rule ip t c oifname braid0";
    for (sabotage, kind) in [
        // It needs every path, and has no time for repairs, so it has no protection at all.
        ("sed -i 's/^threshold = 2/threshold = 3\\nmax_wait_ms = 5/' \"$2\"".to_owned(), "lost"),
        (format!("{table} numgen inc mod 50 == 0 @th,128,8 set 0"), "altered"),
        (
            format!("{table} ip daddr 10.77.0.2 numgen inc mod 50 == 0 dup to 10.77.0.2"),
            "duplicated",
        ),
    ] {
        let program = sabotaged(folder.path(), kind, &sabotage);
        let run = output(chaos("--seed 1 --faults 8 --json --gateway").arg(&program));
        assert_has(
            &String::from_utf8_lossy(&run.stderr),
            &["a guarantee was violated", "--seed 1"],
        );
        let report: Value = serde_json::from_slice(&run.stdout).unwrap();
        assert!(
            run.status.code() == Some(1) && kinds(&report["violations"]).contains(kind),
            "{kind}"
        );
    }
}

#[test]
fn a_gateway_that_shows_a_false_spare_is_caught() {
    let _machine = share_of_machine();
    let folder = tempfile::tempdir().unwrap();
    let scenario = folder.path().join("quiet.toml");
    let harmless = r#"{ kind = "duplicate", percent = 1, path = 1, at_ms = 0, for_ms = 4000 }"#;
    fs::write(&scenario, format!("threshold = 2\ndelays_ms = [0, 0, 0]\nfault = [{harmless}]"))
        .unwrap();

    // This gateway delivers nothing more once its log says that a path is down.
    let table = "nft add table ip t; nft add chain ip t c '{ type filter hook input priority 0; }'";
    let watch =
        "grep -q 'path down' \"${2%toml}log\" && nft add rule ip t c iifname braid0 drop && break";
    let sabotage =
        format!("{table}; (while sleep 0.02 && kill -0 $$; do {watch}; done) >/dev/null 2>&1 &");
    let program = sabotaged(folder.path(), "spare", &sabotage);

    let run = output(chaos("--seed 1 --json --gateway").arg(&program).arg(&scenario));
    let report: Value = serde_json::from_slice(&run.stdout).unwrap();
    assert_eq!(run.status.code(), Some(1));
    assert!(kinds(&report["violations"]).contains("spare"), "{report}");
}

#[test]
fn hostile_paths_are_simulated_from_the_command_line() {
    let _machine = whole_machine();
    let report: Value =
        serde_json::from_str(&succeed(&mut chaos("--hostile 80 --seed 20 --json"))).unwrap();
    assert_eq!([&report["seeds"], &report["lost"]], [80, 0]);
    assert!(report["sent"].as_u64().unwrap() > 80 * 1600);
}
