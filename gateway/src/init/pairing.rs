//! Which paths two cards make, and at which threshold. Both ends must come to the same, each alone.

use braid_codec::MAX_PATHS;
use braid_codec::wire::PORT;

use super::card::{Card, Link, is_global};

/// A tunnel's paths, as one end sees them.
#[derive(Debug, PartialEq)]
pub(super) struct Layout<'a> {
    pub(super) threshold: usize,
    pub(super) paths: Vec<PathPlan<'a>>,
}

#[derive(Debug, PartialEq)]
pub(super) struct PathPlan<'a> {
    pub(super) own: End<'a>,
    pub(super) peer: End<'a>,
}

/// One end of a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct End<'a> {
    pub(super) link: &'a Link,
    pub(super) role: Role,
    pub(super) port: u16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Both ends are on one network, and have each other's address.
    Neighbour,
    /// It is behind NAT, and the other end is not.
    Caller,
    Called,
    /// Nothing tells which end can reach the other, or will move. Both call, and both follow.
    Follower,
}

/// A link of each end, in the order of the ends' keys.
type LinkPair<'a> = [&'a Link; 2];

/// `None` if the two have no way to each other.
pub(super) fn plan<'a>(own: &'a Card, peer: &'a Card) -> Option<Layout<'a>> {
    let own_place = usize::from(own.key > peer.key);
    let cards = if own_place == 0 { [own, peer] } else { [peer, own] };

    let mut paths = choose_paths(cards);
    paths.truncate(MAX_PATHS);
    if paths.is_empty() {
        return None;
    }
    assign_ports(&mut paths);

    Some(Layout {
        threshold: threshold(&paths),
        paths: paths
            .iter()
            .map(|ends| PathPlan { own: ends[own_place], peer: ends[1 - own_place] })
            .collect(),
    })
}

fn choose_paths(cards: [&Card; 2]) -> Vec<[End<'_>; 2]> {
    let uplinks = uplinks_in_common(cards);
    let is_on_the_internet = uplinks.iter().flatten().any(|link| link.is_reachable());

    // Two sites on the Internet may well use the same private network, each for itself.
    let mut neighbours = neighbours(cards);
    neighbours.retain(|[link, _]| !is_on_the_internet || cannot_be_two_networks(link));
    let mut paths: Vec<_> =
        neighbours.iter().map(|pair| ends(*pair, [Role::Neighbour; 2])).collect();

    // Beside several direct links, a private default route is likely that of a management network.
    if is_on_the_internet || neighbours.len() < 2 {
        let pairs = routed_pairs(&uplinks, &neighbours);
        paths.extend(pairs.into_iter().map(|pair| ends(pair, roles(pair))));
    }
    paths
}

/// The links that are on one network, with each interface once.
fn neighbours(cards: [&Card; 2]) -> Vec<LinkPair<'_>> {
    let mut pairs: Vec<LinkPair<'_>> = Vec::new();

    for first in &cards[0].links {
        for second in &cards[1].links {
            let is_same_network = first.address.trunc() == second.address.trunc();
            let is_taken = pairs
                .iter()
                .any(|[a, b]| a.interface == first.interface || b.interface == second.interface);

            if is_same_network && first.address != second.address && !is_taken {
                pairs.push([first, second]);
            }
        }
    }
    pairs
}

fn cannot_be_two_networks(link: &Link) -> bool {
    let is_point_to_point = link.address.max_prefix_len() - link.address.prefix_len() <= 2;
    is_point_to_point || is_global(link.address.addr())
}

/// Each end's uplinks, the reachable ones first, in the best family that both have.
fn uplinks_in_common(cards: [&Card; 2]) -> [Vec<&Link>; 2] {
    let mut families = Vec::new();
    for is_ipv4 in [true, false] {
        let uplinks = cards.map(|card| {
            let of_family = card.links.iter().filter(|it| it.is_uplink && it.is_ipv4() == is_ipv4);
            let mut links: Vec<_> = of_family.collect();
            links.sort_by_key(|link| (link.is_metered, !link.is_reachable()));
            links
        });

        if uplinks.iter().all(|links| !links.is_empty()) {
            families.push(uplinks);
        }
    }

    families.sort_by_key(|uplinks| !uplinks.iter().flatten().any(|link| link.is_reachable()));
    families.into_iter().next().unwrap_or_default()
}

/// A pair for each of the `uplinks` that has no neighbour. The end that has fewer uses some again.
fn routed_pairs<'a>(
    uplinks: &[Vec<&'a Link>; 2],
    neighbours: &[LinkPair<'_>],
) -> Vec<LinkPair<'a>> {
    let unused = [0, 1].map(|end| {
        let mut links = uplinks[end].clone();
        links.retain(|link| neighbours.iter().all(|pair| pair[end].interface != link.interface));
        links
    });
    let reachable = [0, 1].map(|end| uplinks[end].iter().copied().find(|link| link.is_reachable()));

    let mut pairs = Vec::new();
    for number in 0..unused[0].len().max(unused[1].len()) {
        let [first, second] = [0, 1].map(|end| {
            let links = if unused[end].is_empty() { &uplinks[end] } else { &unused[end] };
            links[number % links.len()]
        });

        // Two uplinks behind NAT cannot reach each other, so each goes to one that can be reached.
        let mut candidates = vec![[first, second]];
        if !first.is_reachable() && !second.is_reachable() && reachable != [None, None] {
            candidates.clear();
            candidates.extend(reachable[1].map(|other| [first, other]));
            candidates.extend(reachable[0].map(|other| [other, second]));
        }
        candidates.retain(|pair| !pairs.contains(pair));
        pairs.extend(candidates);
    }
    pairs
}

fn roles(pair: LinkPair<'_>) -> [Role; 2] {
    match pair.map(Link::is_reachable) {
        [true, false] => [Role::Called, Role::Caller],
        [false, true] => [Role::Caller, Role::Called],
        _ => [Role::Follower; 2],
    }
}

fn ends(pair: LinkPair<'_>, roles: [Role; 2]) -> [End<'_>; 2] {
    [0, 1].map(|end| End { link: pair[end], role: roles[end], port: PORT })
}

/// Paths on one interface get a port each, unless they all only call.
fn assign_ports(paths: &mut [[End<'_>; 2]]) {
    for end in 0..2 {
        for position in 0..paths.len() {
            let interface = &paths[position][end].link.interface;
            let shares_it = |ends: &&[End<'_>; 2]| ends[end].link.interface == *interface;

            if paths.iter().filter(shares_it).any(|ends| ends[end].role != Role::Caller) {
                let earlier = paths[..position].iter().filter(shares_it).count();
                paths[position][end].port = PORT + earlier as u16;
            }
        }
    }
}

/// The highest at which the tunnel survives the loss of any one link. An end's only link is beyond help.
fn threshold(paths: &[[End<'_>; 2]]) -> usize {
    let mut worst_loss = 1;
    for end in 0..2 {
        for path in paths {
            let interface = &path[end].link.interface;
            let count =
                paths.iter().filter(|other| other[end].link.interface == *interface).count();
            if count < paths.len() {
                worst_loss = worst_loss.max(count);
            }
        }
    }
    (paths.len() - worst_loss).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::init::card::tests::card;

    const BRANCH: [&str; 4] = [
        "wwan0@100.64.0.9/30+uplink+metered",
        "eth0@192.168.1.2/24+uplink",
        "eth1@192.168.0.2/24+uplink",
        "lan@192.168.9.1/24",
    ];

    /// The threshold and the paths as the end with the `own` links sees them. The other must agree.
    fn paths(own: &[&str], peer: &[&str]) -> (usize, Vec<String>) {
        let own = card(1, own);
        let peer = card(2, peer);
        let layout = plan(&own, &peer).unwrap();

        let mirrored = layout.paths.iter().map(|it| PathPlan { own: it.peer, peer: it.own });
        let expected = Layout { threshold: layout.threshold, paths: mirrored.collect() };
        assert_eq!(plan(&peer, &own), Some(expected));

        let words = layout.paths.iter().map(|PathPlan { own, peer }| {
            format!("{} {:?} {}:{}", own.link.interface, own.role, peer.link.host(), peer.port)
        });
        (layout.threshold, words.collect())
    }

    #[test]
    fn each_uplink_of_a_branch_calls_a_port_of_its_own_at_the_hub() {
        let (k, paths) = paths(&BRANCH, &["wan@10.0.0.2/24+uplink+at:hub", "lan@192.168.9.7/24"]);

        assert_eq!(k, 2);
        assert_eq!(
            paths,
            ["eth0 Caller hub:6635", "eth1 Caller hub:6636", "wwan0 Caller hub:6637"]
        );
    }

    #[test]
    fn the_threshold_allows_for_an_uplink_that_two_paths_share() {
        let hub = ["a@198.51.100.1/24+uplink", "b@203.0.113.1/24+uplink"];
        let (k, paths) = paths(&BRANCH, &hub);

        assert_eq!((k, paths.len()), (1, 3));
        assert_eq!(paths[2], "wwan0 Caller 198.51.100.1:6636");
    }

    #[test]
    fn direct_links_are_paired_by_network_and_a_management_network_is_left_out() {
        let own = ["m@172.16.0.5/24+uplink", "a@10.1.0.1/24", "b@10.2.0.1/24", "b@fd02::1/64"];
        let peer = ["m@172.16.1.5/24+uplink", "x@10.2.0.2/24", "x@fd02::2/64", "y@10.1.0.2/24"];

        let expected = ["a Neighbour 10.1.0.2:6635", "b Neighbour 10.2.0.2:6635"];
        assert_eq!(paths(&own, &peer), (1, expected.map(str::to_owned).into()));
    }

    #[test]
    fn uplinks_behind_nat_at_both_ends_go_to_the_public_ones() {
        let own = ["a@198.51.100.1/24+uplink", "b@10.0.0.2/24+uplink"];
        let peer = ["x@203.0.113.1/24+uplink", "y@10.0.1.2/24+uplink"];

        let expected =
            ["a Follower 203.0.113.1:6635", "b Caller 203.0.113.1:6636", "a Called 10.0.1.2:6635"];
        assert_eq!(paths(&own, &peer), (1, expected.map(str::to_owned).into()));
    }

    #[test]
    fn ipv6_is_used_where_ipv4_is_behind_nat_at_both_ends() {
        let own = ["a@192.168.1.2/24+uplink", "a@2001:db8:1::2/64+uplink"];
        let peer = ["x@192.168.1.3/24+uplink", "x@2001:db8:2::2/64+uplink"];

        assert_eq!(paths(&own, &peer).1, ["a Follower 2001:db8:2::2:6635"]);
    }

    #[test]
    fn ends_with_nothing_in_common_have_no_plan() {
        let own = card(1, &["a@10.1.0.1/24+uplink"]);
        assert_eq!(plan(&own, &card(2, &["x@fd00::1/64+uplink", "y@10.2.0.1/24"])), None);
    }
}
