//! The sockets of paths: MPLS in UDP, and native MPLS on Ethernet.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use braid_signaling::forwarding::ETHER_TYPE_MPLS;
use braid_tunnel::Destination;
use socket2::{SockAddr, Socket};
use tracing::info;

use super::steering;
use crate::config::Endpoint;
use crate::sys::packet::{self, FrameView};
use crate::sys::udp;

/// Bytes enough for a worker to be off its core for some milliseconds at full speed.
const RECEIVE_BUFFER: usize = 8 << 20;
const SEND_BUFFER: usize = 2 << 20;

/// Where frames arrive, with a socket on which each worker receives.
pub struct RxSockets {
    pub(super) by_lane: Vec<Socket>,
}

/// A path's own sockets for sending, one for each worker, so that it can fill no other's buffer.
pub struct TxSockets {
    local: Option<Endpoint>,
    dscp: u8,
    pub(super) by_lane: Vec<Socket>,
}

/// The way out of a path.
#[derive(Clone)]
pub struct PathTx {
    pub sockets: Arc<TxSockets>,
    /// The neighbour, on Ethernet. Over UDP it is the session that knows where to send.
    pub neighbour: Option<SockAddr>,
}

impl RxSockets {
    /// Binds `endpoint`. That fails if another socket has it, unless `shared` says that this process
    /// is known to have an overlapping one.
    pub fn udp(endpoint: &Endpoint, workers: usize, shared: bool) -> io::Result<Self> {
        let local = endpoint.address;

        let mut by_lane = Vec::new();
        for worker in 0..workers {
            let socket = udp::open(local, endpoint.interface.as_deref())?;
            udp::set_buffers(&socket, RECEIVE_BUFFER, 0)?;
            if local.ip().is_unspecified() {
                udp::report_destinations(&socket, local)?;
            }

            let has_gro = udp::enable_gro(&socket).is_ok();
            if !has_gro && worker == 0 {
                info!(%local, "the kernel has no UDP GRO; receiving singly");
            }

            // The first socket shares the port only once it is bound, so that a port in use is an error.
            socket.set_reuse_port(shared || worker > 0)?;
            socket.bind(&local.into())?;
            socket.set_reuse_port(true)?;
            by_lane.push(socket);
        }
        Ok(Self { by_lane })
    }

    /// Listens for MPLS on the interface numbered `index`. Each worker's filter keeps its own lanes.
    pub fn ethernet(index: u32, workers: usize) -> io::Result<Self> {
        let mut by_lane = Vec::new();
        for worker in 0..workers {
            let filter = steering::keep_for_worker(worker, workers);
            by_lane.push(packet::open(index, ETHER_TYPE_MPLS, FrameView::Payload, Some(&filter))?);
        }
        Ok(Self { by_lane })
    }
}

impl TxSockets {
    /// Opens the sockets of a path from `endpoint`, whose port is open.
    ///
    /// All workers send from that one port. A firewall, a NAT or ECMP could treat a port for each
    /// worker differently, and the probes would test only one of them.
    pub fn udp(endpoint: &Endpoint, dscp: u8, workers: usize) -> io::Result<Self> {
        let local = endpoint.address;
        let choose_worker = steering::choose_worker(workers);

        let mut by_lane = Vec::new();
        for _ in 0..workers {
            let socket = udp::open(local, endpoint.interface.as_deref())?;
            udp::set_buffers(&socket, 0, SEND_BUFFER)?;
            udp::set_dscp(&socket, local, dscp)?;
            socket.set_reuse_port(true)?;
            socket.bind(&local.into())?;

            // This never picks a sender, as those were bound after the receivers.
            udp::steer(&socket, &choose_worker)?;
            by_lane.push(socket);
        }
        Ok(Self { local: Some(endpoint.clone()), dscp, by_lane })
    }

    /// Opens the sockets of a native path, which can send out of any interface.
    pub fn ethernet(workers: usize) -> io::Result<Self> {
        let mut by_lane = Vec::new();
        for _ in 0..workers {
            by_lane.push(packet::sender()?);
        }
        Ok(Self { local: None, dscp: 0, by_lane })
    }

    /// Whether these are the sockets that [`udp`](Self::udp) would open.
    pub fn is_for(&self, endpoint: &Endpoint, dscp: u8) -> bool {
        self.endpoint() == Some(endpoint) && self.dscp == dscp
    }

    /// Where the sockets are bound; `None` on Ethernet.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        self.local.as_ref()
    }
}

impl PathTx {
    /// The address to send to, given the session's.
    pub(super) fn target(&self, remote: SocketAddr) -> SockAddr {
        self.neighbour.clone().unwrap_or_else(|| remote.into())
    }

    /// Sends a control frame.
    pub fn send(&self, frame: &[u8], to: Destination) -> io::Result<()> {
        let socket = &self.sockets.by_lane[0];
        udp::send_from(socket, to.source, &self.target(to.address), frame, frame.len(), false)?;
        Ok(())
    }
}
