//! The method of a request that names none.
//!
//! On reals it is an independence sampler where that is clearly safe, and otherwise NUTS. That is settled in three
//! steps: `probe` the target, `choose` by the [`Policy`], and `fit` what was chosen.

mod choose;
mod fit;
pub mod policy;
mod probe;

use std::sync::Arc;

pub use policy::{POLICY, Policy};

use self::choose::choose;
use self::fit::{DefaultKernel, fit};
use self::probe::{Probe, probe};
use super::continuous::{ContinuousFit, ContinuousProblem};
use super::{CheckedMethod, Fitted, Fitter, Method, Sampler, Setup, discrete, integers, optimise};
use crate::fault::Result;
use crate::interrupt::Interrupt;

pub fn check_default(setup: &Setup) -> Result<CheckedMethod> {
    if setup.objective.is_some() {
        let annealing = optimise::AnnealingSpec::default().check(setup)?;
        Ok(annealing.because("the request has an objective, so the method is `annealing`"))
    } else if let Some(model) = integers::model(&setup.target) {
        integers::check_default(model, setup)
    } else if let Some(checked) = discrete::default(setup) {
        checked
    } else {
        Ok(CheckedMethod::new(ContinuousDefault(ContinuousProblem::new(setup)?)))
    }
}

struct ContinuousDefault(ContinuousProblem);

impl Fitter for ContinuousDefault {
    type Fit = ContinuousFit<DefaultKernel>;

    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<Self::Fit>> {
        let Probe { findings, problem, mut trial } = probe(self.0.clone(), &POLICY, interrupt)?;
        let choice = choose(&findings, &POLICY);
        Ok(fit(choice, problem, &POLICY, &mut trial))
    }

    fn bind(&self, fit: Self::Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let (problem, kernel) = self.0.with_fit(fit)?;
        kernel.bind(problem, interrupt)
    }
}
