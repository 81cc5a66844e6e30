//! The loads: TCP, UDP, and a ping-pong. Each runs from side A of a lab to side B.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::{Host, Lab, Side, pause, udp};
use nix::poll::{PollFd, PollFlags, poll};
use socket2::{SockAddr, Socket};

use crate::process::{Daemon, output, retry, shell};

/// Packets in flight: enough to fill every batch, and too few to overflow a TUN device's queue.
const WINDOW: usize = 384;
/// When nothing has arrived for so many milliseconds, the packets in flight are taken for lost.
const LOSS_TIMEOUT_MS: u8 = 5;
const IPV4_AND_UDP_HEADERS_LEN: usize = 28;
/// With its headers, a ping is 64 bytes.
const PING_LEN: usize = 36;
const ANY_ADDRESS: ([u8; 4], u16) = ([0; 4], 0);

/// What iperf3 received.
pub(crate) struct Transfer {
    pub(crate) gbit_per_second: f64,
    pub(crate) bytes: f64,
}

/// An iperf3 server on side B, ready for one transfer.
pub(crate) struct TcpServer<'a> {
    _daemon: Daemon,
    client: &'a Host,
    target: IpAddr,
}

impl<'a> TcpServer<'a> {
    pub(crate) fn start(lab: &'a Lab, target: IpAddr) -> anyhow::Result<Self> {
        let daemon = Daemon::start(lab.host(Side::B), "iperf3 --server --one-off")?;
        retry(|| shell(lab.host(Side::B), "ss -Hltn 'sport = 5201' | grep -q ."))?;
        Ok(Self { _daemon: daemon, client: lab.host(Side::A), target })
    }

    /// Sends from side A on `flows` connections.
    pub(crate) fn transfer(self, flows: u32, duration: Duration) -> anyhow::Result<Transfer> {
        let target = self.target;
        let seconds = duration.as_secs();
        let arguments =
            format!("--json --connect-timeout 5000 -c {target} -P {flows} -t {seconds}");
        let json = output(self.client.namespace.command("iperf3").args(arguments.split(' ')))?;
        let report: serde_json::Value = serde_json::from_str(&json)?;

        let bytes = received(&report, "bytes")?;
        ensure!(bytes > 0.0, "TCP to {target} carried nothing");
        Ok(Transfer { gbit_per_second: received(&report, "bits_per_second")? / 1e9, bytes })
    }
}

/// One of the receiver's totals in iperf3's `report`.
fn received(report: &serde_json::Value, field: &str) -> anyhow::Result<f64> {
    let total = &report["end"]["sum_received"][field];
    total.as_f64().with_context(|| format!("iperf3: {}", report["error"]))
}

/// The gigabits a second that TCP carries to `target`, on `flows` connections together.
pub(crate) fn tcp_gbit(
    lab: &Lab,
    target: IpAddr,
    flows: u32,
    duration: Duration,
) -> anyhow::Result<f64> {
    let server = TcpServer::start(lab, target)?;
    let transfer = server.transfer(flows, duration)?;
    Ok(transfer.gbit_per_second)
}

/// Thousands of packets of `ip_len` bytes delivered each second, sent to each of `targets` in turn.
///
/// Packets go and come 64 to a system call, but without GSO, which only some contenders would carry
/// whole. The generator keeps a window in flight, so it spends nothing on packets that are dropped.
pub(crate) fn udp_kpps(
    lab: &Lab,
    targets: &[IpAddr],
    ip_len: usize,
    duration: Duration,
) -> anyhow::Result<f64> {
    let sender = Socket::from(lab.host(Side::A).udp(ANY_ADDRESS)?);
    let receiver = lab.host(Side::B).udp(ANY_ADDRESS)?;
    let port = receiver.local_addr()?.port();
    let receiver = Socket::from(receiver);
    receiver.set_nonblocking(true)?;

    let addresses: Vec<SockAddr> =
        targets.iter().map(|&target| SocketAddr::new(target, port).into()).collect();
    let mut addresses = addresses.into_iter().cycle();
    let len = ip_len - IPV4_AND_UDP_HEADERS_LEN;
    let mut inbox = udp::ReceiveBatch::new();
    let batch = vec![0; udp::BATCH * len];

    let start = Instant::now();
    let mut in_flight = 0;
    let mut delivered = 0;
    while start.elapsed() < duration {
        while in_flight + udp::BATCH <= WINDOW {
            let address = addresses.next().context("no target")?;
            let sent_bytes = udp::send(&sender, &address, &batch, len, false)?;
            in_flight += sent_bytes / len;
        }

        let mut readable = [PollFd::new(receiver.as_fd(), PollFlags::POLLIN)];
        if poll(&mut readable, LOSS_TIMEOUT_MS)? == 0 {
            in_flight = 0;
        }

        while let Ok(count) = inbox.receive(&receiver, udp::BATCH) {
            in_flight = in_flight.saturating_sub(count);
            delivered += count;
        }
    }

    ensure!(delivered > 0, "no UDP packet of {ip_len} bytes arrived");
    pause(Duration::from_millis(50))?;
    Ok(delivered as f64 / duration.as_secs_f64() / 1000.0)
}

/// How long round trips take, in microseconds.
pub(crate) struct RoundTrips {
    pub(crate) median: f64,
    pub(crate) p99: f64,
}

/// Times UDP round trips to `target`, a millisecond apart.
pub(crate) fn round_trips(
    lab: &Lab,
    target: IpAddr,
    duration: Duration,
) -> anyhow::Result<RoundTrips> {
    let client = lab.host(Side::A).udp(ANY_ADDRESS)?;
    let server = lab.host(Side::B).udp((target, 0))?;
    client.connect(server.local_addr()?)?;
    client.set_read_timeout(Some(Duration::from_millis(300)))?;
    server.set_read_timeout(Some(Duration::from_millis(20)))?;

    let done = AtomicBool::new(false);
    let mut samples = std::thread::scope(|scope| {
        scope.spawn(|| echo(&server, &done));
        let samples = ping(&client, duration);
        done.store(true, Relaxed);
        samples
    });
    ensure!(!samples.is_empty(), "nothing comes back from {target}");

    samples.sort_by(f64::total_cmp);
    Ok(RoundTrips { median: percentile(&samples, 50), p99: percentile(&samples, 99) })
}

fn echo(server: &UdpSocket, done: &AtomicBool) {
    let mut buffer = [0; PING_LEN];
    while !done.load(Relaxed) {
        if let Ok((_, from)) = server.recv_from(&mut buffer) {
            let _ = server.send_to(&buffer, from);
        }
    }
}

/// The microseconds that each ping took, of those that were answered.
fn ping(client: &UdpSocket, duration: Duration) -> Vec<f64> {
    let mut samples = Vec::new();
    let mut number: u8 = 0;

    let start = Instant::now();
    while start.elapsed() < duration {
        let sent = Instant::now();
        let _ = client.send(&[number; PING_LEN]);
        if await_reply(client, number) {
            samples.push(sent.elapsed().as_secs_f64() * 1e6);
        }

        std::thread::sleep(Duration::from_millis(1));
        number = number.wrapping_add(1);
    }
    samples
}

/// Whether the reply to ping `number` comes in time. Late replies to earlier ones are skipped.
fn await_reply(client: &UdpSocket, number: u8) -> bool {
    let mut reply = [!number; PING_LEN];
    while client.recv(&mut reply).is_ok() {
        if reply[0] == number {
            return true;
        }
    }
    false
}

fn percentile(sorted: &[f64], percent: usize) -> f64 {
    sorted[sorted.len() * percent / 100]
}
