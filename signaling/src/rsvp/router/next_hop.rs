//! The way downstream: choosing the next hop, and sending it Path and PathTear messages.

use std::net::Ipv4Addr;
use std::time::Instant;

use tracing::debug;

use super::Router;
use super::config::Host;
use super::lsp::{Lsp, MAX_RECORDED};
use super::neighbours::Role;
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{
    Cause, ExplicitRoute, Hop, LspId, Message, MessageType, Recorded, RecordedRoute, RsvpHop,
    TimeValues,
};

impl Router {
    /// Works out the next hop, books the bandwidth and sends the Path on; at the egress, takes a label.
    pub(super) fn follow_route(&mut self, now: Instant, host: &impl Host, id: LspId) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let outcome = if lsp.path.is_egress {
            self.assign_egress_label(host, id)
        } else {
            self.forward_path(now, host, id)
        };

        match outcome {
            Ok(()) => self.schedule_refresh(now, id),
            Err(cause) => self.fail(now, id, cause),
        }
    }

    fn forward_path(&mut self, now: Instant, host: &impl Host, id: LspId) -> Result<(), Cause> {
        self.ask_for_expansion(now, id);
        let lsp = &self.lsps[&id];
        let Some(route) = lsp.onward_route() else { return Ok(()) };

        let selected = self.select_next_hop(host, id.destination(), &route);
        if let Err(cause) = selected {
            debug!(
                lsp = %names::lsp(id),
                route = ?names::hops(&lsp.path.route),
                %cause,
                "no next hop"
            );
        }
        let next_hop = self.guard_interior(id, lsp, selected)?;

        let path = lsp.path.clone();
        if lsp.next_hop != Some(next_hop) {
            debug!(
                lsp = %names::lsp(id),
                next_hop = %next_hop.address,
                interface = next_hop.interface,
                "next hop chosen"
            );
            self.lose_reservation(now, id);
            self.tear_down_downstream(id);
        }
        self.admit(now, id, next_hop, &path)?;

        if let Some(lsp) = self.lsps.get_mut(&id) {
            let is_new = lsp.next_hop.is_none();
            lsp.next_hop = Some(next_hop);
            if is_new {
                self.attach_neighbour(next_hop, id, Role::NextHop);
            }
        }
        self.send_path(id);
        Ok(())
    }

    /// The neighbour that leads to the first hop of `route`, or without one, to `endpoint`.
    fn select_next_hop(
        &self,
        host: &impl Host,
        endpoint: Ipv4Addr,
        route: &[Hop],
    ) -> Result<NextHop, Cause> {
        let (address, failure) = match route.first() {
            None => (endpoint, Cause::NO_ROUTE),
            Some(&Hop::Ipv4 { address, loose: true, .. }) => (address, Cause::BAD_LOOSE_NODE),
            // A neighbour's router id is on no link, so it too may need the routing table.
            Some(&Hop::Ipv4 { address, loose: false, .. }) => (address, Cause::BAD_STRICT_NODE),
            Some(Hop::Other(_) | Hop::Key(_)) => return Err(Cause::BAD_ROUTE),
        };

        let on_link =
            self.interface_towards(address).map(|interface| NextHop { interface, address });
        on_link
            .or_else(|| host.route(address))
            .filter(|via| self.interfaces.contains_key(&via.interface))
            .ok_or(failure)
    }

    pub(super) fn send_path(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let Some(next_hop) = lsp.next_hop else { return };
        let Some(hops) = lsp.onward_route() else { return };

        let route = outgoing_route(next_hop, hops);
        let recorded = record_hop(lsp, self.address_towards(next_hop));
        let message = self
            .start_path_message(MessageType::PATH, id, lsp, next_hop)
            .with(&TimeValues(self.settings.refresh))
            .with_some(route.as_ref())
            .with_all(lsp.path.forwarded.iter().cloned())
            .with_all([id.sender_object()])
            .with(&lsp.path.tspec)
            .with_all(lsp.path.adspec.iter().cloned())
            .with_some(recorded.as_ref())
            .with_all(id.leaf_object());
        self.send_end_to_end(next_hop, id, message);
    }

    /// Tears down what lies after this router, and frees the bandwidth on the way there.
    pub(super) fn tear_down_downstream(&mut self, id: LspId) {
        self.send_path_tear(id);

        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        lsp.reservation = None;
        if let Some(next_hop) = lsp.next_hop.take() {
            self.bandwidth.entry(next_hop.interface).or_default().release(id);
            self.neighbours.detach(next_hop, id, Role::NextHop);
        }
    }

    fn send_path_tear(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let Some(next_hop) = lsp.next_hop else { return };

        debug!(lsp = %names::lsp(id), to = %next_hop.address, "sending a PathTear");
        let message = self
            .start_path_message(MessageType::PATH_TEAR, id, lsp, next_hop)
            .with_all([id.sender_object()])
            .with(&lsp.path.tspec)
            .with_all(id.leaf_object());
        self.send_end_to_end(next_hop, id, message);
    }

    /// What a Path and a PathTear both start with.
    fn start_path_message(
        &self,
        kind: MessageType,
        id: LspId,
        lsp: &Lsp,
        next_hop: NextHop,
    ) -> Message {
        let hop = RsvpHop { address: self.address_towards(next_hop), handle: next_hop.interface };
        let mut message = id.message(kind).with(&hop);
        message.ttl = lsp.path.ttl;
        message
    }

    /// A Path and a PathTear are addressed from the ingress to the egress.
    fn send_end_to_end(&mut self, next_hop: NextHop, id: LspId, message: Message) {
        self.send_addressed(next_hop, id.sender.address, id.destination(), message);
    }
}

/// The EXPLICIT_ROUTE for `next_hop`, if any hops are left.
fn outgoing_route(next_hop: NextHop, mut hops: Vec<Hop>) -> Option<ExplicitRoute> {
    // The next router must find itself first, so a loose hop beyond it gets a strict one before.
    if let Hop::Ipv4 { address, loose: true, .. } = *hops.first()?
        && address != next_hop.address
    {
        hops.insert(0, Hop::strict(next_hop.address));
    }
    Some(ExplicitRoute(hops))
}

/// The Path's recorded route with `address` in front, if it has one with room for that.
fn record_hop(lsp: &Lsp, address: Ipv4Addr) -> Option<RecordedRoute> {
    let RecordedRoute(so_far) = lsp.path.recorded.as_ref()?;
    if so_far.len() >= MAX_RECORDED {
        return None;
    }
    Some(RecordedRoute([&[Recorded::Ipv4(address, 0)], &so_far[..]].concat()))
}
