//! Native MPLS paths, and classes.

use braid_codec::wire::FrameHeader;

use crate::rig::*;

/// The shares among `frames`: each one's traffic class and top label.
fn shares(frames: &[Vec<u8>]) -> Vec<(u8, u32)> {
    let labelled = frames
        .iter()
        .filter(|frame| frame[12..14] == [0x88, 0x47] && share_header(&frame[14..]).is_some())
        .map(|frame| (frame[16] >> 1 & 7, FrameHeader::parse(&frame[14..]).unwrap()));
    labelled.map(|(class, outline)| (class, outline.top.get())).collect()
}

#[test]
fn native_paths_mix_with_udp_ones_and_any_may_be_cut() {
    let _machine = whole_machine();
    for (native, ipv6, node) in [(3, false, "workers = 2"), (2, true, "")] {
        let mut lab = start(Blueprint { native, ipv6, node: node.to_owned(), ..veth() });
        let sniffer = lab.host(B).packet_socket("path1").unwrap();
        assert_lossless(&mut lab, |lab| {
            assert_transfers(lab, 2 << 20);
            run(lab.host(A), "ip link set path2 down");
            assert_transfers(lab, 2 << 20);
            lab.wait_for(TunnelState::Degraded, SECOND).unwrap();
        });
        let seen = shares(&drain(&sniffer));
        assert!(seen.len() > 1000 && seen.iter().all(|&share| share == (0, 1002)));
        assert_eq!(status(&lab, A).paths[0].mtu, 1500);
    }
}

#[test]
fn a_next_hop_that_is_missing_or_changes_its_address_is_followed() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { native: 3, ..veth() });
    run(lab.host(B), "ip address flush dev path1");
    lab.gateways.iter_mut().for_each(|gateway| gateway.start().unwrap());
    within(4 * SECOND, "the log says why", || {
        lab.gateways[A].log().contains("the next hop 10.1.0.2 does not answer")
    });
    run(lab.host(B), "ip address add 10.1.0.2/24 dev path1");
    lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();

    assert_lossless(&mut lab, |lab| {
        run(lab.host(A), "ip link delete path1");
        lab.wait_for(TunnelState::Degraded, SECOND).unwrap();
        lab.add_path(0).unwrap();
        lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
    });
}

#[test]
fn paths_on_one_interface_are_told_apart_by_their_labels() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { native: 1, veth: true, ..Blueprint::new(1, 1) });
    for side in Side::BOTH {
        let second = lab
            .blueprint
            .path_config(side, 0)
            .replace("name = \"path1\"", "name = \"second\"")
            .replace("1002", "1003");
        lab.gateways[side].config += &format!("in_label = 1002\n{second}in_label = 1003\n");
    }
    lab.start_gateways().unwrap();
    assert_lossless(&mut lab, |_| {});
    assert_eq!(per_path(&lab, B, |path| path.shares.shares_received > 100), [true; 2]);
}

#[test]
fn a_class_takes_its_dscps_into_the_tc_bits_with_its_own_threshold_and_paths() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { native: 3, ..veth() });
    for gateway in &mut lab.gateways {
        gateway.config += "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\npaths = [\"path1\", \"path3\"]\n";
    }
    lab.start_gateways().unwrap();
    let sniffers = ["path1", "path2"].map(|path| lab.host(B).packet_socket(path).unwrap());
    let ping = |lab: &Lab, options: &str| {
        output(
            lab.host(A)
                .namespace
                .command("ping")
                .args(format!("-c 3 -i 0.01 -W 0.3 {options}").split(' ')),
        )
        .status
        .success()
    };
    assert!(
        ping(&lab, "-Q 0xb8 10.77.0.2")
            && ping(&lab, "-Q 0xb8 fd77::2")
            && ping(&lab, "-Q 0x20 10.77.0.2")
    );
    assert_eq!(
        sniffers
            .map(|sniffer| shares(&drain(&sniffer)).iter().filter(|share| share.0 == 5).count()),
        [12, 0]
    );

    ["path1", "path2"]
        .into_iter()
        .for_each(|path| drop(run(lab.host(A), &format!("ip link set {path} down"))));
    assert!(ping(&lab, "-Q 0xb8 10.77.0.2"));
    within(SECOND, "status shows both", || {
        let text = lab.gateways[A].status().unwrap().to_string();
        text.contains("braid0: down")
            && text.contains(
                "braid0/voice: degraded, sealed, any 1 of 2 paths, no spare path: unprotected",
            )
    });
    assert!(ping(&lab, "-Q 0xb8 10.77.0.2") && !ping(&lab, "10.77.0.2"));
}
