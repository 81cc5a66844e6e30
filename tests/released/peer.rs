//! A released gateway as the peer of a new one.

use braid_codec::hopping::Variant;

use crate::released;
use crate::rig::*;

/// Runs `scenario` twice: with the released gateway as the end that leads the handshake, and as the
/// one that follows. It is given the network, not yet started, and the released end.
fn either_way_round(blueprint: &Blueprint, scenario: impl Fn(&mut Lab, Side)) {
    let _machine = share_of_machine();
    for is_leader in [true, false] {
        let mut lab = build(blueprint.clone());
        let a_leads = lab.gateways[A].public_key < lab.gateways[B].public_key;
        let old = if a_leads == is_leader { A } else { B };

        lab.gateways[old].program = released("braid");
        scenario(&mut lab, old);
    }
}

/// The released gateway says "up" a moment before it is, so this waits for a little more.
fn start_both(lab: &mut Lab) {
    lab.start_gateways().unwrap();
    sleep(300 * MS);
}

fn cut_for_a_second(lab: &mut Lab) {
    lab.wires.set(1, Faults::cut());
    sleep(SECOND);
    assert_eq!(spares(lab), [0, 0]);

    lab.wires.set(1, Faults::default());
    within(3 * SECOND, "the spare is back", || spares(lab) == [1, 1]);
}

#[test]
fn every_scheme_carries_traffic_through_a_cut() {
    for scheme in braid_codec::Scheme::ALL {
        either_way_round(&Blueprint { scheme, ..Blueprint::new(2, 3) }, |lab, old| {
            start_both(lab);
            assert_lossless(lab, cut_for_a_second);
            assert_eq!(status(lab, old.other()).key_exchange.unwrap(), "X25519");
            assert_eq!(Side::BOTH.map(|side| status(lab, side).problems.len()), [0, 0]);
        });
    }
}

#[test]
fn labels_hop_through_a_cut() {
    for variant in Variant::ALL {
        let blueprint = Blueprint { hopping: Some(variant), ..Blueprint::new(2, 3) };
        either_way_round(&blueprint, |lab, _| {
            start_both(lab);
            assert_lossless(lab, cut_for_a_second);

            for side in Side::BOTH {
                assert_eq!(status(lab, side).hopping.unwrap(), variant.name());
                assert_eq!(per_path(lab, side, |path| path.shares.labels_refused()), [0; 3]);
            }
        });
    }
}

#[test]
fn a_class_and_a_second_tunnel_each_find_their_other_end() {
    either_way_round(&Blueprint::new(2, 3), |lab, _| {
        for side in Side::BOTH {
            let class = "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\n";
            let tables = class.to_owned() + &lab.another_tunnel(side, 1);
            lab.gateways[side].config += &tables;
        }
        start_both(lab);
        assert!(pings(lab.host(A), "10.77.1.2"));

        // Only the class survives two cuts.
        (0..2).for_each(|path| lab.wires.set(path, Faults::cut()));
        assert_has(&run(lab.host(A), "ping -c 5 -i 0.01 -Q 0xb8 10.77.0.2"), &[" 0% packet loss"]);
        assert!(!pings(lab.host(A), "10.77.0.2"));
    });
}

#[test]
fn keys_and_the_key_exchange_are_renewed_with_no_loss() {
    let blueprint = Blueprint { tunnel: "rekey_seconds = 1".into(), ..Blueprint::new(2, 3) };
    either_way_round(&blueprint, |lab, old| {
        start_both(lab);
        assert_lossless(lab, |lab| {
            within(30 * SECOND, "two renewals", || status(lab, old.other()).key_exchanges >= 3);
            sleep(500 * MS);
        });
    });
}

#[test]
fn an_upgraded_end_reads_its_old_files_and_takes_up_the_hybrid_exchange() {
    either_way_round(&veth(), |lab, old| {
        edit(lab, old, "braid0", "to-hub");
        start_both(lab);
        assert_lossless(lab, |_| {});

        lab.gateways[old].program = BRAID.into();
        lab.gateways[old].start().unwrap();
        lab.wait_for(TunnelState::Up, 5 * SECOND).unwrap();
        assert_lossless(lab, |_| {});
        assert_eq!(status(lab, old).key_exchange.unwrap(), "X25519MLKEM768");
        assert_eq!(Side::BOTH.map(|side| status(lab, side).wire_version), [Some(2); 2]);
    });
}

#[test]
fn the_new_end_speaks_version_1_says_what_is_missing_and_keeps_to_its_rate() {
    either_way_round(&Blueprint::new(2, 3), |lab, old| {
        let new = old.other();
        edit(lab, new, "remote =", "rate = \"1mbit\"\nremote =");
        start_both(lab);
        assert_eq!(status(lab, new).wire_version, Some(1));
        assert_has(
            &status(lab, new).notes.concat(),
            &["no congestion control", "upgrade the peer"],
        );

        let start = std::time::Instant::now();
        let before = lab.wires.link_counts(0, new);
        assert_lossless(lab, |_| sleep(2 * SECOND));

        // Beside the rate it may send one burst.
        let bytes = (lab.wires.link_counts(0, new) - before).delivered_bytes;
        assert!((bytes as f64) < 125e3 * start.elapsed().as_secs_f64() + 80e3, "{bytes}");
        assert!(status(lab, new).paths[0].shares.shares_dropped > 0);
    });
}
