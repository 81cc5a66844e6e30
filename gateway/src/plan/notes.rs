//! The remarks at the foot of a plan: what it assumes, and what it does not promise.

use braid_signaling::plan::{Chances, Disjoint, Request, SEARCH_STEPS};
use braid_signaling::topology::Topology;

/// A note for each search that gave up before it had proven its result.
pub(super) fn on_proof(proven: Proven) -> Vec<String> {
    let mut notes = Vec::new();

    if !proven.plan {
        let steps = SEARCH_STEPS / 1_000_000;
        notes.push(format!(
            "not proven best: the search stopped at its bound of {steps} million steps"
        ));
    }
    if !proven.max_disjoint {
        notes.push("not proven: more disjoint paths may exist than were found".to_owned());
    }
    notes
}

/// Which results are known to be the best.
#[derive(Clone, Copy)]
pub(super) struct Proven {
    pub(super) plan: bool,
    pub(super) max_disjoint: bool,
}

/// The notes on what was asked for and assumed, and then the topology's own.
pub(super) fn on_request(topology: &Topology, request: &Request, chances: Chances) -> Vec<String> {
    let mut notes = Vec::new();

    let k = request.threshold.k();
    let n = request.threshold.n();
    if k == 1 && n > 1 {
        let note = "at k = 1 every path carries the whole packet, \
                    so only encryption keeps it secret";
        notes.push(note.to_owned());
    }
    if k == n {
        let note = "there is no spare path, \
                    so every link and node on the way is a single point of failure";
        notes.push(note.to_owned());
    }

    if request.disjoint == Disjoint::Srlg && topology.groups().is_empty() {
        notes.push("the topology has no shared-risk groups".to_owned());
    }

    let unrated = topology.links().iter().filter(|link| link.capacity.is_none()).count();
    if request.share_rate.is_some() && unrated > 0 {
        notes.push(format!("{unrated} links have no capacity, and are taken to have room"));
    }

    notes.push(on_chances(topology, chances));
    notes.extend(topology.notes().iter().cloned());
    notes
}

fn on_chances(topology: &Topology, chances: Chances) -> String {
    let Chances { link_failure, node_failure, group_failure, tap } = chances;
    let groups = if topology.groups().is_empty() {
        String::new()
    } else {
        format!(", a group with {group_failure}")
    };

    format!(
        "unless the topology says otherwise, a link is down with probability {link_failure}, \
         a node with {node_failure}{groups}; each is tapped with {tap}"
    )
}
