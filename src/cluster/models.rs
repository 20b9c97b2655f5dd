//! The models that a worker has built, kept for the next turns of their jobs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::protocol::{self, Brief};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::jobs::{Budget, Cached, Error, Lane, Outline, Reservation, Weighed, Workshop};
use crate::plan::{Plan, Prepared};
use crate::table::{Datasets, TableFile, WithEdition};
use crate::targets::Target;

/// How long a model that no chain uses is kept.
const SHELF_LIFE: Duration = Duration::from_secs(30);
const SHELVED_MODELS: usize = 256;

pub struct Models {
    workshop: Workshop,
    /// By the id of the job, with the time of its last use.
    shelf: Mutex<FxHashMap<String, (Arc<Slot>, Instant)>>,
}

/// It does not age while it is held.
pub type Slot = Cached<Model>;

pub struct Model {
    pub prepared: Prepared,
    /// The job's share of this worker's threads.
    pub lane: Lane,
    target: Arc<dyn Target>,
    /// The server's own copy of the target has these too.
    first_warnings: Vec<String>,
    memory: Reservation,
}

impl Weighed for Model {
    fn bytes(&self) -> usize {
        self.memory.bytes()
    }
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

    /// An account with the budget, for one turn.
    pub fn account(&self) -> Budget {
        self.workshop.budget().account()
    }

    pub async fn build(&self, brief: Vec<u8>, account: &Budget) -> Result<Model, Error> {
        if self.shelf.lock().len() > SHELVED_MODELS {
            self.evict(Duration::ZERO);
        }
        let lane = self.workshop.pool().lane();
        let built = lane.measure(account, move |interrupt| Ok(prepare(&protocol::decode(&brief)?, interrupt)?)).await?;
        let (target, prepared) = built.value;
        let memory = account.reserve_running(built.memory.bytes().max(target.bytes()), "The model", "")?;
        Ok(Model { prepared, lane, first_warnings: target.warnings(), target, memory })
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

struct Tables<'a>(Vec<(&'a str, Arc<TableFile>)>);

impl Datasets for Tables<'_> {
    fn get(&self, id: &str) -> Option<Arc<TableFile>> {
        self.0.iter().find(|(own, _)| *own == id).map(|(_, table)| table.clone())
    }
}

fn prepare(brief: &Brief<'_>, interrupt: &Interrupt) -> Result<(Arc<dyn Target>, Prepared)> {
    let tables = brief.datasets.iter().map(|(id, content)| Ok((*id, Arc::new(TableFile::parse(content)?))));
    let tables = Tables(tables.collect::<Result<_>>()?);
    let request = crate::wire::parse_stored(brief.request)?;
    let plan = Plan::new(&request, brief.seed, &WithEdition(brief.edition, &tables), interrupt)?;
    let prepared = plan.prepare(&plan.fit(interrupt)?, interrupt)?;
    if !brief.outline.matches(&Outline::of(&prepared)) {
        return Err(fault!(
            "The method comes out differently than on the server, as it may on another kind of processor. \
             Run one build on machines of one architecture."
        ));
    }
    Ok((plan.target, prepared))
}
