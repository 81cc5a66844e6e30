//! The streams and downloads that run through a simulated tunnel, each on a port of its own.

use std::ops::{Index, IndexMut};
use std::time::Instant;

use super::download::{Ecn, SimulatedDownload};
use super::packet::LoadPacket;
use super::stream::SimulatedStream;
use crate::side::Side;
use crate::traffic::StreamShape;

/// Names a stream in [`Loads`].
#[derive(Clone, Copy, Debug)]
pub struct StreamId(usize);

/// Names a download in [`Loads`].
#[derive(Clone, Copy, Debug)]
pub struct DownloadId(usize);

/// Every load that has been started. Index it with a load's id.
#[derive(Default)]
pub struct Loads {
    /// Their packets have even load indices, and those of downloads odd ones.
    streams: Vec<SimulatedStream>,
    downloads: Vec<SimulatedDownload>,
}

impl Loads {
    /// Stops every load.
    pub fn stop_all(&mut self) {
        for stream in &mut self.streams {
            stream.stop();
        }
        for download in &mut self.downloads {
            download.stop();
        }
    }

    pub(super) fn add_stream(&mut self, now: Instant, from: Side, shape: StreamShape) -> StreamId {
        let id = self.streams.len();
        self.streams.push(SimulatedStream::new(now, 2 * id, from, shape));
        StreamId(id)
    }

    pub(super) fn add_download(&mut self, now: Instant, from: Side, ecn: Ecn) -> DownloadId {
        let id = self.downloads.len();
        self.downloads.push(SimulatedDownload::new(now, 2 * id + 1, from, ecn));
        DownloadId(id)
    }

    /// Adds the packets that are due to those of the side that sends them.
    pub(super) fn send(&mut self, now: Instant, packets: &mut [Vec<Vec<u8>>; 2]) {
        for download in &mut self.downloads {
            download.send(now, packets);
        }
        for stream in &mut self.streams {
            stream.send(now, packets);
        }
    }

    /// Takes a packet that has left the tunnel. Returns whether it was a load's.
    pub(super) fn receive(&mut self, now: Instant, bytes: &[u8]) -> bool {
        let Some(packet) = LoadPacket::parse(bytes) else { return false };
        let id = packet.load / 2;

        if packet.load.is_multiple_of(2) {
            let Some(stream) = self.streams.get_mut(id) else { return false };
            stream.receive(now, &packet);
        } else {
            let Some(download) = self.downloads.get_mut(id) else { return false };
            download.receive(now, &packet);
        }
        true
    }
}

impl Index<StreamId> for Loads {
    type Output = SimulatedStream;

    fn index(&self, id: StreamId) -> &SimulatedStream {
        &self.streams[id.0]
    }
}

impl IndexMut<StreamId> for Loads {
    fn index_mut(&mut self, id: StreamId) -> &mut SimulatedStream {
        &mut self.streams[id.0]
    }
}

impl Index<DownloadId> for Loads {
    type Output = SimulatedDownload;

    fn index(&self, id: DownloadId) -> &SimulatedDownload {
        &self.downloads[id.0]
    }
}

impl IndexMut<DownloadId> for Loads {
    fn index_mut(&mut self, id: DownloadId) -> &mut SimulatedDownload {
        &mut self.downloads[id.0]
    }
}
