//! Reads capture files, and explains the MPLS, Braid, RSVP and PCEP packets in them.

pub mod capture;
mod dissect;
mod layer;
mod mpls;
mod packet;
mod pcapng;
mod pcep;
mod rsvp;

pub use self::dissect::Dissector;
pub(crate) use self::packet::DecodedPacket;
