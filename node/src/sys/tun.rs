//! TUN and TAP devices.
//!
//! These ioctls are not left to `tun-rs`. It can neither detach a queue, which keeps flows in
//! order, nor refuse a device that exists already, and it fails on a kernel that refuses offloads.
#![allow(unsafe_code, reason = "wraps ioctls")]

use std::fs::File;
use std::io::{self, IoSlice, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;

use braid_codec::Packet;
use libc::{c_int, c_uint};

use super::virtio;
pub use super::virtio::finish_checksum;

/// The size of a buffer for [`TunQueue::read`].
pub const BUFFER_LEN: usize = virtio::HEADER_LEN + Packet::MAX_LEN;

const TCP_OFFLOADS: c_uint = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6;
const UDP_OFFLOADS: c_uint = libc::TUN_F_USO4 | libc::TUN_F_USO6;

/// A TUN device, which disappears when its last queue is dropped.
pub struct TunDevice {
    /// One for each worker.
    pub queues: Vec<TunQueue>,
    /// The trains that the kernel agreed to.
    pub offloads: Offloads,
}

/// Which trains, or GSO packets, a device takes and gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Offloads {
    pub tcp: bool,
    pub udp: bool,
}

/// One worker's access to a TUN device.
pub struct TunQueue {
    reader: File,
    /// Linux moves a flow to the queue on which its replies were written, and a flow that moves can
    /// be reordered. A detached queue teaches it nothing, so several workers write through those.
    writer: Option<File>,
}

impl TunDevice {
    /// Creates the device `name`, which must not exist, with whatever `offloads` the kernel has, or
    /// with none.
    pub fn create(name: &str, queue_count: usize, offloads: bool) -> io::Result<Self> {
        let is_multi_queue = queue_count > 1;
        let mut flags = libc::IFF_TUN | libc::IFF_VNET_HDR;
        if is_multi_queue {
            flags |= libc::IFF_MULTI_QUEUE;
        }

        let mut queues = Vec::new();
        for number in 0..queue_count {
            let exclusive = if number == 0 { libc::IFF_TUN_EXCL } else { 0 };
            let reader = open_queue(name, flags | exclusive)?;
            let writer =
                if is_multi_queue { Some(open_detached_queue(name, flags)?) } else { None };
            queues.push(TunQueue { reader, writer });
        }

        let offloads =
            if offloads { Offloads::negotiate(&queues[0].reader) } else { Offloads::NONE };
        Ok(Self { queues, offloads })
    }

    /// Says whether the device's link is up.
    pub fn set_carrier(&self, is_on: bool) -> io::Result<()> {
        let queue = self.queues[0].reader.as_raw_fd();
        let value = c_int::from(is_on);
        // SAFETY: this ioctl takes a pointer to an `int`, which it only reads.
        check(unsafe { libc::ioctl(queue, libc::TUNSETCARRIER, &raw const value) })
    }
}

impl Offloads {
    const NONE: Self = Self { tcp: false, udp: false };

    /// Turns on as many as the kernel has, for the device of `queue`.
    fn negotiate(queue: &File) -> Self {
        if set_offloads(queue, TCP_OFFLOADS | UDP_OFFLOADS).is_ok() {
            Self { tcp: true, udp: true }
        } else if set_offloads(queue, TCP_OFFLOADS).is_ok() {
            Self { tcp: true, udp: false }
        } else {
            Self::NONE
        }
    }
}

impl TunQueue {
    /// Reads a packet or a train, and finishes a packet's checksum. `None` is something that the
    /// kernel was not asked to send.
    pub fn read<'a>(&self, buffer: &'a mut [u8]) -> io::Result<Option<Packet<'a>>> {
        let len = (&self.reader).read(buffer)?;
        Ok(buffer.get_mut(..len).and_then(virtio::parse))
    }

    /// Writes a packet or a train.
    pub fn write(&self, packet: Packet<'_>) -> io::Result<()> {
        let header = virtio::header_for(packet);
        let mut file = self.writer.as_ref().unwrap_or(&self.reader);
        file.write_vectored(&[IoSlice::new(&header), IoSlice::new(packet.bytes)]).map(drop)
    }
}

impl AsFd for TunQueue {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }
}

/// Creates the TAP device `name`, without offloads. Reads and writes are Ethernet frames.
pub fn create_tap(name: &str) -> io::Result<File> {
    open_queue(name, libc::IFF_TAP | libc::IFF_TUN_EXCL)
}

/// Opens a queue of the device `name`. The first one creates the device.
fn open_queue(name: &str, flags: c_int) -> io::Result<File> {
    let queue = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open("/dev/net/tun")?;

    interface_ioctl(&queue, libc::TUNSETIFF, name, flags | libc::IFF_NO_PI)?;
    Ok(queue)
}

/// Opens a queue that can be written, but to which the kernel sends nothing.
fn open_detached_queue(name: &str, flags: c_int) -> io::Result<File> {
    let queue = open_queue(name, flags)?;
    interface_ioctl(&queue, libc::TUNSETQUEUE, "", libc::IFF_DETACH_QUEUE)?;
    Ok(queue)
}

fn set_offloads(queue: &File, offloads: c_uint) -> io::Result<()> {
    let offloads = libc::c_ulong::from(offloads);
    // SAFETY: this ioctl takes its argument by value.
    check(unsafe { libc::ioctl(queue.as_raw_fd(), libc::TUNSETOFFLOAD, offloads) })
}

/// Makes a `request` whose argument is an interface's name and flags.
fn interface_ioctl(queue: &File, request: libc::Ioctl, name: &str, flags: c_int) -> io::Result<()> {
    // SAFETY: `ifreq` is plain data, for which all zeros are valid.
    let mut ifreq: libc::ifreq = unsafe { std::mem::zeroed() };
    for (to, from) in ifreq.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *to = from as libc::c_char;
    }
    ifreq.ifr_ifru.ifru_flags = flags as libc::c_short;

    // SAFETY: both requests that this module passes in take a pointer to an `ifreq`.
    check(unsafe { libc::ioctl(queue.as_raw_fd(), request, &raw mut ifreq) })
}

fn check(result: c_int) -> io::Result<()> {
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
