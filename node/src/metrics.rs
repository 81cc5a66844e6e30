//! The status in Prometheus's text format.

use std::fmt::Write;

use crate::status::{
    GroupStatus, MemberStatus, PathState, PathStatus, RsvpStatus, Status, TunnelState, TunnelStatus,
};

/// A name, its help, and how to read it. Names that end in `_total` are counters.
type Metric<T> = (&'static str, &'static str, fn(&T) -> f64);

#[rustfmt::skip]
const NODE: &[Metric<Status>] = &[
    ("reload_failed", "1 if the last reload was refused", |n| flag(n.reload_error.is_some())),
    ("datagrams_stray_total", "Datagrams that were for no tunnel", |n| n.datagrams_stray as f64),
    ("logs_suppressed_total", "Log lines held back by the rate limit", |n| n.logs_suppressed as f64),
    ("host_repairs_total", "Routes, addresses and other settings put back after another program changed them", |n| n.host_repairs as f64),
];

#[rustfmt::skip]
const RSVP: &[Metric<RsvpStatus>] = &[
    ("interfaces_up", "Interfaces on which RSVP runs", |r| r.interfaces_up as f64),
    ("lsps", "LSPs that start, pass or end here", |r| r.lsps as f64),
    ("labels", "Labels given out", |r| r.labels as f64),
    ("neighbors", "Neighbours that share an LSP", |r| r.neighbors as f64),
    ("reserved_bytes_per_second", "Bandwidth reserved", |r| r.reserved_bits_per_second as f64 / 8.0),
    ("messages_received_total", "Messages received", |r| r.messages_received as f64),
    ("messages_malformed_total", "Messages that made no sense", |r| r.messages_malformed as f64),
    ("messages_unauthentic_total", "Messages that failed their INTEGRITY check", |r| r.messages_unauthentic as f64),
    ("forwarder_ready", "1 if the forwarder can take entries", |r| flag(r.forwarder_problem.is_none())),
    ("entries", "Flows in the forwarding table", |r| r.entry_count as f64),
    ("frames_expired_total", "Transit frames whose TTL ran out", |r| r.frames_expired as f64),
    ("frames_forwarded_total", "Transit frames forwarded", |r| r.frames_forwarded as f64),
    ("frames_dropped_total", "Transit frames dropped", |r| r.frames_dropped as f64),
];

#[rustfmt::skip]
const TUNNEL: &[Metric<TunnelStatus>] = &[
    ("up", "1 if the tunnel carries traffic", |t| flag(t.state != TunnelState::Down)),
    ("degraded", "1 if it does so with a path down or losing shares", |t| flag(t.state == TunnelState::Degraded)),
    ("threshold", "Shares needed now", |t| t.threshold as f64),
    ("spare", "Paths that may be cut with no loss", |t| t.spare.into()),
    ("problems", "Faults of keys, settings or routes", |t| t.problems.len() as f64),
    ("packets_sent_total", "Packets taken from the host", |t| t.packets_sent as f64),
    ("packets_received_total", "Packets rebuilt for the host", |t| t.packets_received as f64),
    ("packets_dropped_total", "Packets that had no key or that the host refused", |t| t.packets_dropped as f64),
    ("sent_bytes_total", "Bytes taken from the host", |t| t.bytes_sent as f64),
    ("received_bytes_total", "Bytes rebuilt for the host", |t| t.bytes_received as f64),
    ("fragments_lost_total", "Fragments of which too few shares came", |t| t.fragments_lost as f64),
    ("frames_rejected_total", "Frames that were malformed, stale or a stranger's", |t| t.frames_rejected as f64),
    ("buffered_bytes", "Bytes in the reorder buffer", |t| t.buffered_bytes as f64),
    ("window_seconds", "How long a packet may wait for an earlier one", |t| t.window_ms / 1000.0),
    ("sessions_total", "Sessions established", |t| t.sessions as f64),
    ("key_exchanges_total", "Key exchanges completed, renewals included", |t| t.key_exchanges as f64),
    ("post_quantum", "1 if the key exchange includes ML-KEM", |t| flag(t.key_exchange.as_ref().is_some_and(|name| name.contains("MLKEM")))),
    ("keys_total", "Keys taken into use for sending", |t| t.keys as f64),
    ("hop_renewals_total", "Renewals of the hopping labels", |t| t.hop_renewals as f64),
    ("clock_offset_seconds", "The peer's clock less this end's", |t| t.clock_offset_ms.map_or(f64::NAN, |ms| ms / 1000.0)),
    ("clock_uncertainty_seconds", "The most that the offset can be wrong by", |t| t.clock_uncertainty_ms.map_or(f64::NAN, |ms| ms / 1000.0)),
];

#[rustfmt::skip]
const PATH: &[Metric<PathStatus>] = &[
    ("up", "1 if the path works both ways", |p| flag(p.state == PathState::Up)),
    ("rtt_seconds", "Round trip, as last measured", |p| p.rtt_ms.map_or(f64::NAN, |ms| ms / 1000.0)),
    ("mtu_bytes", "The largest IP packet known to cross", |p| p.mtu.into()),
    ("shares_sent_total", "Shares sent", |p| p.shares.shares_sent as f64),
    ("shares_dropped_total", "Shares not sent, as the path was blocked", |p| p.shares.shares_dropped as f64),
    ("shares_received_total", "Sound shares received", |p| p.shares.shares_received as f64),
    ("shares_lost_total", "Shares that did not come sound and in time", |p| p.shares.shares_lost as f64),
    ("shares_corrupt_total", "Shares that failed their check", |p| p.shares.shares_corrupt as f64),
    ("shares_late_total", "Shares that came too late to be of use", |p| p.shares.shares_late as f64),
    ("shares_replayed_total", "Shares that came more than once", |p| p.shares.shares_replayed as f64),
    ("labels_missing_total", "Shares that had no hopping labels", |p| p.shares.labels_missing as f64),
    ("labels_stale_total", "Shares with the labels of an earlier time slot", |p| p.shares.labels_stale as f64),
    ("labels_wrong_total", "Shares with other wrong labels", |p| p.shares.labels_wrong as f64),
];

/// These have the label `cause` too, and are there only while the path has a fault.
const PATH_FAULT: &[Metric<PathStatus>] =
    &[("fault", "1 while the path is down or no spare, for this cause", |path| {
        flag(path.cause.is_some())
    })];

#[rustfmt::skip]
const GROUP: &[Metric<GroupStatus>] = &[
    ("packets_sent_total", "Packets taken from the host", |g| g.packets_sent as f64),
    ("packets_dropped_total", "Packets that had no key", |g| g.packets_dropped as f64),
    ("keys_total", "Keys taken into use for sending", |g| g.keys as f64),
];

#[rustfmt::skip]
const MEMBER: &[Metric<MemberStatus>] = &[
    ("up", "1 if the stream to or from the member flows", |m| flag(m.state != TunnelState::Down)),
    ("spare", "Live trees less the threshold", |m| m.spare.map_or(f64::NAN, f64::from)),
    ("connected", "1 if there is a session with it", |m| flag(m.connected)),
    ("packets_received_total", "Packets rebuilt from a sender", |m| m.packets_received as f64),
    ("fragments_lost_total", "Fragments of which too few shares came", |m| m.fragments_lost as f64),
    ("shares_corrupt_total", "Shares that failed their check", |m| m.trees.iter().map(|t| t.shares.shares_corrupt as f64).sum()),
];

/// The page served at `/metrics`.
pub fn render(status: &Status) -> String {
    let (mut tunnels, mut paths) = (Vec::new(), Vec::new());
    let mut faults = Vec::new();
    let all: Vec<_> = status.with_classes().collect();
    for tunnel in &all {
        let name = escape(&tunnel.name);
        tunnels.push((format!("{{tunnel=\"{name}\"}}"), tunnel));
        let labels =
            |path: &PathStatus| format!("{{tunnel=\"{name}\",path=\"{}\"}}", escape(&path.name));
        paths.extend(tunnel.paths.iter().map(|path| (labels(path), path)));

        for path in &tunnel.paths {
            if let Some(cause) = &path.cause {
                let path_name = escape(&path.name);
                faults.push((
                    format!("{{tunnel=\"{name}\",path=\"{path_name}\",cause=\"{cause}\"}}"),
                    path,
                ));
            }
        }
    }
    let mut page = String::new();
    write_families(&mut page, "braid", NODE, &[(String::new(), status)]);
    write_families(
        &mut page,
        "braid_rsvp",
        RSVP,
        status.rsvp.as_ref().map(|rsvp| (String::new(), rsvp)).as_slice(),
    );
    write_families(&mut page, "braid_tunnel", TUNNEL, &tunnels);
    write_families(&mut page, "braid_path", PATH, &paths);
    write_families(&mut page, "braid_path", PATH_FAULT, &faults);
    let (mut groups, mut members) = (Vec::new(), Vec::new());
    for group in &status.groups {
        let name = escape(&group.name);
        groups.push((format!("{{group=\"{name}\"}}"), group));
        members.extend(group.members().map(|(role, member)| {
            (
                format!("{{group=\"{name}\",member=\"{}\",role=\"{role}\"}}", escape(&member.name)),
                member,
            )
        }));
    }
    write_families(&mut page, "braid_group", GROUP, &groups);
    write_families(&mut page, "braid_member", MEMBER, &members);
    page
}

fn write_families<T>(
    page: &mut String,
    prefix: &str,
    metrics: &[Metric<T>],
    subjects: &[(String, &T)],
) {
    for (name, help, read) in metrics {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(page, "# HELP {prefix}_{name} {help}.\n# TYPE {prefix}_{name} {kind}");
        for (labels, subject) in subjects {
            let _ = writeln!(page, "{prefix}_{name}{labels} {}", read(subject));
        }
    }
}

fn flag(set: bool) -> f64 {
    u8::from(set).into()
}

/// A name as the value of a label: safe to print, with the two escapes that Prometheus needs.
fn escape(name: &str) -> String {
    crate::output::printable::line(name).replace('\\', "\\\\").replace('"', "\\\"")
}
