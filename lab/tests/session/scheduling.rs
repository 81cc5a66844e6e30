//! What each `protection` carries on unequal links, and what it promises meanwhile.

use braid_codec::wire::v2::{Content, Order};
use braid_codec::{PathSet, Scheme};
use braid_lab::Blueprint;
use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_lab::link::{Link, LinkSet};
use braid_lab::sim::{Ecn, Simulation};
use braid_lab::traffic::StreamShape;

use crate::scenario::{MS, Scenario, connect, on_links, scaled, tapped_shares};

/// What a download reaches after its first seconds, in Mbit/s.
fn download(pair: &mut Simulation) -> f64 {
    let download = pair.start_download(A, Ecn::Off);
    pair.run(3000 * MS);
    let span = pair.run_span(3000 * MS);
    pair.loads[download].mbit(span)
}

fn unprotected(pair: &Simulation) -> u64 {
    pair.session(A).total(|counters| &counters.load.fragments_unprotected)
}

fn cut_each_path_in_turn(pair: &mut Simulation) {
    for path in 0..pair.lines.len() {
        pair.set(path, Faults::cut());
        pair.run(1200 * MS);
        pair.set(path, Faults::default());
        pair.run(1200 * MS);
    }
}

#[test]
fn each_mode_carries_its_rate_and_says_whether_that_is_protected() {
    // The ceiling, k times the k-th fastest rate, and the sum of the rates.
    for (protection, most) in [("always", 10.0), ("balanced", 16.0), ("elastic", 30.0)] {
        let mut pair = on_links(&scaled(LinkSet::unequal()), protection);
        let rate = download(&mut pair);
        assert!((0.8 * most..most).contains(&rate), "{protection}: {rate}");

        let [sender, receiver] = [A, B].map(|side| pair.session(side).load(pair.now));
        let is_exposed = protection != "always";
        assert_eq!(
            (sender.is_exposed_outbound, receiver.is_exposed_inbound),
            (is_exposed, is_exposed)
        );
        assert_eq!(unprotected(&pair) > 0, is_exposed);

        let protected = sender.protected_rate.unwrap() * 8e-6;
        assert!((8.5..10.0).contains(&protected), "{protection}: {protected}");
        assert_eq!(sender.limiting_paths, ["path2", "path3"]);

        pair.loads.stop_all();
        pair.run(4500 * MS);
        assert!(!pair.session(A).is_overloaded(pair.now));
    }
}

#[test]
fn balanced_gives_up_no_spare_where_that_would_gain_nothing() {
    for set in [LinkSet::equal(), LinkSet::four()].map(scaled) {
        let mut pair = on_links(&set, "balanced");
        let rate = download(&mut pair);

        assert!(rate > 0.85 * set.ceiling_mbit(), "{rate}");
        assert_eq!(unprotected(&pair), 0);
    }
}

#[test]
fn light_load_goes_on_every_path_at_the_threshold() {
    let mut pair = on_links(&LinkSet::unequal(), "elastic");
    pair.tap = Some(Vec::new());
    pair.start_stream(A, StreamShape::CALL);
    pair.start_stream(A, StreamShape::mbit(8));
    pair.run(2000 * MS);

    let shares = tapped_shares(&mut pair);
    assert!(shares.len() > 4000);
    for share in shares {
        assert_eq!((share.base.k, share.paths, share.index), (2, PathSet(0b111), share.base.slot));
    }
}

#[test]
fn a_call_beside_a_download_keeps_its_spare_and_its_delay_through_each_cut() {
    for protection in ["always", "balanced", "elastic"] {
        let mut pair = on_links(&scaled(LinkSet::unequal()), protection);
        let call = pair.start_stream(A, StreamShape::CALL);
        download(&mut pair);

        let start = pair.now;
        pair.tap = Some(Vec::new());
        cut_each_path_in_turn(&mut pair);
        let report = pair.loads[call].report(start..pair.now - 100 * MS);
        assert!(
            report.counts.is_perfect() && report.p99_ms() < 80.0,
            "{protection}: {}",
            report.p99_ms()
        );

        let shares = tapped_shares(&mut pair);
        let mut sparse = shares.iter().filter(|it| it.content == Content::Share(Order::Sparse));
        assert!(sparse.all(|share| share.paths.len() > usize::from(share.base.k)));
    }
}

#[test]
fn a_stream_under_the_ceiling_keeps_its_spare_and_loses_nothing_to_a_cut() {
    let mut pair = on_links(&scaled(LinkSet::unequal()), "elastic");
    let start = pair.now;
    let stream = pair.start_stream(A, StreamShape::mbit(7));
    pair.run(2000 * MS);
    assert_eq!(unprotected(&pair), 0);

    cut_each_path_in_turn(&mut pair);
    let report = pair.loads[stream].report(start..pair.now - 200 * MS);
    assert!(report.counts.is_perfect(), "{:?}", report.counts);
}

#[test]
fn a_stream_just_over_the_ceiling_gives_up_only_some_of_its_spare() {
    let mut pair = on_links(&scaled(LinkSet::unequal()), "elastic");
    let start = pair.now;
    let stream = pair.start_stream(A, StreamShape::mbit(11));
    pair.run(2000 * MS);

    pair.tap = Some(Vec::new());
    pair.run(2000 * MS);
    let shares = tapped_shares(&mut pair);
    let exposed = shares.iter().filter(|share| share.is_exposed).count();
    assert!(exposed > 0 && exposed < shares.len() / 2, "{exposed} of {}", shares.len());
    assert!(pair.loads[stream].report(start..pair.now - 200 * MS).counts.is_perfect());
}

#[test]
fn shamir_and_ramp_keep_their_threshold_and_run_at_the_kth_fastest_rate() {
    let set = scaled(LinkSet::unequal());
    for (scheme, most) in [(Scheme::Shamir, 8.0), (Scheme::Ramp, 16.0)] {
        let tunnel = "protection = \"elastic\"".to_owned();
        let mut pair = connect(&set, &Blueprint { scheme, tunnel, ..set.blueprint() });
        pair.tap = Some(Vec::new());

        let rate = download(&mut pair);
        assert!((0.8 * most..most).contains(&rate), "{scheme}: {rate}");
        assert!(tapped_shares(&mut pair).iter().all(|share| share.base.k == 2));
    }
}

#[test]
fn a_blocked_path_holds_up_the_others_only_under_always() {
    let set = LinkSet::new(1, [Link::new(10, 5), Link::new(1, 5)]);
    let rates = ["balanced", "always"].map(|protection| download(&mut on_links(&set, protection)));
    assert!(rates[0] > 8.0 && rates[1] < 1.0, "{rates:?}");
}

#[test]
fn a_flow_that_keeps_changing_sides_stays_in_order() {
    let mut pair =
        on_links(&scaled(LinkSet::unequal()).map(|link| link.with_loss(0.02, 2.0)), "elastic");
    let start = pair.now;
    pair.start_download(A, Ecn::Off);
    let stream = pair.start_stream(A, StreamShape::CALL);

    let mut sparse_shares = Vec::new();
    for shape in [StreamShape::mbit(3), StreamShape::CALL].repeat(3) {
        pair.loads[stream].shape = shape;
        pair.run(if shape == StreamShape::CALL { 4000 * MS } else { 600 * MS });

        pair.tap = Some(Vec::new());
        pair.run(100 * MS);
        let shares = tapped_shares(&mut pair);
        let sparse = shares.iter().filter(|it| it.content == Content::Share(Order::Sparse));
        sparse_shares.push(sparse.count());
        pair.tap = None;
    }

    let counts = pair.loads[stream].report(start..pair.now - 500 * MS).counts;
    assert_eq!((counts.reordered, counts.duplicated), (0, 0));
    assert!(sparse_shares.chunks(2).all(|it| it[1] >= it[0] + 20), "{sparse_shares:?}");
}

#[test]
fn mobile_links_together_beat_the_best_and_keep_a_call() {
    let set = LinkSet::generated_mobile(1);
    let mut pair = on_links(&set, "elastic");
    let call = pair.start_stream(A, StreamShape::CALL);
    let download = pair.start_download(A, Ecn::Off);
    pair.run(3000 * MS);

    let span = pair.run_span(15_000 * MS);
    pair.run(1000 * MS);
    let rate = pair.loads[download].mbit(span.clone());
    let report = pair.loads[call].report(span);
    assert!(rate > set.links[1].mbit(), "{rate}");
    assert!(report.p99_ms() < 250.0 && report.loss() < 0.01, "{}", report.p99_ms());
}

#[test]
fn a_path_that_has_mended_takes_over_before_the_session_trusts_it_again() {
    let set = LinkSet::new(2, vec![Link::new(10, 5); 3]);
    let mut pair = connect(&set, &Blueprint { scheme: Scheme::Ramp, ..set.blueprint() });
    let stream = pair.start_stream(A, StreamShape::mbit(4));
    pair.set_from(1, A, Faults { loss: 0.7, ..Faults::default() });
    pair.run(2500 * MS);

    pair.set(1, Faults::default());
    pair.run(300 * MS);
    pair.set_link(2, Link::new(0.5, 5));
    let span = pair.run_span(700 * MS);
    assert_eq!(pair.paths_up(A), [true, false, true]);
    pair.run(1500 * MS);

    let report = pair.loads[stream].report(span);
    assert!(report.counts.is_perfect() && report.p99_ms() < 350.0, "{}", report.p99_ms());
}

#[test]
fn a_path_that_was_cut_while_idle_is_not_taken_for_mended() {
    let mut pair = on_links(&LinkSet::equal(), "balanced");
    pair.start_stream(A, StreamShape::CALL);
    pair.run(300 * MS);
    pair.loads.stop_all();
    pair.run(300 * MS);
    pair.set(0, Faults::cut());
    pair.run(2000 * MS);

    pair.start_stream(A, StreamShape::CALL);
    pair.run(15 * MS);
    assert!(unprotected(&pair) > 0);
}
