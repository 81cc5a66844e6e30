//! The sending half of a tunnel: pack, split, seal.

use std::sync::Arc;
use std::time::Instant;

use rand::rngs::StdRng;

use crate::cipher::TAG_LEN;
use crate::counters::Counters;
use crate::fragment::{MAX_FRAGMENT, Packer};
use crate::frames::{FrameQueue, Frames};
use crate::hopping::Hopper;
use crate::kernel::Kernel;
use crate::packet::Packet;
use crate::path_id::PathId;
use crate::scheme::Scheme;
use crate::seal::DataKey;
use crate::sharing::Splitter;
use crate::threshold::Threshold;
use crate::wire::{Fragmentation, LabelStack, ShareHeader};

/// A lane stops rather than seal more than this with one key. Keys change long before; the limit
/// matters only if the session stays away, and keeps AES-GCM within its proven margin.
pub(crate) const MAX_BYTES_PER_KEY: u64 = 1 << 40;

/// The least that a share can be made to carry, whatever is asked.
const MIN_SHARE_LEN: usize = 64;

/// AES's block, in bytes.
const CIPHER_BLOCK_LEN: usize = 16;

/// How to send, as the session last decided.
#[derive(Clone, Debug, PartialEq)]
pub struct IngressConfig {
    /// The key to seal with.
    pub key: Arc<DataKey>,
    /// The threshold in force.
    pub threshold: Threshold,
    /// The most bytes that every path carries after its label stack.
    pub max_payload: usize,
    /// The paths, each of which gets one share of every fragment.
    pub outlets: Vec<OutgoingPath>,
    /// What to put under each path's labels, if the peer wants them to hop.
    pub hopper: Option<Hopper>,
}

impl IngressConfig {
    /// Puts places for hopping labels into the paths' stacks, if the labels hop.
    pub(crate) fn make_room_for_hops(&mut self) {
        if self.hopper.is_none() {
            return;
        }

        self.max_payload = self.max_payload.saturating_sub(LabelStack::HOPS_LEN);
        for path in &mut self.outlets {
            path.stack = path.stack.clone().with_hops();
        }
    }

    /// The length of a full fragment's shares, behind a header of `header_len` bytes.
    pub(crate) fn max_share_len(&self, header_len: usize) -> usize {
        let room = self.max_payload.saturating_sub(header_len + TAG_LEN);
        let room = room.clamp(MIN_SHARE_LEN, MAX_FRAGMENT / self.threshold.k());

        // Whole cipher blocks: a ragged end costs more than the bytes it carries.
        room - room % CIPHER_BLOCK_LEN
    }
}

/// A path, as the ingress sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct OutgoingPath {
    /// The path's number, which is the index of the shares that it gets.
    pub slot: PathId,
    /// The labels in front of each share.
    pub stack: LabelStack,
}

impl OutgoingPath {
    /// The length of the frame that carries a share of `share_len` bytes on this path.
    #[inline]
    fn frame_len(&self, share_len: usize) -> usize {
        self.stack.as_bytes().len() + ShareHeader::LEN + share_len + TAG_LEN
    }
}

/// Turns packets into frames, for one lane of a tunnel's outgoing traffic.
///
/// It works in batches: [`push`](Self::push) each packet, then [`flush`](Self::flush).
pub struct Ingress {
    scheme: Scheme,
    packer: Packer,
    /// `None` while there is no configuration.
    encoder: Option<FrameEncoder>,
    lane: IngressLane,
    counters: Arc<Counters>,
}

impl Ingress {
    /// An ingress that drops packets until it is configured. A tunnel's lanes must have different
    /// numbers, and each only one ingress. `rng` makes Shamir's coefficients.
    pub fn new(scheme: Scheme, lane: u8, rng: StdRng, counters: Arc<Counters>) -> Self {
        let lane = IngressLane { number: lane, key: None, counter: 0, sealed_bytes: 0, rng };
        Self { scheme, packer: Packer::default(), encoder: None, lane, counters }
    }

    /// Changes how to send, between batches.
    pub fn configure(&mut self, config: Option<IngressConfig>) {
        self.packer = Packer::default();
        if let Some(config) = &config {
            self.lane.use_key(&config.key);
        }
        self.encoder = config.map(|config| FrameEncoder::new(self.scheme, config));
    }

    /// Tells the time, before a batch. Only hopping labels depend on it.
    pub fn tick(&mut self, now: Instant) {
        if let Some(encoder) = &mut self.encoder
            && let Some(hopper) = &mut encoder.config.hopper
        {
            hopper.tick(now);
        }
    }

    /// Adds `packet` to the batch.
    pub fn push(&mut self, packet: Packet<'_>) {
        let can_send = packet.bytes.len() <= Packet::MAX_LEN && !self.lane.key_is_exhausted();
        let encoder = match &mut self.encoder {
            Some(encoder) if can_send => encoder,
            _ => {
                self.counters.packets_dropped.add(packet.count());
                return;
            }
        };

        self.counters.packets_sent.add(packet.count());
        self.counters.bytes_sent.add(packet.bytes.len());

        let capacity = encoder.max_share_len * encoder.data_blocks();
        self.packer.push(packet, capacity, &mut |fragment, fragmentation| {
            encoder.queue_shares(&mut self.lane, fragment, fragmentation);
        });
    }

    /// Makes a batch of one fragment that holds only padding, with shares of up to `share_len` bytes.
    /// It shows the receiver which paths deliver shares while there are no packets to send.
    #[doc(hidden)]
    pub fn send_padding(&mut self, share_len: usize, mut send: impl FnMut(Frames<'_>)) {
        self.flush(&mut send);
        let Some(encoder) = &mut self.encoder else { return };
        if self.lane.key_is_exhausted() {
            return;
        }

        let share_len = share_len.clamp(1, encoder.max_share_len);
        let mut fragment = vec![0; share_len * encoder.data_blocks()];
        let whole = Fragmentation { follows: false, continues: false };
        encoder.queue_shares(&mut self.lane, &mut fragment, whole);
        self.flush(send);
    }

    /// How many bytes of frames a path has waiting.
    pub fn queued(&self) -> usize {
        let Some(encoder) = &self.encoder else { return 0 };
        encoder.queues.first().map_or(0, FrameQueue::len)
    }

    /// Ends the batch, and gives `send` each path's frames.
    pub fn flush(&mut self, mut send: impl FnMut(Frames<'_>)) {
        let Some(encoder) = &mut self.encoder else { return };
        self.packer.flush(&mut |fragment, fragmentation| {
            encoder.queue_shares(&mut self.lane, fragment, fragmentation);
        });

        for (queue, path) in encoder.queues.iter_mut().zip(&encoder.config.outlets) {
            let stride = path.frame_len(encoder.max_share_len);
            queue.flush(path.slot, |frames| send(Frames { stride, ..frames }));
        }
    }
}

/// The part of an ingress that outlives a change of key or paths.
struct IngressLane {
    number: u8,
    key: Option<DataKeyId>,
    /// The next fragment's number in the key's stream.
    counter: u64,
    /// How much the key has sealed in this lane.
    sealed_bytes: u64,
    rng: StdRng,
}

#[derive(Clone, Copy, PartialEq)]
struct DataKeyId {
    stream: u64,
    epoch: u16,
}

impl IngressLane {
    fn use_key(&mut self, key: &DataKey) {
        let new = DataKeyId { stream: key.stream(), epoch: key.epoch() };

        if self.key.is_some_and(|old| old.stream != new.stream) {
            self.counter = 0;
        }
        if self.key != Some(new) {
            self.sealed_bytes = 0;
        }
        self.key = Some(new);
    }

    #[inline]
    fn key_is_exhausted(&self) -> bool {
        self.sealed_bytes >= MAX_BYTES_PER_KEY
    }
}

/// Turns each fragment into a frame for every path, under one configuration.
struct FrameEncoder {
    scheme: Scheme,
    config: IngressConfig,
    splitter: Splitter,
    /// The length of a full fragment's shares.
    max_share_len: usize,
    /// One for each path, in the order of the configuration.
    queues: Vec<FrameQueue>,
}

impl FrameEncoder {
    fn new(scheme: Scheme, mut config: IngressConfig) -> Self {
        config.make_room_for_hops();

        Self {
            scheme,
            splitter: Splitter::new(scheme, config.threshold, Kernel::best()),
            max_share_len: config.max_share_len(ShareHeader::LEN),
            queues: vec![FrameQueue::default(); config.outlets.len()],
            config,
        }
    }

    /// How many shares long a fragment is.
    #[inline]
    fn data_blocks(&self) -> usize {
        self.scheme.data_blocks(self.config.threshold.k())
    }

    /// Splits `fragment`, and queues a sealed and labelled share of it for each path.
    fn queue_shares(
        &mut self,
        lane: &mut IngressLane,
        fragment: &mut Vec<u8>,
        fragmentation: Fragmentation,
    ) {
        let IngressConfig { key, threshold, outlets: paths, hopper, .. } = &mut self.config;
        let share_len = self.splitter.prepare(fragment, &mut lane.rng);

        for (queue, path) in self.queues.iter_mut().zip(paths.iter()) {
            let header = ShareHeader {
                fragmentation,
                scheme: self.scheme,
                k: threshold.k() as u8,
                slot: path.slot,
                lane: lane.number,
                epoch: key.epoch(),
                counter: lane.counter,
            };

            let stack = path.stack.as_bytes();
            let frame = queue.append(path.frame_len(share_len));
            let (labels, payload) = frame.split_at_mut(stack.len());
            labels.copy_from_slice(stack);
            payload[..ShareHeader::LEN].copy_from_slice(&header.encode(share_len));

            let share = &mut payload[ShareHeader::LEN..][..share_len];
            self.splitter.share(fragment, path.slot, share);
            key.seal(&header, payload);

            if let Some(hopper) = hopper {
                LabelStack::set_hops(labels, hopper.hops(path.slot, payload));
            }
        }

        lane.counter += 1;
        lane.sealed_bytes += (share_len * paths.len()) as u64;
    }
}
