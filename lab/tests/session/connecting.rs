//! Starts, restarts and keys, under traffic.

use braid_codec::Scheme;
use braid_codec::wire::Label;
use braid_lab::Side;
use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_tunnel::config::Naming;
use braid_tunnel::identity::Identity;
use braid_tunnel::session::Problem;

use crate::scenario::*;

#[test]
fn ends_that_start_at_the_same_instant_make_one_session() {
    for mut pair in pairs("") {
        pair.run(50 * MS);
        pair.assert_lossless(|pair| pair.run(10_000 * MS));
        assert_eq!(Side::BOTH.map(|side| pair.session(side).sessions), [1, 1]);
    }
}

#[test]
fn an_end_that_starts_minutes_later_is_met_at_once() {
    for mut pair in pairs("") {
        pair.nodes[B] = None;
        pair.run(300_000 * MS);
        pair.start(B);
        pair.run(50 * MS);
        pair.assert_lossless(|pair| pair.run(5000 * MS));
        assert_eq!(Side::BOTH.map(|side| pair.session(side).sessions), [1, 1]);
    }
}

#[test]
fn a_restart_is_over_within_3_seconds_even_if_that_end_cannot_dial() {
    for mut pair in pairs("") {
        (0..3).for_each(|path| pair.set(path, Faults::delay([2, 40, 250][path])));
        pair.leave_out_remotes(B);
        for side in [B, A, B] {
            pair.start(side);
            pair.run(3000 * MS);
            pair.assert_lossless(|_| {});
        }
    }
}

#[test]
fn rekeying_at_both_ends_with_a_path_down_loses_nothing() {
    for mut pair in pairs("rekey_seconds = 1") {
        pair.set(0, Faults::cut());
        pair.set(1, Faults::delay(200));
        pair.run(2000 * MS);
        pair.assert_lossless(|pair| pair.run(20_000 * MS));
        for side in Side::BOTH {
            assert!(pair.session(side).keys >= 14);
            assert!(
                pair.session(side).forwarding_state(pair.now).egress.unwrap().keys.len() <= 5,
                "old keys go"
            );
        }
    }
}

#[test]
fn data_flows_while_the_session_is_replaced() {
    for mut pair in pairs("") {
        pair.run(100 * MS);
        pair.assert_lossless(|pair| {
            let now = pair.now;
            pair.nodes[A].as_mut().unwrap().session.close(now);
            pair.run(5000 * MS);
        });
        assert_eq!(Side::BOTH.map(|side| pair.session(side).key_exchanges), [2, 2]);
    }
}

#[test]
fn traffic_resumes_at_once_after_an_outage_of_any_length() {
    for (mut pair, seconds) in pairs("").zip([1, 3, 7, 29, 45, 200]) {
        pair.run(100 * MS);
        (0..3).for_each(|path| pair.set(path, Faults::cut()));
        pair.run(seconds * 1000 * MS);
        (0..3).for_each(|path| pair.set(path, Faults::default()));
        pair.assert_lossless(|pair| pair.run(1700 * MS));
        assert_eq!([pair.paths_up(A), pair.paths_up(B)], [[true; 3]; 2]);
    }
}

#[test]
fn no_key_is_made_over_fewer_than_k_paths() {
    for mut pair in pairs("") {
        (0..2).for_each(|path| pair.set(path, Faults::cut()));
        pair.run(5000 * MS);
        assert_eq!((pair.paths_up(A), pair.session(A).keys), (vec![false, false, true], 0));
        pair.set(0, Faults::default());
        pair.run(300 * MS);
        pair.assert_lossless(|_| {});
    }
}

#[test]
fn both_ends_say_what_is_wrong_with_a_key() {
    for mut pair in pairs("") {
        let (right, wrong) = (pair.configs[A].peer_key, Identity::generate().public());
        pair.configs[A].peer_key = wrong;
        pair.restart_both();
        pair.run(3000 * MS);
        assert_eq!(pair.session(A).problems(), [Problem::WrongKey(right)]);
        assert_eq!(pair.session(B).problems(), [Problem::KeyRefused]);

        pair.identities = Side::BOTH.map(|_| Identity::from_seed([1; 32].into()));
        pair.restart_both();
        pair.run(3000 * MS);
        assert_eq!(
            Side::BOTH.map(|side| pair.session(side).problems()),
            [[Problem::SharedKey], [Problem::SharedKey]]
        );
    }
}

#[test]
fn both_ends_say_on_what_they_disagree() {
    for mut pair in pairs("") {
        pair.configs[A].scheme = Scheme::Shamir;
        pair.restart_both();
        pair.run(2000 * MS);
        let told = |side| pair.session(side).problems()[0].to_string();
        assert!(told(A).contains("scheme: shamir here, sealed on the peer"));
        assert!(told(B).contains("scheme: sealed here, shamir on the peer"));
        assert!(!pair.session(A).has_keys());

        pair.configs[A].naming = Naming::Fixed(Label::new(99).unwrap());
        pair.restart_both();
        pair.run(2000 * MS);
        assert_eq!(
            Side::BOTH.map(|side| pair.session(side).problems()),
            [[Problem::Label], [Problem::Label]]
        );
    }
}

#[test]
fn a_session_comes_up_over_the_smallest_mtu_and_the_deepest_stack() {
    for mut pair in pairs("") {
        for side in Side::BOTH {
            pair.configs[side].paths[0].labels = vec![Label::new(1002).unwrap(); 8];
        }
        pair.configs[B].paths.reverse();
        (0..3).for_each(|path| {
            pair.set(path, Faults { mtu: Some([576, 700, 0][path]), ..Faults::default() })
        });
        pair.restart_both();
        pair.run(100 * MS);
        pair.assert_lossless(|pair| pair.run(3000 * MS));
        let mtus: Vec<_> = pair.session(A).paths().map(|(_, path)| path.mtu()).collect();
        assert_eq!(mtus[..2], [576, 700]);
    }
}

#[test]
fn renewing_the_key_exchange_over_slow_paths_never_shows_in_the_status() {
    for mut pair in pairs("rekey_seconds = 2\nhopping = \"seeded\"") {
        (0..3).for_each(|path| pair.set(path, Faults::delay([200, 250, 280][path])));
        pair.run(4000 * MS);

        pair.assert_lossless(|pair| {
            for _ in 0..2000 {
                pair.run(10 * MS);
                let spares = Side::BOTH.map(|side| pair.session(side).protection(pair.now).spare);
                assert_eq!(spares, [1, 1]);
            }
        });
        for session in Side::BOTH.map(|side| pair.session(side)) {
            assert!(
                session.sessions == 1 && session.key_exchanges >= 6,
                "{}",
                session.key_exchanges
            );
        }
    }
}
