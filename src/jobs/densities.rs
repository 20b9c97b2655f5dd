//! `lp__` for draws that were decided without it. They store NaN, and are evaluated when someone asks.

use std::collections::HashMap;
use std::sync::Arc;

use super::error::Result;
use super::job::Job;
use super::memory::Reservation;
use crate::draws::{ChainDraws, Chunk, Draws};
use crate::methods::Phase;
use crate::plan;
use crate::variables::LOG_DENSITY;

/// What has been evaluated of each chain and phase, from its first draw on.
#[derive(Default)]
pub struct Densities(tokio::sync::Mutex<HashMap<(usize, Phase), Evaluated>>);

#[derive(Default)]
struct Evaluated {
    values: ChainDraws,
    memory: Vec<Reservation>,
}

impl Job {
    /// `draws`, with `lp__` filled in if they lack it and `variables` names it.
    pub async fn complete(self: &Arc<Self>, draws: Draws, phase: Phase, variables: Option<&str>) -> Result<Draws> {
        let Some(column) = missing_column(&draws, variables) else { return Ok(draws) };
        let (model, end) = (self.model().await?, draws.draw_number(draws.len() - 1));
        let (mut known, mut filled) = (self.densities.0.lock().await, Vec::new());
        for chain in 0..draws.chains() {
            let Evaluated { values, memory } = known.entry((draws.chain_number(chain), phase)).or_default();
            while values.len() < end {
                let (target, stored, range) =
                    (model.target.clone(), draws.whole_chain(chain).clone(), values.len()..end);
                let evaluate =
                    move |interrupt: &_| Ok(plan::log_densities_of(target.clone(), &stored, range.clone(), interrupt)?);
                let chunk = Chunk::from_rows(&self.tasks.measure(&self.budget, evaluate).await?.value, 1);
                memory.push(self.resources.budget().reserve(chunk.bytes(), "Evaluating `lp__`", "")?);
                values.push(chunk);
            }
            filled.push(values.clone());
        }
        Ok(draws.with_column(column, filled))
    }
}

fn missing_column(draws: &Draws, variables: Option<&str>) -> Option<usize> {
    let column = draws.layout().get(LOG_DENSITY)?.1.start;
    if draws.is_empty() || !draws.select(Some(variables?)).ok()?.contains(&column) {
        return None;
    }
    let mut first = [0.0];
    draws.read(0, column, 0, &mut first);
    first[0].is_nan().then_some(column)
}
