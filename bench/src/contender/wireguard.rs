//! WireGuard: the kernel's where there is one, and wireguard-go.

use std::path::{Path, PathBuf};
use std::process::Command;

use braid::internal::{Host, Lab, Side};

use crate::contender::{Contender, Kind};
use crate::machine::{Daemon, output, retry, shell};

/// The largest packet that fits 1500 bytes over IPv4.
const MTU: u16 = 1440;
const CREATE: &str = "ip link add wg0 type wireguard";

/// The kernel's WireGuard or else the packaged wireguard-go, and `extra` if given.
pub fn contenders(extra: Option<PathBuf>) -> anyhow::Result<Vec<Contender>> {
    let packaged = shell(&Host::new()?, CREATE).is_err().then(|| "wireguard-go".into());
    let contender = |program: Option<PathBuf>| {
        let name = match &program {
            None => "kernel WireGuard".to_owned(),
            Some(program) => output(Command::new(program).arg("--version"))?
                .lines()
                .next()
                .unwrap_or_default()
                .to_owned(),
        };
        Ok(Contender { name, kind: Kind::WireGuard(program) })
    };
    [packaged].into_iter().chain(extra.map(Some)).map(contender).collect()
}

/// Starts both ends, on the first path.
pub fn start(lab: &Lab, program: Option<&Path>) -> anyhow::Result<Vec<Daemon>> {
    let key = |side: Side| lab.gateways[side].file("wg").display().to_string();
    let public = |side| {
        shell(lab.host(side), &format!("umask 077; wg genkey | tee {} | wg pubkey", key(side)))
    };
    let (public, mut daemons) = ([public(Side::A)?, public(Side::B)?], Vec::new());
    for side in Side::BOTH {
        let (host, far) = (lab.host(side), side.other());
        let script = format!(
            "wg set wg0 listen-port 51820 private-key {} peer {} endpoint {}:51820 allowed-ips 0.0.0.0/0
             ip address add {}/30 dev wg0
             ip link set wg0 up mtu {MTU}",
            key(side), public[far].trim(), far.outer(0, false), side.inner(false),
        );
        let Some(program) = program else {
            shell(host, &format!("{CREATE}\n{script}"))?;
            continue;
        };
        let daemon = Daemon::start(host, &format!("{} --foreground wg0", program.display()))?;
        retry(|| Ok(host.index("wg0")?))?;
        retry(|| daemon.shell(&script))?;
        daemons.push(daemon);
    }
    Ok(daemons)
}
