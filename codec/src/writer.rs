//! Splits, seals and labels the frames of wire version 2. Its caller decides which go where.
//!
//! Two limits are kept here, whatever the caller asks. Every frame has a nonce of its own, since the
//! writer numbers the frames itself. And under `shamir` and `ramp` a path gets only the share of its
//! own index.

use std::time::Instant;

use rand::rngs::StdRng;

use crate::cipher::TAG_LEN;
use crate::fragment::MAX_FRAGMENT;
use crate::frames::{FrameQueue, Frames};
use crate::ingress::{IngressConfig, MAX_BYTES_PER_KEY};
use crate::kernel::Kernel;
use crate::path_id::{MAX_PATHS, PathId, PathSet};
use crate::scheme::Scheme;
use crate::sharing::Splitter;
use crate::threshold::Threshold;
use crate::wire::v2::{Content, Header, Order};
use crate::wire::{Fragmentation, LabelStack, ShareHeader};

/// A nonce has 32 bits of a frame's number, so a key must seal fewer frames than that on a path.
const MAX_FRAMES_PER_KEY: u64 = 1 << 32;

/// A fragment, and all that its shares say of it.
#[doc(hidden)]
pub struct Fragment {
    pub order: Order,
    pub counter: u64,
    pub fragmentation: Fragmentation,
    pub k: usize,
    /// The paths on which it is first sent.
    pub paths: PathSet,
    pub is_exposed: bool,
    /// The sparse fragments before this counter are delivered first.
    pub after: u64,
    /// Its bytes, which [`FrameWriter::prepare`] makes into k blocks.
    pub blocks: Vec<u8>,
}

/// Why a share is sent.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub enum Transmission {
    First,
    /// Under `sealed` the share has this index.
    Repair(PathId),
}

/// A frame that the peer will report on.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct WrittenFrame {
    /// Its number among the frames of this lane and path.
    pub number: u64,
    /// From its label stack on.
    pub len: usize,
}

/// Writes one lane's frames, a batch at a time.
#[doc(hidden)]
pub struct FrameWriter {
    scheme: Scheme,
    lane: u8,
    rng: StdRng,
    config: Option<IngressConfig>,
    max_share_len: usize,
    /// By k less one, once they are needed.
    splitters: [Option<Box<Splitter>>; MAX_PATHS],
    /// By the path's id.
    paths: [PathFrames; MAX_PATHS],
    messages: u64,
    /// The stream and epoch of the last key, and how much more it may seal.
    key: Option<(u64, u16)>,
    bytes_left: u64,
}

#[derive(Default)]
struct PathFrames {
    /// Its place among the configuration's paths.
    position: Option<usize>,
    queue: FrameQueue,
    next_number: u64,
    /// The first number that the key in use must not seal.
    number_limit: u64,
}

impl FrameWriter {
    /// A writer that writes nothing until it is configured. A tunnel's lanes must have different
    /// numbers, and each only one writer. `rng` makes Shamir's coefficients.
    pub fn new(scheme: Scheme, lane: u8, rng: StdRng) -> Self {
        Self {
            scheme,
            lane,
            rng,
            config: None,
            max_share_len: 0,
            splitters: Default::default(),
            paths: Default::default(),
            messages: 0,
            key: None,
            bytes_left: 0,
        }
    }

    /// Changes how to send, between batches. Frames are numbered from 0 in each stream.
    pub fn configure(&mut self, mut config: Option<IngressConfig>) {
        for path in &mut self.paths {
            path.position = None;
        }

        if let Some(config) = &mut config {
            config.make_room_for_hops();
            self.max_share_len = config.max_share_len(Header::LEN);
            self.use_key(config.key.stream(), config.key.epoch());

            for (position, path) in config.outlets.iter().enumerate() {
                self.paths[path.slot.index()].position = Some(position);
            }
        }
        self.config = config;
    }

    /// Tells the time, before a batch. Only hopping labels depend on it.
    pub fn tick(&mut self, now: Instant) {
        if let Some(hopper) = self.config.as_mut().and_then(|config| config.hopper.as_mut()) {
            hopper.tick(now);
        }
    }

    /// Whether it has a key that may seal more.
    #[inline]
    pub fn can_write(&self) -> bool {
        self.config.is_some() && self.bytes_left > 0
    }

    /// The length of a full fragment's shares, which is also the most that a message may have.
    #[inline]
    pub fn max_share_len(&self) -> usize {
        self.max_share_len
    }

    /// The highest k at which a full fragment is not too long.
    pub fn max_k(&self) -> usize {
        (MAX_FRAGMENT / self.max_share_len.max(1)).min(MAX_PATHS)
    }

    /// How many bytes a full fragment holds at `k`.
    #[inline]
    pub fn capacity(&self, k: usize) -> usize {
        self.max_share_len * self.scheme.data_blocks(k)
    }

    /// Makes the bytes of `fragment` into its k blocks. Do that once, before any share is written.
    #[inline]
    pub fn prepare(&mut self, fragment: &mut Fragment) {
        let splitter = splitter(&mut self.splitters, self.scheme, fragment.k);
        splitter.prepare(&mut fragment.blocks, &mut self.rng);
    }

    /// Adds a share of `fragment` to the frames of `path_id`.
    #[inline]
    pub fn write_share(
        &mut self,
        fragment: &Fragment,
        path_id: PathId,
        transmission: Transmission,
    ) -> Option<WrittenFrame> {
        let index = match transmission {
            Transmission::Repair(index) if self.scheme == Scheme::Sealed => index,
            _ => path_id,
        };
        let number = self.next_number(path_id)?;

        let mut header = self.header(Content::Share(fragment.order), path_id, number)?;
        header.base.fragmentation = fragment.fragmentation;
        header.base.k = fragment.k as u8;
        header.base.counter = fragment.counter;
        header.index = index;
        header.is_repair = matches!(transmission, Transmission::Repair(_));
        header.is_exposed = fragment.is_exposed;
        header.paths = fragment.paths;
        header.after = fragment.after as u32;

        let splitter = splitter(&mut self.splitters, self.scheme, fragment.k);
        let share_len = fragment.blocks.len() / fragment.k;
        let path = &mut self.paths[path_id.index()];
        let len = path.write(self.config.as_mut()?, &header, share_len, |share| {
            splitter.share(&fragment.blocks, index, share);
        })?;

        self.count_sealed(len);
        Some(WrittenFrame { number, len })
    }

    /// Adds a frame that only asks for a report.
    pub fn write_ping(&mut self, path_id: PathId) -> Option<WrittenFrame> {
        let number = self.next_number(path_id)?;
        let header = self.header(Content::Ping, path_id, number)?;

        let len = self.write_body(&header, &[0])?;
        Some(WrittenFrame { number, len })
    }

    /// Adds `message`, about the fragments of `lane`. Returns the frame's length.
    pub fn write_message(&mut self, lane: u8, path_id: PathId, message: &[u8]) -> Option<usize> {
        let mut header = self.header(Content::Message, path_id, self.lane.into())?;
        header.base.lane = lane;
        header.base.counter = self.messages;
        self.messages += 1;

        self.write_body(&header, message)
    }

    /// The most bytes of frames that any of `paths` has waiting.
    #[inline]
    pub fn queued(&self, paths: PathSet) -> usize {
        paths.iter().map(|path_id| self.paths[path_id.index()].queue.len()).max().unwrap_or(0)
    }

    /// Ends the batch, and gives `send` each path's frames.
    pub fn flush(&mut self, mut send: impl FnMut(Frames<'_>)) {
        let Some(config) = &self.config else { return };
        for path in &config.outlets {
            self.paths[path.slot.index()].queue.flush(path.slot, &mut send);
        }
    }

    fn use_key(&mut self, stream: u64, epoch: u16) {
        let old = self.key.replace((stream, epoch));
        if old == self.key {
            return;
        }

        let is_new_stream = old.is_some_and(|(old_stream, _)| old_stream != stream);
        self.bytes_left = MAX_BYTES_PER_KEY;
        for path in &mut self.paths {
            if is_new_stream {
                path.next_number = 0;
            }
            path.number_limit = path.next_number + MAX_FRAMES_PER_KEY;
        }
    }

    /// Takes the number for a path's next frame, if the key may seal one.
    #[inline]
    fn next_number(&mut self, path_id: PathId) -> Option<u64> {
        let path = &mut self.paths[path_id.index()];
        path.position?;
        if path.next_number >= path.number_limit {
            self.bytes_left = 0;
        }
        if self.bytes_left == 0 {
            return None;
        }

        path.next_number += 1;
        Some(path.next_number - 1)
    }

    /// A header with nothing in the fields that only a share needs.
    #[inline]
    fn header(&self, content: Content, path_id: PathId, number: u64) -> Option<Header> {
        let config = self.config.as_ref().filter(|_| self.bytes_left > 0)?;
        let base = ShareHeader {
            fragmentation: Fragmentation { follows: false, continues: false },
            scheme: self.scheme,
            k: 1,
            slot: path_id,
            lane: self.lane,
            epoch: config.key.epoch(),
            counter: 0,
        };

        Some(Header {
            base,
            content,
            index: PathId::FIRST,
            is_repair: false,
            is_exposed: false,
            paths: PathSet::default(),
            number: number as u32,
            after: 0,
        })
    }

    fn write_body(&mut self, header: &Header, body: &[u8]) -> Option<usize> {
        let path = &mut self.paths[header.base.slot.index()];
        let config = self.config.as_mut()?;
        let len = path.write(config, header, body.len(), |room| room.copy_from_slice(body))?;

        self.count_sealed(len);
        Some(len)
    }

    #[inline]
    fn count_sealed(&mut self, len: usize) {
        self.bytes_left = self.bytes_left.saturating_sub(len as u64);
    }
}

impl PathFrames {
    /// Queues a sealed and labelled frame, whose body `fill` writes. Returns its length.
    #[inline]
    fn write(
        &mut self,
        config: &mut IngressConfig,
        header: &Header,
        body_len: usize,
        fill: impl FnOnce(&mut [u8]),
    ) -> Option<usize> {
        let stack = config.outlets[self.position?].stack.as_bytes();
        let len = stack.len() + Header::LEN + body_len + TAG_LEN;

        let (labels, payload) = self.queue.append(len).split_at_mut(stack.len());
        labels.copy_from_slice(stack);
        payload[..Header::LEN].copy_from_slice(&header.encode(body_len));
        fill(&mut payload[Header::LEN..][..body_len]);
        config.key.seal_v2(header, payload);

        if let Some(hopper) = &mut config.hopper {
            LabelStack::set_hops(labels, hopper.hops(header.base.slot, payload));
        }
        Some(len)
    }
}

#[inline]
fn splitter(splitters: &mut [Option<Box<Splitter>>], scheme: Scheme, k: usize) -> &Splitter {
    splitters[k - 1].get_or_insert_with(|| {
        let threshold = Threshold::new(k, MAX_PATHS).expect("k is a place among the splitters");
        Box::new(Splitter::new(scheme, threshold, Kernel::best()))
    })
}
