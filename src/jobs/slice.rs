//! Runs one chain for a span of time, and gives a record of it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::budget::{Budget, Reservation, Shortage, Use};
use super::entry::Record;
use super::error::Error;
use super::executor::Position;
use super::meter::{Claim, Measured, metered};
use super::pool::Lane;
use crate::draws::Chunk;
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::methods::SliceLimit;
use crate::plan::{ChainRunner, Prepared, RestoreError, Slice};

/// How often the clock is read.
const STRIDE_TIME: Duration = Duration::from_micros(100);
/// A slice gives way to a newcomer no sooner than this.
const SHORTEST_SLICE: Duration = Duration::from_micros(500);
/// The rows of a slice need no reservation: there is one slice to a thread, and its draws are counted next.
const ROWS_BYTES: usize = 4 << 20;

/// One chain, with its buffers.
pub struct Slicer {
    prepared: Prepared,
    position: Position,
    runner: Option<ChainRunner>,
    /// What it last took to save the chain. A chain with a large state gets longer slices.
    overhead: Duration,
    budget: Budget,
    /// What its buffers were measured to take, and the part of it that was not foreseen.
    held: usize,
    excess: Reservation,
}

impl Slicer {
    /// The caller has reserved the profile's `chain_bytes` of `budget`.
    pub fn new(prepared: Prepared, position: Position, budget: &Budget) -> Self {
        let (budget, excess) = (budget.clone(), budget.charge_as(Use::Running, 0));
        Self { prepared, position, runner: None, overhead: Duration::ZERO, budget, held: 0, excess }
    }

    pub fn position(&self) -> &Position {
        &self.position
    }

    /// Runs towards `draws` draws for about `time`, on a turn of `lane`. Gives `None` if `interrupt` was raised, and
    /// raises it if the chain outgrows the budget. A panic, or a saved state that can't be read, is a record of the
    /// chain's failure.
    pub fn slice(
        &mut self,
        draws: u64,
        time: Duration,
        lane: &Lane,
        interrupt: &Interrupt,
    ) -> Result<Option<Record>, Shortage> {
        let least = SHORTEST_SLICE.max(4 * self.overhead);
        let mut pace =
            Timed { lane, began: Instant::now(), least, most: time.max(4 * least), stride: 0, last: Duration::ZERO };
        let attempt = || -> Result<Result<_>, Shortage> {
            let slice = self.advance_within_budget(draws, &mut pace, interrupt)?;
            Ok(slice.map(|slice| slice.map(|slice| self.record(slice))))
        };
        let record = match catch_unwind(AssertUnwindSafe(attempt)).unwrap_or(Ok(Err(Error::Panicked.into())))? {
            Ok(Some(record)) => record,
            Ok(None) => return Ok(None),
            Err(fault) => self.failure(fault),
        };
        (self.position.saved, self.position.report) = (Some(record.saved.clone()), record.report.clone());
        Ok(Some(record))
    }

    /// A program may need far more than its estimate, as for large local variables.
    fn advance_within_budget(
        &mut self,
        draws: u64,
        pace: &mut Timed<'_>,
        interrupt: &Interrupt,
    ) -> Result<Result<Option<Slice>>, Shortage> {
        let (budget, estimate) = (self.budget.clone(), self.prepared.profile().chain_bytes);
        let claim = Claim::Slice(estimate.saturating_sub(self.held) + ROWS_BYTES);
        let measured = metered(&budget, claim, interrupt, || self.advance(draws, pace, interrupt));
        let Measured { value, growth, .. } = measured.map_err(|overrun| overrun.shortage)?;
        let rows = value.iter().flatten().map(|slice| slice.warmup.capacity() + slice.draws.capacity()).sum::<usize>();
        self.held = self.held.saturating_add_signed(growth).saturating_sub(rows * size_of::<f64>());
        self.excess.set(self.held.saturating_sub(estimate));
        Ok(value)
    }

    fn advance(&mut self, draws: u64, pace: &mut Timed<'_>, interrupt: &Interrupt) -> Result<Option<Slice>> {
        let runner = match (&mut self.runner, &self.position.saved) {
            (Some(runner), _) => runner,
            (none, Some(saved)) => match self.prepared.restore(saved, interrupt) {
                Err(RestoreError::Interrupted) => return Ok(None),
                restored => none.insert(restored?),
            },
            (none, None) => none.insert(self.prepared.start(self.position.chain)),
        };
        Ok(runner.advance(draws, pace, interrupt))
    }

    fn record(&mut self, slice: Slice) -> Record {
        let Position { chain, report, .. } = &self.position;
        let runner = self.runner.as_ref().expect("a slice was drawn");
        let width = self.prepared.layout().width();
        let chunks = |rows: &[f64]| Vec::from_iter((!rows.is_empty()).then(|| Arc::new(Chunk::from_rows(rows, width))));
        let (from, warmup, draws) = (report.counts.iterations, chunks(&slice.warmup), chunks(&slice.draws));
        let began = Instant::now();
        let (saved, report) = (runner.save().into(), Arc::new(runner.report().into()));
        self.overhead = began.elapsed().min(super::pool::TURN / 4);
        Record { chain: *chain, from, warmup, draws, saved, report, fault: slice.fault }
    }

    fn failure(&self, fault: Fault) -> Record {
        let Position { chain, saved, report } = self.position.clone();
        let from = report.counts.iterations;
        Record {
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

/// Lengthens its strides while they are quick. The first is always one iteration, so every slice gets on.
struct Timed<'a> {
    lane: &'a Lane,
    began: Instant,
    least: Duration,
    most: Duration,
    stride: u64,
    last: Duration,
}

impl SliceLimit for Timed<'_> {
    fn next_iterations(&mut self) -> u64 {
        let now = self.began.elapsed();
        if self.stride > 0 && (now >= self.most || (now >= self.least && self.lane.should_yield())) {
            return 0;
        }
        let took = now - std::mem::replace(&mut self.last, now);
        self.stride = if took < STRIDE_TIME { 2 * self.stride } else { self.stride / 2 }.max(1);
        self.stride
    }
}
