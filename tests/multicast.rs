//! Multicast groups, on real routers.

use std::process::Command;

use braid_signaling::topology::{NodeId, Topology};

use crate::rig::*;

const S1: NodeId = NodeId(0);
const S2: NodeId = NodeId(1);
const RECEIVERS: [NodeId; 3] = [NodeId(2), NodeId(3), NodeId(4)];
const HUBS: [NodeId; 3] = [NodeId(5), NodeId(6), NodeId(7)];
const TWO_OF_THREE: &str = "threshold = 2\ntrees = 3\n";

/// Two senders and three receivers, each joined to three hubs, of which hub `h` has the links from
/// `5h` on, in that order; and `more`.
fn backbone(more: &str) -> Backbone {
    let members = ["S1", "S2", "R1", "R2", "R3"];
    let nodes = members.map(|name| format!("node {name}\n")).concat();
    let star = |hub| members.map(|name| format!("link h{hub} {name}\n")).concat();
    let topology =
        Topology::parse(&(nodes + &(0..3).map(star).collect::<String>() + more)).unwrap();
    Backbone::build(BRAID.as_ref(), &topology, |_| true, "hello_ms = 250").unwrap()
}

fn from_one_source(backbone: Backbone, settings: &str) -> Multicast {
    Multicast::start(backbone, [&[S1], &RECEIVERS, &[]], &format!("{TWO_OF_THREE}{settings}"))
        .unwrap()
}

#[test]
fn killing_a_rendezvous_point_under_two_senders_loses_nothing() {
    let _machine = whole_machine();
    // The second sender receives too.
    let receivers = [S2, RECEIVERS[0], RECEIVERS[1]];
    let mut group =
        Multicast::start(backbone(""), [&[S1, S2], &receivers, &HUBS], TWO_OF_THREE).unwrap();
    let flows = [(S1, Multicast::IPV4), (S2, Multicast::IPV6)]
        .map(|(from, to)| group.flow(from, to, 500).unwrap());
    sleep(300 * MS);
    group.backbone.kill_router(HUBS[1]).unwrap();
    for member in [S1, S2, RECEIVERS[0]] {
        within(5 * SECOND, "it says that no spare is left", || {
            group.status(member).unwrap().spare == Some(0)
                && group.router(member).log().contains("no spare tree")
        });
    }
    group.backbone.start_router(HUBS[1]).unwrap();
    group.wait_until_up().unwrap();
    sleep(300 * MS);
    group.backbone.kill_router(HUBS[0]).unwrap();
    sleep(500 * MS);
    flows.iter().for_each(assert_perfect);
    assert_eq!(group.status(HUBS[2]).unwrap().state, TunnelState::Up);
}

#[test]
fn programs_on_the_lans_send_and_get_both_versions_of_ip_and_nothing_else_crosses() {
    let _machine = share_of_machine();
    let backbone = backbone("");
    let sites = [S1, RECEIVERS[0], RECEIVERS[1]].map(|node| {
        let site = Host::new().unwrap();
        backbone.routers[&node].host.join("lan", &site, "uplink").unwrap();
        for address in [format!("192.168.{}.2/24", node.0), format!("fd00:{}::2/64", node.0)] {
            site.add_address("uplink", address.parse().unwrap()).unwrap();
        }
        site.add_route("0.0.0.0/0".parse().unwrap(), "uplink", None).unwrap();
        site
    });
    let group = from_one_source(backbone, "lan = \"lan\"");
    let flow =
        |to, port| Flow::multicast(&sites[0], &[&sites[1], &sites[2]], (to, port), 500).unwrap();
    // The kernel may take a second to give a new link its IPv6 routes.
    within(5 * SECOND, "IPv6 flows", || {
        flow(Multicast::IPV6, 1).settle(0..1).unwrap().is_perfect()
    });
    let flows = [flow(Multicast::IPV4, 2), flow(Multicast::IPV6, 3)];
    let outside = flow([239, 2, 0, 1].into(), 4);
    sleep(500 * MS);
    flows.iter().for_each(assert_perfect);
    assert_eq!(outside.counts(0..outside.sent()).delivered, 0);
    assert_has(
        &group.router(RECEIVERS[0]).status().unwrap().to_string(),
        &["tv0: up", "S1      sender  up"],
    );
}

#[test]
fn a_removed_receiver_reads_nothing_new_even_from_a_tap_and_the_others_lose_nothing() {
    let _machine = whole_machine();
    let mut group = from_one_source(backbone(""), "");
    let flow = group.flow(S1, Multicast::IPV4, 1000).unwrap();
    let removed = RECEIVERS[2];
    let epochs = |group: &Multicast, receiver: NodeId| {
        let tap = group.router(receiver).host.packet_socket(&format!("l{}", receiver.0)).unwrap();
        sleep(200 * MS);
        save(drain(&tap), 1, &group.router(S1).file("pcap"));
        let shares = decode(&group.router(S1).file("pcap"));
        shares
            .iter()
            .filter_map(|it| it["epoch"].as_u64())
            .collect::<std::collections::BTreeSet<_>>()
    };
    let (before, keys) = (epochs(&group, removed), group.status(S1).unwrap().keys);

    group.set_receivers(&RECEIVERS[..2]).unwrap();
    within(3 * SECOND, "the key changes", || group.status(S1).unwrap().keys > keys);
    let left = flow.sent();
    let during = epochs(&group, RECEIVERS[0]);
    assert!(!before.is_empty() && !during.is_empty() && before.is_disjoint(&during));
    assert!(epochs(&group, removed).is_empty());
    assert_eq!(flow.each(left..flow.sent())[2].delivered, 0);

    group.set_receivers(&RECEIVERS).unwrap();
    group.wait_until_up().unwrap();
    let back = flow.sent();
    assert!(epochs(&group, removed).is_disjoint(&during));
    flow.finish().unwrap();
    assert!(flow.each(0..flow.sent())[..2].iter().all(|counts| counts.is_perfect()));
    assert!(flow.counts(back..flow.sent()).is_perfect());
}

#[test]
fn a_restarted_sender_or_receiver_is_served_again() {
    let _machine = share_of_machine();
    let mut group = from_one_source(backbone(""), "");
    for node in [S1, RECEIVERS[0]] {
        let keys = if node == S1 { 0 } else { group.status(S1).unwrap().keys };
        group.backbone.start_router(node).unwrap();
        within(15 * SECOND, "there is a new key", || {
            group.status(S1).is_ok_and(|it| it.keys > keys)
        });
        group.wait_until_up().unwrap();
        let flow = group.flow(S1, Multicast::IPV6, 500).unwrap();
        sleep(300 * MS);
        assert_perfect(&flow);
    }
}

#[test]
fn a_branch_that_goes_silent_is_replaced_and_the_source_then_sends_two_copies() {
    let _machine = whole_machine();
    let group = from_one_source(backbone("link S1 x\nlink x R1"), "");
    let flow = group.flow(S1, Multicast::IPV4, 500).unwrap();
    let hubs = |at: usize| {
        let trees = group.status(S1).unwrap().receivers.swap_remove(at).trees.into_iter();
        trees
            .filter(|it| it.state == PathState::Up)
            .map(|it| it.lsp.unwrap().route[1].clone())
            .collect::<Vec<_>>()
    };
    let (before, others) = (hubs(0), hubs(1));
    assert!(before.iter().all(|hub| hub.starts_with('h')), "the legs start as planned: {before:?}");

    // The link passes RSVP and no labelled frame.
    let hub = group.backbone.find(&before[0]).unwrap();
    let link = format!("l{}", 5 * (hub.0 - HUBS[0].0) + RECEIVERS[0].0);
    let rule = format!(
        "add table netdev t; add chain netdev t c {{ type filter hook egress device {link} priority 0; }}; add rule netdev t c ether type 0x8847 drop"
    );
    succeed(group.router(hub).host.namespace.command("nft").arg(rule));
    within(15 * SECOND, "the leg goes the other way", || {
        let now = hubs(0);
        now.len() == 3 && !now.contains(&before[0])
    });
    sleep(300 * MS);
    assert_eq!(hubs(1), others);
    // Now every receiver needs that tree.
    let other = group.backbone.find(&before[1]).unwrap();
    group
        .router(other)
        .host
        .netlink
        .set_up(&format!("l{}", 5 * (other.0 - HUBS[0].0)), false)
        .unwrap();
    sleep(300 * MS);
    assert_perfect(&flow);
}

#[test]
fn open_vswitch_replicates_at_the_branches_and_tshark_finds_no_fault_in_the_signalling() {
    let _machine = whole_machine();
    let mut backbone = backbone("");
    backbone.use_forwarder(ForwarderKind::OpenFlow, |node| HUBS.contains(&node)).unwrap();
    let tap = backbone.routers[&S1].host.packet_socket("l0").unwrap();
    let mut group = from_one_source(backbone, "");
    let flow = group.flow(S1, Multicast::IPV4, 500).unwrap();
    sleep(300 * MS);
    let groups = group.backbone.switches[&HUBS[0]].ofctl("dump-groups", &[]).unwrap();
    assert!(
        groups.lines().any(|it| it.contains("type=all") && it.matches("bucket=").count() == 3),
        "{groups}"
    );
    for receivers in [&RECEIVERS[..1], &RECEIVERS] {
        group.set_receivers(receivers).unwrap();
        group.wait_until_up().unwrap();
        sleep(300 * MS);
    }
    flow.finish().unwrap();
    assert!(
        flow.each(0..flow.sent())[0].is_perfect()
            && flow.counts(flow.sent() - 50..flow.sent()).is_perfect()
    );

    let file = group.router(S1).file("pcap");
    save(drain(&tap), 1, &file);
    let tshark =
        |filter: &str| succeed(Command::new("tshark").arg("-r").arg(&file).args(["-Y", filter]));
    assert_eq!(tshark("rsvp && (_ws.malformed || _ws.expert.severity >= \"Warning\")"), "");
    for kind in [1, 2, 5] {
        assert_ne!(
            tshark(&format!("rsvp.msg == {kind} && rsvp.s2l_sub_lsp.destination_ipv4_address")),
            ""
        );
    }
    assert!(decode(&file).iter().any(|it| it["type"] == "Resv"
        && it["p2mp_id"].is_u64()
        && it["endpoint"] == "10.255.0.4"));
}

#[test]
fn chaos_strikes_routers_links_and_members_and_counts_for_each_receiver() {
    let _machine = whole_machine();
    let europe = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/topologies/europe.txt");
    let line = "--from Frankfurt --to London,Vienna,Zurich --faults 4 --seed 1 --rate 500 --json";
    let report =
        succeed(Command::new(BRAID).args(["chaos", "--topology", europe]).args(line.split(' ')));
    shape::assert_fields_as_released("chaos-topology", &report);

    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let each =
        report["receivers"].as_array().unwrap().iter().map(|it| it["delivered"].as_u64().unwrap());
    assert!(each.clone().count() == 3 && each.clone().all(|delivered| delivered > 1000));
    assert_eq!(report["sent"], each.sum::<u64>());
}
