//! What the control plane tells the pipeline to do with one tunnel.

use std::net::SocketAddr;

use braid_codec::hopping::GateConfig;
use braid_codec::{EgressConfig, IngressConfig, MAX_PATHS, PathId};

/// A tunnel's keys, threshold and far addresses. The default neither sends nor receives.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ForwardingState {
    pub ingress: Option<IngressConfig>,
    pub egress: Option<EgressConfig>,
    /// `None` if incoming labels do not hop.
    pub gate: Option<GateConfig>,
    /// Each path's far address.
    pub remotes: [Option<SocketAddr>; MAX_PATHS],
    /// Other addresses that get a path's shares too, since the peer may be at any of them.
    pub rivals: Vec<(PathId, SocketAddr)>,
}
