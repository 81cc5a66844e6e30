//! A topology brought to life: a namespace and a `braid run` for each router, a veth for each link.
//!
//! Router `i` has the id `10.255.0.0 + i + 1`. Link `l` is called `l{l}` at both ends, and has the
//! network `10.128.0.0/30 + 4l`. There is no IP routing: routers know only their own links.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::path::Path;

use braid_signaling::topology::{LinkId, NodeId, Topology};
use ipnet::IpNet;
use tempfile::TempDir;

use super::{Gateway, Host, OpenVswitch, Side};
use braid_node::config::ForwarderKind;

/// The routers. Dropping this leaves nothing behind.
pub struct Backbone {
    pub routers: BTreeMap<NodeId, Gateway>,
    /// For the routers that have one.
    pub switches: BTreeMap<NodeId, OpenVswitch>,
    /// What switches had counted when they were killed.
    earlier_frames: BTreeMap<NodeId, u64>,
    /// Each router's name in the topology file that they all read.
    names: BTreeMap<NodeId, String>,
    interfaces: BTreeMap<NodeId, Vec<String>>,
    folder: TempDir,
}

impl Backbone {
    /// Of a larger topology, the demos build only the routers that are likely to be used.
    pub const MAX_ROUTERS: usize = 128;

    /// Builds the routers that `keep` accepts and the links between them. Each has an `[rsvp]` table,
    /// with `settings` in it, last in its configuration. None is started.
    pub fn build(
        program: &Path,
        topology: &Topology,
        keep: impl Fn(NodeId) -> bool,
        settings: &str,
    ) -> anyhow::Result<Self> {
        braid_node::sys::allow_many_files()?;
        let (folder, mut text) = (super::temporary_folder()?, String::new());
        let (mut routers, mut names, mut interfaces) =
            (BTreeMap::new(), BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
        for node in (0..topology.nodes().len()).map(NodeId).filter(|&node| keep(node)) {
            let router =
                Gateway::new(Host::new()?, program, folder.path(), &format!("r{}", node.0))?;
            router.host.add_address("lo", IpNet::V4(Self::router_id(node).into()))?;
            let name = topology[node].name.replace(['"', '“', '”'], "'");
            writeln!(text, "node \"{name}\" router_id={}", Self::router_id(node))?;
            routers.insert(node, router);
            names.insert(node, name);
        }
        for (at, link) in topology
            .links()
            .iter()
            .enumerate()
            .filter(|(_, link)| link.ends.iter().all(|end| routers.contains_key(end)))
        {
            let ([a, b], name, addresses) =
                (link.ends, format!("l{at}"), [0, 1].map(|end| Self::address(LinkId(at), end)));
            routers[&a].host.join(&name, &routers[&b].host, &name)?;
            for (end, address) in link.ends.into_iter().zip(addresses) {
                routers[&end].host.add_address(&name, IpNet::new(address.into(), 30)?)?;
                interfaces.entry(end).or_default().push(name.clone());
            }
            let (millis, [near, far]) = (braid_node::input::units::millis(link.delay), addresses);
            writeln!(
                text,
                "link \"{}\" \"{}\" delay_ms={millis} source_address={near} target_address={far}",
                names[&a], names[&b]
            )?;
        }
        std::fs::write(folder.path().join("topology.txt"), text)?;

        routers.retain(|node, _| interfaces.contains_key(node));
        for (node, router) in &mut routers {
            let (number, id, interfaces) = (node.0, Self::router_id(*node), &interfaces[node]);
            router.config = format!(
                "[node]\nprivate_key = \"r{number}.key\"\ncontrol_socket = \"r{number}.sock\"\n\
                 [rsvp]\nrouter_id = \"{id}\"\ninterfaces = {interfaces:?}\n{settings}\n"
            );
        }
        let (switches, earlier_frames) = Default::default();
        Ok(Self { routers, switches, earlier_frames, names, interfaces, folder })
    }

    /// Gives the routers that `chosen` accepts this forwarder. Call it before adding tables.
    pub fn use_forwarder(
        &mut self,
        kind: ForwarderKind,
        chosen: impl Fn(NodeId) -> bool,
    ) -> anyhow::Result<()> {
        for (&node, router) in self.routers.iter_mut().filter(|(node, _)| chosen(**node)) {
            router.config += &format!("forwarder = \"{}\"\n", kind.name());
            match kind {
                ForwarderKind::Builtin => {}
                // Where this fails, the router says why.
                ForwarderKind::Kernel => {
                    drop(router.host.sysctl("net.mpls.platform_labels", "10000"))
                }
                ForwarderKind::OpenFlow => {
                    let (folder, ports) = (router.file("ovs"), &self.interfaces[&node]);
                    self.switches.insert(
                        node,
                        OpenVswitch::new(&router.host, folder, ports, OpenVswitch::LOOPBACK)?,
                    );
                }
            }
        }
        Ok(())
    }

    /// A router's id.
    pub fn router_id(node: NodeId) -> Ipv4Addr {
        (Ipv4Addr::new(10, 255, 0, 1).to_bits() + node.0 as u32).into()
    }

    /// The address of a link's first or second `end`.
    pub fn address(link: LinkId, end: usize) -> Ipv4Addr {
        (Ipv4Addr::new(10, 128, 0, 1).to_bits() + 4 * link.0 as u32 + end as u32).into()
    }

    /// Configures the tunnel `braid0` between two routers, as sides A and B, with `settings` last.
    pub fn add_tunnel(&mut self, ends: [NodeId; 2], settings: &str) {
        for side in Side::BOTH {
            let (far, address) = (ends[side.other()], side.inner(false));
            let (key, name) =
                (self.routers[&far].public_key, toml::Value::from(&self.names[&far][..]));
            self.router(ends[side]).config += &format!(
                "[[tunnel]]\nname = \"braid0\"\naddress = [\"{address}/30\"]\npeer_key = \"{key}\"\ntopology = \"topology.txt\"\nto = {name}\n{settings}\n"
            );
        }
    }

    /// Starts every router: those with a tunnel or a group last, once the others listen on all their links.
    pub fn start(&mut self) -> anyhow::Result<()> {
        let has_tunnel = |node: &NodeId| {
            ["[[tunnel]]", "[[group]]"].iter().any(|it| self.routers[node].config.contains(it))
        };
        let (last, first): (Vec<_>, Vec<_>) = self.routers.keys().copied().partition(has_tunnel);
        for group in [first, last] {
            group.iter().try_for_each(|&node| self.start_router(node))?;
            for node in group {
                // The kernel may take a second to call a new link running.
                let links = self.interfaces[&node].len();
                self.router(node).wait_until("its links and its forwarder are up", |status| {
                    status.rsvp.as_ref().is_some_and(|it| {
                        it.interfaces_up >= links && it.forwarder_problem.is_none()
                    })
                })?;
            }
        }
        Ok(())
    }

    /// Starts a router, and its switch.
    pub fn start_router(&mut self, node: NodeId) -> anyhow::Result<()> {
        self.router(node).start()?;
        self.switches.get_mut(&node).map_or(Ok(()), OpenVswitch::start)
    }

    /// Ends both, as a power cut would.
    pub fn kill_router(&mut self, node: NodeId) -> anyhow::Result<()> {
        if let Some(switch) = self.switches.get_mut(&node) {
            *self.earlier_frames.entry(node).or_default() += switch.frames()?;
            switch.kill();
        }
        self.router(node).kill();
        Ok(())
    }

    /// Brings a link up, or down.
    pub fn set_link(&self, topology: &Topology, link: LinkId, up: bool) -> anyhow::Result<()> {
        let end = &self.routers[&topology[link].ends[0]];
        Ok(end.host.netlink.set_up(&format!("l{}", link.0), up)?)
    }

    /// By the router's name, the frames that each switch that has had any says it has sent on.
    pub fn switch_frames(&mut self) -> anyhow::Result<BTreeMap<String, u64>> {
        let mut frames = BTreeMap::new();
        for (node, switch) in &self.switches {
            let running = self.routers.get_mut(node).is_some_and(Gateway::is_running);
            let count = self.earlier_frames.get(node).unwrap_or(&0)
                + if running { switch.frames()? } else { 0 };
            frames.extend((count > 0).then(|| (self.names[node].clone(), count)));
        }
        Ok(frames)
    }

    /// One of the routers.
    ///
    /// # Panics
    /// If it was not built.
    pub fn router(&mut self, node: NodeId) -> &mut Gateway {
        self.routers.get_mut(&node).expect("the router was built")
    }

    /// Where the routers' files are.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// What status and settings call a router.
    pub fn name(&self, node: NodeId) -> &str {
        &self.names[&node]
    }

    /// The router that status calls `name`.
    pub fn find(&self, name: &str) -> Option<NodeId> {
        self.names.iter().find(|(_, other)| *other == name).map(|(&node, _)| node)
    }
}
