//! Faults on a timeline, and what Braid promises at each moment of it.

use std::time::Duration;

use super::event::{FaultEvent, Impairment, RECOVERY, TunnelFault};
use super::links;
use crate::blueprint::Blueprint;
use crate::fault::Faults;
use crate::link::{Capacity, Link};
use crate::side::Side;

/// Faults begin and end, and promises are made, in steps of this length.
pub(super) const TICK: Duration = Duration::from_millis(10);
/// A packet takes a moment to reach the paths, so a promise ends this long before its cause.
pub(super) const LEAD: Duration = Duration::from_millis(200);
/// Half of the default `max_wait_ms`, so that a path's own delay and a fault's together fit it.
pub(super) const MAX_DELAY_MS: u64 = 500;

/// A network and what happens to it.
pub struct Schedule {
    pub(super) blueprint: Blueprint,
    /// What each path is when it has no fault, in both directions.
    pub(super) links: Vec<Link>,
    /// In order of their start.
    pub(super) events: Vec<FaultEvent>,
}

/// The whole ticks in `time`, which is also the number of the tick in which it falls.
pub(super) fn ticks(time: Duration) -> usize {
    (time.as_millis() / TICK.as_millis()) as usize
}

impl Schedule {
    /// When the last fault is over and the gateways have recovered, with a second to spare.
    pub(super) fn end(&self) -> Duration {
        let recovered = self.events.iter().map(FaultEvent::recovered_at).max();
        recovered.unwrap_or_default() + Duration::from_secs(1)
    }

    /// How many paths the tunnel has.
    pub(super) fn path_count(&self) -> usize {
        self.links.len()
    }

    /// The most packets a second for which any promise holds.
    pub(super) fn promised_per_second(&self) -> u32 {
        links::promised_per_second(&self.blueprint, &self.links)
    }

    /// Whether, but for the faults, every path is sound and `per_second` packets fit the ceiling.
    pub(super) fn is_sound_at(&self, per_second: u32) -> bool {
        self.links.iter().all(links::is_sound) && per_second <= self.promised_per_second()
    }

    /// What `path` does at `now` to what `from` sends, given the `active` events.
    pub(super) fn faults(
        &self,
        active: &[&FaultEvent],
        now: Duration,
        path: usize,
        from: Side,
    ) -> Faults {
        let mut faults = Faults::default();

        for event in active {
            let Some(impairment) = event.fault.impairment_on(path, from) else { continue };
            match impairment {
                Impairment::Cut => faults.cut = true,
                Impairment::Flap(half_period) => {
                    let half_periods = (now - event.at).as_millis() / half_period.as_millis();
                    faults.cut |= half_periods.is_multiple_of(2);
                }
                Impairment::Loss(percent) => faults.loss = percent / 100.0,
                Impairment::Delay(by) => faults.delay = faults.delay.max(by),
                Impairment::Jitter(by) => faults.jitter = by,
                Impairment::Reorder(percent) => faults.reorder = percent / 100.0,
                Impairment::Duplicate(percent) => faults.duplicate = percent / 100.0,
                Impairment::Corrupt(percent) => faults.corrupt = percent / 100.0,
                Impairment::Replay(percent) => faults.replay = percent / 100.0,
                Impairment::Spoof(spoof, percent) => faults.spoof = Some((spoof, percent / 100.0)),
                Impairment::Rate(kbit) => faults.bits_per_second = Some(1000 * kbit),
                Impairment::Mtu(bytes) => faults.mtu = Some(bytes),
            }
        }
        faults
    }

    /// For each tick, whether a packet that `from` sends in it must arrive: k paths are sound, and
    /// both gateways have been running, with k sound paths each way, long enough to have keys.
    /// None must if `per_second` packets are too many for the links.
    pub(super) fn promises(&self, from: Side, per_second: u32) -> Vec<bool> {
        let enough = self.enough_paths(from);
        if per_second > self.promised_per_second() {
            return vec![false; enough.len()];
        }

        let enough_back = self.enough_paths(from.other());
        let mut carries = enough.clone();

        // What is under way to a gateway when it dies is lost too.
        let under_way = self.longest_delay();
        for event in &self.events {
            if let TunnelFault::Restart(_) = event.fault {
                let start = ticks(event.at.saturating_sub(under_way));
                let end = recovery_tick(ticks(event.end()), &enough, &enough_back);
                carries[start..end].fill(false);
            }
        }

        (0..carries.len()).map(|tick| holds_around(&carries, tick)).collect()
    }

    /// For each tick, whether k paths are sound for what `from` sends.
    fn enough_paths(&self, from: Side) -> Vec<bool> {
        let mut never_sound = 0u16;
        for (path, link) in self.links.iter().enumerate() {
            if !links::is_sound(link) {
                never_sound |= 1 << path;
            }
        }

        // For each tick, a bit for each path.
        let mut harmed = vec![never_sound; ticks(self.end()) + 1];
        for event in &self.events {
            let Some(harm) = event.harm() else { continue };
            for path in 0..self.path_count() {
                if event.fault.impairment_on(path, from).is_none() {
                    continue;
                }
                for paths in &mut harmed[ticks(harm.start)..=ticks(harm.end)] {
                    *paths |= 1 << path;
                }
            }
        }

        let spare = self.blueprint.threshold.n() - self.blueprint.threshold.k();
        harmed.into_iter().map(|paths| paths.count_ones() as usize <= spare).collect()
    }

    /// The slowest path's own delay, and the most that any fault adds.
    fn longest_delay(&self) -> Duration {
        let own = self.links.iter().map(own_delay).max().unwrap_or_default();
        let added = self.events.iter().filter_map(added_delay).max().unwrap_or_default();
        own + added
    }
}

/// The longest that `link` holds a packet.
fn own_delay(link: &Link) -> Duration {
    let queue = if link.capacity == Capacity::Unlimited { Duration::ZERO } else { link.queue };
    queue + link.delay + link.jitter
}

fn added_delay(event: &FaultEvent) -> Option<Duration> {
    match event.fault {
        TunnelFault::Path {
            impairment: Impairment::Delay(by) | Impairment::Jitter(by), ..
        } => Some(by),
        _ => None,
    }
}

/// The tick by which a gateway that starts in the tick `started` has had enough paths in both
/// directions for [`RECOVERY`] without a break.
fn recovery_tick(started: usize, enough: &[bool], enough_back: &[bool]) -> usize {
    let mut tick = started;
    let mut good_in_a_row = 0;
    while good_in_a_row < ticks(RECOVERY) && tick < enough.len() {
        if enough[tick] && enough_back[tick] {
            good_in_a_row += 1;
        } else {
            good_in_a_row = 0;
        }
        tick += 1;
    }
    tick
}

/// Whether the tunnel `carries` packets from the tick before `tick` until [`LEAD`] after it.
fn holds_around(carries: &[bool], tick: usize) -> bool {
    let start = tick.saturating_sub(1);
    let end = carries.len().min(tick + ticks(LEAD) + 1);
    !carries[start..end].contains(&false)
}
