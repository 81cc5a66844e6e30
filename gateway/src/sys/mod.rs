//! Linux, in safe terms. Every platform quirk lives here.

pub mod namespace;
pub mod netlink;
pub mod packet;
pub mod tun;
pub mod udp;
