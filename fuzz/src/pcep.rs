//! The target for what a PCE's peer may send.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use braid_signaling::pce::{self, Client, Domain, Millis, Pce, Peer};
use braid_signaling::pcep::wire::{MAX_LEN, Message, MessageType};
use braid_signaling::pcep::{
    Answer, Assembler, Excluded, Exclusion, Metric, NoPath, Path, Query, Request, Session,
};
use braid_signaling::plan::{self, Disjoint};
use braid_signaling::rsvp::wire::{Hop, PathKey};
use braid_signaling::topology::{LabelSet, Topology};
use rand::SeedableRng;

/// A flag in an input's first byte: the peers are internal, not external.
const INTERNAL_PEERS: u8 = 1;
/// Another: the peers do not compute backward, from the destination.
const FORWARD_ONLY: u8 = 2;

/// The domain of each router, from number 1 on. The PCE's is `own`; `x` comes before, and `y` after.
const DOMAINS: [&str; 8] = ["x", "x", "own", "own", "own", "own", "y", "y"];
const LINKS: &str = "\
link 1 3
link 2 4
link 3 4 srlg=1
link 3 5 free_labels=1-3
link 4 6 srlg=1
link 5 6
link 5 7
link 6 8";

static TOPOLOGY: LazyLock<Arc<Topology>> = LazyLock::new(|| {
    let mut text = String::new();
    for (domain, number) in DOMAINS.into_iter().zip(1..) {
        text += &format!("node {number} router_id={} domain={domain}\n", router_id(number));
    }
    text += LINKS;

    Arc::new(Topology::parse(&text).unwrap())
});

/// Any stream to a PCE, whose every reply must decode as it was meant. The first byte says how the
/// peers are configured. A reply in the stream is what the next domain's PCE will answer.
pub fn server(bytes: &[u8]) {
    let Some((&flags, stream)) = bytes.split_first() else { return };
    let peers = vec![neighbour("x", 1, flags), neighbour("y", 2, flags)];
    let domain = Domain::new(TOPOLOGY.clone(), Some("own".to_owned()), router_id(0), peers);

    let mut pce = Pce::new([], SeedableRng::seed_from_u64(0));
    let mut assembler = Assembler::default();
    let mut next_domain_answer = Answer::NoPath(NoPath::UNSATISFIED);

    let mut now = Instant::now();
    let mut session = Session::new(now, true, 30, 0, MAX_LEN);
    session.receive(stream);

    while let Ok(Some(message)) = session.poll(now) {
        now += Duration::from_secs(3);
        if message.kind == MessageType::REPLY {
            next_domain_answer = answer_in(&message).unwrap_or(next_domain_answer);
        } else {
            let Ok(()) = assembler.push(now, &message) else { return };
        }

        while let Some(assembled) = assembler.next(now) {
            let reply = match assembled {
                Ok(query) => answer(&mut pce, &domain, &query, &next_domain_answer).message(&query),
                Err(refusal) => refusal,
            };
            assert_eq!(Message::take(&mut &reply.encode()[..], MAX_LEN), Ok(Some(reply)));
        }
    }
}

fn router_id(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, number)
}

/// The PCE of a neighbouring domain, at 192.0.2.`host`.
fn neighbour(domain: &str, host: u8, flags: u8) -> Peer {
    let address = IpAddr::from([192, 0, 2, host]);
    let is_external = flags & INTERNAL_PEERS == 0;

    Peer {
        domain: Some(domain.to_owned()),
        routes: vec!["10.0.0.0/24".parse().unwrap()],
        backward: flags & FORWARD_ONLY == 0,
        ..Peer::new(address.into(), is_external)
    }
}

/// All the answers in a reply, as one.
fn answer_in(reply: &Message) -> Option<Answer> {
    let parts = Answer::read(reply).ok()?;
    parts.into_iter().map(|(_, part)| part).reduce(Answer::and)
}

/// What the PCE answers to its first peer.
fn answer(pce: &mut Pce, domain: &Domain, query: &Query, next_domain_answer: &Answer) -> Answer {
    let peer = &domain.peers[0];
    let client = Client { address: peer.address.addr(), peer };

    let ticket = match pce.admit(Millis(0), domain, client, query) {
        Ok(ticket) => ticket,
        Err(verdict) => return verdict.answer,
    };

    let found =
        pce::compute(domain, client, query, &ticket, &mut |_, _| next_domain_answer.clone());
    pce.finish(Millis(0), domain, client, query, ticket, found).answer
}

/// One session with a query of each kind, after each combination of the flags.
pub fn seeds() -> Vec<Vec<u8>> {
    let key = PathKey { pce: router_id(0), key: 1 };
    let next_domain_answer = Answer::Paths(vec![vec![hidden_path(7, key), hidden_path(8, key)]]);

    let mut stream = Session::new(Instant::now(), false, 30, 0, MAX_LEN).transmit();
    stream.extend(Message::new(MessageType::KEEPALIVE, []).encode());

    let mut last_id = 0;
    for requests in seed_requests(key) {
        let mut query = Query { requests, disjoint: Some(Disjoint::Node) };
        query.number(&mut last_id);
        stream.extend(next_domain_answer.message(&query).encode());
        stream.extend(query.message().encode());
    }

    let all_flags = 0..=(INTERNAL_PEERS | FORWARD_ONLY);
    all_flags.map(|flags| [&[flags], &stream[..]].concat()).collect()
}

/// The requests of four queries: across domains, with every constraint, for Segment Routing, and
/// for the expansion of `key`.
fn seed_requests(key: PathKey) -> [Vec<Request>; 4] {
    let across_domains = Request { backward: true, ..Request::new(router_id(1), router_id(99)) };

    let excluded = [Excluded::Node(router_id(4), 32), Excluded::Group(1), Excluded::Key(key)];
    let constrained = Request {
        bandwidth: Some(1e6),
        metrics: vec![Metric { bound: true, value: 9.0, ..Metric::objective(plan::Metric::Hops) }],
        exclude: excluded.map(|what| Exclusion { what, mandatory: false }).into(),
        labels: Some(LabelSet::range(1, 2)),
        attributes: Some([7, 7, 0]),
        ..Request::new(router_id(3), router_id(6))
    };
    let segment_routed =
        Request { include: vec![router_id(5)], segment_routing: true, ..constrained.clone() };

    [
        vec![across_domains; 2],
        vec![constrained; 2],
        vec![segment_routed],
        vec![Request::expansion(key)],
    ]
}

/// A path that shows only its first router, and has a path key for the rest.
fn hidden_path(first_router: u8, key: PathKey) -> Path {
    Path { hops: vec![Hop::strict(router_id(first_router)), Hop::Key(key)], ..Path::default() }
}
