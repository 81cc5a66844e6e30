//! The risk that a request is part of a probe (the paper's section VI).

use std::fmt;
use std::time::Duration;

use super::history::History;
use super::patterns::{self, Finding, Pattern, WINDOW};
use super::record::{Decision, Entry, Features, Status};
use super::time::Millis;

/// The operator's settings for judging the requests of external peers.
#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    /// The weight of patterns in the risk; the rest is that of what became of the requests.
    pub alpha: f64,
    /// The risk at which a request is denied, for each [`Class`].
    pub thresholds: [f64; 4],
    /// No request is denied before this many have gone unsignalled.
    pub min_requests: usize,
    /// How long a path may wait to be signalled, and so how long its keys last.
    pub setup_timeout: Duration,
    /// How long an entry is kept.
    pub retention: Duration,
    /// Up to this many bits a second, a bandwidth alone is no risk.
    pub risk_free_bandwidth: f64,
    /// How many labels a link has.
    pub labels: u32,
}

/// The paper's threshold is 0.8, which a fast probe never reaches at this α: while its requests are
/// still fresh they weigh only half, which gives 0.75.
impl Default for Policy {
    fn default() -> Self {
        Self {
            alpha: 0.5,
            thresholds: [0.7; 4],
            min_requests: 12,
            setup_timeout: Duration::from_secs(600),
            retention: Duration::from_secs(180 * 86_400),
            risk_free_bandwidth: 0.0,
            labels: 32,
        }
    }
}

/// What a probe wants to find out (Table II).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    /// How much bandwidth is free towards a router.
    Bandwidth,
    /// Which labels are free towards a router.
    Wavelength,
    /// How well a path to a router can be protected.
    Diversity,
    /// How an area's routers are linked, from metrics.
    Topology,
}

/// A request's risk in one class.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    /// The class that was scored.
    pub class: Class,
    /// The risk ρ, from 0 to 1.
    pub risk: f64,
    /// The risk from what became of earlier requests: ρ_s, of equation 3.
    pub of_status: f64,
    /// The risk from patterns in them: ρ_p, of equation 5.
    pub of_patterns: f64,
    /// The pattern that the earlier requests show.
    pub pattern: Option<Pattern>,
    /// How many earlier requests count, and how many of those were not signalled.
    pub requests: [usize; 2],
}

impl Policy {
    /// Allows or denies a critical request by its risk.
    pub(super) fn decide(&self, now: Millis, history: &History, request: &Entry) -> Decision {
        let score = self.score(now, history, request);
        let is_too_risky = self.denies(&score);
        let is_on_trial = is_too_risky && self.deserves_a_trial(history, request);

        let remark = if is_on_trial {
            "; let through on trial"
        } else if !is_too_risky && self.reaches_threshold(&score) {
            "; under min_requests"
        } else {
            ""
        };

        Decision {
            at: request.at,
            peer: request.peer,
            target: request.target.clone(),
            allowed: !is_too_risky || is_on_trial,
            score: score.risk,
            reason: format!("{score}{remark}"),
        }
    }

    /// The score of `request` in a class that denies it, or else in the one with the highest risk.
    pub fn score(&self, now: Millis, history: &History, request: &Entry) -> Score {
        Class::ALL
            .into_iter()
            .filter(|class| class.applies(&request.features))
            .map(|class| self.score_in(class, now, history, request))
            .max_by(|a, b| self.denies(a).cmp(&self.denies(b)).then(a.risk.total_cmp(&b.risk)))
            .unwrap_or_else(|| self.score_in(Class::Bandwidth, now, history, request))
    }

    /// The score of `request` in one class.
    pub fn score_in(&self, class: Class, now: Millis, history: &History, request: &Entry) -> Score {
        let earlier = self.earlier_requests(class, now, history, request);

        let window_start = earlier.latest.len().saturating_sub(WINDOW);
        let window = [&earlier.latest[window_start..], &[request]].concat();
        let finding = class.find_pattern(&window, self.labels);

        let of_status = earlier.status_risk();
        let of_patterns = pattern_risk(finding, &window);
        Score {
            class,
            risk: self.alpha * of_patterns + (1.0 - self.alpha) * of_status,
            of_status,
            of_patterns,
            pattern: finding.pattern,
            requests: [earlier.computed, earlier.unsignalled],
        }
    }

    /// Whether a request with this score is denied.
    pub fn denies(&self, score: &Score) -> bool {
        let [_, unsignalled] = score.requests;
        self.reaches_threshold(score) && unsignalled >= self.min_requests
    }

    /// Whether `entry` has waited too long to be signalled.
    pub fn has_expired(&self, now: Millis, entry: &Entry) -> bool {
        entry.status == Status::Pending && now.since(entry.at) >= self.setup_timeout
    }

    fn reaches_threshold(&self, score: &Score) -> bool {
        score.risk >= self.thresholds[score.class as usize]
    }

    /// Whether `request` is a retry after a long run of denials. A client whose Path messages were
    /// lost for a while looks like a probe, and could otherwise never show that it signals.
    fn deserves_a_trial(&self, history: &History, request: &Entry) -> bool {
        let mut latest = history.newest_first(request.peer, &request.target).peekable();
        let mut denials = 0;
        let mut is_retry = false;
        while let Some(denied) = latest.next_if(|entry| entry.status == Status::Denied) {
            denials += 1;
            is_retry |= denied.features == request.features;
        }

        let last_computed = latest.next();
        denials >= WINDOW
            && is_retry
            && last_computed.is_none_or(|entry| request.at.since(entry.at) >= self.setup_timeout)
    }

    /// Sums up the entries of the same peer that bear on `request` in one class.
    fn earlier_requests<'a>(
        &self,
        class: Class,
        now: Millis,
        history: &'a History,
        request: &Entry,
    ) -> EarlierRequests<'a> {
        let mut earlier = EarlierRequests::default();

        for list in history.of(request.peer) {
            if !list.front().is_some_and(|first| class.has_same_target(first, request)) {
                continue;
            }

            let entries = list.iter().rev().filter(|entry| class.applies(&entry.features));
            let unsignalled = entries.clone().filter(|entry| entry.status != Status::Setup);
            earlier.latest.extend(unsignalled.take(WINDOW));

            for entry in entries.filter(|entry| entry.status != Status::Denied) {
                earlier.computed += 1;
                earlier.weight += self.weight(now, entry);
                if entry.status != Status::Setup {
                    earlier.unsignalled += 1;
                }
            }
        }

        earlier.latest.sort_unstable_by_key(|entry| entry.id);
        earlier
    }

    /// How suspect an earlier request is, by what became of it (equation 4).
    fn weight(&self, now: Millis, entry: &Entry) -> f64 {
        match entry.status {
            Status::Setup | Status::Denied => 0.0,
            Status::Failure => 0.5,
            Status::Pending => {
                0.5 + 0.5 * now.since(entry.at).div_duration_f64(self.setup_timeout).min(1.0)
            }
        }
    }
}

/// A peer's earlier requests in one class, for one target.
#[derive(Default)]
struct EarlierRequests<'a> {
    /// How many were not denied.
    computed: usize,
    /// How many of those were not signalled.
    unsignalled: usize,
    /// The sum of their weights.
    weight: f64,
    /// The latest that were not signalled, denied ones included, oldest first.
    latest: Vec<&'a Entry>,
}

impl EarlierRequests<'_> {
    /// ρ_s (equation 3).
    fn status_risk(&self) -> f64 {
        self.unsignalled as f64 * self.weight / (self.computed as f64).powi(2).max(1.0)
    }
}

/// ρ_p (equation 5), from what was found in `requests`.
fn pattern_risk(finding: Finding, requests: &[&Entry]) -> f64 {
    let mut risk = 0.0;
    if finding.pattern.is_some() {
        risk += 0.5;
    }
    if finding.is_periodic || is_sent_by_a_machine(requests) {
        risk += 0.25;
    }
    if finding.matches {
        risk += 0.25;
    }
    risk
}

/// Whether `requests` come steadily or in a burst, although most of them were given a path.
fn is_sent_by_a_machine(requests: &[&Entry]) -> bool {
    let pending = requests.iter().filter(|entry| entry.status == Status::Pending).count();
    let failed = requests.iter().filter(|entry| entry.status == Status::Failure).count();

    // Honest clients too retry on a timer while there is no path.
    if pending <= failed {
        return false;
    }

    let times: Vec<_> = requests.iter().map(|entry| entry.at).collect();
    patterns::has_regular_timing(&times)
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let class = self.class.name();
        let pattern = self.pattern.map_or("no pattern", Pattern::name);
        let [all, unsignalled] = self.requests;
        write!(f, "{class}: {pattern}, and {unsignalled} of {all} requests not signalled")
    }
}

impl Class {
    /// All four classes.
    pub const ALL: [Self; 4] = [Self::Bandwidth, Self::Wavelength, Self::Diversity, Self::Topology];

    /// The name in settings and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bandwidth => "bandwidth",
            Self::Wavelength => "wavelength",
            Self::Diversity => "diversity",
            Self::Topology => "topology",
        }
    }

    /// Whether a request with these features could be part of a probe of this class.
    fn applies(self, features: &Features) -> bool {
        match self {
            Self::Bandwidth => features.bandwidth.is_some(),
            Self::Wavelength => features.labels.is_some(),
            Self::Diversity => features.protection() != Features::default().protection(),
            Self::Topology => features.metric.is_some(),
        }
    }

    /// Whether two requests could be part of the same probe of this class.
    fn has_same_target(self, a: &Entry, b: &Entry) -> bool {
        match self {
            Self::Topology => a.area == b.area,
            _ => a.target == b.target,
        }
    }

    /// What the last of `requests` has to do with those before it. A link has `label_count` labels.
    fn find_pattern(self, requests: &[&Entry], label_count: u32) -> Finding {
        let features = requests.iter().map(|entry| &entry.features);

        match self {
            Self::Bandwidth => {
                let bandwidths: Vec<_> = features.filter_map(|it| it.bandwidth).collect();
                patterns::of_numbers(&bandwidths)
            }
            Self::Wavelength => {
                let label_sets: Vec<_> = features.filter_map(|it| it.labels).collect();
                patterns::of_label_sets(&label_sets, label_count)
            }
            Self::Diversity => {
                let choices: Vec<_> = features.map(Features::protection).collect();
                patterns::of_choices(&choices)
            }
            Self::Topology => {
                let choices: Vec<_> =
                    features.clone().map(|it| (it.diversity, it.backward, it.metric)).collect();

                // A bound that is stepped finds out a metric that is not told.
                let bounds: Option<Vec<_>> = features.map(|it| it.bound).collect();
                let in_bounds = bounds.as_deref().map(patterns::of_numbers).unwrap_or_default();
                patterns::of_choices(&choices).worse(in_bounds)
            }
        }
    }
}

impl Features {
    /// Whether no class applies, once a small bandwidth is disregarded.
    pub(super) fn is_risk_free(&self, policy: &Policy) -> bool {
        let bandwidth =
            self.bandwidth.filter(|&rate| 8.0 * f64::from(rate) > policy.risk_free_bandwidth);
        let risky = Self { bandwidth, ..*self };
        !Class::ALL.iter().any(|class| class.applies(&risky))
    }

    /// Whether it asks just what a request did whose path is in use, and so can learn nothing new.
    pub(super) fn repeats(&self, signalled: &Self) -> bool {
        self == signalled && self.labels.is_none()
    }

    /// The features that [`Class::Diversity`] looks at.
    fn protection(&self) -> (u8, bool, Option<[u8; 3]>, bool) {
        (self.diversity, self.bidirectional, self.attributes, self.backward)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_pending_request_expires_and_at_the_setup_timeout() {
        let policy = Policy::default();
        let pending = Entry {
            id: 0,
            at: Millis(0),
            peer: [192, 0, 2, 1].into(),
            target: String::new(),
            area: String::new(),
            features: Features::default(),
            status: Status::Pending,
        };
        let signalled = Entry { status: Status::Setup, ..pending.clone() };

        assert!(!policy.has_expired(Millis(599_999), &pending));
        assert!(policy.has_expired(Millis(600_000), &pending));
        assert!(!policy.has_expired(Millis(600_000), &signalled));
    }

    #[test]
    fn the_risk_free_bandwidth_is_in_bits_and_a_requests_in_bytes() {
        let policy = Policy { risk_free_bandwidth: 8000.0, ..Policy::default() };
        for (bytes, is_free) in [(1000.0, true), (1001.0, false)] {
            let features = Features { bandwidth: Some(bytes), ..Features::default() };
            assert_eq!(features.is_risk_free(&policy), is_free);
        }
    }
}
