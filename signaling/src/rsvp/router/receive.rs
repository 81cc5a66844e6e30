//! The way in: a message is decoded, authenticated and handed to the handler for its type.

use std::net::Ipv4Addr;
use std::time::Instant;

use tracing::debug;

use super::config::Host;
use super::{Router, unknown};
use crate::forwarding::NextHop;
use crate::rsvp::integrity::Unauthentic;
use crate::rsvp::names;
use crate::rsvp::wire::{Malformed, Message, MessageType, RsvpHop};

/// The longest message that is taken. It bounds the state of an LSP.
const MAX_MESSAGE_LEN: usize = 9000;

/// A message, and when and from which neighbour it came.
pub(super) struct Incoming<'a> {
    pub(super) now: Instant,
    pub(super) from: NextHop,
    pub(super) message: &'a Message,
}

impl Router {
    /// Takes a message from the IP address `source`, which came on `interface`.
    pub fn receive(
        &mut self,
        now: Instant,
        host: &impl Host,
        interface: u32,
        source: Ipv4Addr,
        bytes: &[u8],
    ) {
        if !self.interfaces.contains_key(&interface) {
            debug!(%source, interface, "dropping a message from an interface without RSVP");
            return;
        }
        self.counts.received += 1;

        let (mut message, from) = match decode(bytes, NextHop { interface, address: source }) {
            Ok(decoded) => decoded,
            Err(error) => {
                debug!(%source, interface, %error, "dropping a message that cannot be decoded");
                self.counts.malformed += 1;
                return;
            }
        };

        if let Err(reason) = self.authenticate(from, &mut message) {
            debug!(
                lsp = %names::lsp_of(&message),
                kind = %message.kind,
                from = %from.address,
                %reason,
                "dropping a message that fails the INTEGRITY check"
            );
            self.counts.unauthentic += 1;
            return;
        }

        if let Err(error) = self.dispatch(host, &Incoming { now, from, message: &message }) {
            debug!(
                lsp = %names::lsp_of(&message),
                kind = %message.kind,
                from = %from.address,
                %error,
                "dropping a malformed message"
            );
            self.counts.malformed += 1;
        }
    }

    fn authenticate(&mut self, from: NextHop, message: &mut Message) -> Result<(), Unauthentic> {
        if let Some(key) = self.settings.keys.get(&from.address) {
            return key.verify(message, self.replay_windows.entry(from.address).or_default());
        }

        // On a link with a key every message needs one, or a forger need only name another address.
        let mut keyed = self.settings.keys.keys();
        if keyed.any(|&address| self.interface_towards(address) == Some(from.interface)) {
            return Err(Unauthentic::NoKey);
        }
        Ok(())
    }

    fn dispatch(&mut self, host: &impl Host, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        if let Some(cause) = unknown::first_unacceptable(incoming.message) {
            self.refuse(incoming, cause);
            return Ok(());
        }

        match incoming.message.kind {
            MessageType::PATH => self.on_path(host, incoming),
            MessageType::PATH_TEAR => self.on_path_tear(incoming),
            MessageType::PATH_ERR => self.on_path_err(incoming),
            MessageType::RESV => self.on_resv(incoming),
            MessageType::RESV_TEAR => self.on_resv_tear(incoming),
            MessageType::RESV_ERR | MessageType::RESV_CONF => self.relay_downstream(incoming),
            MessageType::HELLO => self.on_hello(incoming),
            kind => {
                debug!(%kind, from = %incoming.from.address, "ignoring a message of another type");
                Ok(())
            }
        }
    }
}

/// The message and the neighbour that sent it: the one in its RSVP_HOP, or else the IP `source`.
fn decode(bytes: &[u8], source: NextHop) -> Result<(Message, NextHop), Malformed> {
    let (message, intact) = Message::decode(&bytes[..bytes.len().min(MAX_MESSAGE_LEN)])?;
    if !intact {
        return Err(Malformed::Contents("checksum"));
    }

    let address = message.get::<RsvpHop>()?.map_or(source.address, |hop| hop.address);
    Ok((message, NextHop { address, ..source }))
}
