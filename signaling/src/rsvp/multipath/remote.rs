//! A multi-path LSP whose routes come from a PCE.
//!
//! The ingress knows no topology then. It asks for replacements by naming the hops of the LSPs that
//! work, which must be avoided, and those that may be to blame, which should be (RFC 5521).

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use super::super::blame::{Failure, SUSPECT};
use super::super::wire::{ExplicitRoute, Hop};
use super::{Attempt, Multipath};
use crate::pcep::{Answer, Excluded, Exclusion, Metric, NoPath, Query, Request};
use crate::plan::Disjoint;

/// The wait after a request that came to nothing doubles from the first of these to the second.
const BACKOFF: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(30)];
const MAX_SUSPECTS: usize = 128;
/// An LSP that has replaced a working one carries traffic for this long before the next is replaced.
const PACE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Remote {
    suspects: Vec<(Instant, Excluded)>,
    /// Requests in a row that have come to nothing.
    misses: u32,
    /// How many routes to leave out of the next request, as there were not so many.
    fewer: usize,
    /// Whether a PCE has forgotten a key in use, so that all routes must be asked for anew.
    starts_afresh: bool,
    /// Whether an answer is awaited.
    is_asking: bool,
    /// Routes that are to replace the LSPs in these places, which work.
    pub(super) moves: Vec<(usize, ExplicitRoute)>,
}

impl Remote {
    pub(super) fn on_up(&mut self) {
        self.misses = 0;
    }

    /// When to ask again. The jitter keeps this from looking like a probe's steady beat.
    pub(super) fn back_off(&mut self, now: Instant, seed: u16) -> Instant {
        let mut hasher = DefaultHasher::new();
        (seed, self.misses).hash(&mut hasher);
        let wait = (BACKOFF[0] * (1 << self.misses.min(16))).min(BACKOFF[1]);
        self.misses = self.misses.wrapping_add(1);
        now + wait.mul_f64(0.5 + (hasher.finish() % 1000) as f64 / 1000.0)
    }

    /// Suspects what follows the router that has complained, or with no complaint, every hop.
    pub(super) fn blame(
        &mut self,
        now: Instant,
        ExplicitRoute(hops): &ExplicitRoute,
        failure: Failure,
    ) {
        let after = failure
            .error()
            .map(|error| hops.iter().rposition(|hop| hop.address() == Some(error.node)));
        let suspects = match after {
            None => &hops[..],
            // The border router too, so that another may be tried.
            Some(Some(at)) if matches!(hops.get(at + 1), Some(Hop::Key(_))) => &hops[at..at + 2],
            Some(at) => &hops[at.map_or(0, |at| at + 1)..hops.len().min(at.map_or(1, |at| at + 2))],
        };
        self.moves.clear();
        self.suspects.extend(exclusions(suspects, Disjoint::Node).map(|excluded| (now, excluded)));
        self.suspects.drain(..self.suspects.len().saturating_sub(MAX_SUSPECTS));
    }
}

impl Multipath {
    /// What to ask the PCE now, if anything. No more is asked until [`answer`](Self::answer) is called.
    pub fn question(&mut self, now: Instant) -> Option<Query> {
        let (missing, terms) = (self.missing(), &self.spec.request);
        let is_busy = self.remote.is_asking || !self.remote.moves.is_empty();
        if !self.spec.from_pce || is_busy || missing == 0 || now < self.next_plan {
            return None;
        }
        let remote = &mut self.remote;
        (remote.is_asking, remote.fewer) = (true, remote.fewer % missing);
        remote.suspects.retain(|(when, _)| now < *when + SUSPECT);
        let survivors =
            self.places.iter().flat_map(|place| &place.current).filter(|_| !remote.starts_afresh);
        let apart = survivors.flat_map(|attempt| exclusions(&attempt.hops.0, terms.disjoint));
        let avoided = remote.suspects.iter().map(|&(_, what)| Exclusion { what, mandatory: false });
        let request = Request {
            bandwidth: terms.share_rate.map(|rate| (rate / 8.0) as f32),
            metrics: vec![Metric::objective(terms.metric)],
            exclude: apart.map(|what| Exclusion { what, mandatory: true }).chain(avoided).collect(),
            ..Request::new(self.session.extended_id, self.session.endpoint)
        };
        let count = if remote.starts_afresh { self.places.len() } else { missing } - remote.fewer;
        Some(Query { requests: vec![request; count], disjoint: Some(terms.disjoint) })
    }

    /// Takes the PCE's answer, or why there is none. Poll it afterwards.
    pub fn answer(&mut self, now: Instant, answer: Result<Answer, String>) {
        if !std::mem::take(&mut self.remote.is_asking) {
            return;
        }
        let was_afresh = std::mem::take(&mut self.remote.starts_afresh);
        let problem = match answer {
            Ok(Answer::Paths(alternatives)) => {
                let mut routes: Vec<_> = alternatives
                    .into_iter()
                    .take(1)
                    .flatten()
                    .map(|path| ExplicitRoute(path.hops))
                    .collect();
                let working =
                    (0..self.places.len()).filter(|&at| self.places[at].current.is_some());
                let working: Vec<_> = working.filter(|_| was_afresh).collect();
                let moving = routes.split_off(routes.len().saturating_sub(working.len()));
                routes.into_iter().for_each(|hops| self.fill(now, hops, None));
                (self.remote.moves, self.remote.fewer) =
                    (working.into_iter().zip(moving).collect(), 0);
                "the PCE has no more disjoint routes".to_owned()
            }
            Ok(answer) => {
                self.remote.starts_afresh =
                    answer == Answer::NoPath(NoPath::UNKNOWN_KEY) && !was_afresh;
                self.remote.fewer += usize::from(answer == Answer::NoPath(NoPath::UNSATISFIED));
                format!("the PCE says: {answer}")
            }
            Err(why) => why,
        };
        if self.missing() > 0 {
            self.next_plan = self.remote.back_off(now, self.generation);
            let empty = self.places.iter_mut().filter(|place| place.current.is_none());
            empty.for_each(|place| place.problem = Some(problem.clone()));
        }
    }

    /// Replaces the next of the LSPs whose keys are forgotten, while all others carry traffic.
    pub(super) fn move_next(&mut self, now: Instant) {
        let is_settled = |attempt: &Attempt| attempt.up.is_some() && now >= attempt.since + PACE;
        if self.places.iter().flat_map(|place| &place.current).all(is_settled)
            && let Some((at, hops)) = self.remote.moves.pop()
        {
            let place = &mut self.places[at];
            place.failed = place.current.take().map(|old| Attempt { hold: None, ..old });
            self.fill_at(now, at, hops, None);
        }
    }
}

/// What keeps another route apart from `hops`. A PCE takes no notice of an excluded end point.
fn exclusions(hops: &[Hop], disjoint: Disjoint) -> impl Iterator<Item = Excluded> {
    hops.iter().flat_map(move |hop| match *hop {
        Hop::Ipv4 { address, .. } => {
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

/// A route in words.
pub(super) fn describe(ExplicitRoute(hops): &ExplicitRoute) -> Vec<String> {
    hops.iter().map(Hop::to_string).collect()
}
