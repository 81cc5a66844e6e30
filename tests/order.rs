//! Field failures of order: waiting, skew, wrapping and replay.

use std::time::Instant;

use crate::rig::*;

fn is_share(datagram: &Datagram) -> bool {
    share_header(&datagram.payload).is_some()
}

#[test]
fn a_lost_packet_is_repaired_or_given_up_without_more_traffic() {
    let _machine = whole_machine();
    let lab = start(Blueprint { tunnel: "max_wait_ms = 300".into(), ..Blueprint::new(2, 3) });
    let [sender, receiver] =
        Side::BOTH.map(|side| lab.host(side).udp((side.inner(false), 9)).unwrap());
    receiver.set_read_timeout(Some(SECOND)).unwrap();

    let set_all = |faults| (0..3).for_each(|path| lab.wires.set(path, faults));
    let send = |len: usize| sender.send_to(&vec![0; len], (B.inner(false), 9)).unwrap();
    let receive = || receiver.recv(&mut [0; 2000]).unwrap();
    sleep(300 * MS);
    send(1);
    assert_eq!(receive(), 1);

    set_all(Faults::cut());
    send(2);
    sleep(30 * MS);
    set_all(Faults::default());
    assert_eq!(receive(), 2);

    // No share of the long packet can pass, however often it is sent.
    set_all(Faults { mtu: Some(400), ..Faults::default() });
    let lost_at = Instant::now();
    send(1200);
    sleep(30 * MS);
    send(3);
    assert_eq!(receive(), 3);
    assert!(lost_at.elapsed() >= 300 * MS, "it did wait");
    assert!((50.0..100.0).contains(&status(&lab, B).window_ms));
}

#[test]
fn the_window_follows_the_skew_and_the_fastest_path_may_die_and_return() {
    let _machine = share_of_machine();
    for (k, delays, window) in [
        (2, &[0, 1, 1][..], 50.0..150.0),
        (2, &[2, 40, 250], 340.0..480.0),
        (1, &[1, 301], 410.0..550.0),
    ] {
        let mut lab = build(Blueprint::new(k, delays.len()));
        delays.iter().enumerate().for_each(|(path, &ms)| lab.wires.set(path, Faults::delay(ms)));
        lab.start_gateways().unwrap();
        assert_lossless(&mut lab, |lab| {
            lab.wires.set(0, Faults::cut());
            sleep(1200 * MS);
            lab.wires.set(0, Faults::delay(delays[0]));
            sleep(800 * MS);
        });
        let measured = status(&lab, B).window_ms;
        assert!(window.contains(&measured), "{measured} ms for {delays:?}");
    }
}

#[test]
fn shares_from_many_wraps_ago_are_never_joined_with_new_ones() {
    let _machine = whole_machine();
    let mut lab = build(veth());
    // A small MTU makes many fragments of a modest transfer.
    Side::BOTH.into_iter().for_each(|side| lab.host(side).netlink.set_mtu("path1", 576).unwrap());
    lab.start_gateways().unwrap();
    let sniffer = lab.host(B).packet_socket("path3").unwrap();
    assert_lossless(&mut lab, |_| {});
    let frames = drain(&sniffer).into_iter().map(|frame| Datagram::parse(&frame));
    let old: Vec<_> = frames
        .flatten()
        .filter(|datagram| {
            is_share(datagram) && datagram.ip_len() <= 576 && datagram.to.ip() == B.outer(2, false)
        })
        .collect();
    assert!(old.len() > 50);

    // The third path is away, and all that comes on it is its own distant past.
    run(lab.host(A), "ip route add blackhole 10.3.0.2/32");
    let injector = lab.host(A).packet_socket("path3").unwrap();
    assert_lossless(&mut lab, |lab| {
        while status(lab, A).paths[0].shares.shares_sent < 3 * 65_536 {
            assert_transfer(lab.host(A), lab.host(B), B.inner(false), 4 << 20);
            old.iter().try_for_each(|datagram| injector.send(&datagram.frame()).map(drop)).unwrap();
        }
    });
    let shares = status(&lab, B).paths[2].shares;
    assert!(
        shares.shares_late + shares.shares_replayed > 1000 && shares.shares_corrupt == 0,
        "{shares:?}"
    );
}

#[test]
fn forged_and_replayed_datagrams_change_nothing_but_counters() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(2, 3));
    edit(&mut lab, B, "remote =", "# remote =");
    lab.start_gateways().unwrap();
    (0..3).for_each(|path| lab.wires.tap(path, A));
    assert_lossless(&mut lab, |lab| {
        for path in 0..3 {
            for datagram in lab.wires.untap(path, A) {
                let mut far_ahead = datagram.clone();
                far_ahead.payload[4 + 12] ^= 0x40;
                let from_elsewhere = Datagram {
                    from: ([10, path as u8 + 1, 0, 66], 666).into(),
                    ..datagram.clone()
                };
                [datagram, far_ahead, from_elsewhere]
                    .iter()
                    .for_each(|d| lab.wires.inject(path, B, d));
            }
        }
    });
    let after = status(&lab, B);
    assert_eq!(
        (after.sessions, after.fragments_lost, after.paths[0].remote),
        (1, 0, "10.1.0.1:6635".parse().ok())
    );
    assert!(
        after
            .paths
            .iter()
            .all(|path| path.shares.shares_replayed > 50 && path.shares.shares_corrupt > 50)
    );
}
