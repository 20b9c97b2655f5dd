//! The forward and backward passes of a hidden Markov model on rescaled probabilities, for as long as none underflows.

/// The product of two such numbers is still a normal float.
const LEAST: f64 = 1e-150;

pub struct ScaledPasses {
    states: usize,
    /// At each time, the probability of each state given the observations so far.
    filtered: Vec<f64>,
    /// At each time, each state's density of the observation over the predicted density.
    ratios: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

/// A product in which a zero probability gives zero, even if the other factor has overflowed.
fn product(probability: f64, other: f64) -> f64 {
    if probability == 0.0 { 0.0 } else { probability * other }
}

impl ScaledPasses {
    pub fn new(times: usize, states: usize) -> Self {
        let (filtered, scratch) = (vec![0.0; times * states], [vec![0.0; states], vec![0.0; states]]);
        Self { states, ratios: filtered.clone(), filtered, scratch }
    }

    /// The log likelihood, or None if a probability is too small. The inputs are those of `ForwardBackward`.
    pub fn forward(&mut self, inputs: &[f64]) -> Option<f64> {
        let (states, [predicted, _]) = (self.states, &mut self.scratch);
        let (log_emissions, probabilities) = inputs.split_at(self.filtered.len());
        if !probabilities.iter().all(|probability| *probability == 0.0 || *probability >= LEAST) {
            return None;
        }
        let (transitions, initial) = probabilities.split_at(states * states);
        predicted.copy_from_slice(initial);
        let rows = self.filtered.chunks_exact_mut(states).zip(self.ratios.chunks_exact_mut(states));
        let mut log_likelihood = 0.0;
        for (densities, (filtered, ratios)) in log_emissions.chunks_exact(states).zip(rows) {
            let (shift, mut total) = (densities.iter().copied().fold(f64::NEG_INFINITY, f64::max), 0.0);
            for (state, (&density, &probability)) in densities.iter().zip(&*predicted).enumerate() {
                ratios[state] = if density == shift { 1.0 } else { (density - shift).exp() };
                filtered[state] = probability * ratios[state];
                let smallest = if probability == 0.0 { ratios[state] } else { filtered[state] };
                if smallest.is_nan() || (smallest < LEAST && density != f64::NEG_INFINITY) {
                    return None;
                }
                total += filtered[state];
            }
            log_likelihood += shift + f64::ln(total);
            if !log_likelihood.is_finite() {
                return None;
            }
            let scale = 1.0 / total;
            filtered.iter_mut().chain(ratios).for_each(|share| *share *= scale);
            for (to, predicted) in predicted.iter_mut().enumerate() {
                *predicted =
                    filtered.iter().enumerate().map(|(from, share)| share * transitions[from * states + to]).sum();
            }
        }
        Some(log_likelihood)
    }

    /// Adds `adjoint` times the derivatives. There must be at least one time.
    pub fn reverse(&mut self, inputs: &[f64], adjoint: f64, adjoints: &mut [f64]) {
        let (states, [backward, arriving]) = (self.states, &mut self.scratch);
        let transitions = &inputs[self.filtered.len()..];
        let (by_emissions, rest) = adjoints.split_at_mut(self.filtered.len());
        let (by_transitions, by_initial) = rest.split_at_mut(states * states);
        backward.fill(adjoint);
        for now in (0..self.filtered.len()).step_by(states).rev() {
            for state in 0..states {
                by_emissions[now + state] += product(self.filtered[now + state], backward[state]);
                arriving[state] = product(self.ratios[now + state], backward[state]);
            }
            let Some(before) = now.checked_sub(states) else { break };
            let rows = by_transitions.chunks_exact_mut(states).zip(transitions.chunks_exact(states));
            for (from, (derivatives, probabilities)) in rows.enumerate() {
                let share = self.filtered[before + from];
                derivatives
                    .iter_mut()
                    .zip(&*arriving)
                    .for_each(|(derivative, onwards)| *derivative += product(share, *onwards));
                backward[from] = probabilities
                    .iter()
                    .zip(&*arriving)
                    .map(|(probability, onwards)| product(*probability, *onwards))
                    .sum();
            }
        }
        by_initial.iter_mut().zip(arriving).for_each(|(derivative, onwards)| *derivative += *onwards);
    }
}
