//! Adding up the counters of a tunnel's lanes. Each worker counts in a lane of its own.

use std::sync::Arc;

use braid_codec::{Arrivals, Counter, Counters, PathId};

/// The sum of one counter over all `lanes`.
pub fn total(lanes: &[Arc<Counters>], counter: impl Fn(&Counters) -> &Counter) -> u64 {
    lanes.iter().map(|counters| counter(counters).get()).sum()
}

/// What all `lanes` have counted of the shares that the peer sent on its path `peer_path_id`.
pub fn arrivals(lanes: &[Arc<Counters>], peer_path_id: PathId) -> Arrivals {
    let mut sum = Arrivals::default();
    for counters in lanes {
        counters.add_arrivals(peer_path_id, &mut sum);
    }
    sum
}
