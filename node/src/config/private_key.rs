//! Reading the private key that a configuration names, and checking it against the public keys.

use std::io::ErrorKind;
use std::path::Path;

use braid_tunnel::identity::{self, Identity, PublicKey};

use super::settings::node::Config;
use crate::input::source::BadInput;
use crate::input::text::{self, TextError};

impl Config {
    /// Whether the private key is there but closed to this user.
    pub fn key_is_out_of_reach(&self) -> bool {
        let Some((path, _)) = &self.node.private_key else { return false };

        match text::read(path, identity::MAX_FILE_LEN) {
            Err(TextError::Io(error)) => error.kind() == ErrorKind::PermissionDenied,
            _ => false,
        }
    }

    /// Reads the private key, if there is one.
    pub fn identity(&self) -> Result<Option<Identity>, BadInput> {
        let Some((path, place)) = &self.node.private_key else { return Ok(None) };

        let identity = read_identity(path)
            .map_err(|why| BadInput(format!("{place}: private key {}: {why}", path.display())))?;

        self.check_groups_list(identity.public())?;
        self.check_no_peer_has(identity.public())?;
        Ok(Some(identity))
    }

    fn check_groups_list(&self, own_key: PublicKey) -> Result<(), BadInput> {
        for group in &self.groups {
            if group.own_key.is_some_and(|listed| listed != own_key) {
                return Err(BadInput(format!(
                    "{}: group \"{}\" lists another key for this router; its own is {own_key}",
                    group.place, group.name
                )));
            }
        }
        Ok(())
    }

    fn check_no_peer_has(&self, own_key: PublicKey) -> Result<(), BadInput> {
        for tunnel in &self.tunnels {
            if tunnel.peer_key == own_key {
                return Err(BadInput(format!(
                    "{}: the peer_key of tunnel \"{}\" is this node's own key, so it was \
                     copied from the wrong end or the two nodes share a key; give each node its own \
                     with `braid keygen`",
                    tunnel.place, tunnel.name
                )));
            }
        }
        Ok(())
    }
}

/// Reads a key file. The error says what to do.
pub fn read_identity(path: &Path) -> Result<Identity, String> {
    let text = text::read(path, identity::MAX_FILE_LEN).map_err(|error| match error {
        TextError::Io(error) if error.kind() == ErrorKind::NotFound => {
            format!("no such file; make it with `braid keygen {}`", path.display())
        }
        TextError::Io(error) if error.kind() == ErrorKind::PermissionDenied => {
            "this user cannot read it; give it to the user that runs the node".to_owned()
        }
        other => other.to_string(),
    })?;

    text.parse::<Identity>().map_err(|error| error.to_string())
}
