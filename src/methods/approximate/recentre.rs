//! Recentres a hierarchical target, by the evidence that short runs of NUTS find for its effects.

use std::sync::Arc;

use super::effect_curvature::measure;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::Iteration;
use crate::methods::continuous::{ContinuousProblem, Point};
use crate::methods::nuts::{NutsSettings, NutsState, Trajectory};
use crate::random::{Purpose, Rng, stream};
use crate::targets::{Change, DensitySource, EffectCurvature, Recentred};

const MOST_RUNS: usize = 5;
const ITERATIONS: u64 = 45;
const DEPTH: u32 = 6;
/// The iterations of a run after which the evidence is measured.
const MEASURED: [u64; 6] = [19, 24, 29, 34, 39, 44];
/// Runs end when the guessed standard deviations change by less than this, in the mean of the logarithms.
const SETTLED_CHANGE: f64 = 0.25;
/// Where the priors have less of the effects' precision than this, the centred form has no funnel, and is cheaper.
const LEAST_PRIOR_SHARE: f64 = 0.05;

/// Gives `reals` as it is if it has no hierarchy, if the evidence does not settle, or if nothing would be gained.
pub fn recentre(reals: ContinuousProblem, interrupt: &Interrupt) -> Result<ContinuousProblem> {
    let Some(hierarchy) = reals.target.hierarchy.clone() else { return Ok(reals) };
    let recentred = |effect_curvature| {
        Arc::new(Recentred { original: reals.target.clone(), hierarchy: hierarchy.clone(), effect_curvature })
    };
    let (original, rng) = (&mut *reals.density(interrupt), &mut stream(reals.seed, Purpose::Trial, 2));
    let mut target = recentred(vec![EffectCurvature::default(); hierarchy.effects.len()]);
    let mut points = vec![reals.starts[0].clone()];
    for run in 0..=MOST_RUNS {
        if run > 0 {
            points = pilot(&target, &points[points.len() - 1], rng, interrupt)?;
        }
        let next = recentred(measure(&target, &points, original, rng, interrupt)?);
        let (change, prior_share) = compare(&target, &next, &points, interrupt);
        target = next;
        if run >= 2 && change < SETTLED_CHANGE {
            return Ok(if prior_share < LEAST_PRIOR_SHARE { reals } else { adopt(target, reals, interrupt) });
        }
    }
    Ok(reals)
}

/// How far apart two targets' guesses are, and the priors' share in the second's where that is highest.
fn compare(before: &Recentred, after: &Recentred, points: &[Vec<f64>], interrupt: &Interrupt) -> (f64, f64) {
    let [mut before, mut after] = [before, after].map(|target| Change::new(target, interrupt));
    let (mut change, mut prior_share, count) = (0.0, 0.0_f64, after.guesses.len() as f64);
    for point in points {
        before.guess_at(point);
        after.guess_at(point);
        change += before.guesses.iter().zip(&after.guesses).map(|(a, b)| (a.sd / b.sd).ln().abs()).sum::<f64>();
        prior_share = prior_share.max(after.guesses.iter().map(|guess| guess.prior_share).sum());
    }
    (change / count / points.len() as f64, prior_share / count)
}

fn adopt(target: Arc<Recentred>, reals: ContinuousProblem, interrupt: &Interrupt) -> ContinuousProblem {
    let (mut change, mut starts) = (Change::new(&target, interrupt), reals.starts.clone());
    starts.iter_mut().for_each(|start| change.standardise(start));
    let mut density = target.clone().density(interrupt);
    let is_sound = starts.iter().all(|start| Point::at(start.clone(), &mut *density).is_finite());
    if is_sound { ContinuousProblem { target: target.continuous(), starts, ..reals } } else { reals }
}

/// Points of a short run from `start`, in the original coordinates.
fn pilot(target: &Arc<Recentred>, start: &[f64], rng: &mut Rng, interrupt: &Interrupt) -> Result<Vec<Vec<f64>>> {
    let (mut change, mut scores) = (Change::new(target, interrupt), start.to_vec());
    change.standardise(&mut scores);
    let (density, buffers) = (&mut *target.clone().density(interrupt), &mut Trajectory::new(start.len(), interrupt));
    let settings =
        NutsSettings { max_depth: DEPTH, max_halvings: 0, ..NutsSettings::cautious(target.clone().continuous().cost) };
    let (mut chain, mut points) = (NutsState::new(Point::at(scores, density), &settings), Vec::new());
    for index in 0..ITERATIONS {
        interrupt.check()?;
        chain.step(&settings, density, buffers, rng, Iteration { index, warmup: 2 * ITERATIONS });
        points.extend(MEASURED.contains(&index).then(|| chain.point.position.clone()));
    }
    for point in &mut points {
        change.restore(point);
    }
    Ok(points)
}
