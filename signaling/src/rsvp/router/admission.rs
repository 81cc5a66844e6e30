//! The bandwidth that LSPs hold on one interface, and who must give way to whom.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use super::super::wire::{Leaf, Sender, Session};
use super::LspId;

/// The first and the last LSP that a session can have, for ranges.
pub(super) fn bounds(session: Session) -> [LspId; 2] {
    let (low, high) = (Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST);
    let last = Leaf { destination: high, originator: high, sub_group: u16::MAX };
    [
        LspId { session, sender: Sender { address: low, lsp_id: 0 }, leaf: None },
        LspId { session, sender: Sender { address: high, lsp_id: u16::MAX }, leaf: Some(last) },
    ]
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Booking {
    /// In bits a second.
    pub(super) rate: u64,
    pub(super) hold: u8,
    /// Whether it shares its bandwidth with the session's other such LSPs.
    pub(super) shared: bool,
}

#[derive(Default)]
pub(super) struct Ledger {
    bookings: BTreeMap<LspId, Booking>,
    /// Those that hold any bandwidth, by their holding priority.
    by_priority: BTreeSet<(u8, LspId)>,
    /// The shared ones, so that a session's largest is its last.
    shared: BTreeSet<(Session, u64, LspId)>,
    total: u128,
}

impl Ledger {
    pub(super) fn total(&self) -> u64 {
        self.total.min(u128::from(u64::MAX >> 16)) as u64
    }

    /// Books `booking` in place of any that `id` has. Returns the LSPs that it has pre-empted, lowest
    /// priority first; or `None`, with nothing changed, if even that would not make room.
    pub(super) fn book(
        &mut self,
        id: LspId,
        booking: Booking,
        setup: u8,
        capacity: Option<u64>,
    ) -> Option<Vec<LspId>> {
        // What has been admitted stays, even if the capacity has since been lowered.
        let allowed = capacity.map_or(u128::MAX, u128::from).max(self.total);
        let mut taken_out: Vec<_> = self.release(id).map(|old| (id, old)).into_iter().collect();
        self.insert(id, booking);
        while self.total > allowed {
            let weakest = self
                .by_priority
                .iter()
                .rev()
                .find(|(_, other)| *other != id)
                .filter(|(hold, _)| *hold > setup);
            let Some(&(_, victim)) = weakest else {
                self.release(id);
                taken_out.into_iter().for_each(|(id, booking)| self.insert(id, booking));
                return None;
            };
            taken_out.extend(self.release(victim).map(|booking| (victim, booking)));
        }
        Some(
            taken_out
                .into_iter()
                .map(|(victim, _)| victim)
                .filter(|&victim| victim != id)
                .collect(),
        )
    }

    pub(super) fn release(&mut self, id: LspId) -> Option<Booking> {
        let booking = self.bookings.remove(&id)?;
        self.by_priority.remove(&(booking.hold, id));
        self.shared.remove(&(id.session, booking.rate, id));
        self.total -= self.extra(id, booking);
        Some(booking)
    }

    fn insert(&mut self, id: LspId, booking: Booking) {
        self.total += self.extra(id, booking);
        self.bookings.insert(id, booking);
        self.by_priority.extend((booking.rate > 0).then_some((booking.hold, id)));
        self.shared.extend(booking.shared.then_some((id.session, booking.rate, id)));
    }

    /// What `booking` needs beyond what the others hold.
    fn extra(&self, id: LspId, booking: Booking) -> u128 {
        let [first, last] = bounds(id.session);
        let mut session = self.shared.range((id.session, 0, first)..=(id.session, u64::MAX, last));
        booking
            .rate
            .saturating_sub(
                session.next_back().filter(|_| booking.shared).map_or(0, |largest| largest.1),
            )
            .into()
    }
}
