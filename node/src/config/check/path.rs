//! Checks a `[[tunnel.path]]` table.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use braid_codec::wire::{self, Label};
use braid_tunnel::config::{Endpoint, PathConfig, PathIdentity, TunnelConfig, Via};
use braid_tunnel::identity::PublicKey;
use toml::Spanned;

use super::values;
use crate::config::tables::tunnel::PathTable;
use crate::config::tables::{Number, Text};
use crate::input::source::{BadInput, Source};
use crate::input::units;

const MAX_TRANSPORT_LABELS: usize = 8;
/// In bits a second. A path's probes take a fifth of this.
const MIN_RATE: f64 = 64e3;

/// The paths of a tunnel to the holder of `peer_key`.
pub(super) fn check_all(
    source: &Source,
    tables: &[Spanned<PathTable>],
    peer_key: PublicKey,
) -> Result<Vec<PathConfig>, BadInput> {
    let mut paths = Vec::new();
    for table in tables {
        paths.push(check(source, table)?);
    }

    for position in 0..paths.len() {
        paths[position].identity = Some(PathIdentity::new(peer_key, &paths[position], &paths));
    }
    Ok(paths)
}

/// Gives a path that several tunnels use the lowest `rate` that any of them sets for it.
pub(super) fn share_rates(tunnels: &mut [TunnelConfig]) {
    let mut lowest = BTreeMap::new();
    for path in tunnels.iter().flat_map(|tunnel| &tunnel.paths) {
        if let Some((identity, rate)) = path.identity.clone().zip(path.rate) {
            let so_far = lowest.entry(identity).or_insert(rate);
            *so_far = rate.min(*so_far);
        }
    }

    for path in tunnels.iter_mut().flat_map(|tunnel| &mut tunnel.paths) {
        path.rate = path.identity.as_ref().and_then(|identity| lowest.get(identity).copied());
    }
}

fn check(source: &Source, spanned: &Spanned<PathTable>) -> Result<PathConfig, BadInput> {
    let table = spanned.get_ref();

    Ok(PathConfig {
        place: source.place(spanned.span()),
        via: via(source, spanned)?,
        labels: transport_labels(source, &table.labels)?,
        rate: source.optional("rate", &table.rate, rate)?,
        name: source.value("name", &table.name, values::short_name)?,
        identity: None,
    })
}

/// A cap, in bits a second.
fn rate(text: &str) -> Result<u64, String> {
    let rate = units::parse_rate(text)?;
    if rate < MIN_RATE {
        return Err("the least is 64kbit; give a unit, as in \"20mbit\"".to_owned());
    }
    Ok(rate as u64)
}

/// How the path's frames travel, which follows from the settings that it has.
fn via(source: &Source, spanned: &Spanned<PathTable>) -> Result<Via, BadInput> {
    let table = spanned.get_ref();
    let interface = source.optional("interface", &table.interface, values::interface_name)?;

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

fn udp(
    source: &Source,
    local: &Text,
    remote: &Option<Text>,
    interface: Option<String>,
) -> Result<Via, BadInput> {
    let address = source.value("local", local, |text| values::socket_address(text, wire::PORT))?;

    let is_link_local = matches!(address.ip(), IpAddr::V6(ip) if ip.is_unicast_link_local());
    if is_link_local && interface.is_none() {
        return Err(source.error(local.span(), "a link-local address needs `interface`"));
    }

    let remote = source.optional("remote", remote, |text| remote_address(text, address))?;
    Ok(Via::Udp { local: Endpoint { address, interface }, remote })
}

fn remote_address(text: &str, local: SocketAddr) -> Result<SocketAddr, String> {
    let remote = values::socket_address(text, wire::PORT)?;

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
        text.parse().map_err(|_| "expected the neighbour's IP address")
    })?;

    let in_label = match in_label {
        Some(number) => label(source, number)?,
        None => None,
    };
    Ok(Via::Native { interface, next_hop, in_label })
}

fn transport_labels(source: &Source, numbers: &[Number]) -> Result<Vec<Label>, BadInput> {
    if let Some(extra) = numbers.get(MAX_TRANSPORT_LABELS) {
        let why = format!("a path has at most {MAX_TRANSPORT_LABELS} labels");
        return Err(source.error(extra.span(), why));
    }

    let mut labels = Vec::new();
    for number in numbers {
        labels.extend(label(source, number)?);
    }

    // The implicit null label stands for no label, and never appears in a frame.
    labels.retain(|&label| label != Label::IMPLICIT_NULL);
    Ok(labels)
}

fn label(source: &Source, number: &Number) -> Result<Option<Label>, BadInput> {
    let value = source.number("a label", number, 0..=Label::MAX.into())?;
    Ok(Label::new(value as u32))
}
