//! Decides which task group gets the next quantum of a thread's time.
//!
//! New groups are boosted: they go first, in the order of the time that they have had, so a small job overtakes any
//! number of long ones. So that a stream of small jobs starves no long one, a quarter of the time goes to all groups in
//! the order of their virtual time, as in a fair scheduler.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

/// A group is boosted until it has run for this long.
const BOOST_TIME: Duration = Duration::from_millis(50);
/// While a group that has run for less than this is waiting, running quanta end early.
const NEWCOMER_TIME: Duration = Duration::from_millis(5);
/// The time that boosted groups may take in a row, and how many seconds of it each second in fair order earns back.
const MAX_BOOST_DEBT: Duration = Duration::from_millis(100);
const REPAYMENT: u32 = 3;
/// How far a group's virtual time may be ahead of the fair share.
const MAX_LEAD: Duration = Duration::from_millis(200);
/// How long every thread must have been busy before a spare one starts. A group whose own quanta are long waits longer.
pub const SPARE_DELAY: Duration = Duration::from_millis(60);
const SLOW_GROUP_SPARE_DELAY: Duration = Duration::from_secs(2);

pub struct RunQueue<Work> {
    groups: FxHashMap<u64, GroupAccount<Work>>,
    /// The groups with queued work, by virtual time.
    ready: BTreeSet<(Duration, u64)>,
    /// The boosted ones among them, by total run time.
    boosted: BTreeSet<(Duration, u64)>,
    /// Oldest first.
    running: Vec<Quantum>,
    /// The virtual time that a group would have by now if all had equal shares.
    fair_share: Duration,
    debt: Duration,
}

struct GroupAccount<Work> {
    queue: VecDeque<Work>,
    virtual_time: Duration,
    total: Duration,
    is_slow: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Quantum {
    group: u64,
    pub began: Instant,
    is_boosted: bool,
}

impl<Work> RunQueue<Work> {
    pub fn new() -> Self {
        let (fair_share, debt) = Default::default();
        Self {
            groups: FxHashMap::default(),
            ready: BTreeSet::new(),
            boosted: BTreeSet::new(),
            running: Vec::new(),
            fair_share,
            debt,
        }
    }

    pub fn running(&self) -> usize {
        self.running.len()
    }

    pub fn has_work(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn has_newcomer(&self) -> bool {
        self.boosted.first().is_some_and(|(total, _)| *total < NEWCOMER_TIME)
    }

    pub fn push(&mut self, group: u64, work: Work) {
        let fresh = || GroupAccount {
            queue: VecDeque::new(),
            virtual_time: Duration::ZERO,
            total: Duration::ZERO,
            is_slow: false,
        };
        self.groups.entry(group).or_insert_with(fresh);
        self.change(group, |account, fair_share| {
            if account.queue.is_empty() {
                account.virtual_time = account.virtual_time.max(fair_share);
            }
            account.queue.push_back(work);
        });
    }

    /// Removes a group that has no work and will get none.
    pub fn remove(&mut self, group: u64) {
        self.groups.remove(&group);
    }

    /// Begins the next quantum, if a thread is free or a spare one is warranted.
    pub fn begin(&mut self, threads: usize) -> Option<(Quantum, Work)> {
        let boosted = self.boosted.iter().take_while(|_| self.debt < MAX_BOOST_DEBT).map(|(_, group)| (*group, true));
        let mut order = boosted.chain(self.ready.iter().map(|(_, group)| (*group, false)));
        let (group, is_boosted) = match self.running.last().filter(|_| self.running.len() >= threads) {
            None => order.next(),
            Some(newest) if newest.began.elapsed() < SPARE_DELAY => None,
            Some(newest) => order.find(|(group, _)| self.deserves_spare(*group, newest.began.elapsed())),
        }?;
        let work = self.change(group, |account, _| account.queue.pop_front())??;
        let quantum = Quantum { group, began: Instant::now(), is_boosted };
        self.running.push(quantum);
        Some((quantum, work))
    }

    /// Whether `group` gets a spare thread, now that every thread has been busy for `held`.
    fn deserves_spare(&self, group: u64, held: Duration) -> bool {
        let has_waited =
            held >= SLOW_GROUP_SPARE_DELAY || self.groups.get(&group).is_some_and(|account| !account.is_slow);
        has_waited && self.running.iter().all(|quantum| quantum.group != group)
    }

    pub fn end(&mut self, quantum: Quantum, took: Duration) {
        if let Some(at) = self.running.iter().position(|running| *running == quantum) {
            self.running.remove(at);
        }
        self.fair_share += took / (self.ready.len() + 1) as u32;
        self.debt = if quantum.is_boosted {
            self.debt + took.min(BOOST_TIME)
        } else {
            self.debt.saturating_sub(REPAYMENT * took)
        };
        self.change(quantum.group, |account, fair_share| {
            account.virtual_time = (account.virtual_time + took).clamp(fair_share, fair_share + MAX_LEAD);
            account.total += took;
            account.is_slow = took > 2 * SPARE_DELAY;
        });
    }

    /// Changes a group's account, and keeps `ready` and `boosted` in step with it.
    fn change<T>(&mut self, group: u64, change: impl FnOnce(&mut GroupAccount<Work>, Duration) -> T) -> Option<T> {
        let account = self.groups.get_mut(&group)?;
        self.ready.remove(&(account.virtual_time, group));
        self.boosted.remove(&(account.total, group));
        let outcome = change(account, self.fair_share);
        if !account.queue.is_empty() {
            self.ready.insert((account.virtual_time, group));
            self.boosted.extend((account.total < BOOST_TIME).then_some((account.total, group)));
        }
        Some(outcome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: u64 = 100;

    /// Runs one quantum on one thread. The first `LONG` groups never finish; the others need one quantum of a
    /// millisecond.
    fn step(run_queue: &mut RunQueue<u64>) -> u64 {
        let (quantum, group) = run_queue.begin(1).unwrap();
        run_queue.end(quantum, Duration::from_millis(if group < LONG { 5 + group % 20 } else { 1 }));
        if group < LONG {
            run_queue.push(group, group);
        }
        group
    }

    fn crowded() -> RunQueue<u64> {
        let mut run_queue = RunQueue::new();
        (0..LONG).for_each(|group| run_queue.push(group, group));
        (0..3000).for_each(|_| _ = step(&mut run_queue));
        run_queue
    }

    #[test]
    fn a_new_group_goes_first_at_any_moment() {
        let mut run_queue = crowded();
        for group in LONG..1000 {
            assert!(step(&mut run_queue) < LONG && !run_queue.has_newcomer());
            run_queue.push(group, group);
            assert!(run_queue.has_newcomer() && step(&mut run_queue) == group);
        }
    }

    #[test]
    fn a_stream_of_new_groups_starves_no_old_one() {
        let (mut run_queue, mut quanta) = (crowded(), [0; LONG as usize]);
        for group in LONG..100_000 {
            run_queue.push(group, group);
            while let old @ ..LONG = step(&mut run_queue) {
                quanta[old as usize] += 1;
            }
        }
        assert!(quanta.iter().all(|count| *count >= 2), "{quanta:?}");
    }

    #[test]
    fn long_groups_get_equal_time_however_long_their_quanta() {
        let mut run_queue = crowded();
        let before: Vec<Duration> = (0..LONG).map(|group| run_queue.groups[&group].total).collect();
        (0..100_000).for_each(|_| _ = step(&mut run_queue));
        let times: Vec<f64> =
            (0..LONG).map(|group| (run_queue.groups[&group].total - before[group as usize]).as_secs_f64()).collect();
        assert!(times.iter().all(|time| (time / times[0] - 1.0).abs() < 0.25), "{times:?}");
    }
}
