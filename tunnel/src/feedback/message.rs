//! The messages that pass between two workers, sealed with the data key of the one that sends them.

use std::ops::Range;
use std::time::Duration;

use braid_codec::wire::v2::ByOrder;
use braid_codec::{MAX_PATHS, PathId};
use bytes::{Buf, BufMut};

const REPORT: u8 = 1;
const NOTICE: u8 = 2;

/// The lengths of a report's parts.
const REPORT_LEN: usize = 26;
const PATH_LEN: usize = 18;
const GAP_LEN: usize = 8;

/// No counter gets this far, and sums of smaller ones cannot overflow.
const MAX_COUNTER: u64 = 1 << 62;

/// What a frame of the kind `Message` holds.
#[derive(Clone, Debug, PartialEq)]
pub enum LaneMessage {
    Report(Report),
    /// The sender will send no more shares of the fragments before these counters.
    Notice(ByOrder<u64>),
}

/// All that the receiver knows of one of the sender's lanes. A later report replaces it.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// The receiver's monotonic clock, in microseconds.
    pub clock: u64,
    /// The first counters that it has neither delivered nor given up.
    pub finished: ByOrder<u64>,
    pub paths: Vec<PathReport>,
}

/// What has come on one of the sender's paths. Frames are named by the low bits of their numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct PathReport {
    pub path_id: PathId,
    /// The highest that has come, and how long before the report.
    pub newest: u32,
    pub held: Duration,
    /// All from `floor` up to `settled` have come, but for the `gaps`, which are in order.
    pub floor: u32,
    pub settled: u32,
    pub gaps: Vec<Range<u32>>,
}

impl LaneMessage {
    /// The message, unsealed. A report leaves out its oldest gaps to fit `max_len` bytes.
    pub fn encode(&self, max_len: usize) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Report(report) => {
                out.put_u8(REPORT);
                report.encode(max_len, &mut out);
            }
            Self::Notice(floors) => {
                out.put_u8(NOTICE);
                put_counters(*floors, &mut out);
            }
        }
        out
    }

    /// Bytes after the known fields are ignored, so that a later release can add some.
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        match bytes.try_get_u8().ok()? {
            REPORT => Report::decode(bytes).map(Self::Report),
            NOTICE => take_counters(&mut bytes).map(Self::Notice),
            _ => None,
        }
    }
}

impl Report {
    fn encode(&self, max_len: usize, out: &mut Vec<u8>) {
        out.put_u64(self.clock);
        put_counters(self.finished, out);
        out.put_u8(self.paths.len() as u8);

        let room = max_len.saturating_sub(REPORT_LEN + PATH_LEN * self.paths.len());
        let paths_with_gaps = self.paths.iter().filter(|path| !path.gaps.is_empty()).count();
        for path in &self.paths {
            path.encode(room / GAP_LEN / paths_with_gaps.max(1), out);
        }
    }

    fn decode(mut bytes: &[u8]) -> Option<Self> {
        let clock = bytes.try_get_u64().ok()?;
        let finished = take_counters(&mut bytes)?;
        let count = usize::from(bytes.try_get_u8().ok()?);
        if count > MAX_PATHS {
            return None;
        }

        let mut paths = Vec::with_capacity(count);
        for _ in 0..count {
            paths.push(PathReport::decode(&mut bytes)?);
        }
        Some(Self { clock, finished, paths })
    }
}

impl PathReport {
    fn encode(&self, max_gaps: usize, out: &mut Vec<u8>) {
        let kept = self.gaps.len().min(max_gaps).min(u8::MAX.into());
        let (left_out, gaps) = self.gaps.split_at(self.gaps.len() - kept);

        out.put_u8(self.path_id.get());
        out.put_u32(self.newest);
        out.put_u32(self.held.as_micros().try_into().unwrap_or(u32::MAX));
        out.put_u32(left_out.last().map_or(self.floor, |gap| gap.end));
        out.put_u32(self.settled);

        out.put_u8(gaps.len() as u8);
        for gap in gaps {
            out.put_u32(gap.start);
            out.put_u32(gap.end);
        }
    }

    fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let path_id = PathId::new(bytes.try_get_u8().ok()?.into())?;
        let newest = bytes.try_get_u32().ok()?;
        let held = Duration::from_micros(bytes.try_get_u32().ok()?.into());
        let floor = bytes.try_get_u32().ok()?;
        let settled = bytes.try_get_u32().ok()?;

        let mut gaps = Vec::new();
        for _ in 0..bytes.try_get_u8().ok()? {
            gaps.push(bytes.try_get_u32().ok()?..bytes.try_get_u32().ok()?);
        }
        Some(Self { path_id, newest, held, floor, settled, gaps })
    }
}

/// The number with these `low_bits` that is nearest to `near`, and not below 0.
#[inline]
pub(crate) fn expand(low_bits: u32, near: u64) -> u64 {
    let ahead = low_bits.wrapping_sub(near as u32) as i32;
    near.saturating_add_signed(ahead.into()).min(MAX_COUNTER)
}

fn put_counters(counters: ByOrder<u64>, out: &mut Vec<u8>) {
    out.put_u64(counters.sparse);
    out.put_u64(counters.bulk);
}

fn take_counters(bytes: &mut &[u8]) -> Option<ByOrder<u64>> {
    let sparse = bytes.try_get_u64().ok()?;
    let bulk = bytes.try_get_u64().ok()?;
    (sparse.max(bulk) < MAX_COUNTER).then_some(ByOrder { sparse, bulk })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(paths: usize, gaps: u32) -> Report {
        let paths = PathId::all().take(paths).map(|path_id| PathReport {
            path_id,
            newest: 1000,
            held: Duration::from_millis(3),
            floor: 0,
            settled: 1001,
            gaps: (0..gaps).map(|gap| 10 * gap + 1..10 * gap + 3).collect(),
        });
        Report { clock: 7, finished: ByOrder { sparse: 1, bulk: 2 }, paths: paths.collect() }
    }

    #[test]
    fn a_message_is_read_back_whole_or_not_at_all() {
        let notice = LaneMessage::Notice(ByOrder { sparse: 5, bulk: 6 });
        for message in [LaneMessage::Report(report(3, 2)), notice] {
            let bytes = message.encode(1424);

            assert_eq!(LaneMessage::decode(&bytes), Some(message));
            assert!((0..bytes.len()).all(|len| LaneMessage::decode(&bytes[..len]).is_none()));
        }
    }

    #[test]
    fn a_report_fits_the_smallest_mtu_and_says_nothing_of_the_gaps_that_it_leaves_out() {
        let bytes = LaneMessage::Report(report(MAX_PATHS, 24)).encode(448);
        assert!(bytes.len() <= 448);

        let Some(LaneMessage::Report(read)) = LaneMessage::decode(&bytes) else { panic!() };
        assert_eq!(read.paths[0].gaps, std::slice::from_ref(&(231..233)));
        assert_eq!(read.paths[0].floor, 223);
    }

    #[test]
    fn numbers_run_on_across_the_wrap_of_their_low_bits() {
        let wrap = 1 << 32;
        assert_eq!(expand(2, wrap - 1), wrap + 2);
        assert_eq!(expand(u32::MAX, wrap + 2), wrap - 1);
        assert_eq!(expand(u32::MAX, 2), 0);
    }
}
