//! Plain simulation: a Markov chain run as given, or independent estimates of a network's unreliability.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::thinning::{Pilot, WARMUP_DRAWS};
use super::{CheckedMethod, Iteration, Kernel, Method, Profile, Remedies, Setup, Step, sampler};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::{Estimator, Init, MarkovChain, Simulation, Target, Workspace};

/// Steps that are dropped from a random start.
const WARMUP: u64 = 1_000;
const MOST_CHOSEN_THIN: u64 = 2_000;

/// Runs a `markov_chain` as given, or draws independent estimates of a network's `reliability`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SimulateSpec {}

impl Method for SimulateSpec {
    fn suits(target: &Target) -> bool {
        target.simulation.is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        prepare(setup, setup.thin.or(Some(1))).unwrap_or_else(|| Err(fault!("The target can't be simulated.")))
    }

    fn remedies(&self) -> Remedies {
        Remedies {
            stuck_chain: "It may have fallen into a state that it can't leave: change `init`, or lower `warmup`.",
            ..Remedies::default()
        }
    }
}

/// `None` on a target that can't be simulated.
pub fn default(setup: &Setup) -> Option<Result<CheckedMethod>> {
    prepare(setup, setup.thin)
}

fn prepare(setup: &Setup, thin: Option<u64>) -> Option<Result<CheckedMethod>> {
    let (network, seed) = match setup.target.simulation.clone()? {
        Simulation::MarkovChain(chain) => return Some(prepare_run(chain, setup, thin)),
        Simulation::Reliability(network) => (network, setup.seed),
    };
    let profile = Profile {
        has_one_state: network.is_never_cut(),
        chain_bytes: network.workspace_bytes(),
        ..Profile::new(json!({"type": "simulate"}), setup.warmup.unwrap_or(0), thin.unwrap_or(1))
    };
    Some(Ok(CheckedMethod::refitting(move |interrupt| {
        let estimator = Estimator::new(network.clone(), &mut stream(seed, Purpose::Trial, 0), interrupt);
        Ok(sampler(Estimates { estimator, profile: profile.clone() }))
    })))
}

/// A run that has a given start, or that comes to an end, is watched from its first step. Only a chain that keeps mixing
/// is thinned, and never in step with its period.
fn prepare_run(chain: Arc<MarkovChain>, setup: &Setup, thin: Option<u64>) -> Result<CheckedMethod> {
    let start = |(index, init): (usize, &Init)| {
        chain.start(init, &mut stream(setup.seed, Purpose::Start, index)).map_err(|fault| fault.under(&init.pointer))
    };
    let starts = setup.inits.iter().enumerate().map(start).collect::<Result<_>>()?;
    let is_watched = !chain.keeps_mixing() || setup.inits.iter().any(|init| !init.is_empty());
    let (warmup, seed) = (setup.warmup.or(is_watched.then_some(0)), setup.seed);
    let run = Run { chain, starts, warmup: 0, thin: 1 };
    Ok(CheckedMethod::refitting(move |interrupt| {
        let chosen = if thin.is_none() { run.choose_thin(seed, interrupt)? } else { 1 };
        let warmup = warmup.unwrap_or(WARMUP.max(WARMUP_DRAWS * chosen));
        Ok(sampler(Run { warmup, thin: thin.unwrap_or(chosen), ..run.clone() }))
    }))
}

#[derive(Clone)]
struct Run {
    chain: Arc<MarkovChain>,
    starts: Vec<usize>,
    warmup: u64,
    thin: u64,
}

impl Run {
    fn choose_thin(&self, seed: u64, interrupt: &Interrupt) -> Result<u64> {
        let (mut rng, init) = (stream(seed, Purpose::Trial, 0), Init::default());
        let states = [self.chain.start(&init, &mut rng)?, self.chain.start(&init, &mut rng)?];
        let pilot =
            Pilot { kernel: self, width: 1, most: if self.chain.keeps_mixing() { MOST_CHOSEN_THIN } else { 1 } };
        pilot.choose(states, |thin| !self.chain.falls_in_step(thin), &mut rng, interrupt)
    }
}

impl Kernel for Run {
    type State = usize;
    type Scratch = ();

    fn profile(&self) -> Profile {
        let profile = Profile::new(json!({"type": "simulate"}), self.warmup, self.thin);
        Profile { has_one_state: self.starts.iter().all(|&start| self.chain.always_ends_in(start)), ..profile }
    }

    fn scratch(&self, _: &Interrupt) {}

    fn start(&self, chain: usize, (): &mut (), _: &mut Rng) -> Result<usize> {
        Ok(self.starts[chain])
    }

    #[inline]
    fn step(&self, state: &mut usize, (): &mut (), rng: &mut Rng, _: Iteration) -> Result<Step> {
        let before = std::mem::replace(state, self.chain.next(*state, rng));
        Ok(Step { moved: before != *state, ..Step::proposal(true) })
    }

    fn record(&self, state: &usize, (): &mut (), _: &mut Rng, row: &mut [f64]) -> Result<()> {
        row[0] = (state + 1) as f64;
        Ok(())
    }
}

struct Estimates {
    estimator: Estimator,
    profile: Profile,
}

impl Kernel for Estimates {
    type State = f64;
    type Scratch = Workspace;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, _: &Interrupt) -> Workspace {
        Workspace::default()
    }

    fn start(&self, _: usize, _: &mut Workspace, _: &mut Rng) -> Result<f64> {
        Ok(0.0)
    }

    fn step(&self, estimate: &mut f64, workspace: &mut Workspace, rng: &mut Rng, _: Iteration) -> Result<Step> {
        *estimate = self.estimator.estimate(workspace, rng);
        Ok(Step::proposal(true))
    }

    fn record(&self, estimate: &f64, _: &mut Workspace, _: &mut Rng, row: &mut [f64]) -> Result<()> {
        row[0] = *estimate;
        Ok(())
    }

    fn tuned(&self, _: &f64) -> Map<String, Value> {
        Map::from_iter([("listed_cuts".into(), self.estimator.listed_cuts().into())])
    }
}
