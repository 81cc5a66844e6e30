//! What a node sets on its TUN devices, and going from one configuration's settings to another's.

use std::collections::BTreeSet;
use std::io;

use anyhow::anyhow;
use ipnet::IpNet;
use tracing::debug;

use crate::config;
use crate::sys::netlink::{Netlink, RoutePlacement, interface_name};

/// The metrics that Linux gives the IPv6 route of an address, and any other. Those of IPv4 are 0.
const IPV6_SUBNET_METRIC: u32 = 256;
const IPV6_ROUTE_METRIC: u32 = 1024;

/// Something set on a TUN device. The kinds are in the order in which they are set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LinkSetting {
    Mtu(u16),
    Address(IpNet),
    /// With its metric.
    Route(IpNet, u32),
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
    let addresses = interface.addresses.iter().copied().map(LinkSetting::Address);
    let routes = own_routes(interface).map(|(net, metric)| LinkSetting::Route(net, metric));

    std::iter::once(LinkSetting::Mtu(interface.mtu)).chain(addresses).chain(routes)
}

/// The prefix and the metric of each route into `interface`, with those that its addresses bring.
pub(super) fn routes_into(
    interface: config::DeviceConfig<'_>,
) -> impl Iterator<Item = (IpNet, u32)> {
    interface
        .addresses
        .iter()
        .filter_map(|&address| subnet_route(address))
        .chain(own_routes(interface))
}

/// The route that an `address` brings, if it has a subnet.
pub(super) fn subnet_route(address: IpNet) -> Option<(IpNet, u32)> {
    let metric = if address.addr().is_ipv4() { 0 } else { IPV6_SUBNET_METRIC };
    (address.prefix_len() < address.max_prefix_len()).then_some((address.trunc(), metric))
}

/// Those of the `routes` that no address brings.
fn own_routes(interface: config::DeviceConfig<'_>) -> impl Iterator<Item = (IpNet, u32)> {
    let config::DeviceConfig { addresses, routes, when_down, .. } = interface;
    // With `when_down` there may be a backup route, which must come second whatever its metric.
    let ipv6_metric = if when_down.is_some() { 1 } else { IPV6_ROUTE_METRIC };

    let own = routes.iter().filter(move |&&route| addresses.iter().all(|net| net.trunc() != route));
    own.map(move |&route| (route, if route.addr().is_ipv4() { 0 } else { ipv6_metric }))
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
            LinkSetting::Route(net, metric) => {
                netlink.add_device_route(self.device, net, None, metric, RoutePlacement::IfAbsent)
            }
        }
    }

    pub(super) fn remove(self, netlink: &Netlink) -> io::Result<()> {
        match self.setting {
            LinkSetting::Mtu(_) => Ok(()),
            LinkSetting::Address(net) => netlink.set_address(self.device, net, false),
            LinkSetting::Route(net, _) => netlink.set_route(self.device, net, None, false),
        }
    }

    pub(super) fn is_route(self) -> bool {
        matches!(self.setting, LinkSetting::Route(..))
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
            Self::Route(net, _) => format!("cannot add the route {net}"),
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
