//! The Ethernet addresses of next hops, from the kernel's neighbour table.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid_signaling::forwarding::Mac;

use crate::sys::netlink::Netlink;

/// A new neighbour is asked after soon, and then less and less often, down to the second of these.
const INTERVALS: [Duration; 2] = [Duration::from_millis(5), Duration::from_millis(500)];

/// A neighbour: the number of its interface, and its address.
pub type Key = (u32, IpAddr);

#[derive(Default)]
pub struct Neighbours(BTreeMap<Key, Known>);

struct Known {
    /// Kept when resolution fails: sending to an old address can do no worse than not sending.
    mac: Option<Mac>,
    due: Instant,
    interval: Duration,
}

impl Neighbours {
    pub fn mac(&self, key: Key) -> Option<Mac> {
        self.0.get(&key)?.mac
    }

    /// Follows just these neighbours from now on.
    pub fn follow(&mut self, now: Instant, wanted: impl Iterator<Item = Key>) {
        let (mut old, new) =
            (std::mem::take(&mut self.0), || Known { mac: None, due: now, interval: INTERVALS[0] });
        for key in wanted {
            self.0.entry(key).or_insert_with(|| old.remove(&key).unwrap_or_else(new));
        }
    }

    /// Asks the kernel of those that are due. Returns whether an address has changed.
    pub fn poll(&mut self, now: Instant, netlink: &Netlink) -> bool {
        let mut changed = false;
        for (&(index, address), known) in self.0.iter_mut().filter(|(_, known)| now >= known.due) {
            let mac = netlink.resolve(index, address).or(known.mac);
            changed |= std::mem::replace(&mut known.mac, mac) != mac;
            known.interval =
                if mac.is_some() { INTERVALS[1] } else { (2 * known.interval).min(INTERVALS[1]) };
            known.due = now + known.interval;
        }
        changed
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.0.values().map(|known| known.due).min()
    }
}
