//! `braid plan` and `braid survey`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::rig::*;

const EUROPE: &str = "configs/topologies/europe.txt";
const PEER_KEY: &str = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=";

fn braid(line: &str) -> Command {
    let mut command = Command::new(BRAID);
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/..")).args(line.split(' '));
    command
}

fn plan(options: &str) -> Value {
    serde_json::from_str(&succeed(&mut braid(&format!("plan {EUROPE} --json {options}")))).unwrap()
}

#[test]
fn a_plan_has_the_contracts_fields() {
    let plan = plan("--from London --to Vienna --share-rate 128kbit");
    assert_eq!(plan["paths"][0]["nodes"].as_array().unwrap().len(), 5);
    let hops: Vec<_> = plan["paths"]
        .as_array()
        .unwrap()
        .iter()
        .map(|path| path["hops"].as_u64().unwrap())
        .collect();
    assert_eq!(
        (hops, &plan["disjoint"], &plan["max_disjoint"]),
        (vec![4, 4, 5], &json!(true), &json!(3))
    );
    assert!(plan["buffer_bits"].as_u64().unwrap() > 0);
    let [own, rival] =
        [&plan, &plan["one_path"]].map(|plan| plan["outage_probability"].as_f64().unwrap());
    assert!(
        own < rival / 10.0
            && plan["bandwidth_factor"] == 1.5
            && plan["one_plus_one"]["bandwidth_factor"] == 2.0
    );
}

#[test]
fn too_few_disjoint_paths_give_a_plan_with_its_weak_points_and_a_suggestion() {
    let plan = plan("--from London --to Vienna --disjoint srlg");
    assert_eq!(
        [&plan["disjoint"], &plan["max_disjoint"], &plan["suggestion"]],
        [&json!(false), &json!(2), &json!({"k": 1, "n": 2})]
    );
    assert_eq!(
        plan["weak_points"],
        json!([{"element": "group channel-tunnel", "shares": 2, "outage": true, "leak": true}])
    );
}

#[test]
fn trees_name_what_each_receiver_survives_and_who_cannot_be_protected() {
    let plan = plan("--from Frankfurt --to London,Vienna,Rome --share-rate 128kbit");
    let field = |name: &str| {
        Value::from_iter(plan["receivers"].as_array().unwrap().iter().map(|it| it[name].clone()))
    };
    assert_eq!([field("survives"), field("max_disjoint")], [json!([1, 1, 0]), json!([3, 3, 1])]);
    assert_eq!([&plan["unprotected"], &plan["disjoint"]], [&json!(["Rome"]), &json!(false)]);
    assert!(plan["paths"].as_array().unwrap().len() == 9 && plan["buffer_bits"].as_u64() > Some(0));
    let sent = ["bandwidth", "one_plus_one_trees", "unicast_tunnels"]
        .map(|it| plan[it]["sent_factor"].as_f64());
    assert_eq!(sent, [1.5, 2.0, 4.5].map(Some));
}

#[test]
fn shared_trees_pass_the_rendezvous_points_that_are_given() {
    let plan = plan("--from London,Brussels --to Vienna --rendezvous Munich,Prague,Milan");
    assert_eq!(plan["rendezvous"], json!(["Munich", "Prague", "Milan"]));
    let paths =
        plan["paths"].as_array().unwrap().iter().zip(["Munich", "Prague", "Milan"].iter().cycle());
    assert_eq!(paths.filter(|(path, root)| path["nodes"].to_string().contains(*root)).count(), 6);
}

#[test]
fn each_constraint_is_honoured() {
    let first = |options: &str| {
        plan(&format!("--from Paris --to Munich -n 1 {options}"))["paths"][0]["nodes"].to_string()
    };
    assert_eq!(first("--bandwidth 900mbit"), r#"["Paris","Zurich","Munich"]"#);
    for options in ["--bandwidth 1gbit", "--exclude-node Zurich", "--exclude-link Zurich Paris"] {
        assert_eq!(first(options), r#"["Paris","Brussels","Frankfurt","Munich"]"#, "{options}");
    }
    let bounded = plan("--from London --to Vienna --max-delay 7ms --max-skew 0.3ms");
    assert!(bounded["skew_ms"].as_f64().unwrap() <= 0.3 && bounded["disjoint"] == false);
    assert!(
        bounded["paths"]
            .as_array()
            .unwrap()
            .iter()
            .all(|path| path["delay_ms"].as_f64().unwrap() <= 7.0)
    );
}

#[test]
fn no_path_is_a_failed_job_and_all_else_is_bad_input() {
    for (options, code, complaint) in [
        ("--to Rome --exclude-node Milan", 1, "leave no way"),
        ("--to Rome --max-delay 1ms", 1, "the fastest takes"),
        ("--to Roma", 2, "--to: no node is called \"Roma\"; the nearest names are \"Rome\""),
        ("--to London", 2, "the same node"),
        ("--to Rome,Milan,Rome", 2, "names Rome twice"),
        ("--to Rome,Milan --max-skew 1ms", 2, "for one receiver only"),
        ("--to Rome --rendezvous Paris,Lyon", 2, "3 trees need 3 routers"),
        ("--to Rome --rendezvous Paris,Lyon,Rome", 2, "Rome is a member"),
        ("--to Rome -k 4 -n 3", 2, "threshold 4 but only 3 paths"),
        ("--to Rome --exclude-link Rome Paris", 2, "no link joins"),
        ("--to Rome --share-rate fast", 2, "such as 128kbit"),
    ] {
        assert_has(
            &fail(&mut braid(&format!("plan {EUROPE} --from London {options}")), code),
            &[complaint],
        );
    }
    assert_has(
        &fail(&mut braid("plan Cargo.toml --from A --to B"), 2),
        &["Cargo.toml:1: this is not a topology"],
    );
    assert_has(&fail(&mut braid("survey /dev/zero"), 2), &["larger than the limit"]);
}

#[test]
fn other_encodings_give_the_same_plan() {
    let folder = tempfile::tempdir().unwrap();
    let xml = "<?xml version='1.0' encoding='ISO-8859-1'?>\n<graphml><graph><node id='Zürich'/><node id='B'/>\n<edge source='B' target='Zürich'/></graph></graphml>";
    let plan = |bytes: Vec<u8>| {
        fs::write(folder.path().join("net"), bytes).unwrap();
        succeed(braid("plan --from B --to Zürich").arg(folder.path().join("net")))
    };
    let expected = plan(xml.into());
    assert_eq!(plan(xml.chars().map(|c| c as u8).collect()), expected);
    assert_eq!(
        plan(
            format!("\u{feff}{}", xml.replace('\n', "\r\n"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        ),
        expected
    );
}

#[test]
fn a_spreadsheet_gives_the_same_plan_however_it_was_saved() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("net");
    let utf_16 = "\u{feff}From\tTo\tDelay (ms)\r\nB\tZürich\t1,5\r\n".encode_utf16();
    let savings = [
        "link B Zürich delay_ms=1.5".into(),
        "source,target,delay_ms\nB,Zürich,1.5".into(),
        b"Links;;\r\n;;\r\nFrom;To;Delay (ms)\r\nB;Z\xfcrich;1,5\r\n".into(),
        utf_16.flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
    ];

    let mut plans = Vec::new();
    for bytes in savings {
        fs::write(&file, bytes).unwrap();
        plans.push(succeed(braid("plan --from B --to Zürich").arg(&file)));
    }
    assert!(plans.iter().all(|plan| *plan == plans[0]), "{plans:?}");
}

#[test]
fn a_configuration_may_name_a_topology_in_windows_1252() {
    let folder = tempfile::tempdir().unwrap();
    succeed(braid("keygen").arg(folder.path().join("braid.key")));
    let config = include_str!("../configs/signalled.toml")
        .replace("ReplaceThisWithThePublicKeyOfThePeer0000000=", PEER_KEY)
        .replace("topologies/", "")
        .replace("Vienna", "Wién");

    let topology = include_str!("../configs/topologies/europe.txt").replace("Vienna", "Wién");
    let bytes: Vec<u8> = topology.chars().map(|c| u8::try_from(c).unwrap()).collect();
    fs::write(folder.path().join("europe.txt"), bytes).unwrap();
    fs::write(folder.path().join("braid.toml"), config).unwrap();

    succeed(braid("check").arg(folder.path().join("braid.toml")));
}

#[test]
fn the_manuals_examples_and_map_are_what_the_commands_give() {
    let (manual, folder) = (include_str!("../docs/planning.md"), tempfile::tempdir().unwrap());
    let examples: Vec<_> = manual
        .split("```console\n$ braid ")
        .skip(1)
        .map(|block| block.split_once("```").unwrap().0)
        .collect();
    assert_eq!(examples.len(), 4);
    let map = folder.path().join("map.svg");
    for (line, printed) in examples.iter().map(|example| example.split_once('\n').unwrap()) {
        assert_eq!(
            succeed(&mut braid(&line.replace("docs/plan.svg", map.to_str().unwrap()))),
            printed
        );
    }
    assert_eq!(fs::read_to_string(map).unwrap(), include_str!("../docs/plan.svg"));
}
