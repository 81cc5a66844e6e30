//! Writing paths out as a client may see them.

use tracing::debug;

use super::domain::Domain;
use super::found::{ComputedPath, Found};
use super::keys::KeyIssuer;
use super::peer::Peer;
use crate::pcep::{Answer, Metric, NoPath, Path, Query, Request};
use crate::plan::Route;
use crate::rsvp::address_on;
use crate::rsvp::wire::Hop;
use crate::topology::NodeId;

/// The answer that tells `peer` of the paths that were found for its query.
pub(super) fn write(
    domain: &Domain,
    peer: &Peer,
    query: &Query,
    found: Found,
    issuer: &mut KeyIssuer<'_>,
) -> Answer {
    let mut alternatives = Vec::new();

    for alternative in found.0 {
        let mut paths = Vec::new();
        for (computed, request) in alternative.iter().zip(&query.requests) {
            let hops = match explicit_route(domain, peer, request, computed, issuer) {
                Ok(hops) => hops,
                Err(why) => return Answer::NoPath(why),
            };
            let metrics = disclosed_metrics(domain, peer, request, computed);
            paths.push(Path { hops, metrics, labels: computed.labels });
        }
        alternatives.push(paths);
    }

    Answer::Paths(alternatives)
}

/// The subobjects of a path's ERO.
fn explicit_route(
    domain: &Domain,
    peer: &Peer,
    request: &Request,
    path: &ComputedPath,
    issuer: &mut KeyIssuer<'_>,
) -> Result<Vec<Hop>, NoPath> {
    // Another domain's keys are no segments.
    if request.segment_routing && path.downstream.is_some() {
        debug!(request = request.id, "no path: segment routing cannot cross into another domain");
        return Err(NoPath::UNSATISFIED);
    }

    let route = &path.local;
    let mut hops = if request.segment_routing {
        route.nodes[1..].iter().map(|&node| node_segment(domain, node)).collect()
    } else if peer.external {
        confidential_hops(domain, route, issuer).ok_or(NoPath::UNAVAILABLE)?
    } else {
        plain_hops(domain, request, route)
    };

    if let Some(downstream) = &path.downstream {
        hops.extend_from_slice(&downstream.hops);
    }
    hops.dedup();
    Ok(hops)
}

/// The values of the metrics that the request wants, as far as they are known and may be told.
fn disclosed_metrics(
    domain: &Domain,
    peer: &Peer,
    request: &Request,
    path: &ComputedPath,
) -> Vec<Metric> {
    let mut metrics = Vec::new();
    for metric in request.metrics.iter().filter(|metric| metric.wanted && peer.metrics) {
        if let Some(planned) = metric.planned()
            && let Some(total) = path.total(&domain.topology, planned)
        {
            metrics.push(Metric { bound: false, value: total as f32, ..*metric });
        }
    }
    metrics
}

/// Every hop of a route. Its first router is named only if the PCE chose it, or if it is the only one.
fn plain_hops(domain: &Domain, request: &Request, route: &Route) -> Vec<Hop> {
    let mut hops = Vec::new();
    if request.backward || route.links.is_empty() {
        hops.push(router_hop(domain, route.nodes[0]));
    }
    for link in 0..route.links.len() {
        hops.extend(hops_after_link(domain, route, link));
    }
    hops
}

/// The links between domains as they are, and a path key for all that lies between them. Even a
/// single link gets one, so that no two paths look different, and so that signalling is heard of.
fn confidential_hops(
    domain: &Domain,
    route: &Route,
    issuer: &mut KeyIssuer<'_>,
) -> Option<Vec<Hop>> {
    let mut hops = vec![router_hop(domain, route.nodes[0])];
    let links: Vec<_> = (0..route.links.len()).collect();

    for run in
        links.chunk_by(|&a, &b| is_interior(domain, route, a) == is_interior(domain, route, b))
    {
        let plain = run.iter().flat_map(|&link| hops_after_link(domain, route, link));
        if !is_interior(domain, route, run[0]) {
            hops.extend(plain);
            continue;
        }

        let mut segment = vec![router_hop(domain, route.nodes[run[0]])];
        segment.extend(plain);
        hops.push(Hop::Key(issuer.key_for(segment)?));
        hops.push(router_hop(domain, route.nodes[run[0] + run.len()]));
    }
    Some(hops)
}

/// Whether both ends of the route's link at `index` are this domain's.
fn is_interior(domain: &Domain, route: &Route, index: usize) -> bool {
    !domain.is_foreign(route.nodes[index]) && !domain.is_foreign(route.nodes[index + 1])
}

fn router_hop(domain: &Domain, node: NodeId) -> Hop {
    Hop::strict(domain.router_id(node))
}

/// The router after the route's link at `index`: by its address on that link, and then by its id,
/// which errors give.
fn hops_after_link(domain: &Domain, route: &Route, index: usize) -> impl Iterator<Item = Hop> {
    let node = route.nodes[index + 1];
    let interface = address_on(&domain.topology, route.links[index], node);
    interface.map(Hop::strict).into_iter().chain([router_hop(domain, node)])
}

/// An SR-ERO subobject (RFC 8664, section 4.3.1): a router's id, and its label if that is known.
fn node_segment(domain: &Domain, node: NodeId) -> Hop {
    const SR_ERO: u8 = 36;
    const NAI_IPV4_NODE: u8 = 0x10;
    const SID_IS_LABEL: u8 = 0x01;
    const NO_SID: u8 = 0x04;

    let router_id = domain.router_id(node).octets();
    Hop::Other(match domain.topology[node].sid {
        Some(label) => {
            let sid = (label << 12).to_be_bytes();
            [[SR_ERO, 12, NAI_IPV4_NODE, SID_IS_LABEL], sid, router_id].concat()
        }
        None => [[SR_ERO, 8, NAI_IPV4_NODE, NO_SID], router_id].concat(),
    })
}
