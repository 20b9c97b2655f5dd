//! The models that a worker has built, cached for the next leases of their jobs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::cluster::protocol::{self, ModelBundle};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::jobs::{Budget, Cached, Error, MemorySize, Reservation, Resources, TaskGroup};
use crate::methods::Fit;
use crate::plan::{Plan, Prepared};
use crate::table::{Datasets, TableFile, WithEdition};
use crate::targets::Target;

/// Above this many models, all that are idle are dropped at once.
const MAX_IDLE_MODELS: usize = 256;

pub struct ModelCache {
    resources: Resources,
    /// How long a model that no chain uses is kept.
    idle_lifetime: Duration,
    /// By the id of the job, with the time of its last use.
    slots: Mutex<FxHashMap<String, (Arc<ModelSlot>, Instant)>>,
}

/// A slot does not expire while it is held.
pub type ModelSlot = Cached<WorkerModel>;

pub struct WorkerModel {
    pub prepared: Prepared,
    /// The job's share of this worker's threads.
    pub tasks: TaskGroup,
    target: Arc<Target>,
    /// The warnings from loading the target, which the server's own copy has too.
    first_warnings: Vec<String>,
    memory: Reservation,
}

impl MemorySize for WorkerModel {
    fn bytes(&self) -> usize {
        self.memory.bytes()
    }
}

impl WorkerModel {
    pub fn new_warnings(&self) -> Vec<String> {
        self.target.warnings().into_iter().filter(|warning| !self.first_warnings.contains(warning)).collect()
    }
}

impl ModelCache {
    pub fn new(resources: Resources, idle_lifetime: Duration) -> Self {
        Self { resources, idle_lifetime, slots: Mutex::default() }
    }

    pub fn slot(&self, job: &str) -> Arc<ModelSlot> {
        let mut slots = self.slots.lock();
        let (slot, used) = slots.entry(job.into()).or_insert_with(|| (Arc::default(), Instant::now()));
        *used = Instant::now();
        slot.clone()
    }

    /// An account with the budget, for one task.
    pub fn account(&self) -> Budget {
        self.resources.budget().account()
    }

    pub async fn build(&self, bundle: Vec<u8>, account: &Budget) -> Result<WorkerModel, Error> {
        if self.slots.lock().len() > MAX_IDLE_MODELS {
            self.evict(Duration::ZERO);
        }
        let tasks = self.resources.pool().task_group();
        let built =
            tasks.measure(account, move |interrupt| Ok(prepare(&protocol::decode(&bundle)?, interrupt)?)).await?;
        let (target, prepared) = built.value;
        let memory = account.reserve_model(built.memory.bytes(), &target)?;
        Ok(WorkerModel { prepared, tasks, first_warnings: target.warnings(), target, memory })
    }

    pub fn evict_idle(&self) {
        self.evict(self.idle_lifetime);
    }

    fn evict(&self, unused_for: Duration) {
        self.slots.lock().retain(|_, (slot, used)| {
            let is_held = Arc::strong_count(slot) > 1;
            if is_held {
                *used = Instant::now();
            }
            is_held || used.elapsed() < unused_for
        });
    }
}

struct Tables<'a>(Vec<(&'a str, Arc<TableFile>)>);

impl Datasets for Tables<'_> {
    fn get(&self, id: &str) -> Option<Arc<TableFile>> {
        self.0.iter().find(|(own, _)| *own == id).map(|(_, table)| table.clone())
    }
}

fn prepare(bundle: &ModelBundle<'_>, interrupt: &Interrupt) -> Result<(Arc<Target>, Prepared)> {
    let tables = bundle.datasets.iter().map(|(id, content)| Ok((*id, Arc::new(TableFile::parse(content)?))));
    let tables = Tables(tables.collect::<Result<_>>()?);
    let request = crate::wire::parse_stored(bundle.request)?;
    let plan = Plan::new(&request, bundle.seed, &WithEdition(bundle.edition, &tables), interrupt)?;
    let prepared = plan.prepare(&Fit::from_bytes(bundle.fit)?, interrupt)?;
    Ok((plan.target, prepared))
}
