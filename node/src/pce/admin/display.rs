//! The report of `braid peers`, as tables for people.

use std::fmt;

use braid_signaling::pce::{Class, Decision, Millis};

use super::report::{PeerReport, PeersReport};
use crate::output::table::{Table, Tone, paint};
use crate::pce::store;

/// The units in which an age is given, largest first, each with its length in seconds.
const AGE_UNITS: [(&str, u64); 3] = [("d", 86_400), ("h", 3600), ("min", 60)];

impl fmt::Display for PeersReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pardoned {
            Some(0) => writeln!(f, "That address has no record, so there is nothing to pardon.\n")?,
            Some(count) => writeln!(f, "Pardoned: {count} requests are forgotten.\n")?,
            None => {}
        }
        if !self.running {
            writeln!(f, "The PCE is not running; this is its history.\n")?;
        }

        write!(f, "{}", peer_table(&self.peers))?;
        if !self.decisions.is_empty() {
            write!(f, "\n{}", decision_table(&self.decisions))?;
        }
        Ok(())
    }
}

fn peer_table(peers: &[PeerReport]) -> Table {
    let mut headings = vec!["peer", "trust", "state", "setup", "pending", "expired", "failure"];
    headings.extend(Class::ALL.map(Class::name));

    let mut table = Table::new(headings, 3);
    for peer in peers {
        table.push(peer_row(peer));
    }
    table
}

fn peer_row(peer: &PeerReport) -> Vec<String> {
    let state = if peer.denied {
        paint("denied", Tone::Bad)
    } else if peer.connected {
        paint("connected", Tone::Good)
    } else {
        "-".to_owned()
    };

    let mut row = vec![peer.address.clone(), peer.trust.clone(), state];
    for count in [peer.setup, peer.pending, peer.expired, peer.failure] {
        row.push(count.to_string());
    }
    for class in Class::ALL {
        let score = peer.scores.get(class.name()).unwrap_or(&0.0);
        row.push(format!("{score:.2}"));
    }
    row
}

fn decision_table(decisions: &[Decision]) -> Table {
    let mut table = Table::new(["age", "peer", "target", "decision", "score", "reason"], 6);

    for Decision { at, peer, target, allowed, score, reason } in decisions {
        let verdict = if *allowed { "allowed".to_owned() } else { paint("denied", Tone::Bad) };
        table.row([&age(*at), peer, target, &verdict, &format!("{score:.2}"), reason]);
    }
    table
}

/// The time since `then`, in the largest unit of which it has at least two.
fn age(then: Millis) -> String {
    let seconds = store::now().since(then).as_secs();

    for (unit, len) in AGE_UNITS {
        if seconds >= 2 * len {
            return format!("{} {unit}", seconds / len);
        }
    }
    format!("{seconds} s")
}
