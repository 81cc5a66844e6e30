//! Label sets: continuity, and what each scheme hides.

use braid_signaling::pce::LabelScheme;
use braid_signaling::pcep::*;
use braid_signaling::topology::LabelSet;

use crate::world::*;

const HALF: LabelScheme = LabelScheme::Restricted { gamma: 0.5, domains: 2 };

fn set(text: &str) -> LabelSet {
    text.parse().unwrap()
}

/// The labels of the answer, or `None` if there is no path.
fn told(
    world: &World,
    from: std::net::IpAddr,
    to: &str,
    offered: LabelSet,
) -> Option<Option<LabelSet>> {
    match world.ask(from, single(Request { labels: Some(offered), ..world.request("a0", to) })) {
        Answer::NoPath(NoPath::UNSATISFIED) => None,
        answer => Some(paths(answer)[0].labels),
    }
}

fn line(scheme: LabelScheme) -> World {
    let mut world = World::new("a0 a1 free_labels=0-11,20; a1 a9 free_labels=4-31", &[]);
    world.domains[0].label_scheme = scheme;
    world.domains[0].policy.thresholds = [2.0; 4];
    world
}

#[test]
fn each_scheme_tells_its_part_of_the_labels_that_are_free_all_along() {
    for (scheme, expected) in [
        (LabelScheme::None, None),
        (LabelScheme::Full, Some("4-11,20")),
        (LabelScheme::Dedicated(10), Some("10,11,20")),
        (HALF, Some("8-11,20")),
        (LabelScheme::Restricted { gamma: 0.5, domains: 3 }, Some("6-11,20")),
    ] {
        assert_eq!(
            told(&line(scheme), OUTSIDER, "a9", LabelSet::ALL),
            Some(expected.map(set)),
            "{scheme:?}"
        );
        assert_eq!(told(&line(scheme), INSIDER, "a9", LabelSet::ALL), Some(Some(set("4-11,20"))));
    }
}

#[test]
fn a_path_on_which_no_one_label_is_free_is_passed_over() {
    let world = World::new(
        "a0 a1 free_labels=1; a1 a9 free_labels=2; a0 a2 cost=5 free_labels=2,3; a2 a9",
        &[],
    );
    let route = |labels| {
        world.routes(
            "a0",
            world.ask(INSIDER, single(Request { labels, ..world.request("a0", "a9") })),
        )
    };
    assert_eq!([route(None), route(Some(set("1-2")))], ["a1 a9", "a2 a9"]);
    assert_eq!(told(&world, INSIDER, "a9", set("1")), None);
}

#[test]
fn a_label_is_kept_across_domains_by_both_methods() {
    let mut world = World::new(
        "a0 b1 free_labels=0-20; b1 b2 free_labels=8-31; b2 c1; c1 c9 free_labels=0-9,16-31",
        &["c9"],
    );
    world.domains.iter_mut().for_each(|domain| domain.label_scheme = LabelScheme::Full);
    for backward in [true, false] {
        world.peers().for_each(|peer| peer.backward = backward);
        assert_eq!(told(&world, INSIDER, "c9", set("0-18")), Some(Some(set("8,9,16-18"))));
        assert_eq!(told(&world, INSIDER, "c9", set("10-15")), None);
    }
}

#[test]
fn no_repeated_or_narrowed_request_tells_a_hidden_label_from_a_busy_one() {
    // Two networks that differ only in the labels that are hidden.
    for (scheme, ours, theirs) in [
        (HALF, "4-11", "0,2,3,7-11"),
        (LabelScheme::Dedicated(8), "4-11", "8-11"),
        (LabelScheme::None, "4-11", "30"),
    ] {
        let [one, other] = [ours, theirs].map(|free| {
            let mut world = World::new(&format!("a0 a1 free_labels={free}; a1 a9"), &[]);
            (world.domains[0].label_scheme, world.domains[0].policy.thresholds) =
                (scheme, [2.0; 4]);
            world
        });
        let windows =
            (0..16).flat_map(|first| (first..16).map(move |last| LabelSet::range(first, last)));
        for offered in windows.chain([LabelSet::ALL; 20]) {
            assert_eq!(
                told(&one, OUTSIDER, "a9", offered),
                told(&other, OUTSIDER, "a9", offered),
                "{scheme:?}, {offered:?}"
            );
        }
    }
}
