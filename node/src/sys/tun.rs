//! TUN and TAP devices.
#![allow(unsafe_code, reason = "ioctl wrappers")]

use std::fs::File;
use std::io::{self, IoSlice, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;

use braid_codec::{Packet, Train, Transport, checksum};
use libc::c_int;

/// The size of a buffer for [`Queue::read`].
pub const BUFFER_LEN: usize = HEADER_LEN + Packet::MAX_LEN;

/// `struct virtio_net_hdr`, which precedes each packet.
const HEADER_LEN: usize = 10;
const NEEDS_CHECKSUM: u8 = 1;
const GSO_NONE: u8 = 0;
const GSO_TCPV4: u8 = 1;
const GSO_TCPV6: u8 = 4;
const GSO_UDP_L4: u8 = 5;

/// A TUN device, which disappears when its last queue is dropped.
pub struct Device {
    /// One for each worker.
    pub queues: Vec<Queue>,
    /// The trains that the kernel agreed to.
    pub offloads: Offloads,
}

/// Which trains a device takes and gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Offloads {
    pub tcp: bool,
    pub udp: bool,
}

/// One worker's access to a TUN device.
pub struct Queue {
    reader: File,
    /// Linux moves a flow to the queue on which its replies were written, and a flow that moves can
    /// be reordered. A detached queue teaches it nothing, so several workers write through those.
    writer: Option<File>,
}

impl Device {
    /// Creates the device `name`, which must not exist, with whatever `offloads` the kernel has, or
    /// with none.
    pub fn create(name: &str, queues: usize, offloads: bool) -> io::Result<Self> {
        let several = queues > 1;
        let flags =
            libc::IFF_TUN | libc::IFF_VNET_HDR | if several { libc::IFF_MULTI_QUEUE } else { 0 };
        let queue = |number| {
            let reader = attach(name, flags | if number == 0 { libc::IFF_TUN_EXCL } else { 0 })?;
            let writer = several.then(|| attach(name, flags)).transpose()?;
            if let Some(writer) = &writer {
                configure(writer, libc::TUNSETQUEUE, "", libc::IFF_DETACH_QUEUE)?;
            }
            Ok(Queue { reader, writer })
        };
        let queues = (0..queues).map(queue).collect::<io::Result<Vec<_>>>()?;

        let offer = |offloads: libc::c_uint| {
            let fd = queues[0].reader.as_raw_fd();
            // SAFETY: this ioctl takes its argument by value.
            unsafe { libc::ioctl(fd, libc::TUNSETOFFLOAD, libc::c_ulong::from(offloads)) == 0 }
        };
        let tcp = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6;
        let udp = offloads && offer(tcp | libc::TUN_F_USO4 | libc::TUN_F_USO6);
        let offloads = Offloads { tcp: udp || offloads && offer(tcp), udp };
        Ok(Self { queues, offloads })
    }
}

impl Queue {
    /// Reads a packet or a train, and finishes a packet's checksum. `None` is something that the
    /// kernel was not asked to send.
    pub fn read<'a>(&self, buffer: &'a mut [u8]) -> io::Result<Option<Packet<'a>>> {
        let len = (&self.reader).read(buffer)?;
        Ok(buffer.get_mut(..len).and_then(parse))
    }

    /// Writes a packet or a train.
    pub fn write(&self, packet: Packet<'_>) -> io::Result<()> {
        let mut header = [0; HEADER_LEN];
        if let Some((train, header_len)) = packet.train.zip(packet.header_len()) {
            header[0] = NEEDS_CHECKSUM;
            header[1] = match (train.transport, packet.bytes[0] >> 4) {
                (Transport::Udp, _) => GSO_UDP_L4,
                (Transport::Tcp, 4) => GSO_TCPV4,
                (Transport::Tcp, _) => GSO_TCPV6,
            };
            let checksum_offset = train.transport.checksum_offset() as u16;
            let words =
                [header_len as u16, train.segment_len, train.transport_offset, checksum_offset];
            header[2..].copy_from_slice(words.map(u16::to_ne_bytes).as_flattened());
        }
        let mut file = self.writer.as_ref().unwrap_or(&self.reader);
        file.write_vectored(&[IoSlice::new(&header), IoSlice::new(packet.bytes)]).map(drop)
    }
}

impl AsFd for Queue {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }
}

fn parse(buffer: &mut [u8]) -> Option<Packet<'_>> {
    let transport = match *buffer.first_chunk()? {
        [_, GSO_NONE] => return finish_checksum(buffer).map(|bytes| Packet::single(bytes)),
        [NEEDS_CHECKSUM, GSO_TCPV4 | GSO_TCPV6] => Transport::Tcp,
        [NEEDS_CHECKSUM, GSO_UDP_L4] => Transport::Udp,
        _ => return None,
    };
    let (header, bytes) = buffer.split_first_chunk()?;
    let [segment_len, transport_offset, _] = offload_fields(header);
    Some(Packet { bytes, train: Some(Train { transport, transport_offset, segment_len }) })
}

/// What follows an offload header, with its checksum finished if the header says that it is not.
pub fn finish_checksum(buffer: &mut [u8]) -> Option<&mut [u8]> {
    let (header, bytes) = buffer.split_first_chunk_mut()?;
    let [_, start, offset] = offload_fields(header);
    if header[0] & NEEDS_CHECKSUM != 0 {
        checksum::finish(bytes, start.into(), offset.into())?;
    }
    Some(bytes)
}

/// The segment length, and where the checksum starts and lies.
fn offload_fields(header: &[u8; HEADER_LEN]) -> [u16; 3] {
    [4, 6, 8].map(|at| u16::from_ne_bytes([header[at], header[at + 1]]))
}

/// Creates the TAP device `name`, without offloads. Reads and writes are Ethernet frames.
pub fn create_tap(name: &str) -> io::Result<File> {
    attach(name, libc::IFF_TAP | libc::IFF_TUN_EXCL)
}

fn attach(name: &str, flags: c_int) -> io::Result<File> {
    let file = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open("/dev/net/tun")?;
    configure(&file, libc::TUNSETIFF, name, flags | libc::IFF_NO_PI)?;
    Ok(file)
}

fn configure(file: &File, request: libc::Ioctl, name: &str, flags: c_int) -> io::Result<()> {
    // SAFETY: `ifreq` is plain data, for which all zeros are valid.
    let mut ifreq: libc::ifreq = unsafe { std::mem::zeroed() };
    for (to, from) in ifreq.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *to = from as libc::c_char;
    }
    ifreq.ifr_ifru.ifru_flags = flags as libc::c_short;
    // SAFETY: both requests that this module makes take a pointer to an `ifreq`.
    match unsafe { libc::ioctl(file.as_raw_fd(), request, &raw mut ifreq) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
