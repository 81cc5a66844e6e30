//! Finding the control sockets of the nodes that run on this host.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::config::{Config, SOCKET_FOLDER};

/// The sockets in the usual folder, and those that the files of `braid run` processes name. Some may
/// be closed to this user.
pub fn find_control_sockets() -> Vec<PathBuf> {
    let mut candidates = entries(Path::new(SOCKET_FOLDER));
    candidates.retain(|path| path.extension().is_some_and(|it| it == "sock"));
    candidates.extend(entries(Path::new("/proc")).iter().filter_map(|it| socket_of_process(it)));

    let distinct: BTreeSet<_> =
        candidates.into_iter().map(|path| path.canonicalize().unwrap_or(path)).collect();
    distinct.into_iter().filter(|path| may_answer(path)).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}

/// The socket of the `process` with this folder in `/proc`, if it is a node.
fn socket_of_process(process: &Path) -> Option<PathBuf> {
    let command_line = fs::read(process.join("cmdline")).ok()?;
    let mut words = command_line.split(|&byte| byte == 0).map(OsStr::from_bytes);

    let program = Path::new(words.next()?).file_name()?;
    if !program.as_bytes().starts_with(b"braid") || words.next()? != "run" {
        return None;
    }

    // Only root can see a node's working folder, which a relative path needs.
    let folder = fs::read_link(process.join("cwd")).unwrap_or_else(|_| process.to_owned());
    let config = words.map(|word| folder.join(word)).find(|path| path.is_file())?;
    Config::control_socket(&config).ok()
}

/// A node that has crashed leaves its socket's file behind.
fn may_answer(socket: &Path) -> bool {
    match UnixStream::connect(socket) {
        Ok(_) => true,
        Err(error) => error.kind() == io::ErrorKind::PermissionDenied,
    }
}
