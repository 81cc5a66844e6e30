//! Giving records their meaning.

use std::collections::HashMap;
use std::time::Duration;

use super::mirror::{self, Mirror};
use super::record::{Fault, Record, Records, quoted};
use super::{GroupId, Link, MAX_NAME_LEN, Node, NodeId, Topology, geography, slips};

const ANY: std::ops::RangeInclusive<f64> = -1e9..=1e9;
const ADDRESS: &str = "an IPv4 address";

/// A link whose delay may still have to be derived.
struct Draft {
    link: Link,
    delay: Option<Duration>,
    kilometres: Option<f64>,
}

pub(super) fn build(records: Records<'_>) -> Result<Topology, Fault> {
    let Records {
        nodes: node_records,
        links: link_records,
        directed,
        planar,
        undeclared,
        mut notes,
    } = records;
    if node_records.is_empty() {
        return Err(Fault::new(0, "the file has no nodes"));
    }
    let mut nodes = node_records.iter().map(node).collect::<Result<Vec<_>, _>>()?;
    name_nodes(&mut nodes);
    let mut ids = HashMap::with_capacity(nodes.len());
    for (at, (node, record)) in nodes.iter().zip(&node_records).enumerate() {
        if ids.insert(node.id.as_str(), NodeId(at)).is_some() {
            return Err(record
                .fault(format!("two nodes have the id {}; give each its own", quoted(&node.id))));
        }
    }

    let mut groups = HashMap::new();
    let mut drafts = link_records
        .iter()
        .map(|record| link(record, &ids, &mut groups))
        .collect::<Result<Vec<_>, _>>()?;
    drafts.retain(|draft| draft.link.ends[0] != draft.link.ends[1]);
    if drafts.len() < link_records.len() {
        notes.push(format!(
            "{} links from a node to itself are left out",
            link_records.len() - drafts.len()
        ));
    }

    let mirrors = mirror::find(drafts.iter().map(|draft| &draft.link));
    let mut pairing = None;
    let mut warnings = Vec::new();
    if !mirrors.is_empty() && (directed || 2 * mirrors.len() == drafts.len()) {
        let entries = drafts.len();
        drafts = merge_mirrors(drafts, &mirrors);
        pairing = Some(format!(
            "opposite directions are taken as one link, with the worse figures of the two: the \
             file's {entries} entries are paired into {} links",
            drafts.len()
        ));
    } else if !mirrors.is_empty() {
        let ends: Vec<_> = mirrors.iter().map(|pair| drafts[pair.earlier].link.ends).collect();
        warnings.push(mirror::warning(&nodes, &ends));
    }
    notes.extend(pairing.clone());

    let mut adjacent = vec![Vec::new(); nodes.len()];
    for (at, &Draft { link: Link { ends: [a, b], .. }, .. }) in drafts.iter().enumerate() {
        adjacent[a.0].push((super::LinkId(at), b));
        adjacent[b.0].push((super::LinkId(at), a));
    }
    let mut names = vec![String::new(); groups.len()];
    groups.into_iter().for_each(|(name, GroupId(at))| names[at] = name.to_owned());
    let on_earth =
        |[longitude, latitude]: [f64; 2]| longitude.abs() <= 180.0 && latitude.abs() <= 90.0;
    let mut positions = nodes.iter().filter_map(|node| node.position).peekable();
    let geographic = !planar && positions.peek().is_some() && positions.all(on_earth);

    let mut topology = Topology {
        nodes,
        links: Vec::new(),
        groups: names,
        adjacent,
        geographic,
        notes,
        pairing,
        warnings,
    };
    let estimated = geography::estimate_positions(&mut topology);
    derive_delays(&mut topology, drafts, estimated);

    let slips = slips::warnings(&topology, undeclared);
    topology.warnings.extend(slips);
    Ok(topology)
}

fn node(record: &Record<'_>) -> Result<Node, Fault> {
    let label = record.text("label").or(record.text("name"));
    let id = record
        .text("id")
        .or(label)
        .ok_or_else(|| record.fault("this node has no id; give it one"))?;
    if let Some(bad) = [id].into_iter().chain(label).find(|text| text.len() > MAX_NAME_LEN) {
        return Err(
            record.fault(format!("the name {} is longer than {MAX_NAME_LEN} bytes", quoted(bad)))
        );
    }
    let mut position = None;
    for (x, y) in [("x", "y"), ("lon", "lat"), ("longitude", "latitude")] {
        position =
            record.number(x, ANY)?.zip(record.number(y, ANY)?).map(<[f64; 2]>::from).or(position);
    }
    Ok(Node {
        name: String::new(),
        id: id.to_owned(),
        label: label.map(printable),
        router_id: record.parsed("router_id", ADDRESS)?,
        position,
        failure: record.number("failure", 0.0..=1.0)?,
        domain: record.text("domain").map(printable),
        area: record.text("area").map(printable),
        border: record.flag("border")?,
        sid: record.number("sid", 16.0..=1_048_575.0)?.map(|sid| sid as u32),
    })
}

fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn name_nodes(nodes: &mut [Node]) {
    let mut uses = HashMap::<String, usize>::new();
    nodes
        .iter()
        .filter_map(|node| node.label.clone())
        .for_each(|label| *uses.entry(label).or_default() += 1);
    for node in nodes {
        node.name = match &node.label {
            Some(label) if uses[label] == 1 => label.clone(),
            // Its id is the name of another node.
            _ if uses.get(&node.id) == Some(&1) => format!("id:{}", printable(&node.id)),
            _ => printable(&node.id),
        };
    }
}

fn link<'a>(
    record: &'a Record<'_>,
    ids: &HashMap<&str, NodeId>,
    groups: &mut HashMap<&'a str, GroupId>,
) -> Result<Draft, Fault> {
    let end = |key| {
        let id = record
            .text(key)
            .ok_or_else(|| record.fault(format!("this link has no {key}; give it one")))?;
        ids.get(id).copied().ok_or_else(|| {
            record.fault(format!("the {key} {} is not the id of any node", quoted(id)))
        })
    };
    let names = record
        .all("srlg")
        .flat_map(|list| list.split([',', ';']))
        .map(str::trim)
        .filter(|name| !name.is_empty());
    let intern = |name| {
        let next = GroupId(groups.len());
        *groups.entry(name).or_insert(next)
    };
    let mut own_groups: Vec<_> = names.map(intern).collect();
    own_groups.sort();
    own_groups.dedup();
    // The Topology Zoo has its own attribute, in bits a second.
    let capacity = record.number("capacity_mbps", 0.0..=1e12)?.map(|mbps| mbps * 1e6);
    let link = Link {
        ends: [end("source")?, end("target")?],
        addresses: [
            record.parsed("source_address", ADDRESS)?,
            record.parsed("target_address", ADDRESS)?,
        ],
        delay: Duration::ZERO,
        capacity: capacity.or(record.number("LinkSpeedRaw", 0.0..=1e18)?),
        cost: record.number("cost", 0.0..=5e9)?.unwrap_or(1.0),
        groups: own_groups,
        failure: record.number("failure", 0.0..=1.0)?,
        labels: record.label_set("free_labels")?,
    };
    let delay = record
        .number("delay_ms", 0.0..=1e6)?
        .map(|millis| Duration::from_nanos((millis * 1e6).round() as u64));
    Ok(Draft { link, delay, kilometres: record.number("dist", 0.0..=1e8)? })
}

/// Makes one link of each pair, in the place of its earlier entry.
fn merge_mirrors(drafts: Vec<Draft>, mirrors: &[Mirror]) -> Vec<Draft> {
    let mut drafts: Vec<_> = drafts.into_iter().map(Some).collect();
    for mirror in mirrors {
        let reverse = drafts[mirror.later].take();
        if let (Some(draft), Some(reverse)) = (&mut drafts[mirror.earlier], reverse) {
            draft.absorb(reverse);
        }
    }

    drafts.into_iter().flatten().collect()
}

impl Draft {
    /// Takes in the same link's other direction, and keeps the worse of each figure.
    fn absorb(&mut self, reverse: Self) {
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

fn derive_delays(topology: &mut Topology, mut drafts: Vec<Draft>, estimated: usize) {
    let mut derived = 0;
    for draft in drafts.iter_mut().filter(|draft| draft.delay.is_none()) {
        let [a, b] =
            draft.link.ends.map(|end| topology[end].position.filter(|_| topology.geographic));
        draft.delay = draft
            .kilometres
            .or(a.zip(b).map(|(a, b)| geography::kilometres(a, b)))
            .map(geography::delay);
        derived += usize::from(draft.delay.is_some());
    }
    if derived > 0 {
        let guessed = if estimated > 0 {
            format!(", with {estimated} nodes placed among their neighbours")
        } else {
            String::new()
        };
        topology.notes.push(format!("the delays of {derived} links are derived from coordinates, at 200 km a millisecond{guessed}"));
    }
    let mut known: Vec<_> = drafts.iter().filter_map(|draft| draft.delay).collect();
    known.sort_unstable();
    let usual = known.get(known.len() / 2).copied().unwrap_or(Duration::from_millis(1));
    if known.len() < drafts.len() {
        let (unknown, millis) = (drafts.len() - known.len(), usual.as_secs_f64() * 1000.0);
        topology.notes.push(format!(
            "{unknown} links have no delay or coordinates, and are taken as {millis:.2} ms"
        ));
    }
    topology.links = drafts
        .into_iter()
        .map(|draft| Link { delay: draft.delay.unwrap_or(usual), ..draft.link })
        .collect();
}
