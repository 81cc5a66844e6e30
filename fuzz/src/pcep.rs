//! The target for what a PCE's peer may send.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use braid_signaling::pce::{self, Client, Domain, Millis, Pce, Peer};
use braid_signaling::pcep::wire::{MAX_LEN, Message, MessageType};
use braid_signaling::pcep::*;
use braid_signaling::plan::{self, Disjoint};
use braid_signaling::rsvp::wire::{Hop, PathKey};
use braid_signaling::topology::{LabelSet, Topology};
use rand::SeedableRng;

/// Routers 1 and 2 are of the domain before, 3 to 6 this one's, and 7 and 8 of the next.
static TOPOLOGY: LazyLock<Arc<Topology>> = LazyLock::new(|| {
    let domains = ["x", "x", "own", "own", "own", "own", "y", "y"].into_iter().zip(1..);
    let nodes =
        domains.map(|(domain, at)| format!("node {at} router_id={} domain={domain}\n", router(at)));
    let links = "link 1 3\nlink 2 4\nlink 3 4 srlg=1\nlink 3 5 free_labels=1-3\nlink 4 6 srlg=1\nlink 5 6\nlink 5 7\nlink 6 8";
    Topology::parse(&(nodes.collect::<String>() + links)).unwrap().into()
});

fn router(number: u8) -> Ipv4Addr {
    [10, 0, 0, number].into()
}

/// Any stream to a PCE. The first byte says how the peers are configured. A reply in the stream is
/// what the next domain's PCE will answer.
pub fn server(bytes: &[u8]) {
    let Some((&flags, stream)) = bytes.split_first() else { return };
    let peer = |name: &str, number| Peer {
        domain: Some(name.to_owned()),
        routes: vec!["10.0.0.0/24".parse().unwrap()],
        backward: flags & 2 == 0,
        ..Peer::new(IpAddr::from([192, 0, 2, number]).into(), flags & 1 == 0)
    };
    let domain = Domain::new(
        TOPOLOGY.clone(),
        Some("own".to_owned()),
        router(0),
        vec![peer("x", 1), peer("y", 2)],
    );
    let client = Client { address: domain.peers[0].address.addr(), peer: &domain.peers[0] };
    let (mut pce, mut assembler) =
        (Pce::new([], SeedableRng::seed_from_u64(0)), Assembler::default());
    let (mut now, mut onward) = (Instant::now(), Answer::NoPath(NoPath::UNSATISFIED));
    let mut session = Session::new(now, true, 30, 0, MAX_LEN);
    session.receive(stream);
    while let Ok(Some(message)) = session.poll(now) {
        now += Duration::from_secs(3);
        if message.kind == MessageType::REPLY {
            let parts = Answer::read(&message).unwrap_or_default().into_iter();
            onward = parts.map(|(_, part)| part).reduce(Answer::and).unwrap_or(onward);
        } else if assembler.push(now, &message).is_err() {
            return;
        }
        while let Some(query) = assembler.next(now) {
            let reply = query.map_or_else(
                |error| error,
                |query| {
                    let pce::Verdict { answer, .. } =
                        pce.admit(Millis(0), &domain, client, &query).map_or_else(
                            |it| it,
                            |ticket| {
                                let found =
                                    pce::compute(&domain, client, &query, &ticket, &mut |_, _| {
                                        onward.clone()
                                    });
                                pce.finish(Millis(0), &domain, client, &query, ticket, found)
                            },
                        );
                    answer.message(&query)
                },
            );
            assert_eq!(Message::take(&mut &reply.encode()[..], MAX_LEN), Ok(Some(reply)));
        }
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let key = PathKey { pce: router(0), key: 1 };
    let excluded = [Excluded::Node(router(4), 32), Excluded::Group(1), Excluded::Key(key)];
    let rich = Request {
        bandwidth: Some(1e6),
        metrics: vec![Metric { bound: true, value: 9.0, ..Metric::objective(plan::Metric::Hops) }],
        exclude: excluded.map(|what| Exclusion { what, mandatory: false }).into(),
        labels: Some(LabelSet::range(1, 2)),
        attributes: Some([7, 7, 0]),
        ..Request::new(router(3), router(6))
    };
    let across = Request { backward: true, ..Request::new(router(1), router(99)) };
    let queries = [
        vec![across; 2],
        vec![rich.clone(); 2],
        vec![Request { include: vec![router(5)], segment_routing: true, ..rich }],
        vec![Request::expansion(key)],
    ];
    let path =
        |head| Path { hops: vec![Hop::strict(router(head)), Hop::Key(key)], ..Path::default() };
    let (mut stream, mut last) =
        (Session::new(Instant::now(), false, 30, 0, MAX_LEN).transmit(), 0);
    stream.extend(Message::new(MessageType::KEEPALIVE, []).encode());
    for requests in queries {
        let mut query = Query { requests, disjoint: Some(Disjoint::Node) };
        query.number(&mut last);
        stream.extend(Answer::Paths(vec![vec![path(7), path(8)]]).message(&query).encode());
        stream.extend(query.message().encode());
    }
    (0..4).map(|flags| [&[flags], &stream[..]].concat()).collect()
}
