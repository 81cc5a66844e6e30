//! What a node says of a multicast group.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{LspStatus, PathState, Shares, TunnelState};
use crate::output::table::{Table, Tone, paint};

/// A group, as one of its routers sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct GroupStatus {
    pub name: String,
    pub state: TunnelState,
    pub threshold: usize,
    pub trees: usize,
    pub spare: Option<i32>,
    pub scheme: String,
    pub packets_sent: u64,
    pub packets_dropped: u64,
    pub keys: u64,
    pub receivers: Vec<MemberStatus>,
    pub senders: Vec<MemberStatus>,
}

/// The stream to a receiver, or from a sender.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MemberStatus {
    pub name: String,
    pub state: TunnelState,
    pub spare: Option<i32>,
    pub connected: bool,
    pub has_key: bool,
    pub problems: Vec<String>,
    pub packets_received: u64,
    pub packets_dropped: u64,
    pub fragments_lost: u64,
    pub frames_rejected: u64,
    pub trees: Vec<TreeStatus>,
}

/// One tree's part in that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TreeStatus {
    pub name: String,
    pub state: PathState,
    pub lsp: Option<LspStatus>,
    #[serde(flatten)]
    pub shares: Shares,
}

impl GroupStatus {
    /// Each receiver and each sender, with that word.
    pub fn members(&self) -> impl Iterator<Item = (&'static str, &MemberStatus)> {
        let receivers = self.receivers.iter().map(|member| ("receiver", member));
        receivers.chain(self.senders.iter().map(|member| ("sender", member)))
    }
}

impl fmt::Display for GroupStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, scheme, threshold, trees, packets_sent, .. } = self;
        writeln!(
            f,
            "{name}: {}, {scheme}, any {threshold} of {trees} trees",
            super::painted(self.state)
        )?;
        writeln!(f, "  {packets_sent} packets sent\n")?;
        let mut table =
            Table::new(["member", "role", "state", "spare", "received", "lost", "corrupt"], 3);
        let mut notes = Vec::new();
        for (role, member) in self.members() {
            let MemberStatus {
                name, state, spare, packets_received, fragments_lost, trees, ..
            } = member;
            let corrupt: u64 = trees.iter().map(|tree| tree.shares.shares_corrupt).sum();
            let figures = [*packets_received, *fragments_lost, corrupt];
            let [received, lost, corrupt] =
                figures.map(|it| if role == "sender" { it.to_string() } else { "-".into() });
            let shown = spare.map_or("-".to_owned(), |spare| spare.to_string());
            table.row([name, &role, &super::painted(*state), &shown, &received, &lost, &corrupt]);
            let lacks = [
                (!member.connected, "no session"),
                (!member.has_key, "no key"),
                (*spare == Some(0), "no spare tree: unprotected"),
            ];
            let lacks = lacks.into_iter().filter(|(applies, _)| *applies && spare.is_some());
            let lacks = lacks.map(|(_, what)| paint(what, Tone::Warning));
            let trees = trees.iter().filter_map(|tree| match (&tree.lsp, tree.state) {
                (Some(lsp), PathState::Down) if lsp.state == "up" => {
                    Some(format!("{}: not heard; {lsp}", tree.name))
                }
                (Some(lsp), _) => Some(format!("{}: {lsp}", tree.name)),
                (None, PathState::Down) => Some(format!("{}: down", tree.name)),
                (None, PathState::Up) => None,
            });
            notes.extend(
                lacks
                    .chain(member.problems.clone())
                    .chain(trees)
                    .map(|note| format!("{name}: {note}")),
            );
        }
        table.to_string().lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        writeln!(f)?;
        notes.iter().try_for_each(|note| writeln!(f, "  {note}"))
    }
}
