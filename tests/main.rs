//! The real binary, in network namespaces. These tests need root.

mod commands;
mod rig;
mod traffic;
mod wire;

#[cfg(feature = "public-data")]
mod public_data;
