//! Computes a job's computed columns in blocks on the pool, and keeps the values within the memory budget.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::Mutex;

use crate::draws::{ChainDraws, ComputedColumns, Draws};
use crate::jobs::error::{Error, Result};
use crate::jobs::job::Job;
use crate::jobs::memory::Reservation;
use crate::methods::Phase;
use crate::phrase::quoted;

/// The values computed so far, by the variable's name. The lock is held during a computation, so readers share it.
#[derive(Default)]
pub struct ComputedCache(Mutex<HashMap<String, CachedVariable>>);

/// By the chain's number and the phase.
type CachedVariable = HashMap<(usize, Phase), CachedChain>;

/// The values from a chain's first draw on. Stored draws never change, so these stay valid as the chain grows.
struct CachedChain {
    values: ChainDraws,
    memory: Reservation,
}

impl ComputedCache {
    /// For each chain of `draws`, the values of `source` from the chain's first draw to the last one of `draws`.
    pub(super) async fn values(
        &self,
        job: &Arc<Job>,
        source: &Arc<dyn ComputedColumns>,
        draws: &Draws,
        phase: Phase,
    ) -> Result<Vec<ChainDraws>> {
        let (mut cache, name) = (self.0.lock().await, source.variable().name);
        let values = complete(cache.entry(name.clone()).or_default(), job, source, draws, phase).await;
        // A variable that does not fit would otherwise keep the budget full with the part that does.
        if matches!(values, Err(Error::NoMemory(_))) {
            cache.remove(&name);
        }
        values
    }
}

/// Each block is cached as soon as it is done, so a reader that leaves loses only the block under way.
async fn complete(
    cached: &mut CachedVariable,
    job: &Arc<Job>,
    source: &Arc<dyn ComputedColumns>,
    draws: &Draws,
    phase: Phase,
) -> Result<Vec<ChainDraws>> {
    let (variable, budget) = (source.variable(), job.resources.budget());
    let end = draws.len().checked_sub(1).map_or(0, |last| draws.draw_number(last));
    let (mut held_model, mut chains) = (None, Vec::new());
    for chain in 0..draws.chains() {
        let empty = || CachedChain { values: ChainDraws::default(), memory: budget.charge(0) };
        let CachedChain { values, memory } = cached.entry((draws.chain_number(chain), phase)).or_insert_with(empty);
        while values.len() < end {
            // Building the model may be costly, so it waits until a block is missing.
            let model = match &held_model {
                Some(model) => model,
                None => held_model.insert(job.model().await?),
            };
            let (source, target) = (source.clone(), model.target.clone());
            let (stored, missing) = (draws.stored_chain(chain).clone(), values.len()..end);
            let compute =
                move |interrupt: &_| Ok(source.compute_block(&target, &stored, missing.clone(), interrupt)?);
            let block = job.tasks.measure(&job.budget, compute).await?.value;
            assert!(!block.is_empty() && block.width() == variable.size(), "a block of {} is malformed", variable.name);
            let _room = budget.reserve(block.bytes(), &format!("Computing {}", quoted(&variable.name)), "")?;
            values.push(block);
            memory.set(values.bytes());
        }
        chains.push(values.clone());
    }
    Ok(chains)
}
