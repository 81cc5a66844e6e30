//! A real stream between hosts of the lab, such as a call, with each packet timed.

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::route::Route;
use super::stream_shape::StreamShape;
use super::timing::{StreamReport, Timings};
use crate::interrupt::pause;
use crate::priority;

/// A packet that has not come this long after the end of its span is lost.
const PATIENCE: Duration = Duration::from_millis(2500);
/// After a stall the sender catches up by this much at most.
const CATCH_UP: Duration = Duration::from_millis(20);

/// UDP packets at a steady rate, until dropped. Both ends read one clock, so delays are one way.
pub struct Stream {
    state: Arc<StreamState>,
    threads: Vec<JoinHandle<()>>,
}

/// What a stream's threads share with their owner.
#[derive(Default)]
struct StreamState {
    is_stopped: AtomicBool,
    timings: Mutex<Timings>,
}

impl Stream {
    /// Starts to send.
    pub fn start(route: Route<'_>, shape: StreamShape) -> io::Result<Self> {
        let sender = route.from.udp(route.wildcard())?;
        let receiver = route.to.udp(route.wildcard())?;
        receiver.set_read_timeout(Some(Duration::from_millis(20)))?;
        let target = SocketAddr::new(route.address, receiver.local_addr()?.port());

        let state = Arc::new(StreamState::default());
        let sending = state.clone();
        let receiving = state.clone();
        let threads = vec![
            thread::spawn(move || sending.send(&sender, target, shape)),
            thread::spawn(move || receiving.receive(&receiver)),
        ];

        // Else their own waits for a core would count as the network's delay.
        for thread in &threads {
            priority::raise(thread);
        }
        Ok(Self { state, threads })
    }

    /// Waits until the packets that were sent in `span` have come or cannot be expected any more,
    /// and says what became of them.
    pub fn settle(&self, span: Range<Instant>) -> anyhow::Result<StreamReport> {
        loop {
            let report = self.state.timings().report(span.clone());
            if report.counts.lost == 0 || Instant::now() >= span.end + PATIENCE {
                return Ok(report);
            }
            pause(Duration::from_millis(50))?;
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.state.is_stopped.store(true, SeqCst);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl StreamState {
    fn timings(&self) -> MutexGuard<'_, Timings> {
        self.timings.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn send(&self, socket: &UdpSocket, target: SocketAddr, shape: StreamShape) {
        let headers_len = match target.ip() {
            IpAddr::V4(_) => 28,
            IpAddr::V6(_) => 48,
        };
        let mut payload = vec![0; shape.len.saturating_sub(headers_len).max(8)];
        let spacing = Duration::from_secs(1) / shape.per_second.max(1);
        let mut due = Instant::now();

        while !self.is_stopped.load(SeqCst) {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            due = (due + spacing).max(Instant::now() - CATCH_UP);

            let number = self.timings().send(Instant::now());
            payload[..8].copy_from_slice(&number.to_be_bytes());
            // With no route, the packet counts as sent and lost.
            let _ = socket.send_to(&payload, target);
        }
    }

    fn receive(&self, socket: &UdpSocket) {
        let mut number = [0; 8];
        while !self.is_stopped.load(SeqCst) {
            if socket.recv(&mut number).is_ok() {
                self.timings().receive(Instant::now(), u64::from_be_bytes(number));
            }
        }
    }
}
