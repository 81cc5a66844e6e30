//! The released JSON output. Both programs get the same input, and their fields are compared.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::process::{Child, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::history::pce_folder;
use crate::rig::shape::Shape;
use crate::rig::*;
use crate::{assert_none_broken, command, programs, released};

fn inputs() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let europe = released("source/configs/topologies/europe.txt");

    fs::copy(europe, folder.path().join("europe.txt")).unwrap();
    folder
}

fn spawn(program: &Path, folder: &Path, line: &str) -> Child {
    let mut command = command(program, folder, line);
    command.arg("--json").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// What a command prints. Its verdict, such as that a packet was lost, is for other tests.
fn printed(child: Child) -> String {
    let output = child.wait_with_output().unwrap();
    assert!(!output.stdout.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Runs each line with both programs. Returns the shape of all that the release printed.
fn assert_same_fields(lines: &[&str]) -> Shape {
    let folder = inputs();
    let mut broken = Vec::new();
    let mut all_released = String::new();

    for line in lines {
        let [old, new] = programs().map(|program| printed(spawn(&program, folder.path(), line)));
        for change in Shape::of(&old).broken_in(&Shape::of(&new)) {
            broken.push(format!("{line}: {change}"));
        }
        all_released += &old;
    }

    assert_none_broken(&broken);
    Shape::of(&all_released)
}

#[test]
fn plans_and_surveys_keep_their_fields() {
    let _machine = share_of_machine();
    let paths = assert_same_fields(&[
        "plan europe.txt --from London --to Vienna --bandwidth 1gbit",
        "plan europe.txt --from London --to Rome -k 3 -n 4",
    ]);
    let trees = assert_same_fields(&[
        "plan europe.txt --from London --to Vienna,Zurich --bandwidth 1gbit",
        "plan europe.txt --from London --to Vienna,Rome -k 3 -n 4",
        "plan europe.txt --from London,Paris --to Vienna,Zurich --shared",
    ]);
    let survey = assert_same_fields(&["survey europe.txt"]);

    for shape in [paths, trees, survey] {
        assert_eq!(shape.untyped(), [""; 0], "these inputs leave fields empty");
    }
}

/// The tests of the demos and of real chaos check theirs, against `recorded/`.
#[test]
fn simulated_chaos_keeps_its_fields() {
    let _machine = share_of_machine();
    assert_same_fields(&["chaos --simulate --seed 1 --faults 3"]);
}

#[test]
fn peers_keeps_its_fields() {
    let [old, new] = programs().map(|program| {
        let folder = pce_folder();
        Shape::of(&printed(spawn(&program, folder.path(), "peers pce.toml --pardon 127.0.2.3")))
    });

    assert_eq!(old.untyped(), [""; 0], "this history leaves fields empty");
    assert_none_broken(&old.broken_in(&new));
}

/// A node's answer in which no list is empty and nothing is null. `braid status` adds the rest.
fn fullest_status() -> String {
    let lsp = json!({ "lsp_id": 1, "route": ["a"], "labels": [16], "problem": "a" });
    let path = json!({ "problem": "a", "remote": "192.0.2.1:1", "rtt_ms": 0.5, "lsp": lsp });
    let member = json!({ "spare": 1, "problems": ["a"], "trees": [{ "lsp": lsp }] });

    let class = json!({
        "problems": ["a"], "hopping": "a", "hop_slot_ms": 1,
        "clock_offset_ms": 0.5, "clock_uncertainty_ms": 0.5, "paths": [path],
    });
    let mut tunnel = class.clone();
    tunnel["classes"] = json!([class]);

    let status = json!({
        "reload_error": "a",
        "rsvp": { "forwarder_problem": "a", "entries": [{ "out": [{ "labels": [16] }] }] },
        "tunnels": [tunnel],
        "groups": [{ "spare": 1, "receivers": [member], "senders": [member] }],
    });
    status.to_string()
}

/// The first two lines of `braid status --watch`, for a node that answers once and is gone.
fn watch(program: &Path) -> [Shape; 2] {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("node.toml"), "[node]\ncontrol_socket = 'node.sock'\n").unwrap();

    let listener = UnixListener::bind(folder.path().join("node.sock")).unwrap();
    std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.write_all(fullest_status().as_bytes()).unwrap();
    });

    let mut child = spawn(program, folder.path(), "status node.toml --watch");
    let stdout = BufReader::new(child.stdout.take().unwrap());
    let lines: Vec<_> = stdout.lines().take(2).map(Result::unwrap).collect();
    child.kill().unwrap();

    let stderr = child.wait_with_output().unwrap().stderr;
    assert_eq!(lines.len(), 2, "{}", String::from_utf8_lossy(&stderr));
    [Shape::of(&lines[0]), Shape::of(&lines[1])]
}

#[test]
fn status_keeps_its_fields_even_those_that_a_healthy_node_leaves_empty() {
    let [[old, old_error], [new, new_error]] = programs().map(|program| watch(&program));
    assert_eq!(old.untyped(), [".tunnels[].classes[].classes"], "the answer leaves fields empty");

    assert_none_broken(&old.broken_in(&new));
    assert_none_broken(&old_error.broken_in(&new_error));
}
