//! Three providers in a row, `a`, `b` and `c`, each with a PCE, and a tunnel across them all.
//!
//! Three ways lead from the gateway `A` to `C`. Way `i` passes `a{i}`, the borders `ab{i}` and `ba{i}`,
//! then `b{i}`, the borders `bc{i}` and `cb{i}`, and `c{i}`. In `b`, the dearer `spare` can stand in for any `b{i}`.
//! Each PCE has a link of its own to each border router of its domain, and to the next PCE.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::path::Path;

use braid_signaling::topology::{LinkId, NodeId, Topology};
use ipnet::IpNet;
use socket2::Socket;

use super::{Backbone, Gateway, Host, Side};
use braid_node::status::{Status, TunnelState};

const NAMES: [&str; 3] = ["a", "b", "c"];

/// The routers and the PCEs.
pub struct Domains {
    pub pces: Vec<Gateway>,
    /// A host outside them all, which `c` has as an external peer.
    pub outsider: Host,
    pub backbone: Backbone,
    pub topology: Topology,
    /// The two gateways.
    pub ends: [NodeId; 2],
    /// The addresses that no other provider should ever see.
    pub interior: BTreeSet<Ipv4Addr>,
    /// On every link between two providers, or to the outsider.
    pub taps: Vec<Socket>,
}

impl Domains {
    /// The address by which the outsider reaches the PCE of `c`.
    pub const PCE_OF_C: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 9);

    /// Builds and starts everything, with `method` between the PCEs, and waits until the tunnel is up.
    pub fn start(program: &Path, method: &str) -> anyhow::Result<Self> {
        let topology = Topology::parse(&describe())?;
        let backbone = Backbone::build(program, &topology, |_| true, "hello_ms = 250")?;
        let pce =
            |name| Gateway::new(Host::new()?, program, backbone.folder(), &format!("pce-{name}"));
        let (pces, outsider) =
            (NAMES.into_iter().map(pce).collect::<Result<_, _>>()?, Host::new()?);
        let ends = [topology.find("A")?, topology.find("C")?];
        let mut all = Self {
            pces,
            outsider,
            backbone,
            topology,
            ends,
            interior: BTreeSet::new(),
            taps: Vec::new(),
        };
        all.join_routers()?;
        // The links from a to b, from b to c, and from c to the outsider are 192.0.2.0/30 and on.
        for at in 0..3 {
            let (near, far) =
                (&all.pces[at].host, all.pces.get(at + 1).map_or(&all.outsider, |it| &it.host));
            join([(near, "next"), (far, "before")], Ipv4Addr::new(192, 0, 2, 4 * at as u8 + 1))?;
            all.taps.push(near.packet_socket("next")?);
        }
        for (at, name) in NAMES.into_iter().enumerate() {
            std::fs::write(all.pces[at].file("txt"), all.topology_of(name)?)?;
            all.pces[at].config = all.config_of(at, method);
            all.pces[at].start_pce()?;
        }
        for side in Side::BOTH {
            let (far, address) = (ends[side.other()], side.inner(false));
            let (key, id) = (all.backbone.routers[&far].public_key, Backbone::router_id(far));
            all.backbone.router(ends[side]).config += &format!(
                "[[tunnel]]\nname = \"braid0\"\naddress = [\"{address}/30\"]\npeer_key = \"{key}\"\n\
                 to = \"{id}\"\nlsps = 3\nthreshold = 2\nmetric = \"cost\"\nbandwidth = \"100mbit\"\n"
            );
        }
        all.backbone.start()?;
        all.wait_for(TunnelState::Up)?;
        Ok(all)
    }

    /// Waits until the tunnel is in `state` at both ends; if that is up, with all its LSPs.
    pub fn wait_for(&mut self, state: TunnelState) -> anyhow::Result<()> {
        let has_come = |status: &Status| {
            let mut lsps = status.tunnels[0].paths.iter().flat_map(|path| &path.lsp);
            status.tunnels[0].state == state
                && (state != TunnelState::Up || lsps.all(|lsp| lsp.state == "up"))
        };
        self.ends.into_iter().try_for_each(|end| {
            self.backbone.router(end).wait_until(&format!("the tunnel is {state}"), has_come)
        })
    }

    /// The routers that are passing labelled frames on.
    pub fn transits(&self) -> Vec<&str> {
        let is_transit = |router: &Gateway| {
            router.status().is_ok_and(|it| it.rsvp.is_some_and(|it| it.entry_count > 0))
        };
        self.backbone
            .routers
            .iter()
            .filter(|(_, router)| is_transit(router))
            .map(|(&node, _)| self.backbone.name(node))
            .collect()
    }

    /// The interior addresses that appear anywhere in an Ethernet `frame`. Labelled frames are left
    /// out, and TCP's headers: they hold no address, and their random bytes could spell one.
    pub fn leaks(&self, frame: &[u8]) -> Vec<Ipv4Addr> {
        let parts = match frame {
            [_, _, _, _, _, _, _, _, _, _, _, _, 0x88, 0x47, ..] => [&[][..]; 2],
            _ if frame.len() >= 54 && frame[12..15] == [8, 0, 0x45] && frame[23] == 6 => [
                &frame[26..34],
                frame.get(34 + 4 * usize::from(frame[46] >> 4)..).unwrap_or_default(),
            ],
            _ => [frame.get(14..).unwrap_or_default(), &[]],
        };
        let words = parts
            .into_iter()
            .flat_map(|part| part.windows(4))
            .map(|it| Ipv4Addr::new(it[0], it[1], it[2], it[3]));
        words.filter(|address| self.interior.contains(address)).collect()
    }

    /// Tells each border router its external links, and joins it to its PCE.
    fn join_routers(&mut self) -> anyhow::Result<()> {
        for (at, node) in self.topology.nodes().iter().enumerate() {
            let (id, links) = (NodeId(at), self.topology.adjacent(NodeId(at)).iter());
            let (inner, outer): (Vec<&_>, Vec<&_>) =
                links.partition(|(_, next)| self.topology[*next].domain == node.domain);
            self.interior.extend(
                inner.iter().flat_map(|&&(link, _)| [0, 1].map(|end| Backbone::address(link, end))),
            );
            if outer.is_empty() && !node.border {
                self.interior.insert(Backbone::router_id(id));
                continue;
            }
            let (router, external) = (
                self.backbone.router(id),
                Vec::from_iter(outer.iter().map(|(link, _)| format!("l{}", link.0))),
            );
            for name in &external {
                self.taps.extend(
                    (node.domain.as_deref() == Some("b"))
                        .then(|| router.host.packet_socket(name))
                        .transpose()?,
                );
            }
            let domain =
                NAMES.iter().position(|&name| Some(name) == node.domain.as_deref()).unwrap_or(0);
            let address = Ipv4Addr::new(10, 100, at as u8, 1);
            join([(&self.pces[domain].host, &format!("r{at}")), (&router.host, "pce")], address)?;
            self.interior.extend([address, (address.to_bits() + 1).into()]);
            writeln!(
                router.config,
                "external = {external:?}\n[rsvp.pce]\naddress = \"{address}\""
            )?;
        }
        Ok(())
    }

    /// All that one provider knows: its own links, and the routers at their ends.
    fn topology_of(&self, domain: &str) -> anyhow::Result<String> {
        let is_own = |node: &NodeId| self.topology[*node].domain.as_deref() == Some(domain);
        let links = self
            .topology
            .links()
            .iter()
            .enumerate()
            .filter(|(_, link)| link.ends.iter().any(is_own));
        let mut text = String::new();
        for node in links.clone().flat_map(|(_, link)| link.ends).collect::<BTreeSet<_>>() {
            let (known, id) = (&self.topology[node], Backbone::router_id(node));
            writeln!(
                text,
                "node {} router_id={id} border={} domain={}",
                known.name,
                known.border,
                known.domain.as_deref().unwrap_or(domain)
            )?;
        }
        for (at, link) in links {
            let ([a, b], [near, far]) = (
                link.ends.map(|end| &self.topology[end].name),
                [0, 1].map(|end| Backbone::address(LinkId(at), end)),
            );
            writeln!(
                text,
                "link {a} {b} cost={} source_address={near} target_address={far}",
                link.cost
            )?;
        }
        Ok(text)
    }

    fn config_of(&self, at: usize, method: &str) -> String {
        let neighbour = |other: usize, host: usize, end: NodeId| {
            let (name, beyond) = (NAMES[other], Backbone::router_id(end));
            format!(
                "[[pce.peer]]\naddress = \"192.0.2.{host}\"\ndomain = \"{name}\"\nroutes = [\"{beyond}\"]\nmethod = \"{method}\"\n"
            )
        };
        let before = at
            .checked_sub(1)
            .map(|other| neighbour(other, 4 * other + 1, self.ends[0]))
            .unwrap_or_default();
        let next = match at {
            2 => "[[pce.peer]]\naddress = \"192.0.2.10\"\n".to_owned(),
            _ => neighbour(at + 1, 4 * at + 2, self.ends[1]),
        };
        let (name, number) = (NAMES[at], at + 1);
        format!(
            "[pce]\nlisten = \"0.0.0.0\"\nid = \"198.51.100.{number}\"\ndomain = \"{name}\"\ntopology = \"pce-{name}.txt\"\n\
             history = \"pce-{name}.db\"\n[[pce.peer]]\naddress = \"10.100.0.0/16\"\ntrust = \"internal\"\n{before}{next}"
        )
    }
}

/// Joins two hosts' new interfaces, with the address `first` and the next.
fn join(
    [(near, near_name), (far, far_name)]: [(&Host, &str); 2],
    first: Ipv4Addr,
) -> anyhow::Result<()> {
    near.join(near_name, far, far_name)?;
    near.add_address(near_name, IpNet::new(first.into(), 30)?)?;
    far.add_address(far_name, IpNet::new(Ipv4Addr::from(first.to_bits() + 1).into(), 30)?)
}

fn describe() -> String {
    let mut text =
        "node A domain=a border=true\nnode C domain=c border=true\nnode spare domain=b\n"
            .to_owned();
    for way in 1..=3 {
        let nodes = ["a", "ab", "ba", "b", "bc", "cb", "c"].map(|name| format!("{name}{way}"));
        nodes.iter().for_each(|name| text += &format!("node {name} domain={}\n", &name[..1]));
        let route = [&["A".to_owned()][..], &nodes, &["C".to_owned()]].concat();
        route.windows(2).for_each(|hop| text += &format!("link {} {}\n", hop[0], hop[1]));
    }
    (1..=3).fold(text, |text, way| format!("{text}link ba{way} spare cost=2\nlink spare bc{way}\n"))
}
