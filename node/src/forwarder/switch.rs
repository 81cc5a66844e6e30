//! What every kind of forwarder can do.

use std::collections::BTreeMap;
use std::os::fd::BorrowedFd;
use std::time::Instant;

use braid_signaling::forwarding::{Attachment, Punt, Table, Totals};

/// The host's Ethernet interfaces, by interface index.
pub(super) type Interfaces = BTreeMap<u32, Attachment>;

/// Something that switches labelled frames by the entries of a forwarding table.
pub(super) trait LabelSwitch: Send {
    /// Tells the switch which interfaces the host has now.
    fn set_interfaces(&mut self, now: Instant, interfaces: &Interfaces);

    /// Applies the changes in `table`, and tells it which entries were installed or refused. Frames
    /// that the switch has passed to the controller are added to `punts`. Returns when to poll next.
    fn poll(&mut self, now: Instant, table: &mut Table, punts: &mut Vec<Punt>) -> Instant;

    /// Whether the switch can send on this interface now.
    fn carries(&self, _interface: &Attachment) -> bool {
        true
    }

    /// Why the switch cannot take entries now, and what the operator can do about it.
    fn problem(&self) -> Option<String> {
        None
    }

    /// How many frames the switch has forwarded and dropped.
    fn totals(&self) -> Totals;

    /// Becomes readable when the switch is to be polled early.
    fn waker(&self) -> Option<BorrowedFd<'_>>;

    /// Removes all of Braid's entries that would outlast the process.
    fn withdraw(&mut self, table: &mut Table);
}

/// The interfaces whose incoming frames are to be switched, each with its index.
pub(super) fn admitted(interfaces: &Interfaces) -> impl Iterator<Item = (u32, &Attachment)> {
    interfaces
        .iter()
        .filter(|(_, interface)| interface.admits)
        .map(|(&index, interface)| (index, interface))
}
