//! Reservation state: labels from the next hop, and this router's own for the previous hop.

use std::net::Ipv4Addr;
use std::time::Instant;

use braid_codec::wire::Label;
use tracing::debug;

use super::action::{Action, Event};
use super::lsp::lifetime;
use super::lsp::{Lsp, MAX_RECORDED, Reservation, ResvState};
use super::receive::Incoming;
use super::{Router, unknown};
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{
    Attribute, Cause, Confirm, Field, Filter, Flowspec, LspId, Malformed, Message, MessageType,
    Object, Recorded, RecordedRoute, RsvpHop, Style, TimeValues,
};

/// A Shared Explicit Resv lists at most this many of a session's senders.
const MAX_SENDERS: usize = 16;
/// The flag of a recorded label that is understood on every interface.
const GLOBAL_LABEL: u8 = 1;

impl Router {
    pub(super) fn on_resv(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { now, from, message } = incoming;
        let TimeValues(refresh) = message.need()?;
        let style = message.need::<Style>()?;
        let confirm = message.get()?;
        let forwarded = unknown::to_forward(message);

        if style != Style::FIXED_FILTER && style != Style::SHARED_EXPLICIT {
            self.refuse(incoming, Cause::UNKNOWN_STYLE);
            return Ok(());
        }

        for FlowDescriptor { id, flowspec, label, recorded } in flow_descriptors(message)? {
            let flowspec = flowspec.ok_or(Malformed::Missing(Flowspec::NAME))?;
            let outcome = match self.check_resv(id, from, label) {
                Ok(label) => {
                    let state = ResvState {
                        label,
                        style,
                        flowspec,
                        recorded,
                        forwarded: forwarded.clone(),
                    };
                    let expires = now + lifetime(refresh);
                    self.reserve(now, id, Reservation { state, expires, confirm })
                }
                Err(cause) => Err(cause),
            };

            if let Err(cause) = outcome {
                debug!(
                    lsp = %names::lsp(id),
                    from = %from.address,
                    %cause,
                    "Resv refused: sending a ResvErr"
                );
                let answer = self
                    .start_resv_err(from, message, cause)
                    .with(&flowspec)
                    .with_all(filter_objects(id));
                self.send(from, answer);
            }
        }
        Ok(())
    }

    /// Checks that `from` may make a reservation for `id`, and returns the label that it gives.
    fn check_resv(&self, id: LspId, from: NextHop, label: Option<Label>) -> Result<Label, Cause> {
        if !self.lsps.get(&id).is_some_and(|lsp| lsp.leaves_by(from.interface)) {
            let knows_session = self.session_lsps(id.session).next().is_some();
            return Err(if knows_session { Cause::NO_SENDER } else { Cause::NO_PATH });
        }

        let label = label.ok_or(Cause::BAD_LABEL)?;
        let is_null = label == Label::IMPLICIT_NULL || label == Label::EXPLICIT_NULL;
        if label.get() < Label::FIRST_UNRESERVED && !is_null {
            return Err(Cause::BAD_LABEL);
        }
        Ok(label)
    }

    /// Creates, changes or refreshes the reservation state of `id`.
    fn reserve(&mut self, now: Instant, id: LspId, reservation: Reservation) -> Result<(), Cause> {
        let Some(lsp) = self.lsps.get_mut(&id) else { return Ok(()) };
        let Some(next_hop) = lsp.next_hop else { return Ok(()) };
        let is_ingress = lsp.is_ingress();

        // Until the forwarder has said what it holds, no label is known to be free. The Path is
        // sent again meanwhile, and brings this Resv again.
        if !is_ingress && self.table.label_limit().is_none() {
            debug!(lsp = %names::lsp(id), "ignoring a Resv until the forwarder is ready");
            return Ok(());
        }

        let ResvState { label, style, flowspec, .. } = reservation.state;
        let confirm = reservation.confirm;
        let is_new = lsp.reservation.is_none();
        let has_changed = lsp.reservation.as_ref().is_none_or(|old| old.state != reservation.state);
        let reservation = lsp.reservation.insert(reservation);

        if has_changed && is_ingress {
            debug!(lsp = %names::lsp(id), next_hop = %next_hop.address, %label, "LSP is up");
            let recorded = reservation.state.recorded.clone().unwrap_or_default();
            self.actions.push_back(Action::Event(id, Event::Up(label, next_hop, recorded)));
        } else if has_changed {
            debug!(
                lsp = %names::lsp(id),
                next_hop = %next_hop.address,
                %label,
                "new or changed reservation state"
            );
            if let Err(cause) = self.cross_connect(id) {
                self.fail(now, id, cause);
                return Err(cause);
            }
        }

        if is_ingress && let Some(confirm) = confirm {
            self.send_resv_conf(id, next_hop, confirm, style, flowspec);
        }
        if has_changed || confirm.is_some() {
            self.send_resv(id);
        }

        if is_new {
            self.schedule_refresh(now, id);
        } else {
            self.set_timer(id);
        }
        Ok(())
    }

    fn send_resv_conf(
        &mut self,
        id: LspId,
        next_hop: NextHop,
        confirm: Confirm,
        style: Style,
        flowspec: Flowspec,
    ) {
        let message = id
            .message(MessageType::RESV_CONF)
            .with(&self.error_spec(Cause::CONFIRMATION))
            .with(&confirm)
            .with(&style)
            .with(&flowspec)
            .with_all(filter_objects(id));
        self.send_addressed(next_hop, self.address_towards(next_hop), confirm.0, message);
    }

    /// Advertises the LSP's label to its previous hop, if it has one.
    pub(super) fn send_resv(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let Some(previous_hop) = lsp.previous_hop else { return };
        if self.confirmed_label(lsp).is_none() {
            return;
        }

        let address = self.address_towards(previous_hop.via);
        let style = lsp.style();
        let (flowspec, senders) = self.list_senders(id, lsp, previous_hop.via, address);

        let mut confirm = None;
        let mut forwarded = Vec::new();
        if let Some(Lsp { reservation: Some(reservation), .. }) = self.lsps.get_mut(&id) {
            confirm = reservation.confirm.take();
            forwarded = reservation.state.forwarded.clone();
        }

        let message = id
            .message(MessageType::RESV)
            .with(&RsvpHop { address, handle: previous_hop.handle })
            .with(&TimeValues(self.settings.refresh))
            .with_some(confirm.as_ref())
            .with_all(forwarded)
            .with(&style)
            .with(&flowspec)
            .with_all(senders);
        self.send(previous_hop.via, message);
    }

    /// The flow descriptor list of a Resv for `id`: a merged flowspec, and each sender's objects.
    ///
    /// In the shared style a Resv replaces the last, so it lists the session's other senders from that
    /// previous hop too. That of a sub-LSP replaces only its own sub-group's.
    fn list_senders(
        &self,
        id: LspId,
        lsp: &Lsp,
        previous_hop: NextHop,
        own_address: Ipv4Addr,
    ) -> (Flowspec, Vec<Object>) {
        let lists_others = lsp.style() == Style::SHARED_EXPLICIT && id.leaf.is_none();
        let others = self
            .session_lsps(id.session)
            .take(if lists_others { MAX_SENDERS } else { 0 })
            .filter(|&(&other_id, other)| other_id != id && other.comes_from(previous_hop));

        let Flowspec(mut merged) = lsp.flowspec();
        let mut objects = Vec::new();
        for (id, lsp) in others.chain([(&id, lsp)]) {
            let Some(label) = self.confirmed_label(lsp) else { continue };

            let Flowspec(bucket) = lsp.flowspec();
            merged.rate = merged.rate.max(bucket.rate);
            merged.size = merged.size.max(bucket.size);
            merged.peak = merged.peak.max(bucket.peak);

            objects.push(id.filter_object());
            objects.push(label.object());
            objects.extend(recorded_route(lsp, own_address, label).map(|route| route.object()));
            objects.extend(id.leaf_object());
        }
        (Flowspec(merged), objects)
    }

    /// Withdraws the LSP's label from its previous hop, if it has one.
    pub(super) fn send_resv_tear(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let Some(previous_hop) = lsp.previous_hop else { return };
        if lsp.label.is_none() {
            return;
        }

        debug!(lsp = %names::lsp(id), to = %previous_hop.via.address, "sending a ResvTear");
        let address = self.address_towards(previous_hop.via);
        let message = id
            .message(MessageType::RESV_TEAR)
            .with(&RsvpHop { address, handle: previous_hop.handle })
            .with(&lsp.style())
            .with(&lsp.flowspec())
            .with_all(filter_objects(id));
        self.send(previous_hop.via, message);
    }

    pub(super) fn on_resv_tear(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { now, from, message } = incoming;

        for (_, id) in LspId::of_resv(message)? {
            if self.lsps.get(&id).is_some_and(|lsp| lsp.leaves_by(from.interface)) {
                debug!(lsp = %names::lsp(id), from = %from.address, "ResvTear received");
                self.lose_reservation(now, id);
            } else {
                debug!(
                    lsp = %names::lsp(id),
                    from = %from.address,
                    "ignoring a ResvTear: no such LSP goes there"
                );
            }
        }
        Ok(())
    }

    /// Stops forwarding, and tells upstream. The path state stays, and the Path is soon sent again.
    pub(super) fn lose_reservation(&mut self, now: Instant, id: LspId) {
        if self.lsps.get(&id).is_none_or(|lsp| lsp.reservation.is_none()) {
            return;
        }

        debug!(lsp = %names::lsp(id), "reservation state removed");
        self.send_resv_tear(id);
        self.withdraw_label(id);

        if let Some(lsp) = self.lsps.get_mut(&id) {
            lsp.reservation = None;
            if lsp.is_ingress() {
                self.actions.push_back(Action::Event(id, Event::Down(None)));
            }
        }
        self.schedule_refresh(now, id);
    }
}

/// One LSP of a Resv's list, with the objects that belong to it.
struct FlowDescriptor {
    id: LspId,
    flowspec: Option<Flowspec>,
    label: Option<Label>,
    recorded: Option<RecordedRoute>,
}

/// Reads a Resv's list. A flowspec holds until the next; a label and a recorded route follow their
/// sender.
fn flow_descriptors(message: &Message) -> Result<Vec<FlowDescriptor>, Malformed> {
    let mut descriptors = Vec::new();
    for (filter_index, id) in LspId::of_resv(message)? {
        let (before, after) = message.objects.split_at(filter_index + 1);
        let own_len = after.iter().take_while(|object| object.class != Filter::CLASS).count();
        let own = &after[..own_len];

        descriptors.push(FlowDescriptor {
            id,
            flowspec: before.iter().rev().find_map(Object::read).transpose()?,
            label: own.iter().find_map(|object| object.read()?.ok()),
            recorded: own.iter().find_map(Object::read).transpose()?,
        });
    }
    Ok(descriptors)
}

/// The objects that name an LSP in a message of the Resv's form.
fn filter_objects(id: LspId) -> impl Iterator<Item = Object> {
    [id.filter_object()].into_iter().chain(id.leaf_object())
}

/// The route from here on, if the Path asked for one.
fn recorded_route(lsp: &Lsp, address: Ipv4Addr, label: Label) -> Option<RecordedRoute> {
    let downstream: &[Recorded] = match &lsp.reservation {
        Some(reservation) => &reservation.state.recorded.as_ref()?.0,
        None if lsp.path.recorded.is_some() => &[],
        None => return None,
    };
    if downstream.len() >= MAX_RECORDED {
        return None;
    }

    let mut entries = Vec::with_capacity(2 + downstream.len());
    entries.push(Recorded::Ipv4(address, 0));
    if lsp.path.flags & Attribute::RECORD_LABELS != 0 {
        entries.push(Recorded::Label(label, GLOBAL_LABEL));
    }
    entries.extend_from_slice(downstream);
    Some(RecordedRoute(entries))
}
