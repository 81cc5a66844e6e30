//! Every metric: its name after the prefix, its help, and where the status has its value.

use super::text::{MetricFamily, counter, gauge};
use crate::status::{
    GroupStatus, MemberStatus, PathState, PathStatus, RsvpStatus, Status, TunnelState, TunnelStatus,
};

/// The node as a whole, with no labels.
pub(super) const NODE: &[MetricFamily<Status>] = &[
    gauge("reload_failed", "1 if the last reload was refused", |node| {
        flag(node.reload_error.is_some())
    }),
    counter("datagrams_stray_total", "Datagrams that were for no tunnel", |node| {
        node.datagrams_stray as f64
    }),
    counter("logs_suppressed_total", "Log lines held back by the rate limit", |node| {
        node.logs_suppressed as f64
    }),
    counter(
        "host_repairs_total",
        "Routes, addresses and other settings put back after another program changed them",
        |node| node.host_repairs as f64,
    ),
];

/// The RSVP router, if there is one, with no labels.
pub(super) const RSVP: &[MetricFamily<RsvpStatus>] = &[
    gauge("interfaces_up", "Interfaces on which RSVP runs", |rsvp| rsvp.interfaces_up as f64),
    gauge("lsps", "LSPs that start, pass or end here", |rsvp| rsvp.lsps as f64),
    gauge("labels", "Labels given out", |rsvp| rsvp.labels as f64),
    gauge("neighbors", "Neighbours that share an LSP", |rsvp| rsvp.neighbors as f64),
    gauge("reserved_bytes_per_second", "Bandwidth reserved", |rsvp| {
        rsvp.reserved_bits_per_second as f64 / 8.0
    }),
    counter("messages_received_total", "Messages received", |rsvp| rsvp.messages_received as f64),
    counter("messages_malformed_total", "Messages that made no sense", |rsvp| {
        rsvp.messages_malformed as f64
    }),
    counter("messages_unauthentic_total", "Messages that failed their INTEGRITY check", |rsvp| {
        rsvp.messages_unauthentic as f64
    }),
    gauge("forwarder_ready", "1 if the forwarder can take entries", |rsvp| {
        flag(rsvp.forwarder_problem.is_none())
    }),
    gauge("entries", "Flows in the forwarding table", |rsvp| rsvp.entry_count as f64),
    counter("frames_expired_total", "Transit frames whose TTL ran out", |rsvp| {
        rsvp.frames_expired as f64
    }),
    counter("frames_forwarded_total", "Transit frames forwarded", |rsvp| {
        rsvp.frames_forwarded as f64
    }),
    counter("frames_dropped_total", "Transit frames dropped", |rsvp| rsvp.frames_dropped as f64),
];

/// Each tunnel and each class, with the label `tunnel`.
pub(super) const TUNNEL: &[MetricFamily<TunnelStatus>] = &[
    gauge("up", "1 if the tunnel carries traffic", |tunnel| {
        flag(tunnel.state != TunnelState::Down)
    }),
    gauge("degraded", "1 if it does so with a path down or losing shares", |tunnel| {
        flag(tunnel.state == TunnelState::Degraded)
    }),
    gauge("threshold", "Shares needed now", |tunnel| tunnel.threshold as f64),
    gauge("spare", "Paths that may be cut with no loss", |tunnel| tunnel.spare.into()),
    gauge("overloaded", "1 while some traffic gives up its spare to go faster", |tunnel| {
        flag(tunnel.overloaded)
    }),
    gauge(
        "protected_bytes_per_second",
        "The most that can be sent with every packet protected",
        |tunnel| bytes_per_second(tunnel.protected_mbps),
    ),
    gauge("wire_version", "The version of the wire format in use", |tunnel| {
        tunnel.wire_version.map_or(f64::NAN, f64::from)
    }),
    gauge("problems", "Faults of keys, settings or routes", |tunnel| tunnel.problems.len() as f64),
    counter("packets_sent_total", "Packets taken from the host", |tunnel| {
        tunnel.packets_sent as f64
    }),
    counter("packets_received_total", "Packets rebuilt for the host", |tunnel| {
        tunnel.packets_received as f64
    }),
    counter(
        "packets_dropped_total",
        "Packets that had no key or that the host refused",
        |tunnel| tunnel.packets_dropped as f64,
    ),
    counter("packets_disallowed_total", "Packets from a source that is not allowed", |tunnel| {
        tunnel.packets_disallowed as f64
    }),
    counter("sent_bytes_total", "Bytes taken from the host", |tunnel| tunnel.bytes_sent as f64),
    counter("received_bytes_total", "Bytes rebuilt for the host", |tunnel| {
        tunnel.bytes_received as f64
    }),
    counter("fragments_lost_total", "Fragments of which too few shares came", |tunnel| {
        tunnel.fragments_lost as f64
    }),
    counter("fragments_unprotected_total", "Fragments sent with no spare share", |tunnel| {
        tunnel.fragments_unprotected as f64
    }),
    counter("fragments_repaired_total", "Fragments rebuilt only by a resend", |tunnel| {
        tunnel.fragments_repaired as f64
    }),
    gauge("queued_bytes", "Bytes that wait for room on the paths", |tunnel| {
        tunnel.queued_bytes as f64
    }),
    counter("queue_drops_total", "Packets dropped to slow their flows down", |tunnel| {
        tunnel.queue_drops as f64
    }),
    counter("queue_marks_total", "Packets marked with ECN to slow their flows down", |tunnel| {
        tunnel.queue_marks as f64
    }),
    counter(
        "frames_rejected_total",
        "Frames that were malformed, stale or a stranger's",
        |tunnel| tunnel.frames_rejected as f64,
    ),
    gauge("buffered_bytes", "Bytes in the reorder buffer", |tunnel| tunnel.buffered_bytes as f64),
    gauge("window_seconds", "How long a packet may wait for an earlier one", |tunnel| {
        tunnel.window_ms / 1000.0
    }),
    counter("sessions_total", "Sessions established", |tunnel| tunnel.sessions as f64),
    counter("key_exchanges_total", "Key exchanges completed, renewals included", |tunnel| {
        tunnel.key_exchanges as f64
    }),
    gauge("post_quantum", "1 if the key exchange includes ML-KEM", |tunnel| {
        flag(tunnel.key_exchange.as_ref().is_some_and(|name| name.contains("MLKEM")))
    }),
    counter("keys_total", "Keys taken into use for sending", |tunnel| tunnel.keys as f64),
    counter("hop_renewals_total", "Renewals of the hopping labels", |tunnel| {
        tunnel.hop_renewals as f64
    }),
    gauge("clock_offset_seconds", "The peer's clock less this end's", |tunnel| {
        seconds(tunnel.clock_offset_ms)
    }),
    gauge("clock_uncertainty_seconds", "The most that the offset can be wrong by", |tunnel| {
        seconds(tunnel.clock_uncertainty_ms)
    }),
];

/// Each path, with the labels `tunnel` and `path`.
pub(super) const PATH: &[MetricFamily<PathStatus>] = &[
    gauge("up", "1 if the path works both ways", |path| flag(path.state == PathState::Up)),
    gauge("rtt_seconds", "Round trip, as last measured", |path| seconds(path.rtt_ms)),
    gauge("capacity_bytes_per_second", "Estimated capacity towards the peer", |path| {
        bytes_per_second(path.capacity_mbps)
    }),
    gauge("queue_seconds", "Queueing delay towards the peer", |path| seconds(path.queue_ms)),
    gauge("loss_ratio", "Recent loss towards the peer", |path| path.loss.unwrap_or(f64::NAN)),
    gauge("mtu_bytes", "The largest IP packet known to cross", |path| path.mtu.into()),
    counter("sent_bytes_total", "Bytes of all frames sent", |path| path.shares.bytes_sent as f64),
    counter("received_bytes_total", "Bytes of all frames received", |path| {
        path.shares.bytes_received as f64
    }),
    counter("shares_sent_total", "Shares sent", |path| path.shares.shares_sent as f64),
    counter("shares_resent_total", "Shares sent to make up for lost or overdue ones", |path| {
        path.shares.shares_resent as f64
    }),
    counter("shares_dropped_total", "Shares not sent, as the path was blocked", |path| {
        path.shares.shares_dropped as f64
    }),
    counter("shares_received_total", "Sound shares received", |path| {
        path.shares.shares_received as f64
    }),
    counter("shares_lost_total", "Shares that did not come sound and in time", |path| {
        path.shares.shares_lost as f64
    }),
    counter("shares_corrupt_total", "Shares that failed their check", |path| {
        path.shares.shares_corrupt as f64
    }),
    counter("shares_late_total", "Shares that came too late to be of use", |path| {
        path.shares.shares_late as f64
    }),
    counter("shares_replayed_total", "Shares that came more than once", |path| {
        path.shares.shares_replayed as f64
    }),
    counter("labels_missing_total", "Shares that had no hopping labels", |path| {
        path.shares.labels_missing as f64
    }),
    counter("labels_stale_total", "Shares with the labels of an earlier time slot", |path| {
        path.shares.labels_stale as f64
    }),
    counter("labels_wrong_total", "Shares with other wrong labels", |path| {
        path.shares.labels_wrong as f64
    }),
];

/// Each path while it has a fault, with the label `cause` too.
pub(super) const PATH_FAULT: &[MetricFamily<PathStatus>] =
    &[gauge("fault", "1 while the path is down or no spare, for this cause", |path| {
        flag(path.cause.is_some())
    })];

/// Each multicast group, with the label `group`.
pub(super) const GROUP: &[MetricFamily<GroupStatus>] = &[
    counter("packets_sent_total", "Packets taken from the host", |group| group.packets_sent as f64),
    counter("packets_dropped_total", "Packets that had no key", |group| {
        group.packets_dropped as f64
    }),
    counter("keys_total", "Keys taken into use for sending", |group| group.keys as f64),
];

/// Each member of a group, with the labels `group`, `member` and `role`.
pub(super) const MEMBER: &[MetricFamily<MemberStatus>] = &[
    gauge("up", "1 if the stream to or from the member flows", |member| {
        flag(member.state != TunnelState::Down)
    }),
    gauge("spare", "Live trees less the threshold", |member| {
        member.spare.map_or(f64::NAN, f64::from)
    }),
    gauge("connected", "1 if there is a session with it", |member| flag(member.connected)),
    counter("packets_received_total", "Packets rebuilt from a sender", |member| {
        member.packets_received as f64
    }),
    counter("fragments_lost_total", "Fragments of which too few shares came", |member| {
        member.fragments_lost as f64
    }),
    counter("shares_corrupt_total", "Shares that failed their check", |member| {
        member.trees.iter().map(|tree| tree.shares.shares_corrupt as f64).sum()
    }),
];

fn flag(is_set: bool) -> f64 {
    u8::from(is_set).into()
}

/// A time that has not been measured is NaN.
fn seconds(milliseconds: Option<f64>) -> f64 {
    milliseconds.map_or(f64::NAN, |milliseconds| milliseconds / 1000.0)
}

/// A rate that has not been measured is NaN.
fn bytes_per_second(mbps: Option<f64>) -> f64 {
    mbps.map_or(f64::NAN, |mbps| mbps * 1e6 / 8.0)
}
