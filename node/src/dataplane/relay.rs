//! A thread that passes a group's packets between its TUN device and a LAN, as a multicast router with
//! a static route would. It needs no routing daemon, and no multicast routing in the kernel.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::thread::JoinHandle;

use braid_signaling::forwarding::{ETHER_TYPE_IPV4, ETHER_TYPE_IPV6};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use socket2::Socket;

use crate::sys::packet::{self, View, keep};
use crate::sys::tun;
use crate::sys::udp::{self, Inbox};
use braid_tunnel::pipeline::Scope;

const ETHERNET_HEADER_LEN: usize = 14;

/// What to relay. Interfaces are named by their numbers.
#[derive(Clone, PartialEq)]
pub struct Route {
    pub device: u32,
    pub lan: u32,
    pub scope: Scope,
    /// Whether the LAN's packets go to the group.
    pub sends: bool,
}

/// The running thread. Dropping this stops it.
pub struct Relay {
    pub route: Route,
    stop: Arc<EventFd>,
    thread: Option<JoinHandle<()>>,
}

/// One direction, for one version of IP.
struct Way {
    receiver: Socket,
    ether_type: u16,
    from_lan: bool,
}

impl Relay {
    /// Opens the sockets, and starts.
    pub fn start(route: Route) -> io::Result<Self> {
        let mut ways = Vec::new();
        for ether_type in [ETHER_TYPE_IPV4, ETHER_TYPE_IPV6] {
            let receiver =
                packet::open(route.device, ether_type, View::Payload, Some(&[keep(true)]))?;
            ways.push(Way { receiver, ether_type, from_lan: false });
            if route.sends {
                ways.push(Way {
                    receiver: packet::multicast(route.lan, ether_type)?,
                    ether_type,
                    from_lan: true,
                });
            }
        }
        let (sender, stop) =
            (packet::sender()?, Arc::new(EventFd::from_flags(EfdFlags::EFD_CLOEXEC)?));
        let (own_route, own_stop) = (route.clone(), stop.clone());
        let thread = std::thread::Builder::new().name("braid-relay".to_owned());
        let thread = thread.spawn(move || run(&own_route, &ways, &sender, &own_stop))?;
        Ok(Self { route, stop, thread: Some(thread) })
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.stop.write(1);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn run(route: &Route, ways: &[Way], sender: &Socket, stop: &EventFd) {
    let files = ways.iter().map(|way| way.receiver.as_fd()).chain([stop.as_fd()]);
    let (mut files, mut inbox) =
        (Vec::from_iter(files.map(|it| PollFd::new(it, PollFlags::POLLIN))), Inbox::new());
    while poll(&mut files, PollTimeout::NONE).is_err() || files[ways.len()].any() != Some(true) {
        for (way, _) in ways.iter().zip(&files).filter(|(_, file)| file.any() == Some(true)) {
            let count = inbox.receive(&way.receiver, udp::BATCH).unwrap_or(0);
            let forward = |bytes| {
                let (packet, out) = match way.from_lan {
                    true => {
                        (tun::finish_checksum(bytes)?.get_mut(ETHERNET_HEADER_LEN..)?, route.device)
                    }
                    false => (bytes, route.lan),
                };
                let (mac, packet) = route.scope.forward(packet)?;
                Some((packet::address(out, way.ether_type, mac), packet))
            };
            let mut rest = &Vec::from_iter(inbox.messages(count).filter_map(forward))[..];
            while !rest.is_empty() {
                let sent =
                    udp::send_each(sender, rest.iter().map(|(to, packet)| (to, *packet)), None);
                // A packet that is refused, as a long one is, must not take the rest with it.
                rest = &rest[sent.unwrap_or(1).max(1)..];
            }
        }
    }
}
