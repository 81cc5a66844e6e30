//! Checks a `[[group]]` table. All of a group's routers can have the same one; each finds its own
//! part in it.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use braid_codec::{MAX_PATHS, Scheme, Threshold};
use braid_signaling::plan::Request;
use braid_signaling::plan::trees::{MAX_MEMBERS, Roots, TreeRequest};
use braid_signaling::rsvp::GroupSpec;
use braid_signaling::topology::{NodeId, Topology};
use braid_tunnel::config::short_hash;
use braid_tunnel::identity::PublicKey;
use ipnet::IpNet;
use toml::Spanned;

use super::files::ConfigFiles;
use super::{routers, stream, values};
use crate::config::settings::group::{GroupConfig, GroupMember};
use crate::config::settings::rsvp::RsvpConfig;
use crate::config::tables::group::{GroupTable, MembersTable};
use crate::input::source::{BadInput, Source};
use crate::input::units;

pub(super) fn check(
    files: &ConfigFiles<'_>,
    spanned: &Spanned<GroupTable>,
    rsvp: Option<&RsvpConfig>,
) -> Result<GroupConfig, BadInput> {
    let source = files.source;
    let table = spanned.get_ref();
    let Some(rsvp) = rsvp else {
        return Err(source.error(spanned.span(), "a group needs an [rsvp] table; add one"));
    };

    let (topology, own) = routers::topology_and_own_node(files, &table.topology, rsvp)?;
    let name = source.value("name", &table.name, values::interface_name)?;
    let members = Membership::check(source, spanned, &topology)?;
    let addresses = source.values("address", &table.address, values::interface_address)?;
    let routes = routes(source, table)?;
    let scheme = stream::scheme(source, &table.scheme)?;

    let constraints = constraints(source, table, own, scheme)?;
    let roots = roots(source, table, &topology, &members, constraints.threshold.n())?;
    let request = members.tree_request(own, roots, constraints);
    let id = id(source, table, &name)?;

    Ok(GroupConfig {
        place: source.place(spanned.span()),
        lan: source.optional("lan", &table.lan, |text| lan(text, &name))?,
        max_wait: stream::max_wait(source, &table.max_wait_ms)?,
        rekey_after: stream::rekey_after(source, &table.rekey_seconds)?,
        mtu: stream::mtu(source, &table.mtu, &addresses, &routes)?,
        path_mtu: source.number_or("path_mtu", &table.path_mtu, 576..=9000, 1500)? as u16,
        buffer_bytes: stream::buffer_bytes(source, &table.buffer_mib)?,
        own_key: members.keys.get(&own).copied(),
        sends: members.is_sender(own),
        receivers: members.receivers_of(own),
        senders: members.senders_to(own),
        trees: GroupSpec { topology, request, id, name: name.clone() },
        name,
        id,
        addresses,
        routes,
        scheme,
        own,
    })
}

/// All of a group's members. This router may be among them.
struct Membership {
    senders: Vec<GroupMember>,
    receivers: Vec<GroupMember>,
    keys: BTreeMap<NodeId, PublicKey>,
}

impl Membership {
    fn check(
        source: &Source,
        spanned: &Spanned<GroupTable>,
        topology: &Topology,
    ) -> Result<Self, BadInput> {
        let table = spanned.get_ref();
        let senders = members(source, topology, "senders", &table.senders)?;
        let receivers = members(source, topology, "receivers", &table.receivers)?;

        let mut keys = BTreeMap::<NodeId, PublicKey>::new();
        for member in senders.iter().chain(&receivers) {
            let has_another_key = keys.get(&member.node).is_some_and(|&key| key != member.key);
            let shares_its_key =
                keys.iter().any(|(&node, &key)| node != member.node && key == member.key);

            if has_another_key || shares_its_key {
                let why = format!(
                    "{} has two keys, or shares one; give each router one of its own",
                    member.name
                );
                return Err(source.error(spanned.span(), why));
            }
            keys.insert(member.node, member.key);
        }
        Ok(Self { senders, receivers, keys })
    }

    fn is_sender(&self, node: NodeId) -> bool {
        self.senders.iter().any(|sender| sender.node == node)
    }

    fn is_receiver(&self, node: NodeId) -> bool {
        self.receivers.iter().any(|receiver| receiver.node == node)
    }

    /// The members that `own` sends to.
    fn receivers_of(&self, own: NodeId) -> Vec<GroupMember> {
        if !self.is_sender(own) {
            return Vec::new();
        }
        self.receivers.iter().filter(|receiver| receiver.node != own).cloned().collect()
    }

    /// The members that `own` receives from.
    fn senders_to(&self, own: NodeId) -> Vec<GroupMember> {
        if !self.is_receiver(own) {
            return Vec::new();
        }
        self.senders.iter().filter(|sender| sender.node != own).cloned().collect()
    }

    /// Asks for the shared trees; or if each sender has its own, for those of `own`.
    fn tree_request(&self, own: NodeId, roots: Roots, constraints: Request) -> TreeRequest {
        let mut senders: Vec<_> = self.senders.iter().map(|sender| sender.node).collect();
        let mut receivers: Vec<_> = self.receivers.iter().map(|receiver| receiver.node).collect();

        if roots == Roots::Source {
            senders.retain(|&node| node == own);
            receivers.retain(|&node| node != own);
        }
        TreeRequest { senders, receivers, roots, terms: constraints }
    }
}

/// The members that `setting` lists, in the order of the topology, so that all routers plan alike.
fn members(
    source: &Source,
    topology: &Topology,
    setting: &str,
    table: &MembersTable,
) -> Result<Vec<GroupMember>, BadInput> {
    if table.get_ref().len() > MAX_MEMBERS {
        let why = format!("a group has at most {MAX_MEMBERS} {setting}");
        return Err(source.error(table.span(), why));
    }

    let mut members = BTreeMap::new();
    for (name, key) in table.get_ref() {
        // A name has no place of its own, so an error in it points at its key.
        let node = source.value(setting, key, |_| routers::find(topology, name))?;
        if members.contains_key(&node) {
            let why = format!("{setting}: \"{name}\" is there already, by another name");
            return Err(source.error(key.span(), why));
        }

        let member = GroupMember {
            name: topology[node].name.clone(),
            node,
            router_id: topology[node].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED),
            key: source.value(name, key, str::parse)?,
        };
        members.insert(node, member);
    }
    Ok(members.into_values().collect())
}

fn routes(source: &Source, table: &GroupTable) -> Result<Vec<IpNet>, BadInput> {
    let routes = source.values("routes", table.routes.get_ref(), values::multicast_prefix)?;
    if routes.is_empty() {
        let why = "name the multicast addresses, such as \"239.1.0.0/16\"";
        return Err(source.error(table.routes.span(), why));
    }
    Ok(routes)
}

/// What the trees must satisfy: how many there are, how far apart, and what each reserves.
fn constraints(
    source: &Source,
    table: &GroupTable,
    own: NodeId,
    scheme: Scheme,
) -> Result<Request, BadInput> {
    let n = source.number("trees", &table.trees, 1..=MAX_PATHS as u64)? as usize;
    let k = source.number("threshold", &table.threshold, 1..=MAX_PATHS as u64)? as usize;
    let Ok(threshold) = Threshold::new(k, n) else {
        let why =
            format!("the threshold is {k} but there are only {n} trees; add a tree or lower it");
        return Err(source.error(table.threshold.span(), why));
    };

    let bandwidth = source.optional("bandwidth", &table.bandwidth, units::parse_rate)?;
    Ok(Request {
        disjoint: routers::disjoint(source, &table.disjoint)?,
        metric: routers::metric(source, &table.metric)?,
        share_rate: bandwidth.map(|rate| scheme.share_rate(k, rate)),
        ..Request::new(own, own, threshold)
    })
}

/// Where the trees start: at the rendezvous points if there are any, or else at each sender.
fn roots(
    source: &Source,
    table: &GroupTable,
    topology: &Topology,
    members: &Membership,
    tree_count: usize,
) -> Result<Roots, BadInput> {
    let Some(names) = &table.rendezvous else { return Ok(Roots::Source) };

    let roots = source.values("rendezvous", names.get_ref(), |name| {
        let node = routers::find(topology, name)?;
        if members.keys.contains_key(&node) {
            return Err(format!("\"{name}\" is a member; name a router that is not"));
        }
        Ok(node)
    })?;

    let distinct = BTreeSet::from_iter(&roots);
    if roots.len() != tree_count || distinct.len() != tree_count {
        let why = format!(
            "name {tree_count} different routers, one for each tree; `braid plan --shared` \
             chooses them"
        );
        return Err(source.error(names.span(), why));
    }
    Ok(Roots::Given(roots))
}

/// The default comes from the group's name, so that all its routers agree on it.
fn id(source: &Source, table: &GroupTable, name: &str) -> Result<u32, BadInput> {
    let default = short_hash(name.as_bytes());
    let id = source.number_or("id", &table.id, 0..=u32::MAX.into(), default.into())?;
    Ok(id as u32)
}

fn lan(text: &str, group_name: &str) -> Result<String, String> {
    let lan = values::interface_name(text)?;
    if lan == group_name {
        return Err("it is the group's own interface; name the one to the hosts".to_owned());
    }
    Ok(lan)
}
