//! The `[[tunnel.path]]` table.

use std::net::{IpAddr, SocketAddr};

use braid_codec::wire::{self, Label};
use serde::Deserialize;
use toml::Spanned;

use super::file::{Number, Text, interface_name, short_name};
use super::{Endpoint, PathConfig, Via};
use crate::input::source::{BadInput, Source};

const MAX_TRANSPORT_LABELS: usize = 8;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel.path]] table")]
pub(super) struct Table {
    name: Text,
    local: Option<Text>,
    remote: Option<Text>,
    interface: Option<Text>,
    next_hop: Option<Text>,
    #[serde(default)]
    labels: Vec<Number>,
    in_label: Option<Number>,
}

pub(super) fn parse(source: &Source, spanned: &Spanned<Table>) -> Result<PathConfig, BadInput> {
    let table = spanned.get_ref();
    let interface = table
        .interface
        .as_ref()
        .map(|text| source.value("interface", text, interface_name))
        .transpose()?;
    let label = |value| {
        source.number("a label", value, 0..=Label::MAX.into()).map(|value| Label::new(value as u32))
    };
    let via = match (&table.local, &table.next_hop, interface) {
        (Some(local), None, interface) if table.in_label.is_none() => {
            udp(source, local, table.remote.as_ref(), interface)?
        }
        (None, Some(next_hop), Some(interface)) if table.remote.is_none() => Via::Native {
            interface,
            next_hop: source.value("next_hop", next_hop, |text| {
                text.parse().map_err(|_| "expected the neighbour's IP address")
            })?,
            in_label: table.in_label.as_ref().map(label).transpose()?.flatten(),
        },
        _ => {
            let forms = "a path has either `local` and perhaps `remote`, for MPLS in UDP, or `interface`, `next_hop` and perhaps `in_label`, for native MPLS";
            return Err(source.error(spanned.span(), forms));
        }
    };
    if let Some(extra) = table.labels.get(MAX_TRANSPORT_LABELS) {
        return Err(
            source.error(extra.span(), format!("a path has at most {MAX_TRANSPORT_LABELS} labels"))
        );
    }
    let labels: Vec<_> = table.labels.iter().map(label).collect::<Result<_, _>>()?;
    // The implicit null label stands for no label, and never appears in a frame.
    let labels =
        labels.into_iter().flatten().filter(|&label| label != Label::IMPLICIT_NULL).collect();
    Ok(PathConfig {
        place: source.place(spanned.span()),
        name: source.value("name", &table.name, short_name)?,
        via,
        labels,
    })
}

fn udp(
    source: &Source,
    local: &Text,
    remote: Option<&Text>,
    interface: Option<String>,
) -> Result<Via, BadInput> {
    let address = source.value("local", local, |text| socket_address(text, wire::PORT))?;
    let remote = remote.map(|text| {
        source.value("remote", text, |text| match socket_address(text, wire::PORT)? {
            remote if remote.is_ipv4() != address.is_ipv4() => {
                Err("local and remote must both be IPv4 or both IPv6".to_owned())
            }
            remote if remote.ip().is_unspecified() => {
                Err("leave it out to learn the address from the peer".to_owned())
            }
            remote if remote == address => {
                Err("it is the same as local; give the peer's address".to_owned())
            }
            remote => Ok(remote),
        })
    });
    if interface.is_none() && matches!(address.ip(), IpAddr::V6(ip) if ip.is_unicast_link_local()) {
        return Err(source.error(local.span(), "a link-local address needs `interface`"));
    }
    Ok(Via::Udp { local: Endpoint { address, interface }, remote: remote.transpose()? })
}

/// An address with its own port, or else with `port`.
pub(super) fn socket_address(text: &str, port: u16) -> Result<SocketAddr, String> {
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let parsed = text.parse().or_else(|_| bare.parse().map(|ip| SocketAddr::new(ip, port)));
    let usable = parsed.ok().filter(|address| address.port() != 0 && !address.ip().is_multicast());
    usable.map(|address| SocketAddr::new(address.ip().to_canonical(), address.port())).ok_or_else(|| {
        format!("\"{text}\" is not a host's IP address; write \"10.1.0.1\", or with a port \"10.1.0.1:{port}\" or \"[fd01::1]:{port}\"")
    })
}
