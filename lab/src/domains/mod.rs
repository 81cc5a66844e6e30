//! Three providers in a row, `a`, `b` and `c`, each with a PCE, and a tunnel across them all.
//!
//! Three ways lead from the gateway `A` to `C`. Way `i` passes `a{i}`, the borders `ab{i}` and `ba{i}`,
//! then `b{i}`, the borders `bc{i}` and `cb{i}`, and `c{i}`. In `b`, the dearer `spare` can stand in for any `b{i}`.
//! Each PCE has a link of its own to each border router of its domain, and to the next PCE.

mod capture;
mod files;

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::path::Path;

use braid_node::status::{Status, TunnelState};
use braid_signaling::topology::{NodeId, Topology};
use ipnet::IpNet;
use socket2::Socket;

use self::files::PROVIDERS;
use crate::backbone::Backbone;
use crate::gateway::Gateway;
use crate::host::Host;
use crate::side::Side;

/// The three providers' routers and PCEs.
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
        let mut domains = Self::build(program)?;
        for node in (0..domains.topology.nodes().len()).map(NodeId) {
            domains.set_up_router(node)?;
        }
        domains.link_pces()?;
        domains.start_pces(method)?;

        domains.add_tunnel();
        domains.backbone.start()?;
        domains.wait_for(TunnelState::Up)?;
        Ok(domains)
    }

    /// Waits until the tunnel is in `state` at both ends; if that is up, with all its LSPs.
    pub fn wait_for(&mut self, state: TunnelState) -> anyhow::Result<()> {
        let what = format!("the tunnel is {state}");
        for end in self.ends {
            self.backbone.router(end).wait_until(&what, |status| has_reached(status, state))?;
        }
        Ok(())
    }

    /// The routers that are passing labelled frames on.
    pub fn transits(&self) -> Vec<&str> {
        let transits = self.backbone.routers.iter().filter(|(_, router)| is_transit(router));
        transits.map(|(&node, _)| self.backbone.name(node)).collect()
    }

    /// The interior addresses that appear in an Ethernet `frame`, unless it is a labelled one.
    pub fn leaks(&self, frame: &[u8]) -> Vec<Ipv4Addr> {
        capture::possible_addresses(frame)
            .filter(|address| self.interior.contains(address))
            .collect()
    }

    /// Makes every namespace, and the links between the routers.
    fn build(program: &Path) -> anyhow::Result<Self> {
        let topology = Topology::parse(&files::whole_topology())?;
        let backbone = Backbone::build(program, &topology, |_| true, "hello_ms = 250")?;

        let mut pces = Vec::new();
        for provider in PROVIDERS {
            let name = format!("pce-{provider}");
            pces.push(Gateway::new(Host::new()?, program, backbone.folder(), &name)?);
        }
        let outsider = Host::new()?;

        let ends = [topology.find("A")?, topology.find("C")?];
        Ok(Self {
            pces,
            outsider,
            backbone,
            topology,
            ends,
            interior: BTreeSet::new(),
            taps: Vec::new(),
        })
    }

    /// Notes which of a router's addresses are interior, and sets it up as a border if it is one.
    fn set_up_router(&mut self, id: NodeId) -> anyhow::Result<()> {
        let node = &self.topology[id];
        let mut external = Vec::new();
        for &(link, neighbour) in self.topology.adjacent(id) {
            if self.topology[neighbour].domain == node.domain {
                self.interior.insert(Backbone::address(link, 0));
                self.interior.insert(Backbone::address(link, 1));
            } else {
                external.push(Backbone::interface_name(link));
            }
        }

        if external.is_empty() && !node.border {
            self.interior.insert(Backbone::router_id(id));
            return Ok(());
        }
        self.set_up_border(id, &external)
    }

    /// Tells a border router its `external` interfaces, and joins it to its PCE.
    fn set_up_border(&mut self, id: NodeId, external: &[String]) -> anyhow::Result<()> {
        let domain = self.topology[id].domain.as_deref();
        let router = self.backbone.router(id);

        // Every link between two providers has one end in b.
        if domain == Some("b") {
            for interface in external {
                self.taps.push(router.host.packet_socket(interface)?);
            }
        }

        let provider = PROVIDERS.iter().position(|&name| Some(name) == domain).unwrap_or(0);
        let pce = &self.pces[provider].host;
        let address = Ipv4Addr::new(10, 100, id.0 as u8, 1);
        join(pce, &format!("r{}", id.0), &router.host, "pce", address)?;
        self.interior.extend([address, next_address(address)]);

        router.config += &format!("external = {external:?}\n[rsvp.pce]\naddress = \"{address}\"\n");
        Ok(())
    }

    /// The links from a to b, from b to c, and from c to the outsider are 192.0.2.0/30 and on.
    fn link_pces(&mut self) -> anyhow::Result<()> {
        for (provider, pce) in self.pces.iter().enumerate() {
            let next = self.pces.get(provider + 1).map_or(&self.outsider, |next| &next.host);
            let address = Ipv4Addr::new(192, 0, 2, 4 * provider as u8 + 1);
            join(&pce.host, "next", next, "before", address)?;
            self.taps.push(pce.host.packet_socket("next")?);
        }
        Ok(())
    }

    fn start_pces(&mut self, method: &str) -> anyhow::Result<()> {
        for (provider, pce) in self.pces.iter_mut().enumerate() {
            let topology = files::provider_topology(&self.topology, PROVIDERS[provider]);
            std::fs::write(pce.file("txt"), topology)?;
            pce.config = files::pce_config(provider, self.ends, method);
            pce.start_pce()?;
        }
        Ok(())
    }

    /// Configures the tunnel at both gateways, with no topology: they must ask their PCE.
    fn add_tunnel(&mut self) {
        for side in Side::BOTH {
            let far = self.ends[side.other()];
            let address = side.inner(false);
            let key = self.backbone.routers[&far].public_key;
            let id = Backbone::router_id(far);
            self.backbone.router(self.ends[side]).config += &format!(
                "[[tunnel]]\nname = \"braid0\"\naddress = [\"{address}/30\"]\npeer_key = \"{key}\"\n\
                 to = \"{id}\"\nlsps = 3\nthreshold = 2\nmetric = \"cost\"\nbandwidth = \"100mbit\"\n"
            );
        }
    }
}

/// Whether the tunnel is in `state`; if that is up, with all its LSPs.
fn has_reached(status: &Status, state: TunnelState) -> bool {
    let tunnel = &status.tunnels[0];
    if tunnel.state != state {
        return false;
    }

    let mut lsps = tunnel.paths.iter().flat_map(|path| &path.lsp);
    state != TunnelState::Up || lsps.all(|lsp| lsp.state == "up")
}

fn is_transit(router: &Gateway) -> bool {
    let Ok(status) = router.status() else { return false };
    status.rsvp.is_some_and(|rsvp| rsvp.entry_count > 0)
}

/// Joins two hosts by new interfaces. The near one gets `address`, and the far one the next.
fn join(
    near: &Host,
    near_interface: &str,
    far: &Host,
    far_interface: &str,
    address: Ipv4Addr,
) -> anyhow::Result<()> {
    near.join(near_interface, far, far_interface)?;
    near.add_address(near_interface, IpNet::new(address.into(), 30)?)?;
    far.add_address(far_interface, IpNet::new(next_address(address).into(), 30)?)
}

fn next_address(address: Ipv4Addr) -> Ipv4Addr {
    Ipv4Addr::from(address.to_bits() + 1)
}
