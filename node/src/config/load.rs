//! Loading a configuration from its file.

use std::io;
use std::path::{Path, PathBuf};

use super::check::files::{ConfigFiles, ReadFile};
use super::check::{self, control_socket, naming};
use super::settings::node::Config;
use super::settings::pce::PceConfig;
use super::tables::node::FileTable;
use crate::input::source::{BadInput, Source};
use crate::input::text::{self, TextError};

impl Config {
    /// Reads and checks the file at `path`.
    pub fn load(path: &Path) -> Result<Self, BadInput> {
        Self::read(&Source::read(path)?, path, text::read)
    }

    /// Checks `source` as if it were at `path`, with no other file beside it.
    pub fn parse(source: &Source, path: &Path) -> Result<Self, BadInput> {
        Self::read(source, path, |_, _| Err(TextError::Io(io::ErrorKind::NotFound.into())))
    }

    /// Checks `source` as if it were at `path`, and gets the files that it names from `read_file`.
    pub(super) fn read(
        source: &Source,
        path: &Path,
        read_file: ReadFile,
    ) -> Result<Self, BadInput> {
        let table: FileTable = source.parse()?;
        check::node::config(&ConfigFiles::new(source, path, read_file), &table)
    }

    /// Lets each tunnel that was in the `running` configuration keep its identity, whichever of its
    /// siblings have come or gone.
    pub fn keep_labels_of(&mut self, running: &Self) {
        naming::carry_over(&mut self.tunnels, &running.tunnels);
    }

    /// Finds the control socket, even if the rest of the file has been edited into a bad state.
    pub fn control_socket(path: &Path) -> Result<PathBuf, BadInput> {
        control_socket::find_for_node(&Source::read(path)?, path)
    }
}

impl PceConfig {
    /// Where the PCE that `path` configures answers, even if the rest of that file has a fault now.
    pub fn control_socket(path: &Path) -> Result<PathBuf, BadInput> {
        control_socket::find_for_pce(&Source::read(path)?, path)
    }
}
