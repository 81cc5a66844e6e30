//! The addresses of a tunnel's paths that can move: far ones that are names, and source ports.

use std::cell::LazyCell;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use braid_tunnel::config::RemoteName;
use braid_tunnel::session::Path;
use tracing::{debug, info};

use super::RunningTunnel;
use super::path::HostPath;
use super::source_port::Reach;
use crate::control::host::HostState;
use crate::control::resolver::{Answer, Resolver};

/// A path's name is looked up again once the path has been silent for this long.
const NAME_PATIENCE: Duration = Duration::from_secs(3);

/// A port that nothing uses, which is found when it is first needed.
pub(in crate::control) type FreePort = LazyCell<Option<u16>>;

impl RunningTunnel {
    /// Notes which paths are silent, and returns the names of those that need a new lookup.
    pub(in crate::control) fn names_to_look_up(&mut self, now: Instant) -> Vec<&str> {
        let mut names = Vec::new();

        for ((_, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            if path.passes_probes() {
                host_path.silent_since = None;
            } else {
                host_path.silent_since.get_or_insert(now);
            }

            if let Some(name) = path.config.via.remote_name()
                && needs_address(now, path, host_path)
            {
                names.push(name.host.as_str());
            }
        }
        names
    }

    /// Gives the paths that need an address one from each new answer of the `resolver`.
    pub(in crate::control) fn take_answers(&mut self, now: Instant, resolver: &Resolver) {
        let mut moves = Vec::new();

        for ((path_id, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let Some(name) = path.config.via.remote_name() else { continue };
            let Some(answer) = resolver.answer(&name.host) else { continue };
            if !needs_address(now, path, host_path) || host_path.answered == Some(answer.came) {
                continue;
            }
            host_path.answered = Some(answer.came);

            let outcome = next_address(path, name, answer);
            host_path.name_problem = outcome.as_ref().err().cloned();
            if let Ok(address) = outcome
                && path.configured_remote() != Some(address)
            {
                info!(
                    tunnel = self.title,
                    path = path.config.name,
                    "{} is at {address}",
                    name.host
                );
                moves.push((path_id, address));
            }
        }

        for (path_id, address) in moves {
            self.session.set_remote(now, path_id, address);
            self.deadline = now;
        }
    }

    /// Has the host give the paths that stay down other source ports. Returns whether that is a change.
    pub(in crate::control) fn try_source_ports(
        &mut self,
        now: Instant,
        host: &mut HostState,
        free_port: &FreePort,
    ) -> bool {
        let config = self.session.config();
        // A class follows its tunnel.
        if config.class.is_some() {
            return false;
        }

        let mut has_changed = false;
        for ((_, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let reach = reach(path, self.session.is_connected());
            host_path.source_port.update(now, reach, || **free_port);

            let port = host_path.source_port.get();
            if host.set_source_port(&config.name, &host_path.via, port) {
                debug!(
                    tunnel = self.title,
                    path = path.config.name,
                    port,
                    "changing the source port"
                );
                has_changed = true;
            }
        }
        has_changed
    }
}

fn needs_address(now: Instant, path: &Path, host_path: &HostPath) -> bool {
    let is_silent = host_path.silent_since.is_some_and(|since| now >= since + NAME_PATIENCE);
    is_silent || path.configured_remote().is_none()
}

/// The address in `answer` that follows the one which `path` has tried, or else what is wrong.
fn next_address(path: &Path, name: &RemoteName, answer: &Answer) -> Result<SocketAddr, String> {
    let RemoteName { host, port } = name;
    let addresses = answer.addresses.as_ref().map_err(|why| {
        format!(
            "cannot look up {host} ({why}); check the name, and that this host reaches its DNS \
             server outside the tunnel"
        )
    })?;

    let is_ipv4 = path.config.via.endpoint().is_some_and(|local| local.address.is_ipv4());
    let usable: Vec<IpAddr> =
        addresses.iter().copied().filter(|it| it.is_ipv4() == is_ipv4).collect();
    let tried = path.configured_remote().map(|remote| remote.ip());

    match usable.iter().find(|&&address| Some(address) > tried).or(usable.first()) {
        Some(&address) => Ok(SocketAddr::new(address, *port)),
        None if is_ipv4 => {
            Err(format!("{host} has no IPv4 address; add one, or set local = \"::\""))
        }
        None => Err(format!("{host} has no IPv6 address; add one, or set local = \"0.0.0.0\"")),
    }
}

fn reach(path: &Path, is_connected: bool) -> Reach {
    let is_caller = path.config.via.endpoint().is_some() && path.configured_remote().is_some();

    if !is_caller || path.config.has_fixed_port || path.is_called_by_peer() {
        Reach::Fixed
    } else if path.passes_probes() {
        Reach::Both
    } else if is_connected {
        Reach::Connected
    } else {
        Reach::None
    }
}
