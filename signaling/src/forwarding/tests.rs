use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_codec::checksum;
use braid_codec::wire::Label;
use proptest::prelude::*;

use super::*;

const MACS: [Mac; 2] = [[0xd; 6], [0x5; 6]];
const DESTINATION: Ipv4Addr = Ipv4Addr::new(10, 9, 9, 9);

fn label(value: u32) -> Label {
    Label::new(value).unwrap()
}

fn via(interface: u32) -> NextHop {
    NextHop { interface, address: Ipv4Addr::new(10, 0, interface as u8, 2) }
}

/// A frame with labels, each with its class and TTL, over an IPv4 packet with a TTL.
fn frame(stack: &[(u32, u32, u32)], ttl: u8) -> Vec<u8> {
    let mut packet = [0x45, 0, 0, 20, 0, 0, 0, 0, ttl, 17, 0, 0, 10, 0, 0, 1, 10, 9, 9, 9];
    checksum::finish(&mut packet, 0, 10);
    let ether_type = if stack.is_empty() { ETHER_TYPE_IPV4 } else { ETHER_TYPE_MPLS };
    let entries = (1..).zip(stack).flat_map(|(depth, (label, class, ttl))| {
        (label << 12 | class << 9 | u32::from(depth == stack.len()) << 8 | ttl).to_be_bytes()
    });
    [MACS.as_flattened(), &ether_type.to_be_bytes(), &Vec::from_iter(entries), &packet].concat()
}

fn table_with(key: Key, ops: &[Op]) -> Table {
    let mut table = Table::default();
    let link = table.add_port(Port::Link(via(1))).unwrap();
    table.set_flow(key, Flow::Forward(ops.to_vec(), link)).unwrap();
    table
}

/// Each copy with its interface, or why there is none.
fn run(table: &mut Table, mut frame: Vec<u8>) -> Result<Vec<(u32, Vec<u8>)>, Verdict> {
    table.resolve(|_| Some(MACS));
    frame[..12].fill(0);

    let mut out = Vec::new();
    let mut ends = Vec::new();
    let verdict = switch(
        &mut frame,
        |key| present(table, key).map(|(_, rule)| rule),
        &mut out,
        |interface, end| ends.push((interface, end)),
    );
    if !matches!(verdict, Verdict::Sent(_)) {
        return Err(verdict);
    }

    let mut copies = Vec::new();
    let mut start = 0;
    for (interface, end) in ends {
        copies.push((interface, out[start..end].to_vec()));
        start = end;
    }
    Ok(copies)
}

/// The entry that a forwarder is to install for `key`.
fn present(table: &Table, key: Key) -> Option<(&Flow, &Rule)> {
    match table.wish(key) {
        DesiredEntry::Present(flow, rule) => Some((flow, rule)),
        DesiredEntry::Absent | DesiredEntry::Unchanged => None,
    }
}

/// The labels and the interface of the first copy that the first flow sends.
fn first_replica(table: &Table) -> (Vec<u32>, u32) {
    let (_, rule, _) = table.flows().next().unwrap();
    let Replica { labels, via, .. } = &rule.replicas()[0];
    (labels.iter().map(|label| label.get()).collect(), via.interface)
}

#[test]
fn each_operation_follows_the_papers_ttl_rules_and_rewrites_the_addresses() {
    let labelled = Key::label(label(16));
    let packet = Key::Outer(Header::Packet(DESTINATION));
    let swap = Op::Swap(label(20));
    let push = Op::Push(label(30));

    let cases = [
        (packet, vec![push], frame(&[], 64), frame(&[(30, 0, 63)], 63)),
        (labelled, vec![swap], frame(&[(16, 5, 9)], 64), frame(&[(20, 5, 8)], 64)),
        (labelled, vec![Op::Pop], frame(&[(16, 0, 9)], 64), frame(&[], 8)),
        (labelled, vec![Op::Pop], frame(&[(16, 0, 9), (7, 1, 99)], 64), frame(&[(7, 1, 8)], 64)),
        (
            labelled,
            vec![swap, push],
            frame(&[(16, 2, 9)], 64),
            frame(&[(30, 2, 8), (20, 2, 8)], 64),
        ),
    ];
    for (key, ops, before, after) in cases {
        assert_eq!(run(&mut table_with(key, &ops), before), Ok(vec![(1, after)]), "{ops:?}");
    }
}

#[test]
fn what_cannot_go_on_has_its_cause() {
    let mut table = table_with(Key::label(label(16)), &[Op::Pop]);
    let mut not_ip = frame(&[(16, 0, 9)], 64);
    not_ip[18] = 0;
    let mut ipv6 = frame(&[(16, 0, 9)], 64);
    ipv6.splice(18.., [0x66; 40]);

    let frames = [frame(&[(16, 0, 1)], 64), frame(&[(17, 0, 9)], 64), not_ip, vec![0; 15]];
    assert_eq!(
        frames.map(|frame| run(&mut table, frame).unwrap_err()),
        [Verdict::Expired, Verdict::Unknown, Verdict::Malformed, Verdict::Malformed]
    );

    let sent = run(&mut table, ipv6).unwrap().remove(0).1;
    assert_eq!((&sent[12..14], sent[21]), (&[0x86, 0xdd][..], 8));
}

#[test]
fn a_chain_is_flattened_follows_a_changed_port_and_cannot_become_a_cycle() {
    let mut table = Table::default();
    let link = table.add_port(Port::Link(via(1))).unwrap();
    let outer = table.add_port(Port::Chained(Op::Push(label(40)), link)).unwrap();
    let inner = table.add_port(Port::Chained(Op::Push(label(30)), outer)).unwrap();
    table.set_flow(Key::label(label(16)), Flow::Forward(vec![Op::Swap(label(20))], inner)).unwrap();
    assert_eq!(first_replica(&table), (vec![40, 30, 20], 1));

    assert_eq!(table.replace_port(link, Port::Chained(Op::Pop, inner)), Err(Refusal::Cycle));
    assert_eq!(table.replace_port(outer, Port::List(vec![link, outer])), Err(Refusal::Cycle));
    let detour = table.add_port(Port::Link(via(2))).unwrap();
    table.replace_port(outer, Port::Chained(Op::Push(label(41)), detour)).unwrap();
    assert_eq!(first_replica(&table), (vec![41, 30, 20], 2));
    assert!(table.next_hops().eq([via(2)]));
}

#[test]
fn a_list_sends_each_branch_its_own_label() {
    let mut table = Table::default();
    let branches = [(20, 1), (3, 2)].map(|(out, at)| Branch { label: label(out), via: via(at) });
    table.connect(label(16), &branches).unwrap();
    assert_eq!(
        run(&mut table, frame(&[(16, 0, 9)], 64)),
        Ok(vec![(1, frame(&[(20, 0, 8)], 64)), (2, frame(&[], 8))])
    );
}

#[test]
fn an_egress_punts_until_a_more_specific_flow_is_made_which_goes_with_its_source() {
    let now = Instant::now();
    let mut table = table_with(Key::label(label(17)), &[Op::Swap(label(20))]);
    table.set_flow(Key::label(label(16)), Flow::Egress).unwrap();

    let cases = [
        (frame(&[(16, 0, 9)], 64), frame(&[], 8)),
        (frame(&[(16, 0, 9), (17, 0, 99)], 64), frame(&[(20, 0, 8)], 64)),
    ];
    for (before, after) in cases {
        let Err(Verdict::Punted(punt)) = run(&mut table, before.clone()) else { panic!() };
        assert!(table.demand(now, punt.label, punt.header().unwrap(), Some(via(1))));
        assert_eq!(run(&mut table, before), Ok(vec![(1, after)]));
    }
    assert_eq!(run(&mut table, frame(&[(16, 0, 1)], 64)), Err(Verdict::Expired));

    table.remove_flow(Key::label(label(17)));
    assert_eq!(table.flows().len(), 2);

    table.expire(now + Duration::from_secs(30), Duration::ZERO);
    assert_eq!((table.flows().len(), table.next_hops().count()), (1, 0));
}

#[test]
fn only_an_answer_about_the_latest_flow_confirms_it() {
    let key = Key::label(label(16));
    let mut table = table_with(key, &[]);
    table.changes();
    assert_eq!(table.wish(key), DesiredEntry::Unchanged, "its neighbour is not resolved");

    table.resolve(|_| Some(MACS));
    table.changes();
    table.connect(label(16), &[Branch { label: label(20), via: via(1) }]).unwrap();
    table.settle(key, Ok(()));
    assert!(table.is_pending(label(16)) && table.outcome().is_none());

    table.changes();
    table.settle(key, Ok(()));
    assert_eq!((table.is_pending(label(16)), table.outcome()), (false, Some((label(16), Ok(())))));
}

fn nth_label(index: usize) -> Label {
    label(16 + index as u32)
}

fn port_of_nth_flow(table: &Table, index: usize) -> Option<PortId> {
    let (flow, _) = present(table, Key::label(nth_label(index)))?;
    flow.port()
}

/// Makes one `kind` of change to the flow `a`, using `b`. The table may refuse it.
fn change(table: &mut Table, kind: u8, a: usize, b: usize) {
    let branches: Vec<_> =
        (0..=b as u32).map(|index| Branch { label: label(20 + index), via: via(index) }).collect();

    let _ = match (kind, port_of_nth_flow(table, a), port_of_nth_flow(table, b)) {
        (0, ..) => return table.remove_flow(Key::label(nth_label(a))),
        (1, Some(port), Some(parent)) => table.replace_port(port, Port::Chained(Op::Pop, parent)),
        (2, Some(port), Some(parent)) => table.replace_port(port, Port::List(vec![parent; 2])),
        _ => table.connect(nth_label(a), &branches),
    };
}

proptest! {
    /// Whatever is done to the ports, every flow still flattens, and they go with the last flow.
    #[test]
    fn ports_never_leak(steps in prop::collection::vec((0..5u8, 0..6usize, 0..6usize), 0..60)) {
        let mut table = Table::default();
        for (kind, a, b) in steps {
            change(&mut table, kind, a, b);
            table.resolve(|_| Some(MACS));
            prop_assert!(table.flows().all(|(_, rule, _)| !rule.replicas().is_empty()));
        }

        for index in 0..6 {
            table.remove_flow(Key::label(nth_label(index)));
        }
        prop_assert_eq!(table.next_hops().count(), 0);
    }
}
