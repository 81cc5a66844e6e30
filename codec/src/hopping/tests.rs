use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::path_id::PathId;
use crate::wire::{FrameHeader, Hops, Label, LabelStack};

/// A hopper and a gate with the same pattern and clock.
struct HoppingEnds {
    hopper: Hopper,
    gate: Gate,
    origin: Instant,
}

impl HoppingEnds {
    fn new(variant: Variant, seed: u64) -> Self {
        let parameters = Parameters::random(variant, 1000, &mut StdRng::seed_from_u64(seed));
        let pattern = Arc::new(Pattern::new(parameters).unwrap());
        let origin = Instant::now();
        let clock = Clock { origin, reading: 0 };

        let mut gate = Gate::default();
        gate.configure(Some(GateConfig { patterns: vec![pattern.clone()], plain: false, clock }));
        Self { hopper: Hopper::new(pattern, clock), gate, origin }
    }

    fn send(&mut self, millis: u64, payload: &[u8]) -> Hops {
        self.hopper.tick(self.origin + Duration::from_millis(millis));
        self.hopper.hops(PathId::from_nibble(payload[5]), payload)
    }

    fn check(&mut self, millis: u64, hops: Hops, payload: &[u8]) -> Result<(), Refusal> {
        self.gate.tick(self.origin + Duration::from_millis(millis));
        self.gate.check(Some(hops), payload)
    }
}

/// A payload of zeros but for the byte at `offset`.
fn altered_at(offset: usize) -> [u8; 200] {
    let mut payload = [0; 200];
    payload[offset] = 1;
    payload
}

#[test]
fn a_label_is_good_from_the_slot_before_its_own_to_the_one_after() {
    use Refusal::{Stale, Wrong};
    for variant in Variant::ALL {
        let mut ends = HoppingEnds::new(variant, 0);
        let hops = ends.send(10_500, &[0; 200]);
        let verdicts =
            [8_999, 9_000, 11_999, 12_000, 17_000].map(|at| ends.check(at, hops, &[0; 200]).err());
        let timed = [Some(Wrong), None, None, Some(Stale), Some(Wrong)];
        assert_eq!(verdicts, if variant == Variant::Hash { [None; 5] } else { timed });
    }
}

#[test]
fn tapped_labels_fit_another_payload_only_when_timed_and_never_another_path() {
    for (variant, seed) in Variant::ALL.into_iter().cycle().zip(0..30) {
        let mut ends = HoppingEnds::new(variant, seed);
        let hops = ends.send(0, &[0; 200]);

        assert_eq!(ends.check(0, hops, &altered_at(63)).is_ok(), variant == Variant::Timed);
        // Byte 5 holds the share's index.
        assert!(ends.check(0, hops, &altered_at(5)).is_err());
        assert_eq!(ends.gate.check(None, &[0; 200]), Err(Refusal::Missing));
        assert_eq!(ends.gate.check(Some(hops), &[]), Err(Refusal::Wrong));
    }
}

#[test]
fn labels_change_are_never_reserved_and_are_not_guessed() {
    let mut rng = StdRng::seed_from_u64(1);
    for variant in Variant::ALL {
        let mut ends = HoppingEnds::new(variant, 2);
        let mut seen = BTreeSet::new();

        for second in 0..100_000 {
            let payload: [u8; 24] = rng.random();
            let hops = ends.send(1000 * second, &payload);
            assert!(hops.iter().all(|label| label.get() >= Label::FIRST_UNRESERVED));
            assert_eq!(ends.check(1000 * second, hops, &payload), Ok(()));

            let guess = rng.random::<[u32; 2]>().map(Label::unreserved);
            assert_eq!(ends.check(1000 * second, guess, &payload), Err(Refusal::Wrong));
            seen.insert(hops);
        }
        assert!(seen.len() > 99_900, "{variant:?}");
    }
}

#[test]
fn parameters_out_of_range_make_no_pattern() {
    let valid = Parameters::random(Variant::Hash, 1000, &mut StdRng::seed_from_u64(0));
    for invalid in [
        Parameters { algorithm: 2, ..valid },
        Parameters { set_size: 0, ..valid },
        Parameters { first_bit: 64, ..valid },
        Parameters { slot_ms: 0, ..valid },
    ] {
        assert!(Pattern::new(invalid).is_none());
    }
}

#[test]
fn hops_lie_under_the_tunnels_label_with_its_class_and_no_ttl() {
    let [transport, tunnel, first, second] =
        [1002, 16, 0xabcde, 0x12345].map(|value| Label::new(value).unwrap());
    let mut frame =
        LabelStack::new(&[transport], tunnel).with_class(5).with_hops().as_bytes().to_vec();
    LabelStack::set_hops(&mut frame, [first, second]);
    assert_eq!(frame[4..], [0, 1, 0x0a, 0xff, 0xab, 0xcd, 0xea, 0, 0x12, 0x34, 0x5b, 0]);

    frame.push(0);
    let FrameHeader { top, label, hops, offset, .. } = FrameHeader::parse(&frame).unwrap();
    assert_eq!((top, label, hops, offset), (transport, tunnel, Some([first, second]), 16));
}
