//! Step 3: turns the choice into a fit, from which any process can bind the same kernel.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::DiscreteDefault;
use super::choose::{DiscreteChoice, DiscreteKernel};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::discrete::exact::ExactDraws;
use crate::methods::discrete::policy::DiscretePolicy;
use crate::methods::discrete::sweeps::TemperedSweeps;
use crate::methods::lengths::Lengths;
use crate::methods::thinning::ThinningTrial;
use crate::methods::{FitData, Fitted, Sampler, misfit, sampler};
use crate::random::Rng;
use crate::targets::{DirectSampler, DirectSampling, ExactSampler, Init, RandomStart};

#[derive(Serialize, Deserialize)]
pub struct DiscreteFit {
    kernel: DiscreteKernel,
    lengths: Lengths,
}

impl FitData for DiscreteFit {
    const TAG: &'static str = "default on a discrete space";
}

/// Sweeps take what the request leaves out of `warmup` and `thin` from a trial, which has dispersed starts of its own.
pub fn fit<S: RandomStart + DirectSampling>(
    DiscreteChoice { kernel, most_thin, reason }: DiscreteChoice,
    method: &DiscreteDefault<S>,
    policy: &DiscretePolicy,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Fitted<DiscreteFit>> {
    let (given, mut clauses) = (method.given, vec![reason]);
    let mut lengths = given.or(0, 1);
    if let DiscreteKernel::Sweeps { ladder, independence_steps } = &kernel
        && (given.warmup.is_none() || given.thin.is_none())
    {
        let sweeps = method.sweeps(ladder.clone(), *independence_steps, lengths)?;
        let (space, scratch) = (&method.problem.space, &mut method.problem.space.scratch(interrupt));
        let mut start = || space.start(&Init::default(), scratch, rng).map(|state| sweeps.replicas(state));
        let states = [start()?, start()?];
        let trial = ThinningTrial { kernel: &sweeps, width: method.width, most_thin, policy: &policy.thinning };
        let found = trial.run(states, |_| true, rng, interrupt)?;
        lengths = given.or(policy.thinning.warmup_draws * found.thin, found.thin);
        clauses.extend(given.thin.is_none().then(|| found.clause()));
    }
    Ok(Fitted { data: DiscreteFit { kernel, lengths }, clauses })
}

impl DiscreteFit {
    pub fn bind<S: RandomStart + DirectSampling>(self, method: &DiscreteDefault<S>) -> Result<Arc<dyn Sampler>> {
        let lengths = self.lengths.checked()?;
        match self.kernel {
            DiscreteKernel::ExactDraws => method.exact_draws(lengths).map(sampler),
            DiscreteKernel::Sweeps { ladder, independence_steps } => {
                method.sweeps(ladder, independence_steps, lengths).map(sampler)
            }
        }
    }
}

impl<S: RandomStart + DirectSampling> DiscreteDefault<S> {
    fn exact_draws(&self, lengths: Lengths) -> Result<ExactDraws<S>> {
        let sampler: Arc<dyn ExactSampler<S>> = match self.direct_sampler() {
            Some(DirectSampler::Tabulated(sampler)) => sampler.clone(),
            Some(DirectSampler::LasVegas(sampler)) => sampler.clone(),
            Some(DirectSampler::Rejection(sampler)) => sampler.clone(),
            None => return Err(misfit("it draws exactly, and the target has no exact sampler")),
        };
        Ok(ExactDraws { problem: self.problem.clone(), sampler, lengths })
    }

    fn sweeps(&self, ladder: Vec<f64>, independence_steps: u8, lengths: Lengths) -> Result<TemperedSweeps<S>> {
        if ladder.first() != Some(&1.0) || !ladder.iter().all(|power| (0.0..=1.0).contains(power)) {
            return Err(misfit("its inverse temperatures don't fall from 1"));
        }
        let independence = match (independence_steps, self.direct_sampler()) {
            (0, _) => None,
            (steps, Some(DirectSampler::Rejection(proposal))) => Some((proposal.clone(), steps)),
            _ => return Err(misfit("it takes independence steps, and the target has no proposal for them")),
        };
        Ok(TemperedSweeps { problem: self.problem.clone(), ladder, independence, lengths })
    }
}
