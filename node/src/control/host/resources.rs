//! The devices and sockets that one configuration needs.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracing::debug;

use super::settings::DeviceSettings;
use crate::config::{Endpoint, Via};
use crate::dataplane::{RxSockets, TxSockets};
use crate::sys::netlink::interface_index;
use crate::sys::tun::TunDevice;

/// Open devices and sockets. A new set shares with the old one whatever still serves.
#[derive(Default)]
pub(super) struct HostResources {
    /// Every interface that is named, and the index that it had when its sockets were opened.
    pub(super) indices: BTreeMap<String, Option<u32>>,
    /// By name.
    pub(super) devices: BTreeMap<String, Arc<TunDevice>>,
    pub(super) rx_sockets: BTreeMap<ListenAddress, Arc<RxSockets>>,
    /// By the tunnel's title or the group's name, and the path.
    pub(super) tx_sockets: BTreeMap<(String, Via), Arc<TxSockets>>,
    pub(super) settings: DeviceSettings,
}

/// Where receiving sockets listen.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ListenAddress {
    Udp(Endpoint),
    /// For MPLS, on the interface with this index.
    Ethernet(u32),
}

impl HostResources {
    pub(super) fn tx_sockets_of(&self, owner: &str, via: &Via) -> Option<&Arc<TxSockets>> {
        self.tx_sockets.get(&(owner.to_owned(), via.clone()))
    }

    /// The index of `interface`. The kernel is asked only once, so all sockets agree on it.
    pub(super) fn record_index(&mut self, interface: &str) -> Option<u32> {
        let entry = self.indices.entry(interface.to_owned());
        *entry.or_insert_with(|| interface_index(interface).ok())
    }

    /// Whether the interface `name` is still the one that it was.
    pub(super) fn is_unchanged(&self, name: &str) -> bool {
        self.indices.get(name) == Some(&interface_index(name).ok())
    }

    /// Whether the sockets that were opened for `local` are still bound to the right interface.
    pub(super) fn still_serves(&self, local: &Endpoint) -> bool {
        local.interface.as_ref().is_none_or(|name| self.is_unchanged(name))
    }

    /// Becomes `new`, which closes whatever `new` does not share.
    pub(super) fn replace_with(&mut self, new: Self) {
        for (interface, index) in &new.indices {
            match index {
                _ if self.indices.get(interface) == Some(index) => {}
                Some(index) => debug!(interface, index, "using an interface"),
                None => debug!(interface, "waiting for an interface that does not exist"),
            }
        }
        for name in self.devices.keys().filter(|name| !new.devices.contains_key(*name)) {
            debug!(tunnel = name, "closing the TUN device");
        }

        for listen in new.rx_sockets.keys().filter(|it| !self.rx_sockets.contains_key(it)) {
            listen.log("listening");
        }
        for listen in self.rx_sockets.keys().filter(|it| !new.rx_sockets.contains_key(it)) {
            listen.log("no longer listening");
        }

        *self = new;
    }
}

impl ListenAddress {
    pub(super) fn udp(&self) -> Option<&Endpoint> {
        match self {
            Self::Udp(endpoint) => Some(endpoint),
            Self::Ethernet(_) => None,
        }
    }

    fn log(&self, change: &str) {
        match self {
            Self::Udp(Endpoint { address, interface }) => {
                debug!(local = %address, interface, "{change} for MPLS in UDP");
            }
            Self::Ethernet(index) => debug!(index, "{change} for native MPLS"),
        }
    }
}
