//! `[[group]]`, as it is written.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::{Number, Text};

/// Each member's public key, by the name of its router.
pub(crate) type MembersTable = Spanned<BTreeMap<String, Text>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[group]] table")]
pub(crate) struct GroupTable {
    pub name: Text,
    pub id: Option<Number>,
    #[serde(default)]
    pub address: Vec<Text>,
    pub routes: Spanned<Vec<Text>>,
    pub lan: Option<Text>,
    pub topology: Text,
    pub threshold: Number,
    pub trees: Number,
    pub senders: MembersTable,
    pub receivers: MembersTable,
    pub rendezvous: Option<Spanned<Vec<Text>>>,
    pub scheme: Option<Text>,
    pub bandwidth: Option<Text>,
    pub disjoint: Option<Text>,
    pub metric: Option<Text>,
    pub mtu: Option<Number>,
    pub path_mtu: Option<Number>,
    pub max_wait_ms: Option<Number>,
    pub buffer_mib: Option<Number>,
    pub rekey_seconds: Option<Number>,
}
