//! A bounded sample of the frames that failed the label check, in a pcap file.

use std::fs::File;
use std::net::SocketAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::SystemTime;

use braid_codec::PathId;
use braid_signaling::forwarding::ETHER_TYPE_MPLS;
use braid_tunnel::pipeline::RejectedFrame;
use pcap_file::pcap::{PcapPacket, PcapWriter};

use crate::datagram::Datagram;

/// The file ends at this many frames.
const MAX_FRAMES: usize = 1000;
/// The most that wait to be written.
const BACKLOG: usize = 64;

/// The file that a tunnel's `rejects_pcap` names.
pub(super) struct RejectsFile {
    /// Where the workers send the frames.
    pub(super) sender: SyncSender<RejectedFrame>,
    receiver: Receiver<RejectedFrame>,
    writer: PcapWriter<File>,
    frames_left: usize,
}

impl RejectsFile {
    /// Starts the file afresh.
    pub(super) fn create(path: &Path) -> anyhow::Result<Self> {
        let file =
            File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
        let writer = PcapWriter::new(file)?;

        let (sender, receiver) = mpsc::sync_channel(BACKLOG);
        Ok(Self { sender, receiver, writer, frames_left: MAX_FRAMES })
    }

    /// Writes what the workers have sent. `local_address` gives a UDP path's own address.
    pub(super) fn write(
        &mut self,
        local_address: impl Fn(PathId) -> Option<SocketAddr>,
    ) -> anyhow::Result<()> {
        for rejected in self.receiver.try_iter().take(self.frames_left.min(BACKLOG)) {
            let local = local_address(rejected.path_id);
            let frame = ethernet_frame(rejected, local);
            let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();

            self.writer.write_packet(&PcapPacket::new(time, frame.len() as u32, &frame))?;
            self.frames_left -= 1;
        }
        Ok(())
    }
}

/// Puts back the headers that the kernel took off: Ethernet, and for a UDP path IP and UDP too.
fn ethernet_frame(rejected: RejectedFrame, local: Option<SocketAddr>) -> Vec<u8> {
    let RejectedFrame { path_id, from, frame } = rejected;
    // The link's own addresses are not known, so the source stands for the path.
    let macs = [2, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, path_id.get() + 1];

    match local {
        Some(to) if to.is_ipv4() == from.is_ipv4() => {
            Datagram { macs, from, to, payload: frame }.frame()
        }
        _ => [&macs[..], &ETHER_TYPE_MPLS.to_be_bytes(), &frame].concat(),
    }
}
