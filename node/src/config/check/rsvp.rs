//! Checks the `[rsvp]` table, with `[[rsvp.neighbor]]` and `[rsvp.pce]`.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use braid_signaling::pcep::wire::PORT as PCEP_PORT;
use braid_signaling::rsvp::{Algorithm, EgressLabel, Key, Settings};
use braid_tunnel::identity;

use super::files::ConfigFiles;
use super::{forwarder, tls, values};
use crate::config::settings::pce::PcepEndpoint;
use crate::config::settings::rsvp::RsvpConfig;
use crate::config::tables::rsvp::{NeighborTable, PceClientTable, RsvpTable};
use crate::input::source::{BadInput, Source};
use crate::input::units;
use crate::pcep;

/// A key identifier has 48 bits (RFC 2747).
const MAX_KEY_ID: u64 = (1 << 48) - 1;

/// Each interface, with the bits a second that may be reserved on it.
type Bandwidths = BTreeMap<String, Option<u64>>;

pub(super) fn check(files: &ConfigFiles<'_>, table: &RsvpTable) -> Result<RsvpConfig, BadInput> {
    let source = files.source;

    let interfaces = interfaces(source, table)?;
    let settings = protocol_settings(files, table)?;
    let forwarder = forwarder::check(files, table)?;
    let external = external_interfaces(source, table, &interfaces)?;
    let pce = table.pce.as_ref().map(|table| pce_client(files, table)).transpose()?;

    let place = source.place(table.router_id.span());
    Ok(RsvpConfig { place, settings, interfaces, external, forwarder, pce })
}

fn interfaces(source: &Source, table: &RsvpTable) -> Result<Bandwidths, BadInput> {
    let names = source.values("interfaces", table.interfaces.get_ref(), values::interface_name)?;
    if names.is_empty() {
        let why = "RSVP needs at least one interface; name those towards its neighbours";
        return Err(source.error(table.interfaces.span(), why));
    }

    let mut interfaces: Bandwidths = names.into_iter().map(|name| (name, None)).collect();
    for (name, text) in &table.bandwidth {
        let rate = source.value("bandwidth", text, units::parse_rate)?;
        let Some(bandwidth) = interfaces.get_mut(name) else {
            let why = format!("\"{name}\" has a bandwidth but is not among `interfaces`; add it");
            return Err(source.error(text.span(), why));
        };
        *bandwidth = Some(rate as u64);
    }
    Ok(interfaces)
}

fn external_interfaces(
    source: &Source,
    table: &RsvpTable,
    interfaces: &Bandwidths,
) -> Result<BTreeSet<String>, BadInput> {
    let names = source.values("external", &table.external, |name| {
        if !interfaces.contains_key(name) {
            return Err(format!("\"{name}\" is not among `interfaces`; add it"));
        }
        Ok(name.to_owned())
    })?;
    Ok(names.into_iter().collect())
}

fn protocol_settings(files: &ConfigFiles<'_>, table: &RsvpTable) -> Result<Settings, BadInput> {
    let source = files.source;

    let keys = neighbor_keys(files, &table.neighbor)?;
    let egress_label = egress_label(source, table)?;
    let router_id = source.value("router_id", &table.router_id, values::ipv4)?;
    let refresh = source.number_or("refresh_seconds", &table.refresh_seconds, 1..=2700, 30)?;
    let hello = source.number_or("hello_ms", &table.hello_ms, 10..=60_000, 1000)?;
    let max_lsps = source.number_or("max_lsps", &table.max_lsps, 1..=1_000_000, 20_000)?;

    Ok(Settings {
        router_id,
        refresh: Duration::from_secs(refresh),
        hello: Duration::from_millis(hello),
        egress_label,
        max_lsps: max_lsps as usize,
        keys,
    })
}

fn egress_label(source: &Source, table: &RsvpTable) -> Result<EgressLabel, BadInput> {
    let choices = [EgressLabel::ImplicitNull, EgressLabel::ExplicitNull];
    let label = source.choice("egress_label", &table.egress_label, &choices, egress_label_name)?;
    Ok(label.unwrap_or_default())
}

fn egress_label_name(label: EgressLabel) -> &'static str {
    match label {
        EgressLabel::ImplicitNull => "implicit-null",
        EgressLabel::ExplicitNull => "explicit-null",
    }
}

/// The key that authenticates the messages of each neighbour.
fn neighbor_keys(
    files: &ConfigFiles<'_>,
    neighbors: &[NeighborTable],
) -> Result<BTreeMap<Ipv4Addr, Key>, BadInput> {
    let source = files.source;

    let mut keys = BTreeMap::new();
    for neighbor in neighbors {
        let address = source.value("address", &neighbor.address, values::ipv4)?;
        let key = neighbor_key(files, neighbor)?;

        if keys.contains_key(&address) {
            let why = "this neighbour has a key already; remove one";
            return Err(source.error(neighbor.address.span(), why));
        }
        keys.insert(address, key);
    }
    Ok(keys)
}

fn neighbor_key(files: &ConfigFiles<'_>, table: &NeighborTable) -> Result<Key, BadInput> {
    let source = files.source;

    let secret = source.value("key_file", &table.key_file, |name| {
        let text = files.read(name, identity::MAX_FILE_LEN)?;
        if text.trim().is_empty() {
            return Err("the file is empty; write the shared secret into it".to_owned());
        }
        Ok(text.trim().as_bytes().to_vec().into())
    })?;
    let algorithm =
        source.choice("algorithm", &table.algorithm, &Algorithm::ALL, Algorithm::name)?;
    let id = match &table.key_id {
        Some(id) => Some(source.number("key_id", id, 0..=MAX_KEY_ID)?),
        None => None,
    };

    Ok(Key { id, algorithm: algorithm.unwrap_or_default(), secret })
}

/// `[rsvp.pce]`, which makes this router a PCE's client.
fn pce_client(files: &ConfigFiles<'_>, table: &PceClientTable) -> Result<PcepEndpoint, BadInput> {
    let source = files.source;

    let address =
        source.value("address", &table.address, |text| values::socket_address(text, PCEP_PORT))?;
    let local = source.optional("local", &table.local, |text| {
        text.parse().map_err(|_| "expected an IP address")
    })?;
    let tls = tls::check(files, &table.tls)?;

    Ok(PcepEndpoint { address, local, settings: pcep::PcepSettings { tls, ..Default::default() } })
}
