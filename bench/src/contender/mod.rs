//! What is compared, and how each is set up between two namespaces.

use std::net::IpAddr;
use std::path::PathBuf;

use braid::internal::{Blueprint, Lab, Side, path_name};
use braid_codec::Scheme;

use crate::machine::{self, Daemon, shell};
use crate::{ipsec, load, wireguard};

/// The contenders that the targets name.
pub const BARE: &str = "bare veth";
pub const ESP: &str = "user-space ESP";
pub const BRAID: &str = "Braid (2,3) sealed";

/// A way to carry traffic.
pub struct Contender {
    /// With its version, and whether it is the kernel's.
    pub name: String,
    pub kind: Kind,
}

pub enum Kind {
    Bare,
    Ipsec {
        kernel: bool,
    },
    /// The kernel's, or else a program.
    WireGuard(Option<PathBuf>),
    Braid(Blueprint),
}

/// A contender, ready for traffic from side A to `target`.
pub struct Running {
    pub target: IpAddr,
    /// The receiving end's process, if it has one.
    pub pid: Option<u32>,
    _daemons: Vec<Daemon>,
    pub lab: Lab,
}

/// Braid's settings in every benchmark: the defaults, on veth.
pub fn blueprint(k: usize, n: usize) -> Blueprint {
    Blueprint { veth: true, ..Blueprint::new(k, n) }
}

impl Contender {
    /// Every contender that this machine can run.
    pub fn all(wireguard_go: Option<PathBuf>) -> anyhow::Result<Vec<Self>> {
        let mut all = vec![Self { name: BARE.to_owned(), kind: Kind::Bare }];
        all.extend(ipsec::contenders()?);
        all.extend(wireguard::contenders(wireguard_go)?);
        let tunnels = [
            (1, 2, Scheme::Sealed),
            (2, 3, Scheme::Sealed),
            (3, 5, Scheme::Sealed),
            (2, 3, Scheme::Shamir),
            (2, 3, Scheme::Ramp),
        ];
        all.extend(tunnels.map(|(k, n, scheme)| Self {
            name: format!("Braid ({k},{n}) {scheme}"),
            kind: Kind::Braid(Blueprint { scheme, ..blueprint(k, n) }),
        }));
        Ok(all)
    }

    /// Builds a network, with the underlay's offloads on or off, and starts the contender on it.
    pub fn start(&self, offloads: bool) -> anyhow::Result<Running> {
        let blueprint = if let Kind::Braid(blueprint) = &self.kind {
            blueprint.clone()
        } else {
            blueprint(1, 2)
        };
        let mut lab = Lab::build(&machine::braid()?, blueprint)?;
        for (side, path) in Side::BOTH
            .into_iter()
            .flat_map(|side| (0..lab.blueprint.threshold.n()).map(move |path| (side, path)))
        {
            if !offloads {
                let features = "tx off sg off tso off gso off gro off tx-udp-segmentation off";
                shell(lab.host(side), &format!("ethtool -K {} {features}", path_name(path)))?;
            }
        }
        let (mut target, mut daemons) = (Side::B.inner(false), Vec::new());
        match &self.kind {
            Kind::Bare => target = Side::B.outer(0, false),
            Kind::Ipsec { kernel } => daemons = ipsec::start(&lab, *kernel)?,
            Kind::WireGuard(program) => daemons = wireguard::start(&lab, program.as_deref())?,
            Kind::Braid(_) => lab.start_gateways()?,
        }
        let in_kernel = matches!(self.kind, Kind::Ipsec { kernel: true });
        let pid = daemons
            .last()
            .map(Daemon::pid)
            .or(lab.gateways[Side::B].pid().ok())
            .filter(|_| !in_kernel);
        let running = Running { target, pid, _daemons: daemons, lab };
        machine::retry(|| load::round_trips(&running, std::time::Duration::from_millis(300)))?;
        Ok(running)
    }
}

impl Running {
    /// Cuts the first path silently. Its frames are still sent, and dropped as they arrive.
    pub fn cut(&self) -> anyhow::Result<()> {
        let chain = "{ type filter hook ingress device path1 priority 0; policy drop; }";
        let script = format!("nft 'add table netdev cut; add chain netdev cut frames {chain}'");
        [Side::B, Side::A]
            .into_iter()
            .try_for_each(|side| shell(self.lab.host(side), &script).map(drop))
    }

    /// The bytes that both ends have sent on all paths, Ethernet headers included.
    pub fn wire_bytes(&self) -> anyhow::Result<f64> {
        let mut total = 0.0;
        for side in Side::BOTH {
            let table = self
                .lab
                .host(side)
                .namespace
                .run(|| std::fs::read_to_string("/proc/thread-self/net/dev"))?;
            let paths =
                table.lines().filter_map(|line| line.trim().strip_prefix("path")?.split_once(':'));
            total += paths
                .filter_map(|(_, counts)| counts.split_whitespace().nth(8)?.parse::<f64>().ok())
                .sum::<f64>();
        }
        Ok(total)
    }
}
