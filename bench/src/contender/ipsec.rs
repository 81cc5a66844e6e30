//! strongSwan with ESP and AES-256-GCM, over a route that can fail over.
//!
//! The security association runs between loopback addresses, reached by the first path and else by
//! the second. A failover is then one route change, with no new handshake: IPsec's best case.
//! The user-space ESP keeps its MTU of 1400, since it cannot read longer packets.

use std::net::IpAddr;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fmt, fs};

use braid::internal::{Host, Identity, Lab, Side};

use crate::process::{Daemon, output, retry, shell};

/// strongSwan's IKE daemon.
const CHARON: &str = "/usr/lib/ipsec/charon";

/// As an aggressive BFD session: a hello every 10 ms, and down after three are missed.
const HELLO_INTERVAL: Duration = Duration::from_millis(10);
const MISSED_HELLOS: u32 = 3;
const BFD_PORT: u16 = 3784;

/// Where the packets are encrypted.
#[derive(Clone, Copy)]
pub(crate) enum Esp {
    UserSpace,
    Kernel,
}

impl Esp {
    /// The user-space ESP, which Braid's targets are about, and the kernel's where there is one.
    pub(super) fn available() -> anyhow::Result<Vec<Self>> {
        let key = "01".repeat(36);
        let probe = format!(
            "ip xfrm state add src 10.0.0.1 dst 10.0.0.2 proto esp spi 1 mode tunnel \
             aead 'rfc4106(gcm(aes))' 0x{key} 128"
        );

        let mut all = vec![Self::UserSpace];
        if shell(&Host::new()?, &probe).is_ok() {
            all.push(Self::Kernel);
        }
        Ok(all)
    }
}

impl fmt::Display for Esp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UserSpace => "user-space ESP",
            Self::Kernel => "kernel ESP",
        })
    }
}

/// The version of strongSwan.
pub(super) fn version() -> anyhow::Result<String> {
    let banner = output(Command::new(CHARON).arg("--version"))?;
    Ok(banner.split_whitespace().last().unwrap_or_default().to_owned())
}

/// Starts both ends, and the association between them.
pub(super) fn start(lab: &Lab, esp: Esp) -> anyhow::Result<Vec<Daemon>> {
    // Any 32 random bytes in base64 will do as the pre-shared key.
    let secret = Identity::generate().public().to_string();

    let mut daemons = Vec::new();
    for side in Side::BOTH {
        add_addresses_and_routes(lab.host(side), side)?;
        daemons.push(start_charon(lab, side, esp, &secret)?);
    }

    daemons[0].shell("swanctl --initiate --child bench --timeout 10")?;
    Ok(daemons)
}

fn loopback(side: Side) -> IpAddr {
    [10, 255, 0, side as u8 + 1].into()
}

fn add_addresses_and_routes(host: &Host, side: Side) -> anyhow::Result<()> {
    host.add_address("lo", loopback(side).into())?;
    host.add_address("lo", side.inner(false).into())?;

    let far = side.other();
    host.add_route(loopback(far).into(), "path1", Some(far.outer(0, false)))?;
    host.add_route("0.0.0.0/0".parse()?, "path2", Some(far.outer(1, false)))?;
    Ok(())
}

fn start_charon(lab: &Lab, side: Side, esp: Esp, secret: &str) -> anyhow::Result<Daemon> {
    let charon_file = lab.gateways[side].file("charon");
    let swanctl_file = lab.gateways[side].file("swanctl");
    fs::write(&charon_file, charon_config(esp))?;
    fs::write(&swanctl_file, swanctl_config(side, esp, secret))?;

    let host = lab.host(side);
    let line = format!("STRONGSWAN_CONF={} {CHARON}", charon_file.display());
    let daemon = Daemon::start(host, &line)?;

    retry(|| shell(host, "ss -Hlun 'sport = 4500' | grep -q ."))?;
    retry(|| daemon.shell(&format!("swanctl --load-all --file {}", swanctl_file.display())))?;
    Ok(daemon)
}

fn charon_config(esp: Esp) -> String {
    let esp_plugin = match esp {
        Esp::UserSpace => "kernel-libipsec",
        Esp::Kernel => "",
    };
    let plugins = format!(
        "random nonce openssl aesni gcm kdf hmac sha2 {esp_plugin} kernel-netlink socket-default vici"
    );

    format!(
        "\
charon {{
  load = {plugins}
  syslog {{
    daemon {{
      default = -1
    }}
  }}
}}
"
    )
}

fn swanctl_config(side: Side, esp: Esp, secret: &str) -> String {
    let local = loopback(side);
    let remote = loopback(side.other());
    let local_inner = side.inner(false);
    let remote_inner = side.other().inner(false);
    let in_udp = match esp {
        Esp::UserSpace => "yes",
        Esp::Kernel => "no",
    };

    format!(
        "\
connections {{
  bench {{
    local_addrs = {local}
    remote_addrs = {remote}
    encap = {in_udp}
    mobike = no
    proposals = aes256gcm16-prfsha256-ecp256
    local {{
      auth = psk
    }}
    remote {{
      auth = psk
    }}
    children {{
      bench {{
        local_ts = {local_inner}/32
        remote_ts = {remote_inner}/32
        esp_proposals = aes256gcm16
        replay_window = 1024
      }}
    }}
  }}
}}
secrets {{
  ike {{
    secret = 0s{secret}
  }}
}}
"
    )
}

/// Watches the first path from one end until `stop`, and withdraws its route when it falls silent.
pub(crate) fn fail_over(lab: &Lab, side: Side, stop: &AtomicBool) -> anyhow::Result<()> {
    let host = lab.host(side);
    let neighbour = side.other().outer(0, false);
    let socket = host.udp((side.outer(0, false), BFD_PORT))?;
    let interface = host.index("path1")?;
    socket.set_nonblocking(true)?;

    let mut last_heard = None;
    let mut next_hello = Instant::now();
    while !stop.load(Relaxed) {
        let now = Instant::now();
        if now >= next_hello {
            let _ = socket.send_to(b"hello", (neighbour, BFD_PORT));
            next_hello = now + HELLO_INTERVAL;
        }
        while socket.recv(&mut [0; 8]).is_ok() {
            last_heard = Some(now);
        }

        if last_heard.is_some_and(|heard| now >= heard + MISSED_HELLOS * HELLO_INTERVAL) {
            let far_end = loopback(side.other()).into();
            host.netlink.set_route(interface, far_end, Some(neighbour), false)?;
            break;
        }
        std::thread::sleep(HELLO_INTERVAL / 10);
    }
    Ok(())
}
