//! A topology brought to life: a namespace and a `braid run` for each router, a veth for each link.
//!
//! Router `i` has the id `10.255.0.0 + i + 1`. Link `l` is called `l{l}` at both ends, and has the
//! network `10.128.0.0/30 + 4l`. There is no IP routing: routers know only their own links.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::path::Path;

use braid_node::config::ForwarderKind;
use braid_node::input::units;
use braid_node::status::Status;
use braid_signaling::topology::{Link, LinkId, NodeId, Topology};
use ipnet::IpNet;
use tempfile::TempDir;

use crate::gateway::{Gateway, temporary_folder};
use crate::host::Host;
use crate::side::Side;
use crate::switch::OpenVswitch;

/// The routers of a topology. Dropping this leaves nothing behind.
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
    pub(crate) const MAX_ROUTERS: usize = 128;

    /// Builds the routers that `keep` accepts and the links between them. Each has an `[rsvp]` table,
    /// with `settings` in it, last in its configuration. None is started.
    pub fn build(
        program: &Path,
        topology: &Topology,
        keep: impl Fn(NodeId) -> bool,
        settings: &str,
    ) -> anyhow::Result<Self> {
        braid_node::sys::allow_many_files()?;
        let mut backbone = Self {
            routers: BTreeMap::new(),
            switches: BTreeMap::new(),
            earlier_frames: BTreeMap::new(),
            names: BTreeMap::new(),
            interfaces: BTreeMap::new(),
            folder: temporary_folder()?,
        };
        let mut topology_file = String::new();

        for node in (0..topology.nodes().len()).map(NodeId).filter(|&node| keep(node)) {
            backbone.add_router(program, node, &topology[node].name)?;
            topology_file += &backbone.describe_router(node);
        }
        for (index, link) in topology.links().iter().enumerate() {
            if link.ends.iter().all(|end| backbone.routers.contains_key(end)) {
                backbone.add_link(LinkId(index), link.ends)?;
                topology_file += &backbone.describe_link(LinkId(index), link);
            }
        }
        std::fs::write(backbone.folder().join("topology.txt"), topology_file)?;

        backbone.routers.retain(|node, _| backbone.interfaces.contains_key(node));
        for (&node, router) in &mut backbone.routers {
            router.config = router_config(node, &backbone.interfaces[&node], settings);
        }
        Ok(backbone)
    }

    fn add_router(&mut self, program: &Path, node: NodeId, name: &str) -> anyhow::Result<()> {
        let file_stem = format!("r{}", node.0);
        let router = Gateway::new(Host::new()?, program, self.folder(), &file_stem)?;
        router.host.add_address("lo", IpNet::V4(Self::router_id(node).into()))?;

        self.routers.insert(node, router);
        self.names.insert(node, name.replace(['"', '“', '”'], "'"));
        Ok(())
    }

    fn add_link(&mut self, link: LinkId, ends: [NodeId; 2]) -> anyhow::Result<()> {
        let interface = Self::interface_name(link);
        let source = &self.routers[&ends[0]].host;
        let target = &self.routers[&ends[1]].host;
        source.join(&interface, target, &interface)?;

        for (end, node) in ends.into_iter().enumerate() {
            let net = IpNet::new(Self::address(link, end).into(), 30)?;
            self.routers[&node].host.add_address(&interface, net)?;
            self.interfaces.entry(node).or_default().push(interface.clone());
        }
        Ok(())
    }

    /// A router's line in the topology file.
    fn describe_router(&self, node: NodeId) -> String {
        format!("node \"{}\" router_id={}\n", self.name(node), Self::router_id(node))
    }

    /// A link's line in the topology file.
    fn describe_link(&self, id: LinkId, link: &Link) -> String {
        let source = self.name(link.ends[0]);
        let target = self.name(link.ends[1]);
        let millis = units::millis(link.delay);
        let near = Self::address(id, 0);
        let far = Self::address(id, 1);
        format!(
            "link \"{source}\" \"{target}\" delay_ms={millis} source_address={near} target_address={far}\n"
        )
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
                ForwarderKind::Kernel => {
                    // Where this fails, the router says why.
                    let _ = router.host.sysctl("net.mpls.platform_labels", "10000");
                }
                ForwarderKind::OpenFlow => {
                    let folder = router.file("ovs");
                    let ports = &self.interfaces[&node];
                    let switch =
                        OpenVswitch::new(&router.host, folder, ports, OpenVswitch::LOOPBACK)?;
                    self.switches.insert(node, switch);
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

    /// The name of a link's interface, which is the same at both ends.
    pub(crate) fn interface_name(link: LinkId) -> String {
        format!("l{}", link.0)
    }

    /// Configures the tunnel `braid0` between two routers, as sides A and B, with `settings` last.
    pub fn add_tunnel(&mut self, ends: [NodeId; 2], settings: &str) {
        for side in Side::BOTH {
            let far = ends[side.other()];
            let address = side.inner(false);
            let key = self.routers[&far].public_key;
            let name = toml::Value::from(self.name(far));
            self.router(ends[side]).config += &format!(
                "[[tunnel]]\nname = \"braid0\"\naddress = [\"{address}/30\"]\npeer_key = \"{key}\"\ntopology = \"topology.txt\"\nto = {name}\n{settings}\n"
            );
        }
    }

    /// Starts every router: those with a tunnel or a group last, once the others listen on all their links.
    pub fn start(&mut self) -> anyhow::Result<()> {
        let (edge, transit): (Vec<_>, Vec<_>) =
            self.routers.keys().copied().partition(|&node| self.is_edge(node));
        self.start_routers(&transit)?;
        self.start_routers(&edge)
    }

    /// Whether a router has a tunnel or a group.
    fn is_edge(&self, node: NodeId) -> bool {
        let config = &self.routers[&node].config;
        config.contains("[[tunnel]]") || config.contains("[[group]]")
    }

    /// Starts all of `nodes`, and then waits until each is ready.
    fn start_routers(&mut self, nodes: &[NodeId]) -> anyhow::Result<()> {
        for &node in nodes {
            // An ingress that lacked a link at its start would route around it, and stay so.
            for interface in &self.interfaces[&node] {
                self.routers[&node].host.wait_for_link(interface)?;
            }
            self.start_router(node)?;
        }

        for &node in nodes {
            let links = self.interfaces[&node].len();
            self.router(node).wait_until("its links and its forwarder are up", |status| {
                is_ready(status, links)
            })?;
        }
        Ok(())
    }

    /// Starts a router, and its switch.
    pub fn start_router(&mut self, node: NodeId) -> anyhow::Result<()> {
        self.router(node).start()?;
        if let Some(switch) = self.switches.get_mut(&node) {
            switch.start()?;
        }
        Ok(())
    }

    /// Ends a router and its switch, as a power cut would.
    pub fn kill_router(&mut self, node: NodeId) -> anyhow::Result<()> {
        if let Some(switch) = self.switches.get_mut(&node) {
            let frames = switch.frames()?;
            *self.earlier_frames.entry(node).or_default() += frames;
            switch.kill();
        }
        self.router(node).kill();
        Ok(())
    }

    /// Takes a link down.
    pub(crate) fn cut_link(&self, topology: &Topology, link: LinkId) -> anyhow::Result<()> {
        let host = self.first_end(topology, link);
        Ok(host.netlink.set_up(&Self::interface_name(link), false)?)
    }

    /// Brings a link up again.
    pub(crate) fn restore_link(&self, topology: &Topology, link: LinkId) -> anyhow::Result<()> {
        let host = self.first_end(topology, link);
        Ok(host.netlink.set_up(&Self::interface_name(link), true)?)
    }

    fn first_end(&self, topology: &Topology, link: LinkId) -> &Host {
        &self.routers[&topology[link].ends[0]].host
    }

    /// The frames that each switch says it has sent on, by its router's name. Switches that have
    /// sent none are left out.
    pub(crate) fn switch_frames(&mut self) -> anyhow::Result<BTreeMap<String, u64>> {
        let mut frames = BTreeMap::new();
        for (node, switch) in &self.switches {
            let mut count = self.earlier_frames.get(node).copied().unwrap_or(0);
            if self.routers.get_mut(node).is_some_and(Gateway::is_running) {
                count += switch.frames()?;
            }
            if count > 0 {
                frames.insert(self.names[node].clone(), count);
            }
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

/// A router's configuration, which ends in its `[rsvp]` table.
fn router_config(node: NodeId, interfaces: &[String], settings: &str) -> String {
    let number = node.0;
    let id = Backbone::router_id(node);
    format!(
        "[node]\nprivate_key = \"r{number}.key\"\ncontrol_socket = \"r{number}.sock\"\n\
         [rsvp]\nrouter_id = \"{id}\"\ninterfaces = {interfaces:?}\n{settings}\n"
    )
}

/// Whether a router with so many `links` listens on them all, and can forward.
fn is_ready(status: &Status, links: usize) -> bool {
    let Some(rsvp) = &status.rsvp else { return false };
    rsvp.interfaces_up >= links && rsvp.forwarder_problem.is_none()
}
