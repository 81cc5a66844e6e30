//! The controller against a scripted switch. The tests with Open vSwitch cover the rest.

use std::time::{Duration, Instant};

use braid_codec::wire::Label;

use super::wire::{SwitchMessage, read_uint};
use super::{Controller, SwitchError};
use crate::forwarding::{Attachment, Branch, Flow, Key, NextHop, Op, Port, Refusal, Table};

const LABEL: Label = Label::new(16).unwrap();
const VIA: NextHop = NextHop { interface: 7, address: std::net::Ipv4Addr::new(10, 0, 0, 2) };

const HELLO: u8 = 0;
const ERROR: u8 = 1;
const ECHO_REQUEST: u8 = 2;
const FEATURES_REPLY: u8 = 6;
const PACKET_IN: u8 = 10;
const PORT_STATUS: u8 = 12;
const FLOW_MOD: u8 = 14;
const GROUP_MOD: u8 = 15;
const MULTIPART_REPLY: u8 = 19;
const BARRIER: u8 = 20;
const BARRIER_REPLY: u8 = 21;

struct ScriptedSwitch {
    now: Instant,
    controller: Controller,
    table: Table,
}

impl ScriptedSwitch {
    fn new() -> Self {
        let now = Instant::now();
        Self { now, controller: Controller::new(now, 3), table: Table::default() }
    }

    /// An empty switch with the port `eth7`, which has been audited.
    fn connected() -> Self {
        let mut switch = Self::new();
        let interface = Attachment { name: "eth7".to_owned(), mac: [2; 6], admits: true };
        switch.controller.set_interfaces(switch.now, &[(7, interface)].into());
        switch.say(HELLO, 0, &[]).unwrap();
        switch.say(FEATURES_REPLY, 0, &[254; 24]).unwrap();
        switch.sent();
        let port = [&[0, 0, 0, 1][..], &[0; 12], b"eth7", &[0; 44]].concat();
        for (kind, body) in [(13, &port[..]), (7, &[]), (1, &[])] {
            switch.say(MULTIPART_REPLY, 0, &[&[0, kind, 0, 0, 0, 0, 0, 0], body].concat()).unwrap();
        }
        switch.sent();
        switch
    }

    /// Says a message, a byte at a time.
    fn say(&mut self, kind: u8, xid: u32, body: &[u8]) -> Result<(), SwitchError> {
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
        std::iter::from_fn(|| SwitchMessage::take(&mut rest))
            .map(|it| (it[1], read_uint(&it[4..8]) as u32))
            .collect()
    }

    fn connect(&mut self, out: u32) -> Vec<(u8, u32)> {
        self.table.connect(LABEL, &[Branch { label: Label::new(out).unwrap(), via: VIA }]).unwrap();
        self.sent()
    }
}

#[test]
fn an_entry_is_confirmed_only_by_the_barrier_after_its_latest_change() {
    let mut switch = ScriptedSwitch::connected();
    let first = switch.connect(20);
    let second = switch.connect(21);
    assert_eq!(
        Vec::from_iter(first.iter().map(|it| it.0)),
        [GROUP_MOD, BARRIER, FLOW_MOD, FLOW_MOD, BARRIER]
    );
    assert_eq!(second.len(), 3, "the group is there already");
    switch.say(BARRIER_REPLY, first[4].1, &[]).unwrap();
    assert_eq!(switch.table.outcome(), None);
    switch.say(BARRIER_REPLY, second[2].1, &[]).unwrap();
    assert_eq!(switch.table.outcome(), Some((LABEL, Ok(()))));
}

#[test]
fn a_switchs_limits_come_back_as_refusals() {
    for (error, refusal) in [([0, 5, 0, 1], Refusal::Full), ([0, 2, 0, 7], Refusal::TooDeep)] {
        let mut switch = ScriptedSwitch::connected();
        let sent = switch.connect(20);
        switch.say(ERROR, sent[3].1, &error).unwrap();
        switch.say(BARRIER_REPLY, sent[4].1, &[]).unwrap();
        assert_eq!(switch.table.outcome(), Some((LABEL, Err(refusal))));
    }
    let mut switch = ScriptedSwitch::connected();
    let link = switch.table.add_port(Port::Link(VIA)).unwrap();
    switch
        .table
        .set_flow(Key::label(LABEL), Flow::Forward(vec![Op::Push(LABEL); 3], link))
        .unwrap();
    assert_eq!(
        (switch.sent(), switch.table.outcome()),
        (vec![], Some((LABEL, Err(Refusal::TooDeep))))
    );
}

#[test]
fn an_echo_is_answered_and_a_silent_switch_is_asked_and_then_given_up() {
    let mut switch = ScriptedSwitch::connected();
    switch.say(ECHO_REQUEST, 99, b"ping").unwrap();
    assert_eq!(switch.controller.outbox()[..], *b"\x04\x03\x00\x0c\x00\x00\x00\x63ping");
    switch.now += Duration::from_secs(5);
    assert!(switch.sent().iter().any(|&(kind, _)| kind == ECHO_REQUEST));
    let later = switch.now + Duration::from_secs(10);
    assert_eq!(switch.controller.poll(later, &mut switch.table), Err(SwitchError::Silent));
}

#[test]
fn a_switch_that_cannot_serve_is_told_apart_by_its_fault() {
    assert_eq!(
        ScriptedSwitch::new().say(HELLO, 0, &[0, 1, 0, 8, 0, 0, 0, 0b10]),
        Err(SwitchError::Version)
    );
    assert_eq!(ScriptedSwitch::new().say(FEATURES_REPLY, 0, &[1; 24]), Err(SwitchError::Tables(1)));
    assert_eq!(ScriptedSwitch::new().say(PACKET_IN, 0, &[0; 19]), Err(SwitchError::Malformed));
}

#[test]
fn a_port_that_goes_down_is_known_at_once() {
    let mut switch = ScriptedSwitch::connected();
    assert_eq!(switch.controller.port_is_up("eth7"), Some(true));
    switch
        .say(PORT_STATUS, 0, &[&[2; 24][..], b"eth7", &[0; 19], &[1], &[0; 24]].concat())
        .unwrap();
    assert_eq!(switch.controller.port_is_up("eth7"), Some(false));
}
