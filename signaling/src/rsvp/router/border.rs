//! What a router does at the edge of its provider's network: it expands path keys on the way in
//! (RFC 5553), and on the way out it takes the interior out of recorded routes and errors.

use std::time::{Duration, Instant};

use super::super::wire::*;
use super::{Action, Host, Lsp, Router};
use crate::forwarding::NextHop;

/// A key that is in use is asked for again this often, which tells the PCE to keep it.
const RENEWAL: Duration = Duration::from_secs(120);

pub(super) struct Expansion {
    key: PathKey,
    hops: Vec<Hop>,
    asked: Instant,
}

impl Lsp {
    /// The hops after this router; `None` while they wait for the PCE.
    pub(super) fn onward_route(&self) -> Option<Vec<Hop>> {
        let [Hop::Key(key), rest @ ..] = &self.path.route[..] else {
            return Some(self.path.route.clone());
        };
        Some([&self.expansion.as_ref().filter(|it| it.key == *key)?.hops[..], rest].concat())
    }
}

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
        let is_waiting = |lsp: &Lsp| {
            lsp.path.route.first() == Some(&Hop::Key(key)) && lsp.onward_route().is_none()
        };
        if !self.lsps.get(&id).is_some_and(is_waiting) {
            return;
        }
        let hops = answer.and_then(|mut hops| {
            match hops.iter().take_while(|hop| self.is_self(host, hop)).count() {
                // It is another router's.
                0 => Err(Cause::UNKNOWN_KEY),
                own => Ok(hops.split_off(own)),
            }
        });
        match hops {
            Ok(hops) => {
                self.lsps
                    .entry(id)
                    .and_modify(|lsp| lsp.expansion = Some(Expansion { key, hops, asked: now }));
                self.follow_route(now, host, id);
            }
            Err(cause) => self.fail(now, id, cause),
        }
    }

    pub(super) fn ask_for_expansion(&mut self, now: Instant, id: LspId) {
        let Some(Lsp { path, expansion, upstream, .. }) = self.lsps.get_mut(&id) else { return };
        let Some(&Hop::Key(key)) = path.route.first() else { return };
        match expansion.as_mut().filter(|it| it.key == key) {
            Some(known) if now < known.asked + RENEWAL => return,
            Some(known) => known.asked = now,
            None => {}
        }
        self.actions.push_back(Action::Expand(id, key, upstream.map(|it| it.via.interface)));
    }

    /// The way on for an LSP, unless it comes from outside and would go inside without a key. Every
    /// refusal is the same, or an outsider could find the interior's addresses by trying them.
    pub(super) fn guard_interior(
        &self,
        lsp: &Lsp,
        onward: Result<NextHop, Cause>,
    ) -> Result<NextHop, Cause> {
        let has_key = matches!(lsp.path.route.first(), Some(Hop::Key(_)));
        match lsp.upstream {
            Some(upstream) if self.is_external(upstream.via) && !has_key => {
                onward.ok().filter(|&via| self.is_external(via)).ok_or(Cause::BAD_ROUTE)
            }
            _ => onward,
        }
    }

    pub(super) fn is_external(&self, via: NextHop) -> bool {
        self.interfaces.get(&via.interface).is_some_and(|interface| interface.external)
    }

    /// A recorded route keeps only this router's own entries. An error comes from this router, unless
    /// it is from one that the outside has named itself.
    pub(super) fn hide_interior(&self, message: &mut Message) {
        let lsp = LspId::of_path(message).ok().filter(|_| message.kind == Kind::PATH_ERR);
        let named = lsp.and_then(|id| self.lsps.get(&id)).map_or(&[][..], |lsp| &lsp.path.route);
        for object in &mut message.objects {
            if let Some(route) = object.read::<RecordedRoute>() {
                let mut entries = route.unwrap_or_default().0;
                let own = 1 + usize::from(matches!(entries.get(1), Some(Recorded::Label(..))));
                entries.truncate(own);
                *object = RecordedRoute(entries).object();
            } else if let Some(Ok(error)) = object.read::<ErrorSpec>()
                && !named.contains(&Hop::strict(error.node))
            {
                *object = ErrorSpec { node: self.settings.router_id, ..error }.object();
            }
        }
    }
}
