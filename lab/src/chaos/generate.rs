//! A schedule of faults from a seed.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::schedule::{Effect, Event, Fault, RECOVERY, SMALL_DELAY, TICK};
use crate::Side;
use braid_codec::Threshold;

/// A path is sound for this long before another loses its turn as the spare.
const HANDOVER: Duration = Duration::from_millis(100);
/// One fault in this many is a restart, and one in this many an outage of more than the spare paths.
/// They are rare, since nothing is promised during them.
const RARE: usize = 120;
/// One in as many lasts this long, with no other beside it. That is long enough for the gateways to
/// trust the other paths again, so that their `spare` can be put to the test.
const LONG_FAULT: Duration = Duration::from_secs(17);

/// `count` faults. Nearly all leave k paths sound, so nearly every packet must arrive. Only gateway
/// b restarts, so that gateway a's memory can be followed over the whole run.
pub fn events(seed: u64, count: usize, threshold: Threshold) -> Vec<Event> {
    let mut rng = StdRng::seed_from_u64(seed);
    let (n, spare) = (threshold.n(), threshold.n() - threshold.k());
    let (mut events, mut at) = (Vec::<Event>::new(), Duration::from_millis(500));
    // When each path is sound again, and when the last restart is over.
    let (mut sound_from, mut recovered) = (vec![Duration::ZERO; n], Duration::ZERO);

    while events.len() < count {
        at += TICK * rng.random_range(2..25);
        let (path, from) = (
            rng.random_range(0..n),
            [None, None, Some(Side::A), Some(Side::B)].choose(&mut rng).copied().flatten(),
        );
        // Some last long enough for the gateways to call the path down.
        let lasts = TICK
            * if rng.random_bool(0.15) {
                rng.random_range(70..150)
            } else {
                rng.random_range(5..30)
            };
        let event = |fault| Event { at, lasts, fault };
        let on = |path, from, effect| event(Fault::Path { path, from, effect });

        let turn = events.len() % RARE;
        if turn == RARE / 4 && at >= recovered {
            recovered = at + lasts + RECOVERY;
            events.push(event(Fault::Restart(Side::B)));
        } else if turn == 3 * RARE / 4 && at >= recovered {
            let cut = rng.random_range(spare + 1..=n);
            events.extend((path..path + cut).map(|path| on(path % n, None, Effect::Cut)));
            sound_from.iter_mut().for_each(|time| *time = (*time).max(at + lasts + HANDOVER));
        } else if turn == RARE - 1 {
            let effect = if spare > 0 { harmful(&mut rng) } else { harmless(&mut rng) };
            let quiet = sound_from.iter().copied().fold(at.max(recovered), Duration::max);
            let event = Event { at: quiet, lasts: LONG_FAULT, ..on(path, from, effect) };
            at = event.harm().map_or(event.end(), |harm| harm.end) + HANDOVER;
            events.push(event);
        } else {
            let others_unsound =
                (0..n).filter(|&other| other != path && sound_from[other] > at).count();
            let effect = if others_unsound < spare && rng.random_bool(0.8) {
                harmful(&mut rng)
            } else {
                harmless(&mut rng)
            };
            let event = on(path, from, effect);
            sound_from[path] = event
                .harm()
                .map_or(sound_from[path], |harm| sound_from[path].max(harm.end + HANDOVER));
            events.push(event);
        }
    }
    events.truncate(count);
    events
}

fn percent(rng: &mut StdRng) -> f64 {
    [2.0, 10.0, 30.0, 100.0][rng.random_range(0..4)]
}

fn harmful(rng: &mut StdRng) -> Effect {
    match rng.random_range(0..15) {
        0..4 => Effect::Cut,
        4..6 => Effect::Flap(TICK * rng.random_range(1..8)),
        6..8 => Effect::Loss(percent(rng).min(60.0)),
        8..10 => Effect::Corrupt(percent(rng)),
        10..12 => Effect::Rate(rng.random_range(200..3000)),
        12..14 => Effect::Mtu(rng.random_range(576..1400)),
        _ => Effect::Delay(TICK * rng.random_range(3..30)),
    }
}

fn harmless(rng: &mut StdRng) -> Effect {
    let small = Duration::from_millis(rng.random_range(1..=SMALL_DELAY.as_millis() as u64 * 2 / 3));
    match rng.random_range(0..5) {
        0 => Effect::Delay(small),
        1 => Effect::Jitter(small),
        2 => Effect::Reorder(percent(rng)),
        3 => Effect::Duplicate(percent(rng)),
        _ => Effect::Replay(percent(rng)),
    }
}
