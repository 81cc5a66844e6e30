//! The messages that wait to be sent to the switch.

use super::wire::ControllerMessage;

/// Encoded messages, and the counter for their transaction ids.
#[derive(Default)]
pub(super) struct Outbox {
    pub(super) bytes: Vec<u8>,
    last_xid: u32,
}

impl Outbox {
    /// Queues a message, and returns its transaction id.
    pub(super) fn send(&mut self, message: ControllerMessage<'_>) -> u32 {
        self.last_xid = self.last_xid.wrapping_add(1);
        message.encode(self.last_xid, &mut self.bytes);
        self.last_xid
    }

    /// Queues the reply to the switch's message with this transaction id.
    pub(super) fn reply(&mut self, xid: u32, message: ControllerMessage<'_>) {
        message.encode(xid, &mut self.bytes);
    }
}
