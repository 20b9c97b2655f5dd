//! Whose turn it is.
//!
//! Young lanes go first, the least served of them first, so a small job overtakes any number of long ones. So that a
//! stream of small jobs starves nobody, a quarter of the time goes to all lanes in fair order.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

/// A lane is young until it has had this much time.
const YOUTH: Duration = Duration::from_millis(50);
/// While a lane that has had less than this waits, turns end early.
const INFANCY: Duration = Duration::from_millis(5);
/// The time that young lanes may take out of turn at a stretch, and how much of it each second in fair order earns back.
const MOST_DEBT: Duration = Duration::from_millis(100);
const REPAYMENT: u32 = 3;
/// How far a lane may count as ahead of its fair share.
const LEEWAY: Duration = Duration::from_millis(200);
/// How long turns must have run before a spare thread starts; longer for a lane whose own turns are long.
pub const PATIENCE: Duration = Duration::from_millis(60);
const PATIENCE_OF_SLOW_LANES: Duration = Duration::from_secs(2);

pub struct Board<Work> {
    lanes: FxHashMap<u64, Account<Work>>,
    /// The lanes with queued work, by what they were served.
    ready: BTreeSet<(Duration, u64)>,
    /// The young ones among them, by their total time.
    young: BTreeSet<(Duration, u64)>,
    /// Oldest first.
    running: Vec<Turn>,
    /// What a lane would have been served by now if all had equal shares.
    fair_share: Duration,
    debt: Duration,
}

struct Account<Work> {
    queue: VecDeque<Work>,
    served: Duration,
    total: Duration,
    is_slow: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Turn {
    lane: u64,
    pub began: Instant,
    is_out_of_turn: bool,
}

impl<Work> Board<Work> {
    pub fn new() -> Self {
        let (fair_share, debt) = Default::default();
        Self {
            lanes: FxHashMap::default(),
            ready: BTreeSet::new(),
            young: BTreeSet::new(),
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
        self.young.first().is_some_and(|(total, _)| *total < INFANCY)
    }

    pub fn push(&mut self, lane: u64, work: Work) {
        let fresh =
            || Account { queue: VecDeque::new(), served: Duration::ZERO, total: Duration::ZERO, is_slow: false };
        self.lanes.entry(lane).or_insert_with(fresh);
        self.change(lane, |account, fair_share| {
            if account.queue.is_empty() {
                account.served = account.served.max(fair_share);
            }
            account.queue.push_back(work);
        });
    }

    /// For a lane that has no work and will get none.
    pub fn forget(&mut self, lane: u64) {
        self.lanes.remove(&lane);
    }

    /// Begins the next turn, if one may begin.
    pub fn begin(&mut self, threads: usize) -> Option<(Turn, Work)> {
        let young = self.young.iter().take_while(|_| self.debt < MOST_DEBT).map(|(_, lane)| (*lane, true));
        let mut order = young.chain(self.ready.iter().map(|(_, lane)| (*lane, false)));
        let (lane, is_out_of_turn) = match self.running.last().filter(|_| self.running.len() >= threads) {
            None => order.next(),
            Some(newest) if newest.began.elapsed() < PATIENCE => None,
            Some(newest) => order.find(|(lane, _)| self.deserves_spare(*lane, newest.began.elapsed())),
        }?;
        let work = self.change(lane, |account, _| account.queue.pop_front())??;
        let turn = Turn { lane, began: Instant::now(), is_out_of_turn };
        self.running.push(turn);
        Some((turn, work))
    }

    /// Every thread has been `held` for so long.
    fn deserves_spare(&self, lane: u64, held: Duration) -> bool {
        let has_waited =
            held >= PATIENCE_OF_SLOW_LANES || self.lanes.get(&lane).is_some_and(|account| !account.is_slow);
        has_waited && self.running.iter().all(|turn| turn.lane != lane)
    }

    pub fn end(&mut self, turn: Turn, took: Duration) {
        if let Some(at) = self.running.iter().position(|running| *running == turn) {
            self.running.remove(at);
        }
        self.fair_share += took / (self.ready.len() + 1) as u32;
        self.debt =
            if turn.is_out_of_turn { self.debt + took.min(YOUTH) } else { self.debt.saturating_sub(REPAYMENT * took) };
        self.change(turn.lane, |account, fair_share| {
            account.served = (account.served + took).clamp(fair_share, fair_share + LEEWAY);
            account.total += took;
            account.is_slow = took > 2 * PATIENCE;
        });
    }

    /// Changes an account, and keeps both orders true.
    fn change<T>(&mut self, lane: u64, change: impl FnOnce(&mut Account<Work>, Duration) -> T) -> Option<T> {
        let account = self.lanes.get_mut(&lane)?;
        self.ready.remove(&(account.served, lane));
        self.young.remove(&(account.total, lane));
        let outcome = change(account, self.fair_share);
        if !account.queue.is_empty() {
            self.ready.insert((account.served, lane));
            self.young.extend((account.total < YOUTH).then_some((account.total, lane)));
        }
        Some(outcome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: u64 = 100;

    /// Runs one turn of one thread. The first `LONG` lanes never finish; others need one turn of a millisecond.
    fn step(board: &mut Board<u64>) -> u64 {
        let (turn, lane) = board.begin(1).unwrap();
        board.end(turn, Duration::from_millis(if lane < LONG { 5 + lane % 20 } else { 1 }));
        if lane < LONG {
            board.push(lane, lane);
        }
        lane
    }

    fn crowded() -> Board<u64> {
        let mut board = Board::new();
        (0..LONG).for_each(|lane| board.push(lane, lane));
        (0..3000).for_each(|_| _ = step(&mut board));
        board
    }

    #[test]
    fn a_new_lane_goes_first_at_any_moment() {
        let mut board = crowded();
        for lane in LONG..1000 {
            assert!(step(&mut board) < LONG && !board.has_newcomer());
            board.push(lane, lane);
            assert!(board.has_newcomer() && step(&mut board) == lane);
        }
    }

    #[test]
    fn a_stream_of_new_lanes_starves_no_old_one() {
        let (mut board, mut turns) = (crowded(), [0; LONG as usize]);
        for lane in LONG..100_000 {
            board.push(lane, lane);
            while let old @ ..LONG = step(&mut board) {
                turns[old as usize] += 1;
            }
        }
        assert!(turns.iter().all(|count| *count >= 2), "{turns:?}");
    }

    #[test]
    fn long_lanes_get_equal_time_whatever_their_turns_take() {
        let mut board = crowded();
        let before: Vec<Duration> = (0..LONG).map(|lane| board.lanes[&lane].total).collect();
        (0..100_000).for_each(|_| _ = step(&mut board));
        let times: Vec<f64> =
            (0..LONG).map(|lane| (board.lanes[&lane].total - before[lane as usize]).as_secs_f64()).collect();
        assert!(times.iter().all(|time| (time / times[0] - 1.0).abs() < 0.25), "{times:?}");
    }
}
