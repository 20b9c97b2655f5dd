//! Long-run behaviour: stationary distributions and absorption.

use super::ComputeContext;
use super::classes::StateClass;
use super::elimination::Elimination;
use super::extended::ExtendedFloat;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;

/// The stationary distribution of a recurrent class, over its own states.
pub fn stationary(matrix: &Matrix, class: &[usize], context: ComputeContext) -> Result<Vec<f64>> {
    let size = class.len();
    let elimination = Elimination::new(size, size, |from, to| matrix[(class[from], class[to])], context)?;
    let mut masses = vec![ExtendedFloat::ONE; size];
    // The masses as `f64`. One that is out of range is NaN, which sends every later sum down the extended path.
    let mut plain_masses = vec![1.0; size];
    for state in (0..size - 1).rev() {
        let extended_inflow =
            || (state + 1..size).map(|later| masses[later] * elimination.incoming(state, later)).sum();
        let inflow = elimination.plain_inflow(state, &plain_masses[state + 1..]).unwrap_or_else(extended_inflow);
        masses[state] = inflow / elimination.exit_probability(state);
        plain_masses[state] = Some(masses[state].to_f64()).filter(|mass| mass.is_normal()).unwrap_or(f64::NAN);
    }
    let total: ExtendedFloat = masses.iter().copied().sum();
    Ok(masses.iter().map(|&mass| (mass / total).to_f64()).collect())
}

pub struct AbsorptionSolution {
    /// A row per transient state, and a column per recurrent class.
    pub probabilities: Matrix,
    pub mean_steps: Vec<f64>,
}

pub fn absorption(
    matrix: &Matrix,
    transient: &[usize],
    recurrent: &[&StateClass],
    context: ComputeContext,
) -> Result<AbsorptionSolution> {
    let size = transient.len();
    let moves = |from: usize, to: usize| match to.checked_sub(size) {
        None => matrix[(transient[from], transient[to])],
        Some(class) => recurrent[class].states.iter().map(|&to| matrix[(transient[from], to)]).sum(),
    };
    let elimination = Elimination::new(size, size + recurrent.len(), moves, context)?;
    Ok(AbsorptionSolution {
        probabilities: exit_distributions(&elimination, size, recurrent.len(), context.interrupt)?,
        mean_steps: mean_steps(&elimination, size),
    })
}

fn exit_distributions(elimination: &Elimination, states: usize, exits: usize, interrupt: &Interrupt) -> Result<Matrix> {
    let mut distributions =
        Matrix::from_fn(states, exits, |state, exit| elimination.outgoing(state, states + exit).to_f64());
    for state in (0..states).rev() {
        interrupt.check()?;
        let (distribution, later_distributions) = distributions.values[state * exits..].split_at_mut(exits);
        for (later, later_distribution) in (state + 1..).zip(later_distributions.chunks_exact(exits)) {
            let share = elimination.outgoing(state, later).to_f64();
            if share > 0.0 {
                distribution.iter_mut().zip(later_distribution).for_each(|(sum, term)| *sum += share * term);
            }
        }
        distribution.iter_mut().for_each(|probability| *probability = probability.min(1.0));
    }
    Ok(distributions)
}

fn mean_steps(elimination: &Elimination, states: usize) -> Vec<f64> {
    // First the time to reach a later state or an exit, then the time from there on.
    let mut steps = vec![ExtendedFloat::ONE; states];
    for state in 0..states {
        steps[state] = steps[state] / elimination.exit_probability(state);
        for later in state + 1..states {
            steps[later] = steps[later] + elimination.incoming(state, later) * steps[state];
        }
    }
    for state in (0..states).rev() {
        steps[state] =
            steps[state] + (state + 1..states).map(|later| elimination.outgoing(state, later) * steps[later]).sum();
    }
    steps.into_iter().map(ExtendedFloat::to_f64).collect()
}
