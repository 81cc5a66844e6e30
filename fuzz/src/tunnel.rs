//! Targets for what comes over a path: single frames, and a live session.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use braid::internal::sim::Simulation;
use braid::internal::{Blueprint, Datagram, PathMessage, SessionMessage, Side};
use braid_codec::TAG_LEN;
use braid_codec::hopping::{Clock, Gate, GateConfig, Parameters, Pattern, Refusal, Variant};
use braid_codec::wire::{ChannelHeader, FrameHeader, ShareHeader, v2};
use braid_tunnel::feedback::message::LaneMessage;

/// One of each variant.
static PATTERNS: LazyLock<Vec<Arc<Pattern>>> = LazyLock::new(|| Variant::ALL.map(pattern).into());

fn pattern(variant: Variant) -> Arc<Pattern> {
    let parameters = Parameters {
        variant,
        algorithm: 1,
        set_size: 256,
        first_bit: 44,
        slot_ms: 1000,
        seed: [7; 32],
    };
    Arc::new(Pattern::new(parameters).unwrap())
}

/// Any bytes, to each stateless parser. What one accepts must come back the same from its encoder.
pub fn frame(bytes: &[u8]) {
    let header = FrameHeader::parse(bytes).ok();
    let payload = &bytes[header.as_ref().map_or(0, |header| header.offset)..];

    let clock = Clock { origin: Instant::now(), reading: 0 };
    let mut gate = Gate::default();
    gate.configure(Some(GateConfig { patterns: PATTERNS.clone(), plain: false, clock }));
    let hops = header.and_then(|header| header.hops);
    assert_eq!(gate.check(hops, payload) == Err(Refusal::Missing), hops.is_none());

    if let Ok((header, len)) = ShareHeader::parse(payload) {
        let share_len = len - ShareHeader::LEN - TAG_LEN;
        let again = [&header.encode(share_len), &payload[ShareHeader::LEN..len]].concat();
        assert_eq!(ShareHeader::parse(&again), Ok((header, len)));
    }

    if let Ok((header, len)) = v2::Header::parse(payload) {
        let body_len = len - v2::Header::LEN - TAG_LEN;
        let again = [&header.encode(body_len), &payload[v2::Header::LEN..len]].concat();
        assert_eq!(v2::Header::parse(&again), Ok((header, len)));
    }

    if let Some(message) = LaneMessage::decode(bytes) {
        assert_eq!(LaneMessage::decode(&message.encode(usize::MAX)), Some(message));
    }

    if let Ok((channel, _)) = ChannelHeader::parse(payload) {
        assert_eq!(ChannelHeader::encode(channel), payload[..ChannelHeader::LEN]);
    }

    if let Some(message) = PathMessage::decode(bytes) {
        let mut again = Vec::new();
        message.encode(&mut again);
        assert!(PathMessage::decode(&again) == Some(message));
    }

    if let Ok(message) = serde_json::from_slice::<SessionMessage>(bytes) {
        let again = serde_json::to_value(&message).unwrap();
        assert_eq!(serde_json::from_value::<SessionMessage>(again).unwrap(), message);
    }

    if let Some(datagram) = Datagram::parse(bytes).filter(|datagram| datagram.ip_len() < 65_535) {
        assert_eq!(Datagram::parse(&datagram.frame()), Some(datagram));
    }
}

pub fn frame_seeds() -> Vec<Vec<u8>> {
    let (_, recording) = connected_pair();
    let json = br#"{"type":"terms","scheme":"sealed","threshold":2,"min_threshold":2,"paths":3,"mtu":1500,"lanes":1}"#;

    let others = [recording[0].frame(), json.to_vec(), vec![1; 50], vec![3; 36]];
    recording.into_iter().map(|datagram| datagram.payload).chain(others).collect()
}

/// Any datagrams, from the peer's address, to a live session. Traffic must not notice.
pub fn session(mut bytes: &[u8]) {
    let (mut pair, recording) = connected_pair();
    let first = pair.sent;

    while let Some(payload) = take_piece(&mut bytes) {
        pair.send(Datagram { payload: payload.to_vec(), ..recording[0].clone() });
    }
    pair.run(Duration::from_millis(150));

    for side in Side::BOTH {
        assert!(pair.tallies[side].counts(first..pair.sent - 1).is_perfect());
        assert_eq!(pair.session(side).sessions, 1);
    }
}

pub fn session_seeds() -> Vec<Vec<u8>> {
    let (_, recording) = connected_pair();

    let mut seeds = Vec::new();
    for datagrams in recording.chunks(3) {
        seeds.push(datagrams.iter().flat_map(|datagram| piece(&datagram.payload)).collect());
    }
    seeds
}

/// A pair of gateways that have just shaken hands, and what passed between them.
fn connected_pair() -> (Simulation, Vec<Datagram>) {
    let mut pair = Simulation::new(&Blueprint::new(1, 1), 0).unwrap();
    pair.tap = Some(Vec::new());
    pair.rate = 100;
    pair.run(Duration::from_millis(30));

    let recording = pair.tap.take().unwrap();
    (pair, recording)
}

/// Splits off a piece that states its own length.
pub fn take_piece<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?);
    bytes.split_off(..bytes.len().min(len.into()))
}

/// `bytes` as [`take_piece`] reads them.
pub fn piece(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}
