//! Catching a path whose frames come back into a tunnel.
//!
//! Whatever devices a frame passes, and however many headers they put in front of it, it still ends
//! the packet. So the control plane notes the last bytes of each probe, which are its tag, and the
//! workers look for them at the end of what the host gives them.
//!
//! A device that encrypts hides the tag, but not the length. A [`Tracer`] is a run of frames that
//! grow by random steps, and the packets that such a device makes of them grow by the same steps.

use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use braid_codec::{PathId, Transport};
use rand::Rng;

use super::layout::TunnelId;

/// A loop is over within microseconds, so few probes need be remembered even of many tunnels.
const REMEMBERED: usize = 1024;

/// A tracer's frames grow by one to four cipher blocks, so that a cipher's padding changes no step.
/// The last is then within the least MTU.
const TRACER_FRAMES: usize = 9;
const TRACER_FIRST_LEN: u16 = 32;
const BLOCK_LEN: u16 = 16;
const MAX_STEP_BLOCKS: u16 = 4;

/// The tags of the probes that the node has lately sent.
pub struct SentProbes(Box<[SentProbe; REMEMBERED]>);

#[derive(Default)]
struct SentProbe {
    /// 0 if the entry is empty.
    tag: AtomicU64,
    /// The tunnel's id, and the path's in the low four bits.
    path: AtomicU64,
}

/// A probe that the host has given to a tunnel.
pub struct ReturnedProbe {
    /// Whose probe it is.
    pub tunnel: TunnelId,
    pub path_id: PathId,
    /// The tunnel that was given it, and the destination of the packet around it.
    pub entered: TunnelId,
    pub destination: Option<IpAddr>,
}

/// The lengths of a run of padding frames.
pub struct Tracer(pub [u16; TRACER_FRAMES]);

/// By how much each of the last eight packets was longer than the one before it.
#[derive(Default)]
pub(super) struct LengthSteps {
    last_len: usize,
    /// A byte for each step.
    history: u64,
}

impl Tracer {
    pub fn random(rng: &mut impl Rng) -> Self {
        let mut lens = [TRACER_FIRST_LEN; TRACER_FRAMES];
        for at in 1..TRACER_FRAMES {
            lens[at] = lens[at - 1] + BLOCK_LEN * rng.random_range(1..=MAX_STEP_BLOCKS);
        }
        Self(lens)
    }
}

impl LengthSteps {
    /// Takes the next packet's length, and returns a tag for the last steps, or 0 if it is no longer
    /// than the one before.
    #[inline]
    fn push(&mut self, len: usize) -> u64 {
        let step = u8::try_from(len.wrapping_sub(self.last_len)).unwrap_or(0);
        self.last_len = len;
        self.history = if step == 0 { 0 } else { self.history << 8 | u64::from(step) };

        // Fibonacci hashing, which spreads the few bits that vary over the table.
        self.history.wrapping_mul(0x9e37_79b9_7f4a_7c15).swap_bytes()
    }
}

impl SentProbes {
    /// Notes a sealed `frame` before it is sent.
    pub fn remember(&self, tunnel: TunnelId, path_id: PathId, frame: &[u8]) {
        self.insert(tunnel, path_id, last_bytes(frame));
    }

    /// Notes a `tracer` before it is sent.
    pub fn remember_tracer(&self, tunnel: TunnelId, path_id: PathId, tracer: &Tracer) {
        let mut steps = LengthSteps::default();
        let mut tag = 0;
        for len in tracer.0 {
            tag = steps.push(len.into());
        }
        self.insert(tunnel, path_id, tag);
    }

    /// The probe with which `packet` ends, or the tracer that it completes. Each is found once.
    /// `steps` are those of the packets that the device gave before it.
    #[inline]
    pub(super) fn find(
        &self,
        entered: TunnelId,
        packet: &[u8],
        steps: &mut LengthSteps,
    ) -> Option<ReturnedProbe> {
        let tracer = steps.push(packet.len());
        let path = self.take(last_bytes(packet)).or_else(|| self.take(tracer))?;

        Some(ReturnedProbe {
            tunnel: TunnelId(path >> 4),
            path_id: PathId::from_nibble(path as u8),
            entered,
            destination: destination(packet),
        })
    }

    fn insert(&self, tunnel: TunnelId, path_id: PathId, tag: u64) {
        let entry = self.entry(tag);
        entry.tag.store(0, Relaxed);
        entry.path.store(tunnel.0 << 4 | u64::from(path_id.get()), Release);
        entry.tag.store(tag, Release);
    }

    /// Removes `tag`, and returns its path.
    #[inline]
    fn take(&self, tag: u64) -> Option<u64> {
        let entry = self.entry(tag);
        if tag == 0 || entry.tag.load(Acquire) != tag {
            return None;
        }

        let path = entry.path.load(Acquire);
        entry.tag.compare_exchange(tag, 0, Relaxed, Relaxed).ok()?;
        Some(path)
    }

    #[inline]
    fn entry(&self, tag: u64) -> &SentProbe {
        &self.0[tag as usize % REMEMBERED]
    }
}

impl Default for SentProbes {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| SentProbe::default())))
    }
}

#[inline]
fn last_bytes(bytes: &[u8]) -> u64 {
    bytes.last_chunk().map_or(0, |last| u64::from_ne_bytes(*last))
}

/// The source address and the destination of a UDP packet without IP options.
#[inline]
pub(super) fn udp_addresses(packet: &[u8]) -> Option<(IpAddr, SocketAddr)> {
    const UDP: u8 = Transport::Udp as u8;

    let (source, port) = match packet {
        [0x45, _, _, _, _, _, _, _, _, UDP, ..] => (field::<4>(packet, 12)?.into(), 22),
        [0x60..=0x6f, _, _, _, _, _, UDP, ..] => (field::<16>(packet, 8)?.into(), 42),
        _ => return None,
    };
    Some((source, SocketAddr::new(destination(packet)?, u16::from_be_bytes(field(packet, port)?))))
}

fn field<const N: usize>(packet: &[u8], offset: usize) -> Option<[u8; N]> {
    packet.get(offset..)?.first_chunk().copied()
}

fn destination(packet: &[u8]) -> Option<IpAddr> {
    match packet.first()? >> 4 {
        4 => Some(field::<4>(packet, 16)?.into()),
        6 => Some(field::<16>(packet, 24)?.into()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;

    /// How often the packets of these lengths are taken for `tracer`.
    fn matches(tracer: &Tracer, lens: impl Iterator<Item = usize>) -> usize {
        let probes = SentProbes::default();
        probes.remember_tracer(TunnelId(1), PathId::FIRST, tracer);

        let mut steps = LengthSteps::default();
        lens.filter_map(|len| probes.find(TunnelId(1), &[0; 1500][..len], &mut steps)).count()
    }

    #[test]
    fn a_tracer_is_known_behind_any_headers_and_a_ciphers_padding() {
        let mut rng = StdRng::seed_from_u64(0);
        for headers in 0..200 {
            let tracer = Tracer::random(&mut rng);
            let lens = tracer.0.map(|len| (usize::from(len) + headers).next_multiple_of(16) + 60);
            assert_eq!(matches(&tracer, [40, 90].into_iter().chain(lens)), 1);
        }
    }

    #[test]
    fn encrypted_traffic_of_all_sizes_is_no_tracer() {
        let mut rng = StdRng::seed_from_u64(0);
        let tracer = Tracer::random(&mut rng);
        assert_eq!(matches(&tracer, (0..1_000_000).map(|_| 16 * rng.random_range(2..40))), 0);
    }
}
