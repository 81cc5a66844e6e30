//! The `[[group]]` table. All of a group's routers can have the same one; each finds its own part.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use braid_codec::wire::Label;
use braid_codec::{MAX_PATHS, Scheme, Threshold};
use braid_signaling::plan::trees::{MAX_MEMBERS, Roots, TreeRequest};
use braid_signaling::plan::{Disjoint, Metric, Request};
use braid_signaling::rsvp::{GroupSpec, Spec};
use braid_signaling::topology::{NodeId, Topology};
use ipnet::IpNet;
use serde::Deserialize;
use toml::Spanned;

use super::file::{Context, Number, Text, interface_name};
use super::tunnel::{self, BUFFER_MIB, MAX_WAIT, REKEY_SECONDS};
use super::{Class, Naming, Rsvp, TunnelConfig};
use crate::input::source::{BadInput, Source};
use crate::input::units;
use braid_tunnel::config::{group_label, short_hash};
use braid_tunnel::identity::PublicKey;

/// The traffic class of the sessions' frames: network control.
const SESSION_TC: u8 = 6;

type Members = Spanned<BTreeMap<String, Text>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[group]] table")]
pub(super) struct Table {
    name: Text,
    id: Option<Number>,
    #[serde(default)]
    address: Vec<Text>,
    routes: Spanned<Vec<Text>>,
    lan: Option<Text>,
    topology: Text,
    threshold: Number,
    trees: Number,
    senders: Members,
    receivers: Members,
    rendezvous: Option<Spanned<Vec<Text>>>,
    scheme: Option<Text>,
    bandwidth: Option<Text>,
    disjoint: Option<Text>,
    metric: Option<Text>,
    mtu: Option<Number>,
    path_mtu: Option<Number>,
    max_wait_ms: Option<Number>,
    buffer_mib: Option<Number>,
    rekey_seconds: Option<Number>,
}

/// A `[[group]]` table, as this router sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub name: String,
    pub id: u32,
    pub addresses: Vec<IpNet>,
    /// The multicast addresses that it carries.
    pub routes: Vec<IpNet>,
    pub lan: Option<String>,
    pub scheme: Scheme,
    pub mtu: u16,
    pub path_mtu: u16,
    pub max_wait: Duration,
    pub buffer_bytes: usize,
    pub rekey_after: Duration,
    /// This router, and its key if it is a member.
    pub own: NodeId,
    pub own_key: Option<PublicKey>,
    pub sends: bool,
    /// Those that this router sends to, and those that it receives from.
    pub receivers: Vec<Peer>,
    pub senders: Vec<Peer>,
    /// The shared trees, or else this router's own.
    pub trees: GroupSpec,
}

/// Another member.
#[derive(Clone, Debug, PartialEq)]
pub struct Peer {
    pub name: String,
    pub node: NodeId,
    pub router_id: Ipv4Addr,
    pub key: PublicKey,
}

pub(super) fn parse(
    context: &Context<'_>,
    spanned: &Spanned<Table>,
    rsvp: Option<&Rsvp>,
) -> Result<Group, BadInput> {
    let (source, table) = (context.source, spanned.get_ref());
    let rsvp =
        rsvp.ok_or_else(|| source.error(spanned.span(), "a group needs an [rsvp] table; add one"))?;
    let (topology, own) = tunnel::locate(context, &table.topology, rsvp)?;
    let name = source.value("name", &table.name, interface_name)?;
    let senders = members(source, &topology, "senders", &table.senders)?;
    let receivers = members(source, &topology, "receivers", &table.receivers)?;
    let mut keys = BTreeMap::new();
    for peer in senders.iter().chain(&receivers) {
        let clashes =
            |(&node, &key): (&NodeId, &PublicKey)| (node == peer.node) != (key == peer.key);
        if keys.iter().any(clashes) {
            let why = format!(
                "{} has two keys, or shares one; give each router one of its own",
                peer.name
            );
            return Err(source.error(spanned.span(), why));
        }
        keys.insert(peer.node, peer.key);
    }
    let addresses = source.values("address", &table.address, tunnel::prefix)?;
    let routes = source.values("routes", table.routes.get_ref(), multicast_route)?;
    if routes.is_empty() {
        return Err(source
            .error(table.routes.span(), "name the multicast addresses, such as \"239.1.0.0/16\""));
    }
    let scheme =
        source.choice("scheme", &table.scheme, &Scheme::ALL, Scheme::name)?.unwrap_or_default();
    let terms = terms(source, table, own, scheme)?;
    let roots =
        roots(source, table, &topology, terms.threshold.n(), |node| keys.contains_key(&node))?;
    let nodes = |peers: &[Peer]| peers.iter().map(|peer| peer.node).collect::<Vec<_>>();
    let mut request =
        TreeRequest { senders: nodes(&senders), receivers: nodes(&receivers), roots, terms };
    let (sends, receives) = (request.senders.contains(&own), request.receivers.contains(&own));
    if request.roots == Roots::Source {
        request.senders.retain(|&node| node == own);
        request.receivers.retain(|&node| node != own);
    }
    let others = |peers: Vec<Peer>, wanted| {
        peers.into_iter().filter(|it| wanted && it.node != own).collect()
    };
    let id = source.number_or(
        "id",
        &table.id,
        0..=u32::MAX.into(),
        short_hash(name.as_bytes()).into(),
    )? as u32;
    let lan = source.optional("lan", &table.lan, |text| match interface_name(text)? {
        lan if lan == name => {
            Err("it is the group's own interface; name the one to the hosts".to_owned())
        }
        lan => Ok(lan),
    })?;
    let max_wait = source.number_or(
        "max_wait_ms",
        &table.max_wait_ms,
        1..=10_000,
        MAX_WAIT.as_millis() as u64,
    )?;
    let rekey =
        source.number_or("rekey_seconds", &table.rekey_seconds, 1..=86_400, REKEY_SECONDS)?;
    Ok(Group {
        place: source.place(spanned.span()),
        mtu: tunnel::mtu(source, &table.mtu, addresses.iter().chain(&routes))?,
        path_mtu: source.number_or("path_mtu", &table.path_mtu, 576..=9000, 1500)? as u16,
        max_wait: Duration::from_millis(max_wait),
        buffer_bytes: (source.number_or("buffer_mib", &table.buffer_mib, 1..=2048, BUFFER_MIB)?
            as usize)
            << 20,
        rekey_after: Duration::from_secs(rekey),
        own_key: keys.get(&own).copied(),
        receivers: others(receivers, sends),
        senders: others(senders, receives),
        trees: GroupSpec { topology, request, id, name: name.clone() },
        name,
        id,
        addresses,
        routes,
        lan,
        scheme,
        own,
        sends,
    })
}

/// In the order of the topology, so that all routers plan alike.
fn members(
    source: &Source,
    topology: &Topology,
    setting: &str,
    table: &Members,
) -> Result<Vec<Peer>, BadInput> {
    if table.get_ref().len() > MAX_MEMBERS {
        return Err(
            source.error(table.span(), format!("a group has at most {MAX_MEMBERS} {setting}"))
        );
    }
    let mut peers = BTreeMap::new();
    for (name, key) in table.get_ref() {
        let node = source.value(setting, key, |_| match tunnel::router(topology, name)? {
            node if peers.contains_key(&node) => {
                Err(format!("\"{name}\" is there already, by another name"))
            }
            node => Ok(node),
        })?;
        let router_id = topology[node].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED);
        let (name, key) = (topology[node].name.clone(), source.value(name, key, str::parse)?);
        peers.insert(node, Peer { name, node, router_id, key });
    }
    Ok(peers.into_values().collect())
}

fn terms(source: &Source, table: &Table, own: NodeId, scheme: Scheme) -> Result<Request, BadInput> {
    let n = source.number("trees", &table.trees, 1..=MAX_PATHS as u64)? as usize;
    let k = source.number("threshold", &table.threshold, 1..=MAX_PATHS as u64)? as usize;
    let threshold = Threshold::new(k, n).map_err(|_| {
        let why =
            format!("the threshold is {k} but there are only {n} trees; add a tree or lower it");
        source.error(table.threshold.span(), why)
    })?;
    let bandwidth = source.optional("bandwidth", &table.bandwidth, units::parse_rate)?;
    Ok(Request {
        disjoint: source
            .choice("disjoint", &table.disjoint, &Disjoint::ALL, Disjoint::name)?
            .unwrap_or_default(),
        metric: source
            .choice("metric", &table.metric, &Metric::ALL, Metric::name)?
            .unwrap_or_default(),
        share_rate: bandwidth.map(|rate| scheme.share_rate(k, rate)),
        ..Request::new(own, own, threshold)
    })
}

fn roots(
    source: &Source,
    table: &Table,
    topology: &Topology,
    n: usize,
    is_member: impl Fn(NodeId) -> bool,
) -> Result<Roots, BadInput> {
    let Some(names) = &table.rendezvous else { return Ok(Roots::Source) };
    let roots = source.values("rendezvous", names.get_ref(), |name| {
        match tunnel::router(topology, name)? {
            node if is_member(node) => {
                Err(format!("\"{name}\" is a member; name a router that is not"))
            }
            node => Ok(node),
        }
    })?;
    if roots.len() != n || BTreeSet::from_iter(&roots).len() != n {
        let why = format!(
            "name {n} different routers, one for each tree; `braid plan --shared` chooses them"
        );
        return Err(source.error(names.span(), why));
    }
    Ok(Roots::Given(roots))
}

fn multicast_route(text: &str) -> Result<IpNet, String> {
    let net = tunnel::route(text)?;
    let is_multicast = net.network().is_multicast() && net.broadcast().is_multicast();
    is_multicast.then_some(net).ok_or(format!("\"{text}\" is not within 224.0.0.0/4 or ff00::/8"))
}

impl Group {
    /// k and n.
    pub fn threshold(&self) -> Threshold {
        self.trees.request.terms.threshold
    }

    /// Whether all senders use the same trees.
    pub fn is_shared(&self) -> bool {
        self.trees.request.roots != Roots::Source
    }

    /// Whether this router is the root of a shared tree.
    pub fn is_rendezvous(&self) -> bool {
        matches!(&self.trees.request.roots, Roots::Given(roots) if roots.contains(&self.own))
    }

    /// The bottom label of a sender's shares.
    pub fn label(&self, sender: PublicKey) -> Label {
        group_label("braid group", sender, self.id)
    }

    /// Each member that this one sends to or receives from, once.
    pub fn peers(&self) -> impl Iterator<Item = &Peer> {
        self.receivers.iter().chain(self.senders.iter().filter(|it| !self.receivers.contains(it)))
    }

    /// The title of the session with `peer`.
    pub fn session_title(&self, peer: &Peer) -> String {
        format!("{}/{}", self.name, peer.name)
    }

    /// A session has one LSP more than the trees that may fail, and so outlasts the stream.
    pub(super) fn sessions(&self) -> impl Iterator<Item = TunnelConfig> {
        let count = self.threshold().n() - self.threshold().k() + 1;
        let threshold = Threshold::new(1, count).unwrap_or(Threshold::ONE);
        self.peers().map(move |peer| TunnelConfig {
            place: self.place.clone(),
            name: self.name.clone(),
            class: Some(Class { name: peer.name.clone(), dscp: 0, tc: SESSION_TC }),
            addresses: Vec::new(),
            routes: Vec::new(),
            peer_key: peer.key,
            threshold,
            min_threshold: 1,
            scheme: self.scheme,
            mtu: self.mtu,
            naming: Naming::Session(self.id),
            max_wait: MAX_WAIT,
            buffer_bytes: 1 << 20,
            rekey_after: Duration::from_secs(86_400),
            hopping: None,
            hop_slot_ms: 1000,
            rejects_pcap: None,
            paths: tunnel::lsp_paths(&self.place, count),
            lsps: Some(Spec {
                topology: self.trees.topology.clone(),
                from_pce: false,
                request: Request {
                    threshold,
                    share_rate: None,
                    ..self.trees.request.between(self.own, peer.node)
                },
                setup_priority: 7,
                hold_priority: 0,
                name: self.session_title(peer),
            }),
        })
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let GroupSpec { topology, request, .. } = &self.trees;
        let (signals, threshold) = (self.sends || self.is_rendezvous(), self.threshold());
        let unprotected = match self.trees.plan() {
            Ok(trees) => trees.unprotected(topology, request),
            Err(_) => request.receivers.clone(),
        };
        let names: Vec<_> = unprotected.iter().map(|&node| &topology[node].name[..]).collect();
        let all = [
            (
                !signals && self.own_key.is_none(),
                "has no part for this router, which is no member and no rendezvous point"
                    .to_owned(),
            ),
            (
                signals && !names.is_empty(),
                format!("cannot protect {}; `braid plan` shows why", names.join(", ")),
            ),
            (
                self.scheme == Scheme::Ramp,
                "uses the ramp scheme, which does not encrypt; use \"sealed\" for secrecy"
                    .to_owned(),
            ),
            (
                threshold.k() == threshold.n(),
                "has no spare tree, so any cut stops it; add a tree or lower the threshold"
                    .to_owned(),
            ),
        ];
        let applying = all.into_iter().filter(|(applies, _)| *applies);
        applying
            .map(|(_, what)| format!("{}: group \"{}\" {what}", self.place, self.name))
            .collect()
    }
}
