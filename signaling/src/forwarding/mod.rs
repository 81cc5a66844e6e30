//! One model of label switching for every forwarder: a flow table and a virtual-port table, after
//! Singh and Khan's "Describing MPLS in an Open Flow enabled Software Defined Networks".
//!
//! Signalling writes to a [`Table`]. A forwarder takes the table's changes, makes them real, and says
//! how each went. One that cannot chain ports takes each flow flattened into a [`Rule`].

mod flow;
mod forwarder;
mod frame;
mod ports;
mod recovery;
mod rule;
mod switching;
mod table;
#[cfg(test)]
mod tests;

pub use self::flow::{Branch, Flow, Header, Key, NextHop, Op, Port, PortId};
pub use self::forwarder::{Attachment, Refusal, Totals, Usage};
pub use self::frame::{ETHER_TYPE_IPV4, ETHER_TYPE_IPV6, ETHER_TYPE_MPLS, Mac};
pub use self::rule::{Replica, Rule};
pub use self::switching::{Punt, Verdict, switch};
/// The name in the first release.
pub use self::table::DesiredEntry as Wish;
pub use self::table::{DesiredEntry, Table};
