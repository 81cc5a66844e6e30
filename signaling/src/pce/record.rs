//! What the PCE stores: requests, decisions and path keys.
//!
//! A [`Record`] is stored as JSON, so the names and the order of the fields in this file are a
//! format: add to them only with a default.

use std::net::{IpAddr, Ipv4Addr};

use serde::{Deserialize, Serialize};

use super::time::Millis;
use crate::pcep::Query;
use crate::rsvp::wire::Hop;
use crate::topology::LabelSet;

/// One item in the PCE's storage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Record {
    /// A request in the history.
    Entry(Entry),
    /// A decision of the policy, with its id.
    Decision(u64, Decision),
    /// A path key that has been issued.
    Key(IssuedKey),
}

/// Identifies a [`Record`] in storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "they are Record's")]
pub enum RecordId {
    Entry(u64),
    Decision(u64),
    Key(u16),
}

/// A record to write to storage, or with `None` to remove from it.
pub(super) type RecordChange = (RecordId, Option<Record>);

/// A *critical* request: one from an external peer that could be part of a probe.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Higher than that of every earlier entry.
    pub id: u64,
    /// When the request came.
    pub at: Millis,
    /// The address that it came from.
    pub peer: IpAddr,
    /// The destination's router id. All destinations beyond another domain cross this one alike, so
    /// for them it names that domain.
    pub target: String,
    /// The part of the network that the target lies in.
    pub area: String,
    /// What it asked for.
    pub features: Features,
    /// What became of it.
    pub status: Status,
}

/// The parameters of a query that the policy looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Features {
    /// The bandwidth, in bytes a second.
    pub bandwidth: Option<f32>,
    /// The labels that it offers.
    pub labels: Option<LabelSet>,
    /// What an SVEC keeps disjoint: 1 for links, 2 for nodes, 3 for shared-risk groups.
    pub diversity: u8,
    /// The RP object's B flag.
    pub bidirectional: bool,
    /// The priorities and the flags of an LSPA object.
    pub attributes: Option<[u8; 3]>,
    /// The RP object's VSPT flag.
    pub backward: bool,
    /// The type of its first METRIC object.
    pub metric: Option<u8>,
    /// The value of its first METRIC object that is a bound.
    pub bound: Option<f32>,
}

/// What became of a request. One that is pending for the setup time-out has *expired*.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// There was no path.
    Failure,
    /// There was a path, and it has not been signalled.
    Pending,
    /// The path has been signalled.
    Setup,
    /// It was not computed. It counts only for patterns, or a staircase would be let through at its
    /// next step, which would not seem to fit.
    Denied,
}

/// The policy's decision on a request that was not free of risk.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    /// When the request came.
    pub at: Millis,
    /// The address that it came from.
    pub peer: IpAddr,
    /// The request's [`Entry::target`].
    pub target: String,
    /// Whether the request was let through.
    pub allowed: bool,
    /// The highest risk of any class; 1 if the access list refused it.
    pub score: f64,
    /// Why, in words for the operator.
    pub reason: String,
}

/// A path key (RFC 5520), with the confidential path segment that it stands for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(expecting = "struct Key")]
pub struct IssuedKey {
    pub(super) key: u16,
    /// The segment, starting at the router that may expand the key.
    pub(super) hops: Vec<Ipv4Addr>,
    pub(super) expires: Millis,
    /// Whom it was given to, and for what request.
    pub(super) peer: IpAddr,
    pub(super) target: String,
    pub(super) features: Features,
    /// The id of that request in the history.
    pub(super) entry: Option<u64>,
    pub(super) is_signalled: bool,
}

impl Features {
    /// The features of a query. Of requests that differ, the largest bandwidth and all the labels.
    pub(super) fn of(query: &Query) -> Self {
        let requests = &query.requests;
        let has_labels = requests.iter().any(|it| it.labels.is_some());
        let metrics = requests.iter().flat_map(|it| &it.metrics);
        let first_metric = metrics.clone().next();
        let first_bound = metrics.clone().find(|metric| metric.bound);

        Self {
            bandwidth: requests.iter().filter_map(|it| it.bandwidth).reduce(f32::max),
            labels: has_labels.then(|| requests.iter().filter_map(|it| it.labels).collect()),
            diversity: query.disjoint.map_or(0, |disjoint| disjoint as u8 + 1),
            bidirectional: requests.iter().any(|it| it.bidirectional),
            attributes: requests.iter().find_map(|it| it.attributes),
            backward: requests.iter().any(|it| it.backward),
            metric: first_metric.map(|metric| metric.kind),
            bound: first_bound.map(|metric| metric.value.clamp(f32::MIN, f32::MAX)),
        }
    }
}

impl Decision {
    /// The denial of a request that is unacceptable, whatever its risk.
    pub(super) fn refusal(request: &Entry, reason: String) -> Self {
        Self {
            at: request.at,
            peer: request.peer,
            target: request.target.clone(),
            allowed: false,
            score: 1.0,
            reason,
        }
    }
}

impl IssuedKey {
    /// The segment as strict hops of an explicit route.
    pub(super) fn segment(&self) -> Vec<Hop> {
        self.hops.iter().copied().map(Hop::strict).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Disjoint;

    #[test]
    fn each_kind_of_disjointness_is_stored_as_its_own_number() {
        let kinds = [None, Some(Disjoint::Link), Some(Disjoint::Node), Some(Disjoint::Srlg)];
        let stored = kinds.map(|disjoint| Features::of(&Query { requests: Vec::new(), disjoint }));
        assert_eq!(stored.map(|features| features.diversity), [0, 1, 2, 3]);
    }
}
