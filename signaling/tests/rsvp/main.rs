//! RSVP-TE in whole networks, on a virtual clock.

mod borders;
mod forwarding;
mod network;
mod trees;

use std::net::Ipv4Addr;

use braid_codec::wire::Label;
use braid_signaling::forwarding::NextHop;
use braid_signaling::rsvp::wire::*;
use braid_signaling::rsvp::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use self::network::{Network, address, id};

const LINE: &[[usize; 2]] = &[[0, 1], [1, 2], [2, 3]];
/// From 0 to 1 by three ways of two hops, and a fourth of three.
const FOUR_WAYS: &[[usize; 2]] =
    &[[0, 2], [2, 1], [0, 3], [3, 1], [0, 4], [4, 1], [0, 5], [5, 6], [6, 1]];

fn lsp(tunnel_id: u16, lsp_id: u16) -> LspId {
    LspId {
        session: Session { endpoint: id(3), tunnel_id, extended_id: id(0) },
        sender: Sender { address: id(0), lsp_id },
        leaf: None,
    }
}

fn request(hops: &[Hop], mbit: f64) -> LspRequest {
    let attribute =
        Attribute { setup: 7, hold: 7, flags: Attribute::RECORD_LABELS, name: b"test".to_vec() };
    LspRequest { route: ExplicitRoute(hops.to_vec()), rate: mbit * 1e6, attribute }
}

fn along_the_line(mbit: f64) -> LspRequest {
    request(&[0, 1, 2].map(|link| Hop::strict(address(link, link + 1))), mbit)
}

fn loose(address: Ipv4Addr) -> Hop {
    Hop::Ipv4 { address, prefix_len: 32, loose: true }
}

impl Network {
    /// What router 0 last heard of an LSP: the way that it takes, or who refused it and why.
    fn fate(&self, lsp: LspId) -> Result<Vec<usize>, Option<(Ipv4Addr, Cause)>> {
        let mut events = self.nodes[0]
            .events
            .iter()
            .rev()
            .filter(|(other, _)| *other == lsp)
            .map(|(_, event)| event);
        match events.clone().next() {
            Some(Event::Up(label, via, _)) => self.trace(0, (*label, *via)).ok_or(None),
            _ => Err(events.find_map(|event| {
                if let Event::Down(Some(error)) = event {
                    Some((error.node, error.cause))
                } else {
                    None
                }
            })),
        }
    }

    fn last(&self, from: usize, kind: Kind) -> Message {
        self.sent
            .iter()
            .rev()
            .find(|(at, sent)| *at == from && sent.message.kind == kind)
            .unwrap()
            .1
            .message
            .clone()
    }
}

/// A line with one LSP of 10 Mbit/s up.
fn line() -> Network {
    let mut network = Network::new(LINE, 0);
    network.nodes[3].host.has_tunnels = true;
    network.signal(0, lsp(1, 1), along_the_line(10.0));
    network.run(0.1);
    network
}

#[test]
fn an_lsp_comes_up_with_its_route_and_labels_recorded_and_goes_without_a_trace() {
    let mut network = line();
    let Event::Up(label, _, recorded) = network.nodes[0].events[0].1.clone() else { panic!() };
    assert!(recorded.addresses().eq([address(0, 1), address(1, 2), address(2, 3)]));
    assert!(recorded.labels().eq([
        label,
        network.nodes[1].entries[&label].replicas()[0].labels[0],
        *network.nodes[3].ends.keys().next().unwrap()
    ]));
    assert_eq!(network.last(3, Kind::RESV).need(), Ok(Style::FIXED_FILTER));
    network.run(1000.0);
    assert_eq!(network.nodes[0].events.len(), 1, "refreshes change nothing");
    network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);

    network.router(0).remove(lsp(1, 1));
    network.run(0.1);
    network.assert_holds_only(&[], 0);
}

#[test]
fn refreshes_are_jittered_around_their_period() {
    let (mut network, mut times) = (line(), Vec::new());
    for second in 0..1500 {
        network.sent.clear();
        network.run(1.0);
        times.extend(
            network
                .sent
                .iter()
                .filter(|(at, sent)| *at == 1 && sent.message.kind == Kind::PATH)
                .map(|_| second),
        );
    }
    let gaps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    assert!((14..20).contains(&gaps().min().unwrap()) && (40..47).contains(&gaps().max().unwrap()));
}

#[test]
fn state_times_out_when_a_neighbour_without_hello_falls_silent() {
    let mut network = Network::new(LINE, 0);
    network.kill(0);
    let path = line().last(0, Kind::PATH);
    network.inject(1, 0, &path);
    network.run(157.0);
    assert_eq!(network.router(3).counts().lsps, 1);
    network.run(1.0);
    network.assert_holds_only(&[], 0);
}

#[test]
fn an_egress_without_a_tunnel_gives_a_null_label() {
    for (setting, label) in [
        (EgressLabel::ImplicitNull, Label::IMPLICIT_NULL),
        (EgressLabel::ExplicitNull, Label::EXPLICIT_NULL),
    ] {
        let mut network = Network::new(LINE, 0);
        network.nodes[3].settings.egress_label = setting;
        network.start(3);
        network.signal(0, lsp(1, 1), along_the_line(1.0));
        network.run(0.1);
        let swapped = &network.nodes[2].entries.values().next().unwrap().replicas()[0].labels;
        assert_eq!(*swapped.first().unwrap_or(&Label::IMPLICIT_NULL), label);
    }
}

#[test]
fn explicit_routes_are_followed_or_refused_as_rfc_3209_says() {
    let (strict, nowhere) =
        (|link, node| Hop::strict(address(link, node)), Ipv4Addr::new(192, 0, 2, 1));
    let cases = [
        // Any of a router's addresses is the router, also twice, strict and then loose.
        (
            vec![
                strict(0, 1),
                Hop::strict(id(1)),
                strict(1, 1),
                strict(1, 2),
                loose(address(1, 2)),
                strict(2, 3),
                Hop::strict(id(3)),
            ],
            None,
        ),
        (vec![loose(id(3))], None),
        (vec![strict(0, 1)], None),
        (vec![strict(0, 1), Hop::strict(nowhere)], Some((id(1), Cause::BAD_STRICT_NODE))),
        (vec![strict(0, 1), loose(nowhere)], Some((id(1), Cause::BAD_LOOSE_NODE))),
        (vec![strict(0, 1), strict(1, 9)], Some((id(2), Cause::BAD_FIRST_HOP))),
        (vec![strict(0, 1), Hop::Other(vec![32, 4, 0, 1])], Some((id(1), Cause::BAD_ROUTE))),
        (vec![strict(0, 1), strict(1, 2), strict(1, 1)], Some((id(1), Cause::LOOP))),
    ];
    for (hops, refusal) in cases {
        let mut network = Network::new(LINE, 0);
        for at in 0..3 {
            network.nodes[at]
                .host
                .routes
                .insert(id(3), NextHop { interface: at as u32, address: address(at, at + 1) });
        }
        network.signal(0, lsp(1, 1), request(&hops, 1.0));
        network.run(0.1);
        assert_eq!(
            network.fate(lsp(1, 1)),
            refusal.map_or(Ok(vec![0, 1, 2, 3]), |refusal| Err(Some(refusal))),
            "{hops:?}"
        );
    }
}

#[test]
fn unknown_objects_are_refused_dropped_or_passed_on_by_their_class_and_disturb_no_lsp() {
    let mut network = line();
    let path = network.last(0, Kind::PATH);
    let with =
        |class, c_type| path.clone().with_all([Object { class, c_type, body: vec![1, 2, 3, 4] }]);
    for (class, c_type, cause) in [(99, 1, Cause(13, 0x6301)), (20, 9, Cause(14, 0x1409))] {
        network.inject(1, 0, &with(class, c_type));
        assert_eq!(network.last(1, Kind::PATH_ERR).need::<ErrorSpec>().unwrap().cause, cause);
        network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);
    }
    network.inject(
        1,
        0,
        &with(0xa0, 1).with_all([Object { class: 0xf0, c_type: 1, body: vec![9; 4] }]),
    );
    assert_eq!(
        network.last(2, Kind::PATH).copy(&[0xa0, 0xf0]),
        [Object { class: 0xf0, c_type: 1, body: vec![9; 4] }]
    );
}

#[test]
fn messages_about_an_unknown_lsp_get_the_answer_of_rfc_2205_and_disturb_no_other() {
    let mut network = line();
    let about = |mut message: Message, lsp: LspId| {
        let replacements = [lsp.session.object(), lsp.sender.object(), Filter(lsp.sender).object()];
        for object in &mut message.objects {
            if let Some(new) = replacements.iter().find(|new| new.class == object.class) {
                *object = new.clone();
            }
        }
        message
    };
    let (path, resv) = (network.last(0, Kind::PATH), network.last(2, Kind::RESV));
    for (unknown, cause) in [(lsp(9, 1), Cause::NO_PATH), (lsp(1, 9), Cause::NO_SENDER)] {
        network.inject(1, 1, &about(resv.clone(), unknown));
        assert_eq!(network.last(1, Kind::RESV_ERR).need::<ErrorSpec>().unwrap().cause, cause);
        network.inject(
            1,
            0,
            &about(Message::new(Kind::PATH_TEAR).with_all(path.objects.clone()), unknown),
        );
        network.inject(
            1,
            1,
            &about(Message::new(Kind::RESV_TEAR).with_all(resv.objects.clone()), unknown),
        );
    }
    // Nor may a tear from the wrong side end a known one.
    network.inject(1, 1, &Message::new(Kind::PATH_TEAR).with_all(path.objects.clone()));
    network.inject(1, 0, &Message::new(Kind::RESV_TEAR).with_all(resv.objects.clone()));
    network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);
    assert_eq!(network.nodes[0].events.len(), 1);
}

#[test]
fn tearing_one_lsp_of_a_session_down_keeps_the_others() {
    let mut network = line();
    network.signal(0, lsp(1, 2), along_the_line(10.0));
    network.run(0.1);
    network.assert_holds_only(&[vec![0, 1, 2, 3], vec![0, 1, 2, 3]], 10_000_000);
    network.router(0).remove(lsp(1, 1));
    network.run(0.1);
    assert_eq!(network.fate(lsp(1, 2)), Ok(vec![0, 1, 2, 3]));
    network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);
}

#[test]
fn a_neighbour_that_restarts_gets_its_state_back_within_seconds() {
    for restarted in 1..=3 {
        let mut network = line();
        network.run(20.0);
        network.start(restarted);
        network.run(2.0);
        assert_eq!(network.fate(lsp(1, 1)), Ok(vec![0, 1, 2, 3]), "router {restarted}");
        network.run(200.0);
        network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);
    }
}

#[test]
fn a_confirmation_goes_back_to_the_router_that_asked() {
    let mut network = line();
    let resv = network.last(3, Kind::RESV).with(&Confirm(id(3)));
    network.inject(2, 2, &resv);
    let confirmations = network
        .sent
        .iter()
        .filter(|(_, sent)| sent.message.kind == Kind::RESV_CONF && sent.destination == id(3));
    assert_eq!(confirmations.map(|(at, _)| *at).collect::<Vec<_>>(), [0, 1, 2]);
}

#[test]
fn bandwidth_is_admitted_shared_only_if_asked_and_pre_empted_by_priority() {
    let mut network = line();
    network.nodes[0].interfaces.values_mut().for_each(|interface| interface.bandwidth = None);
    network.start(0);
    network.run(15.0);
    let mut signal = |lsp, mbit, priority, flags| {
        let mut request = along_the_line(mbit);
        (request.attribute.setup, request.attribute.hold, request.attribute.flags) =
            (priority, priority, flags);
        network.signal(0, lsp, request);
        network.run(0.1);
        let fate = network.fate(lsp).map(drop).map_err(|error| error.unwrap().1);
        fate.inspect_err(|_| network.router(0).remove(lsp))
            .map(|()| network.router(1).counts().reserved / 1_000_000)
    };
    assert_eq!(signal(lsp(2, 1), 40.0, 5, Attribute::SHARED), Ok(40));
    assert_eq!(signal(lsp(2, 2), 50.0, 5, Attribute::SHARED), Ok(50));
    assert_eq!(signal(lsp(3, 1), 30.0, 7, 0), Ok(80));
    assert_eq!(signal(lsp(3, 2), 30.0, 7, 0), Err(Cause::NO_BANDWIDTH));
    assert_eq!(
        signal(lsp(4, 1), 60.0, 6, 0),
        Err(Cause::NO_BANDWIDTH),
        "pre-empting would not be enough"
    );
    assert_eq!(signal(lsp(4, 2), 45.0, 6, 0), Ok(95));
    assert_eq!(network.fate(lsp(3, 1)), Err(Some((id(1), Cause::PREEMPTED))));
    assert!(network.fate(lsp(2, 1)).is_ok() && network.fate(lsp(2, 2)).is_ok());
    let shared =
        network.sent.iter().filter(|(_, sent)| sent.message.need() == Ok(Style::SHARED_EXPLICIT));
    assert_eq!(shared.map(|(_, sent)| sent.message.copy(&[Filter::CLASS]).len()).max(), Some(2));
}

#[test]
fn a_neighbours_state_is_limited() {
    let mut network = line();
    (2..200).for_each(|tunnel| network.signal(0, lsp(tunnel, 1), along_the_line(0.0)));
    network.run(5.0);
    assert_eq!(
        (network.router(1).counts().lsps, network.fate(lsp(199, 1))),
        (100, Err(Some((id(1), Cause::TOO_MUCH_STATE))))
    );
}

#[test]
fn on_a_keyed_link_nothing_unsigned_or_replayed_is_taken_and_a_restart_is_survived() {
    let mut network = Network::new(LINE, 0);
    let key = Key { id: None, algorithm: Algorithm::Md5, secret: b"secret".to_vec().into() };
    for (at, other) in [(0, 1), (1, 0)] {
        network.nodes[at].settings.keys.insert(address(0, other), key.clone());
        network.start(at);
    }
    for _ in 0..2 {
        network.start(0);
        network.signal(0, lsp(1, 1), along_the_line(1.0));
        network.run(3.0);
        assert_eq!(network.fate(lsp(1, 1)), Ok(vec![0, 1, 2, 3]));
    }
    let signed = network.last(0, Kind::PATH);
    let tear = |hop| {
        Message::new(Kind::PATH_TEAR)
            .with(&lsp(1, 1).session)
            .with(&RsvpHop { address: hop, handle: 0 })
    };
    for message in [signed, tear(address(0, 0)), tear(address(0, 77))] {
        network.inject(1, 0, &message);
    }
    assert_eq!((network.router(1).counts().unauthentic, network.router(1).counts().lsps), (3, 1));
}

#[test]
fn a_failed_lsp_is_replaced_by_a_disjoint_one_before_it_is_torn_down() {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.add_multipath([0, 1], (2, 3), 10.0, [7, 0]);
    network.add_multipath([1, 0], (2, 3), 10.0, [7, 0]);
    network.run(3.0);
    let before = network.routes(0, 0);
    assert_eq!(before, [2, 3, 4].map(|middle| Some(vec![0, middle, 1])));
    assert_eq!(
        network.routes(1, 0),
        [2, 3, 4].map(|middle| Some(vec![1, middle, 0])),
        "both ends choose alike"
    );

    network.kill(3);
    for _ in 0..50 {
        network.run(0.1);
        assert_eq!(
            [&network.routes(0, 0)[0], &network.routes(0, 0)[2]],
            [&before[0], &before[2]],
            "the others are untouched"
        );
    }
    assert_eq!(network.routes(0, 0)[1], Some(vec![0, 5, 6, 1]));

    // With no disjoint route left it waits, and takes one that comes back.
    network.kill(2);
    network.run(30.0);
    assert_eq!(network.routes(0, 0)[0], None);
    network.start(3);
    network.run(15.0);
    assert_eq!(network.routes(0, 0)[0], Some(vec![0, 3, 1]));
}

#[test]
fn under_pre_emption_a_low_class_loses_its_spare_and_no_more() {
    let mut network = Network::new(&FOUR_WAYS[..6], 0);
    network.add_multipath([0, 1], (2, 3), 60.0, [7, 2]);
    network.run(1.0);
    network.add_multipath([0, 1], (1, 2), 60.0, [3, 3]);
    for _ in 0..60 {
        network.run(1.0);
        assert!(network.routes(0, 0).iter().flatten().count() >= 2);
    }
    assert_eq!([0, 1].map(|which| network.routes(0, which).iter().flatten().count()), [2, 1]);
}

#[test]
fn after_any_losses_and_restarts_the_routers_hold_just_what_the_lsps_need() {
    for seed in 0..12 {
        let (mut network, mut rng) = (
            Network::new(&[FOUR_WAYS, &[[2, 3], [4, 6]]].concat(), seed),
            StdRng::seed_from_u64(seed),
        );
        network.loss = 0.25;
        for _ in 0..25 {
            for ends in [[0, 1], [1, 0]] {
                if network.nodes[ends[0]].router.is_some()
                    && network.nodes[ends[0]].multipaths.is_empty()
                {
                    network.add_multipath(ends, (2, 3), 10.0, [7, 0]);
                }
            }
            network.run(rng.random_range(0.1..20.0));
            match (rng.random_range(0..7), rng.random_bool(0.4)) {
                (at @ 2.., true) => network.kill(at),
                (at, _) => network.start(at),
            }
        }
        network.loss = 0.0;
        for at in 0..7 {
            if network.nodes[at].router.is_none() {
                network.start(at);
            }
        }
        network.run(400.0);
        let ingresses = (0..2).filter(|&at| !network.nodes[at].multipaths.is_empty());
        let routes: Option<Vec<_>> = ingresses.flat_map(|at| network.routes(at, 0)).collect();
        network.assert_holds_only(
            &routes.unwrap_or_else(|| panic!("seed {seed}: an LSP is down")),
            10_000_000,
        );

        for at in 0..2 {
            std::mem::take(&mut network.nodes[at].multipaths)
                .into_iter()
                .for_each(|multipath| multipath.close(network.router(at)));
        }
        network.run(0.1);
        network.assert_holds_only(&[], 0);
    }
}

#[test]
fn a_router_that_is_dead_from_the_start_is_routed_around() {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.kill(3);
    network.add_multipath([0, 1], (2, 3), 10.0, [7, 0]);
    network.run(7.0);
    assert_eq!(network.routes(0, 0)[1], Some(vec![0, 5, 6, 1]));
}

#[test]
fn a_replacement_gets_the_bandwidth_of_the_lsp_that_it_replaces() {
    // Both ways begin with one link, which has room for one of them.
    let mut network = Network::new(&[[0, 2], [2, 3], [3, 1], [2, 4], [4, 5], [5, 1]], 0);
    network.add_multipath([0, 1], (1, 1), 60.0, [7, 0]);
    network.run(6.0);
    let (now, node) = (network.now, &mut network.nodes[0]);
    node.multipaths[0].on_silence(now, node.router.as_mut().unwrap(), 0);
    network.run(0.1);
    assert!(network.routes(0, 0)[0].is_some());
}

#[test]
fn a_new_topology_and_rate_leave_the_lsps_up_whose_routes_remain() {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.add_multipath([0, 1], (2, 3), 10.0, [7, 0]);
    network.run(1.0);
    // Router 4 is drained.
    let mut links = FOUR_WAYS.to_vec();
    links[5] = [4, 7];
    let mut other = Network::new(&links, 0);
    other.add_multipath([0, 1], (2, 3), 20.0, [7, 0]);
    let (now, node) = (network.now, &mut network.nodes[0]);
    let (before, spec) = (node.multipaths[0].lsps(), other.nodes[0].multipaths[0].spec().clone());
    node.multipaths[0].respecify(now, node.router.as_mut().unwrap(), spec);
    network.run(0.1);
    assert_eq!(network.nodes[0].multipaths[0].lsps()[..2], before[..2]);
    network.assert_holds_only(&[vec![0, 2, 1], vec![0, 3, 1], vec![0, 5, 6, 1]], 20_000_000);
}

#[test]
fn a_reservation_that_cannot_grow_stays_as_it_was() {
    let mut network = line();
    network.nodes[1].interfaces.get_mut(&1).unwrap().bandwidth = Some(15_000_000);
    let (now, settings, interfaces) =
        (network.now, network.nodes[1].settings.clone(), network.nodes[1].interfaces.clone());
    network.router(1).configure(now, settings, interfaces);
    network.signal(0, lsp(1, 1), along_the_line(20.0));
    network.run(0.1);
    assert_eq!(network.fate(lsp(1, 1)), Err(Some((id(1), Cause::NO_BANDWIDTH))));
    assert_eq!(
        (network.nodes[1].entries.len(), network.router(1).counts().reserved),
        (1, 10_000_000)
    );
}

#[test]
fn a_router_that_stalls_does_not_blame_its_neighbours() {
    let mut network = line();
    network.run(2.0);
    network.now += std::time::Duration::from_secs(5);
    network.run(5.0);
    assert_eq!(network.nodes[0].events.len(), 1);
}

#[test]
fn only_messages_with_router_alert_are_read_on_their_way_to_another() {
    let is_read = |kind, to| for_router(&Message::new(kind).in_ip(id(0), to), &[id(1)]).is_some();
    assert!(is_read(Kind::PATH, id(3)) && is_read(Kind::RESV, id(1)));
    assert!(!is_read(Kind::RESV, id(3)) && !is_read(Kind::HELLO, id(3)));
}
