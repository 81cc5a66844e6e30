//! The file's top level and `[node]`, as they are written.

use serde::Deserialize;
use toml::Spanned;

use super::group::GroupTable;
use super::pce::PceTable;
use super::rsvp::RsvpTable;
use super::tunnel::TunnelTable;
use super::{Number, Text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FileTable {
    #[serde(default)]
    pub node: NodeTable,
    #[serde(default)]
    pub tunnel: Vec<Spanned<TunnelTable>>,
    #[serde(default)]
    pub group: Vec<Spanned<GroupTable>>,
    pub rsvp: Option<RsvpTable>,
    pub pce: Option<Spanned<PceTable>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [node] table")]
pub(crate) struct NodeTable {
    pub private_key: Option<Text>,
    pub control_socket: Option<Text>,
    pub metrics: Option<Text>,
    pub workers: Option<Number>,
}
