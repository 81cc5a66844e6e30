//! The choice of forwarder, and the `[rsvp.openflow]` table.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use serde::Deserialize;

use super::file::{Context, Number, Text, interface_name};
use crate::input::source::{self, BadInput};

const OPENFLOW_PORT: u16 = 6653;

/// What switches transit frames, and how it is reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Forwarder {
    pub kind: ForwarderKind,
    /// Whether LSPs and their entries stay when the node stops.
    pub retain: bool,
    pub listen: Listen,
    /// The switch's port for each interface that is not itself one.
    pub ports: BTreeMap<String, String>,
    pub max_labels: usize,
}

/// The three forwarders.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ForwarderKind {
    #[default]
    Builtin,
    OpenFlow,
    Kernel,
}

/// Where the controller waits for its switch.
#[derive(Clone, Debug, PartialEq)]
pub enum Listen {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rsvp.openflow] table")]
pub(super) struct OpenFlowTable {
    listen: Option<Text>,
    #[serde(default)]
    ports: BTreeMap<String, Text>,
    max_labels: Option<Number>,
}

impl Default for Forwarder {
    fn default() -> Self {
        let (kind, retain, ports) = Default::default();
        let listen = Listen::Tcp((Ipv4Addr::LOCALHOST, OPENFLOW_PORT).into());
        Self { kind, retain, listen, ports, max_labels: 3 }
    }
}

impl ForwarderKind {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Builtin, Self::OpenFlow, Self::Kernel];

    /// The name in options and settings.
    pub fn name(self) -> &'static str {
        ["builtin", "openflow", "kernel"][self as usize]
    }

    /// The kind of this name.
    pub fn parse(text: &str) -> Result<Self, String> {
        source::choose(text, &Self::ALL, Self::name)
    }
}

/// As Open vSwitch writes a controller's address.
impl fmt::Display for Listen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

pub(super) fn parse(
    context: &Context<'_>,
    kind: &Option<Text>,
    retain: bool,
    table: &OpenFlowTable,
) -> Result<Forwarder, BadInput> {
    let (source, usual) = (context.source, Forwarder::default());
    let listen =
        source.optional("listen", &table.listen, |text| match text.strip_prefix("unix:") {
            Some(name) => context.locate_socket(name).map(Listen::Unix),
            None => {
                let bare = text.strip_prefix("tcp:").unwrap_or(text);
                let address = bare
                    .parse()
                    .or_else(|_| bare.parse::<IpAddr>().map(|ip| (ip, OPENFLOW_PORT).into()));
                address
                    .map(Listen::Tcp)
                    .map_err(|_| "write \"tcp:127.0.0.1:6653\" or \"unix:FILE\"".to_owned())
            }
        })?;
    let ports = table
        .ports
        .iter()
        .map(|(name, port)| Ok((name.clone(), source.value("ports", port, interface_name)?)));
    Ok(Forwarder {
        kind: source.optional("forwarder", kind, ForwarderKind::parse)?.unwrap_or_default(),
        retain,
        listen: listen.unwrap_or(usual.listen),
        ports: ports.collect::<Result<_, BadInput>>()?,
        max_labels: source.number_or(
            "max_labels",
            &table.max_labels,
            1..=16,
            usual.max_labels as u64,
        )? as usize,
    })
}
