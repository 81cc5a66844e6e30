//! What tunnels have in common with the sessions of a group: defaults, and paths that are LSPs.
//!
//! The settings themselves are `TunnelConfig`, in `braid_tunnel::config`.

use braid_tunnel::config::{PathConfig, Via};

pub(crate) const DEFAULT_MAX_WAIT_MS: u64 = 1000;
pub(crate) const DEFAULT_HOP_SLOT_MS: u32 = 1000;

/// RSVP-TE's priorities run from 0, the highest, to 7 (RFC 3209).
pub(crate) const LOWEST_PRIORITY: u8 = 7;
/// By default an LSP pre-empts no other, and no other pre-empts it.
pub(crate) const DEFAULT_SETUP_PRIORITY: u8 = LOWEST_PRIORITY;
pub(crate) const DEFAULT_HOLD_PRIORITY: u8 = 0;

/// The name of the path that is a tunnel's LSP at `index`, which counts from 0.
pub fn lsp_name(index: usize) -> String {
    format!("lsp{}", index + 1)
}

/// A path for each of the `count` LSPs that the table at `place` asks for.
pub(crate) fn lsp_paths(place: &str, count: usize) -> Vec<PathConfig> {
    (0..count).map(|index| PathConfig::new(place, lsp_name(index), Via::Lsp(index))).collect()
}
