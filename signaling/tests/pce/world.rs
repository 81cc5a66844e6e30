//! Providers with a PCE each, whose every question and answer crosses the wire format.

use std::cell::RefCell;
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use braid_signaling::pce::*;
use braid_signaling::pcep::wire::{MAX_LEN, Message};
use braid_signaling::pcep::*;
use braid_signaling::plan::Disjoint;
use braid_signaling::rsvp::wire::Hop;
use braid_signaling::topology::{NodeId, Topology};
use rand::SeedableRng;
use rand::rngs::StdRng;

pub const INSIDER: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 100, 0, 1));
pub const OUTSIDER: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 51, 100, 9));

/// A router's name starts with its domain's letter. The domains lie in a row, from `a` on.
pub struct World {
    pub now: Millis,
    pub whole: Topology,
    pub domains: Vec<Domain>,
    pub pces: Vec<RefCell<Pce>>,
    /// Every message from one PCE to another.
    pub between: RefCell<Vec<Vec<u8>>>,
}

fn letter(domain: usize) -> String {
    char::from(b'a' + domain as u8).into()
}

fn domain_of(name: &str) -> usize {
    usize::from(name.as_bytes()[0] - b'a')
}

fn pce_of(domain: usize) -> Ipv4Addr {
    [192, 0, 2, domain as u8 + 1].into()
}

/// `count` requests like `request`, for paths that have no router in common.
pub fn diverse(request: Request, count: usize) -> Query {
    Query { requests: vec![request; count], disjoint: Some(Disjoint::Node) }
}

pub fn single(request: Request) -> Query {
    Query { requests: vec![request], disjoint: None }
}

/// What excludes each of a path's keys.
pub fn keys(path: &Path) -> impl Iterator<Item = Excluded> {
    path.hops
        .iter()
        .filter_map(|hop| if let Hop::Key(key) = *hop { Some(Excluded::Key(key)) } else { None })
}

/// The best alternative.
#[track_caller]
pub fn paths(answer: Answer) -> Vec<Path> {
    match answer {
        Answer::Paths(mut alternatives) => alternatives.swap_remove(0),
        other => panic!("{other}"),
    }
}

/// The whole network, from which each domain's view is made.
struct Blueprint<'a> {
    /// The words of each link.
    links: Vec<Vec<&'a str>>,
    /// All routers, in order.
    names: Vec<&'a str>,
    borders: &'a [&'a str],
}

impl Blueprint<'_> {
    fn domain_count(&self) -> usize {
        domain_of(self.names[self.names.len() - 1]) + 1
    }

    fn domain(&self, own: usize) -> Domain {
        let mut peers = vec![
            Peer::new(INSIDER.into(), false),
            Peer::new("198.51.100.0/24".parse().unwrap(), true),
        ];

        let count = self.domain_count();
        for other in (0..count).filter(|other| other.abs_diff(own) == 1) {
            let beyond = if other < own { 0..own } else { other..count };
            peers.push(Peer {
                domain: Some(letter(other)),
                routes: beyond.map(|it| format!("10.255.{it}.0/24").parse().unwrap()).collect(),
                ..Peer::new(IpAddr::from(pce_of(other)).into(), true)
            });
        }

        let topology = self.topology(|name| domain_of(name) == own);
        Domain::new(topology.into(), Some(letter(own)), pce_of(own), peers)
    }

    /// The links that touch a router which a PCE `knows`, and their ends.
    fn topology(&self, knows: impl Fn(&str) -> bool) -> Topology {
        let known: Vec<_> = self
            .links
            .iter()
            .enumerate()
            .filter(|(_, link)| knows(link[0]) || knows(link[1]))
            .collect();
        let mut text = String::new();

        for (at, name) in self.names.iter().enumerate() {
            if known.iter().any(|(_, link)| link[..2].contains(name)) {
                let domain = domain_of(name);
                let letter = letter(domain);
                let border = self.borders.contains(name);
                text += &format!(
                    "node {name} router_id=10.255.{domain}.{at} domain={letter} border={border}\n"
                );
            }
        }

        for (at, link) in known {
            let link = link.join(" ");
            text += &format!("link {link} source_address=10.9.{at}.1 target_address=10.9.{at}.2\n");
        }
        Topology::parse(&text).unwrap()
    }
}

impl World {
    /// From links such as `a1 a2 cost=3`, with `;` between them, and the routers that are `borders`
    /// although no link makes them so. Each PCE gets only the links that touch its own domain.
    pub fn new(links: &str, borders: &[&str]) -> Self {
        let links: Vec<Vec<_>> =
            links.split(';').map(|it| it.split_whitespace().collect()).collect();
        let mut names: Vec<_> = links.iter().flat_map(|link| &link[..2]).copied().collect();
        names.sort();
        names.dedup();

        let blueprint = Blueprint { links, names, borders };
        let count = blueprint.domain_count();
        Self {
            now: Millis(1 << 40),
            whole: blueprint.topology(|_| true),
            domains: (0..count).map(|own| blueprint.domain(own)).collect(),
            pces: (0..count)
                .map(|it| Pce::new([], StdRng::seed_from_u64(it as u64)).into())
                .collect(),
            between: RefCell::default(),
        }
    }

    pub fn id(&self, name: &str) -> Ipv4Addr {
        self.whole[self.whole.find(name).unwrap()].router_id.unwrap()
    }

    pub fn request(&self, from: &str, to: &str) -> Request {
        Request::new(self.id(from), self.id(to))
    }

    pub fn pass(&mut self, seconds: f64) {
        self.now = self.now.after(Duration::from_secs_f64(seconds));
    }

    pub fn peers(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.domains.iter_mut().flat_map(|domain| &mut domain.peers)
    }

    /// Asks the first domain's PCE.
    pub fn ask(&self, from: IpAddr, query: Query) -> Answer {
        self.ask_at(0, from, query)
    }

    pub fn ask_at(&self, at: usize, from: IpAddr, mut query: Query) -> Answer {
        let domain = &self.domains[at];
        let pce = &self.pces[at];
        let client = Client { address: from, peer: domain.peer(from).unwrap() };

        query.number(&mut 0);
        let mut assembler = Assembler::default();
        assembler.push(Instant::now(), &self.carry(client, query.message())).unwrap();
        assert_eq!(assembler.next(Instant::now()), Some(Ok(query.clone())));

        let admitted = pce.borrow_mut().admit(self.now, domain, client, &query);
        let Verdict { answer, .. } = match admitted {
            Ok(ticket) => {
                let found = compute(domain, client, &query, &ticket, &mut |next, query| {
                    self.ask_at(domain_of(next.domain.as_ref().unwrap()), domain.id.into(), query)
                });
                pce.borrow_mut().finish(self.now, domain, client, &query, ticket, found)
            }
            Err(verdict) => verdict,
        };

        let parts = Answer::read(&self.carry(client, answer.message(&query))).unwrap();
        parts.into_iter().map(|(_, part)| part).reduce(Answer::and).unwrap()
    }

    /// Puts a message through the wire format, and keeps its bytes if the client is another PCE.
    fn carry(&self, client: Client<'_>, message: Message) -> Message {
        let bytes = message.encode();
        if client.peer.domain.is_some() {
            self.between.borrow_mut().push(bytes.clone());
        }
        Message::take(&mut &bytes[..], MAX_LEN).unwrap().unwrap()
    }

    /// Has a path's keys expanded, as signalling would. Gives its routers after `from`, and requires
    /// that each is linked to the one before.
    pub fn signal(&self, from: &str, path: &Path) -> Vec<NodeId> {
        let expand = |hop: &Hop| match *hop {
            Hop::Key(key) => {
                let at = usize::from(key.pce.octets()[3]) - 1;
                paths(self.ask_at(at, INSIDER, single(Request::expansion(key)))).remove(0).hops
            }
            _ => vec![hop.clone()],
        };
        let owner = |hop: Hop| self.whole.owner(hop.address().unwrap()).unwrap();
        let mut nodes = vec![self.whole.find(from).unwrap()];
        nodes.extend(path.hops.iter().flat_map(expand).map(owner));
        nodes.dedup();
        let is_link =
            |hop: &[NodeId]| self.whole.adjacent(hop[0]).iter().any(|&(_, next)| next == hop[1]);
        assert!(nodes.windows(2).all(is_link), "{nodes:?}");
        nodes.split_off(1)
    }

    /// The same for all the paths of an answer, by name and in order; or why there are none.
    pub fn routes(&self, from: &str, answer: Answer) -> String {
        let Answer::Paths(alternatives) = answer else { return answer.to_string() };
        let names = |path| {
            Vec::from_iter(self.signal(from, path).iter().map(|&it| &self.whole[it].name[..]))
                .join(" ")
        };
        let mut routes: Vec<_> = alternatives[0].iter().map(names).collect();
        routes.sort();
        routes.join(", ")
    }
}
