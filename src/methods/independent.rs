//! The independence sampler: Metropolis-Hastings with one fixed proposal.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::fit::{Freedom, Student, Survey, fit, survey};
use super::reals::{Reals, check_fatal, finite_or_impossible, record};
use super::slice::{Located, Slicer};
use super::{Iteration, Kernel, Method, Preparation, Profile, Setup, Step, accept, sampler};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::linalg::{Matrix, add_scaled};
use crate::random::{Purpose, Rng, stream};
use crate::table::MatrixSource;
use crate::targets::{Density, Target, check_mean, covariance_factor};
use crate::wire::{self, Number};

/// Proposals don't depend on the state, so this many are evaluated in one pass over the data.
const BATCH: usize = 16;
const PILOT_SWEEPS: u64 = 300;

/// Proposes from a fixed Student-t or normal law on the unconstrained scale. What is not given is fitted at the mode.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct IndependentSpec {
    mean: Option<Vec<f64>>,
    /// The scale matrix, which is the covariance where `df` is infinite.
    covariance: Option<MatrixSource>,
    /// Degrees of freedom, at least 1; `"Infinity"` gives a normal law.
    #[schema(value_type = Option<Number>)]
    df: Option<f64>,
}

impl Method for IndependentSpec {
    fn suits(target: &Arc<dyn Target>) -> bool {
        Reals::suit(target)
    }

    fn check(&self, setup: &Setup) -> Result<Preparation> {
        let reals = Reals::new(setup)?;
        let given = self.given(reals.dimension(), setup).within("method")?;
        Ok(Box::new(move |interrupt| {
            let proposal = given.complete(&reals, interrupt)?;
            Ok(sampler(Independent { reals: reals.clone(), proposal, thin: 1 }))
        }))
    }
}

impl IndependentSpec {
    fn given(&self, dimension: usize, setup: &Setup) -> Result<Given> {
        if dimension > limits::PROPOSAL_DIMENSION {
            return Err(fault!(
                "`independent` serves up to {} coordinates, and the target has {dimension}. Use `nuts`.",
                limits::PROPOSAL_DIMENSION
            )
            .within("type"));
        }
        if self.df.is_some_and(|df| df < 1.0 || df.is_nan()) {
            return Err(fault!("`df` must be at least 1, or \"Infinity\" for a normal proposal.").within("df"));
        }
        if let Some(mean) = &self.mean {
            check_mean(mean).within("mean")?;
            if mean.len() != dimension {
                return Err(fault!("The mean has {} entries, and the target has {dimension} coordinates.", mean.len())
                    .within("mean"));
            }
        }
        let factor = |source: &MatrixSource| covariance_factor(&source.open_square(setup.datasets)?.matrix, dimension);
        Ok(Given {
            mean: self.mean.clone(),
            factor: self.covariance.as_ref().map(factor).transpose().within("covariance")?,
            df: self.df,
        })
    }
}

struct Given {
    mean: Option<Vec<f64>>,
    factor: Option<Matrix>,
    df: Option<f64>,
}

impl Given {
    fn complete(&self, reals: &Reals, interrupt: &Interrupt) -> Result<Student> {
        let (density, rng) = (&mut *reals.density(interrupt), &mut stream(reals.seed, Purpose::Trial, 0));
        let (mean, factor) = match (self.mean.clone(), self.factor.clone()) {
            (Some(mean), Some(factor)) => (mean, factor),
            (mean, factor) => {
                let guess = first_guess(reals, density, rng, interrupt)?;
                (mean.unwrap_or(guess.mean), factor.unwrap_or(guess.factor))
            }
        };
        let centre = Student::new(mean, factor, self.df.unwrap_or(f64::INFINITY));
        if self.df.is_some() && self.factor.is_some() {
            return Ok(centre);
        }
        let freedom = Freedom { moves_mean: self.mean.is_none(), reshapes: self.factor.is_none(), df: self.df };
        Ok(fit(&centre, freedom, density, reals.target.cost(), rng, interrupt)?.proposal)
    }
}

/// The normal law at the mode. Where there is not exactly one, the moments of short runs from every start.
fn first_guess(reals: &Reals, density: &mut dyn Density, rng: &mut Rng, interrupt: &Interrupt) -> Result<Student> {
    if !reals.target.has_walls()
        && let Survey::Modes(modes) = survey(reals, density, rng, interrupt)?
    {
        return match modes.as_slice() {
            [mode] => Ok(mode.normal.clone()),
            _ => pilot(modes.iter().map(|mode| &mode.normal.mean), density, rng, interrupt),
        };
    }
    pilot(reals.starts.iter(), density, rng, interrupt)
}

fn pilot<'a>(
    starts: impl Iterator<Item = &'a Vec<f64>>,
    density: &mut dyn Density,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Student> {
    let mut draws = Matrix::default();
    for start in starts.take(8) {
        let mut here = Located { log_density: density.log_density(start), position: start.clone() };
        let mut slicer = Slicer::new(start.len());
        for at in (0..PILOT_SWEEPS).map(|index| Iteration { index, warmup: PILOT_SWEEPS / 3 }) {
            for coordinate in 0..start.len() {
                interrupt.check()?;
                slicer.update(coordinate, &mut here, density, rng, at);
            }
            if !at.is_warmup() {
                draws.values.extend_from_slice(&here.position);
                (draws.rows, draws.columns) = (draws.rows + 1, start.len());
            }
        }
    }
    let mut mean = vec![0.0; draws.columns];
    (0..draws.rows).for_each(|row| add_scaled(&mut mean, (draws.rows as f64).recip(), draws.row(row)));
    let centred =
        Matrix::from_fn(draws.rows, draws.columns, |i, j| (draws[(i, j)] - mean[j]) / (draws.rows as f64).sqrt());
    let mut covariance = centred.transposed().times(&centred);
    (0..mean.len()).for_each(|i| covariance[(i, i)] *= 1.01);
    let factor = covariance.cholesky().ok_or_else(|| {
        fault!("No proposal could be fitted. Give `mean` and `covariance`, or use `nuts`.").within("method")
    })?;
    Ok(Student::new(mean, factor, f64::INFINITY))
}

pub struct Independent {
    pub reals: Reals,
    pub proposal: Student,
    /// Unless the request gives one.
    pub thin: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct IndependentState {
    here: Located,
    /// log(p/q) here.
    log_ratio: f64,
    /// A batch of proposals, of which `used` have had their turn.
    positions: Vec<f64>,
    log_densities: [f64; BATCH],
    log_proposals: [f64; BATCH],
    used: usize,
}

impl Kernel for Independent {
    type State = IndependentState;
    type Scratch = Box<dyn Density>;

    fn profile(&self) -> Profile {
        let method = json!({"type": "independent", "df": Number(self.proposal.df)});
        Profile {
            thin: self.reals.thin.unwrap_or(self.thin),
            ..self.reals.profile(method, 4 * BATCH as u64, BATCH + 1)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        self.reals.density(interrupt)
    }

    fn start(&self, chain: usize, density: &mut Self::Scratch, _: &mut Rng) -> Result<IndependentState> {
        let position = self.reals.starts[chain].clone();
        let log_density = density.log_density(&position);
        Ok(IndependentState {
            log_ratio: log_density - self.proposal.log_density(self.proposal.squared_radius(&position)),
            positions: vec![0.0; BATCH * position.len()],
            here: Located { position, log_density },
            log_densities: [0.0; BATCH],
            log_proposals: [0.0; BATCH],
            used: BATCH,
        })
    }

    #[inline]
    fn step(
        &self,
        state: &mut IndependentState,
        density: &mut Self::Scratch,
        rng: &mut Rng,
        _: Iteration,
    ) -> Result<Step> {
        let dimension = self.proposal.dimension();
        if state.used == BATCH {
            for (position, log_proposal) in state.positions.chunks_mut(dimension).zip(&mut state.log_proposals) {
                *log_proposal = self.proposal.log_density(self.proposal.draw(position, rng));
            }
            density.log_densities(&state.positions, &mut state.log_densities);
            check_fatal(&mut **density)?;
            state.used = 0;
        }
        let turn = state.used;
        state.used += 1;
        let log_density = finite_or_impossible(state.log_densities[turn]);
        let log_ratio = log_density - state.log_proposals[turn];
        let accepted = accept(log_ratio - state.log_ratio, rng);
        if accepted {
            state.here.position.copy_from_slice(&state.positions[turn * dimension..][..dimension]);
            (state.here.log_density, state.log_ratio) = (log_density, log_ratio);
        }
        Ok(Step::proposal(accepted))
    }

    fn record(
        &self,
        state: &IndependentState,
        density: &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        record(&mut **density, &state.here.position, &[state.here.log_density], rng, row)
    }

    fn tuned(&self, _: &IndependentState) -> Map<String, Value> {
        Map::from_iter([("df".to_owned(), wire::number(self.proposal.df, false))])
    }
}
