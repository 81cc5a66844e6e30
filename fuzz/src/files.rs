//! Targets for the files that users write.

use braid::internal::{Config, Identity, PublicKey, Source, decode_text, scenario};
use braid_codec::Threshold;
use braid_signaling::plan::trees::{self, Roots, TreeRequest};
use braid_signaling::plan::{self, Disjoint, Metric, Request};
use braid_signaling::topology::{NodeId, Topology};

/// Paths are planned only on topologies up to this size, so that each run stays short.
const MAX_NODES: usize = 30;
const MAX_LINKS: usize = 47;

/// Any bytes as a configuration, a scenario and a key. An error always names its place in the file,
/// and no text is both a private and a public key.
pub fn settings(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    let source = Source::new("file", &text);

    let config_error = Config::parse(&source, "file".as_ref()).err();
    let scenario_error = scenario::parse(&source).err();
    for error in [config_error, scenario_error].into_iter().flatten() {
        assert!(error.to_string().starts_with("file:"));
    }

    assert!(text.parse::<Identity>().is_err() || text.parse::<PublicKey>().is_err());
}

/// The example files, one of them also in UTF-16, and a key of all zeros.
pub fn settings_seeds() -> Vec<Vec<u8>> {
    let gateway = include_str!("../../configs/gateway.toml");
    vec![
        gateway.into(),
        gateway.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        include_bytes!("../../configs/transit.toml").into(),
        include_bytes!("../../configs/signalled.toml").into(),
        include_bytes!("../../configs/multicast.toml").into(),
        include_bytes!("../../configs/pce.toml").into(),
        include_bytes!("../../configs/branch.toml").into(),
        include_bytes!("../../configs/scenarios/skew.toml").into(),
        b"braid-private-key-1:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=".into(),
    ]
}

/// Any bytes as a topology. An error names a line of the file, and a topology that is read can be
/// planned on and surveyed.
pub fn topology(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    let topology = match Topology::parse(&text) {
        Ok(topology) => topology,
        Err(error) => {
            assert!(error.line <= text.lines().count().max(1));
            return;
        }
    };

    let last_node = topology.nodes().len() - 1;
    if !(1..MAX_NODES).contains(&last_node) || topology.links().len() > MAX_LINKS {
        return;
    }

    let request = Request {
        disjoint: Disjoint::Srlg,
        metric: Metric::ALL[bytes.len() % 3],
        ..Request::new(NodeId(0), NodeId(last_node), Threshold::new(1, 2).unwrap())
    };
    check_paths(&topology, &request);
    check_trees(&topology, &request, last_node);
    check_survey(&topology);
}

/// There is a plan exactly if there is a path.
fn check_paths(topology: &Topology, request: &Request) {
    let has_plan = plan::plan(topology, request).is_ok();
    let (disjoint_paths, _) = plan::max_disjoint(topology, request);
    assert_eq!(has_plan, disjoint_paths > 0);
}

/// Trees from the first node to every third leave no more receivers unprotected than there are.
fn check_trees(topology: &Topology, terms: &Request, last_node: usize) {
    for roots in [Roots::Source, Roots::Chosen] {
        let request = TreeRequest {
            senders: vec![NodeId(0)],
            receivers: (1..=last_node).step_by(3).map(NodeId).collect(),
            roots,
            terms: terms.clone(),
        };

        if let Ok(trees) = trees::plan(topology, &request) {
            assert!(trees.unprotected(topology, &request).len() <= request.receivers.len());
        }
    }
}

/// The more disjoint paths are asked for, the fewer pairs of nodes have them.
fn check_survey(topology: &Topology) {
    let survey = plan::survey(topology, Disjoint::Node);
    assert!(survey.at_least.is_sorted_by(|more, fewer| more >= fewer));
}

/// A topology in each format: Braid's own, FRR's OSPF database, GML, GraphML, node-link JSON, SNDlib,
/// DOT, containerlab, CSV.
pub fn topology_seeds() -> Vec<Vec<u8>> {
    let seeds = [
        include_str!("../../configs/topologies/europe.txt"),
        include_str!("../../signaling/tests/data/frr-ospf.json"),
        "graph [ directed 1 node [ id 0 label \"a\" Longitude 1 Latitude 2 ] node [ id 1 ] edge [ source 0 target 1 cost 2 ] ]",
        "<?xml version='1.0' encoding='latin1'?><graphml><key id='k' for='edge' attr.name='srlg'><default>x</default></key>\
         <graph><node id='a'/><node id='b'/><edge source='a' target='b'><data key='k'>y</data></edge></graph></graphml>",
        r#"{"nodes": [{"id": 0, "pos": [1, 2]}, {"id": 1}], "links": [{"source": 0, "target": 1, "srlg": [1], "dist": 9}]}"#,
        "NODES (\n a ( 1 2 )\n b\n)\nLINKS (\n l ( a b ) 1 0 2 0 ( 1 2 )\n)",
        r#"strict digraph g { edge [cost=2] a [label="\N" + "x", pos="1,2!"] /* c */ subgraph s { a:p b } -> { c, d } -> <e> [srlg=x] }"#,
        "x: &l {delay_ms: 1}\ntopology:\n  kinds: {k: {labels: {area: 0}}}\n  nodes:\n    a: {kind: k}\n    b:\n  links:\n\
         \x20 - endpoints: [a:1, {node: b, ipv4: 10.0.0.1/30}]\n    labels: {<<: *l, srlg: [x]}",
        "Title\n\nFrom;To;Delay (ms);Capacity\na;\"b c\";1,5;1.000 Mbps\n;;\nNode;Lon;Lat\na;1;2",
    ];
    seeds.map(Into::into).into()
}
