//! What one path in an enemy's hands can try.

use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_lab::hostile::{Enemy, Treatment};
use braid_lab::sim::Simulation;
use braid_lab::{Blueprint, Side};
use braid_node::datagram::Datagram;
use braid_tunnel::TunnelState;

use crate::scenario::*;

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
