//! Finding a path's MTU by sending padding, without ICMP (in the manner of RFC 8899).
//!
//! Sizes here are those of whole IP packets, as operators know them.

use std::time::{Duration, Instant};

/// Every path is taken to carry this much.
pub(crate) const FLOOR: u16 = 576;
/// The most that is ever used.
const CEILING: u16 = 9000;
/// Tried first, since most paths have one of them.
const COMMON: [u16; 7] = [1024, 1280, 1400, 1492, 1500, 4470, CEILING];
/// Later rounds divide what is still in doubt into this many parts.
const PARTS: u16 = 8;
/// What a round needs beside a round trip: time for the peer's next probes, which hold the answer.
const ROUND: Duration = Duration::from_millis(250);
/// How often to look for a larger MTU.
const SEARCH_INTERVAL: Duration = Duration::from_secs(10);
/// An MTU that nothing has confirmed for this long is tested,
const TRUST: Duration = Duration::from_millis(1500);
/// and given up if the tests fail for this long, and a round trip.
const DOUBT: Duration = Duration::from_millis(1000);
/// On a metered path, the MTU is tested and a larger one sought only this often.
const PATIENT_INTERVAL: Duration = Duration::from_secs(1800);
/// But no share relies on an MTU that nothing has confirmed for this long.
const STALE: Duration = Duration::from_secs(4);

/// The search for one path's MTU, and what it has found.
pub(crate) struct MtuDiscovery {
    mtu: u16,
    /// When it is to be tested, unless something confirms it first.
    test_at: Instant,
    pub(crate) is_patient: bool,
    confirmed: Instant,
    /// What shares show the path to carry, which is as far as a failed MTU need fall.
    carried: u16,
    /// The sizes of the round under way and the least that failed before; none between searches.
    tried: Vec<u16>,
    next_round: Instant,
}

impl MtuDiscovery {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            mtu: FLOOR,
            test_at: now + TRUST,
            is_patient: false,
            confirmed: now,
            carried: FLOOR,
            tried: Vec::new(),
            next_round: now,
        }
    }

    pub(crate) fn mtu(&self) -> u16 {
        self.mtu
    }

    /// The peer has lately received padding of `size`, and perhaps shares that fill `carried`. Shares
    /// count, so that a congested path which drops the padding is not taken for a narrow one.
    pub(crate) fn report(&mut self, now: Instant, size: u16, carried: Option<u16>) {
        self.carried = carried.unwrap_or(FLOOR);
        if size.max(self.carried) >= self.mtu {
            self.confirmed = now;
            self.test_at = now + self.unless_patient(TRUST);
        }
        self.mtu = self.mtu.max(size.min(CEILING));
    }

    /// Whether the MTU may have fallen unseen, since it is so seldom tested.
    pub(crate) fn is_stale(&self, now: Instant) -> bool {
        self.is_patient && now >= self.confirmed + STALE
    }

    /// Large shares are being sent, so the MTU is to be tested as often as any path's.
    pub(crate) fn hurry(&mut self, now: Instant) {
        self.test_at = self.test_at.min(now.max(self.confirmed + TRUST));
    }

    /// The path is down, so silence says nothing of its MTU. Test it when the path is back.
    pub(crate) fn suspend(&mut self, now: Instant) {
        self.test_at = now;
        self.tried.clear();
        self.next_round = now;
    }

    /// The sizes to send now. Called with each probe.
    pub(crate) fn poll(&mut self, now: Instant, round_trip: Duration) -> Vec<u16> {
        if self.mtu > FLOOR && now >= self.test_at + DOUBT + round_trip {
            *self = Self {
                mtu: self.carried.clamp(FLOOR, self.mtu),
                is_patient: self.is_patient,
                ..Self::new(now)
            };
        }

        let mut sizes = Vec::new();
        if now >= self.next_round {
            let failed = self.tried.iter().copied().find(|&size| size > self.mtu);
            sizes = self.next_sizes(failed);
            let searching = !sizes.is_empty();
            self.tried = sizes.iter().copied().chain(failed.filter(|_| searching)).collect();

            let pause = self.unless_patient(SEARCH_INTERVAL);
            self.next_round = now + if searching { ROUND + round_trip } else { pause };
        }

        if self.mtu > FLOOR && now >= self.test_at {
            sizes.push(self.mtu);
        }
        sizes
    }

    fn unless_patient(&self, interval: Duration) -> Duration {
        if self.is_patient { PATIENT_INTERVAL } else { interval }
    }

    /// The sizes between the MTU so far and `high`, the least that failed.
    fn next_sizes(&self, high: Option<u16>) -> Vec<u16> {
        let low = self.mtu;
        let mut sizes: Vec<u16> = match high {
            Some(high) => {
                (0..PARTS).map(|part| low + 1 + (high - low - 1) * part / PARTS).collect()
            }
            None if self.tried.is_empty() => [low + 1].into_iter().chain(COMMON).collect(),
            None => Vec::new(),
        };

        sizes.retain(|&size| size > low && size < high.unwrap_or(CEILING + 1));
        sizes.dedup();
        sizes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(discovery: &mut MtuDiscovery, now: &mut Instant, true_mtu: u16, seconds: u32) {
        for _ in 0..seconds * 10 {
            let passed =
                discovery.poll(*now, Duration::ZERO).into_iter().filter(|&size| size <= true_mtu);
            *now += Duration::from_millis(100);
            discovery.report(*now, passed.max().unwrap_or(0), None);
        }
    }

    #[test]
    fn any_mtu_is_found_exactly_within_two_seconds() {
        for true_mtu in FLOOR..=9000 {
            let mut now = Instant::now();
            let mut discovery = MtuDiscovery::new(now);
            run(&mut discovery, &mut now, true_mtu, 2);
            assert_eq!(discovery.mtu(), true_mtu);
        }
    }

    #[test]
    fn shares_vouch_for_their_own_size_and_no_more() {
        let mut now = Instant::now();
        let mut discovery = MtuDiscovery::new(now);
        run(&mut discovery, &mut now, 1500, 2);
        for _ in 0..50 {
            now += Duration::from_millis(100);
            discovery.report(now, 0, Some(1280));
            discovery.poll(now, Duration::ZERO);
            assert!(discovery.mtu() >= 1280);
        }
        assert_eq!(discovery.mtu(), 1280);
    }

    #[test]
    fn a_change_of_mtu_is_followed_down_and_up() {
        let mut now = Instant::now();
        let mut discovery = MtuDiscovery::new(now);
        for (true_mtu, seconds) in [(1500, 3), (1111, 5), (FLOOR, 5), (1500, 11)] {
            run(&mut discovery, &mut now, true_mtu, seconds);
            assert_eq!(discovery.mtu(), true_mtu);
        }
    }
}
