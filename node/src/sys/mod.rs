//! Linux, in safe terms. Every platform quirk lives here.

pub mod mpls;
pub mod namespace;
pub mod netlink;
pub mod packet;
pub mod readable;
pub mod route;
mod stacking;
pub mod tun;
pub mod udp;
pub mod unix;
pub mod watch;

/// Lets the process open as many files as it is allowed to ask for.
pub fn allow_many_files() -> nix::Result<()> {
    use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
    getrlimit(RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(RLIMIT_NOFILE, most, most))
}

/// Tells the service manager, if there is one.
pub fn notify(states: &[sd_notify::NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(false, states) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}
