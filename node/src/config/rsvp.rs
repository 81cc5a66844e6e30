//! The `[rsvp]` table.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use braid_signaling::rsvp::{Algorithm, EgressLabel, Key, Settings};
use serde::Deserialize;
use toml::Spanned;

use super::file::{Context, Number, Text, interface_name};
use super::{Rsvp, forwarder, pce};
use crate::input::source::BadInput;
use crate::input::units;
use braid_tunnel::identity;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rsvp] table")]
pub(super) struct Table {
    router_id: Text,
    interfaces: Spanned<Vec<Text>>,
    #[serde(default)]
    bandwidth: BTreeMap<String, Text>,
    #[serde(default)]
    external: Vec<Text>,
    pce: Option<pce::ClientTable>,
    refresh_seconds: Option<Number>,
    hello_ms: Option<Number>,
    egress_label: Option<Text>,
    max_lsps: Option<Number>,
    forwarder: Option<Text>,
    #[serde(default)]
    retain_entries: bool,
    #[serde(default)]
    openflow: forwarder::OpenFlowTable,
    #[serde(default)]
    neighbor: Vec<Neighbor>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[rsvp.neighbor]] table")]
struct Neighbor {
    address: Text,
    key_file: Text,
    key_id: Option<Number>,
    algorithm: Option<Text>,
}

pub(super) fn parse(context: &Context<'_>, table: &Table) -> Result<Rsvp, BadInput> {
    let source = context.source;
    let names = table
        .interfaces
        .get_ref()
        .iter()
        .map(|text| Ok((source.value("interfaces", text, interface_name)?, None)));
    let mut interfaces = names.collect::<Result<BTreeMap<_, _>, BadInput>>()?;
    if interfaces.is_empty() {
        return Err(source.error(
            table.interfaces.span(),
            "RSVP needs at least one interface; name those towards its neighbours",
        ));
    }
    for (name, rate) in &table.bandwidth {
        let unknown = || {
            source.error(
                rate.span(),
                format!("\"{name}\" has a bandwidth but is not among `interfaces`; add it"),
            )
        };
        *interfaces.get_mut(name).ok_or_else(unknown)? =
            Some(source.value("bandwidth", rate, units::parse_rate)? as u64);
    }
    let mut keys = BTreeMap::new();
    for neighbor in &table.neighbor {
        if keys
            .insert(source.value("address", &neighbor.address, ipv4)?, key(context, neighbor)?)
            .is_some()
        {
            return Err(source
                .error(neighbor.address.span(), "this neighbour has a key already; remove one"));
        }
    }
    let labels = [EgressLabel::ImplicitNull, EgressLabel::ExplicitNull];
    let name = |label| ["implicit-null", "explicit-null"][label as usize];
    let egress_label = source.choice("egress_label", &table.egress_label, &labels, name)?;
    let settings = Settings {
        router_id: source.value("router_id", &table.router_id, ipv4)?,
        refresh: Duration::from_secs(source.number_or(
            "refresh_seconds",
            &table.refresh_seconds,
            1..=2700,
            30,
        )?),
        hello: Duration::from_millis(source.number_or(
            "hello_ms",
            &table.hello_ms,
            10..=60_000,
            1000,
        )?),
        egress_label: egress_label.unwrap_or_default(),
        max_lsps: source.number_or("max_lsps", &table.max_lsps, 1..=1_000_000, 20_000)? as usize,
        keys,
    };
    let forwarder =
        forwarder::parse(context, &table.forwarder, table.retain_entries, &table.openflow)?;
    let external = source.values("external", &table.external, |name| {
        let unknown = || format!("\"{name}\" is not among `interfaces`; add it");
        interfaces.contains_key(name).then(|| name.to_owned()).ok_or_else(unknown)
    })?;
    Ok(Rsvp {
        place: source.place(table.router_id.span()),
        external: external.into_iter().collect(),
        pce: table.pce.as_ref().map(|table| pce::parse_client(context, table)).transpose()?,
        settings,
        interfaces,
        forwarder,
    })
}

fn key(context: &Context<'_>, neighbor: &Neighbor) -> Result<Key, BadInput> {
    let source = context.source;
    let secret = source.value("key_file", &neighbor.key_file, |name| {
        match context.read(name, identity::MAX_FILE_LEN)? {
            text if text.trim().is_empty() => {
                Err("the file is empty; write the shared secret into it".to_owned())
            }
            text => Ok(text.trim().as_bytes().to_vec().into()),
        }
    })?;
    let algorithm =
        source.choice("algorithm", &neighbor.algorithm, &Algorithm::ALL, Algorithm::name)?;
    let id = neighbor.key_id.as_ref().map(|id| source.number("key_id", id, 0..=(1 << 48) - 1));
    Ok(Key { id: id.transpose()?, algorithm: algorithm.unwrap_or_default(), secret })
}

pub(super) fn ipv4(text: &str) -> Result<Ipv4Addr, String> {
    text.parse()
        .ok()
        .filter(|address: &Ipv4Addr| !address.is_unspecified())
        .ok_or_else(|| format!("\"{text}\" is not an IPv4 address"))
}
