//! The patterns of Table II. The paper names them; what counts as one is decided here.
//!
//! Each function takes the values of the earlier requests and, last, that of the new one. A pattern is
//! there if three quarters of the earlier steps fit it, so that a few odd requests do not hide it.

use std::time::Duration;

use super::Millis;
use crate::topology::LabelSet;

/// A pattern shows in no fewer steps, which is four requests, as in the paper.
const MIN_STEPS: usize = 3;
/// The longest period that is looked for.
const MAX_PERIOD: usize = 12;
/// Steps that differ by less than this part are equal.
const TOLERANCE: f64 = 0.02;
/// Requests have a beat if so many gaps in a row are within a tenth of each other, or all this short.
const BEATS: usize = 8;
const BURST: Duration = Duration::from_secs(1);

/// A regularity in what a peer asks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "name() describes each")]
pub enum Pattern {
    Constant,
    Rising,
    Falling,
    Sawtooth,
    Monotonic,
    FullSet,
    Transitions,
    Window,
    Alternating,
}

impl Pattern {
    /// In words.
    pub fn name(self) -> &'static str {
        match self {
            Self::Constant => "a constant",
            Self::Rising => "a rising staircase",
            Self::Falling => "a falling staircase",
            Self::Sawtooth => "a sawtooth",
            Self::Monotonic => "a monotonic run",
            Self::FullSet => "the full label set",
            Self::Transitions => "label sets that hardly overlap",
            Self::Window => "a window of labels",
            Self::Alternating => "alternating parameters",
        }
    }
}

/// The flags of equation 5.
#[derive(Clone, Copy, Default)]
pub(super) struct Finding {
    /// f_D.
    pub(super) pattern: Option<Pattern>,
    /// f_M: the new request fits that pattern.
    pub(super) matches: bool,
    /// f_F, as far as the values tell: they change, by a rule.
    pub(super) is_periodic: bool,
}

impl Finding {
    /// The worse of the two, or this.
    pub(super) fn or(self, other: Self) -> Self {
        let flags =
            |it: &Self| (u8::from(it.matches) + u8::from(it.is_periodic), it.pattern.is_some());
        if flags(&other) > flags(&self) { other } else { self }
    }
}

/// Whether each value `fits` the one that came `lag` before it.
fn find<T>(
    values: &[T],
    lag: usize,
    pattern: Pattern,
    is_periodic: bool,
    fits: impl Fn(&T, &T) -> bool,
) -> Finding {
    let mut steps =
        values.iter().zip(values.iter().skip(lag)).map(|(before, value)| fits(before, value));
    let (matches, count) = (steps.next_back().unwrap_or(false), steps.len());
    // A period must be seen nearly twice.
    match count >= MIN_STEPS.max(lag - 1) && 4 * steps.filter(|&fits| fits).count() >= 3 * count {
        true => Finding { pattern: Some(pattern), matches, is_periodic },
        false => Finding::default(),
    }
}

/// A constant, or else values that come round again.
fn repetition<T: PartialEq>(values: &[T], periodic: Pattern) -> Finding {
    let constant = find(values, 1, Pattern::Constant, false, T::eq);
    let periods = (2..=MAX_PERIOD).filter(|_| constant.pattern.is_none());
    periods.map(|period| find(values, period, periodic, true, T::eq)).fold(constant, Finding::or)
}

pub(super) fn of_choices<T: PartialEq>(values: &[T]) -> Finding {
    repetition(values, Pattern::Alternating)
}

pub(super) fn of_numbers(values: &[f32]) -> Finding {
    let linear: Vec<_> = values.iter().map(|&value| f64::from(value)).collect();
    let geometric: Vec<_> = linear.iter().map(|value| value.max(f64::MIN_POSITIVE).ln()).collect();
    let changes = linear.windows(2).filter(|step| step[0] != step[1]).count();
    let monotonic =
        [f64::le, f64::ge].map(|order| find(&linear, 1, Pattern::Monotonic, false, order));
    let monotonic = monotonic.into_iter().filter(|_| 2 * changes >= values.len());
    let regular = [staircase(&linear), staircase(&geometric)].into_iter().chain(monotonic);
    regular.fold(repetition(values, Pattern::Sawtooth), Finding::or)
}

/// Equal steps, with up to four requests on each, and perhaps starting over.
fn staircase(values: &[f64]) -> Finding {
    let mut steps: Vec<_> =
        values.windows(2).map(|it| it[1] - it[0]).filter(|&step| step != 0.0).collect();
    steps.sort_unstable_by(f64::total_cmp);
    let Some(&usual) =
        steps.get(steps.len() / 2).filter(|_| steps.len() >= (values.len() / 4).max(2))
    else {
        return Finding::default();
    };
    // A bandwidth has 24 bits on the wire, so a small step on a large value is rounded.
    let rounding =
        values.iter().fold(0.0, |most: f64, it| most.max(it.abs())) * f64::from(f32::EPSILON);
    let is_usual = |step: f64| (step - usual).abs() <= TOLERANCE * usual.abs() + rounding;
    if 3 * steps.iter().filter(|&&step| is_usual(step)).count() < 2 * steps.len() {
        return Finding::default();
    }
    let starts_over = |step: f64| step / usual <= -2.0;
    let pattern = match usual > 0.0 {
        _ if steps.iter().any(|&step| starts_over(step)) => Pattern::Sawtooth,
        true => Pattern::Rising,
        false => Pattern::Falling,
    };
    find(values, 1, pattern, true, |a, b| a == b || is_usual(b - a) || starts_over(b - a))
}

/// `count` is how many labels a link has.
pub(super) fn of_label_sets(sets: &[LabelSet], count: u32) -> Finding {
    let all = LabelSet::below(count);
    let sets: Vec<_> = sets.iter().map(|&set| (set & all).0).collect();
    let is_window = |set: &u128| {
        *set != 0
            && ((set >> set.trailing_zeros()).wrapping_add(1) & set >> set.trailing_zeros()) == 0
    };
    let starts = Vec::from_iter(sets.iter().map(|set| f64::from(set.trailing_zeros())));
    let moves_steadily = staircase(&starts).pattern.is_some();
    let differ = |a: &u128, b: &u128| 8 * (a ^ b).count_ones() >= 7 * (a | b).count_ones().max(1);
    [
        find(&sets, 1, Pattern::Window, moves_steadily, |_, set| is_window(set)),
        find(&sets, 1, Pattern::Transitions, false, differ),
        repetition(&sets, Pattern::Alternating),
    ]
    .into_iter()
    .fold(find(&sets, 1, Pattern::FullSet, false, |_, &set| set == all.0), Finding::or)
}

/// Whether the latest requests come as a machine sends them: steadily, or in a burst.
pub(super) fn has_a_beat(times: &[Millis]) -> bool {
    let gaps =
        Vec::from_iter(times.windows(2).rev().take(BEATS).map(|pair| pair[1].since(pair[0])));
    let (shortest, longest) = (
        gaps.iter().min().copied().unwrap_or_default(),
        gaps.iter().max().copied().unwrap_or_default(),
    );
    gaps.len() == BEATS && (longest < BURST || longest - shortest <= longest / 10)
}
