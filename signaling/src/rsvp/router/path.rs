//! Path state: starting an LSP, and taking in Path and PathTear messages.

use std::time::Instant;

use tracing::debug;

use super::config::{Host, LspRequest};
use super::lsp::lifetime;
use super::lsp::{Lsp, MAX_PACKET, PathState, PreviousHop};
use super::neighbours::Role;
use super::receive::Incoming;
use super::{Router, unknown};
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{
    Attribute, Bucket, Cause, ExplicitRoute, Field, Hop, LabelRequest, Leaf, LspId, Malformed,
    Message, RecordedRoute, RsvpHop, Sender, TimeValues, Tspec,
};

const ETHERTYPE_IPV4: u16 = 0x0800;
/// What holds for a Path without a SESSION_ATTRIBUTE: it neither pre-empts nor is pre-empted.
const DEFAULT_ATTRIBUTE: Attribute = Attribute { setup: 7, hold: 0, flags: 0, name: Vec::new() };

/// Why a Path is not taken.
enum BadPath {
    /// It is dropped without an answer.
    Malformed(Malformed),
    /// It is answered with a PathErr.
    Refused(Cause),
}

impl From<Malformed> for BadPath {
    fn from(error: Malformed) -> Self {
        Self::Malformed(error)
    }
}

impl From<Cause> for BadPath {
    fn from(cause: Cause) -> Self {
        Self::Refused(cause)
    }
}

impl Router {
    /// Starts an LSP here, or changes one that does. [`Event`](super::Event)s tell how it fares.
    pub fn signal(&mut self, now: Instant, host: &impl Host, id: LspId, request: LspRequest) {
        let LspRequest { route: ExplicitRoute(mut route), rate, attribute } = request;
        debug!(
            lsp = %names::lsp(id),
            name = ?String::from_utf8_lossy(&attribute.name),
            route = ?names::hops(&route),
            rate,
            setup_priority = attribute.setup,
            hold_priority = attribute.hold,
            "signalling as the ingress"
        );

        let own_hops = self.count_own_hops(host, &route);
        route.drain(..own_hops);

        let byte_rate = (rate / 8.0) as f32;
        let bucket = Bucket {
            rate: byte_rate,
            size: 65_535.0,
            peak: byte_rate,
            min_unit: 0,
            max_packet: MAX_PACKET,
        };
        let path = PathState {
            tspec: Tspec(bucket),
            setup_priority: attribute.setup,
            hold_priority: attribute.hold,
            flags: attribute.flags,
            recorded: Some(RecordedRoute::default()),
            is_egress: false,
            route,
            forwarded: vec![LabelRequest(ETHERTYPE_IPV4).object(), attribute.object()],
            adspec: Vec::new(),
            ttl: u8::MAX,
        };

        self.store_path(now, id, path, None);
        self.follow_route(now, host, id);
    }

    pub(super) fn on_path(
        &mut self,
        host: &impl Host,
        incoming: &Incoming<'_>,
    ) -> Result<(), Malformed> {
        let &Incoming { now, from, message } = incoming;
        let id = LspId::of_path(message)?;
        let RsvpHop { handle, .. } = message.need()?;
        let TimeValues(refresh) = message.need()?;
        message.need::<LabelRequest>()?;

        let path = match self.read_path(host, id, from, message) {
            Ok(path) => self.admit_increase(incoming, id, path),
            Err(BadPath::Malformed(error)) => return Err(error),
            Err(BadPath::Refused(cause)) => {
                self.refuse(incoming, cause);
                return Ok(());
            }
        };

        let mut is_refresh = false;
        let mut wants_resv = false;
        if let Some(lsp) = self.lsps.get(&id)
            && let Some(old) = lsp.previous_hop
        {
            is_refresh = lsp.path == path && old.via == from && old.handle == handle;
            // A refresh never comes this early, so the neighbour is asking again for a Resv that it missed.
            wants_resv = old.has_restarted || now < old.heard + refresh / 3;
        }

        let previous_hop = PreviousHop {
            via: from,
            handle,
            heard: now,
            expires: now + lifetime(refresh),
            has_restarted: false,
        };
        self.store_path(now, id, path, Some(previous_hop));

        if !is_refresh {
            debug!(
                lsp = %names::lsp(id),
                previous_hop = %from.address,
                "new or changed path state"
            );
            self.follow_route(now, host, id);
        }
        if !is_refresh || wants_resv {
            self.send_resv(id);
        }
        Ok(())
    }

    /// The state that a Path asks for, or why it is not taken.
    fn read_path(
        &self,
        host: &impl Host,
        id: LspId,
        from: NextHop,
        message: &Message,
    ) -> Result<PathState, BadPath> {
        let recorded = message.get::<RecordedRoute>()?;
        let attribute = Attribute::of(message)?.unwrap_or(DEFAULT_ATTRIBUTE);

        let has_been_here = recorded
            .iter()
            .flat_map(RecordedRoute::addresses)
            .any(|address| self.is_own_address(host, address));
        if has_been_here || self.lsps.get(&id).is_some_and(Lsp::is_ingress) {
            return Err(Cause::LOOP.into());
        }
        self.check_previous_hop(id, from, message)?;

        let tspec = match message.need() {
            Err(Malformed::Contents(_)) => return Err(Cause::BAD_TSPEC.into()),
            other => other?,
        };
        let route = self.remaining_route(host, message)?;
        let is_egress = self.is_own_address(host, id.destination());
        let ttl = message.ttl.checked_sub(1).ok_or(Cause::NO_ROUTE)?;
        if ttl == 0 && !is_egress {
            return Err(Cause::NO_ROUTE.into());
        }

        let mut flags = attribute.flags;
        if id.leaf.is_some() {
            // The leaves of a tree cross a link as one, whatever they ask.
            flags |= Attribute::SHARED;
        }

        let mut forwarded = message.copy(&[LabelRequest::CLASS, Attribute::CLASS]);
        forwarded.extend(unknown::to_forward(message));
        Ok(PathState {
            tspec,
            setup_priority: attribute.setup,
            hold_priority: attribute.hold,
            flags,
            recorded,
            is_egress,
            route,
            forwarded,
            adspec: message.copy(&[unknown::ADSPEC]),
            ttl,
        })
    }

    /// Checks that `from` may bring this LSP: it has room for it, and a tree stays a tree.
    fn check_previous_hop(&self, id: LspId, from: NextHop, message: &Message) -> Result<(), Cause> {
        let is_known = self.lsps.get(&id).is_some_and(|lsp| lsp.comes_from(from));
        if !is_known && !self.neighbours.has_room_for(from, self.settings.max_lsps) {
            return Err(Cause::TOO_MUCH_STATE);
        }

        if message.copy(&[Leaf::CLASS]).len() > 1 {
            return Err(Cause::CANNOT_BRANCH);
        }

        // Two ways into one router would bring every frame twice.
        if self.siblings(id).any(|(&other, lsp)| other != id && !lsp.comes_from(from)) {
            return Err(Cause::REMERGE);
        }
        Ok(())
    }

    /// The Path's explicit route without the hops that name this router (RFC 3209, section 4.3.4.1).
    fn remaining_route(&self, host: &impl Host, message: &Message) -> Result<Vec<Hop>, Cause> {
        let route = message.get().map_err(|_| Cause::BAD_ROUTE)?;
        let Some(ExplicitRoute(mut hops)) = route else { return Ok(Vec::new()) };

        match (self.count_own_hops(host, &hops), hops.first()) {
            (0, Some(Hop::Ipv4 { loose: false, .. } | Hop::Key(_))) => Err(Cause::BAD_FIRST_HOP),
            (0, None | Some(Hop::Other(_))) => Err(Cause::BAD_ROUTE),
            (own_hops, _) => Ok(hops.split_off(own_hops)),
        }
    }

    /// Admits a Path that asks more bandwidth for an LSP that is up, and returns the state to keep:
    /// a reservation that cannot grow stays as it is (RFC 2205, section 2.5).
    fn admit_increase(&mut self, incoming: &Incoming<'_>, id: LspId, path: PathState) -> PathState {
        let Some(Lsp { path: old, next_hop: Some(next_hop), reservation: Some(_), .. }) =
            self.lsps.get(&id)
        else {
            return path;
        };
        if old.route != path.route || old.rate() >= path.rate() {
            return path;
        }

        let old = old.clone();
        match self.admit(incoming.now, id, *next_hop, &path) {
            Ok(()) => path,
            Err(cause) => {
                debug!(lsp = %names::lsp(id), rate = old.rate(), "keeping the old reservation");
                self.refuse(incoming, cause);
                old
            }
        }
    }

    /// Creates or replaces the path state of `id`.
    fn store_path(
        &mut self,
        now: Instant,
        id: LspId,
        path: PathState,
        previous_hop: Option<PreviousHop>,
    ) {
        let lsp = self.lsps.entry(id).or_insert_with(|| Lsp::new(now, path.clone()));
        let old_hop = lsp.previous_hop.map(|hop| hop.via);
        let new_hop = previous_hop.map(|hop| hop.via);
        let was_egress = lsp.path.is_egress;
        let is_egress = path.is_egress;
        lsp.previous_hop = previous_hop;
        lsp.path = path;

        // A label that ends here is tied to the interface on which it arrives.
        if was_egress != is_egress || (is_egress && old_hop != new_hop) {
            self.withdraw_label(id);
            self.tear_down_downstream(id);
        }

        if old_hop != new_hop {
            if let Some(old_hop) = old_hop {
                debug!(
                    lsp = %names::lsp(id),
                    old = %old_hop.address,
                    "the previous hop has changed"
                );
                self.neighbours.detach(old_hop, id, Role::PreviousHop);
            }
            if let Some(new_hop) = new_hop {
                self.attach_neighbour(new_hop, id, Role::PreviousHop);
            }
        }
        self.set_timer(id);
    }

    pub(super) fn on_path_tear(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { from, message, .. } = incoming;
        let ids = match (message.get()?, message.get::<Sender>()?) {
            // Without a sender it is about all of the session's.
            (Some(session), None) => self.session_lsps(session).map(|(&id, _)| id).collect(),
            _ => vec![LspId::of_path(message)?],
        };

        for id in ids {
            if self.lsps.get(&id).is_some_and(|lsp| lsp.comes_from(from)) {
                debug!(lsp = %names::lsp(id), from = %from.address, "PathTear received");
                self.remove(id);
            } else {
                debug!(
                    lsp = %names::lsp(id),
                    from = %from.address,
                    "ignoring a PathTear: no such LSP comes from there"
                );
            }
        }
        Ok(())
    }
}
