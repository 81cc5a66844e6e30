//! The settings of a multicast group, and of the sessions between its members.

use std::net::Ipv4Addr;
use std::time::Duration;

use braid_codec::wire::Label;
use braid_codec::{Scheme, Threshold};
use braid_signaling::plan::Request;
use braid_signaling::plan::trees::Roots;
use braid_signaling::rsvp::{GroupSpec, Spec};
use braid_signaling::topology::NodeId;
use braid_tunnel::config::{Class, Naming, TunnelConfig, group_label};
use braid_tunnel::identity::PublicKey;
use ipnet::IpNet;

use super::tunnel::{
    DEFAULT_HOLD_PRIORITY, DEFAULT_HOP_SLOT_MS, DEFAULT_MAX_WAIT_MS, DEFAULT_SETUP_PRIORITY,
    lsp_paths,
};

/// The traffic class of the sessions' frames: network control.
const SESSION_TC: u8 = 6;

/// The settings of a `[[group]]` table, as this router sees them.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupConfig {
    /// Where the table is, as `file:line`.
    pub place: String,
    /// The name of its TUN device.
    pub name: String,
    /// The P2MP ID of its trees.
    pub id: u32,
    pub addresses: Vec<IpNet>,
    /// The multicast addresses that it carries.
    pub routes: Vec<IpNet>,
    /// The interface towards the hosts.
    pub lan: Option<String>,
    pub scheme: Scheme,
    pub mtu: u16,
    pub path_mtu: u16,
    pub max_wait: Duration,
    pub buffer_bytes: usize,
    pub rekey_after: Duration,
    /// This router.
    pub own: NodeId,
    /// This router's key, if it is a member.
    pub own_key: Option<PublicKey>,
    /// Whether this router is one of the senders.
    pub sends: bool,
    /// The members that this router sends to.
    pub receivers: Vec<GroupMember>,
    /// The members that this router receives from.
    pub senders: Vec<GroupMember>,
    /// The shared trees, or else this router's own.
    pub trees: GroupSpec,
}

/// Another member of a group.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupMember {
    pub name: String,
    pub node: NodeId,
    pub router_id: Ipv4Addr,
    pub key: PublicKey,
}

/// The name of a group's tree at `index`, which counts from 0.
pub fn tree_name(index: usize) -> String {
    format!("tree{}", index + 1)
}

impl GroupConfig {
    /// How many trees there are, and how many of them a packet needs.
    pub fn threshold(&self) -> Threshold {
        self.trees.request.terms.threshold
    }

    /// Whether all senders use the same trees.
    pub fn is_shared(&self) -> bool {
        self.trees.request.roots != Roots::Source
    }

    /// Whether this router is the root of a shared tree.
    pub fn is_rendezvous(&self) -> bool {
        matches!(&self.trees.request.roots, Roots::Given(roots) if roots.contains(&self.own))
    }

    /// The bottom label of a sender's shares.
    pub fn label(&self, sender: PublicKey) -> Label {
        group_label("braid group", sender, self.id)
    }

    /// Each member that this one sends to or receives from, once.
    pub fn peers(&self) -> impl Iterator<Item = &GroupMember> {
        let only_senders = self.senders.iter().filter(|sender| !self.receivers.contains(sender));
        self.receivers.iter().chain(only_senders)
    }

    /// The title of the session with `peer`.
    pub fn session_title(&self, peer: &GroupMember) -> String {
        format!("{}/{}", self.name, peer.name)
    }

    /// The session with each peer: a tunnel that carries the group's keys, and no packet.
    pub(in crate::config) fn sessions(&self) -> impl Iterator<Item = TunnelConfig> {
        self.peers().map(|peer| self.session(peer))
    }

    fn session(&self, peer: &GroupMember) -> TunnelConfig {
        // A session has one LSP more than the trees that may fail, and so outlasts the stream.
        let lsp_count = self.threshold().n() - self.threshold().k() + 1;
        let threshold = Threshold::new(1, lsp_count).unwrap_or(Threshold::ONE);

        let lsps = Spec {
            topology: self.trees.topology.clone(),
            from_pce: false,
            request: Request {
                threshold,
                share_rate: None,
                ..self.trees.request.between(self.own, peer.node)
            },
            setup_priority: DEFAULT_SETUP_PRIORITY,
            hold_priority: DEFAULT_HOLD_PRIORITY,
            name: self.session_title(peer),
        };

        TunnelConfig {
            place: self.place.clone(),
            name: self.name.clone(),
            class: Some(Class { name: peer.name.clone(), dscp: 0, tc: SESSION_TC }),
            addresses: Vec::new(),
            routes: Vec::new(),
            when_down: None,
            allowed_sources: None,
            peer_key: peer.key,
            threshold,
            min_threshold: 1,
            scheme: self.scheme,
            protection: Default::default(),
            outer_dscp: 0,
            mtu: self.mtu,
            naming: Naming::Session(self.id),
            max_wait: Duration::from_millis(DEFAULT_MAX_WAIT_MS),
            buffer_bytes: 1 << 20,
            rekey_after: Duration::from_secs(86_400),
            hopping: None,
            hop_slot_ms: DEFAULT_HOP_SLOT_MS,
            rejects_pcap: None,
            paths: lsp_paths(&self.place, lsp_count),
            lsps: Some(lsps),
        }
    }
}
