//! Measures the evidence for each effect of a hierarchical model, in short runs of NUTS, and recentres the target by it.

use std::sync::Arc;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::Iteration;
use crate::methods::nuts::{NutsSettings, NutsState, Trajectory};
use crate::methods::reals::{Point, Reals};
use crate::random::{Purpose, Rng, stream, uniform};
use crate::targets::{Change, Continuous, Density, Evidence, Recentred};

const RUNS: usize = 2;
const ITERATIONS: u64 = 40;
const DEPTH: u32 = 6;
/// The iterations of a run after which the evidence is measured.
const MEASURED: [u64; 4] = [24, 29, 34, 39];
/// Effects are moved in this many sets. Random signs cancel what those of one set do to each other.
const SETS: usize = 16;
/// In conditional standard deviations: wide, so that a kink counts as curvature.
const SECANT: f64 = 0.5;
/// A precision below this share of the prior's is rounding error.
const NO_PRECISION: f64 = 1e-8;
/// Where the priors have less of the effects' precision than this, the centred form has no funnel, and is cheaper.
const LEAST_PRIOR_SHARE: f64 = 0.05;

/// Gives `reals` as it is if it has no hierarchy, or gains nothing.
pub fn recentre(reals: Reals, interrupt: &Interrupt) -> Result<Reals> {
    let Some(hierarchy) = reals.target.hierarchy() else { return Ok(reals) };
    let count = hierarchy.effects.len();
    let recentred =
        |evidence| Arc::new(Recentred { original: reals.target.clone(), hierarchy: hierarchy.clone(), evidence });
    let (original, rng) = (&mut *reals.density(interrupt), &mut stream(reals.seed, Purpose::Trial, 2));
    let (mut target, mut position) = (recentred(vec![Evidence::default(); count]), reals.starts[0].clone());
    let mut survey = Survey::new(count);
    for run in 0..=RUNS {
        let mut change = Change::new(&target, interrupt);
        let points = if run == 0 { vec![position.clone()] } else { pilot(&target, &position, rng, interrupt)? };
        survey = Survey::new(count);
        for point in points {
            survey.measure(&point, &target, &mut change, original, rng);
            interrupt.check()?;
            position = point;
        }
        target = recentred(survey.evidence());
    }
    let (mut change, mut starts) = (Change::new(&target, interrupt), reals.starts.clone());
    starts.iter_mut().for_each(|start| change.standardise(start));
    let mut density = target.clone().density(interrupt);
    let is_sound = starts.iter().all(|start| Point::at(start.clone(), &mut *density).is_finite());
    Ok(if is_sound && survey.prior_share >= LEAST_PRIOR_SHARE { Reals { target, starts, ..reals } } else { reals })
}

/// Points of a short run from `start`, in the original coordinates.
fn pilot(target: &Arc<Recentred>, start: &[f64], rng: &mut Rng, interrupt: &Interrupt) -> Result<Vec<Vec<f64>>> {
    let (mut change, mut scores) = (Change::new(target, interrupt), start.to_vec());
    change.standardise(&mut scores);
    let (density, buffers) = (&mut *target.clone().density(interrupt), &mut Trajectory::new(start.len(), interrupt));
    let settings = NutsSettings { max_depth: DEPTH, max_halvings: 0, ..NutsSettings::cautious(target.cost()) };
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

/// Sums over points of each effect's likelihood, which is taken to be normal.
struct Survey {
    sums: Vec<Sums>,
    /// The mean over the effects, at the point where it is highest.
    prior_share: f64,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    precision: f64,
    weighted_mean: f64,
    prior_precision: f64,
}

impl Survey {
    fn new(effects: usize) -> Self {
        Self { sums: vec![Sums::default(); effects], prior_share: 0.0 }
    }

    fn measure(
        &mut self,
        at: &[f64],
        target: &Recentred,
        change: &mut Change,
        density: &mut dyn Density,
        rng: &mut Rng,
    ) {
        change.standardise(&mut at.to_vec());
        let (effects, here, mut shares) = (&target.hierarchy.effects, Point::at(at.to_vec(), density), 0.0);
        for set in (0..SETS.min(effects.len())).map(|first| (first..effects.len()).step_by(SETS)) {
            let mut moved = at.to_vec();
            for index in set.clone() {
                moved[effects[index].coordinate] += (SECANT * change.guesses[index].sd).copysign(uniform(rng) - 0.5);
            }
            let there = Point::at(moved, density);
            for index in set.filter(|_| here.is_finite() && there.is_finite()) {
                let (effect, terms) = (&effects[index], &change.laws.terms);
                let (value, slope) = (at[effect.coordinate], here.gradient[effect.coordinate]);
                let prior_precision = terms[effect.scale].powi(-2);
                let whole = (slope - there.gradient[effect.coordinate]) / (there.position[effect.coordinate] - value);
                let precision = whole - prior_precision;
                let weighted_mean = precision * value + slope + (value - terms[effect.location]) * prior_precision;
                if weighted_mean.is_finite() {
                    self.sums[index].add(precision, weighted_mean, prior_precision);
                    shares += prior_precision / whole.max(prior_precision);
                }
            }
        }
        self.prior_share = self.prior_share.max(shares / effects.len() as f64);
    }

    fn evidence(&self) -> Vec<Evidence> {
        let evidence = |sums: &Sums| match sums.precision > NO_PRECISION * sums.prior_precision {
            true => Evidence { mean: sums.weighted_mean / sums.precision, precision: sums.precision / sums.count },
            false => Evidence::default(),
        };
        self.sums.iter().map(evidence).collect()
    }
}

impl Sums {
    fn add(&mut self, precision: f64, weighted_mean: f64, prior_precision: f64) {
        self.count += 1.0;
        self.precision += precision;
        self.weighted_mean += weighted_mean;
        self.prior_precision += prior_precision;
    }
}
