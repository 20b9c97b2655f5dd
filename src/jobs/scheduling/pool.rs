//! A fixed number of threads, shared fairly by all the work of the process.
//!
//! Each job or request has a [`TaskGroup`], and the [`RunQueue`] says which group gets the next quantum. Scheduling is
//! cooperative, so work should return after about [`QUANTUM`]. When every thread is held by work that does not, such as
//! a single very long iteration, a spare thread serves the groups that would starve.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use super::run_queue::{Quantum, RunQueue, SPARE_DELAY};
use crate::jobs::error::{Error, Result};
use crate::limits;

/// How long work should run before it gives its thread back.
pub const QUANTUM: Duration = Duration::from_millis(25);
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
pub struct Pool(Arc<SharedPool>);

struct SharedPool {
    threads: usize,
    runtime: Handle,
    workers: Mutex<Workers>,
    wake: Condvar,
    next_group: AtomicU64,
    /// A copy of [`RunQueue::has_newcomer`] that running work can read with no lock.
    has_newcomer: AtomicBool,
}

struct Workers {
    /// Queued work holds its group, so that the group's account outlives the work.
    run_queue: RunQueue<(Work, TaskGroup)>,
    spawned: usize,
    busy: Duration,
}

/// Runs for one quantum, and says whether it wants another.
type Work = Box<dyn FnMut() -> bool + Send>;

impl Pool {
    /// Must be called within [`runtime`].
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(SharedPool {
            threads,
            runtime: Handle::current(),
            workers: Mutex::new(Workers { run_queue: RunQueue::new(), spawned: 0, busy: Duration::ZERO }),
            wake: Condvar::new(),
            next_group: AtomicU64::new(0),
            has_newcomer: AtomicBool::new(false),
        }))
    }

    pub fn threads(&self) -> usize {
        self.0.threads
    }

    /// The time that all finished quanta took.
    pub fn busy_time(&self) -> Duration {
        self.0.workers.lock().busy
    }

    pub fn busy_threads(&self) -> usize {
        self.0.workers.lock().run_queue.running()
    }

    pub fn task_group(&self) -> TaskGroup {
        TaskGroup(Arc::new(GroupHandle { pool: self.clone(), id: self.0.next_group.fetch_add(1, Ordering::Relaxed) }))
    }

    /// Tells running work about newcomers, and wakes or starts a thread if work is waiting.
    fn notify(&self, workers: &mut Workers) {
        let SharedPool { threads, wake, runtime, has_newcomer, .. } = &*self.0;
        has_newcomer.store(workers.run_queue.has_newcomer(), Ordering::Relaxed);
        if !workers.run_queue.has_work() {
            return;
        }
        if workers.spawned > workers.run_queue.running() {
            wake.notify_one();
        } else if workers.spawned < threads + limits::SPARE_THREADS {
            workers.spawned += 1;
            let pool = self.clone();
            runtime.spawn_blocking(move || pool.serve());
        }
    }

    fn serve(&self) {
        let SharedPool { threads, workers, wake, .. } = &*self.0;
        let mut workers = workers.lock();
        loop {
            if let Some((quantum, (work, group))) = workers.run_queue.begin(*threads) {
                self.run_quantum(&mut workers, quantum, work, group);
            } else if workers.spawned > workers.run_queue.running().max(*threads) + 1 {
                workers.spawned -= 1;
                wake.notify_one();
                return;
            } else if workers.run_queue.has_work() {
                wake.wait_for(&mut workers, SPARE_DELAY / 2);
            } else {
                wake.wait(&mut workers);
            }
        }
    }

    fn run_quantum(&self, workers: &mut MutexGuard<'_, Workers>, quantum: Quantum, mut work: Work, group: TaskGroup) {
        self.notify(workers);
        // After a panic, whoever waits for the work sees its channel close; the panic hook has logged the cause.
        let again = MutexGuard::unlocked(workers, || {
            catch_unwind(AssertUnwindSafe(&mut work)).unwrap_or(false).then_some(work)
        });
        let took = quantum.began.elapsed();
        workers.busy += took;
        workers.run_queue.end(quantum, took);
        match again {
            Some(work) => workers.run_queue.push(group.0.id, (work, group)),
            None => MutexGuard::unlocked(workers, || drop(group)),
        }
    }
}

/// The work of one job or request. Groups get equal shares of the pool's time, however much work each has queued.
#[derive(Clone)]
pub struct TaskGroup(Arc<GroupHandle>);

struct GroupHandle {
    pool: Pool,
    id: u64,
}

impl Drop for GroupHandle {
    fn drop(&mut self) {
        self.pool.0.workers.lock().run_queue.remove(self.id);
    }
}

impl TaskGroup {
    pub fn threads(&self) -> usize {
        self.0.pool.threads()
    }

    /// Queues `work` for one quantum.
    pub fn submit(&self, work: impl FnOnce() + Send + 'static) {
        let mut work = Some(work);
        self.repeat(move || work.take().map(|work| work()).is_none());
    }

    /// Queues `work` again after each quantum, for as long as it returns true.
    pub fn repeat(&self, work: impl FnMut() -> bool + Send + 'static) {
        let GroupHandle { pool, id } = &*self.0;
        let workers = &mut *pool.0.workers.lock();
        workers.run_queue.push(*id, (Box::new(work), self.clone()));
        pool.notify(workers);
    }

    /// Whether running work should return early, because a group that has hardly run is waiting.
    pub fn should_yield(&self) -> bool {
        self.0.pool.0.has_newcomer.load(Ordering::Relaxed)
    }

    /// Runs `work` as one quantum, unless the future is dropped before it starts.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        self.submit(move || {
            if !sender.is_closed() {
                let _ = sender.send(work());
            }
        });
        receiver.await.map_err(|_| Error::Panicked)
    }

    /// Maps `0..count` on up to `threads` threads, each with its own scratch space, a quantum at a time.
    pub async fn spread<Scratch, T, F>(&self, count: usize, threads: usize, work: F) -> Result<Vec<T>>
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
                own = self.run(move || map_for_one_quantum(&shared.0, &shared.1, count, own)).await?;
            }
            Ok::<_, Error>(own.1)
        };
        let parts = try_join_all((0..threads.min(self.threads()).min(count).max(1)).map(worker)).await?;
        let mut results: Vec<(usize, T)> = parts.into_iter().flatten().collect();
        results.sort_by_key(|(index, _)| *index);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

fn map_for_one_quantum<Scratch, T>(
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
        if index >= count || began.elapsed() >= QUANTUM {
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
    fn work_that_never_returns_starves_no_other_group() {
        on_pool(1, |pool| async move {
            let (_release, held) = mpsc::channel::<()>();
            pool.task_group().submit(move || _ = held.recv());
            assert_eq!(pool.task_group().run(|| 7).await.unwrap(), 7);
        });
    }

    #[test]
    fn a_panic_costs_no_thread() {
        on_pool(1, |pool| async move {
            assert!(matches!(pool.task_group().run(|| panic!("on purpose")).await, Err::<(), _>(Error::Panicked)));
            assert_eq!(pool.task_group().run(|| 7).await.unwrap(), 7);
        });
    }

    #[test]
    fn spread_keeps_the_order() {
        on_pool(3, |pool| async move {
            let squares = pool.task_group().spread(10_000, 3, |(): &mut (), index| index * index).await.unwrap();
            assert!(squares.into_iter().eq((0..10_000).map(|index| index * index)));
        });
    }
}
