//! Targets for RSVP, for transit frames, and for captures.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid::internal::{Dissector, capture};
use braid_codec::wire::Label;
use braid_signaling::forwarding::{self, Header, Key, NextHop, Replica, Rule};
use braid_signaling::rsvp::wire::*;
use braid_signaling::rsvp::{Action, Counts, EgressLabel, Host, Interface, Router, Settings};
use rand::SeedableRng;

use crate::tunnel::{piece, take_piece};

const OWN: [Ipv4Addr; 2] = [Ipv4Addr::new(10, 0, 0, 1), Ipv4Addr::new(10, 0, 1, 1)];
const NEIGHBOURS: [Ipv4Addr; 2] = [Ipv4Addr::new(10, 0, 0, 2), Ipv4Addr::new(10, 0, 1, 2)];

struct Transit;

impl Host for Transit {
    fn addresses(&self) -> &[Ipv4Addr] {
        &OWN
    }

    fn route(&self, _: Ipv4Addr) -> Option<NextHop> {
        Some(NextHop { interface: 1, address: NEIGHBOURS[1] })
    }

    fn has_tunnel_to(&self, ingress: Ipv4Addr) -> bool {
        ingress == NEIGHBOURS[0]
    }
}

/// Any messages to a router with two neighbours. All that it sends must be sound, and once they stop
/// it must come to hold nothing.
pub fn router(mut bytes: &[u8]) {
    let (mut now, refresh, hello) =
        (Instant::now(), Duration::from_secs(30), Duration::from_secs(1));
    let settings = Settings {
        router_id: OWN[0],
        refresh,
        hello,
        egress_label: EgressLabel::ImplicitNull,
        max_lsps: 4,
        keys: Default::default(),
    };
    let mut router = Router::new(now, settings.clone(), 0, SeedableRng::seed_from_u64(0));
    let interface = |index: u32| {
        (
            index,
            Interface {
                addresses: vec![(OWN[index as usize], 24)],
                bandwidth: Some(10_000),
                external: index == 0,
            },
        )
    };
    router.configure(now, settings, [0, 1].map(interface).into());

    while let Some(&[when_and_where, ref message @ ..]) = take_piece(&mut bytes) {
        let from = usize::from(when_and_where & 1);
        now += Duration::from_secs((when_and_where / 2).into());
        if let Ok((decoded, _)) = Message::decode(message) {
            assert_eq!(decoded.encode()[4..], message[4..decoded.encode().len()]);
        }
        router.receive(now, &Transit, from as u32, NEIGHBOURS[from], message);
        let table = router.table_mut();
        table.recover(now, 20, []);
        table.resolve(|_| Some(Default::default()));
        table.changes().into_iter().for_each(|key| table.settle(key, Ok(())));
        assert!(router.poll(now, &Transit) > now);
        while let Some(action) = router.action() {
            match action {
                Action::Send(sent) => {
                    assert_eq!(Message::decode(&sent.message.encode()), Ok((sent.message, true)))
                }
                Action::Expand(id, key, _) => router.expand(
                    now,
                    &Transit,
                    id,
                    key,
                    Ok([OWN[0], NEIGHBOURS[1]].map(Hop::strict).into()),
                ),
                _ => {}
            }
        }
    }
    router.poll(now + Duration::from_secs(5 * 3600), &Transit);
    assert!(matches!(
        router.counts(),
        Counts { lsps: 0, labels: 0, reserved: 0, neighbours: 0, .. }
    ));
}

fn messages() -> Vec<(u8, Message)> {
    let (session, sender) = (
        Session { endpoint: NEIGHBOURS[1], tunnel_id: 1, extended_id: NEIGHBOURS[0] },
        Sender { address: NEIGHBOURS[0], lsp_id: 1 },
    );
    let (bucket, label) = (
        Bucket { rate: 1000.0, size: 1.0, peak: 1.0, min_unit: 0, max_packet: 1500 },
        Label::unreserved(0),
    );
    let start = |kind, from: usize| {
        Message::new(kind)
            .with(&session)
            .with(&RsvpHop { address: NEIGHBOURS[from], handle: 0 })
            .with(&TimeValues(Duration::from_secs(30)))
    };
    let (error, recorded) = (
        ErrorSpec { node: OWN[0], flags: 0, cause: Cause::LOOP },
        RecordedRoute(vec![Recorded::Ipv4(NEIGHBOURS[0], 0), Recorded::Label(label, 1)]),
    );
    let path = |kind, from| {
        let attribute = Attribute { setup: 3, hold: 3, flags: 6, name: b"x".to_vec() };
        let key = Hop::Key(PathKey { pce: OWN[0], key: 1 });
        let route = ExplicitRoute(vec![Hop::strict(OWN[0]), key, Hop::strict(NEIGHBOURS[1])]);
        (
            from as u8,
            start(kind, from)
                .with(&route)
                .with(&LabelRequest(0x0800))
                .with(&attribute)
                .with(&sender)
                .with(&Tspec(bucket))
                .with(&recorded)
                .with(&error),
        )
    };
    let resv = |kind, from| {
        let message = start(kind, from)
            .with(&Confirm(NEIGHBOURS[1]))
            .with(&Style::SHARED_EXPLICIT)
            .with(&Flowspec(bucket));
        (from as u8, message.with(&Filter(sender)).with(&label).with(&recorded))
    };
    let hello =
        (1, Message::new(MessageType::HELLO).with(&Hello::<false> { source: 1, destination: 0 }));
    vec![
        path(MessageType::PATH, 0),
        resv(MessageType::RESV, 1),
        hello,
        path(MessageType::PATH_ERR, 1),
        resv(MessageType::RESV_CONF, 0),
        resv(MessageType::RESV_TEAR, 1),
        path(MessageType::PATH_TEAR, 0),
    ]
}

pub fn router_seeds() -> Vec<Vec<u8>> {
    let framed = |(from, message): (u8, Message)| {
        // With no checksum, so that a changed message still gets in.
        let mut bytes = message.encode();
        bytes[2..4].fill(0);
        piece(&[vec![from], bytes].concat())
    };
    // The same, for a tree that ends here and goes on.
    let of_leaves = |(from, message): (u8, Message)| {
        let id = LspId::of_path(&messages()[0].1).expect("the first is a Path");
        [OWN[0], NEIGHBOURS[1]].map(|destination| {
            let id = LspId {
                leaf: Some(Leaf { destination, originator: NEIGHBOURS[0], sub_group: 1 }),
                ..id
            };
            let named = [id.session_object(), id.sender_object(), id.filter_object()];
            let replace = |old: &Object| {
                named.iter().find(|new| new.class == old.class).unwrap_or(old).clone()
            };
            (
                from,
                Message::new(message.kind)
                    .with_all(message.objects.iter().map(replace))
                    .with_all(id.leaf_object()),
            )
        })
    };
    let runs = [messages(), messages().into_iter().flat_map(of_leaves).collect()];
    let runs = runs.map(|run| Vec::from_iter(run.into_iter().map(framed)));
    runs.iter().flat_map(|all| (1..=all.len()).map(|count| all[..count].concat())).collect()
}

/// Any bytes as a capture file, as a frame of each link type, and as a frame to be switched.
pub fn capture(bytes: &[u8]) {
    let mut dissector = Dissector::default();
    let mut explain = |link_type, frame: &[u8]| {
        dissector.dissect(1, link_type, frame).iter().all(|packet| !packet.to_string().is_empty())
    };
    let _ = capture::read(bytes, &mut explain);
    assert!([1, 101, 113, 276].into_iter().all(|link_type| explain(link_type, bytes)));
    let (via, macs) = (NextHop { interface: 0, address: OWN[0] }, None);
    let send = |labels| Rule::Send(vec![Replica { labels, via, macs }; 2]);
    let rules = [Rule::Egress, send(Vec::new()), send(vec![Label::unreserved(0); 2])];
    let rule = |key: Key| match key.header() {
        Header::Label(label) => rules.get(label.get() as usize % 4),
        Header::Packet(address) => rules.get(address.to_bits() as usize % 4),
    };
    let (mut out, mut end) = (Vec::new(), 0);
    forwarding::switch(&mut bytes.to_vec(), rule, &mut out, |_, len| end = len);
    assert_eq!(out.len(), end);
}

pub fn capture_seeds() -> Vec<Vec<u8>> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let frames = messages().into_iter().map(|(_, message)| {
        [&[0; 12][..], &[0x88, 0x47, 0, 1, 1, 9], &message.in_ip(OWN[0], OWN[1]), &[0; 2]].concat()
    });
    let tcp = [
        &[0x45, 0, 0, 0, 0, 0, 0, 0, 64, 6][..],
        &[0; 10],
        &[0x10, 0x5d],
        &[0; 10],
        &[0x50],
        &[0; 7],
    ];
    let pcep = &crate::pcep::seeds()[0][1..];
    let frames = frames.chain([[&[0; 12][..], &[8, 0], &tcp.concat(), pcep].concat()]);
    let files = frames.flat_map(|frame| {
        let len = frame.len() as u32;
        let pcapng = [
            0x0a0d_0d0a,
            28,
            0x1a2b_3c4d,
            1,
            !0,
            !0,
            28,
            1,
            20,
            1,
            0,
            20,
            6,
            32 + len,
            0,
            0,
            0,
            len,
            len,
        ];
        let pcap = [0xa1b2_c3d4, 0x4_0002, 0, 0, 65_535, 1, 0, 0, len, len];
        [
            [words(&pcapng), frame.clone(), words(&[32 + len])].concat(),
            [words(&pcap), frame.clone()].concat(),
            frame,
        ]
    });
    files.collect()
}
