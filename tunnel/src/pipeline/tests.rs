//! The pipeline on its own, with fixed keys.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::{Channel, ChannelHeader, LabelStack};
use braid_codec::{Counters, DataKey, PathId, Secret, Threshold};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::memory::fixture::{self, PEER};
use super::memory::{MemoryTunnel, SentFrame};
use super::*;

const STRANGER: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 1);

/// One end of a (2,3) tunnel, and its counters.
fn end(now: Instant) -> (MemoryTunnel, Arc<Counters>) {
    let layout = fixture::layout(3);
    let counters = layout.counters.clone();
    let key = Arc::new(DataKey::new(0, 0, &Secret::default()));

    let mut tunnel = MemoryTunnel::new(now, layout, StdRng::seed_from_u64(0));
    tunnel.io.new_state = Some(fixture::state(Threshold::new(2, 3).unwrap(), key, 1 << 20));
    (tunnel, counters)
}

fn shares_of(sender: &mut MemoryTunnel, now: Instant, packet: &[u8]) -> Vec<SentFrame> {
    sender.io.from_host.push_back(packet.to_vec());
    sender.send(now);
    std::mem::take(&mut sender.io.to_paths)
}

fn arriving(frames: &mut [SentFrame], from: SocketAddr) -> impl Iterator<Item = Frame<'_>> {
    frames.iter_mut().map(move |it| Frame {
        port: it.path_id.index(),
        from,
        called: None,
        bytes: &mut it.bytes,
    })
}

#[test]
fn a_packet_behind_a_lost_one_is_delivered_at_the_deadline() {
    let now = Instant::now();
    let (mut sender, _) = end(now);
    let (mut receiver, _) = end(now);

    receiver.receive(now, arriving(&mut shares_of(&mut sender, now, b"first")[1..], PEER));
    receiver.receive(now, arriving(&mut shares_of(&mut sender, now, b"lost")[2..], PEER));
    receiver.receive(now, arriving(&mut shares_of(&mut sender, now, b"third")[..2], PEER));
    assert_eq!(receiver.io.to_host, [b"first"]);

    let deadline = receiver.pipeline.deadline();
    assert!(deadline < now + Duration::from_millis(100));
    receiver.receive(deadline, []);
    assert_eq!(receiver.io.to_host, [b"first", b"third"]);
}

#[test]
fn an_altered_share_is_held_against_the_path_only_if_it_came_from_the_peers_address() {
    let now = Instant::now();
    let (mut sender, _) = end(now);
    let (mut receiver, counters) = end(now);

    for from in [PEER, STRANGER, STRANGER] {
        let mut shares = shares_of(&mut sender, now, b"packet");
        *shares[0].bytes.last_mut().unwrap() ^= 1;
        receiver.receive(now, arriving(&mut shares[..1], from));
    }
    assert_eq!(counters.path(PathId::FIRST).corrupt.get(), 1);
    assert_eq!(counters.frames_rejected.get(), 2);
}

#[test]
fn a_strangers_flood_of_handshakes_leaves_the_peers_allowance_whole() {
    let now = Instant::now();
    let (mut receiver, counters) = end(now);
    let stack = LabelStack::new(&[], fixture::label());
    let mut frame = [stack.as_bytes(), &ChannelHeader::encode(Channel::Quic), &[0; 50]].concat();

    for from in [STRANGER; 1000].into_iter().chain([PEER]) {
        receiver.receive(now, [Frame { port: 0, from, called: None, bytes: &mut frame }]);
    }
    assert_eq!(receiver.io.control_frames.len(), 201);
    assert_eq!(receiver.io.control_frames[200].from, PEER);
    assert_eq!(counters.frames_rejected.get(), 800);
}

#[test]
fn a_share_under_an_unknown_label_is_a_stray() {
    let now = Instant::now();
    let (mut tunnel, _) = end(now);
    let mut shares = shares_of(&mut tunnel, now, b"packet");
    shares.iter_mut().for_each(|share| share.bytes[0] ^= 1);

    tunnel.receive(now, arriving(&mut shares, PEER));
    assert_eq!((tunnel.pipeline.strays().get(), tunnel.io.to_host.len()), (3, 0));
}

#[test]
fn a_share_that_comes_to_the_wrong_lane_is_passed_to_its_own() {
    let now = Instant::now();
    let (mut first, _) = end(now);
    let (mut second, _) = end(now);
    second.pipeline = Pipeline::new(now, 1, 2, Arc::default());
    second.pipeline.configure(now, &[fixture::layout(3)], &mut second.io);

    second.receive(now, arriving(&mut shares_of(&mut first, now, b"packet"), PEER));
    assert!(second.io.to_host.is_empty());

    for (lane, frame) in second.io.to_other_lanes {
        assert_eq!(lane, 0);
        first.pipeline.receive_queued(now, frame, &mut first.io);
    }
    first.receive(now, []);
    assert_eq!(first.io.to_host, [b"packet"]);
}

#[test]
fn the_tunnels_own_frame_is_not_sent_again() {
    let now = Instant::now();
    let (mut tunnel, counters) = end(now);
    let mut packet = [0; 28];
    packet[..10].copy_from_slice(&[0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17]);
    packet[12..24].copy_from_slice(&[192, 0, 2, 1, 192, 0, 2, 2, 0x19, 0xeb, 0x19, 0xeb]);
    assert_eq!(shares_of(&mut tunnel, now, &packet).len(), 0);
    assert_eq!(counters.packets_dropped.get(), 1);

    // The same from another host is the user's.
    packet[15] = 9;
    assert_eq!(shares_of(&mut tunnel, now, &packet).len(), 3);
}
