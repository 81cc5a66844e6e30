//! The trees that a router signals for one group, as a sender or as a rendezvous point.

use std::collections::BTreeMap;
use std::time::Instant;

use braid_signaling::forwarding::Branch;
use braid_signaling::plan::trees::Member;
use braid_signaling::rsvp::{Forest, LspStatus};
use tracing::debug;

use super::log::log_lsp;
use crate::config;

/// A group's trees, and how they stood at the last review.
pub(super) struct GroupLsps {
    pub(super) forest: Forest,
    config: config::GroupConfig,
    /// By the member, and the tree's index.
    pub(super) legs: BTreeMap<(Member, usize), LspStatus>,
    /// For each tree, the neighbours that get its shares from here.
    pub(super) branches: Vec<Vec<Branch>>,
}

impl GroupLsps {
    pub(super) fn new(now: Instant, config: &config::GroupConfig) -> Self {
        debug!(group = config.name, shared = config.is_shared(), "setting up the group's trees");
        Self {
            forest: Forest::new(now, config.trees.clone(), config.own, rand::random()),
            config: config.clone(),
            legs: BTreeMap::new(),
            branches: Vec::new(),
        }
    }

    pub(super) fn reconfigure(&mut self, now: Instant, config: &config::GroupConfig) {
        self.forest.respecify(now, &config.trees, config.own);
        self.config = config.clone();
    }

    /// Logs the legs that have changed, and returns whether the branches have.
    pub(super) fn review(&mut self) -> bool {
        self.review_legs();

        let trees = 0..self.config.threshold().n();
        let branches: Vec<_> = trees.map(|tree| self.forest.branches(tree)).collect();
        if branches == self.branches {
            return false;
        }

        for (tree, new) in branches.iter().enumerate() {
            if self.branches.get(tree) != Some(new) {
                debug!(
                    group = self.config.name,
                    path = config::tree_name(tree),
                    next_hops = ?new.iter().map(|branch| branch.via.address).collect::<Vec<_>>(),
                    "the tree's branches have changed"
                );
            }
        }
        self.branches = branches;
        true
    }

    fn review_legs(&mut self) {
        let legs = self.forest.legs();
        for (&(member, tree), leg) in &legs {
            let before = self.legs.get(&(member, tree));
            if before == Some(leg) {
                continue;
            }

            let member_name = &self.config.trees.topology[member.node()].name;
            let title = format!("{}/{member_name}", self.config.name);
            log_lsp(&title, &config::tree_name(tree), before, leg);
        }
        self.legs = legs;
    }
}
