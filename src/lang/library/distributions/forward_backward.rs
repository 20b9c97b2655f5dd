//! The log likelihood of a hidden Markov model and its derivatives, where some transitions are impossible.
//!
//! The probability of a state that can't be re-entered may underflow, and that state may later be the only one that
//! fits. If the faster passes on scaled probabilities come near underflow, the weights are held as logarithms instead.

use super::rescaled::ScaledPasses;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Operation, OperationInstance, log_sum_exp};

/// Its inputs are the log densities with a row for each time, the transition matrix, and the initial probabilities.
#[derive(Clone, Copy)]
pub struct ForwardBackward {
    pub times: usize,
    pub states: usize,
}

impl Operation for ForwardBackward {
    fn name(&self) -> &'static str {
        "hmm_marginal"
    }

    fn outputs(&self) -> usize {
        1
    }

    fn cost(&self) -> usize {
        self.times.saturating_mul(self.states).saturating_mul(20 + self.states)
    }

    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance> {
        let Self { times, states } = *self;
        Box::new(ForwardBackwardInstance {
            states,
            rescaled: ScaledPasses::new(times, states),
            is_rescaled: false,
            log_transitions: vec![0.0; states * states],
            forward: vec![0.0; times * states],
            weights: vec![0.0; times * states],
            scratch: [(); 3].map(|()| vec![0.0; states]),
            scales: vec![[0.0; 2]; times],
            interrupt: interrupt.clone(),
        })
    }
}

struct ForwardBackwardInstance {
    states: usize,
    rescaled: ScaledPasses,
    /// Whether the scaled passes succeeded on the last inputs.
    is_rescaled: bool,
    log_transitions: Vec<f64>,
    /// At each time, the log weight of each state given the observations so far. The greatest is zero.
    forward: Vec<f64>,
    /// The exponentials of `forward`.
    weights: Vec<f64>,
    /// At each time, the log density and the predicted log weight of the state that was given a log weight of zero.
    scales: Vec<[f64; 2]>,
    scratch: [Vec<f64>; 3],
    interrupt: Interrupt,
}

/// ln Σ `weights[k]` · `probability(k)`, where `probability` also gives its logarithm.
/// Only a tiny sum needs the logarithms.
fn log_mixture(logs: &[f64], weights: &[f64], probability: impl Fn(usize) -> [f64; 2] + Copy) -> f64 {
    let sum: f64 = weights.iter().enumerate().map(|(k, weight)| weight * probability(k)[0]).sum();
    if sum > 1e-250 {
        return sum.ln();
    }
    log_sum_exp(
        logs.iter().enumerate().map(move |(k, log)| log + probability(k)[1]).filter(|term| *term != f64::NEG_INFINITY),
    )
}

fn exponentiate(logs: &[f64], shift: f64, weights: &mut [f64]) {
    weights
        .iter_mut()
        .zip(logs)
        .for_each(|(weight, log)| *weight = if *log == shift { 1.0 } else { (log - shift).exp() });
}

fn greatest(logs: &[f64]) -> f64 {
    logs.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

impl OperationInstance for ForwardBackwardInstance {
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], _: bool) {
        let rescaled = self.rescaled.forward(inputs);
        self.is_rescaled = rescaled.is_some();
        if let Some(log_likelihood) = rescaled {
            outputs[0] = log_likelihood;
            return;
        }
        let (states, [predicted, ..]) = (self.states, &mut self.scratch);
        let (log_emissions, rest) = inputs.split_at(self.forward.len());
        let (transitions, initial) = rest.split_at(states * states);
        self.log_transitions.iter_mut().zip(transitions).for_each(|(log, probability)| *log = probability.ln());
        predicted.iter_mut().zip(initial).for_each(|(log, probability)| *log = probability.ln());
        let (mut total, mut last_sum) = (0.0, 1.0);
        for (time, densities) in log_emissions.chunks_exact(states).enumerate() {
            let joint = |state: usize| predicted[state] + densities[state];
            let best = (1..states).fold(0, |best, state| if joint(state) > joint(best) { state } else { best });
            if !joint(best).is_finite() || self.interrupt.is_raised() {
                outputs[0] = if joint(best) == f64::NEG_INFINITY { f64::NEG_INFINITY } else { f64::NAN };
                return;
            }
            (total, self.scales[time]) = (total + joint(best), [densities[best], predicted[best]]);
            let logs = &mut self.forward[time * states..][..states];
            let weights = &mut self.weights[time * states..][..states];
            for (state, log) in logs.iter_mut().enumerate() {
                *log = (predicted[state] - predicted[best]) + (densities[state] - densities[best]);
            }
            exponentiate(logs, 0.0, weights);
            last_sum = weights.iter().sum();
            for (to, predicted) in predicted.iter_mut().enumerate() {
                let probability =
                    |from: usize| [transitions[from * states + to], self.log_transitions[from * states + to]];
                *predicted = log_mixture(logs, weights, probability);
            }
        }
        outputs[0] = total + f64::ln(last_sum);
    }

    fn reverse(&mut self, inputs: &[f64], outputs: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]) {
        let (states, adjoint, [backward, arriving, scaled]) = (self.states, output_adjoints[0], &mut self.scratch);
        if !outputs[0].is_finite() || self.scales.is_empty() {
            return;
        }
        if self.is_rescaled {
            return self.rescaled.reverse(inputs, adjoint, input_adjoints);
        }
        let (log_emissions, transitions) = inputs.split_at(self.forward.len());
        let (by_emissions, rest) = input_adjoints.split_at_mut(self.forward.len());
        let (by_transitions, by_initial) = rest.split_at_mut(states * states);
        // The log derivatives of the log likelihood: `backward` by the weights, and `arriving` by the predicted ones.
        backward.fill(-self.weights[self.weights.len() - states..].iter().sum::<f64>().ln());
        for (time, [density, predicted]) in self.scales.iter().enumerate().rev() {
            if self.interrupt.is_raised() {
                return;
            }
            let now = time * states;
            (0..states).for_each(|state| arriving[state] = self.forward[now + state] + backward[state]);
            exponentiate(arriving, greatest(arriving), scaled);
            let scale = adjoint / scaled.iter().sum::<f64>();
            for state in 0..states {
                by_emissions[now + state] += scale * scaled[state];
                arriving[state] = backward[state] + (log_emissions[now + state] - density - predicted);
            }
            let Some(before) = now.checked_sub(states) else { break };
            let shift = greatest(arriving);
            exponentiate(arriving, shift, scaled);
            let size = shift.exp();
            for (from, derivatives) in by_transitions.chunks_exact_mut(states).enumerate() {
                let (log, weight) = (self.forward[before + from], self.weights[before + from]);
                for (to, derivative) in derivatives.iter_mut().enumerate() {
                    *derivative +=
                        adjoint * if shift < 200.0 { weight * scaled[to] * size } else { (log + arriving[to]).exp() };
                }
            }
            arriving.iter_mut().for_each(|log| *log -= shift);
            for (from, backward) in backward.iter_mut().enumerate() {
                let probability =
                    |to: usize| [transitions[from * states + to], self.log_transitions[from * states + to]];
                *backward = shift + log_mixture(arriving, scaled, probability);
            }
        }
        by_initial.iter_mut().zip(arriving).for_each(|(derivative, log)| *derivative += adjoint * log.exp());
    }
}
