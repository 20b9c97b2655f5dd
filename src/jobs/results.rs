//! What can be read from a job besides its draws: its settings, the best state, and the request that reproduces it.

use std::sync::Arc;

use serde_json::{Value, json};

use super::entry::StoppedBy;
use super::error::{Error, Result};
use super::job::Job;
use super::state::{JobState, stored_layout};
use crate::draws::RunSettings;
use crate::fault::fault;
use crate::methods::{BestAnswer, MethodSpec};

impl Job {
    /// The method that runs, or before one is set up the one that the request names.
    pub(super) fn method(&self, state: &JobState) -> Option<MethodSpec> {
        MethodSpec::from_report(state.sampler.as_ref().map_or(&self.header.method, |sampler| &sampler.method))
    }

    pub fn run_settings(&self) -> RunSettings {
        let (seed, state) = (self.header.seed, self.state());
        let Some(sampler) = &state.sampler else { return RunSettings { seed, thin: 1, ..RunSettings::default() } };
        let method = self.method(&state);
        RunSettings {
            method: method.as_ref().map_or("", MethodSpec::name),
            hmc_engine: method.as_ref().and_then(MethodSpec::stan_engine),
            seed,
            warmup: sampler.warmup,
            thin: sampler.thin,
        }
    }

    /// How often each state's proposals were accepted and rejected, in all chains; empty for most targets.
    pub fn proposals(&self) -> Vec<[u64; 2]> {
        let reports: Vec<_> = self.state().counted_chains().map(|(_, chain)| chain.report.clone()).collect();
        let mut totals = vec![[0; 2]; reports.iter().map(|report| report.findings.proposals.len()).max().unwrap_or(0)];
        for report in reports {
            for (total, [accepted, rejected]) in totals.iter_mut().zip(&report.findings.proposals) {
                *total = [total[0] + accepted, total[1] + rejected];
            }
        }
        totals
    }

    /// The request with its seed. Where the clock, the budget or a user ended the job, `draws` replaces the stop rule.
    pub fn spec(&self) -> Result<Value> {
        let mut spec: Value = crate::wire::parse_stored(&self.header.request)?;
        let fields = spec.as_object_mut().ok_or(Error::Panicked)?;
        fields.insert("seed".into(), self.header.seed.into());
        let state = self.state();
        let Some((draws, sampler)) = fixed_draws(&state).zip(state.sampler.as_ref()) else { return Ok(spec) };
        fields.shift_remove("stop");
        fields.insert("draws".into(), draws.into());
        if !sampler.pinned.is_empty() {
            let mut method = fields.get("method").and_then(Value::as_object).cloned().unwrap_or_default();
            method.entry("type").or_insert_with(|| sampler.method["type"].clone());
            method.extend(sampler.pinned.clone());
            fields.extend([("method".into(), method.into()), ("thin".into(), sampler.thin.into())]);
        }
        Ok(spec)
    }

    pub async fn best(self: &Arc<Self>) -> Result<Arc<Value>> {
        if !self.header.optimises {
            return Err(fault!(
                "This job samples, so it has no best state. Use a method such as `annealing`, or see `frequencies`."
            )
            .into());
        }
        let (termination, revision) = {
            let state = self.state();
            (state.termination.clone(), state.revision)
        };
        let conclusion = match termination {
            Some(termination) if termination.stopped_by == Some(StoppedBy::Cancel) => {
                match self.conclude_late(revision).await {
                    // Its chains can't be taken up in this release.
                    Err(Error::Conflict(_)) => None,
                    conclusion => conclusion?,
                }
            }
            termination => termination.and_then(|termination| termination.conclusion),
        };
        conclusion.map_or_else(|| self.best_so_far(), Ok)
    }

    fn best_so_far(&self) -> Result<Arc<Value>> {
        let layout = stored_layout(&self.header.target_variables)?;
        let state = self.state();
        let maximises = state.sampler.as_ref().and_then(|sampler| sampler.maximises) == Some(true);
        let best =
            BestAnswer::gather(&layout, maximises, state.chains.iter().map(|chain| &chain.report.findings).enumerate());
        let none = || {
            Error::Conflict(
                "No chain has seen an objective that is a number yet. Let the job run, or check the objective.".into(),
            )
        };
        Ok(Arc::new(json!(best.ok_or_else(none)?)))
    }

    /// Cancelling must be prompt, so its run-off waits until someone asks.
    async fn conclude_late(self: &Arc<Self>, revision: u64) -> Result<Option<Arc<Value>>> {
        let mut cached = self.late_conclusion.lock().await;
        if cached.as_ref().is_none_or(|(of, _)| *of != revision) {
            *cached = Some((revision, self.conclude().await?));
        }
        Ok(cached.as_ref().and_then(|(_, conclusion)| conclusion.clone()))
    }

    /// The run-off of a noisy optimisation. Other jobs have none.
    pub(super) async fn conclude(self: &Arc<Self>) -> Result<Option<Arc<Value>>> {
        let saved: Vec<_> = self
            .state()
            .chains
            .iter()
            .filter(|chain| chain.fault.is_none())
            .filter_map(|chain| chain.saved.clone())
            .collect();
        if saved.is_empty() {
            return Ok(None);
        }
        let model = self.model().await?;
        let prepared = self.prepared(&model).await?.clone();
        let run_off = move |interrupt: &_| {
            Ok(prepared.conclude(&saved.iter().map(|saved| &**saved).collect::<Vec<_>>(), interrupt)?)
        };
        Ok(self.tasks.measure(&self.budget, run_off).await?.value.map(Arc::new))
    }
}

/// The draws that a spec must ask for, or `None` if the request as it stands gives them.
fn fixed_draws(state: &JobState) -> Option<u64> {
    let is_timed = state.segment.stop.as_ref().is_some_and(|stop| stop.seconds.is_some());
    let draws = match state.termination.as_ref().map(|termination| termination.stopped_by) {
        None | Some(None) if !state.is_extended => return None,
        Some(Some(StoppedBy::Draws | StoppedBy::Converged | StoppedBy::Objective))
            if !state.is_extended && !is_timed =>
        {
            return None;
        }
        None if state.segment.stop.is_none() => state.segment.to,
        _ => state.common_draws(),
    };
    Some(draws).filter(|draws| *draws > 0)
}
