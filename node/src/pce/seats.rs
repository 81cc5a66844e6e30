//! Who is connected, and how fast each address may go.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use braid_tunnel::rate_limiter::RateLimiter;

/// One session, and room for attempts that have not said Open yet.
const MAX_FOR_AN_ADDRESS: usize = 4;
/// An address that has gone is remembered for this long, so that coming back gains it nothing.
const MEMORY: Duration = Duration::from_secs(5);

#[derive(Clone, Default)]
pub(super) struct ConnectionLimiter(Arc<Mutex<BTreeMap<IpAddr, Visitor>>>);

struct Visitor {
    connections: usize,
    has_session: bool,
    pacer: RateLimiter,
    seen: Instant,
}

/// One connection's place, until this is dropped.
pub(super) struct Seat {
    seats: ConnectionLimiter,
    pub(super) address: IpAddr,
    has_session: bool,
}

impl ConnectionLimiter {
    /// A place for a new connection, which counts as a request; or why there is none.
    pub(super) fn take(
        &self,
        address: IpAddr,
        max_connections: usize,
        per_second: u32,
    ) -> Result<Seat, &'static str> {
        let (now, mut all) = (Instant::now(), self.lock());
        all.retain(|_, visitor| visitor.connections > 0 || now < visitor.seen + MEMORY);
        if all.values().map(|visitor| visitor.connections).sum::<usize>() >= max_connections {
            return Err("max_connections is reached");
        }
        let visitor = all.entry(address).or_insert(Visitor {
            connections: 0,
            has_session: false,
            pacer: RateLimiter::default(),
            seen: now,
        });
        if visitor.connections >= MAX_FOR_AN_ADDRESS || !visitor.admit(per_second) {
            return Err("it connects too often");
        }
        visitor.connections += 1;
        Ok(Seat { seats: self.clone(), address, has_session: false })
    }

    pub(super) fn sessions(&self) -> BTreeSet<IpAddr> {
        self.lock()
            .iter()
            .filter(|(_, visitor)| visitor.has_session)
            .map(|(&address, _)| address)
            .collect()
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<IpAddr, Visitor>> {
        super::server::lock(&self.0)
    }
}

impl Visitor {
    /// A burst may hold two seconds' worth.
    fn admit(&mut self, per_second: u32) -> bool {
        self.seen = Instant::now();
        self.pacer.admit(self.seen, Duration::from_secs(1) / per_second, 2 * per_second)
    }
}

impl Seat {
    /// Makes this its address's one session. An earlier one may be just ending, and is given a moment.
    pub(super) fn claim_session(&mut self) -> bool {
        for _ in 0..50 {
            self.has_session =
                self.has_session || self.with(|it| !std::mem::replace(&mut it.has_session, true));
            if self.has_session {
                return true;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        false
    }

    /// Waits until its address may make another request.
    pub(super) fn wait_for_turn(&self, per_second: u32) {
        while !self.with(|visitor| visitor.admit(per_second)) {
            std::thread::sleep(Duration::from_secs(1) / per_second);
        }
    }

    /// Lets another connection of its address have the session.
    pub(super) fn end_session(&mut self) {
        if std::mem::take(&mut self.has_session) {
            self.with(|visitor| std::mem::take(&mut visitor.has_session));
        }
    }

    fn with(&self, change: impl FnOnce(&mut Visitor) -> bool) -> bool {
        self.seats.lock().get_mut(&self.address).is_some_and(change)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.end_session();
        self.seats.lock().entry(self.address).and_modify(|visitor| visitor.connections -= 1);
    }
}
