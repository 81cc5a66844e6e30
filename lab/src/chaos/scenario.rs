//! A schedule of faults from a file. `docs/chaos.md` describes the format.

use std::time::Duration;

use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use serde::Deserialize;
use toml::Spanned;

use super::schedule::{Effect, Event, Fault, Schedule, TICK};
use crate::fault::Spoof;
use crate::{Blueprint, Side};
use braid_node::input::source::{self, BadInput, Source};

/// The latest that a fault may start, and the longest that it may last: a day.
const MAX_MS: u64 = 86_400_000;
/// Half of the default `max_wait_ms`, so that a path's own delay and a fault's together fit it.
const MAX_DELAY_MS: u64 = 500;

const KINDS: [&str; 14] = [
    "cut",
    "one-way-cut",
    "flap",
    "loss",
    "delay",
    "jitter",
    "reorder",
    "duplicate",
    "corrupt",
    "replay",
    "spoof",
    "rate",
    "mtu",
    "restart",
];

type Number = Spanned<i64>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    threshold: Number,
    min_threshold: Option<Number>,
    scheme: Option<Spanned<String>>,
    hopping: Option<Spanned<String>>,
    delays_ms: Vec<Number>,
    #[serde(default)]
    fault: Vec<Spanned<Table>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[fault]] table")]
struct Table {
    kind: Spanned<String>,
    at_ms: Number,
    for_ms: Number,
    path: Option<Number>,
    from: Option<Spanned<String>>,
    gateway: Option<Spanned<String>>,
    labels: Option<Spanned<String>>,
    percent: Option<Spanned<f64>>,
    ms: Option<Number>,
    kbit: Option<Number>,
    bytes: Option<Number>,
}

/// Checks a scenario file.
pub fn parse(source: &Source) -> Result<Schedule, BadInput> {
    let file: File = source.parse()?;
    let k = source.number("threshold", &file.threshold, 1..=16)?;
    let threshold = Threshold::new(k as usize, file.delays_ms.len())
        .map_err(|why| source.error(file.threshold.span(), format!("the scenario has {why}")))?;
    let mut blueprint = Blueprint::new(threshold.k(), threshold.n());
    blueprint.scheme =
        source.choice("scheme", &file.scheme, &Scheme::ALL, Scheme::name)?.unwrap_or_default();
    blueprint.hopping = source.choice("hopping", &file.hopping, &Variant::ALL, Variant::name)?;
    if let Some(floor) = &file.min_threshold {
        blueprint.tunnel =
            format!("min_threshold = {}", source.number("min_threshold", floor, 1..=k)?);
    }
    let delays = file
        .delays_ms
        .iter()
        .map(|ms| source.number("a delay", ms, 0..=MAX_DELAY_MS).map(Duration::from_millis));
    let mut events = Vec::<Event>::new();
    let mut spoofs = vec![None; threshold.n()];
    for table in file.fault {
        let (span, event) = (table.span(), event(source, table, threshold.n())?);
        if let Fault::Path { path, effect: Effect::Spoof(spoof, _), .. } = event.fault {
            if blueprint.hopping.is_none() {
                return Err(source.error(span, "a spoof fault needs `hopping`; add it at the top"));
            }
            if *spoofs[path].get_or_insert(spoof) != spoof {
                return Err(source
                    .error(span, "spoofed frames are counted by path; give each kind its own"));
            }
        }
        events.push(event);
    }
    events.sort_by_key(|event| event.at);
    Ok(Schedule { blueprint, delays: delays.collect::<Result<_, _>>()?, events })
}

fn event(source: &Source, table: Spanned<Table>, paths: usize) -> Result<Event, BadInput> {
    let (span, mut table) = (table.span(), table.into_inner());
    let kind =
        source.value("kind", &table.kind, |text| source::choose(text, &KINDS, |kind| kind))?;
    // Each setting is taken out as it is used, so that what is left over can be refused.
    let missing =
        |name: &str| source.error(span.clone(), format!("a {kind} fault needs `{name}`; add it"));
    let number = |name, value: &mut Option<Number>, range| {
        source.number(name, &value.take().ok_or_else(|| missing(name))?, range)
    };
    let side = |name, text: &mut Option<Spanned<String>>| {
        source.value(name, &text.take().ok_or_else(|| missing(name))?, |text| {
            source::choose(text, &Side::BOTH, Side::name)
        })
    };
    let mut percent = || match table.percent.take().ok_or_else(|| missing("percent"))? {
        value if (0.0..=100.0).contains(value.get_ref()) => Ok(value.into_inner()),
        value => Err(source.error(value.span(), "percent must be from 0 to 100")),
    };
    let mut time = |range| number("ms", &mut table.ms, range).map(Duration::from_millis);
    let step = TICK.as_millis() as u64;

    let effect = match kind {
        "restart" => None,
        "flap" => Some(Effect::Flap(time(step..=MAX_MS)?)),
        "loss" => Some(Effect::Loss(percent()?)),
        "delay" => Some(Effect::Delay(time(0..=MAX_DELAY_MS)?)),
        "jitter" => Some(Effect::Jitter(time(0..=MAX_DELAY_MS)?)),
        "reorder" => Some(Effect::Reorder(percent()?)),
        "duplicate" => Some(Effect::Duplicate(percent()?)),
        "corrupt" => Some(Effect::Corrupt(percent()?)),
        "replay" => Some(Effect::Replay(percent()?)),
        "spoof" => {
            let labels = table.labels.take().ok_or_else(|| missing("labels"))?;
            let spoof = source
                .value("labels", &labels, |text| source::choose(text, &Spoof::ALL, Spoof::name))?;
            Some(Effect::Spoof(spoof, percent()?))
        }
        "rate" => Some(Effect::Rate(number("kbit", &mut table.kbit, 200..=100_000_000)?)),
        "mtu" => Some(Effect::Mtu(number("bytes", &mut table.bytes, 576..=1500)? as usize)),
        _ => Some(Effect::Cut),
    };
    let fault = match effect {
        None => Fault::Restart(side("gateway", &mut table.gateway)?),
        Some(effect) => {
            let path = number("path", &mut table.path, 1..=paths as u64)? as usize - 1;
            let one_way = table.from.is_some() || kind == "one-way-cut";
            Fault::Path {
                path,
                from: one_way.then(|| side("from", &mut table.from)).transpose()?,
                effect,
            }
        }
    };
    let texts =
        [&table.from, &table.gateway, &table.labels].into_iter().flatten().map(Spanned::span);
    let numbers = [&table.path, &table.ms, &table.kbit, &table.bytes]
        .into_iter()
        .flatten()
        .map(Spanned::span);
    if let Some(unused) =
        texts.chain(numbers).chain(table.percent.as_ref().map(Spanned::span)).next()
    {
        return Err(source
            .error(unused, format!("this setting means nothing to a {kind} fault; remove it")));
    }
    let at = Duration::from_millis(source.number("at_ms", &table.at_ms, 0..=MAX_MS)?);
    let lasts = Duration::from_millis(source.number("for_ms", &table.for_ms, step..=MAX_MS)?);
    Ok(Event { at, lasts, fault })
}
