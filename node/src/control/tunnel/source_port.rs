//! Trying other source ports for a path that stays down, since its entry in a NAT may have gone bad.
//!
//! A trial is short, and between trials the path goes back to its last good port. The cause is far more
//! often a cut, and a firewall may let only that port pass when the link returns.

use std::time::{Duration, Instant};

/// A path is down for this long before each trial.
const PATIENCE: Duration = Duration::from_secs(8);
const TRIAL: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct SourcePort {
    /// The port on which the path last came up; `None` for the configured one.
    home: Option<u16>,
    state: Search,
}

/// What matters of a path to its port.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// The user has fixed its port, or the peer calls it there.
    Fixed,
    /// Its probes pass both ways.
    Both,
    /// They do not, though the tunnel has a connection.
    Connected,
    None,
}

#[derive(Clone, Copy, Default)]
enum Search {
    #[default]
    Idle,
    Waiting {
        until: Instant,
    },
    Trying {
        port: u16,
        until: Instant,
        reach: Reach,
    },
}

impl SourcePort {
    /// The port to send from; `None` for the configured one.
    pub(super) fn get(&self) -> Option<u16> {
        match self.state {
            Search::Trying { port, .. } => Some(port),
            Search::Idle | Search::Waiting { .. } => self.home,
        }
    }

    /// Moves on by the path's `reach`. A trial is of the port that `free_port` gives.
    pub(super) fn update(
        &mut self,
        now: Instant,
        reach: Reach,
        free_port: impl FnOnce() -> Option<u16>,
    ) {
        let waiting = Search::Waiting { until: now + PATIENCE };
        let trying = |port| Search::Trying { port, until: now + TRIAL, reach };

        self.state = match (reach, self.state) {
            (Reach::Fixed, _) => {
                self.home = None;
                Search::Idle
            }
            (Reach::Both, _) => {
                self.home = self.get();
                Search::Idle
            }
            (_, Search::Idle) => waiting,
            (_, Search::Waiting { until }) if now >= until => free_port().map_or(waiting, trying),
            // The handshake has used up some of the time that the probes need.
            (Reach::Connected, Search::Trying { port, reach: Reach::None, .. }) => trying(port),
            (_, Search::Trying { until, .. }) if now >= until => waiting,
            (_, unchanged) => unchanged,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The port in each of some seconds, in which the path has these reaches.
    fn ports(reaches: &[(Reach, u16)]) -> Vec<Option<u16>> {
        let start = Instant::now();
        let mut source = SourcePort::default();
        let by_second = reaches.iter().flat_map(|&(reach, seconds)| vec![reach; seconds.into()]);

        let mut ports = Vec::new();
        for (reach, second) in by_second.zip(0..) {
            source.update(start + Duration::from_secs(second.into()), reach, || Some(second));
            ports.push(source.get());
        }
        ports
    }

    #[test]
    fn a_path_that_stays_down_tries_a_new_port_for_two_seconds_in_ten() {
        let round = |port| [vec![None; 8], vec![Some(port); 2]].concat();
        assert_eq!(ports(&[(Reach::Connected, 20)]), [round(8), round(18)].concat());
    }

    #[test]
    fn a_port_that_works_is_kept_until_the_peer_calls_the_path() {
        let ports =
            ports(&[(Reach::None, 9), (Reach::Both, 5), (Reach::None, 12), (Reach::Fixed, 20)]);

        assert_eq!(ports[8..22], [Some(8); 14]);
        assert_eq!(ports[22..26], [Some(22), Some(22), Some(8), Some(8)]);
        assert_eq!(ports[26..], [None; 20]);
    }

    #[test]
    fn a_trial_starts_afresh_when_the_handshake_is_done() {
        let ports = ports(&[(Reach::None, 9), (Reach::Connected, 3)]);
        assert_eq!(ports[8..], [Some(8), Some(8), Some(8), None]);
    }
}
