//! A fixed number of threads that take turns, fairly, over all the work of the process.
//!
//! Work comes in lanes, one per job or request. The lane that has had the least time goes next, so a small job
//! overtakes long ones. A turn is meant to be short. When every thread is held by one that is not, such as a single
//! very long iteration, a spare thread serves the lanes that would starve.

use std::collections::{BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use parking_lot::{Condvar, Mutex, MutexGuard};
use rustc_hash::FxHashMap;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use super::error::{Error, Result};
use crate::limits;

/// How long a turn should last.
pub const TURN: Duration = Duration::from_millis(25);
/// How far a lane may count as ahead of its fair share, and so the head start of a new one.
const LEEWAY: Duration = Duration::from_millis(200);
/// How long turns must have run before a spare thread starts; longer for a lane whose own turns are long.
const PATIENCE: Duration = Duration::from_millis(60);
const PATIENCE_OF_SLOW_LANES: Duration = Duration::from_secs(2);
/// The interpreter of Stan programs recurses. Untouched stack costs no memory.
const STACK_BYTES: usize = 64 << 20;

/// A runtime whose blocking threads can run chains.
pub fn runtime() -> std::io::Result<Runtime> {
    let workers = std::thread::available_parallelism().map_or(2, usize::from).clamp(2, 8);
    let blocking = limits::THREADS + limits::SPARE_THREADS + 256;
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(workers).max_blocking_threads(blocking).thread_stack_size(STACK_BYTES).enable_all().build()
}

#[derive(Clone)]
pub struct Pool(Arc<Shared>);

struct Shared {
    threads: usize,
    runtime: Handle,
    board: Mutex<Board>,
    wake: Condvar,
    next_lane: AtomicU64,
    /// A lane that has hardly run is waiting, so one slice should end early.
    has_newcomer: AtomicBool,
}

#[derive(Default)]
struct Board {
    lanes: FxHashMap<u64, Account>,
    /// The lanes with queued work, least served first.
    ready: BTreeSet<(Duration, u64)>,
    /// The lane and start of each running turn, oldest first.
    running: Vec<(u64, Instant)>,
    /// What a lane would have been served by now if all had equal shares.
    fair_share: Duration,
    spawned: usize,
    busy: Duration,
}

#[derive(Default)]
struct Account {
    queue: VecDeque<(Work, Lane)>,
    served: Duration,
    total: Duration,
    is_slow: bool,
}

/// Says whether it wants another turn.
type Work = Box<dyn FnMut() -> bool + Send>;

impl Pool {
    /// Must be called within [`runtime`].
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(Shared {
            threads,
            runtime: Handle::current(),
            board: Mutex::default(),
            wake: Condvar::new(),
            next_lane: AtomicU64::new(0),
            has_newcomer: AtomicBool::new(false),
        }))
    }

    pub fn threads(&self) -> usize {
        self.0.threads
    }

    /// The time that all finished turns took.
    pub fn busy_time(&self) -> Duration {
        self.0.board.lock().busy
    }

    pub fn busy_threads(&self) -> usize {
        self.0.board.lock().running.len()
    }

    pub fn lane(&self) -> Lane {
        Lane(Arc::new(Membership { pool: self.clone(), id: self.0.next_lane.fetch_add(1, Ordering::Relaxed) }))
    }

    /// Makes sure that one thread looks at the board.
    fn call_thread(&self, board: &mut Board) {
        let Shared { threads, wake, runtime, .. } = &*self.0;
        if board.spawned > board.running.len() {
            wake.notify_one();
        } else if board.spawned < threads + limits::SPARE_THREADS {
            board.spawned += 1;
            let pool = self.clone();
            runtime.spawn_blocking(move || pool.serve());
        }
    }

    fn serve(&self) {
        let Shared { threads, board, wake, .. } = &*self.0;
        let mut board = board.lock();
        loop {
            if let Some(lane) = board.next_lane(*threads) {
                self.take_turn(&mut board, lane);
            } else if board.spawned > board.running.len().max(*threads) + 1 {
                board.spawned -= 1;
                wake.notify_one();
                return;
            } else if board.ready.is_empty() {
                wake.wait(&mut board);
            } else {
                wake.wait_for(&mut board, PATIENCE / 2);
            }
        }
    }

    fn take_turn(&self, board: &mut MutexGuard<'_, Board>, id: u64) {
        let Some((mut work, lane)) = board.pop(id) else { return };
        let began = Instant::now();
        board.running.push((id, began));
        if !board.ready.is_empty() {
            self.call_thread(board);
        }
        // After a panic, whoever waits for the work sees its channel close; the panic hook has logged the cause.
        let again =
            MutexGuard::unlocked(board, || catch_unwind(AssertUnwindSafe(&mut work)).unwrap_or(false).then_some(work));
        board.settle(id, began);
        match again {
            Some(work) => board.push(work, lane),
            None => MutexGuard::unlocked(board, || drop(lane)),
        }
    }
}

impl Board {
    fn next_lane(&self, threads: usize) -> Option<u64> {
        let mut ready = self.ready.iter().map(|(_, id)| *id);
        let Some((_, newest)) = self.running.last().filter(|_| self.running.len() >= threads) else {
            return ready.next();
        };
        let held = Some(newest.elapsed()).filter(|held| *held >= PATIENCE)?;
        let may_start =
            |id: &u64| held >= PATIENCE_OF_SLOW_LANES || self.lanes.get(id).is_some_and(|lane| !lane.is_slow);
        ready.filter(may_start).find(|id| self.running.iter().all(|(running, _)| running != id))
    }

    fn push(&mut self, work: Work, lane: Lane) {
        let id = lane.0.id;
        let account = self.lanes.entry(id).or_default();
        if account.queue.is_empty() {
            account.served = account.served.max(self.fair_share);
            self.ready.insert((account.served, id));
        }
        account.queue.push_back((work, lane));
    }

    fn pop(&mut self, id: u64) -> Option<(Work, Lane)> {
        let account = self.lanes.get_mut(&id)?;
        if account.queue.len() == 1 {
            self.ready.remove(&(account.served, id));
        }
        account.queue.pop_front()
    }

    fn settle(&mut self, id: u64, began: Instant) {
        let took = began.elapsed();
        self.busy += took;
        self.fair_share += took / (self.ready.len() + 1) as u32;
        if let Some(turn) = self.running.iter().position(|turn| *turn == (id, began)) {
            self.running.remove(turn);
        }
        let Some(account) = self.lanes.get_mut(&id) else { return };
        let is_ready = self.ready.remove(&(account.served, id));
        account.served = (account.served + took).clamp(self.fair_share, self.fair_share + LEEWAY);
        account.total += took;
        account.is_slow = took > 2 * PATIENCE;
        if is_ready {
            self.ready.insert((account.served, id));
        }
    }
}

/// One share of the pool's time.
#[derive(Clone)]
pub struct Lane(Arc<Membership>);

struct Membership {
    pool: Pool,
    id: u64,
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.pool.0.board.lock().lanes.remove(&self.id);
    }
}

impl Lane {
    pub fn threads(&self) -> usize {
        self.0.pool.threads()
    }

    /// Queues one turn.
    pub fn submit(&self, work: impl FnOnce() + Send + 'static) {
        let mut work = Some(work);
        self.repeat(move || work.take().map(|work| work()).is_none());
    }

    /// Gives `work` turns for as long as it answers true.
    pub fn repeat(&self, work: impl FnMut() -> bool + Send + 'static) {
        let Membership { pool, id } = &*self.0;
        let board = &mut *pool.0.board.lock();
        board.push(Box::new(work), self.clone());
        let is_new = board.lanes.get(id).is_some_and(|account| account.total < TURN);
        if is_new && board.running.iter().filter(|turn| turn.0 != *id).count() >= pool.threads() {
            pool.0.has_newcomer.store(true, Ordering::Relaxed);
        }
        pool.call_thread(board);
    }

    /// True, for one caller, when a turn should end early for a newcomer.
    pub fn should_yield(&self) -> bool {
        let flag = &self.0.pool.0.has_newcomer;
        flag.load(Ordering::Relaxed) && flag.swap(false, Ordering::Relaxed)
    }

    /// Runs `work` as one turn, unless the future is dropped first.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        self.submit(move || {
            if !sender.is_closed() {
                let _ = sender.send(work());
            }
        });
        receiver.await.map_err(|_| Error::Panicked)
    }

    /// Maps `0..count` on up to `workers` threads, each with its own scratch space, in turns.
    pub async fn spread<Scratch, T, F>(&self, count: usize, workers: usize, work: F) -> Result<Vec<T>>
    where
        Scratch: Default + Send + 'static,
        T: Send + 'static,
        F: Fn(&mut Scratch, usize) -> T + Send + Sync + 'static,
    {
        let shared = Arc::new((work, AtomicUsize::new(0)));
        let worker = |_| async {
            let mut own = (Scratch::default(), Vec::new());
            while shared.1.load(Ordering::Relaxed) < count {
                let shared = shared.clone();
                own = self.run(move || map_for_a_turn(&shared.0, &shared.1, count, own)).await?;
            }
            Ok::<_, Error>(own.1)
        };
        let parts = try_join_all((0..workers.min(self.threads()).min(count).max(1)).map(worker)).await?;
        let mut results: Vec<(usize, T)> = parts.into_iter().flatten().collect();
        results.sort_by_key(|(index, _)| *index);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

fn map_for_a_turn<Scratch, T>(
    work: &impl Fn(&mut Scratch, usize) -> T,
    next: &AtomicUsize,
    count: usize,
    (mut scratch, mut results): (Scratch, Vec<(usize, T)>),
) -> (Scratch, Vec<(usize, T)>) {
    let began = Instant::now();
    loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        if index < count {
            results.push((index, work(&mut scratch, index)));
        }
        if index >= count || began.elapsed() >= TURN {
            return (scratch, results);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    fn on_pool<F: Future>(threads: usize, test: impl FnOnce(Pool) -> F) {
        let runtime = runtime().unwrap();
        let finished =
            runtime.block_on(async { tokio::time::timeout(Duration::from_secs(30), test(Pool::new(threads))).await });
        runtime.shutdown_background();
        assert!(finished.is_ok(), "the work starved");
    }

    #[test]
    fn a_turn_that_never_ends_starves_no_other_lane() {
        on_pool(1, |pool| async move {
            let (_release, held) = mpsc::channel::<()>();
            pool.lane().submit(move || _ = held.recv());
            assert_eq!(pool.lane().run(|| 7).await.unwrap(), 7);
        });
    }

    #[test]
    fn a_panic_costs_no_thread() {
        on_pool(1, |pool| async move {
            assert!(matches!(pool.lane().run(|| panic!("on purpose")).await, Err::<(), _>(Error::Panicked)));
            assert_eq!(pool.lane().run(|| 7).await.unwrap(), 7);
        });
    }

    #[test]
    fn a_new_lane_overtakes_a_long_queue() {
        on_pool(1, |pool| async move {
            let (long, done) = (pool.lane(), Arc::new(AtomicUsize::new(0)));
            for done in std::iter::repeat_n(done.clone(), 1000) {
                long.submit(move || {
                    std::thread::sleep(Duration::from_millis(2));
                    done.fetch_add(1, Ordering::Relaxed);
                });
            }
            assert!(pool.lane().run(move || done.load(Ordering::Relaxed)).await.unwrap() < 500);
        });
    }

    #[test]
    fn spread_keeps_the_order() {
        on_pool(3, |pool| async move {
            let squares = pool.lane().spread(10_000, 3, |(): &mut (), index| index * index).await.unwrap();
            assert!(squares.into_iter().eq((0..10_000).map(|index| index * index)));
        });
    }
}
