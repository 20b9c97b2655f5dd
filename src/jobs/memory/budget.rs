//! The memory budget: who holds how much, and for what.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::cache::Evictable;
use super::reservation::Reservation;
use super::waiting::LargeWorkQueue;
use crate::jobs::error::{Error, Result};
use crate::targets::Target;

/// Temporary work may use this much under any budget, or the smallest budgets could load nothing.
const LEAST_CAPACITY: usize = 64 << 20;
/// The program's code, stacks and the allocator's slack.
const PROCESS_BYTES: usize = 16 << 20;

/// What memory is used for, which determines when it is freed.
#[derive(Clone, Copy, PartialEq)]
pub enum MemoryUse {
    /// Draws, requests and datasets: freed when they are deleted.
    Stored,
    /// Models and chains' buffers: freed when their job ends.
    Running,
    /// Loading a model, and scratch space: freed as soon as that work is done.
    Work,
    /// Request bodies: freed once they have arrived and been processed.
    Upload,
    /// Responses: freed once their clients have read them.
    Download,
}

/// What is in use at one moment.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    bytes: [usize; 5],
    /// The part of [`MemoryUse::Work`] that is in reservations above [`Budget::small`].
    pub large_work: usize,
    peak: usize,
}

impl Usage {
    pub fn of(&self, kind: MemoryUse) -> usize {
        self.bytes[kind as usize]
    }

    pub fn total(&self) -> usize {
        self.bytes.iter().fold(0, |sum, bytes| sum.saturating_add(*bytes))
    }

    /// Only this decides whether more can be stored. Temporary memory may make a job wait, but never stops one.
    pub fn long_lived(&self) -> usize {
        self.of(MemoryUse::Stored) + self.of(MemoryUse::Running)
    }

    /// The memory that will be freed even if nothing is deleted.
    pub fn returnable(&self) -> usize {
        self.total() - self.of(MemoryUse::Stored)
    }
}

/// One job's or request's account with the budget. Clones share the account.
#[derive(Clone)]
pub struct Budget {
    shared: Arc<SharedBudget>,
    /// This account's part of [`Usage::returnable`].
    own: Arc<AtomicUsize>,
}

struct SharedBudget {
    limit: usize,
    /// A `std` mutex, since it is locked within the allocator and `parking_lot` may allocate while it waits.
    usage: Mutex<Usage>,
    queue: LargeWorkQueue,
    evictable: Evictable,
}

/// Why memory was refused.
#[derive(Clone, Debug)]
pub struct Shortage {
    pub detail: String,
    /// At least this much more was needed.
    pub lacking: usize,
    /// The returnable memory that other accounts held at the time.
    pub others: usize,
}

impl Shortage {
    /// Whether waiting may help.
    pub fn is_transient(&self) -> bool {
        self.lacking <= self.others
    }
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        let (usage, queue, evictable) = Default::default();
        Self { shared: Arc::new(SharedBudget { limit, usage, queue, evictable }), own: Arc::default() }
    }

    /// A new account with the same budget.
    pub fn account(&self) -> Self {
        Self { shared: self.shared.clone(), own: Arc::default() }
    }

    /// The budget as `--memory` gave it.
    pub fn stated(&self) -> usize {
        self.shared.limit
    }

    /// The part of the budget that can be reserved. The rest is for the process itself.
    pub fn limit(&self) -> usize {
        self.stated() - (self.stated().saturating_sub(LEAST_CAPACITY) / 4).min(PROCESS_BYTES)
    }

    /// What all uses together may take.
    pub fn capacity(&self) -> usize {
        self.limit().max(LEAST_CAPACITY)
    }

    /// Work up to this size is never refused, so that a full server can still be read and have jobs deleted.
    pub fn small(&self) -> usize {
        self.capacity() / 64
    }

    pub(super) fn locked(&self) -> MutexGuard<'_, Usage> {
        self.shared.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn usage(&self) -> Usage {
        *self.locked()
    }

    pub fn used(&self) -> usize {
        self.usage().total()
    }

    /// The part of the limit that long-lived memory leaves free.
    pub fn free(&self) -> usize {
        self.limit().saturating_sub(self.usage().long_lived())
    }

    /// The returnable memory of all other accounts.
    pub(super) fn others(&self, usage: &Usage) -> usize {
        usage.returnable().saturating_sub(self.own.load(Ordering::Relaxed))
    }

    pub(super) fn queue(&self) -> &LargeWorkQueue {
        &self.shared.queue
    }

    pub(super) fn evictable(&self) -> &Evictable {
        &self.shared.evictable
    }

    /// The most that was in use since the last call.
    pub fn take_peak(&self) -> usize {
        std::mem::take(&mut self.locked().peak)
    }

    /// Counts stored memory that is in use already, whether or not it fits.
    pub fn charge(&self, bytes: usize) -> Reservation {
        self.charge_as(MemoryUse::Stored, bytes)
    }

    pub fn charge_as(&self, kind: MemoryUse, bytes: usize) -> Reservation {
        let mut reservation = Reservation::new(self.clone(), kind, 0);
        reservation.set(bytes);
        reservation
    }

    /// Counts `bytes` if `fits` accepts the usage without them.
    pub fn charge_if(&self, kind: MemoryUse, bytes: usize, fits: impl FnOnce(&Usage) -> bool) -> Option<Reservation> {
        let mut usage = self.locked();
        fits(&usage).then(|| {
            self.record_change(&mut usage, kind, 0, bytes);
            Reservation::new(self.clone(), kind, bytes)
        })
    }

    /// Reserves stored memory. A refusal says that `what` needs it, and adds the sentence `remedy`.
    pub fn reserve(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let fits = |usage: &Usage| bytes <= self.limit().saturating_sub(usage.long_lived());
        self.charge_if(MemoryUse::Stored, bytes, fits).ok_or_else(|| self.refusal(bytes, what, remedy))
    }

    /// Reserves memory for a model or for chains' buffers. A large reservation must leave the headroom without which
    /// other jobs would stop.
    pub fn reserve_running(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let needed = bytes.saturating_add(if bytes > self.small() { self.limit() / 16 } else { 0 });
        let fits = |usage: &Usage| needed <= self.limit().saturating_sub(usage.long_lived());
        self.evict_for(needed);
        self.charge_if(MemoryUse::Running, bytes, fits).ok_or_else(|| self.refusal(needed, what, remedy))
    }

    /// Reserves memory for a model that has just been built. `measured` is what building it left allocated, which is 0
    /// in a program that has not installed the counting allocator. The target's own estimate then stands in.
    pub fn reserve_model(&self, measured: usize, target: &Target) -> Result<Reservation> {
        self.reserve_running(measured.max(target.bytes()), "The model", "Use less data.")
    }

    /// [`Self::check_fits`] for temporary work, of which a small amount is always allowed.
    pub fn check_work(&self, bytes: usize, what: &str, remedy: &str) -> Result<()> {
        if bytes <= self.small() { Ok(()) } else { self.check_fits(bytes, what, remedy) }
    }

    /// Refuses what can't fit beside the long-lived memory, and so would not fit after a wait either.
    pub fn check_fits(&self, bytes: usize, what: &str, remedy: &str) -> Result<()> {
        self.evict_for(bytes);
        if bytes <= self.free() { Ok(()) } else { Err(self.refusal(bytes, what, remedy)) }
    }

    fn evict_for(&self, bytes: usize) {
        if bytes > self.free() && bytes <= self.limit() {
            self.evictable().evict();
        }
    }

    pub fn refusal(&self, bytes: usize, what: &str, remedy: &str) -> Error {
        let usage = self.usage();
        let free_bytes = self.limit().saturating_sub(usage.long_lived());
        let [needed, free, limit] = [bytes, free_bytes, self.stated()].map(size_in_words);
        let detail = format!(
            "{what} needs about {needed} of memory, and {free} of the budget of {limit} is free. {remedy} \
             Deleting jobs or datasets makes room, and so does a larger `--memory`."
        );
        Error::NoMemory(Shortage { detail, lacking: bytes.saturating_sub(free_bytes), others: self.others(&usage) })
    }

    /// Updates `usage` for a reservation that goes from `before` to `after` bytes.
    pub(super) fn record_change(&self, usage: &mut Usage, kind: MemoryUse, before: usize, after: usize) {
        let large = |bytes: usize| if kind == MemoryUse::Work && bytes > self.small() { bytes } else { 0 };
        let change = after.wrapping_sub(before);
        usage.bytes[kind as usize] = usage.of(kind).wrapping_add(change);
        usage.large_work = usage.large_work.wrapping_add(large(after).wrapping_sub(large(before)));
        usage.peak = usage.peak.max(usage.total());
        if kind != MemoryUse::Stored {
            self.own.fetch_add(change, Ordering::Relaxed);
        }
    }
}

pub fn size_in_words(bytes: usize) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.max(1).ilog2() as usize / 10;
    let amount = bytes as f64 / (1_u64 << (10 * power)) as f64;
    format!("{} {}", (amount * 10.0).round() / 10.0, units[power])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reservation_holds_its_bytes_until_it_is_dropped() {
        let budget = Budget::new(3 << 20);
        let mut first = budget.reserve(2 << 20, "One", "").unwrap();
        let refusal = budget.reserve(2 << 20, "Another", "").err().unwrap().to_string();
        assert!(refusal.contains("about 2 MiB of memory, and 1 MiB of the budget of 3 MiB"), "{refusal}");
        assert!(budget.reserve(usize::MAX, "All", "").is_err());
        first.set(5);
        assert!(first.set_if(9, |usage| usage.total() < 9).is_err());
        assert_eq!(budget.used(), 5);
        drop(first);
        assert_eq!(budget.used(), 0);
    }

    #[test]
    fn only_what_others_will_give_back_is_worth_waiting_for() {
        let is_transient = |holder: &Budget, kind, asker: &Budget| {
            let _held = holder.charge_as(kind, 900 << 10);
            match asker.reserve_running(200 << 10, "A model", "") {
                Err(Error::NoMemory(shortage)) => Some(shortage.is_transient()),
                _ => None,
            }
        };
        let job = Budget::new(1 << 20);
        assert_eq!(is_transient(&job.account(), MemoryUse::Running, &job), Some(true));
        assert_eq!(is_transient(&job, MemoryUse::Running, &job), Some(false));
        assert_eq!(is_transient(&job.account(), MemoryUse::Stored, &job), Some(false));
        assert_eq!(is_transient(&job.account(), MemoryUse::Work, &job), None);
    }
}
