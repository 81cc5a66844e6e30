//! What a router and the other members of a group tell each other: invitations, keys and reports.

use std::time::{Duration, Instant};

use braid_codec::PathSet;
use braid_tunnel::group::{GroupEvent, GroupMessage};
use braid_tunnel::identity::PublicKey;
use braid_tunnel::session::total;
use tracing::debug;

use super::RunningGroup;
use super::trees::{TreeReport, tree_names};
use crate::control::tunnel::TunnelsById;

/// How often keys and trees are looked at when no member has spoken.
const TICK: Duration = Duration::from_millis(100);

/// Messages to send, each with the key of the member that it is for.
type MemberOutbox = Vec<(PublicKey, GroupMessage)>;

impl RunningGroup {
    /// Hears the members, and does what is due. Returns when more will be.
    pub(in crate::control) fn poll(&mut self, now: Instant, tunnels: &mut TunnelsById) -> Instant {
        let mut outbox = MemberOutbox::new();
        let events = self.take_events(tunnels);
        for (member, event) in events {
            self.next_tick = now;
            self.on_event(now, member, event, &mut outbox);
        }

        if now < self.next_tick {
            return self.next_tick;
        }
        self.next_tick = now + TICK;
        self.tick(now, &mut outbox);

        // A session sends what it is given here when it is next polled.
        let deadline = if outbox.is_empty() { self.next_tick } else { now };
        for (member, message) in outbox {
            if let Some(tunnel) = self.sessions.get(&member).and_then(|id| tunnels.get_mut(id)) {
                tunnel.tell_member(now, message);
            }
        }
        deadline
    }

    /// Takes what the members' sessions have for the group.
    fn take_events(&self, tunnels: &mut TunnelsById) -> Vec<(PublicKey, GroupEvent)> {
        let mut events = Vec::new();
        for (&member, id) in &self.sessions {
            let Some(tunnel) = tunnels.get_mut(id) else { continue };
            while let Some(event) = tunnel.session.next_group_event() {
                events.push((member, event));
            }
        }
        events
    }

    fn on_event(
        &mut self,
        now: Instant,
        member: PublicKey,
        event: GroupEvent,
        outbox: &mut MemberOutbox,
    ) {
        if let Some(sender) = self.senders.get_mut(&member) {
            let answer = sender.on_event(now, &event, self.config.max_wait);
            outbox.extend(answer.map(|answer| (member, answer)));
        }

        match event {
            GroupEvent::Message(message) if self.has_receiver(member) => {
                self.on_receiver_message(now, member, &message);
            }
            GroupEvent::Connected => {
                self.reports.remove(&member);
            }
            GroupEvent::Renewed | GroupEvent::Message(_) => {}
        }
    }

    fn on_receiver_message(&mut self, now: Instant, receiver: PublicKey, message: &GroupMessage) {
        let &GroupMessage::Report { signalled, silent, lossy } = message else {
            self.issuer.receive(now, receiver, message);
            return;
        };

        let report = TreeReport {
            signalled: PathSet(signalled),
            silent: PathSet(silent),
            lossy: PathSet(lossy),
        };
        let previous = self.reports.insert(receiver, report);

        if previous != Some(report) {
            debug!(
                group = self.config.name,
                member = self.config.peers().find(|it| it.key == receiver).map(|it| &it.name),
                signalled = tree_names(report.signalled),
                silent = tree_names(report.silent),
                lossy = tree_names(report.lossy),
                "the receiver has reported its trees"
            );
        }
    }

    /// Renews keys, judges trees, and gathers what the members are to be told.
    fn tick(&mut self, now: Instant, outbox: &mut MemberOutbox) {
        let bytes_sent = total(&self.own_stream.counters, |c| &c.bytes_sent);
        self.issuer.poll(now, self.config.rekey_after, bytes_sent);
        self.own_stream.publish(self.own_forwarding_state());

        for (&member, sender) in &mut self.senders {
            let messages = sender.tick(now, &self.config);
            outbox.extend(messages.into_iter().map(|message| (member, message)));
        }

        self.invite_receivers(outbox);
        while let Some(addressed_message) = self.issuer.transmit() {
            outbox.push(addressed_message);
        }
    }

    /// Asks each receiver that has not reported to join, once. One that was there before this sender
    /// knew of it has spoken to no avail.
    fn invite_receivers(&mut self, outbox: &mut MemberOutbox) {
        for peer in &self.config.receivers {
            if self.reports.contains_key(&peer.key) {
                continue;
            }

            debug!(group = self.config.name, member = peer.name, "inviting the receiver");
            self.reports.insert(peer.key, TreeReport::default());
            outbox.push((peer.key, GroupMessage::Invite));
        }
    }
}
