//! The planner, against brute force on small graphs.

use std::collections::BTreeMap;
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
    let link = (0..6, 0..6, 0..6, 0..5, 1..8, 0..8usize, 0..9).prop_map(|(a, b, delay, cost, capacity, group, failure)| {
        let groups = ["srlg=x", "srlg=y", "srlg=x,y"].get(group).unwrap_or(&"");
        format!("link {a} {b} delay_ms={delay} cost={cost} capacity_mbps={capacity} failure=0.{failure} {groups}\n")
    });
    let nodes: String = (0..6).map(|node| format!("node {node}\n")).collect();
    prop::collection::vec(link, links / 2..=links)
        .prop_map(move |links| Topology::parse(&(nodes.clone() + &links.concat())).unwrap())
}

fn requests() -> impl Strategy<Value = Request> {
    let threshold =
        prop::sample::select(vec![(1, 1), (1, 2), (2, 2), (2, 3), (2, 3), (1, 3), (3, 4), (2, 4)]);
    let disjoint = prop::sample::select(vec![Disjoint::Link, Disjoint::Node, Disjoint::Srlg]);
    let metric = prop::sample::select(vec![Metric::Hops, Metric::Delay, Metric::Cost]);
    let maybe = |range: std::ops::Range<u32>| prop::option::weighted(0.3, range);
    (threshold, disjoint, metric, maybe(1..3), maybe(2..6), maybe(3..12), maybe(0..4)).prop_map(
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

fn all_routes(topology: &Topology, route: Route, to: NodeId) -> Vec<Route> {
    let last = *route.nodes.last().unwrap();
    if last == to {
        return vec![route];
    }
    let onward = topology.adjacent(last).iter().filter(|(_, node)| !route.nodes.contains(node));
    let longer = onward.map(|&(link, node)| Route {
        nodes: [&route.nodes[..], &[node]].concat(),
        links: [&route.links[..], &[link]].concat(),
    });
    longer.flat_map(|route| all_routes(topology, route, to)).collect()
}

/// Excess shares, overlap and metric, as the manual defines them; `None` if a constraint is broken.
fn score(topology: &Topology, request: &Request, routes: &[&Route]) -> Option<(usize, usize, u64)> {
    let (k, n) = (request.threshold.k(), request.threshold.n());
    let mut loads = BTreeMap::<Element, usize>::new();
    routes
        .iter()
        .flat_map(|route| route.elements(topology))
        .for_each(|element| *loads.entry(element).or_default() += 1);
    let (mut excess, mut overlap) = (0, 0);
    for (element, load) in loads {
        let counted = match element {
            _ if request.excluded.contains(&element) => return None,
            Element::Link(link)
                if load as f64 * request.share_rate.unwrap_or(0.0) > topology[link].capacity? =>
            {
                return None;
            }
            Element::Link(_) => true,
            Element::Node(_) => request.disjoint != Disjoint::Link,
            Element::Group(_) => request.disjoint == Disjoint::Srlg,
        };
        if counted {
            excess += [n - k, k - 1]
                .iter()
                .filter(|&&limit| limit > 0)
                .map(|&limit| load.saturating_sub(limit))
                .sum::<usize>();
            overlap += load * (load - 1) / 2;
        }
    }
    let delays = || routes.iter().map(|route| route.delay(topology));
    let (fastest, slowest) = (delays().min()?, delays().max()?);
    let metric = |route: &&Route| match request.metric {
        Metric::Hops => route.links.len() as u64,
        Metric::Delay => route.delay(topology).as_millis() as u64,
        Metric::Cost => route.cost(topology) as u64,
    };
    let in_time = request.max_delay.is_none_or(|most| slowest <= most)
        && request.max_skew.is_none_or(|most| slowest - fastest <= most);
    in_time.then(|| (excess, overlap, routes.iter().map(metric).sum()))
}

/// The best score of any way to add `routes`, with repeats, until there are n.
fn brute_force<'a>(
    topology: &Topology,
    request: &Request,
    routes: &'a [Route],
    chosen: Vec<&'a Route>,
) -> Option<(usize, usize, u64)> {
    if chosen.len() == request.threshold.n() {
        return score(topology, request, &chosen);
    }
    (0..routes.len())
        .filter_map(|at| {
            brute_force(topology, request, &routes[at..], [&chosen[..], &[&routes[at]]].concat())
        })
        .min()
}

/// The most of `routes` that can be added to `chosen` without overlap.
fn most_disjoint<'a>(
    topology: &Topology,
    request: &Request,
    routes: &'a [Route],
    chosen: Vec<&'a Route>,
) -> usize {
    let more =
        (0..routes.len()).map(|at| (&routes[at + 1..], [&chosen[..], &[&routes[at]]].concat()));
    let sound = more.filter(|(_, chosen)| {
        score(topology, request, chosen).is_some_and(|(_, overlap, _)| overlap == 0)
    });
    sound
        .map(|(rest, chosen)| most_disjoint(topology, request, rest, chosen))
        .max()
        .unwrap_or(chosen.len())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_plan_is_the_best_that_brute_force_finds(topology in topologies(14), request in requests()) {
        let routes = all_routes(&topology, Route { nodes: vec![request.from], links: Vec::new() }, request.to);
        let (best, plan) = (brute_force(&topology, &request, &routes, Vec::new()), plan(&topology, &request));
        prop_assert_eq!(max_disjoint(&topology, &request), (most_disjoint(&topology, &request, &routes, Vec::new()), true));
        prop_assert_eq!(plan.as_ref().ok().and_then(|plan| score(&topology, &request, &plan.routes.iter().collect::<Vec<_>>())), best);
        match plan {
            Ok(plan) => {
                prop_assert!(plan.proven && plan.routes.iter().all(|route| routes.contains(route)));
                prop_assert_eq!((plan.routes.len(), Some(plan.disjoint)), (request.threshold.n(), best.map(|best| best.1 == 0)));
            }
            Err(why) => prop_assert_eq!(why == NoPlan::Unreachable, routes.is_empty()),
        }
    }

    #[test]
    fn the_risks_are_those_of_trying_every_combination(topology in topologies(8), request in requests()) {
        let Ok(plan) = plan(&topology, &request) else { return Ok(()) };
        let (k, n, elements) = (request.threshold.k(), request.threshold.n(), plan.usage(&topology).into_keys().collect::<Vec<_>>());
        let chance_of_at_least = |paths: usize, chance: &dyn Fn(Element) -> f64| -> f64 {
            let is_hit = |set: u32, element| set >> elements.binary_search(&element).unwrap() & 1 == 1;
            let hit = |set: &u32| plan.routes.iter().filter(|route| route.elements(&topology).into_iter().any(|e| is_hit(*set, e))).count();
            let probability = |set| elements.iter().map(|&e| if is_hit(set, e) { chance(e) } else { 1.0 - chance(e) }).product::<f64>();
            (0..1 << elements.len()).filter(|set| hit(set) >= paths).map(probability).sum()
        };
        let failure = |element| match element {
            Element::Link(link) => topology[link].failure.unwrap(),
            Element::Node(_) => 0.05,
            Element::Group(_) => 0.02,
        };
        let risk = plan.risk(&topology, k, &Chances { link_failure: 1.0, node_failure: 0.05, group_failure: 0.02, tap: 0.1 });
        let expected = [chance_of_at_least(n - k + 1, &failure), chance_of_at_least(n, &failure), chance_of_at_least(k, &|_| 0.1)];
        prop_assert!([risk.outage, risk.all_down, risk.leak].iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 1e-12));
    }

    #[test]
    fn the_survey_counts_what_the_planner_finds_pair_by_pair(topology in topologies(14), by_links: bool) {
        let disjoint = if by_links { Disjoint::Link } else { Disjoint::Node };
        let pairs = || (0..6).flat_map(|a| (0..a).map(move |b| [NodeId(a), NodeId(b)]));
        let count = |[a, b]: [NodeId; 2], excluded: &[Element]| {
            max_disjoint(&topology, &Request { disjoint, excluded: excluded.to_vec(), ..Request::new(a, b, Threshold::new(1, 1).unwrap()) }).0
        };
        let survey = survey(&topology, disjoint);
        prop_assert_eq!(survey.at_least, [1, 2, 3, 4].map(|n| pairs().filter(|&pair| count(pair, &[]) >= n).count()));
        for Bottleneck { elements, pairs: held } in survey.bottlenecks {
            let others = pairs().filter(|pair| pair.iter().all(|&end| !elements.contains(&Element::Node(end))));
            prop_assert_eq!(others.filter(|&pair| count(pair, &[]) > 0 && count(pair, &elements) == 0).count(), held);
            prop_assert!(held > 0 && elements.len() < 3);
        }
    }
}

fn chains(chains: &[&[u32]]) -> Topology {
    let link = |chain: usize, hop: usize| {
        let name = |at: usize| match at {
            0 => "in".to_owned(),
            _ if at == chains[chain].len() => "out".to_owned(),
            _ => format!("{chain}.{at}"),
        };
        format!("link {} {} delay_ms={}\n", name(hop), name(hop + 1), chains[chain][hop])
    };
    let links = (0..chains.len())
        .flat_map(|chain| (0..chains[chain].len()).map(move |hop| link(chain, hop)));
    Topology::parse(&links.collect::<String>()).unwrap()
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
    let link = |a, b| format!("link {a} {b} {}\n", if b == 399 { "srlg=duct" } else { "" });
    let links = (0..400)
        .flat_map(|a| [(a % 20 < 19).then(|| link(a, a + 1)), (a < 380).then(|| link(a, a + 20))]);
    let topology = Topology::parse(&links.flatten().collect::<String>()).unwrap();
    let plan = plan(
        &topology,
        &Request { disjoint: Disjoint::Srlg, ..request(&topology, "0", "399", 1, 2) },
    )
    .unwrap();
    assert_eq!((plan.disjoint, plan.proven, plan.routes[1].links.len()), (false, false, 38));
}
