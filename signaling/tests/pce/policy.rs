//! Who is denied, and who is not.

use std::net::IpAddr;

use braid_signaling::pce::*;
use braid_signaling::pcep::wire::ErrorCode;
use braid_signaling::pcep::*;
use braid_signaling::plan::{self, Disjoint};
use braid_signaling::topology::LabelSet;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::world::*;

const DENIED: Answer = Answer::Error(ErrorCode::POLICY);
const MBIT: f32 = 125_000.0;

fn world() -> World {
    World::new("a0 a1 capacity_mbps=100; a1 a9; a0 a2 capacity_mbps=100; a2 a9; a9 a8; a2 a8", &[])
}

fn of_rate(world: &World, mbit: f32) -> Query {
    single(Request { bandwidth: Some(mbit * MBIT), ..world.request("a0", "a9") })
}

/// Asks so many `seconds` apart, and signals nothing. Gives the first denial's number and reason.
fn probe(
    world: &mut World,
    seconds: f64,
    query: impl Fn(&World, u32) -> Query,
) -> Option<(u32, String)> {
    let number = (1..=30).find(|&number| {
        world.pass(seconds);
        world.ask(OUTSIDER, query(world, number)) == DENIED
    })?;
    Some((number, latest(world).reason))
}

fn latest(world: &World) -> Decision {
    world.pces[0].borrow().history.decisions().last().unwrap().clone()
}

fn statuses(world: &World) -> Vec<Status> {
    world.pces[0].borrow().history.of(OUTSIDER).flatten().map(|entry| entry.status).collect()
}

fn staircase(world: &World, number: u32) -> Query {
    of_rate(world, number as f32)
}

#[test]
fn a_steady_staircase_is_denied_within_30_requests_at_any_pace_and_stays_so() {
    for seconds in [0.0, 0.001, 0.7, 13.0, 299.0, 601.0, 86_400.0] {
        // Paths are found always, never, or until the links are full.
        for (first, step) in
            [(0.0, 1.0), (500.0, 10.0), (50.0, 10.0), (200.0, -6.0), (1000.0, 0.001)]
        {
            let mut world = world();
            let denial =
                probe(&mut world, seconds, |world, at| of_rate(world, first + step * at as f32));
            let (number, reason) =
                denial.unwrap_or_else(|| panic!("{seconds} s, {first} + {step}"));
            assert!(
                number == 13 && reason.contains("staircase"),
                "{seconds} s, {first} + {step}: {number}, {reason}"
            );
        }
        let mut world = world();
        probe(&mut world, seconds, staircase);
        assert!(
            (14..100).all(|at| world.ask(OUTSIDER, staircase(&world, at)) == DENIED),
            "{seconds} s"
        );
        assert_eq!(statuses(&world).len(), 12 + 24);
    }
}

#[test]
fn a_request_that_passes_only_for_being_early_is_marked_so() {
    let world = world();
    let mut remarks = Vec::new();
    for number in 1..=13 {
        world.ask(OUTSIDER, staircase(&world, number));
        remarks.push(latest(&world).reason.ends_with("; under min_requests"));
    }
    assert_eq!([remarks[0], remarks[11], remarks[12]], [false, true, false]);
}

#[test]
fn a_client_that_signals_what_it_asks_for_is_never_denied_even_on_a_staircase() {
    for seconds in [0.0, 30.0, 3600.0] {
        let mut world = world();
        for number in 1..400 {
            let metrics = vec![Metric::objective(plan::Metric::Hops)];
            let request = Request {
                bandwidth: Some((number % 90) as f32 * MBIT + 1.0),
                metrics,
                ..world.request("a0", "a9")
            };
            let answer = world.ask(OUTSIDER, diverse(request, 2));
            assert_eq!(world.routes("a0", answer), "a1 a9, a2 a9");
            world.pass(seconds);
        }
        assert!(statuses(&world).iter().all(|&it| it == Status::Setup));
    }
}

#[test]
fn a_client_that_retries_on_a_timer_while_there_is_no_path_is_not_denied() {
    for seconds in [0.1, 30.0] {
        assert_eq!(probe(&mut world(), seconds, |world, _| of_rate(world, 200.0)), None);
        assert!(probe(&mut world(), seconds, |world, _| of_rate(world, 20.0)).is_some());
    }
}

#[test]
fn each_pattern_of_each_class_is_denied_by_name() {
    type Probe = fn(&World, u32) -> Query;
    fn with(world: &World, change: impl FnOnce(&mut Request)) -> Query {
        let mut request = world.request("a0", "a9");
        change(&mut request);
        single(request)
    }
    fn labels(world: &World, set: LabelSet) -> Query {
        with(world, |it| it.labels = Some(set))
    }
    let probes: [(&str, Probe); 13] = [
        ("bandwidth: a constant", |world, _| of_rate(world, 40.0)),
        ("bandwidth: a rising staircase", |world, at| of_rate(world, 1.3f32.powi(at as i32))),
        ("bandwidth: a falling staircase", |world, at| of_rate(world, 99.0 - (at / 2) as f32)),
        ("bandwidth: a sawtooth", |world, at| of_rate(world, 10.0 + 10.0 * (at % 4) as f32)),
        ("bandwidth: a monotonic run", |world, at| {
            of_rate(world, (at * at + at % 2) as f32 / 10.0)
        }),
        ("wavelength: the full label set", |world, _| labels(world, LabelSet::ALL)),
        ("wavelength: a window of labels", |world, at| labels(world, LabelSet::range(at, at + 1))),
        ("wavelength: label sets that hardly overlap", |world, at| {
            labels(world, LabelSet(0b10001 << (at * at / 3 % 2 + at % 2 * 2 + at / 9 * 8)))
        }),
        ("diversity: a constant", |world, _| diverse(world.request("a0", "a9"), 2)),
        ("diversity: alternating", |world, at| Query {
            disjoint: Some(Disjoint::ALL[at as usize % 3]),
            ..diverse(world.request("a0", "a9"), 2)
        }),
        ("diversity: alternating", |world, at| {
            with(world, |it| it.attributes = Some([7, 7, at as u8 % 2]))
        }),
        ("topology: a constant", |world, at| {
            with(world, |it| {
                it.metrics = vec![Metric::objective(plan::Metric::Cost)];
                it.destination = world.id(["a1", "a2", "a8", "a9"][at as usize % 4]);
            })
        }),
        ("topology: a rising staircase", |world, at| {
            with(world, |it| {
                it.metrics = vec![Metric {
                    bound: true,
                    value: at as f32,
                    ..Metric::objective(plan::Metric::Cost)
                }]
            })
        }),
    ];
    for (name, query) in probes {
        let denial = probe(&mut world(), 60.0, query);
        assert!(
            denial.as_ref().is_some_and(|(_, reason)| reason.starts_with(name)),
            "{name}: {denial:?}"
        );
    }
}

#[test]
fn the_risk_is_that_of_the_papers_equations() {
    let mut world = world();
    world.domains[0].policy.alpha = 0.25;
    // One each that expires, is set up, fails, and has waited half its time.
    world.ask(OUTSIDER, of_rate(&world, 90.0));
    world.routes("a0", world.ask(OUTSIDER, of_rate(&world, 3.0)));
    world.ask(OUTSIDER, of_rate(&world, 200.0));
    world.pass(600.0);
    world.ask(OUTSIDER, of_rate(&world, 7.0));
    world.pass(300.0);
    assert_eq!(
        statuses(&world),
        [Status::Pending, Status::Setup, Status::Failure, Status::Pending]
    );
    world.ask(OUTSIDER, of_rate(&world, 50.0));
    assert_eq!(latest(&world).score, 0.75 * (3.0 / 4.0) * (1.0 + 0.0 + 0.5 + 0.75) / 4.0);

    let mut world = self::world();
    probe(&mut world, 0.0, staircase);
    assert_eq!(latest(&world).score, 0.5 * 1.0 + 0.5 * 0.5);
}

#[test]
fn the_access_list_refuses_at_once_and_leaves_no_entry() {
    let mut world = world();
    let peer = &mut world.domains[0].peers[1];
    (peer.max_bandwidth, peer.max_paths) = (Some(50e6), 1);
    peer.destinations = vec!["10.255.0.4/32".parse().unwrap()];
    for (query, reason) in [
        (of_rate(&world, 51.0), "over max_bandwidth"),
        (diverse(world.request("a0", "a9"), 2), "over max_paths"),
        (single(world.request("a0", "a8")), "not among its destinations"),
        (
            single(Request { segment_routing: true, ..world.request("a0", "a9") }),
            "would show the interior",
        ),
    ] {
        assert_eq!(world.ask(OUTSIDER, query), DENIED);
        assert!(latest(&world).reason.contains(reason), "{reason}");
    }
    assert_eq!(statuses(&world), []);
    assert_ne!(world.ask(OUTSIDER, of_rate(&world, 50.0)), DENIED);
}

#[test]
fn what_is_free_of_risk_or_comes_from_inside_is_neither_denied_nor_recorded() {
    let mut world = world();
    world.domains[0].policy.risk_free_bandwidth = 30e6;
    assert_eq!(probe(&mut world, 1.0, staircase), None);
    assert!((1..99).all(|at| world.ask(INSIDER, staircase(&world, at)) != DENIED));
    assert_eq!(world.pces[0].borrow().history.peers().count(), 0);
}

#[test]
fn a_record_is_one_peers_for_one_target_and_ends_with_a_pardon_or_the_retention() {
    let denied = || {
        let mut world = world();
        probe(&mut world, 1.0, staircase).unwrap();
        world
    };
    let mut world = denied();
    let neighbour = IpAddr::from([198, 51, 100, 10]);
    assert_ne!(world.ask(neighbour, staircase(&world, 13)), DENIED);
    assert_ne!(
        world.ask(
            OUTSIDER,
            single(Request { bandwidth: Some(13.0 * MBIT), ..world.request("a0", "a8") })
        ),
        DENIED
    );
    world.pass(170.0 * 86_400.0);
    assert_eq!(world.ask(OUTSIDER, staircase(&world, 13)), DENIED);
    world.pass(11.0 * 86_400.0);
    assert_ne!(world.ask(OUTSIDER, staircase(&world, 13)), DENIED);

    let world = denied();
    assert_eq!(world.pces[0].borrow_mut().history.pardon(OUTSIDER), 13);
    assert_ne!(world.ask(OUTSIDER, staircase(&world, 13)), DENIED);
}

/// What storage would hold after all the changes so far.
fn stored(world: &mut World) -> Vec<Record> {
    let latest = std::collections::BTreeMap::from_iter(world.pces[0].get_mut().changes());
    latest.into_values().flatten().collect()
}

#[test]
fn storage_keeps_only_the_latest_decisions_and_no_key_that_has_expired() {
    let mut world = world();
    for _ in 0..1100 {
        world.ask(OUTSIDER, of_rate(&world, 1.0));
    }
    world.pass(600.0);
    world.ask(OUTSIDER, of_rate(&world, 1000.0));
    let records = stored(&mut world);
    assert_eq!(records.iter().filter(|it| matches!(it, Record::Decision(..))).count(), 1000);
    assert!(!records.iter().any(|it| matches!(it, Record::Key(_))));
}

#[test]
fn a_pce_that_is_rebuilt_from_its_changes_knows_the_same_peers_and_keys() {
    let mut world = world();
    let early = world.ask(OUTSIDER, single(world.request("a1", "a8")));
    let signalled = single(Request { bandwidth: Some(MBIT), ..world.request("a1", "a8") });
    world.routes("a1", world.ask(OUTSIDER, signalled));
    probe(&mut world, 1.0, staircase);

    let rebuilt = Pce::new(stored(&mut world), StdRng::seed_from_u64(9));
    let [old, new] = [&world.pces[0].replace(rebuilt).history, &world.pces[0].get_mut().history];
    assert!(new.of(OUTSIDER).eq(old.of(OUTSIDER)) && new.decisions().eq(old.decisions()));
    assert_eq!(world.ask(OUTSIDER, staircase(&world, 13)), DENIED);
    assert_eq!(world.routes("a1", early), "a9 a8");
}

#[test]
fn alpha_and_each_threshold_are_the_operators() {
    let with = |change: fn(&mut Policy)| {
        let mut world = world();
        change(&mut world.domains[0].policy);
        probe(&mut world, 0.0, staircase).map(|(number, _)| number)
    };
    assert_eq!(with(|it| it.thresholds[Class::Bandwidth as usize] = 0.8), None);
    assert_eq!(with(|it| it.thresholds[Class::Topology as usize] = 0.8), Some(13));
    assert_eq!(with(|it| it.alpha = 0.1), None);
    assert_eq!(with(|it| it.min_requests = 5), Some(6));
}

#[test]
fn answers_that_need_no_key_do_not_dilute_a_record() {
    let trivial =
        |world: &World| single(Request { bandwidth: Some(MBIT), ..world.request("a9", "a9") });
    let denial = probe(&mut world(), 1.0, |world, at| {
        world.ask(OUTSIDER, trivial(world));
        staircase(world, at)
    });
    assert!(denial.is_some());
}

#[test]
fn a_signalled_key_excuses_a_repair_and_nothing_else() {
    let judged = |vary: fn(&mut Query, u32)| {
        let mut world = world();
        let first = diverse(of_rate(&world, 50.0).requests.remove(0), 1);
        let path = paths(world.ask(OUTSIDER, first.clone())).remove(0);
        world.signal("a0", &path);
        let exclude = Vec::from_iter(keys(&path).map(|what| Exclusion { what, mandatory: false }));
        probe(&mut world, 1.0, |_, at| {
            let mut query =
                diverse(Request { exclude: exclude.clone(), ..first.requests[0].clone() }, 1);
            vary(&mut query, at);
            query
        })
    };
    assert_eq!(judged(|_, _| {}), None);
    assert!(judged(|query, at| query.requests[0].attributes = Some([at as u8 % 2; 3])).is_some());
    let second = |query: &mut Query, at| {
        query.requests.push(Request { bandwidth: Some(at as f32), ..query.requests[0].clone() })
    };
    assert!(judged(second).is_some());
}

#[test]
fn a_client_whose_paths_were_lost_for_a_while_gets_a_trial_but_rarely() {
    let mut world = world();
    let allowed = (0..240).filter(|_| {
        world.pass(30.0);
        world.ask(OUTSIDER, of_rate(&world, 20.0)) != DENIED
    });
    let allowed: Vec<_> = allowed.collect();
    assert!(allowed[12..].iter().copied().eq((36..240).step_by(25)), "{allowed:?}");
}

#[test]
fn all_the_addresses_of_a_peer_have_one_share_of_the_keys() {
    let mut world = world();
    let others =
        (0..6552u16).map(|at| Peer::new(IpAddr::from([at, 0, 0, 0, 0, 0, 0, 1]).into(), true));
    world.domains[0].peers.extend(others);
    let answers = (0..20)
        .map(|host| world.ask([198, 51, 100, host].into(), single(world.request("a0", "a9"))));
    assert_eq!(answers.filter(|it| *it == Answer::NoPath(NoPath::UNAVAILABLE)).count(), 10);

    // Those that expire are free again.
    world.pass(600.0);
    assert_eq!(world.routes("a0", world.ask(OUTSIDER, single(world.request("a0", "a1")))), "a1");
}
