//! A node's configuration, checked. `docs/configuration.md` is the reference.

mod conflicts;
mod file;
mod forwarder;
mod group;
mod path;
mod pce;
mod policy;
mod rsvp;
#[cfg(test)]
mod tests;
mod topology;
mod tunnel;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use braid_codec::Scheme;
use braid_signaling::rsvp::Settings;
pub use braid_tunnel::config::{
    Class, Endpoint, MAX_WORKERS, Naming, PathConfig, TunnelConfig, Via,
};
use ipnet::IpNet;

pub use self::forwarder::{Forwarder, ForwarderKind, Listen};
pub use self::group::{Group, Peer};
pub use self::pce::{Pce, PceClient};
use crate::input::source::{BadInput, Source};
use crate::input::text::{self, TextError};
use braid_tunnel::identity::{self, Identity};

/// Everything that a configuration file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub node: Node,
    /// Each tunnel, followed by its classes; and then the groups' sessions.
    pub tunnels: Vec<TunnelConfig>,
    pub groups: Vec<Group>,
    pub rsvp: Option<Rsvp>,
    pub pce: Option<Pce>,
}

/// The `[rsvp]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Rsvp {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub settings: Settings,
    /// Each with the bits a second that may be reserved on it.
    pub interfaces: BTreeMap<String, Option<u64>>,
    /// Those of them that lead to other providers.
    pub external: BTreeSet<String>,
    pub forwarder: Forwarder,
    /// Where to ask for routes, and for what path keys stand for.
    pub pce: Option<PceClient>,
}

/// The `[node]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The file, and where it is named, as `file:line`. A node without tunnels needs none.
    pub private_key: Option<(PathBuf, String)>,
    pub control_socket: PathBuf,
    pub metrics: Option<SocketAddr>,
    pub workers: usize,
}

/// A TUN device.
#[derive(Clone, Copy)]
pub struct Interface<'a> {
    /// Where its table is, as `file:line`.
    pub place: &'a str,
    pub name: &'a str,
    pub addresses: &'a [IpNet],
    pub routes: &'a [IpNet],
    pub mtu: u16,
    /// Whether it may give and take trains.
    pub offloads: bool,
}

/// The name of the path that is a tunnel's LSP in `place`.
pub fn lsp_name(place: usize) -> String {
    format!("lsp{}", place + 1)
}

/// The name of a group's tree.
pub fn tree_name(tree: usize) -> String {
    format!("tree{}", tree + 1)
}

impl Config {
    /// Reads and checks the file at `path`.
    pub fn load(path: &std::path::Path) -> Result<Self, BadInput> {
        Self::read(&Source::read(path)?, path, text::read)
    }

    /// Checks `source` as if it were at `path`, with no other file beside it.
    pub fn parse(source: &Source, path: &std::path::Path) -> Result<Self, BadInput> {
        Self::read(source, path, |_, _| Err(TextError::Io(io::ErrorKind::NotFound.into())))
    }

    fn read(
        source: &Source,
        path: &std::path::Path,
        reader: file::Reader,
    ) -> Result<Self, BadInput> {
        let (mut config, sessions) = file::parse(source, path, reader)?;
        conflicts::check(&mut config)?;
        config.tunnels.extend(sessions);
        Ok(config)
    }

    /// Lets each tunnel that was in the `running` configuration keep its identity, whichever of its
    /// siblings have come or gone.
    pub fn succeed(&mut self, running: &Self) {
        conflicts::keep_naming(&mut self.tunnels, &running.tunnels);
    }

    /// The tunnels and classes that carry packets.
    pub fn data_tunnels(&self) -> impl Iterator<Item = &TunnelConfig> {
        self.tunnels.iter().filter(|tunnel| !tunnel.is_session())
    }

    /// The devices of the tunnels, and of the groups of which this node is a member.
    pub fn interfaces(&self) -> impl Iterator<Item = Interface<'_>> {
        let tunnels = self.tunnels.iter().filter(|tunnel| tunnel.class.is_none());
        let tunnels =
            tunnels.map(|TunnelConfig { place, name, addresses, routes, mtu, .. }| Interface {
                place,
                name,
                addresses,
                routes,
                mtu: *mtu,
                offloads: true,
            });
        let groups = self.groups.iter().filter(|group| group.own_key.is_some());
        tunnels.chain(groups.map(|Group { place, name, addresses, routes, mtu, .. }| Interface {
            place,
            name,
            addresses,
            routes,
            mtu: *mtu,
            offloads: false,
        }))
    }

    /// Finds the control socket, even if the rest of the file has been edited into a bad state.
    pub fn control_socket(path: &std::path::Path) -> Result<PathBuf, BadInput> {
        file::control_socket(&Source::read(path)?, path)
    }

    /// Whether the private key is there but closed to this user.
    pub fn key_is_out_of_reach(&self) -> bool {
        let opened = self
            .node
            .private_key
            .as_ref()
            .map(|(file, _)| text::read(file, identity::MAX_FILE_LEN));
        matches!(opened, Some(Err(TextError::Io(e))) if e.kind() == io::ErrorKind::PermissionDenied)
    }

    /// Reads the private key, if there is one.
    pub fn identity(&self) -> Result<Option<Identity>, BadInput> {
        let Some((path, place)) = &self.node.private_key else { return Ok(None) };
        let file = path.display();
        let fault = |why: String| BadInput(format!("{place}: private key {file}: {why}"));
        let text = text::read(path, identity::MAX_FILE_LEN).map_err(|e| match e {
            TextError::Io(e) if e.kind() == io::ErrorKind::NotFound => {
                fault(format!("no such file; make it with `braid keygen {file}`"))
            }
            TextError::Io(e) if e.kind() == io::ErrorKind::PermissionDenied => {
                fault("this user cannot read it; give it to the user that runs the node".to_owned())
            }
            other => fault(other.to_string()),
        })?;
        let identity: Identity = text.parse().map_err(|e| fault(format!("{e}")))?;
        let is_wrong = |group: &&Group| group.own_key.is_some_and(|key| key != identity.public());
        if let Some(Group { place, name, .. }) = self.groups.iter().find(is_wrong) {
            return Err(BadInput(format!(
                "{place}: group \"{name}\" lists another key for this router; its own is {}",
                identity.public()
            )));
        }
        match self.tunnels.iter().find(|tunnel| tunnel.peer_key == identity.public()) {
            None => Ok(Some(identity)),
            Some(TunnelConfig { place, name, .. }) => Err(BadInput(format!(
                "{place}: the peer_key of tunnel \"{name}\" is this node's own key, so it was \
                 copied from the wrong end or the two nodes share a key; give each node its own \
                 with `braid keygen`"
            ))),
        }
    }

    /// What is allowed but probably unwise.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let is_open =
            |key: &&PathBuf| key.metadata().is_ok_and(|metadata| metadata.mode() & 0o007 != 0);
        if let Some(key) = self.node.private_key.as_ref().map(|(key, _)| key).filter(is_open) {
            let key = key.display();
            warnings.push(format!("other users can read the private key; run `chmod 600 {key}`"));
        }
        if let Some(Rsvp { place, forwarder, .. }) = &self.rsvp
            && matches!(forwarder.listen, Listen::Tcp(address) if !address.ip().is_loopback())
        {
            warnings.push(format!(
                "{place}: OpenFlow has no authentication, and any host that reaches {} can pose \
                 as the switch; filter that port",
                forwarder.listen
            ));
        }
        warnings.extend(topology::warnings(self));
        warnings.extend(self.pce.iter().flat_map(Pce::warnings));
        warnings.extend(self.groups.iter().flat_map(Group::warnings));
        for tunnel @ TunnelConfig { place, threshold, scheme, lsps, .. } in self.data_tunnels() {
            let name = tunnel.title();
            if lsps
                .as_ref()
                .is_some_and(|spec| spec.plan(Vec::new(), []).is_ok_and(|plan| !plan.disjoint))
            {
                warnings.push(format!(
                    "{place}: the topology has too few disjoint paths for the LSPs of tunnel \
                     \"{name}\", so some overlap; `braid plan` shows where"
                ));
            }
            if *scheme == Scheme::Ramp {
                warnings.push(format!(
                    "{place}: tunnel \"{name}\" uses the ramp scheme, which does not encrypt: a \
                     tap on one path learns linear combinations of the plaintext; use \"sealed\" \
                     for secrecy"
                ));
            }
            if threshold.k() == threshold.n() {
                warnings.push(format!(
                    "{place}: tunnel \"{name}\" has no spare path, so any cut stops it; add a \
                     path or lower the threshold"
                ));
            }
        }
        warnings
    }
}
