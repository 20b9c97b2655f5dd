//! Runs one chain for a slice of time, within the memory budget.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::backend::ChainCursor;
use crate::draws::Chunk;
use crate::fault::Fault;
use crate::interrupt::Interrupt;
use crate::jobs::entry::ChainUpdate;
use crate::jobs::error::{Error, Result};
use crate::jobs::memory::{Budget, Measured, MemoryUse, MeterMode, Reservation, metered};
use crate::jobs::scheduling::{QUANTUM, TaskGroup};
use crate::methods::SliceLimit;
use crate::plan::{ChainRunner, Prepared, RestoreError, Slice};

/// The time between two readings of the clock that a slice aims for.
const CLOCK_PERIOD: Duration = Duration::from_micros(100);
/// A slice yields to a new task group no sooner than this.
const SHORTEST_SLICE: Duration = Duration::from_micros(500);
/// The rows of a slice need no reservation: there is one slice to a thread, and its draws are counted next.
const ROWS_BYTES: usize = 4 << 20;

/// How a slice ended.
pub enum SliceOutcome {
    /// The chain advanced, or failed by its own fault.
    Advanced(ChainUpdate),
    /// The interrupt was raised from outside. The chain is as it was before.
    Interrupted,
    /// The chain can't run in this process, through no fault of its own: memory is short, or its saved state does not
    /// fit the model. The chain is as it was before.
    Aborted(Error),
}

/// One chain, with its buffers.
pub struct Slicer {
    prepared: Prepared,
    cursor: ChainCursor,
    runner: Option<ChainRunner>,
    /// How long saving the chain last took. A chain with a large state gets longer slices.
    overhead: Duration,
    /// The measured size of the chain's buffers, and a reservation for the part of it above the estimate.
    held: usize,
    excess: Reservation,
}

impl Slicer {
    /// The caller has reserved the profile's `chain_bytes` of `budget`.
    pub fn new(prepared: Prepared, cursor: ChainCursor, budget: &Budget) -> Self {
        let excess = budget.charge_as(MemoryUse::Running, 0);
        Self { prepared, cursor, runner: None, overhead: Duration::ZERO, held: 0, excess }
    }

    pub fn cursor(&self) -> &ChainCursor {
        &self.cursor
    }

    /// Runs towards `draws` draws for about `time`, within a quantum of `tasks`. It raises `interrupt` if the chain
    /// outgrows the budget. A panic counts as the chain's failure.
    pub fn slice(&mut self, draws: u64, time: Duration, tasks: &TaskGroup, interrupt: &Interrupt) -> SliceOutcome {
        let mut limit = TimeLimit::new(tasks, time, self.overhead);
        let attempt = || match self.advance_within_budget(draws, &mut limit, interrupt) {
            Ok(Some(slice)) => SliceOutcome::Advanced(self.update(slice)),
            Ok(None) => SliceOutcome::Interrupted,
            Err(error) => SliceOutcome::Aborted(error),
        };
        let outcome = catch_unwind(AssertUnwindSafe(attempt))
            .unwrap_or_else(|_| SliceOutcome::Advanced(self.failure(Error::Panicked.into())));
        if let SliceOutcome::Advanced(update) = &outcome {
            (self.cursor.saved, self.cursor.report) = (Some(update.saved.clone()), update.report.clone());
        }
        outcome
    }

    /// The slice is metered, since a program may need far more than its estimate, as for large local variables.
    fn advance_within_budget(
        &mut self,
        draws: u64,
        limit: &mut TimeLimit<'_>,
        interrupt: &Interrupt,
    ) -> Result<Option<Slice>> {
        let (budget, estimate) = (self.excess.budget().clone(), self.prepared.profile().chain_bytes);
        let mode = MeterMode::Slice(estimate.saturating_sub(self.held) + ROWS_BYTES);
        let measured = metered(&budget, mode, interrupt, || self.advance(draws, limit, interrupt));
        let Measured { value, growth, .. } = measured.map_err(|overrun| Error::NoMemory(overrun.shortage))?;
        let rows = value.iter().flatten().map(|slice| slice.warmup.capacity() + slice.draws.capacity()).sum::<usize>();
        self.held = self.held.saturating_add_signed(growth).saturating_sub(rows * size_of::<f64>());
        self.excess.set(self.held.saturating_sub(estimate));
        value
    }

    fn advance(&mut self, draws: u64, limit: &mut TimeLimit<'_>, interrupt: &Interrupt) -> Result<Option<Slice>> {
        let runner = match (&mut self.runner, &self.cursor.saved) {
            (Some(runner), _) => runner,
            (none, None) => none.insert(self.prepared.start(self.cursor.chain)),
            (none, Some(saved)) => match self.prepared.restore(saved, interrupt) {
                Ok(runner) => none.insert(runner),
                Err(RestoreError::Interrupted) => return Ok(None),
                Err(cause) => return Err(Error::unresumable(self.cursor.chain, cause)),
            },
        };
        Ok(runner.advance(draws, limit, interrupt))
    }

    fn update(&mut self, slice: Slice) -> ChainUpdate {
        let ChainCursor { chain, report, .. } = &self.cursor;
        let runner = self.runner.as_ref().expect("a slice was drawn");
        let width = self.prepared.layout().width();
        let chunks = |rows: &[f64]| Vec::from_iter((!rows.is_empty()).then(|| Arc::new(Chunk::from_rows(rows, width))));
        let (from, warmup, draws) = (report.counts.iterations, chunks(&slice.warmup), chunks(&slice.draws));
        let began = Instant::now();
        let (saved, report) = (runner.save().into(), Arc::new(runner.report().into()));
        self.overhead = began.elapsed().min(QUANTUM / 4);
        ChainUpdate { chain: *chain, from, warmup, draws, saved, report, fault: slice.fault }
    }

    fn failure(&self, fault: Fault) -> ChainUpdate {
        let ChainCursor { chain, saved, report } = self.cursor.clone();
        let from = report.counts.iterations;
        ChainUpdate {
            chain,
            from,
            warmup: Vec::new(),
            draws: Vec::new(),
            saved: saved.unwrap_or_default(),
            report,
            fault: Some(fault),
        }
    }
}

/// Ends a slice by the clock. It doubles the iterations between readings while they are quick. The first batch is
/// always one iteration, so every slice makes progress.
struct TimeLimit<'a> {
    tasks: &'a TaskGroup,
    began: Instant,
    least: Duration,
    most: Duration,
    iterations: u64,
    last: Duration,
}

impl<'a> TimeLimit<'a> {
    /// A slice lasts long enough that `overhead`, the time to save the chain, is a small part of it.
    fn new(tasks: &'a TaskGroup, time: Duration, overhead: Duration) -> Self {
        let least = SHORTEST_SLICE.max(4 * overhead);
        Self { tasks, began: Instant::now(), least, most: time.max(4 * least), iterations: 0, last: Duration::ZERO }
    }
}

impl SliceLimit for TimeLimit<'_> {
    fn next_iterations(&mut self) -> u64 {
        let now = self.began.elapsed();
        if self.iterations > 0 && (now >= self.most || (now >= self.least && self.tasks.should_yield())) {
            return 0;
        }
        let took = now - std::mem::replace(&mut self.last, now);
        self.iterations = if took < CLOCK_PERIOD { 2 * self.iterations } else { self.iterations / 2 }.max(1);
        self.iterations
    }
}
