//! FRR's traffic-engineering database: `show ip ospf mpls-te database json`, or the same for IS-IS.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde_json::value::RawValue;

use super::json;
use super::record::{Fault, Record, Records, offset};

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

pub(super) fn read(text: &str, database: &Database<'_>) -> Result<Records<'static>, Fault> {
    let mut records = Records { directed: true, ..Records::default() };
    for raw in &database.vertices {
        let Vertex { vertex_id, name, router_id } = json::parse(text, raw.get())?;
        let attributes = [
            ("id", Some(vertex_id.to_string())),
            ("label", name.or(router_id.clone())),
            ("router_id", router_id),
        ];
        records.add_node(record(text, raw, attributes)?)?;
    }

    let edges = database
        .edges
        .iter()
        .map(|raw| json::parse(text, raw.get()))
        .collect::<Result<Vec<Edge>, _>>()?;
    let ends = |edge: &Edge| edge.local_vertex_id.zip(edge.remote_vertex_id);
    let heard: HashSet<_> = edges.iter().filter_map(ends).collect();
    for (raw, edge) in database.edges.iter().zip(edges) {
        // As in the routing protocol, a link counts only if both ends advertise it.
        let Some((source, target)) = ends(&edge).filter(|&(a, b)| heard.contains(&(b, a))) else {
            continue;
        };
        let Attributes { te_metric, local_address, remote_address, delay, srlgs, .. } =
            &edge.edge_attributes;
        let number = |value: Option<f64>| value.map(|value| value.to_string());
        let groups: Vec<_> = srlgs.iter().flat_map(HashMap::values).map(i64::to_string).collect();
        let attributes = [
            ("source", Some(source.to_string())),
            ("target", Some(target.to_string())),
            ("source_address", local_address.clone()),
            ("target_address", remote_address.clone()),
            ("cost", number(te_metric.or(edge.metric))),
            ("delay_ms", number(delay.map(|micros| micros / 1000.0))),
            ("capacity_mbps", number(edge.edge_attributes.available().map(|bytes| bytes * 8e-6))),
            ("srlg", Some(groups.join(","))),
        ];
        records.add_link(record(text, raw, attributes)?)?;
    }
    let left_out = database.edges.len() - records.links.len();
    if left_out > 0 {
        records.notes.push(format!("{left_out} links that only one end advertises are left out"));
    }
    Ok(records)
}

impl Attributes {
    /// What is left for an LSP of the lowest priority.
    fn available(&self) -> Option<f64> {
        let unreserved = self.unreserved_bandwidth.iter().flat_map(HashMap::values).copied();
        unreserved
            .chain(self.max_resv_link_bandwidth)
            .chain(self.max_link_bandwidth)
            .reduce(f64::min)
    }
}

fn record(
    text: &str,
    raw: &RawValue,
    attributes: impl IntoIterator<Item = (&'static str, Option<String>)>,
) -> Result<Record<'static>, Fault> {
    let mut record = Record::new(offset(text, raw.get()));
    attributes
        .into_iter()
        .try_for_each(|(key, value)| record.add(key, value.unwrap_or_default()))?;
    Ok(record)
}
