//! One worker's way out on one path.

use std::io;
use std::sync::Arc;

use braid_codec::Frames;
use braid_codec::wire::{Label, LabelStack};
use braid_tunnel::Destination;
use socket2::{SockAddr, Socket};
use tracing::warn;

use super::sockets::PathTx;
use super::tunnel::PathSockets;
use crate::sys::udp;

/// Sends a path's frames. The default has no socket, and sends nothing.
#[derive(Default)]
pub(super) struct PathWriter {
    tx: Option<PathTx>,
    /// Whether the kernel cuts a batch into its frames (UDP GSO).
    has_gso: bool,
    copies: Vec<(SockAddr, Label)>,
    /// The frames of the copy that is being sent.
    copy: Vec<u8>,
}

/// One batch's socket and frame length, and what to say if GSO fails.
struct Batch<'a> {
    socket: &'a Socket,
    stride: usize,
    tunnel: &'a str,
    remote: Destination,
}

impl PathWriter {
    /// A socket that has refused GSO to the `previous` writer is not asked again.
    pub(super) fn new(path: &PathSockets, previous: Option<&Self>) -> Self {
        let Some(tx) = &path.tx else { return Self::default() };
        let has_gso = match previous {
            Some(Self { tx: Some(old), has_gso, .. }) if Arc::ptr_eq(&old.sockets, &tx.sockets) => {
                *has_gso
            }
            _ => tx.neighbour.is_none() && udp::has_gso(&tx.sockets.by_lane[0]),
        };

        Self { tx: Some(tx.clone()), has_gso, copies: path.copies.clone(), copy: Vec::new() }
    }

    /// Sends what the socket takes without waiting. Returns how many bytes went down every branch.
    pub(super) fn send(
        &mut self,
        tunnel: &str,
        lane: usize,
        remote: Destination,
        frames: Frames<'_>,
    ) -> usize {
        let Some(tx) = &self.tx else { return 0 };
        let socket = &tx.sockets.by_lane[lane];
        let batch = Batch { socket, stride: frames.stride, tunnel, remote };

        let mut sent = batch.send(&tx.target(remote.address), frames.bytes, &mut self.has_gso);
        for (neighbour, label) in &self.copies {
            self.copy.clear();
            self.copy.extend_from_slice(frames.bytes);
            for frame in self.copy.chunks_mut(frames.stride) {
                LabelStack::set_top(frame, *label);
            }
            sent = sent.min(batch.send(neighbour, &self.copy, &mut self.has_gso));
        }
        sent
    }
}

impl Batch<'_> {
    /// Returns how many bytes were sent. Clears `has_gso` if the kernel refuses it.
    fn send(&self, to: &SockAddr, frames: &[u8], has_gso: &mut bool) -> usize {
        let Self { socket, stride, tunnel, remote: Destination { address: remote, source } } =
            *self;

        let mut sent = 0;
        while sent < frames.len() {
            let rest = &frames[sent..];
            match udp::send_from(socket, source, to, rest, stride, *has_gso) {
                Ok(len) => sent += len,
                Err(refusal) if *has_gso && may_be_about_gso(&refusal) => {
                    // Unless the frames go singly, GSO was not the trouble.
                    let Ok(len) = udp::send_from(socket, source, to, rest, stride, false) else {
                        break;
                    };

                    warn!(tunnel, %remote, "UDP GSO was refused ({refusal}); sending singly");
                    *has_gso = false;
                    sent += len;
                }
                Err(_) => break,
            }
        }
        sent
    }
}

fn may_be_about_gso(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EIO | libc::EINVAL))
}
