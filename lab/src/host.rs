//! A host of the lab: a namespace, and the means to set it up.

use std::fs::File;
use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use braid_node::sys::namespace::Namespace;
use braid_node::sys::netlink::{Netlink, interface_index};
use braid_node::sys::{packet, tun, udp};
use ipnet::IpNet;
use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;

use crate::interrupt::pause;

/// Deep enough that the lab's own queues lose nothing when the machine is busy.
const TAP_QUEUE_LEN: u32 = 16_384;
const SOCKET_BUFFER: usize = 16 << 20;
const LINK_LIMIT: Duration = Duration::from_secs(10);

/// A network namespace with its loopback up.
pub struct Host {
    pub namespace: Namespace,
    pub netlink: Netlink,
}

impl Host {
    /// A fresh namespace.
    pub fn new() -> anyhow::Result<Self> {
        let namespace = Namespace::create().map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => {
                anyhow!("making network namespaces needs root; run this with sudo")
            }
            _ => anyhow!("cannot make a network namespace: {error}"),
        })?;
        let netlink = namespace.run(Netlink::open)?;
        let host = Self { namespace, netlink };

        host.netlink.set_up("lo", true)?;
        // A new namespace inherits these from the machine.
        host.sysctl("net.ipv4.conf.all.rp_filter", "0")?;
        host.sysctl("net.ipv4.conf.default.rp_filter", "0")?;
        Ok(host)
    }

    /// Sets a sysctl in this namespace.
    pub fn sysctl(&self, name: &str, value: &str) -> anyhow::Result<()> {
        let file = format!("/proc/sys/{}", name.replace('.', "/"));
        self.namespace
            .run(|| std::fs::write(&file, value))
            .with_context(|| format!("cannot set {name}"))
    }

    /// Waits until the kernel calls `interface` *running*. For a new link that can take a second, and
    /// RSVP does not use it before.
    pub fn wait_for_link(&self, interface: &str) -> anyhow::Result<()> {
        let deadline = Instant::now() + LINK_LIMIT;
        while !self.namespace.run(|| is_running(interface))? {
            ensure!(Instant::now() < deadline, "not within {LINK_LIMIT:?}: {interface} is running");
            pause(Duration::from_millis(10))?;
        }
        Ok(())
    }

    /// Joins this host's new interface `name` to `other`'s `other_name` with a veth pair.
    pub fn join(&self, name: &str, other: &Self, other_name: &str) -> anyhow::Result<()> {
        self.netlink
            .add_veth(name, other_name, other.namespace.as_fd())
            .context("cannot make a veth pair (is the veth module there?)")?;

        self.netlink.set_up(name, true)?;
        other.netlink.set_up(other_name, true)?;
        Ok(())
    }

    /// Makes a TAP interface, which lasts as long as the file.
    pub fn add_tap(&self, name: &str, mac: [u8; 6]) -> anyhow::Result<File> {
        let tap = self
            .namespace
            .run(|| tun::create_tap(name))
            .context("cannot make a TAP device (is the tun module there?)")?;

        self.netlink.set_mac(name, mac)?;
        self.netlink.set_queue_len(name, TAP_QUEUE_LEN)?;
        self.netlink.set_up(name, true)?;
        Ok(tap)
    }

    /// Gives an interface an address.
    pub fn add_address(&self, interface: &str, net: IpNet) -> anyhow::Result<()> {
        let index = self.index(interface)?;
        self.netlink
            .set_address(index, net, true)
            .with_context(|| format!("cannot give {interface} the address {net}"))
    }

    /// Adds a route out of an interface.
    pub fn add_route(
        &self,
        net: IpNet,
        interface: &str,
        via: Option<IpAddr>,
    ) -> anyhow::Result<()> {
        let index = self.index(interface)?;
        self.netlink
            .set_route(index, net, via, true)
            .with_context(|| format!("cannot route {net} by {interface}"))
    }

    /// The kernel's index of an interface.
    pub fn index(&self, interface: &str) -> io::Result<u32> {
        self.namespace.run(|| interface_index(interface))
    }

    /// A socket that sends on `interface`, and sees all that passes it.
    pub fn packet_socket(&self, interface: &str) -> io::Result<socket2::Socket> {
        self.namespace.run(|| {
            let index = interface_index(interface)?;
            packet::open(index, libc::ETH_P_ALL as u16, packet::FrameView::Frame, None)
        })
    }

    /// A UDP socket with large buffers.
    pub fn udp(&self, address: impl Into<SocketAddr>) -> io::Result<UdpSocket> {
        let address = address.into();
        let socket = self.namespace.run(|| UdpSocket::bind(address))?;
        let socket = socket2::Socket::from(socket);
        udp::set_buffers(&socket, SOCKET_BUFFER, SOCKET_BUFFER)?;
        Ok(socket.into())
    }
}

fn is_running(interface: &str) -> io::Result<bool> {
    let mut entries = getifaddrs()?.filter(|entry| entry.interface_name == interface);
    Ok(entries.any(|entry| entry.flags.contains(InterfaceFlags::IFF_RUNNING)))
}
