//! The two ends of the lab's tunnel, and the names and addresses that each has.

use std::net::{IpAddr, Ipv6Addr};
use std::ops::{Index, IndexMut};

/// One end of the tunnel; as a direction, the end that sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    A,
    B,
}

impl Side {
    /// A, then B.
    pub const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The far end.
    pub fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }

    /// The name in files and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::A => "a",
            Self::B => "b",
        }
    }

    /// This end's address on a path.
    pub fn outer(self, path: usize, ipv6: bool) -> IpAddr {
        let network = path as u8 + 1;
        let host = self.host_number();
        if ipv6 {
            Ipv6Addr::new(0xfd00, network.into(), 0, 0, 0, 0, 0, host.into()).into()
        } else {
            [10, network, 0, host].into()
        }
    }

    /// This end's Ethernet address on a wire.
    pub fn mac(self, path: usize) -> [u8; 6] {
        [2, 0, 0, 0, path as u8, self as u8]
    }

    /// This end's address in the tunnel.
    pub fn inner(self, ipv6: bool) -> IpAddr {
        let host = self.host_number();
        if ipv6 {
            Ipv6Addr::new(0xfd77, 0, 0, 0, 0, 0, 0, host.into()).into()
        } else {
            [10, 77, 0, host].into()
        }
    }

    /// The last part of each of this end's IP addresses.
    fn host_number(self) -> u8 {
        self as u8 + 1
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// The name of a path and of its interfaces.
pub fn path_name(path: usize) -> String {
    format!("path{}", path + 1)
}
