//! The topology files of containerlab. Braid's attributes are in their `labels` and `vars`.
//!
//! ```text
//! topology:
//!   nodes:
//!     oslo: { labels: { router_id: 10.255.0.1 } }
//!     bergen:
//!   links:
//!     - endpoints: ["oslo:eth1", "bergen:eth1"]
//!       labels: { delay_ms: 3 }
//! ```

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::expansion::ExpansionLimit;
use super::yaml::{YamlDocument, YamlEntry, YamlMapping, YamlValue};
use crate::topology::attributes::{LINK_KEYS, NODE_KEYS, known_key};
use crate::topology::error::OffsetError;
use crate::topology::raw::{RawEntry, RawTopology};

/// What an endpoint names in place of a node when its link leaves the lab.
const OUTSIDE: [&str; 3] = ["host", "mgmt-net", "macvlan"];
const EXPECTED_ENDPOINTS: &str =
    "a link needs two endpoints; write `- endpoints: [\"a:eth1\", \"b:eth1\"]`";

/// Whether a line of `text` has the key `topology`.
pub(super) fn is_lab(text: &str) -> bool {
    text.lines()
        .filter_map(|line| line.trim_start_matches([' ', '"', '\'']).strip_prefix("topology"))
        .filter_map(|rest| rest.trim_start_matches([' ', '"', '\'']).strip_prefix(':'))
        .any(|value| value.trim().is_empty() || value.trim().starts_with(['#', '{', '&', '*']))
}

/// Whether `text`, which starts with a brace, is a lab saved as JSON or in YAML's flow style.
pub(super) fn is_in_braces(text: &str) -> bool {
    #[derive(Deserialize)]
    struct File {
        topology: Option<IgnoredAny>,
        #[serde(alias = "edges")]
        links: Option<IgnoredAny>,
    }

    match serde_json::from_str::<File>(text) {
        Ok(file) => file.topology.is_some() && file.links.is_none(),
        Err(_) => text.contains("topology:"),
    }
}

pub(super) fn read(text: &str) -> Result<RawTopology<'static>, OffsetError> {
    let document = YamlDocument::parse(text)?;
    let lab = document.root().mapping()?.get("topology").mapping()?;
    let nodes = lab.get("nodes").mapping()?;
    if nodes.entries.is_empty() {
        let message = "the lab has no nodes; list them under `nodes:`, within `topology:`";
        return Err(OffsetError::new(0, message));
    }

    let mut topology = RawTopology { each_link_once: true, ..RawTopology::default() };
    let templates = NodeTemplates::read(&lab)?;
    for node in &nodes.entries {
        topology.add_node(read_node(node, &templates, &document.expansion)?)?;
    }
    topology.planar = topology.nodes.iter().any(|node| node.text("x").is_some());

    let names: HashSet<_> = nodes.entries.iter().map(|node| node.key).collect();
    let mut left_out = 0;
    for link in lab.get("links").items()? {
        match read_link(link, &names)? {
            Some(entry) => topology.add_link(entry)?,
            None => left_out += 1,
        }
    }

    if left_out > 0 {
        topology.notes.push(format!("{left_out} links that leave the lab are left out"));
    }
    Ok(topology)
}

/// The labels that are Braid's attributes, each with its value.
type Labels<'d> = Vec<(&'static str, YamlValue<'d>)>;

fn read_labels<'d>(
    labels: YamlValue<'d>,
    keys: &[&'static str],
) -> Result<Labels<'d>, OffsetError> {
    let mut known = Labels::new();
    for label in labels.mapping()?.entries {
        if let Some(key) = known_key(keys, label.key) {
            known.push((key, label.value));
        }
    }
    Ok(known)
}

/// Adds those of `labels` that `entry` has no value for yet.
fn add_labels(entry: &mut RawEntry<'static>, labels: &Labels<'_>) -> Result<(), OffsetError> {
    for &(key, value) in labels {
        if entry.text(key).is_none() {
            for item in value.items()? {
                entry.add(key, item.text()?.to_owned())?;
            }
        }
    }
    Ok(())
}

/// What a node, a group, a kind or the defaults say.
struct NodeSettings<'d> {
    kind: &'d str,
    group: &'d str,
    labels: Labels<'d>,
}

impl<'d> NodeSettings<'d> {
    fn read(value: YamlValue<'d>) -> Result<Self, OffsetError> {
        let settings = value.mapping()?;
        Ok(Self {
            kind: settings.get("kind").text()?,
            group: settings.get("group").text()?,
            labels: read_labels(settings.get("labels"), NODE_KEYS)?,
        })
    }

    fn read_by_name(value: YamlValue<'d>) -> Result<HashMap<&'d str, Self>, OffsetError> {
        let mut by_name = HashMap::new();
        for entry in value.mapping()?.entries {
            by_name.insert(entry.key, Self::read(entry.value)?);
        }
        Ok(by_name)
    }
}

/// What nodes inherit from.
struct NodeTemplates<'d> {
    groups: HashMap<&'d str, NodeSettings<'d>>,
    kinds: HashMap<&'d str, NodeSettings<'d>>,
    defaults: NodeSettings<'d>,
}

impl<'d> NodeTemplates<'d> {
    fn read(lab: &YamlMapping<'d>) -> Result<Self, OffsetError> {
        Ok(Self {
            groups: NodeSettings::read_by_name(lab.get("groups"))?,
            kinds: NodeSettings::read_by_name(lab.get("kinds"))?,
            defaults: NodeSettings::read(lab.get("defaults"))?,
        })
    }
}

/// A node's own labels prevail, then those of its group, of its kind, and of the defaults.
fn read_node(
    node: &YamlEntry<'_>,
    templates: &NodeTemplates<'_>,
    expansion: &ExpansionLimit,
) -> Result<RawEntry<'static>, OffsetError> {
    let own = NodeSettings::read(node.value)?;
    let defaults = &templates.defaults;

    let group_name = first_given([own.group, defaults.group]);
    let group = templates.groups.get(group_name);
    let kind_name = first_given([own.kind, group.map_or("", |group| group.kind), defaults.kind]);
    let kind = templates.kinds.get(kind_name);
    expansion.count(node.offset, &[group_name, kind_name])?;

    let mut entry = RawEntry::new(node.offset);
    entry.add("id", node.key.to_owned())?;
    for settings in [Some(&own), group, kind, Some(defaults)].into_iter().flatten() {
        add_labels(&mut entry, &settings.labels)?;
    }
    Ok(entry)
}

fn first_given<const N: usize>(names: [&str; N]) -> &str {
    names.into_iter().find(|name| !name.is_empty()).unwrap_or_default()
}

/// Reads a link between two of `nodes`. There is none if it leaves the lab.
fn read_link(
    value: YamlValue<'_>,
    nodes: &HashSet<&str>,
) -> Result<Option<RawEntry<'static>>, OffsetError> {
    let link = value.mapping()?;
    // The types host, mgmt-net, macvlan, vxlan and dummy have one end in the lab.
    if !link.get("endpoint").is_null() {
        return Ok(None);
    }
    let [source, target] = link.get("endpoints").items()?[..] else {
        return Err(value.error(EXPECTED_ENDPOINTS));
    };

    let addresses = link.get("ipv4").items()?;
    let source = Endpoint::read(source, addresses.first().copied())?;
    let target = Endpoint::read(target, addresses.get(1).copied())?;
    if source.is_outside(nodes) || target.is_outside(nodes) {
        return Ok(None);
    }

    let mut entry = RawEntry::new(value.offset());
    entry.add("source", source.node.to_owned())?;
    entry.add("target", target.node.to_owned())?;
    for section in ["labels", "vars"] {
        add_labels(&mut entry, &read_labels(link.get(section), LINK_KEYS)?)?;
    }
    for (key, end) in [("source_address", source), ("target_address", target)] {
        if !end.address.is_empty() {
            entry.add(key, end.address.to_owned())?;
        }
    }
    Ok(Some(entry))
}

struct Endpoint<'d> {
    node: &'d str,
    /// Without the length of its prefix; blank if there is none.
    address: &'d str,
}

impl<'d> Endpoint<'d> {
    /// Reads `node:interface`, whose link may have `listed` its address, or the extended form.
    fn read(value: YamlValue<'d>, listed: Option<YamlValue<'d>>) -> Result<Self, OffsetError> {
        if value.is_mapping() {
            let fields = value.mapping()?;
            let node = fields.get("node").text()?;
            return Ok(Self { node, address: before('/', fields.get("ipv4").text()?) });
        }

        let prefix = listed.map_or(Ok(""), YamlValue::text)?;
        Ok(Self { node: before(':', value.text()?), address: before('/', prefix) })
    }

    fn is_outside(&self, nodes: &HashSet<&str>) -> bool {
        OUTSIDE.contains(&self.node) && !nodes.contains(self.node)
    }
}

fn before(separator: char, text: &str) -> &str {
    text.split_once(separator).map_or(text, |(start, _)| start)
}
