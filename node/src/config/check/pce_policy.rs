//! Checks the `[pce.policy]` table.

use std::time::Duration;

use braid_signaling::pce::{Class, LabelScheme, Policy};
use braid_signaling::topology::LabelSet;

use crate::config::tables::pce::PolicyTable;
use crate::input::source::{self, BadInput, Source};
use crate::input::units;

const SECONDS_A_DAY: u64 = 86_400;

/// How the PCE judges the requests of external peers.
pub(super) fn check(source: &Source, table: &PolicyTable) -> Result<Policy, BadInput> {
    let default = Policy::default();

    let thresholds = thresholds(source, table, &default)?;
    let setup_timeout = source.number_or(
        "setup_timeout_seconds",
        &table.setup_timeout_seconds,
        1..=SECONDS_A_DAY,
        default.setup_timeout.as_secs(),
    )?;
    let retention_days = source.number_or(
        "retention_days",
        &table.retention_days,
        1..=3650,
        default.retention.as_secs() / SECONDS_A_DAY,
    )?;

    let labels = source.number_or(
        "labels",
        &table.labels,
        1..=LabelSet::MAX.into(),
        default.labels.into(),
    )?;
    let alpha = source.fraction("alpha", table.alpha.as_ref())?;
    let min_requests = source.number_or(
        "min_requests",
        &table.min_requests,
        1..=1000,
        default.min_requests as u64,
    )?;
    let risk_free_bandwidth =
        source.optional("risk_free_bandwidth", &table.risk_free_bandwidth, units::parse_rate)?;

    Ok(Policy {
        alpha: alpha.unwrap_or(default.alpha),
        thresholds,
        min_requests: min_requests as usize,
        setup_timeout: Duration::from_secs(setup_timeout),
        retention: Duration::from_secs(retention_days * SECONDS_A_DAY),
        risk_free_bandwidth: risk_free_bandwidth.unwrap_or(0.0),
        labels: labels as u32,
    })
}

/// The threshold of each class of request. `threshold` sets them all, and `thresholds` single ones.
fn thresholds(
    source: &Source,
    table: &PolicyTable,
    default: &Policy,
) -> Result<[f64; 4], BadInput> {
    let mut thresholds = default.thresholds;
    if let Some(all) = source.fraction("threshold", table.threshold.as_ref())? {
        thresholds.fill(all);
    }

    for (name, value) in &table.thresholds {
        let class = source::choose(name, &Class::ALL, Class::name)
            .map_err(|why| source.error(value.span(), format!("thresholds: {why}")))?;
        thresholds[class as usize] = source.fraction(name, Some(value))?.unwrap_or_default();
    }
    Ok(thresholds)
}

/// How much of a path's free labels an external peer is told.
pub(super) fn label_scheme(
    source: &Source,
    table: &PolicyTable,
    policy: &Policy,
) -> Result<LabelScheme, BadInput> {
    let labels = u64::from(policy.labels);
    let pool =
        source.number_or("dedicated_labels", &table.dedicated_labels, 0..=labels, labels / 4)?;
    let dedicated = LabelScheme::Dedicated(pool as u32);

    let gamma = source.fraction("gamma", table.gamma.as_ref())?.unwrap_or(LabelScheme::GAMMA);
    let domains = source.number_or("domains", &table.domains, 2..=64, 2)? as u32;
    let restricted = LabelScheme::Restricted { gamma, domains };

    let schemes = [LabelScheme::None, LabelScheme::Full, dedicated, restricted];
    let scheme = source.choice("label_set", &table.label_set, &schemes, LabelScheme::name)?;
    Ok(scheme.unwrap_or(restricted))
}
