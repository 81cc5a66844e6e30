//! The sending half of a tunnel: pack, split, seal.

use std::sync::Arc;
use std::time::Instant;

use rand::rngs::StdRng;

use crate::hopping::Hopper;
use crate::unit::{MAX_FRAGMENT, Packer};
use crate::wire::{Fragmentation, LabelStack, ShareHeader};
use crate::{Counters, DataKey, Kernel, Packet, PathId, Scheme, Splitter, TAG_LEN, Threshold};

/// A lane stops rather than seal more than this with one key. Keys change long before; the limit
/// matters only if the session stays away, and keeps AES-GCM within its proven margin.
const MAX_BYTES_FOR_A_KEY: u64 = 1 << 40;

/// The least that a share can be made to carry, whatever is asked.
const MIN_SHARE: usize = 64;

/// How to send, as the session last decided.
#[derive(Clone, Debug, PartialEq)]
pub struct Sending {
    /// The key to seal with.
    pub key: Arc<DataKey>,
    /// The threshold in force.
    pub threshold: Threshold,
    /// The most that every path carries after its label stack.
    pub max_payload: usize,
    /// The paths.
    pub outlets: Vec<Outlet>,
    /// What to put under each path's labels, if the peer wants them to hop.
    pub hopper: Option<Hopper>,
}

/// A path, as the ingress sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Outlet {
    /// The index of the shares that it gets.
    pub slot: PathId,
    /// The labels in front of each.
    pub stack: LabelStack,
}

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

/// One lane of a tunnel's outgoing traffic.
pub struct Ingress {
    scheme: Scheme,
    packer: Packer,
    sealer: Option<Sealer>,
    lane: Lane,
    counters: Arc<Counters>,
}

/// What outlives a change of key or paths.
struct Lane {
    number: u8,
    /// The stream that `counter` counts in, and the epoch that `sealed_bytes` counts in.
    key: Option<(u64, u16)>,
    counter: u64,
    sealed_bytes: u64,
    rng: StdRng,
}

struct Sealer {
    sending: Sending,
    splitter: Splitter,
    share_len: usize,
    /// The frames for each outlet, and how much of the buffer they fill.
    queues: Vec<(Vec<u8>, usize)>,
}

impl Ingress {
    /// An ingress that drops packets until it is configured. A tunnel's lanes must have different
    /// numbers, and each only one ingress. `rng` makes Shamir's coefficients.
    pub fn new(scheme: Scheme, lane: u8, rng: StdRng, counters: Arc<Counters>) -> Self {
        let lane = Lane { number: lane, key: None, counter: 0, sealed_bytes: 0, rng };
        Self { scheme, packer: Packer::default(), sealer: None, lane, counters }
    }

    /// Changes how to send, between batches.
    pub fn configure(&mut self, sending: Option<Sending>) {
        self.packer = Packer::default();
        self.sealer = sending.map(|mut sending| {
            self.lane.use_key(&sending.key);
            if sending.hopper.is_some() {
                sending.max_payload = sending.max_payload.saturating_sub(LabelStack::HOPS_LEN);
                sending
                    .outlets
                    .iter_mut()
                    .for_each(|outlet| outlet.stack = outlet.stack.clone().with_hops());
            }
            let room = sending.max_payload.saturating_sub(ShareHeader::LEN + TAG_LEN);
            Sealer {
                splitter: Splitter::new(self.scheme, sending.threshold, Kernel::best()),
                // Whole cipher blocks: a ragged end costs more than the bytes it carries.
                share_len: room.clamp(MIN_SHARE, MAX_FRAGMENT / sending.threshold.k()) & !15,
                queues: vec![(Vec::new(), 0); sending.outlets.len()],
                sending,
            }
        });
    }

    /// Tells the time, before a batch. Only hopping labels depend on it.
    pub fn tick(&mut self, now: Instant) {
        if let Some(hopper) = self.sealer.as_mut().and_then(|sealer| sealer.sending.hopper.as_mut())
        {
            hopper.tick(now);
        }
    }

    /// Adds `packet` to the batch.
    pub fn push(&mut self, packet: Packet<'_>) {
        let (scheme, lane) = (self.scheme, &mut self.lane);
        let usable =
            packet.bytes.len() <= Packet::MAX_LEN && lane.sealed_bytes < MAX_BYTES_FOR_A_KEY;
        let Some(sealer) = self.sealer.as_mut().filter(|_| usable) else {
            return self.counters.packets_dropped.add(packet.count());
        };
        self.counters.packets_sent.add(packet.count());
        self.counters.bytes_sent.add(packet.bytes.len());
        let capacity = sealer.share_len * scheme.data_blocks(sealer.sending.threshold.k());
        self.packer.push(packet, capacity, &mut |fragment, fragmentation| {
            sealer.queue_shares(scheme, lane, fragment, fragmentation);
        });
    }

    /// Makes a batch of one fragment that holds only padding, with shares of up to `share_len` bytes.
    /// It shows the receiver which paths deliver shares while there are no packets to send.
    #[doc(hidden)]
    pub fn send_padding(&mut self, share_len: usize, mut send: impl FnMut(Frames<'_>)) {
        self.flush(&mut send);
        let Some(sealer) = &mut self.sealer else { return };
        if self.lane.sealed_bytes >= MAX_BYTES_FOR_A_KEY {
            return;
        }

        let blocks = self.scheme.data_blocks(sealer.sending.threshold.k());
        let mut fragment = vec![0; share_len.clamp(1, sealer.share_len) * blocks];
        let whole = Fragmentation { follows: false, continues: false };
        sealer.queue_shares(self.scheme, &mut self.lane, &mut fragment, whole);
        self.flush(send);
    }

    /// How many bytes of frames a path has waiting.
    pub fn queued(&self) -> usize {
        self.sealer.as_ref().and_then(|sealer| sealer.queues.first()).map_or(0, |queue| queue.1)
    }

    /// Ends the batch, and gives `send` each path's frames.
    pub fn flush(&mut self, mut send: impl FnMut(Frames<'_>)) {
        let Some(sealer) = &mut self.sealer else { return };
        self.packer.flush(&mut |fragment, fragmentation| {
            sealer.queue_shares(self.scheme, &mut self.lane, fragment, fragmentation);
        });
        for ((queue, filled), outlet) in sealer.queues.iter_mut().zip(&sealer.sending.outlets) {
            let stride =
                outlet.stack.as_bytes().len() + ShareHeader::LEN + sealer.share_len + TAG_LEN;
            if *filled > 0 {
                send(Frames { slot: outlet.slot, bytes: &queue[..*filled], stride });
            }
            *filled = 0;
        }
    }
}

impl<'a> Frames<'a> {
    /// The frames one by one.
    pub fn iter(&self) -> std::slice::Chunks<'a, u8> {
        self.bytes.chunks(self.stride)
    }
}

impl Lane {
    fn use_key(&mut self, key: &DataKey) {
        let (stream, epoch) = (key.stream(), key.epoch());
        if self.key.is_some_and(|(old, _)| old != stream) {
            self.counter = 0;
        }
        if self.key.replace((stream, epoch)) != Some((stream, epoch)) {
            self.sealed_bytes = 0;
        }
    }
}

impl Sealer {
    fn queue_shares(
        &mut self,
        scheme: Scheme,
        lane: &mut Lane,
        fragment: &mut Vec<u8>,
        fragmentation: Fragmentation,
    ) {
        let Sending { key, threshold, outlets, hopper, .. } = &mut self.sending;
        let share_len = self.splitter.prepare(fragment, &mut lane.rng);
        for ((queue, filled), outlet) in self.queues.iter_mut().zip(&*outlets) {
            let header = ShareHeader {
                fragmentation,
                scheme,
                k: threshold.k() as u8,
                slot: outlet.slot,
                lane: lane.number,
                epoch: key.epoch(),
                counter: lane.counter,
            };
            let stack = outlet.stack.as_bytes();
            let start = *filled;
            *filled += stack.len() + ShareHeader::LEN + share_len + TAG_LEN;
            // The buffer only ever grows, so that it is not zeroed again for each frame.
            queue.resize(queue.len().max(*filled), 0);

            let (labels, payload) = queue[start..*filled].split_at_mut(stack.len());
            labels.copy_from_slice(stack);
            payload[..ShareHeader::LEN].copy_from_slice(&header.encode(share_len));
            self.splitter.share(
                fragment,
                outlet.slot,
                &mut payload[ShareHeader::LEN..][..share_len],
            );
            key.seal(&header, payload);
            if let Some(hopper) = hopper {
                LabelStack::set_hops(labels, hopper.hops(outlet.slot, payload));
            }
        }
        lane.counter += 1;
        lane.sealed_bytes += (share_len * outlets.len()) as u64;
    }
}
