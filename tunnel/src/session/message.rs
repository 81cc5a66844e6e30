//! What the gateways tell each other over QUIC: one JSON object a line.
//!
//! Unknown messages and fields are ignored, so that a later release can add to them.

use braid_codec::hopping::{Parameters, Variant};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::Problem;
use super::tunnel_identity::TunnelIdentity;
use crate::config::{PathConfig, TunnelConfig};
use crate::group::{GroupMessage, Hidden};

/// How many addresses, and how many routes, one end tells the other.
const MAX_PREFIXES: usize = 8;

/// One line of the stream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Message {
    /// The first message each way.
    Hello(SessionHello),
    /// The sender's settings have changed.
    #[serde(rename = "terms")]
    Settings(PeerSettings),
    /// The sender can open shares of this epoch.
    KeyReady { epoch: u16 },
    /// The sender now seals with this epoch, so earlier ones may be forgotten.
    KeyInUse { epoch: u16 },
    /// The labels that the sender wants on the shares that it gets; `None` is no hopping.
    Hop {
        generation: u64,
        #[serde(rename = "terms")]
        settings: Option<HopSettings>,
    },
    /// The sender now labels its shares so.
    HopInUse { generation: u64 },
    /// Between two members of a multicast group.
    Group(GroupMessage),
    /// Another node has shown the receiver's key.
    SharedKey,
    #[serde(other)]
    Unknown,
}

/// What each end says first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SessionHello {
    /// The wire format versions that the sender speaks. The highest in common is used.
    pub versions: Vec<u8>,
    /// Random, and new at each start.
    pub instance: u64,
    /// From the follower, the stream that it has; from the leader, the one that both will use.
    pub stream: Option<u64>,
    /// The bottom label of the sender's frames.
    pub label: u32,
    #[serde(rename = "terms")]
    pub settings: PeerSettings,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tunnel: Option<TunnelIdentity>,
}

/// The settings that one end must know of the other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PeerSettings {
    pub scheme: String,
    pub threshold: usize,
    pub min_threshold: usize,
    pub paths: usize,
    pub mtu: u16,
    pub lanes: u8,
    pub hopping: Option<String>,
    /// Whether some of its paths learn their addresses.
    #[serde(default)]
    pub learns: bool,
    /// Its interface's first addresses and routes, by which the other end can tell of mistakes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub addresses: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<String>,
}

/// The [`Parameters`] of label hopping.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HopSettings {
    variant: String,
    algorithm: u8,
    set_size: u16,
    first_bit: u8,
    slot_ms: u32,
    seed: Hidden,
}

impl From<&Parameters> for HopSettings {
    fn from(parameters: &Parameters) -> Self {
        Self {
            variant: parameters.variant.name().to_owned(),
            algorithm: parameters.algorithm,
            set_size: parameters.set_size,
            first_bit: parameters.first_bit,
            slot_ms: parameters.slot_ms,
            seed: Hidden(Box::new(parameters.seed.into())),
        }
    }
}

impl HopSettings {
    /// `None` for a variant that this release does not have.
    pub(super) fn parameters(self) -> Option<Parameters> {
        let Self { variant, algorithm, set_size, first_bit, slot_ms, seed } = self;
        let variant = Variant::ALL.into_iter().find(|known| known.name() == variant)?;
        Some(Parameters { variant, algorithm, set_size, first_bit, slot_ms, seed: **seed.0 })
    }
}

impl PeerSettings {
    pub(super) fn new(tunnel: &TunnelConfig, lanes: u8) -> Self {
        Self {
            scheme: tunnel.scheme.to_string(),
            threshold: tunnel.threshold.k(),
            min_threshold: tunnel.min_threshold,
            paths: tunnel.threshold.n(),
            mtu: tunnel.mtu,
            lanes,
            hopping: tunnel.hopping.map(|variant| variant.name().to_owned()),
            learns: tunnel.paths.iter().any(PathConfig::is_learning),
            addresses: first_prefixes(tunnel, &tunnel.addresses),
            routes: first_prefixes(tunnel, &tunnel.routes),
        }
    }

    /// Where the ends differ. Only the scheme stops traffic: shares carry their own k, so that the
    /// other settings can be changed one end at a time.
    pub(super) fn disagreements(&self, peer: &Self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for ((setting, ours), (_, theirs)) in self.shown().into_iter().zip(peer.shown()) {
            if ours != theirs {
                problems.push(Problem::Setting { setting, ours, theirs });
            }
        }

        for own in parse_prefixes(&self.addresses) {
            let has_subnet = own.prefix_len() < own.max_prefix_len();
            if has_subnet && parse_prefixes(&peer.addresses).any(|it| it.addr() == own.addr()) {
                problems.push(Problem::SameAddress(own.addr()));
            }
        }
        problems
    }

    /// The settings on which the ends should agree, each as a message shows it.
    fn shown(&self) -> [(&'static str, String); 6] {
        let min_threshold = match self.min_threshold == self.threshold {
            true => "unset".to_owned(),
            false => self.min_threshold.to_string(),
        };

        [
            ("scheme", shortened(&self.scheme)),
            ("threshold", self.threshold.to_string()),
            ("min_threshold", min_threshold),
            ("the number of paths", self.paths.to_string()),
            ("mtu", self.mtu.to_string()),
            ("hopping", shortened(self.hopping.as_deref().unwrap_or("unset"))),
        ]
    }
}

/// A class tells none, since they are its tunnel's.
fn first_prefixes(tunnel: &TunnelConfig, prefixes: &[IpNet]) -> Vec<String> {
    let count = if tunnel.class.is_none() { MAX_PREFIXES } else { 0 };
    prefixes.iter().take(count).map(IpNet::to_string).collect()
}

pub(super) fn parse_prefixes(texts: &[String]) -> impl Iterator<Item = IpNet> {
    texts.iter().take(MAX_PREFIXES).filter_map(|text| text.parse().ok())
}

/// A word from the peer, fit for a message.
fn shortened(word: &str) -> String {
    word.escape_debug().take(32).collect()
}
