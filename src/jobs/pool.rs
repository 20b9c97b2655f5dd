//! A fixed number of threads that take turns, fairly, over all the work of the process.
//!
//! Work comes in lanes, one per job or request, and the [`Board`] says whose turn it is. A turn is meant to be short.
//! When every thread is held by one that is not, such as a single very long iteration, a spare thread serves the
//! lanes that would starve.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use super::board::{Board, PATIENCE, Turn};
use super::error::{Error, Result};
use crate::limits;

/// How long a turn should last.
pub const TURN: Duration = Duration::from_millis(25);
/// The interpreter of Stan programs recurses. Untouched stack costs no memory.
const STACK_BYTES: usize = 64 << 20;
/// Each wait for the disk may start a thread, which keeps its stack and the allocator's cache for as long as it lives.
const IDLE_THREAD_LIFE: Duration = Duration::from_secs(1);

/// A runtime whose blocking threads can run chains.
pub fn runtime() -> std::io::Result<Runtime> {
    let workers = std::thread::available_parallelism().map_or(2, usize::from).clamp(2, 8);
    let blocking = limits::THREADS + limits::SPARE_THREADS + 256;
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(workers).max_blocking_threads(blocking).thread_keep_alive(IDLE_THREAD_LIFE);
    builder.thread_stack_size(STACK_BYTES).enable_all().build()
}

#[derive(Clone)]
pub struct Pool(Arc<Shared>);

struct Shared {
    threads: usize,
    runtime: Handle,
    crew: Mutex<Crew>,
    wake: Condvar,
    next_lane: AtomicU64,
    /// A copy of [`Board::has_newcomer`] that running turns can read with no lock.
    has_newcomer: AtomicBool,
}

struct Crew {
    /// Work holds its lane, so that the lane's account outlives it.
    board: Board<(Work, Lane)>,
    spawned: usize,
    busy: Duration,
}

/// Says whether it wants another turn.
type Work = Box<dyn FnMut() -> bool + Send>;

impl Pool {
    /// Must be called within [`runtime`].
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(Shared {
            threads,
            runtime: Handle::current(),
            crew: Mutex::new(Crew { board: Board::new(), spawned: 0, busy: Duration::ZERO }),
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
        self.0.crew.lock().busy
    }

    pub fn busy_threads(&self) -> usize {
        self.0.crew.lock().board.running()
    }

    pub fn lane(&self) -> Lane {
        Lane(Arc::new(Membership { pool: self.clone(), id: self.0.next_lane.fetch_add(1, Ordering::Relaxed) }))
    }

    /// Makes sure that waiting work is noticed, by running turns and by one more thread.
    fn announce(&self, crew: &mut Crew) {
        let Shared { threads, wake, runtime, has_newcomer, .. } = &*self.0;
        has_newcomer.store(crew.board.has_newcomer(), Ordering::Relaxed);
        if !crew.board.has_work() {
            return;
        }
        if crew.spawned > crew.board.running() {
            wake.notify_one();
        } else if crew.spawned < threads + limits::SPARE_THREADS {
            crew.spawned += 1;
            let pool = self.clone();
            runtime.spawn_blocking(move || pool.serve());
        }
    }

    fn serve(&self) {
        let Shared { threads, crew, wake, .. } = &*self.0;
        let mut crew = crew.lock();
        loop {
            if let Some((turn, (work, lane))) = crew.board.begin(*threads) {
                self.take_turn(&mut crew, turn, work, lane);
            } else if crew.spawned > crew.board.running().max(*threads) + 1 {
                crew.spawned -= 1;
                wake.notify_one();
                return;
            } else if crew.board.has_work() {
                wake.wait_for(&mut crew, PATIENCE / 2);
            } else {
                wake.wait(&mut crew);
            }
        }
    }

    fn take_turn(&self, crew: &mut MutexGuard<'_, Crew>, turn: Turn, mut work: Work, lane: Lane) {
        self.announce(crew);
        // After a panic, whoever waits for the work sees its channel close; the panic hook has logged the cause.
        let again =
            MutexGuard::unlocked(crew, || catch_unwind(AssertUnwindSafe(&mut work)).unwrap_or(false).then_some(work));
        let took = turn.began.elapsed();
        crew.busy += took;
        crew.board.end(turn, took);
        match again {
            Some(work) => crew.board.push(lane.0.id, (work, lane)),
            None => MutexGuard::unlocked(crew, || drop(lane)),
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
        self.pool.0.crew.lock().board.forget(self.id);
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
        let crew = &mut *pool.0.crew.lock();
        crew.board.push(*id, (Box::new(work), self.clone()));
        pool.announce(crew);
    }

    /// Whether a turn should end early, for a lane that has hardly run.
    pub fn should_yield(&self) -> bool {
        self.0.pool.0.has_newcomer.load(Ordering::Relaxed)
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
    fn spread_keeps_the_order() {
        on_pool(3, |pool| async move {
            let squares = pool.lane().spread(10_000, 3, |(): &mut (), index| index * index).await.unwrap();
            assert!(squares.into_iter().eq((0..10_000).map(|index| index * index)));
        });
    }
}
