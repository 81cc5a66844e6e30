//! What a router does at the edge of its provider's network: it expands path keys on the way in
//! (RFC 5553), and on the way out it takes the interior out of recorded routes and errors.

use std::time::{Duration, Instant};

use tracing::debug;

use super::Router;
use super::action::Action;
use super::config::Host;
use super::lsp::{Expansion, Lsp};
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{
    Cause, ErrorSpec, Field, Hop, LspId, Message, MessageType, PathKey, Recorded, RecordedRoute,
};

/// A key that is in use is asked for again this often, which tells the PCE to keep it.
const RENEWAL: Duration = Duration::from_secs(120);

impl Router {
    /// Takes the answer to an [`Action::Expand`]: the hops, from this router on. An LSP that has them
    /// already does not depend on the PCE any more.
    pub fn expand(
        &mut self,
        now: Instant,
        host: &impl Host,
        id: LspId,
        key: PathKey,
        answer: Result<Vec<Hop>, Cause>,
    ) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let is_waiting =
            lsp.path.route.first() == Some(&Hop::Key(key)) && lsp.onward_route().is_none();
        if !is_waiting {
            return;
        }

        match answer.and_then(|hops| self.expansion_after_self(host, hops)) {
            Ok(hops) => {
                debug!(
                    lsp = %names::lsp(id),
                    pce = %key.pce,
                    hops = hops.len(),
                    "path key expanded"
                );
                if let Some(lsp) = self.lsps.get_mut(&id) {
                    lsp.expansion = Some(Expansion { key, hops, asked: now });
                }
                self.follow_route(now, host, id);
            }
            Err(cause) => {
                debug!(lsp = %names::lsp(id), pce = %key.pce, %cause, "path key not expanded");
                self.fail(now, id, cause);
            }
        }
    }

    /// The hops of an expanded key that come after this router.
    fn expansion_after_self(
        &self,
        host: &impl Host,
        mut hops: Vec<Hop>,
    ) -> Result<Vec<Hop>, Cause> {
        match self.count_own_hops(host, &hops) {
            // The key is another router's.
            0 => Err(Cause::UNKNOWN_KEY),
            own_hops => Ok(hops.split_off(own_hops)),
        }
    }

    /// Asks the PCE for the key that the LSP's route starts with, if it is new or due for renewal.
    pub(super) fn ask_for_expansion(&mut self, now: Instant, id: LspId) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        let Some(&Hop::Key(key)) = lsp.path.route.first() else { return };

        match &mut lsp.expansion {
            Some(known) if known.key == key => {
                if now < known.asked + RENEWAL {
                    return;
                }
                known.asked = now;
            }
            _ => debug!(
                lsp = %names::lsp(id),
                pce = %key.pce,
                "asking the PCE to expand a path key"
            ),
        }

        let interface = lsp.previous_hop.map(|hop| hop.via.interface);
        self.actions.push_back(Action::Expand(id, key, interface));
    }

    /// The `selected` next hop, unless the LSP comes from outside and would go inside without a key.
    /// Every refusal is the same, or an outsider could find the interior's addresses by trying them.
    pub(super) fn guard_interior(
        &self,
        id: LspId,
        lsp: &Lsp,
        selected: Result<NextHop, Cause>,
    ) -> Result<NextHop, Cause> {
        let has_key = matches!(lsp.path.route.first(), Some(Hop::Key(_)));
        let comes_from_outside = lsp.previous_hop.is_some_and(|hop| self.is_external(hop.via));
        if has_key || !comes_from_outside {
            return selected;
        }

        match selected {
            Ok(next_hop) if self.is_external(next_hop) => Ok(next_hop),
            Ok(_) => {
                debug!(
                    lsp = %names::lsp(id),
                    "an LSP from outside may not enter without a path key"
                );
                Err(Cause::BAD_ROUTE)
            }
            Err(_) => Err(Cause::BAD_ROUTE),
        }
    }

    pub(super) fn is_external(&self, via: NextHop) -> bool {
        self.interfaces.get(&via.interface).is_some_and(|interface| interface.external)
    }

    /// A recorded route keeps only this router's own entries. An error comes from this router, unless
    /// it is from one that the outside has named itself.
    pub(super) fn hide_interior(&self, message: &mut Message) {
        let named = self.hops_named_by_outside(message);

        for object in &mut message.objects {
            if let Some(route) = object.read::<RecordedRoute>() {
                let RecordedRoute(mut entries) = route.unwrap_or_default();
                let has_label = matches!(entries.get(1), Some(Recorded::Label(..)));
                entries.truncate(if has_label { 2 } else { 1 });
                *object = RecordedRoute(entries).object();
            } else if let Some(Ok(error)) = object.read::<ErrorSpec>()
                && !named.contains(&Hop::strict(error.node))
            {
                *object = ErrorSpec { node: self.settings.router_id, ..error }.object();
            }
        }
    }

    /// If `message` is a PathErr, the explicit route with which its LSP came.
    fn hops_named_by_outside(&self, message: &Message) -> &[Hop] {
        if message.kind == MessageType::PATH_ERR
            && let Ok(id) = LspId::of_path(message)
            && let Some(lsp) = self.lsps.get(&id)
        {
            return &lsp.path.route;
        }
        &[]
    }
}
