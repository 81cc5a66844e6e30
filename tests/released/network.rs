//! What running routers show: their status, their metrics, and their packets as `decode` explains them.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;

use braid_signaling::pcep::{Query, Request};
use braid_signaling::topology::{NodeId, Topology};

use crate::rig::pce::{Bench, OUTSIDER};
use crate::rig::shape::Shape;
use crate::rig::*;
use crate::{assert_none_broken, command, programs, released};

/// A sender and two receivers, each joined to three hubs.
const THREE_HUBS: &str = "node S\nnode R1\nnode R2\n\
                              link h1 S\nlink h1 R1\nlink h1 R2\n\
                              link h2 S\nlink h2 R1\nlink h2 R2\n\
                              link h3 S\nlink h3 R1\nlink h3 R2\n";
const SENDER: NodeId = NodeId(0);
const RECEIVERS: [NodeId; 2] = [NodeId(1), NodeId(2)];
const HUB: NodeId = NodeId(3);
const METRICS: &str = "127.0.0.1:9635";

/// Routers that all run `program`, not yet started. The sender has a tunnel with a class.
fn backbone(program: &Path) -> Backbone {
    let topology = Topology::parse(THREE_HUBS).unwrap();
    let mut backbone = Backbone::build(program, &topology, |_| true, "").unwrap();

    let tunnel = "lsps = 3\nthreshold = 2\nbandwidth = '1mbit'\nhopping = 'seeded'\n\
                  [[tunnel.class]]\nname = 'voice'\ndscp = [46]\nthreshold = 1";
    backbone.add_tunnel([SENDER, RECEIVERS[0]], tunnel);

    let config = &mut backbone.router(SENDER).config;
    *config = config.replacen("[node]", &format!("[node]\nmetrics = '{METRICS}'"), 1);
    backbone
}

/// Adds a group, and waits until it and the tunnel are up.
fn start_all(backbone: Backbone) -> Multicast {
    let members = [&[SENDER][..], &RECEIVERS, &[]];
    let mut group = Multicast::start(backbone, members, "threshold = 2\ntrees = 3").unwrap();

    for end in [SENDER, RECEIVERS[0]] {
        group.backbone.router(end).wait_until("the tunnel is up", is_up).unwrap();
    }
    group
}

fn is_up(status: &Status) -> bool {
    status.with_classes().all(|tunnel| tunnel.state == TunnelState::Up)
}

/// The fields of a sender, a receiver and a transit router, but for problems, which come and go.
fn status_shape(group: &Multicast) -> Shape {
    let mut text = String::new();
    for node in [SENDER, RECEIVERS[0], HUB] {
        text += &succeed(group.router(node).command("status").unwrap().arg("--json"));
    }
    Shape::of(&text).without("problem")
}

#[test]
fn running_routers_fill_in_every_field_of_their_status() {
    let _machine = share_of_machine();
    let [old, new] = programs();
    let before = status_shape(&start_all(backbone(&old)));
    assert!(before.has(".rsvp.entries[].out") && before.has(".groups[].senders[].trees"));

    // Some fields stay null until something has been measured.
    let group = start_all(backbone(&new));
    for _ in 0..100 {
        if before.broken_in(&status_shape(&group)).is_empty() {
            return;
        }
        sleep(50 * MS);
    }
    assert_none_broken(&before.broken_in(&status_shape(&group)));
}

/// Each metric with its type and the names of its labels, such as `gauge braid_tunnel_up{tunnel}`.
fn metrics(program: &Path) -> BTreeSet<String> {
    let group = start_all(backbone(program));
    let namespace = &group.router(SENDER).host.namespace;
    let mut stream = namespace.run(|| TcpStream::connect(METRICS)).unwrap();
    stream.set_read_timeout(Some(10 * SECOND)).unwrap();
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();

    let mut page = String::new();
    stream.read_to_string(&mut page).unwrap();

    let mut metrics = BTreeSet::new();
    for family in page.lines().filter_map(|line| line.strip_prefix("# TYPE ")) {
        let (name, kind) = family.split_once(' ').unwrap();
        let samples: Vec<_> = page.lines().filter_map(|line| label_names(line, name)).collect();
        if samples.is_empty() {
            metrics.insert(format!("{kind} {name} has no sample"));
        }

        metrics.extend(samples.iter().map(|labels| format!("{kind} {name}{{{labels}}}")));
    }
    metrics
}

/// The sorted names of the labels, if `line` is a sample of the metric `name`.
fn label_names(line: &str, name: &str) -> Option<String> {
    let rest = line.strip_prefix(name).filter(|rest| rest.starts_with([' ', '{']))?;
    let labels = rest.split(['{', ',']).filter_map(|label| label.split_once('='));

    let mut names: Vec<_> = labels.map(|(name, _)| name).collect();
    names.sort_unstable();
    Some(names.join(","))
}

#[test]
fn every_metric_keeps_its_type_and_its_labels() {
    let _machine = share_of_machine();
    let [old, new] = programs().map(|program| metrics(&program));
    assert!(old.contains("gauge braid_path_up{path,tunnel}"), "the page was misread: {old:?}");
    assert!(
        !old.iter().any(|metric| metric.ends_with("no sample")),
        "too plain a network: {old:?}"
    );

    assert_none_broken(&Vec::from_iter(old.difference(&new).cloned()));
}

/// RSVP for LSPs and for trees, and a tunnel's frames, as the release sends them.
fn frames_of_a_link() -> Vec<Vec<u8>> {
    let backbone = backbone(&released("braid"));
    let sniffer = backbone.routers[&SENDER].host.packet_socket("l0").unwrap();
    let group = start_all(backbone);
    let mut frames = drain(&sniffer);

    within(5 * SECOND, "a ping crosses", || pings(&group.router(SENDER).host, "10.77.0.2"));
    frames.extend(drain(&sniffer));
    frames
}

/// A request that is answered with a path key, and one that fails.
fn frames_of_a_pce() -> Vec<Vec<u8>> {
    let mut bench = Bench::build("");
    bench.pce.program = released("braid");
    bench.pce.start_pce().unwrap();

    let sniffer = bench.pce.host.packet_socket("lo").unwrap();
    let mut connection = bench.open(OUTSIDER);
    for target in [13, 99] {
        let request = Request::new([10, 255, 0, 1].into(), [10, 255, 0, target].into());
        connection.ask(Query { requests: vec![request], disjoint: None }).unwrap();
    }
    drain(&sniffer)
}

#[test]
fn decode_keeps_its_fields() {
    let _machine = share_of_machine();
    let folder = tempfile::tempdir().unwrap();
    let endless_label_stack = [&[0; 12][..], &[0x88, 0x47, 0, 1, 0, 64]].concat();
    let frames = [frames_of_a_link(), frames_of_a_pce(), vec![endless_label_stack]];
    save(frames.concat(), 1, &folder.path().join("capture"));

    let [old, new] = programs().map(|program| {
        Shape::of(&succeed(&mut command(&program, folder.path(), "decode capture --json")))
    });
    for field in [".p2mp_id", ".recorded_route", ".counter", ".path_keys", ".error", ".malformed"] {
        assert!(old.has(field), "no frame of the capture has {field}");
    }
    assert_none_broken(&old.broken_in(&new));
}
