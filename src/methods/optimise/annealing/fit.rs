//! Probes the objective's scale, chooses the schedule, and binds a kernel to it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Map;

use super::AnnealingSpec;
use super::choose::{AnnealingChoice, AnnealingFindings, ObjectiveScale, choose};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::Lengths;
use crate::methods::optimise::annealer::Annealer;
use crate::methods::optimise::objective::ChangeSource;
use crate::methods::optimise::pilot::PilotFindings;
use crate::methods::optimise::policy::POLICY;
use crate::methods::optimise::problem::{Problem, ProblemFit};
use crate::methods::optimise::schedule::Schedule;
use crate::methods::optimise::search::{AcceptanceRule, StochasticSearch};
use crate::methods::proposer::Proposer;
use crate::methods::{FitData, Fitted, Fitter, Sampler, concluding_sampler, misfit, sampler};
use crate::targets::{Space, Totals};

pub struct AnnealingFitter<S: Space> {
    pub spec: AnnealingSpec,
    pub problem: Problem<S>,
    pub lengths: Lengths,
    /// The iterations of the first cycle.
    pub cycle: u64,
    /// The size of the run-off, if the objective is noisy.
    pub runoff: Option<u64>,
    pub has_reals: bool,
}

#[derive(Serialize, Deserialize)]
pub struct AnnealingFit {
    problem: ProblemFit,
    schedule: Schedule,
    is_corrected: bool,
    lengths: Lengths,
}

impl FitData for AnnealingFit {
    const TAG: &'static str = "annealing";
}

impl<S: Space> AnnealingFitter<S> {
    fn probe(&self, interrupt: &Interrupt) -> Result<AnnealingFindings> {
        let (spec, problem) = (&self.spec, &self.problem);
        let scale = if spec.start.and(spec.end).or(spec.c).is_some() {
            ObjectiveScale::NotNeeded
        } else if let Some((hot, cold)) = self.known_temperatures() {
            ObjectiveScale::Known(hot, cold)
        } else {
            ObjectiveScale::Measured(PilotFindings::probe(problem, &POLICY.pilot, interrupt)?)
        };
        // Uncorrected moves favour a higher density, and so short tours and cheap paths.
        let is_favoured = match problem.change_source {
            ChangeSource::LogDensity => true,
            ChangeSource::Total(_) => !problem.maximises,
            ChangeSource::Evaluation => false,
        };
        Ok(AnnealingFindings {
            scale,
            sweep: problem.sweep(),
            has_reals: self.has_reals,
            is_noisy: problem.objective.is_noisy,
            has_favourable_moves: is_favoured && matches!(problem.proposer, Proposer::Default),
        })
    }

    fn known_temperatures(&self) -> Option<(f64, f64)> {
        match self.problem.change_source {
            ChangeSource::LogDensity => self.problem.states.facts.temperatures,
            ChangeSource::Total(total) => self.problem.space().totals()?.named_totals().get(total)?.temperatures,
            ChangeSource::Evaluation => None,
        }
    }
}

impl<S: Space> Fitter for AnnealingFitter<S> {
    type Fit = AnnealingFit;

    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<AnnealingFit>> {
        let findings = self.probe(interrupt)?;
        let AnnealingChoice { schedule, is_corrected, reason } =
            choose(&self.spec, self.cycle, &findings, &POLICY.annealing);
        let data = AnnealingFit { problem: self.problem.fit(), schedule, is_corrected, lengths: self.lengths };
        Ok(Fitted { data, clauses: Vec::from_iter(reason.map(str::to_owned)) })
    }

    fn bind(&self, fit: AnnealingFit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let AnnealingFit { problem, schedule, is_corrected, lengths } = fit;
        if schedule.hold == 0 || schedule.cycle == 0 {
            return Err(misfit("its cooling schedule has no iterations"));
        }
        let problem = self.problem.with_fit(problem, interrupt)?;
        let mut profile = problem.profile(self.spec.report(&schedule, self.runoff), lengths.checked()?);
        profile.pinned = Map::from_iter([("type".into(), "annealing".into()), ("cycle".into(), schedule.cycle.into())]);
        Ok(match self.runoff {
            None => sampler(Annealer { problem, schedule, is_corrected, profile }),
            Some(runoff) => {
                let rule = AcceptanceRule::Annealing { schedule, observations: self.spec.observations };
                concluding_sampler(StochasticSearch::new(problem, rule, runoff, profile))
            }
        })
    }
}
