//! The basic lab: two gateways, each in a namespace, and a tunnel between them.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::bail;
use braid_node::status::TunnelState;
use ipnet::IpNet;
use tempfile::TempDir;

use crate::blueprint::Blueprint;
use crate::gateway::{Gateway, temporary_folder};
use crate::host::Host;
use crate::interrupt::pause;
use crate::link::Link;
use crate::side::{Side, path_name};
use crate::wire::Wires;

/// Two gateways and the paths between them. Dropping it leaves nothing behind.
pub struct Lab {
    pub gateways: [Gateway; 2],
    pub wires: Wires,
    pub blueprint: Blueprint,
    folder: TempDir,
}

impl Lab {
    /// Builds the network, starts `program` at both ends, and waits until the tunnel is up.
    pub fn start(program: &Path, blueprint: Blueprint) -> anyhow::Result<Self> {
        let mut lab = Self::build(program, blueprint)?;
        lab.start_gateways()?;
        Ok(lab)
    }

    /// Builds the network and the gateways' keys, but starts nothing.
    pub fn build(program: &Path, blueprint: Blueprint) -> anyhow::Result<Self> {
        let folder = temporary_folder()?;
        let mut gateways = [
            Gateway::new(Host::new()?, program, folder.path(), Side::A.name())?,
            Gateway::new(Host::new()?, program, folder.path(), Side::B.name())?,
        ];
        for side in Side::BOTH {
            let peer_key = gateways[side.other()].public_key;
            gateways[side].config = blueprint.config(side, peer_key);
        }

        let paths = blueprint.threshold.n();
        let wires = Wires::start(if blueprint.veth { 0 } else { paths })?;
        let lab = Self { gateways, wires, blueprint, folder };
        for path in 0..paths {
            lab.add_path(path)?;
        }
        Ok(lab)
    }

    /// Like [`start`](Self::start), with a link for each path that is there before the gateways are.
    pub fn start_on(program: &Path, blueprint: Blueprint, links: &[Link]) -> anyhow::Result<Self> {
        let mut lab = Self::build(program, blueprint)?;
        lab.wires.set_links(links);
        lab.start_gateways()?;
        Ok(lab)
    }

    /// Starts both gateways, and waits until the tunnel is up.
    pub fn start_gateways(&mut self) -> anyhow::Result<()> {
        for gateway in &mut self.gateways {
            gateway.start()?;
        }
        self.wait_for(TunnelState::Up, Duration::from_secs(15))
    }

    /// Waits until every tunnel at both ends is in `state`.
    pub fn wait_for(&mut self, state: TunnelState, limit: Duration) -> anyhow::Result<()> {
        let deadline = Instant::now() + limit;
        while !self.is_in(state) {
            if Instant::now() > deadline || !self.gateways.iter_mut().all(Gateway::is_running) {
                let a = self.gateways[Side::A].log();
                let b = self.gateways[Side::B].log();
                bail!(
                    "the tunnel did not become {state} within {limit:?}\ngateway a:\n{a}gateway b:\n{b}"
                );
            }
            pause(Duration::from_millis(10))?;
        }
        Ok(())
    }

    /// Whether both gateways answer, and show every tunnel in `state`.
    fn is_in(&self, state: TunnelState) -> bool {
        self.gateways.iter().all(|gateway| {
            gateway
                .status()
                .is_ok_and(|status| status.with_classes().all(|tunnel| tunnel.state == state))
        })
    }

    /// The namespace of one gateway.
    pub fn host(&self, side: Side) -> &Host {
        &self.gateways[side].host
    }

    /// Where the gateways' files are.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The configuration of one more tunnel, `braid{number}` on `10.77.{number}.0/30`, over the same
    /// paths and sockets.
    pub fn another_tunnel(&self, side: Side, number: u8) -> String {
        let peer_key = self.gateways[side.other()].public_key;
        let config = self.blueprint.config(side, peer_key);
        let tunnel_start = config.find("[[tunnel]]").unwrap_or(0);

        config[tunnel_start..]
            .replace("braid0", &format!("braid{number}"))
            .replace("10.77.0.", &format!("10.77.{number}."))
            .replace("fd77::", &format!("fd77:{number}::"))
    }

    /// Makes a path's interfaces, in place of any that it had, and gives them their addresses.
    pub fn add_path(&self, path: usize) -> anyhow::Result<()> {
        let name = path_name(path);
        if self.blueprint.veth {
            self.host(Side::A).join(&name, self.host(Side::B), &name)?;
        }

        let prefix_len = if self.blueprint.ipv6 { 64 } else { 24 };
        for side in Side::BOTH {
            let host = self.host(side);
            if !self.blueprint.veth {
                self.wires.unplug(path, side);
                let device = host.add_tap(&name, side.mac(path))?;
                self.wires.plug(path, side, device);
            }

            let address = side.outer(path, self.blueprint.ipv6);
            host.add_address(&name, IpNet::new(address, prefix_len)?)?;
        }
        Ok(())
    }
}
