//! The memory budget: who holds how much, and for what.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::cached::Evictable;
use super::error::{Error, Result};
use super::room::Queue;

/// Passing work may fill this much under any budget, or the smallest ones could load nothing.
const LEAST_CAPACITY: usize = 64 << 20;
/// The program's code, stacks and the allocator's slack.
const PROCESS_BYTES: usize = 16 << 20;

/// What memory is for, which says when it comes back.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// Draws, requests and datasets: when they are deleted.
    Stored,
    /// Models and chains' buffers: when their job ends.
    Running,
    /// Loads and scratch space: by itself, and soon.
    Work,
    /// Bodies: once they have arrived and been worked on.
    Upload,
    /// Answers: once their clients have read them.
    Download,
}

/// What is in use at one moment.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    bytes: [usize; 5],
    /// The work whose reservations are each above [`Budget::small`].
    pub large_work: usize,
    peak: usize,
}

impl Usage {
    pub fn of(&self, kind: Use) -> usize {
        self.bytes[kind as usize]
    }

    pub fn total(&self) -> usize {
        self.bytes.iter().fold(0, |sum, bytes| sum.saturating_add(*bytes))
    }

    /// What alone decides whether more can be stored. The rest may make a job wait, but never stops one.
    pub fn lasting(&self) -> usize {
        self.of(Use::Stored) + self.of(Use::Running)
    }

    /// What comes back though nobody deletes anything.
    pub fn returnable(&self) -> usize {
        self.total() - self.of(Use::Stored)
    }
}

/// One job's or request's account with the budget. Clones share the account.
#[derive(Clone)]
pub struct Budget {
    shared: Arc<Shared>,
    /// Its part of [`Usage::returnable`].
    own: Arc<AtomicUsize>,
}

struct Shared {
    limit: usize,
    /// It is locked within the allocator, and `parking_lot` may allocate while it waits.
    usage: Mutex<Usage>,
    queue: Queue,
    evictable: Evictable,
}

/// Why memory was refused.
#[derive(Clone, Debug)]
pub struct Shortage {
    pub detail: String,
    /// At least this much more was needed.
    pub lacking: usize,
    /// What other accounts held then, and will give back.
    pub others: usize,
}

impl Shortage {
    /// Whether waiting may help.
    pub fn may_pass(&self) -> bool {
        self.lacking <= self.others
    }
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        let (usage, queue, evictable) = Default::default();
        Self { shared: Arc::new(Shared { limit, usage, queue, evictable }), own: Arc::default() }
    }

    /// A new account with the same budget.
    pub fn account(&self) -> Self {
        Self { shared: self.shared.clone(), own: Arc::default() }
    }

    /// As `--memory` gave it.
    pub fn stated(&self) -> usize {
        self.shared.limit
    }

    /// What can be counted: the rest is for the process itself.
    pub fn limit(&self) -> usize {
        self.stated() - (self.stated().saturating_sub(LEAST_CAPACITY) / 4).min(PROCESS_BYTES)
    }

    /// What all uses together may take.
    pub fn capacity(&self) -> usize {
        self.limit().max(LEAST_CAPACITY)
    }

    /// Work of this size never waits, so that a full server can still be read and tidied.
    pub fn small(&self) -> usize {
        self.capacity() / 64
    }

    fn locked(&self) -> MutexGuard<'_, Usage> {
        self.shared.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn usage(&self) -> Usage {
        *self.locked()
    }

    pub fn used(&self) -> usize {
        self.usage().total()
    }

    /// What is left beside all that lasts.
    pub fn free(&self) -> usize {
        self.limit().saturating_sub(self.usage().lasting())
    }

    /// The returnable memory of all other accounts.
    pub(super) fn others(&self, usage: &Usage) -> usize {
        usage.returnable().saturating_sub(self.own.load(Ordering::Relaxed))
    }

    pub(super) fn queue(&self) -> &Queue {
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
        self.charge_as(Use::Stored, bytes)
    }

    pub fn charge_as(&self, kind: Use, bytes: usize) -> Reservation {
        let mut reservation = Reservation { budget: self.clone(), kind, bytes: 0 };
        reservation.set(bytes);
        reservation
    }

    /// Counts `bytes` if `fits` says so of the usage before them.
    pub fn charge_if(&self, kind: Use, bytes: usize, fits: impl FnOnce(&Usage) -> bool) -> Option<Reservation> {
        let mut usage = self.locked();
        fits(&usage).then(|| {
            self.enter(&mut usage, kind, 0, bytes);
            Reservation { budget: self.clone(), kind, bytes }
        })
    }

    /// Stored memory. `what` needs it, and `remedy` is a sentence for when it is not there.
    pub fn reserve(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let fits = |usage: &Usage| bytes <= self.limit().saturating_sub(usage.lasting());
        self.charge_if(Use::Stored, bytes, fits).ok_or_else(|| self.refusal(bytes, what, remedy))
    }

    /// For a model or chains' buffers. Large ones leave the room without which other jobs would stop.
    pub fn reserve_running(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let needed = bytes.saturating_add(if bytes > self.small() { self.limit() / 16 } else { 0 });
        let fits = |usage: &Usage| needed <= self.limit().saturating_sub(usage.lasting());
        self.make_room(needed);
        self.charge_if(Use::Running, bytes, fits).ok_or_else(|| self.refusal(needed, what, remedy))
    }

    /// Refuses what can't fit beside all that lasts, however long it waits.
    pub fn check_fits(&self, bytes: usize, what: &str, remedy: &str) -> Result<()> {
        self.make_room(bytes);
        if bytes <= self.free() { Ok(()) } else { Err(self.refusal(bytes, what, remedy)) }
    }

    fn make_room(&self, bytes: usize) {
        if bytes > self.free() && bytes <= self.limit() {
            self.evictable().evict();
        }
    }

    pub fn refusal(&self, bytes: usize, what: &str, remedy: &str) -> Error {
        let usage = self.usage();
        let room = self.limit().saturating_sub(usage.lasting());
        let [needed, free, limit] = [bytes, room, self.stated()].map(size_in_words);
        let detail = format!(
            "{what} needs about {needed} of memory, and {free} of the budget of {limit} is free. {remedy} \
             Deleting jobs or datasets makes room, and so does a larger `--memory`."
        );
        Error::NoMemory(Shortage { detail, lacking: bytes.saturating_sub(room), others: self.others(&usage) })
    }

    fn enter(&self, usage: &mut Usage, kind: Use, before: usize, after: usize) {
        let large = |bytes: usize| if kind == Use::Work && bytes > self.small() { bytes } else { 0 };
        let change = after.wrapping_sub(before);
        usage.bytes[kind as usize] = usage.of(kind).wrapping_add(change);
        usage.large_work = usage.large_work.wrapping_add(large(after).wrapping_sub(large(before)));
        usage.peak = usage.peak.max(usage.total());
        if kind != Use::Stored {
            self.own.fetch_add(change, Ordering::Relaxed);
        }
    }
}

/// A part of the budget, given back when it is dropped.
pub struct Reservation {
    budget: Budget,
    kind: Use,
    bytes: usize,
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Changes the amount, whether or not it fits.
    pub fn set(&mut self, bytes: usize) {
        self.budget.enter(&mut self.budget.locked(), self.kind, self.bytes, bytes);
        self.bytes = bytes;
    }

    pub fn into_use(self, kind: Use) -> Self {
        self.budget.charge_as(kind, self.bytes)
    }

    /// Changes the amount if `fits` says so of the usage that would follow, and gives that usage if not.
    pub fn set_if(&mut self, bytes: usize, fits: impl FnOnce(&Usage) -> bool) -> Result<(), Usage> {
        let mut usage = self.budget.locked();
        let before = *usage;
        self.budget.enter(&mut usage, self.kind, self.bytes, bytes);
        if fits(&usage) {
            self.bytes = bytes;
            return Ok(());
        }
        let refused = *usage;
        self.budget.enter(&mut usage, self.kind, bytes, self.bytes);
        *usage = before;
        Err(refused)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.set(0);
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
        let may_pass = |holder: &Budget, kind, asker: &Budget| {
            let _held = holder.charge_as(kind, 900 << 10);
            match asker.reserve_running(200 << 10, "A model", "") {
                Err(Error::NoMemory(shortage)) => Some(shortage.may_pass()),
                _ => None,
            }
        };
        let job = Budget::new(1 << 20);
        assert_eq!(may_pass(&job.account(), Use::Running, &job), Some(true));
        assert_eq!(may_pass(&job, Use::Running, &job), Some(false));
        assert_eq!(may_pass(&job.account(), Use::Stored, &job), Some(false));
        assert_eq!(may_pass(&job.account(), Use::Work, &job), None);
    }
}
