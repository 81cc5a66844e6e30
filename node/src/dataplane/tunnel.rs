//! A tunnel's device and sockets, as the control plane describes them to the workers.

use std::collections::BTreeMap;
use std::sync::{Arc, mpsc};

use braid_codec::wire::Label;
use braid_codec::{Counters, PathId, Scheme};
use braid_tunnel::config::AllowedSources;
use braid_tunnel::pipeline::{
    ForwardingState, PathLayout, RejectedFrame, Scope, TunnelId, TunnelLayout,
};
use socket2::SockAddr;
use tokio::sync::watch;

use super::sockets::{PathTx, RxSockets};
use crate::sys::tun::TunDevice;

/// A tunnel's device and sockets.
pub struct TunnelIo {
    pub id: TunnelId,
    pub name: String,
    /// For a class, the DSCPs that it takes of the tunnel that has the same device: bit i for DSCP i.
    pub dscp: Option<u64>,
    /// The only packets that it takes and gives, if it does not carry all.
    pub scope: Option<Scope>,
    pub allowed_sources: Option<AllowedSources>,
    pub scheme: Scheme,
    pub device: Arc<TunDevice>,
    /// One for each worker.
    pub counters: Vec<Arc<Counters>>,
    pub state: watch::Receiver<ForwardingState>,
    /// The bottom labels of the peer's frames.
    pub labels: Vec<Label>,
    pub paths: Vec<PathSockets>,
    /// Where to send a sample of the frames that fail the label check.
    pub rejects: Option<mpsc::SyncSender<RejectedFrame>>,
}

/// A path's sockets.
pub struct PathSockets {
    pub path_id: PathId,
    /// Whether it follows its peer to any address.
    pub is_learning: bool,
    /// `None` while it has no interface, neighbour or label.
    pub tx: Option<PathTx>,
    /// Where a tree branches here: the neighbours that get a copy, each with its own top label.
    pub copies: Vec<(SockAddr, Label)>,
    /// The sockets on which its frames come, each with their top label if that tells them apart.
    pub arrivals: Vec<(Arc<RxSockets>, Option<Label>)>,
}

/// Gives the receiving sockets the numbers by which the pipeline knows them.
#[derive(Default)]
pub(super) struct PortNumbers {
    numbers: BTreeMap<*const RxSockets, usize>,
    /// By number.
    pub(super) ports: Vec<Arc<RxSockets>>,
}

impl TunnelIo {
    /// The tunnel as the pipeline of `lane` sees it.
    pub(super) fn layout(&self, lane: usize, ports: &mut PortNumbers) -> TunnelLayout {
        TunnelLayout {
            id: self.id,
            name: self.name.clone(),
            scheme: self.scheme,
            device: Arc::as_ptr(&self.device).addr(),
            takes_udp_trains: self.device.offloads.udp,
            dscp: self.dscp,
            scope: self.scope.clone(),
            allowed_sources: self.allowed_sources.clone(),
            counters: self.counters[lane].clone(),
            labels: self.labels.clone(),
            samples_rejects: self.rejects.is_some(),
            paths: self.paths.iter().map(|path| path.layout(ports)).collect(),
        }
    }
}

impl PathSockets {
    fn layout(&self, ports: &mut PortNumbers) -> PathLayout {
        let local = self.tx.as_ref().and_then(|tx| tx.sockets.endpoint());
        PathLayout {
            id: self.path_id,
            is_learning: self.is_learning,
            source: local.map(|local| local.address.ip()),
            arrivals: self.arrivals.iter().map(|(port, top)| (ports.number(port), *top)).collect(),
        }
    }
}

impl PortNumbers {
    fn number(&mut self, port: &Arc<RxSockets>) -> usize {
        let next = self.ports.len();
        let number = *self.numbers.entry(Arc::as_ptr(port)).or_insert(next);
        if number == next {
            self.ports.push(port.clone());
        }
        number
    }
}
