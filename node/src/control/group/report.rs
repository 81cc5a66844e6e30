//! What a router says of a group, in its status and its log.

use std::time::{Duration, Instant};

use braid_codec::{PathId, PathSet};
use braid_signaling::plan::trees::Member;
use braid_signaling::topology::NodeId;
use tracing::{error, info, warn};

use super::{Group, Tunnels};
use crate::config::{self, Peer};
use crate::control::tunnel::shares;
use crate::control::underlay::Underlay;
use crate::status::{
    GroupStatus, LspStatus, MemberStatus, PathState, Shares, TreeStatus, TunnelState,
};
use braid_tunnel::session::total;

/// How long a new group has to come up before the log complains.
const SETTLING: Duration = Duration::from_secs(3);

impl Group {
    pub(in crate::control) fn status(
        &self,
        underlay: Underlay<'_>,
        tunnels: &Tunnels,
    ) -> GroupStatus {
        let config = &self.config;
        let receivers: Vec<_> = match config.is_rendezvous() {
            true => {
                config.trees.request.receivers.iter().map(|&it| self.leaf(underlay, it)).collect()
            }
            false => {
                config.receivers.iter().map(|it| self.receiver(underlay, tunnels, it)).collect()
            }
        };
        let senders: Vec<_> =
            config.senders.iter().filter_map(|it| self.sender(tunnels, it)).collect();
        let members = || receivers.iter().chain(&senders);
        let all = |state| members().all(|member| member.state == state);
        GroupStatus {
            name: config.name.clone(),
            state: [TunnelState::Down, TunnelState::Up]
                .into_iter()
                .find(|&it| all(it))
                .unwrap_or(TunnelState::Degraded),
            threshold: config.threshold().k(),
            trees: config.threshold().n(),
            spare: members().filter_map(|member| member.spare).min(),
            scheme: config.scheme.to_string(),
            packets_sent: total(&self.own.counters, |c| &c.packets_sent),
            packets_dropped: total(&self.own.counters, |c| &c.packets_dropped),
            keys: self.issuer.keys,
            receivers,
            senders,
        }
    }

    pub(in crate::control) fn log_changes(
        &mut self,
        now: Instant,
        underlay: Underlay<'_>,
        tunnels: &Tunnels,
    ) {
        let GroupStatus { name: group, receivers, senders, .. } = self.status(underlay, tunnels);
        let members = receivers
            .into_iter()
            .map(|it| (false, it))
            .chain(senders.into_iter().map(|it| (true, it)));
        let mut before = std::mem::take(&mut self.logged);
        for (is_sender, MemberStatus { name: member, state, spare, .. }) in members {
            let (key, role) =
                ((is_sender, member.clone()), if is_sender { "sender" } else { "receiver" });
            let current = spare.filter(|_| state != TunnelState::Down);
            if state != TunnelState::Up && now < self.began + SETTLING {
                continue;
            }
            match state {
                _ if spare.is_none() || before.remove(&key) == Some(current) => {}
                TunnelState::Down => error!(group, member, spare, "{role} down"),
                _ if spare == Some(0) => {
                    warn!(group, member, spare, "{role} {state} and unprotected: no spare tree")
                }
                TunnelState::Degraded => warn!(group, member, spare, "{role} degraded"),
                TunnelState::Up => info!(group, member, spare, "{role} up"),
            }
            self.logged.insert(key, current);
        }
    }

    /// A receiver, as a rendezvous point sees it: on one tree, and with no word of keys.
    fn leaf(&self, underlay: Underlay<'_>, node: NodeId) -> MemberStatus {
        let tree = |path_id: PathId| {
            let leg =
                underlay.lsps?.leg(&self.config.name, Member::Receiver(node), path_id.index())?;
            Some(tree(path_id, leg.exit.is_some(), Some(leg.into()), Shares::default()))
        };
        let trees: Vec<_> = self.path_ids().filter_map(tree).collect();
        let is_up = trees.iter().any(|tree| tree.state == PathState::Up);
        let state = if is_up { TunnelState::Up } else { TunnelState::Down };
        MemberStatus {
            name: self.config.trees.topology[node].name.clone(),
            state,
            trees,
            ..Default::default()
        }
    }

    fn receiver(&self, underlay: Underlay<'_>, tunnels: &Tunnels, peer: &Peer) -> MemberStatus {
        let [signalled, silent, lossy] = self.reports.get(&peer.key).copied().unwrap_or_default();
        let member = match self.config.is_shared() {
            true => Member::Sender(self.config.own),
            false => Member::Receiver(peer.node),
        };
        let tree = |path_id: PathId| {
            let leg =
                underlay.lsps.and_then(|lsps| lsps.leg(&self.config.name, member, path_id.index()));
            let is_up = leg.is_some_and(|leg| leg.exit.is_some())
                && signalled.without(silent).contains(path_id);
            tree(
                path_id,
                is_up,
                leg.map(LspStatus::from),
                shares(&self.own.counters, path_id, Shares::default()),
            )
        };
        self.member(
            tunnels,
            peer,
            self.issuer.is_held_by(peer.key),
            self.path_ids().map(tree).collect(),
            lossy,
        )
    }

    fn sender(&self, tunnels: &Tunnels, peer: &Peer) -> Option<MemberStatus> {
        let source = self.sources.get(&peer.key)?;
        let (counters, sound): (_, PathSet) =
            (&source.stream.counters, source.signalled.without(source.silent));
        let tree = |path_id| {
            tree(
                path_id,
                sound.contains(path_id),
                None,
                shares(counters, path_id, Shares::default()),
            )
        };
        Some(MemberStatus {
            packets_received: total(counters, |c| &c.packets_received),
            packets_dropped: total(counters, |c| &c.packets_dropped),
            fragments_lost: total(counters, |c| &c.fragments_lost),
            frames_rejected: total(counters, |c| &c.frames_rejected),
            ..self.member(
                tunnels,
                peer,
                source.holder.is_current,
                self.path_ids().map(tree).collect(),
                source.lossy,
            )
        })
    }

    fn member(
        &self,
        tunnels: &Tunnels,
        peer: &Peer,
        has_key: bool,
        trees: Vec<TreeStatus>,
        lossy: PathSet,
    ) -> MemberStatus {
        let session =
            self.sessions.get(&peer.key).and_then(|id| tunnels.get(id)).map(|it| &it.session);
        let threshold = self.config.threshold();
        let live = self.path_ids().zip(&trees).filter(|(_, tree)| tree.state == PathState::Up);
        let live: PathSet = live.map(|(path_id, _)| path_id).collect();
        // A tree that loses shares helps the stream along, but is no spare.
        let counted = live.without(lossy).len().max(live.len().min(threshold.k()));
        let state = match TunnelState::of(live.len(), threshold, has_key) {
            TunnelState::Up if !lossy.is_empty() => TunnelState::Degraded,
            state => state,
        };

        let between_ends =
            session.into_iter().flat_map(|it| it.problems()).map(|it| it.to_string());
        let losses = lossy.iter().map(|path_id| {
            format!("{} loses shares, so it is no spare", config::tree_name(path_id.index()))
        });
        MemberStatus {
            name: peer.name.clone(),
            state,
            spare: Some(counted as i32 - threshold.k() as i32),
            connected: session.is_some_and(|session| session.hears_peer()),
            has_key,
            problems: between_ends.chain(losses).collect(),
            trees,
            ..Default::default()
        }
    }

    fn path_ids(&self) -> impl Iterator<Item = PathId> {
        PathId::all().take(self.config.threshold().n())
    }
}

fn tree(path_id: PathId, is_up: bool, lsp: Option<LspStatus>, shares: Shares) -> TreeStatus {
    let state = if is_up { PathState::Up } else { PathState::Down };
    TreeStatus { name: config::tree_name(path_id.index()), state, lsp, shares }
}
