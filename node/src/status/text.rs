//! The status as `braid status` shows it to people: for each part a headline, a table and notes.

use std::fmt::{self, Display, Formatter};

use braid_tunnel::TunnelState;

use super::group::{GroupStatus, MemberStatus, SENDER, TreeStatus};
use super::lsp::LspStatus;
use super::node::Status;
use super::path::{PathLimit, PathState, PathStatus};
use super::rsvp::RsvpStatus;
use super::tunnel::TunnelStatus;
use crate::output::table::{Table, Tone, paint};

/// What a cell shows if it has no value.
const BLANK: &str = "-";

impl Display for Status {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(error) = &self.reload_error {
            writeln!(f, "{} {error}\n", paint("The last reload was refused:", Tone::Bad))?;
        }

        let mut sections = Vec::new();
        sections.extend(self.rsvp.iter().map(RsvpStatus::to_string));
        sections.extend(self.with_classes().map(|tunnel| tunnel.to_string()));
        sections.extend(self.groups.iter().map(GroupStatus::to_string));
        f.write_str(&sections.join("\n"))
    }
}

impl Display for RsvpStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { router_id, interfaces_up, lsps, neighbors, .. } = self;
        let mbit = self.reserved_bits_per_second as f64 / 1e6;
        writeln!(
            f,
            "RSVP-TE {router_id}: {interfaces_up} interfaces up, {lsps} LSPs, \
             {neighbors} neighbours, {mbit:.1} Mbit/s reserved"
        )?;

        let Self {
            forwarder, entry_count, frames_forwarded, frames_dropped, frames_expired, ..
        } = self;
        writeln!(
            f,
            "  {forwarder} forwarder: {entry_count} entries, {frames_forwarded} frames forwarded, \
             {frames_dropped} dropped, {frames_expired} expired"
        )?;

        if let Some(problem) = &self.forwarder_problem {
            writeln!(f, "  {}", paint(problem, Tone::Bad))?;
        }
        Ok(())
    }
}

impl Display for LspStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "LSP {}", self.state)?;

        let route = self.route.join(" > ");
        if !route.is_empty() {
            write!(f, "; {route}")?;
        }

        if !self.labels.is_empty() {
            let labels: Vec<_> = self.labels.iter().map(u32::to_string).collect();
            write!(f, "; labels {}", labels.join(" "))?;
        }

        if let Some(problem) = &self.problem
            && !problem.is_empty()
        {
            write!(f, "; {problem}")?;
        }
        Ok(())
    }
}

impl Display for TunnelStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_headline(f)?;
        self.write_hopping(f)?;
        self.write_traffic(f)?;
        self.write_load(f)?;

        writeln!(f)?;
        write_indented(f, self.path_table().to_string().lines())?;

        let notes = self.all_notes();
        if !notes.is_empty() {
            writeln!(f)?;
        }
        write_indented(f, notes)
    }
}

impl TunnelStatus {
    fn write_headline(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { name, scheme, threshold, spare, .. } = self;
        let is_down = self.state == TunnelState::Down;
        let is_unprotected = !is_down && *spare == 0;

        let tone = if is_unprotected { Tone::Warning } else { tone_of(self.state) };
        let state = paint(&self.state.to_string(), tone);
        let paths = self.paths.len();
        write!(f, "{name}: {state}, {scheme}, any {threshold} of {paths} paths")?;

        if let Some(diagnosis) = &self.diagnosis {
            write!(f, ": {diagnosis}")?;
        } else if is_unprotected {
            write!(f, ", {}", paint("no spare path: unprotected", Tone::Warning))?;
        } else if !is_down {
            write!(f, ", {spare} spare")?;
        }
        if self.overloaded && *spare > 0 {
            write!(f, ", {}", paint("but some traffic is unprotected", Tone::Warning))?;
        }
        writeln!(f)
    }

    fn write_hopping(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(variant) = &self.hopping else { return Ok(()) };

        let refused: u64 = self.paths.iter().map(|path| path.shares.labels_refused()).sum();
        write!(f, "  {variant} label hopping, {refused} frames refused")?;

        if let Some((offset, error)) = self.clock_offset_ms.zip(self.clock_uncertainty_ms) {
            write!(f, "; the peer's clock is at {offset:+.2} ± {error:.2} ms")?;
        }
        writeln!(f)
    }

    fn write_traffic(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "  {} packets sent, {} received", self.packets_sent, self.packets_received)?;
        if self.packets_disallowed > 0 {
            write!(f, ", {} of them dropped by allowed_sources", self.packets_disallowed)?;
        }
        if let Some(exchange) = &self.key_exchange {
            write!(f, "; key exchange {exchange}")?;
        }
        writeln!(f)
    }

    fn write_load(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { protection, fragments_unprotected, fragments_repaired, .. } = self;
        if self.protected_mbps.is_none() && fragments_unprotected + fragments_repaired == 0 {
            return Ok(());
        }

        write!(f, "  protection {protection}")?;
        if let Some(rate) = self.protected_mbps {
            write!(f, ", up to {rate:.1} Mbit/s protected")?;
        }
        writeln!(
            f,
            "; {fragments_unprotected} fragments sent unprotected, {fragments_repaired} repaired"
        )
    }

    fn path_table(&self) -> Table {
        let headings = [
            "path",
            "state",
            "interface",
            "rtt ms",
            "Mbit/s",
            "queue ms",
            "loss %",
            "mtu",
            "sent",
            "received",
            "lost",
            "corrupt",
            "late",
            "MB",
        ];
        let mut table = Table::new(headings, 3);

        for path in &self.paths {
            let state = match path.state {
                PathState::Up => paint("up", Tone::Good),
                PathState::Down => paint("down", Tone::Bad),
            };
            let rtt = match path.rtt_ms {
                Some(rtt) if path.state == PathState::Up => format!("{rtt:.2}"),
                _ => BLANK.to_owned(),
            };

            table.row([
                &path.name,
                &state,
                &path.interface.as_deref().unwrap_or(BLANK),
                &rtt,
                &capacity(path),
                &figure(path.queue_ms),
                &figure(path.loss.map(|loss| 100.0 * loss)),
                &path.mtu,
                &path.shares.shares_sent,
                &path.shares.shares_received,
                &path.shares.shares_lost,
                &path.shares.shares_corrupt,
                &path.shares.shares_late,
                &figure(Some(megabytes(
                    path.shares.bytes_sent.saturating_add(path.shares.bytes_received),
                ))),
            ]);
        }
        table
    }

    /// The lines under the table: the tunnel's own, then each path's LSP, then its limit and problem.
    fn all_notes(&self) -> Vec<String> {
        let mut notes = self.problems.clone();
        notes.extend_from_slice(&self.notes);

        for path in &self.paths {
            if let Some(lsp) = &path.lsp {
                notes.push(format!("{}: {lsp}", path.name));
            }
        }

        for path in &self.paths {
            if path.metered {
                notes.push(format!(
                    "{}: metered; {:.2} MB sent and {:.2} MB received",
                    path.name,
                    megabytes(path.shares.bytes_sent),
                    megabytes(path.shares.bytes_received)
                ));
            }
            match path.limited_by {
                Some(PathLimit::Rate) => notes.push(format!("{}: held at its `rate`", path.name)),
                Some(PathLimit::OtherTraffic) => {
                    notes.push(format!(
                        "{}: other traffic keeps it full, and gets its share",
                        path.name
                    ));
                }
                Some(PathLimit::Link) | None => {}
            }
            if let Some(problem) = &path.problem {
                notes.push(format!("{}: {problem}", path.name));
            }
        }
        notes
    }
}

/// A path's capacity, with a `>` if it has not been full.
fn capacity(path: &PathStatus) -> String {
    let is_a_floor = path.capacity_mbps.is_some() && path.limited_by.is_none();
    format!("{}{}", if is_a_floor { ">" } else { "" }, figure(path.capacity_mbps))
}

fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / 1e6
}

fn figure(value: Option<f64>) -> String {
    value.map_or(BLANK.to_owned(), |value| format!("{value:.1}"))
}

impl Display for GroupStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { name, scheme, threshold, trees, packets_sent, .. } = self;
        let state = painted(self.state);
        writeln!(f, "{name}: {state}, {scheme}, any {threshold} of {trees} trees")?;
        writeln!(f, "  {packets_sent} packets sent")?;

        writeln!(f)?;
        write_indented(f, self.member_table().to_string().lines())?;

        writeln!(f)?;
        for (_, member) in self.members() {
            for note in member.notes() {
                writeln!(f, "  {}: {note}", member.name)?;
            }
        }
        Ok(())
    }
}

impl GroupStatus {
    fn member_table(&self) -> Table {
        let headings = ["member", "role", "state", "spare", "received", "lost", "corrupt"];
        let mut table = Table::new(headings, 3);

        for (role, member) in self.members() {
            let spare = member.spare.map_or(BLANK.to_owned(), |spare| spare.to_string());
            let corrupt = member.trees.iter().map(|tree| tree.shares.shares_corrupt).sum();

            table.row([
                &member.name,
                &role,
                &painted(member.state),
                &spare,
                &incoming_count(role, member.packets_received),
                &incoming_count(role, member.fragments_lost),
                &incoming_count(role, corrupt),
            ]);
        }
        table
    }
}

/// The cell for a count of what came from a member. Nothing comes from a receiver.
fn incoming_count(role: &str, count: u64) -> String {
    if role == SENDER { count.to_string() } else { BLANK.to_owned() }
}

impl MemberStatus {
    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();

        // A rendezvous point knows no `spare`, and needs neither a session nor a key.
        if let Some(spare) = self.spare {
            if !self.connected {
                notes.push(paint("no session", Tone::Warning));
            }
            if !self.has_key {
                notes.push(paint("no key", Tone::Warning));
            }
            if spare == 0 {
                notes.push(paint("no spare tree: unprotected", Tone::Warning));
            }
        }

        notes.extend_from_slice(&self.problems);
        notes.extend(self.trees.iter().filter_map(TreeStatus::note));
        notes
    }
}

impl TreeStatus {
    fn note(&self) -> Option<String> {
        let name = &self.name;
        match (&self.lsp, self.state) {
            (Some(lsp), PathState::Down) if lsp.state == "up" => {
                Some(format!("{name}: not heard; {lsp}"))
            }
            (Some(lsp), _) => Some(format!("{name}: {lsp}")),
            (None, PathState::Down) => Some(format!("{name}: down")),
            (None, PathState::Up) => None,
        }
    }
}

fn write_indented(
    f: &mut Formatter<'_>,
    lines: impl IntoIterator<Item = impl Display>,
) -> fmt::Result {
    for line in lines {
        writeln!(f, "  {line}")?;
    }
    Ok(())
}

/// The name of `state`, in its colour.
fn painted(state: TunnelState) -> String {
    paint(&state.to_string(), tone_of(state))
}

fn tone_of(state: TunnelState) -> Tone {
    match state {
        TunnelState::Up => Tone::Good,
        TunnelState::Degraded => Tone::Warning,
        TunnelState::Down => Tone::Bad,
    }
}
