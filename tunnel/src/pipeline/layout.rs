//! What a pipeline is told of its tunnels when the configuration or the host's interfaces change.

use std::net::IpAddr;
use std::sync::Arc;

use braid_codec::wire::Label;
use braid_codec::{Counters, PathId, Scheme};

use super::scope::Scope;
use crate::sources::AllowedSources;

/// Names a tunnel for as long as its session lasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct TunnelId(pub u64);

/// How one tunnel is attached to the host and to its paths.
#[derive(Default)]
pub struct TunnelLayout {
    pub id: TunnelId,
    /// Its name in the log.
    pub name: String,
    pub scheme: Scheme,
    /// A number for its device, which a tunnel shares with its classes.
    pub device: usize,
    /// Whether the device takes trains of UDP packets, and not only of TCP.
    pub takes_udp_trains: bool,
    /// For a class, the DSCPs that it takes: bit i for DSCP i. A class reads no device itself.
    pub dscp: Option<u64>,
    /// The only packets that it takes and gives, if it does not carry all.
    pub scope: Option<Scope>,
    pub allowed_sources: Option<AllowedSources>,
    /// This lane's counters.
    pub counters: Arc<Counters>,
    /// The bottom labels of the peer's frames.
    pub labels: Vec<Label>,
    /// Whether it keeps a sample of the frames that have the wrong hopping labels.
    pub samples_rejects: bool,
    pub paths: Vec<PathLayout>,
}

/// Where one path's frames leave and arrive.
pub struct PathLayout {
    pub id: PathId,
    /// Whether it follows its peer to any address.
    pub is_learning: bool,
    /// The address that its sockets are bound to, if it runs over UDP.
    pub source: Option<IpAddr>,
    /// The ports on which its frames come, numbered from 0 over all tunnels. Each has the frames' top
    /// label, if that tells them apart.
    pub arrivals: Vec<(usize, Option<Label>)>,
}

/// For each DSCP, the index of the tunnel that carries it, of the packets that `reader` reads.
pub(super) fn tunnels_by_dscp(layouts: &[TunnelLayout], reader: usize) -> Vec<usize> {
    let mut by_dscp = vec![reader; 64];

    // Backwards, so that the first class to take a DSCP wins.
    for (index, class) in layouts.iter().enumerate().rev() {
        let Some(set) = class.dscp else { continue };
        if class.device != layouts[reader].device {
            continue;
        }

        for (dscp, tunnel) in by_dscp.iter_mut().enumerate() {
            if set >> dscp & 1 == 1 {
                *tunnel = index;
            }
        }
    }
    by_dscp
}
