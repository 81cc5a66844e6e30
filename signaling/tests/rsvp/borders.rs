//! Path keys, hidden interiors, and multi-path LSPs whose routes come from a PCE.

use std::time::Duration;

use braid_signaling::pcep::{self, Answer, Excluded, NoPath, Query};

use super::*;

const CROSSING: &[[usize; 2]] = &[[0, 1], [1, 2], [2, 4], [4, 3]];
const KEY: PathKey = PathKey { pce: Ipv4Addr::new(192, 0, 2, 1), key: 77 };

/// An LSP from 0 to 3, across the provider of 1, 2 and 4, whose interior is 2.
fn crossing(key: PathKey, prepare: impl FnOnce(&mut Network)) -> Network {
    let mut network = Network::new(CROSSING, 0);
    network.nodes[3].host.has_tunnels = true;
    network.nodes[1]
        .host
        .keys
        .insert(KEY, [id(1), address(1, 2), address(2, 4)].map(Hop::strict).into());
    prepare(&mut network);
    for (border, link) in [(1, 0), (4, 3)] {
        network.nodes[border].interfaces.get_mut(&link).unwrap().external = true;
    }
    for at in 0..5 {
        network.start(at);
    }

    let hops =
        [Hop::strict(address(0, 1)), Hop::Key(key), Hop::strict(id(4)), Hop::strict(address(3, 3))];
    network.signal(0, lsp(1, 1), request(&hops, 10.0));
    network.run(0.1);
    network
}

fn assert_interior_stays_inside(network: &Network) {
    let interior = [id(2), address(1, 1), address(1, 2), address(2, 2), address(2, 4)];
    for (_, sent) in network.sent.iter().filter(|(_, sent)| [0, 3].contains(&sent.via.interface)) {
        let packet = sent.message.in_ip(sent.source, sent.destination);
        assert!(
            !packet.windows(4).any(|word| interior.iter().any(|it| it.octets() == word)),
            "{:?}",
            sent.message
        );
    }
}

#[test]
fn a_border_expands_a_key_and_the_lsp_outlives_it() {
    let mut network = crossing(KEY, |_| {});
    assert!(network.fate(lsp(1, 1)).is_ok());
    network.nodes[1].host.keys.clear();
    network.run(400.0);
    // Once at the start, and then at the first refresh after each two minutes.
    assert!((3..=4).contains(&network.nodes[1].host.expansions));
    assert_eq!(network.fate(lsp(1, 1)), Ok(vec![0, 1, 2, 4, 3]));
    assert_interior_stays_inside(&network);
}

#[test]
fn an_unknown_key_or_another_routers_is_refused() {
    let unknown = crossing(PathKey { key: 78, ..KEY }, |_| {});
    let foreign = crossing(KEY, |it| _ = it.nodes[1].host.keys.get_mut(&KEY).unwrap().remove(0));
    for network in [unknown, foreign] {
        assert_eq!(network.fate(lsp(1, 1)), Err(Some((id(1), Cause::UNKNOWN_KEY))));
    }
}

#[test]
fn an_error_from_the_interior_comes_from_the_border() {
    let network =
        crossing(KEY, |it| it.nodes[2].interfaces.get_mut(&2).unwrap().bandwidth = Some(1));
    assert_eq!(network.fate(lsp(1, 1)), Err(Some((id(1), Cause::NO_BANDWIDTH))));
    assert_interior_stays_inside(&network);
}

#[test]
fn without_a_key_an_outsider_cannot_tell_an_interior_address_from_any_other() {
    let mut network = crossing(KEY, |_| {});
    for (number, guess) in (2..).zip([address(1, 2), address(1, 77), id(99)]) {
        network.signal(0, lsp(number, 1), request(&[address(0, 1), guess].map(Hop::strict), 1.0));
        network.run(0.1);
        assert_eq!(network.fate(lsp(number, 1)), Err(Some((id(1), Cause::BAD_ROUTE))));
    }
}

/// Router 0 as a PCE's client, with `n` LSPs to router 1.
fn client(n: usize) -> Network {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.add_multipath([0, 1], (1, n), 8.0, [7, 0]);
    let spec = Spec { from_pce: true, ..network.nodes[0].multipaths[0].spec().clone() };
    network.nodes[0].multipaths[0] = Multipath::new(network.now, spec, id(0), 0, 0);
    network
}

/// Paths over these of the first three ways.
fn by(ways: &[usize]) -> Answer {
    let paths = ways.iter().map(|&way| pcep::Path {
        hops: vec![strict(2 * way, way + 2), strict(2 * way + 1, 1)],
        ..Default::default()
    });
    Answer::Paths(vec![paths.collect()])
}

impl Network {
    /// Runs until router 0 has a question for its PCE, and gives it `answer`.
    fn consult(&mut self, answer: Answer) -> Query {
        for _ in 0..3000 {
            let multipath = &mut self.nodes[0].multipaths[0];
            if let Some(query) = multipath.question(self.now) {
                multipath.answer(self.now, Ok(answer));
                self.run(0.1);
                return query;
            }
            self.run(0.02);
        }
        panic!("no question within a minute");
    }
}

#[test]
fn a_client_asks_for_all_its_routes_and_then_for_one_that_avoids_the_survivor() {
    let mut network = client(2);
    let first = network.consult(by(&[0, 1]));
    assert_eq!((first.requests.len(), first.requests[0].bandwidth), (2, Some(1e6)));
    network.run(5.0);
    network.kill(2);
    let [repair] = &network.consult(by(&[2])).requests[..] else { panic!() };
    for (hop, mandatory) in [(address(2, 3), true), (address(0, 2), false)] {
        let exclusion = pcep::Exclusion { what: Excluded::Node(hop, 32), mandatory };
        assert!(repair.exclude.contains(&exclusion), "{repair:?}");
    }
    assert_eq!(network.routes(0, 0), [Some(vec![0, 4, 1]), Some(vec![0, 3, 1])]);
    assert_eq!(
        network.nodes[0].multipaths[0].question(network.now + Duration::from_secs(99)),
        None
    );
}

#[test]
fn a_client_that_finds_no_path_asks_for_fewer_and_ever_more_rarely() {
    let mut network = client(2);
    let none = Answer::NoPath(NoPath::UNSATISFIED);
    let began = network.now;
    let counts = [(); 10].map(|()| network.consult(none.clone()).requests.len());
    assert_eq!(counts, [2, 1, 2, 1, 2, 1, 2, 1, 2, 1]);
    assert!(network.now > began + Duration::from_secs(40));
    assert_eq!(
        network.nodes[0].multipaths[0].lsps()[0].problem.as_deref(),
        Some("the PCE says: no path meets the constraints")
    );
}

#[test]
fn when_a_pce_has_forgotten_its_keys_the_lsps_move_one_at_a_time() {
    let mut network = client(2);
    network.consult(by(&[0, 1]));
    network.run(5.0);
    network.kill(2);
    network.consult(Answer::NoPath(NoPath::UNKNOWN_KEY));
    network.start(2);
    assert_eq!(network.consult(by(&[2, 0])).requests.len(), 2);
    for _ in 0..250 {
        network.run(0.02);
        assert!(network.routes(0, 0).iter().any(Option::is_some));
    }
    assert_eq!(network.routes(0, 0), [Some(vec![0, 4, 1]), Some(vec![0, 2, 1])]);
}

#[test]
fn starting_afresh_makes_do_with_fewer_routes_and_outlasts_a_reload() {
    let mut network = client(3);
    let forgotten = Answer::NoPath(NoPath::UNKNOWN_KEY);
    network.consult(by(&[0]));
    let answers = [forgotten.clone(), Answer::NoPath(NoPath::UNSATISFIED), forgotten, by(&[1, 2])];
    assert_eq!(answers.map(|answer| network.consult(answer).requests.len()), [2, 3, 1, 2]);
    let node = &mut network.nodes[0];
    let spec = node.multipaths[0].spec().clone();
    node.multipaths[0].respecify(network.now, node.router.as_mut().unwrap(), spec);
    network.run(3.0);
    assert_eq!(network.routes(0, 0), [Some(vec![0, 4, 1]), Some(vec![0, 3, 1]), None]);
}
