//! The arguments of `braid init`. The doc comments in this file are its help texts.

use std::net::IpAddr;
use std::path::PathBuf;

use clap::{Args, ValueHint};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

#[derive(Args)]
pub(crate) struct InitOptions {
    /// The configuration file to write; its key goes beside it
    #[arg(value_hint = ValueHint::FilePath)]
    pub(super) config: PathBuf,
    /// This end's address in the tunnel, such as 10.77.0.1/30
    #[arg(long, value_name = "PREFIX", value_parser = prefix)]
    pub(super) address: IpNet,
    #[command(flatten)]
    pub(super) choices: Choices,
}

// What the file remembers from one run to the next.
#[derive(Args, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Choices {
    /// The line that `braid init` printed on the other end
    #[arg(long, value_name = "CARD")]
    pub(super) peer: Option<String>,
    /// A network behind this end, for the peer to route into the tunnel; 0.0.0.0/0 is all of IPv4
    #[arg(long = "site", value_name = "PREFIX")]
    pub(super) sites: Vec<String>,
    /// The name, or the address with forwarded ports, by which the peer reaches an uplink
    #[arg(long, value_name = "[INTERFACE=]HOST")]
    pub(super) public: Vec<String>,
    /// An uplink whose bytes cost money; mobile modems are taken to be such
    #[arg(long, value_name = "INTERFACE")]
    pub(super) metered: Vec<String>,
    /// Use these interfaces only, in place of those that are found
    #[arg(long = "uplink", value_name = "INTERFACE")]
    pub(super) uplinks: Vec<String>,
    /// What becomes of the tunnel's packets while it is down [default: block]
    #[arg(long, value_name = "WHAT", value_parser = ["block", "pass"])]
    pub(super) when_down: Option<String>,
    /// The card that this end last printed.
    #[arg(skip)]
    pub(super) card: Option<String>,
}

impl Choices {
    /// These, and for each that is left out, the `earlier` run's.
    pub(super) fn or(self, earlier: Self) -> Self {
        let or = |new: Vec<String>, old| if new.is_empty() { old } else { new };
        Self {
            peer: self.peer.or(earlier.peer),
            sites: or(self.sites, earlier.sites),
            public: or(self.public, earlier.public),
            metered: or(self.metered, earlier.metered),
            uplinks: or(self.uplinks, earlier.uplinks),
            when_down: self.when_down.or(earlier.when_down),
            card: earlier.card,
        }
    }
}

/// Whether another host could send to `address`.
pub(super) fn is_unicast(address: IpAddr) -> bool {
    !address.is_unspecified() && !address.is_loopback() && !address.is_multicast()
}

pub(super) fn prefix(text: &str) -> Result<IpNet, &'static str> {
    text.trim().parse().map_err(|_| "expected an address and a prefix length, as in 10.77.0.1/30")
}
