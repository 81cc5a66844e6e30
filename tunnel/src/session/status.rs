//! What a session can be asked, for the status and the log.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::{Counter, Counters, PathId};
use ipnet::IpNet;

use super::message::parse_prefixes;
use super::tls::KeyExchange;
use super::{Path, Problem, Session, lanes};
use crate::config::TunnelConfig;

/// A peer that is not answered calls again well within this time.
const CALL_MEMORY: Duration = Duration::from_secs(3);

impl Session {
    /// The settings in force.
    pub fn config(&self) -> &TunnelConfig {
        &self.config
    }

    /// The paths, in order of id.
    pub fn paths(&self) -> impl Iterator<Item = (PathId, &Path)> + Clone {
        self.paths.iter()
    }

    /// Whether there is a connection, or was until a moment ago.
    pub fn is_connected(&self) -> bool {
        self.established.is_some() || self.retired.is_some()
    }

    /// Whether there is a connection, and the peer is heard on some path.
    pub fn hears_peer(&self) -> bool {
        self.is_connected() && self.paths.iter().any(|(_, path)| path.hears_peer())
    }

    /// Whether the peer's calls have lately come, and have led to no connection.
    pub fn is_called_in_vain(&self, now: Instant) -> bool {
        !self.is_connected() && self.last_call.is_some_and(|call| now < call + CALL_MEMORY)
    }

    /// The first of the prefixes that the peer routes into the tunnel.
    pub fn peer_routes(&self) -> Vec<IpNet> {
        self.stream.iter().flat_map(|stream| parse_prefixes(&stream.peer.routes)).collect()
    }

    /// Whether each end seals with a key that the other has.
    pub fn has_keys(&self) -> bool {
        let Some(stream) = &self.stream else { return false };
        stream.sending.is_some() && stream.receiving.is_in_use()
    }

    /// The key exchange of the session's connection, if there is one.
    pub fn key_exchange(&self) -> Option<KeyExchange> {
        Some(self.established.as_ref()?.key_exchange)
    }

    /// The counters that the data plane is to use, one set for each lane.
    pub fn counters(&self) -> &[Arc<Counters>] {
        &self.counters
    }

    /// The sum of one counter over all lanes.
    pub fn total(&self, counter: impl Fn(&Counters) -> &Counter) -> u64 {
        lanes::total(&self.counters, counter)
    }

    /// How long a packet may wait for an earlier one, in the lane where that is longest.
    pub fn window(&self) -> Duration {
        let micros = self.counters.iter().map(|counters| counters.window_micros.get()).max();
        Duration::from_micros(micros.unwrap_or(0))
    }

    /// What is wrong between the two ends.
    pub fn problems(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        if let Some((problem, _)) = &self.problem {
            problems.push(problem.clone());
        }

        if let Some(stream) = &self.stream
            && self.is_connected()
        {
            problems.extend(self.own_settings().disagreements(&stream.peer));
            if self.paths_meet_at_peer() {
                problems.push(Problem::PathsMeet);
            }
        }
        problems
    }

    /// What may be wrong between the two ends, though packets pass.
    pub fn note(&self) -> Option<&str> {
        self.pairing.mismatch_warning().filter(|_| self.is_connected())
    }
}
