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
    pub nodes: Vec<Node>,
    pub loss: f64,
    /// Every message sent, with its sender.
    pub sent: Vec<(usize, Transmit)>,
    links: Vec<[usize; 2]>,
    pub topology: Arc<Topology>,
    rng: StdRng,
}

pub struct Node {
    pub router: Option<Router>,
    pub settings: Settings,
    pub interfaces: BTreeMap<u32, Interface>,
    pub host: Tables,
    /// What the forwarder holds, and what it answers to a change; `None` if it does not.
    pub entries: BTreeMap<Label, Rule>,
    pub answer: fn(Label) -> Option<Result<(), Refusal>>,
    pub ends: BTreeMap<Label, LspId>,
    pub events: Vec<(LspId, Event)>,
    pub multipaths: Vec<Multipath>,
    pub forest: Option<Forest>,
}

#[derive(Default)]
pub struct Tables {
    addresses: Vec<Ipv4Addr>,
    pub routes: BTreeMap<Ipv4Addr, NextHop>,
    pub has_tunnels: bool,
    /// What its PCE knows.
    pub keys: BTreeMap<PathKey, Vec<Hop>>,
    /// How often it has asked.
    pub expansions: usize,
}

impl Host for Tables {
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

impl Network {
    /// Every link has room for 100 Mbit/s.
    pub fn new(links: &[[usize; 2]], seed: u64) -> Self {
        let count = links.as_flattened().iter().max().unwrap() + 1;
        let node = |at| {
            let own = || {
                links
                    .iter()
                    .enumerate()
                    .filter(move |(_, ends)| ends.contains(&at))
                    .map(|(link, _)| link)
            };
            let interface = |link| {
                (
                    link as u32,
                    Interface {
                        addresses: vec![(address(link, at), 24)],
                        bandwidth: Some(100_000_000),
                        external: false,
                    },
                )
            };
            let (refresh, hello) = (Duration::from_secs(30), Duration::from_secs(1));
            Node {
                router: None,
                settings: Settings {
                    router_id: id(at),
                    refresh,
                    hello,
                    egress_label: EgressLabel::ImplicitNull,
                    max_lsps: 100,
                    keys: BTreeMap::new(),
                },
                interfaces: own().map(interface).collect(),
                host: Tables {
                    addresses: own().map(|link| address(link, at)).collect(),
                    ..Tables::default()
                },
                entries: BTreeMap::new(),
                answer: |_| Some(Ok(())),
                ends: BTreeMap::new(),
                events: Vec::new(),
                multipaths: Vec::new(),
                forest: None,
            }
        };
        let nodes = (0..count).map(|at| format!("node {at} router_id={}\n", id(at)));
        let line = |(link, &[a, b]): (usize, &[usize; 2])| {
            format!(
                "link {a} {b} source_address={} target_address={}\n",
                address(link, a),
                address(link, b)
            )
        };
        let topology =
            Topology::parse(&nodes.chain(links.iter().enumerate().map(line)).collect::<String>())
                .unwrap();
        let (nodes, rng) = ((0..count).map(node).collect(), StdRng::seed_from_u64(seed));
        let mut network = Self {
            now: Instant::now(),
            nodes,
            loss: 0.0,
            sent: Vec::new(),
            links: links.to_vec(),
            topology: topology.into(),
            rng,
        };
        (0..count).for_each(|at| network.start(at));
        network
    }

    /// Starts a router afresh, with its present settings.
    pub fn start(&mut self, at: usize) {
        self.kill(at);
        self.restart(at);
    }

    /// The same, but its forwarder keeps what it holds.
    pub fn restart(&mut self, at: usize) {
        let (node, sequence) = (&mut self.nodes[at], (self.sent.len() as u64) << 32);
        let mut router =
            Router::new(self.now, node.settings.clone(), sequence, StdRng::from_rng(&mut self.rng));
        router.configure(self.now, node.settings.clone(), node.interfaces.clone());
        let left = node.entries.iter().map(|(&label, rule)| (label, rule.fingerprint()));
        router.table_mut().recover(self.now, Label::MAX + 1, left);
        node.router = Some(router);
    }

    pub fn kill(&mut self, at: usize) {
        let node = &mut self.nodes[at];
        (node.router, node.entries, node.ends, node.multipaths, node.forest) = Default::default();
    }

    pub fn router(&mut self, at: usize) -> &mut Router {
        self.nodes[at].router.as_mut().unwrap()
    }

    pub fn signal(&mut self, at: usize, lsp: LspId, request: LspRequest) {
        let Node { router, host, .. } = &mut self.nodes[at];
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
        let Node { router, host, .. } = &mut self.nodes[to];
        router.as_mut().unwrap().receive(self.now, host, link as u32, source, &message.encode());
        self.run(0.02);
    }

    pub fn run(&mut self, seconds: f64) {
        let (end, mut under_way) = (self.now + Duration::from_secs_f64(seconds), VecDeque::new());
        while self.now < end {
            self.now += STEP;
            for at in 0..self.nodes.len() {
                self.serve(at, &mut under_way);
            }
            while let Some((to, link, packet)) = under_way.pop_front() {
                let ((source, bytes), Node { router, host, .. }) =
                    (from_ip(&packet).unwrap(), &mut self.nodes[to]);
                router
                    .iter_mut()
                    .for_each(|router| router.receive(self.now, host, link, source, bytes));
                self.serve(to, &mut under_way);
            }
        }
    }

    pub fn across(&self, link: usize, from: usize) -> usize {
        self.links[link].iter().sum::<usize>() - from
    }

    fn serve(&mut self, at: usize, under_way: &mut VecDeque<(usize, u32, Vec<u8>)>) {
        let Node {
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
                (DesiredEntry::Absent, _) => _ = entries.remove(&label),
                (DesiredEntry::Present(_, rule), Some(outcome)) => {
                    entries.extend(outcome.is_ok().then(|| (label, rule.clone())));
                    table.settle(key, outcome);
                }
                _ => {}
            }
        }
        router.poll(self.now, host);
        multipaths.iter_mut().for_each(|multipath| multipath.poll(self.now, router, host));
        if let Some(forest) = forest {
            forest.poll(self.now, router, host);
            for &lsp in ends.values() {
                forest.onward(lsp).inspect(|branches| router.splice(lsp, branches));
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
                Action::Terminate(label, Some((_, lsp))) => _ = ends.insert(label, lsp),
                Action::Terminate(label, None) => _ = ends.remove(&label),
                Action::Event(lsp, event) => {
                    let owners = multipaths
                        .iter_mut()
                        .filter(|multipath| multipath.session() == lsp.session);
                    owners.for_each(|multipath| {
                        multipath.on_event(self.now, router, lsp, event.clone())
                    });
                    forest.iter_mut().for_each(|it| it.on_event(self.now, router, lsp, &event));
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
            let count = |part: fn(&[usize]) -> &[usize]| {
                routes.iter().filter(|route| part(route).contains(&at)).count()
            };
            let expected = (
                count(|all| all),
                count(|all| &all[1..]),
                bits * count(|all| &all[..all.len() - 1]) as u64,
            );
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
