//! Waiting for memory that others hold.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard};

use super::budget::{Budget, Reservation, Shortage, Usage, Use};
use super::error::{Error, Result};

/// Memory is given back within the allocator's reach, where no task may be woken, so those who wait look again.
const PERIOD: Duration = Duration::from_millis(20);
/// Jobs may wait in thousands, and for long.
const PERIOD_OF_JOBS: Duration = Duration::from_millis(200);
/// How long a download waits for others to end.
const DOWNLOAD_PATIENCE: Duration = Duration::from_secs(5);
/// An answer of this size fits in a socket's own buffer.
pub const SMALL_ANSWER: usize = 64 << 10;

/// Large work that did not fit beside other work. It goes one at a time, in the order in which it came.
#[derive(Default)]
pub struct Queue {
    turn: Mutex<()>,
    length: AtomicUsize,
}

/// A place in the [`Queue`].
pub struct Place<'a> {
    queue: &'a Queue,
    turn: Option<MutexGuard<'a, ()>>,
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.length.load(Ordering::Relaxed) == 0
    }

    /// Waits until all who came earlier have left.
    pub async fn join(&self) -> Place<'_> {
        self.length.fetch_add(1, Ordering::Relaxed);
        let mut place = Place { queue: self, turn: None };
        place.turn = Some(self.turn.lock().await);
        place
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.queue.length.fetch_sub(1, Ordering::Relaxed);
    }
}

async fn until<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    loop {
        match attempt() {
            Some(outcome) => return outcome,
            None => tokio::time::sleep(PERIOD).await,
        }
    }
}

impl Budget {
    pub(super) async fn large_work_ended(&self) {
        until(|| (self.usage().large_work == 0).then_some(())).await
    }

    /// Whether chains should pause, since work and transfers have taken the room that their draws would.
    pub fn is_crowded(&self) -> bool {
        let usage = self.usage();
        usage.total() > self.capacity() && usage.total() - usage.lasting() > self.small()
    }

    pub async fn uncrowded(&self) {
        until(|| (!self.is_crowded()).then_some(())).await
    }

    /// Waits until others have given back enough for another attempt, which must be possible.
    pub async fn relief(&self, shortage: &Shortage) {
        // What a load lacked is only known from below, and each attempt is costly.
        let enough = shortage.others.saturating_sub(shortage.lacking.max(shortage.others / 8));
        loop {
            // Two jobs that stand in each other's way must not keep trying at the same moment.
            tokio::time::sleep(PERIOD_OF_JOBS.mul_f64(0.5 + rand::random::<f64>())).await;
            self.evictable().evict();
            if self.others(&self.usage()) <= enough {
                return;
            }
        }
    }

    /// Memory for work of a known size, once it is free. It is refused only if what lasts leaves too little.
    pub async fn reserve_work(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let is_small = bytes <= self.small();
        let fits = |usage: &Usage| {
            usage.total().saturating_add(bytes) <= self.capacity()
                || (is_small && usage.of(Use::Work) - usage.large_work <= self.small())
        };
        let attempt = || match if is_small { Ok(()) } else { self.check_fits(bytes, what, remedy) } {
            Ok(()) => self.charge_if(Use::Work, bytes, fits).map(Ok),
            Err(refusal) => Some(Err(refusal)),
        };
        if is_small {
            return until(attempt).await;
        }
        if let Some(outcome) = self.queue().is_empty().then(attempt).flatten() {
            return outcome;
        }
        loop {
            // It gives up its turn while clients are in its way: their bodies may be in the queue behind it.
            let place = self.queue().join().await;
            let outcome = until(|| attempt().map(Some).or((self.usage().large_work == 0).then_some(None))).await;
            drop(place);
            match outcome {
                Some(outcome) => return outcome,
                None => tokio::time::sleep(PERIOD).await,
            }
        }
    }

    /// Lets a body grow to `bytes`, once no work is in its way. False if it does not fit even then.
    pub async fn grow_upload(&self, memory: &mut Reservation, bytes: usize) -> bool {
        let fits = |usage: &Usage| usage.total() <= self.capacity() && self.fits_without_work(usage);
        until(|| match memory.set_if(bytes, fits) {
            Ok(()) => Some(true),
            Err(usage) => (!self.fits_without_work(&usage)).then_some(false),
        })
        .await
    }

    fn fits_without_work(&self, usage: &Usage) -> bool {
        usage.total() - usage.of(Use::Work) <= self.limit()
    }

    /// Clients decide how long answers are held, so together they get a quarter of the budget. One always fits.
    pub fn try_download(&self, bytes: usize) -> Result<Reservation> {
        let fits = |usage: &Usage| {
            let unread = usage.of(Use::Download);
            let has_room = unread + bytes <= self.capacity() / 4 && usage.total() + bytes <= self.capacity();
            bytes <= SMALL_ANSWER || unread <= SMALL_ANSWER || has_room
        };
        self.charge_if(Use::Download, bytes, fits).ok_or_else(|| {
            let detail = "Answers that clients have not yet read take all the memory that is left for them. \
                          Finish or close other downloads, or try again shortly.";
            Error::Busy(detail.into())
        })
    }

    pub async fn reserve_download(&self, bytes: usize) -> Result<Reservation> {
        let admitted = tokio::time::timeout(DOWNLOAD_PATIENCE, until(|| self.try_download(bytes).ok()));
        admitted.await.or_else(|_| self.try_download(bytes))
    }
}
