//! Finds the modes that dispersed starts lead to, each with its normal approximation.

use super::Student;
use super::climb::Climber;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::{ContinuousProblem, Point, check_fatal, find_start};
use crate::random::Rng;
use crate::targets::{Density, Init};

/// Starts are added to the chains' own until there are this many; more once they disagree.
const CLIMBS: usize = 8;
const CLIMBS_AMONG_MODES: usize = 24;
/// A mode with less than exp(−this) of the largest one's mass does not matter.
const NEGLIGIBLE_LOG_MASS: f64 = 16.0;
/// The width of the differences that measure curvature, in standard deviations.
const PROBE_WIDTH: f64 = 0.02;

pub struct Mode {
    pub normal: Student,
    pub log_density: f64,
    /// By Laplace's approximation.
    log_mass: f64,
    climbs: usize,
}

pub enum Survey {
    /// Some climb found no proper mode, and may matter: a funnel, a ridge or a plateau.
    Unclear,
    /// The modes that matter, the heaviest first.
    Modes(Vec<Mode>),
}

pub fn survey(
    reals: &ContinuousProblem,
    density: &mut dyn Density,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Survey> {
    let mut explorer = Explorer { density, interrupt, modes: Vec::new(), lost: Vec::new() };
    for climb in 0.. {
        let is_in_doubt = explorer.modes.len() + explorer.lost.len() > 1;
        // Starts that a user gave say which mode is meant, so no others are tried.
        let wanted = if reals.has_init {
            0
        } else if is_in_doubt {
            CLIMBS_AMONG_MODES
        } else {
            CLIMBS
        };
        let is_settled = match explorer.modes.len() {
            0 => explorer.lost.len() >= 3,
            _ => reals.target.is_log_concave,
        };
        if is_settled || climb >= wanted.max(reals.starts.len()) {
            break;
        }
        let start = match reals.starts.get(climb) {
            Some(start) => Some(start.clone()),
            None => find_start(&reals.target, explorer.density, &Init::default(), rng, interrupt).ok(),
        };
        start.map_or(Ok(()), |start| explorer.climb(start))?;
    }
    Ok(explorer.conclude(reals.dimension()))
}

struct Explorer<'a> {
    density: &'a mut dyn Density,
    interrupt: &'a Interrupt,
    modes: Vec<Mode>,
    /// The log densities where climbs ended without a mode.
    lost: Vec<f64>,
}

impl Explorer<'_> {
    fn climb(&mut self, start: Vec<f64>) -> Result<()> {
        let mut steps_left = 200 + 12 * start.len();
        let mut climber = Climber::new(Point::at(start, self.density), None);
        for _ in 0..4 {
            loop {
                self.interrupt.check()?;
                check_fatal(self.density)?;
                if let Some(known) = self.modes.iter_mut().find(|mode| mode.holds(&climber.point)) {
                    known.climbs += 1;
                    return Ok(());
                }
                if steps_left == 0 || !climber.step(&mut |point| point.evaluate(self.density)) {
                    break;
                }
                steps_left -= 1;
            }
            let Some((factor, is_concave)) = self.curvature(&climber) else { break };
            let covariance = factor.times(&factor.transposed());
            let mode = Mode::new(&climber.point, factor);
            let derivative = mode.normal.whiten_gradient(&climber.point.gradient);
            let is_level = dot(&derivative, &derivative) < 1e-3;
            if is_level && is_concave {
                self.modes.push(mode);
                return Ok(());
            }
            if is_level || steps_left == 0 {
                break;
            }
            // The climb stalled on a plateau that its guess of the scales made look flat.
            climber = Climber::new(climber.point, Some(covariance));
        }
        self.lost.push(climber.point.log_density);
        Ok(())
    }

    /// The Cholesky factor of the inverse Hessian, with its eigenvalues made positive, and whether all were negative.
    /// Differences are taken along the axes of the best guess so far, so that scales which differ by many orders of
    /// magnitude lose no accuracy.
    fn curvature(&mut self, climber: &Climber) -> Option<(Matrix, bool)> {
        let dimension = climber.covariance.matrix.rows;
        let mut factor = climber.covariance.matrix.cholesky().unwrap_or_else(|| Matrix::identity(dimension));
        for _ in 0..4 {
            let (curvatures, axes) = self.hessian_along(&climber.point.position, &factor)?.symmetric_eigen()?;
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
            let mut probe = position.to_vec();
            add_scaled(&mut probe, side * PROBE_WIDTH, axes.row(axis));
            let probe = Some(Point::at(probe, self.density)).filter(Point::is_finite)?;
            add_scaled(changes.row_mut(axis), -side / (2.0 * PROBE_WIDTH), &probe.gradient);
        }
        let hessian = changes.times(factor);
        Some(Matrix::from_fn(axes.rows, axes.rows, |i, j| 0.5 * (hessian[(i, j)] + hessian[(j, i)])))
    }

    fn conclude(mut self, dimension: usize) -> Survey {
        self.modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        let Some(best) = self.modes.first() else { return Survey::Unclear };
        let floor = best.log_density - 25.0 - 2.0 * dimension as f64;
        // If one climb alone found the best of several modes, a better one may well have been missed.
        let is_lucky = best.climbs == 1 && self.modes.len() + self.lost.len() > 1;
        let least_mass = best.log_mass - NEGLIGIBLE_LOG_MASS;
        self.modes.retain(|mode| mode.log_mass >= least_mass);
        if self.modes.len() == 1 && (is_lucky || self.lost.iter().any(|&lost| lost > floor)) {
            return Survey::Unclear;
        }
        Survey::Modes(self.modes)
    }
}

impl Mode {
    fn new(point: &Point, factor: Matrix) -> Self {
        let normal = Student::new(point.position.clone(), factor, f64::INFINITY);
        Self {
            log_mass: point.log_density - normal.log_density(0.0),
            log_density: point.log_density,
            normal,
            climbs: 1,
        }
    }

    /// Whether `point` is within a standard deviation of this mode, and so on its way there.
    fn holds(&self, point: &Point) -> bool {
        point.log_density > self.log_density - 2.0 && self.normal.squared_radius(&point.position) < 1.0
    }
}
