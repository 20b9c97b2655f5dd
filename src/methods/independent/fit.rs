//! The independence sampler's fit, and how a proposal that the request gives in part is completed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::kernel::Independent;
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::linalg::{Matrix, add_scaled};
use crate::methods::approximate::{FreeParameters, Squeeze, Student, Trial, find_modes, fit_proposal};
use crate::methods::continuous::{ContinuousFit, ContinuousProblem, KernelFitter};
use crate::methods::default::POLICY;
use crate::methods::slice::{SlicePoint, SliceSampler};
use crate::methods::{FitData, Fitted, Iteration, Recheck, Sampler, misfit, sampler};
use crate::targets::Envelope;

/// The length of a pilot run, of which the first third is dropped, and the most such runs.
const PILOT_SWEEPS: u64 = 300;
const PILOT_RUNS: usize = 8;

/// It is frozen: see [`FitData`].
#[derive(Serialize, Deserialize)]
pub struct IndependentFit {
    mean: Vec<f64>,
    /// The Cholesky factor of the proposal's scale matrix.
    factor: Matrix,
    df: f64,
    /// Stored, since making it again would take a pass over the data with a cost of the dimension's fourth power.
    pub(super) envelope: Option<Envelope>,
    thin: u64,
}

impl FitData for ContinuousFit<IndependentFit> {
    const TAG: &'static str = "independent";
}

impl IndependentFit {
    pub fn new(proposal: &Student, squeeze: Option<Squeeze>, thin: u64) -> Self {
        let envelope = squeeze.map(|squeeze| squeeze.envelope);
        Self { mean: proposal.mean.clone(), factor: proposal.factor.clone(), df: proposal.df, envelope, thin }
    }

    pub fn bind(self, problem: ContinuousProblem, interrupt: &Interrupt) -> Result<Independent> {
        let (Self { mean, factor, df, envelope, thin }, dimension) = (self, problem.dimension());
        let has_dimension = mean.len() == dimension
            && factor.has_shape(dimension, dimension)
            && envelope.as_ref().is_none_or(|envelope| envelope.has_dimension(dimension));
        if dimension == 0 || !has_dimension {
            return Err(misfit(format!("its proposal is not one of {dimension} coordinates")));
        }
        if !(df >= 1.0 && (1..=limits::THIN).contains(&thin)) {
            return Err(misfit("its `df` or `thin` is out of range"));
        }
        // Bounds on another density would decide moves wrongly, and no chain would notice.
        if let Some(Envelope { centre, value, .. }) = &envelope
            && Recheck::of_log_density(*value, problem.density(interrupt).log_density(centre)) != Recheck::Same
        {
            return Err(misfit("its bounds are those of another log density"));
        }
        Ok(Independent { problem, proposal: Student::new(mean, factor, df), envelope, thin })
    }
}

/// What the request says of the proposal.
pub struct GivenProposal {
    pub mean: Option<Vec<f64>>,
    pub factor: Option<Matrix>,
    pub df: Option<f64>,
}

impl KernelFitter for GivenProposal {
    type Fit = IndependentFit;

    fn fit(&self, problem: &ContinuousProblem, interrupt: &Interrupt) -> Result<Fitted<IndependentFit>> {
        let trial = &mut Trial::new(problem, interrupt);
        let (mean, factor) = match (self.mean.clone(), self.factor.clone()) {
            (Some(mean), Some(factor)) => (mean, factor),
            (mean, factor) => {
                let normal = normal_approximation(problem, trial)?;
                (mean.unwrap_or(normal.mean), factor.unwrap_or(normal.factor))
            }
        };
        let centre = Student::new(mean, factor, self.df.unwrap_or(f64::INFINITY));
        let squeeze = Squeeze::around(&centre, problem, &POLICY.squeeze, interrupt)?;
        if self.df.is_some() && self.factor.is_some() {
            return Ok(Fitted::new(IndependentFit::new(&centre, squeeze, 1)));
        }
        let free = FreeParameters { mean: self.mean.is_none(), scale_matrix: self.factor.is_none(), fixed_df: self.df };
        let proposal = fit_proposal(&centre, free, squeeze.as_ref(), &POLICY.proposal, trial)?;
        let percent = 100.0 * proposal.acceptance_rate();
        Ok(Fitted::new(IndependentFit::new(&proposal.student, squeeze, 1))
            .noting(format!("the fitted proposal was accepted {percent:.0}% of the time in a trial")))
    }

    fn bind(&self, problem: ContinuousProblem, fit: IndependentFit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        fit.bind(problem, interrupt).map(sampler)
    }
}

/// The one at the mode. Where there is not exactly one mode, it has the moments of short pilot runs.
fn normal_approximation(problem: &ContinuousProblem, trial: &mut Trial) -> Result<Student> {
    let modes = if problem.target.has_hard_constraints { None } else { find_modes(problem, &POLICY.modes, trial)? };
    let draws = match modes.as_deref() {
        Some([mode]) => return Ok(mode.clone()),
        Some(modes) => pilot_draws(modes.iter().map(|mode| &mode.mean), trial)?,
        None => pilot_draws(problem.starts.iter(), trial)?,
    };
    normal_with_moments_of(&draws).ok_or_else(|| {
        fault!("No proposal could be fitted. Give `mean` and `covariance`, or use `nuts`.").within("method")
    })
}

/// Draws by slice sampling, a row each.
fn pilot_draws<'a>(starts: impl Iterator<Item = &'a Vec<f64>>, trial: &mut Trial) -> Result<Matrix> {
    let (density, rng, interrupt) = (&mut *trial.density, &mut trial.rng, trial.interrupt);
    let mut draws = Matrix::default();
    for start in starts.take(PILOT_RUNS) {
        let mut here = SlicePoint { log_density: density.log_density(start), position: start.clone() };
        let mut slice_sampler = SliceSampler::new(start.len());
        for at in (0..PILOT_SWEEPS).map(|index| Iteration { index, warmup: PILOT_SWEEPS / 3 }) {
            for coordinate in 0..start.len() {
                interrupt.check()?;
                slice_sampler.update(coordinate, &mut here, density, rng, at);
            }
            if !at.is_warmup() {
                draws.values.extend_from_slice(&here.position);
                (draws.rows, draws.columns) = (draws.rows + 1, start.len());
            }
        }
    }
    Ok(draws)
}

fn normal_with_moments_of(draws: &Matrix) -> Option<Student> {
    let mut mean = vec![0.0; draws.columns];
    (0..draws.rows).for_each(|row| add_scaled(&mut mean, (draws.rows as f64).recip(), draws.row(row)));
    let centred =
        Matrix::from_fn(draws.rows, draws.columns, |i, j| (draws[(i, j)] - mean[j]) / (draws.rows as f64).sqrt());
    let mut covariance = centred.transposed().times(&centred);
    (0..mean.len()).for_each(|i| covariance[(i, i)] *= 1.01);
    Some(Student::new(mean, covariance.cholesky()?, f64::INFINITY))
}
