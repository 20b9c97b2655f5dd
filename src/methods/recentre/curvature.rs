//! Measures the curvature of each effect's likelihood, from differences of gradients at some points.

use std::collections::BTreeMap;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::model::RandomEffect;
use crate::methods::continuous::Point;
use crate::random::{Rng, uniform};
use crate::targets::{CoordinateChange, Density, EffectCurvature, Recentred};

/// Effects are perturbed in this many sets, a gradient each. Random signs cancel the cross terms within a set.
const SETS: usize = 12;
/// The perturbation, in conditional standard deviations: wide, so that a kink counts as curvature.
const SECANT: f64 = 0.5;
/// A precision below this share of the prior's is rounding error.
const NO_PRECISION: f64 = 1e-8;

/// One effect at one point. The derivative and the precision are its likelihood's.
struct LocalCurvature {
    value: f64,
    derivative: f64,
    precision: f64,
    location: f64,
    prior_precision: f64,
}

/// `points` and `density` are in the original coordinates.
pub fn measure(
    target: &Recentred,
    points: &[Vec<f64>],
    density: &mut dyn Density,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Vec<EffectCurvature>> {
    let (effects, mut change) = (&target.hierarchy.effects, CoordinateChange::new(target, interrupt));
    let mut samples: Vec<Vec<LocalCurvature>> = effects.iter().map(|_| Vec::new()).collect();
    for point in points {
        change.condition_on(point);
        let here = Point::at(point.clone(), density);
        for set in (0..SETS.min(effects.len())).map(|first| (first..effects.len()).step_by(SETS)) {
            interrupt.check()?;
            let mut moved = point.clone();
            for index in set.clone() {
                moved[effects[index].coordinate] +=
                    (SECANT * change.conditionals[index].sd).copysign(uniform(rng) - 0.5);
            }
            let there = Point::at(moved, density);
            for index in set.filter(|_| here.is_finite() && there.is_finite()) {
                let (effect, terms) = (&effects[index], &change.priors.terms);
                samples[index].extend(LocalCurvature::new(
                    &here,
                    &there,
                    effect.coordinate,
                    terms[effect.location],
                    terms[effect.scale],
                ));
            }
        }
    }
    Ok(pool(effects, samples.iter().map(|samples| MeanCurvature::new(samples)).collect()))
}

/// Effects that share a scale share one regression of their likelihood's mean on their prior's location.
/// An effect that was not measured gets a flat likelihood, and so the non-centred form.
fn pool(effects: &[RandomEffect], means: Vec<Option<MeanCurvature>>) -> Vec<EffectCurvature> {
    let mut regressions: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
    for (effect, own) in effects.iter().zip(&means).filter_map(|(effect, own)| Some((effect, own.as_ref()?))) {
        let sums = regressions.entry(effect.scale).or_default();
        *sums = [sums[0] + own.precision * own.products, sums[1] + own.precision * own.squares];
    }
    let curvature = |own: MeanCurvature, [products, squares]: [f64; 2]| {
        let following = if squares > 0.0 { (products / squares).clamp(0.0, 1.0) } else { 0.0 };
        EffectCurvature { mean: own.mean - following * own.location, following, precision: own.precision }
    };
    let each = effects.iter().zip(means).map(|(effect, own)| own.map(|own| curvature(own, regressions[&effect.scale])));
    each.map(Option::unwrap_or_default).collect()
}

impl LocalCurvature {
    fn new(here: &Point, there: &Point, coordinate: usize, location: f64, scale: f64) -> Option<Self> {
        let (value, derivative, prior_precision) =
            (here.position[coordinate], here.gradient[coordinate], scale.powi(-2));
        let precision =
            (derivative - there.gradient[coordinate]) / (there.position[coordinate] - value) - prior_precision;
        let derivative = derivative + (value - location) * prior_precision;
        (derivative + precision).is_finite().then_some(Self { value, derivative, precision, location, prior_precision })
    }
}

/// One effect's means over the points, and the sums for regressing its likelihood's mean on its prior's location.
struct MeanCurvature {
    precision: f64,
    mean: f64,
    location: f64,
    products: f64,
    squares: f64,
}

impl MeanCurvature {
    fn new(samples: &[LocalCurvature]) -> Option<Self> {
        let average = |of: &dyn Fn(&LocalCurvature) -> f64| samples.iter().map(of).sum::<f64>() / samples.len() as f64;
        let (precision, location) = (average(&|at| at.precision), average(&|at| at.location));
        let peak = |at: &LocalCurvature| at.value + at.derivative / precision;
        let mean = average(&peak);
        (precision > NO_PRECISION * average(&|at| at.prior_precision)).then(|| Self {
            precision,
            mean,
            location,
            products: average(&|at| (peak(at) - mean) * (at.location - location)),
            squares: average(&|at| (at.location - location).powi(2)),
        })
    }
}
