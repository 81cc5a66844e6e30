//! The links beneath a schedule's faults, and what can be promised on them.

use braid_codec::Scheme;

use super::event::SMALL_DELAY;
use crate::blueprint::Blueprint;
use crate::link::{Capacity, CrossTraffic, Link, LinkSet};

/// The mean IP length of the numbered packets, and about what each share adds to it.
const MEAN_PACKET_LEN: usize = 762;
const SHARE_OVERHEAD: usize = 70;
/// A queue of fewer bytes drops shares that come back to back.
const MIN_QUEUE_BYTES: usize = 6000;
/// Promises hold up to this part of the ceiling. The rest is for probes, reports and bursts.
const USABLE: f64 = 0.8;

/// The sets that `--links` names.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum NamedLinks {
    Equal,
    Unequal,
    Four,
    Lossy,
    Mobile,
}

impl NamedLinks {
    /// The mobile links' traces follow from `seed`.
    pub(super) fn set(self, seed: u64) -> LinkSet {
        match self {
            Self::Equal => LinkSet::equal(),
            Self::Unequal => LinkSet::unequal(),
            Self::Four => LinkSet::four(),
            Self::Lossy => LinkSet::lossy(),
            Self::Mobile => LinkSet::generated_mobile(seed),
        }
    }
}

/// Whether a path on `link` is sound while it has no fault.
pub(super) fn is_sound(link: &Link) -> bool {
    sound_mbit(link).is_some()
}

/// The rate at which `link` carries every packet on time, if there is one.
fn sound_mbit(link: &Link) -> Option<f64> {
    let is_traced = matches!(link.capacity, Capacity::Trace(_));
    let is_shallow = link.queue_bytes() < MIN_QUEUE_BYTES;
    if is_traced || is_shallow || link.loss.mean > 0.0 || link.jitter > SMALL_DELAY {
        return None;
    }

    let mbit = match link.cross_traffic {
        None => link.mbit(),
        Some(CrossTraffic::Steady(bits_per_second)) => link.mbit() - bits_per_second as f64 / 1e6,
        // It fills the queue until that drops packets.
        Some(CrossTraffic::Cubic) => return None,
    };
    (mbit > 0.0).then_some(mbit)
}

/// The most numbered packets a second for which promises hold. It is 0 unless k links are sound.
pub(super) fn promised_per_second(blueprint: &Blueprint, links: &[Link]) -> u32 {
    let k = blueprint.threshold.k();
    let mut rates: Vec<f64> = links.iter().filter_map(sound_mbit).collect();
    rates.sort_by(f64::total_cmp);
    let Some(slowest) = rates.get(..k) else { return 0 };

    let (ceiling_mbit, shares) = match blueprint.scheme {
        Scheme::Sealed => (slowest.iter().sum(), k),
        // These send a share on every path, which can be as long as the packet.
        _ => (slowest[0], 1),
    };
    let bits = 8 * (MEAN_PACKET_LEN + shares * SHARE_OVERHEAD);
    (USABLE * ceiling_mbit * 1e6 / bits as f64) as u32
}
