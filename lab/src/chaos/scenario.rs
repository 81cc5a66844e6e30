//! A schedule of faults from a file. `docs/chaos.md` describes the format.

use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::time::Duration;

use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use braid_node::input::source::{self, BadInput, Source};
use serde::Deserialize;
use toml::Spanned;

use super::event::{FaultEvent, Impairment, TunnelFault};
use super::link_table::LinkTable;
use super::schedule::{MAX_DELAY_MS, Schedule, TICK};
use crate::blueprint::Blueprint;
use crate::fault::Spoof;
use crate::link::Link;
use crate::side::Side;

/// The latest that a fault may start, and the longest that it may last: a day.
const MAX_MS: u64 = 86_400_000;
/// The shortest that a fault, or half a flap, may last.
const MIN_MS: u64 = TICK.as_millis() as u64;

const PROTECTIONS: [&str; 3] = ["balanced", "always", "elastic"];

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
struct ScenarioFile {
    threshold: Number,
    min_threshold: Option<Number>,
    scheme: Option<Spanned<String>>,
    hopping: Option<Spanned<String>>,
    protection: Option<Spanned<String>>,
    delays_ms: Option<Spanned<Vec<Number>>>,
    #[serde(default)]
    link: Vec<LinkTable>,
    #[serde(default)]
    fault: Vec<Spanned<FaultTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[fault]] table")]
struct FaultTable {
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

/// Reads and checks a scenario file, and the trace files that it names.
pub fn read(file: &Path) -> Result<Schedule, BadInput> {
    parse_in(&Source::read(file)?, file.parent())
}

/// Checks the text of a scenario. It opens no file, and so refuses a link that names a trace file.
pub fn parse(source: &Source) -> Result<Schedule, BadInput> {
    parse_in(source, None)
}

fn parse_in(source: &Source, folder: Option<&Path>) -> Result<Schedule, BadInput> {
    let file: ScenarioFile = source.parse()?;
    let blueprint = read_blueprint(source, &file)?;
    let events = read_events(source, file.fault, &blueprint)?;

    let mut links = Vec::new();
    for delay in file.delays_ms.iter().flat_map(Spanned::get_ref) {
        let millis = source.number("a delay", delay, 0..=MAX_DELAY_MS)?;
        links.push(Link::unlimited(millis));
    }
    for table in &file.link {
        links.push(table.read(source, folder)?);
    }
    Ok(Schedule { blueprint, links, events })
}

fn count_paths(source: &Source, file: &ScenarioFile) -> Result<usize, BadInput> {
    match (&file.delays_ms, file.link.len()) {
        (Some(delays), 0) => Ok(delays.get_ref().len()),
        (Some(delays), _) => {
            let message = "[[link]] tables take the place of `delays_ms`; give each a `delay_ms`";
            Err(source.error(delays.span(), message))
        }
        (None, 0) => {
            let message =
                "the scenario has no paths; add `delays_ms`, or a [[link]] table for each";
            Err(source.error(0..0, message))
        }
        (None, links) => Ok(links),
    }
}

fn read_blueprint(source: &Source, file: &ScenarioFile) -> Result<Blueprint, BadInput> {
    let k = source.number("threshold", &file.threshold, 1..=16)?;
    let threshold = Threshold::new(k as usize, count_paths(source, file)?)
        .map_err(|why| source.error(file.threshold.span(), format!("the scenario has {why}")))?;

    let mut blueprint = Blueprint::new(threshold.k(), threshold.n());
    blueprint.scheme =
        source.choice("scheme", &file.scheme, &Scheme::ALL, Scheme::name)?.unwrap_or_default();
    blueprint.hopping = source.choice("hopping", &file.hopping, &Variant::ALL, Variant::name)?;
    if let Some(floor) = &file.min_threshold {
        let floor = source.number("min_threshold", floor, 1..=k)?;
        blueprint.tunnel = format!("min_threshold = {floor}\n");
    }
    if let Some(name) = source.choice("protection", &file.protection, &PROTECTIONS, |name| name)? {
        blueprint.tunnel += &format!("protection = \"{name}\"\n");
    }
    Ok(blueprint)
}

/// The events of the `[[fault]]` tables, in order of their start.
fn read_events(
    source: &Source,
    tables: Vec<Spanned<FaultTable>>,
    blueprint: &Blueprint,
) -> Result<Vec<FaultEvent>, BadInput> {
    let paths = blueprint.threshold.n();
    let mut events = Vec::new();
    let mut spoof_by_path = vec![None; paths];

    for table in tables {
        let span = table.span();
        let event = read_event(source, table, paths)?;

        if let TunnelFault::Path { path, impairment: Impairment::Spoof(spoof, _), .. } = event.fault
        {
            if blueprint.hopping.is_none() {
                return Err(source.error(span, "a spoof fault needs `hopping`; add it at the top"));
            }
            if spoof_by_path[path].is_some_and(|earlier| earlier != spoof) {
                let message = "spoofed frames are counted by path; give each kind its own";
                return Err(source.error(span, message));
            }
            spoof_by_path[path] = Some(spoof);
        }
        events.push(event);
    }

    events.sort_by_key(|event| event.at);
    Ok(events)
}

fn read_event(
    source: &Source,
    table: Spanned<FaultTable>,
    paths: usize,
) -> Result<FaultEvent, BadInput> {
    let span = table.span();
    let mut table = table.into_inner();
    let kind =
        source.value("kind", &table.kind, |text| source::choose(text, &KINDS, |kind| kind))?;

    let reader = FaultReader { source, span, kind };
    let fault = reader.fault(&mut table, paths)?;
    if let Some(unused) = table.first_unused() {
        let message = format!("this setting means nothing to a {kind} fault; remove it");
        return Err(source.error(unused, message));
    }

    let at_ms = source.number("at_ms", &table.at_ms, 0..=MAX_MS)?;
    let for_ms = source.number("for_ms", &table.for_ms, MIN_MS..=MAX_MS)?;
    Ok(FaultEvent { at: Duration::from_millis(at_ms), lasts: Duration::from_millis(for_ms), fault })
}

impl FaultTable {
    /// The place of an optional setting that has not been taken out.
    fn first_unused(&self) -> Option<Range<usize>> {
        let texts =
            [&self.from, &self.gateway, &self.labels].into_iter().flatten().map(Spanned::span);
        let numbers = [&self.path, &self.ms, &self.kbit, &self.bytes]
            .into_iter()
            .flatten()
            .map(Spanned::span);
        let percent = self.percent.as_ref().map(Spanned::span);
        texts.chain(numbers).chain(percent).next()
    }
}

/// Reads the settings that one kind of fault needs from its table. Each is taken out as it is used,
/// so that what is left over can be refused.
struct FaultReader<'a> {
    source: &'a Source,
    /// The place of the whole table.
    span: Range<usize>,
    /// One of [`KINDS`].
    kind: &'static str,
}

impl FaultReader<'_> {
    fn fault(&self, table: &mut FaultTable, paths: usize) -> Result<TunnelFault, BadInput> {
        if self.kind == "restart" {
            let gateway = self.take_side("gateway", &mut table.gateway)?;
            return Ok(TunnelFault::Restart(gateway));
        }

        let impairment = self.impairment(table)?;
        let path_number = self.take_number("path", &mut table.path, 1..=paths as u64)?;
        let is_one_way = table.from.is_some() || self.kind == "one-way-cut";
        let from = if is_one_way { Some(self.take_side("from", &mut table.from)?) } else { None };
        Ok(TunnelFault::Path { path: path_number as usize - 1, from, impairment })
    }

    fn impairment(&self, table: &mut FaultTable) -> Result<Impairment, BadInput> {
        Ok(match self.kind {
            "flap" => Impairment::Flap(self.take_time(table, MIN_MS..=MAX_MS)?),
            "loss" => Impairment::Loss(self.take_percent(table)?),
            "delay" => Impairment::Delay(self.take_time(table, 0..=MAX_DELAY_MS)?),
            "jitter" => Impairment::Jitter(self.take_time(table, 0..=MAX_DELAY_MS)?),
            "reorder" => Impairment::Reorder(self.take_percent(table)?),
            "duplicate" => Impairment::Duplicate(self.take_percent(table)?),
            "corrupt" => Impairment::Corrupt(self.take_percent(table)?),
            "replay" => Impairment::Replay(self.take_percent(table)?),
            "spoof" => {
                let spoof = self.take_spoof(table)?;
                Impairment::Spoof(spoof, self.take_percent(table)?)
            }
            "rate" => {
                let kbit = self.take_number("kbit", &mut table.kbit, 200..=100_000_000)?;
                Impairment::Rate(kbit)
            }
            "mtu" => {
                let bytes = self.take_number("bytes", &mut table.bytes, 576..=1500)?;
                Impairment::Mtu(bytes as usize)
            }
            // What is left is "cut" and "one-way-cut".
            _ => Impairment::Cut,
        })
    }

    fn take_time(
        &self,
        table: &mut FaultTable,
        range_ms: RangeInclusive<u64>,
    ) -> Result<Duration, BadInput> {
        self.take_number("ms", &mut table.ms, range_ms).map(Duration::from_millis)
    }

    fn take_percent(&self, table: &mut FaultTable) -> Result<f64, BadInput> {
        let percent = self.take("percent", &mut table.percent)?;
        if !(0.0..=100.0).contains(percent.get_ref()) {
            return Err(self.source.error(percent.span(), "percent must be from 0 to 100"));
        }
        Ok(percent.into_inner())
    }

    fn take_spoof(&self, table: &mut FaultTable) -> Result<Spoof, BadInput> {
        let labels = self.take("labels", &mut table.labels)?;
        self.source.value("labels", &labels, |text| source::choose(text, &Spoof::ALL, Spoof::name))
    }

    fn take_side(
        &self,
        name: &str,
        setting: &mut Option<Spanned<String>>,
    ) -> Result<Side, BadInput> {
        let side = self.take(name, setting)?;
        self.source.value(name, &side, |text| source::choose(text, &Side::BOTH, Side::name))
    }

    fn take_number(
        &self,
        name: &str,
        setting: &mut Option<Number>,
        range: RangeInclusive<u64>,
    ) -> Result<u64, BadInput> {
        let number = self.take(name, setting)?;
        self.source.number(name, &number, range)
    }

    fn take<T>(&self, name: &str, setting: &mut Option<T>) -> Result<T, BadInput> {
        setting.take().ok_or_else(|| {
            let message = format!("a {} fault needs `{name}`; add it", self.kind);
            self.source.error(self.span.clone(), message)
        })
    }
}
