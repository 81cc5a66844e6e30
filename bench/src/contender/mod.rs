//! What is compared, and how each is set up between two namespaces.

pub(crate) mod ipsec;
mod wireguard;

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use braid::internal::{Blueprint, Lab, Side, path_name};
use braid_codec::Scheme;

use self::ipsec::Esp;
use self::wireguard::WireGuard;
use crate::load::{self, RoundTrips};
use crate::process::{Daemon, braid_program, retry, shell};

/// The names, or parts of them, of the contenders that Braid's targets are about.
pub(crate) const BARE: &str = "bare veth";
pub(crate) const USER_SPACE_ESP: &str = "user-space ESP";
pub(crate) const BRAID: &str = "Braid (2,3) sealed";

/// A way to carry traffic.
pub(crate) struct Contender {
    /// With its version, and whether it is the kernel's.
    pub(crate) name: String,
    pub(crate) carrier: Carrier,
}

pub(crate) enum Carrier {
    /// No tunnel at all.
    Bare,
    Ipsec(Esp),
    WireGuard(WireGuard),
    Braid(Blueprint),
}

/// Whether the underlay's devices take on checksums and segmentation.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Offloads {
    On,
    Off,
}

/// A contender, ready for traffic from side A to `target`.
pub(crate) struct Testbed {
    pub(crate) target: IpAddr,
    /// The process that carries the traffic at the receiving end, unless the kernel does.
    pub(crate) receiver_pid: Option<u32>,
    _daemons: Vec<Daemon>,
    pub(crate) lab: Lab,
}

/// Braid's settings in every benchmark: the defaults, on veth.
pub(crate) fn blueprint(k: usize, n: usize) -> Blueprint {
    Blueprint { veth: true, ..Blueprint::new(k, n) }
}

impl Contender {
    /// Every contender that this machine can run.
    pub(crate) fn all(wireguard_go: Option<PathBuf>) -> anyhow::Result<Vec<Self>> {
        let mut all = vec![Self { name: BARE.to_owned(), carrier: Carrier::Bare }];

        let version = ipsec::version()?;
        for esp in Esp::available()? {
            let name = format!("strongSwan {version}, {esp}");
            all.push(Self { name, carrier: Carrier::Ipsec(esp) });
        }

        for wireguard in WireGuard::available(wireguard_go)? {
            all.push(Self { name: wireguard.name()?, carrier: Carrier::WireGuard(wireguard) });
        }

        all.extend([
            Self::braid(1, 2, Scheme::Sealed),
            Self::braid(2, 3, Scheme::Sealed),
            Self::braid(3, 5, Scheme::Sealed),
            Self::braid(2, 3, Scheme::Shamir),
            Self::braid(2, 3, Scheme::Ramp),
        ]);
        Ok(all)
    }

    fn braid(k: usize, n: usize, scheme: Scheme) -> Self {
        Self {
            name: format!("Braid ({k},{n}) {scheme}"),
            carrier: Carrier::Braid(Blueprint { scheme, ..blueprint(k, n) }),
        }
    }
}

impl Carrier {
    /// Builds a network, starts the carrier on it, and waits until it carries packets.
    pub(crate) fn start(&self, offloads: Offloads) -> anyhow::Result<Testbed> {
        self.start_with(&braid_program()?, offloads)
    }

    /// The same, with `braid` as the gateways' program.
    pub(crate) fn start_with(&self, braid: &Path, offloads: Offloads) -> anyhow::Result<Testbed> {
        let blueprint = match self {
            Self::Braid(blueprint) => blueprint.clone(),
            _ => blueprint(1, 2),
        };
        let mut lab = Lab::build(braid, blueprint)?;
        if offloads == Offloads::Off {
            turn_offloads_off(&lab)?;
        }

        let daemons = match self {
            Self::Bare => Vec::new(),
            Self::Ipsec(esp) => ipsec::start(&lab, *esp)?,
            Self::WireGuard(wireguard) => wireguard.start(&lab)?,
            Self::Braid(_) => {
                lab.start_gateways()?;
                Vec::new()
            }
        };

        let target = match self {
            Self::Bare => Side::B.outer(0, false),
            _ => Side::B.inner(false),
        };
        let receiver_pid = match self {
            // Its daemon only makes the keys.
            Self::Ipsec(Esp::Kernel) => None,
            _ => daemons.last().map(Daemon::pid).or(lab.gateways[Side::B].pid().ok()),
        };

        let testbed = Testbed { target, receiver_pid, _daemons: daemons, lab };
        retry(|| testbed.round_trips(Duration::from_millis(300)))?;
        Ok(testbed)
    }
}

fn turn_offloads_off(lab: &Lab) -> anyhow::Result<()> {
    let features = "tx off sg off tso off gso off gro off tx-udp-segmentation off";

    for side in Side::BOTH {
        for path in 0..lab.blueprint.threshold.n() {
            shell(lab.host(side), &format!("ethtool -K {} {features}", path_name(path)))?;
        }
    }
    Ok(())
}

impl fmt::Display for Offloads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::On => "offloads on",
            Self::Off => "offloads off",
        })
    }
}

impl Testbed {
    /// The gigabits a second that one TCP connection carries.
    pub(crate) fn tcp_gbit(&self, duration: Duration) -> anyhow::Result<f64> {
        load::tcp_gbit(&self.lab, self.target, 1, duration)
    }

    /// The thousands of UDP packets of `ip_len` bytes that are delivered each second.
    pub(crate) fn udp_kpps(&self, ip_len: usize, duration: Duration) -> anyhow::Result<f64> {
        load::udp_kpps(&self.lab, &[self.target], ip_len, duration)
    }

    pub(crate) fn round_trips(&self, duration: Duration) -> anyhow::Result<RoundTrips> {
        load::round_trips(&self.lab, self.target, duration)
    }

    /// Cuts the first path silently. Its frames are still sent, and dropped as they arrive.
    pub(crate) fn cut_first_path(&self) -> anyhow::Result<()> {
        let chain = "{ type filter hook ingress device path1 priority 0; policy drop; }";
        let script = format!("nft 'add table netdev cut; add chain netdev cut frames {chain}'");

        for side in [Side::B, Side::A] {
            shell(self.lab.host(side), &script)?;
        }
        Ok(())
    }

    /// The bytes that both ends have sent on all paths, Ethernet headers included.
    pub(crate) fn wire_bytes(&self) -> anyhow::Result<f64> {
        let mut total = 0.0;
        for side in Side::BOTH {
            let namespace = &self.lab.host(side).namespace;
            let devices = namespace.run(|| std::fs::read_to_string("/proc/thread-self/net/dev"))?;
            total += devices.lines().filter_map(bytes_sent_on_path).sum::<f64>();
        }
        Ok(total)
    }
}

/// Reads a line of `/proc/net/dev`, if it is that of a path's device.
fn bytes_sent_on_path(line: &str) -> Option<f64> {
    let (_, counters) = line.trim().strip_prefix("path")?.split_once(':')?;
    // The first eight are of what was received.
    counters.split_whitespace().nth(8)?.parse().ok()
}
