//! Paths that a thread relays between TAP devices, so that faults need nothing of the kernel.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use braid_node::datagram::Datagram;
use nix::poll::{PollFd, PollFlags, PollTimeout, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use crate::fault::{Cargo, ETHERNET_HEADER_LEN, Faults, FaultyLink};
use crate::link::{Link, LinkCounts};
use crate::priority;
use crate::side::Side;

/// How long the relay sleeps when nothing is under way.
const IDLE: Duration = Duration::from_millis(20);
/// Its shortest sleep, so that a fast link does not wake it for every frame.
const SHORTEST_SLEEP: Duration = Duration::from_micros(200);
/// The most frames taken from one device before the others have their turn.
const FRAMES_PER_TURN: usize = 64;

/// The lab's faulty paths. One thread serves all, so that a busy machine delays them alike and adds
/// no skew of its own. Links and faults touch only UDP and TCP: address resolution always works.
pub struct Wires {
    relay: Arc<WireRelay>,
    thread: Option<JoinHandle<()>>,
}

/// A NAT in front of gateway A.
#[derive(Clone, Copy)]
pub struct Nat {
    pub inside: SocketAddr,
    pub outside: SocketAddr,
}

/// What the relay's thread shares with its owner.
struct WireRelay {
    epoll: Epoll,
    /// `None` tells the relay to stop.
    wires: Mutex<Option<Vec<Wire>>>,
}

/// One path. Arrays are by side; for a direction, by the side that sends.
struct Wire {
    devices: [Option<File>; 2],
    lines: [FaultyLink; 2],
    taps: [Option<Vec<Datagram>>; 2],
    nat: Option<Nat>,
}

impl Wires {
    /// Makes so many paths, with no devices yet.
    pub(crate) fn start(paths: usize) -> io::Result<Self> {
        let wires = (0..paths as u64).map(Wire::new).collect();
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let relay = Arc::new(WireRelay { epoll, wires: Mutex::new(Some(wires)) });

        let mut thread = None;
        if paths > 0 {
            let relay = relay.clone();
            thread = Some(std::thread::spawn(move || relay.run()));
        }
        Ok(Self { relay, thread })
    }

    /// Sets the faults of both directions.
    pub fn set(&self, path: usize, faults: Faults) {
        self.with(path, |wire| {
            for line in &mut wire.lines {
                line.faults = faults;
            }
        });
    }

    /// Sets the faults of what `from` sends.
    pub fn set_from(&self, path: usize, from: Side, faults: Faults) {
        self.with(path, |wire| wire.lines[from].faults = faults);
    }

    /// Sets the link of each path, in both directions.
    pub fn set_links(&self, links: &[Link]) {
        for (path, link) in links.iter().enumerate() {
            self.set_link(path, link.clone());
        }
    }

    /// Sets the link of both directions. Each has a queue of its own.
    pub fn set_link(&self, path: usize, link: Link) {
        for from in Side::BOTH {
            self.set_link_from(path, from, link.clone());
        }
    }

    /// Sets the link that carries what `from` sends.
    pub fn set_link_from(&self, path: usize, from: Side, link: Link) {
        // A relay that waits for a core adds jitter, which the gateways would take for a queue.
        if let Some(thread) = &self.thread {
            priority::raise(thread);
        }
        self.with(path, |wire| wire.lines[from].set_link(Instant::now(), link));
    }

    /// What the link that carries what `from` sends has done so far.
    pub fn link_counts(&self, path: usize, from: Side) -> LinkCounts {
        self.with(path, |wire| wire.lines[from].counts())
    }

    /// How many spoofed frames the path has made, in both directions.
    pub fn spoofed(&self, path: usize) -> u64 {
        self.with(path, |wire| wire.lines.iter().map(|line| line.spoofed).sum())
    }

    /// Puts a NAT on the path, or changes its mapping.
    pub fn set_nat(&self, path: usize, nat: Nat) {
        self.with(path, |wire| wire.nat = Some(nat));
    }

    /// Starts to record what `from` sends, before any fault.
    pub fn tap(&self, path: usize, from: Side) {
        self.with(path, |wire| wire.taps[from] = Some(Vec::new()));
    }

    /// Returns what was recorded since the last call, and goes on recording.
    pub fn read_tap(&self, path: usize, from: Side) -> Vec<Datagram> {
        self.with(path, |wire| wire.taps[from].replace(Vec::new()).unwrap_or_default())
    }

    /// Ends the recording, and returns it.
    pub fn untap(&self, path: usize, from: Side) -> Vec<Datagram> {
        self.with(path, |wire| wire.taps[from].take().unwrap_or_default())
    }

    /// Hands `datagram` straight to `to`.
    pub fn inject(&self, path: usize, to: Side, datagram: &Datagram) {
        let frame = datagram.frame();
        self.with(path, |wire| wire.write(to, &frame));
    }

    /// Deletes the path's interface at one end.
    pub fn unplug(&self, path: usize, side: Side) {
        let device = self.with(path, |wire| wire.devices[side].take());
        if let Some(device) = device {
            let _ = self.relay.epoll.delete(&device);
        }
    }

    /// Makes the TAP `device` one end of the path.
    pub(crate) fn plug(&self, path: usize, side: Side, device: File) {
        // Edge-triggered, since a device that is down reports an error for as long as it is.
        let event = EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, 0);
        let _ = self.relay.epoll.add(&device, event);
        self.with(path, |wire| wire.devices[side] = Some(device));
    }

    fn with<T>(&self, path: usize, job: impl FnOnce(&mut Wire) -> T) -> T {
        let mut guard = self.relay.lock();
        let wires = guard.as_mut().expect("the wires last until dropped");
        job(&mut wires[path])
    }
}

impl Drop for Wires {
    fn drop(&mut self) {
        self.relay.lock().take();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl WireRelay {
    fn lock(&self) -> MutexGuard<'_, Option<Vec<Wire>>> {
        self.wires.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn run(&self) {
        let mut buffer = vec![0; 1 << 16];
        let mut events = [EpollEvent::empty(); 32];

        while let Some(idle) = self.serve_all(&mut buffer) {
            // Epoll's own timeout is in whole milliseconds.
            let mut ready = [PollFd::new(self.epoll.0.as_fd(), PollFlags::POLLIN)];
            if ppoll(&mut ready, Some(idle.into()), None) != Ok(0) {
                let _ = self.epoll.wait(&mut events, PollTimeout::ZERO);
            }
        }
    }

    /// Serves every wire once. Returns how long there is then nothing to do, or `None` to stop.
    fn serve_all(&self, buffer: &mut [u8]) -> Option<Duration> {
        let mut guard = self.lock();
        let now = Instant::now();
        let mut wake_at = now + IDLE;

        for wire in guard.as_mut()? {
            for from in Side::BOTH {
                let frames = wire.read_frames(now, from, buffer);
                if frames == FRAMES_PER_TURN {
                    wake_at = now;
                }

                wire.deliver(now, from);
                if let Some(due) = wire.lines[from].deadline() {
                    wake_at = wake_at.min(due.max(now + SHORTEST_SLEEP));
                }
            }
        }
        Some(wake_at.saturating_duration_since(Instant::now()))
    }
}

impl Wire {
    fn new(path: u64) -> Self {
        let lines = Side::BOTH.map(|from| FaultyLink::new(2 * path + from as u64));
        Self { devices: [None, None], lines, taps: [None, None], nat: None }
    }

    /// Reads what `from` has sent, and returns how many frames that was.
    fn read_frames(&mut self, now: Instant, from: Side, buffer: &mut [u8]) -> usize {
        for count in 0..FRAMES_PER_TURN {
            let Some(device) = &mut self.devices[from] else { return count };
            let Ok(len) = device.read(buffer) else { return count };
            self.carry(now, from, &buffer[..len]);
        }
        FRAMES_PER_TURN
    }

    /// Puts a UDP frame through the NAT, the tap and the line, and a TCP frame through the line. Any
    /// other goes straight across.
    fn carry(&mut self, now: Instant, from: Side, frame: &[u8]) {
        if is_tcp(frame) {
            self.lines[from].push_cargo(now, Cargo::Frame(frame.to_vec()));
            return;
        }
        let Some(mut datagram) = Datagram::parse(frame) else {
            self.write(from.other(), frame);
            return;
        };

        match (self.nat, from) {
            (None, _) => {}
            (Some(nat), Side::A) => datagram.from = nat.outside,
            (Some(nat), Side::B) if datagram.to == nat.outside => datagram.to = nat.inside,
            (Some(_), Side::B) => return,
        }

        if let Some(tap) = &mut self.taps[from] {
            tap.push(datagram.clone());
        }
        self.lines[from].push(now, datagram);
    }

    /// Hands the far end whatever has arrived from `from` by `now`.
    fn deliver(&mut self, now: Instant, from: Side) {
        while let Some(cargo) = self.lines[from].pop_cargo(now) {
            match cargo {
                Cargo::Datagram(datagram) => self.write(from.other(), &datagram.frame()),
                Cargo::Frame(frame) => self.write(from.other(), &frame),
            }
        }
    }

    fn write(&self, to: Side, frame: &[u8]) {
        // An interface that is down or gone loses the frame, as a real one would.
        if let Some(mut device) = self.devices[to].as_ref() {
            let _ = device.write(frame);
        }
    }
}

/// Whether an Ethernet frame holds TCP, straight after an IPv4 or IPv6 header.
fn is_tcp(frame: &[u8]) -> bool {
    let protocol_offset = match frame.get(12..ETHERNET_HEADER_LEN) {
        Some([0x08, 0x00]) => 9,
        Some([0x86, 0xdd]) => 6,
        _ => return false,
    };
    frame.get(ETHERNET_HEADER_LEN + protocol_offset) == Some(&(libc::IPPROTO_TCP as u8))
}
