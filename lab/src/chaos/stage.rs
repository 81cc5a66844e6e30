//! Where a schedule is played: on real gateways, or on their logic alone.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::ensure;
use braid_codec::hopping::Refusal;

use super::schedule::TICK;
use crate::fault::Faults;
use crate::sim::Simulation;
use crate::traffic::{Counts, Flow};
use crate::{Blueprint, Lab, Side};

/// Two gateways with traffic both ways. A direction is named by the end that sends.
pub trait Stage {
    fn set_faults(&mut self, path: usize, from: Side, faults: Faults);
    fn set_running(&mut self, side: Side, running: bool) -> anyhow::Result<()>;
    /// Whether the gateway has ended without being told to.
    fn has_crashed(&mut self, side: Side) -> bool;
    /// Lets one [`TICK`] pass.
    fn tick(&mut self) -> anyhow::Result<()>;
    fn start_traffic(&mut self, per_second: u32) -> anyhow::Result<()>;
    fn sent(&self, from: Side) -> u64;
    fn counts(&self, from: Side, numbers: Range<u64>) -> Counts;
    fn altered(&self, from: Side) -> u64;
    /// The spare paths that the gateway shows, if it answers.
    fn spare(&self, side: Side) -> Option<i32>;
    /// For each path, the shares that the gateway has called corrupt since it started.
    fn corrupt(&self, side: Side) -> Vec<u64>;
    /// For each path, the frames that have failed the gateway's label check.
    fn refused(&self, side: Side) -> Vec<u64>;
    /// How many frames the path has spoofed.
    fn spoofed(&self, path: usize) -> u64;
    /// The gateway's resident memory, where it is a process.
    fn memory_kib(&self, side: Side) -> Option<u64>;
}

/// Processes in namespaces.
pub struct Real {
    flows: Vec<Flow>,
    lab: Lab,
    next_tick: Instant,
}

impl Real {
    /// Starts `program` at both ends, and waits until the tunnel is up.
    pub fn start(program: &Path, blueprint: &Blueprint) -> anyhow::Result<Self> {
        Ok(Self {
            flows: Vec::new(),
            lab: Lab::start(program, blueprint.clone())?,
            next_tick: Instant::now(),
        })
    }
}

impl Stage for Real {
    fn set_faults(&mut self, path: usize, from: Side, faults: Faults) {
        self.lab.wires.set_from(path, from, faults);
    }

    fn set_running(&mut self, side: Side, running: bool) -> anyhow::Result<()> {
        self.lab.gateways[side].kill();
        if running { self.lab.gateways[side].start() } else { Ok(()) }
    }

    fn has_crashed(&mut self, side: Side) -> bool {
        !self.lab.gateways[side].is_running()
    }

    fn tick(&mut self) -> anyhow::Result<()> {
        // Time lost to a stall is not made up, as that would bring faults closer than planned.
        self.next_tick = (self.next_tick + TICK).max(Instant::now() + TICK / 2);
        crate::pause(self.next_tick.saturating_duration_since(Instant::now()))
    }

    fn start_traffic(&mut self, per_second: u32) -> anyhow::Result<()> {
        self.flows = Side::BOTH
            .iter()
            .map(|&from| Flow::through(&self.lab, from, per_second))
            .collect::<Result<_, _>>()?;
        Ok(())
    }

    fn sent(&self, from: Side) -> u64 {
        self.flows[from as usize].sent()
    }

    fn counts(&self, from: Side, numbers: Range<u64>) -> Counts {
        self.flows[from as usize].counts(numbers)
    }

    fn altered(&self, from: Side) -> u64 {
        self.flows[from as usize].altered()
    }

    fn spare(&self, side: Side) -> Option<i32> {
        Some(self.lab.gateways[side].tunnel().ok()?.spare)
    }

    fn corrupt(&self, side: Side) -> Vec<u64> {
        let paths = self.lab.gateways[side].tunnel().map(|tunnel| tunnel.paths).unwrap_or_default();
        paths.iter().map(|path| path.shares.shares_corrupt).collect()
    }

    fn refused(&self, side: Side) -> Vec<u64> {
        let paths = self.lab.gateways[side].tunnel().into_iter().flat_map(|tunnel| tunnel.paths);
        paths.map(|path| path.shares.labels_refused()).collect()
    }

    fn spoofed(&self, path: usize) -> u64 {
        self.lab.wires.spoofed(path)
    }

    fn memory_kib(&self, side: Side) -> Option<u64> {
        self.lab.gateways[side].memory_kib().ok()
    }
}

/// The simulation, once it has keys.
pub fn simulated(blueprint: &Blueprint, seed: u64) -> anyhow::Result<Simulation> {
    let mut simulation = Simulation::new(blueprint, seed)?;
    simulation.run(Duration::from_millis(100));
    ensure!(
        simulation.nodes.iter().flatten().all(|node| node.session.has_keys()),
        "the tunnel did not come up"
    );
    Ok(simulation)
}

impl Stage for Simulation {
    fn set_faults(&mut self, path: usize, from: Side, faults: Faults) {
        self.set_from(path, from, faults);
    }

    fn set_running(&mut self, side: Side, running: bool) -> anyhow::Result<()> {
        self.nodes[side] = None;
        if running {
            self.start(side);
        }
        Ok(())
    }

    fn has_crashed(&mut self, side: Side) -> bool {
        self.nodes[side].is_none()
    }

    fn tick(&mut self) -> anyhow::Result<()> {
        self.run(TICK);
        crate::pause(Duration::ZERO)
    }

    fn start_traffic(&mut self, per_second: u32) -> anyhow::Result<()> {
        self.rate = per_second;
        Ok(())
    }

    fn sent(&self, _: Side) -> u64 {
        self.sent
    }

    fn counts(&self, from: Side, numbers: Range<u64>) -> Counts {
        self.tallies[from].counts(numbers)
    }

    fn altered(&self, from: Side) -> u64 {
        self.tallies[from].altered
    }

    fn spare(&self, side: Side) -> Option<i32> {
        Some(self.nodes[side].as_ref()?.session.protection(self.now).spare)
    }

    fn corrupt(&self, side: Side) -> Vec<u64> {
        let sessions = self.nodes[side].iter().map(|node| &node.session);
        sessions
            .flat_map(|s| s.paths().map(|(slot, _)| s.total(|c| &c.path(slot).corrupt)))
            .collect()
    }

    fn refused(&self, side: Side) -> Vec<u64> {
        let Some(session) = self.nodes[side].as_ref().map(|node| &node.session) else {
            return Vec::new();
        };
        let of = |slot| Refusal::ALL.map(|cause| session.total(|c| c.path(slot).refused(cause)));
        session.paths().map(|(slot, _)| of(slot).iter().sum()).collect()
    }

    fn spoofed(&self, path: usize) -> u64 {
        self.lines[path].iter().map(|line| line.spoofed).sum()
    }

    fn memory_kib(&self, _: Side) -> Option<u64> {
        None
    }
}
