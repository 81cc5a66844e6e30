//! Reservations: labels from downstream, and this router's own for upstream.

use std::time::Instant;

use braid_codec::wire::Label;

use super::super::wire::*;
use super::path::MAX_RECORDED;
use super::{Action, EgressLabel, Event, Host, Incoming, Lsp, LspId, Router, errors, lifetime};
use crate::forwarding::{Branch, Key, Refusal};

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

/// One sender of a Resv's list, with the objects that belong to it.
struct Descriptor {
    sender: Sender,
    flowspec: Option<Flowspec>,
    label: Option<Label>,
    recorded: Option<RecordedRoute>,
}

/// A flowspec holds until the next; a label and a recorded route follow their sender.
fn descriptors(message: &Message) -> Result<Vec<Descriptor>, Malformed> {
    let (mut all, mut flowspec) = (Vec::<Descriptor>::new(), None);
    for object in &message.objects {
        flowspec = object.read().transpose()?.or(flowspec);
        if let Some(Filter(sender)) = object.read().transpose()? {
            all.push(Descriptor { sender, flowspec, label: None, recorded: None });
        } else if let Some(last) = all.last_mut() {
            last.label = last.label.or(object.read().and_then(Result::ok));
            last.recorded = last.recorded.take().or(object.read().transpose()?);
        }
    }
    Ok(all)
}

impl Router {
    pub(super) fn on_resv(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { now, from, message } = incoming;
        let (session, TimeValues(refresh), style) =
            (message.need()?, message.need()?, message.need::<Style>()?);
        let (confirm, carried) = (message.get()?, errors::to_pass_on(message));
        if ![Style::FIXED_FILTER, Style::SHARED_EXPLICIT].contains(&style) {
            self.refuse(incoming, Cause::UNKNOWN_STYLE);
            return Ok(());
        }
        for Descriptor { sender, flowspec, label, recorded } in descriptors(message)? {
            let (id, flowspec) =
                (LspId { session, sender }, flowspec.ok_or(Malformed::Missing(Flowspec::NAME))?);
            let usable = |label: &Label| {
                label.get() >= Label::FIRST_UNRESERVED
                    || [Label::IMPLICIT_NULL, Label::EXPLICIT_NULL].contains(label)
            };
            let outcome = match (self.goes_to(id, incoming), label.filter(usable)) {
                (false, _) if self.session_lsps(session).next().is_none() => Err(Cause::NO_PATH),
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
                    self.resv_err(from, message, cause).with(&flowspec).with(&Filter(sender));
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
            let message = Message::new(Kind::RESV_CONF)
                .with(&id.session)
                .with(&self.error_spec(Cause::CONFIRMATION))
                .with(&confirm);
            let message = message.with(&terms.style).with(&terms.flowspec).with(&Filter(id.sender));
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

    /// Writes a transit's entry, under the label that an earlier run had for it if there is one.
    fn connect(&mut self, id: LspId) -> Result<(), Cause> {
        let Some(Lsp { label, downstream: Some(via), reservation: Some(reservation), .. }) =
            self.lsps.get_mut(&id)
        else {
            return Ok(());
        };
        let branch = Branch { label: reservation.terms.label, via: *via };
        let own = label
            .or_else(|| self.table.leftover(branch).filter(|&left| self.labels.claim(left, id)))
            .or_else(|| self.labels.take(id, &self.table));
        let own = *label.insert(own.ok_or(Cause::NO_LABEL)?);
        self.table.connect(own, &[branch]).map_err(|refusal| cause_of(&refusal))
    }

    /// The forwarder has answered for the entry of `label`. Only now does upstream hear of the label.
    pub(super) fn on_outcome(&mut self, now: Instant, label: Label, outcome: Result<(), Refusal>) {
        let Some(id) = self.labels.owner(label) else { return };
        let cause = match outcome {
            Ok(()) => return self.send_resv(id),
            Err(Refusal::Taken) => {
                self.withdraw_label(id);
                self.labels.bar(label);
                self.connect(id).err()
            }
            Err(refusal) => {
                let cause = cause_of(&refusal);
                self.actions.push_back(Action::Refused(id, refusal));
                Some(cause)
            }
        };
        cause.into_iter().for_each(|cause| self.fail(now, id, cause));
    }

    /// The label that upstream may use.
    fn confirmed_label(&self, lsp: &Lsp) -> Option<Label> {
        lsp.label.filter(|&label| !self.table.is_pending(label))
    }

    /// Chooses the label with which an LSP ends here.
    pub(super) fn terminate(&mut self, host: &impl Host, id: LspId) -> Result<(), Cause> {
        let Some(Lsp { label, upstream: Some(upstream), .. }) = self.lsps.get_mut(&id) else {
            return Ok(());
        };
        if label.is_some_and(|label| label.get() >= Label::FIRST_UNRESERVED) {
            return Ok(());
        }
        *label = Some(match self.settings.egress_label {
            _ if host.has_tunnel_to(id.sender.address) => {
                let own = self.labels.take(id, &self.table).ok_or(Cause::NO_LABEL)?;
                self.actions.push_back(Action::Terminate(own, Some((upstream.via.interface, id))));
                own
            }
            EgressLabel::ImplicitNull => Label::IMPLICIT_NULL,
            EgressLabel::ExplicitNull => Label::EXPLICIT_NULL,
        });
        Ok(())
    }

    /// Advertises the LSP's label upstream, if it has one. In the shared style a Resv replaces the
    /// last, so it lists the session's other senders from that neighbour too.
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
        let others = self.session_lsps(id.session).take(if style == Style::SHARED_EXPLICIT {
            MAX_SENDERS
        } else {
            0
        });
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
                .with(&Filter(id.sender))
                .with(&label)
                .with_some(recorded_route(lsp, address, label).as_ref());
        }
        let carried = lsp
            .reservation
            .as_ref()
            .map(|reservation| reservation.terms.carried.clone())
            .unwrap_or_default();
        let confirm =
            self.lsps.get_mut(&id).and_then(|lsp| lsp.reservation.as_mut()?.confirm.take());
        let message = Message::new(Kind::RESV)
            .with(&id.session)
            .with(&RsvpHop { address, handle: upstream.handle });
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
            Message::new(Kind::RESV_TEAR)
                .with(&id.session)
                .with(&hop)
                .with(&style)
                .with(&flowspec)
                .with(&Filter(id.sender)),
        );
    }

    pub(super) fn on_resv_tear(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        for id in lsps_of(incoming.message)? {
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

    pub(super) fn withdraw_label(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        if let Some(label) = lsp.label.take().filter(|&label| self.labels.give_back(label)) {
            self.table.remove_flow(Key::label(label));
            self.actions.push_back(Action::Terminate(label, None));
        }
    }
}

fn cause_of(refusal: &Refusal) -> Cause {
    match refusal {
        Refusal::Full => Cause::TABLE_FULL,
        Refusal::TooDeep => Cause::TOO_DEEP,
        _ => Cause::FORWARDER,
    }
}

/// The LSPs that a message in the Resv's form is about.
pub(super) fn lsps_of(message: &Message) -> Result<Vec<LspId>, Malformed> {
    let session = message.need()?;
    Ok(descriptors(message)?
        .iter()
        .map(|descriptor| LspId { session, sender: descriptor.sender })
        .collect())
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
