//! Recentres a hierarchical target, by the curvature of its effects' likelihood that short NUTS runs measure.

mod curvature;

use std::sync::Arc;

use self::curvature::measure;
use super::Iteration;
use super::continuous::{ContinuousProblem, Point};
use super::default::policy::RecentringPolicy;
use super::nuts::{NutsSettings, NutsState, Trajectory};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::{CoordinateChange, DensitySource, EffectCurvature, Recentred, RecentredDensity};

/// `None` if the target has no hierarchy, if the measurements don't settle, or if nothing would be gained.
pub fn recentre(
    problem: &ContinuousProblem,
    policy: &RecentringPolicy,
    interrupt: &Interrupt,
) -> Result<Option<ContinuousProblem>> {
    let Some(hierarchy) = problem.hierarchy() else { return Ok(None) };
    let recentred =
        |curvatures| Arc::new(Recentred { original: problem.target.clone(), hierarchy: hierarchy.clone(), curvatures });
    let (original, rng) = (&mut *problem.density(interrupt), &mut stream(problem.seed, Purpose::Trial, 2));
    let non_centred = recentred(vec![EffectCurvature::default(); hierarchy.effects.len()]);
    let mut points = vec![problem.starts[0].clone()];
    let mut target = recentred(measure(&non_centred, &points, original, rng, interrupt)?);
    for run in 1..=*policy.pilot_runs.end() {
        points = pilot(&target, &points[points.len() - 1], policy, rng, interrupt)?;
        let next = recentred(measure(&target, &points, original, rng, interrupt)?);
        let (change, prior_share) = compare(&target, &next, &points, interrupt);
        target = next;
        if policy.pilot_runs.contains(&run) && change < policy.settled_change {
            return Ok(if prior_share < policy.least_prior_share { None } else { adopt(target, problem, interrupt) });
        }
    }
    Ok(None)
}

/// The mean change in the log of the effects' conditional standard deviations, and the priors' mean share of the
/// precision in `after`, at the point where that is highest.
fn compare(before: &Recentred, after: &Recentred, points: &[Vec<f64>], interrupt: &Interrupt) -> (f64, f64) {
    let [mut before, mut after] = [before, after].map(|target| CoordinateChange::new(target, interrupt));
    let (mut change, mut prior_share, count) = (0.0, 0.0_f64, after.conditionals.len() as f64);
    for point in points {
        before.condition_on(point);
        after.condition_on(point);
        change +=
            before.conditionals.iter().zip(&after.conditionals).map(|(a, b)| (a.sd / b.sd).ln().abs()).sum::<f64>();
        prior_share = prior_share.max(after.conditionals.iter().map(|conditional| conditional.prior_share).sum());
    }
    (change / count / points.len() as f64, prior_share / count)
}

/// Moves the starts into the new coordinates. `None` if the density can't be evaluated at one of them.
fn adopt(target: Arc<Recentred>, problem: &ContinuousProblem, interrupt: &Interrupt) -> Option<ContinuousProblem> {
    let (mut change, mut starts) = (CoordinateChange::new(&target, interrupt), problem.starts.clone());
    starts.iter_mut().for_each(|start| change.standardise(start));
    let mut density = RecentredDensity::for_chain(&target, interrupt);
    let are_finite = starts.iter().all(|start| Point::at(start.clone(), &mut density).is_finite());
    are_finite.then(|| problem.with_recentred(target, starts))
}

/// Points of a short run from `start`, in the original coordinates.
fn pilot(
    target: &Arc<Recentred>,
    start: &[f64],
    policy: &RecentringPolicy,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Vec<Vec<f64>>> {
    let (mut change, mut scores) = (CoordinateChange::new(target, interrupt), start.to_vec());
    change.standardise(&mut scores);
    let (density, buffers) = (&mut *target.clone().density(interrupt), &mut Trajectory::new(start.len(), interrupt));
    let settings =
        NutsSettings { max_depth: policy.pilot_depth, max_halvings: 0, ..NutsSettings::cautious(target.cost()) };
    let (mut chain, mut points) = (NutsState::new(Point::at(scores, density), &settings), Vec::new());
    for index in 0..policy.pilot_iterations {
        interrupt.check()?;
        chain.step(&settings, density, buffers, rng, Iteration { index, warmup: 2 * policy.pilot_iterations });
        points.extend(policy.measured_iterations.contains(&index).then(|| chain.point.position.clone()));
    }
    for point in &mut points {
        change.restore(point);
    }
    Ok(points)
}
