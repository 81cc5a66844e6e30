//! FRR's traffic-engineering database: `show ip ospf mpls-te database json`, or the same for IS-IS.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde_json::value::RawValue;

use super::json_syntax::parse;
use crate::topology::error::{OffsetError, offset};
use crate::topology::raw::{RawEntry, RawTopology};

// The names of these types appear in the messages of serde, and so in those that users see.

/// The vertices and edges stay unparsed, so that an error in one can be given its line.
#[derive(Deserialize)]
pub(super) struct Database<'a> {
    #[serde(borrow, default)]
    vertices: Vec<&'a RawValue>,
    #[serde(borrow, default)]
    edges: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Vertex {
    vertex_id: i64,
    name: Option<String>,
    router_id: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Edge {
    local_vertex_id: Option<i64>,
    remote_vertex_id: Option<i64>,
    metric: Option<f64>,
    #[serde(default)]
    edge_attributes: Attributes,
}

/// Bandwidths are in bytes a second, and the delay in microseconds.
#[derive(Default, Deserialize)]
#[serde(rename_all = "kebab-case", default)]
struct Attributes {
    te_metric: Option<f64>,
    local_address: Option<String>,
    remote_address: Option<String>,
    max_link_bandwidth: Option<f64>,
    max_resv_link_bandwidth: Option<f64>,
    unreserved_bandwidth: Vec<HashMap<String, f64>>,
    delay: Option<f64>,
    srlgs: Vec<HashMap<String, i64>>,
}

pub(super) fn read(
    text: &str,
    database: &Database<'_>,
) -> Result<RawTopology<'static>, OffsetError> {
    let mut topology = RawTopology { directed: true, ..RawTopology::default() };
    for json in &database.vertices {
        let vertex: Vertex = parse(text, json.get())?;
        topology.add_node(vertex.into_entry(offset(text, json.get()))?)?;
    }

    // An edge without both its ends can be three bytes long, so those are not kept.
    let mut edges = Vec::new();
    for json in &database.edges {
        let edge: Edge = parse(text, json.get())?;
        if let Some(ends) = edge.ends() {
            edges.push((offset(text, json.get()), ends, edge));
        }
    }

    // As in the routing protocol, a link counts only if both ends advertise it.
    let advertised: HashSet<_> = edges.iter().map(|&(_, ends, _)| ends).collect();
    for (offset, (source, target), edge) in edges {
        if advertised.contains(&(target, source)) {
            topology.add_link(edge.into_entry(offset)?)?;
        }
    }

    let left_out = database.edges.len() - topology.links.len();
    if left_out > 0 {
        topology.notes.push(format!("{left_out} links that only one end advertises are left out"));
    }
    Ok(topology)
}

impl Vertex {
    fn into_entry(self, offset: usize) -> Result<RawEntry<'static>, OffsetError> {
        let mut entry = RawEntry::new(offset);
        entry.add("id", self.vertex_id.to_string())?;
        entry.add("label", or_blank(self.name.as_ref().or(self.router_id.as_ref())))?;
        entry.add("router_id", self.router_id.unwrap_or_default())?;
        Ok(entry)
    }
}

impl Edge {
    /// The ids of its local and its remote vertex.
    fn ends(&self) -> Option<(i64, i64)> {
        self.local_vertex_id.zip(self.remote_vertex_id)
    }

    fn into_entry(self, offset: usize) -> Result<RawEntry<'static>, OffsetError> {
        let te = self.edge_attributes;
        let delay_ms = te.delay.map(|micros| micros / 1000.0);
        let capacity_mbps = te.available_bandwidth().map(|bytes| bytes * 8e-6);
        let groups: Vec<_> =
            te.srlgs.iter().flat_map(HashMap::values).map(i64::to_string).collect();

        let mut entry = RawEntry::new(offset);
        entry.add("source", or_blank(self.local_vertex_id))?;
        entry.add("target", or_blank(self.remote_vertex_id))?;
        entry.add("source_address", te.local_address.unwrap_or_default())?;
        entry.add("target_address", te.remote_address.unwrap_or_default())?;
        entry.add("cost", or_blank(te.te_metric.or(self.metric)))?;
        entry.add("delay_ms", or_blank(delay_ms))?;
        entry.add("capacity_mbps", or_blank(capacity_mbps))?;
        entry.add("srlg", groups.join(","))?;
        Ok(entry)
    }
}

impl Attributes {
    /// What is left for an LSP of the lowest priority.
    fn available_bandwidth(&self) -> Option<f64> {
        let unreserved = self.unreserved_bandwidth.iter().flat_map(HashMap::values).copied();
        unreserved
            .chain(self.max_resv_link_bandwidth)
            .chain(self.max_link_bandwidth)
            .reduce(f64::min)
    }
}

/// `value` as text. An attribute that is blank counts as absent.
fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
