//! What a router says of a group in its status.

use braid_codec::{PathId, PathSet};
use braid_signaling::plan::trees::Member;
use braid_signaling::rsvp;
use braid_signaling::topology::NodeId;
use braid_tunnel::session::total;

use super::RunningGroup;
use crate::config::{self, GroupMember};
use crate::control::shares;
use crate::control::tunnel::TunnelsById;
use crate::control::underlay::Underlay;
use crate::status::{
    GroupStatus, LspStatus, MemberStatus, PathState, ShareCounters, TreeStatus, TunnelState,
};

/// How a stream fares between this router and one member.
struct MemberStream {
    /// Whether the receiving end has the key in use.
    has_key: bool,
    trees: Vec<TreeStatus>,
    /// The trees that lose shares.
    lossy: PathSet,
}

impl RunningGroup {
    pub(in crate::control) fn status(
        &self,
        underlay: Underlay<'_>,
        tunnels: &TunnelsById,
    ) -> GroupStatus {
        let config = &self.config;
        let receivers: Vec<_> = if config.is_rendezvous() {
            let leaves = config.trees.request.receivers.iter();
            leaves.map(|&node| self.leaf_status(underlay, node)).collect()
        } else {
            let peers = config.receivers.iter();
            peers.map(|peer| self.receiver_status(underlay, tunnels, peer)).collect()
        };
        let senders: Vec<_> =
            config.senders.iter().filter_map(|peer| self.sender_status(tunnels, peer)).collect();

        let members: Vec<_> = receivers.iter().chain(&senders).collect();
        GroupStatus {
            name: config.name.clone(),
            state: overall_state(&members),
            threshold: config.threshold().k(),
            trees: config.threshold().n(),
            spare: members.iter().filter_map(|member| member.spare).min(),
            scheme: config.scheme.to_string(),
            packets_sent: total(&self.own_stream.counters, |c| &c.packets_sent),
            packets_dropped: total(&self.own_stream.counters, |c| &c.packets_dropped),
            keys: self.issuer.keys,
            receivers,
            senders,
        }
    }

    /// A receiver, as a rendezvous point sees it: on one tree, and with no word of keys.
    fn leaf_status(&self, underlay: Underlay<'_>, node: NodeId) -> MemberStatus {
        let mut trees = Vec::new();
        for tree in self.trees() {
            let Some(leg) = self.leg(underlay, Member::Receiver(node), tree) else { continue };
            trees.push(TreeStatus {
                name: config::tree_name(tree.index()),
                state: if leg.exit.is_some() { PathState::Up } else { PathState::Down },
                lsp: Some(leg.into()),
                shares: ShareCounters::default(),
            });
        }

        let is_up = trees.iter().any(|tree| tree.state == PathState::Up);
        MemberStatus {
            name: self.config.trees.topology[node].name.clone(),
            state: if is_up { TunnelState::Up } else { TunnelState::Down },
            trees,
            ..Default::default()
        }
    }

    /// A receiver, as a sender sees it.
    fn receiver_status(
        &self,
        underlay: Underlay<'_>,
        tunnels: &TunnelsById,
        peer: &GroupMember,
    ) -> MemberStatus {
        let report = self.reports.get(&peer.key).copied().unwrap_or_default();
        // On shared trees, this router signals only its own legs to the rendezvous points.
        let member = if self.config.is_shared() {
            Member::Sender(self.config.own)
        } else {
            Member::Receiver(peer.node)
        };

        let mut trees = Vec::new();
        for tree in self.trees() {
            let leg = self.leg(underlay, member, tree);
            let is_up =
                leg.is_some_and(|leg| leg.exit.is_some()) && report.working().contains(tree);
            trees.push(TreeStatus {
                name: config::tree_name(tree.index()),
                state: if is_up { PathState::Up } else { PathState::Down },
                lsp: leg.map(LspStatus::from),
                shares: shares::count(&self.own_stream.counters, tree),
            });
        }

        let has_key = self.issuer.is_held_by(peer.key);
        self.member_status(tunnels, peer, MemberStream { has_key, trees, lossy: report.lossy })
    }

    /// A sender, as a receiver sees it.
    fn sender_status(&self, tunnels: &TunnelsById, peer: &GroupMember) -> Option<MemberStatus> {
        let sender = self.senders.get(&peer.key)?;
        let counters = &sender.stream.counters;

        let mut trees = Vec::new();
        for tree in self.trees() {
            let is_up = sender.trees.working().contains(tree);
            trees.push(TreeStatus {
                name: config::tree_name(tree.index()),
                state: if is_up { PathState::Up } else { PathState::Down },
                lsp: None,
                shares: shares::count(counters, tree),
            });
        }

        let stream =
            MemberStream { has_key: sender.holder.is_current, trees, lossy: sender.trees.lossy };
        Some(MemberStatus {
            packets_received: total(counters, |c| &c.packets_received),
            packets_dropped: total(counters, |c| &c.packets_dropped),
            fragments_lost: total(counters, |c| &c.fragments_lost),
            frames_rejected: total(counters, |c| &c.frames_rejected),
            ..self.member_status(tunnels, peer, stream)
        })
    }

    /// What senders and receivers have in common: a state, a spare and a session.
    fn member_status(
        &self,
        tunnels: &TunnelsById,
        peer: &GroupMember,
        stream: MemberStream,
    ) -> MemberStatus {
        let MemberStream { has_key, trees, lossy } = stream;
        let threshold = self.config.threshold();
        let live = self.trees().zip(&trees).filter(|(_, status)| status.state == PathState::Up);
        let live: PathSet = live.map(|(tree, _)| tree).collect();

        // A tree that loses shares helps the stream along, but is no spare.
        let sound = live.without(lossy).len();
        let counted = sound.max(live.len().min(threshold.k()));
        let state = match TunnelState::of(live.len(), threshold, has_key) {
            TunnelState::Up if !lossy.is_empty() => TunnelState::Degraded,
            state => state,
        };

        let tunnel = self.sessions.get(&peer.key).and_then(|id| tunnels.get(id));
        let mut problems = Vec::new();
        if let Some(tunnel) = tunnel {
            problems.extend(tunnel.session.problems().iter().map(ToString::to_string));
        }
        for tree in lossy.iter() {
            let name = config::tree_name(tree.index());
            problems.push(format!("{name} loses shares, so it is no spare"));
        }

        MemberStatus {
            name: peer.name.clone(),
            state,
            spare: Some(counted as i32 - threshold.k() as i32),
            connected: tunnel.is_some_and(|tunnel| tunnel.session.hears_peer()),
            has_key,
            problems,
            trees,
            ..Default::default()
        }
    }

    fn leg<'a>(
        &self,
        underlay: Underlay<'a>,
        member: Member,
        tree: PathId,
    ) -> Option<&'a rsvp::LspStatus> {
        underlay.lsps?.leg(&self.config.name, member, tree.index())
    }
}

/// A group is down if all its `members` are, or it has none, and up if all are up.
fn overall_state(members: &[&MemberStatus]) -> TunnelState {
    if members.iter().all(|member| member.state == TunnelState::Down) {
        TunnelState::Down
    } else if members.iter().all(|member| member.state == TunnelState::Up) {
        TunnelState::Up
    } else {
        TunnelState::Degraded
    }
}
