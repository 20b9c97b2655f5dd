//! Improves a Student-t proposal by importance sampling, and searches for where it is too thin.
//!
//! An independence sampler forgets its start at the rate 1 / sup(p/q) (Mengersen and Tweedie, 1996). A sample can't
//! show a large ratio where q seldom goes, so the ratio is also probed far out, and climbed from its highest points.

use super::Student;
use super::climb::Climber;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::{Point, finite_or_impossible};
use crate::random::{Rng, normal};
use crate::targets::Density;

/// The largest p/q of a proposal that is called safe: no chain then waits much longer than this for a move.
const LARGEST_RATIO: f64 = 100.0;
/// Trials are drawn with heavy tails, so that they can judge proposals of any tail.
const TRIAL_DF: f64 = 6.0;
const DFS: [f64; 6] = [3.0, 5.0, 8.0, 14.0, 30.0, 100.0];
const SCALES: [f64; 4] = [0.9, 1.0, 1.1, 1.25];
/// In standard deviations.
const PROBE_RADII: [f64; 4] = [4.0, 8.0, 20.0, 100.0];
/// A proposal whose mean p/q under the target is below this is not refitted.
const GOOD_MEAN_RATIO: f64 = 1.1;
const REFITS: usize = 3;
const CLIMB_STEPS: usize = 20;

/// What a fit may change.
#[derive(Clone, Copy)]
pub struct Freedom {
    pub moves_mean: bool,
    pub reshapes: bool,
    pub df: Option<f64>,
}

impl Freedom {
    pub const FULL: Self = Self { moves_mean: true, reshapes: true, df: None };
}

pub struct Fit {
    pub proposal: Student,
    /// No point was found where the target is more than [`LARGEST_RATIO`] times as dense as the proposal.
    pub is_safe: bool,
    /// The share of an importance sample that is effective.
    pub efficiency: f64,
    /// Points of the target, each with its weight and its chance of rejecting a proposal.
    rejections: Vec<(f64, f64)>,
}

impl Fit {
    /// The autocorrelation time of a chain that keeps every `thin`th state.
    pub fn autocorrelation_time(&self, thin: i32) -> f64 {
        self.rejections
            .iter()
            .map(|(weight, rejection)| weight * (2.0 / (1.0 - rejection.powi(thin)).max(1e-9) - 1.0))
            .sum()
    }
}

pub fn fit(
    centre: &Student,
    freedom: Freedom,
    density: &mut dyn Density,
    cost: f64,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Fit> {
    let dimension = centre.dimension();
    let count = ((1e6 / cost) as usize).clamp(160 + 24 * dimension, 256 + 64 * dimension).next_multiple_of(8);
    let mut trial = Trial::draw(centre.with(1.0, TRIAL_DF), count, density, rng, interrupt)?;
    let mut choice = trial.choose(freedom);
    for _ in 0..REFITS {
        let is_wanted = freedom.moves_mean && freedom.reshapes && choice.mean_ratio > GOOD_MEAN_RATIO;
        let Some(refitted) = is_wanted.then(|| trial.refit()).flatten() else { break };
        let next = Trial::draw(refitted, count, density, rng, interrupt)?;
        let (next_choice, before) = (next.choose(freedom), choice.mean_ratio);
        if next_choice.mean_ratio < before {
            (trial, choice) = (next, next_choice);
        }
        if choice.mean_ratio > 0.9 * before {
            break;
        }
    }
    trial.probe(density, rng, interrupt)?;
    choice = trial.choose(freedom);
    let mut is_safe = false;
    for _ in 0..3 {
        if !choice.is_bounded || is_safe {
            break;
        }
        is_safe = trial.climb_ratio(&choice, density, interrupt)?;
        if !is_safe {
            choice = trial.choose(freedom);
        }
    }
    Ok(Fit {
        rejections: trial.rejections(&choice),
        efficiency: choice.mean_ratio.recip(),
        is_safe: is_safe && trial.effective_count() > 0.15 * count as f64,
        proposal: choice.proposal,
    })
}

/// A point in the standard coordinates of a trial's distribution.
struct Site {
    white: Vec<f64>,
    squared_radius: f64,
    log_density: f64,
}

struct Trial {
    distribution: Student,
    /// The sample, followed by the probes.
    sites: Vec<Site>,
    /// Of the sample; they sum to 1, or are all 0.
    weights: Vec<f64>,
    log_mass: f64,
}

struct Choice {
    proposal: Student,
    scale: f64,
    mean_ratio: f64,
    is_bounded: bool,
}

impl Trial {
    fn draw(
        distribution: Student,
        count: usize,
        density: &mut dyn Density,
        rng: &mut Rng,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut position = vec![0.0; distribution.dimension()];
        let mut whites = Vec::with_capacity(count);
        // In mirrored pairs, which halves the noise of the mean.
        for _ in 0..count / 2 {
            distribution.draw(&mut position, rng);
            let white = distribution.whiten(&position);
            whites.extend([white.iter().map(|value| -value).collect(), white]);
        }
        let mut trial = Self { distribution, sites: Vec::new(), weights: Vec::new(), log_mass: 0.0 };
        trial.visit(whites, density, interrupt)?;
        let log_weights: Vec<f64> = trial
            .sites
            .iter()
            .map(|site| site.log_density - trial.distribution.log_density(site.squared_radius))
            .collect();
        let highest = log_weights.iter().copied().fold(f64::MIN, f64::max);
        let total = log_weights.iter().map(|weight| (weight - highest).exp()).sum::<f64>().max(1.0);
        trial.weights = log_weights.iter().map(|weight| (weight - highest).exp() / total).collect();
        trial.log_mass = highest + (total / count as f64).ln();
        Ok(trial)
    }

    fn visit(&mut self, whites: Vec<Vec<f64>>, density: &mut dyn Density, interrupt: &Interrupt) -> Result<()> {
        let mut log_densities = vec![0.0; whites.len()];
        for (whites, log_densities) in whites.chunks(16).zip(log_densities.chunks_mut(16)) {
            interrupt.check()?;
            density.log_densities(
                &whites.iter().flat_map(|white| self.distribution.place(white)).collect::<Vec<f64>>(),
                log_densities,
            );
        }
        // A trial goes where no chain need go, so what breaks there only counts as zero density.
        density.take_fatal();
        let site = |(white, log_density): (Vec<f64>, f64)| Site {
            squared_radius: dot(&white, &white),
            log_density: finite_or_impossible(log_density),
            white,
        };
        self.sites.extend(whites.into_iter().zip(log_densities).map(site));
        Ok(())
    }

    fn effective_count(&self) -> f64 {
        let squares = dot(&self.weights, &self.weights);
        if squares > 0.0 { squares.recip() } else { 0.0 }
    }

    fn log_ratio(&self, site: &Site, proposal: &Student, scale: f64) -> f64 {
        site.log_density - self.log_mass - proposal.log_density(site.squared_radius / (scale * scale))
    }

    /// The width and tails with the least mean ratio, among those whose ratio stays bounded if there are any.
    fn choose(&self, freedom: Freedom) -> Choice {
        let judge = |scale: f64, df: f64| {
            let proposal = self.distribution.with(scale, df);
            let log_ratios: Vec<f64> = self.sites.iter().map(|site| self.log_ratio(site, &proposal, scale)).collect();
            let mean_ratio: f64 =
                self.weights.iter().zip(&log_ratios).map(|(weight, log_ratio)| weight * log_ratio.exp()).sum();
            let is_bounded = mean_ratio > 0.0 && log_ratios.iter().all(|log_ratio| *log_ratio <= LARGEST_RATIO.ln());
            Choice {
                proposal,
                scale,
                mean_ratio: if mean_ratio > 0.0 { mean_ratio } else { f64::INFINITY },
                is_bounded,
            }
        };
        let dfs = freedom.df.as_ref().map_or(&DFS[..], std::slice::from_ref);
        let scales = if freedom.reshapes { &SCALES[..] } else { &[1.0] };
        let choices =
            dfs.iter().flat_map(|&df| scales.iter().map(move |&scale| (scale, df))).map(|(scale, df)| judge(scale, df));
        // With no bounded one, the heaviest tails do the least harm.
        let rank = |choice: &Choice| {
            if choice.is_bounded { (0.0, choice.mean_ratio) } else { (choice.proposal.df, choice.mean_ratio) }
        };
        let order = |a: &Choice, b: &Choice| rank(a).0.total_cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1));
        choices.min_by(order).unwrap_or_else(|| judge(1.0, TRIAL_DF))
    }

    /// Matches the target's moments. The same estimate for a standard normal target, whose answer is known,
    /// is subtracted: that cancels most of the noise when the target is nearly normal.
    fn refit(&self) -> Option<Student> {
        let dimension = self.distribution.dimension();
        let sample = &self.sites[..self.weights.len()];
        let normal = self.distribution.with(1.0, f64::INFINITY);
        let control: Vec<f64> = sample
            .iter()
            .map(|site| {
                (normal.log_density(site.squared_radius) - self.distribution.log_density(site.squared_radius)).exp()
            })
            .collect();
        let control_total: f64 = control.iter().sum();
        let (mut mean, mut covariance) = (vec![0.0; dimension], Matrix::identity(dimension));
        // Few effective points can only nudge the shape.
        let trust = self.effective_count() / (self.effective_count() + 2.0 * dimension as f64);
        for ((site, weight), control) in sample.iter().zip(&self.weights).zip(&control) {
            let excess = trust * (weight - control / control_total);
            add_scaled(&mut mean, excess, &site.white);
            (0..dimension).for_each(|i| add_scaled(covariance.row_mut(i), excess * site.white[i], &site.white));
        }
        (0..dimension).for_each(|i| add_scaled(covariance.row_mut(i), -mean[i], &mean));
        Some(Student::new(
            self.distribution.place(&mean),
            self.distribution.factor.times(&covariance.cholesky()?),
            TRIAL_DF,
        ))
    }

    /// Visits far points along each axis and in some random directions.
    fn probe(&mut self, density: &mut dyn Density, rng: &mut Rng, interrupt: &Interrupt) -> Result<()> {
        let dimension = self.distribution.dimension();
        // Row i of the factor is the way that moves coordinate i furthest for its radius.
        let mut directions: Vec<Vec<f64>> = (0..dimension).map(|i| self.distribution.factor.row(i).to_vec()).collect();
        directions.extend((0..dimension.min(4)).map(|_| (0..dimension).map(|_| normal(rng)).collect()));
        let along = |direction: &[f64], radius: f64| {
            direction.iter().map(|value| radius * value / dot(direction, direction).sqrt()).collect()
        };
        let whites = directions.iter().flat_map(|direction| {
            PROBE_RADII.iter().flat_map(|radius| [along(direction, *radius), along(direction, -radius)])
        });
        self.visit(whites.collect(), density, interrupt)
    }

    /// Climbs p/q from its highest known points, near and far, and keeps where it ends. True if it stays bounded.
    fn climb_ratio(&mut self, choice: &Choice, density: &mut dyn Density, interrupt: &Interrupt) -> Result<bool> {
        let log_ratio = |site: &Site| self.log_ratio(site, &choice.proposal, choice.scale);
        let highest = |sites: &[Site], count: usize| {
            let mut ranked: Vec<(f64, &Site)> = sites.iter().map(|site| (log_ratio(site), site)).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked.iter().take(count).map(|(_, site)| site.white.clone()).collect::<Vec<_>>()
        };
        let (sample, probes) = self.sites.split_at(self.weights.len());
        let mut evaluate = |point: &mut Point| {
            let target = Point::at(self.distribution.place(&point.position), density);
            let squared_radius = dot(&point.position, &point.position) / choice.scale.powi(2);
            point.log_density = target.log_density - self.log_mass - choice.proposal.log_density(squared_radius);
            point.gradient = self.distribution.whiten_gradient(&target.gradient);
            add_scaled(
                &mut point.gradient,
                choice.proposal.pull(squared_radius) / choice.scale.powi(2),
                &point.position,
            );
        };
        let mut tops = Vec::new();
        for white in [highest(sample, 2), highest(probes, 2)].concat() {
            let mut point = Point { gradient: Vec::new(), position: white, log_density: 0.0 };
            evaluate(&mut point);
            let mut climber = Climber::new(point, None);
            for _ in 0..CLIMB_STEPS {
                interrupt.check()?;
                let before = climber.point.log_density;
                if before > 3.0 * LARGEST_RATIO.ln()
                    || !climber.step(&mut evaluate)
                    || climber.point.log_density < before + 1e-3
                {
                    break;
                }
            }
            tops.push(climber.point);
        }
        let is_bounded = tops.iter().all(|top| top.log_density <= LARGEST_RATIO.ln());
        self.visit(tops.into_iter().map(|top| top.position).collect(), density, interrupt)?;
        Ok(is_bounded)
    }

    /// From x, a proposal y is accepted with the chance min(1, ratio(y) / ratio(x)).
    fn rejections(&self, choice: &Choice) -> Vec<(f64, f64)> {
        let ratio = |site| self.log_ratio(site, &choice.proposal, choice.scale).exp();
        let mut sample: Vec<(f64, f64)> = self
            .sites
            .iter()
            .zip(&self.weights)
            .filter(|(_, weight)| **weight > 0.0)
            .map(|(site, weight)| (ratio(site), *weight))
            .collect();
        sample.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut proposed_above: f64 = sample.iter().map(|(ratio, weight)| weight / ratio).sum();
        let mut mass_below = 0.0;
        let rejection = |&(ratio, weight): &(f64, f64)| {
            let acceptance = proposed_above + mass_below / ratio;
            (proposed_above, mass_below) = (proposed_above - weight / ratio, mass_below + weight);
            (weight, (1.0 - acceptance).clamp(0.0, 1.0))
        };
        sample.iter().map(rejection).collect()
    }
}
