//! The same frames through each of the three forwarders.
//!
//! Every case says what must come out. Where a forwarder differs, `docs/forwarders.md` says so too.

use std::net::Ipv4Addr;
use std::time::Instant;

use braid::internal::ForwarderKind::{Builtin, Kernel, OpenFlow};
use braid_codec::checksum;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{Branch, Flow, Header, Key, NextHop, Op, Port, Table};

use crate::rig::*;
use crate::vm::on_debian_kernel;

/// The router's links. Frames come by the first and leave by the next two. The last has no MPLS.
const LINKS: [&str; 4] = ["in", "left", "right", "customer"];
const PUSHED: [u8; 4] = [10, 9, 0, 1];
const ROUTED: [u8; 4] = [10, 9, 0, 2];

/// A frame on a link: its labels, each with its class and TTL, and its IPv4 packet's TTL and destination.
#[derive(Clone)]
struct Frame(usize, Vec<(u32, u32, u32)>, u8, [u8; 4]);

struct Case {
    name: &'static str,
    sent: Frame,
    expected: Vec<Frame>,
    exceptions: Vec<(ForwarderKind, Vec<Frame>)>,
}

fn on(link: usize, stack: &[(u32, u32, u32)], ttl: u8) -> Frame {
    Frame(link, stack.to_vec(), ttl, ROUTED)
}

#[rustfmt::skip]
fn cases() -> Vec<Case> {
    let case = |name, sent, expected: &[Frame]| Case { name, sent, expected: expected.to_vec(), exceptions: Vec::new() };
    let but = |mut case: Case, kinds: &[ForwarderKind], out: &[Frame]| {
        case.exceptions.extend(kinds.iter().map(|&kind| (kind, out.to_vec())));
        case
    };
    let deep = [(7, 0, 255), (8, 0, 0), (9, 0, 0)];
    let pop_and_swap = but(case("pop and swap", on(0, &[(106, 0, 9), (100, 0, 99)], 64), &[on(1, &[(200, 0, 8)], 64)]),
        &[OpenFlow, Kernel], &[on(1, &[(200, 0, 98)], 64)]);
    let pop = but(case("pop", on(0, &[(106, 0, 9)], 64), &[on(2, &[], 8)]), &[OpenFlow], &[on(2, &[], 63)]);
    let pop = but(pop, &[Kernel], &[on(2, &[], 7)]);
    vec![
        case("push", Frame(0, vec![], 64, PUSHED), &[Frame(1, vec![(300, 0, 63)], 63, PUSHED)]),
        case("swap", on(0, &[(100, 0, 9)], 64), &[on(1, &[(200, 0, 8)], 64)]),
        case("swap over three more", on(0, &[&[(100, 0, 9)], &deep[..]].concat(), 64), &[on(1, &[&[(200, 0, 8)], &deep[..]].concat(), 64)]),
        but(case("swap with a class", on(0, &[(100, 5, 9)], 64), &[on(1, &[(200, 5, 8)], 64)]), &[Kernel], &[on(1, &[(200, 0, 8)], 64)]),
        but(case("penultimate-hop pop", on(0, &[(101, 0, 9)], 64), &[on(1, &[], 8)]), &[OpenFlow], &[on(1, &[], 64)]),
        but(case("the same over a label", on(0, &[(101, 0, 9), (7, 0, 99)], 64), &[on(1, &[(7, 0, 8)], 64)]),
            &[OpenFlow, Kernel], &[on(1, &[(7, 0, 99)], 64)]),
        case("swap and push", on(0, &[(102, 0, 9)], 64), &[on(1, &[(300, 0, 8), (200, 0, 8)], 64)]),
        case("nested tunnels", on(0, &[(103, 0, 9)], 64), &[on(2, &[(400, 0, 8), (300, 0, 8), (200, 0, 8)], 64)]),
        but(case("replication", on(0, &[(104, 0, 9)], 64), &[on(1, &[(201, 0, 8)], 64), on(2, &[(202, 0, 8)], 64)]), &[Kernel], &[]),
        pop_and_swap,
        pop,
        case("an expired TTL", on(0, &[(100, 0, 1)], 64), &[]),
        case("an unknown label", on(0, &[(999, 0, 9)], 64), &[]),
        case("a label from a customer", on(3, &[(100, 0, 9)], 64), &[]),
    ]
}

fn label(value: u32) -> Label {
    Label::new(value).unwrap()
}

fn fill(table: &mut Table, [left, right]: [NextHop; 2]) {
    let mut port = |port| table.add_port(port).unwrap();
    let (link, far) = (port(Port::Link(left)), port(Port::Link(right)));
    let outer = port(Port::Chained(Op::Push(label(400)), far));
    let inner = port(Port::Chained(Op::Push(label(300)), outer));
    let (swap, push) = (Op::Swap(label(200)), Op::Push(label(300)));
    let flows = [
        (Key::Outer(Header::Packet(PUSHED.into())), Flow::Forward(vec![push], link)),
        (Key::label(label(100)), Flow::Forward(vec![swap], link)),
        (Key::label(label(101)), Flow::Forward(vec![Op::Pop], link)),
        (Key::label(label(102)), Flow::Forward(vec![swap, push], link)),
        (Key::label(label(103)), Flow::Forward(vec![swap], inner)),
        (Key::label(label(106)), Flow::Egress),
    ];
    flows.into_iter().for_each(|(key, flow)| table.set_flow(key, flow).unwrap());
    let branches = [(201, left), (202, right)].map(|(out, via)| Branch { label: label(out), via });
    table.connect(label(104), &branches).unwrap();
}

/// The Ethernet address of the router's end of a link, with 1, or of the far end, with 2.
fn mac(link: usize, end: u8) -> [u8; 6] {
    [2, 0, 0, 0, link as u8, end]
}

impl Frame {
    fn bytes(&self, to: u8) -> Vec<u8> {
        let Self(link, stack, ttl, destination) = self;
        let start = [0x45, 0, 0, 60, 0, 0, 0x40, 0, *ttl, 253, 0, 0, 10, 0, 0, 2];
        let mut packet = [&start[..], destination].concat();
        checksum::finish(&mut packet, 0, 10);
        let entries = (1..).zip(stack).flat_map(|(depth, (label, class, ttl))| {
            (label << 12 | class << 9 | u32::from(depth == stack.len()) << 8 | ttl).to_be_bytes()
        });
        let ether_type = if stack.is_empty() { [8, 0] } else { [0x88, 0x47] };
        let macs = [mac(*link, to), mac(*link, 3 - to)].concat();
        [&macs[..], &ether_type, &Vec::from_iter(entries), &packet, &[0xbd; 40]].concat()
    }
}

/// Whether `frame` is one of the test's, from the router. The host's ICMP, which quotes one, is longer.
fn is_switched(frame: &[u8]) -> bool {
    frame.ends_with(&[0xbd; 40]) && frame[11] == 1 && frame.len() < 100
}

fn conforms(kind: ForwarderKind) {
    let (router, world, folder) =
        (Host::new().unwrap(), Host::new().unwrap(), tempfile::tempdir().unwrap());
    let address = |link: usize, end| Ipv4Addr::new(10, 0, link as u8, end);
    for (link, name) in LINKS.into_iter().enumerate() {
        router.join(name, &world, name).unwrap();
        for (host, end) in [(&router, 1), (&world, 2)] {
            host.netlink.set_mac(name, mac(link, end)).unwrap();
            host.add_address(name, format!("{}/24", address(link, end)).parse().unwrap()).unwrap();
        }
    }
    router.sysctl("net.ipv4.ip_forward", "1").unwrap();
    router.add_route("10.9.0.2/32".parse().unwrap(), "right", Some(address(2, 2).into())).unwrap();
    let sockets = LINKS.map(|name| world.packet_socket(name).unwrap());
    let hops = [1, 2]
        .map(|at| NextHop { interface: router.index(LINKS[at]).unwrap(), address: address(at, 2) });
    if kind == Kernel {
        router.sysctl("net.mpls.platform_labels", "1000").unwrap();
    }
    let mut switch = (kind == OpenFlow).then(|| {
        OpenVswitch::new(
            &router,
            folder.path().into(),
            &LINKS.map(String::from),
            OpenVswitch::LOOPBACK,
        )
        .unwrap()
    });
    switch.iter_mut().for_each(|switch| switch.start().unwrap());

    let play = || {
        let settings = ForwarderConfig { kind, ..Default::default() };
        let (mut forwarder, mut table) =
            (Forwarder::start(Instant::now(), &settings).unwrap(), Table::default());
        forwarder.survey(Instant::now(), |name| name != "customer");
        fill(&mut table, hops);
        let mut outcomes = Vec::new();
        within(20 * SECOND, "every entry is answered", || {
            forwarder.poll(Instant::now(), &mut table);
            outcomes.extend(std::iter::from_fn(|| table.outcome()));
            outcomes.len() >= 6
        });
        let refused = outcomes
            .iter()
            .filter_map(|(label, it)| Some(format!("{label}: {}", it.as_ref().err()?)));
        let cannot = (kind == Kernel).then_some("104: the kernel cannot replicate frames");
        assert_eq!(Vec::from_iter(refused), Vec::from_iter(cannot));

        // Twice, since at an egress the controller takes the first frame and a flow the next.
        for Case { name, sent, expected, exceptions } in cases().iter().flat_map(|case| [case; 2]) {
            let expected =
                exceptions.iter().find(|(other, _)| *other == kind).map_or(expected, |it| &it.1);
            let mut seen = Vec::new();
            sockets[sent.0].send(&sent.bytes(1)).unwrap();
            let quiet_from = Instant::now() + 60 * MS;
            within(5 * SECOND, name, || {
                forwarder.poll(Instant::now(), &mut table);
                seen.extend(sockets.iter().flat_map(drain).filter(|it| is_switched(it)));
                seen.len() >= expected.len() && Instant::now() > quiet_from
            });
            seen.sort();
            assert_eq!(seen, Vec::from_iter(expected.iter().map(|frame| frame.bytes(2))), "{name}");
        }

        let count = |table: &Table, key: &str| {
            table.flows().find(|it| it.0.to_string() == key).map(|it| it.2.frames)
        };
        within(10 * SECOND, "the counters show it", || {
            forwarder.poll(Instant::now(), &mut table);
            let totals = forwarder.totals();
            match kind {
                Kernel => totals.forwarded >= 16 && totals.dropped >= 2,
                _ => {
                    let demanded = ["106/100", "106/10.9.0.2"].map(|key| count(&table, key));
                    (totals.expired, count(&table, "103"), demanded) == (2, Some(2), [Some(1); 2])
                }
            }
        });
        forwarder.withdraw(&mut table);
        Ok(())
    };
    router.namespace.run(play).unwrap();
    let left = match (kind, switch) {
        (Kernel, _) => run(&router, "ip -M route") + &run(&router, "ip route show proto 177"),
        (_, Some(it)) => {
            it.ofctl("dump-flows", &["--no-stats"]).unwrap()
                + it.ofctl("dump-groups", &[]).unwrap().split_once('\n').unwrap().1
        }
        _ => String::new(),
    };
    assert_eq!(left, "");
}

#[test]
fn the_built_in_forwarder_conforms() {
    let _machine = share_of_machine();
    conforms(Builtin);
}

#[test]
fn open_vswitch_conforms() {
    let _machine = share_of_machine();
    conforms(OpenFlow);
}

#[test]
fn the_kernel_conforms() {
    on_debian_kernel(|| conforms(Kernel));
}
