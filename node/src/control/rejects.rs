//! A bounded sample of the frames that failed the label check, in a pcap file.

use std::fs::File;
use std::net::SocketAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::SystemTime;

use braid_codec::PathId;
use braid_signaling::forwarding::ETHER_TYPE_MPLS;
use pcap_file::pcap::{PcapPacket, PcapWriter};

use crate::datagram::Datagram;
use braid_tunnel::pipeline::RejectedFrame;

/// The file ends at this many frames.
const MAX_FRAMES: usize = 1000;
/// The most that wait to be written.
const BACKLOG: usize = 64;

pub(super) struct Sample {
    pub(super) sender: SyncSender<RejectedFrame>,
    receiver: Receiver<RejectedFrame>,
    writer: PcapWriter<File>,
    room: usize,
}

impl Sample {
    /// Starts the file afresh.
    pub(super) fn create(path: &Path) -> anyhow::Result<Self> {
        let file =
            File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
        let (sender, receiver) = mpsc::sync_channel(BACKLOG);
        Ok(Self { sender, receiver, writer: PcapWriter::new(file)?, room: MAX_FRAMES })
    }

    /// Writes what the workers have sent. `local` gives a UDP path's own address.
    pub(super) fn write(
        &mut self,
        local: impl Fn(PathId) -> Option<SocketAddr>,
    ) -> anyhow::Result<()> {
        for RejectedFrame { path_id, from, frame } in
            self.receiver.try_iter().take(self.room.min(BACKLOG))
        {
            // The link's own addresses are not known, so the source stands for the path.
            let macs = [2, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, path_id.get() + 1];
            let frame = match local(path_id).filter(|to| to.is_ipv4() == from.is_ipv4()) {
                Some(to) => Datagram { macs, from, to, payload: frame }.frame(),
                None => [&macs[..], &ETHER_TYPE_MPLS.to_be_bytes(), &frame].concat(),
            };
            let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            self.writer.write_packet(&PcapPacket::new(time, frame.len() as u32, &frame))?;
            self.room -= 1;
        }
        Ok(())
    }
}
