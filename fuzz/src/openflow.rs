//! The target for what a switch may send.

use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_signaling::forwarding::{Attachment, Branch, NextHop, Table};
use braid_signaling::openflow::Controller;

/// Any stream to a controller that has one entry to install.
pub fn controller(bytes: &[u8]) {
    let (mut now, mut table, label) = (Instant::now(), Table::default(), Label::unreserved(0));
    let mut controller = Controller::new(now, 3);
    let interface = Attachment { name: "eth".to_owned(), mac: [2; 6], admits: true };
    controller.set_interfaces(now, &[(1, interface)].into());
    let via = NextHop { interface: 1, address: [10, 0, 0, 2].into() };
    assert_eq!(table.connect(label, &[Branch { label, via }]), Ok(()));
    table.resolve(|_| Some([[2; 6]; 2]));
    for piece in bytes.chunks(8) {
        now += Duration::from_millis(10);
        if controller.receive(now, &mut table, piece).and(controller.poll(now, &mut table)).is_err()
        {
            return;
        }
        controller.outbox().clear();
        controller.punts().iter().for_each(|punt| _ = punt.header());
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let message = |kind: u8, parts: &[&[u8]]| {
        let body = parts.concat();
        [&[4, kind, 0, 8 + body.len() as u8, 0, 0, 0, 9], &body[..]].concat()
    };
    let list =
        |kind: u8, body: &[&[u8]]| message(19, &[&[0, kind, 0, 0, 0, 0, 0, 0], &body.concat()]);
    let port = [&[0, 0, 0, 1][..], &[0; 12], b"eth", &[0; 45]].concat();
    let matching: &[u8] = &[0, 1, 0, 12, 0x80, 0, 68, 4, 0, 0, 0, 17, 0, 0, 0, 0];
    let to_group: &[u8] = &[0, 22, 0, 8, 0xb4, 0, 0, 0];
    let stream = [
        message(0, &[&[0, 1, 0, 8, 0, 0, 0, 0x10]]),
        message(6, &[&[254; 24]]),
        list(13, &[&port]),
        list(7, &[&[0, 32, 2, 0, 0xb4, 0, 0, 1, 0, 24], &[0; 14], to_group]),
        list(
            1,
            &[
                &[0, 80],
                &[0; 22],
                b"brd1",
                &[0; 20],
                matching,
                &[0, 3, 0, 16, 0, 0, 0, 0],
                to_group,
            ],
        ),
        message(21, &[]),
        message(1, &[&[0, 5, 0, 1, 0, 0, 0, 0]]),
        message(10, &[&[0; 8], b"brd1", &[0; 4], matching, &[2; 40]]),
        message(12, &[&[2; 8], &port]),
        message(2, &[]),
    ];
    vec![stream.concat()]
}
