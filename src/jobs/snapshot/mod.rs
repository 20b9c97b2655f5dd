//! The one way to read a job's draws.
//!
//! [`Job::draws`] gives a [`Snapshot`], which has no values to read. [`Snapshot::load`] takes the columns that the
//! caller will read, computes those of them that are not stored, and gives the [`Draws`].

mod cache;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

pub use cache::ComputedCache;

use super::error::Result;
use super::job::Job;
use super::state::JobState;
use crate::draws::{ComputedColumns, Draws};
use crate::fault::{self, fault};
use crate::methods::Phase;
use crate::plan::DeferredLogDensity;
use crate::variables::LOG_DENSITY;

/// Some draws of a job, as they were at one moment.
pub struct Snapshot {
    job: Arc<Job>,
    phase: Phase,
    draws: Draws,
    /// Each with its columns in `draws`.
    computed: Vec<(Arc<dyn ComputedColumns>, Range<usize>)>,
}

impl Job {
    /// One whole chain, counted from 1, or the draws that all chains that have not failed have in common.
    pub fn draws(self: &Arc<Self>, chain: Option<usize>, phase: Phase) -> Result<Snapshot> {
        self.draws_in(&self.state(), chain, phase)
    }

    /// [`Self::draws`] for a caller that holds the lock on the job's state.
    pub(super) fn draws_in(self: &Arc<Self>, state: &JobState, chain: Option<usize>, phase: Phase) -> Result<Snapshot> {
        if phase == Phase::Warmup && !self.header.keeps_warmup {
            return Err(fault!("The warm-up was not stored. Run the job with `\"keep_warmup\": true`.").into());
        }
        let stored = match chain {
            None => state.stored_draws(state.counted_chains(), phase),
            Some(number) => {
                let count = state.chains.len();
                let index = number.checked_sub(1).filter(|index| *index < count);
                let index =
                    index.ok_or_else(|| fault!("There is no chain {number}. `chain` runs from 1 to {count}."))?;
                state.stored_draws([(index, &state.chains[index])].into_iter(), phase)
            }
        };
        let computed = self.computed_columns(state, &stored);
        Snapshot::new(self.clone(), phase, stored, computed)
    }

    /// Everything that the job computes when it is read. A new kind of computed column needs a line here.
    fn computed_columns(&self, state: &JobState, stored: &Draws) -> Vec<Arc<dyn ComputedColumns>> {
        let defers_log_density = match self.header.stores_fit() {
            true => state.fit.as_ref().is_some_and(|fit| fit.defers_log_density),
            false => has_placeholder_log_density(stored),
        };
        defers_log_density.then(|| Arc::new(DeferredLogDensity) as _).into_iter().collect()
    }
}

/// The files of 0.1.0 and 0.2.0 tell that `lp__` is deferred only by its NaN, which no accepted draw has otherwise.
fn has_placeholder_log_density(stored: &Draws) -> bool {
    stored.layout().get(LOG_DENSITY).filter(|_| !stored.is_empty()).is_some_and(|(_, columns)| {
        let mut first = [0.0];
        stored.read(0, columns.start, 0, &mut first);
        first[0].is_nan()
    })
}

impl Snapshot {
    fn new(job: Arc<Job>, phase: Phase, mut draws: Draws, sources: Vec<Arc<dyn ComputedColumns>>) -> Result<Self> {
        let mut computed = Vec::new();
        for source in sources {
            let columns = draws.declare_computed(source.variable())?;
            computed.push((source, columns));
        }
        Ok(Self { job, phase, draws, computed })
    }

    /// Draws per chain.
    pub fn len(&self) -> usize {
        self.draws.len()
    }

    /// See [`Draws::narrow`].
    pub fn narrow(self, discard: Option<usize>, thin: Option<usize>) -> Result<Self> {
        Ok(Self { draws: self.draws.narrow(discard, thin)?, ..self })
    }

    /// At most the first `count` draws.
    pub fn take(self, count: usize) -> Self {
        Self { draws: self.draws.take(count), ..self }
    }

    /// The draws, with values in every stored column and in all that `columns` lists. Dropping the future cancels the
    /// computation.
    ///
    /// If `columns` fails, nothing is computed. The reader meets the same error, and reports it among its other checks.
    pub async fn load(self, columns: impl FnOnce(&Draws) -> fault::Result<Vec<usize>>) -> Result<Draws> {
        let Self { job, phase, mut draws, computed } = self;
        if computed.is_empty() {
            return Ok(draws);
        }
        let wanted = columns(&draws).unwrap_or_default();
        for (source, columns) in computed {
            if wanted.iter().any(|column| columns.contains(column)) {
                let values = job.computed.values(&job, &source, &draws, phase).await?;
                draws.fill_computed(columns, values);
            }
        }
        Ok(draws)
    }
}
