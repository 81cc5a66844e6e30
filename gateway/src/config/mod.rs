//! A node's configuration, checked. `docs/configuration.md` is the reference.

mod conflicts;
mod file;
mod forwarder;
mod group;
mod path;
mod pce;
mod policy;
mod rsvp;
#[cfg(test)]
mod tests;
mod topology;
mod tunnel;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use braid_codec::hopping::Variant;
use braid_codec::wire::Label;
use braid_codec::{Scheme, Threshold};
use braid_signaling::rsvp::{Settings, Spec};
use ipnet::IpNet;
use ring::digest::{SHA256, digest};

pub use self::forwarder::{Forwarder, ForwarderKind, Listen};
pub use self::group::{Group, Peer};
pub use self::pce::{Pce, PceClient};
use crate::identity::{self, Identity, PublicKey};
use crate::source::{BadInput, Source};
use crate::sys::udp::NO_ADDRESS;
use crate::text::{self, TextError};

/// The most workers in a node, and so lanes in a tunnel.
pub const MAX_WORKERS: usize = 32;

/// Everything that a configuration file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub node: Node,
    /// Each tunnel, followed by its classes; and then the groups' sessions.
    pub tunnels: Vec<Tunnel>,
    pub groups: Vec<Group>,
    pub rsvp: Option<Rsvp>,
    pub pce: Option<Pce>,
}

/// The `[rsvp]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Rsvp {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub settings: Settings,
    /// Each with the bits a second that may be reserved on it.
    pub interfaces: BTreeMap<String, Option<u64>>,
    /// Those of them that lead to other providers.
    pub external: BTreeSet<String>,
    pub forwarder: Forwarder,
    /// Where to ask for routes, and for what path keys stand for.
    pub pce: Option<PceClient>,
}

/// The `[node]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The file, and where it is named, as `file:line`. A node without tunnels needs none.
    pub private_key: Option<(PathBuf, String)>,
    pub control_socket: PathBuf,
    pub metrics: Option<SocketAddr>,
    pub workers: usize,
}

/// A TUN device.
#[derive(Clone, Copy)]
pub struct Interface<'a> {
    /// Where its table is, as `file:line`.
    pub place: &'a str,
    pub name: &'a str,
    pub addresses: &'a [IpNet],
    pub routes: &'a [IpNet],
    pub mtu: u16,
    /// Whether it may give and take trains.
    pub offloads: bool,
}

/// A `[[tunnel]]` table, one of its classes, or the session between two members of a group.
#[derive(Clone, Debug, PartialEq)]
pub struct Tunnel {
    /// Where the table is, as `file:line`.
    pub place: String,
    /// The interface, which a tunnel shares with its classes.
    pub name: String,
    pub class: Option<Class>,
    /// The interface's, and so the same for a tunnel and its classes.
    pub addresses: Vec<IpNet>,
    pub routes: Vec<IpNet>,
    pub peer_key: PublicKey,
    pub threshold: Threshold,
    pub min_threshold: usize,
    pub scheme: Scheme,
    pub mtu: u16,
    pub naming: Naming,
    pub max_wait: Duration,
    pub buffer_bytes: usize,
    pub rekey_after: Duration,
    /// How the labels of incoming shares are to hop.
    pub hopping: Option<Variant>,
    pub hop_slot_ms: u32,
    /// Where to keep a sample of the frames that fail the label check.
    pub rejects_pcap: Option<PathBuf>,
    pub paths: Vec<Path>,
    /// What to signal, for the paths that are LSPs.
    pub lsps: Option<Spec>,
}

/// The part of a tunnel's traffic that a class carries.
#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub name: String,
    /// Bit i is set for DSCP i.
    pub dscp: u64,
    /// The MPLS traffic class of its frames.
    pub tc: u8,
}

/// How a tunnel's bottom label is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Naming {
    /// By the `label` setting, the same both ways.
    Fixed(Label),
    /// From the sender's public key.
    ByKey,
    /// From the sender's key and the tunnel's name, because another tunnel to the same peer shares
    /// a socket with it, or did. The first such tunnel also answers to the label of the key alone, so that
    /// it loses nothing while the two ends gain their second tunnel one after the other.
    ByName { first: bool },
    /// From the sender's key and this group id. Such a tunnel carries keys, and no packet.
    Session(u32),
}

/// A `[[tunnel.path]]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub name: String,
    pub via: Via,
    pub labels: Vec<Label>,
}

/// How a path's frames travel. A path keeps its state through a reload if this stays the same.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Via {
    /// MPLS in UDP. Without `remote`, the address is learned.
    Udp { local: Endpoint, remote: Option<SocketAddr> },
    /// Ethernet. With `in_label`, only frames with that top label are the path's.
    Native { interface: String, next_hop: IpAddr, in_label: Option<Label> },
    /// The LSP in this place of the tunnel's multi-path LSP, and the peer's in the same place.
    Lsp(usize),
}

/// The name of the path that is a tunnel's LSP in `place`.
pub fn lsp_name(place: usize) -> String {
    format!("lsp{}", place + 1)
}

/// The name of a group's tree.
pub fn tree_name(tree: usize) -> String {
    format!("tree{}", tree + 1)
}

/// Where a path's frames arrive. Paths with the same endpoint share a socket.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Endpoint {
    pub address: SocketAddr,
    pub interface: Option<String>,
}

impl Config {
    /// Reads and checks the file at `path`.
    pub fn load(path: &std::path::Path) -> Result<Self, BadInput> {
        Self::read(&Source::read(path)?, path, text::read)
    }

    /// Checks `source` as if it were at `path`, with no other file beside it.
    pub fn parse(source: &Source, path: &std::path::Path) -> Result<Self, BadInput> {
        Self::read(source, path, |_, _| Err(TextError::Io(io::ErrorKind::NotFound.into())))
    }

    fn read(
        source: &Source,
        path: &std::path::Path,
        reader: file::Reader,
    ) -> Result<Self, BadInput> {
        let (mut config, sessions) = file::parse(source, path, reader)?;
        conflicts::check(&mut config)?;
        config.tunnels.extend(sessions);
        Ok(config)
    }

    /// Lets each tunnel that was in the `running` configuration keep its identity, whichever of its
    /// siblings have come or gone.
    pub fn succeed(&mut self, running: &Self) {
        conflicts::keep_naming(&mut self.tunnels, &running.tunnels);
    }

    /// The tunnels and classes that carry packets.
    pub fn carriers(&self) -> impl Iterator<Item = &Tunnel> {
        self.tunnels.iter().filter(|tunnel| !tunnel.is_session())
    }

    /// The devices of the tunnels, and of the groups of which this node is a member.
    pub fn interfaces(&self) -> impl Iterator<Item = Interface<'_>> {
        let tunnels = self.tunnels.iter().filter(|tunnel| tunnel.class.is_none());
        let tunnels = tunnels.map(|Tunnel { place, name, addresses, routes, mtu, .. }| Interface {
            place,
            name,
            addresses,
            routes,
            mtu: *mtu,
            offloads: true,
        });
        let groups = self.groups.iter().filter(|group| group.own_key.is_some());
        tunnels.chain(groups.map(|Group { place, name, addresses, routes, mtu, .. }| Interface {
            place,
            name,
            addresses,
            routes,
            mtu: *mtu,
            offloads: false,
        }))
    }

    /// Finds the control socket, even if the rest of the file has been edited into a bad state.
    pub fn control_socket(path: &std::path::Path) -> Result<PathBuf, BadInput> {
        file::control_socket(&Source::read(path)?, path)
    }

    /// Whether the private key is there but closed to this user.
    pub fn key_is_out_of_reach(&self) -> bool {
        let opened = self
            .node
            .private_key
            .as_ref()
            .map(|(file, _)| text::read(file, identity::MAX_FILE_LEN));
        matches!(opened, Some(Err(TextError::Io(e))) if e.kind() == io::ErrorKind::PermissionDenied)
    }

    /// Reads the private key, if there is one.
    pub fn identity(&self) -> Result<Option<Identity>, BadInput> {
        let Some((path, place)) = &self.node.private_key else { return Ok(None) };
        let file = path.display();
        let fault = |why: String| BadInput(format!("{place}: private key {file}: {why}"));
        let text = text::read(path, identity::MAX_FILE_LEN).map_err(|e| match e {
            TextError::Io(e) if e.kind() == io::ErrorKind::NotFound => {
                fault(format!("no such file; make it with `braid keygen {file}`"))
            }
            TextError::Io(e) if e.kind() == io::ErrorKind::PermissionDenied => {
                fault("this user cannot read it; give it to the user that runs the node".to_owned())
            }
            other => fault(other.to_string()),
        })?;
        let identity: Identity = text.parse().map_err(|e| fault(format!("{e}")))?;
        let is_wrong = |group: &&Group| group.own_key.is_some_and(|key| key != identity.public());
        if let Some(Group { place, name, .. }) = self.groups.iter().find(is_wrong) {
            return Err(BadInput(format!(
                "{place}: group \"{name}\" lists another key for this router; its own is {}",
                identity.public()
            )));
        }
        match self.tunnels.iter().find(|tunnel| tunnel.peer_key == identity.public()) {
            None => Ok(Some(identity)),
            Some(Tunnel { place, name, .. }) => Err(BadInput(format!(
                "{place}: the peer_key of tunnel \"{name}\" is this node's own key, so it was \
                 copied from the wrong end or the two nodes share a key; give each node its own \
                 with `braid keygen`"
            ))),
        }
    }

    /// What is allowed but probably unwise.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let is_open =
            |key: &&PathBuf| key.metadata().is_ok_and(|metadata| metadata.mode() & 0o007 != 0);
        if let Some(key) = self.node.private_key.as_ref().map(|(key, _)| key).filter(is_open) {
            let key = key.display();
            warnings.push(format!("other users can read the private key; run `chmod 600 {key}`"));
        }
        if let Some(Rsvp { place, forwarder, .. }) = &self.rsvp
            && matches!(forwarder.listen, Listen::Tcp(address) if !address.ip().is_loopback())
        {
            warnings.push(format!(
                "{place}: OpenFlow has no authentication, and any host that reaches {} can pose \
                 as the switch; filter that port",
                forwarder.listen
            ));
        }
        warnings.extend(topology::warnings(self));
        warnings.extend(self.pce.iter().flat_map(Pce::warnings));
        warnings.extend(self.groups.iter().flat_map(Group::warnings));
        for tunnel @ Tunnel { place, threshold, scheme, lsps, .. } in self.carriers() {
            let name = tunnel.title();
            if lsps
                .as_ref()
                .is_some_and(|spec| spec.plan(Vec::new(), []).is_ok_and(|plan| !plan.disjoint))
            {
                warnings.push(format!(
                    "{place}: the topology has too few disjoint paths for the LSPs of tunnel \
                     \"{name}\", so some overlap; `braid plan` shows where"
                ));
            }
            if *scheme == Scheme::Ramp {
                warnings.push(format!(
                    "{place}: tunnel \"{name}\" uses the ramp scheme, which does not encrypt: a \
                     tap on one path learns linear combinations of the plaintext; use \"sealed\" \
                     for secrecy"
                ));
            }
            if threshold.k() == threshold.n() {
                warnings.push(format!(
                    "{place}: tunnel \"{name}\" has no spare path, so any cut stops it; add a \
                     path or lower the threshold"
                ));
            }
        }
        warnings
    }
}

impl Endpoint {
    /// Whether a datagram could be for both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.address.ip(), other.address.ip());
        (self.address.port(), ours.is_ipv4()) == (other.address.port(), theirs.is_ipv4())
            && (ours == theirs || ours.is_unspecified() || theirs.is_unspecified())
            && (self.interface == other.interface
                || self.interface.is_none()
                || other.interface.is_none())
    }
}

impl Via {
    /// Where a UDP path listens.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        if let Self::Udp { local, .. } = self { Some(local) } else { None }
    }

    /// The far address; `None` if it is to be learned. Frames on Ethernet have none to learn.
    pub fn remote(&self) -> Option<SocketAddr> {
        if let Self::Udp { remote, .. } = self { *remote } else { Some(NO_ADDRESS) }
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

impl Tunnel {
    /// Its name in the log: `braid0`, or for a class `braid0/voice`.
    pub fn title(&self) -> String {
        format!("{}{}", self.name, self.class_suffix())
    }

    /// Whether it is only the session between two members of a group.
    pub fn is_session(&self) -> bool {
        matches!(self.naming, Naming::Session(_))
    }

    /// The bottom label of the frames that this end sends, until it knows more of the peer.
    pub fn label(&self, own_key: PublicKey) -> Label {
        match self.naming {
            Naming::ByName { .. } => self.label_by_name(own_key),
            _ => self.label_by_key(own_key),
        }
    }

    /// The label under which the holder of `sender` calls the other end's only tunnel to it.
    pub fn label_by_key(&self, sender: PublicKey) -> Label {
        self.set_label(sender).unwrap_or_else(|| self.derive_label(&sender.0, ""))
    }

    /// The label under which it calls the other end's tunnel of this name.
    pub fn label_by_name(&self, sender: PublicKey) -> Label {
        self.set_label(sender).unwrap_or_else(|| self.derive_label(&sender.0, &self.name))
    }

    /// The bottom labels that the peer may send.
    pub fn peer_labels(&self) -> Vec<Label> {
        let by_key = self.label_by_key(self.peer_key);
        let by_name = self.label_by_name(self.peer_key);
        match self.naming {
            Naming::Fixed(_) | Naming::Session(_) => vec![by_key],
            Naming::ByKey | Naming::ByName { first: true } => vec![by_key, by_name],
            Naming::ByName { first: false } => vec![by_name],
        }
    }

    /// The one label of a tunnel that has its `label` set, or is a group's session.
    fn set_label(&self, sender: PublicKey) -> Option<Label> {
        match (self.naming, &self.class) {
            (Naming::Fixed(label), None) => Some(label),
            (Naming::Fixed(label), Some(_)) => {
                Some(self.derive_label(&label.get().to_be_bytes(), ""))
            }
            (Naming::Session(id), _) => Some(group::label("braid group session", sender, id)),
            (Naming::ByKey | Naming::ByName { .. }, _) => None,
        }
    }

    fn derive_label(&self, seed: &[u8], name: &str) -> Label {
        Label::unreserved(short_hash(
            &[b"braid label", seed, name.as_bytes(), self.class_suffix().as_bytes()].concat(),
        ))
    }

    fn class_suffix(&self) -> String {
        self.class.as_ref().map(|class| format!("/{}", class.name)).unwrap_or_default()
    }
}

fn short_hash(bytes: &[u8]) -> u32 {
    digest(&SHA256, bytes).as_ref()[..4].iter().fold(0, |hash, &byte| hash << 8 | u32::from(byte))
}
