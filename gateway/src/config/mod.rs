//! A node's configuration, checked. `docs/configuration.md` is the reference.

mod conflicts;
mod file;
#[cfg(test)]
mod tests;

use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use braid_codec::wire::Label;
use braid_codec::{Scheme, Threshold};
use ipnet::IpNet;
use ring::digest::{SHA256, digest};

use crate::identity::{self, Identity, PublicKey};
use crate::source::{BadInput, Source};
use crate::text::{self, TextError};

/// The most workers in a node, and so lanes in a tunnel.
pub const MAX_WORKERS: usize = 32;

/// Everything that a configuration file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub node: Node,
    pub tunnels: Vec<Tunnel>,
}

/// The `[node]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub private_key: PathBuf,
    /// Where `private_key` is set, as `file:line`.
    pub key_place: String,
    pub control_socket: PathBuf,
    pub metrics: Option<SocketAddr>,
    pub workers: usize,
}

/// A `[[tunnel]]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Tunnel {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub name: String,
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
    pub paths: Vec<Path>,
}

/// How a tunnel's bottom label is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Naming {
    /// By the `label` setting, the same both ways.
    Fixed(Label),
    /// From the sender's public key.
    ByKey,
    /// From the sender's key and the tunnel's name, because another tunnel to the same peer shares
    /// a socket with it. The first such tunnel also answers to the label of the key alone, so that
    /// it loses nothing while the two ends gain their second tunnel one after the other.
    ByName { first: bool },
}

/// A `[[tunnel.path]]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub name: String,
    pub local: Endpoint,
    pub remote: Option<SocketAddr>,
    pub labels: Vec<Label>,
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
        Self::parse(&Source::read(path)?, path)
    }

    /// Checks `source`, which was read from `path`.
    pub fn parse(source: &Source, path: &std::path::Path) -> Result<Self, BadInput> {
        let mut config = file::parse(source, path)?;
        conflicts::check(&mut config.tunnels)?;
        Ok(config)
    }

    /// Finds the control socket, even if the rest of the file has been edited into a bad state.
    pub fn control_socket(path: &std::path::Path) -> Result<PathBuf, BadInput> {
        file::control_socket(&Source::read(path)?, path)
    }

    /// Whether the private key is there but closed to this user.
    pub fn key_is_out_of_reach(&self) -> bool {
        let opened = text::read(&self.node.private_key, identity::MAX_FILE_LEN);
        matches!(opened, Err(TextError::Io(e)) if e.kind() == io::ErrorKind::PermissionDenied)
    }

    /// Reads the private key.
    pub fn identity(&self) -> Result<Identity, BadInput> {
        let (place, file) = (&self.node.key_place, self.node.private_key.display());
        let fault = |why: String| BadInput(format!("{place}: private key {file}: {why}"));
        let text =
            text::read(&self.node.private_key, identity::MAX_FILE_LEN).map_err(|e| match e {
                TextError::Io(e) if e.kind() == io::ErrorKind::NotFound => {
                    fault(format!("no such file; make it with `braid keygen {file}`"))
                }
                TextError::Io(e) if e.kind() == io::ErrorKind::PermissionDenied => fault(
                    "this user cannot read it; give it to the user that runs the node".to_owned(),
                ),
                other => fault(other.to_string()),
            })?;
        let identity: Identity = text.parse().map_err(|e| fault(format!("{e}")))?;
        match self.tunnels.iter().find(|tunnel| tunnel.peer_key == identity.public()) {
            None => Ok(identity),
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
        let key = &self.node.private_key;
        if key.metadata().is_ok_and(|metadata| metadata.mode() & 0o007 != 0) {
            let key = key.display();
            warnings.push(format!("other users can read the private key; run `chmod 600 {key}`"));
        }
        for Tunnel { place, name, threshold, scheme, .. } in &self.tunnels {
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

impl Tunnel {
    /// The bottom label of the frames that this end sends.
    pub fn label(&self, own_key: PublicKey) -> Label {
        match self.naming {
            Naming::Fixed(label) => label,
            Naming::ByKey => derive_label(own_key, ""),
            Naming::ByName { .. } => derive_label(own_key, &self.name),
        }
    }

    /// The bottom labels that the peer may send.
    pub fn peer_labels(&self) -> Vec<Label> {
        let (by_key, by_name) =
            (derive_label(self.peer_key, ""), derive_label(self.peer_key, &self.name));
        match self.naming {
            Naming::Fixed(label) => vec![label],
            Naming::ByKey | Naming::ByName { first: true } => vec![by_key, by_name],
            Naming::ByName { first: false } => vec![by_name],
        }
    }
}

fn derive_label(sender: PublicKey, name: &str) -> Label {
    Label::unreserved(short_hash(&[b"braid label", &sender.0[..], name.as_bytes()].concat()))
}

fn short_hash(bytes: &[u8]) -> u32 {
    digest(&SHA256, bytes).as_ref()[..4].iter().fold(0, |hash, &byte| hash << 8 | u32::from(byte))
}
