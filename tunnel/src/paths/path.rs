//! One of this end's paths: where it leads, and whether it works each way.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use braid_codec::wire::LabelStack;

use super::cadence::ProbeCount;
use super::delivery::Delivery;
use super::mtu::{self, MtuDiscovery};
use crate::config::PathConfig;
use crate::congestion::Link;
use crate::destination::{Destination, headers_len};

/// One path, as this end knows it.
pub struct Path {
    pub config: PathConfig,
    pub(crate) stack: LabelStack,
    /// Its congestion control, towards the peer.
    pub link: Link,
    pub(crate) uplink: Uplink,
    /// The address that has been found for the name in its `remote`.
    pub(super) resolved: Option<SocketAddr>,
    /// Where frames with the peer's label have come from while it was silent, and when they last did.
    pub(super) stranger: Option<(SocketAddr, Instant)>,
    /// Whether the peer is known to send only to this end's configured address.
    pub(super) is_called_by_peer: bool,
    /// The peer's paths whose probes arrive here, by the peer's id for them. That is one path, unless
    /// another has been misrouted or readdressed, and then nothing tells which is the right one.
    pub(crate) far_ends: BTreeMap<PathId, FarEnd>,
    /// The best that any of the far ends delivers; `None` if all are silent.
    pub(crate) inbound: Option<Delivery>,
    /// How it delivers to the peer, as the peer last said; `None` if the peer does not hear it.
    pub(crate) outbound: Option<Delivery>,
    /// Whether the peer counts it as one with another path.
    pub(crate) is_merged_at_peer: bool,
    /// Whether its route at the peer leads back into the tunnel.
    pub(crate) loops_at_peer: bool,
    /// Whether the peer has it as `metered`.
    pub(super) is_metered_at_peer: bool,
    pub(super) probes: ProbeCount,
    /// The IP lengths of the control frames that have been sent on it.
    pub control_bytes_sent: u64,
    pub(crate) round_trip: Option<Duration>,
    pub(crate) discovery: MtuDiscovery,
    /// Whether it must be given no more than the least that any path carries, until it is tested.
    pub(super) is_mtu_in_doubt: bool,
    /// The far end to which that has sent its padding, on a path that learns its address.
    pub(super) measured_far_end: Option<PathId>,
    /// Whether the peer has ever heard this path, so that its MTU means something.
    pub(crate) has_reached_peer: bool,
}

/// What the host's routes do with a path.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Uplink {
    /// An earlier path that leaves the same way, so that one cut takes both.
    pub shared_with: Option<PathId>,
    /// Whether its frames are led back into the tunnel.
    pub loops: bool,
}

/// One of the peer's paths, as it arrives on one of this end's.
#[derive(Clone, Copy)]
pub(crate) struct FarEnd {
    /// The way back to where its newest probe came from.
    pub(crate) destination: Destination,
    /// When one of its probes last came here.
    pub(crate) seen: Instant,
    pub(crate) is_alive: bool,
}

/// What is wrong with a path, in words for the operator.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum PathFault {
    #[error("its route leads back into the tunnel")]
    Loops,
    #[error("its route at the peer leads back into the tunnel; see the peer's status")]
    LoopsAtPeer,
    #[error("nothing passes either way")]
    Silent,
    #[error("nothing comes from the peer")]
    NotHeard,
    #[error("one way only: the peer does not hear this end")]
    NotHeardByPeer,
    #[error("probes come, but most of the peer's shares are lost, altered or too late")]
    UselessInbound,
    #[error("probes pass, but most shares to the peer are lost, altered or too late")]
    UselessOutbound,
    #[error("it loses shares from the peer, so it is no spare")]
    LossyInbound,
    #[error("it loses shares to the peer, so it is no spare")]
    LossyOutbound,
    #[error("it leaves the same way as another path, so the two count as one")]
    Merged,
    #[error(
        "at the peer it leaves the same way as another path, so the two count as one; see the peer's status"
    )]
    MergedAtPeer,
}

impl PathFault {
    /// The kind of fault in a word, for programs.
    pub fn cause(self) -> &'static str {
        match self {
            Self::Loops | Self::LoopsAtPeer => "loop",
            Self::Silent => "silent",
            Self::NotHeard | Self::NotHeardByPeer => "one_way",
            Self::UselessInbound | Self::UselessOutbound => "heavy_loss",
            Self::LossyInbound | Self::LossyOutbound => "loss",
            Self::Merged | Self::MergedAtPeer => "shared_uplink",
        }
    }
}

impl Path {
    pub(crate) fn new(
        now: Instant,
        tunnel: &str,
        config: PathConfig,
        stack: LabelStack,
        probes: ProbeCount,
    ) -> Self {
        Self {
            link: Link::new(now, tunnel, &config.name),
            config,
            stack,
            uplink: Uplink::default(),
            resolved: None,
            stranger: None,
            is_called_by_peer: false,
            far_ends: BTreeMap::new(),
            inbound: None,
            outbound: None,
            is_merged_at_peer: false,
            loops_at_peer: false,
            is_metered_at_peer: false,
            probes,
            control_bytes_sent: 0,
            round_trip: None,
            discovery: MtuDiscovery::new(now),
            is_mtu_in_doubt: false,
            measured_far_end: None,
            has_reached_peer: false,
        }
    }

    /// The address to which its frames go.
    pub fn remote(&self) -> Option<SocketAddr> {
        Some(self.destination()?.address)
    }

    /// The address that its `remote` gives or names.
    pub fn configured_remote(&self) -> Option<SocketAddr> {
        self.config.via.remote().or(self.resolved)
    }

    /// The source of authentic probes if it learns its address, and else the configured one.
    pub fn destination(&self) -> Option<Destination> {
        let far_end = self.main_far_end().map(|(_, far_end)| far_end);
        let Some(remote) = self.configured_remote() else {
            return far_end.filter(|_| self.is_learning()).map(|far_end| far_end.destination);
        };

        // With two far ends nothing tells which of them has called the right address.
        let is_alone = self.far_ends.values().filter(|far_end| far_end.is_alive).count() == 1;
        let followed = far_end.filter(|far_end| far_end.is_alive).map(|it| it.destination);
        let is_trusted =
            |it: &Destination| self.is_learning() || (is_alone && it.address == remote);
        Some(followed.filter(is_trusted).unwrap_or(remote.into()))
    }

    /// Where its frames go: to the [`destination`](Self::destination), and to each other far end that
    /// could be the right one.
    pub(crate) fn destinations(&self) -> impl Iterator<Item = Destination> {
        self.destination().into_iter().chain(self.rivals())
    }

    /// The live far ends beside the main one, on a path that learns its address.
    pub(crate) fn rivals(&self) -> impl Iterator<Item = Destination> {
        let main = self.destination();
        let live = self.far_ends.values().filter(|far_end| self.is_learning() && far_end.is_alive);
        live.map(|far_end| far_end.destination).filter(move |&other| Some(other) != main)
    }

    /// Where the peer seems to be, if that is not where this silent path calls it.
    pub fn stranger(&self) -> Option<SocketAddr> {
        self.stranger.map(|(address, _)| address)
    }

    /// Whether the peer is known to send only to this end's configured address and port.
    pub fn is_called_by_peer(&self) -> bool {
        self.is_called_by_peer
    }

    /// Forgets an MTU that may have been found by way of another path, which has posed as this one's
    /// far end. Returns whether it is clear now whose MTU padding would show.
    pub(crate) fn may_measure_mtu(&mut self, now: Instant) -> bool {
        let Some((&far_end, _)) = self.main_far_end().filter(|_| self.is_learning()) else {
            return true;
        };
        let is_in_doubt = self.rivals().next().is_some();
        let has_changed = self.measured_far_end.replace(far_end).is_some_and(|old| old != far_end);

        if is_in_doubt || has_changed {
            self.discovery = MtuDiscovery::new(now);
        }
        !is_in_doubt
    }

    /// Whether it follows the peer to any address.
    pub(crate) fn is_learning(&self) -> bool {
        self.config.is_learning()
    }

    /// Whether either end has it as `metered`.
    pub fn is_metered(&self) -> bool {
        self.config.is_metered || self.is_metered_at_peer
    }

    /// Whether anything comes from the peer.
    pub fn hears_peer(&self) -> bool {
        self.inbound.is_some()
    }

    /// Whether anything reached the peer, when the peer last said.
    pub fn heard_by_peer(&self) -> bool {
        self.outbound.is_some()
    }

    /// Whether each end hears the other on it.
    pub fn passes_probes(&self) -> bool {
        self.hears_peer() && self.heard_by_peer()
    }

    /// Whether it carries shares both ways.
    pub fn is_up(&self) -> bool {
        self.delivers_inbound(Delivery::Lossy) && self.delivers_outbound(Delivery::Lossy)
    }

    /// Whether it brings the peer's shares at least this well.
    pub(crate) fn delivers_inbound(&self, worst: Delivery) -> bool {
        self.inbound.is_some_and(|delivery| delivery <= worst)
    }

    /// Whether it takes shares to the peer at least this well.
    pub(crate) fn delivers_outbound(&self, worst: Delivery) -> bool {
        !self.uplink.loops && self.outbound.is_some_and(|delivery| delivery <= worst)
    }

    /// Why it is down, or is up but no spare.
    pub fn fault(&self) -> Option<PathFault> {
        let fault = match (self.inbound, self.outbound) {
            _ if self.uplink.loops => PathFault::Loops,
            _ if self.loops_at_peer => PathFault::LoopsAtPeer,
            (None, None) => PathFault::Silent,
            (None, Some(_)) => PathFault::NotHeard,
            (Some(_), None) => PathFault::NotHeardByPeer,
            (Some(Delivery::Useless), _) => PathFault::UselessInbound,
            (_, Some(Delivery::Useless)) => PathFault::UselessOutbound,
            (Some(Delivery::Lossy), _) => PathFault::LossyInbound,
            (_, Some(Delivery::Lossy)) => PathFault::LossyOutbound,
            _ if self.uplink.shared_with.is_some() => PathFault::Merged,
            _ if self.is_merged_at_peer => PathFault::MergedAtPeer,
            _ => return None,
        };
        Some(fault)
    }

    /// The smoothed round trip, as last measured.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// The largest IP packet known to cross.
    pub fn mtu(&self) -> u16 {
        self.discovery.mtu()
    }

    pub(super) fn dependable_mtu(&self) -> u16 {
        if self.is_mtu_in_doubt { mtu::FLOOR } else { self.mtu() }
    }

    /// The label stack, and any IP and UDP headers.
    pub(crate) fn overhead(&self) -> u16 {
        self.ip_and_udp_len() + self.stack.as_bytes().len() as u16
    }

    /// The headers in front of the label stack.
    pub(crate) fn ip_and_udp_len(&self) -> u16 {
        self.config.via.endpoint().map_or(0, |local| headers_len(local.address) as u16)
    }

    /// The first far end that is alive, or else the one that was last.
    fn main_far_end(&self) -> Option<(&PathId, &FarEnd)> {
        let alive = self.far_ends.iter().find(|(_, far_end)| far_end.is_alive);
        alive.or_else(|| self.far_ends.iter().max_by_key(|(_, far_end)| far_end.seen))
    }
}
