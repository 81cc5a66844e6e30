//! A tunnel's settings, as the node has read and checked them.

mod path;

use std::path::PathBuf;
use std::time::Duration;

use braid_codec::hopping::Variant;
use braid_codec::wire::Label;
use braid_codec::{Scheme, Threshold};
use braid_signaling::rsvp::Spec;
use ipnet::IpNet;
use ring::digest::{SHA256, digest};

pub use self::path::{Endpoint, NO_ADDRESS, PathConfig, PathIdentity, Remote, RemoteName, Via};
use crate::identity::PublicKey;
pub use crate::sources::AllowedSources;

/// The most workers in a node, and so lanes in a tunnel.
pub const MAX_WORKERS: usize = 32;

/// A `[[tunnel]]` table, one of its classes, or the session between two members of a group.
#[derive(Clone, Debug, PartialEq)]
pub struct TunnelConfig {
    /// Where the table is, as `file:line`.
    pub place: String,
    /// The interface, which a tunnel shares with its classes.
    pub name: String,
    pub class: Option<Class>,
    /// The interface's, and so the same for a tunnel and its classes.
    pub addresses: Vec<IpNet>,
    pub routes: Vec<IpNet>,
    /// `None` keeps the routes while the node runs, and leaves nothing behind it.
    pub when_down: Option<WhenDown>,
    /// `None` lets the peer send from any address.
    pub allowed_sources: Option<AllowedSources>,
    pub peer_key: PublicKey,
    pub threshold: Threshold,
    pub min_threshold: usize,
    pub scheme: Scheme,
    pub protection: ProtectionMode,
    /// The DSCP in the outer IP header of its frames.
    pub outer_dscp: u8,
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
    pub paths: Vec<PathConfig>,
    /// What to signal, for the paths that are LSPs.
    pub lsps: Option<Spec>,
}

/// What becomes of bulk traffic beyond what the paths can carry protected.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ProtectionMode {
    /// It gives up its spare, up to k times the k-th fastest path's rate.
    #[default]
    Balanced,
    /// It is held back.
    Always,
    /// It gives up its spare, up to the sum of the rates.
    Elastic,
}

/// What becomes of the packets for a tunnel's routes while it is down, or the node does not run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WhenDown {
    /// They go nowhere.
    Block,
    /// They take the host's other routes.
    Pass,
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

impl ProtectionMode {
    pub const ALL: [Self; 3] = [Self::Balanced, Self::Always, Self::Elastic];

    /// The name in settings and status.
    pub fn name(self) -> &'static str {
        match self {
            Self::Balanced => "balanced",
            Self::Always => "always",
            Self::Elastic => "elastic",
        }
    }
}

impl WhenDown {
    pub const ALL: [Self; 2] = [Self::Block, Self::Pass];

    /// The name in settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Block => "block",
            Self::Pass => "pass",
        }
    }
}

impl TunnelConfig {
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
            (Naming::Session(id), _) => Some(group_label("braid group session", sender, id)),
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

/// The first four bytes of the SHA-256 of `bytes`.
pub fn short_hash(bytes: &[u8]) -> u32 {
    digest(&SHA256, bytes).as_ref()[..4].iter().fold(0, |hash, &byte| hash << 8 | u32::from(byte))
}

/// A bottom label of the member with `key`, for one `purpose` in the group `id`.
pub fn group_label(purpose: &str, key: PublicKey, id: u32) -> Label {
    Label::unreserved(short_hash(&[purpose.as_bytes(), &key.0, &id.to_be_bytes()].concat()))
}
