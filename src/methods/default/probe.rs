//! Step 1: finds out what the target is like.

use super::Policy;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::approximate::{
    FittedProposal, FreeParameters, Squeeze, Student, Trial, find_modes, fit_proposal, move_starts_uphill,
};
use crate::methods::continuous::ContinuousProblem;
use crate::methods::recentre::recentre;

/// All that the choice of a method depends on.
pub struct TargetFindings {
    pub dimension: usize,
    /// Roughly the nanoseconds of one gradient.
    pub gradient_cost: f64,
    /// Whether the request gave starts, which are never replaced.
    pub has_init: bool,
    pub landscape: Landscape,
}

pub enum Landscape {
    /// A program with generated quantities and no parameters.
    NoCoordinates,
    /// The density may drop to zero with no warning from its gradient.
    HardConstraints,
    /// There are too many coordinates to search for modes.
    TooLarge,
    /// A search that may matter found no proper mode, as in a funnel or on a ridge.
    NoClearMode,
    /// The normal approximation at each mode that matters, the heaviest first.
    SeveralModes(Vec<Student>),
    OneMode(Box<ModeFindings>),
}

pub struct ModeFindings {
    pub proposal: FittedProposal,
    /// Bounds on the log density about the mode, if the target has them and they pay.
    pub squeeze: Option<Squeeze>,
    /// Roughly the nanoseconds of accepting or rejecting one proposal.
    pub decision_cost: f64,
}

pub struct Probe<'a> {
    pub findings: TargetFindings,
    /// The target and the starts that the findings are about: recentred, and moved uphill.
    pub problem: ContinuousProblem,
    /// Fitting goes on with the same random stream.
    pub trial: Trial<'a>,
}

pub fn probe<'a>(mut problem: ContinuousProblem, policy: &Policy, interrupt: &'a Interrupt) -> Result<Probe<'a>> {
    if problem.dimension() > 0 && !problem.target.has_hard_constraints {
        move_starts_uphill(&mut problem, &policy.uphill, interrupt)?;
        problem = recentre(&problem, &policy.recentring, interrupt)?.unwrap_or(problem);
    }
    let mut trial = Trial::new(&problem, interrupt);
    let findings = TargetFindings {
        dimension: problem.dimension(),
        gradient_cost: problem.target.cost,
        has_init: problem.has_init,
        landscape: explore(&problem, policy, &mut trial)?,
    };
    Ok(Probe { findings, problem, trial })
}

fn explore(problem: &ContinuousProblem, policy: &Policy, trial: &mut Trial) -> Result<Landscape> {
    if problem.dimension() == 0 {
        return Ok(Landscape::NoCoordinates);
    }
    if problem.target.has_hard_constraints {
        return Ok(Landscape::HardConstraints);
    }
    if problem.dimension() > policy.modes.largest_dimension {
        return Ok(Landscape::TooLarge);
    }
    let Some(modes) = find_modes(problem, &policy.modes, trial)? else { return Ok(Landscape::NoClearMode) };
    let [mode] = modes.as_slice() else { return Ok(Landscape::SeveralModes(modes)) };
    let squeeze = Squeeze::around(mode, problem, &policy.squeeze, trial.interrupt)?;
    Ok(Landscape::OneMode(Box::new(ModeFindings {
        proposal: fit_proposal(mode, FreeParameters::ALL, squeeze.as_ref(), &policy.proposal, trial)?,
        decision_cost: squeeze.as_ref().map_or(problem.evaluation_cost(), |squeeze| squeeze.cost),
        squeeze,
    })))
}
