//! What a router says of a group in its log.

use std::time::{Duration, Instant};

use tracing::{debug, error, info, warn};

use super::RunningGroup;
use super::logged::{LoggedMembers, MemberDetail, MemberRole};
use crate::control::tunnel::TunnelsById;
use crate::control::underlay::Underlay;
use crate::status::{MemberStatus, TunnelState};

/// How long a new group has to come up before the log complains.
const GRACE_PERIOD: Duration = Duration::from_secs(3);

impl RunningGroup {
    /// Logs each member whose state or spare has changed.
    pub(in crate::control) fn log_changes(
        &mut self,
        now: Instant,
        underlay: Underlay<'_>,
        tunnels: &TunnelsById,
    ) {
        let status = self.status(underlay, tunnels);
        let receivers = status.receivers.iter().map(|member| (MemberRole::Receiver, member));
        let senders = status.senders.iter().map(|member| (MemberRole::Sender, member));

        // Starting afresh forgets the members that have gone.
        let before = std::mem::take(&mut self.logged);
        for (role, member) in receivers.chain(senders) {
            self.log_member_detail(role, member, &before);

            let is_starting = member.state != TunnelState::Up && now < self.started + GRACE_PERIOD;
            if !is_starting {
                self.log_member(role, member, &before);
            }
        }
    }

    fn log_member_detail(
        &mut self,
        role: MemberRole,
        status: &MemberStatus,
        before: &LoggedMembers,
    ) {
        let key = (role, status.name.clone());
        let detail = MemberDetail::of(status);

        if before.detail.get(&key) != Some(&detail) {
            debug!(
                group = self.config.name,
                member = status.name,
                state = %detail.state,
                trees_up = detail.trees_up,
                cause = detail.cause,
                "the {role}'s state has changed"
            );
        }
        self.logged.detail.insert(key, detail);
    }

    fn log_member(&mut self, role: MemberRole, status: &MemberStatus, before: &LoggedMembers) {
        let MemberStatus { name: ref member, state, spare, .. } = *status;
        let key = (role, member.clone());
        let current = if state == TunnelState::Down { None } else { spare };
        let is_news = spare.is_some() && before.spare.get(&key) != Some(&current);
        self.logged.spare.insert(key, current);
        if !is_news {
            return;
        }

        let group = &self.config.name;
        match state {
            TunnelState::Down => error!(group, member, spare, "{role} down"),
            _ if spare == Some(0) => {
                warn!(group, member, spare, "{role} {state} and unprotected: no spare tree");
            }
            TunnelState::Degraded => warn!(group, member, spare, "{role} degraded"),
            TunnelState::Up => info!(group, member, spare, "{role} up"),
        }
    }
}
