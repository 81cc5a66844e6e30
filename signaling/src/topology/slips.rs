//! Warnings of names that look like slips for one another.
//!
//! A slip splits one router or risk group in two, so that paths which share it seem disjoint.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::record::quoted;
use super::spelling::Spelling;
use super::{MAX_NAME_LEN, MAX_NODES, Topology};

/// The most pairs of one kind that are named.
const LISTED: usize = 10;

/// How many of the names that follow it in sorted order a name is compared with. Comparing all
/// with all would take hours for the largest topologies.
const NEIGHBOURS: usize = 32;

/// Two names, by their places in a list, the earlier first.
type Pair = [usize; 2];

/// The warnings for a topology whose last `undeclared` nodes are only named by links.
pub(super) fn warnings(topology: &Topology, undeclared: usize) -> Vec<String> {
    let mut warnings = of_nodes(topology, undeclared);
    warnings.extend(of_groups(topology));
    warnings
}

/// Real places are often a letter or a space apart, as Lafayette and La Fayette are, so that counts
/// only for a node that nobody declared. A letter does not count if a link joins the two either,
/// since its author then meant both.
fn of_nodes(topology: &Topology, undeclared: usize) -> Vec<String> {
    let names: Vec<_> =
        topology.nodes().iter().map(|node| node.label.as_deref().unwrap_or(&node.name)).collect();
    let spellings: Vec<_> = names.iter().copied().map(Spelling::of).collect();
    let declared = names.len() - undeclared;

    let mut pairs = respellings(&names, &spellings, |[a, b]| {
        b >= declared || names[a].contains(' ') == names[b].contains(' ')
    });
    if undeclared > 0 {
        let linked: HashSet<_> =
            topology.links().iter().map(|link| in_order(link.ends.map(|end| end.0))).collect();
        add_typos(&mut pairs, &spellings, |pair| pair[1] >= declared && !linked.contains(&pair));
    }

    describe("nodes", &names, &pairs)
}

fn of_groups(topology: &Topology) -> Vec<String> {
    let all = topology.groups().iter().map(String::as_str);
    let names: Vec<_> = all.filter(|name| name.len() <= MAX_NAME_LEN).take(MAX_NODES).collect();
    let spellings: Vec<_> = names.iter().copied().map(Spelling::of).collect();

    let mut pairs = respellings(&names, &spellings, |_| true);
    add_typos(&mut pairs, &spellings, |_| true);

    describe("risk groups", &names, &pairs)
}

/// The names that differ from an earlier one only in case; and those that differ in separators or
/// leading zeros too, if `is_suspect` accepts the pair.
fn respellings(
    names: &[&str],
    spellings: &[Spelling],
    is_suspect: impl Fn(Pair) -> bool,
) -> BTreeSet<Pair> {
    let mut seen = HashSet::new();
    let mut by_lower_case = HashMap::new();
    let mut by_words = HashMap::new();
    let mut pairs = BTreeSet::new();
    for (at, name) in names.iter().enumerate() {
        // Several nodes may have the very same label.
        if !seen.insert(name) {
            continue;
        }

        let same_letters = *by_lower_case.entry(name.to_lowercase()).or_insert(at);
        let same_words = *by_words.entry(spellings[at].joined()).or_insert(at);
        if same_letters != at {
            pairs.insert([same_letters, at]);
        } else if same_words != at && is_suspect([same_words, at]) {
            pairs.insert([same_words, at]);
        }
    }
    pairs
}

/// Adds the pairs that are one mistyped letter apart and that `is_suspect` accepts, until there
/// are more than can be named. Such names share a long start or a long end, so they sort together.
fn add_typos(
    pairs: &mut BTreeSet<Pair>,
    spellings: &[Spelling],
    is_suspect: impl Fn(Pair) -> bool,
) {
    let all: HashSet<_> = spellings.iter().collect();
    for key in [Spelling::by_start, Spelling::by_end] {
        let mut order: Vec<_> = (0..spellings.len()).collect();
        order.sort_by_cached_key(|&at| key(&spellings[at]));

        for (rank, &a) in order.iter().enumerate() {
            if pairs.len() > LISTED {
                return;
            }
            for &b in order[rank + 1..].iter().take(NEIGHBOURS) {
                let pair = in_order([a, b]);
                if spellings[a].is_typo_for(&spellings[b], &all) && is_suspect(pair) {
                    pairs.insert(pair);
                }
            }
        }
    }
}

fn in_order([a, b]: [usize; 2]) -> Pair {
    [a.min(b), a.max(b)]
}

/// A warning for each pair. `kind` says, in the plural, what the names stand for.
fn describe(kind: &str, names: &[&str], pairs: &BTreeSet<Pair>) -> Vec<String> {
    let mut warnings = Vec::new();
    for pair in pairs.iter().take(LISTED) {
        let [a, b] = pair.map(|at| names[at]);
        let likeness = if a.to_lowercase() == b.to_lowercase() {
            "differ only in letter case"
        } else {
            "are spelt almost alike"
        };
        warnings.push(format!(
            "the {kind} {} and {} {likeness}, and are counted as two, so paths that share one may \
             seem disjoint; if they are one, spell it the same everywhere",
            quoted(a),
            quoted(b)
        ));
    }

    if pairs.len() > LISTED {
        warnings.push(format!("more {kind} look alike; correct these {LISTED} to see the rest"));
    }
    warnings
}
