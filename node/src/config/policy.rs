//! The `[pce.policy]` table.

use std::collections::BTreeMap;
use std::time::Duration;

use braid_signaling::pce::{Class, LabelScheme, Policy};
use braid_signaling::topology::LabelSet;
use serde::Deserialize;
use toml::Spanned;

use super::file::{Number, Text};
use crate::input::source::{self, BadInput, Source};
use crate::input::units;

type Fraction = Spanned<f64>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [pce.policy] table")]
pub(super) struct Table {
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

pub(super) fn parse(source: &Source, table: &Table) -> Result<(Policy, LabelScheme), BadInput> {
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
