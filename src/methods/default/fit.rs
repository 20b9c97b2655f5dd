//! Step 3: turns the choice into a fit, from which any process can bind the same kernel.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Policy;
use super::choose::{ChosenMethod, MethodChoice};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::approximate::{Student, Trial};
use crate::methods::continuous::{ContinuousFit, ContinuousProblem, Point};
use crate::methods::gibbs::{RealGibbs, Scan};
use crate::methods::independent::IndependentFit;
use crate::methods::nuts::NutsFit;
use crate::methods::{FitData, Fitted, Sampler, sampler};

/// The kernel that was chosen. It is stored, so variants are only appended.
#[derive(Serialize, Deserialize)]
pub enum DefaultKernel {
    Gibbs,
    Independent(Box<IndependentFit>),
    Nuts(NutsFit),
}

impl FitData for ContinuousFit<DefaultKernel> {
    const TAG: &'static str = "default on reals";
}

pub fn fit(
    choice: MethodChoice,
    mut problem: ContinuousProblem,
    policy: &Policy,
    trial: &mut Trial,
) -> Fitted<ContinuousFit<DefaultKernel>> {
    for (start, distribution) in problem.starts.iter_mut().zip(choice.start_distributions.iter().cycle()) {
        *start = draw_start(distribution, trial);
    }
    let kernel = match choice.method {
        ChosenMethod::Gibbs => DefaultKernel::Gibbs,
        ChosenMethod::Independent { mode, thin } => DefaultKernel::Independent(Box::new(IndependentFit::new(
            &mode.proposal.student,
            mode.squeeze.clone(),
            thin,
        ))),
        ChosenMethod::Nuts { metric, thin } => DefaultKernel::Nuts(NutsFit::new(&problem, &policy.nuts, metric, thin)),
    };
    problem.into_fit(Fitted::new(kernel).noting(choice.reason))
}

/// A draw at which the target can't be evaluated is replaced by the mean.
fn draw_start(distribution: &Student, trial: &mut Trial) -> Vec<f64> {
    let mut position = vec![0.0; distribution.dimension()];
    distribution.draw(&mut position, &mut trial.rng);
    let point = Point::at(position, &mut *trial.density);
    if point.is_finite() && trial.density.take_fatal().is_none() { point.position } else { distribution.mean.clone() }
}

impl DefaultKernel {
    pub fn bind(self, problem: ContinuousProblem, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        match self {
            Self::Gibbs => Ok(sampler(RealGibbs { problem, scan: Scan::Systematic })),
            Self::Independent(fit) => fit.bind(problem, interrupt).map(sampler),
            Self::Nuts(fit) => fit.bind(problem).map(sampler),
        }
    }
}
