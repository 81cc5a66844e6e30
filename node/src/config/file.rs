//! The configuration as it is written: the whole file, and the `[node]` table.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use braid_signaling::topology::Topology;
use serde::Deserialize;
use toml::Spanned;
use zeroize::Zeroizing;

use super::{Config, MAX_WORKERS, TunnelConfig, group, pce, rsvp, tunnel};
use crate::input::source::{BadInput, Source};
use crate::input::text::TextError;

const MAX_TUNNELS: usize = 1024;
const MAX_GROUPS: usize = 64;
/// The size of `sun_path`, less its terminator.
const MAX_SOCKET_PATH: usize = 107;

pub(super) type Text = Spanned<String>;
pub(super) type Number = Spanned<i64>;

/// Reads a file that the configuration names, up to a limit.
pub type Reader = fn(&Path, u64) -> Result<Zeroizing<String>, TextError>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    node: Node,
    #[serde(default)]
    tunnel: Vec<Spanned<tunnel::Table>>,
    #[serde(default)]
    group: Vec<Spanned<group::Table>>,
    rsvp: Option<rsvp::Table>,
    pce: Option<Spanned<pce::Table>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [node] table")]
struct Node {
    private_key: Option<Text>,
    control_socket: Option<Text>,
    metrics: Option<Text>,
    workers: Option<Number>,
}

/// A configuration, and the files beside it.
pub(super) struct Context<'a> {
    pub(super) source: &'a Source,
    pub(super) path: &'a Path,
    reader: Reader,
    topologies: RefCell<BTreeMap<String, Arc<Topology>>>,
}

impl Context<'_> {
    pub(super) fn locate(&self, name: &str) -> std::path::PathBuf {
        beside(self.path, name)
    }

    /// The place of a Unix socket.
    pub(super) fn locate_socket(&self, name: &str) -> Result<PathBuf, String> {
        socket_beside(self.path, name)
    }

    pub(super) fn read(&self, name: &str, limit: u64) -> Result<Zeroizing<String>, String> {
        let path = self.locate(name);
        (self.reader)(&path, limit).map_err(|error| format!("{}: {error}", path.display()))
    }

    /// A topology, which is read once however many tunnels name it.
    pub(super) fn topology(&self, name: &str) -> Result<Arc<Topology>, String> {
        if !self.topologies.borrow().contains_key(name) {
            let topology = Topology::parse(&self.read(name, crate::input::topology::MAX_FILE_LEN)?)
                .map_err(|error| format!("{name}:{error}"))?;
            self.topologies.borrow_mut().insert(name.to_owned(), topology.into());
        }
        Ok(self.topologies.borrow()[name].clone())
    }
}

/// The configuration, and the groups' sessions.
pub(super) fn parse(
    source: &Source,
    path: &Path,
    reader: Reader,
) -> Result<(Config, Vec<TunnelConfig>), BadInput> {
    let (file, context) =
        (source.parse::<File>()?, Context { source, path, reader, topologies: RefCell::default() });
    let Node { private_key, control_socket, metrics, workers } = &file.node;
    match (file.tunnel.first(), file.tunnel.get(MAX_TUNNELS)) {
        (None, _) if file.rsvp.is_none() && file.group.is_empty() && file.pce.is_none() => {
            return Err(source.error(
                0..0,
                "there is nothing to run; add a [[tunnel]], an [rsvp] or a [pce] table",
            ));
        }
        (Some(first), _) if private_key.is_none() => {
            return Err(source.error(
                first.span(),
                "a tunnel needs `private_key` under [node]; make one with `braid keygen`",
            ));
        }
        (_, Some(extra)) => {
            return Err(
                source.error(extra.span(), format!("a node has at most {MAX_TUNNELS} tunnels"))
            );
        }
        _ => {}
    }
    let metrics = metrics.as_ref().map(|text| {
        source.value("metrics", text, |text| {
            text.parse().map_err(|_| "expected an address and a port, such as \"127.0.0.1:9635\"")
        })
    });
    let node = super::Node {
        private_key: private_key
            .as_ref()
            .map(|name| (beside(path, name.get_ref()), source.place(name.span()))),
        control_socket: socket_path(source, path, control_socket.as_ref())?,
        metrics: metrics.transpose()?,
        workers: source.number_or("workers", workers, 1..=MAX_WORKERS as u64, 1)? as usize,
    };
    let rsvp = file.rsvp.as_ref().map(|table| rsvp::parse(&context, table)).transpose()?;
    let tunnels = file
        .tunnel
        .iter()
        .map(|table| tunnel::parse(&context, table, rsvp.as_ref()))
        .collect::<Result<Vec<_>, _>>()?;
    let (mut groups, mut sessions) = (Vec::new(), Vec::new());
    for table in &file.group {
        let group = group::parse(&context, table, rsvp.as_ref())?;
        sessions.extend(group.sessions());
        let fault = if group.own_key.is_some() && private_key.is_none() {
            "a member needs `private_key` under [node]; make one with `braid keygen`".to_owned()
        } else if groups.len() == MAX_GROUPS || sessions.len() > MAX_TUNNELS {
            format!("a node has at most {MAX_GROUPS} groups, and {MAX_TUNNELS} peers in them all")
        } else {
            groups.push(group);
            continue;
        };
        return Err(source.error(table.span(), fault));
    }
    let pce = file.pce.as_ref().map(|table| pce::parse(&context, table)).transpose()?;
    Ok((Config { node, tunnels: tunnels.concat(), groups, rsvp, pce }, sessions))
}

pub(super) fn control_socket(source: &Source, path: &Path) -> Result<PathBuf, BadInput> {
    #[derive(Deserialize)]
    struct Lenient {
        node: Option<LenientNode>,
    }
    #[derive(Deserialize)]
    struct LenientNode {
        control_socket: Option<Text>,
    }
    let setting = source.parse::<Lenient>()?.node.and_then(|node| node.control_socket);
    socket_path(source, path, setting.as_ref())
}

fn socket_path(source: &Source, path: &Path, setting: Option<&Text>) -> Result<PathBuf, BadInput> {
    let Some(setting) = setting else {
        let whole = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        return Ok(format!(
            "/run/braid/{:08x}.sock",
            braid_tunnel::config::short_hash(whole.as_os_str().as_bytes())
        )
        .into());
    };
    source.value("control_socket", setting, |text| socket_beside(path, text))
}

pub(super) fn socket_beside(config: &Path, name: &str) -> Result<PathBuf, String> {
    let socket = beside(config, name);
    let fits = socket.as_os_str().len() <= MAX_SOCKET_PATH;
    fits.then_some(socket).ok_or(format!("a socket's path has at most {MAX_SOCKET_PATH} bytes"))
}

pub(super) fn beside(config: &Path, name: &str) -> PathBuf {
    config.parent().unwrap_or(config).join(name.trim())
}

pub(super) fn interface_name(text: &str) -> Result<String, String> {
    let allowed = |c: char| c.is_ascii_graphic() && !"/:%".contains(c);
    let valid = (1..libc::IFNAMSIZ).contains(&text.len()) && text.chars().all(allowed);
    (valid && text != "." && text != "..").then(|| text.to_owned()).ok_or_else(|| {
        format!("\"{text}\" cannot name an interface; use 1 to 15 letters, digits, '-', '_' or '.'")
    })
}

pub(super) fn short_name(text: &str) -> Result<String, &'static str> {
    let valid = (1..=64).contains(&text.chars().count()) && !text.contains(char::is_control);
    valid.then(|| text.to_owned()).ok_or("use 1 to 64 printable characters")
}
