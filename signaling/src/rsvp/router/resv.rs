//! Reservations: labels from downstream, and this router's own for upstream.

use std::time::Instant;

use braid_codec::wire::Label;

use super::super::wire::*;
use super::path::MAX_RECORDED;
use super::{Action, Event, Incoming, Lsp, Router, errors, lifetime};
use crate::forwarding::Branch;

/// A Shared Explicit Resv lists at most this many of a session's senders.
const MAX_SENDERS: usize = 16;

/// What a Resv says of one LSP.
pub(super) struct Reservation {
    terms: Terms,
    pub(super) expires: Instant,
    /// A request for confirmation, which goes upstream once.
    confirm: Option<Confirm>,
}

#[derive(Clone, PartialEq)]
struct Terms {
    label: Label,
    style: Style,
    flowspec: Flowspec,
    recorded: Option<RecordedRoute>,
    carried: Vec<Object>,
}

/// One LSP of a Resv's list, with the objects that belong to it.
struct Descriptor {
    id: LspId,
    flowspec: Option<Flowspec>,
    label: Option<Label>,
    recorded: Option<RecordedRoute>,
}

/// A flowspec holds until the next; a label and a recorded route follow their sender.
fn descriptors(message: &Message) -> Result<Vec<Descriptor>, Malformed> {
    let describe = |(at, id): (usize, LspId)| {
        let (before, after) = message.objects.split_at(at + 1);
        let own = || after.iter().take_while(|object| object.class != Filter::CLASS);
        Ok(Descriptor {
            id,
            flowspec: before.iter().rev().find_map(Object::read).transpose()?,
            label: own().find_map(|object| object.read()?.ok()),
            recorded: own().find_map(Object::read).transpose()?,
        })
    };
    LspId::of_resv(message)?.into_iter().map(describe).collect()
}

impl Lsp {
    /// The way on that downstream has given it.
    pub(super) fn branch(&self) -> Option<Branch> {
        Some(Branch { label: self.reservation.as_ref()?.terms.label, via: self.downstream? })
    }
}

impl Router {
    pub(super) fn on_resv(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { now, from, message } = incoming;
        let (TimeValues(refresh), style) = (message.need()?, message.need::<Style>()?);
        let (confirm, carried) = (message.get()?, errors::to_pass_on(message));
        if ![Style::FIXED_FILTER, Style::SHARED_EXPLICIT].contains(&style) {
            self.refuse(incoming, Cause::UNKNOWN_STYLE);
            return Ok(());
        }
        for Descriptor { id, flowspec, label, recorded } in descriptors(message)? {
            let flowspec = flowspec.ok_or(Malformed::Missing(Flowspec::NAME))?;
            let usable = |label: &Label| {
                label.get() >= Label::FIRST_UNRESERVED
                    || [Label::IMPLICIT_NULL, Label::EXPLICIT_NULL].contains(label)
            };
            let outcome = match (self.goes_to(id, incoming), label.filter(usable)) {
                (false, _) if self.session_lsps(id.session).next().is_none() => Err(Cause::NO_PATH),
                (false, _) => Err(Cause::NO_SENDER),
                (true, None) => Err(Cause::BAD_LABEL),
                (true, Some(label)) => {
                    let terms =
                        Terms { label, style, flowspec, recorded, carried: carried.clone() };
                    self.reserve(
                        now,
                        id,
                        Reservation { terms, expires: now + lifetime(refresh), confirm },
                    )
                }
            };
            if let Err(cause) = outcome {
                let answer =
                    self.resv_err(from, message, cause).with(&flowspec).with_all(named(id));
                self.send(from, answer);
            }
        }
        Ok(())
    }

    /// Whether the LSP leaves by the interface on which the message came.
    pub(super) fn goes_to(&self, id: LspId, incoming: &Incoming<'_>) -> bool {
        self.lsps
            .get(&id)
            .and_then(|lsp| lsp.downstream)
            .is_some_and(|via| via.interface == incoming.from.interface)
    }

    fn reserve(&mut self, now: Instant, id: LspId, reservation: Reservation) -> Result<(), Cause> {
        let Some((lsp, via)) =
            self.lsps.get_mut(&id).and_then(|lsp| lsp.downstream.map(|via| (lsp, via)))
        else {
            return Ok(());
        };
        // Until the forwarder has said what it holds, no label is known to be free. The Path is
        // sent again meanwhile, and brings this Resv again.
        if lsp.upstream.is_some() && self.table.label_limit().is_none() {
            return Ok(());
        }
        let (terms, confirm) = (reservation.terms.clone(), reservation.confirm);
        let before = lsp.reservation.replace(reservation).map(|old| old.terms);
        let changed = before.as_ref() != Some(&terms);
        let is_ingress = lsp.upstream.is_none();
        if changed && is_ingress {
            let event = Event::Up(terms.label, via, terms.recorded.unwrap_or_default());
            self.actions.push_back(Action::Event(id, event));
        } else if changed && let Err(cause) = self.connect(id) {
            self.fail(now, id, cause);
            return Err(cause);
        }
        if let Some(confirm) = confirm.filter(|_| is_ingress) {
            let message = id
                .message(Kind::RESV_CONF)
                .with(&self.error_spec(Cause::CONFIRMATION))
                .with(&confirm);
            let message = message.with(&terms.style).with(&terms.flowspec).with_all(named(id));
            self.send_past(via, self.address_towards(via), confirm.0, message);
        }
        if changed || confirm.is_some() {
            self.send_resv(id);
        }
        match before {
            None => self.schedule_refresh(now, id),
            Some(_) => self.set_timer(id),
        }
        Ok(())
    }

    /// Advertises the LSP's label upstream, if it has one. In the shared style a Resv replaces the
    /// last, so it lists the session's other senders from that neighbour too. That of a sub-LSP
    /// replaces only its own sub-group's.
    pub(super) fn send_resv(&mut self, id: LspId) {
        let Some((lsp, upstream)) = self
            .lsps
            .get(&id)
            .and_then(|lsp| Some((lsp, self.confirmed_label(lsp).and(lsp.upstream)?)))
        else {
            return;
        };
        let (address, (style, mut flowspec)) =
            (self.address_towards(upstream.via), style_and_flowspec(lsp));
        let others = self.session_lsps(id.session).take(
            if style == Style::SHARED_EXPLICIT && id.leaf.is_none() { MAX_SENDERS } else { 0 },
        );
        let others = others.filter(|(other, lsp)| {
            **other != id && lsp.upstream.is_some_and(|theirs| theirs.via == upstream.via)
        });

        let mut senders = Message::new(Kind::RESV);
        for (id, lsp, label) in others
            .chain([(&id, lsp)])
            .filter_map(|(id, lsp)| Some((id, lsp, self.confirmed_label(lsp)?)))
        {
            let (merged, own) = (&mut flowspec.0, style_and_flowspec(lsp).1.0);
            (merged.rate, merged.size, merged.peak) =
                (merged.rate.max(own.rate), merged.size.max(own.size), merged.peak.max(own.peak));
            senders = senders
                .with_all([id.filter_object()])
                .with(&label)
                .with_some(recorded_route(lsp, address, label).as_ref())
                .with_all(id.leaf_object());
        }
        let carried = lsp
            .reservation
            .as_ref()
            .map(|reservation| reservation.terms.carried.clone())
            .unwrap_or_default();
        let confirm =
            self.lsps.get_mut(&id).and_then(|lsp| lsp.reservation.as_mut()?.confirm.take());
        let message = id.message(Kind::RESV).with(&RsvpHop { address, handle: upstream.handle });
        let message = message
            .with(&TimeValues(self.settings.refresh))
            .with_some(confirm.as_ref())
            .with_all(carried);
        self.send(upstream.via, message.with(&style).with(&flowspec).with_all(senders.objects));
    }

    pub(super) fn send_resv_tear(&mut self, id: LspId) {
        let Some((lsp, upstream)) =
            self.lsps.get(&id).and_then(|lsp| Some((lsp, lsp.label.and(lsp.upstream)?)))
        else {
            return;
        };
        let (hop, (style, flowspec)) = (
            RsvpHop { address: self.address_towards(upstream.via), handle: upstream.handle },
            style_and_flowspec(lsp),
        );
        self.send(
            upstream.via,
            id.message(Kind::RESV_TEAR).with(&hop).with(&style).with(&flowspec).with_all(named(id)),
        );
    }

    pub(super) fn on_resv_tear(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        for (_, id) in LspId::of_resv(incoming.message)? {
            if self.goes_to(id, incoming) {
                self.lose_reservation(incoming.now, id, None);
            }
        }
        Ok(())
    }

    /// Stops forwarding, and tells upstream. The Path stays, and is soon sent again.
    pub(super) fn lose_reservation(&mut self, now: Instant, id: LspId, why: Option<ErrorSpec>) {
        if self.lsps.get(&id).is_none_or(|lsp| lsp.reservation.is_none()) {
            return;
        }
        self.send_resv_tear(id);
        self.withdraw_label(id);
        if let Some(lsp) = self.lsps.get_mut(&id) {
            lsp.reservation = None;
            self.actions
                .extend(lsp.upstream.is_none().then_some(Action::Event(id, Event::Down(why))));
        }
        self.schedule_refresh(now, id);
    }
}

/// The objects that name an LSP in a message of the Resv's form.
fn named(id: LspId) -> impl Iterator<Item = Object> {
    [id.filter_object()].into_iter().chain(id.leaf_object())
}

/// As downstream has them; at the egress, as the Path asks.
fn style_and_flowspec(lsp: &Lsp) -> (Style, Flowspec) {
    let asked = if lsp.path.flags & Attribute::SHARED == 0 {
        Style::FIXED_FILTER
    } else {
        Style::SHARED_EXPLICIT
    };
    let own =
        Flowspec(Bucket { max_packet: lsp.path.tspec.0.max_packet.min(1500), ..lsp.path.tspec.0 });
    lsp.reservation
        .as_ref()
        .map_or((asked, own), |reservation| (reservation.terms.style, reservation.terms.flowspec))
}

/// The route from here on, if the Path asked for one.
fn recorded_route(lsp: &Lsp, address: std::net::Ipv4Addr, label: Label) -> Option<RecordedRoute> {
    const GLOBAL_LABEL: u8 = 1;
    let onward = match &lsp.reservation {
        Some(reservation) => {
            &reservation.terms.recorded.as_ref().filter(|route| route.0.len() < MAX_RECORDED)?.0[..]
        }
        None => lsp.path.recorded.as_ref().map(|_| &[])?,
    };
    let label = (lsp.path.flags & Attribute::RECORD_LABELS != 0)
        .then_some(Recorded::Label(label, GLOBAL_LABEL));
    Some(RecordedRoute(
        [Recorded::Ipv4(address, 0)]
            .into_iter()
            .chain(label)
            .chain(onward.iter().cloned())
            .collect(),
    ))
}
