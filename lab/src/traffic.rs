//! Numbered packets, and the count of what became of them at the receiver.

use std::io;
use std::net::{IpAddr, UdpSocket};
use std::ops::{AddAssign, Range, RangeInclusive};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::{Host, Lab, Side, pause};

/// Fills every payload, so that a tap can look for it.
pub const PLAINTEXT: &[u8] = b"Attack at dawn. ";

/// The least that a payload holds: its number, at both ends.
const MIN_LEN: usize = 16;

/// The payloads of a flow: each follows from its number.
#[derive(Clone)]
pub struct Payloads(pub RangeInclusive<usize>);

impl Payloads {
    /// From tiny to what fills an IPv6 packet of 1500 bytes.
    pub const MIXED: Self = Self(MIN_LEN..=1452);

    /// Writes the payload of `number` over `out`.
    pub fn write(&self, number: u64, out: &mut Vec<u8>) {
        let spread = (number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize;
        let len = (self.0.start() + spread % (self.0.end() - self.0.start() + 1)).max(MIN_LEN);
        out.clear();
        out.extend(number.to_be_bytes());
        while out.len() < len {
            out.extend_from_slice(PLAINTEXT);
        }
        out.truncate(len - 8);
        out.extend((!number).to_be_bytes());
    }
}

/// What became of some packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counts {
    pub sent: u64,
    pub delivered: u64,
    pub lost: u64,
    pub duplicated: u64,
    pub reordered: u64,
}

impl Counts {
    /// The headings of a table of counts.
    pub fn headings(first: &str) -> [&str; 6] {
        [first, "sent", "delivered", "lost", "duplicated", "reordered"]
    }

    /// A row of that table.
    pub fn row(&self, name: &str) -> Vec<String> {
        let numbers = [self.sent, self.delivered, self.lost, self.duplicated, self.reordered];
        [name.to_owned()].into_iter().chain(numbers.iter().map(u64::to_string)).collect()
    }

    /// Whether every packet came, once and in order.
    pub fn is_perfect(&self) -> bool {
        (self.lost, self.duplicated, self.reordered) == (0, 0, 0)
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.sent += other.sent;
        self.delivered += other.delivered;
        self.lost += other.lost;
        self.duplicated += other.duplicated;
        self.reordered += other.reordered;
    }
}

impl std::iter::Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        all.for_each(|counts| sum += counts);
        sum
    }
}

/// The receiver's record of a flow.
pub struct Tally {
    payloads: Payloads,
    /// For each number, [`SEEN`], [`DUPLICATED`] and [`REORDERED`].
    flags: Vec<u8>,
    expected: Vec<u8>,
    last_arrival: Option<Instant>,
    /// Packets that came, but not as they were sent.
    pub altered: u64,
    /// The longest time between two arrivals.
    pub longest_gap: Duration,
}

const SEEN: u8 = 1;
const DUPLICATED: u8 = 2;
const REORDERED: u8 = 4;

impl Tally {
    /// A tally with nothing received yet.
    pub fn new(payloads: Payloads) -> Self {
        let (flags, expected, longest_gap) = Default::default();
        Self { payloads, flags, expected, last_arrival: None, altered: 0, longest_gap }
    }

    /// Notes an arrival, when the numbers below `sent` have been sent.
    pub fn record(&mut self, now: Instant, payload: &[u8], sent: u64) {
        let number = payload.first_chunk().map_or(u64::MAX, |bytes| u64::from_be_bytes(*bytes));
        self.payloads.write(number, &mut self.expected);
        if number >= sent || payload != self.expected {
            self.altered += 1;
            return;
        }
        match self.flags.get_mut(number as usize) {
            Some(flags) => *flags |= if *flags & SEEN == 0 { SEEN | REORDERED } else { DUPLICATED },
            None => {
                self.flags.resize(number as usize, 0);
                self.flags.push(SEEN);
            }
        }
        self.longest_gap =
            self.longest_gap.max(now - self.last_arrival.replace(now).unwrap_or(now));
    }

    /// What has become of `numbers` so far.
    pub fn counts(&self, numbers: Range<u64>) -> Counts {
        let known = |number: u64| (number as usize).min(self.flags.len());
        let flags = &self.flags[known(numbers.start)..known(numbers.end)];
        let count = |flag| flags.iter().filter(|&flags| flags & flag != 0).count() as u64;
        let (sent, delivered) = (numbers.end - numbers.start, count(SEEN));
        Counts {
            sent,
            delivered,
            lost: sent - delivered,
            duplicated: count(DUPLICATED),
            reordered: count(REORDERED),
        }
    }
}

/// Numbered UDP packets at a steady rate from one host to others, until dropped. Counts take each
/// packet once for each receiver.
pub struct Flow {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

struct Shared {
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
        let any = if address.is_ipv4() { IpAddr::from([0; 4]) } else { IpAddr::from([0u8; 16]) };
        let (sender, receiver) = (from.udp((any, 0))?, to.udp((any, 0))?);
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
        const TTL: u32 = 8;
        let any = if group.0.is_ipv4() { IpAddr::from([0; 4]) } else { IpAddr::from([0u8; 16]) };
        let join = |host: &&Host| {
            let receiver = host.udp((any, group.1))?;
            match group.0 {
                IpAddr::V4(group) => receiver.join_multicast_v4(&group, &0.into())?,
                IpAddr::V6(group) => receiver.join_multicast_v6(&group, 0)?,
            }
            Ok(receiver)
        };
        let (sender, receivers) =
            (from.udp((any, 0))?, to.iter().map(join).collect::<io::Result<_>>()?);
        match group.0 {
            IpAddr::V4(_) => sender.set_multicast_ttl_v4(TTL)?,
            IpAddr::V6(_) => socket2::SockRef::from(&sender).set_multicast_hops_v6(TTL)?,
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
        receivers.iter().try_for_each(|it| it.set_read_timeout(Some(Duration::from_millis(20))))?;
        let tallies = receivers.iter().map(|_| Mutex::new(Tally::new(payloads.clone()))).collect();
        let shared = Arc::new(Shared {
            sent: 0.into(),
            sending: true.into(),
            receiving: true.into(),
            tallies,
        });
        let sending = shared.clone();
        let mut threads =
            vec![std::thread::spawn(move || sending.send(&sender, target, per_second, &payloads))];
        for (at, receiver) in receivers.into_iter().enumerate() {
            let receiving = shared.clone();
            threads.push(std::thread::spawn(move || receiving.receive(at, &receiver)));
        }
        Ok(Self { shared, threads })
    }

    /// How many packets have been sent, which is the number of the next.
    pub fn sent(&self) -> u64 {
        self.shared.sent.load(SeqCst)
    }

    /// What has become of the packets `numbers` so far.
    pub fn counts(&self, numbers: Range<u64>) -> Counts {
        self.each(numbers).into_iter().sum()
    }

    /// The same for each receiver.
    pub fn each(&self, numbers: Range<u64>) -> Vec<Counts> {
        self.tallies().map(|tally| tally.counts(numbers.clone())).collect()
    }

    fn tallies(&self) -> impl Iterator<Item = MutexGuard<'_, Tally>> {
        (0..self.shared.tallies.len()).map(|at| self.shared.tally(at))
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
        self.shared.sending.store(false, SeqCst);
        while !self.threads[0].is_finished() {
            pause(Duration::from_millis(1))?;
        }
        self.settle(0..self.sent())
    }
}

impl Drop for Flow {
    fn drop(&mut self) {
        self.shared.sending.store(false, SeqCst);
        self.shared.receiving.store(false, SeqCst);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Shared {
    /// After a stall the sender catches up by this much at most, so that its own bursts overflow
    /// nothing.
    const CATCH_UP: Duration = Duration::from_millis(20);

    fn tally(&self, at: usize) -> MutexGuard<'_, Tally> {
        self.tallies[at].lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn send(
        &self,
        socket: &UdpSocket,
        target: (IpAddr, u16),
        per_second: u32,
        payloads: &Payloads,
    ) {
        let (spacing, mut due, mut payload) =
            (Duration::from_secs(1) / per_second, Instant::now(), Vec::new());
        while self.sending.load(SeqCst) {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            due = (due + spacing).max(Instant::now() - Self::CATCH_UP);
            payloads.write(self.sent.fetch_add(1, SeqCst), &mut payload);
            // With no route, as while a gateway restarts, the packet counts as sent and lost.
            let _ = socket.send_to(&payload, target);
        }
    }

    fn receive(&self, at: usize, socket: &UdpSocket) {
        let mut buffer = vec![0; 1 << 16];
        while self.receiving.load(SeqCst) {
            if let Ok(len) = socket.recv(&mut buffer) {
                self.tally(at).record(Instant::now(), &buffer[..len], self.sent.load(SeqCst));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tally_tells_each_kind_of_fault() {
        let (mut tally, mut payload) = (Tally::new(Payloads::MIXED), Vec::new());
        for number in [0, 2, 1, 2, 4, 99] {
            Payloads::MIXED.write(number, &mut payload);
            tally.record(Instant::now(), &payload, 6);
        }
        Payloads::MIXED.write(3, &mut payload);
        payload[9] ^= 1;
        tally.record(Instant::now(), &payload, 6);
        assert_eq!(
            tally.counts(0..6),
            Counts { sent: 6, delivered: 4, lost: 2, duplicated: 1, reordered: 1 }
        );
        assert_eq!(tally.altered, 2);
    }
}
