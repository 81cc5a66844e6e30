//! Writing paths out as a client may see them.

use super::compute::{Found, Piece};
use super::{Domain, Peer};
use crate::pcep::{Answer, Metric, NoPath, Path, Query, Request};
use crate::plan::Route;
use crate::rsvp::address_on;
use crate::rsvp::wire::{Hop, PathKey};

/// `issue` gives a key for some hops, if one is left.
pub(super) fn write(
    domain: &Domain,
    peer: &Peer,
    query: &Query,
    found: Found,
    issue: &mut dyn FnMut(Vec<Hop>) -> Option<PathKey>,
) -> Answer {
    let mut path = |(piece, request): (Piece, &Request)| {
        let mut hops = match (request.segment_routing, peer.external) {
            // Another domain's keys are no segments.
            (true, _) if piece.rest.is_some() => return Err(NoPath::UNSATISFIED),
            (true, _) => segments(domain, &piece.route),
            (false, true) => hidden(domain, &piece.route, issue).ok_or(NoPath::UNAVAILABLE)?,
            (false, false) => {
                let head = Some(head(domain, &piece.route, 0))
                    .filter(|_| request.backward || piece.route.links.is_empty());
                head.into_iter()
                    .chain(
                        (0..piece.route.links.len()).flat_map(|at| hop(domain, &piece.route, at)),
                    )
                    .collect()
            }
        };
        hops.extend(piece.rest.iter().flat_map(|rest| rest.hops.clone()));
        hops.dedup();
        let wanted = request.metrics.iter().filter(|metric| metric.wanted && peer.metrics);
        let value = |it: &Metric| {
            Some(Metric { bound: false, value: piece.total(domain, it.planned()?)? as f32, ..*it })
        };
        Ok(Path { hops, metrics: wanted.filter_map(value).collect(), labels: piece.labels })
    };
    let alternatives = found
        .0
        .into_iter()
        .map(|pieces| pieces.into_iter().zip(&query.requests).map(&mut path).collect());
    alternatives.collect::<Result<_, _>>().map_or_else(Answer::NoPath, Answer::Paths)
}

fn head(domain: &Domain, route: &Route, at: usize) -> Hop {
    Hop::strict(domain.address(route.nodes[at]))
}

/// The router after link `at`: by its address on that link, and then by its id, which errors give.
fn hop(domain: &Domain, route: &Route, at: usize) -> impl Iterator<Item = Hop> {
    let interface = address_on(&domain.topology, route.links[at], route.nodes[at + 1]);
    interface.map(Hop::strict).into_iter().chain([head(domain, route, at + 1)])
}

/// The links between domains as they are, and a key for all that lies between them. Even a single
/// link gets one, so that no two paths look different, and so that signalling is heard of.
fn hidden(
    domain: &Domain,
    route: &Route,
    issue: &mut dyn FnMut(Vec<Hop>) -> Option<PathKey>,
) -> Option<Vec<Hop>> {
    let is_inner =
        |&at: &usize| !route.nodes[at..at + 2].iter().any(|&node| domain.is_foreign(node));
    let (mut hops, links) = (vec![head(domain, route, 0)], Vec::from_iter(0..route.links.len()));
    for run in links.chunk_by(|a, b| is_inner(a) == is_inner(b)) {
        let plain = run.iter().flat_map(|&at| hop(domain, route, at));
        if is_inner(&run[0]) {
            let key = issue([head(domain, route, run[0])].into_iter().chain(plain).collect())?;
            hops.extend([Hop::Key(key), head(domain, route, run[0] + run.len())]);
        } else {
            hops.extend(plain);
        }
    }
    Some(hops)
}

/// A node segment for each router (RFC 8664, section 4.3.1): its id, and its label if that is known.
fn segments(domain: &Domain, route: &Route) -> Vec<Hop> {
    const SEGMENT: u8 = 36;
    const BY_IPV4_NODE: u8 = 0x10;
    const IS_LABEL: u8 = 0x01;
    const NO_SID: u8 = 0x04;
    let segment = |&node: &crate::topology::NodeId| {
        let id = domain.address(node).octets();
        Hop::Other(match domain.topology[node].sid {
            Some(label) => {
                [[SEGMENT, 12, BY_IPV4_NODE, IS_LABEL], (label << 12).to_be_bytes(), id].concat()
            }
            None => [[SEGMENT, 8, BY_IPV4_NODE, NO_SID], id].concat(),
        })
    };
    route.nodes[1..].iter().map(segment).collect()
}
