//! The answer to a request for analysis.

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::request::{AnalysisRequest, CheckedChain, Origin};
use super::{ComputeContext, StateClass, limit, power, reversibility, spectrum};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::linalg::Matrix;
use crate::table::Datasets;
use crate::wire::{self, Number};

/// The most states for which the spectral gap is computed by default.
const SPECTRUM_BY_DEFAULT: usize = 500;
/// Eigenvalues have an absolute error, so a smaller gap is mostly rounding.
const LEAST_RELIABLE_GAP: f64 = 1e-12;

/// What a finite chain does. States count from 1.
#[derive(Debug, Serialize, ToSchema)]
pub struct Analysis {
    /// The states' labels, if they were given or observed.
    pub states: Option<Vec<String>>,
    /// Whether every state can reach every other.
    pub irreducible: bool,
    /// Null for a reducible chain.
    pub period: Option<usize>,
    /// Ordered by their lowest state.
    pub classes: Vec<CommunicatingClass>,
    /// One distribution over all the states for each recurrent class.
    pub stationary: Vec<Vec<f64>>,
    /// Whether each stationary distribution is in detailed balance.
    pub reversible: bool,
    pub kolmogorov_violation: Option<KolmogorovViolation>,
    /// Infinite for a transient state.
    pub mean_return_times: Vec<Number>,
    /// 1 minus the second largest modulus of an eigenvalue. Null if it was not computed.
    pub spectral_gap: Option<f64>,
    /// Null if no state is transient.
    pub absorption: Option<Absorption>,
    /// The distribution after `steps`.
    pub distribution: Option<Vec<f64>>,
    /// The transition matrix, if it was built or fitted.
    pub matrix: Option<Vec<Vec<f64>>>,
    pub warnings: Vec<String>,
}

/// States that can all reach each other.
#[derive(Debug, Serialize, ToSchema)]
pub struct CommunicatingClass {
    pub states: Vec<usize>,
    pub recurrent: bool,
    /// Null for a lone state that can't return to itself.
    pub period: Option<usize>,
}

/// A cycle that is likelier one way round than the other.
#[derive(Debug, Serialize, ToSchema)]
pub struct KolmogorovViolation {
    /// It returns from the last state to the first.
    pub cycle: Vec<usize>,
    pub forward: f64,
    pub backward: f64,
}

/// How the transient states are left.
#[derive(Debug, Serialize, ToSchema)]
pub struct Absorption {
    pub states: Vec<usize>,
    /// A row per transient state, and a column per recurrent class.
    pub probabilities: Vec<Vec<f64>>,
    /// The mean number of steps to reach a recurrent class.
    pub mean_steps: Vec<Number>,
}

/// Answers the JSON of an [`AnalysisRequest`].
pub fn analyze(request: &Value, datasets: &dyn Datasets, context: ComputeContext) -> Result<Analysis> {
    let interrupt = context.interrupt;
    let mut fields: AnalysisRequest = wire::read(request)?;
    let mut chain = fields.chain(request, datasets)?;
    let start = fields.start(&mut chain)?;
    let CheckedChain { transitions, origin, labels, mut warnings } = chain;
    let (matrix, classes) = (transitions.matrix(), transitions.classes());
    let spectral_gap = spectral_gap(matrix, &classes, fields.spectrum, &mut warnings, interrupt)?;
    let recurrent: Vec<&StateClass> = classes.iter().filter(|class| class.is_recurrent).collect();
    let stationary = recurrent.iter().map(|class| stationary(matrix, class, context)).collect::<Result<Vec<_>>>()?;
    let kolmogorov_violation = if origin == Origin::Hastings { None } else { violation(matrix, &recurrent) };
    crate::heap::check_room_for(if origin == Origin::Given { 0 } else { matrix.values.len() })?;
    Ok(Analysis {
        states: labels.map(|labels| labels.into_iter().collect()),
        irreducible: classes.len() == 1,
        period: classes[0].period.filter(|_| classes.len() == 1),
        classes: classes.iter().map(describe).collect(),
        reversible: kolmogorov_violation.is_none(),
        kolmogorov_violation,
        mean_return_times: mean_return_times(matrix.rows, &recurrent, &stationary),
        stationary,
        spectral_gap,
        absorption: absorption(matrix, &classes, &recurrent, context)?,
        distribution: start
            .map(|(distribution, steps)| power::distribution_after(matrix, distribution, steps, interrupt))
            .transpose()?,
        matrix: (origin != Origin::Given).then(|| rows(matrix)),
        warnings,
    })
}

fn spectral_gap(
    matrix: &Matrix,
    classes: &[StateClass],
    is_wanted: Option<bool>,
    warnings: &mut Vec<String>,
    interrupt: &Interrupt,
) -> Result<Option<f64>> {
    if !is_wanted.unwrap_or(matrix.rows <= SPECTRUM_BY_DEFAULT) {
        return Ok(None);
    }
    let largest = classes.iter().map(|class| class.states.len()).max().unwrap_or(0);
    if largest > limits::SPECTRUM_STATES {
        let limit = limits::SPECTRUM_STATES;
        return Err(fault!("A class has {largest} states, and the limit for `spectrum` is {limit}. Leave it out.")
            .within("spectrum"));
    }
    let gap = spectrum::spectral_gap(matrix, classes, interrupt)?;
    if gap < LEAST_RELIABLE_GAP && !spectrum::never_mixes(classes) {
        warnings.push("The spectral gap is positive but below 1e-12, where rounding hides its value.".into());
    }
    Ok(Some(gap))
}

fn stationary(matrix: &Matrix, class: &StateClass, context: ComputeContext) -> Result<Vec<f64>> {
    let mut distribution = vec![0.0; matrix.rows];
    for (&state, mass) in class.states.iter().zip(limit::stationary(matrix, &class.states, context)?) {
        distribution[state] = mass;
    }
    Ok(distribution)
}

fn mean_return_times(states: usize, recurrent: &[&StateClass], stationary: &[Vec<f64>]) -> Vec<Number> {
    let mut times = vec![Number(f64::INFINITY); states];
    for (class, distribution) in recurrent.iter().zip(stationary) {
        class.states.iter().for_each(|&state| times[state] = Number(1.0 / distribution[state]));
    }
    times
}

fn violation(matrix: &Matrix, recurrent: &[&StateClass]) -> Option<KolmogorovViolation> {
    let cycle = recurrent.iter().find_map(|class| reversibility::unbalanced_cycle(matrix, &class.states))?;
    let (forward, backward) = reversibility::cycle_products(matrix, &cycle);
    Some(KolmogorovViolation { cycle: from_one(&cycle), forward, backward })
}

fn absorption(
    matrix: &Matrix,
    classes: &[StateClass],
    recurrent: &[&StateClass],
    context: ComputeContext,
) -> Result<Option<Absorption>> {
    let transient = classes.iter().filter(|class| !class.is_recurrent);
    let mut transient: Vec<usize> = transient.flat_map(|class| class.states.iter().copied()).collect();
    if transient.is_empty() {
        return Ok(None);
    }
    transient.sort_unstable();
    let found = limit::absorption(matrix, &transient, recurrent, context)?;
    Ok(Some(Absorption {
        states: from_one(&transient),
        probabilities: rows(&found.probabilities),
        mean_steps: found.mean_steps.into_iter().map(Number).collect(),
    }))
}

fn describe(class: &StateClass) -> CommunicatingClass {
    CommunicatingClass { states: from_one(&class.states), recurrent: class.is_recurrent, period: class.period }
}

fn from_one(states: &[usize]) -> Vec<usize> {
    states.iter().map(|state| state + 1).collect()
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    (0..matrix.rows).map(|row| matrix.row(row).to_vec()).collect()
}
