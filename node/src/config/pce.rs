//! The `[pce]` table and its peers; and `[rsvp.pce]`, which makes a router a PCE's client.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use braid_codec::MAX_PATHS;
use braid_signaling::pce::{Domain, LabelScheme, Peer, Policy};
use braid_signaling::pcep::wire::{MAX_LEN, PORT};
use braid_signaling::topology::Topology;
use ipnet::{IpNet, Ipv4Net};
use serde::Deserialize;
use toml::Spanned;

use super::file::{Context, Number, Text, beside, short_name, socket_beside};
use super::path::socket_address;
use super::{policy, rsvp, tunnel};
use crate::input::source::{BadInput, Source};
use crate::input::units;
use crate::pcep::{Settings, Tls};

const MAX_PEERS: usize = 1024;
const MAX_PEM_LEN: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [pce] table")]
pub(super) struct Table {
    listen: Text,
    topology: Text,
    history: Option<Text>,
    control_socket: Option<Text>,
    id: Option<Text>,
    domain: Option<Text>,
    keepalive_seconds: Option<Number>,
    max_connections: Option<Number>,
    max_message_bytes: Option<Number>,
    requests_per_second: Option<Number>,
    tls: Option<Spanned<TlsTable>>,
    #[serde(default)]
    policy: policy::Table,
    #[serde(default)]
    peer: Vec<Spanned<PeerTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[pce.peer]] table")]
struct PeerTable {
    address: Text,
    trust: Option<Text>,
    tls: Option<Spanned<bool>>,
    domain: Option<Text>,
    port: Option<Number>,
    #[serde(default)]
    routes: Vec<Text>,
    method: Option<Text>,
    #[serde(default)]
    destinations: Vec<Text>,
    max_bandwidth: Option<Text>,
    max_paths: Option<Number>,
    metrics: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of `certificate`, `key` and `ca`")]
struct TlsTable {
    certificate: Text,
    key: Text,
    ca: Text,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rsvp.pce] table")]
pub(super) struct ClientTable {
    address: Text,
    local: Option<Text>,
    tls: Option<Spanned<TlsTable>>,
}

/// The `[pce]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Pce {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub listen: SocketAddr,
    pub history: Option<PathBuf>,
    /// Where `braid peers` asks, and whether the file names it.
    pub control_socket: (PathBuf, bool),
    pub max_connections: usize,
    pub requests_per_second: u32,
    /// Each with how to connect to it, or to be connected to.
    pub peers: Vec<(Peer, PceClient)>,
    id: Ipv4Addr,
    domain: Option<String>,
    pub(super) topology: Arc<Topology>,
    policy: Policy,
    label_scheme: LabelScheme,
}

/// How to reach a PCE.
#[derive(Clone, Debug, PartialEq)]
pub struct PceClient {
    pub address: SocketAddr,
    /// The address to connect from.
    pub local: Option<IpAddr>,
    pub settings: Settings,
}

impl Pce {
    /// Where the PCE that `path` configures answers, even if the rest of that file has a fault now.
    pub fn control_socket(path: &Path) -> Result<PathBuf, BadInput> {
        #[derive(Deserialize)]
        struct File {
            #[serde(default)]
            pce: Lenient,
        }
        #[derive(Default, Deserialize)]
        struct Lenient {
            history: Option<Text>,
            control_socket: Option<Text>,
        }
        let source = Source::read(path)?;
        let Lenient { history, control_socket } = source.parse::<File>()?.pce;
        Ok(socket(&source, path, &history, &control_socket)?.0)
    }

    /// What is allowed, but is probably a mistake.
    pub(super) fn warnings(&self) -> Vec<String> {
        let (nodes, mut all) = (self.topology.nodes(), Vec::new());
        if self.history.is_none() && self.peers.iter().any(|(peer, _)| peer.external) {
            all.push(
                "without `history`, a restart clears every external peer's record; set it"
                    .to_owned(),
            );
        }
        let mut nameless = nodes.iter().filter(|node| node.router_id.is_none());
        all.extend(nameless.next().map(|first| {
            format!(
                "\"{}\" and {} other nodes have no router_id, so no path will pass them",
                first.name,
                nameless.count()
            )
        }));
        let neighbours = self.peers.iter().filter_map(|(peer, _)| peer.domain.as_ref());
        all.extend(neighbours.filter(|&name| nodes.iter().all(|node| node.domain.as_ref() != Some(name))).map(|name| {
            format!("no node has domain={name}, so no path will lead there; add its border routers to the topology")
        }));
        all.into_iter().map(|warning| format!("{}: {warning}", self.place)).collect()
    }

    /// What the computation and the policy need of it.
    pub fn domain(&self) -> Domain {
        let peers = self.peers.iter().map(|(peer, _)| peer.clone()).collect();
        let mut domain = Domain::new(self.topology.clone(), self.domain.clone(), self.id, peers);
        (domain.policy, domain.label_scheme) = (self.policy.clone(), self.label_scheme);
        domain
    }
}

pub(super) fn parse(context: &Context<'_>, spanned: &Spanned<Table>) -> Result<Pce, BadInput> {
    let (source, table) = (context.source, spanned.get_ref());
    let listen = source.value("listen", &table.listen, |text| socket_address(text, PORT))?;
    let domain = source.optional("domain", &table.domain, short_name)?;
    let topology = source.value("topology", &table.topology, |name| {
        context.topology(name).and_then(|it| check_topology(&it, &domain).map(|()| it))
    })?;
    let settings = Settings {
        keepalive: source.number_or(
            "keepalive_seconds",
            &table.keepalive_seconds,
            1..=63,
            Settings::KEEPALIVE.into(),
        )? as u8,
        max_len: source.number_or(
            "max_message_bytes",
            &table.max_message_bytes,
            256..=MAX_LEN as u64,
            32_768,
        )? as usize,
        tls: table.tls.as_ref().map(|table| tls(context, table)).transpose()?,
    };
    let mut peers = Vec::<(Peer, PceClient)>::new();
    for spanned in &table.peer {
        let (peer, client) = peer(source, spanned.get_ref(), listen.ip(), &settings)?;
        let why = match peers.iter().find(|(it, _)| {
            it.address == peer.address || it.domain.is_some() && it.domain == peer.domain
        }) {
            Some(_) => "an earlier peer has this address or domain; remove one".to_owned(),
            None if peer.domain.is_some() && peer.domain == domain => {
                "its `domain` is this PCE's own; leave it out".to_owned()
            }
            None if peer.domain.is_some() && client.address == listen => {
                "that is this PCE's own address; give the other domain's".to_owned()
            }
            None if peers.len() == MAX_PEERS => {
                format!("a PCE has at most {MAX_PEERS} peers; use prefixes")
            }
            None => {
                peers.push((peer, client));
                continue;
            }
        };
        return Err(source.error(spanned.span(), why));
    }
    if peers.is_empty() {
        return Err(
            source.error(spanned.span(), "only configured peers get in; add a [[pce.peer]]")
        );
    }
    let id = match (source.optional("id", &table.id, rsvp::ipv4)?, listen.ip()) {
        (Some(id), _) => id,
        (None, IpAddr::V4(own)) if !own.is_unspecified() => own,
        _ if peers.iter().all(|(peer, _)| peer.domain.is_none()) => Ipv4Addr::UNSPECIFIED,
        _ => return Err(source.error(table.listen.span(), "path keys must tell this PCE from the other domains'; set `id` to an IPv4 address of its own")),
    };
    let history = table.history.as_ref().map(|name| context.locate(name.get_ref()));
    let (policy, label_scheme) = policy::parse(source, &table.policy)?;
    Ok(Pce {
        place: source.place(table.listen.span()),
        control_socket: socket(source, context.path, &table.history, &table.control_socket)?,
        max_connections: source.number_or(
            "max_connections",
            &table.max_connections,
            1..=4096,
            256,
        )? as usize,
        requests_per_second: source.number_or(
            "requests_per_second",
            &table.requests_per_second,
            1..=100_000,
            100,
        )? as u32,
        listen,
        history,
        peers,
        id,
        domain,
        topology,
        policy,
        label_scheme,
    })
}

fn socket(
    source: &Source,
    path: &Path,
    history: &Option<Text>,
    named: &Option<Text>,
) -> Result<(PathBuf, bool), BadInput> {
    let named = source.optional("control_socket", named, |name| socket_beside(path, name))?;
    let near = history.as_ref().map_or(path.to_owned(), |name| beside(path, name.get_ref()));
    Ok(named.map_or((near.with_extension("pce.sock"), false), |named| (named, true)))
}

fn check_topology(topology: &Topology, domain: &Option<String>) -> Result<(), String> {
    let mut owners = BTreeMap::new();
    for (id, node) in topology.nodes().iter().filter_map(|node| Some((node.router_id?, node))) {
        if let Some(first) = owners.insert(id, &node.name) {
            return Err(format!(
                "\"{first}\" and \"{}\" both have the router_id {id}; change one",
                node.name
            ));
        }
    }
    if owners.is_empty() {
        return Err("no node has a router_id, so no request could name one; add them".to_owned());
    }
    match topology.nodes().iter().all(|node| node.domain.is_some() && node.domain != *domain) {
        true => Err("every node is of another domain; set `domain` to this one's name".to_owned()),
        false => Ok(()),
    }
}

pub(super) fn parse_client(
    context: &Context<'_>,
    table: &ClientTable,
) -> Result<PceClient, BadInput> {
    let source = context.source;
    Ok(PceClient {
        address: source.value("address", &table.address, |text| socket_address(text, PORT))?,
        local: source.optional("local", &table.local, |text| {
            text.parse().map_err(|_| "expected an IP address")
        })?,
        settings: Settings {
            tls: table.tls.as_ref().map(|table| tls(context, table)).transpose()?,
            ..Settings::default()
        },
    })
}

fn peer(
    source: &Source,
    table: &PeerTable,
    own: IpAddr,
    settings: &Settings,
) -> Result<(Peer, PceClient), BadInput> {
    let address =
        source.value("address", &table.address, |text| match text.parse::<SocketAddr>() {
            Ok(_) => Err("leave the port out; another domain's PCE may have a `port`".to_owned()),
            Err(_) => tunnel::route(text),
        })?;
    let external = source.choice("trust", &table.trust, &[true, false], |it| {
        ["internal", "external"][usize::from(it)]
    })?;
    let backward = source.choice("method", &table.method, &[true, false], |it| {
        ["per-domain", "backward"][usize::from(it)]
    })?;
    let (plain, domain) = (
        Peer::new(address, external.unwrap_or(true)),
        source.optional("domain", &table.domain, short_name)?,
    );
    let for_a_pce = table
        .routes
        .first()
        .or(table.method.as_ref())
        .map(Spanned::span)
        .or(table.port.as_ref().map(Spanned::span));
    match (&domain, for_a_pce) {
        (None, Some(span)) => {
            return Err(
                source.error(span, "this is for another domain's PCE; set `domain`, or remove it")
            );
        }
        (Some(_), _) if address.prefix_len() < address.max_prefix_len() => {
            return Err(source.error(
                table.address.span(),
                "another domain's PCE has one address, not a prefix",
            ));
        }
        _ => {}
    }
    let limit = table.destinations.first().or(table.max_bandwidth.as_ref()).map(Spanned::span);
    if let Some(span) =
        limit.or(table.max_paths.as_ref().map(Spanned::span)).filter(|_| !plain.external)
    {
        return Err(
            source.error(span, "an internal peer has no limits; make it external, or remove this")
        );
    }
    let tls = match (&table.tls, &settings.tls) {
        (Some(wanted), None) if *wanted.get_ref() => {
            return Err(source.error(wanted.span(), "TLS needs a [pce.tls] table; add one"));
        }
        (wanted, tls) => tls.clone().filter(|_| wanted.as_ref().is_none_or(|it| *it.get_ref())),
    };
    let client = PceClient {
        address: SocketAddr::new(
            address.addr(),
            source.number_or("port", &table.port, 1..=65_535, PORT.into())? as u16,
        ),
        local: Some(own).filter(|own| !own.is_unspecified()),
        settings: Settings { tls, ..*settings },
    };
    let peer = Peer {
        domain,
        routes: source.values("routes", &table.routes, ipv4_prefix)?,
        backward: backward.unwrap_or(plain.backward),
        destinations: source.values("destinations", &table.destinations, ipv4_prefix)?,
        max_bandwidth: source.optional("max_bandwidth", &table.max_bandwidth, units::parse_rate)?,
        max_paths: source.number_or(
            "max_paths",
            &table.max_paths,
            1..=MAX_PATHS as u64,
            MAX_PATHS as u64,
        )? as usize,
        metrics: table.metrics.unwrap_or(plain.metrics),
        ..plain
    };
    Ok((peer, client))
}

fn tls(context: &Context<'_>, spanned: &Spanned<TlsTable>) -> Result<Tls, BadInput> {
    let (source, TlsTable { certificate, key, ca }) = (context.source, spanned.get_ref());
    let read = |setting, name| source.value(setting, name, |name| context.read(name, MAX_PEM_LEN));
    Tls::new(&read("certificate", certificate)?, &read("key", key)?, &read("ca", ca)?)
        .map_err(|why| source.error(certificate.span(), why))
}

fn ipv4_prefix(text: &str) -> Result<Ipv4Net, String> {
    match tunnel::route(text)? {
        IpNet::V4(prefix) => Ok(prefix),
        IpNet::V6(_) => Err(format!("\"{text}\" is not IPv4, as router ids are")),
    }
}
