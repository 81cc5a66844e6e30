//! Checks the `[pce]` table.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;

use braid_signaling::pce::Peer;
use braid_signaling::pcep::wire::{MAX_LEN, PORT};
use braid_signaling::topology::Topology;
use toml::Spanned;

use super::files::ConfigFiles;
use super::pce_peer::{self, LocalPce};
use super::{control_socket, pce_policy, tls, values};
use crate::config::settings::pce::{PceConfig, PcepEndpoint};
use crate::config::tables::pce::PceTable;
use crate::input::source::{BadInput, Source};
use crate::pcep::PcepSettings;

pub(super) fn check(
    files: &ConfigFiles<'_>,
    spanned: &Spanned<PceTable>,
) -> Result<PceConfig, BadInput> {
    let source = files.source;
    let table = spanned.get_ref();

    let listen =
        source.value("listen", &table.listen, |text| values::socket_address(text, PORT))?;
    let domain = source.optional("domain", &table.domain, values::short_name)?;
    let topology =
        source.value("topology", &table.topology, |name| topology(files, name, &domain))?;

    let local = LocalPce { listen, domain: &domain, settings: pcep_settings(files, table)? };
    let peers = pce_peer::check_all(source, &table.peer, &local)?;
    if peers.is_empty() {
        let why = "only configured peers get in; add a [[pce.peer]]";
        return Err(source.error(spanned.span(), why));
    }

    let id = id(source, table, listen, &peers)?;
    let policy = pce_policy::check(source, &table.policy)?;
    let label_scheme = pce_policy::label_scheme(source, &table.policy, &policy)?;

    let socket = control_socket::of_pce(source, files.path, &table.history, &table.control_socket)?;
    let max_connections =
        source.number_or("max_connections", &table.max_connections, 1..=4096, 256)?;
    let requests_per_second =
        source.number_or("requests_per_second", &table.requests_per_second, 1..=100_000, 100)?;

    Ok(PceConfig {
        place: source.place(table.listen.span()),
        listen,
        history: table.history.as_ref().map(|name| files.locate(name.get_ref())),
        control_socket: (socket, table.control_socket.is_some()),
        max_connections: max_connections as usize,
        requests_per_second: requests_per_second as u32,
        peers,
        id,
        domain,
        topology,
        policy,
        label_scheme,
    })
}

/// The topology in the file `name`, if the PCE of `domain` can compute paths in it.
fn topology(
    files: &ConfigFiles<'_>,
    name: &str,
    domain: &Option<String>,
) -> Result<Arc<Topology>, String> {
    let topology = files.topology(name)?;
    check_router_ids(&topology)?;

    if topology.nodes().iter().all(|node| node.domain.is_some() && node.domain != *domain) {
        return Err("every node is of another domain; set `domain` to this one's name".to_owned());
    }
    Ok(topology)
}

fn check_router_ids(topology: &Topology) -> Result<(), String> {
    let mut owners = BTreeMap::new();
    for node in topology.nodes() {
        let Some(id) = node.router_id else { continue };

        if let Some(first) = owners.get(&id) {
            return Err(format!(
                "\"{first}\" and \"{}\" both have the router_id {id}; change one",
                node.name
            ));
        }
        owners.insert(id, &node.name);
    }

    if owners.is_empty() {
        return Err("no node has a router_id, so no request could name one; add them".to_owned());
    }
    Ok(())
}

fn pcep_settings(files: &ConfigFiles<'_>, table: &PceTable) -> Result<PcepSettings, BadInput> {
    let source = files.source;

    let keepalive = source.number_or(
        "keepalive_seconds",
        &table.keepalive_seconds,
        1..=63,
        PcepSettings::KEEPALIVE.into(),
    )?;
    let max_len = source.number_or(
        "max_message_bytes",
        &table.max_message_bytes,
        256..=MAX_LEN as u64,
        32_768,
    )?;
    let tls = tls::check(files, &table.tls)?;

    Ok(PcepSettings { keepalive: keepalive as u8, max_len: max_len as usize, tls })
}

/// The PCE's id in its path keys. By default it is the address on which the PCE listens.
fn id(
    source: &Source,
    table: &PceTable,
    listen: SocketAddr,
    peers: &[(Peer, PcepEndpoint)],
) -> Result<Ipv4Addr, BadInput> {
    if let Some(id) = &table.id {
        return source.value("id", id, values::ipv4);
    }

    if let IpAddr::V4(own) = listen.ip()
        && !own.is_unspecified()
    {
        return Ok(own);
    }

    if peers.iter().all(|(peer, _)| peer.domain.is_none()) {
        return Ok(Ipv4Addr::UNSPECIFIED);
    }
    Err(source.error(
        table.listen.span(),
        "path keys must tell this PCE from the other domains'; set `id` to an IPv4 address of \
         its own",
    ))
}
