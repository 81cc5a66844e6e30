//! A thread that passes a group's packets between its TUN device and a LAN, as a multicast router with
//! a static route would. It needs no routing daemon, and no multicast routing in the kernel.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::thread::JoinHandle;

use braid_signaling::forwarding::{ETHER_TYPE_IPV4, ETHER_TYPE_IPV6};
use braid_tunnel::pipeline::Scope;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use socket2::{SockAddr, Socket};

use crate::sys::packet::{self, ETHERNET_HEADER_LEN, FrameView};
use crate::sys::udp::{self, ReceiveBatch};
use crate::sys::{bpf, tun};

/// What to relay. Interfaces are named by their numbers.
#[derive(Clone, PartialEq)]
pub struct RelayConfig {
    pub device: u32,
    pub lan: u32,
    /// Which packets pass.
    pub scope: Scope,
    /// Whether the LAN's packets go to the group.
    pub sends: bool,
}

/// The running thread. Dropping this stops it.
pub struct Relay {
    pub route: RelayConfig,
    stop: Arc<EventFd>,
    thread: Option<JoinHandle<()>>,
}

/// What the thread owns.
struct RelayThread {
    route: RelayConfig,
    inputs: Vec<RelayInput>,
    sender: Socket,
    /// Readable once the thread is to end.
    stop: Arc<EventFd>,
}

/// The socket that receives for one direction and one version of IP.
struct RelayInput {
    socket: Socket,
    ether_type: u16,
    direction: RelayDirection,
}

#[derive(Clone, Copy)]
enum RelayDirection {
    DeviceToLan,
    LanToDevice,
}

impl Relay {
    /// Opens the sockets, and starts the thread.
    pub fn start(route: RelayConfig) -> io::Result<Self> {
        let mut inputs = Vec::new();
        for ether_type in [ETHER_TYPE_IPV4, ETHER_TYPE_IPV6] {
            inputs.push(RelayInput::open(&route, ether_type, RelayDirection::DeviceToLan)?);
            if route.sends {
                inputs.push(RelayInput::open(&route, ether_type, RelayDirection::LanToDevice)?);
            }
        }
        let sender = packet::sender()?;
        let stop = Arc::new(EventFd::from_flags(EfdFlags::EFD_CLOEXEC)?);

        let relay = RelayThread { route: route.clone(), inputs, sender, stop: stop.clone() };
        let builder = std::thread::Builder::new().name("braid-relay".to_owned());
        let thread = builder.spawn(move || relay.run())?;
        Ok(Self { route, stop, thread: Some(thread) })
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.stop.write(1);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl RelayThread {
    fn run(&self) {
        let mut inbox = ReceiveBatch::new();

        // One for each input, and then the signal to stop.
        let mut watched = Vec::new();
        for input in &self.inputs {
            watched.push(PollFd::new(input.socket.as_fd(), PollFlags::POLLIN));
        }
        watched.push(PollFd::new(self.stop.as_fd(), PollFlags::POLLIN));

        loop {
            let polled = poll(&mut watched, PollTimeout::NONE);
            if polled.is_ok() && is_ready(&watched[self.inputs.len()]) {
                return;
            }

            for (input, file) in self.inputs.iter().zip(&watched) {
                if is_ready(file) {
                    self.relay_batch(input, &mut inbox);
                }
            }
        }
    }

    fn relay_batch(&self, input: &RelayInput, inbox: &mut ReceiveBatch) {
        let count = inbox.receive(&input.socket, udp::BATCH).unwrap_or(0);
        let packets: Vec<_> =
            inbox.messages(count).filter_map(|bytes| self.forward(input, bytes)).collect();

        let mut rest = &packets[..];
        while !rest.is_empty() {
            let messages = rest.iter().map(|(to, packet)| (to, *packet));
            let sent = udp::send_each(&self.sender, messages).unwrap_or(0);

            // A packet that is refused, as a long one is, must not take the rest with it.
            rest = &rest[sent.max(1)..];
        }
    }

    /// Where to send the IP packet in `bytes`, and the packet, unless it is not to pass.
    fn forward<'a>(&self, input: &RelayInput, bytes: &'a mut [u8]) -> Option<(SockAddr, &'a [u8])> {
        let (packet, interface) = match input.direction {
            RelayDirection::DeviceToLan => (bytes, self.route.lan),
            RelayDirection::LanToDevice => {
                let frame = tun::finish_checksum(bytes)?;
                (frame.get_mut(ETHERNET_HEADER_LEN..)?, self.route.device)
            }
        };

        let (mac, packet) = self.route.scope.forward(packet)?;
        Some((packet::address(interface, input.ether_type, mac), packet))
    }
}

impl RelayInput {
    fn open(route: &RelayConfig, ether_type: u16, direction: RelayDirection) -> io::Result<Self> {
        let socket = match direction {
            RelayDirection::DeviceToLan => {
                packet::open(route.device, ether_type, FrameView::Payload, Some(&[bpf::KEEP]))?
            }
            RelayDirection::LanToDevice => packet::multicast(route.lan, ether_type)?,
        };
        Ok(Self { socket, ether_type, direction })
    }
}

fn is_ready(file: &PollFd<'_>) -> bool {
    file.any() == Some(true)
}
