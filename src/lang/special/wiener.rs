//! First passage of Brownian motion, after Navarro and Fuss (2009).

use std::f64::consts::PI;

use super::{Dual, HALF_LOG_TWO_PI};

/// The log density of leaving (0, 1) through 0 at `time`, from `start`, with no drift.
/// Each series is exact to rounding on its side of a time of one half.
pub fn log_wiener_standard<const N: usize>(time: Dual<N>, start: Dual<N>) -> Dual<N> {
    let zero = Dual::from(0.0);
    if time.value < 0.5 {
        let image = |k: f64| (start + 2.0 * k) * (-2.0 * k * (start + k) / time).exp();
        let sum = (-4..=4).map(f64::from).fold(zero, |sum, k| sum + image(k));
        sum.ln() - start * start / (2.0 * time) - 1.5 * time.ln() - HALF_LOG_TWO_PI
    } else {
        let mode = |k: f64| k * (-0.5 * (k * k - 1.0) * PI * PI * time).exp() * (k * PI * start).sin();
        let sum = (1..=5).map(f64::from).fold(zero, |sum, k| sum + mode(k));
        sum.ln() - 0.5 * PI * PI * time + PI.ln()
    }
}
