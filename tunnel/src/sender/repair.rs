//! Sending more shares of a fragment that lacks some.
//!
//! Under `sealed` any path can carry any share, so a repair takes the quickest. Under `shamir` and
//! `ramp` a path only ever gets the share of its own index, or it could collect k of them. That holds
//! under `sealed` too while fewer than k paths are up: the tunnel is down then.

use std::time::Instant;

use braid_codec::wire::v2::Order;
use braid_codec::{PathId, PathSet, Transmission};

use super::path::SendPath;
use super::sent_frames::ShareId;
use super::state::Sender;
use super::unconfirmed::SentFragment;

/// A bulk repair leaves this part of a path's overdraft to sparse flows.
const LEFT_TO_SPARSE: f64 = 0.6;

/// The paths that can repair, and which shares they may carry.
#[derive(Clone, Copy)]
struct Repairers {
    paths: PathSet,
    /// Those that deliver some shares, though too few to count on. They help once the others have failed.
    reserve: PathSet,
    carry_any_share: bool,
}

/// What can be done for a fragment now.
enum Remedy {
    Nothing,
    /// It must wait for room.
    Wait,
    /// A share of this index can go on the path in this place.
    Send(usize, PathId),
}

impl Sender {
    /// Repairs the fragments that lack shares, oldest first, for as long as there is room.
    pub(super) fn repair(&mut self, now: Instant, order: Order) {
        let repairers = self.repairers();
        let unconfirmed = &mut self.sequences[order].unconfirmed;

        while let Some(sent) = unconfirmed.next_suspect() {
            let is_in_time = now < sent.sent + self.config.max_wait;
            let remedy =
                if is_in_time { repairers.remedy(sent, &self.paths) } else { Remedy::Nothing };

            let (path, index) = match remedy {
                Remedy::Send(position, index) => (&mut self.paths[position], index),
                Remedy::Wait => return,
                Remedy::Nothing => {
                    unconfirmed.clear_suspect();
                    continue;
                }
            };

            let transmission = Transmission::Repair(index);
            let Some(frame) = self.writer.write_share(&sent.fragment, path.id, transmission) else {
                return;
            };
            path.on_sent(
                now,
                frame,
                Some(ShareId { order, counter: sent.fragment.counter, index }),
            );
            self.counters.path(path.id).resent.add(1);

            if sent.tried.contains(path.id) {
                sent.tried = PathSet::default();
            }
            sent.tried.insert(path.id);
            sent.used.insert(index);
            sent.under_way[path.id.index()] += 1;
        }
    }

    fn repairers(&self) -> Repairers {
        let delivering = self.paths.iter().filter(|path| !path.flight.is_stalled());
        let delivering: PathSet = delivering.map(|path| path.id).collect();

        let is_up = self.scheduler.live.len() >= self.scheduler.k;
        let paths = if is_up { self.scheduler.working } else { delivering };
        Repairers {
            paths,
            reserve: delivering.without(paths),
            carry_any_share: is_up && self.scheduler.may_change_k,
        }
    }
}

impl Repairers {
    fn remedy(self, sent: &SentFragment, paths: &[SendPath]) -> Remedy {
        if sent.fragment.blocks.is_empty() || !sent.lacks_shares(self.paths) {
            return Remedy::Nothing;
        }

        let mut able =
            paths.iter().enumerate().filter(|(_, path)| self.can_help(sent, path.id)).peekable();
        if able.peek().is_none() {
            return Remedy::Nothing;
        }

        // A path that has lost one share may be one that loses all of this size. Those that have
        // lost one take turns, so that the quickest cannot swallow every repair.
        let with_room = able.filter(|(_, path)| has_room(path, sent.fragment.order));
        let record = |id| (sent.failed.contains(id), sent.failed.within(sent.tried).contains(id));
        let best = with_room.min_by(|(_, a), (_, b)| {
            record(a.id).cmp(&record(b.id)).then(delay(a).total_cmp(&delay(b)))
        });

        match best {
            Some((position, _)) if self.carry_any_share => {
                Remedy::Send(position, fresh_index(sent))
            }
            Some((position, path)) => Remedy::Send(position, path.id),
            None => Remedy::Wait,
        }
    }

    fn can_help(self, sent: &SentFragment, path_id: PathId) -> bool {
        let is_idle = sent.under_way[path_id.index()] == 0;
        let needs_own_share = is_idle && !sent.arrived.contains(path_id);
        let may_carry = self.carry_any_share || (needs_own_share && !sent.moved.contains(path_id));

        let has_failed = !sent.failed.within(self.paths).is_empty();
        let is_called_up = has_failed && is_idle && self.reserve.contains(path_id);
        may_carry && (self.paths.contains(path_id) || is_called_up)
    }
}

fn has_room(path: &SendPath, order: Order) -> bool {
    let overdraft = path.allowance.urgent - path.allowance.bulk;
    match order {
        Order::Sparse => path.allowance.urgent > 0.0,
        Order::Bulk => path.allowance.urgent > LEFT_TO_SPARSE * overdraft,
    }
}

fn delay(path: &SendPath) -> f64 {
    path.one_way().unwrap_or(f64::INFINITY)
}

/// An index that has not been sent, so that the share helps whichever others turn up. Once all have
/// been, any that has not come, in turn.
fn fresh_index(sent: &SentFragment) -> PathId {
    let under_way: usize = sent.under_way.iter().map(|&count| usize::from(count)).sum();
    let unused = PathId::all().find(|&index| !sent.used.contains(index));
    let missing = PathId::all().filter(|&index| !sent.arrived.contains(index));
    unused.or_else(|| missing.cycle().nth(under_way)).unwrap_or_default()
}
