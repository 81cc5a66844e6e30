//! The `[[link]]` tables of a scenario file.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use braid_node::input::source::{BadInput, Source};
use serde::Deserialize;
use toml::Spanned;

use super::schedule::MAX_DELAY_MS;
use crate::link::{BurstLoss, Capacity, CrossTraffic, Link, Trace};

const MBIT: RangeInclusive<f64> = 0.1..=1000.0;
/// With the longest delays, a packet still comes before it is judged.
const MAX_QUEUE_MS: u64 = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[link]] table")]
pub(super) struct LinkTable {
    mbit: Option<Spanned<f64>>,
    trace: Option<Spanned<String>>,
    trace_seed: Option<Spanned<i64>>,
    queue_ms: Option<Spanned<i64>>,
    delay_ms: Option<Spanned<i64>>,
    jitter_ms: Option<Spanned<i64>>,
    loss_percent: Option<Spanned<f64>>,
    burst: Option<Spanned<f64>>,
    cross_mbit: Option<Spanned<f64>>,
    cross_tcp: Option<Spanned<bool>>,
}

impl LinkTable {
    /// Checks the table. A trace file is looked for in `folder`, and refused if there is none.
    pub(super) fn read(&self, source: &Source, folder: Option<&Path>) -> Result<Link, BadInput> {
        let usual_queue_ms = Link::USUAL_QUEUE.as_millis() as u64;
        let queue_ms =
            source.number_or("queue_ms", &self.queue_ms, 1..=MAX_QUEUE_MS, usual_queue_ms)?;
        let delay_ms = source.number_or("delay_ms", &self.delay_ms, 0..=MAX_DELAY_MS, 0)?;
        let jitter_ms = source.number_or("jitter_ms", &self.jitter_ms, 0..=MAX_DELAY_MS, 0)?;

        let link = Link {
            capacity: self.capacity(source, folder)?,
            queue: Duration::from_millis(queue_ms),
            delay: Duration::from_millis(delay_ms),
            jitter: Duration::from_millis(jitter_ms),
            loss: self.loss(source)?,
            cross_traffic: self.cross_traffic(source)?,
        };

        let need_a_rate = [
            self.trace_seed.as_ref().map(Spanned::span),
            self.queue_ms.as_ref().map(Spanned::span),
            self.cross_mbit.as_ref().map(Spanned::span),
            self.cross_tcp.as_ref().map(Spanned::span),
        ];
        if link.capacity == Capacity::Unlimited
            && let Some(span) = need_a_rate.into_iter().flatten().next()
        {
            return Err(source.error(span, "this setting needs a link with a rate; add `mbit`"));
        }
        Ok(link)
    }

    fn capacity(&self, source: &Source, folder: Option<&Path>) -> Result<Capacity, BadInput> {
        if let Some(file) = &self.trace {
            if self.mbit.is_some() || self.trace_seed.is_some() {
                let message = "a trace file gives the rate; remove `mbit` and `trace_seed`";
                return Err(source.error(file.span(), message));
            }
            let trace = source.value("trace", file, |name| read_trace(folder, name))?;
            return Ok(Capacity::Trace(Arc::new(trace)));
        }

        let Some(mbit) = &self.mbit else { return Ok(Capacity::Unlimited) };
        let mbit = decimal(source, "mbit", mbit, MBIT)?;
        let Some(seed) = &self.trace_seed else { return Ok(Capacity::Rate((mbit * 1e6) as u64)) };

        let seed = source.number("trace_seed", seed, 0..=u32::MAX.into())?;
        Ok(Capacity::Trace(Arc::new(Trace::generate(seed, mbit))))
    }

    fn loss(&self, source: &Source) -> Result<BurstLoss, BadInput> {
        let mut loss = BurstLoss::default();
        if let Some(percent) = &self.loss_percent {
            loss.mean = decimal(source, "loss_percent", percent, 0.0..=100.0)? / 100.0;
        }

        if let Some(burst) = &self.burst {
            if self.loss_percent.is_none() {
                return Err(source.error(burst.span(), "`burst` needs `loss_percent`; add it"));
            }
            loss.burst = decimal(source, "burst", burst, 1.0..=1000.0)?;
        }
        Ok(loss)
    }

    fn cross_traffic(&self, source: &Source) -> Result<Option<CrossTraffic>, BadInput> {
        let has_tcp = self.cross_tcp.as_ref().is_some_and(|setting| *setting.get_ref());
        let Some(mbit) = &self.cross_mbit else {
            return Ok(has_tcp.then_some(CrossTraffic::Cubic));
        };
        if has_tcp {
            let message =
                "a link has one kind of cross traffic; remove `cross_mbit` or `cross_tcp`";
            return Err(source.error(mbit.span(), message));
        }

        let mbit = decimal(source, "cross_mbit", mbit, MBIT)?;
        Ok(Some(CrossTraffic::Steady((mbit * 1e6) as u64)))
    }
}

fn read_trace(folder: Option<&Path>, name: &str) -> Result<Trace, String> {
    let folder = folder.ok_or("only a scenario that is in a file can name another")?;
    Trace::read(&folder.join(name)).map_err(|error| format!("{error:#}"))
}

/// The setting `name`, which must lie in `range`.
fn decimal(
    source: &Source,
    name: &str,
    setting: &Spanned<f64>,
    range: RangeInclusive<f64>,
) -> Result<f64, BadInput> {
    let value = *setting.get_ref();
    if !range.contains(&value) {
        let message =
            format!("{name} is {value}; it must be from {} to {}", range.start(), range.end());
        return Err(source.error(setting.span(), message));
    }
    Ok(value)
}
