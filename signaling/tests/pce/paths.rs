//! What is computed, within a domain and across several, and what is told of it.

use std::collections::BTreeSet;

use braid_codec::Threshold;
use braid_signaling::pcep::wire::ErrorCode;
use braid_signaling::pcep::*;
use braid_signaling::plan::{self, Disjoint};
use braid_signaling::rsvp::wire::Hop;
use braid_signaling::topology::NodeId;
use rand::rngs::StdRng;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};

use crate::world::*;

const NONE: &str = "no path meets the constraints";

/// From a0 to a9: a thin way by a1, a slow one by a2, and a long one by a3 and a4.
const THREE_WAYS: &str =
    "a0 a1 capacity_mbps=10 delay_ms=2 srlg=7; a1 a9 delay_ms=2; a0 a2 cost=1.5 delay_ms=50 srlg=7;
    a2 a9 delay_ms=50; a0 a3 delay_ms=1; a3 a4 delay_ms=1; a4 a9 delay_ms=1";

/// Two ways through three domains, and a dearer one within the second.
const ROW: &str =
    "a0 a1; a1 b1; b1 b2; b2 b3; b3 c1; c1 c2; c2 c9; a0 a4; a4 b4; b4 b5; b5 b6; b6 c4; c4 c9;
    b1 b7 cost=5; b7 b3";

fn excluding(what: impl IntoIterator<Item = Excluded>, mandatory: bool) -> Vec<Exclusion> {
    what.into_iter().map(|what| Exclusion { what, mandatory }).collect()
}

#[test]
fn each_constraint_has_its_effect() {
    let world = World::new(THREE_WAYS, &[]);
    let plain = || world.request("a0", "a9");
    let least = |metric| Metric::objective(metric);
    let at_most = |metric, value| Metric { bound: true, value, ..least(metric) };
    let routers =
        |names: &[&str]| Vec::from_iter(names.iter().map(|it| Excluded::Node(world.id(it), 32)));
    for (request, expected) in [
        (plain(), "a1 a9"),
        (Request { bandwidth: Some(1_250_000.0), ..plain() }, "a1 a9"),
        (Request { bandwidth: Some(1_250_001.0), ..plain() }, "a2 a9"),
        (Request { metrics: vec![least(plan::Metric::Delay)], ..plain() }, "a3 a4 a9"),
        (
            Request {
                metrics: vec![least(plan::Metric::Cost), at_most(plan::Metric::Delay, 3500.0)],
                ..plain()
            },
            "a3 a4 a9",
        ),
        (Request { metrics: vec![at_most(plan::Metric::Hops, 1.0)], ..plain() }, NONE),
        (Request { include: vec![world.id("a4")], ..plain() }, "a3 a4 a9"),
        (Request { include: vec![world.id("a2"), world.id("a1")], ..plain() }, NONE),
        (Request { exclude: excluding(routers(&["a1"]), true), ..plain() }, "a2 a9"),
        (
            Request {
                exclude: excluding([Excluded::Interface([10, 9, 1, 2].into(), 32)], true),
                ..plain()
            },
            "a2 a9",
        ),
        (Request { exclude: excluding([Excluded::Group(7)], true), ..plain() }, "a3 a4 a9"),
        (Request { exclude: excluding(routers(&["a1", "a2", "a3"]), true), ..plain() }, NONE),
        (Request { exclude: excluding(routers(&["a1", "a2", "a3"]), false), ..plain() }, "a1 a9"),
        (Request { source: [1; 4].into(), ..plain() }, "no path, as the source is unknown"),
        (
            Request { destination: [1; 4].into(), ..plain() },
            "no path, as the destination is unknown",
        ),
    ] {
        assert_eq!(
            world.routes("a0", world.ask(INSIDER, single(request.clone()))),
            expected,
            "{request:?}"
        );
    }
    let timed = single(Request { metrics: vec![least(plan::Metric::Delay)], ..plain() });
    assert_eq!(paths(world.ask(INSIDER, timed))[0].metrics[0].value, 3000.0);
}

#[test]
fn an_svec_gives_diverse_paths_of_the_kind_that_it_asks_for_or_none() {
    let world = World::new(THREE_WAYS, &[]);
    let ask = |count, disjoint| {
        let query = Query { disjoint: Some(disjoint), ..diverse(world.request("a0", "a9"), count) };
        world.routes("a0", world.ask(INSIDER, query))
    };
    assert_eq!(ask(2, Disjoint::Node), "a1 a9, a2 a9");
    assert_eq!(ask(2, Disjoint::Srlg), "a1 a9, a3 a4 a9");
    assert_eq!(ask(3, Disjoint::Link), "a1 a9, a2 a9, a3 a4 a9");
    assert_eq!([ask(3, Disjoint::Srlg), ask(16, Disjoint::Link)], [NONE; 2]);
}

#[test]
fn requests_that_differ_are_still_kept_apart() {
    let world = World::new(THREE_WAYS, &[]);
    let mut query = diverse(world.request("a0", "a9"), 2);
    query.requests[0].bandwidth = Some(1e9);
    query.requests[1].exclude = excluding([Excluded::Node(world.id("a1"), 32)], true);
    assert_eq!(world.routes("a0", world.ask(INSIDER, query)), "a2 a9, a3 a4 a9");
}

#[test]
fn without_marked_borders_an_outsider_may_name_any_two_routers_and_sees_no_other() {
    let world = World::new(THREE_WAYS, &[]);
    let metrics = vec![Metric::objective(plan::Metric::Hops)];
    let answer = world.ask(OUTSIDER, diverse(Request { metrics, ..world.request("a3", "a1") }, 2));
    for path in paths(answer.clone()) {
        let [first, Hop::Key(_), last] = &path.hops[..] else { panic!("{path:?}") };
        assert_eq!([first, last].map(Hop::address), ["a3", "a1"].map(|it| Some(world.id(it))));
        assert_eq!(path.metrics, []);
    }
    assert_eq!(world.routes("a3", answer), "a0 a1, a4 a9 a1");
}

#[test]
fn to_an_outsider_an_interior_router_is_like_one_that_does_not_exist() {
    let world = World::new(THREE_WAYS, &["a0", "a9"]);
    let answers = |address| {
        let plain = || world.request("a0", "a9");
        [
            Request { source: address, ..plain() },
            Request { destination: address, ..plain() },
            Request { include: vec![address], ..plain() },
            Request { exclude: excluding([Excluded::Node(address, 32)], true), ..plain() },
            Request { exclude: excluding([Excluded::Interface(address, 32)], true), ..plain() },
            Request { exclude: excluding([Excluded::Node(address, 32)], false), ..plain() },
        ]
        .map(|request| world.routes("a0", world.ask(OUTSIDER, single(request))))
    };
    let of_nothing = answers([10, 255, 0, 200].into());
    assert_eq!(
        [answers(world.id("a1")), answers([10, 9, 0, 2].into())],
        [of_nothing.clone(), of_nothing]
    );
    let pce = world.pces[0].borrow();
    assert!(pce.history.decisions().any(|it| !it.allowed && it.reason.contains("not a border")));
}

#[test]
fn a_key_is_expanded_only_inside_and_lasts_only_while_it_is_used() {
    let mut world = World::new(THREE_WAYS, &[]);
    let both = paths(world.ask(OUTSIDER, diverse(world.request("a0", "a9"), 2)));
    let is_known = |world: &World, to, path: &Path| {
        let Hop::Key(key) = path.hops[1] else { panic!("{path:?}") };
        world.ask(to, single(Request::expansion(key))) != Answer::NoPath(NoPath::UNKNOWN_KEY)
    };
    assert!(!is_known(&world, OUTSIDER, &both[0]));
    for _ in 0..5 {
        assert!(is_known(&world, INSIDER, &both[0]));
        world.pass(120.0);
    }
    assert!(!is_known(&world, INSIDER, &both[1]));
    world.pass(600.0);
    assert!(!is_known(&world, INSIDER, &both[0]));
}

#[test]
fn a_replacement_keeps_off_the_keys_that_it_names_but_only_their_owner_may_name_them() {
    let world = World::new(ROW, &["c9"]);
    let first = paths(world.ask(INSIDER, diverse(world.request("a0", "c9"), 2)));
    let failed = first.iter().find(|it| it.hops.contains(&Hop::strict(world.id("b1")))).unwrap();
    let mut request = world.request("a0", "c9");
    request.exclude = excluding(keys(failed).take(1), false);
    request.exclude.extend(excluding([Excluded::Node(world.id("b4"), 32)], true));
    assert_eq!(world.routes("a0", world.ask(INSIDER, diverse(request, 1))), "a1 b1 b7 b3 c1 c2 c9");

    let stolen =
        Request { exclude: excluding(keys(failed).take(1), true), ..world.request("b1", "b3") };
    assert_eq!(world.ask_at(1, OUTSIDER, single(stolen)), Answer::NoPath(NoPath::UNKNOWN_KEY));
}

#[test]
fn a_bound_holds_from_end_to_end_although_no_metric_is_told() {
    let world = World::new(ROW, &["c9"]);
    let within = |value| {
        let metrics = vec![Metric { bound: true, value, ..Metric::objective(plan::Metric::Hops) }];
        world.routes(
            "a0",
            world.ask(INSIDER, single(Request { metrics, ..world.request("a0", "c9") })),
        )
    };
    assert_eq!([within(6.0), within(5.0)], ["a4 b4 b5 b6 c4 c9", NONE]);
}

#[test]
fn a_denial_further_on_is_passed_on_as_a_broken_chain() {
    let mut world = World::new(ROW, &["c9"]);
    world.domains[2].peers.iter_mut().for_each(|peer| peer.max_paths = 1);
    let query = diverse(world.request("a0", "c9"), 2);
    assert_eq!(world.ask(INSIDER, query.clone()), Answer::NoPath(NoPath::BROKEN_CHAIN));
    world.domains[1].peers.iter_mut().for_each(|peer| peer.max_paths = 1);
    assert_eq!(world.ask(INSIDER, query), Answer::Error(ErrorCode::POLICY));
}

#[test]
fn routes_that_are_named_by_router_ids_alone_exclude_their_links_and_groups() {
    let world = World::new(THREE_WAYS, &[]);
    let ways = |name| {
        [Excluded::Interface, Excluded::Node, Excluded::Groups].map(|way| way(world.id(name), 32))
    };
    let exclude = excluding(["a1", "a9"].into_iter().flat_map(ways), true);
    let answer = world.ask(INSIDER, single(Request { exclude, ..world.request("a0", "a9") }));
    assert_eq!(world.routes("a0", answer), "a3 a4 a9");

    let world = World::new("a0 b1; a0 b2; a0 b3 cost=9; b1 b9; b2 b9; b3 b9; b2 b3", &["b9"]);
    let links = ["b1", "b9", "b2", "b9"].map(|name| Excluded::Interface(world.id(name), 32));
    let answer = world.ask(
        INSIDER,
        single(Request { exclude: excluding(links, true), ..world.request("a0", "b9") }),
    );
    assert_eq!(world.routes("a0", answer), "b3 b9");
}

#[test]
fn an_outsiders_query_does_not_reach_a_pce_that_trusts_this_one() {
    let mut world = World::new("a0 a1; a1 b1; b1 b2; b2 b9", &["a0", "b9"]);
    world.peers().filter(|peer| peer.domain.is_some()).for_each(|peer| peer.external = false);
    let [inside, outside] =
        [INSIDER, OUTSIDER].map(|from| world.ask(from, single(world.request("a0", "b9"))));
    assert_eq!(
        (world.routes("a0", inside), outside),
        ("a1 b1 b2 b9".to_owned(), Answer::NoPath(NoPath::UNKNOWN_DESTINATION))
    );
}

/// Three domains of ten routers each, with four dear links from each to the next.
fn random_row(rng: &mut StdRng) -> World {
    let mut links = Vec::new();
    for (domain, next) in [("a", Some("b")), ("b", Some("c")), ("c", None)] {
        let chords = (0..10).flat_map(|a| (a + 2..9).map(move |b| (a, b))).choose_multiple(rng, 9);
        for (a, b) in (0..10).map(|it| (it, (it + 1) % 10)).chain(chords) {
            links.push(format!("{domain}{a} {domain}{b} cost={}", rng.random_range(1..20)));
        }
        let [out, into] = [5..10, 0..5].map(|gates| gates.choose_multiple(rng, 4));
        let crossings =
            next.into_iter().flat_map(|next| out.iter().zip(&into).map(move |(a, b)| (a, next, b)));
        links.extend(crossings.map(|(a, next, b)| format!("{domain}{a} {next}{b} cost=1000")));
    }
    World::new(&links.join(";"), &["c7"])
}

#[test]
fn both_methods_give_disjoint_paths_across_domains_and_backwards_the_best_there_are() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut compared = 0;
    let mut forwards = 0;

    for round in 0..90 {
        let mut world = random_row(&mut rng);
        let count = 1 + round % 3;
        let [from, to] = ["a2", "c7"].map(|name| world.whole.find(name).unwrap());
        let all_knowing = plan::Request {
            metric: plan::Metric::Cost,
            ..plan::Request::new(from, to, Threshold::new(1, count).unwrap())
        };
        let best = plan::plan(&world.whole, &all_knowing).unwrap();
        let least: f64 = best.routes.iter().map(|route| route.cost(&world.whole)).sum();
        // No path may come back to a domain that it has left.
        let is_possible = best.disjoint && least < 2000.0 * (count + 1) as f64;

        for (backward, metrics) in [(true, true), (true, false), (false, false)] {
            world.peers().for_each(|peer| (peer.backward, peer.metrics) = (backward, metrics));
            let request = Request {
                metrics: vec![Metric::objective(plan::Metric::Cost)],
                ..world.request("a2", "c7")
            };
            let Answer::Paths(answer) = world.ask(INSIDER, diverse(request, count)) else {
                assert!(!(backward && is_possible), "round {round}");
                continue;
            };
            let routes: Vec<_> = answer[0].iter().map(|path| world.signal("a2", path)).collect();
            let inner: Vec<_> =
                routes.iter().flat_map(|it| it.strip_suffix(&[to]).unwrap()).collect();
            assert_eq!(
                (routes.len(), BTreeSet::from_iter(&inner).len()),
                (count, inner.len()),
                "round {round}"
            );
            if metrics {
                assert_eq!(
                    answer[0].iter().map(|it| f64::from(it.metrics[0].value)).sum::<f64>(),
                    least,
                    "round {round}"
                );
            }
            compared += usize::from(metrics);
            forwards += usize::from(!backward);
        }
        assert_no_interior_is_told(&world);
    }
    assert!(compared >= 70 && 10 * forwards >= 9 * compared, "{compared}, {forwards}");
}

fn assert_no_interior_is_told(world: &World) {
    let whole = &world.whole;
    let between = world.between.borrow();
    let is_inside = |[a, b]: [NodeId; 2]| whole[a].domain == whole[b].domain;
    let is_interior = |&node: &NodeId| {
        !whole[node].border && whole.adjacent(node).iter().all(|&(_, next)| is_inside([node, next]))
    };
    let routers =
        (0..whole.nodes().len()).map(NodeId).filter(is_interior).map(|it| whole[it].router_id);
    let interfaces =
        whole.links().iter().filter(|link| is_inside(link.ends)).flat_map(|link| link.addresses);
    let hidden: BTreeSet<_> = routers.chain(interfaces).flatten().map(|it| it.octets()).collect();
    assert!(between.iter().flat_map(|bytes| bytes.windows(4)).all(|word| !hidden.contains(word)));
}
