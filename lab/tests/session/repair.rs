//! Repair by resending, and its limits.

use std::collections::{BTreeMap, BTreeSet};

use braid_codec::Scheme;
use braid_codec::wire::v2::{Content, Order};
use braid_lab::Blueprint;
use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_lab::link::{Link, LinkSet};
use braid_lab::sim::{Ecn, Simulation};
use braid_lab::traffic::StreamShape;

use crate::scenario::{MS, connect, on_links, scaled, tapped_shares};

fn repaired(pair: &Simulation) -> u64 {
    pair.session(B).total(|counters| &counters.load.fragments_repaired)
}

fn set_all(pair: &mut Simulation, faults: Faults) {
    for path in 0..pair.lines.len() {
        pair.set_from(path, A, faults);
    }
}

#[test]
fn burst_loss_is_hidden_from_a_download_and_a_call() {
    let set = scaled(LinkSet::lossy());
    let mut pair = on_links(&set, "balanced");
    let call = pair.start_stream(A, StreamShape::CALL);
    let download = pair.start_download(A, Ecn::Off);
    pair.run(3000 * MS);

    let span = pair.run_span(6000 * MS);
    pair.run(300 * MS);
    let rate = pair.loads[download].mbit(span.clone());
    assert!(rate > 0.7 * set.ceiling_mbit(), "{rate}");
    assert!(pair.loads[call].report(span).counts.is_perfect());

    assert!(repaired(&pair) > 0);
    assert_eq!(pair.session(B).total(|counters| &counters.fragments_lost), 0);
}

#[test]
fn every_scheme_repairs_and_only_sealed_gives_a_path_a_second_share() {
    let set = LinkSet::new(2, vec![Link::new(10, 5).with_loss(0.15, 2.0); 3]);
    for scheme in Scheme::ALL {
        let mut pair = connect(&set, &Blueprint { scheme, ..set.blueprint() });
        pair.tap = Some(Vec::new());
        let stream = pair.start_stream(A, StreamShape::mbit(2));
        let span = pair.run_span(3000 * MS);
        pair.run(1000 * MS);
        assert!(pair.loads[stream].report(span).counts.is_perfect(), "{scheme}");
        assert!(repaired(&pair) > 10);

        let mut indices = BTreeMap::<_, BTreeSet<_>>::new();
        let mut numbers = BTreeSet::new();
        for share in tapped_shares(&mut pair) {
            let is_bulk = share.content == Content::Share(Order::Bulk);
            indices
                .entry((is_bulk, share.base.counter, share.base.slot))
                .or_default()
                .insert(share.index);
            assert!(numbers.insert((share.base.slot, share.number)), "a nonce has repeated");
        }
        let has_second = indices.values().any(|on_one_path| on_one_path.len() > 1);
        assert_eq!(has_second, scheme == Scheme::Sealed, "{scheme}");
    }
}

#[test]
fn the_last_packet_of_a_burst_is_repaired_though_all_its_shares_are_lost() {
    let mut pair = on_links(&LinkSet::equal(), "balanced");
    let call = pair.start_stream(A, StreamShape::CALL);
    pair.run(500 * MS);

    set_all(&mut pair, Faults { loss: 1.0, ..Faults::default() });
    let span = pair.run_span(20 * MS);
    pair.loads[call].stop();
    set_all(&mut pair, Faults::default());
    pair.run(500 * MS);

    let report = pair.loads[call].report(span);
    assert!(report.counts.sent > 0 && report.counts.is_perfect(), "{report:?}");
    assert!(report.p99_ms() < 200.0, "{report:?}");
}

#[test]
fn after_an_outage_old_packets_are_given_up_and_new_ones_do_not_wait_for_them() {
    let mut pair = on_links(&LinkSet::equal(), "balanced");
    let call = pair.start_stream(A, StreamShape::CALL);
    pair.run(500 * MS);

    set_all(&mut pair, Faults::cut());
    let early = pair.run_span(1500 * MS);
    pair.run(1100 * MS);
    set_all(&mut pair, Faults::default());
    let after = pair.run_span(1000 * MS);
    pair.run(500 * MS);

    assert_eq!(pair.loads[call].report(early).counts.delivered, 0);
    let report = pair.loads[call].report(after);
    assert!(report.counts.is_perfect() && report.p99_ms() < 400.0, "{report:?}");
}

#[test]
fn one_path_carries_nothing_once_the_tunnel_is_down() {
    let mut pair = on_links(&LinkSet::equal(), "elastic");
    let call = pair.start_stream(A, StreamShape::CALL);
    for path in 0..2 {
        pair.set(path, Faults::cut());
    }
    pair.run(1000 * MS);

    let span = pair.run_span(1000 * MS);
    pair.run(1500 * MS);
    assert_eq!(pair.loads[call].report(span).counts.delivered, 0);
}

#[test]
fn an_idle_tunnel_sends_no_reports_or_pings_even_with_a_path_down() {
    let mut pair = on_links(&LinkSet::equal(), "balanced");
    pair.start_download(A, Ecn::Off);
    pair.run(300 * MS);
    pair.set(1, Faults::cut());
    pair.run(300 * MS);
    pair.loads.stop_all();
    pair.run(3000 * MS);

    let before =
        [A, B].map(|side| pair.session(side).total(|it| &it.path(Default::default()).sent));
    pair.tap = Some(Vec::new());
    pair.run(3000 * MS);
    let mut payloads = pair.tap.iter().flatten().map(|datagram| &datagram.payload[4..]);
    assert!(before[0] > 0 && !payloads.any(|payload| payload[0] >> 4 == 0));
}
