//! The frames of wire version 2: their bytes, their nonces, and the two sequences of a lane.

use std::collections::BTreeSet;
use std::time::Instant;

use braid_codec::wire::Fragmentation;
use braid_codec::wire::v2::{ByOrder, Header, Order};
use braid_codec::{
    Egress, Fragment, FrameWriter, PathId, PathSet, Reject, Scheme, TAG_LEN, Transmission,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::loopback::{LABEL_LEN, Loopback, MS, key};

/// The two ends of a (2,3) tunnel.
struct Ends {
    now: Instant,
    writer: FrameWriter,
    egress: Egress,
    delivered: Vec<String>,
}

impl Ends {
    fn new(scheme: Scheme) -> Self {
        let now = Instant::now();
        let settings = Loopback::new(scheme, 2, 3);
        let mut writer = FrameWriter::new(scheme, 0, StdRng::seed_from_u64(0));
        let mut egress = Egress::new(scheme, Default::default());

        writer.configure(Some(settings.ingress_config));
        egress.configure(now, Some(settings.egress_config), &mut |_| {});
        Self { now, writer, egress, delivered: Vec::new() }
    }

    /// A fragment that holds `packet`, to be sent on all paths.
    fn fragment(&mut self, order: Order, counter: u64, k: usize, packet: &str) -> Fragment {
        let mut fragment = Fragment {
            order,
            counter,
            fragmentation: Fragmentation { follows: false, continues: false },
            k,
            paths: PathSet(0b111),
            is_exposed: false,
            after: 0,
            blocks: [&[1, 0, packet.len() as u8], packet.as_bytes()].concat(),
        };
        self.writer.prepare(&mut fragment);
        fragment
    }

    fn share(&mut self, fragment: &Fragment, on: u8, transmission: Transmission) -> Vec<u8> {
        self.writer.write_share(fragment, path(on), transmission);
        self.written()
    }

    /// The payload of the frame that has just been written.
    fn written(&mut self) -> Vec<u8> {
        let mut payload = Vec::new();
        self.writer.flush(|frames| payload = frames.bytes[LABEL_LEN..].to_vec());
        payload
    }

    fn receive(&mut self, mut payload: Vec<u8>) -> Result<(), Reject> {
        let frame = self.egress.open(&mut payload)?;
        self.egress.accept(self.now, frame.header().base.slot, &frame, &mut |packet| {
            self.delivered.push(String::from_utf8_lossy(packet.bytes).into_owned());
        });
        Ok(())
    }

    /// Sends and receives a fragment at k = 1.
    fn carry(&mut self, order: Order, counter: u64, after: u64, packet: &str) {
        let fragment = Fragment { after, ..self.fragment(order, counter, 1, packet) };
        let share = self.share(&fragment, 0, Transmission::First);
        self.receive(share).unwrap();
    }
}

fn path(number: u8) -> PathId {
    PathId::from_nibble(number)
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn the_test_vectors_in_the_manual_are_what_the_code_sends() {
    let manual: String = include_str!("../../../docs/wire-format.md").split_whitespace().collect();
    let mut ends = Ends::new(Scheme::Sealed);
    let sparse = ends.fragment(Order::Sparse, 0, 2, "Braid");
    let bulk =
        Fragment { paths: PathSet(0b011), after: 1, ..ends.fragment(Order::Bulk, 0, 1, "Braid") };

    let mut frames = Vec::new();
    for on in 0..3 {
        frames.push(("sparse", ends.share(&sparse, on, Transmission::First)));
    }
    frames.push(("bulk", ends.share(&bulk, 1, Transmission::First)));
    frames.push(("repair", ends.share(&sparse, 0, Transmission::Repair(path(3)))));
    ends.writer.write_ping(path(2));
    frames.push(("ping", ends.written()));
    let notice = [&[2][..], &1u64.to_be_bytes(), &0u64.to_be_bytes()].concat();
    ends.writer.write_message(0, path(0), &notice);
    frames.push(("notice", ends.written()));

    let lines = frames.iter().map(|(name, payload)| format!("{name}{}", hex(payload)));
    let missing: Vec<_> = lines.filter(|line| !manual.contains(line)).collect();
    assert!(missing.is_empty(), "{missing:#?}");
}

#[test]
fn a_change_to_any_bit_of_a_share_a_ping_or_a_message_is_refused() {
    for scheme in Scheme::ALL {
        let mut ends = Ends::new(scheme);
        let fragment =
            ends.fragment(Order::Bulk, 7, 2, "a packet of more than the shortest length");
        let share = ends.share(&fragment, 1, Transmission::First);
        ends.writer.write_ping(path(0));
        let ping = ends.written();
        ends.writer.write_message(0, path(0), b"a report");
        let message = ends.written();
        assert!(!message.windows(8).any(|window| window == b"a report"));

        for payload in [share, ping, message] {
            for bit in 0..8 * payload.len() {
                let mut altered = payload.clone();
                altered[bit / 8] ^= 1 << (bit % 8);
                assert!(ends.receive(altered).is_err(), "{scheme}, bit {bit}");
            }
            ends.receive(payload).unwrap();
        }
    }
}

#[test]
fn no_two_frames_share_a_key_stream_whatever_the_caller_repeats() {
    let settings = Loopback::new(Scheme::Sealed, 2, 3);
    let mut ciphertexts = BTreeSet::new();
    let mut count = 0;

    for lane in 0..3 {
        let mut ends = Ends::new(Scheme::Sealed);
        ends.writer = FrameWriter::new(Scheme::Sealed, lane, StdRng::seed_from_u64(0));

        // Each frame has the same plaintext, and a path is taken away and given back in between.
        for (order, on) in [Order::Sparse, Order::Bulk].repeat(6).into_iter().zip((0..3).cycle()) {
            ends.writer.configure(None);
            ends.writer.configure(Some(settings.ingress_config.clone()));
            let fragment = Fragment { blocks: vec![0; 32], ..ends.fragment(order, 0, 1, "") };

            let first = ends.share(&fragment, on, Transmission::First);
            let again = ends.share(&fragment, on, Transmission::Repair(path(on)));
            ends.writer.write_message(0, path(on), &[0; 32]);

            for payload in [first, again, ends.written()] {
                ciphertexts.insert(payload[Header::LEN..payload.len() - TAG_LEN].to_vec());
                count += 1;
            }
        }
    }
    assert_eq!(ciphertexts.len(), count);
}

#[test]
fn frames_are_numbered_on_through_a_new_key_and_anew_only_in_a_new_stream() {
    let mut ends = Ends::new(Scheme::Sealed);
    let mut config = Loopback::new(Scheme::Sealed, 2, 3).ingress_config;

    let mut numbers = Vec::new();
    for (stream, epoch) in [(0, 1), (0, 1), (0, 2), (9, 3)] {
        config.key = key(stream, epoch);
        ends.writer.configure(Some(config.clone()));
        numbers.push(ends.writer.write_ping(path(1)).unwrap().number);
    }
    assert_eq!(numbers, [0, 1, 2, 0]);
}

#[test]
fn only_under_sealed_can_one_path_bring_enough_shares_of_a_fragment() {
    for scheme in Scheme::ALL {
        let mut ends = Ends::new(scheme);
        let fragment = ends.fragment(Order::Sparse, 0, 2, "secret");

        for transmission in [Transmission::First, Transmission::Repair(path(5))] {
            let share = ends.share(&fragment, 2, transmission);
            ends.receive(share).unwrap();
        }
        assert_eq!(ends.delivered.len(), usize::from(scheme == Scheme::Sealed), "{scheme}");
    }
}

#[test]
fn a_gap_in_one_sequence_does_not_hold_up_the_other() {
    for (gapped, other) in [(Order::Bulk, Order::Sparse), (Order::Sparse, Order::Bulk)] {
        let mut ends = Ends::new(Scheme::Sealed);
        ends.carry(gapped, 1, 0, "waits");
        ends.carry(other, 0, 0, "passes");
        assert_eq!(ends.delivered, ["passes"]);

        ends.carry(gapped, 0, 0, "repaired");
        assert_eq!(ends.delivered, ["passes", "repaired", "waits"]);
    }
}

#[test]
fn a_flow_that_has_become_bulk_waits_for_its_sparse_fragments() {
    let mut ends = Ends::new(Scheme::Sealed);
    ends.carry(Order::Bulk, 0, 2, "third");
    ends.carry(Order::Sparse, 1, 0, "second");
    assert!(ends.delivered.is_empty());

    ends.carry(Order::Sparse, 0, 0, "first");
    assert_eq!(ends.delivered, ["first", "second", "third"]);
}

#[test]
fn bulk_that_can_wait_no_longer_still_follows_the_sparse_fragments_that_have_come() {
    let mut ends = Ends::new(Scheme::Sealed);
    ends.carry(Order::Bulk, 0, 2, "third");
    ends.now += 100 * MS;
    ends.carry(Order::Sparse, 1, 0, "second");

    while ends.delivered.is_empty() {
        ends.now += 10 * MS;
        ends.egress.poll(ends.now, &mut |packet| {
            ends.delivered.push(String::from_utf8_lossy(packet.bytes).into_owned());
        });
    }
    ends.carry(Order::Sparse, 0, 0, "too late");
    assert_eq!(ends.delivered, ["second", "third"]);
}

#[test]
fn a_gap_outlasts_the_window_and_ends_with_the_senders_notice() {
    let mut ends = Ends::new(Scheme::Sealed);
    ends.carry(Order::Bulk, 3, 0, "waits");

    let mut delivered = 0;
    ends.egress.poll(ends.now + 150 * MS, &mut |_| delivered += 1);
    assert_eq!(delivered, 0);

    let floors = ByOrder { sparse: 0, bulk: 3 };
    ends.egress.give_up_before(ends.now, 0, floors, &mut |_| delivered += 1);
    assert_eq!((delivered, ends.egress.finished(0).bulk), (1, 4));
}
