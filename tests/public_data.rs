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
