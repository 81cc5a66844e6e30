//! The n LSPs that one tunnel signals to its peer.

use std::net::Ipv4Addr;
use std::time::Instant;

use braid_signaling::rsvp::{LspId, LspStatus, Multipath, Router, Spec};
use tracing::debug;

use super::log::log_lsp;
use crate::config;

/// A tunnel's multi-path LSP.
pub(super) struct TunnelLsps {
    pub(super) multipath: Multipath,
    /// Each of its LSPs at the last review, which is what the data plane and the status go by.
    pub(super) statuses: Vec<LspStatus>,
}

impl TunnelLsps {
    pub(super) fn new(now: Instant, spec: &Spec, router_id: Ipv4Addr, tunnel_id: u16) -> Self {
        let multipath = Multipath::new(now, spec.clone(), router_id, tunnel_id, rand::random());
        Self { multipath, statuses: Vec::new() }
    }

    pub(super) fn runs_between(&self, ingress: Ipv4Addr, egress: Ipv4Addr) -> bool {
        let session = self.multipath.session();
        session.extended_id == ingress && session.endpoint == egress
    }

    /// Whether `id` is one of these LSPs.
    pub(super) fn owns(&self, id: LspId) -> bool {
        id.leaf.is_none() && id.session == self.multipath.session()
    }

    /// Takes up a `spec` with the same ends, if it is new.
    pub(super) fn respecify(
        &mut self,
        now: Instant,
        router: &mut Router,
        title: &str,
        spec: &Spec,
    ) {
        if spec != self.multipath.spec() {
            debug!(tunnel = title, "the topology or constraints of the tunnel's LSPs have changed");
            self.multipath.respecify(now, router, spec.clone());
        }
    }

    /// Logs the LSPs that have changed, and returns whether any has.
    pub(super) fn review(&mut self, title: &str) -> bool {
        let statuses = self.multipath.lsps();
        let mut has_changed = false;
        for (index, lsp) in statuses.iter().enumerate() {
            let before = self.statuses.get(index);
            if before != Some(lsp) {
                log_lsp(title, &config::lsp_name(index), before, lsp);
                has_changed = true;
            }
        }

        self.statuses = statuses;
        has_changed
    }
}
