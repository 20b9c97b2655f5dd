//! A job's model: built when the job is posted, and again after a restart or an eviction. Its method is fitted only
//! once, and later models are bound to the stored fit.

use std::ops::Deref;
use std::sync::Arc;

use tokio::sync::OnceCell;

use super::entry::StoredFit;
use super::error::{Error, Result};
use super::job::Job;
use super::memory::{Budget, Measured, MemorySize, Reservation};
use crate::fault::Fault;
use crate::interrupt::Interrupt;
use crate::methods::Fit;
use crate::plan::{Plan, Prepared};
use crate::table::WithEdition;
use crate::wire;

pub struct LoadedModel {
    plan: Arc<Plan>,
    memory: Reservation,
    prepared: OnceCell<(Prepared, Reservation)>,
}

impl LoadedModel {
    /// `measured` is what building it left allocated.
    pub(super) fn new(plan: Plan, measured: usize, budget: &Budget) -> Result<Self> {
        let memory = budget.reserve_model(measured, &plan.target)?;
        Ok(Self { plan: Arc::new(plan), memory, prepared: OnceCell::new() })
    }

    pub(super) fn is_running_program(&self) -> bool {
        self.prepared.initialized() && self.target.joint.is_some()
    }
}

impl Deref for LoadedModel {
    type Target = Plan;

    fn deref(&self) -> &Plan {
        &self.plan
    }
}

impl MemorySize for LoadedModel {
    fn bytes(&self) -> usize {
        self.memory.bytes()
    }
}

impl Job {
    /// The job's model, built again if need be. Hold it for as long as any part of it is used, so that it is counted.
    pub async fn model(self: &Arc<Self>) -> Result<Arc<LoadedModel>> {
        let job = self.clone();
        let replan = move |interrupt: &Interrupt| {
            let request = wire::parse_stored(&job.header.request);
            request
                .and_then(|request| {
                    Plan::new(&request, job.header.seed, &WithEdition(job.header.edition, &job.datasets), interrupt)
                })
                .map_err(unbuildable)
        };
        let build = async {
            let built = self.tasks.measure(&self.budget, replan).await?;
            LoadedModel::new(built.value, built.memory.bytes(), &self.budget)
        };
        self.model.get_or_build(&self.budget, build).await
    }

    /// The model's method, bound to the job's fit. The first call in a job's life computes that fit and stores it.
    pub(super) async fn prepared<'a>(self: &Arc<Self>, model: &'a LoadedModel) -> Result<&'a Prepared> {
        self.header.check_chain_format()?;
        Ok(&model.prepared.get_or_try_init(|| self.prepare(model)).await?.0)
    }

    /// Fitting and binding share one quantum, so that a small job changes threads only once for both.
    async fn prepare(self: &Arc<Self>, model: &LoadedModel) -> Result<(Prepared, Reservation)> {
        let (plan, job, stored) = (model.plan.clone(), self.clone(), self.state().fit.clone());
        let fit_and_bind = move |interrupt: &Interrupt| {
            let fit = match &stored {
                Some(stored) => Fit::from_bytes(&stored.bytes)?,
                None if job.header.stores_fit() => plan.fit(interrupt)?,
                None => plan.legacy_fit(interrupt)?,
            };
            let prepared = plan.prepare(&fit, interrupt)?;
            job.check_resumable(&prepared, interrupt)?;
            let new_fit = stored.is_none().then(|| Arc::new(StoredFit::of(&fit, &prepared)));
            Ok((prepared, new_fit))
        };
        let Measured { value: (prepared, new_fit), memory, .. } =
            match self.tasks.measure(&self.budget, fit_and_bind).await {
                Err(Error::Invalid(fault)) if self.state().sampler.is_some() => return Err(unbuildable(fault)),
                measured => measured?,
            };
        let mut bytes = memory.bytes();
        if let Some(fit) = new_fit {
            // The fit is counted with the job's state, which outlives the model.
            bytes = bytes.saturating_sub(fit.memory_bytes());
            self.keep_fit(fit, &prepared)?;
        }
        Ok((prepared, self.budget.reserve_running(bytes, "The method", "")?))
    }
}

/// The model was built once, so a failure now is due to a missing dataset or another release, and is not the job's own
/// fault.
fn unbuildable(fault: Fault) -> Error {
    Error::Conflict(format!("The job's model can't be built again. {fault}"))
}
