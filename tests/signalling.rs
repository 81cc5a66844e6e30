//! RSVP-TE between real nodes, and with a stand-in for another make of router.

use std::net::Ipv4Addr;
use std::process::Command;

use braid_codec::checksum;
use braid_codec::wire::Label;
use braid_signaling::rsvp::wire::*;
use braid_signaling::topology::{LinkId, NodeId, Topology};
use nix::sys::signal::Signal;

use crate::rig::*;

/// From 0 to 1 by three ways of two hops, and by a fourth of three.
const FOUR_WAYS: &str = "node A\nnode B\nlink A x\nlink x B\nlink A y\nlink y B\nlink A z\nlink z B\nlink A v\nlink v w\nlink w B";
const ENDS: [NodeId; 2] = [NodeId(0), NodeId(1)];

fn backbone(topology: &str, settings: &str) -> Backbone {
    Backbone::build(BRAID.as_ref(), &Topology::parse(topology).unwrap(), |_| true, settings)
        .unwrap()
}

/// Waits until both ends' LSPs are up through these routers, and carry probes.
fn wait_for_routes(backbone: &mut Backbone, expected: &str) {
    let through = |path: &PathStatus| {
        path.lsp.as_ref().filter(|lsp| lsp.state == "up").map_or("-".to_owned(), |lsp| {
            let mut inner = lsp.route[1..lsp.route.len() - 1].to_vec();
            inner.sort();
            inner.concat()
        })
    };
    let reached = |tunnel: &TunnelStatus| {
        tunnel.state == TunnelState::Up
            && tunnel.paths.iter().map(through).collect::<Vec<_>>().join(" ") == expected
    };
    ENDS.into_iter().for_each(|end| {
        backbone.router(end).wait_until(expected, |status| reached(&status.tunnels[0])).unwrap()
    });
}

fn flows(backbone: &Backbone) -> [Flow; 2] {
    let host = |side| &backbone.routers[&ENDS[side]].host;
    Side::BOTH.map(|side| {
        Flow::start(
            host(side),
            host(side.other()),
            side.other().inner(false),
            1000,
            Payloads::MIXED,
        )
        .unwrap()
    })
}

#[test]
fn a_signalled_tunnel_is_repaired_with_no_loss_and_tshark_finds_no_fault_in_its_signalling() {
    let _machine = whole_machine();
    let mut backbone = backbone(FOUR_WAYS, "hello_ms = 250\nrefresh_seconds = 2");
    backbone.add_tunnel(ENDS, "threshold = 2\nlsps = 3\nbandwidth = \"100mbit\"");
    let [x, y, v] = ["x", "y", "v"].map(|name| backbone.find(name).unwrap());
    let sniffers = [(x, "l0"), (y, "l3"), (v, "l6"), (v, "l7")]
        .map(|(node, link)| backbone.router(node).host.packet_socket(link).unwrap());
    backbone.start().unwrap();
    wait_for_routes(&mut backbone, "x y z");
    let transit = backbone.router(x).status().unwrap().rsvp.unwrap();
    assert_eq!(
        (transit.lsps, transit.labels, transit.reserved_bits_per_second),
        (2, 2, 2 * 53_500_000)
    );
    assert_has(
        &backbone.router(ENDS[0]).status().unwrap().to_string(),
        &["lsp1: LSP up; A > x > B; labels "],
    );

    let (running, mut frames) = (flows(&backbone), Vec::new());
    backbone.router(y).kill();
    wait_for_routes(&mut backbone, "x vw z");
    frames.extend(sniffers.iter().flat_map(drain));
    // A router that is told to stop says so, and one whose link goes down says where.
    backbone.router(y).start().unwrap();
    backbone.router(x).stop(Signal::SIGTERM).unwrap();
    wait_for_routes(&mut backbone, "y vw z");
    backbone.router(x).start().unwrap();
    let w = backbone.find("w").unwrap();
    run(&backbone.router(w).host, "ip link set l7 down");
    wait_for_routes(&mut backbone, "y x z");
    running.iter().for_each(assert_perfect);
    assert_transfer(
        &backbone.routers[&ENDS[0]].host,
        &backbone.routers[&ENDS[1]].host,
        B.inner(false),
        4 << 20,
    );

    backbone.router(ENDS[0]).stop(Signal::SIGTERM).unwrap();
    backbone.router(ENDS[1]).stop(Signal::SIGTERM).unwrap();
    backbone
        .router(x)
        .wait_until("nothing is left", |status| {
            status.rsvp.as_ref().is_some_and(|rsvp| rsvp.lsps + rsvp.labels == 0)
        })
        .unwrap();

    let file = backbone.router(x).file("pcap");
    frames.extend(sniffers.iter().flat_map(drain));
    save(frames.into_iter().filter(|frame| frame[12..14] == [8, 0]), 1, &file);
    let tshark = |arguments: &[&str]| {
        succeed(
            Command::new("tshark")
                .args(["-o", "ip.check_checksum:TRUE", "-r"])
                .arg(&file)
                .args(arguments),
        )
    };
    assert_eq!(tshark(&["-Y", "!rsvp || _ws.malformed || _ws.expert.severity >= \"Warning\""]), "");
    assert!(!tshark(&["-V"]).contains("[incorrect"));
    // A Resv may cross a PathTear, or reach a router that has restarted, and is told "no such path".
    let no_race = "!(rsvp.msg == 4 && rsvp.error.error_code in {3, 4})";
    let seen = tshark(&["-Y", no_race, "-T", "fields", "-e", "rsvp.msg", "-e", "ip.opt.ra"]);
    let seen: std::collections::BTreeSet<_> = seen.lines().collect();
    assert!(seen.iter().eq(&["1\t0", "2\t", "20\t", "3\t", "5\t0", "6\t"]), "{seen:?}");
}

#[test]
fn an_lsp_that_is_signalled_but_carries_nothing_is_replaced() {
    let _machine = share_of_machine();
    let mut backbone = backbone(FOUR_WAYS, "");
    backbone.add_tunnel(ENDS, "threshold = 2\nlsps = 3");
    backbone.start().unwrap();
    wait_for_routes(&mut backbone, "x y z");
    let running = flows(&backbone);
    for (end, link) in ENDS.into_iter().zip(["l0", "l1"]) {
        let chain = format!(
            "add chain netdev t c {{ type filter hook ingress device {link} priority 0; }}"
        );
        succeed(backbone.router(end).host.namespace.command("nft").arg(format!(
            "add table netdev t; {chain}; add rule netdev t c ether type 0x8847 drop"
        )));
    }
    wait_for_routes(&mut backbone, "vw y z");
    running.iter().for_each(assert_perfect);
}

#[test]
fn a_low_class_that_is_pre_empted_loses_its_spare_flows_on_and_says_so() {
    let _machine = share_of_machine();
    let mut backbone = backbone(&FOUR_WAYS[..FOUR_WAYS.find("link A v").unwrap()], "");
    for (name, links) in [("x", [0, 1]), ("y", [2, 3]), ("z", [4, 5])] {
        let router = backbone.find(name).unwrap();
        backbone.router(router).config +=
            &format!("bandwidth = {{ l{} = \"100mbit\", l{} = \"100mbit\" }}", links[0], links[1]);
    }
    backbone.add_tunnel(ENDS, "threshold = 2\nlsps = 3\nbandwidth = \"150mbit\"");
    backbone.start().unwrap();
    wait_for_routes(&mut backbone, "x y z");

    let running = flows(&backbone);
    for end in ENDS {
        backbone.router(end).config += "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\nlsps = 1\nbandwidth = \"50mbit\"\nsetup_priority = 3\n";
        backbone.router(end).reload().unwrap();
    }
    let settled = |status: &Status| {
        let tunnel = &status.tunnels[0];
        (tunnel.state, tunnel.spare) == (TunnelState::Degraded, 0)
            && tunnel.classes.iter().any(|class| class.state == TunnelState::Up)
    };
    ENDS.into_iter()
        .for_each(|end| backbone.router(end).wait_until("the class is up", settled).unwrap());
    running.iter().for_each(assert_perfect);
    let ingress = backbone.router(ENDS[0]);
    assert_has(
        &ingress.status().unwrap().to_string(),
        &["braid0: degraded, sealed, any 2 of 3 paths, no spare path: unprotected"],
    );
    // The spare is whichever LSP came up last.
    assert_has(&ingress.log(), &["LSP down: pre-empted at "]);
}

/// A line of three, whose first router is played by the test.
fn line(prepare: impl FnOnce(&mut Backbone)) -> (Backbone, Gateway, Speaker) {
    let mut backbone = backbone("link stock transit\nlink transit egress", "");
    let stock = backbone.routers.remove(&NodeId(0)).unwrap();
    prepare(&mut backbone);
    backbone.start().unwrap();
    let speaker = Speaker::new(&stock.host, "l0", Backbone::address(LinkId(0), 1)).unwrap();
    (backbone, stock, speaker)
}

/// A Path as freeRtr sends it: tunnel 0, an ADSPEC, the shared style, and an address named twice.
fn stock_path(to: usize, route: &[Ipv4Addr], extra: Option<Object>) -> Vec<u8> {
    let (own, endpoint) = (Backbone::router_id(NodeId(0)), Backbone::router_id(NodeId(to)));
    let hops = route.iter().map(|&address| Hop::strict(address)).chain([Hop::Ipv4 {
        address: route[route.len() - 1],
        prefix_len: 32,
        loose: true,
    }]);
    Message::new(MessageType::PATH)
        .with(&Session { endpoint, tunnel_id: 0, extended_id: own })
        .with(&RsvpHop { address: Backbone::address(LinkId(0), 0), handle: 77 })
        .with(&TimeValues(120 * SECOND))
        .with(&ExplicitRoute(hops.collect()))
        .with(&LabelRequest(0x0800))
        .with(&Attribute { setup: 7, hold: 7, flags: Attribute::SHARED, name: b"stock".to_vec() })
        .with_all(extra)
        .with(&Sender { address: own, lsp_id: 1 })
        .with(&Tspec(Bucket {
            rate: 0.0,
            size: 1000.0,
            peak: f32::INFINITY,
            min_unit: 0,
            max_packet: u32::MAX >> 1,
        }))
        .with_all([Object { class: 13, c_type: 2, body: vec![0, 0, 0, 1, 5, 0, 0, 0] }])
        .in_ip(own, endpoint)
}

fn to_the_egress() -> [Ipv4Addr; 3] {
    [
        Backbone::address(LinkId(0), 1),
        Backbone::router_id(NodeId(1)),
        Backbone::address(LinkId(1), 1),
    ]
}

#[test]
fn a_stock_path_gets_a_label_from_an_egress_and_an_unknown_object_an_error() {
    let _machine = share_of_machine();
    let (_backbone, _stock, speaker) = line(|_| {});
    let route = &to_the_egress()[..2];
    speaker.send(&stock_path(1, route, None)).unwrap();
    let resv = speaker.expect(MessageType::RESV).unwrap();
    assert_eq!(
        (resv.need(), resv.need(), resv.need::<RsvpHop>().unwrap().handle),
        (Ok(Label::IMPLICIT_NULL), Ok(Style::SHARED_EXPLICIT), 77)
    );

    speaker
        .send(&stock_path(1, route, Some(Object { class: 99, c_type: 1, body: vec![0; 4] })))
        .unwrap();
    assert_eq!(
        speaker.expect(MessageType::PATH_ERR).unwrap().need::<ErrorSpec>().unwrap().cause,
        Cause(13, 0x6301)
    );
}

#[test]
fn a_transit_pops_for_its_egress_and_finishes_an_unfinished_checksum() {
    let _machine = share_of_machine();
    // With IP forwarding and a route, the kernel must still leave the Path to the router.
    let (mut backbone, stock, speaker) = line(|backbone| {
        let transit = &backbone.router(NodeId(1)).host;
        transit.sysctl("net.ipv4.ip_forward", "1").unwrap();
        transit
            .add_route("10.255.0.3/32".parse().unwrap(), "l1", Some(to_the_egress()[2].into()))
            .unwrap();
    });
    speaker.send(&stock_path(2, &to_the_egress(), None)).unwrap();
    let label: Label = speaker.expect(MessageType::RESV).unwrap().need().unwrap();
    assert_eq!(backbone.router(NodeId(2)).status().unwrap().rsvp.unwrap().neighbors, 1);

    let receiver = backbone.router(NodeId(2)).host.udp((to_the_egress()[2], 9)).unwrap();
    receiver.set_read_timeout(Some(20 * MS)).unwrap();
    let (from, to) = ((Backbone::router_id(NodeId(0)), 9).into(), receiver.local_addr().unwrap());
    let mut packet =
        Datagram { macs: [0; 12], from, to, payload: b"hello".to_vec() }.frame().split_off(14);
    let pseudo_header = checksum::sum(&packet[12..20], 17 + 13);
    packet[26..28].copy_from_slice(&pseudo_header.to_be_bytes());
    let (index, mac) = (
        stock.host.index("l0").unwrap(),
        stock
            .host
            .netlink
            .resolve(stock.host.index("l0").unwrap(), to_the_egress()[0].into())
            .unwrap(),
    );
    let offloads = [1, 0, 0, 14 + 4 + 20, 6].map(u16::to_ne_bytes);
    let frame = [
        offloads.as_flattened(),
        &mac,
        &[2; 6],
        &[0x88, 0x47],
        &(label.get() << 12 | 0x140).to_be_bytes(),
        &packet,
    ]
    .concat();

    let sender = stock
        .host
        .namespace
        .run(|| packet::open(index, 0x8847, packet::FrameView::FrameAndOffloads, None))
        .unwrap();
    within(2 * SECOND, "it arrives with a right checksum", || {
        sender.send(&frame).is_ok() && receiver.recv(&mut [0; 9]).is_ok_and(|len| len == 5)
    });
}

#[test]
fn neighbours_with_a_key_take_only_what_is_signed_with_it() {
    let _machine = share_of_machine();
    let give_key = |backbone: &mut Backbone, node: usize, neighbour: Ipv4Addr, secret: &str| {
        let router = backbone.router(NodeId(node));
        std::fs::write(router.file("secret"), secret).unwrap();
        router.config += &format!(
            "[[rsvp.neighbor]]\naddress = \"{neighbour}\"\nkey_file = \"r{node}.secret\"\n"
        );
    };
    let (mut backbone, _stock, speaker) = line(|backbone| {
        give_key(backbone, 1, Backbone::address(LinkId(1), 1), "right");
        give_key(backbone, 2, Backbone::address(LinkId(1), 0), "wrong");
    });
    speaker.send(&stock_path(2, &to_the_egress(), None)).unwrap();
    let egress = backbone.router(NodeId(2));
    egress
        .wait_until("it is refused", |status| {
            status.rsvp.as_ref().is_some_and(|rsvp| rsvp.messages_unauthentic > 0 && rsvp.lsps == 0)
        })
        .unwrap();
    assert_has(&egress.log(), &["fail their INTEGRITY check"]);

    std::fs::write(egress.file("secret"), "right\r\n").unwrap();
    egress.reload().unwrap();
    assert!(speaker.expect(MessageType::RESV).unwrap().need::<Label>().is_ok());
}

#[test]
fn the_demo_on_a_topology_restores_a_router_when_no_further_path_exists() {
    let _machine = whole_machine();
    let topology = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/topologies/europe.txt");
    let printed = succeed(Command::new(BRAID).args([
        "demo",
        "--json",
        "--topology",
        topology,
        "--from",
        "London",
        "--to",
        "Vienna",
    ]));
    shape::assert_fields_as_released("demo-topology", &printed);

    let report: serde_json::Value = serde_json::from_str(&printed).unwrap();
    assert!(report["sent"].as_u64().unwrap() >= 1000 && report["delivered"] == report["sent"]);
    assert!(
        printed.matches(" killed, ").count() == 2 && printed.contains(" restored"),
        "{printed}"
    );
}
