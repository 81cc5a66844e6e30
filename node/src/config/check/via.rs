//! Checks how a path's frames travel, which follows from the settings that it has.

use std::net::{IpAddr, SocketAddr};

use braid_codec::wire::{self, Label};
use braid_tunnel::config::{Endpoint, Remote, RemoteName, Via};
use toml::Spanned;

use super::values;
use crate::config::tables::tunnel::PathTable;
use crate::config::tables::{Number, Text};
use crate::input::source::{BadInput, Source};

/// RFC 1035, section 2.3.4.
const MAX_NAME_LEN: usize = 253;
const MAX_LABEL_LEN: usize = 63;

pub(super) fn check(source: &Source, spanned: &Spanned<PathTable>) -> Result<Via, BadInput> {
    let table = spanned.get_ref();
    let interface = interface(source, table)?;

    match (&table.local, &table.next_hop, interface) {
        (Some(local), None, interface) if table.in_label.is_none() => {
            udp(source, local, &table.remote, interface)
        }
        (None, Some(next_hop), Some(interface)) if table.remote.is_none() => {
            native(source, next_hop, &table.in_label, interface)
        }
        _ => Err(source.error(
            spanned.span(),
            "a path has either `local` and perhaps `remote`, for MPLS in UDP, or `interface`, \
             `next_hop` and perhaps `in_label`, for native MPLS",
        )),
    }
}

/// Whether the `text` of an address gives its port too.
pub(super) fn has_port(text: &str) -> bool {
    let (address, _) = split_zone(text.trim());
    address.parse::<SocketAddr>().is_ok()
}

/// Whether `text` can be a host's name. One that ends in a number is a mistyped address.
pub fn is_host_name(text: &str) -> bool {
    let name = text.strip_suffix('.').unwrap_or(text);
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let last = name.rsplit('.').next().unwrap_or_default();

    is_plain
        && name.len() <= MAX_NAME_LEN
        && name.split('.').all(|label| (1..=MAX_LABEL_LEN).contains(&label.len()))
        && !last.starts_with(|c: char| c.is_ascii_digit())
}

pub(super) fn label(source: &Source, number: &Number) -> Result<Option<Label>, BadInput> {
    let value = source.number("a label", number, 0..=Label::MAX.into())?;
    Ok(Label::new(value as u32))
}

/// The interface that `interface` or an address's zone names. They must agree.
fn interface(source: &Source, table: &PathTable) -> Result<Option<String>, BadInput> {
    let mut interface = source.optional("interface", &table.interface, values::interface_name)?;

    let addresses =
        [("local", &table.local), ("remote", &table.remote), ("next_hop", &table.next_hop)];
    for (setting, text) in addresses {
        let zone = source.optional(setting, text, |text| {
            let (_, zone) = split_zone(text);
            match (zone, &interface) {
                (Some(zone), Some(other)) if zone != other => {
                    Err(format!("it is on {zone}, but the path is on {other}; name one interface"))
                }
                _ => zone.map(values::interface_name).transpose(),
            }
        })?;
        interface = interface.or(zone.flatten());
    }
    Ok(interface)
}

/// Takes the interface's name out of `fe80::1%eth0` or `[fe80::1%eth0]:6635` (RFC 4007, section 11).
fn split_zone(text: &str) -> (String, Option<&str>) {
    let Some((address, rest)) = text.split_once('%').filter(|(it, _)| it.contains(':')) else {
        return (text.to_owned(), None);
    };
    let (zone, port) = rest.split_at(rest.find(']').unwrap_or(rest.len()));

    // An interface's number may be another after a restart, so it counts for nothing.
    let is_number = zone.parse::<u32>().is_ok();
    (format!("{address}{port}"), (!is_number).then_some(zone))
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let (address, _) = split_zone(text);
    values::socket_address(&address, wire::PORT)
}

fn udp(
    source: &Source,
    local: &Text,
    remote: &Option<Text>,
    interface: Option<String>,
) -> Result<Via, BadInput> {
    let address = source.value("local", local, socket_address)?;

    let is_link_local = matches!(address.ip(), IpAddr::V6(ip) if ip.is_unicast_link_local());
    if is_link_local && interface.is_none() {
        let why = "a link-local address needs `interface`, or a zone as in \"fe80::1%eth0\"";
        return Err(source.error(local.span(), why));
    }

    let remote = source.optional("remote", remote, |text| match remote_name(text) {
        Some(name) => Ok(Remote::Name(name)),
        None => remote_address(text, address).map(Remote::Address),
    })?;
    Ok(Via::Udp { local: Endpoint { address, interface }, remote })
}

fn remote_name(text: &str) -> Option<RemoteName> {
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) => (host, port.parse().ok().filter(|&port| port != 0)?),
        None => (text, wire::PORT),
    };
    is_host_name(host).then(|| RemoteName { host: host.to_ascii_lowercase(), port })
}

fn remote_address(text: &str, local: SocketAddr) -> Result<SocketAddr, String> {
    let remote = socket_address(text)
        .map_err(|why| format!("{why}, or a name such as \"hub.example.net\""))?;

    if remote.is_ipv4() != local.is_ipv4() {
        return Err("local and remote must both be IPv4 or both IPv6".to_owned());
    }
    if remote.ip().is_unspecified() {
        return Err("leave it out to learn the address from the peer".to_owned());
    }
    if remote == local {
        return Err("it is the same as local; give the peer's address".to_owned());
    }
    Ok(remote)
}

fn native(
    source: &Source,
    next_hop: &Text,
    in_label: &Option<Number>,
    interface: String,
) -> Result<Via, BadInput> {
    let next_hop = source.value("next_hop", next_hop, |text| {
        let (address, _) = split_zone(text);
        address.parse().map_err(|_| "expected the neighbour's IP address")
    })?;

    let in_label = match in_label {
        Some(number) => label(source, number)?,
        None => None,
    };
    Ok(Via::Native { interface, next_hop, in_label })
}
