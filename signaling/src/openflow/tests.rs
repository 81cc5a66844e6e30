//! The controller against a scripted switch. The tests with Open vSwitch cover the rest.

use std::time::{Duration, Instant};

use braid_codec::wire::Label;

use super::wire::{Reply, number};
use super::{Controller, Fault};
use crate::forwarding::{Attachment, Branch, Flow, Key, NextHop, Op, Port, Refusal, Table};

const LABEL: Label = Label::new(16).unwrap();
const VIA: NextHop = NextHop { interface: 7, address: std::net::Ipv4Addr::new(10, 0, 0, 2) };
const FLOW_MOD: u8 = 14;
const BARRIER: u8 = 20;

struct Pair {
    now: Instant,
    controller: Controller,
    table: Table,
}

impl Pair {
    fn new() -> Self {
        let now = Instant::now();
        Self { now, controller: Controller::new(now, 3), table: Table::default() }
    }

    /// An empty switch with the port `eth7`, which has been surveyed.
    fn connected() -> Self {
        let mut pair = Self::new();
        let interface = Attachment { name: "eth7".to_owned(), mac: [2; 6], admits: true };
        pair.controller.set_interfaces(pair.now, &[(7, interface)].into());
        pair.say(0, 0, &[]).unwrap();
        pair.say(6, 0, &[254; 24]).unwrap();
        pair.sent();
        let port = [&[0, 0, 0, 1][..], &[0; 12], b"eth7", &[0; 44]].concat();
        for (kind, body) in [(13, &port[..]), (7, &[]), (1, &[])] {
            pair.say(19, 0, &[&[0, kind, 0, 0, 0, 0, 0, 0], body].concat()).unwrap();
        }
        pair.sent();
        pair
    }

    /// Says a message, a byte at a time.
    fn say(&mut self, kind: u8, xid: u32, body: &[u8]) -> Result<(), Fault> {
        let message = [&[4, kind, 0, 8 + body.len() as u8], &xid.to_be_bytes(), body].concat();
        message
            .chunks(1)
            .try_for_each(|byte| self.controller.receive(self.now, &mut self.table, byte))
    }

    /// The type and transaction of each message that is due.
    fn sent(&mut self) -> Vec<(u8, u32)> {
        self.table.resolve(|_| Some([[1; 6], [2; 6]]));
        self.controller.poll(self.now, &mut self.table).unwrap();
        let bytes = std::mem::take(self.controller.outbox());
        let mut rest = &bytes[..];
        std::iter::from_fn(|| Reply::take(&mut rest))
            .map(|it| (it[1], number(&it[4..8]) as u32))
            .collect()
    }

    fn connect(&mut self, out: u32) -> Vec<(u8, u32)> {
        self.table.connect(LABEL, &[Branch { label: Label::new(out).unwrap(), via: VIA }]).unwrap();
        self.sent()
    }
}

#[test]
fn an_entry_is_confirmed_only_by_the_barrier_after_its_latest_change() {
    let mut pair = Pair::connected();
    let (first, second) = (pair.connect(20), pair.connect(21));
    assert_eq!(
        Vec::from_iter(first.iter().map(|it| it.0)),
        [15, BARRIER, FLOW_MOD, FLOW_MOD, BARRIER]
    );
    assert_eq!(second.len(), 3, "the group is there already");
    pair.say(21, first[4].1, &[]).unwrap();
    assert_eq!(pair.table.outcome(), None);
    pair.say(21, second[2].1, &[]).unwrap();
    assert_eq!(pair.table.outcome(), Some((LABEL, Ok(()))));
}

#[test]
fn a_switchs_limits_come_back_as_refusals() {
    for (error, refusal) in [([0, 5, 0, 1], Refusal::Full), ([0, 2, 0, 7], Refusal::TooDeep)] {
        let mut pair = Pair::connected();
        let sent = pair.connect(20);
        pair.say(1, sent[3].1, &error).unwrap();
        pair.say(21, sent[4].1, &[]).unwrap();
        assert_eq!(pair.table.outcome(), Some((LABEL, Err(refusal))));
    }
    let mut pair = Pair::connected();
    let link = pair.table.add_port(Port::Link(VIA)).unwrap();
    pair.table.set_flow(Key::label(LABEL), Flow::Forward(vec![Op::Push(LABEL); 3], link)).unwrap();
    assert_eq!((pair.sent(), pair.table.outcome()), (vec![], Some((LABEL, Err(Refusal::TooDeep)))));
}

#[test]
fn an_echo_is_answered_and_a_silent_switch_is_asked_and_then_given_up() {
    let mut pair = Pair::connected();
    pair.say(2, 99, b"ping").unwrap();
    assert_eq!(pair.controller.outbox()[..], *b"\x04\x03\x00\x0c\x00\x00\x00\x63ping");
    pair.now += Duration::from_secs(5);
    assert!(pair.sent().iter().any(|&(kind, _)| kind == 2));
    let later = pair.now + Duration::from_secs(10);
    assert_eq!(pair.controller.poll(later, &mut pair.table), Err(Fault::Silent));
}

#[test]
fn a_switch_that_cannot_serve_is_told_apart_by_its_fault() {
    assert_eq!(Pair::new().say(0, 0, &[0, 1, 0, 8, 0, 0, 0, 0b10]), Err(Fault::Version));
    assert_eq!(Pair::new().say(6, 0, &[1; 24]), Err(Fault::Tables(1)));
    assert_eq!(Pair::new().say(10, 0, &[0; 19]), Err(Fault::Malformed));
}

#[test]
fn a_port_that_goes_down_is_known_at_once() {
    let mut pair = Pair::connected();
    assert_eq!(pair.controller.port_is_up("eth7"), Some(true));
    pair.say(12, 0, &[&[2; 24][..], b"eth7", &[0; 19], &[1], &[0; 24]].concat()).unwrap();
    assert_eq!(pair.controller.port_is_up("eth7"), Some(false));
}
