//! Networks in namespaces of their own, with faults to order. The demo, `braid chaos`, the tests
//! and the benchmark all build theirs here. It needs root, and no other program.
//!
//! Path `i`, from 0, is called `path{i+1}`, as is its interface at both ends. It joins
//! `10.{i+1}.0.1` on gateway A to `10.{i+1}.0.2` on gateway B, and likewise `fd00:{i+1}::`. The
//! tunnel `braid0` joins `10.77.0.1` to `10.77.0.2`, and likewise `fd77::`.
//!
//! This crate serves the `braid` program, and is not an interface: it may change in any release.

#![doc(hidden)]
// Printing goes through the node's `output`, which hides private keys and escape codes.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

mod backbone;
pub mod chaos;
pub mod demo;
mod domains;
pub mod fault;
mod gateway;
mod host;
pub mod hostile;
mod interrupt;
mod multicast;
pub mod sim;
mod speaker;
mod switch;
pub mod traffic;
mod trial;
mod wire;

use std::fmt::Write;
use std::net::{IpAddr, Ipv6Addr};
use std::ops::{Index, IndexMut};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use ipnet::IpNet;
use tempfile::TempDir;

pub use self::backbone::Backbone;
pub use self::domains::Domains;
pub use self::gateway::{Gateway, process_kib};
pub use self::host::Host;
pub use self::interrupt::{catch_interrupts, pause};
pub use self::multicast::Multicast;
pub use self::speaker::Speaker;
pub use self::switch::OpenVswitch;
pub use self::wire::{Nat, Wires};
use braid_node::datagram::Datagram;
use braid_node::status::TunnelState;
use braid_tunnel::identity::PublicKey;

/// One end of the tunnel; as a direction, the end that sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    A,
    B,
}

impl Side {
    /// A, then B.
    pub const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The far end.
    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }

    /// The name in files and reports.
    pub fn name(self) -> &'static str {
        ["a", "b"][self as usize]
    }

    /// This end's address on a path.
    pub fn outer(self, path: usize, ipv6: bool) -> IpAddr {
        let (path, host) = (path as u8 + 1, self as u8 + 1);
        match ipv6 {
            true => Ipv6Addr::new(0xfd00, path.into(), 0, 0, 0, 0, 0, host.into()).into(),
            false => [10, path, 0, host].into(),
        }
    }

    /// This end's Ethernet address on a wire.
    pub fn mac(self, path: usize) -> [u8; 6] {
        [2, 0, 0, 0, path as u8, self as u8]
    }

    /// This end's address in the tunnel.
    pub fn inner(self, ipv6: bool) -> IpAddr {
        match ipv6 {
            true => Ipv6Addr::new(0xfd77, 0, 0, 0, 0, 0, 0, self as u16 + 1).into(),
            false => [10, 77, 0, self as u8 + 1].into(),
        }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// The name of a path and of its interfaces.
pub fn path_name(path: usize) -> String {
    format!("path{}", path + 1)
}

fn temporary_folder() -> anyhow::Result<TempDir> {
    tempfile::Builder::new().prefix("braid-").tempdir().context("cannot make a temporary folder")
}

/// What to build.
#[derive(Clone)]
pub struct Blueprint {
    pub threshold: Threshold,
    pub scheme: Scheme,
    pub hopping: Option<Variant>,
    /// Whether the paths run over IPv6.
    pub ipv6: bool,
    /// Plain veth pairs, which are fast and have offloads, instead of [`Wires`], which have faults.
    pub veth: bool,
    /// How many of the paths, from the first, are native MPLS instead of UDP.
    pub native: usize,
    /// More lines for `[node]`.
    pub node: String,
    /// More lines for `[[tunnel]]`.
    pub tunnel: String,
}

impl Blueprint {
    /// A sealed (k,n) tunnel over IPv4 wires.
    ///
    /// # Panics
    /// Unless 1 ≤ k ≤ n ≤ 16.
    pub fn new(k: usize, n: usize) -> Self {
        let threshold = Threshold::new(k, n).expect("a blueprint has a possible threshold");
        let (node, tunnel) = Default::default();
        Self {
            threshold,
            scheme: Scheme::Sealed,
            hopping: None,
            ipv6: false,
            veth: false,
            native: 0,
            node,
            tunnel,
        }
    }

    /// The configuration file of one end.
    pub fn config(&self, side: Side, peer_key: PublicKey) -> String {
        let Self { threshold, scheme, node, tunnel, .. } = self;
        let (name, k, v4, v6) = (side.name(), threshold.k(), side.inner(false), side.inner(true));
        let mut text = format!(
            "[node]\nprivate_key = \"{name}.key\"\ncontrol_socket = \"{name}.sock\"\n{node}\n\
             [[tunnel]]\nname = \"braid0\"\naddress = [\"{v4}/30\", \"{v6}/64\"]\n\
             peer_key = \"{peer_key}\"\nthreshold = {k}\nscheme = \"{scheme}\"\n{tunnel}\n"
        );
        if let Some(variant) = self.hopping {
            let _ = writeln!(text, "hopping = \"{}\"", variant.name());
        }
        for path in 0..threshold.n() {
            let _ = write!(text, "{}", self.path_config(side, path));
        }
        text
    }

    /// The table of one path in that file.
    pub fn path_config(&self, side: Side, path: usize) -> String {
        let (local, remote) = (side.outer(path, self.ipv6), side.other().outer(path, self.ipv6));
        let name = path_name(path);
        let way = match path < self.native {
            true => format!("interface = \"{name}\"\nnext_hop = \"{remote}\"\nlabels = [1002]"),
            false => format!("local = \"{local}\"\nremote = \"{remote}\""),
        };
        format!("[[tunnel.path]]\nname = \"{name}\"\n{way}\n")
    }
}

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
        let gateway = |side: Side| Gateway::new(Host::new()?, program, folder.path(), side.name());
        let mut gateways = [gateway(Side::A)?, gateway(Side::B)?];
        for side in Side::BOTH {
            gateways[side].config = blueprint.config(side, gateways[side.other()].public_key);
        }
        let wires = Wires::start(if blueprint.veth { 0 } else { blueprint.threshold.n() })?;
        let lab = Self { gateways, wires, blueprint, folder };
        (0..lab.blueprint.threshold.n()).try_for_each(|path| lab.add_path(path))?;
        Ok(lab)
    }

    /// Starts both gateways, and waits until the tunnel is up.
    pub fn start_gateways(&mut self) -> anyhow::Result<()> {
        self.gateways.iter_mut().try_for_each(Gateway::start)?;
        self.wait_for(TunnelState::Up, Duration::from_secs(15))
    }

    /// Waits until every tunnel at both ends is in `state`.
    pub fn wait_for(&mut self, state: TunnelState, limit: Duration) -> anyhow::Result<()> {
        let deadline = Instant::now() + limit;
        let reached = |gateway: &Gateway| {
            gateway.status().is_ok_and(|s| s.with_classes().all(|t| t.state == state))
        };
        while !self.gateways.iter().all(reached) {
            if Instant::now() > deadline || !self.gateways.iter_mut().all(Gateway::is_running) {
                let [a, b] = self.gateways.each_ref().map(Gateway::log);
                bail!(
                    "the tunnel did not become {state} within {limit:?}\ngateway a:\n{a}gateway b:\n{b}"
                );
            }
            pause(Duration::from_millis(10))?;
        }
        Ok(())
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
        let config = self.blueprint.config(side, self.gateways[side.other()].public_key);
        config[config.find("[[tunnel]]").unwrap_or(0)..]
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
        for side in Side::BOTH {
            let host = self.host(side);
            if !self.blueprint.veth {
                self.wires.unplug(path, side);
                self.wires.plug(path, side, host.add_tap(&name, side.mac(path))?);
            }
            let (ipv6, address) = (self.blueprint.ipv6, side.outer(path, self.blueprint.ipv6));
            host.add_address(&name, IpNet::new(address, if ipv6 { 64 } else { 24 })?)?;
        }
        Ok(())
    }
}
