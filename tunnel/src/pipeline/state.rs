//! What the control plane tells the pipeline to do with one tunnel.

use braid_codec::hopping::GateConfig;
use braid_codec::{EgressConfig, IngressConfig, MAX_PATHS, PathSet};

use crate::Destination;
use crate::sender::{PathLink, SenderConfig};

/// A tunnel's keys, threshold and far addresses. The default neither sends nor receives.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ForwardingState {
    pub ingress: Option<IngressConfig>,
    /// `None` if shares go in version 1 of the wire format: on every path, and at once.
    pub sender: Option<SenderConfig>,
    /// Each path's addresses and congestion control. In version 1 only the cap of that counts.
    pub links: Vec<PathLink>,
    /// For each path, the peer's paths that arrive on it.
    pub far_ends: [PathSet; MAX_PATHS],
    pub egress: Option<EgressConfig>,
    /// `None` if incoming labels do not hop.
    pub gate: Option<GateConfig>,
    /// Each path's far address.
    pub remotes: [Option<Destination>; MAX_PATHS],
}
