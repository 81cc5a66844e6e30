//! Checks the settings of a `[[tunnel]]` whose paths are LSPs that RSVP-TE signals.

use std::net::Ipv4Addr;
use std::sync::Arc;

use braid_codec::{MAX_PATHS, Threshold};
use braid_signaling::plan::{Disjoint, Metric, Request};
use braid_signaling::rsvp::Spec;
use braid_signaling::topology::{NodeId, Topology};
use braid_tunnel::config::TunnelConfig;
use toml::Spanned;

use super::files::ConfigFiles;
use super::{routers, values};
use crate::config::settings::rsvp::RsvpConfig;
use crate::config::settings::tunnel::{
    DEFAULT_HOLD_PRIORITY, DEFAULT_SETUP_PRIORITY, LOWEST_PRIORITY,
};
use crate::config::tables::tunnel::{ClassTable, TunnelTable};
use crate::config::tables::{Number, Text};
use crate::input::source::{BadInput, Source};
use crate::input::units;

const FAR_END_IS_THIS_ROUTER: &str = "it is this router; name the far end";

/// Where a tunnel's LSPs run, which is the same for all its classes.
pub(super) struct LspNetwork {
    topology: Arc<Topology>,
    /// Whether a PCE gives the routes. The topology then has only the two ends.
    from_pce: bool,
    from: NodeId,
    to: NodeId,
    disjoint: Disjoint,
    metric: Metric,
}

/// The settings for LSPs that `[[tunnel]]` and `[[tunnel.class]]` both have, from either.
pub(super) struct LspSettings<'a> {
    lsps: &'a Option<Number>,
    bandwidth: &'a Option<Text>,
    setup_priority: &'a Option<Number>,
    hold_priority: &'a Option<Number>,
}

impl<'a> LspSettings<'a> {
    pub(super) fn of_tunnel(tunnel: &'a TunnelTable) -> Self {
        Self {
            lsps: &tunnel.lsps,
            bandwidth: &tunnel.bandwidth,
            setup_priority: &tunnel.setup_priority,
            hold_priority: &tunnel.hold_priority,
        }
    }

    /// A class has as many LSPs as its tunnel, unless it says otherwise.
    pub(super) fn of_class(class: &'a ClassTable, tunnel: &'a TunnelTable) -> Self {
        Self {
            lsps: if class.lsps.is_some() { &class.lsps } else { &tunnel.lsps },
            bandwidth: &class.bandwidth,
            setup_priority: &class.setup_priority,
            hold_priority: &class.hold_priority,
        }
    }

    /// How many LSPs to signal.
    pub(super) fn count(&self, source: &Source) -> Result<usize, BadInput> {
        let count = source.number_or("lsps", self.lsps, 0..=MAX_PATHS as u64, 0)?;
        Ok(count as usize)
    }

    /// For a tunnel that has no LSPs, refuses a setting that would have no effect.
    fn refuse_if_set(&self, source: &Source) -> Result<(), BadInput> {
        let mut numbers =
            [self.setup_priority, self.hold_priority, self.lsps].into_iter().flatten();
        let number = numbers.find(|number| *number.get_ref() != 0).map(Spanned::span);
        let bandwidth = self.bandwidth.as_ref().map(Spanned::span);

        let Some(span) = number.or(bandwidth) else { return Ok(()) };
        let why = "this is for signalled paths only; give the tunnel `topology`, `to` and `lsps`";
        Err(source.error(span, why))
    }
}

/// The topology and the two ends, if the tunnel names them.
pub(super) fn network(
    files: &ConfigFiles<'_>,
    spanned: &Spanned<TunnelTable>,
    rsvp: Option<&RsvpConfig>,
) -> Result<Option<LspNetwork>, BadInput> {
    let source = files.source;
    let table = spanned.get_ref();
    if !is_signalled(table) {
        return Ok(None);
    }

    let Some(rsvp) = rsvp else { return Err(incomplete(source, spanned)) };
    let Some(far_end) = &table.to else { return Err(incomplete(source, spanned)) };
    let has_routes = table.topology.is_some() || rsvp.pce.is_some();
    if table.lsps.is_none() || !has_routes {
        return Err(incomplete(source, spanned));
    }

    let (topology, from) = match &table.topology {
        Some(file) => routers::topology_and_own_node(files, file, rsvp)?,
        None => {
            let own_id = rsvp.settings.router_id;
            (source.value("to", far_end, |text| two_ends(own_id, text))?, NodeId(0))
        }
    };
    let to = source.value("to", far_end, |name| find_far_end(&topology, from, name))?;

    Ok(Some(LspNetwork {
        topology,
        from_pce: table.topology.is_none(),
        from,
        to,
        disjoint: routers::disjoint(source, &table.disjoint)?,
        metric: routers::metric(source, &table.metric)?,
    }))
}

fn is_signalled(table: &TunnelTable) -> bool {
    table.topology.is_some()
        || table.to.is_some()
        || table.lsps.is_some()
        || table.disjoint.is_some()
        || table.metric.is_some()
}

fn incomplete(source: &Source, table: &Spanned<TunnelTable>) -> BadInput {
    source.error(
        table.span(),
        "a signalled tunnel needs all of `topology`, `to` and `lsps`, and an [rsvp] table; \
         or in place of `topology`, an [rsvp.pce] table",
    )
}

/// All that a gateway knows of the network when a PCE gives its routes. The gateway is node 0.
fn two_ends(own: Ipv4Addr, far_end: &str) -> Result<Arc<Topology>, String> {
    let far_end = values::ipv4(far_end)
        .map_err(|why| format!("{why}; without `topology`, give the far end's router_id"))?;
    if far_end == own {
        return Err(FAR_END_IS_THIS_ROUTER.to_owned());
    }

    let text = format!("node {own} router_id={own}\nnode {far_end} router_id={far_end}");
    Topology::parse(&text).map(Arc::new).map_err(|error| error.message)
}

fn find_far_end(topology: &Topology, own: NodeId, name: &str) -> Result<NodeId, String> {
    let far_end = routers::find(topology, name)?;
    if far_end == own {
        return Err(FAR_END_IS_THIS_ROUTER.to_owned());
    }
    Ok(far_end)
}

/// What to signal for `tunnel`, which has its threshold already. `None` if it has no LSPs.
pub(super) fn check(
    source: &Source,
    settings: &LspSettings<'_>,
    network: Option<&LspNetwork>,
    tunnel: &TunnelConfig,
) -> Result<Option<Spec>, BadInput> {
    let count = settings.count(source)?;
    let Some(network) = network.filter(|_| count > 0) else {
        settings.refuse_if_set(source)?;
        return Ok(None);
    };

    // The tunnel's own threshold counts its other paths too, and so may exceed the LSPs.
    let k = tunnel.threshold.k().min(count);
    let threshold = Threshold::new(k, count).unwrap_or(Threshold::ONE);

    // At the lowest k that is allowed, a share is at its largest.
    let bandwidth = source.optional("bandwidth", settings.bandwidth, units::parse_rate)?;
    let share_rate = bandwidth.map(|rate| tunnel.scheme.share_rate(tunnel.min_threshold, rate));

    let setup_priority = source.number_or(
        "setup_priority",
        settings.setup_priority,
        0..=LOWEST_PRIORITY.into(),
        DEFAULT_SETUP_PRIORITY.into(),
    )?;
    // RFC 3209 asks that an LSP hold at least as firmly as it pre-empts.
    let hold_priority = source.number_or(
        "hold_priority",
        settings.hold_priority,
        0..=setup_priority,
        DEFAULT_HOLD_PRIORITY.into(),
    )?;

    let spec = Spec {
        topology: network.topology.clone(),
        from_pce: network.from_pce,
        request: Request {
            disjoint: network.disjoint,
            metric: network.metric,
            share_rate,
            ..Request::new(network.from, network.to, threshold)
        },
        setup_priority: setup_priority as u8,
        hold_priority: hold_priority as u8,
        name: tunnel.title(),
    };
    check_routes_exist(&spec, &tunnel.place)?;
    Ok(Some(spec))
}

fn check_routes_exist(spec: &Spec, place: &str) -> Result<(), BadInput> {
    match spec.plan(Vec::new(), []) {
        Err(why) if !spec.from_pce => Err(BadInput(format!(
            "{place}: tunnel \"{}\": {why}; routers without a router_id are left out",
            spec.name
        ))),
        _ => Ok(()),
    }
}
