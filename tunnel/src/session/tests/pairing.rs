//! Which of the peer's tunnels a tunnel takes for its other end.

use super::pair::*;
use crate::config::{Naming, TunnelConfig};
use crate::session::Problem;
use crate::session::pairing::Pairing;

/// Two tunnels of different names, each with an address and perhaps a route.
fn differently_named(addresses: [&str; 2], routes: [Option<&str>; 2]) -> Pair {
    Pair::connected(|end, config| {
        config.name = ["east", "west"][end].to_owned();
        config.addresses = vec![addresses[end].parse().unwrap()];
        config.routes = routes[end].iter().map(|route| route.parse().unwrap()).collect();
    })
}

/// Whether the leader's last frame went under the label of its name, and not of its key alone.
fn sends_by_name(pair: &Pair) -> bool {
    let by_name = pair.ends[LEADER].config().label_by_name(identity(LEADER).public());
    pair.sent[LEADER].last().unwrap().label == by_name
}

#[test]
fn tunnels_of_the_same_name_change_to_its_label() {
    let pair = Pair::usual();
    assert!(sends_by_name(&pair));
}

#[test]
fn tunnels_of_different_names_pair_if_either_has_a_way_to_the_other() {
    for (addresses, routes) in [
        (["10.0.0.1/30", "10.0.0.2/30"], [None, None]),
        (["10.0.0.1/16", "10.0.1.2/24"], [None, None]),
        (["10.0.0.1/30", "10.1.0.2/30"], [Some("10.1.0.0/16"), None]),
        (["10.0.0.1/30", "10.1.0.2/30"], [None, Some("10.0.0.1/32")]),
    ] {
        let pair = differently_named(addresses, routes);
        assert_eq!(pair.spares(), [1, 1], "{addresses:?} {routes:?}");
        assert_eq!(pair.ends.each_ref().map(|end| end.note()), [None, None]);
        assert!(!sends_by_name(&pair));
    }
}

#[test]
fn they_pair_with_a_note_if_they_only_might_be_meant_for_each_other() {
    for (addresses, routes) in [
        (["10.0.0.1/30", "10.1.0.2/30"], [Some("192.168.1.0/24"), Some("192.168.2.0/24")]),
        (["10.0.0.1/32", "10.1.0.2/30"], [None, None]),
    ] {
        let pair = differently_named(addresses, routes);
        assert_eq!(pair.spares(), [1, 1], "{addresses:?} {routes:?}");
        assert!(pair.ends[LEADER].note().unwrap().contains("the peer's tunnel \"west\""));
    }
}

#[test]
fn they_refuse_each_other_if_no_packet_could_go_there_and_back() {
    for routes in [[None, None], [Some("192.168.1.0/24"), None]] {
        let pair = differently_named(["10.0.0.1/30", "10.1.0.2/30"], routes);
        for session in &pair.ends {
            assert_eq!(session.problems(), [Problem::OtherTunnel]);
        }
    }
}

#[test]
fn a_tunnel_with_siblings_refuses_one_of_another_name() {
    for strict in BOTH {
        let pair = Pair::connected(|end, config| {
            config.name = ["east", "west"][end].to_owned();
            if end == strict {
                config.naming = Naming::ByName { first: true };
            }
        });
        assert!(!pair.ends[LEADER].is_connected() && !pair.ends[FOLLOWER].is_connected());
    }
}

#[test]
fn a_tunnel_that_gains_a_sibling_keeps_its_partner_of_another_name_through_a_new_handshake() {
    let mut pair = differently_named(["10.0.0.1/30", "10.0.0.2/30"], [None, None]);
    pair.reload(LEADER, |config| config.naming = Naming::ByName { first: true });
    pair.run(SECOND);
    assert!(!sends_by_name(&pair));

    let hellos = pair.ends[LEADER].key_exchanges;
    pair.ends[FOLLOWER].close(pair.now);
    pair.run(2 * SECOND);
    assert_eq!((pair.ends[LEADER].key_exchanges, pair.spares()), (hellos + 1, [1, 1]));
}

#[test]
fn the_label_of_the_name_is_called_too_once_that_of_the_key_was_refused() {
    let own_key = identity(LEADER).public();
    let tunnel = config(LEADER);
    let by_key = tunnel.label_by_key(own_key);
    let by_name = tunnel.label_by_name(own_key);
    let mut pairing = Pairing::new(own_key);

    pairing.on_refusal(&Problem::KeyRefused);
    assert_eq!(pairing.labels_to_call(&tunnel), [by_key]);
    for problem in [Problem::OtherTunnel, Problem::Label, Problem::KeyRefused] {
        pairing.on_refusal(&problem);
        assert_eq!(pairing.labels_to_call(&tunnel), [by_key, by_name]);
    }

    let with_siblings = TunnelConfig { naming: Naming::ByName { first: false }, ..tunnel };
    assert_eq!(Pairing::new(own_key).labels_to_call(&with_siblings), [by_name]);
}

#[test]
fn a_call_is_answered_under_the_kind_of_label_that_it_came_with() {
    let own_key = identity(LEADER).public();
    let tunnel = config(LEADER);
    let pairing = Pairing::new(own_key);

    let by_name = pairing.label_to_answer(&tunnel, tunnel.label_by_name(tunnel.peer_key));
    let by_key = pairing.label_to_answer(&tunnel, tunnel.label_by_key(tunnel.peer_key));
    assert_eq!([by_name, by_key], [tunnel.label_by_name(own_key), tunnel.label_by_key(own_key)]);
}
