//! Linux, in safe terms. Every platform quirk lives here, and so does all `unsafe` code.

pub mod block_route;
pub(crate) mod bpf;
pub mod interfaces;
pub mod mpls;
pub mod namespace;
pub mod netlink;
pub mod packet;
pub mod readable;
pub mod route;
mod socket_options;
mod stacking;
pub mod sysctl;
pub mod tun;
pub mod udp;
pub mod unix;
mod virtio;
pub mod watch;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// Raises the process's limit on open files to its hard limit.
pub fn allow_many_files() -> nix::Result<()> {
    let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, hard_limit, hard_limit)
}

/// Reports `states` to the service manager, if there is one.
pub fn notify(states: &[sd_notify::NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(false, states) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}
