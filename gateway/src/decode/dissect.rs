//! From a captured frame down to the innermost protocol that Braid knows.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use braid_codec::TAG_LEN;
use braid_codec::wire::{Channel, ChannelHeader, Label, PORT, ShareHeader};
use braid_signaling::rsvp::wire::{
    self as rsvp, ErrorSpec, ExplicitRoute, Filter, Hop, LspId, Message, RecordedRoute, Sender,
    Session, Tspec,
};
use serde::Serialize;

use super::pcep::Streams;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const MPLS: u16 = 0x8847;
/// How many tags, labelled layers and tunnels are looked through.
const MAX_LAYERS: usize = 16;

/// What is known of a packet. Absent fields are left out of the JSON.
#[serde_with::skip_serializing_none]
#[derive(Clone, Default, Serialize)]
pub struct Packet {
    frame: u64,
    pub(super) protocol: &'static str,
    #[serde(rename = "type")]
    pub(super) kind: String,
    source: Option<IpAddr>,
    destination: Option<IpAddr>,
    labels: Option<Vec<u32>>,

    pub(super) endpoint: Option<Ipv4Addr>,
    p2mp_id: Option<u32>,
    tunnel_id: Option<u16>,
    lsp_id: Option<u16>,
    pub(super) explicit_route: Option<Vec<Ipv4Addr>>,
    recorded_route: Option<Vec<Ipv4Addr>>,
    label: Option<u32>,
    pub(super) bits_per_second: Option<u64>,
    pub(super) error: Option<String>,

    pub(super) request_ids: Option<Vec<u32>>,
    pub(super) path_keys: Option<Vec<u16>>,
    scheme: Option<&'static str>,
    k: Option<u8>,
    index: Option<u8>,
    lane: Option<u8>,
    epoch: Option<u16>,
    counter: Option<u64>,
    share_bytes: Option<usize>,

    /// What is wrong with the packet itself.
    pub(super) malformed: Option<String>,
    /// Every explicit route in it, with the keys in their places.
    #[serde(skip)]
    routes: Option<Vec<String>>,
    /// The TCP segment that it is, which may be PCEP's.
    #[serde(skip)]
    segment: Option<Vec<u8>>,
}

/// Explains the frames of one capture, in order.
#[derive(Default)]
pub struct Dissector {
    streams: Streams,
}

impl Dissector {
    /// The frame numbered `frame`, if it holds MPLS, Braid or RSVP; or each PCEP message that it ends.
    pub fn dissect(&mut self, frame: u64, link_type: u32, bytes: &[u8]) -> Vec<Packet> {
        let mut packet = Packet { frame, ..Packet::default() };
        if link_type == super::capture::BARE_PCEP {
            return super::pcep::bare(&packet, bytes);
        }
        let mut layer = link_layer(link_type, bytes);
        for _ in 0..MAX_LAYERS {
            layer = layer.and_then(|(ether_type, bytes)| packet.peel(ether_type, bytes));
        }
        let segment = packet.segment.take().zip(packet.source.zip(packet.destination));
        match segment.and_then(|(segment, hosts)| self.streams.segment(&packet, hosts, &segment)) {
            Some(messages) if !messages.is_empty() => messages,
            _ => Vec::from_iter((!packet.protocol.is_empty()).then_some(packet)),
        }
    }
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The Ethernet type of the IP packet that `bytes` seem to be.
fn ip_type(bytes: &[u8]) -> Option<u16> {
    [(4, IPV4), (6, IPV6)]
        .into_iter()
        .find(|(version, _)| bytes.first().is_some_and(|first| first >> 4 == *version))
        .map(|(_, kind)| kind)
}

fn link_layer(link_type: u32, bytes: &[u8]) -> Option<(u16, &[u8])> {
    let (type_at, len) = match link_type {
        // Ethernet, and the two Linux cooked headers.
        1 => (Some(12), 14),
        113 => (Some(14), 16),
        276 => (Some(0), 20),
        // BSD loopback, and raw IP.
        0 | 108 => (None, 4),
        101 | 228 | 229 => (None, 0),
        _ => return None,
    };
    let rest = bytes.get(len..)?;
    Some((type_at.map_or_else(|| ip_type(rest), |at| word(bytes, at))?, rest))
}

impl Packet {
    /// Notes what one layer says, and returns the next.
    fn peel<'a>(&mut self, ether_type: u16, bytes: &'a [u8]) -> Option<(u16, &'a [u8])> {
        fn address<const N: usize>(bytes: &[u8], at: usize) -> Option<IpAddr>
        where
            IpAddr: From<[u8; N]>,
        {
            Some((*bytes.get(at..)?.first_chunk::<N>()?).into())
        }
        let (protocol, addresses, header_len, len) = match ether_type {
            0x8100 | 0x88a8 | 0x9100 => return Some((word(bytes, 2)?, bytes.get(4..)?)),
            MPLS | 0x8848 => return self.read_labels(bytes),
            IPV4 if word(bytes, 6)? & 0x1fff == 0 => (
                *bytes.get(9)?,
                [12, 16].map(|at| address::<4>(bytes, at)),
                4 * usize::from(bytes[0] & 0x0f),
                word(bytes, 2)?.into(),
            ),
            IPV6 => (
                *bytes.get(6)?,
                [8, 24].map(|at| address::<16>(bytes, at)),
                40,
                40 + usize::from(word(bytes, 4)?),
            ),
            _ => return None,
        };
        [self.source, self.destination] = addresses;
        let payload = bytes.get(header_len..len).or(bytes.get(header_len..))?;
        match protocol {
            rsvp::PROTOCOL => self.read_rsvp(payload),
            6 => self.segment = Some(payload.to_vec()),
            17 if [word(payload, 0)?, word(payload, 2)?].contains(&PORT) => {
                return Some((MPLS, payload.get(8..)?));
            }
            // On any other port, only what is plainly Braid's.
            17 if payload.get(8..).is_some_and(is_braid) => return Some((MPLS, &payload[8..])),
            _ => {}
        }
        None
    }

    fn read_labels<'a>(&mut self, mut bytes: &'a [u8]) -> Option<(u16, &'a [u8])> {
        (self.protocol, self.kind) = ("mpls", "Other".to_owned());
        loop {
            let Some((&entry, rest)) = bytes.split_first_chunk() else {
                self.malformed = Some("the label stack has no bottom".to_owned());
                return None;
            };
            self.labels.get_or_insert_default().push(Label::from_entry(entry).get());
            bytes = rest;
            if entry[2] & 1 == 1 {
                break;
            }
        }
        let (protocol, kind) =
            match (ShareHeader::parse(bytes), ChannelHeader::parse(bytes), bytes.first()? >> 4) {
                (Ok((ShareHeader { scheme, k, slot, lane, epoch, counter, .. }, len)), ..) => {
                    (self.scheme, self.k, self.index, self.lane) =
                        (Some(scheme.name()), Some(k), Some(slot.get()), Some(lane));
                    (self.epoch, self.counter, self.share_bytes) =
                        (Some(epoch), Some(counter), Some(len - ShareHeader::LEN - TAG_LEN));
                    ("braid", "Share")
                }
                (_, Ok((Channel::Quic, _)), _) => ("braid", "Quic"),
                (_, Ok((Channel::Sealed, _)), _) => ("braid", "PathMessage"),
                (.., 0) => ("mpls", "Pseudowire"),
                (.., 1) => ("mpls", "AssociatedChannel"),
                (.., 4) => ("mpls", "IPv4"),
                (.., 6) => ("mpls", "IPv6"),
                _ => ("mpls", "Other"),
            };
        (self.protocol, self.kind) = (protocol, kind.to_owned());
        Some((ip_type(bytes)?, bytes))
    }

    /// The fields have only the first route.
    pub(super) fn note_route(&mut self, hops: &[Hop]) {
        let routes = self.routes.get_or_insert_default();
        routes.push(Vec::from_iter(hops.iter().map(Hop::to_string)).join(" > "));
        if routes.len() > 1 {
            return;
        }
        self.explicit_route = Some(hops.iter().filter_map(Hop::address).collect());
        let keys =
            hops.iter().filter_map(|hop| if let Hop::Key(it) = hop { Some(it.key) } else { None });
        self.path_keys = Some(Vec::from_iter(keys)).filter(|keys| !keys.is_empty());
    }

    fn read_rsvp(&mut self, bytes: &[u8]) {
        (self.protocol, self.kind) =
            ("rsvp", rsvp::MessageType(bytes.get(1).copied().unwrap_or(0)).to_string());
        let fields = |(message, intact): (Message, bool)| {
            let (session, filter) =
                (message.get::<Session>()?, message.get()?.map(|Filter(sender)| sender));
            let of_resv = LspId::of_resv(&message).ok().and_then(|all| Some(all.first()?.1));
            let of_tree = LspId::of_path(&message).ok().or(of_resv).filter(|id| id.leaf.is_some());
            self.p2mp_id = of_tree.map(|id| id.session.endpoint.to_bits());
            self.endpoint = of_tree.map(|id| id.destination()).or(session.map(|it| it.endpoint));
            self.tunnel_id = of_tree.map(|id| id.session).or(session).map(|it| it.tunnel_id);
            let sender = of_tree.map(|id| id.sender).or(message.get::<Sender>()?).or(filter);
            self.lsp_id = sender.map(|sender| sender.lsp_id);
            message.get()?.inspect(|ExplicitRoute(hops)| self.note_route(hops));
            self.recorded_route =
                message.get::<RecordedRoute>()?.map(|route| route.addresses().collect());
            self.label = message.get()?.map(Label::get);
            self.bits_per_second =
                message.get()?.map(|Tspec(bucket)| (8.0 * f64::from(bucket.rate)) as u64);
            let error = message
                .get::<ErrorSpec>()?
                .filter(|error| error.cause != rsvp::Cause::CONFIRMATION);
            self.error = error.map(|error| format!("{} at {}", error.cause, error.node));
            Ok((!intact).then(|| "the checksum is wrong".to_owned()))
        };
        self.malformed =
            Message::decode(bytes).and_then(fields).unwrap_or_else(|error| Some(error.to_string()));
    }
}

fn is_braid(frame: &[u8]) -> bool {
    let payload =
        braid_codec::wire::FrameHeader::parse(frame).map(|outline| &frame[outline.offset..]);
    payload.is_ok_and(|payload| {
        ShareHeader::parse(payload).is_ok() || ChannelHeader::parse(payload).is_ok()
    })
}

impl fmt::Display for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn list<T: ToString>(
            name: &str,
            items: &Option<Vec<T>>,
            separator: &str,
        ) -> Option<String> {
            Some(format!(
                "{name} {}",
                items.as_ref()?.iter().map(T::to_string).collect::<Vec<_>>().join(separator)
            ))
        }
        fn one(name: &str, value: Option<impl fmt::Display>) -> Option<String> {
            Some(format!("{name} {}", value?))
        }
        let parts = [
            self.source
                .zip(self.destination)
                .map(|(source, destination)| format!("{source} > {destination}")),
            list("labels", &self.labels, " "),
            one(
                "tunnel",
                self.tunnel_id
                    .zip(self.endpoint)
                    .map(|(id, endpoint)| format!("{id} to {endpoint}")),
            ),
            list("requests", &self.request_ids, " "),
            one("to", self.endpoint.filter(|_| self.tunnel_id.is_none())),
            one("P2MP ID", self.p2mp_id),
            one("LSP", self.lsp_id),
            one("label", self.label),
            self.bits_per_second.map(|rate| format!("{rate} bit/s")),
            list("route", &self.routes, "; ").or_else(|| list("path key", &self.path_keys, " ")),
            list("recorded", &self.recorded_route, " "),
            self.error.clone(),
            self.scheme.zip(self.k).map(|(scheme, k)| format!("{scheme}, k {k}")),
            one("index", self.index),
            one("lane", self.lane),
            one("epoch", self.epoch),
            one("counter", self.counter),
            self.share_bytes.map(|len| format!("{len} bytes")),
            one("malformed:", self.malformed.as_ref()),
        ];
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        write!(f, "{:6}  {:5}  {:11}  {}", self.frame, self.protocol, self.kind, parts.join(", "))
    }
}
