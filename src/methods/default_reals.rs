//! The default method for a continuous target: an independence sampler where that is clearly safe, and otherwise NUTS.

use std::sync::Arc;

use serde_json::json;

use super::adapt::Metric;
use super::approximate::{Estimated, Fit, Freedom, Mode, Squeeze, Student, Survey, approach, fit, recentre, survey};
use super::continuous::{ContinuousProblem, Point};
use super::gibbs::{RealGibbs, Scan};
use super::independent::Independent;
use super::nuts::{Nuts, NutsSettings};
use super::{CheckedMethod, Sampler, Setup, sampler};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::Density;

/// Above this dimension a fitted proposal is seldom accepted, and the trial would be wasted.
const LARGEST_TRIAL_DIMENSION: usize = 100;
/// NUTS needs about this many evaluations' worth of work per effective draw, at best.
const LONGEST_AUTOCORRELATION_TIME: f64 = 8.0;
/// A fit that is no safe proposal may still give NUTS its starts, or its first metric too, if it is this efficient.
const EFFICIENCY_FOR_STARTS: f64 = 0.05;
const EFFICIENCY_FOR_METRIC: f64 = 0.3;
/// NUTS mixes slowly on a target far from normal. If a gradient costs fewer nanoseconds than this, thinning is a cheap cure.
const CHEAP_GRADIENT: f64 = 5_000.0;
/// Kept draws are thinned at least until their autocorrelation time is below this.
const KEPT_AUTOCORRELATION_TIME: f64 = 2.0;

pub fn check(setup: &Setup) -> Result<CheckedMethod> {
    let reals = ContinuousProblem::new(setup)?;
    if reals.dimension() == 0 || reals.target.has_hard_constraints {
        return Ok(CheckedMethod::without_fit(RealGibbs { reals, scan: Scan::Systematic }));
    }
    Ok(CheckedMethod::refitting(move |interrupt| choose(reals.clone(), interrupt)))
}

fn choose(mut reals: ContinuousProblem, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
    approach(&mut reals, interrupt)?;
    let mut reals = recentre(reals, interrupt)?;
    if reals.dimension() > LARGEST_TRIAL_DIMENSION {
        return Ok(nuts(reals, None, 1));
    }
    let (density, rng) = (&mut *reals.density(interrupt), &mut stream(reals.seed, Purpose::Trial, 0));
    let thin = if reals.target.cost < CHEAP_GRADIENT { 3 } else { 1 };
    let Survey::Modes(modes) = survey(&reals, density, rng, interrupt)? else { return Ok(nuts(reals, None, thin)) };
    let [mode] = modes.as_slice() else {
        // Chains in different modes disagree, so R-hat tells unless they really pass between them.
        restart(&mut reals, &modes.iter().map(|mode: &Mode| &mode.normal).collect::<Vec<_>>(), density, rng);
        return Ok(nuts(reals, None, thin));
    };
    let squeeze = Squeeze::around(&mode.normal, &reals, interrupt)?;
    let estimated = &mut Estimated::new(density, squeeze.as_ref());
    let fit = fit(&mode.normal, Freedom::FULL, estimated, reals.target.cost, rng, interrupt)?;
    if fit.is_safe && fit.autocorrelation_time(1) <= LONGEST_AUTOCORRELATION_TIME {
        restart(&mut reals, &[&fit.proposal.with(2.0, 5.0)], density, rng);
        let thin = best_thin(&fit, squeeze.as_ref().map_or(reals.evaluation_cost(), |squeeze| squeeze.cost));
        return Ok(sampler(Independent { reals, proposal: fit.proposal, squeeze, thin }));
    }
    if fit.efficiency < EFFICIENCY_FOR_STARTS || reals.has_init {
        return Ok(nuts(reals, None, thin));
    }
    restart(&mut reals, &[&fit.proposal.with(1.5, f64::INFINITY)], density, rng);
    if fit.efficiency < EFFICIENCY_FOR_METRIC {
        return Ok(nuts(reals, None, thin.min(2)));
    }
    Ok(nuts(reals, Some(Metric::dense(fit.proposal.factor)), 1))
}

fn nuts(reals: ContinuousProblem, metric: Option<Metric>, thin: u64) -> Arc<dyn Sampler> {
    let settings = NutsSettings { metric, ..NutsSettings::cautious(reals.target.cost) };
    sampler(Nuts {
        method: json!({"type": "nuts", "max_depth": settings.max_depth, "max_halvings": settings.max_halvings}),
        reals,
        settings,
        thin,
    })
}

/// Spreads the chains' starts over `distributions`, unless the request gave them.
fn restart(reals: &mut ContinuousProblem, distributions: &[&Student], density: &mut dyn Density, rng: &mut Rng) {
    if reals.has_init {
        return;
    }
    for (start, distribution) in reals.starts.iter_mut().zip(distributions.iter().cycle()) {
        let mut position = start.clone();
        distribution.draw(&mut position, rng);
        let point = Point::at(position, density);
        *start = if point.is_finite() && density.take_fatal().is_none() {
            point.position
        } else {
            distribution.mean.clone()
        };
    }
}

/// The thinning that gives the most effective draws a second, given that a kept draw has to be stored and diagnosed.
fn best_thin(fit: &Fit, decision_cost: f64) -> u64 {
    let dimension = fit.proposal.dimension() as f64;
    let iteration = decision_cost + 40.0 + dimension * (8.0 + 0.2 * dimension);
    let kept_draw = 500.0 + 150.0 * dimension;
    let time_per_effective_draw = |thin: i32| match fit.autocorrelation_time(thin) {
        time if time <= KEPT_AUTOCORRELATION_TIME => time * (f64::from(thin) * iteration + kept_draw),
        time => 1e30 * time,
    };
    let times = [1, 2, 3, 4, 6, 8, 12].map(|thin| (time_per_effective_draw(thin), thin));
    times.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1, |(_, thin)| thin as u64)
}
