//! Hidden Markov models, by the forward algorithm.
//!
//! Where every state can follow every other, probabilities that are rescaled at each time lose nothing. Otherwise a
//! state's probability may underflow and matter later, so it is held as a logarithm.

use std::sync::Arc;

use super::categorical::draw_outcome;
use super::forward_backward::ForwardBackward;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::matrix::VarMatrix;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::value::Value;

/// Beside a probability of at least this, what underflows is negligible.
const LEAST_PROBABILITY: f64 = 1e-100;
const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

pub fn register(registry: &mut Registry) {
    let signature = |result: &str| format!("matrix log_omega, matrix Gamma, vector rho -> {result}");
    registry.add("hmm_marginal", &signature("real"), |call| Hmm::new(call)?.log_likelihood());
    registry.add("hmm_hidden_state_prob", &signature("matrix"), |call| Hmm::new(call)?.smoothed().map(Value::from));
    registry.add("hmm_latent_rng", &signature("int[]"), |call| Hmm::new(call)?.draw_path());
}

struct Hmm<'c> {
    call: Call<'c>,
    /// Row `t` holds the log densities of the observation at `t`.
    log_emissions: VarMatrix<'c>,
    /// The transposed transition matrix: row `j` holds the probabilities of moving into state `j`.
    transitions_to: VarMatrix<'c>,
    initial: &'c [Real],
}

/// A matrix whose row `t` holds the state probabilities given the observations up to `t`, and the log likelihood.
type Filtered<'c> = (VarMatrix<'c>, Var<'c>);

/// `a + b` for log probabilities. A constant −∞ is folded, so that an impossible path adds no node.
fn log_product<'c>(a: Var<'c>, b: Var<'c>) -> Var<'c> {
    if a.real.is(IMPOSSIBLE) || b.real.is(IMPOSSIBLE) { a.with(IMPOSSIBLE) } else { a + b }
}

/// The log softmax of `logs`, and their log-sum-exp.
fn normalised<'c>(call: Call<'c>, logs: &[Real]) -> (Vec<Real>, Var<'c>) {
    let total = call.log_sum_exp(logs);
    (call.map(logs, |log| log_product(log, -total)), total)
}

impl<'c> Hmm<'c> {
    fn new(call: Call<'c>) -> EvalResult<Self> {
        let (log_emissions, transitions_to) = (call.matrix(0).transposed(), call.square(1)?.transposed());
        call.agree("the rows of `log_omega` and of `Gamma`", log_emissions.columns, transitions_to.rows)?;
        call.agree("the rows of `log_omega` and the size of `rho`", log_emissions.columns, call.elements(2).len())?;
        (1..3).try_for_each(|argument| call.check_simplex(argument))?;
        Ok(Self { call, log_emissions, transitions_to, initial: call.elements(2) })
    }

    /// The forward filter on scaled probabilities, or `None` if they might underflow.
    fn scaled_filter(&self) -> EvalResult<Option<Filtered<'c>>> {
        let Self { call, log_emissions, transitions_to, initial } = self;
        let probabilities =
            transitions_to.elements.iter().chain(initial.iter().filter(|probability| !probability.is(0.0)));
        if probabilities.clone().any(|probability| probability.number() < LEAST_PROBABILITY)
            || probabilities
                .fold(call.var(1.0), |least, probability| least.min(*probability))
                .below(LEAST_PROBABILITY)
                .may_hold()
        {
            return Ok(None);
        }
        let (states, mut predicted, mut filtered, mut terms) =
            (log_emissions.columns, initial.to_vec(), vec![], vec![]);
        for time in 0..log_emissions.rows {
            call.spend(&[states, states])?;
            let possible =
                |probability: Var<'c>, log| if probability.real.is(0.0) { probability.with(IMPOSSIBLE) } else { log };
            let log_densities = call.zip(&predicted, log_emissions.row(time), possible);
            let shift = call.log_sum_exp(&log_densities);
            if shift.real.is(IMPOSSIBLE) {
                return Ok(None);
            }
            let joint =
                call.zip(&predicted, &log_densities, |probability, log| probability * log_product(log, -shift).exp());
            let total = call.sum(&joint);
            terms.extend([shift.real, total.log().real]);
            let current = call.map(&joint, |joint| joint / total);
            predicted = (0..states).map(|state| call.dot(transitions_to.row(state), &current).real).collect();
            filtered.extend(current);
        }
        Ok(Some((VarMatrix::new(call, log_emissions.rows, states, filtered), call.sum(&terms))))
    }

    /// Like `scaled_filter`, on log probabilities.
    fn log_filter(&self, log_transitions_to: &VarMatrix<'c>) -> EvalResult<Filtered<'c>> {
        let (call, log_emissions) = (self.call, &self.log_emissions);
        let (mut predicted, mut filtered, mut terms) = (call.map(self.initial, Var::log), vec![], vec![]);
        for time in 0..log_emissions.rows {
            let (current, total) = normalised(call, &call.zip(&predicted, log_emissions.row(time), log_product));
            predicted = self.log_step(log_transitions_to, &current)?;
            terms.push(total.real);
            filtered.extend(current);
        }
        Ok((VarMatrix::new(call, log_emissions.rows, log_emissions.columns, filtered), call.sum(&terms)))
    }

    /// A matrix times a vector, where all are logarithms.
    fn log_step(&self, matrix: &VarMatrix<'c>, vector: &[Real]) -> EvalResult<Vec<Real>> {
        let call = self.call;
        call.spend(&[matrix.rows, matrix.columns])?;
        Ok((0..matrix.rows).map(|i| call.log_sum_exp(&call.zip(matrix.row(i), vector, log_product)).real).collect())
    }

    fn log_transitions_to(&self) -> VarMatrix<'c> {
        self.transitions_to.like(|to, from| self.transitions_to.at(to, from).log())
    }

    fn require_likelihood(&self, log_likelihood: Var) -> EvalResult<()> {
        self.call.require(log_likelihood.abs().below(f64::INFINITY), || "the observations have no likelihood".into())
    }

    fn log_likelihood(&self) -> EvalResult<Value> {
        if let Some((_, log_likelihood)) = self.scaled_filter()? {
            return Ok(log_likelihood.into());
        }
        let operation = ForwardBackward { times: self.log_emissions.rows, states: self.log_emissions.columns };
        let inputs = [&self.log_emissions.elements, self.call.elements(1), self.initial].concat();
        Ok(self.call.operate(Arc::new(operation), &inputs)?[0].into())
    }

    /// The state probabilities given every observation, a column for each time.
    fn smoothed(&self) -> EvalResult<VarMatrix<'c>> {
        let Some((filtered, _)) = self.scaled_filter()? else { return self.smoothed_by_logarithms() };
        let VarMatrix { call, rows: times, columns: states, .. } = filtered;
        let (transitions_from, mut probabilities) = (self.transitions_to.transposed(), filtered.elements.to_vec());
        for time in (1..times).rev() {
            let before = filtered.row(time - 1);
            let ratio = |state| {
                (call.var(probabilities[time * states + state]) / call.dot(self.transitions_to.row(state), before)).real
            };
            let ratios: Vec<Real> = (0..states).map(ratio).collect();
            for state in 0..states {
                probabilities[(time - 1) * states + state] =
                    (call.dot(transitions_from.row(state), &ratios) * before[state]).real;
            }
        }
        Ok(VarMatrix::new(call, times, states, probabilities).transposed())
    }

    fn smoothed_by_logarithms(&self) -> EvalResult<VarMatrix<'c>> {
        let log_transitions_to = self.log_transitions_to();
        let ((filtered, log_likelihood), log_transitions_from) =
            (self.log_filter(&log_transitions_to)?, log_transitions_to.transposed());
        self.require_likelihood(log_likelihood)?;
        let VarMatrix { call, rows: times, columns: states, .. } = filtered;
        let (mut backward, mut probabilities) = (vec![Real::ZERO; states], filtered.elements.to_vec());
        for time in (0..times).rev() {
            let (logs, _) = normalised(call, &call.zip(filtered.row(time), &backward, log_product));
            probabilities[time * states..][..states].copy_from_slice(&call.map(&logs, Var::exp));
            let (arriving, _) = normalised(call, &call.zip(self.log_emissions.row(time), &backward, log_product));
            backward = self.log_step(&log_transitions_from, &arriving)?;
        }
        Ok(VarMatrix::new(call, times, states, probabilities).transposed())
    }

    /// Draws the last state, and then each given the one after it.
    fn draw_path(&self) -> EvalResult<Value> {
        let scaled = self.scaled_filter()?;
        let is_scaled = scaled.is_some();
        let transitions_to = if is_scaled { self.transitions_to.clone() } else { self.log_transitions_to() };
        let (filtered, log_likelihood) = scaled.map_or_else(|| self.log_filter(&transitions_to), Ok)?;
        self.require_likelihood(log_likelihood)?;
        let (call, mut path) = (self.call, Vec::<Real>::new());
        for time in (0..filtered.rows).rev() {
            let joint = path.last().map_or(filtered.row(time).to_vec(), |next| {
                let both = if is_scaled { |a: Var<'c>, b| a * b } else { log_product };
                call.zip(filtered.row(time), transitions_to.row(next.number() as usize - 1), both)
            });
            let weights = if is_scaled { joint } else { call.map(&normalised(call, &joint).0, Var::exp) };
            path.push(draw_outcome(call, weights.iter().map(|weight| weight.number()))?);
        }
        path.reverse();
        Ok(Value::list(path))
    }
}
