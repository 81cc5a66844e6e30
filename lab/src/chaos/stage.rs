//! Where a schedule is played: on real gateways, or on their logic alone.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::ensure;
use braid_codec::PathId;
use braid_codec::hopping::Refusal;
use braid_node::status::PathStatus;
use braid_tunnel::session::Session;

use super::schedule::TICK;
use crate::blueprint::Blueprint;
use crate::fault::Faults;
use crate::interrupt::pause;
use crate::lab::Lab;
use crate::link::Link;
use crate::side::Side;
use crate::sim::Simulation;
use crate::traffic::{Counts, Flow};

/// Two gateways with traffic both ways. A direction is named by the end that sends.
pub(super) trait Stage {
    /// Sets the link of each path, in both directions.
    fn set_links(&mut self, links: &[Link]);
    fn set_faults(&mut self, path: usize, from: Side, faults: Faults);
    /// Ends a gateway as a crash would.
    fn kill_gateway(&mut self, side: Side);
    /// Starts a gateway that was killed.
    fn start_gateway(&mut self, side: Side) -> anyhow::Result<()>;
    /// Whether the gateway has ended without being told to.
    fn has_crashed(&mut self, side: Side) -> bool;
    /// Lets one [`TICK`] pass.
    fn tick(&mut self) -> anyhow::Result<()>;
    fn start_traffic(&mut self, per_second: u32) -> anyhow::Result<()>;
    /// How many packets have been sent, which is the number of the next.
    fn sent(&self, from: Side) -> u64;
    /// What has become of the packets `numbers` so far.
    fn counts(&self, from: Side, numbers: Range<u64>) -> Counts;
    /// How many packets came with other contents than were sent.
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

/// Real gateways: processes in namespaces.
pub(super) struct LabStage {
    /// By the side that sends, once the traffic has started.
    flows: Vec<Flow>,
    lab: Lab,
    next_tick: Instant,
}

impl LabStage {
    /// Starts `program` at both ends, and waits until the tunnel is up.
    pub(super) fn start(program: &Path, blueprint: &Blueprint) -> anyhow::Result<Self> {
        let lab = Lab::start(program, blueprint.clone())?;
        Ok(Self { flows: Vec::new(), lab, next_tick: Instant::now() })
    }

    /// What a gateway says of its paths; nothing if it does not answer.
    fn paths(&self, side: Side) -> Vec<PathStatus> {
        self.lab.gateways[side].tunnel().map(|tunnel| tunnel.paths).unwrap_or_default()
    }
}

impl Stage for LabStage {
    fn set_links(&mut self, links: &[Link]) {
        self.lab.wires.set_links(links);
    }

    fn set_faults(&mut self, path: usize, from: Side, faults: Faults) {
        self.lab.wires.set_from(path, from, faults);
    }

    fn kill_gateway(&mut self, side: Side) {
        self.lab.gateways[side].kill();
    }

    fn start_gateway(&mut self, side: Side) -> anyhow::Result<()> {
        self.lab.gateways[side].start()
    }

    fn has_crashed(&mut self, side: Side) -> bool {
        !self.lab.gateways[side].is_running()
    }

    fn tick(&mut self) -> anyhow::Result<()> {
        // Time lost to a stall is not made up, as that would bring faults closer than planned.
        self.next_tick = (self.next_tick + TICK).max(Instant::now() + TICK / 2);
        pause(self.next_tick.saturating_duration_since(Instant::now()))
    }

    fn start_traffic(&mut self, per_second: u32) -> anyhow::Result<()> {
        for from in Side::BOTH {
            self.flows.push(Flow::through(&self.lab, from, per_second)?);
        }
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
        self.paths(side).iter().map(|path| path.shares.shares_corrupt).collect()
    }

    fn refused(&self, side: Side) -> Vec<u64> {
        self.paths(side).iter().map(|path| path.shares.labels_refused()).collect()
    }

    fn spoofed(&self, path: usize) -> u64 {
        self.lab.wires.spoofed(path)
    }

    fn memory_kib(&self, side: Side) -> Option<u64> {
        self.lab.gateways[side].memory_kib().ok()
    }
}

/// The simulation, once it has keys.
pub(super) fn simulated(blueprint: &Blueprint, seed: u64) -> anyhow::Result<Simulation> {
    let mut simulation = Simulation::new(blueprint, seed)?;
    simulation.run(Duration::from_millis(100));

    let has_keys = simulation.nodes.iter().flatten().all(|node| node.session.has_keys());
    ensure!(has_keys, "the tunnel did not come up");
    Ok(simulation)
}

impl Stage for Simulation {
    fn set_links(&mut self, links: &[Link]) {
        Simulation::set_links(self, links);
    }

    fn set_faults(&mut self, path: usize, from: Side, faults: Faults) {
        self.set_from(path, from, faults);
    }

    fn kill_gateway(&mut self, side: Side) {
        self.nodes[side] = None;
    }

    fn start_gateway(&mut self, side: Side) -> anyhow::Result<()> {
        self.start(side);
        Ok(())
    }

    fn has_crashed(&mut self, side: Side) -> bool {
        self.nodes[side].is_none()
    }

    fn tick(&mut self) -> anyhow::Result<()> {
        self.run(TICK);
        // Only to notice an interrupt.
        pause(Duration::ZERO)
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
        let Some(node) = &self.nodes[side] else { return Vec::new() };
        node.session.paths().map(|(path, _)| corrupt_shares(&node.session, path)).collect()
    }

    fn refused(&self, side: Side) -> Vec<u64> {
        let Some(node) = &self.nodes[side] else { return Vec::new() };
        node.session.paths().map(|(path, _)| refused_frames(&node.session, path)).collect()
    }

    fn spoofed(&self, path: usize) -> u64 {
        self.lines[path].iter().map(|line| line.spoofed).sum()
    }

    fn memory_kib(&self, _: Side) -> Option<u64> {
        None
    }
}

fn corrupt_shares(session: &Session, path: PathId) -> u64 {
    session.total(|counters| &counters.path(path).corrupt)
}

/// The frames on `path` that have failed the label check, for whatever cause.
fn refused_frames(session: &Session, path: PathId) -> u64 {
    let by_cause =
        Refusal::ALL.map(|cause| session.total(|counters| counters.path(path).refused(cause)));
    by_cause.iter().sum()
}
