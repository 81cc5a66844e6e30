//! strongSwan with ESP and AES-256-GCM, over a route that can fail over.
//!
//! The security association runs between loopback addresses, reached by the first path and else by
//! the second. A failover is then one route change, with no new handshake: IPsec's best case.
//! The user-space ESP keeps its MTU of 1400, since it cannot read longer packets.

use std::fs;
use std::net::IpAddr;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use braid::internal::{Host, Identity, Lab, Side};

use crate::contender::{Contender, Kind};
use crate::machine::{Daemon, output, retry, shell};

const CHARON: &str = "/usr/lib/ipsec/charon";
/// As an aggressive BFD session: a hello every 10 ms, and down after three are missed.
const HELLO: Duration = Duration::from_millis(10);
const MISSED: u32 = 3;

/// The user-space ESP, which the targets name, and the kernel's where there is one.
pub fn contenders() -> anyhow::Result<Vec<Contender>> {
    let banner = output(Command::new(CHARON).arg("--version"))?;
    let version = banner.split_whitespace().last().unwrap_or_default();
    let state = format!(
        "src 10.0.0.1 dst 10.0.0.2 proto esp spi 1 mode tunnel aead 'rfc4106(gcm(aes))' 0x{} 128",
        "01".repeat(36)
    );
    let has_esp = shell(&Host::new()?, &format!("ip xfrm state add {state}")).is_ok();
    let kinds = [(false, "user-space"), (true, "kernel")]
        .into_iter()
        .filter(|(kernel, _)| !kernel || has_esp);
    let contender = |(kernel, place)| Contender {
        name: format!("strongSwan {version}, {place} ESP"),
        kind: Kind::Ipsec { kernel },
    };
    Ok(kinds.map(contender).collect())
}

fn loopback(side: Side) -> IpAddr {
    [10, 255, 0, side as u8 + 1].into()
}

/// Starts both ends, and the association between them.
pub fn start(lab: &Lab, kernel: bool) -> anyhow::Result<Vec<Daemon>> {
    let (secret, mut daemons) = (Identity::generate().public(), Vec::new());
    for side in Side::BOTH {
        let (host, far) = (lab.host(side), side.other());
        let (local, remote, inner, far_inner) =
            (loopback(side), loopback(far), side.inner(false), far.inner(false));
        [local, inner]
            .into_iter()
            .try_for_each(|address| host.add_address("lo", address.into()))?;
        host.add_route(remote.into(), "path1", Some(far.outer(0, false)))?;
        host.add_route("0.0.0.0/0".parse()?, "path2", Some(far.outer(1, false)))?;

        let (esp, encap) = if kernel { ("", "no") } else { ("kernel-libipsec", "yes") };
        let (daemon_file, tunnel_file) =
            (lab.gateways[side].file("charon"), lab.gateways[side].file("swanctl"));
        let plugins = format!(
            "random nonce openssl aesni gcm kdf hmac sha2 {esp} kernel-netlink socket-default vici"
        );
        fs::write(
            &daemon_file,
            format!(
                "charon {{\n load = {plugins}\n syslog {{\n daemon {{\n default = -1\n }}\n }}\n}}\n"
            ),
        )?;
        fs::write(
            &tunnel_file,
            format!(
                "connections {{\n bench {{\n local_addrs = {local}\n remote_addrs = {remote}\n encap = {encap}\n mobike = no\n \
             proposals = aes256gcm16-prfsha256-ecp256\n local {{\n auth = psk\n }}\n remote {{\n auth = psk\n }}\n \
             children {{\n bench {{\n local_ts = {inner}/32\n remote_ts = {far_inner}/32\n esp_proposals = aes256gcm16\n \
             replay_window = 1024\n }}\n }}\n }}\n}}\nsecrets {{\n ike {{\n secret = 0s{secret}\n }}\n}}\n"
            ),
        )?;
        let daemon =
            Daemon::start(host, &format!("STRONGSWAN_CONF={} {CHARON}", daemon_file.display()))?;
        retry(|| shell(host, "ss -Hlun 'sport = 4500' | grep -q ."))?;
        retry(|| daemon.shell(&format!("swanctl --load-all --file {}", tunnel_file.display())))?;

        daemons.push(daemon);
    }
    daemons[0].shell("swanctl --initiate --child bench --timeout 10")?;
    Ok(daemons)
}

/// Watches the first path from one end until `stop`, and withdraws its route when it falls silent.
pub fn fail_over(lab: &Lab, side: Side, stop: &AtomicBool) -> anyhow::Result<()> {
    let (host, far) = (lab.host(side), side.other().outer(0, false));
    let (socket, index) = (host.udp((side.outer(0, false), 3784))?, host.index("path1")?);
    socket.set_nonblocking(true)?;
    let (mut heard, mut next_hello) = (None, Instant::now());
    while !stop.load(Relaxed) {
        let now = Instant::now();
        if now >= next_hello {
            let _ = socket.send_to(b"hello", (far, 3784));
            next_hello = now + HELLO;
        }
        while socket.recv(&mut [0; 8]).is_ok() {
            heard = Some(now);
        }
        if heard.is_some_and(|heard| now >= heard + MISSED * HELLO) {
            return Ok(host.netlink.set_route(
                index,
                loopback(side.other()).into(),
                Some(far),
                false,
            )?);
        }
        std::thread::sleep(HELLO / 10);
    }
    Ok(())
}
