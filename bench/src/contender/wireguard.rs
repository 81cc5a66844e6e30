//! WireGuard: the kernel's where there is one, and wireguard-go.

use std::path::PathBuf;
use std::process::Command;

use braid::internal::{Host, Lab, Side};

use crate::process::{Daemon, output, retry, shell};

/// The largest packet that fits 1500 bytes over IPv4.
const MTU: u16 = 1440;
const PORT: u16 = 51820;
const CREATE_KERNEL_DEVICE: &str = "ip link add wg0 type wireguard";

/// An implementation of WireGuard.
pub(crate) enum WireGuard {
    Kernel,
    Program(PathBuf),
}

impl WireGuard {
    /// The kernel's WireGuard or else the packaged wireguard-go, and `extra` if given.
    pub(super) fn available(extra: Option<PathBuf>) -> anyhow::Result<Vec<Self>> {
        let usual = match shell(&Host::new()?, CREATE_KERNEL_DEVICE) {
            Ok(_) => Self::Kernel,
            Err(_) => Self::Program("wireguard-go".into()),
        };

        let mut all = vec![usual];
        all.extend(extra.map(Self::Program));
        Ok(all)
    }

    /// A program's name has its version.
    pub(super) fn name(&self) -> anyhow::Result<String> {
        let Self::Program(program) = self else { return Ok("kernel WireGuard".to_owned()) };

        let banner = output(Command::new(program).arg("--version"))?;
        Ok(banner.lines().next().unwrap_or_default().to_owned())
    }

    /// Starts both ends, on the first path.
    pub(super) fn start(&self, lab: &Lab) -> anyhow::Result<Vec<Daemon>> {
        let public_keys = [generate_key(lab, Side::A)?, generate_key(lab, Side::B)?];
        let mut daemons = Vec::new();

        for side in Side::BOTH {
            let host = lab.host(side);
            let script = configuration_script(lab, side, &public_keys[side.other()]);

            match self {
                Self::Kernel => {
                    shell(host, &format!("{CREATE_KERNEL_DEVICE}\n{script}"))?;
                }
                Self::Program(program) => {
                    let line = format!("{} --foreground wg0", program.display());
                    let daemon = Daemon::start(host, &line)?;
                    retry(|| Ok(host.index("wg0")?))?;
                    retry(|| daemon.shell(&script))?;
                    daemons.push(daemon);
                }
            }
        }
        Ok(daemons)
    }
}

fn key_file(lab: &Lab, side: Side) -> String {
    lab.gateways[side].file("wg").display().to_string()
}

/// Writes a private key for one end, and returns its public key.
fn generate_key(lab: &Lab, side: Side) -> anyhow::Result<String> {
    let script = format!("umask 077; wg genkey | tee {} | wg pubkey", key_file(lab, side));
    let public_key = shell(lab.host(side), &script)?;
    Ok(public_key.trim().to_owned())
}

fn configuration_script(lab: &Lab, side: Side, peer_public_key: &str) -> String {
    let key_file = key_file(lab, side);
    let endpoint = side.other().outer(0, false);
    let address = side.inner(false);

    format!(
        "wg set wg0 listen-port {PORT} private-key {key_file} peer {peer_public_key} \
             endpoint {endpoint}:{PORT} allowed-ips 0.0.0.0/0
             ip address add {address}/30 dev wg0
             ip link set wg0 up mtu {MTU}"
    )
}
