//! A job's model: built when the job is posted, and again after a restart or an eviction.

use std::ops::Deref;
use std::sync::Arc;

use tokio::sync::OnceCell;

use super::entry::SamplerInfo;
use super::error::{Error, Result};
use super::job::Job;
use super::memory::{Budget, MemorySize, Reservation};
use crate::fault::Fault;
use crate::interrupt::Interrupt;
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
    /// Hold it for as long as any part of it is used, so that it is counted.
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

    /// The model's method, fitted. It must be the one that the job began with.
    pub(super) async fn prepared<'a>(self: &Arc<Self>, model: &'a LoadedModel) -> Result<&'a Prepared> {
        self.header.check_chain_format()?;
        let prepare = || async {
            let (plan, job) = (model.plan.clone(), self.clone());
            let fit = move |interrupt: &Interrupt| {
                let prepared = plan.prepare(&plan.fit(interrupt)?, interrupt)?;
                job.check_model(&prepared, interrupt).map(|()| prepared)
            };
            let fitted = match self.tasks.measure(&self.budget, fit).await {
                Err(Error::Invalid(fault)) if self.state().sampler.is_some() => return Err(unbuildable(fault)),
                fitted => fitted?,
            };
            Ok::<_, Error>((fitted.value, self.budget.reserve_running(fitted.memory.bytes(), "The method", "")?))
        };
        let (prepared, _) = model.prepared.get_or_try_init(prepare).await?;
        if self.state().sampler.as_ref().is_some_and(|stored| !stored.matches(&SamplerInfo::of(prepared))) {
            let detail = "The method comes out differently than when the job began, as it may on another kind of processor. \
                          The draws can still be read. To draw more, post the job's `spec` as a new job.";
            return Err(Error::Conflict(detail.into()));
        }
        Ok(prepared)
    }
}

/// It was built once, so what refuses it now is a missing dataset or another release, and not the job's own fault.
fn unbuildable(fault: Fault) -> Error {
    Error::Conflict(format!("The job's model can't be built again. {fault}"))
}
