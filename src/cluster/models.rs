//! The models that a worker has built, kept for the next turns of their jobs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use tokio::sync::OnceCell;

use super::protocol::{self, Brief};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::jobs::{Lane, Outline, Reservation, Workshop};
use crate::plan::{Plan, Prepared};
use crate::table::{AsOf, Datasets, Table};
use crate::targets::Target;

/// How long a model that no chain uses is kept.
const SHELF_LIFE: Duration = Duration::from_secs(30);
const SHELVED_MODELS: usize = 256;

pub struct Models {
    workshop: Workshop,
    /// By the id of the job, with the time of its last use.
    shelf: Mutex<FxHashMap<String, (Arc<Slot>, Instant)>>,
}

/// The model is not evicted while this is held.
pub type Slot = OnceCell<Model>;

pub struct Model {
    pub prepared: Prepared,
    /// The job's share of this worker's threads.
    pub lane: Lane,
    target: Arc<dyn Target>,
    /// The server's own copy of the target has these too.
    first_warnings: Vec<String>,
    _memory: Reservation,
}

impl Model {
    pub fn new_warnings(&self) -> Vec<String> {
        self.target.warnings().into_iter().filter(|warning| !self.first_warnings.contains(warning)).collect()
    }
}

impl Models {
    pub fn new(workshop: Workshop) -> Self {
        Self { workshop, shelf: Mutex::default() }
    }

    pub fn slot(&self, job: &str) -> Arc<Slot> {
        let mut shelf = self.shelf.lock();
        let (slot, used) = shelf.entry(job.into()).or_insert_with(|| (Arc::default(), Instant::now()));
        *used = Instant::now();
        slot.clone()
    }

    pub async fn build(&self, brief: Vec<u8>) -> Result<Model> {
        let budget = self.workshop.budget().clone();
        if budget.used() > budget.free() || self.shelf.lock().len() > SHELVED_MODELS {
            self.evict(Duration::ZERO);
        }
        let lane = self.workshop.pool().lane();
        let build = move |interrupt: &Interrupt| {
            let (target, prepared) = prepare(&protocol::decode(&brief)?, interrupt)?;
            Ok((budget.reserve(target.bytes(), "The model", "")?, target, prepared))
        };
        let (_memory, target, prepared) = self.workshop.labour(&lane, build).await?;
        Ok(Model { prepared, lane, first_warnings: target.warnings(), target, _memory })
    }

    /// The memory for the buffers of one chain.
    pub fn reserve_chain(&self, model: &Model) -> Result<Reservation> {
        let reserve = || self.workshop.budget().reserve(model.prepared.profile().chain_bytes, "Running a chain", "");
        Ok(reserve().inspect_err(|_| self.evict(Duration::ZERO)).or_else(|_| reserve())?)
    }

    pub fn tidy(&self) {
        self.evict(SHELF_LIFE);
    }

    fn evict(&self, unused_for: Duration) {
        self.shelf.lock().retain(|_, (slot, used)| {
            let is_held = Arc::strong_count(slot) > 1;
            if is_held {
                *used = Instant::now();
            }
            is_held || used.elapsed() < unused_for
        });
    }
}

struct Tables<'a>(Vec<(&'a str, Arc<Table>)>);

impl Datasets for Tables<'_> {
    fn get(&self, id: &str) -> Option<Arc<Table>> {
        self.0.iter().find(|(own, _)| *own == id).map(|(_, table)| table.clone())
    }
}

fn prepare(brief: &Brief<'_>, interrupt: &Interrupt) -> Result<(Arc<dyn Target>, Prepared)> {
    let tables = brief.datasets.iter().map(|(id, content)| Ok((*id, Arc::new(Table::parse(content)?))));
    let tables = Tables(tables.collect::<Result<_>>()?);
    let request = serde_json::from_str(brief.request).map_err(|error| fault!("The request can't be read: {error}."))?;
    let plan = Plan::new(&request, brief.seed, &AsOf(brief.edition, &tables), interrupt)?;
    let prepared = plan.prepare(interrupt)?;
    if !brief.outline.matches(&Outline::of(&prepared)) {
        return Err(fault!(
            "The method comes out differently than on the server, as it may on another kind of processor. \
             Run one build on machines of one architecture."
        ));
    }
    Ok((plan.target, prepared))
}
