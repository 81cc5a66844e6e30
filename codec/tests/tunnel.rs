//! An ingress and an egress back to back, on a virtual clock.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::{Label, LabelStack, ShareHeader};
use braid_codec::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

const MS: Duration = Duration::from_millis(1);

/// A share, without its label, and the path that it is on.
type Share = (PathId, Vec<u8>);

struct Pair {
    ingress: Ingress,
    egress: Egress,
    counters: Arc<Counters>,
    sending: Sending,
    receiving: Receiving,
    now: Instant,
    delivered: Vec<Vec<u8>>,
}

fn key(stream: u64, epoch: u16) -> Arc<DataKey> {
    Arc::new(DataKey::new(stream, epoch, &Secret::new([epoch as u8; 32])))
}

impl Pair {
    fn new(scheme: Scheme, k: usize, n: usize) -> Self {
        let (counters, slots) = (Arc::<Counters>::default(), PathId::all().take(n));
        let outlet = |slot| Outlet { slot, stack: LabelStack::new(&[], Label::new(1000).unwrap()) };
        let threshold = Threshold::new(k, n).unwrap();
        let limits = Limits {
            skew: Duration::ZERO,
            max_wait: 1000 * MS,
            max_bytes: 1 << 20,
            paths: slots.clone().collect(),
        };
        let mut pair = Self {
            ingress: Ingress::new(scheme, 0, StdRng::seed_from_u64(0), counters.clone()),
            egress: Egress::new(scheme, counters.clone()),
            sending: Sending {
                hopper: None,
                key: key(0, 1),
                threshold,
                max_payload: 1468,
                outlets: slots.map(outlet).collect(),
            },
            receiving: Receiving { keys: vec![key(0, 1)], lanes: 1, limits },
            now: Instant::now(),
            delivered: Vec::new(),
            counters,
        };
        pair.configure();
        pair
    }

    fn configure(&mut self) {
        self.ingress.configure(Some(self.sending.clone()));
        self.egress.configure(
            self.now,
            Some(self.receiving.clone()),
            &mut collect(&mut self.delivered),
        );
    }

    /// Sends one batch, and returns its shares path by path.
    fn send_all<'a>(&mut self, packets: impl IntoIterator<Item = Packet<'a>>) -> Vec<Share> {
        packets.into_iter().for_each(|packet| self.ingress.push(packet));
        let mut shares = Vec::new();
        self.ingress.flush(|frames| {
            shares.extend(frames.iter().map(|frame| (frames.slot, frame[4..].to_vec())))
        });
        shares
    }

    fn send(&mut self, packet: &[u8]) -> Vec<Share> {
        self.send_all([Packet::single(packet)])
    }

    fn receive(&mut self, (path, payload): &Share) -> Result<(), Reject> {
        self.egress.receive(
            self.now,
            *path,
            &mut payload.clone(),
            &mut collect(&mut self.delivered),
        )
    }

    fn receive_all<'a>(&mut self, shares: impl IntoIterator<Item = &'a Share>) {
        shares.into_iter().for_each(|share| self.receive(share).unwrap());
    }

    /// Lets time pass, polling only when the egress asks for it.
    fn wait(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(due) = self.egress.deadline(self.now).filter(|&due| due <= end) {
            self.now = self.now.max(due);
            self.egress.poll(self.now, &mut collect(&mut self.delivered));
        }
        self.now = end;
    }

    fn per_path(&self, counter: fn(&PathCounters) -> &Counter) -> Vec<u64> {
        self.receiving
            .limits
            .paths
            .iter()
            .map(|slot| counter(self.counters.path(slot)).get())
            .collect()
    }
}

fn collect(delivered: &mut Vec<Vec<u8>>) -> impl FnMut(Packet<'_>) {
    |packet| packet.singly(&mut Vec::new(), |bytes| delivered.push(bytes.to_vec()))
}

fn counter(share: &Share) -> u64 {
    ShareHeader::parse(&share.1).unwrap().0.counter
}

/// What the egress must do, as plainly as it can be said: a packet is complete on its k-th distinct
/// share, and goes out when every earlier one has, or when it or a later one has waited a window.
#[derive(Default)]
struct Model {
    shares: BTreeMap<u64, BTreeSet<PathId>>,
    complete: BTreeMap<u64, u64>,
    next: u64,
    delivered: Vec<u64>,
}

impl Model {
    const WINDOW: u64 = 30;

    fn receive(&mut self, ms: u64, k: usize, share: &Share) {
        let (number, shares) = (counter(share), self.shares.entry(counter(share)).or_default());
        if shares.insert(share.0) && shares.len() == k && number >= self.next {
            self.complete.insert(number, ms);
        }
        self.poll(ms);
    }

    fn poll(&mut self, ms: u64) {
        let overdue = |complete: &BTreeMap<u64, u64>| {
            complete.values().any(|since| ms >= since + Self::WINDOW)
        };
        while self.complete.contains_key(&self.next) || overdue(&self.complete) {
            self.delivered.extend(self.complete.remove(&self.next).map(|_| self.next));
            self.next += 1;
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Runs start either at 0 or just short of the 16-bit sequence's wrap.
    #[test]
    fn the_egress_follows_the_model(k in 1..4usize, spare in 0..3usize, loss in 0.0..0.4, wraps: bool, seed: u64) {
        let (mut pair, mut rng) = (Pair::new(Scheme::Sealed, k, k + spare), StdRng::seed_from_u64(seed));
        // The cap fixes the window. Shares of one packet come within it, so none is dropped for age.
        pair.receiving.limits.max_wait = Model::WINDOW as u32 * MS;
        pair.configure();
        let first: u64 = if wraps { 65_300 } else { 0 };
        for _ in 0..first {
            let shares = pair.send(&[0]);
            pair.receive_all(&shares[..k]);
        }
        pair.wait(1000 * MS);
        pair.delivered.clear();

        let mut arrivals = BTreeMap::<u64, Vec<Share>>::new();
        for ms in 0..600 {
            for share in pair.send(&(first + ms).to_be_bytes()) {
                let copies = if rng.random_bool(loss) { 0 } else { rng.random_range(1..3) };
                for _ in 0..copies {
                    let delay = 3 * u64::from(share.0.get()) + rng.random_range(0..12);
                    arrivals.entry(ms + delay).or_default().push(share.clone());
                }
            }
        }
        let mut model = Model { next: first, ..Model::default() };
        for ms in 0..700 {
            model.poll(ms);
            for share in arrivals.remove(&ms).unwrap_or_default() {
                pair.receive(&share).unwrap();
                model.receive(ms, k, &share);
            }
            let delivered: Vec<u64> = pair.delivered.iter().map(|p| u64::from_be_bytes(p[..].try_into().unwrap())).collect();
            // A fragment that cannot complete may be given up a little before the model's window ends.
            prop_assert!(delivered.starts_with(&model.delivered), "at {} ms", ms);
            prop_assert!(ms < 699 || delivered == model.delivered);
            pair.wait(MS);
        }
        prop_assert!(!model.delivered.is_empty());
    }

    #[test]
    fn bundled_and_fragmented_packets_come_out_as_they_went_in(
        lens in prop::collection::vec(prop_oneof![1..80usize, 1..1501usize, 1..65536usize], 1..30),
        (k, max_payload, scheme) in (1..5usize, 500..9000usize, prop::sample::select(&Scheme::ALL[..])),
    ) {
        let mut pair = Pair::new(scheme, k, k + 1);
        pair.sending.max_payload = max_payload;
        pair.receiving.limits.max_bytes = 64 << 20;
        pair.configure();
        let mut bytes = StdRng::seed_from_u64(0).random_iter::<u8>();
        let packets: Vec<Vec<u8>> = lens.iter().map(|&len| bytes.by_ref().take(len).collect()).collect();
        let shares = pair.send_all(packets.iter().map(|packet| Packet::single(packet)));
        prop_assert!(shares.iter().all(|share| share.1.len() <= max_payload));
        pair.receive_all(shares.iter().filter(|share| share.0 != PathId::FIRST));
        prop_assert_eq!(pair.delivered, packets);
    }
}

#[test]
fn what_waits_behind_a_loss_is_released_when_the_window_ends() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    let (lost, next) = (pair.send(b"lost"), pair.send(b"next"));
    pair.receive_all(lost[..1].iter().chain(&next));
    pair.wait(49 * MS);
    assert!(pair.delivered.is_empty());
    pair.wait(MS);
    pair.receive_all(&lost[1..]);
    assert_eq!(pair.delivered, [b"next"]);
    assert_eq!(
        (pair.counters.fragments_lost.get(), pair.per_path(|c| &c.late)),
        (1, vec![0, 1, 1])
    );
}

#[test]
fn a_path_that_suddenly_slows_down_costs_no_packet() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    let shares = pair.send(b"slow");
    pair.receive_all(&shares[..1]);
    pair.wait(900 * MS);
    pair.receive_all(&shares[1..2]);
    assert_eq!(pair.delivered, [b"slow"]);
}

#[test]
fn the_buffer_keeps_within_its_bytes_and_empties_in_time() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    let held = |pair: &mut Pair| {
        pair.egress.poll(pair.now, &mut |_| {});
        pair.counters.buffered_bytes.get()
    };
    for _ in 0..5000 {
        let shares = pair.send(&[7; 1400]);
        pair.receive_all(&shares[..1]);
    }
    assert!((900_000..=1 << 20).contains(&held(&mut pair)));
    pair.wait(1100 * MS);
    assert_eq!((held(&mut pair), pair.counters.fragments_lost.get()), (0, 5000));
    assert_eq!(pair.egress.deadline(pair.now), None);
}

#[test]
fn traffic_that_outruns_the_buffer_loses_only_the_excess() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 2);
    pair.receiving.limits.skew = 200 * MS;
    pair.configure();
    // The buffer holds about 680 fragments, and 1000 are under way on the slow path.
    let mut slow = std::collections::VecDeque::new();
    for _ in 0..10_000 {
        let mut shares = pair.send(&[7; 1400]);
        slow.extend(shares.pop());
        shares.extend(slow.drain(..slow.len().saturating_sub(1000)));
        pair.receive_all(&shares);
        pair.wait(MS / 5);
    }
    assert!((5500..7000).contains(&pair.delivered.len()), "{}", pair.delivered.len());
}

#[test]
fn shares_a_whole_wrap_apart_are_never_joined() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    pair.receiving.limits.max_bytes = 32 << 20;
    pair.configure();
    let old = pair.send(b"old");
    (1..65535).for_each(|_| drop(pair.send(b"gap")));
    let new = pair.send(b"new");
    assert_eq!(old[0].1[2..4], new[0].1[2..4], "the control words have the same sequence");
    pair.receive_all([&old[0], &new[1]]);
    pair.wait(500 * MS);
    assert!(pair.delivered.is_empty());
    pair.receive_all([&new[2]]);
    pair.wait(1000 * MS);
    assert_eq!(pair.delivered, [b"new"]);
}

#[test]
fn after_a_long_outage_traffic_resumes_and_the_loss_is_counted() {
    let mut pair = Pair::new(Scheme::Sealed, 1, 2);
    for number in 0..100_000u32 {
        let shares = pair.send(&number.to_be_bytes());
        pair.receive_all(shares.iter().filter(|_| number == 0 || number == 99_999));
    }
    pair.wait(1000 * MS);
    assert_eq!(pair.delivered, [0u32, 99_999].map(u32::to_be_bytes));
    assert_eq!(
        (pair.counters.fragments_lost.get(), pair.per_path(|c| &c.lost)),
        (99_998, vec![99_998; 2])
    );
}

#[test]
fn a_change_to_any_bit_of_a_share_is_refused_early_or_late() {
    for scheme in Scheme::ALL {
        let mut pair = Pair::new(scheme, 2, 3);
        let shares = pair.send(&[5; 100]);
        for (share, then) in [(&shares[0], &shares[1..]), (&shares[0], &shares[..1])] {
            for bit in 0..8 * share.1.len() {
                let mut altered = share.clone();
                altered.1[bit / 8] ^= 1 << (bit % 8);
                assert!(pair.receive(&altered).is_err(), "{scheme}, bit {bit}");
            }
            pair.receive_all(then);
            assert_eq!(pair.delivered, [[5; 100]]);
        }
    }
}

#[test]
fn replays_change_nothing_but_a_counter() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    let shares = pair.send(b"once");
    pair.receive_all([&shares[0], &shares[0], &(shares[1].0, shares[0].1.clone())]);
    assert!(pair.delivered.is_empty());
    pair.receive_all(&shares[1..]);
    pair.wait(5000 * MS);
    pair.receive_all(&shares);
    assert_eq!(pair.delivered, [b"once"]);
    assert_eq!(
        (pair.per_path(|c| &c.replayed), pair.per_path(|c| &c.late)),
        (vec![1, 1, 0], vec![1; 3])
    );
}

#[test]
fn loss_is_counted_on_its_own_path_only() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    for number in 0..100 {
        let shares = pair.send(b"packet");
        pair.receive_all(shares.iter().filter(|share| share.0.get() != 1 || number % 10 != 0));
    }
    pair.wait(600 * MS);
    assert_eq!(pair.per_path(|c| &c.lost), [0, 10, 0]);
}

#[test]
fn counters_run_on_through_a_new_key_and_restart_only_with_a_new_stream() {
    let mut pair = Pair::new(Scheme::Sealed, 2, 3);
    let before = pair.send(b"before");
    pair.sending.key = key(0, 2);
    pair.sending.threshold = Threshold::new(1, 3).unwrap();
    pair.receiving.keys.push(key(0, 2));
    pair.configure();
    let after = pair.send(b"after");
    pair.receive_all(after.iter().chain(&before));

    (pair.sending.key, pair.receiving.keys) = (key(9, 3), vec![key(9, 3)]);
    pair.configure();
    let fresh = pair.send(b"fresh");
    assert_eq!(pair.receive(&before[0]), Err(Reject::UnknownKey));
    pair.receive_all(&fresh);
    assert_eq!([&before, &after, &fresh].map(|shares| counter(&shares[0])), [0, 1, 0]);
    assert_eq!(pair.delivered, [&b"before"[..], b"after", b"fresh"]);
}

#[test]
fn no_two_lanes_paths_or_fragments_share_a_key_stream() {
    let (pair, mut ciphertexts) = (Pair::new(Scheme::Sealed, 1, 3), BTreeSet::new());
    for lane in 0..4 {
        let mut ingress =
            Ingress::new(Scheme::Sealed, lane, StdRng::seed_from_u64(0), Arc::default());
        for _ in 0..5 {
            // At k = 1 every share is the same plaintext.
            ingress.configure(Some(pair.sending.clone()));
            ingress.push(Packet::single(&[0; 64]));
            ingress.flush(|frames| {
                assert!(ciphertexts.insert(frames.bytes[4 + ShareHeader::LEN..][..32].to_vec()))
            });
        }
    }
    assert_eq!(ciphertexts.len(), 4 * 5 * 3);
}

#[test]
fn a_path_carries_under_56_percent_of_1400_byte_packets() {
    let shares = Pair::new(Scheme::Sealed, 2, 3).send(&[0; 1400]);
    assert_eq!(shares.iter().map(|share| 4 + share.1.len()).collect::<Vec<_>>(), [740; 3]);
}

#[test]
fn the_test_vectors_in_the_manual_are_what_the_code_sends() {
    let manual: String = include_str!("../../docs/wire-format.md").split_whitespace().collect();
    for scheme in [Scheme::Sealed, Scheme::Ramp] {
        for (slot, payload) in Pair::new(scheme, 2, 3).send(b"Braid") {
            let hex: String = payload.iter().map(|byte| format!("{byte:02x}")).collect();
            let line = format!("{scheme}{}003e81ff{hex}", slot.get());
            assert!(manual.contains(&line), "{line}");
        }
    }
}

/// Trains: what coalescing makes, and what losses leave of them.
mod trains {
    use super::*;

    /// Consecutive packets of one flow, with right checksums.
    fn flow(transport: Transport, ipv6: bool, count: u32, len: usize) -> Vec<Vec<u8>> {
        let packet = |number: u32| {
            let mut segment = vec![0x12, 0x34, 0x56, 0x78];
            let payload_len = if number + 1 == count { len / 2 + 1 } else { len };
            if transport == Transport::Tcp {
                segment.extend((u32::MAX - 3000).wrapping_add(number * len as u32).to_be_bytes());
                segment.extend([
                    0,
                    0,
                    0,
                    9,
                    0x50,
                    if number + 1 == count { 0x18 } else { 0x10 },
                    1,
                    0,
                    0,
                    0,
                    0,
                    0,
                ]);
            } else {
                segment.extend([(8 + payload_len as u16).to_be_bytes(), [0, 0]].as_flattened());
            }
            segment
                .extend(StdRng::seed_from_u64(number.into()).random_iter::<u8>().take(payload_len));

            let addresses = if ipv6 { vec![0xfd; 32] } else { vec![10; 8] };
            let pseudo = checksum::sum(&addresses, segment.len() as u16 + transport as u16);
            let sum = !checksum::sum(&segment, pseudo);
            segment[transport.checksum_offset()..][..2].copy_from_slice(&sum.to_be_bytes());
            let [high, low] = (segment.len() as u16 + if ipv6 { 0 } else { 20 }).to_be_bytes();
            if ipv6 {
                return [vec![0x60, 0, 0, 0, high, low, transport as u8, 64], addresses, segment]
                    .concat();
            }
            let header = [0x45, 0, high, low, 0, number as u8, 0x40, 0, 64, transport as u8];
            let sum = !checksum::sum(&addresses, checksum::sum(&header, 0));
            [&header[..], &sum.to_be_bytes(), &addresses, &segment].concat()
        };
        (0..count).map(packet).collect()
    }

    fn coalesce(packets: &[Vec<u8>]) -> Vec<(Vec<u8>, Option<Train>)> {
        let (mut coalescer, mut out) = (Coalescer::new(true), Vec::new());
        let mut write = |packet: Packet<'_>| out.push((packet.bytes.to_vec(), packet.train));
        packets.iter().for_each(|packet| coalescer.push(Packet::single(packet), &mut write));
        coalescer.flush(&mut write);
        out
    }

    fn cut_up(trains: &[(Vec<u8>, Option<Train>)]) -> Vec<Vec<u8>> {
        let mut packets = Vec::new();
        trains
            .iter()
            .for_each(|(bytes, train)| collect(&mut packets)(Packet { bytes, train: *train }));
        packets
    }

    fn kinds() -> impl Iterator<Item = (Transport, bool)> {
        [Transport::Tcp, Transport::Udp]
            .into_iter()
            .flat_map(|transport| [(transport, false), (transport, true)])
    }

    #[test]
    fn a_flow_coalesces_into_one_train_and_cuts_up_into_the_same_bytes() {
        for (transport, ipv6) in kinds() {
            let packets = flow(transport, ipv6, 40, 1401);
            let trains = coalesce(&packets);
            assert_eq!((trains.len(), cut_up(&trains)), (1, packets));
        }
    }

    #[test]
    fn coalescing_alters_nothing_whatever_bit_differs() {
        for (transport, ipv6) in kinds() {
            let sound = flow(transport, ipv6, 3, 6);
            for (packet, bit) in
                (0..3).flat_map(|packet| (0..8 * sound[packet].len()).map(move |bit| (packet, bit)))
            {
                let mut packets = sound.clone();
                packets[packet][bit / 8] ^= 1 << (bit % 8);
                assert_eq!(
                    cut_up(&coalesce(&packets)),
                    packets,
                    "{transport:?}, packet {packet}, bit {bit}"
                );
            }
        }
    }

    #[test]
    fn a_lost_fragment_costs_a_train_only_the_segments_that_it_touched() {
        for (transport, ipv6) in kinds() {
            let packets = flow(transport, ipv6, 40, 1400);
            let [(bytes, train)] = &coalesce(&packets)[..] else { panic!("not one train") };
            for lost in 1..20 {
                let mut pair = Pair::new(Scheme::Sealed, 2, 3);
                let shares = pair.send_all([Packet { bytes, train: *train }]);
                pair.receive_all(shares.iter().filter(|share| counter(share) != lost));
                pair.wait(200 * MS);
                let mut sent = packets.iter();
                assert!(
                    pair.delivered.iter().all(|packet| sent.any(|original| original == packet))
                );
                assert!(
                    (36..40).contains(&pair.delivered.len()),
                    "{} after losing {lost}",
                    pair.delivered.len()
                );
            }
        }
    }
}
