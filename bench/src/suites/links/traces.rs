//! The mobile links: recorded ones where there are any, and else generated ones.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use braid::internal::link::{LinkSet, Trace};

/// The mobile links, and in words where their traces are from.
pub(super) fn mobile_links() -> anyhow::Result<(LinkSet, String)> {
    let Some(data) = std::env::var_os("BRAID_DATA") else {
        let origin = "generated traces, since BRAID_DATA is not set".to_owned();
        return Ok((LinkSet::generated_mobile(1), origin));
    };

    let folder = Path::new(&data).join("traces");
    let files = trace_files(&folder).with_context(|| {
        format!("cannot list {}; unset BRAID_DATA for generated traces", folder.display())
    })?;
    let [first, second, third, ..] = &files[..] else {
        bail!(
            "{} needs three .down files; unset BRAID_DATA for generated traces",
            folder.display()
        );
    };

    let traces = [Trace::read(first)?, Trace::read(second)?, Trace::read(third)?];
    let names = [first, second, third].map(|file| file.file_stem().unwrap_or_default().display());
    let origin = format!("the recorded traces {}, {} and {}", names[0], names[1], names[2]);
    Ok((LinkSet::mobile(traces), origin))
}

/// The downlink traces in `folder`, by name.
fn trace_files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let file = entry?.path();
        if file.extension().is_some_and(|extension| extension == "down") {
            files.push(file);
        }
    }

    files.sort();
    Ok(files)
}
