//! Where a node or a PCE has its control socket.
//!
//! `braid status` and `braid peers` must find the socket even when the file has been edited into a
//! bad state. So the `find_` functions read only the settings that decide its place.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use braid_tunnel::config::short_hash;
use serde::Deserialize;

use super::files::{beside, socket_beside};
use crate::config::tables::Text;
use crate::input::source::{BadInput, Source};

/// Where the nodes' sockets are by default.
pub(crate) const SOCKET_FOLDER: &str = "/run/braid";

#[derive(Deserialize)]
struct LenientNodeFile {
    node: Option<LenientNode>,
}

/// What `[node]` says of the socket.
#[derive(Deserialize)]
#[serde(expecting = "a [node] table")]
struct LenientNode {
    control_socket: Option<Text>,
}

#[derive(Deserialize)]
struct LenientPceFile {
    #[serde(default)]
    pce: LenientPce,
}

/// What `[pce]` says of the socket.
#[derive(Default, Deserialize)]
#[serde(expecting = "a [pce] table")]
struct LenientPce {
    history: Option<Text>,
    control_socket: Option<Text>,
}

pub(crate) fn find_for_node(source: &Source, config_path: &Path) -> Result<PathBuf, BadInput> {
    let file: LenientNodeFile = source.parse()?;
    let setting = file.node.and_then(|node| node.control_socket);
    of_node(source, config_path, &setting)
}

pub(crate) fn find_for_pce(source: &Source, config_path: &Path) -> Result<PathBuf, BadInput> {
    let file: LenientPceFile = source.parse()?;
    of_pce(source, config_path, &file.pce.history, &file.pce.control_socket)
}

/// A node's socket. By default its name comes from the configuration's path, so that each file
/// has its own.
pub(super) fn of_node(
    source: &Source,
    config_path: &Path,
    setting: &Option<Text>,
) -> Result<PathBuf, BadInput> {
    if let Some(name) = setting {
        return source.value("control_socket", name, |name| socket_beside(config_path, name));
    }

    let absolute = config_path.canonicalize().unwrap_or_else(|_| config_path.to_owned());
    let hash = short_hash(absolute.as_os_str().as_bytes());
    Ok(format!("{SOCKET_FOLDER}/{hash:08x}.sock").into())
}

/// A PCE's socket. By default it is beside the history, or else beside the configuration.
pub(super) fn of_pce(
    source: &Source,
    config_path: &Path,
    history: &Option<Text>,
    setting: &Option<Text>,
) -> Result<PathBuf, BadInput> {
    if let Some(name) = setting {
        return source.value("control_socket", name, |name| socket_beside(config_path, name));
    }

    let neighbour = match history {
        Some(name) => beside(config_path, name.get_ref()),
        None => config_path.to_owned(),
    };
    Ok(neighbour.with_extension("pce.sock"))
}
