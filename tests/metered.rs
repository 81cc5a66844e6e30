//! What metered paths, and peers that are away, cost on the wire.

use std::time::Instant;

use crate::rig::*;

/// The bytes of Braid's frames that pass A's `interface` while `duration` passes, as Ethernet frames.
fn frames_on(lab: &Lab, interface: &str, duration: Duration) -> Vec<usize> {
    let tap = lab.host(A).packet_socket(interface).unwrap();
    let end = Instant::now() + duration;

    let mut lens = Vec::new();
    while Instant::now() < end {
        sleep(100 * MS);
        let is_udp = |frame: &Vec<u8>| frame[12..14] == [8, 0] && frame[23] == 17;
        lens.extend(drain(&tap).into_iter().filter(is_udp).map(|frame| frame.len()));
    }
    lens
}

fn bytes(lab: &Lab, path: usize) -> u64 {
    let counts = status(lab, A).paths[path].shares;
    counts.bytes_sent + counts.bytes_received
}

#[test]
fn a_metered_path_costs_under_a_gigabyte_a_month_beside_traffic_and_status_counts_it() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, B, "name = \"path3\"", "name = \"path3\"\nmetered = true");
    lab.start_gateways().unwrap();
    sleep(3 * SECOND);

    assert_lossless(&mut lab, |lab| {
        let before = bytes(lab, 2);
        let frames = frames_on(lab, "path3", 12 * SECOND);
        let counted = bytes(lab, 2) - before;

        let on_the_wire: usize = frames.iter().sum();
        assert!(on_the_wire / 12 * 31 * 86_400 < 1_000_000_000, "{frames:?}");
        let ip_bytes = (on_the_wire - 14 * frames.len()) as u64;
        assert!(counted.abs_diff(ip_bytes) < 300, "{counted} against {ip_bytes}");
    });
    assert_eq!(per_path(&lab, A, |path| path.metered), [false, false, true]);
    assert_eq!(spares(&lab), [1, 1]);
}

#[test]
fn a_peer_that_is_away_costs_under_4_kb_a_second_and_connects_within_3_s() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    for gateway in &mut lab.gateways {
        gateway.config += "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\n";
    }
    leave_out_remotes(&mut lab, B);

    lab.gateways[A].start().unwrap();
    sleep(11 * SECOND);
    let on_the_wire: usize = frames_on(&lab, "path1", 6 * SECOND).iter().sum();
    assert!((1000..4000).contains(&(on_the_wire / 6)), "{on_the_wire}");

    lab.gateways[B].start().unwrap();
    lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
}
