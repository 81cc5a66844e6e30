//! How much a tunnel can carry protected, and whether it carries more.

use std::time::Instant;

use braid_codec::Scheme;
use braid_codec::wire::v2;

use super::Session;
use crate::paths::delivery::Delivery;
use crate::sender::protected_rate;

/// What status, log and metrics say of a tunnel's load.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LoadStatus {
    /// Whether traffic to the peer, and from it, has lately given up its spare.
    pub is_exposed_outbound: bool,
    pub is_exposed_inbound: bool,
    /// The bytes a second of packets that can be sent protected; `None` until a path has been full.
    pub protected_rate: Option<f64>,
    /// The names of the full paths that hold it there.
    pub limiting_paths: Vec<String>,
}

impl Session {
    /// The version of the wire format in use, once the peer has been found.
    pub fn wire_version(&self) -> Option<u8> {
        Some(self.stream.as_ref()?.version)
    }

    /// What the load does to the tunnel's protection.
    pub fn load(&self, now: Instant) -> LoadStatus {
        let (protected_rate, limiting_paths) = self.ceiling(now).unzip();

        LoadStatus {
            is_exposed_outbound: self.is_exposed_outbound(now),
            is_exposed_inbound: self.is_exposed_inbound(now),
            protected_rate,
            limiting_paths: limiting_paths.unwrap_or_default(),
        }
    }

    /// Whether traffic in either direction has lately given up its spare.
    pub fn is_overloaded(&self, now: Instant) -> bool {
        self.is_exposed_outbound(now) || self.is_exposed_inbound(now)
    }

    fn is_exposed_outbound(&self, now: Instant) -> bool {
        self.load.outbound.is_recent(now, self.total(|counters| &counters.load.exposed_sent))
    }

    fn is_exposed_inbound(&self, now: Instant) -> bool {
        self.load.inbound.is_recent(now, self.total(|counters| &counters.load.exposed_received))
    }

    /// The protected rate, and the paths that limit it. It is 0 while no path is spare.
    fn ceiling(&self, now: Instant) -> Option<(f64, Vec<String>)> {
        self.wire_version().filter(|&version| version == v2::VERSION)?;

        let mut paths = Vec::new();
        for (_, path) in self.paths.iter().filter(|(_, it)| it.delivers_outbound(Delivery::Lossy)) {
            let estimate = path.link.estimate(now);
            let rate = estimate.capacity.unwrap_or(estimate.best_delivered);
            paths.push((rate, estimate.is_capacity_known, &path.config.name));
        }
        if !paths.iter().any(|&(_, is_known, _)| is_known) {
            return None;
        }
        paths.sort_by(|(a, ..), (b, ..)| b.total_cmp(a));

        let k = self.threshold(now).k();
        let spares = paths.len().saturating_sub(k);
        if spares == 0 || self.protection(now).spare <= 0 {
            return Some((0.0, Vec::new()));
        }

        let scheme = self.config.scheme;
        let fixed_k = (scheme != Scheme::Sealed).then(|| scheme.data_blocks(k));
        let rates: Vec<_> = paths.iter().map(|&(rate, ..)| rate).collect();
        let on_paths = protected_rate(&rates, spares, fixed_k);

        let counted = &paths[if fixed_k.is_some() { paths.len() - 1 } else { spares }..];
        let full = counted.iter().filter(|&&(_, is_known, _)| is_known);
        let names = full.map(|&(_, _, name)| name.clone()).collect();
        Some((on_paths / scheme.share_rate(1, 1.0), names))
    }
}
