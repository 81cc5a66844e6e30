//! The built-in forwarder: a thread that runs flattened flows between packet sockets.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, RwLock, RwLockReadGuard, RwLockWriteGuard, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use braid_codec::Counter;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{
    self, DesiredEntry, ETHER_TYPE_IPV4, ETHER_TYPE_MPLS, Header, Key, Punt, Refusal, Rule, Table,
    Totals, Usage, Verdict,
};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use socket2::Socket;

use super::{Interfaces, Switch};
use crate::sys::packet::{self, View, keep};
use crate::sys::tun;
use crate::sys::udp::{self, Inbox};

/// The token of the event that stops the thread. The others are a receiver's interface and type.
const STOP: u64 = u64::MAX;
/// The most punted frames that wait.
const MAX_PUNTS: usize = 256;
/// How often the flows' counters are copied to the table.
const COUNTING: Duration = Duration::from_secs(1);

/// The running forwarder. Dropping it stops it.
pub(super) struct Builtin {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    punts: mpsc::Receiver<Punt>,
    admitted: Vec<u32>,
    next_count: Instant,
}

struct Shared {
    state: RwLock<State>,
    epoll: Epoll,
    stop: EventFd,
    punts: mpsc::SyncSender<Punt>,
    bell: EventFd,
    forwarded: Counter,
    dropped: Counter,
    expired: Counter,
}

#[derive(Default)]
struct State {
    /// Each with its frames and bytes.
    rules: HashMap<Key, (Rule, Arc<[Counter; 2]>)>,
    /// The keys of the rules that take unlabelled packets.
    ingresses: BTreeSet<Key>,
    receivers: BTreeMap<(u32, u16), Socket>,
    /// One for each interface, so that a blocked one holds up no other.
    senders: BTreeMap<u32, Socket>,
}

impl Builtin {
    pub(super) fn start(now: Instant) -> io::Result<Self> {
        let event = || EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK);
        let (epoll, stop, bell) =
            (Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?, event()?, event()?);
        epoll.add(&stop, EpollEvent::new(EpollFlags::EPOLLIN, STOP))?;
        let ((sender, punts), (state, forwarded, dropped, expired)) =
            (mpsc::sync_channel(MAX_PUNTS), Default::default());
        let shared = Arc::new(Shared {
            state,
            epoll,
            stop,
            punts: sender,
            bell,
            forwarded,
            dropped,
            expired,
        });
        let switching = shared.clone();
        let thread = std::thread::Builder::new().name("braid-transit".to_owned());
        let thread = Some(thread.spawn(move || switching.run())?);
        Ok(Self { shared, thread, punts, admitted: Vec::new(), next_count: now })
    }

    /// A gateway that is no transit listens to nothing, and so pays nothing for its own frames.
    fn align_receivers(&self, state: &mut State) {
        let types =
            [(ETHER_TYPE_MPLS, state.rules.len()), (ETHER_TYPE_IPV4, state.ingresses.len())];
        let types = types.into_iter().filter(|&(_, rules)| rules > 0);
        let wanted: Vec<_> =
            types.flat_map(|(kind, _)| self.admitted.iter().map(move |&at| (at, kind))).collect();
        state.receivers.retain(|key, _| wanted.contains(key));
        for (index, kind) in wanted {
            let open = || {
                let receiver =
                    packet::open(index, kind, View::FrameAndOffloads, Some(&[keep(true)]))?;
                let token = u64::from(index) << 16 | u64::from(kind);
                self.shared.epoll.add(&receiver, EpollEvent::new(EpollFlags::EPOLLIN, token))?;
                Ok(receiver)
            };
            if let Err(error) = provide(&mut state.receivers, (index, kind), open) {
                tracing::error!("cannot forward on interface number {index}: {error}");
            }
        }
    }
}

impl Switch for Builtin {
    fn set_interfaces(&mut self, _: Instant, interfaces: &Interfaces) {
        self.admitted = interfaces.iter().filter(|(_, it)| it.admits).map(|(&at, _)| at).collect();
        let mut state = self.shared.write();
        state.senders.retain(|index, _| interfaces.contains_key(index));
        self.align_receivers(&mut state);
    }

    fn poll(&mut self, now: Instant, table: &mut Table, punts: &mut Vec<Punt>) -> Instant {
        table.recover(now, Label::MAX + 1, []);
        let changes = table.changes();
        if !changes.is_empty() {
            let mut state = self.shared.write();
            for key in changes {
                match table.wish(key) {
                    DesiredEntry::Present(_, rule) => {
                        table.settle(key, state.install(key, rule.clone()))
                    }
                    DesiredEntry::Absent => {
                        _ = (state.rules.remove(&key), state.ingresses.remove(&key))
                    }
                    DesiredEntry::Unchanged => {}
                }
            }
            self.align_receivers(&mut state);
        }
        if now >= self.next_count {
            self.next_count = now + COUNTING;
            for (&key, (_, counters)) in &self.shared.read().rules {
                table.count(key, Usage { frames: counters[0].get(), bytes: counters[1].get() });
            }
        }
        let _ = self.shared.bell.read();
        punts.extend(self.punts.try_iter().take(MAX_PUNTS));
        self.next_count
    }

    fn totals(&self) -> Totals {
        let Shared { forwarded, dropped, expired, .. } = &*self.shared;
        Totals { forwarded: forwarded.get(), dropped: dropped.get(), expired: expired.get() }
    }

    fn waker(&self) -> Option<BorrowedFd<'_>> {
        Some(self.shared.bell.as_fd())
    }

    fn withdraw(&mut self, _: &mut Table) {
        *self.shared.write() = State::default();
    }
}

impl Drop for Builtin {
    fn drop(&mut self) {
        let _ = self.shared.stop.write(1);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl State {
    fn install(&mut self, key: Key, rule: Rule) -> Result<(), Refusal> {
        for replica in rule.replicas() {
            provide(&mut self.senders, replica.via.interface, packet::frame_sender)
                .map_err(|error| Refusal::Other(format!("cannot open a socket: {error}")))?;
        }
        let counters = self.rules.remove(&key).map(|(_, counters)| counters).unwrap_or_default();
        self.rules.insert(key, (rule, counters));
        self.ingresses.extend(Some(key).filter(|key| matches!(key, Key::Outer(Header::Packet(_)))));
        Ok(())
    }
}

fn provide<K: Ord>(
    sockets: &mut BTreeMap<K, Socket>,
    key: K,
    open: impl FnOnce() -> io::Result<Socket>,
) -> io::Result<()> {
    if let std::collections::btree_map::Entry::Vacant(place) = sockets.entry(key) {
        place.insert(open()?);
    }
    Ok(())
}

/// The frames of one batch, on their way out.
#[derive(Default)]
struct Outgoing {
    bytes: Vec<u8>,
    /// Each one's interface, and where it lies.
    frames: Vec<(u32, std::ops::Range<usize>)>,
}

impl Shared {
    fn read(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn write(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn run(&self) {
        let (mut inbox, mut events, mut outgoing) =
            (Inbox::new(), [EpollEvent::empty(); 64], Outgoing::default());
        loop {
            let count = self.epoll.wait(&mut events, EpollTimeout::NONE).unwrap_or(0);
            for token in events[..count].iter().map(EpollEvent::data) {
                if token == STOP {
                    return;
                }
                let state = self.read();
                let receiver = state.receivers.get(&((token >> 16) as u32, token as u16));
                let count = receiver.and_then(|receiver| inbox.receive(receiver, udp::BATCH).ok());
                // A frame may come from a local kernel that left its checksum for a NIC to finish.
                for frame in inbox.messages(count.unwrap_or(0)).filter_map(tun::finish_checksum) {
                    self.switch(&state, frame, &mut outgoing);
                }
                self.send(&state, &mut outgoing);
            }
        }
    }

    fn switch(&self, state: &State, frame: &mut [u8], Outgoing { bytes, frames }: &mut Outgoing) {
        let rules = |key| state.rules.get(&key).map(|(rule, _)| rule);
        let sent = |interface, end| {
            frames.push((interface, frames.last().map_or(0, |(_, last)| last.end)..end))
        };
        match forwarding::switch(frame, rules, bytes, sent) {
            Verdict::Sent(key) => {
                let [frames, bytes] = &*state.rules[&key].1;
                frames.add(1);
                bytes.add(frame.len());
            }
            Verdict::Punted(punt) => {
                let taken = self.punts.try_send(punt).is_ok() && self.bell.write(1).is_ok();
                self.dropped.add(usize::from(!taken));
            }
            Verdict::Expired => self.expired.add(1),
            Verdict::Malformed => self.dropped.add(1),
            // Most likely one that ends here, and that a worker has too.
            Verdict::Unknown => {}
        }
    }

    /// Sends all the frames for one interface in one call.
    fn send(&self, state: &State, Outgoing { bytes, frames }: &mut Outgoing) {
        frames.sort_by_key(|(interface, _)| *interface);
        let addressed = frames.drain(..).map(|(interface, range)| {
            (interface, packet::address_of_frame(interface, &bytes[range.clone()]), &bytes[range])
        });
        for mut run in addressed.collect::<Vec<_>>().chunk_by(|a, b| a.0 == b.0) {
            while let Some((interface, ..)) = run.first() {
                let frames = run.iter().map(|(_, to, frame)| (to, *frame));
                let sent = state
                    .senders
                    .get(interface)
                    .and_then(|it| udp::send_each(it, frames, None).ok());
                self.forwarded.add(sent.unwrap_or(0));
                // A frame that is refused, as a long one is, must not take the rest with it.
                self.dropped.add(usize::from(sent.is_none()));
                run = &run[sent.unwrap_or(1).max(1)..];
            }
        }
        bytes.clear();
    }
}
