//! `when_down = "pass"`: while a tunnel is down, its device has no carrier and none of its `routes`.
//!
//! The carrier alone would not do. By default Linux goes on using the routes of such a device.

use std::collections::BTreeSet;

use braid_tunnel::config::WhenDown;
use tracing::{debug, warn};

use crate::config::DeviceConfig;
use crate::sys::tun::TunDevice;

/// The names of the devices whose tunnels carry packets.
#[derive(Default)]
pub(super) struct Carrying(BTreeSet<String>);

impl Carrying {
    pub(super) fn set(&mut self, name: &str, is_carrying: bool) {
        if !is_carrying {
            self.0.remove(name);
        } else if !self.0.contains(name) {
            self.0.insert(name.to_owned());
        }
    }

    /// Whether `interface` is to leave its packets to the host's other routes.
    pub(super) fn is_withdrawn(&self, interface: DeviceConfig<'_>) -> bool {
        interface.when_down == Some(WhenDown::Pass) && !self.0.contains(interface.name)
    }

    /// The settings that `interface` is to have now.
    pub(super) fn in_force<'a>(&self, interface: DeviceConfig<'a>) -> DeviceConfig<'a> {
        if self.is_withdrawn(interface) {
            DeviceConfig { routes: &[], ..interface }
        } else {
            interface
        }
    }

    /// Gives the `device` of `interface` the carrier that it is to have now.
    pub(super) fn set_carrier(&self, interface: DeviceConfig<'_>, device: &TunDevice) {
        let is_withdrawn = self.is_withdrawn(interface);
        let outcome = device.set_carrier(!is_withdrawn);
        if !is_withdrawn {
            return;
        }

        if let Err(error) = outcome {
            warn!(
                tunnel = interface.name,
                "cannot drop the carrier, which needs Linux 5.0: {error}"
            );
        }
        ignore_routes_without_carrier(interface.name);
    }
}

/// For the routes that others have added to the device, and those of its own subnets.
fn ignore_routes_without_carrier(tunnel: &str) {
    for family in ["ipv4", "ipv6"] {
        let file = format!("/proc/sys/net/{family}/conf/{tunnel}/ignore_routes_with_linkdown");
        if let Err(error) = std::fs::write(&file, "1") {
            debug!(tunnel, file, %error, "cannot set a sysctl");
        }
    }
}
