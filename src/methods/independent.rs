//! The independence sampler: Metropolis-Hastings with one fixed proposal.
//!
//! Where the target has close bounds, most proposals are accepted or rejected by those alone, just as they would be by
//! the density itself.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::approximate::{Estimated, Freedom, Squeeze, Student, Survey, fit, survey};
use super::continuous::{ContinuousProblem, check_fatal, finite_or_impossible, record};
use super::slice::{SlicePoint, SliceSampler};
use super::{CheckedMethod, Iteration, Kernel, Method, Profile, Recheck, Remedies, Setup, Step, passes, sampler};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::linalg::{Matrix, add_scaled};
use crate::random::{Purpose, Rng, stream, uniform};
use crate::simd::Block;
use crate::table::{Entries, MatrixSource};
use crate::targets::{Bounds, Density, Target, check_mean, covariance_factor};
use crate::variables::Role;
use crate::wire::{self, Number};

/// Proposals don't depend on the state, so this many are evaluated in one pass over the data.
const BATCH: usize = 16;
const PILOT_SWEEPS: u64 = 300;

/// Proposes from a fixed Student-t or normal distribution on the unconstrained scale. What is not given is fitted at the mode.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct IndependentSpec {
    mean: Option<Vec<f64>>,
    /// The scale matrix, which is the covariance where `df` is infinite.
    covariance: Option<MatrixSource>,
    /// Degrees of freedom, at least 1; `"Infinity"` gives a normal distribution.
    #[schema(value_type = Option<Number>)]
    df: Option<f64>,
}

impl Method for IndependentSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suit(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let reals = ContinuousProblem::new(setup)?;
        let given = self.given(reals.dimension(), setup).within("method")?;
        Ok(CheckedMethod::refitting(move |interrupt| given.complete(&reals, interrupt).map(sampler)))
    }

    fn remedies(&self) -> Remedies {
        Remedies {
            stuck_chain: "The proposal misses the target: leave out `mean` and `covariance`, or lower `df`.",
            low_acceptance: Some((0.3, "the proposal fits the target badly. Try the method `nuts`")),
            ..Remedies::default()
        }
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
        let factor = |source: &MatrixSource| read_factor(source, dimension, setup);
        Ok(Given {
            mean: self.mean.clone(),
            factor: self.covariance.as_ref().map(factor).transpose().within("covariance")?,
            df: self.df,
        })
    }
}

/// The factor of a covariance, whose labels may name the parameters in any order.
fn read_factor(source: &MatrixSource, dimension: usize, setup: &Setup) -> Result<Matrix> {
    let mut covariance = source.open(Entries::Covariances, setup.datasets)?;
    let layout = setup.target.layout();
    let columns =
        layout.iter().filter(|(variable, _)| variable.role == Role::Parameter).flat_map(|(_, columns)| columns);
    let names: Vec<String> = columns.take(dimension + 1).map(|column| layout.column_name(column)).collect();
    covariance.arrange(&names, "the parameters");
    setup.warnings.borrow_mut().extend(covariance.warnings.iter().map(|warning| format!("Proposal: {warning}")));
    covariance_factor(&covariance.matrix, dimension)
}

struct Given {
    mean: Option<Vec<f64>>,
    factor: Option<Matrix>,
    df: Option<f64>,
}

impl Given {
    fn complete(&self, reals: &ContinuousProblem, interrupt: &Interrupt) -> Result<Independent> {
        let (density, rng) = (&mut *reals.density(interrupt), &mut stream(reals.seed, Purpose::Trial, 0));
        let (mean, factor) = match (self.mean.clone(), self.factor.clone()) {
            (Some(mean), Some(factor)) => (mean, factor),
            (mean, factor) => {
                let guess = first_guess(reals, density, rng, interrupt)?;
                (mean.unwrap_or(guess.mean), factor.unwrap_or(guess.factor))
            }
        };
        let centre = Student::new(mean, factor, self.df.unwrap_or(f64::INFINITY));
        let squeeze = Squeeze::around(&centre, reals, interrupt)?;
        let freedom = Freedom { moves_mean: self.mean.is_none(), reshapes: self.factor.is_none(), df: self.df };
        let density = &mut Estimated::new(density, squeeze.as_ref());
        let proposal = match self.df.is_some() && self.factor.is_some() {
            true => centre,
            false => fit(&centre, freedom, density, reals.target.cost, rng, interrupt)?.proposal,
        };
        Ok(Independent { reals: reals.clone(), proposal, squeeze, thin: 1 })
    }
}

/// The normal distribution at the mode. Where there is not exactly one, the moments of short runs from every start.
fn first_guess(
    reals: &ContinuousProblem,
    density: &mut dyn Density,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Student> {
    if !reals.target.has_hard_constraints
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
        let mut here = SlicePoint { log_density: density.log_density(start), position: start.clone() };
        let mut slicer = SliceSampler::new(start.len());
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
    pub reals: ContinuousProblem,
    pub proposal: Student,
    /// It changes no move, only how many of them need an evaluation.
    pub squeeze: Option<Squeeze>,
    /// Unless the request gives one.
    pub thin: u64,
}

/// What is known of the densities at a point.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Weight {
    log_density: Bounds,
    log_proposal: f64,
}

impl Weight {
    /// The least and the greatest log ratio of a move from here to `there`.
    #[inline]
    fn log_ratios(&self, there: &Self) -> Bounds {
        let ratio = |side: usize| {
            (there.log_density[side] - there.log_proposal) - (self.log_density[1 - side] - self.log_proposal)
        };
        [ratio(0), ratio(1)]
    }

    /// Gives the number of evaluations that it took.
    fn settle(&mut self, position: &[f64], density: &mut dyn Density) -> u32 {
        let is_open = self.log_density[0] != self.log_density[1];
        if is_open {
            self.log_density = [finite_or_impossible(density.log_density(position)); 2];
        }
        u32::from(is_open)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct IndependentState {
    position: Vec<f64>,
    weight: Weight,
    /// A batch of proposals, of which `used` have had their turn.
    positions: Vec<f64>,
    weights: [Weight; BATCH],
    used: usize,
}

impl Independent {
    fn propose_batch(&self, state: &mut IndependentState, (density, blocks): &mut Buffers, rng: &mut Rng) {
        for (position, weight) in state.positions.chunks_mut(self.proposal.dimension()).zip(&mut state.weights) {
            weight.log_proposal = self.proposal.log_density(self.proposal.draw(position, rng));
        }
        let mut bounds = [[0.0; 2]; BATCH];
        if let Some(squeeze) = &self.squeeze {
            squeeze.envelope.bound(&state.positions, &mut bounds, blocks);
        } else {
            let mut log_densities = [0.0; BATCH];
            density.log_densities(&state.positions, &mut log_densities);
            bounds = log_densities.map(|log_density| [finite_or_impossible(log_density); 2]);
        }
        state.weights.iter_mut().zip(bounds).for_each(|(weight, bounds)| weight.log_density = bounds);
        state.used = 0;
    }
}

type Buffers = (Box<dyn Density>, Vec<Block>);

impl Kernel for Independent {
    type State = IndependentState;
    type Scratch = Buffers;

    fn profile(&self) -> Profile {
        let method = json!({"type": "independent", "df": Number(self.proposal.df)});
        Profile {
            thin: self.reals.thin.unwrap_or(self.thin),
            ..self.reals.profile(method, 4 * BATCH as u64, BATCH + 1)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Buffers {
        (self.reals.density(interrupt), Vec::new())
    }

    fn start(&self, chain: usize, (density, _): &mut Buffers, _: &mut Rng) -> Result<IndependentState> {
        let position = self.reals.starts[chain].clone();
        Ok(IndependentState {
            weight: Weight {
                log_density: [density.log_density(&position); 2],
                log_proposal: self.proposal.log_density(self.proposal.squared_radius(&position)),
            },
            positions: vec![0.0; BATCH * position.len()],
            position,
            weights: [Weight::default(); BATCH],
            used: BATCH,
        })
    }

    #[inline]
    fn step(&self, state: &mut IndependentState, buffers: &mut Buffers, rng: &mut Rng, _: Iteration) -> Result<Step> {
        if state.used == BATCH {
            self.propose_batch(state, buffers, rng);
            check_fatal(&mut *buffers.0)?;
        }
        let (dimension, density, threshold) = (self.proposal.dimension(), &mut *buffers.0, uniform(rng));
        let (position, mut weight) =
            (&state.positions[state.used * dimension..][..dimension], state.weights[state.used]);
        state.used += 1;
        let verdict = |[least, most]: Bounds| match passes(least, threshold) {
            false if passes(most, threshold) => None,
            verdict => Some(verdict),
        };
        let mut evaluations = u32::from(self.squeeze.is_none());
        let accepted = verdict(state.weight.log_ratios(&weight)).unwrap_or_else(|| {
            evaluations += weight.settle(position, density);
            verdict(state.weight.log_ratios(&weight)).unwrap_or_else(|| {
                evaluations += state.weight.settle(&state.position, density);
                passes(state.weight.log_ratios(&weight)[0], threshold)
            })
        });
        if accepted {
            state.position.copy_from_slice(position);
            state.weight = weight;
        }
        Ok(Step { evaluations, ..Step::proposal(accepted) })
    }

    fn record(
        &self,
        state: &IndependentState,
        (density, _): &mut Buffers,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        let mut weight = state.weight;
        if self.squeeze.is_some() && self.reals.keeps_all {
            // It is evaluated from the stored draws if it is ever read.
            weight.log_density = [f64::NAN; 2];
        } else {
            weight.settle(&state.position, &mut **density);
        }
        record(&mut **density, &state.position, &[weight.log_density[0]], rng, row)
    }

    /// The proposal is fitted anew, so it too may have changed.
    fn recheck(&self, state: &IndependentState, (density, _): &mut Buffers) -> Recheck {
        let waiting = state.positions.chunks(self.proposal.dimension()).zip(&state.weights).skip(state.used);
        let has_changed = waiting.chain([(&state.position[..], &state.weight)]).any(|(position, weight)| {
            let ([least, most], fresh) = (weight.log_density, finite_or_impossible(density.log_density(position)));
            let log_proposal = self.proposal.log_density(self.proposal.squared_radius(position));
            [(fresh.max(least).min(most), fresh), (weight.log_proposal, log_proposal)]
                .into_iter()
                .any(|(cached, fresh)| Recheck::of_log_density(cached, fresh) == Recheck::Changed)
        });
        if has_changed { Recheck::Changed } else { Recheck::Same }
    }

    fn tuned(&self, _: &IndependentState) -> Map<String, Value> {
        self.reals.tuned(Map::from_iter([("df".to_owned(), wire::number(self.proposal.df, false))]))
    }
}
