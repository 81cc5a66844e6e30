//! The target for capture files, and for the frames that are dissected or switched.

use braid::internal::{Dissector, capture};
use braid_codec::wire::Label;
use braid_signaling::forwarding::{self, Header, Key, NextHop, Replica, Rule};

use super::messages::{self, OWN};

/// The pcap link types of Ethernet, raw IP, and the two versions of Linux's cooked capture.
const LINK_TYPES: [u32; 4] = [1, 101, 113, 276];

/// The destination and source of an Ethernet frame.
const MAC_ADDRESSES: &[u8] = &[0; 12];

/// Any bytes as a capture file, as a frame of each link type, and as a frame to be switched.
pub fn capture(bytes: &[u8]) {
    let mut dissector = Dissector::default();
    let _ = capture::read(bytes, |link_type, frame| explains(&mut dissector, link_type, frame));

    for link_type in LINK_TYPES {
        let is_explained = explains(&mut dissector, link_type, bytes);
        assert!(is_explained);
    }

    check_switching(bytes);
}

/// Dissects a frame, and returns whether there is some text for each packet found in it.
fn explains(dissector: &mut Dissector, link_type: u32, frame: &[u8]) -> bool {
    let packets = dissector.dissect(1, link_type, frame);
    packets.iter().all(|packet| !packet.to_string().is_empty())
}

/// Every byte that switching puts out must belong to a copy that it has reported.
fn check_switching(frame: &[u8]) {
    let rules = [Rule::Egress, send_twice(Vec::new()), send_twice(vec![Label::unreserved(0); 2])];

    let mut out = Vec::new();
    let mut last_end = 0;
    forwarding::switch(
        &mut frame.to_vec(),
        |key| choose_rule(&rules, key),
        &mut out,
        |_, end| last_end = end,
    );

    assert_eq!(out.len(), last_end);
}

fn send_twice(labels: Vec<Label>) -> Rule {
    let via = NextHop { interface: 0, address: OWN[0] };
    Rule::Send(vec![Replica { labels, via, macs: None }; 2])
}

/// The two lowest bits of the label or address choose one of the three rules, or none.
fn choose_rule(rules: &[Rule; 3], key: Key) -> Option<&Rule> {
    let number = match key.header() {
        Header::Label(label) => label.get(),
        Header::Packet(address) => address.to_bits(),
    };
    rules.get(number as usize % 4)
}

/// Frames of RSVP and of PCEP: each in a pcapng file, in a pcap file, and bare.
pub fn capture_seeds() -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    for seed in messages::of_lsp() {
        frames.push(labelled_frame(&seed.message.in_ip(OWN[0], OWN[1])));
    }
    frames.push(pcep_frame());

    frames.into_iter().flat_map(|frame| [pcapng_file(&frame), pcap_file(&frame), frame]).collect()
}

/// An Ethernet frame with `packet` under the label 16, padded to a multiple of four bytes.
fn labelled_frame(packet: &[u8]) -> Vec<u8> {
    let ether_type = [0x88, 0x47];
    let stack_entry = [0, 1, 1, 9];
    [MAC_ADDRESSES, &ether_type, &stack_entry, packet, &[0; 2]].concat()
}

/// An Ethernet frame with a whole PCEP session in one TCP segment, from port 4189.
fn pcep_frame() -> Vec<u8> {
    let ether_type = [8, 0];
    let ipv4 = [&[0x45, 0, 0, 0, 0, 0, 0, 0, 64, 6][..], &[0; 10]].concat();
    let tcp = [&[0x10, 0x5d][..], &[0; 10], &[0x50], &[0; 7]].concat();

    // The seed's first byte is for the PCEP target, and no part of the stream.
    let stream = &crate::pcep::seeds()[0][1..];
    [MAC_ADDRESSES, &ether_type, &ipv4, &tcp, stream].concat()
}

fn pcapng_file(frame: &[u8]) -> Vec<u8> {
    let len = frame.len() as u32;
    let block_len = 32 + len;

    let section_header = little_endian(&[0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, !0, !0, 28]);
    let interface_description = little_endian(&[1, 20, 1, 0, 20]);
    let packet_header = little_endian(&[6, block_len, 0, 0, 0, len, len]);
    let packet_trailer = little_endian(&[block_len]);

    [section_header, interface_description, packet_header, frame.to_vec(), packet_trailer].concat()
}

fn pcap_file(frame: &[u8]) -> Vec<u8> {
    let len = frame.len() as u32;
    let file_header = little_endian(&[0xa1b2_c3d4, 0x4_0002, 0, 0, 65_535, 1]);
    let record_header = little_endian(&[0, 0, len, len]);

    [file_header, record_header, frame.to_vec()].concat()
}

fn little_endian(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}
