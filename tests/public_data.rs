//! Public captures and topologies of real networks, from the folder in `BRAID_DATA`.

#[allow(dead_code, unused_imports, reason = "the network tests use the rest")]
mod rig;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use braid_signaling::rsvp::wire::*;

use crate::rig::*;

fn files(folder: &str) -> Vec<PathBuf> {
    let data =
        std::env::var("BRAID_DATA").expect("set BRAID_DATA to the folder with the public data");
    Path::new(&data).join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn frames(path: &Path) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    let keep = |_, frame: &[u8]| {
        frames.push(frame.to_vec());
        true
    };
    capture::read(File::open(path).unwrap(), keep).unwrap();
    frames
}

fn ip_packet(frame: &[u8]) -> Option<Vec<u8>> {
    let word = |at: usize| usize::from(u16::from_be_bytes([frame[at], frame[at + 1]]));
    let len = match word(12) {
        0x0800 => word(16),
        0x86dd => 40 + word(18),
        _ => return None,
    };
    Some(frame[14..14 + len].to_vec())
}

#[test]
fn captured_ip_packets_cross_the_tunnel_byte_for_byte() {
    let _machine = share_of_machine();
    let packets: Vec<_> = files("captures/ip")
        .iter()
        .flat_map(|file| frames(file))
        .filter_map(|f| ip_packet(&f))
        .collect();
    assert_eq!(packets.len(), 286);
    for scheme in braid_codec::Scheme::ALL {
        let mut lab = build(Blueprint { scheme, ..Blueprint::new(2, 3) });
        for side in Side::BOTH {
            // The hosts must add no packet of their own, and answer none.
            lab.host(side).sysctl("net.ipv6.conf.default.disable_ipv6", "1").unwrap();
            edit(&mut lab, side, "address =", "# address =");
        }
        lab.start_gateways().unwrap();
        lab.wires.set(0, Faults::cut());
        let [sender, mut receiver] =
            Side::BOTH.map(|side| lab.host(side).packet_socket("braid0").unwrap());
        receiver.set_read_timeout(Some(2 * SECOND)).unwrap();
        let mut buffer = [0; 2000];
        for packet in &packets {
            sender.send(packet).unwrap();
            let len = receiver.read(&mut buffer).unwrap();
            assert_eq!(&buffer[..len], packet);
        }
    }
}

#[test]
fn every_published_topology_gives_the_expected_paths() {
    let table =
        files("topologies").into_iter().find(|file| file.ends_with("expected.tsv")).unwrap();
    let text = std::fs::read_to_string(&table).unwrap();
    let rows: Vec<Vec<&str>> =
        text.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    assert_eq!(rows.len(), 331);
    for row in rows {
        let plan = |options: &str| {
            let mut command = std::process::Command::new(BRAID);
            command
                .arg("plan")
                .arg(table.with_file_name(row[0]))
                .args(["--json", "--from", row[1], "--to", row[2]]);
            let output = output(command.args(options.split(' ')));
            assert_eq!(output.status.code(), Some(i32::from(row[3] == "0")), "{row:?}");
            serde_json::from_slice(&output.stdout)
                .unwrap_or(serde_json::json!({ "max_disjoint": 0 }))
        };
        let hops = |plan: &serde_json::Value| match plan["paths"]
            .as_array()
            .filter(|_| plan["disjoint"] == true)
        {
            Some(paths) => {
                paths.iter().map(|path| path["hops"].as_u64().unwrap()).sum::<u64>().to_string()
            }
            None => "-".to_owned(),
        };
        let [two, three, links] = ["-n 2", "-n 3", "--disjoint link"].map(plan);
        assert_eq!(
            [
                two["max_disjoint"].to_string(),
                links["max_disjoint"].to_string(),
                hops(&two),
                hops(&three)
            ],
            row[3..7],
            "{row:?}"
        );
    }
}

#[test]
fn every_published_topology_has_its_nodes_and_links() {
    // As the publishers count them, less Interoute's two self-loops. janos-us lists each link twice.
    #[rustfmt::skip]
    let counts = [
        ("Abilene.gml", 11, 14), ("AttMpls.gml", 25, 57), ("Cogentco.gml", 197, 245), ("Interoute.gml", 110, 156),
        ("Kdl.gml", 754, 899), ("Geant2012.graphml", 40, 61), ("BtNorthAmerica.graphml", 36, 76), ("Dfn.graphml", 58, 87),
        ("Uunet.graphml", 49, 84), ("Ntt.graphml", 47, 216), ("germany50.txt", 50, 88), ("nobel-eu.txt", 28, 41),
        ("janos-us.txt", 26, 42), ("cost266.xml", 37, 57), ("india35.xml", 35, 80), ("pioro40.json", 40, 89), ("TataNld.json", 143, 181),
    ];
    let files = files("topologies");
    for (name, nodes, links) in counts {
        let text = std::fs::read_to_string(files.iter().find(|file| file.ends_with(name)).unwrap())
            .unwrap();
        let topology = braid_signaling::topology::Topology::parse(&text).unwrap();
        assert_eq!((topology.nodes().len(), topology.links().len()), (nodes, links), "{name}");
        assert_eq!(topology.warnings(), [""; 0], "{name}");
        assert_eq!(topology.pairing_note().is_some(), name == "janos-us.txt", "{name}");
    }
}

/// Every RSVP packet of a capture, from its IP header on.
fn rsvp_packets(file: &Path) -> Vec<Vec<u8>> {
    let packets = frames(file)
        .into_iter()
        .map(|frame| frame[if frame[12] == 0x81 { 18 } else { 14 }..].to_vec());
    packets.filter(|packet| from_ip(packet).is_some()).collect()
}

#[test]
fn every_captured_rsvp_message_and_object_encodes_to_the_same_bytes() {
    fn same<T: Field>(object: &Object) -> bool {
        object
            .read::<T>()
            .inspect(|field| assert_eq!(field.as_ref().unwrap().object(), *object))
            .is_some()
    }
    #[rustfmt::skip]
    let readers = [
        same::<Session>, same::<RsvpHop>, same::<TimeValues>, same::<ErrorSpec>, same::<Style>, same::<Tspec>, same::<Sender>,
        same::<Filter>, same::<Confirm>, same::<braid_codec::wire::Label>, same::<LabelRequest>, same::<ExplicitRoute>,
        same::<Hello<false>>, same::<Hello<true>>, same::<Attribute>,
    ];
    let (mut messages, mut objects) = (0, 0);
    for file in files("captures/rsvp") {
        for packet in rsvp_packets(&file) {
            let bytes = from_ip(&packet).unwrap().1;
            let (message, intact) = Message::decode(bytes).unwrap();
            assert_eq!(intact, !file.ends_with("rsvp_cap.pcap"));
            let compared = if intact { 0 } else { 4 };
            assert_eq!(message.encode()[compared..], bytes[compared..], "{file:?}");
            objects += message
                .objects
                .iter()
                .filter(|object| readers.iter().any(|same| same(object)))
                .count();
            messages += 1;
        }
    }
    assert!(messages == 68 && objects > 400, "{messages}, {objects}");
}

#[test]
fn a_stock_routers_path_is_answered_with_a_label_by_a_transit_and_an_egress() {
    let _machine = share_of_machine();
    let file = files("captures/rsvp")
        .into_iter()
        .find(|file| file.ends_with("mpls-te-frr-rsvp-link-protection-desired.pcap"));
    let topology =
        braid_signaling::topology::Topology::parse("link stock transit\nlink transit egress")
            .unwrap();
    let mut backbone = Backbone::build(BRAID.as_ref(), &topology, |_| true, "").unwrap();
    let [stock, transit, egress] = [0, 1, 2].map(braid_signaling::topology::NodeId);
    // The last router plays all those that the captured route names from there on.
    for (node, interface, addresses) in [
        (stock, "l0", "192.168.23.2/24"),
        (transit, "l0", "192.168.23.3/24"),
        (transit, "l1", "192.168.34.3/24"),
        (egress, "l1", "192.168.34.4/24"),
        (
            egress,
            "lo",
            "192.168.46.4/32 192.168.46.6/32 192.168.67.6/32 192.168.67.7/32 7.7.7.7/32",
        ),
    ] {
        addresses.split(' ').for_each(|net| {
            backbone.router(node).host.add_address(interface, net.parse().unwrap()).unwrap()
        });
    }
    let stock = backbone.routers.remove(&stock).unwrap();
    backbone.start().unwrap();

    let speaker = Speaker::new(&stock.host, "l0", [192, 168, 23, 3].into()).unwrap();
    speaker.send(&rsvp_packets(&file.unwrap())[0]).unwrap();
    let resv = speaker.expect(MessageType::RESV).unwrap();
    assert_eq!(resv.need(), Ok(RsvpHop { address: [192, 168, 23, 3].into(), handle: 0x0500_0405 }));
    assert_eq!(
        (resv.need(), resv.need::<Filter>().unwrap().0.lsp_id),
        (Ok(Style::SHARED_EXPLICIT), 13)
    );
    assert!(
        resv.need::<braid_codec::wire::Label>().unwrap().get() >= 16
            && resv.need::<Flowspec>().unwrap().0.rate == 93_750.0
    );
}

#[test]
fn decode_agrees_with_tshark() {
    let names = [
        "",
        "Path",
        "Resv",
        "PathErr",
        "ResvErr",
        "PathTear",
        "ResvTear",
        "ResvConf",
        "",
        "",
        "ResvTearConfirm",
    ];
    for file in [files("captures/rsvp"), files("captures/mpls")].concat() {
        let fields = "frame.number mpls.label rsvp.msg rsvp.session.tunnel_id rsvp.sender.lsp_id rsvp.label.label rsvp.ero_rro_subobjects.ipv4_hop";
        let mut tshark = std::process::Command::new("tshark");
        tshark
            .arg("-r")
            .arg(&file)
            .args(["-Y", "mpls || rsvp", "-T", "fields"])
            .args(fields.split(' ').flat_map(|field| ["-e", field]));
        let row = |packet: serde_json::Value| {
            let plain = |field: &str| {
                packet[field].to_string().replace(['[', ']', '"'], "").replace("null", "")
            };
            let number = names.iter().position(|&name| packet["type"] == name).unwrap_or(20);
            let kind =
                if packet["protocol"] == "rsvp" { number.to_string() } else { String::new() };
            [
                plain("frame"),
                plain("labels"),
                kind,
                plain("tunnel_id"),
                plain("lsp_id"),
                plain("label"),
                plain("explicit_route"),
            ]
            .join("\t")
                + "\n"
        };
        assert_eq!(
            decode(&file).into_iter().map(row).collect::<String>(),
            succeed(&mut tshark),
            "{file:?}"
        );
    }
}

/// Runs the demo on a shared topology, and requires that it loses nothing.
fn demo(topology: &str, arguments: &str) -> serde_json::Value {
    let _machine = whole_machine();
    let file = files("topologies").into_iter().find(|file| file.ends_with(topology)).unwrap();
    let mut demo = std::process::Command::new(BRAID);
    let report =
        succeed(demo.args(["demo", "--json", "--topology"]).arg(file).args(arguments.split(' ')));
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    assert!(report["sent"].as_u64().unwrap() >= 1000 && report["delivered"] == report["sent"]);
    report
}

#[test]
fn the_demo_on_germany50_loses_nothing() {
    assert_eq!(demo("germany50.txt", "--from Hannover --to Koblenz")["routers"], 50);
}

#[test]
fn the_demo_on_abilene_is_carried_by_open_vswitch() {
    let report = demo("Abilene.gml", "--from Atlanta --to Indianapolis --forwarder openflow");
    let routes =
        report["phases"][0]["routes"].as_array().unwrap().iter().map(|it| it.as_array().unwrap());
    let transit: Vec<_> = routes.flat_map(|route| &route[1..route.len() - 1]).collect();
    let carried = |name: &&serde_json::Value| {
        report["switch_frames"][name.as_str().unwrap()].as_u64() >= Some(500)
    };
    assert!(!transit.is_empty() && transit.iter().all(carried), "{report}");
}

#[test]
fn the_multicast_demo_on_germany50_loses_nothing_at_any_receiver() {
    let report = demo("germany50.txt", "--from Hannover --to Koblenz,Karlsruhe,Leipzig");
    let each =
        report["receivers"].as_array().unwrap().iter().map(|it| it["delivered"].as_u64().unwrap());
    assert_eq!(Vec::from_iter(each), [report["sent"].as_u64().unwrap() / 3; 3]);
    assert!(report["n"] == 3 && report["phases"].as_array().unwrap().len() >= 3);
}

#[test]
fn every_captured_pcep_message_decodes_and_is_answered_as_the_rfc_says() {
    use braid_signaling::pcep::wire::{ErrorCode, MessageType};

    use crate::rig::pce::{Bench, INSIDER, read};

    let _machine = share_of_machine();
    let (bench, files) = (Bench::start(""), files("captures/pcep"));
    // Then a request without an RP object, whose error shows that the PCE has said all else.
    let (marker, unsupported) = ([0x20, 3, 0, 4], &[Some(ErrorCode::CAPABILITY)][..]);
    let expected = [
        ("Close.1.bin", "Close", &[][..]),
        ("Keepalive.1.bin", "Keepalive", &[]),
        ("PCEPOpenMessage2.bin", "Open", unsupported),
        ("PCErr.3.bin", "PCErr", &[]),
        ("PCNtf.5.bin", "PCNtf", &[]),
        ("PCRep.3.bin", "PCRep", &[Some(ErrorCode::UNKNOWN_REQUEST)]),
        ("PCRep.5.bin", "PCRep", &[Some(ErrorCode::UNKNOWN_REQUEST)]),
        ("PCReq.3.bin", "PCReq", &[None]),
        ("PCRpt.3.bin", "PCRpt", unsupported),
        ("PCUpd.2.bin", "PCUpd", unsupported),
        ("Pcinit.bin", "PCInitiate", unsupported),
    ];
    assert_eq!(files.len(), expected.len());
    for (name, kind, faults) in expected {
        let file = files.iter().find(|file| file.ends_with(name)).unwrap();
        let [packet] = &decode(file)[..] else { panic!("{name}") };
        assert!(packet["type"] == kind && packet["malformed"].is_null(), "{name}: {packet}");

        let mut session = bench.session(INSIDER);
        std::io::Write::write_all(
            &mut session,
            &[&std::fs::read(file).unwrap()[..], &marker].concat(),
        )
        .unwrap();
        let said = std::iter::from_fn(|| read(&mut session))
            .inspect(|it| assert_ne!(it.kind, MessageType::CLOSE, "{name}"));
        let said = said.map(|it| ErrorCode::of(&it)).take_while(|&it| it != Some(ErrorCode::NO_RP));
        assert_eq!(Vec::from_iter(said), faults, "{name}");
    }
}

fn export(name: &str) -> PathBuf {
    files("exports").into_iter().find(|file| file.ends_with(name)).unwrap()
}

#[test]
fn a_yed_drawing_gives_its_node_labels() {
    let text = std::fs::read_to_string(export("yed.graphml")).unwrap();
    let topology = braid_signaling::topology::Topology::parse(&text).unwrap();

    let labels: Vec<_> = topology.nodes().iter().flat_map(|node| &node.label).collect();
    assert_eq!(labels, ["R1", "b", "somelabel", "somelabel1", "R1"]);
    assert_eq!(topology.links().len(), 4);
}

#[test]
fn a_pcapng_file_with_odd_options_is_read_to_its_end() {
    let file = export("test008.pcapng");
    let lengths: Vec<_> = frames(&file).iter().map(Vec::len).collect();

    assert_eq!(lengths, [96, 128, 96, 128]);
    assert!(decode(&file).is_empty(), "its frames are DHCP");
}
