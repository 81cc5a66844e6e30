//! The `[pce]` table and those within it; and `[rsvp.pce]`, which makes a router a PCE's client.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use braid_codec::MAX_PATHS;
use braid_signaling::pce::{Class, Domain, LabelScheme, Peer, Policy};
use braid_signaling::pcep::wire::{MAX_LEN, PORT};
use braid_signaling::topology::{LabelSet, Topology};
use ipnet::{IpNet, Ipv4Net};
use serde::Deserialize;
use toml::Spanned;

use super::file::{Context, Number, Text, short_name};
use super::path::socket_address;
use super::{rsvp, tunnel};
use crate::pce::{Settings, Tls};
use crate::source::{self, BadInput, Source};
use crate::units;

const MAX_PEERS: usize = 1024;
const MAX_PEM_LEN: u64 = 1 << 20;

type Fraction = Spanned<f64>;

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
    policy: PolicyTable,
    #[serde(default)]
    peer: Vec<Spanned<PeerTable>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [pce.policy] table")]
struct PolicyTable {
    alpha: Option<Fraction>,
    threshold: Option<Fraction>,
    #[serde(default)]
    thresholds: BTreeMap<String, Fraction>,
    min_requests: Option<Number>,
    setup_timeout_seconds: Option<Number>,
    retention_days: Option<Number>,
    risk_free_bandwidth: Option<Text>,
    labels: Option<Number>,
    label_set: Option<Text>,
    dedicated_labels: Option<Number>,
    gamma: Option<Fraction>,
    domains: Option<Number>,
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
    topology: Arc<Topology>,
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
    let topology =
        source.value("topology", &table.topology, |name| match context.topology(name)? {
            topology if topology.nodes().iter().all(|node| node.router_id.is_none()) => {
                Err("no node has a router_id, so no request could name one; add them".to_owned())
            }
            topology
                if topology
                    .nodes()
                    .iter()
                    .all(|node| node.domain.is_some() && node.domain != domain) =>
            {
                Err("every node is of another domain; set `domain` to this one's name".to_owned())
            }
            topology => Ok(topology),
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
    let named = source
        .optional("control_socket", &table.control_socket, |name| context.locate_socket(name))?;
    let beside = history.as_deref().unwrap_or(context.path).with_extension("pce.sock");
    let (policy, label_scheme) = policy(source, &table.policy)?;
    Ok(Pce {
        place: source.place(table.listen.span()),
        control_socket: named.map_or((beside, false), |named| (named, true)),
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
    let address = source.value("address", &table.address, tunnel::route)?;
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

fn policy(source: &Source, table: &PolicyTable) -> Result<(Policy, LabelScheme), BadInput> {
    let usual = Policy::default();
    let mut thresholds = source
        .fraction("threshold", table.threshold.as_ref())?
        .map_or(usual.thresholds, |all| [all; 4]);
    for (name, value) in &table.thresholds {
        let class = source::choose(name, &Class::ALL, Class::name)
            .map_err(|why| source.error(value.span(), format!("thresholds: {why}")))?;
        thresholds[class as usize] = source.fraction(name, Some(value))?.unwrap_or_default();
    }
    const DAY: u64 = 86_400;
    let timeout = source.number_or(
        "setup_timeout_seconds",
        &table.setup_timeout_seconds,
        1..=DAY,
        usual.setup_timeout.as_secs(),
    )?;
    let days = source.number_or(
        "retention_days",
        &table.retention_days,
        1..=3650,
        usual.retention.as_secs() / DAY,
    )?;
    let labels =
        source.number_or("labels", &table.labels, 1..=LabelSet::MAX.into(), usual.labels.into())?;
    let policy = Policy {
        alpha: source.fraction("alpha", table.alpha.as_ref())?.unwrap_or(usual.alpha),
        thresholds,
        min_requests: source.number_or(
            "min_requests",
            &table.min_requests,
            1..=1000,
            usual.min_requests as u64,
        )? as usize,
        setup_timeout: Duration::from_secs(timeout),
        retention: Duration::from_secs(days * DAY),
        risk_free_bandwidth: source
            .optional("risk_free_bandwidth", &table.risk_free_bandwidth, units::parse_rate)?
            .unwrap_or(0.0),
        labels: labels as u32,
    };
    let pool =
        source.number_or("dedicated_labels", &table.dedicated_labels, 0..=labels, labels / 4)?
            as u32;
    let gamma = source.fraction("gamma", table.gamma.as_ref())?.unwrap_or(LabelScheme::GAMMA);
    let restricted = LabelScheme::Restricted {
        gamma,
        domains: source.number_or("domains", &table.domains, 2..=64, 2)? as u32,
    };
    let schemes = [LabelScheme::None, LabelScheme::Full, LabelScheme::Dedicated(pool), restricted];
    Ok((
        policy,
        source
            .choice("label_set", &table.label_set, &schemes, LabelScheme::name)?
            .unwrap_or(restricted),
    ))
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
