//! Diagnostics on the pool's threads. Those of a running job are rate-limited, so that polling does not slow it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Deserialize;
use utoipa::IntoParams;

use super::error::Result;
use super::job::Job;
use super::memory::footprint::{check_scratch, reserve_scratch};
use super::memory::{MemoryUse, Reservation};
use super::resources::Resources;
use super::state::JobState;
use crate::diagnostics::{
    Diagnostics, SamplerFacts, Scratch, Summary, scratch_bytes, summarise, verdict_from_summaries,
};
use crate::draws::Draws;
use crate::fault::Within;
use crate::methods::Phase;

/// The share of a running job's time that one kind of request for its diagnostics may take.
const DUTY: f64 = 0.06;
/// Diagnostics that take less time than this are never limited.
const NEGLIGIBLE: Duration = Duration::from_millis(5);
const CACHED_SCOPES: usize = 4;
/// Roughly the memory of one variable's summary, with its name.
const SUMMARY_BYTES: usize = size_of::<Summary>() + 64;

/// Which draws to diagnose.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DiagnosticsScope {
    /// Variables or elements, separated by commas; all by default.
    pub variables: Option<String>,
    /// Drops this many draws from the start of each chain.
    pub discard: Option<usize>,
    /// Uses one draw in this many.
    #[param(minimum = 1)]
    pub thin: Option<usize>,
}

/// The latest answers. Its lock is held while one is computed, so that concurrent clients share the work.
#[derive(Default)]
pub struct DiagnosticsCache(tokio::sync::Mutex<Vec<CachedDiagnostics>>);

struct CachedDiagnostics {
    scope: DiagnosticsScope,
    diagnostics: Arc<Diagnostics>,
    /// The job's revision, if they covered all its draws then.
    revision: Option<u64>,
    draws: usize,
    cost: Duration,
    finished: Instant,
    _memory: Reservation,
}

impl CachedDiagnostics {
    /// How many draws can be diagnosed now within [`DUTY`] of the time since these were finished.
    fn affordable_draws(&self) -> usize {
        let allowance = self.finished.elapsed().mul_f64(DUTY).max(NEGLIGIBLE);
        if self.cost <= NEGLIGIBLE {
            usize::MAX
        } else {
            (self.draws as f64 * allowance.div_duration_f64(self.cost)) as usize
        }
    }
}

impl Job {
    pub async fn diagnose(self: &Arc<Self>, scope: DiagnosticsScope) -> Result<Arc<Diagnostics>> {
        let mut cache = self.diagnoses.0.lock().await;
        let (draws, facts, revision, is_running) = {
            let state = self.state();
            (
                self.draws_in(&state, None, Phase::Sampling)?,
                self.sampler_facts(&state),
                state.revision,
                state.termination.is_none(),
            )
        };
        let draws = draws.narrow(scope.discard, scope.thin)?;
        let earlier = cache.iter().find(|earlier| earlier.scope == scope);
        // An answer on part of the draws is recomputed only once it can cover twice as many, which bounds the work.
        let count = earlier
            .filter(|earlier| is_running && earlier.draws > 0)
            .map_or(usize::MAX, CachedDiagnostics::affordable_draws)
            .min(draws.len());
        if let Some(earlier) = earlier
            .filter(|earlier| earlier.revision == Some(revision) || (count < draws.len() && count < 2 * earlier.draws))
        {
            return Ok(earlier.diagnostics.clone());
        }
        let (began, revision) = (Instant::now(), (count == draws.len()).then_some(revision));
        let draws = draws.take(count).load(|draws| draws.select(scope.variables.as_deref())).await?;
        let diagnostics = Arc::new(self.resources.diagnose(draws, scope.variables.as_deref(), facts).await?);
        cache.retain(|earlier| earlier.scope != scope);
        cache.truncate(CACHED_SCOPES - 1);
        let memory = self.resources.budget().charge(diagnostics.variables.len() * SUMMARY_BYTES);
        let (cost, finished) = (began.elapsed(), Instant::now());
        cache.insert(
            0,
            CachedDiagnostics {
                scope,
                diagnostics: diagnostics.clone(),
                revision,
                draws: count,
                cost,
                finished,
                _memory: memory,
            },
        );
        Ok(diagnostics)
    }

    pub(super) fn sampler_facts(&self, state: &JobState) -> SamplerFacts {
        let counts = || state.counted_chains().map(|(index, chain)| (index + 1, chain.report.counts));
        let sampled: f64 = counts().map(|(_, counts)| counts.sampled_iterations as f64).sum();
        SamplerFacts {
            remedies: Some(self.method(state).map(|method| method.remedies()).unwrap_or_default()),
            acceptance_rate: (sampled > 0.0)
                .then(|| counts().map(|(_, counts)| counts.acceptances).sum::<f64>() / sampled),
            divergences: counts().map(|(_, counts)| counts.divergences).sum(),
            max_depth_hits: counts().map(|(_, counts)| counts.max_depth_hits).sum(),
            stuck_chains: counts().filter(|(_, counts)| counts.moves == 0).map(|(number, _)| number).collect(),
            has_one_state: state.sampler.as_ref().is_some_and(|sampler| sampler.has_one_state),
            is_optimisation: self.header.optimises,
        }
    }
}

impl Resources {
    /// Where the budget has no scratch space for all draws, they are thinned, and the advice says so.
    pub async fn diagnose(&self, draws: Draws, variables: Option<&str>, facts: SamplerFacts) -> Result<Diagnostics> {
        let columns = draws.select(variables).within("variables")?;
        let (budget, thin) = (self.budget().account(), self.affordable_thin(&draws));
        let (draws, tasks, count) = (draws.thin(thin), self.pool().task_group(), columns.len());
        let scratch = scratch_bytes(draws.chains(), draws.len());
        let (_memory, workers) = reserve_scratch(&budget, scratch, tasks.threads().min(count)).await?;
        let view = draws.clone();
        let summaries = tasks
            .spread(count, workers, move |scratch: &mut Scratch, index| summarise(&view, columns[index], scratch))
            .await?;
        let mut diagnostics = tasks.run(move || verdict_from_summaries(&draws, summaries, &facts)).await?;
        if thin > 1 {
            let advice = format!(
                "These figures cover one draw in {thin}: the memory budget has no room to work on more. Raise `--memory` to cover all."
            );
            diagnostics.advice.push(advice);
        }
        Ok(diagnostics)
    }

    /// The least thinning whose scratch space fits. Work up to the budget's `small` size fits even in a full budget.
    fn affordable_thin(&self, draws: &Draws) -> usize {
        let (budget, scratch) = (self.budget(), |draws_each: usize| scratch_bytes(draws.chains(), draws_each));
        let usage = budget.usage();
        let free = budget.free().saturating_sub(usage.of(MemoryUse::Upload) + usage.of(MemoryUse::Download));
        // An eighth is left as a margin, since running chains may take some of the free memory meanwhile.
        if scratch(draws.len()) <= budget.small().max(free - free / 8) {
            return 1;
        }
        let room = budget.small().max(free / 2);
        draws.len().div_ceil(((room - scratch(0)) / (scratch(1) - scratch(0))).max(1))
    }

    /// Runs work that needs scratch space for one variable of `draws` at a time, such as a series or a plot.
    pub async fn compute_on_columns<T: Send + 'static>(
        &self,
        draws: &Draws,
        work: impl Fn(&crate::interrupt::Interrupt) -> crate::fault::Result<T> + Send + 'static,
    ) -> Result<T> {
        let bytes = scratch_bytes(draws.chains(), draws.len());
        check_scratch(self.budget(), bytes)?;
        self.compute(move |interrupt| Ok(crate::heap::check_room(bytes).and_then(|()| work(interrupt))?)).await
    }
}
