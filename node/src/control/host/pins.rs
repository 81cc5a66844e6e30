//! The interfaces to which paths' sockets are bound although their settings name none.
//!
//! [`uplinks`](crate::control::uplinks) says why, and chooses them.

use std::collections::BTreeMap;

use tracing::{debug, info};

use crate::config::Via;

/// The interfaces' names, by the tunnel's name and the path.
#[derive(Default)]
pub(super) struct Pins(BTreeMap<(String, Via), String>);

impl Pins {
    pub(super) fn get(&self, tunnel: &str, via: &Via) -> Option<&String> {
        self.0.get(&(tunnel.to_owned(), via.clone()))
    }

    pub(super) fn insert(&mut self, tunnel: &str, via: &Via, interface: &str) {
        let local = local_address(via);
        info!(
            tunnel,
            local, interface, "binding a path to its own uplink, to part it from another"
        );
        self.0.insert((tunnel.to_owned(), via.clone()), interface.to_owned());
    }

    pub(super) fn remove(&mut self, tunnel: &str, via: &Via) {
        let interface = self.0.remove(&(tunnel.to_owned(), via.clone()));
        debug!(tunnel, local = local_address(via), interface, "unbinding a path from its uplink");
    }

    /// Forgets the pins of the paths that no longer exist.
    pub(super) fn retain(&mut self, exists: impl Fn(&(String, Via)) -> bool) {
        self.0.retain(|path, _| exists(path));
    }
}

fn local_address(via: &Via) -> Option<String> {
    Some(via.endpoint()?.address.to_string())
}
