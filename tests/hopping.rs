//! Label hopping.

use std::collections::BTreeSet;
use std::process::Command;

use braid_codec::hopping::Variant;
use braid_codec::wire::{FrameHeader, Label, LabelStack, Payload};

use crate::rig::*;

fn shares(tapped: Vec<Datagram>) -> Vec<(FrameHeader, Datagram)> {
    let outlined = tapped
        .into_iter()
        .map(|datagram| (FrameHeader::parse(&datagram.payload).unwrap(), datagram));
    outlined.filter(|(outline, _)| outline.payload == Payload::Share).collect()
}

#[test]
fn a_tap_sees_labels_change_while_a_cut_renewals_and_skew_lose_nothing() {
    let _machine = share_of_machine();
    for variant in Variant::ALL {
        let tunnel = "rekey_seconds = 2".to_owned();
        let mut lab = start(Blueprint { hopping: Some(variant), tunnel, ..Blueprint::new(2, 3) });
        lab.wires.set(2, Faults::delay(250));
        sleep(1200 * MS);
        (0..2).for_each(|path| lab.wires.tap(path, A));
        assert_lossless(&mut lab, |lab| {
            let renewals = status(lab, B).hop_renewals;
            lab.wires.set(0, Faults::cut());
            within(6 * SECOND, "a renewal", || status(lab, B).hop_renewals > renewals);
            sleep(SECOND);
        });
        let [first, second] = [0, 1].map(|path| {
            shares(lab.wires.untap(path, A))
                .iter()
                .map(|(outline, _)| outline.hops.unwrap())
                .collect::<BTreeSet<_>>()
        });
        assert!(first.len() > 1 && first.is_disjoint(&second), "{variant:?}");
        assert_eq!(per_path(&lab, B, |path| path.shares.labels_refused()), [0; 3]);
        // Each end's estimate is the other's, turned round.
        let [a, b] = Side::BOTH.map(|side| status(&lab, side));
        let bound = a.clock_uncertainty_ms.unwrap() + b.clock_uncertainty_ms.unwrap();
        assert!(
            (a.clock_offset_ms.unwrap() + b.clock_offset_ms.unwrap()).abs() <= bound
                && bound < 100.0
        );
    }
}

#[test]
fn full_frames_hop_on_native_and_udp_paths_with_several_workers() {
    let _machine = whole_machine();
    let node = "workers = 2".to_owned();
    let lab = start(Blueprint { hopping: Some(Variant::Seeded), native: 2, node, ..veth() });
    assert_transfers(&lab, 4 << 20);
    assert_eq!(
        per_path(&lab, B, |path| (
            path.shares.shares_received > 1000,
            path.shares.labels_refused()
        )),
        [(true, 0); 3]
    );
}

#[test]
fn rejects_are_counted_by_cause_and_sampled_to_a_file() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { hopping: Some(Variant::Timed), ..Blueprint::new(2, 3) });
    edit(&mut lab, B, "peer_key", "hop_slot_ms = 500\nrejects_pcap = \"rejects.pcap\"\npeer_key");
    lab.start_gateways().unwrap();
    lab.wires.tap(1, A);
    assert_lossless(&mut lab, |_| {});
    let (outline, stale) = shares(lab.wires.untap(1, A)).pop().unwrap();
    let (mut wrong, mut bare) = (stale.clone(), stale.clone());
    LabelStack::set_hops(&mut wrong.payload[..outline.offset], [Label::unreserved(1); 2]);
    bare.payload.splice(..outline.offset, LabelStack::new(&[], outline.label).as_bytes().to_vec());
    sleep(1100 * MS);
    [&stale, &wrong, &wrong, &bare, &bare, &bare]
        .iter()
        .for_each(|frame| lab.wires.inject(1, B, frame));

    let file = lab.folder().join("rejects.pcap");
    sleep(400 * MS);
    let shares = status(&lab, B).paths[1].shares;
    assert_eq!([shares.labels_stale, shares.labels_wrong, shares.labels_missing], [1, 2, 3]);
    assert_eq!([shares.shares_corrupt, shares.shares_replayed, shares.shares_late], [0; 3]);
    let sample = decode(&file);
    assert_eq!(sample.len(), 6);
    assert_eq!(sample[1]["labels"], serde_json::json!([outline.label.get(), 17, 17]));
    assert_eq!(sample[1]["source"], stale.from.ip().to_string());
}

#[test]
fn spoofed_labels_pass_as_predicted_and_none_is_delivered() {
    let _machine = whole_machine();
    let scenario = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/scenarios/spoofing.toml");
    let printed = succeed(Command::new(BRAID).args(["chaos", "--json", scenario]));
    shape::assert_fields_as_released("chaos", &printed);

    let report: serde_json::Value = serde_json::from_str(&printed).unwrap();
    let share = |row: &serde_json::Value| {
        row["passed"].as_f64().unwrap() / row["injected"].as_f64().unwrap()
    };
    assert_eq!(
        report["spoofing"].as_array().unwrap().iter().map(share).collect::<Vec<_>>(),
        [0.0, 0.0, 1.0]
    );
    assert_eq!([&report["lost"], &report["duplicated"], &report["altered"]], [0; 3]);
}
