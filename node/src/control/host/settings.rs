//! What a node sets on its TUN devices, and going from one configuration's settings to another's.

use std::collections::BTreeSet;
use std::io;

use anyhow::anyhow;
use ipnet::IpNet;
use tracing::debug;

use crate::config;
use crate::sys::netlink::{Netlink, interface_name};

/// Something set on a TUN device. The kinds are in the order in which they are set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LinkSetting {
    Mtu(u16),
    Address(IpNet),
    Route(IpNet),
}

/// A setting on one device.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DeviceSetting {
    pub(super) setting: LinkSetting,
    /// The device's index.
    pub(super) device: u32,
}

/// The settings of all devices, in the order in which they are set.
pub(super) type DeviceSettings = BTreeSet<DeviceSetting>;

/// The kernel has refused a setting.
pub(super) struct SettingRefused {
    /// The device's index.
    pub(super) device: u32,
    pub(super) error: anyhow::Error,
}

/// The settings that `interface` asks for.
pub(super) fn wanted(interface: config::DeviceConfig<'_>) -> impl Iterator<Item = LinkSetting> {
    let config::DeviceConfig { addresses, routes, mtu, .. } = interface;

    // An address brings the route to its own network.
    let routes =
        routes.iter().filter(move |&&route| addresses.iter().all(|net| net.trunc() != route));

    std::iter::once(LinkSetting::Mtu(mtu))
        .chain(addresses.iter().copied().map(LinkSetting::Address))
        .chain(routes.copied().map(LinkSetting::Route))
}

/// Goes from the `old` settings to the `new`. On an error it goes back.
pub(super) fn change(
    netlink: &Netlink,
    old: &DeviceSettings,
    new: &DeviceSettings,
) -> Result<(), SettingRefused> {
    // Routes go first, so that one can move between tunnels; addresses last, since an interface
    // loses its routes with its last address.
    remove_all(netlink, old.difference(new).filter(|item| item.is_route()));

    for item in new.difference(old) {
        item.log("adding a setting to the device");
        let Err(error) = item.add(netlink) else { continue };

        // The same address with another prefix length: it is set again below.
        let is_address = matches!(item.setting, LinkSetting::Address(_));
        if is_address && error.kind() == io::ErrorKind::AlreadyExists {
            continue;
        }

        debug!(cause = %error, "the kernel has refused a setting; going back to the old ones");
        remove_all(netlink, new.difference(old));
        add_all(netlink, old);
        return Err(SettingRefused { device: item.device, error: item.setting.explain(error) });
    }

    remove_all(netlink, old.difference(new).filter(|item| !item.is_route()));
    // That may have taken away what should stay.
    add_all(netlink, new);
    Ok(())
}

fn add_all(netlink: &Netlink, items: &DeviceSettings) {
    for item in items {
        let _ = item.add(netlink);
    }
}

fn remove_all<'a>(netlink: &Netlink, items: impl Iterator<Item = &'a DeviceSetting>) {
    for item in items {
        item.log("removing a setting from the device");
        let _ = item.remove(netlink);
    }
}

impl DeviceSetting {
    pub(super) fn add(self, netlink: &Netlink) -> io::Result<()> {
        match self.setting {
            LinkSetting::Mtu(mtu) => {
                let name = interface_name(self.device).ok_or(io::ErrorKind::NotFound)?;
                netlink.set_mtu(&name, mtu)
            }
            LinkSetting::Address(net) => netlink.set_address(self.device, net, true),
            LinkSetting::Route(net) => netlink.set_route(self.device, net, None, true),
        }
    }

    fn remove(self, netlink: &Netlink) -> io::Result<()> {
        match self.setting {
            LinkSetting::Mtu(_) => Ok(()),
            LinkSetting::Address(net) => netlink.set_address(self.device, net, false),
            LinkSetting::Route(net) => netlink.set_route(self.device, net, None, false),
        }
    }

    fn is_route(self) -> bool {
        matches!(self.setting, LinkSetting::Route(_))
    }

    fn log(self, message: &str) {
        debug!(tunnel = interface_name(self.device), setting = ?self.setting, "{message}");
    }
}

impl LinkSetting {
    /// The kernel's refusal to add this setting, with the remedy if one is known.
    pub(super) fn explain(self, error: io::Error) -> anyhow::Error {
        let what = match self {
            Self::Mtu(mtu) => format!("cannot set the MTU to {mtu}"),
            Self::Address(net) => format!("cannot add the address {net}"),
            Self::Route(net) => format!("cannot add the route {net}"),
        };

        match error.raw_os_error() {
            Some(libc::EEXIST) => {
                anyhow!("{what}: the host has one already; remove it, or use narrower prefixes")
            }
            Some(libc::EACCES) => anyhow!(
                "{what}: IPv6 is off; set the sysctl net.ipv6.conf.default.disable_ipv6 to 0"
            ),
            _ => anyhow!("{what}: {error}"),
        }
    }
}
