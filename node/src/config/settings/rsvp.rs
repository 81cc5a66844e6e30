//! The settings of a router that runs RSVP-TE.

use std::collections::{BTreeMap, BTreeSet};

use braid_signaling::rsvp::Settings;

use super::forwarder::ForwarderConfig;
use super::pce::PcepEndpoint;

/// The settings of the `[rsvp]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct RsvpConfig {
    /// Where the table is, as `file:line`.
    pub place: String,
    /// The protocol's own: the router id, the timers and the neighbours' keys.
    pub settings: Settings,
    /// The interfaces on which it runs, each with the bits a second that may be reserved on it.
    pub interfaces: BTreeMap<String, Option<u64>>,
    /// Those of them that lead to other providers.
    pub external: BTreeSet<String>,
    pub forwarder: ForwarderConfig,
    /// Where to ask for routes, and for what path keys stand for.
    pub pce: Option<PcepEndpoint>,
}
