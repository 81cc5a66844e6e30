//! The `[[tunnel]]` table, and the `[[tunnel.class]]` tables within it.
//!
//! A class becomes a tunnel of its own, with its own threshold, paths and keys, which shares its
//! parent's interface.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use braid_codec::hopping::{Parameters, Variant};
use braid_codec::wire::Label;
use braid_codec::{MAX_PATHS, Scheme, Threshold};
use braid_signaling::plan::{Disjoint, Metric, Request};
use braid_signaling::rsvp::Spec;
use braid_signaling::topology::{NodeId, Topology};
use ipnet::IpNet;
use serde::Deserialize;
use toml::Spanned;

use super::file::{Context, Number, Text, interface_name, short_name};
use super::{Class, Naming, PathConfig, Rsvp, TunnelConfig, Via, lsp_name, path};
use crate::input::source::{BadInput, Source};
use crate::input::units;

const IPV6_MIN_MTU: u16 = 1280;
pub(super) const MAX_WAIT: Duration = Duration::from_secs(1);
pub(super) const BUFFER_MIB: u64 = 32;
pub(super) const REKEY_SECONDS: u64 = 120;
const MAX_CLASSES: usize = 7;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel]] table")]
pub(super) struct Table {
    name: Text,
    #[serde(default)]
    address: Vec<Text>,
    #[serde(default)]
    routes: Vec<Text>,
    peer_key: Text,
    threshold: Number,
    min_threshold: Option<Number>,
    scheme: Option<Text>,
    mtu: Option<Number>,
    label: Option<Number>,
    max_wait_ms: Option<Number>,
    buffer_mib: Option<Number>,
    rekey_seconds: Option<Number>,
    hopping: Option<Text>,
    hop_slot_ms: Option<Number>,
    rejects_pcap: Option<Text>,
    topology: Option<Text>,
    to: Option<Text>,
    lsps: Option<Number>,
    bandwidth: Option<Text>,
    disjoint: Option<Text>,
    metric: Option<Text>,
    setup_priority: Option<Number>,
    hold_priority: Option<Number>,
    #[serde(default)]
    path: Vec<Spanned<path::Table>>,
    #[serde(default)]
    class: Vec<Spanned<ClassTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel.class]] table")]
struct ClassTable {
    name: Text,
    dscp: Spanned<Vec<Number>>,
    tc: Option<Number>,
    threshold: Number,
    min_threshold: Option<Number>,
    paths: Option<Vec<Text>>,
    lsps: Option<Number>,
    bandwidth: Option<Text>,
    setup_priority: Option<Number>,
    hold_priority: Option<Number>,
}

/// What a class may have of its own.
struct Own<'a> {
    threshold: &'a Number,
    min_threshold: &'a Option<Number>,
    lsps: &'a Option<Number>,
    bandwidth: &'a Option<Text>,
    priorities: [&'a Option<Number>; 2],
}

/// The tunnel, and then its classes.
pub(super) fn parse(
    context: &Context<'_>,
    spanned: &Spanned<Table>,
    rsvp: Option<&Rsvp>,
) -> Result<Vec<TunnelConfig>, BadInput> {
    let (source, table) = (context.source, spanned.get_ref());
    let base = shared_settings(context, spanned)?;
    let network = network(context, spanned, rsvp)?;
    let Table { threshold, min_threshold, lsps, bandwidth, setup_priority, hold_priority, .. } =
        table;
    let own = Own {
        threshold,
        min_threshold,
        lsps,
        bandwidth,
        priorities: [setup_priority, hold_priority],
    };
    let mut all = vec![complete(source, base.clone(), &own, network.as_ref())?];

    for class in &table.class {
        let ClassTable {
            threshold,
            min_threshold,
            paths,
            bandwidth,
            setup_priority,
            hold_priority,
            ..
        } = class.get_ref();
        let mut tunnel = TunnelConfig {
            place: source.place(class.span()),
            class: Some(parse_class(source, class, &all)?),
            ..base.clone()
        };
        if let Some((file, class)) = tunnel.rejects_pcap.as_mut().zip(tunnel.class.as_ref()) {
            file.set_extension(format!("{}.pcap", class.name.replace('/', "-")));
        }
        if let Some(names) = paths {
            let find = |name: &str| {
                base.paths
                    .iter()
                    .find(|path| path.name == name)
                    .cloned()
                    .ok_or(format!("the tunnel has no path \"{name}\""))
            };
            tunnel.paths = names
                .iter()
                .map(|name| source.value("paths", name, find))
                .collect::<Result<_, _>>()?;
        }
        let lsps = if class.get_ref().lsps.is_some() { &class.get_ref().lsps } else { lsps };
        let own = Own {
            threshold,
            min_threshold,
            lsps,
            bandwidth,
            priorities: [setup_priority, hold_priority],
        };
        all.push(complete(source, tunnel, &own, network.as_ref())?);
    }
    Ok(all)
}

/// All that a tunnel's classes take from it. The threshold is yet to be set.
fn shared_settings(
    context: &Context<'_>,
    spanned: &Spanned<Table>,
) -> Result<TunnelConfig, BadInput> {
    let (source, table) = (context.source, spanned.get_ref());
    let hopping = source.choice("hopping", &table.hopping, &Variant::ALL, Variant::name)?;
    let mut for_hopping = table
        .hop_slot_ms
        .iter()
        .map(Spanned::span)
        .chain(table.rejects_pcap.iter().map(Spanned::span));
    if let (None, Some(span)) = (&hopping, for_hopping.next()) {
        return Err(
            source.error(span, "this is for label hopping only; set `hopping`, or remove it")
        );
    }
    let slots = u64::from(*Parameters::SLOT_MS.start())..=u64::from(*Parameters::SLOT_MS.end());
    let scheme = source.choice("scheme", &table.scheme, &Scheme::ALL, Scheme::name)?;
    let label = table.label.as_ref().map(|value| {
        source.number("label", value, Label::FIRST_UNRESERVED.into()..=Label::MAX.into())
    });
    let addresses = source.values("address", &table.address, prefix)?;
    let routes = source.values("routes", &table.routes, route)?;
    Ok(TunnelConfig {
        place: source.place(spanned.span()),
        name: source.value("name", &table.name, interface_name)?,
        class: None,
        peer_key: source.value("peer_key", &table.peer_key, str::parse)?,
        threshold: Threshold::ONE,
        min_threshold: 1,
        scheme: scheme.unwrap_or_default(),
        mtu: mtu(source, &table.mtu, addresses.iter().chain(&routes))?,
        naming: label
            .transpose()?
            .and_then(|n| Label::new(n as u32))
            .map_or(Naming::ByKey, Naming::Fixed),
        max_wait: Duration::from_millis(source.number_or(
            "max_wait_ms",
            &table.max_wait_ms,
            1..=10_000,
            MAX_WAIT.as_millis() as u64,
        )?),
        buffer_bytes: (source.number_or("buffer_mib", &table.buffer_mib, 1..=2048, BUFFER_MIB)?
            as usize)
            << 20,
        rekey_after: Duration::from_secs(source.number_or(
            "rekey_seconds",
            &table.rekey_seconds,
            1..=86_400,
            REKEY_SECONDS,
        )?),
        paths: table
            .path
            .iter()
            .map(|table| path::parse(source, table))
            .collect::<Result<_, _>>()?,
        addresses,
        routes,
        lsps: None,
        hopping,
        hop_slot_ms: source.number_or("hop_slot_ms", &table.hop_slot_ms, slots, 1000)? as u32,
        rejects_pcap: table.rejects_pcap.as_ref().map(|name| context.locate(name.get_ref().trim())),
    })
}

/// The MTU of an interface that has these addresses and routes.
pub(super) fn mtu<'a>(
    source: &Source,
    setting: &Option<Number>,
    mut nets: impl Iterator<Item = &'a IpNet>,
) -> Result<u16, BadInput> {
    let mtu = source.number_or("mtu", setting, 576..=65000, 1500)? as u16;
    match setting {
        Some(setting) if mtu < IPV6_MIN_MTU && nets.any(|net| net.addr().is_ipv6()) => {
            Err(source
                .error(setting.span(), format!("IPv6 needs an mtu of at least {IPV6_MIN_MTU}")))
        }
        _ => Ok(mtu),
    }
}

/// The topology that `file` names, and this router in it.
pub(super) fn locate(
    context: &Context<'_>,
    file: &Text,
    rsvp: &Rsvp,
) -> Result<(Arc<Topology>, NodeId), BadInput> {
    let (topology, id) = (
        context.source.value("topology", file, |name| context.topology(name))?,
        rsvp.settings.router_id,
    );
    let own =
        topology.nodes().iter().position(|node| node.router_id == Some(id)).ok_or_else(|| {
            let why = format!("no node of the topology has this router's router_id, {id}; add it");
            context.source.error(file.span(), why)
        })?;
    Ok((topology, NodeId(own)))
}

/// The router called `name`, which must have a router id.
pub(super) fn router(topology: &Topology, name: &str) -> Result<NodeId, String> {
    let node = topology.find(name).map_err(|error| error.to_string())?;
    let nameless = || {
        format!("\"{name}\" cannot be signalled, as the topology gives it no router_id; add one")
    };
    topology[node].router_id.map(|_| node).ok_or_else(nameless)
}

/// The topology and the two ends, if the tunnel names them. The rest is yet to be set.
fn network(
    context: &Context<'_>,
    spanned: &Spanned<Table>,
    rsvp: Option<&Rsvp>,
) -> Result<Option<Spec>, BadInput> {
    let (source, table) = (context.source, spanned.get_ref());
    let (file, far_end, rsvp) =
        match (&table.topology, &table.to, &table.lsps, rsvp) {
            (None, None, None, _) if table.disjoint.is_none() && table.metric.is_none() => {
                return Ok(None);
            }
            (file, Some(to), Some(_), Some(rsvp)) if file.is_some() || rsvp.pce.is_some() => {
                (file, to, rsvp)
            }
            _ => return Err(source.error(
                spanned.span(),
                "a signalled tunnel needs all of `topology`, `to` and `lsps`, and an [rsvp] table; \
                 or in place of `topology`, an [rsvp.pce] table",
            )),
        };
    let (topology, from) = match file {
        Some(file) => locate(context, file, rsvp)?,
        None => (
            source.value("to", far_end, |text| two_ends(rsvp.settings.router_id, text))?,
            NodeId(0),
        ),
    };
    let to = source.value("to", far_end, |name| match router(&topology, name)? {
        to if to == from => Err("it is this router; name the far end".to_owned()),
        to => Ok(to),
    })?;
    let disjoint = source.choice("disjoint", &table.disjoint, &Disjoint::ALL, Disjoint::name)?;
    let metric = source.choice("metric", &table.metric, &Metric::ALL, Metric::name)?;
    let (disjoint, metric) = (disjoint.unwrap_or_default(), metric.unwrap_or_default());
    let request = Request { disjoint, metric, ..Request::new(from, to, Threshold::ONE) };
    Ok(Some(Spec {
        topology,
        from_pce: file.is_none(),
        request,
        setup_priority: 7,
        hold_priority: 0,
        name: String::new(),
    }))
}

/// All that a gateway knows of the network when a PCE gives its routes.
fn two_ends(own: Ipv4Addr, far_end: &str) -> Result<Arc<Topology>, String> {
    let far_end = super::rsvp::ipv4(far_end)
        .map_err(|why| format!("{why}; without `topology`, give the far end's router_id"))?;
    if far_end == own {
        return Err("it is this router; name the far end".to_owned());
    }
    let text = format!("node {own} router_id={own}\nnode {far_end} router_id={far_end}");
    Topology::parse(&text).map(Arc::new).map_err(|error| error.message)
}

/// Adds the threshold and the LSPs.
fn complete(
    source: &Source,
    mut tunnel: TunnelConfig,
    own: &Own<'_>,
    network: Option<&Spec>,
) -> Result<TunnelConfig, BadInput> {
    let count = source.number_or("lsps", own.lsps, 0..=MAX_PATHS as u64, 0)? as usize;
    tunnel.paths.extend(lsp_paths(&tunnel.place, count));

    let k = usize::try_from(*own.threshold.get_ref())
        .or_else(|_| source.number("threshold", own.threshold, 1..=16).map(|k| k as usize))?;
    tunnel.threshold = Threshold::new(k, tunnel.paths.len()).map_err(|why| {
        source.error(own.threshold.span(), format!("tunnel \"{}\" has {why}", tunnel.title()))
    })?;
    tunnel.min_threshold =
        source.number_or("min_threshold", own.min_threshold, 1..=k as u64, k as u64)? as usize;

    let Some((network, threshold)) = network.zip(Threshold::new(k.min(count), count).ok()) else {
        let numbers = own
            .priorities
            .into_iter()
            .chain([own.lsps])
            .flatten()
            .filter(|number| *number.get_ref() != 0)
            .map(Spanned::span);
        return match numbers.chain(own.bandwidth.as_ref().map(Spanned::span)).next() {
            Some(span) => Err(source.error(
                span,
                "this is for signalled paths only; give the tunnel `topology`, `to` and `lsps`",
            )),
            None => Ok(tunnel),
        };
    };
    let bandwidth = own
        .bandwidth
        .as_ref()
        .map(|text| source.value("bandwidth", text, units::parse_rate))
        .transpose()?;
    // At the lowest k that is allowed, a share is at its largest.
    let share_rate = bandwidth.map(|rate| tunnel.scheme.share_rate(tunnel.min_threshold, rate));
    let setup = source.number_or("setup_priority", own.priorities[0], 0..=7, 7)?;
    let spec = Spec {
        request: Request { threshold, share_rate, ..network.request.clone() },
        setup_priority: setup as u8,
        // RFC 3209 asks that an LSP hold at least as firmly as it pre-empts.
        hold_priority: source.number_or("hold_priority", own.priorities[1], 0..=setup, 0)? as u8,
        name: tunnel.title(),
        ..network.clone()
    };
    let hint = "routers without a router_id are left out";
    match spec.plan(Vec::new(), []) {
        Err(why) if !spec.from_pce => {
            Err(BadInput(format!("{}: tunnel \"{}\": {why}; {hint}", tunnel.place, spec.name)))
        }
        _ => Ok(TunnelConfig { lsps: Some(spec), ..tunnel }),
    }
}

pub(super) fn lsp_paths(place: &str, count: usize) -> Vec<PathConfig> {
    let lsp = |at| PathConfig {
        place: place.to_owned(),
        name: lsp_name(at),
        via: Via::Lsp(at),
        labels: Vec::new(),
    };
    (0..count).map(lsp).collect()
}

fn parse_class(
    source: &Source,
    spanned: &Spanned<ClassTable>,
    earlier: &[TunnelConfig],
) -> Result<Class, BadInput> {
    let (table, mut dscp) = (spanned.get_ref(), 0u64);
    if earlier.len() > MAX_CLASSES {
        return Err(
            source.error(spanned.span(), format!("a tunnel has at most {MAX_CLASSES} classes"))
        );
    }
    for value in table.dscp.get_ref() {
        let bit = 1 << source.number("a DSCP", value, 0..=63)?;
        if let Some(other) = earlier
            .iter()
            .filter_map(|tunnel| tunnel.class.as_ref())
            .find(|class| class.dscp & bit != 0)
        {
            return Err(source.error(
                value.span(),
                format!("this DSCP is in class \"{}\" already; remove one", other.name),
            ));
        }
        dscp |= bit;
    }
    if dscp == 0 {
        return Err(source.error(table.dscp.span(), "a class needs at least one DSCP, such as 46"));
    }
    // By custom the TC is the DSCP's three high bits.
    let tc = source.number_or("tc", &table.tc, 0..=7, u64::from(dscp.trailing_zeros() >> 3))? as u8;
    Ok(Class { name: source.value("name", &table.name, short_name)?, dscp, tc })
}

pub(super) fn prefix(text: &str) -> Result<IpNet, String> {
    text.parse().map_err(|_| {
        format!("\"{text}\" is not an address with a prefix length, such as \"10.77.0.1/30\"")
    })
}

pub(super) fn route(text: &str) -> Result<IpNet, String> {
    let net = text.parse::<IpAddr>().map(IpNet::from).or_else(|_| prefix(text))?;
    match net.trunc() {
        network if network == net => Ok(net),
        network => Err(format!("\"{text}\" has host bits set; did you mean \"{network}\"?")),
    }
}
