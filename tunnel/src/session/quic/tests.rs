use super::connection::CLOSING_DATAGRAMS;
use super::*;
use crate::session::tests::pair::{FOLLOWER, LEADER, address, config, identity, path_id};

/// One pending call from each of these hosts, oldest first.
fn pending(hosts: impl IntoIterator<Item = u8>) -> Vec<PendingCall> {
    let calls = hosts.into_iter().enumerate().map(|(id, host)| PendingCall {
        expires: Instant::now(),
        id: ConnectionHandle(id),
        caller: [192, 0, 2, host].into(),
    });
    calls.collect()
}

#[test]
fn a_callers_own_oldest_call_makes_room_before_anyone_elses() {
    let caller = [192, 0, 2, 1].into();

    assert_eq!(call_to_drop(&pending([9, 1, 1, 1, 1, 1, 1, 1]), caller), None);
    assert_eq!(
        call_to_drop(&pending([9, 1, 1, 1, 1, 1, 1, 1, 1]), caller),
        Some(ConnectionHandle(1))
    );
    assert_eq!(call_to_drop(&pending(10..41), caller), None);
    assert_eq!(call_to_drop(&pending(10..42), caller), Some(ConnectionHandle(0)));
}

fn endpoint(end: usize) -> Quic {
    Quic::new(&identity(end), &config(end), [end as u8; 32])
}

/// Where the datagrams of the end `from` arrive.
fn source(from: usize) -> DatagramSource {
    let answer_label = Label::unreserved(0);
    DatagramSource {
        path_id: path_id(0),
        from: address(from, 0),
        called: None,
        is_remote: true,
        answer_label,
    }
}

fn sent(now: Instant, quic: &mut Quic) -> Vec<Vec<u8>> {
    let mut datagrams = Vec::new();
    while let Some(event) = quic.poll(now) {
        if let QuicEvent::Datagram(datagram, _) = event {
            datagrams.push(datagram);
        }
    }
    datagrams
}

/// A Retry with a false tag, for the sender of `initial` (RFC 9000, section 17.2.5).
fn forged_retry(initial: &[u8]) -> Vec<u8> {
    let source_id = &initial[6 + usize::from(initial[5])..];
    let source_id = &source_id[..1 + usize::from(source_id[0])];
    [&[0xf0, 0, 0, 0, 1], source_id, source_id, &[7; 32]].concat()
}

#[test]
fn a_closed_connection_soon_stops_answering() {
    let now = Instant::now();
    let mut quic = endpoint(LEADER);
    quic.dial(now, None, Label::unreserved(0), Resend::Yes);
    let retry = forged_retry(&sent(now, &mut quic)[0]);
    quic.close(now, ConnectionHandle(0), None);

    let mut answers = 0;
    for _ in 0..100 {
        quic.receive(now, source(FOLLOWER), &retry);
        answers += sent(now, &mut quic).len();
    }
    assert_eq!(answers, CLOSING_DATAGRAMS);
}

/// Makes a call that earns any Retry token, and goes no further. Returns the answer's route.
fn half_call(now: Instant, caller: &mut Quic, called: &mut Quic) -> DatagramRoute {
    caller.dial(now, None, Label::unreserved(0), Resend::Yes);
    loop {
        for datagram in sent(now, caller) {
            called.receive(now, source(LEADER), &datagram);
        }

        let mut route = None;
        while let Some(event) = called.poll(now) {
            match event {
                QuicEvent::Reply(retry, _) => caller.receive(now, source(FOLLOWER), &retry),
                QuicEvent::Datagram(_, answer) => route = Some(*answer),
                _ => {}
            }
        }
        if let Some(route) = route {
            return route;
        }
    }
}

#[test]
fn a_flood_of_calls_on_one_path_is_not_answered_on_the_others() {
    let now = Instant::now();
    let mut caller = endpoint(LEADER);
    let mut called = endpoint(FOLLOWER);

    for call in 0..2 * WIDE_ANSWER_BURST {
        let route = half_call(now, &mut caller, &mut called);
        assert!(route.takes(path_id(0)));
        assert_eq!(route.takes(path_id(1)), call < WIDE_ANSWER_BURST, "call {call}");
    }
}
