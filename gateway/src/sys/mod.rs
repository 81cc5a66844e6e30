//! Linux, in safe terms. Every platform quirk lives here.

pub mod mpls;
pub mod namespace;
pub mod netlink;
pub mod packet;
pub mod readable;
pub mod route;
pub mod tun;
pub mod udp;
pub mod unix;
pub mod watch;

/// Lets the process open as many files as it is allowed to ask for.
pub fn allow_many_files() -> nix::Result<()> {
    use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
    getrlimit(RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(RLIMIT_NOFILE, most, most))
}
