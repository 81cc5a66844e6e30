//! The configuration file, which is written again only while it is just as it was written.
//!
//! Its last two lines are comments: the user's choices, and a checksum of all that comes before.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;
use braid_node::input::source::BadInput;
use braid_node::input::text::{self, TextError};
use braid_tunnel::config::short_hash;

use super::options::Choices;

const CHOICES: &str = "# braid init: ";
const CHECKSUM: &str = "# unedited: ";
const MAX_LEN: u64 = 4 << 20;

/// The choices with which the file at `path` was written, or none if there is no file yet.
pub(super) fn earlier_choices(path: &Path) -> Result<Choices, BadInput> {
    let name = path.display();
    let text = match text::read(path, MAX_LEN) {
        Ok(text) => text,
        Err(TextError::Io(error)) if error.kind() == io::ErrorKind::NotFound => Default::default(),
        Err(error) => return Err(BadInput(format!("{name}: {error}"))),
    };
    if text.is_empty() {
        return Ok(Choices::default());
    }

    choices_if_unedited(&text).ok_or_else(|| {
        BadInput(format!(
            "{name} has been written or edited by hand, so it stays as it is; name another file, \
             or move this one away"
        ))
    })
}

/// Replaces the file in one step.
pub(super) fn write(path: &Path, settings: &str, choices: &Choices) -> anyhow::Result<()> {
    let body = format!("{settings}\n{CHOICES}{}\n", serde_json::to_string(choices)?);
    let text = format!("{body}{CHECKSUM}{}\n", checksum(&body));

    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let draft = target.with_extension(format!("init-{}", std::process::id()));
    let outcome = write_new(&draft, &text).and_then(|()| fs::rename(&draft, &target));
    if outcome.is_err() {
        let _ = fs::remove_file(&draft);
    }
    outcome.with_context(|| format!("cannot write {}", path.display()))
}

fn write_new(path: &Path, text: &str) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

fn choices_if_unedited(text: &str) -> Option<Choices> {
    let (body, sum) = text.rsplit_once(CHECKSUM)?;
    let (_, choices) = body.rsplit_once(CHOICES).filter(|_| sum.trim_end() == checksum(body))?;
    serde_json::from_str(choices).ok()
}

fn checksum(text: &str) -> String {
    format!("{:08x}", short_hash(text.as_bytes()))
}
