//! Telling which tunnel and path a frame is for.

use std::net::SocketAddr;

use braid_codec::PathId;
use braid_codec::wire::{FrameHeader, Label, Payload};

use super::layout::TunnelLayout;

/// The paths that arrive on each port.
#[derive(Default)]
pub(super) struct Demux {
    /// By the port's number, and then sorted by label.
    ports: Vec<Vec<DemuxEntry>>,
}

/// One path of one tunnel, under one of the tunnel's labels.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DemuxEntry {
    label: Label,
    pub(super) tunnel: usize,
    pub(super) path_id: PathId,
    /// The top label that the path's frames have, if that is known.
    top: Option<Label>,
    is_learning: bool,
}

/// How well a frame fits a path, worst first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    OtherAddress,
    /// The path may yet learn the frame's source.
    MayLearn,
    OtherPort,
    /// A learned address can be made the same as a configured one, which must then win.
    LearnedAddress,
    ConfiguredAddress,
    TopLabel,
}

impl Demux {
    pub(super) fn new(layouts: &[TunnelLayout]) -> Self {
        let mut ports: Vec<Vec<DemuxEntry>> = Vec::new();

        for (tunnel, layout) in layouts.iter().enumerate() {
            for path in &layout.paths {
                for &(port, top) in &path.arrivals {
                    ports.resize_with(ports.len().max(port + 1), Vec::new);
                    ports[port].extend(layout.labels.iter().map(|&label| DemuxEntry {
                        label,
                        tunnel,
                        path_id: path.id,
                        top,
                        is_learning: path.is_learning,
                    }));
                }
            }
        }

        for targets in &mut ports {
            targets.sort();
        }
        Self { ports }
    }

    /// The bottom label names the tunnel. Where several of its paths share the port, the top label or
    /// the source picks one. `remote` gives a path's far address.
    #[inline]
    pub(super) fn find(
        &self,
        port: usize,
        header: &FrameHeader,
        from: SocketAddr,
        remote: impl Fn(&DemuxEntry) -> Option<SocketAddr>,
    ) -> Option<DemuxEntry> {
        let all = self.ports.get(port)?;
        let candidates = match with_label(all, header.label) {
            [only] if only.top.is_none() => return Some(*only),
            // A peer with a wrong key has a wrong label. Let it shake hands, so that both ends can
            // say what is wrong.
            [] if header.payload == Payload::Control => all,
            some => some,
        };

        let possible = candidates.iter().filter(|it| it.top.is_none_or(|top| top == header.top));
        possible.max_by_key(|target| target.fit(from, remote(target))).copied()
    }
}

impl DemuxEntry {
    fn fit(&self, from: SocketAddr, remote: Option<SocketAddr>) -> Fit {
        match remote {
            _ if self.top.is_some() => Fit::TopLabel,
            Some(remote) if remote == from && self.is_learning => Fit::LearnedAddress,
            Some(remote) if remote == from => Fit::ConfiguredAddress,
            Some(remote) if remote.ip() == from.ip() => Fit::OtherPort,
            _ if self.is_learning => Fit::MayLearn,
            _ => Fit::OtherAddress,
        }
    }
}

#[inline]
fn with_label(sorted: &[DemuxEntry], label: Label) -> &[DemuxEntry] {
    let rest = &sorted[sorted.partition_point(|target| target.label < label)..];
    let count = rest.iter().take_while(|target| target.label == label).count();
    &rest[..count]
}
