//! The rtnetlink socket, and the three ways to ask the kernel: a request, a dump and a raw query.

use std::io;
use std::net::IpAddr;

use netlink_packet_core::{
    NLM_F_ACK, NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload,
    NlasIterator,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

/// The flags that create a thing, and fail if it exists.
pub(super) const CREATE_NEW: u16 = NLM_F_CREATE | NLM_F_EXCL;

/// The length of `struct nlmsghdr`.
const HEADER_LEN: usize = 16;
/// Messages start at multiples of this many bytes.
const ALIGNMENT: usize = 4;

/// A connection to the network namespace in which it was opened.
pub struct Netlink(netlink_sys::Socket);

impl Netlink {
    /// Opens a socket in the calling thread's namespace.
    pub fn open() -> io::Result<Self> {
        netlink_sys::Socket::new(netlink_sys::protocols::NETLINK_ROUTE).map(Self)
    }

    /// Asks for a change, and waits until the kernel has made it.
    pub(in crate::sys) fn change(&self, message: Message, flags: u16) -> io::Result<()> {
        self.request(message, flags)?;
        Ok(())
    }

    /// Sends a request and waits for its acknowledgement. Returns the answer, if there was one.
    pub(in crate::sys) fn request(
        &self,
        message: Message,
        flags: u16,
    ) -> io::Result<Option<Message>> {
        self.send(message, NLM_F_ACK | flags)?;

        let mut answer = None;
        loop {
            match parse(&self.receive()?) {
                // An acknowledgement is an error message with no code.
                Some(NetlinkPayload::Error(error)) if error.code.is_none() => return Ok(answer),
                Some(NetlinkPayload::Error(error)) => return Err(error.to_io()),
                Some(NetlinkPayload::InnerMessage(message)) => answer = Some(message),
                // Read on to the acknowledgement, or it would be taken for the next request's.
                _ => {}
            }
        }
    }

    /// Asks for a list, and gives `visit` each of its items that can be read.
    pub(in crate::sys) fn dump(
        &self,
        query: Message,
        mut visit: impl FnMut(Message),
    ) -> io::Result<()> {
        // With strict checking the kernel filters, which spares reading a full Internet table.
        self.0.set_netlink_get_strict_chk(true)?;
        let sent = self.send(query, NLM_F_DUMP);
        self.0.set_netlink_get_strict_chk(false)?;
        sent?;

        loop {
            let datagram = self.receive()?;
            let mut rest = &datagram[..];
            while let Some((message, later)) = split_first_message(rest) {
                match parse(message) {
                    Some(NetlinkPayload::Done(_)) => return Ok(()),
                    Some(NetlinkPayload::Error(error)) => return Err(error.to_io()),
                    Some(NetlinkPayload::InnerMessage(message)) => visit(message),
                    _ => {}
                }
                rest = later;
            }
        }
    }

    /// Sends a query that has one answer, and returns that answer's body, unparsed.
    pub(in crate::sys) fn query_raw(&self, kind: u16, body: &[u8]) -> io::Result<Vec<u8>> {
        let len = (HEADER_LEN + body.len()) as u32;
        let mut query = Vec::new();
        query.extend(len.to_ne_bytes());
        query.extend(kind.to_ne_bytes());
        query.extend(NLM_F_REQUEST.to_ne_bytes());
        // The sequence number and the port are zero.
        query.resize(HEADER_LEN, 0);
        query.extend(body);
        self.0.send(&query, 0)?;

        let answer = self.receive()?;
        Ok(answer.get(HEADER_LEN..).unwrap_or_default().to_vec())
    }

    fn send(&self, message: Message, flags: u16) -> io::Result<()> {
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | flags;
        request.finalize();

        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        self.0.send(&bytes, 0)?;
        Ok(())
    }

    fn receive(&self) -> io::Result<Vec<u8>> {
        let (datagram, _sender) = self.0.recv_from_full()?;
        Ok(datagram)
    }
}

/// The value of the first attribute of `kind` in an unparsed `list` of them.
pub(in crate::sys) fn find_attribute(list: &[u8], kind: u16) -> Option<Vec<u8>> {
    let mut attributes = NlasIterator::new(list).map_while(Result::ok);
    let found = attributes.find(|attribute| attribute.kind() == kind)?;
    Some(found.value().to_vec())
}

pub(super) fn address_family(address: IpAddr) -> AddressFamily {
    match address {
        IpAddr::V4(_) => AddressFamily::Inet,
        IpAddr::V6(_) => AddressFamily::Inet6,
    }
}

fn parse(message: &[u8]) -> Option<NetlinkPayload<Message>> {
    Some(NetlinkMessage::deserialize(message).ok()?.payload)
}

/// The first message of a datagram, which starts with its own length, and what follows it.
fn split_first_message(datagram: &[u8]) -> Option<(&[u8], &[u8])> {
    let stated_len = u32::from_ne_bytes(*datagram.first_chunk()?) as usize;
    let len = stated_len.next_multiple_of(ALIGNMENT).clamp(ALIGNMENT, datagram.len());
    Some(datagram.split_at(len))
}
