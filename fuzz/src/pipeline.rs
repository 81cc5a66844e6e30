//! Targets for the pipeline that the workers run: the way in, and the way out and back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid::internal::Datagram;
use braid_codec::wire::{Fragmentation, LabelStack, ShareHeader};
use braid_codec::{Counters, DataKey, MAX_PATHS, PathId, Scheme, Secret, TAG_LEN, Threshold};
use braid_tunnel::pipeline::Frame;
use braid_tunnel::pipeline::memory::MemoryTunnel;
use braid_tunnel::pipeline::memory::fixture::{self, PEER};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::tunnel::{piece, take_piece};

/// The most that the reorder buffer may hold.
const MAX_BYTES: usize = 1 << 16;

/// What a faulty peer could send: any shares, rightly sealed. This reaches the reorder buffer, the
/// unpacker, and the code that cuts up and merges trains.
pub fn egress(mut bytes: &[u8]) {
    let mut now = Instant::now();
    let (mut receiver, counters) = tunnel(now, MAX_PATHS);

    while let Some(&[wait_ms, k_and_path, shift, counter, ref share @ ..]) = take_piece(&mut bytes)
    {
        let header = ShareHeader {
            fragmentation: Fragmentation { follows: false, continues: false },
            scheme: Scheme::Sealed,
            k: (k_and_path >> 4) + 1,
            slot: PathId::from_nibble(k_and_path),
            lane: 0,
            epoch: 0,
            counter: u64::from(counter) << (shift % 56),
        };
        let mut payload = [&header.encode(share.len()), share, &[0; TAG_LEN]].concat();
        key().seal(&header, &mut payload);
        let mut frame = [LabelStack::new(&[], fixture::label()).as_bytes(), &payload].concat();

        now += Duration::from_millis(wait_ms.into());
        let rejected_before = counters.frames_rejected.get();
        receiver.receive(
            now,
            [Frame { port: header.slot.index(), from: PEER, called: None, bytes: &mut frame }],
        );
        receiver.io.to_host.clear();

        assert_eq!(counters.frames_rejected.get() > rejected_before, share.is_empty());
        assert!(counters.buffered_bytes.get() <= MAX_BYTES as u64);
        assert!(receiver.pipeline.deadline() > now, "a batch leaves nothing due");
    }
}

pub fn egress_seeds() -> Vec<Vec<u8>> {
    let udp = udp_packet();

    let two_packets = share(0, &[&[1, 0, 60], &udp, &[1, 0, 60], &udp]);
    let start_of_train = share(0, &[&[2, 0, 60, 0, 20, 0, 8, 17], &udp[..40]]);
    let end_of_train = share(2, &[&[3, 0, 2, 0, 50, 0, 10], &udp[50..]]);
    vec![two_packets, [start_of_train, end_of_train].concat()]
}

/// Any packets from the host, over (2,3) with one path cut. All must arrive as they were, in order.
pub fn round_trip(mut bytes: &[u8]) {
    let now = Instant::now();
    let (mut sender, sender_counters) = tunnel(now, 3);
    let (mut receiver, _) = tunnel(now, 3);
    let Some(&cut) = bytes.split_off_first() else { return };

    let mut packets = Vec::new();
    while let Some(packet) = take_piece(&mut bytes) {
        let dropped_before = sender_counters.packets_dropped.get();
        sender.io.from_host.push_back(packet.to_vec());
        sender.send(now);

        if sender_counters.packets_dropped.get() == dropped_before {
            packets.push(packet);
        }
    }

    let shares = sender.io.to_paths.iter_mut().filter(|it| it.path_id.get() != cut % 3);
    receiver.receive(
        now,
        shares.map(|it| Frame {
            port: it.path_id.index(),
            from: PEER,
            called: None,
            bytes: &mut it.bytes,
        }),
    );
    assert_eq!(receiver.io.to_host, packets);
}

pub fn round_trip_seeds() -> Vec<Vec<u8>> {
    let udp = piece(&udp_packet());
    vec![[&[0], &udp[..], &udp, &udp].concat(), [vec![1], piece(&[7; 4000])].concat()]
}

pub(crate) fn key() -> Arc<DataKey> {
    Arc::new(DataKey::new(0, 0, &Secret::default()))
}

/// One end of a (2,`n`) tunnel, and its counters.
fn tunnel(now: Instant, n: usize) -> (MemoryTunnel, Arc<Counters>) {
    let layout = fixture::layout(n);
    let counters = layout.counters.clone();

    let mut tunnel = MemoryTunnel::new(now, layout, StdRng::seed_from_u64(0));
    tunnel.io.new_state = Some(fixture::state(Threshold::new(2, n).unwrap(), key(), MAX_BYTES));
    (tunnel, counters)
}

/// An IP packet of 60 bytes.
pub(crate) fn udp_packet() -> Vec<u8> {
    const ETHERNET_HEADER_LEN: usize = 14;
    let from = ([10, 0, 0, 1], 1).into();
    let to = ([10, 0, 0, 2], 2).into();

    let datagram = Datagram { macs: [0; 12], from, to, payload: vec![7; 32] };
    datagram.frame().split_off(ETHERNET_HEADER_LEN)
}

/// The input for [`egress`] that stands for a share with k = 1, made of `parts`.
fn share(counter: u8, parts: &[&[u8]]) -> Vec<u8> {
    piece(&[&[0, 0, 0, counter], &parts.concat()[..]].concat())
}
