//! Hearing that the host's interfaces or routes have changed.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

/// The most notices that are read at once.
const MAX_NOTICES: usize = 4096;

/// A netlink socket that only listens. It tells that something has changed, and not what.
pub struct NetlinkMonitor(netlink_sys::Socket);

impl NetlinkMonitor {
    /// Listens for changes to interfaces and their IPv4 addresses, in this thread's namespace.
    pub fn links() -> io::Result<Self> {
        Self::open(&[libc::RTNLGRP_LINK, libc::RTNLGRP_IPV4_IFADDR])
    }

    /// Listens for changes to routes, rules, next hops and IPv6 addresses.
    pub fn routes() -> io::Result<Self> {
        let watch = Self::open(&[
            libc::RTNLGRP_IPV4_ROUTE,
            libc::RTNLGRP_IPV4_RULE,
            libc::RTNLGRP_IPV6_ROUTE,
            libc::RTNLGRP_IPV6_RULE,
            libc::RTNLGRP_IPV6_IFADDR,
        ])?;

        // A kernel before 5.3 has no next-hop objects.
        let _ = watch.0.add_membership(libc::RTNLGRP_NEXTHOP);
        Ok(watch)
    }

    /// Whether there was a change since the last call. An overflow, which is an error, is one too.
    pub fn has_changed(&self) -> bool {
        let mut has_changed = false;
        for _ in 0..MAX_NOTICES {
            // The kernel discards the part of a notice that does not fit.
            let mut start = [0; 16];
            match self.0.recv(&mut &mut start[..], 0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                _ => has_changed = true,
            }
        }
        has_changed
    }

    fn open(groups: &[u32]) -> io::Result<Self> {
        let mut socket = netlink_sys::Socket::new(netlink_sys::protocols::NETLINK_ROUTE)?;
        socket.bind_auto()?;
        socket.set_non_blocking(true)?;

        for &group in groups {
            socket.add_membership(group)?;
        }
        Ok(Self(socket))
    }
}

impl AsFd for NetlinkMonitor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
