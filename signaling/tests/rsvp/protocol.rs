//! Single LSPs: what each router does with Path, Resv, errors, tears and Hellos.

use super::*;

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
    let mut network = line();
    let mut times = Vec::new();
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

    let gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!((14..20).contains(gaps.iter().min().unwrap()));
    assert!((40..47).contains(gaps.iter().max().unwrap()));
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
    let nowhere = Ipv4Addr::new(192, 0, 2, 1);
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

fn with_object(message: &Message, class: u8, c_type: u8) -> Message {
    message.clone().with_all([Object { class, c_type, body: vec![1, 2, 3, 4] }])
}

#[test]
fn unknown_objects_are_refused_dropped_or_passed_on_by_their_class_and_disturb_no_lsp() {
    let mut network = line();
    let path = network.last(0, Kind::PATH);

    for (class, c_type, cause) in [(99, 1, Cause(13, 0x6301)), (20, 9, Cause(14, 0x1409))] {
        network.inject(1, 0, &with_object(&path, class, c_type));
        assert_eq!(network.last(1, Kind::PATH_ERR).need::<ErrorSpec>().unwrap().cause, cause);
        network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);
    }
    network.inject(
        1,
        0,
        &with_object(&path, 0xa0, 1).with_all([Object {
            class: 0xf0,
            c_type: 1,
            body: vec![9; 4],
        }]),
    );
    assert_eq!(
        network.last(2, Kind::PATH).copy(&[0xa0, 0xf0]),
        [Object { class: 0xf0, c_type: 1, body: vec![9; 4] }]
    );
}

/// `message`, changed to name `lsp`.
fn about(mut message: Message, lsp: LspId) -> Message {
    let replacements = [lsp.session.object(), lsp.sender.object(), Filter(lsp.sender).object()];
    for object in &mut message.objects {
        if let Some(new) = replacements.iter().find(|new| new.class == object.class) {
            *object = new.clone();
        }
    }
    message
}

#[test]
fn messages_about_an_unknown_lsp_get_the_answer_of_rfc_2205_and_disturb_no_other() {
    let mut network = line();
    let path = network.last(0, Kind::PATH);
    let resv = network.last(2, Kind::RESV);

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

/// Signals an LSP along the line. Returns the Mbit/s that router 1 then has reserved, or the refusal.
fn try_lsp(
    network: &mut Network,
    lsp: LspId,
    mbit: f64,
    priority: u8,
    flags: u8,
) -> Result<u64, Cause> {
    let mut request = along_the_line(mbit);
    request.attribute = Attribute { setup: priority, hold: priority, flags, ..request.attribute };
    network.signal(0, lsp, request);
    network.run(0.1);

    if let Err(error) = network.fate(lsp) {
        network.router(0).remove(lsp);
        return Err(error.unwrap().1);
    }
    Ok(network.router(1).counts().reserved / 1_000_000)
}

#[test]
fn bandwidth_is_admitted_shared_only_if_asked_and_pre_empted_by_priority() {
    let mut network = line();
    network.nodes[0].interfaces.values_mut().for_each(|interface| interface.bandwidth = None);
    network.start(0);
    network.run(15.0);

    assert_eq!(try_lsp(&mut network, lsp(2, 1), 40.0, 5, Attribute::SHARED), Ok(40));
    assert_eq!(try_lsp(&mut network, lsp(2, 2), 50.0, 5, Attribute::SHARED), Ok(50));
    assert_eq!(try_lsp(&mut network, lsp(3, 1), 30.0, 7, 0), Ok(80));
    assert_eq!(try_lsp(&mut network, lsp(3, 2), 30.0, 7, 0), Err(Cause::NO_BANDWIDTH));
    assert_eq!(
        try_lsp(&mut network, lsp(4, 1), 60.0, 6, 0),
        Err(Cause::NO_BANDWIDTH),
        "pre-empting would not be enough"
    );
    assert_eq!(try_lsp(&mut network, lsp(4, 2), 45.0, 6, 0), Ok(95));
    assert_eq!(network.fate(lsp(3, 1)), Err(Some((id(1), Cause::PREEMPTED))));
    assert!(network.fate(lsp(2, 1)).is_ok() && network.fate(lsp(2, 2)).is_ok());

    let shared =
        network.sent.iter().filter(|(_, sent)| sent.message.need() == Ok(Style::SHARED_EXPLICIT));
    assert_eq!(shared.map(|(_, sent)| sent.message.copy(&[Filter::CLASS]).len()).max(), Some(2));
}

#[test]
fn a_neighbours_state_is_limited() {
    let mut network = line();
    for tunnel in 2..200 {
        network.signal(0, lsp(tunnel, 1), along_the_line(0.0));
    }
    network.run(5.0);
    assert_eq!(
        (network.router(1).counts().lsps, network.fate(lsp(199, 1))),
        (100, Err(Some((id(1), Cause::TOO_MUCH_STATE))))
    );
}

fn unsigned_tear(hop: Ipv4Addr) -> Message {
    Message::new(Kind::PATH_TEAR)
        .with(&lsp(1, 1).session)
        .with(&RsvpHop { address: hop, handle: 0 })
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
    for message in [signed, unsigned_tear(address(0, 0)), unsigned_tear(address(0, 77))] {
        network.inject(1, 0, &message);
    }
    assert_eq!((network.router(1).counts().unauthentic, network.router(1).counts().lsps), (3, 1));
}

#[test]
fn a_reservation_that_cannot_grow_stays_as_it_was() {
    let mut network = line();
    network.nodes[1].interfaces.get_mut(&1).unwrap().bandwidth = Some(15_000_000);
    let now = network.now;
    let settings = network.nodes[1].settings.clone();
    let interfaces = network.nodes[1].interfaces.clone();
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

/// Whether router 1 reads a message that is addressed to `to`.
fn is_read(kind: Kind, to: Ipv4Addr) -> bool {
    for_router(&Message::new(kind).in_ip(id(0), to), &[id(1)]).is_some()
}

#[test]
fn only_messages_with_router_alert_are_read_on_their_way_to_another() {
    assert!(is_read(Kind::PATH, id(3)) && is_read(Kind::RESV, id(1)));
    assert!(!is_read(Kind::RESV, id(3)) && !is_read(Kind::HELLO, id(3)));
}
