//! One worker's way out on one path.

use std::net::SocketAddr;

use braid_codec::Frames;
use braid_codec::wire::{Label, LabelStack};
use socket2::SockAddr;

use super::{Exit, WiredPath};
use crate::pacer::Pacer;
use crate::sys::udp;

#[derive(Default)]
pub(super) struct Path {
    pub(super) exit: Option<Exit>,
    gso: bool,
    copies: Vec<(SockAddr, Label)>,
    /// The frames of the copy in hand.
    copy: Vec<u8>,
    /// For control frames from unknown and known sources, sealed and QUIC.
    pub(super) control: [[Pacer; 2]; 2],
}

impl Path {
    /// The same path, with new sockets and neighbours.
    pub(super) fn rewired(self, WiredPath { exit, copies, .. }: &WiredPath) -> Self {
        let gso = exit.as_ref().is_some_and(|exit| match &self.exit {
            Some(before) if std::sync::Arc::ptr_eq(&before.senders, &exit.senders) => self.gso,
            _ => exit.neighbour.is_none() && udp::has_gso(&exit.senders.sockets[0]),
        });
        Self { exit: exit.clone(), gso, copies: copies.clone(), ..self }
    }

    /// Sends what the socket takes without waiting. Returns how many bytes went down every branch.
    pub(super) fn send(
        &mut self,
        tunnel: &str,
        lane: usize,
        remote: SocketAddr,
        frames: Frames<'_>,
    ) -> usize {
        let Some(exit) = &self.exit else { return 0 };
        let mut send = |to: &SockAddr, bytes: &[u8]| {
            let mut sent = 0;
            while sent < bytes.len() {
                let send = |gso| {
                    udp::send(&exit.senders.sockets[lane], to, &bytes[sent..], frames.stride, gso)
                };
                sent += match send(self.gso) {
                    Ok(bytes) => bytes,
                    Err(refusal)
                        if self.gso
                            && matches!(refusal.raw_os_error(), Some(libc::EIO | libc::EINVAL)) =>
                    {
                        // Unless the frames go singly, GSO was not the trouble.
                        let Ok(bytes) = send(false) else { break };
                        tracing::warn!(tunnel, %remote, "UDP GSO was refused ({refusal}); sending singly");
                        self.gso = false;
                        bytes
                    }
                    Err(_) => break,
                };
            }
            sent
        };
        let mut sent = send(&exit.target(remote), frames.bytes);
        for (to, label) in &self.copies {
            self.copy.clear();
            self.copy.extend_from_slice(frames.bytes);
            self.copy
                .chunks_mut(frames.stride)
                .for_each(|frame| LabelStack::set_top(frame, *label));
            sent = sent.min(send(to, &self.copy));
        }
        sent
    }
}
