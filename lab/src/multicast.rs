//! A multicast group on a backbone: `tv0`, which carries `239.1.0.0/16` and `ff3e::/16`.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::Context;
use braid_node::status::{GroupStatus, Status, TunnelState};
use braid_signaling::topology::NodeId;

use crate::backbone::Backbone;
use crate::gateway::Gateway;
use crate::traffic::Flow;

/// A running backbone, and the role of each of its routers in the group.
pub struct Multicast {
    pub backbone: Backbone,
    pub senders: Vec<NodeId>,
    pub receivers: Vec<NodeId>,
    pub rendezvous: Vec<NodeId>,
    /// The configuration of each router of the group, without the group.
    base_configs: BTreeMap<NodeId, String>,
    /// More lines for `[[group]]`.
    settings: String,
}

impl Multicast {
    /// An IPv4 address that the group carries.
    pub const IPV4: IpAddr = IpAddr::V4(Ipv4Addr::new(239, 1, 1, 1));
    /// An IPv6 address that the group carries.
    pub const IPV6: IpAddr = IpAddr::V6(Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 1, 1));

    /// Configures the group, with `settings` last, starts every router, and waits until it is up.
    pub fn start(
        backbone: Backbone,
        [senders, receivers, rendezvous]: [&[NodeId]; 3],
        settings: &str,
    ) -> anyhow::Result<Self> {
        let members = [senders, receivers, rendezvous].concat();
        let base_configs =
            members.iter().map(|&node| (node, backbone.routers[&node].config.clone())).collect();
        let mut group = Self {
            backbone,
            senders: senders.to_vec(),
            receivers: receivers.to_vec(),
            rendezvous: rendezvous.to_vec(),
            base_configs,
            settings: settings.to_owned(),
        };

        for node in members {
            group.configure(node);
        }
        group.backbone.start()?;
        group.wait_until_up()?;
        Ok(group)
    }

    /// Has the senders and the rendezvous points serve just these of the first receivers. The
    /// receivers themselves are not told.
    pub fn set_receivers(&mut self, receivers: &[NodeId]) -> anyhow::Result<()> {
        self.receivers = receivers.to_vec();
        for node in [&self.rendezvous[..], &self.senders].concat() {
            self.configure(node);
            self.backbone.router(node).reload()?;
        }
        Ok(())
    }

    /// Waits until each sender has every receiver on every tree, with a session and the key.
    pub fn wait_until_up(&mut self) -> anyhow::Result<()> {
        for &sender in &self.senders {
            let receivers = self.receivers_of(sender).count();
            self.backbone
                .router(sender)
                .wait_until("the group is up", |status| reaches_all(status, receivers))?;
        }
        Ok(())
    }

    /// What one of its routers says of the group.
    pub fn status(&self, node: NodeId) -> anyhow::Result<GroupStatus> {
        self.router(node).status()?.groups.pop().context("the router has no group")
    }

    /// One of the routers.
    pub fn router(&self, node: NodeId) -> &Gateway {
        &self.backbone.routers[&node]
    }

    /// A flow to `address` from one sender's router to those of all other receivers.
    pub fn flow(&self, sender: NodeId, address: IpAddr, per_second: u32) -> std::io::Result<Flow> {
        let hosts: Vec<_> = self.receivers_of(sender).map(|node| &self.router(node).host).collect();
        let port = 5000 + 2 * sender.0 as u16 + u16::from(address.is_ipv6());
        Flow::multicast(&self.router(sender).host, &hosts, (address, port), per_second)
    }

    /// Every receiver but `sender` itself.
    fn receivers_of(&self, sender: NodeId) -> impl Iterator<Item = NodeId> {
        self.receivers.iter().copied().filter(move |&receiver| receiver != sender)
    }

    /// Gives a router the `[[group]]` table for the members as they are now.
    fn configure(&mut self, node: NodeId) {
        let number = node.0 + 1;
        let address = Ipv4Addr::from(Ipv4Addr::new(10, 64, 0, 0).to_bits() + number as u32);
        let senders = self.keys_by_name(&self.senders);
        let receivers = self.keys_by_name(&self.receivers);
        let rendezvous = self.rendezvous_setting();

        self.backbone.router(node).config = format!(
            "{}[[group]]\nname = \"tv0\"\naddress = [\"{address}/12\", \"fd78::{:x}/64\"]\n\
             routes = [\"239.1.0.0/16\", \"ff3e::/16\"]\ntopology = \"topology.txt\"\n\
             senders = {senders}\nreceivers = {receivers}\n{rendezvous}\n{}\n",
            self.base_configs[&node], number as u16, self.settings
        );
    }

    /// A TOML table of the public key of each of `nodes`.
    fn keys_by_name(&self, nodes: &[NodeId]) -> toml::Value {
        let mut keys = toml::Table::new();
        for &node in nodes {
            let name = self.backbone.name(node).to_owned();
            let key = self.router(node).public_key.to_string();
            keys.insert(name, key.into());
        }
        toml::Value::Table(keys)
    }

    /// The line that names the rendezvous points, or nothing if there are none.
    fn rendezvous_setting(&self) -> String {
        if self.rendezvous.is_empty() {
            return String::new();
        }
        let names: Vec<_> = self.rendezvous.iter().map(|&node| self.backbone.name(node)).collect();
        format!("rendezvous = {}", toml::Value::from(names))
    }
}

/// Whether a sender shows just so many receivers, each of them up and connected.
fn reaches_all(status: &Status, expected: usize) -> bool {
    let mut receivers = status.groups.iter().flat_map(|group| &group.receivers);
    receivers.clone().count() == expected
        && receivers.all(|receiver| receiver.state == TunnelState::Up && receiver.connected)
}
