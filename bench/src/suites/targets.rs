//! Braid at (2,3) against what it sets out to beat.
//!
//! A shared machine's speed drifts by more than some of these margins. So for the TCP ratios the
//! contenders stay up and take turns of a second, and each ratio is of neighbouring turns.

use std::fmt;
use std::time::Duration;

use braid::internal::Table;

use self::Bound::{AtLeast, AtMost};
use crate::contender::{BARE, BRAID, Carrier, Contender, Offloads, USER_SPACE_ESP};
use crate::measures::{IDLE_CPU, IDLE_RTT, MEMORY, UDP_SMALL};
use crate::results::{Measure, Results, figure};

const TO_ESP: Measure = Measure { key: "tcp_to_esp", heading: "TCP / user-space ESP" };
const TO_BARE: Measure = Measure { key: "tcp_to_bare", heading: "TCP / bare veth" };
const TO_ESP_OFF: Measure =
    Measure { key: "tcp_to_esp_offloads_off", heading: "TCP / user-space ESP, offloads off" };
const CUT: Measure = Measure { key: "tcp_cut_to_whole", heading: "TCP with a path cut / all up" };

const TURN: Duration = Duration::from_secs(1);
const TURNS_A_ROUND: u32 = 3;

/// Braid's TCP against one rival's.
struct Race<'a> {
    ratio: Measure,
    rival: &'a Carrier,
    offloads: Offloads,
}

/// The TCP ratios; none unless all three contenders are there.
pub(super) fn race(contenders: &[Contender], rounds: u32) -> anyhow::Result<Results> {
    let mut ratios = Results::default();
    let Some(braid) = find(contenders, BRAID) else { return Ok(ratios) };
    let Some(bare) = find(contenders, BARE) else { return Ok(ratios) };
    let Some(esp) = find(contenders, USER_SPACE_ESP) else { return Ok(ratios) };

    let races = [
        Race { ratio: TO_ESP, rival: esp, offloads: Offloads::On },
        Race { ratio: TO_BARE, rival: bare, offloads: Offloads::On },
        Race { ratio: TO_ESP_OFF, rival: esp, offloads: Offloads::Off },
        Race { ratio: CUT, rival: braid, offloads: Offloads::On },
    ];
    for Race { ratio, rival, offloads } in races {
        eprintln!("taking turns: {}", ratio.heading);
        let ours = braid.start(offloads)?;
        let theirs = rival.start(offloads)?;
        if ratio == CUT {
            ours.cut_first_path()?;
        }

        for _ in 0..TURNS_A_ROUND * rounds {
            let our_speed = ours.tcp_gbit(TURN)?;
            let their_speed = theirs.tcp_gbit(TURN)?;
            ratios.add(BRAID, ratio, our_speed / their_speed);
        }
    }
    Ok(ratios)
}

fn find<'a>(contenders: &'a [Contender], name: &str) -> Option<&'a Carrier> {
    let contender = contenders.iter().find(|contender| contender.name.contains(name))?;
    Some(&contender.carrier)
}

/// Each target, from the `ratios` of [`race`] and the results with offloads `on`.
pub(super) fn table(ratios: &Results, on: &Results) -> Table {
    let targets = [
        Target::raced(ratios, TO_ESP, AtLeast(10.0)),
        Target::raced(ratios, TO_BARE, AtLeast(0.2)),
        Target::raced(ratios, TO_ESP_OFF, AtLeast(3.0)),
        Target::new("64-byte packets / user-space ESP", to_esp(on, UDP_SMALL), AtLeast(2.0)),
        Target::raced(ratios, CUT, AtLeast(0.9)),
        Target::new("idle round trip / user-space ESP", to_esp(on, IDLE_RTT), AtMost(1.0)),
        Target::new("peak memory, MiB", on.median(BRAID, MEMORY), AtMost(64.0)),
        Target::new("idle CPU, %", on.median(BRAID, IDLE_CPU), AtMost(1.0)),
    ];

    let mut table = Table::new([BRAID, "measured", "target", ""], 1);
    for Target { name, measured, bound } in targets {
        let Some(measured) = measured else { continue };
        let verdict = if bound.is_met_by(measured) { "met" } else { "MISSED" };
        table.row([&name, &figure(measured), &bound, &verdict]);
    }
    table
}

/// Braid's median over that of the user-space ESP.
fn to_esp(results: &Results, measure: Measure) -> Option<f64> {
    Some(results.median(BRAID, measure)? / results.median(USER_SPACE_ESP, measure)?)
}

/// A figure that Braid sets out to reach.
struct Target {
    name: &'static str,
    /// `None` if a contender that it needs was left out.
    measured: Option<f64>,
    bound: Bound,
}

impl Target {
    fn new(name: &'static str, measured: Option<f64>, bound: Bound) -> Self {
        Self { name, measured, bound }
    }

    fn raced(ratios: &Results, ratio: Measure, bound: Bound) -> Self {
        Self::new(ratio.heading, ratios.median(BRAID, ratio), bound)
    }
}

#[derive(Clone, Copy)]
enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

impl Bound {
    fn is_met_by(self, value: f64) -> bool {
        match self {
            AtLeast(least) => value >= least,
            AtMost(most) => value <= most,
        }
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            AtLeast(least) => write!(f, "≥ {least}"),
            AtMost(most) => write!(f, "≤ {most}"),
        }
    }
}
