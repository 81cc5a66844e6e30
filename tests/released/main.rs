//! The promises to users of the last release, which `tests/build-released` builds.

#[allow(dead_code, unused_imports, reason = "the network tests use the rest")]
#[path = "../rig/mod.rs"]
mod rig;

mod peer;

use std::path::{Path, PathBuf};

/// A file of the release: `braid`, or one under `source/`.
fn released(name: &str) -> PathBuf {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/released").join(name);
    assert!(file.exists(), "{} is missing; run tests/build-released", file.display());
    file
}
