//! Catching a path whose frames come back into a tunnel.
//!
//! Whatever devices a frame passes, and however many headers they put in front of it, it still ends
//! the packet. So the control plane notes the last bytes of each probe, which are its tag, and the
//! workers look for them at the end of what the host gives them.

use std::net::IpAddr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use braid_codec::Slot;

use super::TunnelId;

/// A loop is over within microseconds, so few probes need be remembered even of many tunnels.
const REMEMBERED: usize = 1024;

/// The tags of the probes that the node has lately sent.
pub struct SentProbes(Box<[Entry; REMEMBERED]>);

#[derive(Default)]
struct Entry {
    /// 0 if the entry is empty.
    tag: AtomicU64,
    /// The tunnel's id, and the slot in the low four bits.
    path: AtomicU64,
}

/// A probe that the host has given to a tunnel.
pub struct Returned {
    /// Whose probe it is.
    pub tunnel: TunnelId,
    pub slot: Slot,
    /// The tunnel that was given it, and the destination of the packet around it.
    pub entered: TunnelId,
    pub destination: Option<IpAddr>,
}

impl SentProbes {
    /// Notes a sealed `frame` before it is sent.
    pub fn remember(&self, tunnel: TunnelId, slot: Slot, frame: &[u8]) {
        let Some((entry, tag)) = self.entry(frame) else { return };

        entry.tag.store(0, Relaxed);
        entry.path.store(tunnel.0 << 4 | u64::from(slot.get()), Release);
        entry.tag.store(tag, Release);
    }

    /// The probe with which `packet` ends, if it does. Each probe is found once.
    #[inline]
    pub(super) fn find(&self, entered: TunnelId, packet: &[u8]) -> Option<Returned> {
        let (entry, tag) =
            self.entry(packet).filter(|(entry, tag)| entry.tag.load(Acquire) == *tag)?;
        let path = entry.path.load(Acquire);
        entry.tag.compare_exchange(tag, 0, Relaxed, Relaxed).ok()?;

        Some(Returned {
            tunnel: TunnelId(path >> 4),
            slot: Slot::from_nibble(path as u8),
            entered,
            destination: destination(packet),
        })
    }

    #[inline]
    fn entry(&self, bytes: &[u8]) -> Option<(&Entry, u64)> {
        let tag = u64::from_ne_bytes(*bytes.last_chunk()?);
        (tag != 0).then(|| (&self.0[tag as usize % REMEMBERED], tag))
    }
}

impl Default for SentProbes {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| Entry::default())))
    }
}

fn destination(packet: &[u8]) -> Option<IpAddr> {
    match packet.first()? >> 4 {
        4 => Some(IpAddr::from(*packet.get(16..)?.first_chunk::<4>()?)),
        6 => Some(IpAddr::from(*packet.get(24..)?.first_chunk::<16>()?)),
        _ => None,
    }
}
