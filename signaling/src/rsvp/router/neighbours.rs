//! The neighbours with which a router shares LSPs. One is remembered only while it shares any.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use crate::forwarding::NextHop;
use crate::rsvp::wire::LspId;

/// The most neighbours on one interface.
const MAX_NEIGHBOURS: usize = 256;
/// An interface may have as many LSPs as this many neighbours at their limit.
const FULL_NEIGHBOURS: usize = 4;

#[derive(Default)]
pub(super) struct Neighbours(BTreeMap<NextHop, Neighbour>);

#[derive(Clone, Default)]
pub(super) struct Neighbour {
    /// The LSPs whose next hop it is.
    pub(super) outgoing: BTreeSet<LspId>,
    /// The LSPs whose previous hop it is.
    pub(super) incoming: BTreeSet<LspId>,
    pub(super) last_hello: Option<LastHello>,
}

/// The instance number that a neighbour last gave, and when.
#[derive(Clone, Copy)]
pub(super) struct LastHello {
    pub(super) instance: u32,
    pub(super) heard: Instant,
}

/// What a neighbour is to an LSP.
#[derive(Clone, Copy)]
pub(super) enum Role {
    PreviousHop,
    NextHop,
}

impl Neighbours {
    pub(super) fn get(&self, via: NextHop) -> Option<&Neighbour> {
        self.0.get(&via)
    }

    pub(super) fn get_mut(&mut self, via: NextHop) -> Option<&mut Neighbour> {
        self.0.get_mut(&via)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// A copy of the list of neighbours, for a loop that may lose some.
    pub(super) fn addresses(&self) -> Vec<NextHop> {
        self.0.keys().copied().collect()
    }

    pub(super) fn attach(&mut self, via: NextHop, id: LspId, role: Role) {
        self.0.entry(via).or_default().lsps_mut(role).insert(id);
    }

    pub(super) fn detach(&mut self, via: NextHop, id: LspId, role: Role) {
        let Some(neighbour) = self.0.get_mut(&via) else { return };
        neighbour.lsps_mut(role).remove(&id);

        if neighbour.outgoing.is_empty() && neighbour.incoming.is_empty() {
            self.0.remove(&via);
        }
    }

    /// Whether `from` may have one more LSP. It can claim any address, so its interface is limited too.
    pub(super) fn has_room_for(&self, from: NextHop, max_lsps: usize) -> bool {
        let first = NextHop { address: Ipv4Addr::UNSPECIFIED, ..from };
        let last = NextHop { address: Ipv4Addr::BROADCAST, ..from };
        let on_interface = self.0.range(first..=last);

        let fits = match self.0.get(&from) {
            Some(neighbour) => neighbour.incoming.len() < max_lsps,
            None => on_interface.clone().count() < MAX_NEIGHBOURS,
        };
        let lsp_counts = on_interface.map(|(_, neighbour)| neighbour.incoming.len());
        fits && lsp_counts.sum::<usize>() < FULL_NEIGHBOURS * max_lsps
    }
}

impl Neighbour {
    fn lsps_mut(&mut self, role: Role) -> &mut BTreeSet<LspId> {
        match role {
            Role::PreviousHop => &mut self.incoming,
            Role::NextHop => &mut self.outgoing,
        }
    }
}
