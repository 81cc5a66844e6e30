//! Braid's data path as pure logic: bytes and the time come in as arguments, bytes go out.
//!
//! [`Ingress`] packs packets into fragments, splits each fragment into shares and seals them.
//! [`Egress`] opens shares, joins any k of them and delivers the packets once and in order.
//! `docs/wire-format.md` specifies what passes between the two.
//!
//! Each worker thread of the sender numbers its fragments from 0. That sequence is a *lane*, and
//! the receiver restores the order within each lane.
//!
//! Whatever a release of this crate has made public stays, under the same name. Items that are
//! hidden from this documentation serve only the other crates of Braid's workspace, and may change.

#![warn(missing_docs)]

pub mod checksum;
mod cipher;
mod coalesce;
mod counters;
mod egress;
mod field;
mod fragment;
mod frames;
mod headers;
pub mod hopping;
mod ingress;
mod kernel;
mod packet;
mod path_id;
mod reassembly;
mod scheme;
mod seal;
mod sharing;
mod threshold;
pub mod wire;
mod writer;

pub use cipher::{Cipher, Secret, TAG_LEN};
pub use coalesce::Coalescer;
#[doc(hidden)]
pub use counters::Arrivals;
pub use counters::{Counter, Counters, PathCounters};
#[doc(hidden)]
pub use egress::OpenedFrame;
pub use egress::{Egress, EgressConfig, Reject};
#[doc(hidden)]
pub use fragment::{Packer, Progress};
pub use frames::Frames;
pub use ingress::{Ingress, IngressConfig, OutgoingPath};
pub use kernel::Kernel;
pub use packet::{Packet, Train, Transport};
pub use path_id::{MAX_PATHS, PathId, PathSet};
pub use reassembly::ReorderLimits;
pub use scheme::Scheme;
pub use seal::DataKey;
pub use sharing::{Joiner, Splitter};
pub use threshold::{Threshold, ThresholdError};
#[doc(hidden)]
pub use writer::{Fragment, FrameWriter, Transmission, WrittenFrame};

/// The name in the first release.
pub use egress::EgressConfig as Receiving;
/// The name in the first release.
pub use ingress::IngressConfig as Sending;
/// The name in the first release.
pub use ingress::OutgoingPath as Outlet;
/// The name in the first release.
pub use path_id::PathId as Slot;
/// The name in the first release.
pub use path_id::PathSet as SlotSet;
/// The name in the first release.
pub use reassembly::ReorderLimits as Limits;
