//! Routers joined by lossy links, on a virtual clock, with a model of what their forwarders hold.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::Threshold;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{DesiredEntry, Header, Key, NextHop, Refusal, Rule};
use braid_signaling::plan::Request;
use braid_signaling::rsvp::wire::{Cause, Hop, Message, PathKey, from_ip};
use braid_signaling::rsvp::*;
use braid_signaling::topology::{NodeId, Topology};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

const STEP: Duration = Duration::from_millis(20);

/// Router `n` has the id 10.255.0.n. Link `l` is interface `l` at both ends, and has 10.0.l.n there.
pub struct Network {
    pub now: Instant,
    pub nodes: Vec<TestRouter>,
    pub loss: f64,
    /// Every message sent, with its sender.
    pub sent: Vec<(usize, Transmit)>,
    links: Vec<[usize; 2]>,
    pub topology: Arc<Topology>,
    rng: StdRng,
}

pub struct TestRouter {
    pub router: Option<Router>,
    pub settings: Settings,
    pub interfaces: BTreeMap<u32, Interface>,
    pub host: MockHost,
    /// What the forwarder holds, and what it answers to a change; `None` if it does not.
    pub entries: BTreeMap<Label, Rule>,
    pub answer: fn(Label) -> Option<Result<(), Refusal>>,
    pub ends: BTreeMap<Label, LspId>,
    pub events: Vec<(LspId, Event)>,
    pub multipaths: Vec<Multipath>,
    pub forest: Option<Forest>,
}

#[derive(Default)]
pub struct MockHost {
    addresses: Vec<Ipv4Addr>,
    pub routes: BTreeMap<Ipv4Addr, NextHop>,
    pub has_tunnels: bool,
    /// What its PCE knows.
    pub keys: BTreeMap<PathKey, Vec<Hop>>,
    /// How often it has asked.
    pub expansions: usize,
}

impl Host for MockHost {
    fn addresses(&self) -> &[Ipv4Addr] {
        &self.addresses
    }

    fn route(&self, destination: Ipv4Addr) -> Option<NextHop> {
        self.routes.get(&destination).copied()
    }

    fn has_tunnel_to(&self, _: Ipv4Addr) -> bool {
        self.has_tunnels
    }
}

pub fn id(node: usize) -> Ipv4Addr {
    [10, 255, 0, node as u8].into()
}

pub fn address(link: usize, node: usize) -> Ipv4Addr {
    [10, 0, link as u8, node as u8].into()
}

/// The topology of `count` routers and these numbered links.
pub fn topology(count: usize, links: impl Iterator<Item = (usize, [usize; 2])>) -> Arc<Topology> {
    let mut text = String::new();
    for at in 0..count {
        text += &format!("node {at} router_id={}\n", id(at));
    }
    for (link, [a, b]) in links {
        let source = address(link, a);
        let target = address(link, b);
        text += &format!("link {a} {b} source_address={source} target_address={target}\n");
    }
    Topology::parse(&text).unwrap().into()
}

impl TestRouter {
    /// The router `at` of a network with `links`, not yet started.
    fn new(at: usize, links: &[[usize; 2]]) -> Self {
        let mut interfaces = BTreeMap::new();
        let mut host = MockHost::default();
        for (link, _) in links.iter().enumerate().filter(|(_, ends)| ends.contains(&at)) {
            let addresses = vec![(address(link, at), 24)];
            let interface = Interface { addresses, bandwidth: Some(100_000_000), external: false };
            interfaces.insert(link as u32, interface);
            host.addresses.push(address(link, at));
        }

        let settings = Settings {
            router_id: id(at),
            refresh: Duration::from_secs(30),
            hello: Duration::from_secs(1),
            egress_label: EgressLabel::ImplicitNull,
            max_lsps: 100,
            keys: BTreeMap::new(),
        };
        Self {
            router: None,
            settings,
            interfaces,
            host,
            entries: BTreeMap::new(),
            answer: |_| Some(Ok(())),
            ends: BTreeMap::new(),
            events: Vec::new(),
            multipaths: Vec::new(),
            forest: None,
        }
    }
}

impl Network {
    /// Every link has room for 100 Mbit/s.
    pub fn new(links: &[[usize; 2]], seed: u64) -> Self {
        let count = links.as_flattened().iter().max().unwrap() + 1;
        let mut network = Self {
            now: Instant::now(),
            nodes: (0..count).map(|at| TestRouter::new(at, links)).collect(),
            loss: 0.0,
            sent: Vec::new(),
            links: links.to_vec(),
            topology: topology(count, links.iter().copied().enumerate()),
            rng: StdRng::seed_from_u64(seed),
        };

        for at in 0..count {
            network.start(at);
        }
        network
    }

    /// Starts a router afresh, with its present settings.
    pub fn start(&mut self, at: usize) {
        self.kill(at);
        self.restart(at);
    }

    /// The same, but its forwarder keeps what it holds.
    pub fn restart(&mut self, at: usize) {
        let node = &mut self.nodes[at];
        let sequence = (self.sent.len() as u64) << 32;
        let mut router =
            Router::new(self.now, node.settings.clone(), sequence, StdRng::from_rng(&mut self.rng));
        router.configure(self.now, node.settings.clone(), node.interfaces.clone());
        let left = node.entries.iter().map(|(&label, rule)| (label, rule.fingerprint()));
        router.table_mut().recover(self.now, Label::MAX + 1, left);
        node.router = Some(router);
    }

    pub fn kill(&mut self, at: usize) {
        let node = &mut self.nodes[at];
        node.router = None;
        node.entries.clear();
        node.ends.clear();
        node.multipaths.clear();
        node.forest = None;
    }

    pub fn router(&mut self, at: usize) -> &mut Router {
        self.nodes[at].router.as_mut().unwrap()
    }

    pub fn signal(&mut self, at: usize, lsp: LspId, request: LspRequest) {
        let TestRouter { router, host, .. } = &mut self.nodes[at];
        router.as_mut().unwrap().signal(self.now, host, lsp, request);
    }

    /// Adds a multi-path LSP of `mbit` for each of its LSPs, with setup and holding priorities.
    pub fn add_multipath(
        &mut self,
        [from, to]: [usize; 2],
        (k, n): (usize, usize),
        mbit: f64,
        [setup_priority, hold_priority]: [u8; 2],
    ) {
        let request = Request {
            share_rate: Some(mbit * 1e6),
            ..Request::new(NodeId(from), NodeId(to), Threshold::new(k, n).unwrap())
        };
        let spec = Spec {
            topology: self.topology.clone(),
            from_pce: false,
            request,
            setup_priority,
            hold_priority,
            name: "test".to_owned(),
        };
        self.nodes[to].host.has_tunnels = true;
        let multipaths = &mut self.nodes[from].multipaths;
        multipaths.push(Multipath::new(
            self.now,
            spec,
            id(from),
            multipaths.len() as u16,
            self.rng.random(),
        ));
    }

    /// Hands `message` to the router `to`, as if from its neighbour on `link`.
    pub fn inject(&mut self, to: usize, link: usize, message: &Message) {
        let source = address(link, self.across(link, to));
        let TestRouter { router, host, .. } = &mut self.nodes[to];
        router.as_mut().unwrap().receive(self.now, host, link as u32, source, &message.encode());
        self.run(0.02);
    }

    pub fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        let mut under_way = VecDeque::new();

        while self.now < end {
            self.now += STEP;
            for at in 0..self.nodes.len() {
                self.serve(at, &mut under_way);
            }
            while let Some((to, link, packet)) = under_way.pop_front() {
                let (source, bytes) = from_ip(&packet).unwrap();
                if let TestRouter { router: Some(router), host, .. } = &mut self.nodes[to] {
                    router.receive(self.now, host, link, source, bytes);
                }
                self.serve(to, &mut under_way);
            }
        }
    }

    pub fn across(&self, link: usize, from: usize) -> usize {
        self.links[link].iter().sum::<usize>() - from
    }

    fn serve(&mut self, at: usize, under_way: &mut VecDeque<(usize, u32, Vec<u8>)>) {
        let TestRouter {
            router: Some(router),
            host,
            entries,
            answer,
            ends,
            events,
            multipaths,
            forest,
            ..
        } = &mut self.nodes[at]
        else {
            return;
        };

        let table = router.table_mut();
        table.resolve(|_| Some(Default::default()));
        for key in table.changes() {
            let Key::Outer(Header::Label(label)) = key else { continue };
            match (table.wish(key), answer(label)) {
                (DesiredEntry::Absent, _) => {
                    entries.remove(&label);
                }
                (DesiredEntry::Present(_, rule), Some(outcome)) => {
                    if outcome.is_ok() {
                        entries.insert(label, rule.clone());
                    }
                    table.settle(key, outcome);
                }
                _ => {}
            }
        }

        router.poll(self.now, host);
        for multipath in multipaths.iter_mut() {
            multipath.poll(self.now, router, host);
        }
        if let Some(forest) = forest {
            forest.poll(self.now, router, host);
            for &lsp in ends.values() {
                if let Some(branches) = forest.onward(lsp) {
                    router.splice(lsp, &branches);
                }
            }
        }

        while let Some(action) = router.action() {
            match action {
                Action::Refused(..) => {}
                Action::Expand(lsp, key, _) => {
                    host.expansions += 1;
                    let hops = host.keys.get(&key).cloned().ok_or(Cause::UNKNOWN_KEY);
                    router.expand(self.now, host, lsp, key, hops);
                }
                Action::Terminate(label, Some((_, lsp))) => {
                    ends.insert(label, lsp);
                }
                Action::Terminate(label, None) => {
                    ends.remove(&label);
                }
                Action::Event(lsp, event) => {
                    for multipath in multipaths.iter_mut() {
                        if multipath.session() == lsp.session {
                            multipath.on_event(self.now, router, lsp, event.clone());
                        }
                    }
                    if let Some(forest) = forest {
                        forest.on_event(self.now, router, lsp, &event);
                    }
                    events.push((lsp, event));
                }
                Action::Send(transmit) => {
                    let link = transmit.via.interface;
                    if !self.rng.random_bool(self.loss) {
                        let packet = transmit.message.in_ip(transmit.source, transmit.destination);
                        under_way.push_back((
                            self.links[link as usize].iter().sum::<usize>() - at,
                            link,
                            packet,
                        ));
                    }
                    self.sent.push((at, transmit));
                }
            }
        }
    }

    /// The routers that a frame passes, as the forwarders would send it; `None` if it is dropped.
    pub fn trace(&self, from: usize, (mut label, mut via): (Label, NextHop)) -> Option<Vec<usize>> {
        let mut route = vec![from];
        loop {
            let at = self.across(via.interface as usize, route[route.len() - 1]);
            route.push(at);
            if label.get() < Label::FIRST_UNRESERVED || self.nodes[at].ends.contains_key(&label) {
                return Some(route);
            }
            let replica = &self.nodes[at].entries.get(&label)?.replicas()[0];
            (label, via) = (*replica.labels.first().unwrap_or(&Label::IMPLICIT_NULL), replica.via);
        }
    }

    /// The way that each LSP of one of a router's multi-path LSPs really takes.
    pub fn routes(&self, from: usize, which: usize) -> Vec<Option<Vec<usize>>> {
        self.nodes[from].multipaths[which]
            .lsps()
            .iter()
            .map(|lsp| self.trace(from, lsp.exit?))
            .collect()
    }

    /// Requires that the routers hold just what these routes need: one LSP each, one label for each
    /// hop, and `bits` a second on each.
    #[track_caller]
    pub fn assert_holds_only(&self, routes: &[Vec<usize>], bits: u64) {
        for (at, node) in self.nodes.iter().enumerate() {
            let Some(Counts { lsps, labels, reserved, neighbours, .. }) =
                node.router.as_ref().map(Router::counts)
            else {
                continue;
            };

            let passing = routes.iter().filter(|route| route.contains(&at));
            let entering = passing.clone().filter(|route| route[1..].contains(&at));
            let leaving = passing.clone().filter(|route| route[..route.len() - 1].contains(&at));
            let expected = (passing.count(), entering.count(), bits * leaving.count() as u64);
            let adjacent: BTreeSet<_> = routes
                .iter()
                .flat_map(|route| route.windows(2))
                .filter(|hop| hop.contains(&at))
                .map(|hop| hop[0] + hop[1])
                .collect();

            assert_eq!((lsps, labels, reserved), expected, "router {at}");
            assert_eq!(
                (node.entries.len() + node.ends.len(), neighbours),
                (labels, adjacent.len()),
                "router {at}"
            );
        }
    }
}
