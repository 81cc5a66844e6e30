//! What may enter and leave a tunnel, and what its frames show.

use crate::rig::*;

#[test]
fn packets_from_other_sources_than_the_allowed_are_dropped_and_counted() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let [site, _] = add_sites(&mut lab);
    edit(&mut lab, B, "peer_key", "allowed_sources = [\"10.77.0.1\", \"::/0\"]\npeer_key");
    lab.start_gateways().unwrap();

    assert!(pings(lab.host(A), "10.77.0.2") && pings(lab.host(A), "fd77::2"));
    assert!(!pings(&site, "10.77.0.2"));
    assert_eq!(status(&lab, B).packets_disallowed, 1);

    edit(&mut lab, B, "\"::/0\"", "\"192.168.1.0/24\"");
    assert_eq!(reload(&lab, B), None);
    assert!(pings(&site, "10.77.0.2") && !pings(lab.host(A), "fd77::2"));
}

#[test]
fn the_outer_header_carries_each_class_s_dscp() {
    let _machine = share_of_machine();
    for ipv6 in [false, true] {
        let mut lab = build(Blueprint { ipv6, ..veth() });
        for gateway in &mut lab.gateways {
            gateway.config +=
                "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\nouter_dscp = 34\n";
        }
        lab.start_gateways().unwrap();
        // The searches for the MTU send frames of any length.
        sleep(1500 * MS);
        let tap = lab.host(B).packet_socket("path1").unwrap();

        for (traffic_class, outer) in [(46 << 2, 34), (10 << 2, 0)] {
            run(lab.host(A), &format!("ping -c 1 -s 300 -Q {traffic_class} 10.77.0.2"));
            let shares = drain(&tap).into_iter().filter(|frame| (250..550).contains(&frame.len()));
            let marks: Vec<_> = shares.map(|frame| dscp(&frame[14..])).collect();
            assert!(marks.len() >= 2 && marks.iter().all(|&mark| mark == outer), "{marks:?}");
        }
    }
}

fn dscp(packet: &[u8]) -> u8 {
    braid_codec::Packet::single(packet).dscp()
}
