//! A path's frames of one batch, end to end as UDP GSO wants them.

use crate::path_id::PathId;

/// Frames for one path, end to end. All but the last are equally long, as UDP GSO wants.
#[derive(Clone, Copy, Debug)]
pub struct Frames<'a> {
    /// The path.
    pub slot: PathId,
    /// The frames.
    pub bytes: &'a [u8],
    /// The length of each but the last.
    pub stride: usize,
}

impl<'a> Frames<'a> {
    /// The frames one by one.
    pub fn iter(&self) -> std::slice::Chunks<'a, u8> {
        self.bytes.chunks(self.stride)
    }
}

/// One path's frames of the present batch.
#[derive(Clone, Default)]
pub(crate) struct FrameQueue {
    /// It only ever grows, so that it is not zeroed again for each frame.
    buffer: Vec<u8>,
    /// How much of `buffer` the frames fill.
    len: usize,
    runs: Vec<Run>,
}

/// Frames that can go in one send.
#[derive(Clone, Copy)]
struct Run {
    end: usize,
    stride: usize,
    /// Whether its last frame is shorter than the others, so that none may follow.
    is_closed: bool,
}

impl FrameQueue {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Makes room for one more frame, all of which the caller must overwrite.
    #[inline]
    pub(crate) fn append(&mut self, frame_len: usize) -> &mut [u8] {
        let start = self.len;
        self.len += frame_len;

        match self.runs.last_mut() {
            Some(run) if !run.is_closed && frame_len <= run.stride => {
                run.end = self.len;
                run.is_closed = frame_len < run.stride;
            }
            _ => self.runs.push(Run { end: self.len, stride: frame_len, is_closed: false }),
        }

        self.buffer.resize(self.buffer.len().max(self.len), 0);
        &mut self.buffer[start..self.len]
    }

    /// Gives `send` the frames, in order, and forgets them.
    pub(crate) fn flush(&mut self, slot: PathId, mut send: impl FnMut(Frames<'_>)) {
        let mut start = 0;
        for Run { end, stride, .. } in self.runs.drain(..) {
            send(Frames { slot, bytes: &self.buffer[start..end], stride });
            start = end;
        }
        self.len = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_frame_ends_a_send_and_a_longer_one_starts_the_next() {
        let mut queue = FrameQueue::default();
        for len in [10, 10, 4, 4, 10, 10] {
            queue.append(len);
        }

        let mut sends = Vec::new();
        queue.flush(PathId::FIRST, |frames| sends.push((frames.stride, frames.bytes.len())));
        assert_eq!(sends, [(10, 24), (4, 4), (10, 20)]);
        assert_eq!(queue.len(), 0);
    }
}
