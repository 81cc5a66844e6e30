//! One of a group's senders, as a receiver sees it: its keys, and which trees bring its shares.

use std::time::{Duration, Instant};

use braid_codec::{Arrivals, EgressConfig, MAX_PATHS, PathId, PathSet, ReorderLimits};

use super::Stream;
use crate::config;
use braid_tunnel::config::NO_ADDRESS;
use braid_tunnel::group::{GroupEvent, GroupMessage, Holder};
use braid_tunnel::paths::delivery::{Delivery, Judge, LossSample};
use braid_tunnel::pipeline::ForwardingState;
use braid_tunnel::session::{arrivals, total};

/// A tree is silent once others have brought shares and it none at this many looks, which is two
/// seconds of a steady stream, and for longer than any skew.
const SILENT_LOOKS: u32 = 20;
/// A lost share is counted within this time.
const SETTLING: Duration = Duration::from_secs(1);

pub(super) struct Source {
    pub(super) stream: Stream,
    pub(super) holder: Holder,
    /// The trees that end here, and those of them that are silent.
    pub(super) signalled: PathSet,
    pub(super) silent: PathSet,
    /// Those that lose too many shares to count as spare.
    pub(super) lossy: PathSet,
    records: Vec<TreeRecord>,
    /// For each tree, its sound shares so far; and since when, and how often, it has fallen behind.
    progress: [(u64, Option<(Instant, u32)>); MAX_PATHS],
    /// What the sender has been told of the trees on this connection.
    reported: Option<GroupMessage>,
    has_joined: bool,
}

/// How a tree has delivered since it was signalled.
struct TreeRecord {
    judge: Judge,
    /// The counts at the last look.
    before: Arrivals,
    /// What it lost before it was there is still being counted until then.
    settled: Instant,
}

impl TreeRecord {
    fn new(now: Instant) -> Self {
        Self { judge: Judge::new(now), before: Arrivals::default(), settled: now + SETTLING }
    }

    fn update(&mut self, now: Instant, counts: Arrivals) {
        let before = std::mem::replace(&mut self.before, counts);
        let sample = LossSample::between(before.into(), counts.into());
        if now >= self.settled {
            self.judge.add_shares(now, sample);
        }
    }
}

impl Source {
    pub(super) fn new(now: Instant, stream: Stream) -> Self {
        Self {
            stream,
            holder: Holder::default(),
            signalled: PathSet::default(),
            silent: PathSet::default(),
            lossy: PathSet::default(),
            records: PathId::all().map(|_| TreeRecord::new(now)).collect(),
            progress: Default::default(),
            reported: None,
            has_joined: false,
        }
    }

    /// A tree that is new here has a clean record.
    pub(super) fn set_signalled(&mut self, now: Instant, trees: PathSet) {
        for tree in trees.without(self.signalled).iter() {
            self.progress[tree.index()].1 = None;
            self.records[tree.index()] = TreeRecord::new(now);
        }
        self.signalled = trees;
    }

    pub(super) fn hear(
        &mut self,
        now: Instant,
        news: &GroupEvent,
        max_wait: Duration,
    ) -> Option<GroupMessage> {
        match news {
            GroupEvent::Connected
            | GroupEvent::Renewed
            | GroupEvent::Message(GroupMessage::Invite) => {
                (self.has_joined, self.reported) = (false, None);
                None
            }
            GroupEvent::Message(message) => self.holder.receive(now, message, max_wait),
        }
    }

    /// Hands the workers the keys, and returns what the sender is to be told.
    pub(super) fn poll(&mut self, now: Instant, config: &config::Group) -> Vec<GroupMessage> {
        let forwarding_state = self.forwarding_state(now, config);
        self.stream.direct(forwarding_state);
        let received = |tree| total(&self.stream.counters, |c| &c.path(tree).received);
        let counts: Vec<_> = PathId::all().take(config.threshold().n()).map(received).collect();
        let flows = counts.iter().zip(&self.progress).any(|(count, (before, _))| count != before);
        for (&count, (before, behind)) in counts.iter().zip(&mut self.progress) {
            if std::mem::replace(before, count) != count {
                *behind = None;
            } else if flows {
                let (_, looks) = behind.get_or_insert((now, 0));
                *looks = looks.saturating_add(1);
            }
        }
        let is_silent = |tree: &PathId| {
            let behind = self.progress[tree.index()].1;
            behind.is_some_and(|(since, looks)| {
                looks >= SILENT_LOOKS && now >= since + config.max_wait
            })
        };
        self.silent = self.signalled.iter().filter(is_silent).collect();

        // A cut is not held against a tree: it is silent for that, and no longer.
        for tree in self.silent.iter() {
            self.records[tree.index()] = TreeRecord::new(now);
        }
        for tree in self.signalled.iter() {
            self.records[tree.index()].update(now, arrivals(&self.stream.counters, tree));
        }
        let is_lossy =
            |tree: &PathId| self.records[tree.index()].judge.verdict() != Delivery::Sound;
        self.lossy = self.signalled.iter().filter(is_lossy).collect();

        let report = GroupMessage::Report {
            signalled: self.signalled.0,
            silent: self.silent.0,
            lossy: self.lossy.0,
        };
        let join = (!std::mem::replace(&mut self.has_joined, true)).then(|| self.holder.join());
        let is_news = self.reported.replace(report.clone()).as_ref() != Some(&report);
        join.into_iter().chain(is_news.then_some(report)).collect()
    }

    /// Trees have no probes, so the window follows the skew that the shares themselves show.
    pub(super) fn forwarding_state(
        &mut self,
        now: Instant,
        config: &config::Group,
    ) -> ForwardingState {
        let (keys, lanes) = (self.holder.keys(now), self.holder.lanes);
        let receiving = (!keys.is_empty()).then(|| {
            let paths = PathId::all().take(config.threshold().n()).collect();
            let max_bytes = config.buffer_bytes / lanes;
            let limits =
                ReorderLimits { skew: Duration::ZERO, max_wait: config.max_wait, max_bytes, paths };
            EgressConfig { keys, lanes, limits }
        });
        ForwardingState {
            receiving,
            remotes: [Some(NO_ADDRESS); MAX_PATHS],
            ..ForwardingState::default()
        }
    }
}
