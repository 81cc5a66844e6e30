//! The built-in forwarder: a thread that switches transit frames between packet sockets.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::thread::JoinHandle;

use braid_codec::Counter;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{self, ETHER_TYPE_MPLS, Entry, Forwarder, NextHop, Verdict};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use socket2::Socket;

use crate::sys::packet::{self, Mac, View, keep};
use crate::sys::tun;
use crate::sys::udp::{self, Inbox};

const ETHERNET_LEN: usize = 14;
/// The token of the event that stops the thread. The others are interfaces' numbers.
const STOP: u64 = u64::MAX;

/// The running forwarder. Dropping it stops it.
pub struct Builtin {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    interfaces: Vec<u32>,
    /// How many entries lead to each neighbour.
    users: BTreeMap<NextHop, usize>,
}

/// What became of the frames that were for the forwarder.
#[derive(Default)]
pub struct Counts {
    pub forwarded: Counter,
    /// Their TTL ran out, they were malformed, or the next hop was unresolved or blocked.
    pub dropped: Counter,
}

struct Shared {
    table: RwLock<Table>,
    epoll: Epoll,
    stop: EventFd,
    counts: Counts,
}

#[derive(Default)]
struct Table {
    entries: HashMap<Label, Entry>,
    macs: HashMap<NextHop, Mac>,
    /// For each interface, its sockets for receiving and for sending.
    sockets: BTreeMap<u32, [Socket; 2]>,
}

impl Builtin {
    /// Starts the thread, with nothing to forward.
    pub fn start() -> io::Result<Self> {
        let (epoll, stop) = (
            Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
            EventFd::from_flags(EfdFlags::EFD_CLOEXEC)?,
        );
        epoll.add(&stop, EpollEvent::new(EpollFlags::EPOLLIN, STOP))?;
        let shared =
            Arc::new(Shared { table: RwLock::default(), epoll, stop, counts: Counts::default() });
        let switching = shared.clone();
        let thread = std::thread::Builder::new()
            .name("braid-transit".to_owned())
            .spawn(move || switching.run())?;
        Ok(Self { shared, thread: Some(thread), interfaces: Vec::new(), users: BTreeMap::new() })
    }

    /// Names the interfaces to forward between.
    pub fn set_interfaces(&mut self, interfaces: Vec<u32>) {
        self.interfaces = interfaces;
        self.align_sockets();
    }

    /// The neighbours whose Ethernet addresses it needs.
    pub fn next_hops(&self) -> impl Iterator<Item = NextHop> {
        self.users.keys().copied()
    }

    /// Gives it those.
    pub fn set_macs(&self, mac: impl Fn(NextHop) -> Option<Mac>) {
        let macs = self.next_hops().filter_map(|via| Some((via, mac(via)?))).collect();
        if self.shared.read().macs != macs {
            self.shared.write().macs = macs;
        }
    }

    /// What it has done.
    pub fn counts(&self) -> &Counts {
        &self.shared.counts
    }

    /// A gateway that is no transit listens to nothing, and so pays nothing for its own frames.
    fn align_sockets(&mut self) {
        let (wanted, mut table) =
            (if self.users.is_empty() { &[][..] } else { &self.interfaces }, self.shared.write());
        table.sockets.retain(|index, _| wanted.contains(index));
        for &index in wanted {
            let open = || {
                let receiver = packet::open(
                    index,
                    ETHER_TYPE_MPLS,
                    View::FrameAndOffloads,
                    Some(&[keep(true)]),
                )?;
                self.shared
                    .epoll
                    .add(&receiver, EpollEvent::new(EpollFlags::EPOLLIN, index.into()))?;
                io::Result::Ok([receiver, packet::sender()?])
            };
            if let std::collections::btree_map::Entry::Vacant(place) = table.sockets.entry(index) {
                match open() {
                    Ok(sockets) => _ = place.insert(sockets),
                    Err(error) => {
                        tracing::error!("cannot forward on interface number {index}: {error}")
                    }
                }
            }
        }
    }

    fn release(&mut self, entry: Option<Entry>) {
        let Some((via, users)) =
            entry.and_then(|entry| Some((entry.via, self.users.get_mut(&entry.via)?)))
        else {
            return;
        };
        *users -= 1;
        if *users == 0 {
            self.users.remove(&via);
            self.align_sockets();
        }
    }
}

impl Forwarder for Builtin {
    fn install(&mut self, label: Label, entry: Entry) {
        *self.users.entry(entry.via).or_default() += 1;
        let replaced = self.shared.write().entries.insert(label, entry);
        self.release(replaced);
        self.align_sockets();
    }

    fn remove(&mut self, label: Label) {
        let removed = self.shared.write().entries.remove(&label);
        self.release(removed);
    }
}

impl Drop for Builtin {
    fn drop(&mut self) {
        let _ = self.shared.stop.write(1);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Shared {
    fn read(&self) -> RwLockReadGuard<'_, Table> {
        self.table.read().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn write(&self) -> RwLockWriteGuard<'_, Table> {
        self.table.write().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn run(&self) {
        let (mut inbox, mut events) = (Inbox::new(), [EpollEvent::empty(); 64]);
        loop {
            let count = self.epoll.wait(&mut events, EpollTimeout::NONE).unwrap_or(0);
            for event in &events[..count] {
                match event.data() {
                    STOP => return,
                    index => self.switch_batch(index as u32, &mut inbox),
                }
            }
        }
    }

    /// Reads one batch, and sends each run of frames for the same interface in one call.
    fn switch_batch(&self, index: u32, inbox: &mut Inbox) {
        let table = self.read();
        let Some(Ok(count)) =
            table.sockets.get(&index).map(|[receiver, _]| inbox.receive(receiver, udp::BATCH))
        else {
            return;
        };
        let (mut outgoing, mut dropped) = (Vec::with_capacity(count), 0);
        for message in inbox.messages(count) {
            // The frame may come from a local kernel that left its checksum for a NIC to finish.
            let frame =
                tun::finish_checksum(message).and_then(|frame| frame.get_mut(ETHERNET_LEN..));
            let Some(frame) = frame else { continue };
            match forwarding::switch(frame, |label| table.entries.get(&label).copied()) {
                // Most likely one that ends here, and that a worker has too.
                Verdict::Unknown => {}
                Verdict::Send(at, ether_type, via) if table.macs.contains_key(&via) => {
                    outgoing.push((
                        via.interface,
                        packet::address(via.interface, ether_type, table.macs[&via]),
                        &frame[at..],
                    ));
                }
                _ => dropped += 1,
            }
        }
        for mut run in outgoing.chunk_by(|a, b| a.0 == b.0) {
            while let Some((interface, ..)) = run.first() {
                let frames = run.iter().map(|(_, to, frame)| (to, *frame));
                let sent = table
                    .sockets
                    .get(interface)
                    .and_then(|[_, sender]| udp::send_each(sender, frames, None).ok());
                self.counts.forwarded.add(sent.unwrap_or(0));
                // A frame that is refused, as a long one is, must not take the rest with it.
                dropped += usize::from(sent.is_none());
                run = &run[sent.unwrap_or(1).max(1)..];
            }
        }
        self.counts.dropped.add(dropped);
    }
}
