//! Measures what all but its prior says of each effect of a hierarchical model, from gradients near some points.

use std::collections::BTreeMap;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::continuous::Point;
use crate::random::{Rng, uniform};
use crate::targets::{Change, Density, EffectCurvature, Recentred};

/// Effects are moved in this many sets. Random signs cancel what those of one set do to each other.
const SETS: usize = 12;
/// In conditional standard deviations: wide, so that a kink counts as curvature.
const SECANT: f64 = 0.5;
/// A precision below this share of the prior's is rounding error.
const NO_PRECISION: f64 = 1e-8;

/// One effect at one point. The derivative and the precision are its likelihood's.
struct Reading {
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
    let (effects, mut change) = (&target.hierarchy.effects, Change::new(target, interrupt));
    let mut readings: Vec<Vec<Reading>> = effects.iter().map(|_| Vec::new()).collect();
    for point in points {
        change.guess_at(point);
        let here = Point::at(point.clone(), density);
        for set in (0..SETS.min(effects.len())).map(|first| (first..effects.len()).step_by(SETS)) {
            interrupt.check()?;
            let mut moved = point.clone();
            for index in set.clone() {
                moved[effects[index].coordinate] += (SECANT * change.guesses[index].sd).copysign(uniform(rng) - 0.5);
            }
            let there = Point::at(moved, density);
            for index in set.filter(|_| here.is_finite() && there.is_finite()) {
                let (effect, terms) = (&effects[index], &change.distributions.terms);
                readings[index].extend(Reading::new(
                    &here,
                    &there,
                    effect.coordinate,
                    terms[effect.location],
                    terms[effect.scale],
                ));
            }
        }
    }
    let fits: Vec<Option<Fit>> = readings.iter().map(|readings| Fit::new(readings)).collect();
    // One regression serves all effects of one scale.
    let mut regressions: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
    for (effect, fit) in effects.iter().zip(&fits).filter_map(|(effect, fit)| Some((effect, fit.as_ref()?))) {
        let sums = regressions.entry(effect.scale).or_default();
        *sums = [sums[0] + fit.precision * fit.products, sums[1] + fit.precision * fit.squares];
    }
    let effect_curvature = |fit: Fit, [products, squares]: [f64; 2]| {
        let following = if squares > 0.0 { (products / squares).clamp(0.0, 1.0) } else { 0.0 };
        EffectCurvature { mean: fit.mean - following * fit.location, following, precision: fit.precision }
    };
    let each =
        effects.iter().zip(fits).map(|(effect, fit)| fit.map(|fit| effect_curvature(fit, regressions[&effect.scale])));
    Ok(each.map(Option::unwrap_or_default).collect())
}

impl Reading {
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
struct Fit {
    precision: f64,
    mean: f64,
    location: f64,
    products: f64,
    squares: f64,
}

impl Fit {
    fn new(readings: &[Reading]) -> Option<Self> {
        let average = |of: &dyn Fn(&Reading) -> f64| readings.iter().map(of).sum::<f64>() / readings.len() as f64;
        let (precision, location) = (average(&|at| at.precision), average(&|at| at.location));
        let peak = |at: &Reading| at.value + at.derivative / precision;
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
