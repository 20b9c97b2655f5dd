//! Measures work of unknown size while it runs, and interrupts it when it outgrows the budget.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::budget::{Budget, MemoryUse, Shortage, Usage, size_in_words};
use super::reservation::Reservation;
use super::system::release_freed_memory;
use crate::heap::{self, Quota};
use crate::interrupt::{CancelOnDrop, Interrupt};
use crate::jobs::error::{Error, Result};
use crate::jobs::scheduling::TaskGroup;

const LEAST_MARGIN: usize = 12 << 20;

/// How metered work competes with other work for memory.
#[derive(Clone, Copy, PartialEq)]
pub enum MeterMode {
    /// It runs beside other work. When memory is short, all but the largest are interrupted.
    Shared,
    /// It is at the head of the queue of large work, and other large work is kept out.
    Exclusive,
    /// A slice of a chain, for which so many bytes are reserved already.
    Slice(usize),
}

pub struct Measured<T> {
    pub value: T,
    /// What the work allocated, less what it freed.
    pub growth: isize,
    /// That growth, as far as it was not reserved already.
    pub memory: Reservation,
}

/// Work that was interrupted for want of memory.
pub struct Overrun {
    pub shortage: Shortage,
    /// Other work held memory, so this may fit once it runs alone.
    pub was_crowded: bool,
}

struct Meter {
    budget: Budget,
    mode: MeterMode,
    interrupt: Interrupt,
    state: Mutex<MeterState>,
}

struct MeterState {
    /// The most that the work has held: the allocator may keep what it has freed since.
    memory: Reservation,
    refusal: Option<Refusal>,
}

#[derive(Clone, Copy)]
struct Refusal {
    wanted: usize,
    total: usize,
    others: usize,
    was_crowded: bool,
}

impl TaskGroup {
    /// Runs `work`, of any length and size, as one quantum. It is interrupted if the future is dropped. If it does not
    /// fit beside other work, it is interrupted too, and run again once it can run alone.
    pub async fn measure<T: Send + 'static>(
        &self,
        budget: &Budget,
        mut work: impl FnMut(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<Measured<T>> {
        let mut guard = None;
        loop {
            let cancel = CancelOnDrop::default();
            let (account, interrupt) = (budget.clone(), cancel.0.clone());
            let mode = if guard.is_some() { MeterMode::Exclusive } else { MeterMode::Shared };
            let attempt = move || (metered(&account, mode, &interrupt, || work(&interrupt)), work);
            let outcome;
            (outcome, work) = self.run(attempt).await?;
            let overrun = match outcome {
                Ok(Measured { value, growth, memory }) => return Ok(Measured { value: value?, growth, memory }),
                Err(overrun) => overrun,
            };
            if !budget.evictable().evict() && !overrun.was_crowded {
                return Err(Error::NoMemory(overrun.shortage));
            }
            if guard.is_none() {
                guard = Some(budget.queue().join().await);
            }
            budget.large_work_ended().await;
        }
    }
}

/// Runs `work` on this thread, and raises `interrupt` if it outgrows the memory that is free.
pub fn metered<T>(
    budget: &Budget,
    mode: MeterMode,
    interrupt: &Interrupt,
    work: impl FnOnce() -> T,
) -> Result<Measured<T>, Overrun> {
    let empty = || budget.charge_as(MemoryUse::Work, 0);
    let state = Mutex::new(MeterState { memory: empty(), refusal: None });
    let meter = Arc::new(Meter { budget: budget.clone(), mode, interrupt: interrupt.clone(), state });
    let (value, growth) = heap::measure(meter.clone(), work);
    let MeterState { mut memory, refusal } =
        std::mem::replace(&mut *meter.state(), MeterState { memory: empty(), refusal: None });
    let (outcome, kept) = match refusal {
        None => (Ok(value), (growth.max(0) as usize).saturating_sub(meter.reserved())),
        Some(refusal) => {
            drop(value);
            (Err(meter.overrun(refusal)), 0)
        }
    };
    if memory.bytes().saturating_sub(kept) > budget.small() && !matches!(mode, MeterMode::Slice(_)) {
        release_freed_memory();
    }
    memory.set(kept);
    outcome.map(|value| Measured { value, growth, memory })
}

impl Meter {
    fn state(&self) -> MutexGuard<'_, MeterState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn reserved(&self) -> usize {
        if let MeterMode::Slice(bytes) = self.mode { bytes } else { 0 }
    }

    /// The most that may be in use. It is below the capacity, since interrupted work takes a moment to stop.
    fn ceiling(&self) -> usize {
        self.budget.capacity() - (self.budget.capacity() / 16).max(LEAST_MARGIN)
    }

    fn overrun(&self, Refusal { wanted, total, others, was_crowded }: Refusal) -> Overrun {
        let free = self.ceiling().saturating_sub(total.saturating_sub(wanted)).min(self.budget.limit());
        let [free, limit] = [free, self.budget.stated()].map(size_in_words);
        let detail = format!(
            "This needs more memory than the {free} that is free of the budget of {limit}. Make the model or its data \
             smaller. Deleting jobs or datasets makes room, and so does a larger `--memory`."
        );
        let lacking = total.saturating_sub(self.ceiling()).max(self.budget.small());
        Overrun { shortage: Shortage { detail, lacking, others }, was_crowded }
    }
}

impl Quota for Meter {
    fn grant(&self, held: usize, wanted: usize) -> bool {
        let MeterState { memory, refusal } = &mut *self.state();
        let beyond = |bytes: usize| bytes.saturating_sub(self.reserved()).max(memory.bytes());
        let (held, wanted, small) = (beyond(held), beyond(wanted), self.budget.small());
        let is_queue_ahead =
            self.mode == MeterMode::Shared && memory.bytes() <= small && !self.budget.queue().is_empty();
        let other_work = |usage: &Usage| usage.large_work.saturating_sub(wanted);
        let fits = |usage: &Usage| {
            // Smaller work is interrupted while half the memory is still free, so that the largest can finish.
            let margin =
                if self.mode == MeterMode::Shared && other_work(usage) > wanted { usage.large_work } else { 0 };
            wanted <= small || (!is_queue_ahead && usage.total().saturating_add(margin) <= self.ceiling())
        };
        // A vector that grows may be copied, and leave its old place resident.
        if wanted - memory.bytes() > small && self.budget.used().saturating_add(wanted) > self.ceiling() / 2 {
            release_freed_memory();
        }
        if refusal.is_none() {
            let Err(usage) = memory.set_if(wanted, fits) else { return true };
            let others = self.budget.others(&usage).saturating_sub(wanted - memory.bytes());
            let was_crowded = is_queue_ahead || other_work(&usage) > 0;
            *refusal = Some(Refusal { wanted, total: usage.total(), others, was_crowded });
            self.interrupt.raise();
        }
        memory.set(held);
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MEGABYTE: usize = 1 << 20;

    /// Allocates a megabyte at a time, until it is interrupted. Returns the megabytes kept, or else `was_crowded`.
    fn load(budget: &Budget, mode: MeterMode, megabytes: usize) -> Result<usize, bool> {
        let interrupt = Interrupt::default();
        let pieces = (0..megabytes).take_while(|_| !interrupt.is_raised()).map(|_| vec![0_u8; MEGABYTE]);
        let outcome = metered(&budget.account(), mode, &interrupt, || pieces.collect::<Vec<_>>());
        outcome.map(|measured| measured.memory.bytes() / MEGABYTE).map_err(|overrun| overrun.was_crowded)
    }

    #[test]
    fn work_is_limited_by_its_own_allocations() {
        let budget = Budget::new(144 * MEGABYTE);
        let _stored = budget.charge(60 * MEGABYTE);
        assert_eq!(load(&budget, MeterMode::Shared, 55), Ok(55));
        assert_eq!(load(&budget, MeterMode::Shared, 10_000), Err(false));
        assert_eq!(load(&budget, MeterMode::Slice(30 * MEGABYTE), 70), Ok(40));
        assert!(budget.take_peak() <= 128 * MEGABYTE && budget.used() == 60 * MEGABYTE);
    }

    #[test]
    fn the_smaller_load_is_interrupted_and_the_smallest_always_fit() {
        let budget = Budget::new(144 * MEGABYTE);
        let mut other = budget.charge_as(MemoryUse::Work, 50 * MEGABYTE);
        assert_eq!(load(&budget, MeterMode::Shared, 20), Err(true));
        other.set(10 * MEGABYTE);
        assert_eq!(load(&budget, MeterMode::Shared, 100), Ok(100));
        other.set(128 * MEGABYTE);
        assert_eq!(load(&budget, MeterMode::Shared, 1), Ok(1));
    }
}
