//! The Ethernet addresses of next hops, from the kernel's neighbour table.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid_signaling::forwarding::Mac;

use crate::sys::netlink::Netlink;

/// A new neighbour is asked after soon. The interval doubles from this while it has no address.
const MIN_INTERVAL: Duration = Duration::from_millis(5);
/// The longest interval, which is also that of a neighbour whose address is known.
const MAX_INTERVAL: Duration = Duration::from_millis(500);

/// A neighbour: the number of its interface, and its address.
pub type NeighbourKey = (u32, IpAddr);

/// The neighbours to which this node sends frames, each of which is resolved again and again.
#[derive(Default)]
pub struct NeighbourCache(BTreeMap<NeighbourKey, Resolution>);

/// What is known of one neighbour, and when to ask again.
struct Resolution {
    /// Kept when resolution fails: sending to an old address can do no worse than not sending.
    mac: Option<Mac>,
    due: Instant,
    interval: Duration,
}

impl NeighbourCache {
    /// The last Ethernet address that the neighbour was known to have.
    pub fn mac(&self, key: NeighbourKey) -> Option<Mac> {
        self.0.get(&key)?.mac
    }

    /// Follows just these neighbours from now on.
    pub fn follow(&mut self, now: Instant, wanted: impl Iterator<Item = NeighbourKey>) {
        let mut old = std::mem::take(&mut self.0);
        for key in wanted {
            let resolution = old.remove(&key).unwrap_or(Resolution::new(now));
            self.0.entry(key).or_insert(resolution);
        }
    }

    /// Asks the kernel about those that are due. Returns whether an address has changed.
    pub fn poll(&mut self, now: Instant, netlink: &Netlink) -> bool {
        let mut has_changed = false;
        for (&(index, address), resolution) in &mut self.0 {
            if now < resolution.due {
                continue;
            }

            let old_mac = resolution.mac;
            resolution.update(now, netlink.resolve(index, address));
            has_changed |= resolution.mac != old_mac;
        }
        has_changed
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub fn deadline(&self) -> Option<Instant> {
        self.0.values().map(|resolution| resolution.due).min()
    }
}

impl Resolution {
    fn new(now: Instant) -> Self {
        Self { mac: None, due: now, interval: MIN_INTERVAL }
    }

    /// Takes the kernel's `answer`, and sets the time of the next question.
    fn update(&mut self, now: Instant, answer: Option<Mac>) {
        self.mac = answer.or(self.mac);
        self.interval = match self.mac {
            Some(_) => MAX_INTERVAL,
            None => (2 * self.interval).min(MAX_INTERVAL),
        };
        self.due = now + self.interval;
    }
}
