//! The LSPs that start or end here: the tunnels' multi-path LSPs, and the groups' trees.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_signaling::forwarding::Branch;
use braid_signaling::pcep::Query;
use braid_signaling::plan::trees::Member;
use braid_signaling::rsvp::{
    Event, Forest, GroupSpec, Host, LspId, LspStatus, Multipath, Router, Spec,
};
use braid_signaling::topology::NodeId;
use tracing::{info, warn};

use crate::config::{self, Config};
use crate::pce::Outcome;

/// How often to look at the LSPs when nothing has happened to them.
const REVIEW: Duration = Duration::from_millis(100);

pub(super) struct Lsps {
    /// By the tunnel's title, with what was last reported of each.
    multipaths: BTreeMap<String, (Multipath, Vec<LspStatus>)>,
    /// By the group's name.
    groups: BTreeMap<String, Group>,
    /// The labels that end here, with their interface and LSP.
    ends: BTreeMap<Label, (u32, LspId)>,
    /// Whether labels or neighbours have changed since the last review.
    changed: bool,
    /// `None` for at once.
    next_review: Option<Instant>,
}

struct Group {
    forest: Forest,
    config: config::Group,
    legs: BTreeMap<(Member, usize), LspStatus>,
    /// For each tree.
    branches: Vec<Vec<Branch>>,
}

/// An LSP that carries nothing.
pub(super) enum Silence<'a> {
    /// By the tunnel's title, and its place.
    Path(&'a str, usize),
    /// By the group's name, the receiver and the tree.
    Leg(&'a str, NodeId, usize),
}

impl Lsps {
    pub(super) fn new(now: Instant) -> Self {
        let (multipaths, groups, ends) = Default::default();
        Self { multipaths, groups, ends, changed: false, next_review: Some(now) }
    }

    pub(super) fn configure(&mut self, now: Instant, router: &mut Router, config: &Config) {
        self.configure_tunnels(now, router, &config.tunnels);
        let mut old = std::mem::take(&mut self.groups);
        for config in config.groups.iter().filter(|group| group.sends || group.is_rendezvous()) {
            let new = || Group {
                forest: Forest::new(now, config.trees.clone(), config.own, rand::random()),
                config: config.clone(),
                legs: BTreeMap::new(),
                branches: Vec::new(),
            };
            let mut group = old.remove(&config.name).unwrap_or_else(new);
            group.forest.respecify(now, &config.trees, config.own);
            self.groups.insert(config.name.clone(), Group { config: config.clone(), ..group });
        }
        old.into_values().for_each(|group| group.forest.close(router));
        self.next_review = None;
    }

    fn configure_tunnels(
        &mut self,
        now: Instant,
        router: &mut Router,
        tunnels: &[config::TunnelConfig],
    ) {
        let mut wanted: BTreeMap<_, _> = tunnels
            .iter()
            .filter_map(|tunnel| Some((tunnel.title(), tunnel.lsps.as_ref()?)))
            .collect();
        let router_id = router.settings().router_id;
        for (title, (mut multipath, reported)) in std::mem::take(&mut self.multipaths) {
            let session = multipath.session();
            let has_same_ends = |spec: &Spec| {
                (router_id, spec.far_end()) == (session.extended_id, session.endpoint)
            };
            let Some(spec) = wanted.get(&title).copied().filter(|spec| has_same_ends(spec)) else {
                multipath.close(router);
                continue;
            };
            if spec != multipath.spec() {
                multipath.respecify(now, router, spec.clone());
            }
            self.multipaths.insert(title, (multipath, reported));
        }
        let taken: BTreeSet<_> =
            self.multipaths.values().map(|(other, _)| other.session().tunnel_id).collect();
        wanted.retain(|title, _| !self.multipaths.contains_key(title));
        for ((title, spec), id) in
            wanted.into_iter().zip((1..=u16::MAX).filter(|id| !taken.contains(id)))
        {
            let multipath = Multipath::new(now, spec.clone(), router_id, id, rand::random());
            self.multipaths.insert(title, (multipath, Vec::new()));
        }
    }

    fn is_due(&self, now: Instant) -> bool {
        self.next_review.is_none_or(|due| now >= due)
    }

    /// Signals what is missing.
    pub(super) fn poll(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        if self.is_due(now) {
            self.multipaths
                .values_mut()
                .for_each(|(multipath, _)| multipath.poll(now, router, host));
            self.groups.values_mut().for_each(|group| group.forest.poll(now, router, host));
        }
    }

    /// What one of the tunnels, by its title, would ask its PCE now.
    pub(super) fn question(&mut self, now: Instant) -> Option<(String, Query)> {
        let mut all = self.multipaths.iter_mut();
        all.find_map(|(title, (multipath, _))| {
            multipath.question(now).map(|query| (title.clone(), query))
        })
    }

    pub(super) fn on_routes(&mut self, now: Instant, title: &str, outcome: Outcome) {
        self.next_review = None;
        if let Some((multipath, _)) = self.multipaths.get_mut(title) {
            multipath.answer(now, outcome);
        }
    }

    pub(super) fn on_end(&mut self, label: Label, end: Option<(u32, LspId)>) {
        let before = match end {
            Some(end) => self.ends.insert(label, end),
            None => self.ends.remove(&label),
        };
        if before != end {
            (self.changed, self.next_review) = (true, None);
        }
    }

    pub(super) fn on_event(&mut self, now: Instant, router: &mut Router, id: LspId, event: Event) {
        self.next_review = None;
        let mut multipaths = self.multipaths.values_mut().map(|(multipath, _)| multipath);
        match multipaths.find(|multipath| id.leaf.is_none() && multipath.session() == id.session) {
            Some(multipath) => multipath.on_event(now, router, id, event),
            None => {
                self.groups.values_mut().for_each(|it| it.forest.on_event(now, router, id, &event))
            }
        }
    }

    pub(super) fn on_silence(&mut self, now: Instant, router: &mut Router, silence: Silence<'_>) {
        self.next_review = None;
        match silence {
            Silence::Path(title, place) => {
                if let Some((multipath, _)) = self.multipaths.get_mut(title) {
                    multipath.on_silence(now, router, place);
                }
            }
            Silence::Leg(name, receiver, tree) => {
                if let Some(group) = self.groups.get_mut(name) {
                    group.forest.on_silence(now, router, receiver, tree);
                }
            }
        }
    }

    /// Logs what has changed, and joins senders to the tree at a rendezvous point. Returns when to
    /// come again, and whether the data plane must be wired anew.
    pub(super) fn review(&mut self, now: Instant, router: &mut Router) -> (Option<Instant>, bool) {
        if self.is_due(now) {
            self.next_review = Some(now + REVIEW);
            for (title, (multipath, reported)) in &mut self.multipaths {
                let lsps = multipath.lsps();
                for (at, lsp) in
                    lsps.iter().enumerate().filter(|&(at, lsp)| reported.get(at) != Some(lsp))
                {
                    log(title, &config::lsp_name(at), reported.get(at), lsp);
                    self.changed = true;
                }
                *reported = lsps;
            }
            self.groups.values_mut().for_each(|group| self.changed |= group.review());
            for &(_, id) in self.ends.values().filter(|(_, id)| id.leaf.is_some()) {
                let onward = self.groups.values().find_map(|group| group.forest.onward(id));
                router.splice(id, &onward.unwrap_or_default());
            }
        }
        let is_idle = self.multipaths.is_empty() && self.groups.is_empty();
        (self.next_review.filter(|_| !is_idle), std::mem::take(&mut self.changed))
    }

    /// One of a tunnel's outgoing LSPs.
    pub(super) fn lsp(&self, title: &str, place: usize) -> Option<&LspStatus> {
        self.multipaths.get(title)?.1.get(place)
    }

    /// One of this router's legs in a group.
    pub(super) fn leg(&self, group: &str, member: Member, tree: usize) -> Option<&LspStatus> {
        self.groups.get(group)?.legs.get(&(member, tree))
    }

    /// Where a group's shares for one tree go from here.
    pub(super) fn branches(&self, group: &str, tree: usize) -> &[Branch] {
        self.groups.get(group).and_then(|group| group.branches.get(tree)).map_or(&[], Vec::as_slice)
    }

    /// The same for all trees of all groups.
    pub(super) fn all_branches(&self) -> impl Iterator<Item = &Branch> {
        self.groups.values().flat_map(|group| &group.branches).flatten()
    }

    /// The interfaces and labels by which the LSPs of `ingress` in this `place` end here.
    pub(super) fn arrivals(
        &self,
        ingress: Ipv4Addr,
        place: usize,
    ) -> impl Iterator<Item = (u32, Label)> {
        self.ends_of(move |id| {
            id.leaf.is_none()
                && id.sender.address == ingress
                && Multipath::place_of(id.sender.lsp_id) == place
        })
    }

    /// The same for one tree of the group `id`, from `root` or else from any.
    pub(super) fn leaves(
        &self,
        id: u32,
        root: Option<Ipv4Addr>,
        tree: usize,
    ) -> impl Iterator<Item = (u32, Label)> {
        self.ends_of(move |lsp| {
            GroupSpec::tree_of(id, lsp) == Some(tree)
                && root.is_none_or(|root| root == lsp.sender.address)
        })
    }

    fn ends_of(&self, is_it: impl Fn(LspId) -> bool) -> impl Iterator<Item = (u32, Label)> {
        let ends = self.ends.iter().filter(move |(_, (_, id))| is_it(*id));
        ends.map(|(&label, &(interface, _))| (interface, label))
    }
}

impl Group {
    /// Returns whether the branches have changed.
    fn review(&mut self) -> bool {
        let legs = self.forest.legs();
        for (key @ (member, tree), leg) in
            legs.iter().filter(|(key, leg)| self.legs.get(key) != Some(leg))
        {
            let title =
                format!("{}/{}", self.config.name, self.config.trees.topology[member.node()].name);
            log(&title, &config::tree_name(*tree), self.legs.get(key), leg);
        }
        self.legs = legs;
        let branches =
            (0..self.config.threshold().n()).map(|tree| self.forest.branches(tree)).collect();
        std::mem::replace(&mut self.branches, branches) != self.branches
    }
}

fn log(tunnel: &str, path: &str, before: Option<&LspStatus>, lsp: &LspStatus) {
    match &lsp.problem {
        _ if lsp.exit.is_some() => info!(tunnel, path, route = lsp.route.join(" > "), "LSP up"),
        Some(problem) if before.is_none_or(|before| before.problem != lsp.problem) => {
            warn!(tunnel, path, "LSP down: {problem}")
        }
        _ => {}
    }
}
