//! A target for wire version 2: any reports, notices, pings and shares, rightly sealed, while the
//! tunnel has packets of its own to send.

use std::time::{Duration, Instant};

use braid_codec::wire::Fragmentation;
use braid_codec::wire::v2::{ByOrder, Order};
use braid_codec::{Fragment, FrameWriter, PathId, PathSet, Scheme, Threshold, Transmission};
use braid_tunnel::config::ProtectionMode;
use braid_tunnel::feedback::message::{LaneMessage, PathReport, Report};
use braid_tunnel::pipeline::memory::MemoryTunnel;
use braid_tunnel::pipeline::memory::fixture::{self, PEER};
use braid_tunnel::pipeline::{Frame, TunnelLayout};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::pipeline::{key, udp_packet};
use crate::tunnel::{piece, take_piece};

/// The most that the reorder buffer may hold, and the queues.
const MAX_BYTES: usize = 1 << 16;

// What a step of the input does, by its first byte modulo 4. The rest is a share.
const SEND: u8 = 0;
const MESSAGE: u8 = 1;
const PING: u8 = 2;

/// What a faulty peer could send. This reaches congestion control, the scheduler and repair.
pub fn faulty_peer(mut bytes: &[u8]) {
    let mut now = Instant::now();
    let mut state = fixture::state_v2(now, Threshold::new(2, 3).unwrap(), key(), MAX_BYTES);

    // The last byte picks the settings too, so that it does not shift the steps.
    let choice = usize::from(bytes.last().copied().unwrap_or_default());
    let scheme = Scheme::ALL[choice % 3];
    if let Some(sender) = &mut state.sender {
        sender.protection = ProtectionMode::ALL[choice / 3 % 3];
        sender.live = sender.live.without(PathSet((choice >> 5) as u16));
    }

    let mut peer = FrameWriter::new(scheme, 0, StdRng::seed_from_u64(0));
    peer.configure(state.ingress.clone());

    let layout = TunnelLayout { scheme, ..fixture::layout(3) };
    let counters = layout.counters.clone();
    let mut tunnel = MemoryTunnel::new(now, layout, StdRng::seed_from_u64(0));
    tunnel.io.new_state = Some(state);

    while let Some(&[step, wait_ms, ref body @ ..]) = take_piece(&mut bytes) {
        now += Duration::from_millis(wait_ms.into());
        let path_id = PathId::from_nibble((step >> 4) % 3);
        match step % 4 {
            SEND => send(&mut tunnel, now, step, body),
            MESSAGE => drop(peer.write_message(step >> 7, path_id, body)),
            PING => drop(peer.write_ping(path_id)),
            _ => write_share(&mut peer, path_id, body),
        }

        let mut frames = Vec::new();
        peer.flush(|sent| frames.extend(sent.iter().map(<[u8]>::to_vec)));
        let port = path_id.index();
        tunnel.receive(
            now,
            frames.iter_mut().map(|bytes| Frame { port, from: PEER, called: None, bytes }),
        );
        tunnel.io.to_host.clear();
        tunnel.io.to_paths.clear();

        assert!(counters.buffered_bytes.get() <= MAX_BYTES as u64);
        assert!(counters.load.queued_bytes.get() <= MAX_BYTES as u64);
        assert!(tunnel.pipeline.deadline() > now, "a batch leaves nothing due");
        assert!(tunnel.pipeline.transmit_deadline().is_none_or(|due| due > now));
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let burst = piece(&[&[0xfc, 0], &udp_packet()[..], &[0; 1300]].concat());
    let share = piece(&[&[3, 1, 0x00, 0, 0, 0x07, 0, 1, 0, 60], &udp_packet()[..]].concat());
    let notice = LaneMessage::Notice(ByOrder { sparse: 3, bulk: 2 });

    let mut reports = Vec::new();
    for round in 1..12 {
        reports.extend_from_slice(&burst);
        reports.extend(message(&report(round)));
    }
    vec![reports, [share, message(&notice), piece(&[PING, 9])].concat()]
}

/// Sends `packet` as often as the high bits of `step` say.
fn send(tunnel: &mut MemoryTunnel, now: Instant, step: u8, packet: &[u8]) {
    for _ in 0..=step >> 2 {
        tunnel.io.from_host.push_back(packet.to_vec());
    }
    tunnel.send(now);
}

fn write_share(peer: &mut FrameWriter, path_id: PathId, body: &[u8]) {
    let &[flags, shift, counter, paths, after, ref share @ ..] = body else { return };
    let k = usize::from(flags % 4) + 1;

    let fragment = Fragment {
        order: Order::BOTH[usize::from(flags >> 7)],
        counter: u64::from(counter) << (shift % 56),
        fragmentation: Fragmentation { follows: false, continues: false },
        k,
        paths: PathSet(paths.into()),
        is_exposed: false,
        after: after.into(),
        blocks: share.repeat(k),
    };
    let transmission = match flags & 0x40 {
        0 => Transmission::First,
        _ => Transmission::Repair(PathId::from_nibble(flags >> 2)),
    };
    peer.write_share(&fragment, path_id, transmission);
}

/// A report in which the second path has lost a run of frames, and the third has gone silent.
fn report(round: u32) -> LaneMessage {
    let paths = PathId::all().take(3).map(|path_id| {
        let settled = if path_id.get() == 2 { 1 } else { 20 * round };
        PathReport {
            path_id,
            newest: settled - 1,
            held: Duration::ZERO,
            floor: 0,
            settled,
            gaps: Vec::from_iter((path_id.get() == 1).then(|| settled - 9..settled - 2)),
        }
    });

    let clock = 30_000 * u64::from(round);
    LaneMessage::Report(Report { clock, finished: ByOrder::default(), paths: paths.collect() })
}

fn message(message: &LaneMessage) -> Vec<u8> {
    piece(&[&[MESSAGE, 30], &message.encode(1424)[..]].concat())
}
