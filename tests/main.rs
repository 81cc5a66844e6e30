//! The real binary, in network namespaces. These tests need root.

mod chaos;
mod commands;
mod conformance;
mod decode;
mod flood;
mod forwarders;
mod hopping;
mod host;
mod monitoring;
mod multicast;
mod native;
mod order;
mod output;
mod paths;
mod pce;
mod plan;
mod reload;
mod rig;
mod scale;
mod session;
mod signalling;
mod topology;
mod traffic;
mod vm;
mod wire;
