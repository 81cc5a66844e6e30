//! What an ingress remembers between its requests to a PCE: what to avoid, and when to ask again.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use tracing::debug;

use super::path::IngressLsp;
use crate::pcep::{Answer, Excluded, NoPath};
use crate::plan::Disjoint;
use crate::rsvp::blame::Failure;
use crate::rsvp::names;
use crate::rsvp::wire::{ExplicitRoute, Hop};

/// The wait after a request that came to nothing doubles from this to [`MAX_BACKOFF`].
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const MAX_BACKOFF: Duration = Duration::from_secs(30);
const MAX_SUSPECTS: usize = 128;

/// What the ingress remembers between its requests to the PCE.
#[derive(Default)]
pub(super) struct PceState {
    /// What may be to blame for a failure, and since when; the oldest first.
    pub(super) suspects: Vec<(Instant, Excluded)>,
    /// Requests in a row that have come to nothing.
    misses: u32,
    /// How many routes to leave out of the next request, as there were not so many.
    pub(super) shortfall: usize,
    /// Whether a PCE has forgotten a key in use, so that all routes must be asked for anew.
    pub(super) starts_afresh: bool,
    pub(super) awaits_answer: bool,
    /// Routes that are to replace the LSPs of these paths, which work.
    pub(super) reroutes: Vec<(usize, ExplicitRoute)>,
}

impl PceState {
    pub(super) fn reset_backoff(&mut self) {
        self.misses = 0;
    }

    /// When to ask again. The jitter keeps this from looking like a probe's steady beat.
    pub(super) fn back_off(&mut self, now: Instant, seed: u16) -> Instant {
        let mut hasher = DefaultHasher::new();
        (seed, self.misses).hash(&mut hasher);
        let jitter = 0.5 + (hasher.finish() % 1000) as f64 / 1000.0;

        let wait = (FIRST_BACKOFF * (1 << self.misses.min(16))).min(MAX_BACKOFF);
        self.misses = self.misses.wrapping_add(1);
        now + wait.mul_f64(jitter)
    }

    /// Adapts the next request to an answer that has no routes.
    pub(super) fn on_refusal(&mut self, answer: &Answer) {
        self.starts_afresh = *answer == Answer::NoPath(NoPath::UNKNOWN_KEY) && !self.starts_afresh;
        if *answer == Answer::NoPath(NoPath::UNSATISFIED) {
            self.shortfall += 1;
        }
    }

    /// Remembers the hops that may have made `lsp` fail, and drops the reroutes that were planned.
    pub(super) fn blame(&mut self, now: Instant, lsp: &IngressLsp, failure: Failure) {
        let hops = suspect_hops(&lsp.hops.0, failure);
        debug!(
            lsp = %names::lsp(lsp.id),
            hops = ?names::hops(hops),
            "suspecting hops, which the PCE will be asked to avoid"
        );

        self.reroutes.clear();
        self.suspects.extend(disjoint_from(hops, Disjoint::Node).map(|excluded| (now, excluded)));
        let surplus = self.suspects.len().saturating_sub(MAX_SUSPECTS);
        self.suspects.drain(..surplus);
    }
}

/// What follows the router that has reported the failure; or with no report, every hop.
fn suspect_hops(hops: &[Hop], failure: Failure) -> &[Hop] {
    let Some(error) = failure.error() else { return hops };
    let Some(reporter) = hops.iter().rposition(|hop| hop.address() == Some(error.node)) else {
        return &hops[..hops.len().min(1)];
    };

    let next = reporter + 1;
    match hops.get(next) {
        // The border router too, so that another may be tried.
        Some(Hop::Key(_)) => &hops[reporter..=next],
        Some(_) => &hops[next..=next],
        None => &[],
    }
}

/// What keeps another route apart from `hops`. A PCE takes no notice of an excluded end point.
pub(super) fn disjoint_from(hops: &[Hop], disjoint: Disjoint) -> impl Iterator<Item = Excluded> {
    hops.iter().flat_map(move |hop| match *hop {
        Hop::Ipv4 { address, .. } => {
            // Each degree of disjointness includes the ones before it.
            let all = [
                Excluded::Interface(address, 32),
                Excluded::Node(address, 32),
                Excluded::Groups(address, 32),
            ];
            all[..=disjoint as usize].to_vec()
        }
        Hop::Key(key) => vec![Excluded::Key(key)],
        Hop::Other(_) => Vec::new(),
    })
}
