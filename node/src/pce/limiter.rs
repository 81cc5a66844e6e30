//! Limits how many connections the PCE has, and how fast each address may connect and ask.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use braid_tunnel::rate_limiter::RateLimiter;
use tracing::debug;

use super::mutex::lock;

/// One session, and room for attempts that have not sent Open yet.
const MAX_CONNECTIONS_PER_ADDRESS: usize = 4;
/// An address that has gone is remembered for this long, so that coming back gains it nothing.
const FORGET_AFTER: Duration = Duration::from_secs(5);
/// A burst may hold this many seconds' worth of requests.
const BURST_SECONDS: u32 = 2;
/// How often, and how far apart, a new session looks whether its address's old one has ended.
const CLAIM_ATTEMPTS: usize = 50;
const CLAIM_INTERVAL: Duration = Duration::from_millis(10);

/// Knows who is connected. Its clones share that knowledge.
#[derive(Clone, Default)]
pub(super) struct ConnectionLimiter(Arc<Mutex<BTreeMap<IpAddr, AddressUsage>>>);

/// What a new connection is measured against.
#[derive(Clone, Copy)]
pub(super) struct ConnectionLimits {
    /// Of all addresses together.
    pub(super) max_connections: usize,
    /// Of each address.
    pub(super) requests_per_second: u32,
}

/// Why the PCE closes a connection that it has just accepted.
#[derive(Debug, thiserror::Error)]
pub(super) enum ConnectionRefusal {
    #[error("it is not a configured peer")]
    UnknownPeer,
    #[error("max_connections is reached")]
    Full,
    #[error("it connects too often")]
    TooOften,
    #[error("no thread can be started")]
    NoThread,
}

/// Leave for one connection, which counts against the limits until this is dropped.
pub(super) struct ConnectionPermit {
    limiter: ConnectionLimiter,
    address: IpAddr,
    /// Whether this connection has its address's one session.
    has_session: bool,
}

/// What one address is using.
struct AddressUsage {
    connections: usize,
    has_session: bool,
    rate: RateLimiter,
    last_request: Instant,
}

impl ConnectionLimiter {
    /// Admits a new connection from `peer`, which counts as one of its requests.
    pub(super) fn admit(
        &self,
        peer: IpAddr,
        limits: ConnectionLimits,
    ) -> Result<ConnectionPermit, ConnectionRefusal> {
        let ConnectionLimits { max_connections, requests_per_second } = limits;
        let now = Instant::now();

        let mut addresses = self.addresses();
        addresses
            .retain(|_, usage| usage.connections > 0 || now < usage.last_request + FORGET_AFTER);

        let total: usize = addresses.values().map(|usage| usage.connections).sum();
        if total >= max_connections {
            debug!(%peer, total, limit = max_connections, "refused: the PCE has too many connections");
            return Err(ConnectionRefusal::Full);
        }

        let usage = addresses.entry(peer).or_insert_with(|| AddressUsage::new(now));
        if usage.connections >= MAX_CONNECTIONS_PER_ADDRESS {
            debug!(%peer, open = usage.connections, "refused: the address has too many connections");
            return Err(ConnectionRefusal::TooOften);
        }

        let is_within_rate = usage.admit_request(requests_per_second);
        if !is_within_rate {
            debug!(%peer, requests_per_second, "refused: the address is over its rate");
            return Err(ConnectionRefusal::TooOften);
        }

        usage.connections += 1;
        debug!(%peer, open = usage.connections, total = total + 1, "connection admitted");
        Ok(ConnectionPermit { limiter: self.clone(), address: peer, has_session: false })
    }

    /// The addresses that have a session.
    pub(super) fn sessions(&self) -> BTreeSet<IpAddr> {
        self.addresses()
            .iter()
            .filter(|(_, usage)| usage.has_session)
            .map(|(&address, _)| address)
            .collect()
    }

    fn addresses(&self) -> MutexGuard<'_, BTreeMap<IpAddr, AddressUsage>> {
        lock(&self.0)
    }
}

impl ConnectionPermit {
    pub(super) fn address(&self) -> IpAddr {
        self.address
    }

    pub(super) fn has_session(&self) -> bool {
        self.has_session
    }

    /// Makes this its address's one session, and returns whether it could. An earlier session may
    /// be just ending, and is given a moment.
    pub(super) fn claim_session(&mut self) -> bool {
        for _ in 0..CLAIM_ATTEMPTS {
            self.try_claim_session();
            if self.has_session {
                return true;
            }
            thread::sleep(CLAIM_INTERVAL);
        }

        debug!(peer = %self.address, "session refused: the address's earlier one has not ended");
        false
    }

    /// Lets another connection from the same address have the session.
    pub(super) fn release_session(&mut self) {
        if !self.has_session {
            return;
        }

        self.has_session = false;
        if let Some(usage) = self.limiter.addresses().get_mut(&self.address) {
            usage.has_session = false;
        }
    }

    /// Waits until the address may make another request, and counts that request.
    pub(super) fn wait_for_turn(&self, requests_per_second: u32) {
        let mut is_admitted = self.admit_request(requests_per_second);
        if !is_admitted {
            debug!(peer = %self.address, requests_per_second, "delayed: the address is over its rate");
        }

        while !is_admitted {
            thread::sleep(Duration::from_secs(1) / requests_per_second);
            is_admitted = self.admit_request(requests_per_second);
        }
    }

    fn try_claim_session(&mut self) {
        if let Some(usage) = self.limiter.addresses().get_mut(&self.address)
            && !usage.has_session
        {
            usage.has_session = true;
            self.has_session = true;
        }
    }

    fn admit_request(&self, requests_per_second: u32) -> bool {
        let mut addresses = self.limiter.addresses();
        let Some(usage) = addresses.get_mut(&self.address) else { return false };
        usage.admit_request(requests_per_second)
    }
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        self.release_session();
        if let Some(usage) = self.limiter.addresses().get_mut(&self.address) {
            usage.connections -= 1;
        }
    }
}

impl AddressUsage {
    fn new(now: Instant) -> Self {
        Self { connections: 0, has_session: false, rate: RateLimiter::default(), last_request: now }
    }

    /// Counts a request, and returns whether it is within the rate.
    fn admit_request(&mut self, per_second: u32) -> bool {
        self.last_request = Instant::now();

        let spacing = Duration::from_secs(1) / per_second;
        self.rate.admit(self.last_request, spacing, BURST_SECONDS * per_second)
    }
}
