//! Approximates a target before its chains start: its modes, a Student-t proposal, and bounds on its density.

mod bfgs;
mod importance;
mod modes;
mod proposal;
mod squeeze;
mod student;
mod uphill;

pub use modes::find_modes;
pub use proposal::{FittedProposal, FreeParameters, fit_proposal};
pub use squeeze::Squeeze;
pub use student::Student;
pub use uphill::move_starts_uphill;

use super::continuous::ContinuousProblem;
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::Density;

/// The evaluator and the random stream that the steps of one fit use in turn.
pub struct Trial<'a> {
    pub density: Box<dyn Density>,
    /// Roughly the nanoseconds of one gradient.
    pub gradient_cost: f64,
    pub rng: Rng,
    pub interrupt: &'a Interrupt,
}

impl<'a> Trial<'a> {
    pub fn new(problem: &ContinuousProblem, interrupt: &'a Interrupt) -> Self {
        let rng = stream(problem.seed, Purpose::Trial, 0);
        Self { density: problem.density(interrupt), gradient_cost: problem.target.cost, rng, interrupt }
    }
}
