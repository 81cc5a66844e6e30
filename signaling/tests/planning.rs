//! The planner, against brute force on small graphs.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use braid_codec::Threshold;
use braid_signaling::plan::*;
use braid_signaling::topology::{LinkId, NodeId, Topology};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const MS: Duration = Duration::from_millis(1);

fn request(topology: &Topology, from: &str, to: &str, k: usize, n: usize) -> Request {
    Request::new(
        topology.find(from).unwrap(),
        topology.find(to).unwrap(),
        Threshold::new(k, n).unwrap(),
    )
}

/// Six nodes and up to `links` links, with parallel ones, loops and zero weights.
fn topologies(links: usize) -> impl Strategy<Value = Topology> {
    let figures = (0..6, 0..6, 0..6, 0..5, 1..8, 0..8usize, 0..9);
    let link = figures.prop_map(|(a, b, delay, cost, capacity, group, failure)| {
        let groups = ["srlg=x", "srlg=y", "srlg=x,y"].get(group).unwrap_or(&"");
        format!(
            "link {a} {b} delay_ms={delay} cost={cost} capacity_mbps={capacity} \
             failure=0.{failure} {groups}\n"
        )
    });

    let nodes: String = (0..6).map(|node| format!("node {node}\n")).collect();
    prop::collection::vec(link, links / 2..=links)
        .prop_map(move |links| Topology::parse(&(nodes.clone() + &links.concat())).unwrap())
}

fn sometimes(range: Range<u32>) -> impl Strategy<Value = Option<u32>> {
    prop::option::weighted(0.3, range)
}

/// Requests from node 0 to node 1, with any mix of constraints.
fn requests() -> impl Strategy<Value = Request> {
    let threshold =
        prop::sample::select(vec![(1, 1), (1, 2), (2, 2), (2, 3), (2, 3), (1, 3), (3, 4), (2, 4)]);
    let disjoint = prop::sample::select(vec![Disjoint::Link, Disjoint::Node, Disjoint::Srlg]);
    let metric = prop::sample::select(vec![Metric::Hops, Metric::Delay, Metric::Cost]);
    let rate = sometimes(1..3);
    let excluded_node = sometimes(2..6);
    let delay = sometimes(3..12);
    let skew = sometimes(0..4);

    (threshold, disjoint, metric, rate, excluded_node, delay, skew).prop_map(
        |((k, n), disjoint, metric, rate, node, delay, skew)| Request {
            disjoint,
            metric,
            share_rate: rate.map(|mbps| f64::from(mbps) * 1e6),
            excluded: node.map(|node| Element::Node(NodeId(node as usize))).into_iter().collect(),
            max_delay: delay.map(|ms| ms * MS),
            max_skew: skew.map(|ms| ms * MS),
            ..Request::new(NodeId(0), NodeId(1), Threshold::new(k, n).unwrap())
        },
    )
}

/// Every simple path to `to` that starts with `route`.
fn all_routes(topology: &Topology, route: Route, to: NodeId) -> Vec<Route> {
    let last = *route.nodes.last().unwrap();
    if last == to {
        return vec![route];
    }

    let mut routes = Vec::new();
    for &(link, node) in topology.adjacent(last) {
        if !route.nodes.contains(&node) {
            let mut longer = route.clone();
            longer.nodes.push(node);
            longer.links.push(link);
            routes.extend(all_routes(topology, longer, to));
        }
    }
    routes
}

/// The planner's objective, as the manual defines it. Less is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Objective {
    excess: usize,
    overlap: usize,
    metric: u64,
}

/// The objective of `routes`; `None` if they break a constraint.
fn score(topology: &Topology, request: &Request, routes: &[&Route]) -> Option<Objective> {
    let mut loads = BTreeMap::<Element, usize>::new();
    for element in routes.iter().flat_map(|route| route.elements(topology)) {
        *loads.entry(element).or_default() += 1;
    }

    let k = request.threshold.k();
    let n = request.threshold.n();
    let mut objective = Objective::default();
    for (element, load) in loads {
        let rate = load as f64 * request.share_rate.unwrap_or(0.0);
        let counts = match element {
            _ if request.excluded.contains(&element) => return None,
            Element::Link(link) if rate > topology[link].capacity? => return None,
            Element::Link(_) => true,
            Element::Node(_) => request.disjoint != Disjoint::Link,
            Element::Group(_) => request.disjoint == Disjoint::Srlg,
        };
        if !counts {
            continue;
        }

        objective.overlap += load * (load - 1) / 2;
        for limit in [n - k, k - 1] {
            if limit > 0 {
                objective.excess += load.saturating_sub(limit);
            }
        }
    }

    for route in routes {
        objective.metric += match request.metric {
            Metric::Hops => route.links.len() as u64,
            Metric::Delay => route.delay(topology).as_millis() as u64,
            Metric::Cost => route.cost(topology) as u64,
        };
    }

    let delays = routes.iter().map(|route| route.delay(topology));
    let fastest = delays.clone().min()?;
    let slowest = delays.max()?;
    let in_time = request.max_delay.is_none_or(|most| slowest <= most)
        && request.max_skew.is_none_or(|most| slowest - fastest <= most);
    in_time.then_some(objective)
}

/// The best score of any way to add `routes` to `chosen`, with repeats, until there are n.
fn brute_force(
    topology: &Topology,
    request: &Request,
    routes: &[Route],
    chosen: &[&Route],
) -> Option<Objective> {
    if chosen.len() == request.threshold.n() {
        return score(topology, request, chosen);
    }

    let mut scores = Vec::new();
    for (index, route) in routes.iter().enumerate() {
        let chosen = [chosen, &[route]].concat();
        scores.extend(brute_force(topology, request, &routes[index..], &chosen));
    }
    scores.into_iter().min()
}

/// The most paths that there can be without overlap, if some of `routes` are added to `chosen`.
fn most_disjoint(
    topology: &Topology,
    request: &Request,
    routes: &[Route],
    chosen: &[&Route],
) -> usize {
    let mut most = chosen.len();
    for (index, route) in routes.iter().enumerate() {
        let chosen = [chosen, &[route]].concat();
        if score(topology, request, &chosen).is_some_and(|score| score.overlap == 0) {
            most = most.max(most_disjoint(topology, request, &routes[index + 1..], &chosen));
        }
    }
    most
}

/// The probability that at least `paths` paths of `plan` have an element that is hit, found by
/// trying every set of elements.
fn chance_of_at_least(
    topology: &Topology,
    plan: &Plan,
    paths: usize,
    chance: impl Fn(Element) -> f64,
) -> f64 {
    let elements: Vec<_> = plan.usage(topology).into_keys().collect();
    let by_route: Vec<_> = plan.routes.iter().map(|route| route.elements(topology)).collect();

    let mut total = 0.0;
    for set in 0..1u32 << elements.len() {
        let mut hit = Vec::new();
        let mut probability = 1.0;
        for (bit, &element) in elements.iter().enumerate() {
            if set >> bit & 1 == 1 {
                hit.push(element);
                probability *= chance(element);
            } else {
                probability *= 1.0 - chance(element);
            }
        }

        let routes_hit = by_route.iter().filter(|used| used.iter().any(|used| hit.contains(used)));
        if routes_hit.count() >= paths {
            total += probability;
        }
    }
    total
}

const CHANCES: Chances =
    Chances { link_failure: 1.0, node_failure: 0.05, group_failure: 0.02, tap: 0.1 };

/// Every link of [`topologies`] has its own probability, which overrides that of [`CHANCES`].
fn chance_of_failure(topology: &Topology, element: Element) -> f64 {
    match element {
        Element::Link(link) => topology[link].failure.unwrap(),
        Element::Node(_) => CHANCES.node_failure,
        Element::Group(_) => CHANCES.group_failure,
    }
}

/// Every pair of the six nodes.
fn node_pairs() -> impl Iterator<Item = [NodeId; 2]> {
    (0..6).flat_map(|a| (0..a).map(move |b| [NodeId(a), NodeId(b)]))
}

fn disjoint_paths(
    topology: &Topology,
    disjoint: Disjoint,
    [from, to]: [NodeId; 2],
    excluded: &[Element],
) -> usize {
    let unconstrained = Request::new(from, to, Threshold::ONE);
    let request = Request { disjoint, excluded: excluded.to_vec(), ..unconstrained };
    max_disjoint(topology, &request).0
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn the_plan_is_the_best_that_brute_force_finds(
        topology in topologies(14),
        request in requests(),
    ) {
        let start = Route { nodes: vec![request.from], links: Vec::new() };
        let routes = all_routes(&topology, start, request.to);
        let most = most_disjoint(&topology, &request, &routes, &[]);
        prop_assert_eq!(max_disjoint(&topology, &request), (most, true));

        let best = brute_force(&topology, &request, &routes, &[]);
        match plan(&topology, &request) {
            Ok(plan) => {
                let planned: Vec<_> = plan.routes.iter().collect();
                prop_assert_eq!(score(&topology, &request, &planned), best);
                prop_assert!(plan.proven);
                prop_assert!(plan.routes.iter().all(|route| routes.contains(route)));
                prop_assert_eq!(plan.routes.len(), request.threshold.n());
                prop_assert_eq!(Some(plan.disjoint), best.map(|best| best.overlap == 0));
            }
            Err(why) => {
                prop_assert_eq!(best, None);
                prop_assert_eq!(why == NoPlan::Unreachable, routes.is_empty());
            }
        }
    }

    #[test]
    fn the_risks_are_those_of_trying_every_combination(
        topology in topologies(8),
        request in requests(),
    ) {
        let Ok(plan) = plan(&topology, &request) else { return Ok(()) };
        let k = request.threshold.k();
        let n = request.threshold.n();

        let [outage, all_down] = [n - k + 1, n].map(|paths| {
            chance_of_at_least(&topology, &plan, paths, |it| chance_of_failure(&topology, it))
        });
        let leak = chance_of_at_least(&topology, &plan, k, |_| CHANCES.tap);

        let risk = plan.risk(&topology, k, &CHANCES);
        prop_assert!((risk.outage - outage).abs() < 1e-12);
        prop_assert!((risk.all_down - all_down).abs() < 1e-12);
        prop_assert!((risk.leak - leak).abs() < 1e-12);
    }

    #[test]
    fn the_survey_counts_what_the_planner_finds_pair_by_pair(
        topology in topologies(14),
        by_links: bool,
    ) {
        let disjoint = if by_links { Disjoint::Link } else { Disjoint::Node };
        let survey = survey(&topology, disjoint);

        let at_least = [1, 2, 3, 4].map(|n| {
            node_pairs().filter(|&pair| disjoint_paths(&topology, disjoint, pair, &[]) >= n).count()
        });
        prop_assert_eq!(survey.at_least, at_least);

        for Bottleneck { elements, pairs } in survey.bottlenecks {
            let separated = node_pairs()
                .filter(|pair| pair.iter().all(|&end| !elements.contains(&Element::Node(end))))
                .filter(|&pair| disjoint_paths(&topology, disjoint, pair, &[]) > 0)
                .filter(|&pair| disjoint_paths(&topology, disjoint, pair, &elements) == 0);
            prop_assert_eq!(separated.count(), pairs);
            prop_assert!(pairs > 0 && elements.len() < 3);
        }
    }
}

/// Disjoint chains from `in` to `out`, each given by the delays of its links in milliseconds.
fn chains(chains: &[&[u32]]) -> Topology {
    let mut text = String::new();
    for (chain, delays) in chains.iter().enumerate() {
        let mut from = "in".to_owned();
        for (hop, delay) in (1..).zip(*delays) {
            let to = if hop == delays.len() { "out".to_owned() } else { format!("{chain}.{hop}") };
            text += &format!("link {from} {to} delay_ms={delay}\n");
            from = to;
        }
    }
    Topology::parse(&text).unwrap()
}

#[test]
fn table_5_5_of_the_thesis_needs_1152_bits() {
    let topology = chains(&[&[4, 5, 3, 5, 3], &[4, 5, 4, 5, 3], &[4, 5, 5, 4, 3, 4]]);
    let plan = plan(&topology, &request(&topology, "in", "out", 2, 3)).unwrap();
    assert_eq!(
        (plan.leads(&topology), plan.buffer_bits(&topology, 128e3)),
        (vec![5 * MS, 4 * MS, Duration::ZERO], 1152)
    );
}

#[test]
fn equation_5_11_is_the_chance_that_all_paths_fail_and_an_outage_is_far_likelier() {
    let topology = chains(&[&[1; 4], &[1; 4], &[1; 4]]);
    let chances = Chances { link_failure: 0.0, node_failure: 0.02, group_failure: 0.0, tap: 0.0 };
    let risk = plan(&topology, &request(&topology, "in", "out", 2, 3))
        .unwrap()
        .risk(&topology, 2, &chances);

    let one = 1.0 - 0.98f64.powi(3);
    assert!((risk.all_down - one.powi(3)).abs() < 1e-15);
    assert!((risk.outage - (one.powi(3) + 3.0 * one * one * (1.0 - one))).abs() < 1e-15);
}

#[test]
fn the_shortest_path_is_given_up_when_it_blocks_a_second() {
    let links = ["S A", "A B", "B T", "S C", "C D", "D B", "A E", "E F", "F T"]
        .map(|ends| format!("link {ends}\n"));
    let topology = Topology::parse(&links.concat()).unwrap();
    let plan = plan(&topology, &request(&topology, "S", "T", 1, 2)).unwrap();
    assert!(plan.disjoint && plan.routes.iter().all(|route| !route.links.contains(&LinkId(1))));
    assert_eq!(plan.disjointness(&topology), 1.0);
}

#[test]
fn disjointness_falls_with_each_pair_of_paths_on_a_link() {
    let topology = Topology::parse("link S A\nlink A T\nlink A T\nlink A T").unwrap();
    assert_eq!(
        plan(&topology, &request(&topology, "S", "T", 2, 3)).unwrap().disjointness(&topology),
        1.0 - 3.0 / 6.0
    );
}

#[test]
fn a_search_that_cannot_finish_stops_with_a_plan_and_says_that_it_is_not_proven() {
    // In a grid of any size, all that reaches the far corner is in one group.
    let mut text = String::new();
    for node in 0..400 {
        let right = (node % 20 < 19).then_some(node + 1);
        let below = (node < 380).then_some(node + 20);
        for next in right.into_iter().chain(below) {
            let group = if next == 399 { "srlg=duct" } else { "" };
            text += &format!("link {node} {next} {group}\n");
        }
    }
    let topology = Topology::parse(&text).unwrap();

    let request = Request { disjoint: Disjoint::Srlg, ..request(&topology, "0", "399", 1, 2) };
    let plan = plan(&topology, &request).unwrap();
    assert_eq!((plan.disjoint, plan.proven, plan.routes[1].links.len()), (false, false, 38));
}
