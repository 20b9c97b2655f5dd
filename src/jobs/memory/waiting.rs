//! Waiting for memory that others hold.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard};

use super::budget::{Budget, MemoryUse, Shortage, Usage};
use super::reservation::Reservation;
use crate::jobs::error::{Error, Result};

/// Memory is released inside the allocator, where no task may be woken, so waiters poll at this period.
const POLL_PERIOD: Duration = Duration::from_millis(20);
/// Queued jobs poll less often: there may be thousands, and they may wait long.
const JOB_POLL_PERIOD: Duration = Duration::from_millis(200);
/// How long a download waits for others to end.
const DOWNLOAD_WAIT: Duration = Duration::from_secs(5);
/// An answer of this size fits in a socket's own buffer.
pub const SMALL_ANSWER: usize = 64 << 10;

/// Large work that did not fit beside other work. It runs one at a time, first come first served.
#[derive(Default)]
pub struct LargeWorkQueue {
    lock: Mutex<()>,
    length: AtomicUsize,
}

/// A place in the [`LargeWorkQueue`].
pub struct QueueGuard<'a> {
    queue: &'a LargeWorkQueue,
    lock: Option<MutexGuard<'a, ()>>,
}

impl LargeWorkQueue {
    pub fn is_empty(&self) -> bool {
        self.length.load(Ordering::Relaxed) == 0
    }

    /// Waits until all earlier entries have left the queue.
    pub async fn join(&self) -> QueueGuard<'_> {
        self.length.fetch_add(1, Ordering::Relaxed);
        let mut guard = QueueGuard { queue: self, lock: None };
        guard.lock = Some(self.lock.lock().await);
        guard
    }
}

impl Drop for QueueGuard<'_> {
    fn drop(&mut self) {
        self.queue.length.fetch_sub(1, Ordering::Relaxed);
    }
}

async fn poll_until<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    loop {
        match attempt() {
            Some(outcome) => return outcome,
            None => tokio::time::sleep(POLL_PERIOD).await,
        }
    }
}

impl Budget {
    pub(super) async fn large_work_ended(&self) {
        poll_until(|| (self.usage().large_work == 0).then_some(())).await
    }

    /// Whether chains should pause, since temporary work and transfers hold the memory that new draws would take.
    pub fn is_crowded(&self) -> bool {
        let usage = self.usage();
        usage.total() > self.capacity() && usage.total() - usage.long_lived() > self.small()
    }

    pub async fn wait_until_uncrowded(&self) {
        poll_until(|| (!self.is_crowded()).then_some(())).await
    }

    /// Waits until other accounts have freed enough for another attempt. Requires [`Shortage::is_transient`].
    pub async fn wait_for_retry(&self, shortage: &Shortage) {
        // `lacking` is only a lower bound, and each attempt is costly, so wait for a good part to be freed.
        let enough = shortage.others.saturating_sub(shortage.lacking.max(shortage.others / 8));
        loop {
            // The jitter keeps two jobs that block each other from always retrying at the same moment.
            tokio::time::sleep(JOB_POLL_PERIOD.mul_f64(0.5 + rand::random::<f64>())).await;
            self.evictable().evict();
            if self.others(&self.usage()) <= enough {
                return;
            }
        }
    }

    /// Reserves memory for work of a known size, waiting until it is free. It is refused only if [`Self::check_work`]
    /// is.
    pub async fn reserve_work(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let is_small = bytes <= self.small();
        let fits = |usage: &Usage| {
            usage.total().saturating_add(bytes) <= self.capacity()
                || (is_small && usage.of(MemoryUse::Work) - usage.large_work <= self.small())
        };
        let attempt = || match self.check_work(bytes, what, remedy) {
            Ok(()) => self.charge_if(MemoryUse::Work, bytes, fits).map(Ok),
            Err(refusal) => Some(Err(refusal)),
        };
        if is_small {
            return poll_until(attempt).await;
        }
        if let Some(outcome) = self.queue().is_empty().then(attempt).flatten() {
            return outcome;
        }
        loop {
            // Leave the queue if only transfers are in the way: the work that frees a request body may be queued behind
            // this.
            let guard = self.queue().join().await;
            let outcome = poll_until(|| attempt().map(Some).or((self.usage().large_work == 0).then_some(None))).await;
            drop(guard);
            match outcome {
                Some(outcome) => return outcome,
                None => tokio::time::sleep(POLL_PERIOD).await,
            }
        }
    }

    /// Grows a request body's reservation to `bytes`, waiting for temporary work to end. False if it can't fit even
    /// then.
    pub async fn grow_upload(&self, memory: &mut Reservation, bytes: usize) -> bool {
        let fits = |usage: &Usage| usage.total() <= self.capacity() && self.fits_without_work(usage);
        poll_until(|| match memory.set_if(bytes, fits) {
            Ok(()) => Some(true),
            Err(usage) => (!self.fits_without_work(&usage)).then_some(false),
        })
        .await
    }

    fn fits_without_work(&self, usage: &Usage) -> bool {
        usage.total() - usage.of(MemoryUse::Work) <= self.limit()
    }

    /// Reserves memory for a response. Clients decide how long those are held, so together they get a quarter of the
    /// budget. One always fits.
    pub fn try_download(&self, bytes: usize) -> Result<Reservation> {
        let fits = |usage: &Usage| {
            let unread = usage.of(MemoryUse::Download);
            let has_room = unread + bytes <= self.capacity() / 4 && usage.total() + bytes <= self.capacity();
            bytes <= SMALL_ANSWER || unread <= SMALL_ANSWER || has_room
        };
        self.charge_if(MemoryUse::Download, bytes, fits).ok_or_else(|| {
            let detail = "Answers that clients have not yet read take all the memory that is left for them. \
                          Finish or close other downloads, or try again shortly.";
            Error::Busy(detail.into())
        })
    }

    /// [`Self::try_download`], after a short wait for other downloads to end if need be.
    pub async fn reserve_download(&self, bytes: usize) -> Result<Reservation> {
        self.reserve_download_within(DOWNLOAD_WAIT, bytes).await
    }

    async fn reserve_download_within(&self, time: Duration, bytes: usize) -> Result<Reservation> {
        let admitted = tokio::time::timeout(time, poll_until(|| self.try_download(bytes).ok()));
        admitted.await.or_else(|_| self.try_download(bytes))
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_download_waits_for_others_to_end_and_is_then_refused() {
        let budget = Budget::new(128 << 20);
        let (size, unread) = (1 << 20, budget.try_download(budget.capacity() / 4).unwrap());
        assert!(matches!(budget.reserve_download_within(Duration::ZERO, size).await, Err(Error::Busy(_))));
        let mut waiting = pin!(budget.reserve_download_within(Duration::MAX, size));
        assert!(waiting.as_mut().now_or_never().is_none());
        drop(unread);
        assert_eq!(waiting.await.unwrap().bytes(), size);
    }
}
