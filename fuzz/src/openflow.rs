//! The target for what an OpenFlow switch may send.

use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_signaling::forwarding::{Attachment, Branch, NextHop, Table};
use braid_signaling::openflow::Controller;

// Message types of OpenFlow 1.3.
const HELLO: u8 = 0;
const ERROR: u8 = 1;
const ECHO_REQUEST: u8 = 2;
const FEATURES_REPLY: u8 = 6;
const PACKET_IN: u8 = 10;
const PORT_STATUS: u8 = 12;
const MULTIPART_REPLY: u8 = 19;
const BARRIER_REPLY: u8 = 21;

// Types of multipart reply.
const FLOW_STATS: u8 = 1;
const GROUP_DESCRIPTIONS: u8 = 7;
const PORT_DESCRIPTIONS: u8 = 13;

/// A match on the MPLS label 17, with its padding.
const MATCH_LABEL: &[u8] = &[0, 1, 0, 12, 0x80, 0, 68, 4, 0, 0, 0, 17, 0, 0, 0, 0];
/// An action that passes the frame to a group.
const TO_GROUP: &[u8] = &[0, 22, 0, 8, 0xb4, 0, 0, 0];
/// How the cookie of each of Braid's flows starts.
const COOKIE: &[u8] = b"brd1";

/// Any stream to a controller that has one entry to install. It comes in small pieces.
pub fn controller(bytes: &[u8]) {
    let mut now = Instant::now();
    let mut table = table_with_one_entry();

    let mut controller = Controller::new(now, 3);
    let interface = Attachment { name: "eth".to_owned(), mac: [2; 6], admits: true };
    controller.set_interfaces(now, &[(1, interface)].into());

    for piece in bytes.chunks(8) {
        now += Duration::from_millis(10);
        let received = controller.receive(now, &mut table, piece);
        let polled = controller.poll(now, &mut table);
        if received.is_err() || polled.is_err() {
            return;
        }

        controller.outbox().clear();
        for punt in controller.punts() {
            let _ = punt.header();
        }
    }
}

fn table_with_one_entry() -> Table {
    let label = Label::unreserved(0);
    let via = NextHop { interface: 1, address: [10, 0, 0, 2].into() };

    let mut table = Table::default();
    assert_eq!(table.connect(label, &[Branch { label, via }]), Ok(()));
    table.resolve(|_| Some([[2; 6]; 2]));
    table
}

/// One stream: the handshake, the replies to an audit, and then each message that may come unasked.
pub fn seeds() -> Vec<Vec<u8>> {
    let version_bitmap = [0, 1, 0, 8, 0, 0, 0, 0x10];
    let port = [&[0, 0, 0, 1][..], &[0; 12], b"eth", &[0; 45]].concat();
    let group = [&[0, 32, 2, 0, 0xb4, 0, 0, 1, 0, 24][..], &[0; 14], TO_GROUP].concat();
    let instruction = [&[0, 3, 0, 16, 0, 0, 0, 0], TO_GROUP].concat();
    let flow = [&[0, 80][..], &[0; 22], COOKIE, &[0; 20], MATCH_LABEL, &instruction].concat();

    let stream = [
        message(HELLO, &[&version_bitmap]),
        message(FEATURES_REPLY, &[&[254; 24]]),
        multipart_reply(PORT_DESCRIPTIONS, &port),
        multipart_reply(GROUP_DESCRIPTIONS, &group),
        multipart_reply(FLOW_STATS, &flow),
        message(BARRIER_REPLY, &[]),
        message(ERROR, &[&[0, 5, 0, 1, 0, 0, 0, 0]]),
        message(PACKET_IN, &[&[0; 8], COOKIE, &[0; 4], MATCH_LABEL, &[2; 40]]),
        message(PORT_STATUS, &[&[2; 8], &port]),
        message(ECHO_REQUEST, &[]),
    ];
    vec![stream.concat()]
}

/// A message whose body is these parts, with the transaction id 9.
fn message(message_type: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    let header = [4, message_type, 0, 8 + body.len() as u8, 0, 0, 0, 9];
    [&header[..], &body].concat()
}

fn multipart_reply(reply_type: u8, body: &[u8]) -> Vec<u8> {
    message(MULTIPART_REPLY, &[&[0, reply_type, 0, 0, 0, 0, 0, 0], body])
}
