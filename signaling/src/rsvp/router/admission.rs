//! Admission control: whether an LSP gets its bandwidth (RFC 3209, section 4.7.3).

use std::time::Instant;

use tracing::debug;

use super::Router;
use super::bandwidth::Booking;
use super::lsp::PathState;
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{Cause, LspId};

impl Router {
    /// Books what `path` asks for on the way to `next_hop`, pre-empting what it must and may.
    pub(super) fn admit(
        &mut self,
        now: Instant,
        id: LspId,
        next_hop: NextHop,
        path: &PathState,
    ) -> Result<(), Cause> {
        let interface = next_hop.interface;
        let capacity = self.interfaces.get(&interface).and_then(|interface| interface.bandwidth);
        let link = self.bandwidth.entry(interface).or_default();
        let booking = Booking {
            rate: path.rate(),
            hold_priority: path.hold_priority,
            is_shared: path.is_shared(),
        };
        let is_refresh = link.holds(id, booking);

        let Some(preempted) = link.book(id, booking, path.setup_priority, capacity) else {
            debug!(
                lsp = %names::lsp(id),
                interface,
                rate = booking.rate,
                reserved = link.total(),
                capacity,
                setup_priority = path.setup_priority,
                "admission refused: not enough bandwidth, even with pre-emption"
            );
            return Err(Cause::NO_BANDWIDTH);
        };
        if !is_refresh {
            debug!(
                lsp = %names::lsp(id),
                interface,
                rate = booking.rate,
                reserved = link.total(),
                capacity,
                hold_priority = path.hold_priority,
                "admitted"
            );
        }

        for victim in preempted {
            debug!(lsp = %names::lsp(victim), by = %names::lsp(id), interface, "pre-empted");
            self.fail(now, victim, Cause::PREEMPTED);
        }
        Ok(())
    }
}
