//! Writing a node's private key to its file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use braid_tunnel::identity::Identity;

/// Writes the key to a new file that only its owner can read.
pub fn save(identity: &Identity, path: &Path) -> io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;

    let outcome = file.write_all(identity.file_text().as_bytes()).and_then(|()| file.sync_all());
    if outcome.is_err() {
        let _ = fs::remove_file(path);
    }
    outcome
}
