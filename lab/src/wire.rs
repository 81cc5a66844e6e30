//! Paths that a thread relays between TAP devices, so that faults need nothing of the kernel.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use super::fault::{Faults, Line};
use super::{Datagram, Side};

/// How long the relay sleeps when nothing is under way.
const IDLE: Duration = Duration::from_millis(20);
/// The most frames taken from one device before the others have their turn.
const TURN: usize = 64;

/// The lab's faulty paths. One thread serves all, so that a busy machine delays them alike and adds
/// no skew of its own. Faults touch only UDP: address resolution always works.
pub struct Wires {
    shared: Arc<Shared>,
    relay: Option<JoinHandle<()>>,
}

/// A NAT in front of gateway A.
#[derive(Clone, Copy)]
pub struct Nat {
    pub inside: SocketAddr,
    pub outside: SocketAddr,
}

struct Shared {
    epoll: Epoll,
    /// `None` tells the relay to stop.
    wires: Mutex<Option<Vec<Wire>>>,
}

/// Arrays are by side; for a direction, by the side that sends.
struct Wire {
    devices: [Option<File>; 2],
    lines: [Line; 2],
    taps: [Option<Vec<Datagram>>; 2],
    nat: Option<Nat>,
}

impl Wires {
    pub(super) fn start(paths: usize) -> io::Result<Self> {
        let wire = |path| {
            let lines = [0, 1].map(|side| Line::new(2 * path + side));
            Wire { devices: [None, None], lines, taps: [None, None], nat: None }
        };
        let wires = Mutex::new(Some((0..paths as u64).map(wire).collect()));
        let shared =
            Arc::new(Shared { epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?, wires });
        let relayed = shared.clone();
        Ok(Self { shared, relay: (paths > 0).then(|| std::thread::spawn(move || relayed.relay())) })
    }

    /// Sets the faults of both directions.
    pub fn set(&self, path: usize, faults: Faults) {
        self.with(path, |wire| wire.lines.iter_mut().for_each(|line| line.faults = faults));
    }

    /// Sets the faults of what `from` sends.
    pub fn set_from(&self, path: usize, from: Side, faults: Faults) {
        self.with(path, |wire| wire.lines[from].faults = faults);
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
        if let Some(device) = self.with(path, |wire| wire.devices[side].take()) {
            let _ = self.shared.epoll.delete(&device);
        }
    }

    pub(super) fn plug(&self, path: usize, side: Side, device: File) {
        // Edge-triggered, since a device that is down reports an error for as long as it is.
        let _ = self
            .shared
            .epoll
            .add(&device, EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, 0));
        self.with(path, |wire| wire.devices[side] = Some(device));
    }

    fn with<T>(&self, path: usize, job: impl FnOnce(&mut Wire) -> T) -> T {
        job(&mut self.shared.lock().as_mut().expect("the wires last until dropped")[path])
    }
}

impl Drop for Wires {
    fn drop(&mut self) {
        self.shared.lock().take();
        if let Some(relay) = self.relay.take() {
            let _ = relay.join();
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Option<Vec<Wire>>> {
        self.wires.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn relay(&self) {
        let mut buffer = vec![0; 1 << 16];
        while let Some(wait) = self.round(&mut buffer) {
            let _ = self
                .epoll
                .wait(&mut [EpollEvent::empty(); 32], wait.as_micros().div_ceil(1000) as u16);
        }
    }

    /// Serves every wire once, and returns how long there is then nothing to do.
    fn round(&self, buffer: &mut [u8]) -> Option<Duration> {
        let (mut guard, now) = (self.lock(), Instant::now());
        let mut next = now + IDLE;
        for wire in guard.as_mut()? {
            for from in Side::BOTH {
                if wire.take_in(now, from, buffer) == TURN {
                    next = now;
                }
                while let Some(datagram) = wire.lines[from].pop(now) {
                    wire.write(from.other(), &datagram.frame());
                }
                next = wire.lines[from].deadline().map_or(next, |due| due.min(next));
            }
        }
        Some(next - now)
    }
}

impl Wire {
    /// Reads what `from` has sent, and returns how many frames that was.
    fn take_in(&mut self, now: Instant, from: Side, buffer: &mut [u8]) -> usize {
        for count in 0..TURN {
            let Some(Ok(len)) = self.devices[from].as_ref().map(|mut device| device.read(buffer))
            else {
                return count;
            };
            let Some(mut datagram) = Datagram::parse(&buffer[..len]) else {
                self.write(from.other(), &buffer[..len]);
                continue;
            };
            match (self.nat, from) {
                (None, _) => {}
                (Some(nat), Side::A) => datagram.from = nat.outside,
                (Some(nat), Side::B) if datagram.to == nat.outside => datagram.to = nat.inside,
                (Some(_), Side::B) => continue,
            }
            if let Some(tap) = &mut self.taps[from] {
                tap.push(datagram.clone());
            }
            self.lines[from].push(now, datagram);
        }
        TURN
    }

    fn write(&self, to: Side, frame: &[u8]) {
        // An interface that is down or gone loses the frame, as a real one would.
        let _ = self.devices[to].as_ref().map(|mut device| device.write(frame));
    }
}
