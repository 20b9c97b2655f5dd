//! Random variates of standard distributions. Each is NaN if its parameters are out of range.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::{Beta, Binomial, Exp1, Gamma, Open01, Poisson};

use crate::lang::special::{inv_logit, lbeta};
use crate::random::{Rng, normal, uniform};

pub fn exponential(rng: &mut Rng) -> f64 {
    rng.sample(Exp1)
}

/// Uniform, and never 0 or 1.
pub fn open_uniform(rng: &mut Rng) -> f64 {
    rng.sample(Open01)
}

pub fn logistic(rng: &mut Rng) -> f64 {
    let u = open_uniform(rng);
    (u / (1.0 - u)).ln()
}

pub fn gamma(rng: &mut Rng, shape: f64) -> f64 {
    Gamma::new(shape, 1.0).map_or(f64::NAN, |sampler| rng.sample(sampler))
}

/// The logarithm of a gamma variate, which does not underflow for a tiny shape.
pub fn log_gamma(rng: &mut Rng, shape: f64) -> f64 {
    if shape < 1.0 { gamma(rng, shape + 1.0).ln() - exponential(rng) / shape } else { gamma(rng, shape).ln() }
}

pub fn chi_square(rng: &mut Rng, nu: f64) -> f64 {
    2.0 * gamma(rng, 0.5 * nu)
}

pub fn beta(rng: &mut Rng, a: f64, b: f64) -> f64 {
    // Cheng's method loses its digits, and may never accept, for extreme shapes.
    if a.min(b) < 1e-3 || a.max(b) > 1e9 {
        return inv_logit(log_gamma(rng, a) - log_gamma(rng, b));
    }
    Beta::new(a, b).map_or(f64::NAN, |sampler| rng.sample(sampler))
}

pub fn poisson(rng: &mut Rng, rate: f64) -> f64 {
    match rate {
        0.0 => 0.0,
        ..4e9 => Poisson::new(rate).map_or(f64::NAN, |sampler| rng.sample(sampler)),
        _ => f64::NAN,
    }
}

pub fn binomial(rng: &mut Rng, trials: f64, probability: f64) -> f64 {
    Binomial::new(trials as u64, probability).map_or(f64::NAN, |sampler| rng.sample(sampler) as f64)
}

/// A Poisson variate whose rate is `scale` times a gamma variate.
pub fn negative_binomial(rng: &mut Rng, shape: f64, scale: f64) -> f64 {
    let rate = gamma(rng, shape) * scale;
    poisson(rng, rate)
}

/// Inversion that works outwards from the mode, so that its steps number a few standard deviations.
pub fn hypergeometric(rng: &mut Rng, taken: f64, successes: f64, failures: f64) -> f64 {
    let lchoose = |n: f64, k: f64| -lbeta::<0>((n - k + 1.0).into(), (k + 1.0).into()).value - n.ln_1p();
    let rise = |n: f64| (successes - n) * (taken - n) / ((n + 1.0) * (failures - taken + n + 1.0));
    let mode = ((taken + 1.0) * (successes + 1.0) / (successes + failures + 2.0)).floor();
    let mode = mode.max(taken - failures).min(taken.min(successes));
    let peak =
        (lchoose(successes, mode) + lchoose(failures, taken - mode) - lchoose(successes + failures, taken)).exp();
    let (mut rest, mut masses, mut step) = (uniform(rng) - peak, [peak; 2], 0.0);
    while rest >= 0.0 && masses[0] + masses[1] > 1e-20 {
        let below = if masses[1] > 0.0 { masses[1] / rise(mode - step - 1.0).abs() } else { 0.0 };
        (masses, step) = ([masses[0] * rise(mode + step), below], step + 1.0);
        rest -= masses[0] + masses[1];
        if rest < 0.0 {
            return if rest + masses[1] < 0.0 { mode + step } else { mode - step };
        }
    }
    mode
}

/// An angle about zero, by Best and Fisher's (1979) rejection from a wrapped Cauchy distribution.
pub fn von_mises(rng: &mut Rng, kappa: f64) -> f64 {
    match kappa {
        ..1e-8 => return PI * (2.0 * uniform(rng) - 1.0),
        1e8..f64::INFINITY => return normal(rng) / kappa.sqrt(),
        _ if !kappa.is_finite() => return f64::NAN,
        _ => {}
    }
    let half = 0.5 / kappa;
    let r = half + half.hypot(1.0);
    loop {
        let z = (PI * uniform(rng)).cos();
        let cosine = (1.0 + r * z) / (r + z);
        let c = kappa * (r - cosine);
        if (c / open_uniform(rng)).ln() + 1.0 >= c {
            return cosine.clamp(-1.0, 1.0).acos().copysign(uniform(rng) - 0.5);
        }
    }
}

/// An index from 0, drawn in proportion to its weight.
pub fn weighted_index(rng: &mut Rng, weights: impl Iterator<Item = f64> + Clone) -> usize {
    let mut rest = uniform(rng) * weights.clone().sum::<f64>();
    let mut chosen = 0;
    for (position, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        chosen = position;
        rest -= weight;
        if rest < 0.0 {
            break;
        }
    }
    chosen
}
