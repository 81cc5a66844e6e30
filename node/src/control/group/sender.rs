//! One of a group's senders, as a receiver sees it: its keys, and which trees bring its shares.

use std::time::{Duration, Instant};

use braid_codec::{EgressConfig, MAX_PATHS, PathId, PathSet, ReorderLimits};
use braid_tunnel::config::NO_ADDRESS;
use braid_tunnel::group::{GroupEvent, GroupMessage, Holder};
use braid_tunnel::pipeline::ForwardingState;
use braid_tunnel::session::{arrivals, total};
use tracing::debug;

use super::stream::ShareStream;
use super::trees::{LossDetector, SilenceDetector, TreeReport, tree_names};
use crate::config;

/// Another member, whose shares this router receives.
pub(super) struct RemoteSender {
    /// Its name in the log.
    pub(super) name: String,
    pub(super) stream: ShareStream,
    /// The keys that it has given.
    pub(super) holder: Holder,
    pub(super) trees: TreeReport,
    /// One for each tree.
    loss: Vec<LossDetector>,
    /// One for each tree.
    silence: [SilenceDetector; MAX_PATHS],
    /// What it has been told of the trees on this connection.
    reported: Option<TreeReport>,
    /// Whether it has been asked for keys on this connection.
    has_joined: bool,
}

impl RemoteSender {
    pub(super) fn new(now: Instant, stream: ShareStream) -> Self {
        Self {
            name: String::new(),
            stream,
            holder: Holder::default(),
            trees: TreeReport::default(),
            loss: PathId::all().map(|_| LossDetector::new(now)).collect(),
            silence: Default::default(),
            reported: None,
            has_joined: false,
        }
    }

    /// Notes which `trees` end here. One that is new has a clean record.
    pub(super) fn set_signalled(&mut self, now: Instant, trees: PathSet) {
        for tree in trees.without(self.trees.signalled).iter() {
            self.silence[tree.index()].reset();
            self.loss[tree.index()] = LossDetector::new(now);
        }
        self.trees.signalled = trees;
    }

    /// Takes an event from the session with the sender, and returns any answer.
    pub(super) fn on_event(
        &mut self,
        now: Instant,
        event: &GroupEvent,
        max_wait: Duration,
    ) -> Option<GroupMessage> {
        match event {
            GroupEvent::Connected
            | GroupEvent::Renewed
            | GroupEvent::Message(GroupMessage::Invite) => {
                self.has_joined = false;
                self.reported = None;
                None
            }
            GroupEvent::Message(message) => self.holder.receive(now, message, max_wait),
        }
    }

    /// Hands the workers the keys, judges the trees, and returns what the sender is to be told.
    pub(super) fn tick(&mut self, now: Instant, config: &config::GroupConfig) -> Vec<GroupMessage> {
        let forwarding_state = self.forwarding_state(now, config);
        self.stream.publish(forwarding_state);
        self.find_silent_trees(now, config);
        self.find_lossy_trees(now);

        let mut messages = Vec::new();
        if !self.has_joined {
            debug!(group = config.name, member = self.name, "asking the sender for its keys");
            messages.push(self.holder.join());
            self.has_joined = true;
        }

        if self.reported != Some(self.trees) {
            debug!(
                group = config.name,
                member = self.name,
                signalled = tree_names(self.trees.signalled),
                silent = tree_names(self.trees.silent),
                lossy = tree_names(self.trees.lossy),
                "reporting the trees to the sender"
            );
            messages.push(self.trees.to_message());
            self.reported = Some(self.trees);
        }
        messages
    }

    /// What the workers need to receive this sender's shares.
    pub(super) fn forwarding_state(
        &mut self,
        now: Instant,
        config: &config::GroupConfig,
    ) -> ForwardingState {
        let keys = self.holder.keys(now);
        let lanes = self.holder.lanes;

        let mut egress = None;
        if !keys.is_empty() {
            let limits = ReorderLimits {
                // Trees have no probes, so the window follows the skew that the shares themselves show.
                skew: Duration::ZERO,
                max_wait: config.max_wait,
                max_bytes: config.buffer_bytes / lanes,
                paths: PathId::all().take(config.threshold().n()).collect(),
            };
            egress = Some(EgressConfig { keys, lanes, limits });
        }

        ForwardingState {
            egress,
            remotes: [Some(NO_ADDRESS.into()); MAX_PATHS],
            ..ForwardingState::default()
        }
    }

    fn find_silent_trees(&mut self, now: Instant, config: &config::GroupConfig) {
        let trees = PathId::all().take(config.threshold().n());
        let counts: Vec<_> =
            trees.map(|tree| total(&self.stream.counters, |c| &c.path(tree).received)).collect();

        // While the sender is idle, no tree falls behind.
        let is_flowing =
            self.silence.iter().zip(&counts).any(|(tree, &count)| tree.has_advanced(count));
        if is_flowing {
            for (tree, count) in self.silence.iter_mut().zip(counts) {
                tree.update(now, count);
            }
        }

        let signalled = self.trees.signalled.iter();
        self.trees.silent = signalled
            .filter(|tree| self.silence[tree.index()].is_silent(now, config.max_wait))
            .collect();
    }

    fn find_lossy_trees(&mut self, now: Instant) {
        // A cut is not held against a tree: it is silent for that, and no longer.
        for tree in self.trees.silent.iter() {
            self.loss[tree.index()] = LossDetector::new(now);
        }
        for tree in self.trees.signalled.iter() {
            self.loss[tree.index()].update(now, arrivals(&self.stream.counters, tree));
        }

        let signalled = self.trees.signalled.iter();
        self.trees.lossy = signalled.filter(|tree| self.loss[tree.index()].is_lossy()).collect();
    }
}
