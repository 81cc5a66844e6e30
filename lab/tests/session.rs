//! Sessions between two simulated gateways.

use std::time::Duration;

use braid_codec::hopping::Variant;
use braid_codec::wire::Label;
use braid_codec::{Scheme, Threshold};

use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_lab::hostile::{Enemy, Treatment};
use braid_lab::sim::Simulation;
use braid_lab::traffic::Payloads;
use braid_lab::{Blueprint, Side};
use braid_node::datagram::Datagram;
use braid_tunnel::TunnelState;
use braid_tunnel::config::{Naming, TunnelConfig};
use braid_tunnel::identity::Identity;
use braid_tunnel::session::Problem;

const MS: Duration = Duration::from_millis(1);

/// A (2,3) pair for each of some seeds, so that either end is the leader in some.
fn pairs(settings: &str) -> impl Iterator<Item = Simulation> {
    let blueprint = Blueprint { tunnel: settings.to_owned(), ..Blueprint::new(2, 3) };
    (0..6).map(move |seed| Simulation::new(&blueprint, seed).unwrap())
}

/// Short ways to say what the tests do again and again.
trait Scenario {
    fn restart_both(&mut self);
    fn paths_up(&self, side: Side) -> Vec<bool>;
    fn assert_lossless(&mut self, scenario: impl FnOnce(&mut Self));
}

impl Scenario for Simulation {
    fn restart_both(&mut self) {
        Side::BOTH.into_iter().for_each(|side| self.start(side));
    }

    fn paths_up(&self, side: Side) -> Vec<bool> {
        self.session(side).paths().map(|(_, path)| path.is_up()).collect()
    }

    /// Sends traffic both ways during `scenario`, and requires all of it, once and in order.
    #[track_caller]
    fn assert_lossless(&mut self, scenario: impl FnOnce(&mut Self)) {
        let first = self.sent;
        self.rate = if self.rate == 0 { 500 } else { self.rate };
        scenario(self);
        self.run(300 * MS);
        self.rate = 0;
        self.run(1000 * MS);
        for tally in &self.tallies {
            let counts = tally.counts(first..self.sent);
            assert!(counts.sent > 0 && counts.is_perfect() && tally.altered == 0, "{counts:?}");
        }
    }
}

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
fn a_cut_in_one_direction_is_known_at_both_ends_within_a_second() {
    for mut pair in pairs("") {
        pair.run(2000 * MS);
        pair.set_from(1, A, Faults::cut());
        pair.run(1000 * MS);
        assert_eq!([pair.paths_up(A), pair.paths_up(B)], [[true, false, true]; 2]);
    }
}

#[test]
fn the_fastest_path_may_come_and_go_under_dense_or_sparse_traffic() {
    for (mut pair, rate) in pairs("").zip([2000, 500, 50, 12, 7, 3]) {
        (0..3).for_each(|path| pair.set(path, Faults::delay([2, 40, 300][path])));
        pair.set(0, Faults::cut());
        pair.run(3000 * MS);
        pair.rate = rate;
        pair.assert_lossless(|pair| {
            for round in 0..10 {
                pair.run((1500 + 37 * round) * MS);
                pair.set(0, if round % 2 == 0 { Faults::delay(2) } else { Faults::cut() });
            }
        });
    }
}

#[test]
fn the_threshold_follows_the_live_paths_down_and_up() {
    let blueprint = Blueprint {
        tunnel: "min_threshold = 1\nrekey_seconds = 1".to_owned(),
        ..Blueprint::new(3, 4)
    };
    let mut pair = Simulation::new(&blueprint, 0).unwrap();
    pair.run(100 * MS);
    pair.assert_lossless(|pair| {
        for (path, cut, k) in
            [(0, true, 2), (1, true, 1), (2, true, 1), (0, false, 1), (1, false, 2), (2, false, 3)]
        {
            pair.set(path, Faults { cut, ..Faults::default() });
            pair.run(1200 * MS);
            assert_eq!(Side::BOTH.map(|side| pair.session(side).threshold(pair.now).k()), [k, k]);
        }
    });
}

#[test]
fn recordings_of_earlier_sessions_neither_pass_nor_hinder() {
    for mut pair in pairs("") {
        (pair.tap, pair.rate) = (Some(Vec::new()), 100);
        for _ in 0..10 {
            pair.restart_both();
            pair.run(200 * MS);
        }
        let recording = pair.tap.take().unwrap();
        pair.nodes[A] = None;
        pair.start(B);
        recording.iter().for_each(|datagram| pair.send(datagram.clone()));
        pair.run(10 * MS);
        pair.start(A);
        pair.run(200 * MS);
        pair.assert_lossless(|pair| recording.into_iter().for_each(|datagram| pair.send(datagram)));
        assert_eq!(Side::BOTH.map(|side| pair.session(side).sessions), [1, 1]);
        assert!(pair.tallies.iter().all(|tally| tally.counts(0..pair.sent).duplicated == 0));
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
fn a_path_that_spoils_every_handshake_it_sees_cannot_keep_the_tunnel_down() {
    for mut pair in pairs("") {
        (1..3).for_each(|path| pair.set(path, Faults::delay(10)));
        let mut spoilt = 0;
        for _ in 0..3000 {
            pair.tap = Some(Vec::new());
            pair.run(MS);
            for seen in pair
                .tap
                .take()
                .unwrap()
                .into_iter()
                .filter(|d| d.to.to_string().starts_with("10.1."))
            {
                // The first piece of an Initial is answered with a Version Negotiation.
                let (outer, quic) = seen.payload.split_at(13);
                if outer[6..8] == [0x7f, 0xf8] && outer[10] == 0 && quic[0] & 0xb0 == 0x80 {
                    let (to, rest) = quic[5..].split_at(1 + usize::from(quic[5]));
                    let from = &rest[..1 + usize::from(rest[0])];
                    let answer = [&[0xc0, 0, 0, 0, 0], from, to, &[9; 4]].concat();
                    let payload = [&outer[..11], &[0, answer.len() as u8], &answer].concat();
                    pair.send(Datagram { from: seen.to, to: seen.from, payload, ..seen });
                    spoilt += 1;
                }
            }
        }
        assert!(spoilt >= 4, "the first attempts were spoilt");
        pair.assert_lossless(|_| {});
    }
}

#[test]
fn probes_repeated_from_one_path_never_draw_the_shares_of_two() {
    for mut pair in pairs("") {
        pair.leave_out_remotes(B);
        pair.restart_both();
        pair.run(500 * MS);
        let thief: std::net::SocketAddr = "10.1.0.1:6635".parse().unwrap();
        // He keeps the first path's frames back, and sends them to the second path's port.
        pair.set_from(0, A, Faults::cut());
        for round in 0..300 {
            pair.tap = Some(Vec::new());
            pair.run(10 * MS);
            for seen in
                pair.tap.take().unwrap().into_iter().filter(|datagram| datagram.from == thief)
            {
                pair.send(Datagram { to: "10.2.0.2:6635".parse().unwrap(), ..seen });
            }
            let drawn = pair.session(B).paths().filter(|(_, path)| path.remote() == Some(thief));
            assert_eq!(drawn.map(|(slot, _)| slot.get()).collect::<Vec<_>>(), [0], "round {round}");
        }
    }
}

#[test]
fn a_narrow_path_is_of_use_the_instant_that_it_returns() {
    for mut pair in pairs("") {
        let narrow = Faults { mtu: Some(700), ..Faults::default() };
        pair.set(0, narrow);
        pair.run(3000 * MS);
        pair.rate = 3000;
        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            pair.run(2000 * MS);
            pair.set(0, narrow);
            pair.set(1, Faults::cut());
        });
    }
}

#[test]
fn a_path_that_passes_probes_but_no_shares_is_down() {
    let mut pair = pairs("").next().unwrap();
    pair.run(1000 * MS);
    (pair.rate, pair.payloads) = (1000, Payloads(800..=800));
    pair.set(1, Faults { mtu: Some(200), ..Faults::default() });
    pair.run(4000 * MS);
    assert!(pair.session(B).paths().all(|(_, path)| path.hears_peer()));
    assert_eq!(pair.paths_up(B), [true, false, true]);
}

#[test]
fn hopping_is_switched_on_changed_and_switched_off_one_end_at_a_time_with_no_loss() {
    for mut pair in pairs("") {
        pair.set(2, Faults::delay(250));
        pair.run(3000 * MS);
        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            for hopping in Variant::ALL.map(Some).into_iter().chain([None]) {
                for side in Side::BOTH {
                    let config = TunnelConfig { hopping, ..pair.configs[side].clone() };
                    pair.nodes[side].as_mut().unwrap().reconfigure(pair.now, config);
                    pair.run(3000 * MS);
                    assert_eq!(pair.session(side).hopping().map(|(own, _)| own.variant), hopping);
                }
                let gate = pair.session(A).forwarding_state(pair.now).gate;
                assert_eq!(gate.map(|gate| gate.plain), hopping.map(|_| false));
            }
        });
    }
}

#[test]
fn a_time_slot_grows_with_the_skew_and_a_restarted_peer_hops_again() {
    for mut pair in pairs("hopping = \"seeded\"\nhop_slot_ms = 50") {
        pair.set(2, Faults::delay(250));
        pair.run(60_000 * MS);
        pair.start(A);
        pair.run(8000 * MS);
        let slots = Side::BOTH.map(|side| pair.session(side).hopping().unwrap().0.slot_ms);
        assert!(slots.iter().all(|slot| (300..=1000).contains(slot)), "{slots:?}");
        let (offset, uncertainty) = pair.session(A).clock_offset(pair.now).unwrap();
        assert!(
            offset.abs_diff(60_000_000) <= uncertainty.as_micros() as u64 && uncertainty < 5 * MS
        );
        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            pair.run(3000 * MS);
        });
    }
}

#[test]
fn a_path_that_loses_half_its_shares_is_no_spare_at_either_end_until_it_has_mended() {
    for mut pair in pairs("") {
        let spares =
            |pair: &Simulation| Side::BOTH.map(|it| pair.session(it).protection(pair.now).spare);
        pair.run(2000 * MS);
        let mut enemy = Enemy::new(0, &[1], 3);
        enemy.tactics[A].shares = Treatment::Thin;
        pair.enemy = Some(enemy);
        pair.assert_lossless(|pair| pair.run(1000 * MS));

        // With no traffic, its probes alone do not clear it.
        for _ in 0..100 {
            pair.run(100 * MS);
            assert_eq!(spares(&pair), [0, 0]);
        }
        pair.enemy = None;
        pair.run(5000 * MS);
        assert_eq!(spares(&pair), [1, 1]);
    }
}

#[test]
fn an_idle_path_that_loses_probes_is_no_spare() {
    for mut pair in pairs("") {
        pair.run(2000 * MS);
        pair.set_from(1, A, Faults { loss: 0.3, ..Faults::default() });
        pair.run(4000 * MS);
        assert_eq!(Side::BOTH.map(|side| pair.session(side).protection(pair.now).spare), [0, 0]);
    }
}

#[test]
fn the_spare_is_that_of_the_end_with_the_higher_threshold() {
    for mut pair in pairs("") {
        pair.configs[B].threshold = Threshold::new(3, 3).unwrap();
        pair.restart_both();
        pair.run(2000 * MS);

        let protection = pair.session(A).protection(pair.now);
        assert_eq!((protection.state, protection.spare), (TunnelState::Up, 0));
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

#[test]
fn old_probes_let_out_slowly_do_not_hide_that_the_peer_is_gone() {
    let mut pair = Simulation::new(&Blueprint::new(1, 2), 0).unwrap();
    pair.run(1000 * MS);
    let mut enemy = Enemy::new(0, &[0], 2);
    enemy.tactics[B].probes = Treatment::Drip;
    pair.enemy = Some(enemy);
    pair.run(10_000 * MS);

    pair.nodes[B] = None;
    pair.run(2000 * MS);
    assert_eq!(pair.session(A).protection(pair.now).state, TunnelState::Down);
}

#[test]
fn a_path_that_keeps_going_silent_is_no_spare_in_between() {
    for mut pair in pairs("") {
        pair.run(2000 * MS);
        pair.assert_lossless(|pair| {
            for round in 0..10 {
                pair.set_from(1, A, Faults::cut());
                pair.run(750 * MS);
                pair.set_from(1, A, Faults::default());
                pair.run(400 * MS);

                let spares = Side::BOTH.map(|side| pair.session(side).protection(pair.now).spare);
                assert_eq!(spares, if round < 3 { [1, 1] } else { [0, 0] }, "round {round}");
            }
        });
        pair.run(15_000 * MS);
        assert_eq!(pair.session(A).protection(pair.now).spare, 1);
    }
}
