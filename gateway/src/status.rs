//! What a node says of itself. `docs/monitoring.md` describes each field.

use std::fmt;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::table::{Table, Tone, paint};

/// Missing fields take their defaults, so that `braid status` can ask a node of another release.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    pub public_key: String,
    pub reload_error: Option<String>,
    pub datagrams_stray: u64,
    pub logs_suppressed: u64,
    pub tunnels: Vec<TunnelStatus>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TunnelStatus {
    pub name: String,
    pub state: TunnelState,
    pub threshold: usize,
    pub spare: i32,
    pub scheme: String,
    pub problems: Vec<String>,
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
    pub keys: u64,
    pub paths: Vec<PathStatus>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TunnelState {
    Up,
    Degraded,
    #[default]
    Down,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PathStatus {
    pub name: String,
    pub state: PathState,
    pub problem: Option<String>,
    pub remote: Option<SocketAddr>,
    pub rtt_ms: Option<f64>,
    pub mtu: u16,
    #[serde(flatten)]
    pub shares: Shares,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PathState {
    Up,
    #[default]
    Down,
}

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
}

impl fmt::Display for TunnelState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Up => "up",
            Self::Degraded => "degraded",
            Self::Down => "down",
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(error) = &self.reload_error {
            writeln!(f, "{} {error}\n", paint("The last reload was refused:", Tone::Bad))?;
        }
        f.write_str(
            &self.tunnels.iter().map(TunnelStatus::to_string).collect::<Vec<_>>().join("\n"),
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
        writeln!(f, "  {} packets sent, {} received\n", self.packets_sent, self.packets_received)?;

        let mut table = Table::new(
            ["path", "state", "rtt ms", "mtu", "sent", "received", "lost", "corrupt", "late"],
            2,
        );
        for PathStatus { name, state, rtt_ms, mtu, shares, .. } in &self.paths {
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
        let mut notes = self.problems.iter().cloned().chain(of_paths).peekable();
        if notes.peek().is_some() {
            writeln!(f)?;
        }
        notes.try_for_each(|note| writeln!(f, "  {note}"))
    }
}
