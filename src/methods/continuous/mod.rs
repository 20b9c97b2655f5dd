//! What the methods on real coordinates share: a target with its starts, their part of a fit, and a chain's evaluator.

mod density;
mod fit;
mod named;
mod point;
mod starts;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::{Map, Value};

pub use density::{ChainDensity, check_fatal, record};
pub use fit::ContinuousFit;
pub use named::{Coordinates, KernelFitter};
pub use point::{Point, finite_or_impossible};
pub use starts::find_start;

use super::{Profile, Setup};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::lang::model::Hierarchy;
use crate::random::{Purpose, stream};
use crate::targets::{Continuous, Density, Recentred, RecentredDensity, Target};
use crate::variables::{LOG_DENSITY, Role, Variable};

/// A continuous target with a start of finite density for every chain.
#[derive(Clone)]
pub struct ContinuousProblem {
    /// In the coordinates where the chains move.
    pub target: Continuous,
    /// The same target, if it is a recentred one.
    recentred: Option<Arc<Recentred>>,
    pub starts: Vec<Vec<f64>>,
    pub has_init: bool,
    pub seed: u64,
    pub warmup: Option<u64>,
    pub thin: Option<u64>,
    /// Whether every variable is stored, so that `lp__` can be evaluated later.
    pub keeps_all: bool,
}

impl ContinuousProblem {
    pub fn suits(target: &Target) -> bool {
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
            recentred: None,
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

    pub fn chain_density(&self, interrupt: &Interrupt) -> ChainDensity {
        match &self.recentred {
            Some(target) => ChainDensity::Recentred(Box::new(RecentredDensity::for_chain(target, interrupt))),
            None => ChainDensity::Own(self.density(interrupt)),
        }
    }

    /// The effects that could be recentred. Measuring them takes NUTS, which hard constraints would stop short.
    pub fn hierarchy(&self) -> Option<Arc<Hierarchy>> {
        self.target.hierarchy.clone().filter(|_| !self.target.has_hard_constraints)
    }

    /// The same request on `target`, whose coordinates `starts` are in.
    pub fn with_recentred(&self, target: Arc<Recentred>, starts: Vec<Vec<f64>>) -> Self {
        Self { target: target.clone().continuous(), recentred: Some(target), starts, ..*self }
    }

    /// A chain's tuned `settings`, with the number of recentred effects if there are any.
    pub fn tuned(&self, mut settings: Map<String, Value>) -> Map<String, Value> {
        settings.extend(self.recentred.iter().map(|target| ("recentred".to_owned(), target.curvatures.len().into())));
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

pub fn check_positive(setting: &str, value: Option<f64>) -> Result<()> {
    match value {
        Some(value) if !(value > 0.0 && value.is_finite()) => {
            Err(fault!("`{setting}` must be a finite number above 0.").within(setting).within("method"))
        }
        _ => Ok(()),
    }
}
