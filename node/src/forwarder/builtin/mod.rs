//! The built-in forwarder: a thread that switches frames between packet sockets.
//!
//! This file is the control side. It writes the [`fib`], which the thread in [`datapath`] reads.

mod datapath;
mod fib;

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_signaling::forwarding::{DesiredEntry, Punt, Table, Totals};
use tracing::{debug, error};

use self::datapath::Datapath;
use self::fib::{Fib, ReceiverId};
use super::switch::{self, Interfaces, LabelSwitch};

/// The most punted frames that may wait for the control side.
const MAX_PUNTS: usize = 256;
/// How often the entries' counters are copied to the table.
const COUNTER_INTERVAL: Duration = Duration::from_secs(1);

/// The running forwarder. Dropping it stops the thread.
pub(super) struct BuiltinSwitch {
    datapath: Arc<Datapath>,
    thread: Option<JoinHandle<()>>,
    punts: mpsc::Receiver<Punt>,
    /// The indexes of the interfaces whose incoming frames are switched.
    admitted: Vec<u32>,
    next_count: Instant,
}

impl BuiltinSwitch {
    pub(super) fn start(now: Instant) -> io::Result<Self> {
        let (punt_sender, punts) = mpsc::sync_channel(MAX_PUNTS);
        let datapath = Arc::new(Datapath::new(punt_sender)?);

        let thread = thread::Builder::new().name("braid-transit".to_owned()).spawn({
            let datapath = datapath.clone();
            move || datapath.run()
        })?;

        Ok(Self { datapath, thread: Some(thread), punts, admitted: Vec::new(), next_count: now })
    }

    fn apply_changes(&self, table: &mut Table) {
        let changes = table.changes();
        if changes.is_empty() {
            return;
        }

        let mut fib = self.datapath.fib_mut();
        for key in changes {
            match table.wish(key) {
                DesiredEntry::Present(_, rule) => {
                    let outcome = fib.install(key, rule.clone());
                    match &outcome {
                        Ok(()) => debug!(?key, ?rule, "entry installed"),
                        Err(refusal) => debug!(?key, %refusal, "entry refused"),
                    }
                    table.settle(key, outcome);
                }
                DesiredEntry::Absent => fib.remove(key),
                DesiredEntry::Unchanged => {
                    debug!(?key, "entry left as it is until its next hops are resolved");
                }
            }
        }

        self.update_receivers(&mut fib);
    }

    /// Listens only for the kinds of frame that some entry matches. So a gateway that is no transit
    /// router listens to nothing, and pays nothing for its own frames.
    fn update_receivers(&self, fib: &mut Fib) {
        let mut wanted = Vec::new();
        for ether_type in fib.ether_types() {
            for &interface in &self.admitted {
                wanted.push(ReceiverId { interface, ether_type });
            }
        }

        fib.retain_receivers(&wanted);

        for id in wanted {
            if fib.receiver(id).is_some() {
                continue;
            }
            match self.datapath.open_receiver(id) {
                Ok(socket) => fib.add_receiver(id, socket),
                Err(error) => {
                    error!("cannot forward on interface number {}: {error}", id.interface);
                }
            }
        }
    }

    fn copy_counters(&self, table: &mut Table) {
        for (key, usage) in self.datapath.fib().usage() {
            table.count(key, usage);
        }
    }
}

impl LabelSwitch for BuiltinSwitch {
    fn set_interfaces(&mut self, _: Instant, interfaces: &Interfaces) {
        self.admitted = switch::admitted(interfaces).map(|(index, _)| index).collect();

        let mut fib = self.datapath.fib_mut();
        fib.retain_senders(interfaces);
        self.update_receivers(&mut fib);
    }

    fn poll(&mut self, now: Instant, table: &mut Table, punts: &mut Vec<Punt>) -> Instant {
        // Every label is free, since no entry outlasts the process.
        table.recover(now, Label::MAX + 1, []);
        self.apply_changes(table);

        if now >= self.next_count {
            self.next_count = now + COUNTER_INTERVAL;
            self.copy_counters(table);
        }

        // In this order, so that a punt that comes in between wakes the control side again.
        self.datapath.reset_punt_waker();
        punts.extend(self.punts.try_iter().take(MAX_PUNTS));

        self.next_count
    }

    fn totals(&self) -> Totals {
        self.datapath.totals()
    }

    fn waker(&self) -> Option<BorrowedFd<'_>> {
        Some(self.datapath.punt_waker())
    }

    fn withdraw(&mut self, _: &mut Table) {
        *self.datapath.fib_mut() = Fib::default();
        debug!("all entries removed");
    }
}

impl Drop for BuiltinSwitch {
    fn drop(&mut self) {
        self.datapath.stop();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
