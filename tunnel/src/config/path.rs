//! A path's settings.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use braid_codec::wire::Label;

use crate::identity::PublicKey;

/// Stands for the source or the destination of a frame that is not UDP, and so has neither.
pub const NO_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);

/// A `[[tunnel.path]]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct PathConfig {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub name: String,
    pub via: Via,
    /// Whether it follows the peer to other addresses, although it has a `remote`.
    pub follows: bool,
    /// Whether `local` names a port, which then is the only one to send from.
    pub has_fixed_port: bool,
    pub labels: Vec<Label>,
    /// The most that may be sent on it, in bits a second of IP packets.
    pub rate: Option<u64>,
    /// Whether its bytes cost money.
    pub is_metered: bool,
    /// `None` for an LSP, which is always a tunnel's own.
    pub identity: Option<PathIdentity>,
}

/// How a path's frames travel. A path keeps its state through a reload if this stays the same.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Via {
    /// MPLS in UDP. Without `remote`, the address is learned.
    Udp { local: Endpoint, remote: Option<Remote> },
    /// Ethernet. With `in_label`, only frames with that top label are the path's.
    Native { interface: String, next_hop: IpAddr, in_label: Option<Label> },
    /// The LSP in this place of the tunnel's multi-path LSP, and the peer's in the same place.
    Lsp(usize),
}

/// Where to call the peer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remote {
    Address(SocketAddr),
    Name(RemoteName),
}

/// A host's name, which the node looks up.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RemoteName {
    pub host: String,
    pub port: u16,
}

/// What paths of different tunnels and classes have in common when they are one and the same, and so
/// must share their congestion control.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PathIdentity {
    peer_key: PublicKey,
    via: Via,
    labels: Vec<Label>,
}

/// Where a path's frames arrive. Paths with the same endpoint share a socket.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Endpoint {
    pub address: SocketAddr,
    pub interface: Option<String>,
}

impl PathConfig {
    /// A path with no other setting.
    pub fn new(place: &str, name: String, via: Via) -> Self {
        Self {
            place: place.to_owned(),
            name,
            via,
            follows: false,
            has_fixed_port: false,
            labels: Vec::new(),
            rate: None,
            is_metered: false,
            identity: None,
        }
    }

    /// Whether it follows the peer to any address.
    pub fn is_learning(&self) -> bool {
        self.follows || matches!(self.via, Via::Udp { remote: None, .. })
    }
}

impl PathIdentity {
    /// That of `path`, which is one of `all_paths` of a tunnel to the holder of `peer_key`.
    ///
    /// Ports count only if two of the tunnel's own paths differ in nothing else.
    pub fn new(peer_key: PublicKey, path: &PathConfig, all_paths: &[PathConfig]) -> Self {
        let bare = path.via.without_ports();
        let alike = all_paths.iter().filter(|other| other.via.without_ports() == bare);
        let via = if alike.count() > 1 { path.via.clone() } else { bare };

        Self { peer_key, via, labels: path.labels.clone() }
    }
}

impl Endpoint {
    /// The same with another port.
    pub fn at(&self, port: u16) -> Self {
        Self {
            address: SocketAddr::new(self.address.ip(), port),
            interface: self.interface.clone(),
        }
    }

    /// Whether a datagram could be for both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let ours = self.address.ip();
        let theirs = other.address.ip();
        if self.address.port() != other.address.port() || ours.is_ipv4() != theirs.is_ipv4() {
            return false;
        }

        let addresses_meet = ours == theirs || ours.is_unspecified() || theirs.is_unspecified();
        let interfaces_meet = self.interface == other.interface
            || self.interface.is_none()
            || other.interface.is_none();
        addresses_meet && interfaces_meet
    }
}

impl Via {
    /// Where a UDP path listens.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        if let Self::Udp { local, .. } = self { Some(local) } else { None }
    }

    /// The far address; `None` if it is to be learned or looked up. Frames on Ethernet need none.
    pub fn remote(&self) -> Option<SocketAddr> {
        match self {
            Self::Udp { remote: Some(Remote::Address(address)), .. } => Some(*address),
            Self::Udp { .. } => None,
            Self::Native { .. } | Self::Lsp(_) => Some(NO_ADDRESS),
        }
    }

    /// The name by which the far address is found.
    pub fn remote_name(&self) -> Option<&RemoteName> {
        match self {
            Self::Udp { remote: Some(Remote::Name(name)), .. } => Some(name),
            _ => None,
        }
    }

    /// The same with no ports, where the addresses alone say which way it goes.
    fn without_ports(&self) -> Self {
        let mut via = self.clone();
        if let Self::Udp { local, remote: Some(remote) } = &mut via {
            local.address.set_port(0);
            match remote {
                Remote::Address(address) => address.set_port(0),
                Remote::Name(name) => name.port = 0,
            }
        }
        via
    }

    /// The interface to which the path is tied.
    pub fn interface(&self) -> Option<&str> {
        match self {
            Self::Udp { local, .. } => local.interface.as_deref(),
            Self::Native { interface, .. } => Some(interface),
            Self::Lsp(_) => None,
        }
    }
}
