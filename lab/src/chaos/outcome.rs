//! What a played schedule came to.

use serde::Serialize;

use super::spare::SpareChecks;
use super::spoofing::SpoofCounts;
use crate::traffic::Counts;

/// The counts, faults and violations of one run.
#[derive(Default, Serialize)]
pub(super) struct ChaosOutcome {
    /// Over the packets that were promised, in both directions.
    #[serde(flatten)]
    pub promised: Counts,
    /// Over those sent while too few paths were sound, or a gateway was restarting.
    pub unpromised: Counts,
    pub altered: u64,
    pub spare_checks: SpareChecks,
    /// Only where the gateways are processes.
    pub memory_kib: Option<MemoryPeaks>,
    pub spoofing: Vec<SpoofCounts>,
    pub violations: Vec<Incident>,
    /// The faults, in order of their start.
    pub timeline: Vec<Incident>,
}

/// Each gateway's peak in each third of the run, in KiB.
#[derive(Serialize)]
pub(super) struct MemoryPeaks {
    pub a: [u64; 3],
    pub b: [u64; 3],
}

/// A fault, or a violation.
#[derive(Serialize)]
pub(super) struct Incident {
    pub at_ms: u64,
    pub kind: &'static str,
    pub what: String,
}

/// An incident, told as it happens.
#[derive(Clone, Copy)]
pub(super) enum Progress<'a> {
    Fault(&'a Incident),
    Violation(&'a Incident),
}
