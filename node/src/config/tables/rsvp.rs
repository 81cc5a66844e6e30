//! `[rsvp]`, `[[rsvp.neighbor]]`, `[rsvp.openflow]` and `[rsvp.pce]`, as they are written.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::pce::TlsTable;
use super::{Number, Text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rsvp] table")]
pub(crate) struct RsvpTable {
    pub router_id: Text,
    pub interfaces: Spanned<Vec<Text>>,
    #[serde(default)]
    pub bandwidth: BTreeMap<String, Text>,
    #[serde(default)]
    pub external: Vec<Text>,
    pub pce: Option<PceClientTable>,
    pub refresh_seconds: Option<Number>,
    pub hello_ms: Option<Number>,
    pub egress_label: Option<Text>,
    pub max_lsps: Option<Number>,
    pub forwarder: Option<Text>,
    #[serde(default)]
    pub retain_entries: bool,
    #[serde(default)]
    pub openflow: OpenFlowTable,
    #[serde(default)]
    pub neighbor: Vec<NeighborTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[rsvp.neighbor]] table")]
pub(crate) struct NeighborTable {
    pub address: Text,
    pub key_file: Text,
    pub key_id: Option<Number>,
    pub algorithm: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rsvp.openflow] table")]
pub(crate) struct OpenFlowTable {
    pub listen: Option<Text>,
    #[serde(default)]
    pub ports: BTreeMap<String, Text>,
    pub max_labels: Option<Number>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rsvp.pce] table")]
pub(crate) struct PceClientTable {
    pub address: Text,
    pub local: Option<Text>,
    pub tls: Option<Spanned<TlsTable>>,
}
