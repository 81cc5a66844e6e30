//! The most likely reason why a tunnel is down, and the next step.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Instant;

use braid_tunnel::session::{Path, PathFault, Problem};

use super::RunningTunnel;
use super::path::HostPath;
use crate::config::Via;

impl RunningTunnel {
    /// One sentence, for a tunnel that is down.
    pub(super) fn diagnosis(&self, now: Instant) -> String {
        if let Some(problem) = self.session.problems().into_iter().find(Problem::stops_packets) {
            return problem.to_string();
        }

        let mut explained = Vec::new();
        let mut unexplained = Vec::new();
        for ((_, path), host_path) in self.session.paths().zip(self.paths.values()) {
            match known_cause(path, host_path) {
                _ if path.is_up() => {}
                Some(cause) => explained.push(format!("{}: {cause}", path.config.name)),
                None => unexplained.push(path),
            }
        }

        // With the peer silent, what is wrong with some paths may be beside the point.
        let threshold = self.session.config().threshold;
        let is_enough = explained.len() > threshold.n() - threshold.k();
        if !self.session.hears_peer() && !is_enough {
            return self.explain_silence(now, &unexplained);
        }

        let cause =
            explained.into_iter().next().or_else(|| Some(explain_path(unexplained.first()?)));
        match cause {
            Some(cause) => format!("too few paths work; {cause}"),
            None => "the ends have not agreed on keys yet; if that lasts, see the peer's status"
                .to_owned(),
        }
    }

    /// Why nothing may come on any of `paths`.
    fn explain_silence(&self, now: Instant, paths: &[&Path]) -> String {
        let remotes: Vec<_> = paths.iter().filter_map(|path| called_address(path)).collect();
        let locals: Vec<_> =
            paths.iter().filter_map(|path| Some(path.config.via.endpoint()?.address)).collect();

        if self.session.is_called_in_vain(now) {
            let towards =
                if remotes.is_empty() { "the answers".to_owned() } else { ports(&remotes) };
            format!(
                "the peer's calls arrive, but it gets no answer; check that the firewalls on the way \
                 there pass {towards}"
            )
        } else if !remotes.is_empty() {
            let hosts = list(remotes.iter().map(SocketAddr::ip));
            format!(
                "no answer from {hosts}; check that Braid runs there, and that the firewalls at both \
                 ends pass {}",
                ports(&remotes)
            )
        } else if !locals.is_empty() {
            format!(
                "the peer does not call; check that Braid runs there, that its `remote` is this host, \
                 and that the firewall here passes {}",
                ports(&locals)
            )
        } else {
            "no answer from the peer; check that Braid runs there, and the labels on the way"
                .to_owned()
        }
    }
}

/// What is known to keep `path` down.
fn known_cause(path: &Path, host_path: &HostPath) -> Option<String> {
    if matches!(path.config.via, Via::Lsp(_)) && host_path.tx.is_none() {
        return Some("its LSP is not up; see what its line below says".to_owned());
    }
    host_path.loop_cause().or(host_path.local_cause.as_ref()).cloned()
}

/// What to do about a path of which only the fault is known.
fn explain_path(path: &Path) -> String {
    let fault = path.fault().unwrap_or(PathFault::Silent);
    let address = called_address(path).or(path.config.via.endpoint().map(|local| local.address));

    let step = match (fault, address) {
        (PathFault::Silent | PathFault::NotHeard | PathFault::NotHeardByPeer, Some(address)) => {
            format!("; check its link, and that the firewalls on it pass {}", ports(&[address]))
        }
        (PathFault::LoopsAtPeer, _) => String::new(),
        _ => "; check its link".to_owned(),
    };
    format!("{}: {fault}{step}", path.config.name)
}

fn called_address(path: &Path) -> Option<SocketAddr> {
    path.config.via.endpoint().and(path.configured_remote())
}

fn ports(addresses: &[SocketAddr]) -> String {
    format!("UDP port {}", list(addresses.iter().map(SocketAddr::port)))
}

/// Each of `items` once, in order.
fn list<T: Ord + ToString>(items: impl Iterator<Item = T>) -> String {
    let words: Vec<_> = items.collect::<BTreeSet<_>>().iter().map(T::to_string).collect();
    words.join(", ")
}
