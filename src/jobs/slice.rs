//! Runs one chain for a span of time, and gives a record of it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::entry::Record;
use super::error::Error;
use super::executor::Position;
use super::pool::Lane;
use crate::draws::Chunk;
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::methods::Pace;
use crate::plan::{Prepared, Runner};

/// How often the clock is read.
const STRIDE_TIME: Duration = Duration::from_micros(100);
/// A slice gives way to a newcomer no sooner than this.
const SHORTEST_SLICE: Duration = Duration::from_micros(500);

/// One chain, with its buffers.
pub struct Slicer {
    prepared: Prepared,
    position: Position,
    runner: Option<Runner>,
    /// What it last took to save the chain. A chain with a large state gets longer slices.
    overhead: Duration,
}

impl Slicer {
    pub fn new(prepared: Prepared, position: Position) -> Self {
        Self { prepared, position, runner: None, overhead: Duration::ZERO }
    }

    pub fn position(&self) -> &Position {
        &self.position
    }

    /// Runs towards `draws` draws for about `time`, on a turn of `lane`. Gives `None` if `interrupt` was raised.
    /// A panic, or a saved state that can't be read, is a record of the chain's failure.
    pub fn slice(&mut self, draws: u64, time: Duration, lane: &Lane, interrupt: &Interrupt) -> Option<Record> {
        let least = SHORTEST_SLICE.max(4 * self.overhead);
        let mut pace =
            Timed { lane, began: Instant::now(), least, most: time.max(4 * least), stride: 0, last: Duration::ZERO };
        let record = match catch_unwind(AssertUnwindSafe(|| self.advance(draws, &mut pace, interrupt))) {
            Ok(Ok(record)) => record?,
            Ok(Err(fault)) => self.failure(fault),
            Err(_) => self.failure(Error::Panicked.into()),
        };
        (self.position.saved, self.position.report) = (Some(record.saved.clone()), record.report.clone());
        Some(record)
    }

    fn advance(&mut self, draws: u64, pace: &mut Timed<'_>, interrupt: &Interrupt) -> Result<Option<Record>> {
        let Position { chain, saved, report } = &self.position;
        let runner = match (&mut self.runner, saved) {
            (Some(runner), _) => runner,
            (none, Some(saved)) => none.insert(self.prepared.restore(saved)?),
            (none, None) => none.insert(self.prepared.start(*chain)),
        };
        let Some(slice) = runner.advance(draws, pace, interrupt) else { return Ok(None) };
        let width = self.prepared.layout().width();
        let chunks = |rows: &[f64]| Vec::from_iter((!rows.is_empty()).then(|| Arc::new(Chunk::from_rows(rows, width))));
        let (from, warmup, draws) = (report.counts.iterations, chunks(&slice.warmup), chunks(&slice.draws));
        let began = Instant::now();
        let (saved, report) = (runner.save().into(), Arc::new(runner.report().into()));
        self.overhead = began.elapsed().min(super::pool::TURN / 4);
        Ok(Some(Record { chain: *chain, from, warmup, draws, saved, report, fault: slice.fault }))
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

impl Pace for Timed<'_> {
    fn stride(&mut self) -> u64 {
        let now = self.began.elapsed();
        if self.stride > 0 && (now >= self.most || (now >= self.least && self.lane.should_yield())) {
            return 0;
        }
        let took = now - std::mem::replace(&mut self.last, now);
        self.stride = if took < STRIDE_TIME { 2 * self.stride } else { self.stride / 2 }.max(1);
        self.stride
    }
}
