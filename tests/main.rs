//! The real binary, in network namespaces. These tests need root.

mod chaos;
mod commands;
mod decode;
mod flood;
mod hopping;
mod host;
mod monitoring;
mod native;
mod order;
mod paths;
mod plan;
mod reload;
mod rig;
mod scale;
mod session;
mod signalling;
mod traffic;
mod wire;

#[cfg(feature = "public-data")]
mod public_data;
