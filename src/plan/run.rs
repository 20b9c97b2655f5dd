//! The chains of a plan, run a slice at a time.

use std::sync::Arc;

use serde_json::Value;

use super::Plan;
use super::output::{Output, RowWriter};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::methods::{Chain, ChainReport, DrawSink, Phase, Profile, Recheck, Sampler, SliceError, SliceLimit};
use crate::random::Rng;
use crate::variables::{Layout, Role};

/// A slice ends once it holds this many numbers.
const SLICE_VALUES: usize = 1 << 18;

/// A plan whose method is chosen and fitted.
#[derive(Clone)]
pub struct Prepared {
    sampler: Arc<dyn Sampler>,
    output: Arc<Output>,
    layout: Arc<Layout>,
    seed: u64,
    target_width: usize,
    keeps_warmup: bool,
}

impl Prepared {
    pub fn new(plan: &Plan, sampler: Arc<dyn Sampler>) -> Result<Self> {
        let mut layout = plan.layout().clone();
        let mut own_columns = sampler.profile().columns.iter().filter(|column| column.role == Role::Sampler);
        own_columns.try_for_each(|column| layout.push(column.clone()))?;
        Ok(Self {
            sampler,
            output: plan.output.clone(),
            layout: Arc::new(layout),
            seed: plan.seed,
            target_width: plan.target.layout().width(),
            keeps_warmup: plan.keeps_warmup,
        })
    }

    pub fn profile(&self) -> &Profile {
        self.sampler.profile()
    }

    /// The columns of a stored row.
    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// Chain `index`, from 0, before its first iteration.
    pub fn start(&self, index: usize) -> ChainRunner {
        ChainRunner {
            chain: self.sampler.clone().chain(self.seed, index, self.target_width),
            prepared: self.clone(),
            writer: None,
        }
    }

    /// A saved chain, once the log density that it has cached has been evaluated again. A chain whose cache is wrong
    /// could reject every move, and so stand still with no sign of why.
    pub fn restore(&self, saved: &[u8], interrupt: &Interrupt) -> Result<ChainRunner, RestoreError> {
        self.restore_with_recheck(saved, interrupt).map(|(runner, _)| runner)
    }

    /// Also says whether the chain was shown to be the same, or caches too little to tell.
    pub(super) fn restore_with_recheck(
        &self,
        saved: &[u8],
        interrupt: &Interrupt,
    ) -> Result<(ChainRunner, Recheck), RestoreError> {
        let mut chain = self.sampler.clone().restore(saved, self.target_width).map_err(RestoreError::Unreadable)?;
        match chain.recheck(interrupt) {
            _ if interrupt.is_raised() => Err(RestoreError::Interrupted),
            Recheck::Changed => Err(RestoreError::DensityChanged),
            recheck => Ok((ChainRunner { chain, prepared: self.clone(), writer: None }, recheck)),
        }
    }

    /// The run-off of a noisy optimisation, from its saved chains: the answer of `best`. Other jobs have none.
    pub fn conclude(&self, saved: &[&[u8]], interrupt: &Interrupt) -> Result<Option<Value>> {
        self.sampler.conclude(saved, interrupt)
    }
}

/// Why a saved chain was not restored.
#[derive(Debug, PartialEq)]
pub enum RestoreError {
    /// The bytes are not a chain of this method.
    Unreadable(Fault),
    /// The log density that the chain has cached is not what this process computes at its state.
    DensityChanged,
    /// The interrupt was raised before the check ended.
    Interrupted,
}

impl From<RestoreError> for Fault {
    fn from(error: RestoreError) -> Self {
        match error {
            RestoreError::Unreadable(fault) => fault,
            RestoreError::DensityChanged => Self::new(
                "The log density that a saved chain has cached differs from the one computed now, as it may with \
                 another release or kind of processor, so the chain can't go on. Post the job's `spec` as a new job.",
            ),
            RestoreError::Interrupted => Self::new("Restoring a saved chain was interrupted."),
        }
    }
}

/// What one slice drew, as rows of [`Prepared::layout`] laid end to end.
#[derive(Debug, Default)]
pub struct Slice {
    pub warmup: Vec<f64>,
    pub draws: Vec<f64>,
    /// Why the chain failed, after these rows.
    pub fault: Option<Fault>,
}

/// One chain.
pub struct ChainRunner {
    chain: Box<dyn Chain>,
    prepared: Prepared,
    writer: Option<RowWriter>,
}

impl ChainRunner {
    /// Runs until the chain has `draws` draws, `limit` says stop, or the slice is full.
    /// Gives `None`, with the chain as it was before, if `interrupt` was raised.
    pub fn advance(&mut self, draws: u64, limit: &mut dyn SliceLimit, interrupt: &Interrupt) -> Option<Slice> {
        self.writer.take_if(|writer| !writer.polls(interrupt));
        let writer = self.writer.get_or_insert_with(|| self.prepared.output.writer(interrupt));
        let mut collector = RowCollector { prepared: &self.prepared, writer, slice: Slice::default() };
        match self.chain.advance(draws, limit, &mut collector, interrupt) {
            Ok(()) => Some(collector.slice),
            Err(SliceError::Failed(fault)) => Some(Slice { fault: Some(fault), ..collector.slice }),
            Err(SliceError::Interrupted) => None,
        }
    }

    pub fn report(&self) -> ChainReport {
        self.chain.report()
    }

    pub fn save(&self) -> Vec<u8> {
        self.chain.save()
    }

    /// The stored row and the answer of [`Chain::repeat_last_draw`], if there is a row.
    pub(super) fn repeat_last_draw(&self, interrupt: &Interrupt) -> Result<Option<(Vec<f64>, bool)>> {
        let writer = &mut self.prepared.output.writer(interrupt);
        let mut collector = RowCollector { prepared: &self.prepared, writer, slice: Slice::default() };
        let is_random = self.chain.repeat_last_draw(&mut collector, interrupt)?;
        Ok(Some((collector.slice.draws, is_random)).filter(|(row, _)| !row.is_empty()))
    }
}

struct RowCollector<'a> {
    prepared: &'a Prepared,
    writer: &'a mut RowWriter,
    slice: Slice,
}

impl DrawSink for RowCollector<'_> {
    fn keeps_warmup(&self) -> bool {
        self.prepared.keeps_warmup
    }

    fn take(&mut self, phase: Phase, row: &[f64], rng: &mut Rng) -> Result<()> {
        let rows = if phase == Phase::Warmup { &mut self.slice.warmup } else { &mut self.slice.draws };
        self.writer.write(&self.prepared.output, row, rng, rows)
    }

    fn is_full(&self) -> bool {
        self.slice.warmup.len() + self.slice.draws.len() >= SLICE_VALUES
    }
}
