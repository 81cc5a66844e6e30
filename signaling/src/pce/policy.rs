//! The access list, and the risk that a request is part of a probe (the paper's sections IV and VI).

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::patterns::{self, Finding, Pattern};
use super::{Entry, History, Millis, Peer, Status};
use crate::pcep::Query;
use crate::topology::LabelSet;

/// Patterns are looked for in so many of the latest requests that were not signalled.
pub(super) const WINDOW: usize = 24;

/// What the operator chooses.
#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    /// The weight of patterns in the risk; the rest is that of what became of the requests.
    pub alpha: f64,
    /// The risk at which a request is denied, for each [`Class`].
    pub thresholds: [f64; 4],
    /// None is denied before so many have gone unsignalled.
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
    /// How much is free towards a router.
    Bandwidth,
    /// Which labels are.
    Wavelength,
    /// How well it can be protected.
    Diversity,
    /// How an area's routers are linked, from metrics.
    Topology,
}

/// What the classes look at in a query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Features {
    /// In bytes a second.
    pub bandwidth: Option<f32>,
    /// The labels that it offers.
    pub labels: Option<LabelSet>,
    /// From an SVEC: 1 for links, 2 for nodes, 3 for shared-risk groups.
    pub diversity: u8,
    /// The RP object's B flag.
    pub bidirectional: bool,
    /// From an LSPA.
    pub attributes: Option<[u8; 3]>,
    /// The RP object's VSPT flag.
    pub backward: bool,
    /// The type of its first METRIC object.
    pub metric: Option<u8>,
    /// The first bound.
    pub bound: Option<f32>,
}

/// A request's risk in one class.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    /// Which.
    pub class: Class,
    /// ρ, from 0 to 1.
    pub risk: f64,
    /// ρ_s, of equation 3.
    pub of_status: f64,
    /// ρ_p, of equation 5.
    pub of_patterns: f64,
    /// The pattern that the earlier requests show.
    pub pattern: Option<Pattern>,
    /// How many earlier requests count, and how many of those were not signalled.
    pub requests: [usize; 2],
}

impl Class {
    /// All four.
    pub const ALL: [Self; 4] = [Self::Bandwidth, Self::Wavelength, Self::Diversity, Self::Topology];

    /// The name in settings and reports.
    pub fn name(self) -> &'static str {
        ["bandwidth", "wavelength", "diversity", "topology"][self as usize]
    }

    fn applies(self, features: &Features) -> bool {
        match self {
            Self::Bandwidth => features.bandwidth.is_some(),
            Self::Wavelength => features.labels.is_some(),
            Self::Diversity => features.protection() != Features::default().protection(),
            Self::Topology => features.metric.is_some(),
        }
    }

    /// What the last of `requests` has to do with those before it.
    fn examine(self, requests: &[&Entry], labels: u32) -> Finding {
        let features = || requests.iter().map(|entry| &entry.features);
        match self {
            Self::Bandwidth => {
                patterns::of_numbers(&Vec::from_iter(features().filter_map(|it| it.bandwidth)))
            }
            Self::Wavelength => patterns::of_label_sets(
                &Vec::from_iter(features().filter_map(|it| it.labels)),
                labels,
            ),
            Self::Diversity => {
                patterns::of_choices(&Vec::from_iter(features().map(Features::protection)))
            }
            Self::Topology => {
                let choices =
                    Vec::from_iter(features().map(|it| (it.diversity, it.backward, it.metric)));
                // A bound that is stepped finds out a metric that is not told.
                let bounds = features().map(|it| it.bound).collect::<Option<Vec<_>>>();
                patterns::of_choices(&choices)
                    .or(bounds.map(|it| patterns::of_numbers(&it)).unwrap_or_default())
            }
        }
    }
}

impl Features {
    /// Of requests that differ, the largest bandwidth and all the labels.
    pub(super) fn of(query: &Query) -> Self {
        let (requests, metrics) =
            (|| query.requests.iter(), || query.requests.iter().flat_map(|it| &it.metrics));
        Self {
            bandwidth: requests().filter_map(|it| it.bandwidth).reduce(f32::max),
            labels: requests()
                .any(|it| it.labels.is_some())
                .then(|| requests().filter_map(|it| it.labels).collect()),
            diversity: query.disjoint.map_or(0, |disjoint| disjoint as u8 + 1),
            bidirectional: requests().any(|it| it.bidirectional),
            attributes: requests().find_map(|it| it.attributes),
            backward: requests().any(|it| it.backward),
            metric: metrics().next().map(|metric| metric.kind),
            bound: metrics()
                .find(|metric| metric.bound)
                .map(|metric| metric.value.clamp(f32::MIN, f32::MAX)),
        }
    }

    pub(super) fn is_risk_free(&self, policy: &Policy) -> bool {
        let bandwidth =
            self.bandwidth.filter(|&rate| 8.0 * f64::from(rate) > policy.risk_free_bandwidth);
        !Class::ALL.iter().any(|class| class.applies(&Self { bandwidth, ..*self }))
    }

    /// Whether it asks just what a request did whose path is in use, and so can learn nothing new.
    pub(super) fn repeats(&self, signalled: &Self) -> bool {
        self == signalled && self.labels.is_none()
    }

    fn protection(&self) -> (u8, bool, Option<[u8; 3]>, bool) {
        (self.diversity, self.bidirectional, self.attributes, self.backward)
    }
}

/// Why the access list of an external `peer` finds a query unacceptable.
pub(super) fn objection(peer: &Peer, query: &Query) -> Option<String> {
    let (features, count, requests) =
        (Features::of(query), query.requests.len(), || query.requests.iter());
    let rate = features.bandwidth.map_or(0.0, |rate| 8.0 * f64::from(rate));
    let is_barred = |to: &_| {
        !peer.destinations.is_empty() && !peer.destinations.iter().any(|net| net.contains(to))
    };
    // The history has one of each for a query, and a second could hide behind it.
    let first = &query.requests[0];
    let is_scattered =
        requests().any(|it| (it.destination, it.bandwidth) != (first.destination, first.bandwidth));
    let objections = [
        (
            peer.max_bandwidth.is_some_and(|most| rate > most),
            format!("{rate} bit/s is over max_bandwidth"),
        ),
        (count > peer.max_paths, format!("{count} paths are over max_paths")),
        (
            requests().any(|it| is_barred(&it.destination)),
            "the destination is not among its destinations".to_owned(),
        ),
        (is_scattered, "it has several destinations or bandwidths".to_owned()),
        (requests().any(|it| it.segment_routing), "segments would show the interior".to_owned()),
    ];
    objections
        .into_iter()
        .find(|(applies, _)| *applies)
        .map(|(_, why)| format!("unacceptable: {why}"))
}

impl Policy {
    /// The score of `request` in a class that denies it, or else in the one with the highest risk.
    pub fn score(&self, now: Millis, history: &History, request: &Entry) -> Score {
        let classes = Class::ALL.into_iter().filter(|class| class.applies(&request.features));
        let scores = classes.map(|class| self.score_in(class, now, history, request));
        let worst = scores
            .max_by(|a, b| self.denies(a).cmp(&self.denies(b)).then(a.risk.total_cmp(&b.risk)));
        worst.unwrap_or_else(|| self.score_in(Class::Bandwidth, now, history, request))
    }

    /// Whether a request with this score is denied.
    pub fn denies(&self, score: &Score) -> bool {
        score.risk >= self.thresholds[score.class as usize]
            && score.requests[1] >= self.min_requests
    }

    /// Whether `entry` has waited too long to be signalled.
    pub fn has_expired(&self, now: Millis, entry: &Entry) -> bool {
        entry.status == Status::Pending && now.since(entry.at) >= self.setup_timeout
    }

    /// Equation 4.
    fn weight(&self, now: Millis, entry: &Entry) -> f64 {
        match entry.status {
            Status::Setup | Status::Denied => 0.0,
            Status::Failure => 0.5,
            Status::Pending => {
                0.5 + 0.5 * now.since(entry.at).div_duration_f64(self.setup_timeout).min(1.0)
            }
        }
    }

    /// The score of `request` in one class.
    pub fn score_in(&self, class: Class, now: Millis, history: &History, request: &Entry) -> Score {
        let is_same = |first: &Entry| match class {
            Class::Topology => first.area == request.area,
            _ => first.target == request.target,
        };
        let (mut all, mut unsignalled, mut weight, mut latest) = (0, 0, 0.0, Vec::new());
        for list in history.of(request.peer).filter(|list| list.front().is_some_and(is_same)) {
            let entries = || list.iter().rev().filter(|entry| class.applies(&entry.features));
            latest.extend(entries().filter(|entry| entry.status != Status::Setup).take(WINDOW));
            for entry in entries().filter(|entry| entry.status != Status::Denied) {
                all += 1;
                unsignalled += usize::from(entry.status != Status::Setup);
                weight += self.weight(now, entry);
            }
        }
        latest.sort_unstable_by_key(|entry| entry.id);
        let requests = [&latest[latest.len().saturating_sub(WINDOW)..], &[request]].concat();
        let Finding { pattern, matches, is_periodic } = class.examine(&requests, self.labels);
        // Honest clients too retry on a timer while there is no path.
        let count = |status| requests.iter().filter(|it| it.status == status).count();
        let is_frequent = is_periodic
            || count(Status::Pending) > count(Status::Failure)
                && patterns::has_a_beat(&Vec::from_iter(requests.iter().map(|it| it.at)));
        // Equations 3 and 5.
        let of_status = unsignalled as f64 * weight / (all as f64).powi(2).max(1.0);
        let of_patterns = 0.25
            * f64::from(
                2 * u8::from(pattern.is_some()) + u8::from(is_frequent) + u8::from(matches),
            );
        let risk = self.alpha * of_patterns + (1.0 - self.alpha) * of_status;
        Score { class, risk, of_status, of_patterns, pattern, requests: [all, unsignalled] }
    }
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (pattern, [all, unsignalled]) =
            (self.pattern.map_or("no pattern", Pattern::name), self.requests);
        write!(
            f,
            "{}: {pattern}, and {unsignalled} of {all} requests not signalled",
            self.class.name()
        )
    }
}
