//! From a request to chains that can run. All that can be refused is refused here, before a job exists.

mod log_density;
mod output;
mod predictions;
mod request;
mod resume;
mod run;
mod stop;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::Value;

pub use log_density::{DeferredLogDensity, LogDensities, LogDensityRequest, log_density};
pub use predictions::predictions;
pub use request::JobRequest;
pub use resume::StoredChain;
pub use run::{ChainRunner, Prepared, RestoreError, Slice};
pub use stop::{Checks, Extension, Stop};

pub use crate::methods::Fit;

use self::output::Output;
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::methods::{self, CheckedMethod, MethodSpec, Setup};
use crate::table::Datasets;
use crate::targets::{Init, Inputs, Target, TargetSpec};
use crate::variables::Layout;

const DEFAULT_DRAWS: u64 = 1_000;
const DEFAULT_DRAWS_WITH_STOP: u64 = 1_000_000;

/// A checked request.
pub struct Plan {
    pub name: Option<String>,
    pub seed: u64,
    pub chains: usize,
    /// The most draws to keep per chain.
    pub draws: u64,
    /// False if `draws` is only the default ceiling of a job with a stop rule.
    pub has_fixed_draws: bool,
    pub stop: Option<Stop>,
    pub keeps_warmup: bool,
    pub optimises: bool,
    pub target: Arc<Target>,
    /// What the target and the method accepted with a doubt.
    pub warnings: Vec<String>,
    output: Arc<Output>,
    method: CheckedMethod,
}

impl Plan {
    /// `fallback_seed` serves a request that has none.
    pub fn new(request: &Value, fallback_seed: u64, datasets: &dyn Datasets, interrupt: &Interrupt) -> Result<Self> {
        let fields = JobRequest::read(request)?;
        let seed = fields.seed.unwrap_or(fallback_seed);
        let method = JobRequest::part(request, "method").map(MethodSpec::read).transpose().within("method")?;
        let target = load_target(Inputs { json: &request["target"], datasets, interrupt, seed }).within("target")?;
        let setup = Setup {
            inits: Init::read_all(JobRequest::part(request, "init"), fields.chains(), target.layout())?,
            datasets,
            target: target.clone(),
            seed,
            warmup: fields.warmup,
            thin: fields.thin,
            draws: fields.draws,
            has_stop: fields.stop.is_some(),
            keeps_all: fields.keep.is_none(),
            objective: fields.goal()?,
            interrupt: interrupt.clone(),
            warnings: target.warnings().into(),
        };
        let optimises = method.as_ref().map_or(setup.objective.is_some(), MethodSpec::optimises);
        fields.stop.as_ref().map_or(Ok(()), |stop| stop.check(optimises)).within("stop")?;
        let has_objective = setup.objective.as_ref().is_some_and(|goal| goal.is_declared_in(target.layout()));
        let output = Arc::new(Output::new(&fields, target.layout(), optimises && !has_objective)?);
        let method = method.map_or_else(|| methods::check_default(&setup), |method| method.check(&setup))?;
        interrupt.check()?;
        Ok(Self {
            seed,
            chains: fields.chains(),
            draws: fields.draws.unwrap_or(if setup.has_stop { DEFAULT_DRAWS_WITH_STOP } else { DEFAULT_DRAWS }),
            has_fixed_draws: fields.draws.is_some() || !setup.has_stop,
            name: fields.name,
            stop: fields.stop,
            keeps_warmup: fields.keep_warmup.unwrap_or(false),
            optimises,
            target,
            warnings: setup.warnings.take(),
            output,
            method,
        })
    }

    /// The stored variables. [`Prepared::layout`] adds the sampler's own columns after them.
    pub fn layout(&self) -> &Layout {
        self.output.layout()
    }

    /// Chooses and fits the method. It may take long, and may round differently elsewhere, so a job does it once.
    pub fn fit(&self, interrupt: &Interrupt) -> Result<Fit> {
        unless_interrupted(self.method.fit(interrupt), interrupt)
    }

    /// Fits a job that was stored without a fit, as its release did: a named method is not recentred.
    pub fn legacy_fit(&self, interrupt: &Interrupt) -> Result<Fit> {
        unless_interrupted(self.method.legacy_fit(interrupt), interrupt)
    }

    /// Binds the method to `fit`, with no trial, random draw or choice. Refuses the fit of another method or size.
    pub fn prepare(&self, fit: &Fit, interrupt: &Interrupt) -> Result<Prepared> {
        Prepared::new(self, unless_interrupted(self.method.bind(fit, interrupt), interrupt)?)
    }
}

/// Work that was interrupted may have seen cut-short evaluations, so neither its value nor its error counts.
fn unless_interrupted<T>(result: Result<T>, interrupt: &Interrupt) -> Result<T> {
    interrupt.check().and(result)
}

pub fn load_target(inputs: Inputs<'_>) -> Result<Arc<Target>> {
    let target = TargetSpec::read(inputs.json)?.load(inputs)?;
    match target.layout().width() {
        0 => Err(fault!("The target has no variables. Declare a parameter or a generated quantity.")),
        width if width > crate::limits::VARIABLES => {
            Err(fault!("The target has {width} variables, and the limit is {}.", crate::limits::VARIABLES))
        }
        _ => Ok(Arc::new(target)),
    }
}
