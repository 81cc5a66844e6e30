//! `[pce]`, `[[pce.peer]]`, `[pce.policy]` and `[pce.tls]`, as they are written.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::{Fraction, Number, Text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [pce] table")]
pub(crate) struct PceTable {
    pub listen: Text,
    pub topology: Text,
    pub history: Option<Text>,
    pub control_socket: Option<Text>,
    pub id: Option<Text>,
    pub domain: Option<Text>,
    pub keepalive_seconds: Option<Number>,
    pub max_connections: Option<Number>,
    pub max_message_bytes: Option<Number>,
    pub requests_per_second: Option<Number>,
    pub tls: Option<Spanned<TlsTable>>,
    #[serde(default)]
    pub policy: PolicyTable,
    #[serde(default)]
    pub peer: Vec<Spanned<PeerTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[pce.peer]] table")]
pub(crate) struct PeerTable {
    pub address: Text,
    pub trust: Option<Text>,
    pub tls: Option<Spanned<bool>>,
    pub domain: Option<Text>,
    pub port: Option<Number>,
    #[serde(default)]
    pub routes: Vec<Text>,
    pub method: Option<Text>,
    #[serde(default)]
    pub destinations: Vec<Text>,
    pub max_bandwidth: Option<Text>,
    pub max_paths: Option<Number>,
    pub metrics: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [pce.policy] table")]
pub(crate) struct PolicyTable {
    pub alpha: Option<Fraction>,
    pub threshold: Option<Fraction>,
    #[serde(default)]
    pub thresholds: BTreeMap<String, Fraction>,
    pub min_requests: Option<Number>,
    pub setup_timeout_seconds: Option<Number>,
    pub retention_days: Option<Number>,
    pub risk_free_bandwidth: Option<Text>,
    pub labels: Option<Number>,
    pub label_set: Option<Text>,
    pub dedicated_labels: Option<Number>,
    pub gamma: Option<Fraction>,
    pub domains: Option<Number>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of `certificate`, `key` and `ca`")]
pub(crate) struct TlsTable {
    pub certificate: Text,
    pub key: Text,
    pub ca: Text,
}
