//! The sockets of paths: MPLS in UDP, and native MPLS on Ethernet.

use std::io;
use std::net::SocketAddr;

use braid_codec::wire::{LabelStack, ShareHeader};
use braid_signaling::forwarding::ETHER_TYPE_MPLS;
use libc::{
    BPF_A, BPF_ABS, BPF_ALU, BPF_B, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_K, BPF_LD, BPF_MOD, BPF_RET,
    sock_filter,
};
use socket2::{SockAddr, Socket};

use crate::config::Endpoint;
use crate::sys::packet::{self, View, keep, op};
use crate::sys::udp;

/// Enough for a worker to be off its core for some milliseconds at full speed.
const RECEIVE_BUFFER: usize = 8 << 20;
const SEND_BUFFER: usize = 2 << 20;

/// Where frames arrive, with a socket on which each worker receives.
pub struct RxSockets {
    pub(super) by_lane: Vec<Socket>,
}

/// A path's own sockets for sending, one for each worker, so that it can fill no other's buffer.
pub struct TxSockets {
    local: Option<Endpoint>,
    pub(super) by_lane: Vec<Socket>,
}

/// The way out of a path.
#[derive(Clone)]
pub struct PathTx {
    pub sockets: std::sync::Arc<TxSockets>,
    /// The neighbour, on Ethernet. Over UDP it is the session that knows where to send.
    pub neighbour: Option<SockAddr>,
}

impl RxSockets {
    /// Binds `endpoint`. That fails if another socket has it, unless `shared` says that this process
    /// is known to have an overlapping one.
    pub fn udp(endpoint: &Endpoint, workers: usize, shared: bool) -> io::Result<Self> {
        let open = |worker| {
            let socket = udp::open(endpoint.address, endpoint.interface.as_deref())?;
            udp::set_buffers(&socket, RECEIVE_BUFFER, 0)?;
            if udp::enable_gro(&socket).is_err() && worker == 0 {
                tracing::info!(local = %endpoint.address, "the kernel has no UDP GRO; receiving singly");
            }
            socket.set_reuse_port(shared || worker > 0)?;
            socket.bind(&endpoint.address.into())?;
            socket.set_reuse_port(true)?;
            Ok(socket)
        };
        Ok(Self { by_lane: (0..workers).map(open).collect::<io::Result<_>>()? })
    }

    /// Listens for MPLS on the interface numbered `index`. Each worker's filter keeps its own lanes.
    pub fn ethernet(index: u32, workers: usize) -> io::Result<Self> {
        let open = |worker| {
            let if_own = [op(BPF_JMP | BPF_JEQ | BPF_K, worker, 0, 1), keep(true), keep(false)];
            packet::open(
                index,
                ETHER_TYPE_MPLS,
                View::Payload,
                Some(&lane_filter(workers, keep(worker == 0), &if_own)),
            )
        };
        Ok(Self { by_lane: (0..workers).map(open).collect::<io::Result<_>>()? })
    }
}

impl TxSockets {
    /// Opens the sockets of a path from `endpoint`, whose port is open.
    ///
    /// All workers send from that one port. A firewall, a NAT or ECMP could treat a port for each
    /// worker differently, and the probes would test only one of them.
    pub fn udp(endpoint: &Endpoint, workers: usize) -> io::Result<Self> {
        let Endpoint { address, interface } = endpoint;
        let first_worker = op(BPF_RET | BPF_K, 0, 0, 0);
        let mut steering = lane_filter(workers, first_worker, &[op(BPF_RET | BPF_A, 0, 0, 0)]);

        let mut sockets = Vec::new();
        for _ in 0..workers {
            let socket = udp::open(*address, interface.as_deref())?;
            udp::set_buffers(&socket, 0, SEND_BUFFER)?;
            socket.set_reuse_port(true)?;
            socket.bind(&(*address).into())?;
            // This never picks a sender, as those were bound after the receivers.
            udp::steer(&socket, &mut steering)?;
            sockets.push(socket);
        }
        Ok(Self { local: Some(endpoint.clone()), by_lane: sockets })
    }

    /// Where the sockets are bound; `None` on Ethernet.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        self.local.as_ref()
    }

    /// Opens the sockets of a native path, which can send out of any interface.
    pub fn ethernet(workers: usize) -> io::Result<Self> {
        Ok(Self {
            local: None,
            by_lane: (0..workers).map(|_| packet::sender()).collect::<io::Result<_>>()?,
        })
    }
}

impl PathTx {
    /// The address to send to, given the session's.
    pub(super) fn target(&self, remote: SocketAddr) -> SockAddr {
        self.neighbour.clone().unwrap_or_else(|| remote.into())
    }

    /// Sends a control frame.
    pub fn send(&self, frame: &[u8], remote: SocketAddr) -> io::Result<()> {
        self.sockets.by_lane[0].send_to(frame, &self.target(remote)).map(drop)
    }
}

/// A classic BPF program over a frame. For a share it runs `with_worker`, with `lane % workers` in
/// its accumulator. For all else, which is the first worker's, it runs `otherwise`.
fn lane_filter(
    workers: usize,
    otherwise: sock_filter,
    with_worker: &[sock_filter],
) -> Vec<sock_filter> {
    let load = |offset| op(BPF_LD | BPF_B | BPF_ABS, offset, 0, 0);
    let if_bottom_at = |depth: usize| {
        let payload = 4 * depth;
        let test = [
            load(payload - 2),
            op(BPF_JMP | BPF_JSET | BPF_K, 1, 0, 5 + with_worker.len() as u8),
            load(payload),
            op(BPF_JMP | BPF_JSET | BPF_K, 0xf0, 0, 1),
            otherwise,
            load(payload + ShareHeader::LANE_OFFSET),
            op(BPF_ALU | BPF_MOD | BPF_K, workers, 0, 0),
        ];
        [&test[..], with_worker].concat()
    };
    let depths = if workers > 1 { LabelStack::MAX_DEPTH } else { 0 };
    (1..=depths).flat_map(if_bottom_at).chain([otherwise]).collect()
}
