//! Warnings of names that look like misspellings of one another.
//!
//! A misspelling splits one router or risk group in two, so that paths which share it seem disjoint.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::error::quoted;
use super::graph::{MAX_NAME_LEN, MAX_NODES, Node, Topology};
use super::spelling::Spelling;

/// The most pairs of one kind that are named.
const MAX_LISTED: usize = 10;

/// How many of the names that follow it in sorted order a name is compared with. Comparing all
/// with all would take hours for the largest topologies.
const COMPARISON_WINDOW: usize = 32;

/// Two names, by their indices in a list, the earlier first.
type NamePair = [usize; 2];

/// The warnings for a topology whose last `undeclared` nodes are only named by links.
pub(super) fn warnings(topology: &Topology, undeclared: usize) -> Vec<String> {
    let mut warnings = node_warnings(topology, undeclared);
    warnings.extend(group_warnings(topology));
    warnings
}

/// Real places are often a letter or a space apart, as Lafayette and La Fayette are, so that counts
/// only for a node that nobody declared. A letter does not count if a link joins the two either,
/// since its author then meant both.
fn node_warnings(topology: &Topology, undeclared: usize) -> Vec<String> {
    let names: Vec<_> = topology.nodes().iter().map(Node::label_or_name).collect();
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

fn group_warnings(topology: &Topology) -> Vec<String> {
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
    is_suspect: impl Fn(NamePair) -> bool,
) -> BTreeSet<NamePair> {
    let mut seen = HashSet::new();
    let mut by_lower_case = HashMap::new();
    let mut by_words = HashMap::new();
    let mut pairs = BTreeSet::new();

    for (index, name) in names.iter().enumerate() {
        // Several nodes may have the very same label.
        let is_new = seen.insert(name);
        if !is_new {
            continue;
        }

        let same_letters = *by_lower_case.entry(name.to_lowercase()).or_insert(index);
        let same_words = *by_words.entry(spellings[index].joined()).or_insert(index);
        if same_letters != index {
            pairs.insert([same_letters, index]);
        } else if same_words != index && is_suspect([same_words, index]) {
            pairs.insert([same_words, index]);
        }
    }
    pairs
}

/// Adds the pairs that are one mistyped letter apart and that `is_suspect` accepts, until there
/// are more than can be named. Such names share a long start or a long end, so they sort together.
fn add_typos(
    pairs: &mut BTreeSet<NamePair>,
    spellings: &[Spelling],
    is_suspect: impl Fn(NamePair) -> bool,
) {
    let all: HashSet<_> = spellings.iter().collect();
    for key in [Spelling::by_start, Spelling::by_end] {
        let mut order: Vec<_> = (0..spellings.len()).collect();
        order.sort_by_cached_key(|&index| key(&spellings[index]));

        for (rank, &a) in order.iter().enumerate() {
            if pairs.len() > MAX_LISTED {
                return;
            }
            for &b in order[rank + 1..].iter().take(COMPARISON_WINDOW) {
                let pair = in_order([a, b]);
                if spellings[a].is_typo_for(&spellings[b], &all) && is_suspect(pair) {
                    pairs.insert(pair);
                }
            }
        }
    }
}

fn in_order([a, b]: [usize; 2]) -> NamePair {
    [a.min(b), a.max(b)]
}

/// A warning for each pair. `kind` says, in the plural, what the names stand for.
fn describe(kind: &str, names: &[&str], pairs: &BTreeSet<NamePair>) -> Vec<String> {
    let mut warnings = Vec::new();
    for pair in pairs.iter().take(MAX_LISTED) {
        let [a, b] = pair.map(|index| names[index]);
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

    if pairs.len() > MAX_LISTED {
        let more = format!("more {kind} look alike; correct these {MAX_LISTED} to see the rest");
        warnings.push(more);
    }
    warnings
}
