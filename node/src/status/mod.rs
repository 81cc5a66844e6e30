//! What a node says of itself. `docs/monitoring.md` describes each field.

mod group;

use std::fmt;
use std::net::SocketAddr;

use braid_signaling::forwarding::{Key, Rule, Usage};
use braid_signaling::rsvp;
pub use braid_tunnel::TunnelState;
use serde::{Deserialize, Serialize};

pub use self::group::{GroupStatus, MemberStatus, TreeStatus};
use crate::output::table::{Table, Tone, paint};

/// Missing fields take their defaults, so that `braid status` can ask a node of another release.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    pub public_key: String,
    pub reload_error: Option<String>,
    pub datagrams_stray: u64,
    pub logs_suppressed: u64,
    pub host_repairs: u64,
    pub rsvp: Option<RsvpStatus>,
    pub tunnels: Vec<TunnelStatus>,
    pub groups: Vec<GroupStatus>,
}

/// The node's RSVP-TE and its forwarder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RsvpStatus {
    pub router_id: String,
    pub interfaces_up: usize,
    pub lsps: usize,
    pub labels: usize,
    pub neighbors: usize,
    pub reserved_bits_per_second: u64,
    pub messages_received: u64,
    pub messages_malformed: u64,
    pub messages_unauthentic: u64,
    pub forwarder: String,
    pub forwarder_problem: Option<String>,
    pub frames_forwarded: u64,
    pub frames_dropped: u64,
    pub frames_expired: u64,
    pub entry_count: usize,
    pub entries: Vec<EntryStatus>,
}

/// A flow of the forwarder, flattened.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct EntryStatus {
    #[serde(rename = "match")]
    pub key: String,
    pub out: Vec<OutStatus>,
    pub frames: u64,
    pub bytes: u64,
}

/// One of the copies that a flow sends.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OutStatus {
    pub labels: Vec<u32>,
    pub next_hop: String,
}

impl From<(Key, &Rule, Usage)> for EntryStatus {
    fn from((key, rule, Usage { frames, bytes }): (Key, &Rule, Usage)) -> Self {
        let out = rule.replicas().iter().map(|replica| OutStatus {
            labels: replica.labels.iter().map(|label| label.get()).collect(),
            next_hop: replica.via.address.to_string(),
        });
        Self { key: key.to_string(), out: out.collect(), frames, bytes }
    }
}

/// The outgoing LSP of a signalled path.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LspStatus {
    pub state: String,
    pub lsp_id: Option<u16>,
    pub route: Vec<String>,
    pub labels: Vec<u32>,
    pub problem: Option<String>,
}

impl From<&rsvp::LspStatus> for LspStatus {
    fn from(lsp: &rsvp::LspStatus) -> Self {
        let rsvp::LspStatus { lsp_id, route, exit, labels, problem } = lsp.clone();
        let state = if exit.is_some() {
            "up"
        } else if lsp_id.is_some() {
            "signalling"
        } else {
            "down"
        };
        Self {
            state: state.to_owned(),
            lsp_id,
            route,
            labels: labels.iter().map(|label| label.get()).collect(),
            problem,
        }
    }
}

impl fmt::Display for LspStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels: Vec<_> = self.labels.iter().map(u32::to_string).collect();
        let parts = [
            self.route.join(" > "),
            if labels.is_empty() { String::new() } else { format!("labels {}", labels.join(" ")) },
        ];
        write!(f, "LSP {}", self.state)?;
        parts
            .iter()
            .chain(&self.problem)
            .filter(|part| !part.is_empty())
            .try_for_each(|part| write!(f, "; {part}"))
    }
}

impl fmt::Display for RsvpStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            router_id,
            interfaces_up,
            lsps,
            neighbors,
            frames_forwarded,
            frames_dropped,
            ..
        } = self;
        let mbit = self.reserved_bits_per_second as f64 / 1e6;
        writeln!(
            f,
            "RSVP-TE {router_id}: {interfaces_up} interfaces up, {lsps} LSPs, {neighbors} neighbours, {mbit:.1} Mbit/s reserved"
        )?;
        let Self { forwarder, entry_count, frames_expired, .. } = self;
        writeln!(
            f,
            "  {forwarder} forwarder: {entry_count} entries, {frames_forwarded} frames forwarded, {frames_dropped} dropped, {frames_expired} expired"
        )?;
        self.forwarder_problem.iter().try_for_each(|it| writeln!(f, "  {}", paint(it, Tone::Bad)))
    }
}

/// A tunnel, or one of its classes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TunnelStatus {
    pub name: String,
    pub state: TunnelState,
    pub threshold: usize,
    pub spare: i32,
    pub scheme: String,
    pub problems: Vec<String>,
    pub notes: Vec<String>,
    pub packets_sent: u64,
    pub packets_received: u64,
    pub packets_dropped: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
    pub fragments_lost: u64,
    pub frames_rejected: u64,
    pub buffered_bytes: u64,
    pub window_ms: f64,
    pub sessions: u64,
    pub key_exchange: Option<String>,
    pub key_exchanges: u64,
    pub keys: u64,
    pub hopping: Option<String>,
    pub hop_slot_ms: Option<u32>,
    pub hop_renewals: u64,
    pub clock_offset_ms: Option<f64>,
    pub clock_uncertainty_ms: Option<f64>,
    pub paths: Vec<PathStatus>,
    pub classes: Vec<TunnelStatus>,
}

/// One of a tunnel's paths.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PathStatus {
    pub name: String,
    pub state: PathState,
    pub problem: Option<String>,
    pub cause: Option<String>,
    pub remote: Option<SocketAddr>,
    pub interface: Option<String>,
    pub rtt_ms: Option<f64>,
    pub mtu: u16,
    pub lsp: Option<LspStatus>,
    #[serde(flatten)]
    pub shares: Shares,
}

/// Whether a path works both ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PathState {
    Up,
    #[default]
    Down,
}

/// What has become of a path's shares.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Shares {
    pub shares_sent: u64,
    pub shares_dropped: u64,
    pub shares_received: u64,
    pub shares_lost: u64,
    pub shares_corrupt: u64,
    pub shares_late: u64,
    pub shares_replayed: u64,
    pub labels_missing: u64,
    pub labels_stale: u64,
    pub labels_wrong: u64,
}

impl Shares {
    /// The frames that failed the label check, for any cause.
    pub fn labels_refused(&self) -> u64 {
        self.labels_missing + self.labels_stale + self.labels_wrong
    }
}

impl Status {
    /// Every tunnel, followed by its classes under names such as `braid0/voice`.
    pub fn with_classes(&self) -> impl Iterator<Item = TunnelStatus> {
        self.tunnels.iter().flat_map(|tunnel| {
            let titled = |class: &TunnelStatus| TunnelStatus {
                name: format!("{}/{}", tunnel.name, class.name),
                ..class.clone()
            };
            [tunnel.clone()].into_iter().chain(tunnel.classes.iter().map(titled))
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(error) = &self.reload_error {
            writeln!(f, "{} {error}\n", paint("The last reload was refused:", Tone::Bad))?;
        }
        let tunnels = self.with_classes().map(|tunnel| tunnel.to_string());
        f.write_str(
            &self
                .rsvp
                .iter()
                .map(RsvpStatus::to_string)
                .chain(tunnels)
                .chain(self.groups.iter().map(GroupStatus::to_string))
                .collect::<Vec<_>>()
                .join("\n"),
        )
    }
}

impl fmt::Display for TunnelStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, state, threshold, spare, scheme, .. } = self;
        let (tone, protection) = match (state, spare) {
            (TunnelState::Down, _) => (Tone::Bad, String::new()),
            (_, 0) => {
                (Tone::Warning, format!(", {}", paint("no spare path: unprotected", Tone::Warning)))
            }
            (TunnelState::Degraded, _) => (Tone::Warning, format!(", {spare} spare")),
            (TunnelState::Up, _) => (Tone::Good, format!(", {spare} spare")),
        };
        let (state, paths) = (paint(&state.to_string(), tone), self.paths.len());
        writeln!(f, "{name}: {state}, {scheme}, any {threshold} of {paths} paths{protection}")?;
        if let Some(variant) = &self.hopping {
            let refused: u64 = self.paths.iter().map(|path| path.shares.labels_refused()).sum();
            write!(f, "  {variant} label hopping, {refused} frames refused")?;
            if let Some((offset, error)) = self.clock_offset_ms.zip(self.clock_uncertainty_ms) {
                write!(f, "; the peer's clock is at {offset:+.2} ± {error:.2} ms")?;
            }
            writeln!(f)?;
        }
        write!(f, "  {} packets sent, {} received", self.packets_sent, self.packets_received)?;
        if let Some(exchange) = &self.key_exchange {
            write!(f, "; key exchange {exchange}")?;
        }
        writeln!(f, "\n")?;

        let mut table = Table::new(
            [
                "path",
                "state",
                "interface",
                "rtt ms",
                "mtu",
                "sent",
                "received",
                "lost",
                "corrupt",
                "late",
            ],
            3,
        );
        for PathStatus { name, state, interface, rtt_ms, mtu, shares, .. } in &self.paths {
            let (state, rtt) = match (state, rtt_ms) {
                (PathState::Up, Some(rtt)) => (paint("up", Tone::Good), format!("{rtt:.2}")),
                (PathState::Up, None) => (paint("up", Tone::Good), "-".to_owned()),
                (PathState::Down, _) => (paint("down", Tone::Bad), "-".to_owned()),
            };
            let Shares {
                shares_sent,
                shares_received,
                shares_lost,
                shares_corrupt,
                shares_late,
                ..
            } = shares;
            table.row([
                name,
                &state,
                &interface.as_deref().unwrap_or("-"),
                &rtt,
                mtu,
                shares_sent,
                shares_received,
                shares_lost,
                shares_corrupt,
                shares_late,
            ]);
        }
        table.to_string().lines().try_for_each(|line| writeln!(f, "  {line}"))?;

        let of_paths =
            self.paths.iter().filter_map(|p| Some(format!("{}: {}", p.name, p.problem.as_ref()?)));
        let lsps = self
            .paths
            .iter()
            .filter_map(|path| Some(format!("{}: {}", path.name, path.lsp.as_ref()?)));
        let mut notes =
            self.problems.iter().chain(&self.notes).cloned().chain(lsps).chain(of_paths).peekable();
        if notes.peek().is_some() {
            writeln!(f)?;
        }
        notes.try_for_each(|note| writeln!(f, "  {note}"))
    }
}

/// The name of `state`, in its colour.
fn painted(state: TunnelState) -> String {
    let tone = match state {
        TunnelState::Up => Tone::Good,
        TunnelState::Degraded => Tone::Warning,
        TunnelState::Down => Tone::Bad,
    };
    paint(&state.to_string(), tone)
}
