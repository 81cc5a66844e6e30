//! A stand-in for another make of router: it sends and hears RSVP, and does nothing by itself.

use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use braid_node::sys::packet::{self, FrameView};
use braid_signaling::rsvp::wire::{self, Message, MessageType};
use socket2::Socket;

use crate::host::Host;

/// RSVP on one interface, with one neighbour.
pub struct Speaker {
    receiver: Socket,
    sender: Socket,
    neighbour: Ipv4Addr,
}

impl Speaker {
    /// Starts to listen on `host`'s `interface`.
    pub fn new(host: &Host, interface: &str, neighbour: Ipv4Addr) -> io::Result<Self> {
        let index = host.index(interface)?;
        let filter = packet::ipv4_protocol(wire::PROTOCOL);
        let receiver = host.namespace.run(|| {
            packet::open(index, libc::ETH_P_IP as u16, FrameView::Payload, Some(&filter))
        })?;
        receiver.set_nonblocking(false)?;
        receiver.set_read_timeout(Some(Duration::from_secs(3)))?;

        let sender = host.namespace.run(|| packet::raw_ipv4(interface, wire::PROTOCOL))?;
        Ok(Self { receiver, sender, neighbour })
    }

    /// Hands the neighbour a whole IP packet.
    pub fn send(&self, packet: &[u8]) -> io::Result<()> {
        let neighbour = SocketAddrV4::new(self.neighbour, 0);
        self.sender.send_to(packet, &neighbour.into())?;
        Ok(())
    }

    /// The next message of this `kind`, unless a hundred others come first or three seconds pass
    /// without any.
    pub fn expect(&self, kind: MessageType) -> io::Result<Message> {
        let mut buffer = [0; 2000];
        for _ in 0..100 {
            let len = (&self.receiver).read(&mut buffer)?;
            let Some((_, bytes)) = wire::from_ip(&buffer[..len]) else { continue };
            if let Ok((message, true)) = Message::decode(bytes)
                && message.kind == kind
            {
                return Ok(message);
            }
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}
