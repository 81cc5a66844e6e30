//! `braid decode`.

use std::process::Command;

use braid_signaling::rsvp::wire::{ExplicitRoute, Hop, Message, MessageType, Sender, Session};
use serde_json::json;

use crate::rig::*;

#[test]
fn a_real_tunnels_frames_are_explained_in_udp_and_natively() {
    let _machine = share_of_machine();
    let mut lab =
        build(Blueprint { native: 1, tunnel: "label = 4242".to_owned(), ..Blueprint::new(1, 2) });
    let sniffers = ["path1", "path2"].map(|path| lab.host(B).packet_socket(path).unwrap());
    lab.start_gateways().unwrap();
    run(lab.host(A), "ping -c 1 10.77.0.2");
    let file = lab.folder().join("capture");
    for (sniffer, labels) in sniffers.iter().zip([json!([1002, 4242]), json!([4242])]) {
        save(drain(sniffer), 1, &file);
        let packets = decode(&file);
        assert!(
            packets
                .iter()
                .all(|packet| packet["protocol"] == "braid" && packet["labels"] == labels)
        );
        assert!(
            ["Quic", "PathMessage", "Share"]
                .iter()
                .all(|&kind| packets.iter().any(|packet| packet["type"] == kind))
        );
    }
    assert_has(
        &succeed(Command::new(BRAID).arg("decode").arg(&file)),
        &["braid  Share        10.2.0.1 > 10.2.0.2, labels 4242, sealed, k 1, index 1"],
    );
}

#[test]
fn every_link_layer_and_both_file_formats_give_the_same_packet() {
    let (from, to) = ([10, 0, 0, 1].into(), [10, 0, 0, 9].into());
    let path = Message::new(MessageType::PATH).with(&Session {
        endpoint: to,
        tunnel_id: 7,
        extended_id: from,
    });
    let packet = path
        .with(&ExplicitRoute(vec![Hop::strict(to)]))
        .with(&Sender { address: from, lsp_id: 3 })
        .in_ip(from, to);
    let expected = json!({
        "frame": 2, "protocol": "rsvp", "type": "Path", "source": "10.0.0.1", "destination": "10.0.0.9",
        "endpoint": "10.0.0.9", "tunnel_id": 7, "lsp_id": 3, "explicit_route": ["10.0.0.9"],
    });
    let folder = tempfile::tempdir().unwrap();
    let (pcap, pcapng) = (folder.path().join("a"), folder.path().join("b"));
    for (link_type, header) in [
        (1, [&[0; 12][..], &[0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 8, 0]].concat()),
        (113, [&[0; 14][..], &[0x81, 0, 0, 2, 8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
        (101, Vec::new()),
    ] {
        save([vec![0; 30], [header, packet.clone()].concat()], link_type, &pcap);
        succeed(Command::new("editcap").args(["-F", "pcapng"]).args([&pcap, &pcapng]));
        assert_eq!(
            [decode(&pcap), decode(&pcapng)],
            [[expected.clone()], [expected.clone()]],
            "link type {link_type}"
        );
    }

    // What comes before the damage is still told.
    save([packet.clone(), packet], 101, &pcap);
    std::fs::File::options()
        .write(true)
        .open(&pcap)
        .unwrap()
        .set_len(pcap.metadata().unwrap().len() - 5)
        .unwrap();
    let told = output(Command::new(BRAID).arg("decode").arg(&pcap));
    assert_eq!(
        (told.status.code(), told.stdout.split(|&byte| byte == b'\n').count()),
        (Some(2), 2)
    );
    assert_has(&String::from_utf8_lossy(&told.stderr), &["cut short or damaged after frame 1"]);
    assert_has(
        &fail(Command::new(BRAID).args(["decode", BRAID]), 2),
        &["not a pcap or pcapng file"],
    );
}
