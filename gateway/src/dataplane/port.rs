//! The sockets of MPLS in UDP.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use braid_codec::wire::{LabelStack, ShareHeader};
use libc::sock_filter;
use socket2::Socket;

use crate::config::Endpoint;
use crate::sys::udp;

/// Enough for a worker to be off its core for some milliseconds at full speed.
const RECEIVE_BUFFER: usize = 8 << 20;
const SEND_BUFFER: usize = 2 << 20;

/// A local address, with a socket on which each worker receives.
pub struct Port {
    pub endpoint: Endpoint,
    pub(super) receivers: Vec<Socket>,
}

/// A path's own sockets for sending, one for each worker, so that it can fill no other's buffer.
pub struct Senders {
    pub port: Arc<Port>,
    /// As configured.
    pub(super) remote: Option<SocketAddr>,
    pub(super) sockets: Vec<Socket>,
}

impl Port {
    /// Binds `endpoint`. That fails if another socket has it, unless `shared` says that this process
    /// is known to have an overlapping one.
    pub fn open(endpoint: &Endpoint, workers: usize, shared: bool) -> io::Result<Self> {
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
        let receivers = (0..workers).map(open).collect::<io::Result<_>>()?;
        Ok(Self { endpoint: endpoint.clone(), receivers })
    }
}

impl Senders {
    /// Opens the sockets of a path from `port`. With `spread`, every worker but the first has a
    /// source port of its own (RFC 7510, section 3), so that the far NIC spreads them over queues.
    pub fn open(port: &Arc<Port>, remote: Option<SocketAddr>, spread: bool) -> io::Result<Self> {
        let Endpoint { address, interface } = &port.endpoint;
        let open = |worker| {
            let socket = udp::open(*address, interface.as_deref())?;
            udp::set_buffers(&socket, 0, SEND_BUFFER)?;
            if spread && worker > 0 {
                socket.bind(&SocketAddr::new(address.ip(), 0).into())?;
            } else {
                socket.set_reuse_port(true)?;
                socket.bind(&(*address).into())?;
                udp::steer(&socket, &mut by_lane(port.receivers.len()))?;
            }
            Ok(socket)
        };
        let sockets = (0..port.receivers.len()).map(open).collect::<io::Result<_>>()?;
        Ok(Self { port: port.clone(), remote, sockets })
    }

    /// Sends a control frame.
    pub fn send(&self, frame: &[u8], to: SocketAddr) -> io::Result<()> {
        self.sockets[0].send_to(frame, &to.into()).map(drop)
    }
}

/// A classic BPF program that gives a share to worker `lane % workers`, and all else to the first.
/// It never picks a sender, as those were bound after the receivers.
fn by_lane(workers: usize) -> Vec<sock_filter> {
    use libc::{
        BPF_A, BPF_ABS, BPF_ALU, BPF_B, BPF_JMP, BPF_JSET, BPF_K, BPF_LD, BPF_MOD, BPF_RET,
    };
    let op = |code: u32, k: usize, jt, jf| sock_filter { code: code as u16, k: k as u32, jt, jf };
    let load = |offset| op(BPF_LD | BPF_B | BPF_ABS, offset, 0, 0);
    let first = op(BPF_RET | BPF_K, 0, 0, 0);
    let if_bottom_at = |depth: usize| {
        let payload = 4 * depth;
        [
            load(payload - 2),
            op(BPF_JMP | BPF_JSET | BPF_K, 1, 0, 6),
            load(payload),
            op(BPF_JMP | BPF_JSET | BPF_K, 0xf0, 0, 1),
            first,
            load(payload + ShareHeader::LANE_OFFSET),
            op(BPF_ALU | BPF_MOD | BPF_K, workers, 0, 0),
            op(BPF_RET | BPF_A, 0, 0, 0),
        ]
    };
    let depths = if workers > 1 { LabelStack::MAX_DEPTH } else { 0 };
    (1..=depths).flat_map(if_bottom_at).chain([first]).collect()
}
