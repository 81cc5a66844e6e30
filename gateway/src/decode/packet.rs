//! What is known of a packet, as a line of text and as JSON.

use std::fmt::{self, Display};
use std::net::{IpAddr, Ipv4Addr};

use braid_signaling::rsvp::wire::Hop;
use serde::Serialize;

/// What is known of a packet. Absent fields are left out of the JSON.
#[serde_with::skip_serializing_none]
#[derive(Clone, Default, Serialize)]
pub struct DecodedPacket {
    /// The number of its frame in the capture, from 1.
    pub(super) frame: u64,
    /// Empty until a protocol of interest is found.
    pub(super) protocol: &'static str,
    #[serde(rename = "type")]
    pub(super) kind: String,
    pub(super) source: Option<IpAddr>,
    pub(super) destination: Option<IpAddr>,
    pub(super) labels: Option<Vec<u32>>,

    // Signalling: RSVP and PCEP.
    pub(super) endpoint: Option<Ipv4Addr>,
    pub(super) p2mp_id: Option<u32>,
    pub(super) tunnel_id: Option<u16>,
    pub(super) lsp_id: Option<u16>,
    pub(super) explicit_route: Option<Vec<Ipv4Addr>>,
    pub(super) recorded_route: Option<Vec<Ipv4Addr>>,
    pub(super) label: Option<u32>,
    pub(super) bits_per_second: Option<u64>,
    pub(super) error: Option<String>,
    pub(super) request_ids: Option<Vec<u32>>,
    pub(super) path_keys: Option<Vec<u16>>,

    // A share's header.
    pub(super) scheme: Option<&'static str>,
    pub(super) k: Option<u8>,
    pub(super) index: Option<u8>,
    pub(super) lane: Option<u8>,
    pub(super) epoch: Option<u16>,
    pub(super) counter: Option<u64>,
    pub(super) share_bytes: Option<usize>,
    pub(super) order: Option<&'static str>,
    pub(super) repair: Option<bool>,

    /// What is wrong with the packet itself.
    pub(super) malformed: Option<String>,
    /// Every explicit route in it as text, with the path keys in their places.
    #[serde(skip)]
    pub(super) routes: Vec<String>,
}

impl DecodedPacket {
    /// Names the protocol and the type of message, in place of those of an outer layer.
    pub(super) fn identify(&mut self, protocol: &'static str, kind: impl Display) {
        self.protocol = protocol;
        self.kind = kind.to_string();
    }

    pub(super) fn note_bandwidth(&mut self, bytes_per_second: f32) {
        self.bits_per_second = Some((8.0 * f64::from(bytes_per_second)) as u64);
    }

    /// Adds an explicit route. The text has them all, and the JSON only the first.
    pub(super) fn note_route(&mut self, hops: &[Hop]) {
        self.routes.push(join(hops, " > "));
        if self.routes.len() > 1 {
            return;
        }

        let keys: Vec<u16> = hops.iter().filter_map(path_key).collect();
        self.explicit_route = Some(hops.iter().filter_map(Hop::address).collect());
        self.path_keys = (!keys.is_empty()).then_some(keys);
    }

    fn describe_addressing(&self, details: &mut Details) {
        if let Some(source) = self.source
            && let Some(destination) = self.destination
        {
            details.push(format!("{source} > {destination}"));
        }
        details.list("labels", self.labels.as_deref());
    }

    fn describe_signalling(&self, details: &mut Details) {
        if let Some(id) = self.tunnel_id
            && let Some(endpoint) = self.endpoint
        {
            details.push(format!("tunnel {id} to {endpoint}"));
        }
        details.list("requests", self.request_ids.as_deref());
        if self.tunnel_id.is_none() {
            details.value("to", self.endpoint);
        }

        details.value("P2MP ID", self.p2mp_id);
        details.value("LSP", self.lsp_id);
        details.value("label", self.label);
        if let Some(rate) = self.bits_per_second {
            details.push(format!("{rate} bit/s"));
        }

        if self.routes.is_empty() {
            details.list("path key", self.path_keys.as_deref());
        } else {
            details.push(format!("route {}", self.routes.join("; ")));
        }
        details.list("recorded", self.recorded_route.as_deref());

        if let Some(error) = &self.error {
            details.push(error.clone());
        }
    }

    fn describe_share(&self, details: &mut Details) {
        if let Some(scheme) = self.scheme
            && let Some(k) = self.k
        {
            details.push(format!("{scheme}, k {k}"));
        }
        details.value("index", self.index);
        details.value("lane", self.lane);
        details.value("epoch", self.epoch);
        details.value("counter", self.counter);
        if let Some(len) = self.share_bytes {
            details.push(format!("{len} bytes"));
        }
    }
}

impl Display for DecodedPacket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut details = Details::default();
        self.describe_addressing(&mut details);
        self.describe_signalling(&mut details);
        self.describe_share(&mut details);
        details.value("malformed:", self.malformed.as_ref());

        let details = details.0.join(", ");
        write!(f, "{:6}  {:5}  {:11}  {details}", self.frame, self.protocol, self.kind)
    }
}

/// The phrases of a packet's line. What is absent adds none.
#[derive(Default)]
struct Details(Vec<String>);

impl Details {
    fn push(&mut self, phrase: String) {
        self.0.push(phrase);
    }

    fn value(&mut self, name: &str, value: Option<impl Display>) {
        if let Some(value) = value {
            self.push(format!("{name} {value}"));
        }
    }

    fn list(&mut self, name: &str, items: Option<&[impl Display]>) {
        self.value(name, items.map(|items| join(items, " ")));
    }
}

fn path_key(hop: &Hop) -> Option<u16> {
    match hop {
        Hop::Key(path_key) => Some(path_key.key),
        _ => None,
    }
}

fn join(items: &[impl Display], separator: &str) -> String {
    let items: Vec<String> = items.iter().map(ToString::to_string).collect();
    items.join(separator)
}
