//! Braid's data path as pure logic: bytes and the time come in as arguments, bytes go out.
//!
//! [`Ingress`] packs packets into fragments, splits each fragment into shares and seals them.
//! [`Egress`] opens shares, joins any k of them and delivers the packets once and in order.
//! `docs/wire-format.md` specifies what passes between the two.
//!
//! This crate serves the `braid` binary. Its Rust interface is internal and may change in any
//! release; the wire format does not.

#![warn(missing_docs)]

pub mod checksum;
mod coalesce;
mod counters;
mod egress;
mod field;
pub mod hopping;
mod ingress;
mod kernel;
mod packet;
mod path_id;
mod reassembly;
mod scheme;
mod seal;
mod unit;
pub mod wire;

pub use coalesce::Coalescer;
pub use counters::{Arrivals, Counter, Counters, PathCounters};
pub use egress::{Egress, Receiving, Reject};
pub use ingress::{Frames, Ingress, Outlet, Sending};
pub use kernel::Kernel;
pub use packet::{Packet, Train, Transport};
pub use path_id::{MAX_PATHS, PathId, PathSet};
pub use reassembly::Limits;
pub use scheme::{Joiner, Scheme, Splitter, Threshold, ThresholdError};
pub use seal::{Cipher, DataKey, Secret, TAG_LEN};

// The names of the first release.
pub use path_id::{PathId as Slot, PathSet as SlotSet};
