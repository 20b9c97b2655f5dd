//! How chains move. A [`Method`] checks its settings against a target, a [`Fitter`] fits it and binds a [`Kernel`] to
//! the fit, and [`chain`] runs that kernel.

mod accept;
mod adapt;
mod approximate;
mod chain;
mod continuous;
mod default;
mod discrete;
#[cfg(test)]
pub mod example;
mod fit;
mod fitter;
mod gibbs;
mod independent;
mod integers;
mod kernel;
mod lengths;
mod metropolis;
mod nuts;
mod on_space;
mod optimise;
mod proposer;
mod recentre;
mod remedies;
mod simulate;
mod slice;
mod thinning;
mod walk;

use std::cell::RefCell;
use std::sync::Arc;

pub use accept::{accept, acceptance_probability, passes};
pub use chain::{
    CHAIN_FORMAT, Chain, ChainReport, Counts, DrawSink, IterationLimit, Phase, Sampler, SliceError, SliceLimit,
    concluding_sampler, sampler,
};
pub use default::check_default;
pub use fit::{Fit, FitData, check_fit_size, misfit};
pub use fitter::{CheckedMethod, Fitted, Fitter};
pub use kernel::{Best, Conclude, Findings, Iteration, Kernel, Profile, Recheck, Step};
pub use optimise::BestAnswer;
pub use remedies::Remedies;

use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::phrase::{listed, quoted};
use crate::table::Datasets;
use crate::targets::{Init, Target};
use crate::variables::Layout;
use crate::wire::typed_object;

/// What a request says about its chains.
#[derive(Clone)]
pub struct Setup<'a> {
    pub datasets: &'a dyn Datasets,
    pub target: Arc<Target>,
    pub seed: u64,
    /// One per chain.
    pub inits: Vec<Init>,
    pub warmup: Option<u64>,
    pub thin: Option<u64>,
    /// For cooling schedules alone. No other choice may depend on it, or extending would change the draws.
    pub draws: Option<u64>,
    pub has_stop: bool,
    /// Whether every variable is stored. No move may depend on it.
    pub keeps_all: bool,
    pub objective: Option<Goal>,
    pub interrupt: Interrupt,
    /// What the method accepted with a doubt, such as a rescaled row of its proposal.
    pub warnings: RefCell<Vec<String>>,
}

/// The text of `minimize` or `maximize`.
#[derive(Clone, Debug)]
pub struct Goal {
    pub expression: String,
    pub maximises: bool,
}

impl Goal {
    /// The request's field that holds the expression.
    pub fn field(&self) -> &'static str {
        if self.maximises { "maximize" } else { "minimize" }
    }

    /// Whether the target's own variable `objective` is the objective, so that none need be added.
    pub fn is_declared_in(&self, target: &Layout) -> bool {
        self.expression.trim() == "objective" && target.get("objective").is_some()
    }
}

/// The settings of a method, as a request gives them.
pub trait Method {
    /// Whether it takes `minimize` or `maximize`.
    const OPTIMISES: bool = false;
    /// The `engine` that a `stan_csv` file names, if the method is one of CmdStan's Hamiltonian samplers.
    const STAN_ENGINE: Option<&str> = None;

    /// Whether the target has the abilities that the method needs.
    fn suits(target: &Target) -> bool;

    /// Refuses all that can be known in advance, starts included. Faults carry whole pointers, such as `/method/step`.
    fn check(&self, setup: &Setup) -> Result<CheckedMethod>;

    /// What the diagnostics advise when chains with these settings go wrong.
    fn remedies(&self) -> Remedies {
        Remedies::default()
    }
}

macro_rules! methods {
    ($($tag:literal => $variant:ident($spec:ty),)*) => {
        typed_object! {
            /// How the chains move. A setting that is left out is tuned in warm-up and then frozen.
            pub enum MethodSpec as "method" { $($tag => $variant($spec),)* }
        }

        impl MethodSpec {
            pub fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
                match *self {
                    $(Self::$variant(ref spec) => check_named($tag, spec, setup),)*
                }
            }

            /// The method's `type`.
            pub fn name(&self) -> &'static str {
                match *self {
                    $(Self::$variant(_) => $tag,)*
                }
            }

            pub fn stan_engine(&self) -> Option<&'static str> {
                match *self {
                    $(Self::$variant(_) => <$spec>::STAN_ENGINE,)*
                }
            }

            pub fn remedies(&self) -> Remedies {
                match *self {
                    $(Self::$variant(ref spec) => spec.remedies(),)*
                }
            }

            pub fn optimises(&self) -> bool {
                match *self {
                    $(Self::$variant(_) => <$spec>::OPTIMISES,)*
                }
            }
        }

        /// The methods that can run on `target`, each with whether it optimises.
        fn suited(target: &Target) -> Vec<(&'static str, bool)> {
            let all: &[(&str, bool, bool)] = &[$(($tag, <$spec>::OPTIMISES, <$spec>::suits(target)),)*];
            all.iter().filter(|method| method.2).map(|method| (method.0, method.1)).collect()
        }
    };
}

methods! {
    "random_walk" => RandomWalk(walk::RandomWalkSpec),
    "gradient" => Gradient(walk::GradientSpec),
    "mixed" => Mixed(walk::WalkMixtureSpec),
    "independent" => Independent(independent::IndependentSpec),
    "nuts" => Nuts(nuts::NutsSpec),
    "gibbs" => Gibbs(gibbs::GibbsSpec),
    "metropolis" => Metropolis(metropolis::MetropolisSpec),
    "simulate" => Simulate(simulate::SimulateSpec),
    "annealing" => Annealing(optimise::AnnealingSpec),
    "ruler" => Ruler(optimise::RulerSpec),
    "comparison" => Comparison(optimise::ComparisonSpec),
    "random_search" => RandomSearch(optimise::RandomSearchSpec),
}

impl MethodSpec {
    /// The method that a job reports or has stored. If the report has more than a request may, its type alone is read.
    pub fn from_report(report: &serde_json::Value) -> Option<Self> {
        Self::read(report).or_else(|_| Self::read(&serde_json::json!({"type": report["type"]}))).ok()
    }
}

fn check_named<M: Method>(name: &str, method: &M, setup: &Setup) -> Result<CheckedMethod> {
    let names = |only_optimisers: bool| {
        listed(
            suited(&setup.target)
                .into_iter()
                .filter(|method| method.1 || !only_optimisers)
                .map(|method| quoted(method.0)),
        )
    };
    if !M::suits(&setup.target) {
        return Err(fault!("`{name}` can't run on this target. These can: {}.", names(false)).under("/method/type"));
    }
    if setup.objective.is_some() && !M::OPTIMISES {
        return Err(fault!("`{name}` samples, so it takes no objective. These optimise: {}.", names(true))
            .under("/method/type"));
    }
    Ok(method.check(setup)?.because(format!("the request named `{name}`")))
}
