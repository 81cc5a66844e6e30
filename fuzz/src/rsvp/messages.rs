//! Sound RSVP messages, as a transit router would receive them over the life of one LSP.

use std::net::Ipv4Addr;
use std::time::Duration;

use braid_codec::wire::Label;
use braid_signaling::rsvp::wire::*;

/// The router's own addresses, by interface index.
pub(super) const OWN: [Ipv4Addr; 2] = [Ipv4Addr::new(10, 0, 0, 1), Ipv4Addr::new(10, 0, 1, 1)];
/// Its neighbours' addresses, by interface index.
pub(super) const NEIGHBOURS: [Ipv4Addr; 2] =
    [Ipv4Addr::new(10, 0, 0, 2), Ipv4Addr::new(10, 0, 1, 2)];

const INGRESS: Ipv4Addr = NEIGHBOURS[Link::Upstream as usize];
const EGRESS: Ipv4Addr = NEIGHBOURS[Link::Downstream as usize];

const SESSION: Session = Session { endpoint: EGRESS, tunnel_id: 1, extended_id: INGRESS };
const SENDER: Sender = Sender { address: INGRESS, lsp_id: 1 };
const BUCKET: Bucket = Bucket { rate: 1000.0, size: 1.0, peak: 1.0, min_unit: 0, max_packet: 1500 };

/// The router's two links, with their interface indexes.
#[derive(Clone, Copy)]
pub(super) enum Link {
    /// To the LSP's ingress.
    Upstream = 0,
    /// To the LSP's egress.
    Downstream = 1,
}

/// A message, and the link by which it comes.
pub(super) struct SeedMessage {
    pub(super) link: Link,
    pub(super) message: Message,
}

/// A point-to-point LSP is set up, has an error, and is torn down.
pub(super) fn of_lsp() -> Vec<SeedMessage> {
    vec![
        path_like(MessageType::PATH, Link::Upstream),
        resv_like(MessageType::RESV, Link::Downstream),
        hello(Link::Downstream),
        path_like(MessageType::PATH_ERR, Link::Downstream),
        resv_like(MessageType::RESV_CONF, Link::Upstream),
        resv_like(MessageType::RESV_TEAR, Link::Downstream),
        path_like(MessageType::PATH_TEAR, Link::Upstream),
    ]
}

/// The same for a tree, which has one leaf at the router and one beyond it.
pub(super) fn of_tree() -> Vec<SeedMessage> {
    let originals = of_lsp();
    let lsp = LspId::of_path(&originals[0].message).expect("the first is a Path");

    let mut messages = Vec::new();
    for SeedMessage { link, message } in originals {
        for destination in [OWN[0], EGRESS] {
            let leaf = Leaf { destination, originator: INGRESS, sub_group: 1 };
            let sub_lsp = LspId { leaf: Some(leaf), ..lsp };
            messages.push(SeedMessage { link, message: readdress(&message, sub_lsp) });
        }
    }
    messages
}

/// A copy of `message` that is about `sub_lsp`.
fn readdress(message: &Message, sub_lsp: LspId) -> Message {
    let replacements = [sub_lsp.session_object(), sub_lsp.sender_object(), sub_lsp.filter_object()];
    let objects = message.objects.iter().map(|old| {
        let replacement = replacements.iter().find(|new| new.class == old.class);
        replacement.unwrap_or(old).clone()
    });

    Message::new(message.kind).with_all(objects).with_all(sub_lsp.leaf_object())
}

/// A message with all the objects that Path, PathErr or PathTear needs.
fn path_like(kind: MessageType, link: Link) -> SeedMessage {
    let key = Hop::Key(PathKey { pce: OWN[0], key: 1 });
    let route = ExplicitRoute(vec![Hop::strict(OWN[0]), key, Hop::strict(EGRESS)]);

    let message = with_session(kind, link)
        .with(&route)
        .with(&LabelRequest(0x0800))
        .with(&Attribute { setup: 3, hold: 3, flags: 6, name: b"x".to_vec() })
        .with(&SENDER)
        .with(&Tspec(BUCKET))
        .with(&recorded_route())
        .with(&ErrorSpec { node: OWN[0], flags: 0, cause: Cause::LOOP });
    SeedMessage { link, message }
}

/// A message with all the objects that Resv, ResvConf or ResvTear needs.
fn resv_like(kind: MessageType, link: Link) -> SeedMessage {
    let message = with_session(kind, link)
        .with(&Confirm(EGRESS))
        .with(&Style::SHARED_EXPLICIT)
        .with(&Flowspec(BUCKET))
        .with(&Filter(SENDER))
        .with(&Label::unreserved(0))
        .with(&recorded_route());
    SeedMessage { link, message }
}

fn hello(link: Link) -> SeedMessage {
    let request = Hello::<false> { source: 1, destination: 0 };
    SeedMessage { link, message: Message::new(MessageType::HELLO).with(&request) }
}

/// A message with the objects that all but Hello start with.
fn with_session(kind: MessageType, link: Link) -> Message {
    Message::new(kind)
        .with(&SESSION)
        .with(&RsvpHop { address: NEIGHBOURS[link as usize], handle: 0 })
        .with(&TimeValues(Duration::from_secs(30)))
}

fn recorded_route() -> RecordedRoute {
    RecordedRoute(vec![Recorded::Ipv4(INGRESS, 0), Recorded::Label(Label::unreserved(0), 1)])
}
