//! The access list: what an external peer may ask at all (the paper's section IV).

use super::peer::Peer;
use super::record::Features;
use crate::pcep::{Query, Request};

/// Why the access list of an external `peer` refuses a query, if it does.
pub(super) fn violation(peer: &Peer, query: &Query) -> Option<String> {
    let requests = &query.requests;

    let rate = Features::of(query).bandwidth.map_or(0.0, |rate| 8.0 * f64::from(rate));
    if peer.max_bandwidth.is_some_and(|most| rate > most) {
        return Some(format!("unacceptable: {rate} bit/s is over max_bandwidth"));
    }
    if requests.len() > peer.max_paths {
        return Some(format!("unacceptable: {} paths are over max_paths", requests.len()));
    }
    if !requests.iter().all(|request| is_destination_allowed(peer, request)) {
        return Some("unacceptable: the destination is not among its destinations".to_owned());
    }

    // The history has one of each for a query, and a second could hide behind it.
    let first = &requests[0];
    if requests
        .iter()
        .any(|it| it.destination != first.destination || it.bandwidth != first.bandwidth)
    {
        return Some("unacceptable: it has several destinations or bandwidths".to_owned());
    }

    if requests.iter().any(|request| request.segment_routing) {
        return Some("unacceptable: segments would show the interior".to_owned());
    }
    None
}

fn is_destination_allowed(peer: &Peer, request: &Request) -> bool {
    peer.destinations.is_empty()
        || peer.destinations.iter().any(|prefix| prefix.contains(&request.destination))
}
