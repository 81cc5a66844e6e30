//! Checks the `[[pce.peer]]` tables. A peer is a router that asks for paths, or if it has a
//! `domain`, that domain's PCE.

use std::net::SocketAddr;

use braid_codec::MAX_PATHS;
use braid_signaling::pce::Peer;
use braid_signaling::pcep::wire::PORT;
use ipnet::IpNet;
use toml::Spanned;

use super::values;
use crate::config::settings::pce::PcepEndpoint;
use crate::config::tables::pce::PeerTable;
use crate::input::source::{BadInput, Source};
use crate::input::units;
use crate::pcep::{PcepSettings, Tls};

const MAX_PEERS: usize = 1024;

/// The PCE whose peers are being checked.
pub(super) struct LocalPce<'a> {
    pub(super) listen: SocketAddr,
    pub(super) domain: &'a Option<String>,
    pub(super) settings: PcepSettings,
}

/// The values of `trust`.
#[derive(Clone, Copy, PartialEq)]
enum Trust {
    External,
    Internal,
}

impl Trust {
    const ALL: [Self; 2] = [Self::External, Self::Internal];

    fn name(self) -> &'static str {
        match self {
            Self::External => "external",
            Self::Internal => "internal",
        }
    }
}

/// The values of `method`: how to compute a path together with another domain's PCE.
#[derive(Clone, Copy, PartialEq)]
enum ComputationMethod {
    /// RFC 5441.
    Backward,
    PerDomain,
}

impl ComputationMethod {
    const ALL: [Self; 2] = [Self::Backward, Self::PerDomain];

    fn name(self) -> &'static str {
        match self {
            Self::Backward => "backward",
            Self::PerDomain => "per-domain",
        }
    }
}

/// Each peer, with how to connect to it.
pub(super) fn check_all(
    source: &Source,
    tables: &[Spanned<PeerTable>],
    local: &LocalPce<'_>,
) -> Result<Vec<(Peer, PcepEndpoint)>, BadInput> {
    let mut peers = Vec::new();
    for table in tables {
        let (peer, client) = check(source, table.get_ref(), local)?;
        check_can_join(&peer, &client, &peers, local)
            .map_err(|why| source.error(table.span(), why))?;
        peers.push((peer, client));
    }
    Ok(peers)
}

fn check(
    source: &Source,
    table: &PeerTable,
    local: &LocalPce<'_>,
) -> Result<(Peer, PcepEndpoint), BadInput> {
    let address = source.value("address", &table.address, address)?;
    let trust = source.choice("trust", &table.trust, &Trust::ALL, Trust::name)?;
    let method =
        source.choice("method", &table.method, &ComputationMethod::ALL, ComputationMethod::name)?;
    let domain = source.optional("domain", &table.domain, values::short_name)?;

    let trust = trust.unwrap_or(Trust::External);
    match domain {
        Some(_) => refuse_prefix(source, table, address)?,
        None => refuse_settings_for_a_pce(source, table)?,
    }
    if trust == Trust::Internal {
        refuse_limits(source, table)?;
    }

    let client = client(source, table, address, local)?;

    let default = Peer::new(address, trust == Trust::External);
    let peer = Peer {
        domain,
        routes: source.values("routes", &table.routes, values::ipv4_prefix)?,
        backward: method.map_or(default.backward, |method| method == ComputationMethod::Backward),
        destinations: source.values("destinations", &table.destinations, values::ipv4_prefix)?,
        max_bandwidth: source.optional("max_bandwidth", &table.max_bandwidth, units::parse_rate)?,
        max_paths: max_paths(source, table)?,
        metrics: table.metrics.unwrap_or(default.metrics),
        ..default
    };
    Ok((peer, client))
}

/// The addresses from which a peer may connect.
fn address(text: &str) -> Result<IpNet, String> {
    if text.parse::<SocketAddr>().is_ok() {
        return Err("leave the port out; another domain's PCE may have a `port`".to_owned());
    }
    values::prefix(text)
}

fn refuse_prefix(source: &Source, table: &PeerTable, address: IpNet) -> Result<(), BadInput> {
    if address.prefix_len() < address.max_prefix_len() {
        let why = "another domain's PCE has one address, not a prefix";
        return Err(source.error(table.address.span(), why));
    }
    Ok(())
}

fn refuse_settings_for_a_pce(source: &Source, table: &PeerTable) -> Result<(), BadInput> {
    let routes = table.routes.first().map(Spanned::span);
    let method = table.method.as_ref().map(Spanned::span);
    let port = table.port.as_ref().map(Spanned::span);

    let Some(span) = routes.or(method).or(port) else { return Ok(()) };
    Err(source.error(span, "this is for another domain's PCE; set `domain`, or remove it"))
}

fn refuse_limits(source: &Source, table: &PeerTable) -> Result<(), BadInput> {
    let destinations = table.destinations.first().map(Spanned::span);
    let max_bandwidth = table.max_bandwidth.as_ref().map(Spanned::span);
    let max_paths = table.max_paths.as_ref().map(Spanned::span);

    let Some(span) = destinations.or(max_bandwidth).or(max_paths) else { return Ok(()) };
    Err(source.error(span, "an internal peer has no limits; make it external, or remove this"))
}

fn max_paths(source: &Source, table: &PeerTable) -> Result<usize, BadInput> {
    let most = MAX_PATHS as u64;
    let max_paths = source.number_or("max_paths", &table.max_paths, 1..=most, most)?;
    Ok(max_paths as usize)
}

fn client(
    source: &Source,
    table: &PeerTable,
    address: IpNet,
    local: &LocalPce<'_>,
) -> Result<PcepEndpoint, BadInput> {
    let tls = tls(source, table, local)?;
    let port = source.number_or("port", &table.port, 1..=65_535, PORT.into())?;

    Ok(PcepEndpoint {
        address: SocketAddr::new(address.addr(), port as u16),
        local: Some(local.listen.ip()).filter(|own| !own.is_unspecified()),
        settings: PcepSettings { tls, ..local.settings },
    })
}

/// A peer uses TLS whenever the PCE has it, unless its table says `tls = false`.
fn tls(source: &Source, table: &PeerTable, local: &LocalPce<'_>) -> Result<Option<Tls>, BadInput> {
    let available = &local.settings.tls;
    let Some(setting) = &table.tls else { return Ok(available.clone()) };

    let is_wanted = *setting.get_ref();
    if !is_wanted {
        return Ok(None);
    }
    if available.is_none() {
        return Err(source.error(setting.span(), "TLS needs a [pce.tls] table; add one"));
    }
    Ok(available.clone())
}

/// Checks a peer against the `earlier` ones, and against the PCE itself.
fn check_can_join(
    peer: &Peer,
    client: &PcepEndpoint,
    earlier: &[(Peer, PcepEndpoint)],
    local: &LocalPce<'_>,
) -> Result<(), String> {
    let is_pce = peer.domain.is_some();

    for (other, _) in earlier {
        if other.address == peer.address || (is_pce && other.domain == peer.domain) {
            return Err("an earlier peer has this address or domain; remove one".to_owned());
        }
    }

    if is_pce && peer.domain == *local.domain {
        return Err("its `domain` is this PCE's own; leave it out".to_owned());
    }
    if is_pce && client.address == local.listen {
        return Err("that is this PCE's own address; give the other domain's".to_owned());
    }
    if earlier.len() == MAX_PEERS {
        return Err(format!("a PCE has at most {MAX_PEERS} peers; use prefixes"));
    }
    Ok(())
}
