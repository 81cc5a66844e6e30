//! Braid at (2,3) against what it sets out to beat.
//!
//! A shared machine's speed drifts by more than some of these margins. So for the TCP ratios the
//! contenders stay up and take turns of a second, and each ratio is of neighbouring turns.

use std::time::Duration;

use braid::internal::Table;

use crate::compare::{IDLE, IDLE_CPU, MEMORY, UDP_SMALL};
use crate::contender::{BARE, BRAID, Contender, ESP, Running};
use crate::load::TcpServer;
use crate::results::{Measure, Results, figure};

const TO_ESP: Measure = Measure { key: "tcp_to_esp", heading: "TCP / user-space ESP" };
const TO_BARE: Measure = Measure { key: "tcp_to_bare", heading: "TCP / bare veth" };
const TO_ESP_OFF: Measure =
    Measure { key: "tcp_to_esp_offloads_off", heading: "TCP / user-space ESP, offloads off" };
const CUT: Measure = Measure { key: "tcp_cut_to_whole", heading: "TCP with a path cut / all up" };

const TURNS_FOR_A_ROUND: u32 = 3;

/// The TCP ratios; none unless all three contenders are there.
pub fn race(contenders: &[Contender], rounds: u32) -> anyhow::Result<Results> {
    let (mut ratios, find) = (Results::default(), |name| {
        contenders.iter().find(|contender| contender.name.contains(name))
    });
    let (Some(braid), Some(bare), Some(esp)) = (find(BRAID), find(BARE), find(ESP)) else {
        return Ok(ratios);
    };
    let speed = |running: &Running| {
        anyhow::Ok(
            TcpServer::start(&running.lab, running.target)?
                .transfer(1, Duration::from_secs(1))?
                .gbit_per_second,
        )
    };

    for (measure, rival, offloads) in
        [(TO_ESP, esp, true), (TO_BARE, bare, true), (TO_ESP_OFF, esp, false), (CUT, braid, true)]
    {
        eprintln!("taking turns: {}", measure.heading);
        let (ours, theirs) = (braid.start(offloads)?, rival.start(offloads)?);
        if measure == CUT {
            ours.cut()?;
        }
        for _ in 0..TURNS_FOR_A_ROUND * rounds {
            ratios.add(BRAID, measure, speed(&ours)? / speed(&theirs)?);
        }
    }
    Ok(ratios)
}

/// Each target, from the `ratios` of [`race`] and the results with offloads `on`.
pub fn table(ratios: &Results, on: &Results) -> Table {
    let raced = |measure: Measure| (measure.heading, ratios.median(BRAID, measure));
    let to_esp = |measure| Some(on.median(BRAID, measure)? / on.median(ESP, measure)?);
    let rows = [
        (raced(TO_ESP), '≥', 10.0),
        (raced(TO_BARE), '≥', 0.2),
        (raced(TO_ESP_OFF), '≥', 3.0),
        (("64-byte packets / user-space ESP", to_esp(UDP_SMALL)), '≥', 2.0),
        (raced(CUT), '≥', 0.9),
        (("idle round trip / user-space ESP", to_esp(IDLE[0])), '≤', 1.0),
        (("peak memory, MiB", on.median(BRAID, MEMORY)), '≤', 64.0),
        (("idle CPU, %", on.median(BRAID, IDLE_CPU)), '≤', 1.0),
    ];
    let mut table = Table::new([BRAID, "measured", "target", ""], 1);
    for ((name, value), sign, target) in rows {
        let Some(value) = value else { continue };
        let met = if sign == '≥' { value >= target } else { value <= target };
        table.row([
            &name,
            &figure(value),
            &format!("{sign} {target}"),
            &if met { "met" } else { "MISSED" },
        ]);
    }
    table
}
