//! Hidden Markov models, by the forward algorithm.

use super::categorical::draw_outcome;
use crate::lang::context::Outcome;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::matrix::Grid;
use crate::lang::library::registry::Registry;
use crate::lang::library::term::Term;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    let signature = |result: &str| format!("matrix log_omega, matrix Gamma, vector rho -> {result}");
    registry.add("hmm_marginal", &signature("real"), |call| Ok(Filter::run(call)?.log_likelihood.into()));
    registry.add("hmm_hidden_state_prob", &signature("matrix"), |call| Ok(Filter::run(call)?.smoothed().into()));
    registry.add("hmm_latent_rng", &signature("int[]"), |call| Filter::run(call)?.draw_path());
}

struct Filter<'c> {
    /// Row `j` holds the chances of moving into state `j`.
    arrivals: Grid<'c>,
    /// Row `t` holds the chances of the states at `t`, given the observations up to `t`.
    filtered: Grid<'c>,
    log_likelihood: Term<'c>,
}

impl<'c> Filter<'c> {
    fn run(call: Call<'c>) -> Outcome<Self> {
        let (evidence, arrivals) = (call.grid(0).transposed(), call.square(1)?.transposed());
        let states = evidence.columns;
        call.agree("the rows of `log_omega` and of `Gamma`", states, arrivals.rows)?;
        call.agree("the rows of `log_omega` and the size of `rho`", states, call.elements(2).len())?;
        (1..3).try_for_each(|argument| call.check_simplex(argument))?;
        let (mut predicted, mut filtered, mut terms) = (call.elements(2).to_vec(), Vec::new(), Vec::new());
        for time in 0..evidence.rows {
            call.spend(&[states, states])?;
            let shift = call.log_sum_exp(evidence.row(time));
            let joint =
                call.zip(&predicted, evidence.row(time), |chance, log_density| chance * (log_density - shift).exp());
            let total = call.sum(&joint);
            terms.extend([shift.real, total.log().real]);
            let current = call.map(&joint, |joint| joint / total);
            predicted = (0..states).map(|state| call.dot(arrivals.row(state), &current).real).collect();
            filtered.extend(current);
        }
        Ok(Self {
            arrivals,
            filtered: Grid::new(call, evidence.rows, states, filtered),
            log_likelihood: call.sum(&terms),
        })
    }

    /// The chances of the states given every observation, a column for each time.
    fn smoothed(&self) -> Grid<'c> {
        let Grid { call, rows: times, columns: states, .. } = self.filtered;
        let (departures, mut chances) = (self.arrivals.transposed(), self.filtered.elements.to_vec());
        for time in (1..times).rev() {
            let before = self.filtered.row(time - 1);
            let ratio = |state: usize| {
                let predicted = call.dot(self.arrivals.row(state), before);
                predicted.select(call.term(chances[time * states + state]) / predicted, 0.0).real
            };
            let ratios: Vec<Real> = (0..states).map(ratio).collect();
            for state in 0..states {
                chances[(time - 1) * states + state] = (call.dot(departures.row(state), &ratios) * before[state]).real;
            }
        }
        Grid::new(call, times, states, chances).transposed()
    }

    /// Draws the last state, and then each given the one after it.
    fn draw_path(&self) -> Outcome<Value> {
        let call = self.filtered.call;
        call.require(self.log_likelihood.real.number().is_finite(), || "the observations have no likelihood".into())?;
        let mut path: Vec<Real> = Vec::new();
        for time in (0..self.filtered.rows).rev() {
            let onwards = |state: usize| {
                path.last().map_or(1.0, |next| self.arrivals.row(next.number() as usize - 1)[state].number())
            };
            let weights =
                self.filtered.row(time).iter().enumerate().map(|(state, chance)| chance.number() * onwards(state));
            let state = draw_outcome(call, weights)?;
            path.push(state);
        }
        path.reverse();
        Ok(Value::list(path))
    }
}
