//! Finds the modes that dispersed starts lead to, each with its normal (Laplace) approximation.

use super::bfgs::Bfgs;
use super::{Student, Trial};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::{ContinuousProblem, Point, check_fatal, find_start};
use crate::methods::default::policy::ModePolicy;
use crate::targets::{Density, Init};

/// The width of the finite differences that measure the Hessian, in standard deviations.
const DIFFERENCE_WIDTH: f64 = 0.02;
/// The most times that BFGS is started in one search, and that the Hessian is measured at one point.
const ASCENTS: usize = 4;
const HESSIAN_PASSES: usize = 4;
/// At a mode, the squared gradient in standard coordinates is below this.
const STATIONARY_GRADIENT: f64 = 1e-3;

/// The normal approximations of the modes that matter, the heaviest first. `None` if a search that may matter found no
/// proper mode, as in a funnel, on a ridge or on a plateau.
pub fn find_modes(problem: &ContinuousProblem, policy: &ModePolicy, trial: &mut Trial) -> Result<Option<Vec<Student>>> {
    let (density, interrupt) = (&mut *trial.density, trial.interrupt);
    let mut search = ModeSearch { density, interrupt, policy, modes: Vec::new(), failures: Vec::new() };
    for index in 0.. {
        if search.is_finished(index, problem) {
            break;
        }
        let start = match problem.starts.get(index) {
            Some(start) => Some(start.clone()),
            None => find_start(&problem.target, search.density, &Init::default(), &mut trial.rng, interrupt).ok(),
        };
        start.map_or(Ok(()), |start| search.ascend_from(start))?;
    }
    Ok(search.modes_that_matter(problem.dimension()))
}

struct Mode {
    normal: Student,
    log_density: f64,
    /// By Laplace's approximation.
    log_mass: f64,
    /// How many searches ended here.
    hits: usize,
}

struct ModeSearch<'a> {
    density: &'a mut dyn Density,
    interrupt: &'a Interrupt,
    policy: &'a ModePolicy,
    modes: Vec<Mode>,
    /// The log densities where searches ended without a mode.
    failures: Vec<f64>,
}

impl ModeSearch<'_> {
    fn is_finished(&self, searches: usize, problem: &ContinuousProblem) -> bool {
        // Starts that a user gave say which mode is meant, so no others are tried.
        let wanted = match problem.has_init {
            true => 0,
            false if self.is_in_doubt() => self.policy.searches_in_doubt,
            false => self.policy.searches,
        };
        let is_settled = match self.modes.len() {
            0 => self.failures.len() >= self.policy.failed_searches,
            _ => problem.target.is_log_concave,
        };
        is_settled || searches >= wanted.max(problem.starts.len())
    }

    /// Whether searches have ended in different places.
    fn is_in_doubt(&self) -> bool {
        self.modes.len() + self.failures.len() > 1
    }

    fn ascend_from(&mut self, start: Vec<f64>) -> Result<()> {
        let mut steps_left = self.policy.steps.0 + self.policy.steps.1 * start.len();
        let mut bfgs = Bfgs::new(Point::at(start, self.density), None);
        for _ in 0..ASCENTS {
            loop {
                self.interrupt.check()?;
                check_fatal(self.density)?;
                if let Some(known) = self.modes.iter_mut().find(|mode| mode.attracts(&bfgs.point)) {
                    known.hits += 1;
                    return Ok(());
                }
                if steps_left == 0 || !bfgs.step(&mut |point| point.evaluate(self.density)) {
                    break;
                }
                steps_left -= 1;
            }
            let Some((factor, is_concave)) = self.curvature(&bfgs) else { break };
            let covariance = factor.times(&factor.transposed());
            let mode = Mode::new(&bfgs.point, factor);
            let gradient = mode.normal.whiten_gradient(&bfgs.point.gradient);
            let is_stationary = dot(&gradient, &gradient) < STATIONARY_GRADIENT;
            if is_stationary && is_concave {
                self.modes.push(mode);
                return Ok(());
            }
            if is_stationary || steps_left == 0 {
                break;
            }
            // BFGS stalled because its estimate of the scales was poor, so it starts again with the Hessian's.
            bfgs = Bfgs::new(bfgs.point, Some(covariance));
        }
        self.failures.push(bfgs.point.log_density);
        Ok(())
    }

    /// The Cholesky factor of the inverse Hessian, with its eigenvalues made positive, and whether all were negative.
    /// Differences are taken along the axes of the best estimate so far, so that scales which differ by many orders of
    /// magnitude lose no accuracy.
    fn curvature(&mut self, bfgs: &Bfgs) -> Option<(Matrix, bool)> {
        let dimension = bfgs.covariance.matrix.rows;
        let mut factor = bfgs.covariance.matrix.cholesky().unwrap_or_else(|| Matrix::identity(dimension));
        for _ in 0..HESSIAN_PASSES {
            let (curvatures, axes) = self.hessian_along(&bfgs.point.position, &factor)?.symmetric_eigen()?;
            let half = factor.times(&Matrix::from_fn(dimension, dimension, |i, j| {
                axes[(i, j)] / curvatures[j].abs().max(1e-8).sqrt()
            }));
            factor = half.times(&half.transposed()).cholesky()?;
            if curvatures.iter().all(|curvature| (1e-4..1e3).contains(&curvature.abs())) {
                return Some((factor, curvatures[0] > 0.0));
            }
        }
        None
    }

    fn hessian_along(&mut self, position: &[f64], factor: &Matrix) -> Option<Matrix> {
        let axes = factor.transposed();
        let mut changes = Matrix::zeros(axes.rows, axes.rows);
        for (axis, side) in (0..axes.rows).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            self.interrupt.check().ok()?;
            let mut nearby = position.to_vec();
            add_scaled(&mut nearby, side * DIFFERENCE_WIDTH, axes.row(axis));
            let nearby = Some(Point::at(nearby, self.density)).filter(Point::is_finite)?;
            add_scaled(changes.row_mut(axis), -side / (2.0 * DIFFERENCE_WIDTH), &nearby.gradient);
        }
        let hessian = changes.times(factor);
        Some(Matrix::from_fn(axes.rows, axes.rows, |i, j| 0.5 * (hessian[(i, j)] + hessian[(j, i)])))
    }

    fn modes_that_matter(mut self, dimension: usize) -> Option<Vec<Student>> {
        self.modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        let (best, (depth, depth_per_coordinate)) = (self.modes.first()?, self.policy.negligible_log_density);
        let floor = best.log_density - depth - depth_per_coordinate * dimension as f64;
        // If one search alone found the best of several modes, a better one may well have been missed.
        let is_lucky = best.hits == 1 && self.is_in_doubt();
        let least_mass = best.log_mass - self.policy.negligible_log_mass;
        self.modes.retain(|mode| mode.log_mass >= least_mass);
        if self.modes.len() == 1 && (is_lucky || self.failures.iter().any(|&failure| failure > floor)) {
            return None;
        }
        Some(self.modes.into_iter().map(|mode| mode.normal).collect())
    }
}

impl Mode {
    fn new(point: &Point, factor: Matrix) -> Self {
        let normal = Student::new(point.position.clone(), factor, f64::INFINITY);
        Self { log_mass: point.log_density - normal.log_density(0.0), log_density: point.log_density, normal, hits: 1 }
    }

    /// Whether `point` is within a standard deviation of this mode, and so on its way there.
    fn attracts(&self, point: &Point) -> bool {
        point.log_density > self.log_density - 2.0 && self.normal.squared_radius(&point.position) < 1.0
    }
}
