//! Real traffic between hosts of the lab, sent and counted by threads of its own.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, UdpSocket};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use socket2::SockRef;

use super::counts::Counts;
use super::payloads::Payloads;
use super::tally::Tally;
use crate::host::Host;
use crate::interrupt::pause;
use crate::lab::Lab;
use crate::side::Side;

const MULTICAST_TTL: u32 = 8;

/// Numbered UDP packets at a steady rate from one host to others, until dropped. Counts take each
/// packet once for each receiver.
pub struct Flow {
    state: Arc<FlowState>,
    /// The sender's, and then each receiver's.
    threads: Vec<JoinHandle<()>>,
}

/// What a flow's threads share with their owner.
struct FlowState {
    sent: AtomicU64,
    sending: AtomicBool,
    receiving: AtomicBool,
    /// One for each receiver.
    tallies: Vec<Mutex<Tally>>,
}

impl Flow {
    /// The longest that a packet may take before it counts as lost.
    const PATIENCE: Duration = Duration::from_millis(1500);

    /// A flow of mixed sizes through the lab's tunnel.
    pub fn through(lab: &Lab, from: Side, per_second: u32) -> io::Result<Self> {
        let to = from.other();
        Self::start(lab.host(from), lab.host(to), to.inner(false), per_second, Payloads::MIXED)
    }

    /// A flow to `address`, which is one of `to`'s.
    pub fn start(
        from: &Host,
        to: &Host,
        address: IpAddr,
        per_second: u32,
        payloads: Payloads,
    ) -> io::Result<Self> {
        let any = unspecified_like(address);
        let sender = from.udp((any, 0))?;
        let receiver = to.udp((any, 0))?;

        let target = (address, receiver.local_addr()?.port());
        Self::between(sender, target, vec![receiver], per_second, payloads)
    }

    /// A flow to a multicast `group` and port, which each of `to` joins as any program would.
    pub fn multicast(
        from: &Host,
        to: &[&Host],
        group: (IpAddr, u16),
        per_second: u32,
    ) -> io::Result<Self> {
        let (address, port) = group;
        let sender = from.udp((unspecified_like(address), 0))?;
        let mut receivers = Vec::new();
        for host in to {
            receivers.push(join_group(host, address, port)?);
        }

        match address {
            IpAddr::V4(_) => sender.set_multicast_ttl_v4(MULTICAST_TTL)?,
            IpAddr::V6(_) => SockRef::from(&sender).set_multicast_hops_v6(MULTICAST_TTL)?,
        }
        Self::between(sender, group, receivers, per_second, Payloads::MIXED)
    }

    fn between(
        sender: UdpSocket,
        target: (IpAddr, u16),
        receivers: Vec<UdpSocket>,
        per_second: u32,
        payloads: Payloads,
    ) -> io::Result<Self> {
        for receiver in &receivers {
            receiver.set_read_timeout(Some(Duration::from_millis(20)))?;
        }
        let tallies = receivers.iter().map(|_| Mutex::new(Tally::new(payloads.clone()))).collect();
        let state = Arc::new(FlowState {
            sent: AtomicU64::new(0),
            sending: AtomicBool::new(true),
            receiving: AtomicBool::new(true),
            tallies,
        });

        let mut threads = Vec::new();
        let sending = state.clone();
        threads.push(thread::spawn(move || sending.send(&sender, target, per_second, &payloads)));
        for (index, socket) in receivers.into_iter().enumerate() {
            let receiving = state.clone();
            threads.push(thread::spawn(move || receiving.receive(index, &socket)));
        }
        Ok(Self { state, threads })
    }

    /// How many packets have been sent, which is the number of the next.
    pub fn sent(&self) -> u64 {
        self.state.sent.load(SeqCst)
    }

    /// What has become of the packets `numbers` so far.
    pub fn counts(&self, numbers: Range<u64>) -> Counts {
        self.each(numbers).into_iter().sum()
    }

    /// What has become of the packets `numbers` so far, at each receiver.
    pub fn each(&self, numbers: Range<u64>) -> Vec<Counts> {
        self.tallies().map(|tally| tally.counts(numbers.clone())).collect()
    }

    fn tallies(&self) -> impl Iterator<Item = MutexGuard<'_, Tally>> {
        (0..self.state.tallies.len()).map(|receiver| self.state.tally(receiver))
    }

    /// How many packets came with other contents than were sent.
    pub fn altered(&self) -> u64 {
        self.tallies().map(|tally| tally.altered).sum()
    }

    /// The longest wait between two packets.
    pub fn longest_gap(&self) -> Duration {
        self.tallies().map(|tally| tally.longest_gap).max().unwrap_or_default()
    }

    /// Waits until `numbers` have come or cannot be expected any more, and counts them.
    pub fn settle(&self, numbers: Range<u64>) -> anyhow::Result<Counts> {
        let deadline = Instant::now() + Self::PATIENCE;
        // Packets come in order, so the last one ends the wait.
        let last = numbers.end.saturating_sub(1)..numbers.end;
        while self.counts(last.clone()).lost > 0 && Instant::now() < deadline {
            pause(Duration::from_millis(5))?;
        }

        pause(Duration::from_millis(20))?;
        Ok(self.counts(numbers))
    }

    /// Stops sending, and counts the whole flow.
    pub fn finish(&self) -> anyhow::Result<Counts> {
        self.state.sending.store(false, SeqCst);
        while !self.threads[0].is_finished() {
            pause(Duration::from_millis(1))?;
        }
        self.settle(0..self.sent())
    }
}

impl Drop for Flow {
    fn drop(&mut self) {
        self.state.sending.store(false, SeqCst);
        self.state.receiving.store(false, SeqCst);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl FlowState {
    /// After a stall the sender catches up by this much at most, so that its own bursts overflow
    /// nothing.
    const CATCH_UP: Duration = Duration::from_millis(20);

    fn tally(&self, receiver: usize) -> MutexGuard<'_, Tally> {
        self.tallies[receiver].lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn send(
        &self,
        socket: &UdpSocket,
        target: (IpAddr, u16),
        per_second: u32,
        payloads: &Payloads,
    ) {
        let spacing = Duration::from_secs(1) / per_second;
        let mut due = Instant::now();
        let mut payload = Vec::new();

        while self.sending.load(SeqCst) {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            due = (due + spacing).max(Instant::now() - Self::CATCH_UP);

            let number = self.sent.fetch_add(1, SeqCst);
            payloads.write(number, &mut payload);
            // With no route, as while a gateway restarts, the packet counts as sent and lost.
            let _ = socket.send_to(&payload, target);
        }
    }

    fn receive(&self, receiver: usize, socket: &UdpSocket) {
        let mut buffer = vec![0; 1 << 16];
        while self.receiving.load(SeqCst) {
            if let Ok(len) = socket.recv(&mut buffer) {
                self.tally(receiver).record(Instant::now(), &buffer[..len], self.sent.load(SeqCst));
            }
        }
    }
}

/// A socket on `host` that gets what is sent to a multicast `group` and `port`.
fn join_group(host: &Host, group: IpAddr, port: u16) -> io::Result<UdpSocket> {
    let socket = host.udp((unspecified_like(group), port))?;
    match group {
        IpAddr::V4(group) => socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED)?,
        IpAddr::V6(group) => socket.join_multicast_v6(&group, 0)?,
    }
    Ok(socket)
}

/// The wildcard address of the same family as `address`.
fn unspecified_like(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}
