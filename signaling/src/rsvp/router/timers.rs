//! Soft state: refreshes, retries and timeouts (RFC 2205, section 3.7).

use std::time::Instant;

use rand::Rng;
use tracing::debug;

use super::Router;
use super::config::Host;
use super::lsp::FIRST_RETRY;
use crate::rsvp::names;
use crate::rsvp::wire::LspId;

impl Router {
    pub(super) fn on_timer(&mut self, now: Instant, host: &impl Host, id: LspId) {
        let lsp = &self.lsps[&id];
        if let Some(previous_hop) = lsp.previous_hop
            && now >= previous_hop.expires
        {
            debug!(
                lsp = %names::lsp(id),
                previous_hop = %previous_hop.via.address,
                silent_for = ?(now - previous_hop.heard),
                "path state timed out"
            );
            self.remove(id);
            return;
        }

        let refresh_is_due = now >= lsp.next_refresh;
        if lsp.reservation.as_ref().is_some_and(|reservation| now >= reservation.expires) {
            debug!(lsp = %names::lsp(id), "reservation state timed out");
            self.lose_reservation(now, id);
        }

        if refresh_is_due {
            // Routes change, and an ingress may not have had one yet.
            self.follow_route(now, host, id);
            self.send_resv(id);
        }
        self.set_timer(id);
    }

    /// Sets the next refresh: jittered as RFC 2205 asks (section 3.7), or soon if there is no answer.
    pub(super) fn schedule_refresh(&mut self, now: Instant, id: LspId) {
        let refresh = self.settings.refresh;
        let jitter = self.rng.random_range(0.5..1.5);
        let Some(lsp) = self.lsps.get_mut(&id) else { return };

        if lsp.reservation.is_some() || lsp.path.is_egress {
            lsp.next_refresh = now + refresh.mul_f64(jitter);
            lsp.retry = FIRST_RETRY;
        } else {
            // Retries stay under a third of the period, by which the next hop knows them from refreshes.
            let period = lsp.retry.min(refresh / 5);
            let wait = period.mul_f64(jitter);
            debug!(lsp = %names::lsp(id), retry_in = ?wait, "waiting for a Resv");
            lsp.next_refresh = now + wait;
            lsp.retry = 2 * period;
        }
        self.set_timer(id);
    }

    /// Moves the LSP's timer to the earliest of its next refresh and its timeouts.
    pub(super) fn set_timer(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        self.timers.remove(&(lsp.due, id));

        lsp.due = lsp.next_refresh;
        if let Some(previous_hop) = lsp.previous_hop {
            lsp.due = lsp.due.min(previous_hop.expires);
        }
        if let Some(reservation) = &lsp.reservation {
            lsp.due = lsp.due.min(reservation.expires);
        }
        self.timers.insert((lsp.due, id));
    }
}
