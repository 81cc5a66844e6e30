//! The loads: TCP, UDP, and a ping-pong.

use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::{Host, Lab, Side, pause, udp};
use socket2::Socket;

use crate::contender::Running;
use crate::machine::{Daemon, output, retry, shell};

/// Packets in flight: enough to fill every batch, and too few to overflow a TUN device's queue.
const WINDOW: usize = 384;

/// What iperf3 received.
pub struct Transfer {
    pub gbit_per_second: f64,
    pub bytes: f64,
}

/// An iperf3 server on side B, ready for one transfer.
pub struct TcpServer<'a> {
    _daemon: Daemon,
    client: &'a Host,
    target: IpAddr,
}

impl<'a> TcpServer<'a> {
    pub fn start(lab: &'a Lab, target: IpAddr) -> anyhow::Result<Self> {
        let daemon = Daemon::start(lab.host(Side::B), "iperf3 --server --one-off")?;
        retry(|| shell(lab.host(Side::B), "ss -Hltn 'sport = 5201' | grep -q ."))?;
        Ok(Self { _daemon: daemon, client: lab.host(Side::A), target })
    }

    /// Sends from side A on `flows` connections.
    pub fn transfer(self, flows: u32, duration: Duration) -> anyhow::Result<Transfer> {
        let line = format!(
            "--json --connect-timeout 5000 -c {} -P {flows} -t {}",
            self.target,
            duration.as_secs()
        );
        let report: serde_json::Value = serde_json::from_str(&output(
            self.client.namespace.command("iperf3").args(line.split(' ')),
        )?)?;
        let field = |name| {
            report["end"]["sum_received"][name]
                .as_f64()
                .with_context(|| format!("iperf3: {}", report["error"]))
        };
        ensure!(field("bytes")? > 0.0, "TCP to {} carried nothing", self.target);
        Ok(Transfer { gbit_per_second: field("bits_per_second")? / 1e9, bytes: field("bytes")? })
    }
}

/// Thousands of packets of `ip_len` bytes delivered each second, sent to each of `targets` in turn.
///
/// Packets go and come 64 to a system call, but without GSO, which only some contenders would carry
/// whole. The generator keeps a window in flight, so it spends nothing on packets that are dropped.
pub fn udp(
    lab: &Lab,
    targets: &[IpAddr],
    ip_len: usize,
    duration: Duration,
) -> anyhow::Result<f64> {
    let [sender, receiver] =
        [lab.host(Side::A).udp(([0; 4], 0))?, lab.host(Side::B).udp(([0; 4], 0))?];
    let port = receiver.local_addr()?.port();
    let mut targets = targets
        .iter()
        .map(|&target| SocketAddr::new(target, port).into())
        .collect::<Vec<_>>()
        .into_iter()
        .cycle();
    let (sender, receiver) = (Socket::from(sender), Socket::from(receiver));
    receiver.set_nonblocking(true)?;
    let (len, mut inbox) = (ip_len - 28, udp::Inbox::new());
    let batch = vec![0; udp::BATCH * len];

    let (start, mut in_flight, mut delivered) = (Instant::now(), 0, 0);
    while start.elapsed() < duration {
        while in_flight + udp::BATCH <= WINDOW {
            in_flight +=
                udp::send(&sender, &targets.next().context("no target")?, &batch, len, false)?
                    / len;
        }
        let mut readable = [nix::poll::PollFd::new(
            std::os::fd::AsFd::as_fd(&receiver),
            nix::poll::PollFlags::POLLIN,
        )];
        if nix::poll::poll(&mut readable, 5u8)? == 0 {
            in_flight = 0;
        }
        while let Ok(count) = inbox.receive(&receiver, udp::BATCH) {
            (in_flight, delivered) = (in_flight.saturating_sub(count), delivered + count);
        }
    }
    ensure!(delivered > 0, "no UDP packet of {ip_len} bytes arrived");
    pause(Duration::from_millis(50))?;
    Ok(delivered as f64 / duration.as_secs_f64() / 1000.0)
}

/// The median and the 99th percentile, in microseconds, of UDP round trips a millisecond apart.
pub fn round_trips(running: &Running, duration: Duration) -> anyhow::Result<[f64; 2]> {
    let (client, server) = (
        running.lab.host(Side::A).udp(([0; 4], 0))?,
        running.lab.host(Side::B).udp((running.target, 0))?,
    );
    client.connect(server.local_addr()?)?;
    client.set_read_timeout(Some(Duration::from_millis(300)))?;
    server.set_read_timeout(Some(Duration::from_millis(20)))?;
    let (done, mut samples) = (AtomicBool::new(false), Vec::new());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut buffer = [0; 36];
            while !done.load(Relaxed) {
                let _ = server
                    .recv_from(&mut buffer)
                    .and_then(|(_, from)| server.send_to(&buffer, from));
            }
        });
        let start = Instant::now();
        for number in (0..=u8::MAX).cycle().take_while(|_| start.elapsed() < duration) {
            let (sent, mut reply) = (Instant::now(), [!number; 36]);
            let _ = client.send(&[number; 36]);
            while reply[0] != number && client.recv(&mut reply).is_ok() {}
            samples.extend((reply[0] == number).then(|| sent.elapsed().as_secs_f64() * 1e6));
            std::thread::sleep(Duration::from_millis(1));
        }
        done.store(true, Relaxed);
    });
    ensure!(!samples.is_empty(), "nothing comes back from {}", running.target);
    samples.sort_by(f64::total_cmp);
    Ok([50, 99].map(|percentile| samples[samples.len() * percentile / 100]))
}
