//! The three providers' network, and the files that each PCE is given.

use std::collections::BTreeSet;

use braid_signaling::topology::{Link, LinkId, NodeId, Topology};

use crate::backbone::Backbone;

/// The providers' domains, in the order in which the tunnel crosses them.
pub(super) const PROVIDERS: [&str; 3] = ["a", "b", "c"];

/// The topology file of the whole network, which no PCE sees.
pub(super) fn whole_topology() -> String {
    let mut text =
        "node A domain=a border=true\nnode C domain=c border=true\nnode spare domain=b\n"
            .to_owned();

    for way in 1..=3 {
        let mut route = vec!["A".to_owned()];
        for router in ["a", "ab", "ba", "b", "bc", "cb", "c"] {
            let domain = &router[..1];
            text += &format!("node {router}{way} domain={domain}\n");
            route.push(format!("{router}{way}"));
        }
        route.push("C".to_owned());

        for hop in route.windows(2) {
            text += &format!("link {} {}\n", hop[0], hop[1]);
        }
    }

    for way in 1..=3 {
        text += &format!("link ba{way} spare cost=2\nlink spare bc{way}\n");
    }
    text
}

/// The topology file of all that one provider knows: its own links, and the routers at their ends.
pub(super) fn provider_topology(topology: &Topology, domain: &str) -> String {
    let links =
        topology.links().iter().enumerate().filter(|(_, link)| has_end_in(topology, link, domain));
    let nodes: BTreeSet<_> = links.clone().flat_map(|(_, link)| link.ends).collect();

    let mut text = String::new();
    for id in nodes {
        let node = &topology[id];
        text += &format!(
            "node {} router_id={} border={} domain={}\n",
            node.name,
            Backbone::router_id(id),
            node.border,
            node.domain.as_deref().unwrap_or(domain)
        );
    }

    for (index, link) in links {
        let source = &topology[link.ends[0]].name;
        let target = &topology[link.ends[1]].name;
        let cost = link.cost;
        let near = Backbone::address(LinkId(index), 0);
        let far = Backbone::address(LinkId(index), 1);
        text += &format!(
            "link {source} {target} cost={cost} source_address={near} target_address={far}\n"
        );
    }
    text
}

fn has_end_in(topology: &Topology, link: &Link, domain: &str) -> bool {
    link.ends.iter().any(|&end| topology[end].domain.as_deref() == Some(domain))
}

/// The configuration of the PCE of `PROVIDERS[provider]`, for a tunnel between the gateways `ends`.
pub(super) fn pce_config(provider: usize, ends: [NodeId; 2], method: &str) -> String {
    let name = PROVIDERS[provider];
    let number = provider + 1;
    let mut config = format!(
        "[pce]\nlisten = \"0.0.0.0\"\nid = \"198.51.100.{number}\"\ndomain = \"{name}\"\ntopology = \"pce-{name}.txt\"\n\
         history = \"pce-{name}.db\"\n[[pce.peer]]\naddress = \"10.100.0.0/16\"\ntrust = \"internal\"\n"
    );

    if let Some(previous) = provider.checked_sub(1) {
        config += &neighbour_table(PROVIDERS[previous], 4 * previous + 1, ends[0], method);
    }
    match PROVIDERS.get(provider + 1) {
        Some(next) => config += &neighbour_table(next, 4 * provider + 2, ends[1], method),
        // After the last provider comes the outsider.
        None => config += "[[pce.peer]]\naddress = \"192.0.2.10\"\n",
    }
    config
}

/// The table for the PCE of `domain`, which is at `192.0.2.{host}` and leads towards `gateway`.
fn neighbour_table(domain: &str, host: usize, gateway: NodeId, method: &str) -> String {
    let beyond = Backbone::router_id(gateway);
    format!(
        "[[pce.peer]]\naddress = \"192.0.2.{host}\"\ndomain = \"{domain}\"\nroutes = [\"{beyond}\"]\nmethod = \"{method}\"\n"
    )
}
