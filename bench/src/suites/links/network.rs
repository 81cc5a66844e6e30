//! Two hosts on a case's links, and the way in which a contender carries traffic between them.

use std::path::Path;
use std::time::{Duration, Instant};

use braid::internal::traffic::{Download, Route, Transport};
use braid::internal::{Lab, Side, path_name, pause_span};

use super::cases::Case;
use crate::process::shell;

/// Traffic starts this long after the links do, so that each contender meets the same part of a
/// trace, and gateways have measured their paths.
const START_AFTER: Duration = Duration::from_millis(1500);

/// What carries the traffic.
#[derive(Clone, Copy)]
pub(super) enum Bonding<'a> {
    Braid {
        program: &'a Path,
        protection: Option<&'a str>,
    },
    /// The best link alone.
    None,
    /// Downloads use all links. MPTCP carries no UDP, so the call takes the best.
    Mptcp,
}

pub(super) struct LinkNetwork<'a> {
    pub(super) lab: Lab,
    bonding: Bonding<'a>,
    best_path: usize,
}

impl<'a> LinkNetwork<'a> {
    pub(super) fn start(case: &Case, bonding: Bonding<'a>) -> anyhow::Result<Self> {
        let mut blueprint = case.set.blueprint();
        if let Bonding::Braid { protection: Some(protection), .. } = bonding {
            blueprint.tunnel = format!("protection = \"{protection}\"");
        }
        let program = match bonding {
            Bonding::Braid { program, .. } => program,
            Bonding::None | Bonding::Mptcp => Path::new("no gateway runs"),
        };

        let lab = Lab::build(program, blueprint)?;
        let mut network = Self { lab, bonding, best_path: case.best_path() };

        let links_started = Instant::now();
        network.lab.wires.set_links(&case.set.links);
        for (path, link) in case.links_back.iter().flatten().enumerate() {
            network.lab.wires.set_link_from(path, Side::B, link.clone());
        }

        match bonding {
            Bonding::Braid { .. } => network.lab.start_gateways()?,
            Bonding::Mptcp => network.add_mptcp_endpoints()?,
            Bonding::None => {}
        }
        pause_span(START_AFTER.saturating_sub(links_started.elapsed()))?;
        Ok(network)
    }

    /// The way of what `from` sends.
    pub(super) fn route(&self, from: Side) -> Route<'_> {
        match self.bonding {
            Bonding::Braid { .. } => Route::through(&self.lab, from),
            Bonding::None | Bonding::Mptcp => Route::over(&self.lab, from, self.best_path),
        }
    }

    pub(super) fn download(&self, from: Side) -> anyhow::Result<Download> {
        let transport = match self.bonding {
            Bonding::Mptcp => Transport::Mptcp,
            Bonding::Braid { .. } | Bonding::None => Transport::Tcp,
        };
        Download::start(self.route(from), transport)
    }

    /// Each end announces its other addresses, and the peer opens a subflow to each.
    fn add_mptcp_endpoints(&self) -> anyhow::Result<()> {
        let paths = self.lab.blueprint.threshold.n();
        for side in Side::BOTH {
            let host = self.lab.host(side);
            host.sysctl("net.mptcp.enabled", "1")?;
            // By default an announcement that is lost comes again only after two minutes.
            host.sysctl("net.mptcp.add_addr_timeout", "1")?;
            shell(host, "ip mptcp limits set subflows 8 add_addr_accepted 8")?;

            for path in (0..paths).filter(|&path| path != self.best_path) {
                let address = side.outer(path, false);
                let name = path_name(path);
                shell(host, &format!("ip mptcp endpoint add {address} dev {name} signal"))?;
            }
        }
        Ok(())
    }
}
