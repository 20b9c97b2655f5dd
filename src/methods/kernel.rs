//! The interface of a method that is bound to its target.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::variables::Variable;

/// A pure step from one state of a chain to the next. All chains of a job share one kernel.
pub trait Kernel: Send + Sync + 'static {
    /// All that decides a chain's future. It is stored with postcard, so no field may be skipped, flattened or untagged.
    type State: Clone + Send + Serialize + DeserializeOwned;
    /// Buffers. They may be dropped and made anew between any two iterations without changing a bit.
    type Scratch: Send;

    fn profile(&self) -> Profile;

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch;

    /// The first state of `chain`, counted from 0. It should be cheap: the starts are in the fit.
    fn start(&self, chain: usize, scratch: &mut Self::Scratch, rng: &mut Rng) -> Result<Self::State>;

    fn step(&self, state: &mut Self::State, scratch: &mut Self::Scratch, rng: &mut Rng, at: Iteration) -> Result<Step>;

    /// Writes the target's variables, then the values of [`Profile::columns`].
    fn record(&self, state: &Self::State, scratch: &mut Self::Scratch, rng: &mut Rng, row: &mut [f64]) -> Result<()>;

    /// Evaluates again what a restored state has cached of the target, at about the cost of one evaluation.
    /// A kernel that caches nothing answers [`Recheck::Unknown`].
    fn recheck(&self, state: &Self::State, scratch: &mut Self::Scratch) -> Recheck;

    /// For the chain's report: the settings that warm-up chose, if any.
    fn tuned(&self, _state: &Self::State) -> Map<String, Value> {
        Map::new()
    }

    /// For the chain's report too.
    fn findings(&self, _state: &Self::State) -> Findings {
        Findings::default()
    }
}

/// The ability to choose the job's `best` once the chains have ended, as in a run-off between noisy states.
/// Such a kernel is erased by [`super::concluding_sampler`].
pub trait Conclude: Kernel {
    /// Takes the chains' final states, each with its number from 0. With `None`, their [`Findings`] decide.
    fn conclude(&self, chains: &[(usize, Self::State)], interrupt: &Interrupt) -> Result<Option<Value>>;
}

/// Whether what a saved state has cached is what this process computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recheck {
    Same,
    Changed,
    /// The state caches too little to tell.
    Unknown,
}

impl Recheck {
    /// Allows for rounding and a solver's error, which are too small to hold a chain in place or to bias it.
    pub fn of_log_density(cached: f64, fresh: f64) -> Self {
        let is_same = cached == fresh || (cached - fresh).abs() < 1e-3 + 1e-12 * cached.abs().min(fresh.abs());
        if is_same { Self::Same } else { Self::Changed }
    }

    /// For a check that can show a change, but not that there is none.
    pub fn changed_if(has_changed: bool) -> Self {
        if has_changed { Self::Changed } else { Self::Unknown }
    }
}

/// The facts about a kernel that hold for the whole job.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The method as the job reports it: `{"type": ...}` and its settings.
    pub method: Value,
    pub warmup: u64,
    pub thin: u64,
    /// Variables that the method adds, such as `objective` or `lp__`.
    pub columns: Vec<Variable>,
    /// The stored `lp__` is a NaN placeholder, and its values are computed from the stored draws when they are read.
    pub defers_log_density: bool,
    /// `Some(true)` if the method maximises, `Some(false)` if it minimises.
    pub maximises: Option<bool>,
    /// The target is known to have one state, so chains that never move are right.
    pub has_one_state: bool,
    /// Settings to add to `method` in the job's spec, so that it gives the same draws whatever its `draws`.
    pub pinned: Map<String, Value>,
    /// Roughly the memory of one chain's state and scratch.
    pub chain_bytes: usize,
}

impl Profile {
    pub fn new(method: Value, warmup: u64, thin: u64) -> Self {
        Self {
            method,
            warmup,
            thin,
            columns: Vec::new(),
            defers_log_density: false,
            maximises: None,
            has_one_state: false,
            pinned: Map::new(),
            chain_bytes: 0,
        }
    }
}

/// Where a chain is in its run.
#[derive(Clone, Copy, Debug)]
pub struct Iteration {
    /// From 0, warm-up included.
    pub index: u64,
    pub warmup: u64,
}

impl Iteration {
    #[inline]
    pub fn is_warmup(self) -> bool {
        self.index < self.warmup
    }

    #[inline]
    pub fn is_last_of_warmup(self) -> bool {
        self.index + 1 == self.warmup
    }
}

/// What happened in one iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    /// 1 or 0, or the mean acceptance probability along a trajectory.
    pub acceptance: f64,
    pub moved: bool,
    pub evaluations: u32,
    pub diverged: bool,
    pub hit_max_depth: bool,
}

impl Step {
    /// One proposal of another state.
    #[inline]
    pub fn proposal(accepted: bool) -> Self {
        Self { acceptance: f64::from(u8::from(accepted)), moved: accepted, evaluations: 1, ..Self::default() }
    }
}

/// What an optimiser or a discrete sampler tracks over all iterations, kept or not.
#[derive(Clone, Debug, Default, PartialEq, Serialize, serde::Deserialize)]
pub struct Findings {
    /// The best of all iterations so far.
    pub best: Option<Best>,
    /// For a noisy objective, the state that this chain visited most.
    pub most_visited: Option<Best>,
    /// For a list of weights: how often each state's proposals were accepted and rejected after warm-up.
    pub proposals: Vec<[u64; 2]>,
}

impl Findings {
    /// A noisy objective must pass `goal` by three standard errors, or a few lucky observations would end the job.
    pub fn has_reached(&self, goal: f64, maximises: bool) -> bool {
        self.best.as_ref().is_some_and(|best| {
            let is_noisy = self.most_visited.is_some();
            let margin = if is_noisy { 3.0 * best.standard_error.unwrap_or(f64::INFINITY) } else { 0.0 };
            if maximises { best.objective - margin >= goal } else { best.objective + margin <= goal }
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, serde::Deserialize)]
pub struct Best {
    pub objective: f64,
    pub standard_error: Option<f64>,
    /// The parameters, in the order of the target's layout.
    pub parameters: Vec<f64>,
}
