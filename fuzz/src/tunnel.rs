//! Targets for what comes over a path.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use braid::internal::sim::Simulation;
use braid::internal::{Blueprint, Datagram, PathMessage, SessionMessage, Side};
use braid_codec::hopping::{Clock, Gate, GateConfig, Parameters, Pattern, Refusal, Variant};
use braid_codec::wire::{ChannelHeader, Fragmentation, FrameHeader, ShareHeader};
use braid_codec::*;

/// One of each variant.
static PATTERNS: LazyLock<Vec<Arc<Pattern>>> = LazyLock::new(|| {
    let (algorithm, set_size, first_bit, slot_ms, seed) = (1, 256, 44, 1000, [7; 32]);
    let pattern = |variant| {
        Pattern::new(Parameters { variant, algorithm, set_size, first_bit, slot_ms, seed })
    };
    Variant::ALL.map(|variant| Arc::new(pattern(variant).unwrap())).into()
});

/// Any bytes, to each stateless parser. What one accepts must come back the same from its encoder.
pub fn frame(bytes: &[u8]) {
    let payload = FrameHeader::parse(bytes).map_or(bytes, |outline| &bytes[outline.offset..]);
    if let Ok((header, len)) = ShareHeader::parse(payload) {
        let share_len = len - ShareHeader::LEN - TAG_LEN;
        let again = [&header.encode(share_len), &payload[ShareHeader::LEN..len]].concat();
        assert_eq!(ShareHeader::parse(&again), Ok((header, len)));
    }
    let clock = Clock { origin: Instant::now(), reading: 0 };
    let mut gate = Gate::default();
    gate.configure(Some(GateConfig { patterns: PATTERNS.clone(), plain: false, clock }));
    let hops = FrameHeader::parse(bytes).ok().and_then(|outline| outline.hops);
    assert_eq!(gate.check(hops, payload) == Err(Refusal::Missing), hops.is_none());
    if let Ok((channel, _)) = ChannelHeader::parse(payload) {
        assert_eq!(ChannelHeader::encode(channel), payload[..ChannelHeader::LEN]);
    }
    if let Some(message) = PathMessage::decode(bytes) {
        let mut again = Vec::new();
        message.encode(&mut again);
        assert!(PathMessage::decode(&again) == Some(message));
    }
    if let Ok(message) = serde_json::from_slice::<SessionMessage>(bytes) {
        assert_eq!(
            serde_json::from_value::<SessionMessage>(serde_json::to_value(&message).unwrap())
                .unwrap(),
            message
        );
    }
    if let Some(datagram) = Datagram::parse(bytes).filter(|datagram| datagram.ip_len() < 65_535) {
        assert_eq!(Datagram::parse(&datagram.frame()), Some(datagram));
    }
}

/// A pair of gateways that have just shaken hands, and what passed between them.
fn pair() -> (Simulation, Vec<Datagram>) {
    let mut pair = Simulation::new(&Blueprint::new(1, 1), 0).unwrap();
    (pair.tap, pair.rate) = (Some(Vec::new()), 100);
    pair.run(Duration::from_millis(30));
    let recording = pair.tap.take().unwrap();
    (pair, recording)
}

pub fn frame_seeds() -> Vec<Vec<u8>> {
    let recording = pair().1;
    let json = br#"{"type":"terms","scheme":"sealed","threshold":2,"min_threshold":2,"paths":3,"mtu":1500,"lanes":1}"#;
    let others = [recording[0].frame(), json.to_vec(), vec![1; 50], vec![3; 36]];
    recording.into_iter().map(|datagram| datagram.payload).chain(others).collect()
}

/// Splits off a piece that states its own length.
pub fn take_piece<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?);
    bytes.split_off(..bytes.len().min(len.into()))
}

pub fn piece(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

/// Any datagrams, from the peer's address, to a live session. Traffic must not notice.
pub fn session(mut bytes: &[u8]) {
    let (mut pair, recording) = pair();
    let first = pair.sent;
    while let Some(payload) = take_piece(&mut bytes) {
        pair.send(Datagram { payload: payload.to_vec(), ..recording[0].clone() });
    }
    pair.run(Duration::from_millis(150));
    for side in Side::BOTH {
        assert!(pair.tallies[side].counts(first..pair.sent - 1).is_perfect());
        assert!(pair.nodes[side].as_ref().is_some_and(|node| node.session.sessions == 1));
    }
}

pub fn session_seeds() -> Vec<Vec<u8>> {
    pair()
        .1
        .chunks(3)
        .map(|datagrams| datagrams.iter().flat_map(|d| piece(&d.payload)).collect())
        .collect()
}

/// What a faulty peer could send: any shares, rightly sealed. This reaches the reorder buffer, the
/// unpacker, and the code that cuts up and merges trains.
pub fn egress(mut bytes: &[u8]) {
    const MAX_BYTES: usize = 1 << 16;
    let (key, counters) =
        (Arc::new(DataKey::new(0, 0, &Secret::default())), Arc::<Counters>::default());
    let limits = ReorderLimits {
        skew: Duration::ZERO,
        max_wait: Duration::from_millis(200),
        max_bytes: MAX_BYTES,
        paths: PathSet(7),
    };
    let (mut egress, mut now) = (Egress::new(Scheme::Sealed, counters.clone()), Instant::now());
    let (mut coalescer, mut given, mut written) = (Coalescer::new(true), Vec::new(), Vec::new());
    let singly = |packet: Packet<'_>, to: &mut Vec<Vec<u8>>| {
        packet.singly(&mut Vec::new(), |bytes| to.push(bytes.to_vec()))
    };
    let mut deliver = |packet: Packet<'_>| {
        // A train of one-byte segments is sound, but too slow to cut up here.
        if packet.count() <= 64 {
            singly(packet, &mut given);
            coalescer.push(packet, &mut |packet| singly(packet, &mut written));
        }
    };
    egress.configure(
        now,
        Some(EgressConfig { keys: vec![key.clone()], lanes: 1, limits }),
        &mut deliver,
    );

    while let Some(&[wait, k_slot, far, near, ref share @ ..]) = take_piece(&mut bytes) {
        now += Duration::from_millis(wait.into());
        let (slot, counter) = (PathId::from_nibble(k_slot), u64::from(near) << (far % 56));
        let fragmentation = Fragmentation { follows: false, continues: false };
        let header = ShareHeader {
            fragmentation,
            scheme: Scheme::Sealed,
            k: (k_slot >> 4) + 1,
            slot,
            lane: 0,
            epoch: 0,
            counter,
        };
        let mut payload = [&header.encode(share.len()), share, &[0; TAG_LEN]].concat();
        key.seal(&header, &mut payload);
        assert_eq!(
            egress.receive(now, slot, &mut payload, &mut deliver).is_ok(),
            !share.is_empty()
        );
        egress.poll(now, &mut deliver);
        assert!(counters.buffered_bytes.get() <= MAX_BYTES as u64);
        assert!(egress.deadline(now).is_none_or(|due| due > now), "a poll leaves nothing due");
    }
    coalescer.flush(&mut |packet| singly(packet, &mut written));
    assert_eq!(written, given);
}

pub fn egress_seeds() -> Vec<Vec<u8>> {
    let (from, to) = (([10, 0, 0, 1], 1).into(), ([10, 0, 0, 2], 2).into());
    let udp = Datagram { macs: [0; 12], from, to, payload: vec![7; 32] }.frame().split_off(14);
    let share =
        |counter, parts: &[&[u8]]| piece(&[&[0, 0, 0, counter], &parts.concat()[..]].concat());
    vec![
        share(0, &[&[1, 0, 60], &udp, &[1, 0, 60], &udp]),
        [
            share(0, &[&[2, 0, 60, 0, 20, 0, 8, 17], &udp[..40]]),
            share(2, &[&[3, 0, 2, 0, 50, 0, 10], &udp[50..]]),
        ]
        .concat(),
    ]
}
