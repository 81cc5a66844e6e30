//! `braid keygen`: a new private key.

use std::io;
use std::path::Path;

use braid_node::input::source::BadInput;
use braid_node::key_file;
use braid_node::output::say;
use braid_tunnel::identity::Identity;

/// Writes the private key to `file`, and prints the public key.
pub(super) fn run(file: &Path) -> anyhow::Result<()> {
    let identity = Identity::generate();
    key_file::save(&identity, file).map_err(|error| explain_failure(file, &error))?;

    say!("{}", identity.public());
    Ok(())
}

fn explain_failure(file: &Path, error: &io::Error) -> anyhow::Error {
    let name = file.display();
    match error.kind() {
        io::ErrorKind::AlreadyExists => {
            BadInput(format!("{name} exists, and a key is never replaced; name a new file")).into()
        }
        io::ErrorKind::NotFound => {
            BadInput(format!("{name}: its folder does not exist; make that first")).into()
        }
        _ => anyhow::anyhow!("cannot write {name}: {error}"),
    }
}
