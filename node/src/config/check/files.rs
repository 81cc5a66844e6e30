//! A configuration file, and the files that it names.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use braid_signaling::topology::Topology;
use zeroize::Zeroizing;

use crate::input;
use crate::input::source::Source;
use crate::input::text::TextError;

/// The size of `sun_path`, less its terminator.
const MAX_SOCKET_PATH: usize = 107;

/// Reads a file that the configuration names, up to a limit in bytes.
pub(crate) type ReadFile = fn(&Path, u64) -> Result<Zeroizing<String>, TextError>;

/// A configuration, and the files beside it.
pub(crate) struct ConfigFiles<'a> {
    /// The configuration's own text.
    pub(super) source: &'a Source,
    /// Where the configuration is. The file names in it are relative to its folder.
    pub(super) path: &'a Path,
    read_file: ReadFile,
    topologies: RefCell<BTreeMap<String, Arc<Topology>>>,
}

impl<'a> ConfigFiles<'a> {
    pub(crate) fn new(source: &'a Source, path: &'a Path, read_file: ReadFile) -> Self {
        Self { source, path, read_file, topologies: RefCell::default() }
    }

    /// The path of the file that the configuration calls `name`.
    pub(super) fn locate(&self, name: &str) -> PathBuf {
        beside(self.path, name)
    }

    /// The text of the file `name`, which may have `limit` bytes.
    pub(super) fn read(&self, name: &str, limit: u64) -> Result<Zeroizing<String>, String> {
        let path = self.locate(name);
        (self.read_file)(&path, limit).map_err(|error| format!("{}: {error}", path.display()))
    }

    /// A topology, which is read once however many tunnels name it.
    pub(super) fn topology(&self, name: &str) -> Result<Arc<Topology>, String> {
        if let Some(known) = self.topologies.borrow().get(name) {
            return Ok(known.clone());
        }

        let path = self.locate(name);
        let text = match (self.read_file)(&path, input::topology::MAX_FILE_LEN) {
            Err(TextError::Encoding(_)) => input::topology::read_text(&path),
            other => other,
        };
        let text = text.map_err(|error| format!("{}: {error}", path.display()))?;

        let topology = Topology::parse(&text).map_err(|error| format!("{name}:{error}"))?;
        let topology = Arc::new(topology);

        self.topologies.borrow_mut().insert(name.to_owned(), topology.clone());
        Ok(topology)
    }
}

/// The path of the file that the configuration at `config_path` calls `name`.
pub(super) fn beside(config_path: &Path, name: &str) -> PathBuf {
    config_path.parent().unwrap_or(config_path).join(name.trim())
}

/// The same for a Unix socket, whose path must be short.
pub(super) fn socket_beside(config_path: &Path, name: &str) -> Result<PathBuf, String> {
    let socket = beside(config_path, name);
    if socket.as_os_str().len() > MAX_SOCKET_PATH {
        return Err(format!("a socket's path has at most {MAX_SOCKET_PATH} bytes"));
    }
    Ok(socket)
}
