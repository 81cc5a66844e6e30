//! Sessions, and the reading of requests.

use std::time::{Duration, Instant};

use braid_signaling::pcep::wire::*;
use braid_signaling::pcep::*;
use braid_signaling::plan;

use crate::world::{diverse, single};

const SECOND: Duration = Duration::from_secs(1);

/// A PCE and a client.
struct Pair {
    now: Instant,
    pce: Session,
    client: Session,
}

impl Pair {
    fn new() -> Self {
        let now = Instant::now();
        Self {
            now,
            pce: Session::new(now, true, 30, 1, 1000),
            client: Session::new(now, false, 30, 2, MAX_LEN),
        }
    }

    fn up() -> Self {
        let mut pair = Self::new();
        pair.run(3);
        assert!(pair.pce.is_up() && pair.client.is_up());
        pair
    }

    /// Each second, each end gets what the other has said, a byte at a time.
    fn run(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.now += SECOND;
            let said = [self.client.transmit(), self.pce.transmit()];
            for (end, bytes) in [&mut self.pce, &mut self.client].into_iter().zip(said) {
                for piece in bytes.chunks(1).chain([&[][..]]) {
                    end.receive(piece);
                    assert_eq!(end.poll(self.now), Ok(None));
                }
            }
        }
    }

    /// Gives the PCE `bytes` after so many seconds. Returns how it ends, and the last bytes that it says.
    fn tell(&mut self, seconds: u32, bytes: &[u8]) -> (Option<SessionEnd>, [u8; 2]) {
        self.now += seconds * SECOND;
        self.pce.receive(bytes);
        let ended = self.pce.poll(self.now).err();
        (ended, self.pce.transmit().last_chunk().copied().unwrap_or_default())
    }
}

#[test]
fn keepalives_hold_an_idle_session_up_and_silence_ends_it_after_the_dead_timer() {
    let mut pair = Pair::up();
    pair.run(3600);
    assert_eq!(pair.tell(0, &[0x20, 2, 0, 4]).0, None);
    assert_eq!(pair.tell(119, &[]).0, None);
    assert_eq!(pair.pce.deadline(), Some(pair.now + SECOND));
    assert_eq!(pair.tell(1, &[]), (Some(SessionEnd::Dead), [0, 2]));
}

#[test]
fn a_session_that_is_opened_wrongly_or_too_slowly_is_told_so() {
    let open = Pair::new().client.transmit();
    assert_eq!(open, [0x20, 1, 0, 12, 1, 0x10, 0, 8, 0x20, 30, 120, 2]);
    for (seconds, bytes, error) in [
        (60, &[][..], [1, 2]),
        (120, &open, [1, 7]),
        (0, &[0x20, 2, 0, 4], [1, 1]),
        (0, &[0x20, 1, 0, 4], [1, 1]),
        (0, b"GET / HTTP/1.1", [1, 8]),
        (0, &[0x20, 13, 0, 4], [25, 4]),
    ] {
        let (ended, last) = Pair::new().tell(seconds, bytes);
        assert!(ended.is_some() && last == error, "{bytes:?}: {ended:?}, {last:?}");
    }
}

#[test]
fn a_peer_may_propose_other_timers_once() {
    let mut proposal = ErrorCode(1, 4).message([]);
    proposal.objects.push(Object::new(class::OPEN, [0x20, 5, 20, 0]));
    let mut pair = Pair::new();
    pair.pce.transmit();
    pair.pce.receive(&proposal.encode());
    assert_eq!(pair.pce.poll(pair.now), Ok(None));
    pair.run(3);
    assert_eq!(pair.pce.deadline(), Some(pair.now - SECOND * 2 + 5 * SECOND));

    let mut pair = Pair::new();
    assert_eq!(
        pair.tell(0, &proposal.encode().repeat(2)).0,
        Some(SessionEnd::Refused(ErrorCode(1, 4)))
    );
}

#[test]
fn a_message_over_the_limit_ends_the_session_at_its_header() {
    assert_eq!(Pair::up().tell(0, &[0x20, 3, 0x03, 0xe8]).0, None);
    let too_long = SessionEnd::Malformed(Malformed::Length(1001));
    assert_eq!(Pair::up().tell(0, &[0x20, 3, 0x03, 0xe9]), (Some(too_long), [0, 3]));
}

#[test]
fn unknown_messages_are_refused_and_five_in_a_minute_end_the_session() {
    let mut pair = Pair::up();
    let unknown = [0x20, 99, 0, 4];
    for seconds in [16; 20].into_iter().chain([61, 0, 0, 0]) {
        assert_eq!(pair.tell(seconds, &unknown), (None, [2, 0]));
    }
    assert_eq!(pair.tell(0, &unknown), (Some(SessionEnd::Unknown), [0, 5]));
}

fn request() -> Request {
    Request { id: 7, ..Request::new([10, 0, 0, 1].into(), [10, 0, 0, 9].into()) }
}

#[test]
fn a_request_has_the_bytes_of_the_rfc() {
    let metrics = vec![Metric::objective(plan::Metric::Hops)];
    let query = single(Request { bandwidth: Some(125_000.0), metrics, ..request() });
    #[rustfmt::skip]
    assert_eq!(query.message().encode(), [
        0x20, 3, 0, 48,
        2, 0x12, 0, 12,  0, 0, 0, 0,  0, 0, 0, 7,
        4, 0x12, 0, 12,  10, 0, 0, 1,  10, 0, 0, 9,
        5, 0x12, 0, 8,   0x47, 0xf4, 0x24, 0,
        6, 0x12, 0, 12,  0, 0, 2, 3,  0, 0, 0, 0,
    ]);
}

/// What becomes of a PCReq of these objects: each query's ids, or the error.
fn outcomes(
    assembler: &mut Assembler,
    now: Instant,
    objects: &[Object],
) -> Vec<Result<Vec<u32>, ErrorCode>> {
    if !objects.is_empty() {
        assembler.push(now, &Message::new(MessageType::REQUEST, objects.to_vec())).unwrap();
    }
    let outcome = |next: Result<Query, Message>| match next {
        Ok(query) => Ok(query.requests.iter().map(|it| it.id).collect()),
        Err(error) => Err(ErrorCode::of(&error).unwrap()),
    };
    std::iter::from_fn(|| assembler.next(now)).map(outcome).collect()
}

#[test]
fn what_is_missing_or_unsupported_gets_its_own_error_unless_it_is_optional() {
    let [rp, ends] = single(request()).message().objects.try_into().unwrap();
    let object =
        |class, form, body: &[u8]| Object { class, form, mandatory: true, body: body.to_vec() };
    let judge = |objects: &[Object]| outcomes(&mut Assembler::default(), Instant::now(), objects);
    for (extra, fault) in [
        (object(200, 1, &[]), ErrorCode(3, 1)),
        (object(class::METRIC, 9, &[]), ErrorCode(3, 2)),
        (object(class::LOAD_BALANCING, 1, &[0; 8]), ErrorCode(4, 1)),
        (object(class::METRIC, 1, &[0, 0, 0, 77, 0, 0, 0, 0]), ErrorCode(4, 4)),
        (object(class::BANDWIDTH, 1, &f32::NAN.to_be_bytes()), ErrorCode(4, 4)),
    ] {
        assert_eq!(judge(&[rp.clone(), ends.clone(), extra.clone()]), [Err(fault)]);
        assert_eq!(
            judge(&[rp.clone(), ends.clone(), Object { mandatory: false, ..extra }]),
            [Ok(vec![7])]
        );
    }
    assert_eq!(
        judge(&[rp.clone(), object(class::END_POINTS, 2, &[0; 32])]),
        [Err(ErrorCode(4, 2))]
    );
    assert_eq!(
        judge(&[Object { mandatory: false, ..rp.clone() }, ends.clone()]),
        [Err(ErrorCode(10, 1))]
    );
    assert_eq!(judge(&[rp]), [Err(ErrorCode(6, 3))]);
    assert_eq!(judge(&[ends]), [Err(ErrorCode(6, 1))]);
}

#[test]
fn an_svec_waits_for_its_requests_until_its_timer_or_a_cancellation() {
    let now = Instant::now();
    let mut query = diverse(request(), 2);
    query.number(&mut 0);
    let objects = query.message().objects;
    let waiting = || {
        let mut assembler = Assembler::default();
        assert_eq!(outcomes(&mut assembler, now, &objects[..3]), []);
        assembler
    };
    assert_eq!(outcomes(&mut waiting(), now + 9 * SECOND, &objects[3..]), [Ok(vec![1, 2])]);
    assert_eq!(outcomes(&mut waiting(), now + 10 * SECOND, &[]), [Err(ErrorCode(7, 0))]);

    let mut assembler = waiting();
    let cancel = Object::new(class::NOTIFICATION, [0, 0, 1, 1]);
    assembler
        .push(now, &Message::new(MessageType::NOTIFICATION, [objects[1].clone(), cancel]))
        .unwrap();
    assert_eq!(outcomes(&mut assembler, now, &objects[3..]), [Err(ErrorCode(7, 0))]);
}

#[test]
fn more_diverse_paths_than_a_tunnel_can_have_are_unsupported() {
    let mut query = diverse(request(), 17);
    query.number(&mut 0);
    assert_eq!(
        outcomes(&mut Assembler::default(), Instant::now(), &query.message().objects),
        [Err(ErrorCode(4, 4))]
    );
}

#[test]
fn a_pces_open_and_a_broken_chain_have_the_flags_of_their_rfcs() {
    assert!(Pair::new().pce.transmit().ends_with(&[0, 26, 0, 4, 0, 0, 1, 0]));
    let reply = Answer::NoPath(NoPath::BROKEN_CHAIN).message(&single(request()));
    assert_eq!(reply.objects[1].body, [1, 0, 0, 0, 0, 1, 0, 4, 0, 0, 0, 8]);
}
