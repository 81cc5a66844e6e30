//! What a pipeline needs of the world: the paths, the host and the control plane.
//!
//! Each method names its tunnel by its index, and none may block. The calls are batched: a path
//! takes all its frames of a batch at once, and the host gives and takes whole trains of packets.

use std::net::{IpAddr, SocketAddr};

use braid_codec::wire::Label;
use braid_codec::{Frames, Packet, PathId};
use rand::rngs::StdRng;

use super::layout::TunnelId;
use super::loops::ReturnedProbe;
use super::state::ForwardingState;
use crate::Destination;

/// All three sides of a pipeline.
pub trait Io: PathIo + HostIo + ControlIo {}

impl<T: PathIo + HostIo + ControlIo> Io for T {}

/// The paths to the peers.
pub trait PathIo {
    /// Sends as many of one path's `frames` as it takes now. Returns how many bytes that was.
    fn send(&mut self, tunnel: usize, to: Destination, frames: Frames<'_>) -> usize;
}

/// The host, whose packets the tunnels carry.
pub trait HostIo {
    /// Reads the next packet, or train of packets, from a tunnel's device.
    fn read<'a>(&mut self, tunnel: usize, buffer: &'a mut [u8]) -> FromHost<'a>;

    /// Writes a packet or a train. Returns how many packets the host did not take.
    fn write(&mut self, tunnel: usize, packet: Packet<'_>) -> usize;
}

/// The control plane, and the other lanes.
pub trait ControlIo {
    /// A tunnel's forwarding state, if it has changed since the last call. This is asked for each
    /// batch, so it must be cheap.
    fn new_state(&mut self, tunnel: usize) -> Option<ForwardingState>;

    /// A generator for a new tunnel, fit for making secrets.
    fn rng(&mut self) -> StdRng;

    /// Queues a control frame for its session. Returns whether there was room.
    fn queue_control_frame(&mut self, frame: QueuedFrame) -> bool;

    /// Queues a share for the `lane` that reassembles it. Returns whether there was room.
    fn queue_share(&mut self, lane: usize, frame: QueuedFrame) -> bool;

    /// Tells that a probe has come back into a tunnel. Another follows one that is lost.
    fn report_returned(&mut self, probe: ReturnedProbe);

    /// Offers a frame for a tunnel's `rejects_pcap`. A sample may have gaps.
    fn sample_rejected(&mut self, tunnel: usize, frame: RejectedFrame);
}

/// What a read from the host gives.
pub enum FromHost<'a> {
    Packet(Packet<'a>),
    /// Something that is no packet. More may be waiting.
    Malformed,
    Empty,
}

/// A frame's payload, on its way to the thread that can deal with it.
pub struct QueuedFrame {
    pub tunnel: TunnelId,
    pub path_id: PathId,
    pub from: SocketAddr,
    pub called: Option<IpAddr>,
    /// The frame's bottom label.
    pub label: Label,
    pub payload: Vec<u8>,
}

/// The start of a frame that had the wrong hopping labels.
pub struct RejectedFrame {
    pub path_id: PathId,
    pub from: SocketAddr,
    pub frame: Vec<u8>,
}
