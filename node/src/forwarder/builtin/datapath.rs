//! The built-in forwarder's thread, which receives, switches and sends frames in batches.

use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, mpsc};

use braid_codec::Counter;
use braid_signaling::forwarding::{self, Punt, Totals, Verdict};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use socket2::{SockAddr, Socket};

use super::fib::{Fib, ReceiverId};
use crate::sys::packet::{self, FrameView};
use crate::sys::udp::{self, ReceiveBatch};
use crate::sys::{bpf, tun};

/// The epoll token of the event that stops the thread. Every other token names a receiver.
const STOP: u64 = u64::MAX;

/// What the forwarding thread and the control side share.
pub(super) struct Datapath {
    fib: RwLock<Fib>,
    epoll: Epoll,
    stop: EventFd,
    punts: mpsc::SyncSender<Punt>,
    /// Tells the control side that `punts` has something.
    punt_waker: EventFd,
    forwarded: Counter,
    dropped: Counter,
    /// Frames whose TTL has run out.
    expired: Counter,
}

/// The frames of one batch, on their way out.
#[derive(Default)]
struct TxBatch {
    /// The frames, end to end.
    bytes: Vec<u8>,
    frames: Vec<TxFrame>,
}

struct TxFrame {
    interface: u32,
    /// Where the frame lies in the batch's bytes.
    range: Range<usize>,
}

/// A frame as the system call takes it.
struct AddressedFrame<'a> {
    interface: u32,
    address: SockAddr,
    bytes: &'a [u8],
}

impl Datapath {
    /// A datapath with no entries, which will pass the frames that it punts to `punts`.
    pub(super) fn new(punts: mpsc::SyncSender<Punt>) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK;
        let stop = EventFd::from_flags(flags)?;
        let punt_waker = EventFd::from_flags(flags)?;
        epoll.add(&stop, EpollEvent::new(EpollFlags::EPOLLIN, STOP))?;

        Ok(Self {
            fib: RwLock::default(),
            epoll,
            stop,
            punts,
            punt_waker,
            forwarded: Counter::default(),
            dropped: Counter::default(),
            expired: Counter::default(),
        })
    }

    /// Switches frames until [`stop`](Self::stop) is called.
    pub(super) fn run(&self) {
        let mut inbox = ReceiveBatch::new();
        let mut events = [EpollEvent::empty(); 64];
        let mut batch = TxBatch::default();

        loop {
            let count = self.epoll.wait(&mut events, EpollTimeout::NONE).unwrap_or(0);
            for event in &events[..count] {
                match event.data() {
                    STOP => return,
                    token => self.forward_batch(receiver_of(token), &mut inbox, &mut batch),
                }
            }
        }
    }

    pub(super) fn stop(&self) {
        let _ = self.stop.write(1);
    }

    pub(super) fn fib(&self) -> RwLockReadGuard<'_, Fib> {
        self.fib.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// No frame is switched while this is held.
    pub(super) fn fib_mut(&self) -> RwLockWriteGuard<'_, Fib> {
        self.fib.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Opens a packet socket that wakes the thread. The thread reads it once it is in the FIB.
    pub(super) fn open_receiver(&self, id: ReceiverId) -> io::Result<Socket> {
        let filter = [bpf::KEEP];
        let socket =
            packet::open(id.interface, id.ether_type, FrameView::FrameAndOffloads, Some(&filter))?;
        self.epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, token_of(id)))?;
        Ok(socket)
    }

    /// Readable from when a frame is punted until [`reset_punt_waker`](Self::reset_punt_waker).
    pub(super) fn punt_waker(&self) -> BorrowedFd<'_> {
        self.punt_waker.as_fd()
    }

    pub(super) fn reset_punt_waker(&self) {
        let _ = self.punt_waker.read();
    }

    pub(super) fn totals(&self) -> Totals {
        Totals {
            forwarded: self.forwarded.get(),
            dropped: self.dropped.get(),
            expired: self.expired.get(),
        }
    }

    /// Reads one batch from a receiver, switches each frame, and sends the copies.
    fn forward_batch(&self, id: ReceiverId, inbox: &mut ReceiveBatch, batch: &mut TxBatch) {
        let fib = self.fib();
        let Some(receiver) = fib.receiver(id) else { return };
        let Ok(count) = inbox.receive(receiver, udp::BATCH) else { return };

        for message in inbox.messages(count) {
            // A frame may come from a local kernel that left its checksum for a NIC to finish.
            if let Some(frame) = tun::finish_checksum(message) {
                self.switch(&fib, frame, batch);
            }
        }

        self.send(&fib, batch);
    }

    fn switch(&self, fib: &Fib, frame: &mut [u8], batch: &mut TxBatch) {
        let verdict = forwarding::switch(
            frame,
            |key| fib.rule(key),
            &mut batch.bytes,
            |interface, end| {
                let start = batch.frames.last().map_or(0, |last| last.range.end);
                batch.frames.push(TxFrame { interface, range: start..end });
            },
        );

        match verdict {
            Verdict::Sent(key) => fib.count_frame(key, frame.len()),
            Verdict::Punted(punt) => self.punt(punt),
            Verdict::Expired => self.expired.add(1),
            Verdict::Malformed => self.dropped.add(1),
            // Most likely the frame's LSP ends here, and a worker has received it too.
            Verdict::Unknown => {}
        }
    }

    /// Passes a frame to the control side, or drops it if too many wait.
    fn punt(&self, punt: Punt) {
        let outcome = self.punts.try_send(punt);
        if outcome.is_err() {
            return self.dropped.add(1);
        }

        let outcome = self.punt_waker.write(1);
        if outcome.is_err() {
            self.dropped.add(1);
        }
    }

    /// Sends and empties the batch, with one system call for each interface.
    fn send(&self, fib: &Fib, batch: &mut TxBatch) {
        batch.frames.sort_by_key(|frame| frame.interface);

        let mut addressed = Vec::with_capacity(batch.frames.len());
        for TxFrame { interface, range } in batch.frames.drain(..) {
            let bytes = &batch.bytes[range];
            let address = packet::address_of_frame(interface, bytes);
            addressed.push(AddressedFrame { interface, address, bytes });
        }

        for frames in addressed.chunk_by(|a, b| a.interface == b.interface) {
            self.send_on_one_interface(fib, frames);
        }
        batch.bytes.clear();
    }

    fn send_on_one_interface(&self, fib: &Fib, mut frames: &[AddressedFrame<'_>]) {
        while let Some(first) = frames.first() {
            let messages = frames.iter().map(|frame| (&frame.address, frame.bytes));
            let sent = match fib.sender(first.interface) {
                Some(socket) => udp::send_each(socket, messages).ok(),
                None => None,
            };

            match sent {
                Some(count) => {
                    self.forwarded.add(count);
                    frames = &frames[count.max(1)..];
                }
                // A frame that is refused, as a long one is, must not take the rest with it.
                None => {
                    self.dropped.add(1);
                    frames = &frames[1..];
                }
            }
        }
    }
}

fn token_of(id: ReceiverId) -> u64 {
    u64::from(id.interface) << 16 | u64::from(id.ether_type)
}

fn receiver_of(token: u64) -> ReceiverId {
    ReceiverId { interface: (token >> 16) as u32, ether_type: token as u16 }
}
