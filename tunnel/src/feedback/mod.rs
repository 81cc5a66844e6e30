//! What the receiver tells the sender: which frames have come, and when.

pub mod message;
mod receipts;

use std::time::{Duration, Instant};

use braid_codec::wire::v2::{ByOrder, Content, Header};
use braid_codec::{MAX_PATHS, PathId};

use self::message::Report;
use self::receipts::{Receipt, Receipts};

/// A report waits this long for more to tell, under light load and at the least.
const LONGEST_DELAY: Duration = Duration::from_millis(25);
const SHORTEST_INTERVAL: Duration = Duration::from_millis(4);
/// So many bytes are worth a report, and so many bytes or gaps cannot wait for the interval.
const WORTHWHILE_BYTES: usize = 16 << 10;
const PRESSING_BYTES: usize = 1 << 20;
const PRESSING_GAPS: usize = 12;

/// Keeps the receipts for one of the peer's lanes, and says when a report is due.
pub(crate) struct Reporter {
    pub(crate) lane: u8,
    /// By the peer's number for the path.
    paths: [Option<Box<Receipts>>; MAX_PATHS],
    last_report: Instant,
    /// When the next report is due, unless more comes.
    due: Option<Instant>,
    /// What has come since the last.
    bytes: usize,
    gaps: usize,
}

impl Reporter {
    pub(crate) fn new(now: Instant, lane: u8) -> Self {
        Self { lane, paths: Default::default(), last_report: now, due: None, bytes: 0, gaps: 0 }
    }

    /// Takes note of an authentic share or ping of `len` bytes. Returns whether it may be new.
    #[inline]
    pub(crate) fn on_frame(&mut self, now: Instant, header: &Header, len: usize) -> bool {
        let path = &mut self.paths[header.base.slot.index()];
        let receipts = path.get_or_insert_with(|| Box::new(Receipts::new(now)));
        let receipt = receipts.add(now, header.number);
        if receipt == Receipt::Old {
            return false;
        }

        self.bytes += len;
        self.gaps += usize::from(receipt == Receipt::AfterGap);
        let is_awaited = self.gaps > 0 || header.is_repair || header.content == Content::Ping;

        if self.bytes >= PRESSING_BYTES || self.gaps >= PRESSING_GAPS {
            self.report_by(now);
        } else if self.bytes >= WORTHWHILE_BYTES || is_awaited {
            self.report_by(self.last_report + SHORTEST_INTERVAL);
        } else if self.due.is_none() {
            self.due = Some(now + LONGEST_DELAY);
        }
        true
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.due
    }

    /// The report to send now. The clock in it counts from `origin`.
    pub(crate) fn report(
        &mut self,
        now: Instant,
        origin: Instant,
        finished: ByOrder<u64>,
    ) -> Report {
        self.last_report = now;
        self.due = None;
        self.bytes = 0;
        self.gaps = 0;

        let mut paths = Vec::new();
        for (path_id, receipts) in PathId::all().zip(&mut self.paths) {
            let Some(receipts) = receipts else { continue };
            paths.push(receipts.report(now, path_id));

            let settles_at = receipts.settles_at(now).map(|at| at.max(now + SHORTEST_INTERVAL));
            self.due = self.due.into_iter().chain(settles_at).min();
        }

        let clock = now.saturating_duration_since(origin).as_micros() as u64;
        Report { clock, finished, paths }
    }

    #[inline]
    fn report_by(&mut self, time: Instant) {
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }
}
