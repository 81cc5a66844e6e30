//! The bandwidth that LSPs hold on one interface, and who pre-empts whom.

use std::collections::{BTreeMap, BTreeSet};

use super::lsp::session_range;
use crate::rsvp::wire::{LspId, Session};

/// The bandwidth that one LSP holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Booking {
    /// In bits a second.
    pub(super) rate: u64,
    pub(super) hold_priority: u8,
    /// Whether it shares its bandwidth with the session's other such LSPs.
    pub(super) is_shared: bool,
}

/// The bookings on one outgoing interface.
#[derive(Default)]
pub(super) struct LinkBandwidth {
    bookings: BTreeMap<LspId, Booking>,
    /// Those that hold any bandwidth, by their holding priority.
    by_priority: BTreeSet<(u8, LspId)>,
    /// The shared ones, so that a session's largest is its last.
    shared: BTreeSet<(Session, u64, LspId)>,
    total: u128,
}

impl LinkBandwidth {
    /// The bits a second that are reserved, capped so that a sum over interfaces cannot overflow.
    pub(super) fn total(&self) -> u64 {
        self.total.min(u128::from(u64::MAX >> 16)) as u64
    }

    /// Whether `id` has this very `booking`.
    pub(super) fn holds(&self, id: LspId, booking: Booking) -> bool {
        self.bookings.get(&id) == Some(&booking)
    }

    /// Books `booking` in place of any that `id` has. Returns the LSPs that it has pre-empted, lowest
    /// priority first; or `None`, with nothing changed, if even that would not make room.
    pub(super) fn book(
        &mut self,
        id: LspId,
        booking: Booking,
        setup_priority: u8,
        capacity: Option<u64>,
    ) -> Option<Vec<LspId>> {
        // What has been admitted stays, even if the capacity has since been lowered.
        let allowed = capacity.map_or(u128::MAX, u128::from).max(self.total);
        let old_booking = self.release(id);
        self.insert(id, booking);

        let mut preempted = Vec::new();
        while self.total > allowed
            && let Some(victim) = self.next_victim(id, setup_priority)
        {
            if let Some(booking) = self.release(victim) {
                preempted.push((victim, booking));
            }
        }
        if self.total <= allowed {
            return Some(preempted.into_iter().map(|(victim, _)| victim).collect());
        }

        self.release(id);
        if let Some(booking) = old_booking {
            self.insert(id, booking);
        }
        for (victim, booking) in preempted {
            self.insert(victim, booking);
        }
        None
    }

    /// The LSP other than `id` with the lowest holding priority, if that is below `setup_priority`.
    fn next_victim(&self, id: LspId, setup_priority: u8) -> Option<LspId> {
        let &(hold_priority, victim) = self.by_priority.iter().rfind(|(_, other)| *other != id)?;
        (hold_priority > setup_priority).then_some(victim)
    }

    /// Frees the bandwidth of `id`, and returns what it had.
    pub(super) fn release(&mut self, id: LspId) -> Option<Booking> {
        let booking = self.bookings.remove(&id)?;
        self.by_priority.remove(&(booking.hold_priority, id));
        self.shared.remove(&(id.session, booking.rate, id));
        self.total -= self.extra(id.session, booking);
        Some(booking)
    }

    fn insert(&mut self, id: LspId, booking: Booking) {
        self.total += self.extra(id.session, booking);
        self.bookings.insert(id, booking);

        if booking.rate > 0 {
            self.by_priority.insert((booking.hold_priority, id));
        }
        if booking.is_shared {
            self.shared.insert((id.session, booking.rate, id));
        }
    }

    /// What `booking` needs beyond what the session's other LSPs hold.
    fn extra(&self, session: Session, booking: Booking) -> u128 {
        if !booking.is_shared {
            return booking.rate.into();
        }

        let (first, last) = session_range(session).into_inner();
        let mut shared = self.shared.range((session, 0, first)..=(session, u64::MAX, last));
        let largest = shared.next_back().map_or(0, |&(_, rate, _)| rate);
        booking.rate.saturating_sub(largest).into()
    }
}
