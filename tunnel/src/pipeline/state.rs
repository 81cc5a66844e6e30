//! What the control plane tells the pipeline to do with one tunnel.

use std::net::SocketAddr;

use braid_codec::hopping::Admission;
use braid_codec::{MAX_PATHS, PathId, Receiving, Sending};

/// A tunnel's keys, threshold and far addresses. The default neither sends nor receives.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ForwardingState {
    pub sending: Option<Sending>,
    pub receiving: Option<Receiving>,
    /// `None` if incoming labels do not hop.
    pub admission: Option<Admission>,
    /// Each path's far address.
    pub remotes: [Option<SocketAddr>; MAX_PATHS],
    /// Other addresses that get a path's shares too, since the peer may be at any of them.
    pub rivals: Vec<(PathId, SocketAddr)>,
}
