//! What all of the PCE's threads share, and how a query is judged, computed and recorded.

use std::net::IpAddr;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use anyhow::ensure;
use braid_signaling::pce::{self, Decision, Verdict};
use braid_signaling::pcep::{Answer, Query};
use tracing::{debug, error, info, warn};

use super::admin::{self, PeersReport};
use super::limiter::ConnectionLimiter;
use super::loaded_config::{self, LoadedConfig};
use super::mutex::lock;
use super::store::{self, Store};

/// A running PCE.
pub(super) struct PceServer {
    config: Mutex<Arc<LoadedConfig>>,
    store: Mutex<Store>,
    limiter: ConnectionLimiter,
    is_stopping: AtomicBool,
}

impl PceServer {
    pub(super) fn new(config: LoadedConfig, store: Store) -> Self {
        Self {
            config: Mutex::new(Arc::new(config)),
            store: Mutex::new(store),
            limiter: ConnectionLimiter::default(),
            is_stopping: AtomicBool::new(false),
        }
    }

    /// The configuration that is in force now.
    pub(super) fn config(&self) -> Arc<LoadedConfig> {
        lock(&self.config).clone()
    }

    pub(super) fn limiter(&self) -> &ConnectionLimiter {
        &self.limiter
    }

    /// Tells the sessions to close.
    pub(super) fn stop(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }

    /// Reads the configuration at `path` again. On an error, the old one stays.
    pub(super) fn reload(&self, path: &Path) -> anyhow::Result<()> {
        let old = self.config();
        let new = loaded_config::read(path)?;
        ensure!(
            new.listen == old.config.listen
                && new.history == old.config.history
                && new.control_socket == old.config.control_socket,
            "`listen`, `history` and `control_socket` cannot change while it runs; restart it"
        );

        let new = LoadedConfig::new(new, Some(&old))?;
        *lock(&self.config) = Arc::new(new);
        Ok(())
    }

    /// Answers a query. The history is written to the disk first.
    pub(super) fn answer(
        &self,
        loaded: &LoadedConfig,
        client: pce::Client<'_>,
        query: &Query,
    ) -> Answer {
        let peer = client.address;
        let Verdict { answer, denial } = self.decide(loaded, client, query);

        if let Some(Decision { target, score, reason, .. }) = denial {
            let score = (score * 1000.0).round() / 1000.0;
            warn!(%peer, target, score, reason, "request denied");
        }
        debug!(
            %peer,
            destination = %query.requests[0].destination,
            paths = query.requests.len(),
            "answered: {answer}"
        );

        self.save();
        answer
    }

    /// Drops the path keys and history entries that have expired.
    pub(super) fn sweep(&self) {
        lock(&self.store).pce.expire(store::now(), &self.config().domain.policy);
        self.save();
    }

    /// The report for `braid peers`, after a pardon for an address if one is asked for.
    pub(super) fn report(&self, pardon: Option<IpAddr>) -> anyhow::Result<PeersReport> {
        if let Some(peer) = pardon {
            info!(%peer, "pardoned");
        }

        let mut store = lock(&self.store);
        let loaded = self.config();
        let sessions = self.limiter.sessions();
        admin::report(&mut store, &loaded.domain, Some(sessions), pardon)
    }

    /// Applies the policy, and computes the paths if it allows. No lock is held during the
    /// computation.
    fn decide(&self, loaded: &LoadedConfig, client: pce::Client<'_>, query: &Query) -> Verdict {
        let domain = &loaded.domain;

        let admitted = lock(&self.store).pce.admit(store::now(), domain, client, query);
        let ticket = match admitted {
            Ok(ticket) => ticket,
            Err(verdict) => return verdict,
        };

        let found = pce::compute(domain, client, query, &ticket, &mut |next, query| {
            loaded.ask_neighbour(next, query)
        });
        lock(&self.store).pce.finish(store::now(), domain, client, query, ticket, found)
    }

    fn save(&self) {
        if let Err(error) = lock(&self.store).save() {
            error!("cannot write the history, so a restart would lose the latest of it: {error:#}");
        }
    }
}
