//! Path state: taking it in, choosing the next hop, and passing it on.

use std::net::Ipv4Addr;
use std::time::Instant;

use super::super::wire::*;
use super::{
    Host, Incoming, Lsp, LspRequest, RETRY, Router, Upstream, admission, errors, in_prefix,
    lifetime,
};
use crate::forwarding::NextHop;

const ADSPEC: u8 = 13;
const IPV4: u16 = 0x0800;
/// A recorded route longer than this is dropped, so that messages fit a packet (RFC 3209, 4.4.3).
pub(super) const MAX_RECORDED: usize = 100;

/// What a Path says.
#[derive(Clone, PartialEq)]
pub(super) struct PathState {
    pub(super) tspec: Tspec,
    pub(super) setup: u8,
    pub(super) hold: u8,
    pub(super) flags: u8,
    pub(super) recorded: Option<RecordedRoute>,
    pub(super) ends_here: bool,
    /// The hops after this router, as they came.
    pub(super) route: Vec<Hop>,
    /// What goes on as it came: before the sender's objects, and after.
    carried: [Vec<Object>; 2],
    ttl: u8,
}

impl PathState {
    pub(super) fn booking(&self) -> admission::Booking {
        let rate = (f64::from(self.tspec.0.rate) * 8.0).min(1e15) as u64;
        admission::Booking { rate, hold: self.hold, shared: self.flags & Attribute::SHARED != 0 }
    }
}

impl Router {
    /// Starts an LSP here, or changes one that does. [`Event`](super::Event)s tell how it fares.
    pub fn signal(&mut self, now: Instant, host: &impl Host, id: LspId, request: LspRequest) {
        let Attribute { setup, hold, flags, .. } = request.attribute;
        let rate = (request.rate / 8.0) as f32;
        let path = PathState {
            tspec: Tspec(Bucket {
                rate,
                size: 65_535.0,
                peak: rate,
                min_unit: 0,
                max_packet: 1500,
            }),
            setup,
            hold,
            flags,
            recorded: Some(RecordedRoute::default()),
            ends_here: false,
            route: request.route.0.into_iter().skip_while(|hop| self.is_self(host, hop)).collect(),
            carried: [vec![LabelRequest(IPV4).object(), request.attribute.object()], Vec::new()],
            ttl: u8::MAX,
        };
        self.store(now, id, path, None);
        self.follow_route(now, host, id);
    }

    pub(super) fn on_path(
        &mut self,
        host: &impl Host,
        incoming: &Incoming<'_>,
    ) -> Result<(), Malformed> {
        let (&Incoming { now, from, message }, id) = (incoming, LspId::of_path(incoming.message)?);
        let (hop, TimeValues(refresh)) = (message.need::<RsvpHop>()?, message.need()?);
        message.need::<LabelRequest>()?;
        let mut path = match self.read_path(host, id, from, message)? {
            Ok(path) => path,
            Err(cause) => {
                self.refuse(incoming, cause);
                return Ok(());
            }
        };

        // A reservation that cannot grow stays as it is (RFC 2205, section 2.5).
        if let Some(Lsp { path: old, downstream: Some(via), reservation: Some(_), .. }) =
            self.lsps.get(&id)
            && old.route == path.route
            && old.booking().rate < path.booking().rate
        {
            let old = old.clone();
            if let Err(cause) = self.book(now, id, *via, &path) {
                self.refuse(incoming, cause);
                path = old;
            }
        }

        let before = self.lsps.get(&id).and_then(|lsp| Some((lsp.upstream?, lsp.path == path)));
        let unchanged =
            before.is_some_and(|(old, same)| same && (old.via, old.handle) == (from, hop.handle));
        // A refresh never comes this early, so the neighbour is asking again for a Resv that it missed.
        let asks_again = before.is_some_and(|(old, _)| old.owed || now < old.heard + refresh / 3);
        let upstream = Upstream {
            via: from,
            handle: hop.handle,
            heard: now,
            expires: now + lifetime(refresh),
            owed: false,
        };
        self.store(now, id, path, Some(upstream));
        if !unchanged {
            self.follow_route(now, host, id);
        }
        if !unchanged || asks_again {
            self.send_resv(id);
        }
        Ok(())
    }

    /// The state that a Path asks for, or why it is refused.
    fn read_path(
        &self,
        host: &impl Host,
        id: LspId,
        from: NextHop,
        message: &Message,
    ) -> Result<Result<PathState, Cause>, Malformed> {
        let (recorded, attribute) = (message.get::<RecordedRoute>()?, Attribute::of(message)?);
        let is_own =
            |address| address == self.settings.router_id || host.addresses().contains(&address);
        let known = self.lsps.get(&id);
        if recorded.iter().flat_map(RecordedRoute::addresses).any(is_own)
            || known.is_some_and(|lsp| lsp.upstream.is_none())
        {
            return Ok(Err(Cause::LOOP));
        }
        if known.and_then(|lsp| lsp.upstream).is_none_or(|upstream| upstream.via != from)
            && !self.has_room_for(from)
        {
            return Ok(Err(Cause::TOO_MUCH_STATE));
        }
        if message.copy(&[Leaf::CLASS]).len() > 1 {
            return Ok(Err(Cause::CANNOT_BRANCH));
        }
        // Two ways into one router would bring every frame twice.
        if self
            .siblings(id)
            .any(|(&other, lsp)| other != id && lsp.upstream.is_none_or(|it| it.via != from))
        {
            return Ok(Err(Cause::REMERGE));
        }
        let tspec = match message.need() {
            Err(Malformed::Contents(_)) => return Ok(Err(Cause::BAD_TSPEC)),
            other => other?,
        };
        let route = message
            .get()
            .map_err(|_| Cause::BAD_ROUTE)
            .and_then(|route| self.route_after_self(host, route));
        let Attribute { setup, hold, flags, .. } =
            attribute.unwrap_or(Attribute { setup: 7, hold: 0, flags: 0, name: Vec::new() });
        Ok(route.and_then(|route| {
            let ends_here = is_own(id.destination());
            // The leaves of a tree cross a link as one, whatever they ask.
            let flags = if id.leaf.is_some() { flags | Attribute::SHARED } else { flags };
            let mut before = message.copy(&[LabelRequest::CLASS, Attribute::CLASS]);
            before.extend(errors::to_pass_on(message));
            let ttl = message
                .ttl
                .checked_sub(1)
                .filter(|&ttl| ttl > 0 || ends_here)
                .ok_or(Cause::NO_ROUTE)?;
            Ok(PathState {
                tspec,
                setup,
                hold,
                flags,
                recorded,
                ends_here,
                route,
                carried: [before, message.copy(&[ADSPEC])],
                ttl,
            })
        }))
    }

    /// Takes off the hops that name this router (RFC 3209, section 4.3.4.1). There may be several:
    /// the interface in, the interface out and the router id, or one address twice.
    fn route_after_self(
        &self,
        host: &impl Host,
        route: Option<ExplicitRoute>,
    ) -> Result<Vec<Hop>, Cause> {
        let Some(ExplicitRoute(mut hops)) = route else { return Ok(Vec::new()) };
        match (hops.iter().take_while(|hop| self.is_self(host, hop)).count(), hops.first()) {
            (0, Some(Hop::Ipv4 { loose: false, .. } | Hop::Key(_))) => Err(Cause::BAD_FIRST_HOP),
            (0, None | Some(Hop::Other(_))) => Err(Cause::BAD_ROUTE),
            (own_hops, _) => Ok(hops.split_off(own_hops)),
        }
    }

    pub(super) fn is_self(&self, host: &impl Host, hop: &Hop) -> bool {
        let mut own = host.addresses().iter().chain([&self.settings.router_id]);
        matches!(*hop, Hop::Ipv4 { address, prefix_len, .. } if own.any(|&own| in_prefix(own, address, prefix_len)))
    }

    fn store(&mut self, now: Instant, id: LspId, path: PathState, upstream: Option<Upstream>) {
        let (reservation, label, downstream) = (None, None, None);
        let new = || Lsp {
            path: path.clone(),
            upstream: None,
            downstream,
            reservation,
            label,
            spliced: Vec::new(),
            expansion: None,
            next_refresh: now,
            retry: RETRY,
            due: now,
        };
        let lsp = self.lsps.entry(id).or_insert_with(new);
        let [old, new] = [std::mem::replace(&mut lsp.upstream, upstream), upstream]
            .map(|upstream| upstream.map(|upstream| upstream.via));
        let changes_role = std::mem::replace(&mut lsp.path, path).ends_here != lsp.path.ends_here;
        // A label that ends here is tied to the interface on which it arrives.
        if changes_role || lsp.path.ends_here && old != new {
            self.withdraw_label(id);
            self.leave_downstream(id);
        }
        if old != new {
            old.inspect(|&via| self.unlink(via, id, true));
            new.inspect(|&via| self.link(via, id, true));
        }
        self.set_timer(id);
    }

    /// Works out the next hop, books the bandwidth and sends the Path on; at the egress, takes a label.
    pub(super) fn follow_route(&mut self, now: Instant, host: &impl Host, id: LspId) {
        let Some(lsp) = self.lsps.get(&id) else { return };
        let outcome = if lsp.path.ends_here {
            self.terminate(host, id)
        } else {
            self.go_downstream(now, host, id)
        };
        match outcome {
            Ok(()) => self.schedule_refresh(now, id),
            Err(cause) => self.fail(now, id, cause),
        }
    }

    fn go_downstream(&mut self, now: Instant, host: &impl Host, id: LspId) -> Result<(), Cause> {
        self.ask_for_expansion(now, id);
        let lsp = &self.lsps[&id];
        let Some(route) = lsp.onward_route() else { return Ok(()) };
        let via = self.guard_interior(lsp, self.next_hop(host, id.destination(), &route))?;
        let path = lsp.path.clone();
        if lsp.downstream != Some(via) {
            self.lose_reservation(now, id, None);
            self.leave_downstream(id);
        }
        self.book(now, id, via, &path)?;
        if self.lsps.get_mut(&id).is_some_and(|lsp| lsp.downstream.replace(via).is_none()) {
            self.link(via, id, false);
        }
        self.send_path(id, Kind::PATH);
        Ok(())
    }

    /// Books what `path` asks for on the way to `via`, pre-empting what it must and may.
    fn book(
        &mut self,
        now: Instant,
        id: LspId,
        via: NextHop,
        path: &PathState,
    ) -> Result<(), Cause> {
        let capacity =
            self.interfaces.get(&via.interface).and_then(|interface| interface.bandwidth);
        let ledger = self.ledgers.entry(via.interface).or_default();
        let victims =
            ledger.book(id, path.booking(), path.setup, capacity).ok_or(Cause::NO_BANDWIDTH)?;
        victims.into_iter().for_each(|victim| self.fail(now, victim, Cause::PREEMPTED));
        Ok(())
    }

    fn next_hop(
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

    /// Sends a Path or a PathTear. Both are addressed from the ingress to the egress.
    pub(super) fn send_path(&mut self, id: LspId, kind: Kind) {
        let Some(lsp @ Lsp { path, downstream: Some(via), .. }) = self.lsps.get(&id) else {
            return;
        };
        let via = *via;
        let address = self.address_towards(via);
        let mut message = id.message(kind).with(&RsvpHop { address, handle: via.interface });
        message.ttl = path.ttl;
        if kind == Kind::PATH_TEAR {
            message =
                message.with_all([id.sender_object()]).with(&path.tspec).with_all(id.leaf_object());
            return self.send_past(via, id.sender.address, id.destination(), message);
        }
        let Some(hops) = lsp.onward_route() else { return };
        // The next router must find itself first, so a loose hop beyond it gets a strict one before.
        let beyond = matches!(hops.first(), Some(&Hop::Ipv4 { address, loose: true, .. }) if address != via.address);
        let route = ExplicitRoute(
            beyond.then(|| Hop::strict(via.address)).into_iter().chain(hops).collect(),
        );
        let recorded = path.recorded.as_ref().filter(|recorded| recorded.0.len() < MAX_RECORDED);
        let recorded = recorded.map(|recorded| {
            RecordedRoute([&[Recorded::Ipv4(address, 0)], &recorded.0[..]].concat())
        });
        let [before, after] = path.carried.clone();
        let message = message
            .with(&TimeValues(self.settings.refresh))
            .with_some(Some(&route).filter(|route| !route.0.is_empty()))
            .with_all(before)
            .with_all([id.sender_object()])
            .with(&path.tspec)
            .with_all(after)
            .with_some(recorded.as_ref())
            .with_all(id.leaf_object());
        self.send_past(via, id.sender.address, id.destination(), message);
    }

    /// Tears down what lies after this router, and frees the bandwidth on the way there.
    pub(super) fn leave_downstream(&mut self, id: LspId) {
        self.send_path(id, Kind::PATH_TEAR);
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        lsp.reservation = None;
        if let Some(via) = lsp.downstream.take() {
            self.ledgers.entry(via.interface).or_default().release(id);
            self.unlink(via, id, false);
        }
    }

    pub(super) fn on_path_tear(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let named = match (incoming.message.get()?, incoming.message.get::<Sender>()?) {
            // Without a sender it is about all of the session's.
            (Some(session), None) => self.session_lsps(session).map(|(&id, _)| id).collect(),
            _ => vec![LspId::of_path(incoming.message)?],
        };
        for id in named {
            if self
                .lsps
                .get(&id)
                .and_then(|lsp| lsp.upstream)
                .is_some_and(|upstream| upstream.via == incoming.from)
            {
                self.remove(id);
            }
        }
        Ok(())
    }

    pub(super) fn session_lsps(&self, session: Session) -> impl Iterator<Item = (&LspId, &Lsp)> {
        let [first, last] = admission::bounds(session);
        self.lsps.range(first..=last)
    }

    /// The LSP `id`; or if it is a sub-LSP, all those of its tree.
    pub(super) fn siblings(&self, id: LspId) -> impl Iterator<Item = (&LspId, &Lsp)> {
        let last = LspId { leaf: id.leaf.and(admission::bounds(id.session)[1].leaf), ..id };
        let all = self.lsps.range(LspId { leaf: None, ..id }..=last);
        all.filter(move |(other, _)| other.leaf.is_some() == id.leaf.is_some())
    }
}
