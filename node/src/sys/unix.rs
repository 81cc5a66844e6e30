//! Unix sockets that only this user, and root, can open.

use std::fs::DirBuilder;
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

use anyhow::{Context, bail};
use nix::sys::stat::{Mode, umask};

/// Listens at `path`, in place of a dead socket. Errors name the `setting` that gave the path.
pub fn listen(path: &Path, setting: &str) -> anyhow::Result<UnixListener> {
    let remedy = format!("set `{setting}` to a place that this user can write");

    create_parent_folder(path).with_context(|| remedy.clone())?;
    remove_dead_socket(path, setting)?;

    let listener = bind_privately(path).context(remedy)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

fn create_parent_folder(path: &Path) -> io::Result<()> {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => {
            DirBuilder::new().recursive(true).mode(0o755).create(folder)
        }
        _ => Ok(()),
    }
}

/// Clears `path` of a socket on which nothing answers. Anything else there is an error.
fn remove_dead_socket(path: &Path, setting: &str) -> anyhow::Result<()> {
    let Ok(found) = path.symlink_metadata() else { return Ok(()) };

    if !found.file_type().is_socket() {
        bail!("a file is in the way; move it, or change `{setting}`");
    }
    if UnixStream::connect(path).is_ok() {
        bail!("another node answers there; stop it, or change `{setting}`");
    }
    Ok(std::fs::remove_file(path)?)
}

/// The socket is closed to other users from the start; a chmod afterwards would leave a gap.
fn bind_privately(path: &Path) -> io::Result<UnixListener> {
    let old_mask = umask(Mode::from_bits_truncate(0o177));
    let listener = UnixListener::bind(path);
    umask(old_mask);
    listener
}
