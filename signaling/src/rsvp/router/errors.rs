//! What is unknown, what is refused, and the messages that say so.

use std::time::Instant;

use braid_codec::wire::Label;

use super::super::integrity;
use super::super::wire::*;
use super::{Action, Event, Incoming, Router};
use crate::forwarding::NextHop;

const POLICY_DATA: u8 = 14;

/// The C-Types that are understood of each class that is. An empty list is any: such an object is
/// only skipped or passed on.
fn known_c_types(class: u8) -> Option<&'static [u8]> {
    Some(match class {
        Session::CLASS => &[7, 13],
        Sender::CLASS | Filter::CLASS => &[7, 12],
        Leaf::CLASS => &[1],
        Tspec::CLASS | Flowspec::CLASS => &[2],
        RsvpHop::CLASS | TimeValues::CLASS | ErrorSpec::CLASS | Style::CLASS | Confirm::CLASS => {
            &[1]
        }
        Label::CLASS | LabelRequest::CLASS | ExplicitRoute::CLASS | RecordedRoute::CLASS => &[1],
        Hello::<false>::CLASS => &[1, 2],
        Attribute::CLASS => &[1, 7],
        // NULL, SCOPE and ADSPEC.
        0 | 7 | 13 | integrity::CLASS | POLICY_DATA => &[],
        _ => return None,
    })
}

/// The first object for which the whole message must be refused (RFC 2205, section 3.10).
pub(super) fn unknown_object(message: &Message) -> Option<Cause> {
    message.objects.iter().find_map(|&Object { class, c_type, .. }| {
        let code = match known_c_types(class) {
            None if class >> 7 == 0 => Cause::UNKNOWN_CLASS,
            Some(known) if !known.is_empty() && !known.contains(&c_type) => Cause::UNKNOWN_C_TYPE,
            _ => return None,
        };
        Some(Cause(code, u16::from_be_bytes([class, c_type])))
    })
}

/// The objects that go on unexamined: policy, and unknown classes of the form 11bbbbbb.
pub(super) fn to_pass_on(message: &Message) -> Vec<Object> {
    let passes =
        |class: u8| class == POLICY_DATA || class >> 6 == 3 && known_c_types(class).is_none();
    message.objects.iter().filter(|object| passes(object.class)).cloned().collect()
}

impl Router {
    pub(super) fn error_spec(&self, cause: Cause) -> ErrorSpec {
        ErrorSpec { node: self.settings.router_id, flags: 0, cause }
    }

    /// Answers a Path or a Resv with an error, and keeps nothing of it. Other messages get no answer.
    pub(super) fn refuse(&mut self, &Incoming { from, message, .. }: &Incoming<'_>, cause: Cause) {
        let answer = match message.kind {
            Kind::PATH => Message::new(Kind::PATH_ERR)
                .with_all(message.copy(&[Session::CLASS]))
                .with(&self.error_spec(cause))
                .with_all(message.copy(&[Sender::CLASS, Tspec::CLASS, Leaf::CLASS])),
            Kind::RESV => {
                let described = message.objects.iter().filter(|object| {
                    [Flowspec::CLASS, Filter::CLASS, Leaf::CLASS].contains(&object.class)
                });
                self.resv_err(from, message, cause).with_all(described.cloned())
            }
            _ => return,
        };
        self.send(from, answer);
    }

    /// The start of a ResvErr, which still needs the senders that it is about.
    pub(super) fn resv_err(&self, to: NextHop, resv: &Message, cause: Cause) -> Message {
        let hop = RsvpHop { address: self.address_towards(to), handle: to.interface };
        let message =
            Message::new(Kind::RESV_ERR).with_all(resv.copy(&[Session::CLASS])).with(&hop);
        message.with(&self.error_spec(cause)).with_all(resv.copy(&[Style::CLASS]))
    }

    /// The LSP cannot go on from here. A transit router says why and forgets it; the ingress keeps
    /// trying until it is told to stop.
    pub(super) fn fail(&mut self, now: Instant, id: LspId, cause: Cause) {
        let (Some(lsp), error) = (self.lsps.get(&id), self.error_spec(cause)) else { return };
        let Some(upstream) = lsp.upstream else {
            self.leave_downstream(id);
            self.actions.push_back(Action::Event(id, Event::Down(Some(error))));
            return self.schedule_refresh(now, id);
        };
        self.send(
            upstream.via,
            id.message(Kind::PATH_ERR)
                .with(&error)
                .with_all([id.sender_object()])
                .with(&lsp.path.tspec)
                .with_all(id.leaf_object()),
        );
        self.send_resv_tear(id);
        self.remove(id);
    }

    /// A PathErr changes no state on its way to the ingress.
    pub(super) fn on_path_err(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let (id, error) =
            (LspId::of_path(incoming.message)?, incoming.message.need::<ErrorSpec>()?);
        match self.lsps.get(&id).filter(|_| self.goes_to(id, incoming)).map(|lsp| lsp.upstream) {
            Some(Some(upstream)) => self.send(upstream.via, relayed(incoming.message, None)),
            Some(None) if error.cause.0 != Cause::NOTIFY => {
                self.actions.push_back(Action::Event(id, Event::Down(Some(error))))
            }
            _ => {}
        }
        Ok(())
    }

    /// A ResvErr or a ResvConf goes on towards the egress, once for each neighbour that it concerns.
    pub(super) fn pass_downstream(
        &mut self,
        &Incoming { from, message, .. }: &Incoming<'_>,
    ) -> Result<(), Malformed> {
        let lsps = LspId::of_resv(message)?.into_iter().filter_map(|(_, id)| self.lsps.get(&id));
        let lsps = lsps.filter(|lsp| {
            lsp.upstream.is_some_and(|upstream| upstream.via.interface == from.interface)
        });
        let confirm = message.get::<Confirm>()?.filter(|_| message.kind == Kind::RESV_CONF);
        for via in lsps.filter_map(|lsp| lsp.downstream).collect::<std::collections::BTreeSet<_>>()
        {
            let address = self.address_towards(via);
            let message = relayed(message, Some(RsvpHop { address, handle: via.interface }));
            self.send_past(via, address, confirm.map_or(via.address, |confirm| confirm.0), message);
        }
        Ok(())
    }
}

/// `message` without what was only for this hop, and with `hop` in place of any that it had.
fn relayed(message: &Message, hop: Option<RsvpHop>) -> Message {
    let stays = |class: u8| class != integrity::CLASS && (class >> 6 != 2);
    let objects = message.objects.iter().filter(|object| stays(object.class));
    let replace = |object: &Object| {
        hop.filter(|_| object.class == RsvpHop::CLASS)
            .map_or_else(|| object.clone(), |hop| hop.object())
    };
    Message::new(message.kind).with_all(objects.map(replace))
}
