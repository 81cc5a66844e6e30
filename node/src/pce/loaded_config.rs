//! One reading of the PCE's configuration, with the clients for the neighbouring domains it names.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use braid_signaling::pce::{Domain, Peer};
use braid_signaling::pcep::wire::ErrorCode;
use braid_signaling::pcep::{Answer, NoPath, Query};
use tracing::{debug, warn};

use super::client::PccHandle;
use super::limiter::ConnectionLimits;
use crate::config::{self, Config};
use crate::input::source::BadInput;
use crate::pcep::PcepSettings;

/// The configuration in force. A reload replaces it whole.
pub(super) struct LoadedConfig {
    pub(super) config: config::PceConfig,
    pub(super) domain: Domain,
    /// The client for each neighbouring domain's PCE, by the domain's name.
    neighbours: BTreeMap<String, Arc<PccHandle>>,
}

/// Reads the `[pce]` table of the file at `path`, and logs the file's warnings.
pub(super) fn read(path: &Path) -> Result<config::PceConfig, BadInput> {
    let config = Config::load(path)?;
    for warning in config.warnings() {
        warn!("{warning}");
    }

    config
        .pce
        .ok_or_else(|| BadInput(format!("{}: there is no [pce] table; add one", path.display())))
}

impl LoadedConfig {
    /// Starts a client for each neighbouring domain. Where the `previous` configuration has one with
    /// the same settings, that is kept, and so its session goes on.
    pub(super) fn new(config: config::PceConfig, previous: Option<&Self>) -> io::Result<Self> {
        let mut neighbours = BTreeMap::new();

        for (peer, client_config) in &config.peers {
            let Some(name) = &peer.domain else { continue };
            let address = client_config.address;

            let client = match previous.and_then(|previous| previous.neighbours.get(name)) {
                Some(client) if client.config == *client_config => {
                    debug!(domain = name, %address, "keeping the client for a neighbour");
                    client.clone()
                }
                _ => {
                    debug!(domain = name, %address, "starting a client for a neighbour");
                    Arc::new(PccHandle::start(client_config)?)
                }
            };
            neighbours.insert(name.clone(), client);
        }

        Ok(Self { domain: config.domain(), config, neighbours })
    }

    /// How to speak PCEP with `address`, if it is a configured peer.
    pub(super) fn settings(&self, address: IpAddr) -> Option<&PcepSettings> {
        let prefix = self.domain.peer(address)?.address;
        let (_, client) = self.config.peers.iter().find(|(peer, _)| peer.address == prefix)?;
        Some(&client.settings)
    }

    /// The limits for a new connection from `address`.
    pub(super) fn limits(&self, address: IpAddr) -> ConnectionLimits {
        let config::PceConfig { max_connections, requests_per_second, .. } = self.config;

        // External peers must leave room for the domain's own routers.
        let is_external = self.domain.peer(address).is_none_or(|peer| peer.external);
        let reserved = if is_external { max_connections / 4 } else { 0 };

        ConnectionLimits { max_connections: max_connections - reserved, requests_per_second }
    }

    /// Asks the PCE of the `next` domain for its part of a path.
    pub(super) fn ask_neighbour(&self, next: &Peer, query: Query) -> Answer {
        let Some(client) = next.domain.as_ref().and_then(|name| self.neighbours.get(name)) else {
            debug!(domain = next.domain, "no path: the next domain has no PCE to ask");
            return Answer::NoPath(NoPath::BROKEN_CHAIN);
        };

        let answer = match client.wait_for(query) {
            Ok(answer) => answer,
            Err(why) => {
                warn!(domain = next.domain, "{why}");
                return Answer::NoPath(NoPath::BROKEN_CHAIN);
            }
        };

        if answer == Answer::Error(ErrorCode::POLICY) {
            warn!(domain = next.domain, "the next domain's PCE has denied a request");
        }
        answer
    }
}
