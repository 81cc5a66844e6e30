//! Unix sockets that only this user, and root, can open.

use std::os::unix::fs::{DirBuilderExt, FileTypeExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

use anyhow::{Context, bail};
use nix::sys::stat::{Mode, umask};

/// Listens at `path`, in place of a dead socket. Errors name the `setting` that gave the path.
pub fn listen(path: &Path, setting: &str) -> anyhow::Result<UnixListener> {
    let remedy = || format!("set `{setting}` to a place that this user can write");
    if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        std::fs::DirBuilder::new()
            .recursive(true)
            .mode(0o755)
            .create(folder)
            .with_context(remedy)?;
    }
    match path.symlink_metadata() {
        Ok(found) if !found.file_type().is_socket() => {
            bail!("a file is in the way; move it, or change `{setting}`")
        }
        Ok(_) if UnixStream::connect(path).is_ok() => {
            bail!("another node answers there; stop it, or change `{setting}`")
        }
        Ok(_) => std::fs::remove_file(path)?,
        Err(_) => {}
    }
    // The socket is born closed to other users; a chmod afterwards would leave a gap.
    let mask = umask(Mode::from_bits_truncate(0o177));
    let listener = UnixListener::bind(path);
    umask(mask);
    let listener = listener.with_context(remedy)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}
