//! Metrics, alerts, the watch, the log and the service manager.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::rig::*;

fn connect(lab: &Lab) -> TcpStream {
    lab.host(B).namespace.run(|| TcpStream::connect("127.0.0.1:9635")).unwrap()
}

pub fn get(lab: &Lab, target: &str) -> String {
    let (mut stream, mut response) = (connect(lab), String::new());
    write!(stream, "GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn metrics_pass_promtool_and_show_lost_protection() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint {
        node: "metrics = \"127.0.0.1:9635\"".to_owned(),
        ..Blueprint::new(2, 3)
    });
    edit(&mut lab, B, "\"path3\"", "'a \"quoted\\ name'");
    lab.start_gateways().unwrap();
    lab.wires.set(0, Faults::cut());
    lab.wait_for(TunnelState::Degraded, SECOND).unwrap();

    let _silent_client = connect(&lab);
    assert!(get(&lab, "/other").starts_with("HTTP/1.1 404"));
    let response = get(&lab, "/metrics");
    let page = response.split_once("\r\n\r\n").unwrap().1;
    assert_has(
        page,
        &[
            "braid_tunnel_spare{tunnel=\"braid0\"} 0\n",
            "braid_path_up{tunnel=\"braid0\",path=\"path1\"} 0\n",
            "braid_path_up{tunnel=\"braid0\",path=\"path2\"} 1\n",
        ],
    );
    fs::write(lab.folder().join("page"), page).unwrap();
    succeed(
        Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(fs::File::open(lab.folder().join("page")).unwrap()),
    );

    // The manual lists every metric, and the alerts use no other.
    let names = |text: &str| -> Vec<String> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        words.filter(|word| word.starts_with("braid_")).map(str::to_owned).collect()
    };
    let (served, manual) = (names(page), names(include_str!("../docs/monitoring.md")));
    served.iter().for_each(|name| assert!(manual.contains(name), "{name} is not in the manual"));
    names(include_str!("../configs/alerts.yml"))
        .iter()
        .for_each(|name| assert!(served.contains(name), "{name}"));
}

#[test]
fn the_alert_rules_fire_when_they_should() {
    let tests = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/alerts.yml");
    assert_has(&succeed(Command::new("promtool").args(["test", "rules", tests])), &["SUCCESS"]);
}

#[test]
fn a_watch_follows_the_state_and_ends_with_its_reader() {
    let _machine = share_of_machine();
    let lab = start(Blueprint::new(2, 3));
    let mut command = lab.gateways[A].command("status").unwrap();
    let mut watch = command.args(["--watch", "--json"]).stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    let mut states = lines.map(|line| {
        serde_json::from_str::<Value>(&line.unwrap()).unwrap()["tunnels"][0]["state"].clone()
    });
    assert_eq!(states.next().unwrap(), "up");
    lab.wires.set(0, Faults::cut());
    assert!(states.take(3).any(|state| state == "degraded"));
    assert!(watch.wait().unwrap().success());
}

#[test]
fn the_log_can_be_json_and_the_service_manager_hears_when_the_node_is_ready() {
    let _machine = share_of_machine();
    let lab = build(veth());
    let manager = UnixDatagram::bind(lab.folder().join("notify")).unwrap();
    manager.set_read_timeout(Some(5 * SECOND)).unwrap();
    let mut command = lab.gateways[A].command("run").unwrap();
    command.args(["--log-format", "json"]).env("NOTIFY_SOCKET", lab.folder().join("notify"));
    let mut node = command.stderr(Stdio::piped()).spawn().unwrap();

    let mut message = [0; 64];
    manager.recv(&mut message).unwrap();
    assert!(
        message.starts_with(b"READY=1")
            && lab.host(A).index("braid0").is_ok()
            && lab.gateways[A].status().is_ok()
    );
    let lines = BufReader::new(node.stderr.take().unwrap()).lines();
    let down =
        lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()).nth(1).unwrap();
    node.kill().and(node.wait()).unwrap();
    assert_eq!([&down["level"], &down["tunnel"], &down["path"]], ["WARN", "braid0", "path1"]);
}

#[test]
fn the_debug_log_of_one_part_says_why_a_path_is_down_and_nothing_of_packets() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(2, 3));
    lab.gateways[A].arguments = vec!["--debug".into(), "paths".into()];
    lab.gateways[B].arguments = vec!["--debug".into(), "session".into()];
    lab.start_gateways().unwrap();

    assert_lossless(&mut lab, |lab| {
        lab.wires.set(1, Faults::cut());
        within(3 * SECOND, "the cut is seen", || spares(lab) == [0, 0]);
    });

    let [paths_log, session_log] = Side::BOTH.map(|side| lab.gateways[side].log());
    assert_has(&paths_log, &["braid_tunnel::paths", "from the peer: silent", "path2"]);
    assert_has(&session_log, &["a session has begun", "sealing with a new key"]);
    assert!(!paths_log.contains("a session has begun"), "{paths_log}");
    assert!(!session_log.contains("from the peer: silent"), "{session_log}");

    // Hundreds of packets have passed.
    for log in [paths_log, session_log] {
        assert!(log.lines().count() < 80, "{log}");
    }
}
