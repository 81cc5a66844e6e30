//! What the attributes of one node or link mean, and which values they may have.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::error::{OffsetError, quoted};
use super::graph::{GroupId, Link, MAX_NAME_LEN, Node, NodeId};
use super::raw::RawEntry;

const COORDINATES: RangeInclusive<f64> = -1e9..=1e9;
const PROBABILITIES: RangeInclusive<f64> = 0.0..=1.0;
/// The MPLS labels that are not reserved (RFC 3032 section 2.1).
const UNRESERVED_LABELS: RangeInclusive<f64> = 16.0..=1_048_575.0;
const IPV4_ADDRESS: &str = "an IPv4 address";

/// The pairs of keys that can give a position. A later pair overrides an earlier one.
const POSITION_KEYS: [(&str, &str); 3] = [("x", "y"), ("lon", "lat"), ("longitude", "latitude")];

/// The attributes of a node, besides those that name it.
pub(super) const NODE_KEYS: &[&str] = &[
    "lon",
    "lat",
    "longitude",
    "latitude",
    "x",
    "y",
    "router_id",
    "failure",
    "domain",
    "area",
    "border",
    "sid",
];
/// The attributes of a link, besides its ends.
pub(super) const LINK_KEYS: &[&str] = &[
    "delay_ms",
    "dist",
    "capacity_mbps",
    "cost",
    "srlg",
    "failure",
    "source_address",
    "target_address",
    "free_labels",
];

/// The one of `keys` that `name` is, in any case, and with hyphens or underscores.
pub(super) fn known_key(keys: &[&'static str], name: &str) -> Option<&'static str> {
    let name = name.replace('-', "_");
    keys.iter().copied().find(|key| key.eq_ignore_ascii_case(&name))
}

/// The text that a drawing shows on a node, as a label of one line. There is none if it is blank,
/// or too long to be meant as a name.
pub(super) fn drawn_label(text: &str) -> Option<String> {
    let words: Vec<_> = text.split_whitespace().take(MAX_NAME_LEN).collect();
    let label = words.join(" ");
    (1..=MAX_NAME_LEN).contains(&label.len()).then_some(label)
}

/// A link whose delay may still have to be derived.
pub(super) struct DraftLink {
    /// All but its `delay`.
    pub(super) link: Link,
    pub(super) delay: Option<Duration>,
    pub(super) kilometres: Option<f64>,
}

/// Reads a node. Its `name` is left empty, since that depends on the other nodes.
pub(super) fn read_node(entry: &RawEntry<'_>) -> Result<Node, OffsetError> {
    let label = entry.text("label").or(entry.text("name"));
    let Some(id) = entry.text("id").or(label) else {
        return Err(entry.error("this node has no id; give it one"));
    };
    for name in [id].into_iter().chain(label) {
        if name.len() > MAX_NAME_LEN {
            let message = format!("the name {} is longer than {MAX_NAME_LEN} bytes", quoted(name));
            return Err(entry.error(message));
        }
    }

    let position = read_position(entry)?;
    Ok(Node {
        name: String::new(),
        id: id.to_owned(),
        label: label.map(printable),
        router_id: entry.parsed("router_id", IPV4_ADDRESS)?,
        position,
        failure: entry.number("failure", PROBABILITIES)?,
        domain: entry.text("domain").map(printable),
        area: entry.text("area").map(printable),
        border: entry.flag("border")?,
        sid: entry.number("sid", UNRESERVED_LABELS)?.map(|sid| sid as u32),
    })
}

fn read_position(entry: &RawEntry<'_>) -> Result<Option<[f64; 2]>, OffsetError> {
    let mut position = None;
    for (x_key, y_key) in POSITION_KEYS {
        let x = entry.number(x_key, COORDINATES)?;
        let y = entry.number(y_key, COORDINATES)?;
        if let Some((x, y)) = x.zip(y) {
            position = Some([x, y]);
        }
    }
    Ok(position)
}

/// `text` with a space for each control character.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Reads a link. Shared-risk groups that no earlier link has named are added to `group_ids`.
pub(super) fn read_link<'a>(
    entry: &'a RawEntry<'_>,
    node_ids: &HashMap<&str, NodeId>,
    group_ids: &mut HashMap<&'a str, GroupId>,
) -> Result<DraftLink, OffsetError> {
    let groups = read_groups(entry, group_ids);
    let capacity = entry.number("capacity_mbps", 0.0..=1e12)?.map(|mbps| mbps * 1e6);
    let link = Link {
        ends: [read_end(entry, "source", node_ids)?, read_end(entry, "target", node_ids)?],
        addresses: [
            entry.parsed("source_address", IPV4_ADDRESS)?,
            entry.parsed("target_address", IPV4_ADDRESS)?,
        ],
        delay: Duration::ZERO,
        // The Topology Zoo has its own attribute, in bits a second.
        capacity: capacity.or(entry.number("LinkSpeedRaw", 0.0..=1e18)?),
        cost: entry.number("cost", 0.0..=5e9)?.unwrap_or(1.0),
        groups,
        failure: entry.number("failure", PROBABILITIES)?,
        labels: entry.label_set("free_labels")?,
    };

    let delay_ms = entry.number("delay_ms", 0.0..=1e6)?;
    let delay = delay_ms.map(|millis| Duration::from_nanos((millis * 1e6).round() as u64));
    let kilometres = entry.number("dist", 0.0..=1e8)?;
    Ok(DraftLink { link, delay, kilometres })
}

/// The node that a link names under `key`.
fn read_end(
    entry: &RawEntry<'_>,
    key: &str,
    node_ids: &HashMap<&str, NodeId>,
) -> Result<NodeId, OffsetError> {
    let Some(id) = entry.text(key) else {
        return Err(entry.error(format!("this link has no {key}; give it one")));
    };

    match node_ids.get(id) {
        Some(&node) => Ok(node),
        None => Err(entry.error(format!("the {key} {} is not the id of any node", quoted(id)))),
    }
}

/// The shared-risk groups of a link, sorted and each once.
fn read_groups<'a>(
    entry: &'a RawEntry<'_>,
    group_ids: &mut HashMap<&'a str, GroupId>,
) -> Vec<GroupId> {
    let names = entry
        .values("srlg")
        .flat_map(|list| list.split([',', ';']))
        .map(str::trim)
        .filter(|name| !name.is_empty());

    let mut groups = Vec::new();
    for name in names {
        let next_id = GroupId(group_ids.len());
        let id = *group_ids.entry(name).or_insert(next_id);
        groups.push(id);
    }

    groups.sort();
    groups.dedup();
    groups
}

impl DraftLink {
    /// Takes in the same link's other direction, and keeps the worse of each figure.
    pub(super) fn merge_reverse(&mut self, reverse: Self) {
        self.delay = self.delay.max(reverse.delay);
        self.kilometres = self.kilometres.into_iter().chain(reverse.kilometres).reduce(f64::max);

        let link = &mut self.link;
        let reverse = reverse.link;
        link.cost = link.cost.max(reverse.cost);
        link.labels = link.labels & reverse.labels;
        link.capacity = link.capacity.into_iter().chain(reverse.capacity).reduce(f64::min);
        link.failure = link.failure.into_iter().chain(reverse.failure).reduce(f64::max);
        link.addresses[0] = link.addresses[0].or(reverse.addresses[1]);
        link.addresses[1] = link.addresses[1].or(reverse.addresses[0]);

        link.groups.extend(reverse.groups);
        link.groups.sort();
        link.groups.dedup();
    }
}
