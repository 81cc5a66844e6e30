//! The settings of the forwarder, which switches the frames of LSPs that pass through this router.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use crate::input::source;

pub(crate) const OPENFLOW_PORT: u16 = 6653;

/// What switches transit frames, and how it is reached.
#[derive(Clone, Debug, PartialEq)]
pub struct ForwarderConfig {
    pub kind: ForwarderKind,
    /// Whether LSPs and their entries stay when the node stops.
    pub retain: bool,
    pub listen: OpenFlowAddress,
    /// The switch's port for each interface that is not itself one.
    pub ports: BTreeMap<String, String>,
    /// The most labels that the switch can put on a frame.
    pub max_labels: usize,
}

impl Default for ForwarderConfig {
    fn default() -> Self {
        Self {
            kind: ForwarderKind::default(),
            retain: false,
            listen: OpenFlowAddress::Tcp((Ipv4Addr::LOCALHOST, OPENFLOW_PORT).into()),
            ports: BTreeMap::new(),
            max_labels: 3,
        }
    }
}

/// What switches transit frames: Braid itself, an OpenFlow switch, or Linux.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ForwarderKind {
    #[default]
    Builtin,
    OpenFlow,
    Kernel,
}

impl ForwarderKind {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Builtin, Self::OpenFlow, Self::Kernel];

    /// The name in options and settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Builtin => "builtin",
            Self::OpenFlow => "openflow",
            Self::Kernel => "kernel",
        }
    }

    /// The kind of this name.
    pub fn parse(text: &str) -> Result<Self, String> {
        source::choose(text, &Self::ALL, Self::name)
    }
}

/// Where the OpenFlow controller waits for its switch.
#[derive(Clone, Debug, PartialEq)]
pub enum OpenFlowAddress {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

/// As Open vSwitch writes a controller's address.
impl fmt::Display for OpenFlowAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}
