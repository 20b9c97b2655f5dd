//! What the methods on real coordinates share: a target with its starts, and a point with its density.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Profile, Recheck, Setup};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::{Continuous, Density, Init, Target};
use crate::variables::{LOG_DENSITY, Role, Variable};

/// Radii of random starts, tried in turn: Stan's, then narrower for densities that overflow, then wider for far supports.
const RADII: [(f64, usize); 6] = [(2.0, 60), (0.5, 20), (0.05, 10), (0.0, 1), (8.0, 60), (100.0, 60)];
/// A cheap density with hard constraints gets more tries, up to this much work, since its support may be small.
const SEARCH_NANOSECONDS: f64 = 2e8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
    pub log_density: f64,
}

impl Point {
    pub fn zeros(dimension: usize) -> Self {
        Self { position: vec![0.0; dimension], gradient: vec![0.0; dimension], log_density: 0.0 }
    }

    pub fn at(position: Vec<f64>, density: &mut dyn Density) -> Self {
        let mut point = Self { gradient: vec![0.0; position.len()], position, log_density: 0.0 };
        point.evaluate(density);
        point
    }

    #[inline]
    pub fn evaluate(&mut self, density: &mut dyn Density) {
        self.log_density = finite_or_impossible(density.gradient(&self.position, &mut self.gradient));
    }

    pub fn recheck(&self, density: &mut dyn Density) -> Recheck {
        Recheck::of_log_density(self.log_density, Self::at(self.position.clone(), density).log_density)
    }

    pub fn is_finite(&self) -> bool {
        self.log_density.is_finite() && self.gradient.iter().all(|derivative| derivative.is_finite())
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        self.position.copy_from_slice(&other.position);
        self.gradient.copy_from_slice(&other.gradient);
        self.log_density = other.log_density;
    }
}

/// NaN and +∞ count as zero density, so that no chain is ever caught on one.
#[inline]
pub fn finite_or_impossible(log_density: f64) -> f64 {
    if log_density < f64::INFINITY { log_density } else { f64::NEG_INFINITY }
}

/// A continuous target with a start of finite density for every chain.
#[derive(Clone)]
pub struct ContinuousProblem {
    pub target: Continuous,
    pub starts: Vec<Vec<f64>>,
    pub has_init: bool,
    pub seed: u64,
    pub warmup: Option<u64>,
    pub thin: Option<u64>,
    /// Whether every variable is stored, so that `lp__` can be evaluated later.
    pub keeps_all: bool,
}

impl ContinuousProblem {
    pub fn suit(target: &Target) -> bool {
        target.continuous.as_ref().is_some_and(|target| target.dimension > 0)
    }

    pub fn new(setup: &Setup) -> Result<Self> {
        let target =
            setup.target.continuous.clone().ok_or_else(|| fault!("The target is not continuous.").within("target"))?;
        let mut density = target.density(&setup.interrupt);
        let starts = setup.inits.iter().enumerate().map(|(chain, init)| {
            find_start(&target, &mut *density, init, &mut stream(setup.seed, Purpose::Start, chain), &setup.interrupt)
        });
        Ok(Self {
            starts: starts.collect::<Result<_>>()?,
            has_init: setup.inits.iter().any(|init| !init.is_empty()),
            target,
            seed: setup.seed,
            warmup: setup.warmup,
            thin: setup.thin,
            keeps_all: setup.keeps_all,
        })
    }

    pub fn dimension(&self) -> usize {
        self.target.dimension
    }

    /// Roughly the nanoseconds of a log density without its gradient.
    pub fn evaluation_cost(&self) -> f64 {
        0.5 * self.target.cost
    }

    pub fn density(&self, interrupt: &Interrupt) -> Box<dyn Density> {
        self.target.density(interrupt)
    }

    /// A chain's tuned `settings`, with the number of recentred effects if there are any.
    pub fn tuned(&self, mut settings: Map<String, Value>) -> Map<String, Value> {
        let effects = self.target.recentred_effects;
        settings.extend((effects > 0).then(|| ("recentred".to_owned(), effects.into())));
        settings
    }

    /// A profile whose first own column is `lp__`. `vectors` counts the vectors that a chain holds.
    pub fn profile(&self, method: Value, warmup: u64, vectors: usize) -> Profile {
        Profile {
            columns: vec![Variable::real(LOG_DENSITY, &[], Role::Sampler)],
            chain_bytes: vectors * self.dimension() * size_of::<f64>() + self.target.evaluator_bytes,
            ..Profile::new(method, self.warmup.unwrap_or(warmup), self.thin.unwrap_or(1))
        }
    }
}

/// Writes the target's variables at `position`, then the sampler's own `columns`, of which the first is `lp__`.
pub fn record(
    density: &mut dyn Density,
    position: &[f64],
    columns: &[f64],
    rng: &mut Rng,
    row: &mut [f64],
) -> Result<()> {
    let (variables, own) = row.split_at_mut(row.len() - columns.len());
    own.copy_from_slice(columns);
    own[0] -= density.added_log_jacobian(position);
    density.record(position, Some(rng), variables).map_err(in_target)
}

/// Fails the chain if the density met an error that is no mere rejection.
#[inline]
pub fn check_fatal(density: &mut dyn Density) -> Result<()> {
    density.take_fatal().map_or(Ok(()), |fault| Err(in_target(fault)))
}

fn in_target(fault: Fault) -> Fault {
    fault.within("target")
}

pub fn check_positive(setting: &str, value: Option<f64>) -> Result<()> {
    match value {
        Some(value) if !(value > 0.0 && value.is_finite()) => {
            Err(fault!("`{setting}` must be a finite number above 0.").within(setting).within("method"))
        }
        _ => Ok(()),
    }
}

pub fn find_start(
    target: &Continuous,
    density: &mut dyn Density,
    init: &Init,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Vec<f64>> {
    let rounds = if target.has_hard_constraints {
        (SEARCH_NANOSECONDS / (200.0 * (target.cost + 200.0))).max(1.0) as usize
    } else {
        1
    };
    let radii =
        RADII.iter().cycle().take(rounds * RADII.len()).flat_map(|&(radius, tries)| std::iter::repeat_n(radius, tries));
    let mut first: Option<Vec<f64>> = None;
    for radius in radii {
        interrupt.check()?;
        let position = target.start(init, radius, rng).map_err(|fault| fault.under(&init.pointer))?;
        if radius == RADII[0].0 && !init.is_empty() && first.as_ref() == Some(&position) {
            break;
        }
        let point = Point::at(position, density);
        check_fatal(density)?;
        if point.is_finite() {
            return Ok(point.position);
        }
        first.get_or_insert(point.position);
    }
    Err(no_start(density.explain(&first.unwrap_or_default()), init))
}

fn no_start(cause: Option<Fault>, init: &Init) -> Fault {
    if init.is_empty() {
        let advice =
            "No random start has a finite log density and gradient. Give `init`, or declare the parameters' bounds.";
        return in_target(
            cause.map_or_else(|| Fault::new(advice), |cause| cause.reword(|why| format!("{advice} {why}"))),
        );
    }
    let why = cause.map(|cause| format!(" {}", cause.detail)).unwrap_or_default();
    fault!("The density is zero, or its gradient is not finite, at `init`. Start where the target is possible.{why}")
        .under(&init.pointer)
}
