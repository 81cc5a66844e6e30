//! Targets for the files that users write.

use braid::internal::{Config, Identity, PublicKey, Source, decode_text, scenario};
use braid_codec::Threshold;
use braid_signaling::plan::trees::{self, Roots, TreeRequest};
use braid_signaling::plan::{self, Disjoint, Metric, Request};
use braid_signaling::topology::{NodeId, Topology};

/// Any bytes as a configuration, a scenario and a key. A refusal always has its place.
pub fn settings(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    let source = Source::new("file", &text);
    for refusal in [Config::parse(&source, "file".as_ref()).err(), scenario::parse(&source).err()] {
        assert!(refusal.is_none_or(|refusal| refusal.to_string().starts_with("file:")));
    }
    assert!(text.parse::<Identity>().is_err() || text.parse::<PublicKey>().is_err());
}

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

/// Any bytes as a topology. One that is read can be planned on and surveyed.
pub fn topology(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    let topology = match Topology::parse(&text) {
        Ok(topology) => topology,
        Err(error) => return assert!(error.line <= text.lines().count().max(1)),
    };
    if let (last @ 1..30, ..12) = (topology.nodes().len() - 1, topology.links().len() / 4) {
        let request = Request::new(NodeId(0), NodeId(last), Threshold::new(1, 2).unwrap());
        let request =
            Request { disjoint: Disjoint::Srlg, metric: Metric::ALL[bytes.len() % 3], ..request };
        assert_eq!(
            plan::plan(&topology, &request).is_ok(),
            plan::max_disjoint(&topology, &request).0 > 0
        );
        for roots in [Roots::Source, Roots::Chosen] {
            let (senders, receivers) =
                (vec![NodeId(0)], (1..=last).step_by(3).map(NodeId).collect());
            let group = TreeRequest { senders, receivers, roots, terms: request.clone() };
            let failed = trees::plan(&topology, &group).map(|it| it.unprotected(&topology, &group));
            assert!(failed.unwrap_or_default().len() <= group.receivers.len());
        }
        assert!(
            plan::survey(&topology, Disjoint::Node)
                .at_least
                .is_sorted_by(|more, fewer| more >= fewer)
        );
    }
}

pub fn topology_seeds() -> Vec<Vec<u8>> {
    let seeds = [
        include_str!("../../configs/topologies/europe.txt"),
        include_str!("../../signaling/tests/data/frr-ospf.json"),
        "graph [ directed 1 node [ id 0 label \"a\" Longitude 1 Latitude 2 ] node [ id 1 ] edge [ source 0 target 1 cost 2 ] ]",
        "<?xml version='1.0' encoding='latin1'?><graphml><key id='k' for='edge' attr.name='srlg'><default>x</default></key>\
         <graph><node id='a'/><node id='b'/><edge source='a' target='b'><data key='k'>y</data></edge></graph></graphml>",
        r#"{"nodes": [{"id": 0, "pos": [1, 2]}, {"id": 1}], "links": [{"source": 0, "target": 1, "srlg": [1], "dist": 9}]}"#,
        "NODES (\n a ( 1 2 )\n b\n)\nLINKS (\n l ( a b ) 1 0 2 0 ( 1 2 )\n)",
    ];
    seeds.map(Into::into).into()
}
