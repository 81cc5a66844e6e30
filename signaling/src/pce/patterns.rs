//! The patterns of Table II. The paper names them; what counts as one is decided here.
//!
//! Each function takes the values of the earlier requests and, last, that of the new one. A pattern is
//! there if three quarters of the earlier steps fit it, so that a few odd requests do not hide it.

use std::time::Duration;

use super::time::Millis;
use crate::topology::LabelSet;

/// Patterns are looked for in this many of the latest requests that were not signalled.
pub(super) const WINDOW: usize = 24;
/// A pattern shows in no fewer steps, which is four requests, as in the paper.
const MIN_STEPS: usize = 3;
/// The longest period that is looked for.
const MAX_PERIOD: usize = 12;
/// Steps that differ by less than this part are equal.
const TOLERANCE: f64 = 0.02;
/// Requests are regular if this many gaps in a row are within a tenth of each other.
const REGULAR_GAPS: usize = 8;
/// They are also regular if all those gaps are shorter than this.
const BURST_GAP: Duration = Duration::from_secs(1);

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
    /// The pattern in words, for a decision's reason.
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
    /// f_D: the pattern that the earlier requests show.
    pub(super) pattern: Option<Pattern>,
    /// f_M: the new request fits that pattern.
    pub(super) matches: bool,
    /// f_F, as far as the values tell: they change, by a rule.
    pub(super) is_periodic: bool,
}

impl Finding {
    /// The more suspect of the two; `self` if they are equally so.
    pub(super) fn worse(self, other: Self) -> Self {
        if other.severity() > self.severity() { other } else { self }
    }

    fn severity(self) -> (u8, bool) {
        (u8::from(self.matches) + u8::from(self.is_periodic), self.pattern.is_some())
    }

    /// Marks the pattern, if there is one, as changing by a rule.
    fn periodic(self) -> Self {
        Self { is_periodic: self.pattern.is_some(), ..self }
    }
}

/// Looks for a pattern in values that have no order.
pub(super) fn of_choices<T: PartialEq>(values: &[T]) -> Finding {
    repetition(values, Pattern::Alternating)
}

/// Looks for a pattern in bandwidths or bounds.
pub(super) fn of_numbers(values: &[f32]) -> Finding {
    let linear: Vec<_> = values.iter().map(|&value| f64::from(value)).collect();
    let geometric: Vec<_> = linear.iter().map(|value| value.max(f64::MIN_POSITIVE).ln()).collect();

    let finding = repetition(values, Pattern::Sawtooth)
        .worse(staircase(&linear))
        .worse(staircase(&geometric));

    // Values that seldom change are monotonic too, but are no run.
    let changes = linear.windows(2).filter(|pair| pair[0] != pair[1]).count();
    if 2 * changes < values.len() {
        return finding;
    }

    finding.worse(find(&linear, 1, Pattern::Monotonic, f64::le)).worse(find(
        &linear,
        1,
        Pattern::Monotonic,
        f64::ge,
    ))
}

/// Looks for a pattern in the sets of labels that were offered. A link has `label_count` labels.
pub(super) fn of_label_sets(sets: &[LabelSet], label_count: u32) -> Finding {
    let all = LabelSet::below(label_count);
    let sets: Vec<_> = sets.iter().map(|&set| (set & all).0).collect();

    let mut window = find(&sets, 1, Pattern::Window, |_, &set| is_contiguous(set));
    let lowest_labels: Vec<_> = sets.iter().map(|set| f64::from(set.trailing_zeros())).collect();
    if staircase(&lowest_labels).pattern.is_some() {
        window = window.periodic();
    }

    find(&sets, 1, Pattern::FullSet, |_, &set| set == all.0)
        .worse(window)
        .worse(find(&sets, 1, Pattern::Transitions, |&a, &b| hardly_overlap(a, b)))
        .worse(repetition(&sets, Pattern::Alternating))
}

/// Whether the latest requests come as a machine sends them: steadily, or in a burst.
pub(super) fn has_regular_timing(times: &[Millis]) -> bool {
    let gaps: Vec<_> =
        times.windows(2).rev().take(REGULAR_GAPS).map(|pair| pair[1].since(pair[0])).collect();
    let shortest = gaps.iter().min().copied().unwrap_or_default();
    let longest = gaps.iter().max().copied().unwrap_or_default();

    gaps.len() == REGULAR_GAPS && (longest < BURST_GAP || longest - shortest <= longest / 10)
}

/// Finds `pattern` if most values `fit` the one that came `lag` before them.
fn find<T>(values: &[T], lag: usize, pattern: Pattern, fit: impl Fn(&T, &T) -> bool) -> Finding {
    let mut steps =
        values.iter().zip(values.iter().skip(lag)).map(|(before, value)| fit(before, value));
    let matches = steps.next_back().unwrap_or(false);

    // A period must be seen nearly twice.
    let earlier = steps.len();
    if earlier < MIN_STEPS.max(lag - 1) {
        return Finding::default();
    }

    let fitting = steps.filter(|&fits| fits).count();
    if 4 * fitting < 3 * earlier {
        return Finding::default();
    }
    Finding { pattern: Some(pattern), matches, is_periodic: false }
}

/// Finds a constant, or else values that come round again, which it calls `cyclic`.
fn repetition<T: PartialEq>(values: &[T], cyclic: Pattern) -> Finding {
    let constant = find(values, 1, Pattern::Constant, T::eq);
    if constant.pattern.is_some() {
        return constant;
    }

    (2..=MAX_PERIOD)
        .map(|period| find(values, period, cyclic, T::eq).periodic())
        .fold(Finding::default(), Finding::worse)
}

/// Finds equal steps, with up to four requests on each, and perhaps starting over.
fn staircase(values: &[f64]) -> Finding {
    let mut steps: Vec<_> =
        values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step != 0.0).collect();
    if steps.len() < (values.len() / 4).max(2) {
        return Finding::default();
    }

    steps.sort_unstable_by(f64::total_cmp);
    let usual = UsualStep::new(steps[steps.len() / 2], values);
    let equal_steps = steps.iter().filter(|&&step| usual.is_near(step)).count();
    if 3 * equal_steps < 2 * steps.len() {
        return Finding::default();
    }

    let pattern = if steps.iter().any(|&step| usual.starts_over(step)) {
        Pattern::Sawtooth
    } else if usual.size > 0.0 {
        Pattern::Rising
    } else {
        Pattern::Falling
    };
    find(values, 1, pattern, |a, b| a == b || usual.is_near(b - a) || usual.starts_over(b - a))
        .periodic()
}

/// The median step of a staircase.
struct UsualStep {
    size: f64,
    /// How far another step may be from it, and still count as equal.
    tolerance: f64,
}

impl UsualStep {
    fn new(size: f64, values: &[f64]) -> Self {
        // A bandwidth has 24 bits on the wire, so a small step on a large value is rounded.
        let largest = values.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let rounding = largest * f64::from(f32::EPSILON);
        Self { size, tolerance: TOLERANCE * size.abs() + rounding }
    }

    fn is_near(&self, step: f64) -> bool {
        (step - self.size).abs() <= self.tolerance
    }

    /// Whether `step` goes back by two usual steps or more.
    fn starts_over(&self, step: f64) -> bool {
        step / self.size <= -2.0
    }
}

/// Whether a set's labels are one unbroken range.
fn is_contiguous(set: u128) -> bool {
    if set == 0 {
        return false;
    }

    let shifted = set >> set.trailing_zeros();
    shifted.wrapping_add(1) & shifted == 0
}

/// Whether at least seven eighths of the labels of two sets are in only one of them.
fn hardly_overlap(a: u128, b: u128) -> bool {
    8 * (a ^ b).count_ones() >= 7 * (a | b).count_ones().max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times of requests that come these many milliseconds apart.
    fn times(gaps: &[u64]) -> Vec<Millis> {
        let mut times = vec![Millis(0)];
        for gap in gaps {
            times.push(Millis(times[times.len() - 1].0 + gap));
        }
        times
    }

    fn pattern_of(values: &[u16]) -> Option<Pattern> {
        staircase(&values.iter().copied().map(f64::from).collect::<Vec<_>>()).pattern
    }

    #[test]
    fn timing_is_regular_after_eight_gaps_that_are_alike_or_all_short() {
        assert!(has_regular_timing(&times(&[9000, 10_000].repeat(4))));
        assert!(!has_regular_timing(&times(&[8999, 10_000].repeat(4))));

        assert!(has_regular_timing(&times(&[1, 999].repeat(4))));
        assert!(!has_regular_timing(&times(&[1, 1000].repeat(4))));

        assert!(!has_regular_timing(&times(&[10_000; 7])));
    }

    #[test]
    fn a_pattern_needs_three_earlier_steps_and_three_quarters_of_them() {
        assert_eq!(of_choices(&[1, 1, 1, 1]).pattern, None);
        assert_eq!(of_choices(&[1, 1, 1, 1, 1]).pattern, Some(Pattern::Constant));

        assert_eq!(of_choices(&[2, 1, 1, 1, 1, 1]).pattern, Some(Pattern::Constant));
        assert_eq!(of_choices(&[3, 2, 1, 1, 1, 1]).pattern, None);
    }

    #[test]
    fn a_period_must_be_seen_nearly_twice() {
        let cycle: Vec<_> = (0..6).cycle().take(12).collect();
        assert_eq!(of_choices(&cycle).pattern, Some(Pattern::Alternating));
        assert_eq!(of_choices(&cycle[..11]).pattern, None);
    }

    #[test]
    fn a_staircase_may_linger_on_each_step_for_four_requests() {
        let lingering = [[1; 4], [2; 4], [3; 4]].concat();
        assert_eq!(pattern_of(&lingering[..11]), Some(Pattern::Rising));
        assert_eq!(pattern_of(&lingering), None);
    }

    #[test]
    fn a_staircase_has_two_thirds_of_its_steps_equal() {
        assert_eq!(pattern_of(&[0, 0, 0, 0, 10, 20, 50]), Some(Pattern::Rising));
        assert_eq!(pattern_of(&[0, 0, 0, 0, 0, 0, 10, 20, 30, 60, 100]), None);
    }

    #[test]
    fn a_staircase_that_goes_back_two_steps_is_a_sawtooth() {
        let values = [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 40.0];
        let finding = staircase(&values);
        assert_eq!((finding.pattern, finding.matches), (Some(Pattern::Sawtooth), true));

        let finding = staircase(&[&values[..6], &[45.0]].concat());
        assert_eq!((finding.pattern, finding.matches), (Some(Pattern::Rising), false));
    }

    #[test]
    fn values_that_change_less_than_half_the_time_are_no_monotonic_run() {
        let run = [1.0, 1.0, 2.0, 2.0, 7.0, 7.0, 90.0, 95.0];
        assert_eq!(of_numbers(&run).pattern, Some(Pattern::Monotonic));

        let seldom = [1.0, 1.0, 1.0, 2.0, 2.0, 7.0, 7.0, 90.0];
        assert_eq!(of_numbers(&seldom).pattern, None);
    }

    #[test]
    fn label_sets_hardly_overlap_if_they_share_an_eighth_at_most() {
        assert!(hardly_overlap(0b1111_0000, 0b0001_1111));
        assert!(!hardly_overlap(0b111_0000, 0b001_1111));
        assert!(!hardly_overlap(0xffff_0000, 0x001f_ffff));
        assert!(!hardly_overlap(0, 0));
    }

    #[test]
    fn a_pattern_that_the_request_fits_is_worse_than_one_that_it_leaves() {
        let left = Finding { pattern: Some(Pattern::Constant), ..Finding::default() };
        let fitted = Finding { pattern: Some(Pattern::Monotonic), matches: true, ..left };
        assert_eq!(left.worse(fitted).pattern, fitted.pattern);
    }
}
