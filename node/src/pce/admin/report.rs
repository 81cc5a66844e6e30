//! What `braid peers` reports, and how that is drawn from the history.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use anyhow::Context;
use braid_signaling::pce::{Class, Decision, Domain, Entry, History, Millis, Score, Status};
use serde::{Deserialize, Serialize};

use crate::pce::store::{self, Store};

/// How many of the latest decisions are listed.
const LISTED_DECISIONS: usize = 20;

/// What `braid peers --json` prints.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PeersReport {
    /// Whether the PCE has answered. If not, the report is from its history file.
    pub running: bool,
    /// How many entries a pardon has removed.
    pub pardoned: Option<usize>,
    pub peers: Vec<PeerReport>,
    /// The latest first.
    pub decisions: Vec<Decision>,
}

/// A configured peer, or one address of its prefix.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PeerReport {
    pub address: String,
    /// `internal`, `external`, or `none` for an address that is no longer configured.
    pub trust: String,
    /// Whether it has a session now.
    pub connected: bool,
    /// How many of its requests have had their path set up.
    pub setup: usize,
    /// How many have been given a path that may still be set up.
    pub pending: usize,
    /// How many have been given a path that was not set up in time.
    pub expired: usize,
    /// For how many there was no path.
    pub failure: usize,
    /// For each class, the highest risk that its last request for any target would have if repeated.
    pub scores: BTreeMap<String, f64>,
    /// Whether one of those would be denied.
    pub denied: bool,
}

/// All that the peers' reports are made from.
struct PeerReporter<'a> {
    now: Millis,
    domain: &'a Domain,
    history: &'a History,
    /// The addresses that have a session.
    sessions: BTreeSet<IpAddr>,
}

/// Carries out a `pardon`, saves the history, and reports on it. `sessions` has the addresses that
/// have a session, or is `None` if the PCE does not run.
pub(in crate::pce) fn report(
    store: &mut Store,
    domain: &Domain,
    sessions: Option<BTreeSet<IpAddr>>,
    pardon: Option<IpAddr>,
) -> anyhow::Result<PeersReport> {
    let now = store::now();
    store.pce.expire(now, &domain.policy);

    let mut pardoned = None;
    if let Some(peer) = pardon {
        pardoned = Some(store.pce.history.pardon(peer));
    }
    store.save().context("cannot write the history")?;

    let running = sessions.is_some();
    let history = &store.pce.history;
    let reporter = PeerReporter { now, domain, history, sessions: sessions.unwrap_or_default() };

    Ok(PeersReport {
        running,
        pardoned,
        peers: reporter.all_peers(),
        decisions: history.decisions().rev().take(LISTED_DECISIONS).cloned().collect(),
    })
}

impl PeerReporter<'_> {
    /// Every known address in order, and then each configured prefix that has none of them.
    fn all_peers(&self) -> Vec<PeerReport> {
        let mut addresses = self.sessions.clone();
        addresses.extend(self.history.peers());

        let mut prefixes = Vec::new();
        for peer in &self.domain.peers {
            if peer.address.prefix_len() == peer.address.max_prefix_len() {
                addresses.insert(peer.address.addr());
            } else {
                prefixes.push(peer.address);
            }
        }

        let mut reports: Vec<_> = addresses.iter().map(|&address| self.peer(address)).collect();
        for prefix in prefixes {
            if !addresses.iter().any(|address| prefix.contains(address)) {
                reports
                    .push(PeerReport { address: prefix.to_string(), ..self.peer(prefix.addr()) });
            }
        }
        reports
    }

    fn peer(&self, address: IpAddr) -> PeerReport {
        let policy = &self.domain.policy;
        let mut report = PeerReport {
            address: address.to_string(),
            trust: self.trust(address).to_owned(),
            connected: self.sessions.contains(&address),
            ..PeerReport::default()
        };

        for entry in self.history.of(address).flatten() {
            match entry.status {
                Status::Setup => report.setup += 1,
                Status::Pending if policy.has_expired(self.now, entry) => report.expired += 1,
                Status::Pending => report.pending += 1,
                Status::Failure => report.failure += 1,
                Status::Denied => {}
            }
        }

        for class in Class::ALL {
            let scores = self.scores_if_repeated(address, class);
            let highest = scores.iter().map(|score| score.risk).fold(0.0, f64::max);
            report.scores.insert(class.name().to_owned(), highest);
            report.denied |= scores.iter().any(|score| policy.denies(score));
        }
        report
    }

    fn trust(&self, address: IpAddr) -> &'static str {
        match self.domain.peer(address) {
            Some(peer) if peer.external => "external",
            Some(_) => "internal",
            None => "none",
        }
    }

    /// For each target, the score that the last request from `address` would get if it came now.
    fn scores_if_repeated(&self, address: IpAddr, class: Class) -> Vec<Score> {
        let mut scores = Vec::new();
        for requests in self.history.of(address) {
            let Some(last) = requests.back() else { continue };
            let repeated = Entry { at: self.now, ..last.clone() };
            scores.push(self.domain.policy.score_in(class, self.now, self.history, &repeated));
        }
        scores
    }
}
