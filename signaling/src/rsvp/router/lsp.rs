//! All that a router holds for one LSP: its path state and its reservation state.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use braid_codec::wire::Label;

use crate::forwarding::{Branch, NextHop};
use crate::rsvp::wire::{
    Attribute, Bucket, Confirm, Flowspec, Hop, Leaf, LspId, Object, PathKey, RecordedRoute, Sender,
    Session, Style, Tspec,
};

/// A Path that has no answer is sent again after about this long, then twice that, and so on.
pub(super) const FIRST_RETRY: Duration = Duration::from_millis(250);
/// However slowly a neighbour says that it refreshes, its state goes after this long.
const MAX_LIFETIME: Duration = Duration::from_secs(4 * 3600);
/// A recorded route longer than this is dropped, so that messages fit a packet (RFC 3209, 4.4.3).
pub(super) const MAX_RECORDED: usize = 100;
/// The longest packet that this router announces or reserves for, in bytes.
pub(super) const MAX_PACKET: u32 = 1500;
/// The leaf that sorts after every other.
pub(super) const LAST_LEAF: Leaf =
    Leaf { destination: Ipv4Addr::BROADCAST, originator: Ipv4Addr::BROADCAST, sub_group: u16::MAX };

/// An LSP or sub-LSP that starts, passes or ends here.
pub(super) struct Lsp {
    pub(super) path: PathState,
    /// `None` at the ingress.
    pub(super) previous_hop: Option<PreviousHop>,
    /// `None` at the egress, and while there is no route.
    pub(super) next_hop: Option<NextHop>,
    pub(super) reservation: Option<Reservation>,
    /// The incoming label, which is advertised upstream. The sub-LSPs of one tree have the same.
    pub(super) label: Option<Label>,
    /// What the path key at the start of its route stands for.
    pub(super) expansion: Option<Expansion>,
    /// Where frames go on to, although it ends here.
    pub(super) spliced: Vec<Branch>,
    pub(super) next_refresh: Instant,
    /// How long to wait before an unanswered Path is sent again.
    pub(super) retry: Duration,
    /// Its entry in the router's timers.
    pub(super) due: Instant,
}

/// What a Path says.
#[derive(Clone, PartialEq)]
pub(super) struct PathState {
    pub(super) tspec: Tspec,
    pub(super) setup_priority: u8,
    pub(super) hold_priority: u8,
    /// The flags of the SESSION_ATTRIBUTE.
    pub(super) flags: u8,
    pub(super) recorded: Option<RecordedRoute>,
    pub(super) is_egress: bool,
    /// The hops after this router, as they came.
    pub(super) route: Vec<Hop>,
    /// The objects that go on as they came, before the sender descriptor.
    pub(super) forwarded: Vec<Object>,
    /// The ADSPEC, which goes on as it came, within the sender descriptor.
    pub(super) adspec: Vec<Object>,
    /// The TTL with which the Path goes on.
    pub(super) ttl: u8,
}

/// The neighbour that sends an LSP's Path.
#[derive(Clone, Copy)]
pub(super) struct PreviousHop {
    pub(super) via: NextHop,
    /// Its logical interface handle, which goes back in each Resv.
    pub(super) handle: u32,
    /// When its last Path came.
    pub(super) heard: Instant,
    /// When the path state times out.
    pub(super) expires: Instant,
    /// Whether it has restarted since, so that its next Path is to be answered at once.
    pub(super) has_restarted: bool,
}

/// The reservation that the next hop has made.
pub(super) struct Reservation {
    pub(super) state: ResvState,
    pub(super) expires: Instant,
    /// A request for confirmation, which goes upstream once.
    pub(super) confirm: Option<Confirm>,
}

/// What a Resv says of one LSP. A Resv that says the same again is a refresh.
#[derive(Clone, PartialEq)]
pub(super) struct ResvState {
    /// The outgoing label.
    pub(super) label: Label,
    pub(super) style: Style,
    pub(super) flowspec: Flowspec,
    pub(super) recorded: Option<RecordedRoute>,
    /// The objects that go on as they came.
    pub(super) forwarded: Vec<Object>,
}

/// The hops that a path key stands for.
pub(super) struct Expansion {
    pub(super) key: PathKey,
    pub(super) hops: Vec<Hop>,
    /// When the PCE was last asked for them.
    pub(super) asked: Instant,
}

impl Lsp {
    pub(super) fn new(now: Instant, path: PathState) -> Self {
        Self {
            path,
            previous_hop: None,
            next_hop: None,
            reservation: None,
            label: None,
            expansion: None,
            spliced: Vec::new(),
            next_refresh: now,
            retry: FIRST_RETRY,
            due: now,
        }
    }

    pub(super) fn is_ingress(&self) -> bool {
        self.previous_hop.is_none()
    }

    /// Whether `neighbour` is its previous hop.
    pub(super) fn comes_from(&self, neighbour: NextHop) -> bool {
        self.previous_hop.is_some_and(|hop| hop.via == neighbour)
    }

    /// Whether its next hop is on `interface`.
    pub(super) fn leaves_by(&self, interface: u32) -> bool {
        self.next_hop.is_some_and(|hop| hop.interface == interface)
    }

    /// The outgoing label and the next hop, once there is a reservation.
    pub(super) fn branch(&self) -> Option<Branch> {
        Some(Branch { label: self.reservation.as_ref()?.state.label, via: self.next_hop? })
    }

    /// The hops after this router; `None` while they wait for the PCE.
    pub(super) fn onward_route(&self) -> Option<Vec<Hop>> {
        let [Hop::Key(key), rest @ ..] = &self.path.route[..] else {
            return Some(self.path.route.clone());
        };

        let expansion = self.expansion.as_ref()?;
        (expansion.key == *key).then(|| [&expansion.hops[..], rest].concat())
    }

    /// The style to ask of the previous hop: that of the next hop, or else what the Path asks for.
    pub(super) fn style(&self) -> Style {
        match &self.reservation {
            Some(reservation) => reservation.state.style,
            None if self.path.is_shared() => Style::SHARED_EXPLICIT,
            None => Style::FIXED_FILTER,
        }
    }

    /// The flowspec to ask of the previous hop: that of the next hop, or else what the Path asks for.
    pub(super) fn flowspec(&self) -> Flowspec {
        let Tspec(bucket) = self.path.tspec;
        match &self.reservation {
            Some(reservation) => reservation.state.flowspec,
            None => Flowspec(Bucket { max_packet: bucket.max_packet.min(MAX_PACKET), ..bucket }),
        }
    }
}

impl PathState {
    /// The bandwidth that it asks for, in bits a second.
    pub(super) fn rate(&self) -> u64 {
        (f64::from(self.tspec.0.rate) * 8.0).min(1e15) as u64
    }

    /// Whether it asks for the Shared Explicit style.
    pub(super) fn is_shared(&self) -> bool {
        self.flags & Attribute::SHARED != 0
    }
}

/// All the ids that the LSPs of `session` can have.
pub(super) fn session_range(session: Session) -> RangeInclusive<LspId> {
    let first_sender = Sender { address: Ipv4Addr::UNSPECIFIED, lsp_id: 0 };
    let last_sender = Sender { address: Ipv4Addr::BROADCAST, lsp_id: u16::MAX };

    let first = LspId { session, sender: first_sender, leaf: None };
    let last = LspId { session, sender: last_sender, leaf: Some(LAST_LEAF) };
    first..=last
}

/// How long state lives without a refresh: three may be lost (RFC 2205, section 3.7).
pub(super) fn lifetime(refresh: Duration) -> Duration {
    refresh.mul_f64(3.5 * 1.5).min(MAX_LIFETIME)
}
