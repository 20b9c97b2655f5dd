//! Dormand and Prince's (1980) Runge-Kutta pair of orders 5 and 4, with Shampine's (1986) interpolation.
//!
//! Step sizes follow the rule of Stan's `ode_rk45`, so that the two agree even at loose tolerances.

use super::system::{SensitivitySystem, check_progress};
use crate::lang::library::solvers::events::{Interpolant, Polynomial};
use crate::lang::library::solvers::function::SolveError;

pub const FIRST_STEP: f64 = 0.1;
const FIFTH_ORDER: [f64; 6] = [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0];
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];
/// The interpolant is a cubic plus θ²(θ − 1)² times a sum of the stages, each weighted `scale × (constant − slope × θ)`.
const QUARTIC_TERM: [(f64, f64, f64); 7] = [
    (-5.0 / 11282082432.0, 2558722523.0, 31403016.0),
    (0.0, 0.0, 0.0),
    (100.0 / 32700410799.0, 882725551.0, 15701508.0),
    (-25.0 / 1880347072.0, 443332067.0, 31403016.0),
    (32805.0 / 199316789632.0, 23143187.0, 3489224.0),
    (-55.0 / 822651844.0, 29972135.0, 7076736.0),
    (10.0 / 29380423.0, 7414447.0, 829305.0),
];

/// The method is stable while the step times the largest rate of decay is below 3.3.
const NEAR_INSTABILITY: f64 = 2.0;
const STIFF_STEPS: u32 = 15;
/// With fewer steps than this to go, changing method does not pay.
const STEPS_WORTH_SAVING: f64 = 500.0;

#[derive(Default)]
pub struct DormandPrince {
    pub time: f64,
    /// The size of the next step.
    pub step: f64,
    last_step: f64,
    /// The states before and after the last step, and that of its sixth stage.
    before: Vec<f64>,
    pub after: Vec<f64>,
    stage: Vec<f64>,
    rates: [Vec<f64>; 7],
    /// Steps near the limit of stability add one to this, and other steps subtract one.
    stiffness: u32,
}

/// `sum = start + step × Σ weights[i] × rates[i]`.
#[inline(always)]
fn combine<const N: usize>(sum: &mut [f64], start: &[f64], step: f64, weights: [f64; N], rates: &[Vec<f64>; 7]) {
    let length = sum.len();
    let (start, rates): (_, [&[f64]; N]) = (&start[..length], std::array::from_fn(|stage| &rates[stage][..length]));
    for at in 0..length {
        sum[at] = start[at]
            + step * (1..N).fold(weights[0] * rates[0][at], |total, stage| total + weights[stage] * rates[stage][at]);
    }
}

impl DormandPrince {
    pub fn start(&mut self, system: &mut SensitivitySystem, time: f64, state: &[f64]) -> Result<(), SolveError> {
        for buffer in self.rates.iter_mut().chain([&mut self.before, &mut self.after, &mut self.stage]) {
            buffer.resize(state.len(), 0.0);
        }
        self.stiffness = 0;
        self.restart(system, time, FIRST_STEP, state)
    }

    pub fn restart(
        &mut self,
        system: &mut SensitivitySystem,
        time: f64,
        step: f64,
        state: &[f64],
    ) -> Result<(), SolveError> {
        self.after.copy_from_slice(state);
        (self.time, self.step) = (time, step);
        system.rates(time, state, &mut self.rates[6])
    }

    /// Whether an implicit method would reach `end` sooner.
    #[inline]
    pub fn is_stiff(&self, end: f64) -> bool {
        self.stiffness >= STIFF_STEPS && end - self.time > STEPS_WORTH_SAVING * self.step
    }

    /// Writes the state at a time within the last step.
    pub fn interpolate(&self, time: f64, state: &mut [f64]) {
        let theta = 1.0 - (self.time - time) / self.last_step;
        let (rise, quartic) = (theta * theta * (3.0 - 2.0 * theta), (theta * (theta - 1.0)).powi(2));
        let mut weights = QUARTIC_TERM.map(|(scale, constant, slope)| quartic * scale * (constant - slope * theta));
        weights.iter_mut().zip(FIFTH_ORDER).for_each(|(weight, whole)| *weight += rise * whole);
        weights[0] += theta * (theta - 1.0).powi(2);
        weights[6] += theta * theta * (theta - 1.0);
        combine(state, &self.before, self.last_step, weights, &self.rates);
    }

    /// The same interpolant, for the first `count` elements.
    pub fn fit(&self, count: usize, interpolant: &mut Interpolant) {
        interpolant.elements.clear();
        interpolant.elements.extend((0..count).map(|at| -> Polynomial {
            let change = |stage: usize| self.last_step * self.rates[stage][at];
            let (first, last, rise) = (change(0), change(6), self.after[at] - self.before[at]);
            let (level, gradient) =
                QUARTIC_TERM.iter().enumerate().fold((0.0, 0.0), |sums, (stage, (scale, constant, slope))| {
                    (sums.0 + scale * constant * change(stage), sums.1 - scale * slope * change(stage))
                });
            let (square, cube) = (3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise);
            [self.before[at], first, square + level, cube - 2.0 * level + gradient, level - 2.0 * gradient, gradient]
        }));
    }

    /// Takes back the last step, which began at `time`.
    pub fn undo(&mut self, time: f64) {
        std::mem::swap(&mut self.before, &mut self.after);
        self.rates.swap(0, 6);
        self.time = time;
    }

    /// One step, no further than `end`.
    pub fn take_step(&mut self, system: &mut SensitivitySystem, end: f64) -> Result<(), SolveError> {
        std::mem::swap(&mut self.before, &mut self.after);
        self.rates.swap(0, 6);
        self.step = self.step.min(end - self.time);
        loop {
            check_progress(self.time, self.step)?;
            let error = self.attempt(system)?;
            if error <= 1.0 {
                self.time = if self.step == end - self.time { end } else { self.time + self.step };
                self.last_step = self.step;
                self.detect_stiffness(system.size);
                self.step *= if error < 0.5 { 0.9 * error.max(5_f64.powi(-5)).powf(-0.2) } else { 1.0 };
                return Ok(());
            }
            self.step *= (0.9 / error.cbrt()).max(0.2);
        }
    }

    /// The largest error of a step, in units of the tolerance.
    fn attempt(&mut self, system: &mut SensitivitySystem) -> Result<f64, SolveError> {
        let Self { time, step, ref before, ref mut after, ref mut stage, ref mut rates, .. } = *self;
        combine(stage, before, step, [0.2], rates);
        system.rates(time + 0.2 * step, stage, &mut rates[1])?;
        combine(stage, before, step, [3.0 / 40.0, 9.0 / 40.0], rates);
        system.rates(time + 0.3 * step, stage, &mut rates[2])?;
        combine(stage, before, step, [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0], rates);
        system.rates(time + 0.8 * step, stage, &mut rates[3])?;
        combine(stage, before, step, [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0], rates);
        system.rates(time + 8.0 / 9.0 * step, stage, &mut rates[4])?;
        combine(
            stage,
            before,
            step,
            [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
            rates,
        );
        system.rates(time + step, stage, &mut rates[5])?;
        combine(after, before, step, FIFTH_ORDER, rates);
        system.rates(time + step, after, &mut rates[6])?;
        let mut worst = 0.0;
        for (at, state) in before.iter().enumerate() {
            let error = step * ERROR.iter().zip(&*rates).map(|(weight, rates)| weight * rates[at]).sum::<f64>();
            let ratio = error.abs()
                / (system.tolerances.absolute + system.tolerances.relative * (state.abs() + step * rates[0][at].abs()));
            worst = if ratio.is_nan() { f64::INFINITY } else { ratio.max(worst) };
        }
        Ok(worst)
    }

    /// The last two stages are at one time, so their difference shows the largest rate of decay (Hairer and Wanner, IV.2).
    fn detect_stiffness(&mut self, size: usize) {
        let apart = |a: &[f64], b: &[f64]| a[..size].iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
        let is_near = self.step.powi(2) * apart(&self.rates[6], &self.rates[5])
            > NEAR_INSTABILITY.powi(2) * apart(&self.after, &self.stage);
        self.stiffness = if is_near { self.stiffness.saturating_add(1) } else { self.stiffness.saturating_sub(1) };
    }
}
