use std::collections::BTreeSet;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::wire::{FrameHeader, Label, LabelStack};

struct Pair {
    hopper: Hopper,
    gate: Gate,
    origin: Instant,
}

impl Pair {
    fn new(variant: Variant, seed: u64) -> Self {
        let parameters = Parameters::random(variant, 1000, &mut StdRng::seed_from_u64(seed));
        let (pattern, origin) = (Arc::new(Pattern::new(parameters).unwrap()), Instant::now());
        let (clock, mut gate) = (Clock { origin, reading: 0 }, Gate::default());
        gate.configure(Some(Admission { patterns: vec![pattern.clone()], plain: false, clock }));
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

#[test]
fn a_label_is_good_from_the_slot_before_its_own_to_the_one_after() {
    use Refusal::{Stale, Wrong};
    for variant in Variant::ALL {
        let mut pair = Pair::new(variant, 0);
        let hops = pair.send(10_500, &[0; 200]);
        let verdicts =
            [8_999, 9_000, 11_999, 12_000, 17_000].map(|at| pair.check(at, hops, &[0; 200]).err());
        let timed = [Some(Wrong), None, None, Some(Stale), Some(Wrong)];
        assert_eq!(verdicts, if variant == Variant::Hash { [None; 5] } else { timed });
    }
}

#[test]
fn tapped_labels_fit_another_payload_only_when_timed_and_never_another_path() {
    for (variant, seed) in Variant::ALL.into_iter().cycle().zip(0..30) {
        let mut pair = Pair::new(variant, seed);
        let hops = pair.send(0, &[0; 200]);
        let mut passes_with = |at: usize| {
            let mut payload = [0; 200];
            payload[at] = 1;
            pair.check(0, hops, &payload).is_ok()
        };
        assert_eq!([passes_with(63), passes_with(5)], [variant == Variant::Timed, false]);
        assert_eq!(pair.gate.check(None, &[0; 200]), Err(Refusal::Missing));
        assert_eq!(pair.gate.check(Some(hops), &[]), Err(Refusal::Wrong));
    }
}

#[test]
fn labels_change_are_never_reserved_and_are_not_guessed() {
    let mut rng = StdRng::seed_from_u64(1);
    for variant in Variant::ALL {
        let (mut pair, mut seen) = (Pair::new(variant, 2), BTreeSet::new());
        for second in 0..100_000 {
            let payload: [u8; 24] = rng.random();
            let hops = pair.send(1000 * second, &payload);
            assert!(hops.iter().all(|label| label.get() >= Label::FIRST_UNRESERVED));
            assert_eq!(pair.check(1000 * second, hops, &payload), Ok(()));
            let guess = rng.random::<[u32; 2]>().map(Label::unreserved);
            assert_eq!(pair.check(1000 * second, guess, &payload), Err(Refusal::Wrong));
            seen.insert(hops);
        }
        assert!(seen.len() > 99_900, "{variant:?}");
    }
}

#[test]
fn parameters_out_of_range_make_no_pattern() {
    let sound = Parameters::random(Variant::Hash, 1000, &mut StdRng::seed_from_u64(0));
    for unsound in [
        Parameters { algorithm: 2, ..sound },
        Parameters { set_size: 0, ..sound },
        Parameters { first_bit: 64, ..sound },
        Parameters { slot_ms: 0, ..sound },
    ] {
        assert!(Pattern::new(unsound).is_none());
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
