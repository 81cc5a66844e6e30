//! Calls, handshakes, and what ends a connection.

use std::net::SocketAddr;

use braid_codec::wire::{Channel, ChannelHeader};
use braid_codec::{Scheme, Threshold};

use super::pair::*;
use crate::config::{Naming, TunnelConfig};
use crate::group::{GroupEvent, GroupMessage};
use crate::identity::Identity;
use crate::pipeline::QueuedFrame;
use crate::session::message::Message;
use crate::session::quic::Resend;
use crate::session::tls::KeyExchange;
use crate::session::{Problem, Session};

fn is_on(channel: Channel, frame: &QueuedFrame) -> bool {
    ChannelHeader::parse(&frame.payload).unwrap().0 == channel
}

/// How many QUIC frames `from` sends on each path in the next millisecond.
fn next_quic_frames(pair: &mut Pair, from: usize) -> [usize; 3] {
    pair.sent[from].clear();
    pair.run(MS);

    let mut counts = [0; 3];
    for frame in pair.sent[from].iter().filter(|frame| is_on(Channel::Quic, frame)) {
        counts[frame.path_id.index()] += 1;
    }
    counts
}

/// The frames of one call on the first path, from a process that then goes away.
fn abandoned_call(pair: &mut Pair, caller: usize) -> Vec<QueuedFrame> {
    pair.restart(caller);
    pair.ends[caller].poll(pair.now);

    let transmits = std::iter::from_fn(|| pair.ends[caller].transmit());
    let frames = transmits.map(|transmit| arriving(caller, &transmit));
    frames.filter(|frame| frame.path_id == path_id(0)).collect()
}

/// Whether a call from the address `from` is answered with a handshake, and not only with a Retry.
fn is_answered(pair: &mut Pair, caller: usize, from: SocketAddr) -> bool {
    for frame in abandoned_call(pair, caller) {
        pair.ends[1 - caller].receive(pair.now, &QueuedFrame { from, ..frame });
    }
    let answers = std::iter::from_fn(|| pair.ends[1 - caller].transmit());
    answers.map(|transmit| transmit.frame.len()).sum::<usize>() > 1200
}

fn group_events(session: &mut Session) -> Vec<&'static str> {
    let events = std::iter::from_fn(|| session.next_group_event());
    let names = events.map(|event| match event {
        GroupEvent::Connected => "connected",
        GroupEvent::Renewed => "renewed",
        GroupEvent::Message(_) => "message",
    });
    names.collect()
}

#[test]
fn two_ends_make_one_session_with_the_hybrid_key_exchange() {
    let pair = Pair::usual();

    for session in &pair.ends {
        assert!(session.is_connected() && session.hears_peer() && session.has_keys());
        assert_eq!([session.sessions, session.key_exchanges, session.keys], [1, 1, 1]);
        assert_eq!(session.key_exchange().unwrap().to_string(), "X25519MLKEM768");
        assert_eq!((session.problems(), session.note()), (Vec::new(), None));
    }
    assert_eq!(KeyExchange::X25519.to_string(), "X25519");
}

#[test]
fn a_peer_with_another_key_is_refused_whichever_end_calls() {
    for caller in BOTH {
        let mut pair = Pair::new(|end, config| {
            if end == LEADER {
                config.peer_key = Identity::from_seed([3; 32].into()).public();
            }
        });
        pair.ends[1 - caller].hold_dial(pair.now + 10 * SECOND);
        pair.run(SECOND);

        assert!(!pair.ends.iter().any(Session::is_connected));
        assert_eq!(pair.ends[LEADER].problems(), [Problem::WrongKey(identity(FOLLOWER).public())]);
        assert_eq!(pair.ends[FOLLOWER].problems(), [Problem::KeyRefused]);
    }
}

#[test]
fn an_end_that_is_alone_claims_nothing() {
    let mut pair = Pair::new(|_, _| {});
    pair.set_all(None);
    pair.run(SECOND);

    let session = &pair.ends[LEADER];
    assert!(!session.is_connected() && !session.hears_peer() && !session.has_keys());
    assert_eq!(session.key_exchange(), None);
}

#[test]
fn a_call_that_is_put_off_is_made_when_its_time_comes() {
    let mut pair = Pair::new(|_, _| {});
    pair.set_all(None);
    pair.ends[LEADER].hold_dial(pair.now + 500 * MS);

    pair.run(500 * MS);
    assert!(pair.sent[LEADER].is_empty());
    assert!(next_quic_frames(&mut pair, LEADER).iter().all(|&frames| frames > 0));
}

#[test]
fn later_calls_go_on_single_paths_too_one_more_than_may_be_hostile_in_turn() {
    let mut pair = Pair::new(|_, _| {});
    pair.set_all(None);
    let [one, ..] = next_quic_frames(&mut pair, LEADER);

    for (interval, calls) in [(500 * MS, [1, 2, 2]), (SECOND, [2, 1, 2]), (SECOND, [2, 2, 1])] {
        pair.run(interval - MS);
        assert_eq!(next_quic_frames(&mut pair, LEADER), calls.map(|calls| calls * one));
    }
}

#[test]
fn an_end_that_hears_its_peer_does_not_call_and_one_that_loses_it_does() {
    let mut pair = Pair::usual();
    pair.run(3 * SECOND);
    assert_eq!(pair.ends[LEADER].handshake.rounds, 0);

    pair.set_all(None);
    pair.run(2 * SECOND);
    assert_eq!(pair.ends[LEADER].handshake.rounds, 2);
    assert!(pair.ends[LEADER].is_connected() && !pair.ends[LEADER].hears_peer());
}

#[test]
fn the_peer_of_an_end_that_stops_waits_a_moment_calls_and_soon_gives_the_session_up() {
    let mut pair = Pair::usual();
    pair.ends[LEADER].close(pair.now);
    pair.run(2 * MS);
    pair.set_all(None);

    pair.run(250 * MS);
    assert_eq!(pair.ends[FOLLOWER].handshake.rounds, 0);
    pair.run(200 * MS);
    assert_eq!(pair.ends[FOLLOWER].handshake.rounds, 1);

    pair.run(2400 * MS);
    assert!(pair.ends[FOLLOWER].is_connected());
    pair.run(400 * MS);
    assert!(!pair.ends[FOLLOWER].is_connected());
}

#[test]
fn a_restart_of_either_end_makes_a_new_session_and_a_new_stream() {
    for end in BOTH {
        let mut pair = Pair::usual();
        let stream = pair.forwarding(1 - end).ingress.unwrap().key.stream();
        pair.restart(end);
        pair.run(SECOND);

        let streams = BOTH.map(|end| pair.forwarding(end).ingress.unwrap().key.stream());
        assert!(streams[0] == streams[1] && streams[0] != stream);
        assert_eq!(pair.ends[1 - end].sessions, 2);
        assert_eq!(pair.spares(), [1, 1]);
    }
}

#[test]
fn a_connection_after_a_silence_is_a_new_session_though_the_stream_goes_on() {
    let mut pair = Pair::usual();
    let stream = pair.forwarding(LEADER).ingress.unwrap().key.stream();
    pair.set_all(None);
    pair.run(60 * SECOND);

    pair.set_all(Some(MS));
    pair.run(2 * SECOND);
    assert_eq!(pair.forwarding(LEADER).ingress.unwrap().key.stream(), stream);
    assert_eq!(pair.ends[LEADER].sessions, 2);
}

#[test]
fn an_end_that_learns_its_addresses_is_reached_in_either_role() {
    for learner in BOTH {
        let pair = Pair::connected(|end, config| {
            if end == learner {
                leave_out_remotes(config);
            }
        });

        assert_eq!(pair.spares(), [1, 1]);
        assert_eq!(pair.forwarding(learner).remotes[2], Some(address(1 - learner, 2).into()));
    }
}

#[test]
fn a_follower_whose_hello_has_no_answer_probes_under_that_connections_key() {
    let mut pair = Pair::new(|_, _| {});
    pair.ends[LEADER].hold_dial(pair.now + 10 * SECOND);
    while pair.ends[FOLLOWER].handshake.candidates.is_empty() {
        pair.run(MS);
    }
    pair.set_all(None);

    pair.run(150 * MS);
    assert!(!pair.sent[FOLLOWER].iter().any(|frame| is_on(Channel::Sealed, frame)));
    pair.run(100 * MS);
    assert_eq!(pair.sent[FOLLOWER].iter().filter(|it| is_on(Channel::Sealed, it)).count(), 3);
}

#[test]
fn a_process_that_returns_after_it_was_replaced_is_a_second_node_with_the_key() {
    let mut pair = Pair::usual();
    let first = pair.restart(FOLLOWER);
    pair.run(SECOND);

    // The second process stays connected while one with the first's instance calls.
    pair.ends[FOLLOWER].handshake.instance = first.handshake.instance;
    let label = pair.ends[FOLLOWER].pairing.label(&config(FOLLOWER));
    pair.ends[FOLLOWER].quic.dial(pair.now, None, label, Resend::Yes);
    pair.run(SECOND);

    for session in &pair.ends {
        assert_eq!(session.problems(), [Problem::SharedKey]);
    }
    assert_eq!(pair.ends[LEADER].key_exchanges, 2);

    pair.run(8 * SECOND);
    assert_eq!(pair.ends[LEADER].problems(), [Problem::SharedKey]);
    pair.run(1200 * MS);
    assert_eq!(pair.ends[LEADER].problems(), []);
}

#[test]
fn a_failed_handshake_is_news_only_while_the_peer_is_not_heard() {
    let mut pair = Pair::usual();
    pair.ends[LEADER].on_failed_handshake(pair.now, Problem::KeyRefused);
    assert_eq!(pair.ends[LEADER].problems(), []);

    pair.set_all(None);
    pair.run(SECOND);
    pair.ends[LEADER].on_failed_handshake(pair.now, Problem::KeyRefused);
    assert_eq!(pair.ends[LEADER].problems(), [Problem::KeyRefused]);
}

#[test]
fn each_reason_to_close_has_its_own_code() {
    let problems = [Problem::Version, Problem::Label, Problem::SharedKey, Problem::OtherTunnel];
    assert_eq!(problems.each_ref().map(Problem::code), [1, 2, 3, 4]);
    assert_eq!([1, 2, 3, 4].map(Problem::from_code), problems.map(Some));
    assert_eq!((Problem::KeyRefused.code(), Problem::from_code(0)), (0, None));
}

#[test]
fn a_reload_tells_the_peer_and_both_ends_name_each_difference() {
    type Change = fn(&mut TunnelConfig);
    let changes: [(Change, &str); 4] = [
        (|config| config.mtu = 1400, "mtu: 1500 here, 1400 on"),
        (|config| config.min_threshold = 1, "min_threshold: unset here, 1 on"),
        (|config| config.scheme = Scheme::Ramp, "scheme: sealed here, ramp on"),
        (|config| config.threshold = Threshold::new(2, 4).unwrap(), "paths: 3 here, 4 on"),
    ];

    for (change, words) in changes {
        let mut pair = Pair::usual();
        pair.reload(LEADER, change);
        pair.run(10 * MS);

        let [problem] = &pair.ends[FOLLOWER].problems()[..] else { panic!("{words}") };
        assert!(problem.to_string().contains(words), "{problem}");
        assert_eq!(pair.ends[LEADER].problems().len(), 1);
    }
}

#[test]
fn only_a_groups_session_passes_on_its_messages_and_tells_a_renewal_from_a_new_start() {
    let mut pair = Pair::connected(|_, config| {
        config.naming = Naming::Session(7);
        config.rekey_after = 2 * SECOND;
    });
    pair.ends[FOLLOWER].tell_member(GroupMessage::Invite);
    pair.run(SECOND);
    pair.restart(FOLLOWER);
    pair.run(SECOND);
    assert_eq!(
        group_events(&mut pair.ends[LEADER]),
        ["connected", "message", "renewed", "connected"]
    );

    let mut pair = Pair::usual();
    pair.ends[FOLLOWER].tell_member(GroupMessage::Invite);
    pair.run(SECOND);
    assert_eq!(group_events(&mut pair.ends[LEADER]), [""; 0]);
}

#[test]
fn junk_forgeries_and_replays_are_each_counted_once() {
    let mut pair = Pair::usual();
    let mut frames = std::mem::take(&mut pair.sent[FOLLOWER]);
    let replay = frames.pop().unwrap();
    let mut forgery = frames.pop().unwrap();
    *forgery.payload.last_mut().unwrap() ^= 1;
    let junk = QueuedFrame { payload: vec![0], ..frames.pop().unwrap() };

    let leader = &mut pair.ends[LEADER];
    let before = leader.rejected;
    for (count, frame) in (1..).zip([replay, forgery, junk]) {
        leader.receive(pair.now, &frame);
        assert_eq!(leader.rejected, before + count);
    }
}

#[test]
fn a_fifth_pending_caller_must_prove_its_address_and_strangers_do_not_use_up_the_peers_quota() {
    let mut pair = Pair::new(|_, _| {});
    let stranger = ([192, 0, 2, 9], 1).into();

    for from in [stranger, address(FOLLOWER, 0)] {
        let answered = [(); 5].map(|()| is_answered(&mut pair, FOLLOWER, from));
        assert_eq!(answered, [true, true, true, true, false]);
    }

    // Calls that were left hanging expire, and make room.
    pair.set_all(None);
    pair.run(6100 * MS);
    assert!(is_answered(&mut pair, FOLLOWER, stranger));
}

#[test]
fn a_caller_that_has_proved_its_key_no_longer_counts_among_the_pending() {
    let mut pair = Pair::new(|_, _| {});
    pair.ends[FOLLOWER].hold_dial(pair.now + 10 * SECOND);
    while pair.ends[FOLLOWER].handshake.candidates.is_empty() {
        pair.run(MS);
    }

    let answered = [(); 5].map(|()| is_answered(&mut pair, LEADER, address(LEADER, 0)));
    assert_eq!(answered, [true, true, true, true, false]);
}

#[test]
fn a_peer_that_goes_silent_just_after_a_renewal_is_called_as_soon_as_ever() {
    let mut pair = Pair::connected(|_, config| config.rekey_after = 5 * SECOND);
    while pair.ends[LEADER].key_exchanges == 1 {
        pair.run(MS);
    }

    pair.set_all(None);
    pair.run(SECOND);
    assert_eq!(pair.ends[LEADER].handshake.rounds, 1);
}

#[test]
fn a_connection_with_too_much_unsent_is_closed() {
    let mut pair = Pair::usual();
    pair.set_all(None);
    let leader = &mut pair.ends[LEADER];
    let id = leader.established.as_ref().unwrap().id;

    // QUIC takes the first 64 KiB, and as much again may wait. Each message has 22 bytes.
    for (messages, is_open) in [(5000, true), (2000, false)] {
        for _ in 0..messages {
            leader.tell(&Message::SharedKey);
        }
        leader.poll(pair.now);
        assert_eq!(leader.quic.is_open(id), is_open);
    }
}
