//! Public captures from real networks.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::PcapNgReader;

use crate::rig::*;

fn files(folder: &str) -> Vec<PathBuf> {
    let data =
        std::env::var("BRAID_DATA").expect("set BRAID_DATA to the folder with the public data");
    Path::new(&data).join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn frames(path: &Path) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    if let Ok(mut reader) = PcapReader::new(File::open(path).unwrap()) {
        while let Some(packet) = reader.next_raw_packet() {
            frames.push(packet.unwrap().data.to_vec());
        }
        return frames;
    }
    let mut reader = PcapNgReader::new(File::open(path).unwrap()).unwrap();
    while let Some(block) = reader.next_block() {
        frames.extend(block.unwrap().into_enhanced_packet().map(|packet| packet.data.to_vec()));
    }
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
    // As the publishers count them, less Interoute's two self-loops.
    #[rustfmt::skip]
    let counts = [
        ("Abilene.gml", 11, 14), ("AttMpls.gml", 25, 57), ("Cogentco.gml", 197, 245), ("Interoute.gml", 110, 156),
        ("Kdl.gml", 754, 899), ("Geant2012.graphml", 40, 61), ("BtNorthAmerica.graphml", 36, 76), ("Dfn.graphml", 58, 87),
        ("Uunet.graphml", 49, 84), ("Ntt.graphml", 47, 216), ("germany50.txt", 50, 88), ("nobel-eu.txt", 28, 41),
        ("janos-us.txt", 26, 84), ("cost266.xml", 37, 57), ("india35.xml", 35, 80), ("pioro40.json", 40, 89), ("TataNld.json", 143, 181),
    ];
    let files = files("topologies");
    for (name, nodes, links) in counts {
        let text = std::fs::read_to_string(files.iter().find(|file| file.ends_with(name)).unwrap())
            .unwrap();
        let topology = braid_signaling::topology::Topology::parse(&text).unwrap();
        assert_eq!((topology.nodes().len(), topology.links().len()), (nodes, links), "{name}");
    }
}
