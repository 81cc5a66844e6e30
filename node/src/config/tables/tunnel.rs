//! `[[tunnel]]`, `[[tunnel.path]]` and `[[tunnel.class]]`, as they are written.

use serde::Deserialize;
use toml::Spanned;

use super::{Number, Text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel]] table")]
pub(crate) struct TunnelTable {
    pub name: Text,
    #[serde(default)]
    pub address: Vec<Text>,
    #[serde(default)]
    pub routes: Vec<Text>,
    pub when_down: Option<Text>,
    pub allowed_sources: Option<Spanned<Vec<Text>>>,
    pub peer_key: Text,
    pub threshold: Number,
    pub min_threshold: Option<Number>,
    pub scheme: Option<Text>,
    pub protection: Option<Text>,
    pub outer_dscp: Option<Number>,
    pub mtu: Option<Number>,
    pub label: Option<Number>,
    pub max_wait_ms: Option<Number>,
    pub buffer_mib: Option<Number>,
    pub rekey_seconds: Option<Number>,
    pub hopping: Option<Text>,
    pub hop_slot_ms: Option<Number>,
    pub rejects_pcap: Option<Text>,
    pub topology: Option<Text>,
    pub to: Option<Text>,
    pub lsps: Option<Number>,
    pub bandwidth: Option<Text>,
    pub disjoint: Option<Text>,
    pub metric: Option<Text>,
    pub setup_priority: Option<Number>,
    pub hold_priority: Option<Number>,
    #[serde(default)]
    pub path: Vec<Spanned<PathTable>>,
    #[serde(default)]
    pub class: Vec<Spanned<ClassTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel.path]] table")]
pub(crate) struct PathTable {
    pub name: Text,
    pub local: Option<Text>,
    pub remote: Option<Text>,
    pub follow: Option<Spanned<bool>>,
    pub interface: Option<Text>,
    pub next_hop: Option<Text>,
    #[serde(default)]
    pub labels: Vec<Number>,
    pub in_label: Option<Number>,
    pub rate: Option<Text>,
    #[serde(default)]
    pub metered: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel.class]] table")]
pub(crate) struct ClassTable {
    pub name: Text,
    pub dscp: Spanned<Vec<Number>>,
    pub tc: Option<Number>,
    pub threshold: Number,
    pub min_threshold: Option<Number>,
    pub protection: Option<Text>,
    pub outer_dscp: Option<Number>,
    pub paths: Option<Vec<Text>>,
    pub lsps: Option<Number>,
    pub bandwidth: Option<Text>,
    pub setup_priority: Option<Number>,
    pub hold_priority: Option<Number>,
}
