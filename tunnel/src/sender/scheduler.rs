//! Which paths a fragment goes on, and at which k.
//!
//! With f spare paths, a fragment that goes on m paths at k = m − f survives any f cuts. The most is
//! carried when every fragment goes on the f + 1 fastest paths, and each slower one joins as often as
//! it has room. No rate need be known for that. A fragment goes when all paths have room, or when
//! f + 1 of them can wait no longer without running idle: those are the fastest.

use braid_codec::PathSet;

use crate::config::ProtectionMode;

/// What is known of the paths when a fragment is begun.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scheduler {
    /// The threshold in force, and the highest k at which a fragment can be split.
    pub(super) k: usize,
    pub(super) max_k: usize,
    /// Whether the scheme lets a fragment have a k of its own.
    pub(super) may_change_k: bool,
    /// The paths that are up or have mended, and those of them that have not stalled.
    pub(super) live: PathSet,
    pub(super) working: PathSet,
    /// The working paths on which a share can be expected soon.
    pub(super) prompt: PathSet,
    /// Those that are not far behind the others, or that carry far more than they do.
    pub(super) dependable: PathSet,
    /// The metered paths that carry only spare shares, and those that carry none.
    pub(super) spares_only: PathSet,
    pub(super) resting: PathSet,
}

/// The paths that may take a share now.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Room {
    pub(super) open: PathSet,
    /// Those that would lose capacity by waiting.
    pub(super) pressing: PathSet,
}

/// How to send one fragment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Plan {
    pub(super) paths: PathSet,
    pub(super) k: usize,
    /// Whether it would not survive as many cuts as the working paths allow.
    pub(super) is_exposed: bool,
}

impl Scheduler {
    /// Leaves to the `metered` paths only what protection needs.
    ///
    /// With one path fewer and a k that is one lower, a fragment survives as many cuts. That is not
    /// done while another path is `in_doubt`, and so no spare.
    pub(super) fn spare_metered(&mut self, metered: PathSet, in_doubt: PathSet) {
        self.resting = PathSet::default();
        self.spares_only = PathSet::default();
        if metered.is_empty() || self.is_down() {
            return;
        }

        self.resting = metered.without(self.live);
        let are_others_sound = self.live.without(metered).within(in_doubt).is_empty();
        for path_id in metered.within(self.working).iter() {
            if self.may_change_k && are_others_sound && self.k > 1 && self.working.len() > 1 {
                self.k -= 1;
                self.resting.insert(path_id);
                for paths in
                    [&mut self.live, &mut self.working, &mut self.prompt, &mut self.dependable]
                {
                    paths.remove(path_id);
                }
            }
        }

        if self.dependable.without(metered).len() >= self.k {
            self.spares_only = metered;
        }
    }

    /// The plan for a fragment of bulk traffic, or `None` if it must wait. It gives up spare shares as
    /// far as `mode` allows.
    #[inline]
    pub(super) fn plan_bulk(&self, room: Room, mode: ProtectionMode) -> Option<Plan> {
        if self.is_down() {
            return self.plan_while_down(room.open);
        }

        let for_speed = self.dependable.without(self.spares_only);
        let usable = room.open.within(for_speed).len();
        let protected_k = self.protected_k(room);

        let exposed_k = match mode {
            ProtectionMode::Always => None,
            ProtectionMode::Elastic if self.may_change_k => Some(usable.min(self.max_k)),
            ProtectionMode::Balanced | ProtectionMode::Elastic => {
                let pressing = room.pressing.within(for_speed).len();
                let is_due = protected_k.is_some() || pressing >= self.k;
                (is_due && usable >= self.k).then_some(self.k)
            }
        };

        let k = protected_k.max(exposed_k).filter(|&k| k > 0)?;
        let left_out = if exposed_k > protected_k { self.spares_only } else { PathSet::default() };
        Some(self.plan(room.open.without(left_out), k))
    }

    /// The plan for a fragment of sparse flows, on the paths that are `open` to those, or `None` if it
    /// must wait. It gives up spare shares only if it `can_wait_no_longer`.
    #[inline]
    pub(super) fn plan_sparse(&self, open: PathSet, can_wait_no_longer: bool) -> Option<Plan> {
        if self.is_down() {
            return self.plan_while_down(open);
        }

        // No path that is slow to deliver may be needed, nor be the only spare.
        let ready = open.within(self.working);
        let on_time = ready.within(self.prompt).len();
        let k = match self.may_change_k {
            true => on_time.saturating_sub(self.live.len() - self.k).max(1),
            false => self.k,
        };

        let plan = self.plan(open, k);
        let is_enough = ready.len() >= k || (ready == self.working && open.len() >= k);
        (is_enough && (!plan.is_exposed || can_wait_no_longer)).then_some(plan)
    }

    /// Whether too few paths work to carry anything.
    #[inline]
    pub(super) fn is_down(&self) -> bool {
        self.live.len() < self.k || self.working.is_empty()
    }

    /// How many of the working paths may be cut. A path that is down or has stalled uses up a spare.
    #[inline]
    pub(super) fn spares(&self) -> usize {
        self.working.len().saturating_sub(self.k)
    }

    /// The k at which a fragment can go now with all its spare shares.
    #[inline]
    fn protected_k(&self, room: Room) -> Option<usize> {
        let ready = room.open.within(self.working);
        let is_everyone_ready = ready == self.working;
        if !self.may_change_k {
            return (is_everyone_ready && room.open.len() >= self.k).then_some(self.k);
        }

        let is_due = is_everyone_ready || room.pressing.within(self.working).len() > self.spares();
        is_due.then(|| ready.len() - self.spares())
    }

    /// Sends as if all paths worked, so that the first k to return carry packets at once.
    fn plan_while_down(&self, open: PathSet) -> Option<Plan> {
        let is_ready = self.working.without(open).is_empty() && open.len() >= self.k;
        is_ready.then_some(Plan { paths: open, k: self.k, is_exposed: false })
    }

    #[inline]
    fn plan(&self, paths: PathSet, k: usize) -> Plan {
        let spares = self.spares();
        Plan { paths, k, is_exposed: spares > 0 && paths.within(self.working).len() < k + spares }
    }
}

/// The most that paths of these `rates`, fastest first, carry with `spares` to lose.
pub(crate) fn protected_rate(rates: &[f64], spares: usize, fixed_k: Option<usize>) -> f64 {
    match fixed_k {
        None => rates.iter().skip(spares).sum(),
        Some(k) => k as f64 * rates.last().copied().unwrap_or_default(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALL: PathSet = PathSet(0b111);

    fn two_of_three() -> Scheduler {
        Scheduler {
            k: 2,
            max_k: 16,
            may_change_k: true,
            live: ALL,
            working: ALL,
            prompt: ALL,
            dependable: ALL,
            ..Scheduler::default()
        }
    }

    /// The paths and k, and whether that exposes the fragment.
    fn bulk(
        scheduler: Scheduler,
        open: u16,
        pressing: u16,
        mode: ProtectionMode,
    ) -> Option<(u16, usize, bool)> {
        let room = Room { open: PathSet(open), pressing: PathSet(pressing) };
        scheduler.plan_bulk(room, mode).map(|plan| (plan.paths.0, plan.k, plan.is_exposed))
    }

    #[test]
    fn a_protected_fragment_waits_for_all_paths_or_for_the_two_that_cannot_wait() {
        let plan = |open, pressing| bulk(two_of_three(), open, pressing, ProtectionMode::Always);

        assert_eq!(plan(0b111, 0b000), Some((0b111, 2, false)));
        assert_eq!(plan(0b011, 0b001), None);
        assert_eq!(plan(0b011, 0b011), Some((0b011, 1, false)));
    }

    #[test]
    fn balanced_keeps_the_threshold_and_elastic_takes_all_the_room() {
        let balanced = |open| bulk(two_of_three(), open, open, ProtectionMode::Balanced);
        let elastic = |open| bulk(two_of_three(), open, 0, ProtectionMode::Elastic);

        let expected = [Some((0b111, 2, false)), Some((0b011, 2, true)), None];
        assert_eq!([0b111, 0b011, 0b001].map(balanced), expected);
        assert_eq!(
            [0b111, 0b001, 0].map(elastic),
            [Some((0b111, 3, true)), Some((1, 1, true)), None]
        );
    }

    #[test]
    fn a_stalled_path_uses_up_the_spare_of_bulk_and_lowers_the_k_of_sparse_flows() {
        let working = PathSet(0b110);
        let scheduler =
            Scheduler { working, prompt: working, dependable: working, ..two_of_three() };

        assert_eq!(bulk(scheduler, 0b111, 0, ProtectionMode::Always), Some((0b111, 2, false)));
        assert_eq!(bulk(scheduler, 0b010, 0b010, ProtectionMode::Always), Some((0b010, 1, false)));
        assert_eq!(scheduler.plan_sparse(ALL, false).map(|plan| plan.k), Some(1));

        let dead = Scheduler { live: working, ..scheduler };
        assert_eq!(dead.plan_sparse(ALL, false).map(|plan| plan.k), Some(2));
    }

    #[test]
    fn resting_metered_paths_costs_no_spare() {
        for (scheduler, _) in every_state().into_iter().step_by(7) {
            for metered in [0b0001, 0b0110, 0b1111].map(PathSet) {
                let mut sparing = scheduler;
                sparing.spare_metered(metered, PathSet::default());

                assert_eq!(sparing.spares(), scheduler.spares(), "{scheduler:?} {metered:?}");
                assert_eq!(sparing.is_down(), scheduler.is_down());
                assert!(sparing.resting.without(metered).is_empty());
                assert!(scheduler.may_change_k || sparing.k == scheduler.k);
            }
        }
    }

    /// Tries every state of up to four paths.
    #[test]
    fn every_plan_keeps_the_promises_of_its_mode_and_scheme() {
        for (scheduler, room) in every_state() {
            let sparse = scheduler.plan_sparse(room.open, false);
            let always = scheduler.plan_bulk(room, ProtectionMode::Always);
            let others = [ProtectionMode::Balanced, ProtectionMode::Elastic]
                .map(|mode| scheduler.plan_bulk(room, mode));
            let hurried = scheduler.plan_sparse(room.open, true);

            for plan in [sparse, always].into_iter().flatten() {
                let working = plan.paths.within(scheduler.working).len();
                let survives = scheduler.spares() == 0 || working >= plan.k + scheduler.spares();
                assert!(survives && !plan.is_exposed, "{scheduler:?} {room:?} {plan:?}");
            }
            for plan in [sparse, always, others[0], others[1], hurried].into_iter().flatten() {
                let keeps_k = !scheduler.may_change_k || scheduler.live.len() < scheduler.k;
                assert!(plan.paths.without(room.open).is_empty());
                assert!(
                    (1..=plan.paths.len()).contains(&plan.k),
                    "{scheduler:?} {room:?} {plan:?}"
                );
                assert!(!keeps_k || plan.k == scheduler.k, "{scheduler:?} {room:?} {plan:?}");
            }
        }
    }

    fn every_state() -> Vec<(Scheduler, Room)> {
        let mut states = Vec::new();
        for (k, may_change_k) in (1..=4).flat_map(|k| [(k, false), (k, true)]) {
            // For each path, how well it works (0 to 3) and how much room it has (0 to 2).
            for code in 0..12usize.pow(4) {
                let paths = [0, 1, 2, 3].map(|path| code / 12usize.pow(path) % 12);
                let [live, working, prompt] =
                    [1, 2, 3].map(|least| set(paths.map(|it| it % 4 >= least)));
                let [open, pressing] = [1, 2].map(|least| set(paths.map(|it| it / 4 >= least)));

                let scheduler = Scheduler {
                    k,
                    max_k: 16,
                    may_change_k,
                    live,
                    working,
                    prompt,
                    dependable: prompt,
                    ..Scheduler::default()
                };
                states.push((scheduler, Room { open, pressing }));
            }
        }
        states
    }

    fn set(members: [bool; 4]) -> PathSet {
        PathSet(members.iter().rev().fold(0, |bits, &is_member| bits << 1 | u16::from(is_member)))
    }
}
