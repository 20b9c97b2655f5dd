//! A job's state: the result of applying its entries in order.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use serde_json::Value;

use super::entry::{ChainUpdate, Entry, Header, ProgressReport, SamplerInfo, Segment, Status, StoredFit, Termination};
use crate::draws::{ChainDraws, Draws};
use crate::fault::{Fault, Result, fault};
use crate::methods::Phase;
use crate::variables::{Layout, Variable};

/// Roughly what one value of `tuned` costs.
const JSON_VALUE_BYTES: usize = size_of::<Value>();

pub struct JobState {
    pub segment: Segment,
    pub is_extended: bool,
    pub started_at: Option<SystemTime>,
    pub sampler: Option<Arc<SamplerInfo>>,
    /// Set with `sampler`. If the job's file does not store it, it is `None` after a restart until it is computed again.
    pub fit: Option<Arc<StoredFit>>,
    pub layout: Arc<Layout>,
    pub chains: Vec<ChainState>,
    pub termination: Option<Termination>,
    /// The job failed because of the machine or the workers, and that failure is not stored.
    pub is_suspended: bool,
    /// Counts the entries applied, so that a cache can tell that nothing has changed.
    pub revision: u64,
    /// The draws at which the stop rule is likely to be met.
    pub expected_draws: Option<u64>,
    /// The memory of the fit, and of all chains' draws and saved states.
    pub bytes: usize,
    /// The time run before `running_since`.
    seconds: f64,
    running_since: Option<Instant>,
}

#[derive(Clone, Default)]
pub struct ChainState {
    pub warmup: ChainDraws,
    pub draws: ChainDraws,
    /// `None` before its first slice.
    pub saved: Option<Arc<[u8]>>,
    pub report: Arc<ProgressReport>,
    pub fault: Option<Fault>,
}

impl ChainState {
    pub fn draws_made(&self) -> u64 {
        self.report.counts.draws
    }

    fn bytes(&self) -> usize {
        fn values(value: &Value) -> usize {
            1 + value.as_array().map_or(0, |items| items.iter().map(values).sum())
        }
        let ProgressReport { tuned, findings, .. } = &*self.report;
        let bests =
            findings.best.iter().chain(&findings.most_visited).map(|best| size_of_val(best.parameters.as_slice()));
        let report = 2 * JSON_VALUE_BYTES * tuned.values().map(values).sum::<usize>()
            + size_of_val(findings.proposals.as_slice());
        self.warmup.bytes()
            + self.draws.bytes()
            + self.saved.as_ref().map_or(0, |saved| saved.len())
            + report
            + bests.sum::<usize>()
    }
}

/// Whether a [`ChainUpdate`] was applied, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommitOutcome {
    Applied,
    /// The chain is past the update's start, or has failed.
    Stale,
    /// An update before this one is missing.
    OutOfOrder,
    /// The job has no such chain, or draws of another width.
    Incompatible,
    /// The run is over.
    Closed,
}

impl JobState {
    pub fn new(header: &Header) -> Result<Self> {
        Ok(Self {
            segment: header.segment.clone(),
            is_extended: false,
            started_at: None,
            sampler: None,
            fit: None,
            layout: Arc::new(stored_layout(&header.variables)?),
            chains: vec![ChainState::default(); header.chains],
            termination: None,
            is_suspended: false,
            revision: 0,
            expected_draws: None,
            bytes: 0,
            seconds: 0.0,
            running_since: None,
        })
    }

    pub fn apply(&mut self, entry: &Entry) -> Result<()> {
        match entry {
            Entry::Started(at) => self.started_at = Some(*at),
            Entry::Prepared(..) if self.sampler.is_some() => return Err(fault!("it is prepared twice")),
            Entry::Prepared(sampler, fit) => {
                self.layout = Arc::new(stored_layout(&sampler.variables)?);
                self.sampler = Some(sampler.clone());
                fit.iter().for_each(|fit| self.set_fit(fit.clone()));
            }
            Entry::Advanced(update, _) if self.check_update(update) != CommitOutcome::Applied => {
                return Err(fault!("a checkpoint is out of place"));
            }
            Entry::Advanced(update, seconds) => {
                self.append(update);
                if self.running_since.is_none() {
                    self.seconds = *seconds;
                }
            }
            Entry::Ended(termination) => {
                (self.seconds, self.running_since, self.termination) =
                    (termination.seconds, None, Some(termination.clone()))
            }
            Entry::Extended(segment) => {
                (self.segment, self.is_extended, self.termination, self.expected_draws) =
                    (segment.clone(), true, None, None);
                self.is_suspended = false;
            }
        }
        self.revision += 1;
        Ok(())
    }

    /// Requires that there is none yet.
    pub fn set_fit(&mut self, fit: Arc<StoredFit>) {
        self.bytes += fit.memory_bytes();
        self.fit = Some(fit);
    }

    pub fn check_update(&self, update: &ChainUpdate) -> CommitOutcome {
        let fits = self.sampler.is_some() && update.chunks().all(|chunk| chunk.width() == self.layout.width());
        match self.chains.get(update.chain).filter(|_| fits) {
            None => CommitOutcome::Incompatible,
            Some(chain) if chain.fault.is_some() || update.from < chain.report.counts.iterations => {
                CommitOutcome::Stale
            }
            Some(chain) if update.from > chain.report.counts.iterations => CommitOutcome::OutOfOrder,
            Some(_) => CommitOutcome::Applied,
        }
    }

    fn append(&mut self, update: &ChainUpdate) {
        let chain = &mut self.chains[update.chain];
        self.bytes -= chain.saved.as_ref().map_or(0, |_| chain.bytes());
        update.warmup.iter().for_each(|chunk| chain.warmup.push(chunk.clone()));
        update.draws.iter().for_each(|chunk| chain.draws.push(chunk.clone()));
        (chain.saved, chain.report, chain.fault) =
            (Some(update.saved.clone()), update.report.clone(), update.fault.clone());
        self.bytes += chain.bytes();
    }

    pub fn start_clock(&mut self) {
        self.running_since = Some(Instant::now());
    }

    pub fn stop_clock(&mut self) {
        (self.seconds, self.running_since) = (self.seconds(), None);
    }

    /// The time that the job has run, over all its segments.
    pub fn seconds(&self) -> f64 {
        self.seconds + self.running_since.map_or(0.0, |since| since.elapsed().as_secs_f64())
    }

    pub fn status(&self) -> Status {
        let unfinished = if self.running_since.is_some() { Status::Running } else { Status::Queued };
        self.termination.as_ref().map_or(unfinished, |termination| termination.status)
    }

    /// The chains that results cover, each with its index: those that have not failed, or all if all have.
    pub fn counted_chains(&self) -> impl Iterator<Item = (usize, &ChainState)> {
        let have_all_failed = self.chains.iter().all(|chain| chain.fault.is_some());
        self.chains.iter().enumerate().filter(move |(_, chain)| have_all_failed || chain.fault.is_none())
    }

    pub fn common_draws(&self) -> u64 {
        self.counted_chains().map(|(_, chain)| chain.draws_made()).min().unwrap_or(0)
    }

    /// Without computed columns. Answers to requests use [`super::Job::draws`].
    pub fn stored_draws<'a>(&self, chains: impl Iterator<Item = (usize, &'a ChainState)>, phase: Phase) -> Draws {
        let of_phase =
            |chain: &ChainState| if phase == Phase::Warmup { chain.warmup.clone() } else { chain.draws.clone() };
        Draws::new(self.layout.clone(), chains.map(|(index, chain)| (index + 1, of_phase(chain))))
    }

    pub fn first_failure(&self) -> Option<String> {
        let mut failures =
            self.chains.iter().enumerate().filter_map(|(index, chain)| Some((index + 1, chain.fault.as_ref()?)));
        let (number, fault) = failures.next()?;
        let others = match failures.count() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        Some(format!("Chain {number}{others} failed. {fault}"))
    }
}

/// A file may hold any shapes, so their sizes are checked before they are multiplied out.
pub fn stored_layout(variables: &[Variable]) -> Result<Layout> {
    let size = |variable: &Variable| variable.shape.iter().try_fold(1_usize, |size, extent| size.checked_mul(*extent));
    let width = variables.iter().try_fold(0_usize, |width, variable| width.checked_add(size(variable)?));
    width.filter(|width| u32::try_from(*width).is_ok()).ok_or_else(|| fault!("its variables are too large"))?;
    Layout::new(variables.iter().cloned())
}
