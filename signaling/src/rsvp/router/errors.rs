//! PathErr and ResvErr: sending them, and relaying those of other routers.

use std::collections::BTreeSet;
use std::time::Instant;

use tracing::debug;

use super::action::{Action, Event};
use super::receive::Incoming;
use super::{Router, unknown};
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{
    Cause, Confirm, ErrorSpec, Field, Filter, Flowspec, Leaf, LspId, Malformed, Message,
    MessageType, RsvpHop, Sender, Session, Style, Tspec,
};

impl Router {
    /// An error that this router has found.
    pub(super) fn error_spec(&self, cause: Cause) -> ErrorSpec {
        ErrorSpec { node: self.settings.router_id, flags: 0, cause }
    }

    /// Answers a Path or a Resv with an error, and keeps nothing of it. Other messages get no answer.
    pub(super) fn refuse(&mut self, incoming: &Incoming<'_>, cause: Cause) {
        let &Incoming { from, message, .. } = incoming;
        debug!(
            lsp = %names::lsp_of(message),
            kind = %message.kind,
            from = %from.address,
            %cause,
            code = cause.0,
            value = cause.1,
            "message refused"
        );

        let answer = match message.kind {
            MessageType::PATH => Message::new(MessageType::PATH_ERR)
                .with_all(message.copy(&[Session::CLASS]))
                .with(&self.error_spec(cause))
                .with_all(message.copy(&[Sender::CLASS, Tspec::CLASS, Leaf::CLASS])),
            MessageType::RESV => {
                let described = message.objects.iter().filter(|object| {
                    [Flowspec::CLASS, Filter::CLASS, Leaf::CLASS].contains(&object.class)
                });
                self.start_resv_err(from, message, cause).with_all(described.cloned())
            }
            _ => return,
        };
        self.send(from, answer);
    }

    /// The start of a ResvErr, which still needs the senders that it is about.
    pub(super) fn start_resv_err(&self, to: NextHop, resv: &Message, cause: Cause) -> Message {
        let hop = RsvpHop { address: self.address_towards(to), handle: to.interface };
        Message::new(MessageType::RESV_ERR)
            .with_all(resv.copy(&[Session::CLASS]))
            .with(&hop)
            .with(&self.error_spec(cause))
            .with_all(resv.copy(&[Style::CLASS]))
    }

    /// The LSP cannot go on from here. A transit router says why and forgets it; the ingress keeps
    /// trying until it is told to stop.
    pub(super) fn fail(&mut self, now: Instant, id: LspId, cause: Cause) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let error = self.error_spec(cause);

        let Some(previous_hop) = lsp.previous_hop else {
            debug!(lsp = %names::lsp(id), %cause, "LSP has failed at its ingress");
            self.tear_down_downstream(id);
            self.actions.push_back(Action::Event(id, Event::Down(Some(error))));
            self.schedule_refresh(now, id);
            return;
        };

        debug!(
            lsp = %names::lsp(id),
            to = %previous_hop.via.address,
            %cause,
            "LSP has failed here: sending a PathErr"
        );
        let message = id
            .message(MessageType::PATH_ERR)
            .with(&error)
            .with_all([id.sender_object()])
            .with(&lsp.path.tspec)
            .with_all(id.leaf_object());
        self.send(previous_hop.via, message);
        self.send_resv_tear(id);
        self.remove(id);
    }

    /// A PathErr changes no state on its way to the ingress.
    pub(super) fn on_path_err(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { from, message, .. } = incoming;
        let id = LspId::of_path(message)?;
        let error = message.need::<ErrorSpec>()?;

        let Some(lsp) = self.lsps.get(&id).filter(|lsp| lsp.leaves_by(from.interface)) else {
            debug!(
                lsp = %names::lsp(id),
                from = %from.address,
                cause = %error.cause,
                "ignoring a PathErr: no such LSP goes there"
            );
            return Ok(());
        };

        debug!(
            lsp = %names::lsp(id),
            from = %from.address,
            node = %error.node,
            cause = %error.cause,
            "PathErr received"
        );
        if let Some(previous_hop) = lsp.previous_hop {
            self.send(previous_hop.via, relayed(message, None));
        } else if error.cause.0 != Cause::NOTIFY {
            self.actions.push_back(Action::Event(id, Event::Down(Some(error))));
        }
        Ok(())
    }

    /// A ResvErr or a ResvConf goes on towards the egress, once for each next hop that it concerns.
    pub(super) fn relay_downstream(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { from, message, .. } = incoming;

        let mut next_hops = BTreeSet::new();
        for (_, id) in LspId::of_resv(message)? {
            if message.kind == MessageType::RESV_ERR
                && let Ok(ErrorSpec { node, cause, .. }) = message.need()
            {
                debug!(
                    lsp = %names::lsp(id),
                    from = %from.address,
                    %node,
                    %cause,
                    "ResvErr received"
                );
            }
            if let Some(lsp) = self.lsps.get(&id)
                && lsp.previous_hop.is_some_and(|hop| hop.via.interface == from.interface)
            {
                next_hops.extend(lsp.next_hop);
            }
        }

        let confirm = message.get::<Confirm>()?;
        for next_hop in next_hops {
            let address = self.address_towards(next_hop);
            let destination = match confirm {
                Some(Confirm(receiver)) if message.kind == MessageType::RESV_CONF => receiver,
                _ => next_hop.address,
            };
            let hop = RsvpHop { address, handle: next_hop.interface };
            self.send_addressed(next_hop, address, destination, relayed(message, Some(hop)));
        }
        Ok(())
    }
}

/// `message` without what was only for this hop, and with `hop` in place of any that it had.
fn relayed(message: &Message, hop: Option<RsvpHop>) -> Message {
    let kept = message.objects.iter().filter(|object| !unknown::is_for_one_hop(object.class));
    let objects = kept.map(|object| match hop {
        Some(hop) if object.class == RsvpHop::CLASS => hop.object(),
        _ => object.clone(),
    });
    Message::new(message.kind).with_all(objects)
}
