//! Holds work of unknown size to the budget while it runs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::budget::{Budget, Reservation, Shortage, Usage, Use, size_in_words};
use super::error::{Error, Result};
use super::machine::release_freed_memory;
use super::pool::Lane;
use super::workshop::Tripwire;
use crate::heap::{self, Quota};
use crate::interrupt::Interrupt;

const LEAST_MARGIN: usize = 12 << 20;

/// How work stands towards its neighbours.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    /// It runs beside other work, and gives way to the largest.
    Shared,
    /// It has its turn in the queue, and other large work is kept out.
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
    /// Other work was in its way, so it may fit alone.
    pub was_crowded: bool,
}

struct Meter {
    budget: Budget,
    claim: Claim,
    interrupt: Interrupt,
    reading: Mutex<Reading>,
}

struct Reading {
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

impl Lane {
    /// Runs one turn of any length and size. It is interrupted if the future is dropped. If it does not fit beside
    /// other work, it is interrupted too, and run again once it can be alone.
    pub async fn measure<T: Send + 'static>(
        &self,
        budget: &Budget,
        mut work: impl FnMut(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<Measured<T>> {
        let mut place = None;
        loop {
            let tripwire = Tripwire::default();
            let (account, interrupt) = (budget.clone(), tripwire.0.clone());
            let claim = if place.is_some() { Claim::Exclusive } else { Claim::Shared };
            let attempt = move || (metered(&account, claim, &interrupt, || work(&interrupt)), work);
            let outcome;
            (outcome, work) = self.run(attempt).await?;
            let overrun = match outcome {
                Ok(Measured { value, growth, memory }) => return Ok(Measured { value: value?, growth, memory }),
                Err(overrun) => overrun,
            };
            if !budget.evictable().evict() && !overrun.was_crowded {
                return Err(Error::NoMemory(overrun.shortage));
            }
            if place.is_none() {
                place = Some(budget.queue().join().await);
            }
            budget.large_work_ended().await;
        }
    }
}

/// Runs `work` on this thread, and raises `interrupt` if it outgrows its room.
pub fn metered<T>(
    budget: &Budget,
    claim: Claim,
    interrupt: &Interrupt,
    work: impl FnOnce() -> T,
) -> Result<Measured<T>, Overrun> {
    let empty = || budget.charge_as(Use::Work, 0);
    let reading = Mutex::new(Reading { memory: empty(), refusal: None });
    let meter = Arc::new(Meter { budget: budget.clone(), claim, interrupt: interrupt.clone(), reading });
    let (value, growth) = heap::measure(meter.clone(), work);
    let Reading { mut memory, refusal } =
        std::mem::replace(&mut *meter.reading(), Reading { memory: empty(), refusal: None });
    let (outcome, kept) = match refusal {
        None => (Ok(value), (growth.max(0) as usize).saturating_sub(meter.reserved())),
        Some(refusal) => {
            drop(value);
            (Err(meter.overrun(refusal)), 0)
        }
    };
    if memory.bytes().saturating_sub(kept) > budget.small() && !matches!(claim, Claim::Slice(_)) {
        release_freed_memory();
    }
    memory.set(kept);
    outcome.map(|value| Measured { value, growth, memory })
}

impl Meter {
    fn reading(&self) -> MutexGuard<'_, Reading> {
        self.reading.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn reserved(&self) -> usize {
        if let Claim::Slice(bytes) = self.claim { bytes } else { 0 }
    }

    /// Work leaves a margin, since it takes a moment to stop.
    fn ceiling(&self) -> usize {
        self.budget.capacity() - (self.budget.capacity() / 16).max(LEAST_MARGIN)
    }

    fn overrun(&self, Refusal { wanted, total, others, was_crowded }: Refusal) -> Overrun {
        let room = self.ceiling().saturating_sub(total.saturating_sub(wanted)).min(self.budget.limit());
        let [room, limit] = [room, self.budget.stated()].map(size_in_words);
        let detail = format!(
            "This needs more memory than the {room} that is free of the budget of {limit}. Make the model or its data \
             smaller. Deleting jobs or datasets makes room, and so does a larger `--memory`."
        );
        let lacking = total.saturating_sub(self.ceiling()).max(self.budget.small());
        Overrun { shortage: Shortage { detail, lacking, others }, was_crowded }
    }
}

impl Quota for Meter {
    fn grant(&self, held: usize, wanted: usize) -> bool {
        let Reading { memory, refusal } = &mut *self.reading();
        let beyond = |bytes: usize| bytes.saturating_sub(self.reserved()).max(memory.bytes());
        let (held, wanted, small) = (beyond(held), beyond(wanted), self.budget.small());
        let is_queue_ahead = self.claim == Claim::Shared && memory.bytes() <= small && !self.budget.queue().is_empty();
        let rivals = |usage: &Usage| usage.large_work.saturating_sub(wanted);
        let fits = |usage: &Usage| {
            // All but the largest stop while half the room is left, so that one of them gets through.
            let margin = if self.claim == Claim::Shared && rivals(usage) > wanted { usage.large_work } else { 0 };
            wanted <= small || (!is_queue_ahead && usage.total().saturating_add(margin) <= self.ceiling())
        };
        // A vector that grows may be copied, and leave its old place resident.
        if wanted - memory.bytes() > small && self.budget.used().saturating_add(wanted) > self.ceiling() / 2 {
            release_freed_memory();
        }
        if refusal.is_none() {
            let Err(usage) = memory.set_if(wanted, fits) else { return true };
            let others = self.budget.others(&usage).saturating_sub(wanted - memory.bytes());
            let was_crowded = is_queue_ahead || rivals(&usage) > 0;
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

    /// Takes a megabyte at a time, until it is interrupted. Gives whether it was crowded out, if it did not fit.
    fn load(budget: &Budget, claim: Claim, megabytes: usize) -> Result<usize, bool> {
        let interrupt = Interrupt::default();
        let pieces = (0..megabytes).take_while(|_| !interrupt.is_raised()).map(|_| vec![0_u8; MEGABYTE]);
        let outcome = metered(&budget.account(), claim, &interrupt, || pieces.collect::<Vec<_>>());
        outcome.map(|measured| measured.memory.bytes() / MEGABYTE).map_err(|overrun| overrun.was_crowded)
    }

    #[test]
    fn work_is_judged_by_what_it_takes_itself() {
        let budget = Budget::new(144 * MEGABYTE);
        let _stored = budget.charge(60 * MEGABYTE);
        assert_eq!(load(&budget, Claim::Shared, 55), Ok(55));
        assert_eq!(load(&budget, Claim::Shared, 10_000), Err(false));
        assert_eq!(load(&budget, Claim::Slice(30 * MEGABYTE), 70), Ok(40));
        assert!(budget.take_peak() <= 128 * MEGABYTE && budget.used() == 60 * MEGABYTE);
    }

    #[test]
    fn the_smaller_load_gives_way_and_the_smallest_always_fit() {
        let budget = Budget::new(144 * MEGABYTE);
        let mut other = budget.charge_as(Use::Work, 50 * MEGABYTE);
        assert_eq!(load(&budget, Claim::Shared, 20), Err(true));
        other.set(10 * MEGABYTE);
        assert_eq!(load(&budget, Claim::Shared, 100), Ok(100));
        other.set(128 * MEGABYTE);
        assert_eq!(load(&budget, Claim::Shared, 1), Ok(1));
    }
}
