//! A multicast group on a backbone: `tv0`, which carries `239.1.0.0/16` and `ff3e::/16`.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::Context;
use braid_signaling::topology::NodeId;

use super::traffic::Flow;
use super::{Backbone, Gateway};
use braid_node::status::{GroupStatus, Status, TunnelState};

/// The routers, and who is what in the group.
pub struct Multicast {
    pub backbone: Backbone,
    pub senders: Vec<NodeId>,
    pub receivers: Vec<NodeId>,
    pub rendezvous: Vec<NodeId>,
    /// The configuration of each router of the group, without the group.
    plain: BTreeMap<NodeId, String>,
    settings: String,
}

impl Multicast {
    /// An address of the group's.
    pub const IPV4: IpAddr = IpAddr::V4(Ipv4Addr::new(239, 1, 1, 1));
    /// Another.
    pub const IPV6: IpAddr = IpAddr::V6(Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 1, 1));

    /// Configures the group, with `settings` last, starts every router, and waits until it is up.
    pub fn start(
        backbone: Backbone,
        [senders, receivers, rendezvous]: [&[NodeId]; 3],
        settings: &str,
    ) -> anyhow::Result<Self> {
        let all = [senders, receivers, rendezvous].concat().into_iter();
        let plain = all.map(|node| (node, backbone.routers[&node].config.clone())).collect();
        let [senders, receivers, rendezvous] = [senders, receivers, rendezvous].map(<[_]>::to_vec);
        let mut group =
            Self { backbone, senders, receivers, rendezvous, plain, settings: settings.to_owned() };
        Vec::from_iter(group.plain.keys().copied())
            .into_iter()
            .for_each(|node| group.configure(node));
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
            let others = self.receivers.iter().filter(|&&receiver| receiver != sender).count();
            self.backbone.router(sender).wait_until("the group is up", |status: &Status| {
                let receivers = status.groups.iter().flat_map(|group| &group.receivers);
                let are_up = receivers.map(|it| it.state == TunnelState::Up && it.connected);
                are_up.eq(std::iter::repeat_n(true, others))
            })?;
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
        let others = self.receivers.iter().filter(|&&receiver| receiver != sender);
        let hosts: Vec<_> = others.map(|&node| &self.router(node).host).collect();
        let port = 5000 + 2 * sender.0 as u16 + u16::from(address.is_ipv6());
        Flow::multicast(&self.router(sender).host, &hosts, (address, port), per_second)
    }

    fn configure(&mut self, node: NodeId) {
        let name = |&node: &NodeId| self.backbone.name(node).to_owned();
        let keys = |nodes: &[NodeId]| {
            let key =
                |node: &NodeId| (name(node), self.router(*node).public_key.to_string().into());
            toml::Value::Table(nodes.iter().map(key).collect())
        };
        let (senders, receivers, number) = (keys(&self.senders), keys(&self.receivers), node.0 + 1);
        let rendezvous = match self.rendezvous.is_empty() {
            true => String::new(),
            false => format!(
                "rendezvous = {}",
                toml::Value::from(Vec::from_iter(self.rendezvous.iter().map(name)))
            ),
        };
        let address = Ipv4Addr::from(Ipv4Addr::new(10, 64, 0, 0).to_bits() + number as u32);
        self.backbone.router(node).config = format!(
            "{}[[group]]\nname = \"tv0\"\naddress = [\"{address}/12\", \"fd78::{:x}/64\"]\n\
             routes = [\"239.1.0.0/16\", \"ff3e::/16\"]\ntopology = \"topology.txt\"\n\
             senders = {senders}\nreceivers = {receivers}\n{rendezvous}\n{}\n",
            self.plain[&node], number as u16, self.settings
        );
    }
}
