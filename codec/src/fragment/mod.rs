//! Packing packets into fragments, and unpacking them again.
//!
//! Packets lie end to end and may cross from one fragment into the next, so that every fragment of
//! a batch but the last is full. That suits UDP GSO, which wants equal segments. A fragment opens
//! with the place at which it resumes, so a lost one costs only the packets that it touched.

mod chunk;
mod packer;
mod unpacker;

pub(crate) use packer::MAX_FRAGMENT;
pub use packer::{Packer, Progress};
pub(crate) use unpacker::Unpacker;
