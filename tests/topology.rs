//! Topology files that would make paths seem more disjoint than they are.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::rig::*;

/// A triangle with every link in both directions.
const ARCS: [(&str, &str); 6] =
    [("A", "B"), ("B", "C"), ("B", "A"), ("A", "C"), ("C", "A"), ("C", "B")];

/// Three mistakes, and what the warnings must say of them.
const MISTAKES: &str = "link Frankfrut Rome\nlink Rome Milan srlg=Gotthard\n";
const WARNINGS: [&str; 3] = [
    "counted as two parallel links: \"Milan\" - \"Rome\"; if it is one link, remove one entry",
    "the nodes \"Frankfurt\" and \"Frankfrut\" are spelt almost alike",
    "the risk groups \"gotthard\" and \"Gotthard\" differ only in letter case",
];

fn braid(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(BRAID);
    command.current_dir(folder).args(line.split(' '));
    command
}

fn json(folder: &Path, line: &str) -> Value {
    serde_json::from_str(&succeed(braid(folder, line).arg("--json"))).unwrap()
}

fn stderr(folder: &Path, line: &str) -> String {
    String::from_utf8(output(&mut braid(folder, line)).stderr).unwrap()
}

/// `pattern` for each of the arcs, with its ends in place of `$1` and `$2`.
fn arcs(pattern: &str, separator: &str) -> String {
    ARCS.map(|(from, to)| pattern.replace("$1", from).replace("$2", to)).join(separator)
}

fn europe_with_mistakes() -> String {
    format!("{}{MISTAKES}", include_str!("../configs/topologies/europe.txt"))
}

#[test]
fn links_listed_once_for_each_direction_are_paired_in_every_format() {
    let xml_nodes = "<node id='A'/><node id='B'/><node id='C'/>";
    let files = [
        arcs("link $1 $2", "\n"),
        format!("NODES (\nA\nB\nC\n)\nLINKS (\n{}\n)", arcs("$1$2 ( $1 $2 ) 0 0 0 0 ( )", "\n")),
        format!(
            "<network><nodes>{xml_nodes}</nodes><links>{}</links></network>",
            arcs("<link><source>$1</source><target>$2</target></link>", "")
        ),
        format!(
            "<graphml><graph edgedefault='undirected'>{xml_nodes}{}</graph></graphml>",
            arcs("<edge source='$1' target='$2'/>", "")
        ),
        format!(
            "graph [ node [ id A ] node [ id B ] node [ id C ] {} ]",
            arcs("edge [ source $1 target $2 ]", " ")
        ),
        format!(
            r#"{{"nodes": [{{"id": "A"}}, {{"id": "B"}}, {{"id": "C"}}], "links": [{}]}}"#,
            arcs(r#"{"source": "$1", "target": "$2"}"#, ",")
        ),
    ];

    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for text in files {
        fs::write(folder.join("net"), &text).unwrap();
        let plan = json(folder, "plan net --from A --to B --disjoint link");
        assert_eq!(plan["max_disjoint"], 2, "{text}");

        for line in ["plan net --from A --to B", "survey net", "survey net --json"] {
            assert_has(&succeed(&mut braid(folder, line)), &["6 entries are paired into 3 links"]);
            assert_eq!(stderr(folder, line), "");
        }
    }
}

#[test]
fn every_command_that_is_given_a_topology_warns_of_its_mistakes() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("net"), europe_with_mistakes()).unwrap();

    for line in [
        "plan net --from London --to Rome",
        "plan net --from London --to Rome,Vienna",
        "survey net",
    ] {
        assert_has(&stderr(folder, line), &WARNINGS);
        let report = json(folder, line);
        let warnings = report["warnings"].as_array().unwrap().iter().filter_map(Value::as_str);
        assert_has(&warnings.collect::<String>(), &WARNINGS);
    }

    // These two end at the unknown name, before they build a network.
    for command in ["demo", "chaos"] {
        let line = format!("{command} --topology net --from London --to Nowhere");
        assert_has(&fail(&mut braid(folder, &line), 2), &WARNINGS);
    }
}

#[test]
fn a_configuration_warns_once_of_the_mistakes_in_its_topology() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let own_key = succeed(&mut braid(folder, "keygen braid.key"));
    fs::create_dir(folder.join("topologies")).unwrap();
    fs::write(folder.join("topologies/europe.txt"), europe_with_mistakes()).unwrap();

    for example in [
        include_str!("../configs/signalled.toml"),
        include_str!("../configs/multicast.toml"),
        include_str!("../configs/pce.toml"),
    ] {
        let text = example.replace("ReplaceThisWithThePublicKeyOfLondon00000000=", own_key.trim());
        fs::write(folder.join("a.toml"), text).unwrap();

        succeed(&mut braid(folder, "check a.toml"));
        let warnings = stderr(folder, "check a.toml");
        assert_eq!(WARNINGS.map(|warning| warnings.matches(warning).count()), [1; 3], "{warnings}");
    }
}

#[test]
fn a_running_pce_logs_the_mistakes_in_its_topology() {
    let _machine = share_of_machine();
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("net"), europe_with_mistakes()).unwrap();

    let mut pce = Gateway::new(Host::new().unwrap(), BRAID.as_ref(), folder.path(), "a").unwrap();
    pce.config = "[pce]\nlisten = \"127.0.0.1\"\ntopology = \"net\"\n\
                  [[pce.peer]]\naddress = \"127.0.0.2\"\ntrust = \"internal\"\n"
        .to_owned();
    pce.start_pce().unwrap();

    assert_has(&pce.log(), &WARNINGS);
}
