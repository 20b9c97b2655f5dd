//! Shows that the statistical suite would notice a missing Hastings correction.

use serde_json::Value;

use super::Noise;
use super::kernel::{Walk, WalkBuffers, WalkProposal, WalkState};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::continuous::ContinuousProblem;
use crate::methods::{Iteration, Kernel, Profile, Recheck, Step, sampler};
use crate::plan::{Plan, Prepared};
use crate::random::Rng;
use crate::statistical_tests::continuous::{check_with, correlated_gaussian, methods};
use crate::testing::{plan, run_prepared, setup};

/// A walk that accepts by the ratio of the target's densities alone.
struct Uncorrected(Walk);

impl Kernel for Uncorrected {
    type State = WalkState;
    type Scratch = WalkBuffers;

    fn profile(&self) -> Profile {
        self.0.profile()
    }

    fn scratch(&self, interrupt: &Interrupt) -> WalkBuffers {
        self.0.scratch(interrupt)
    }

    fn start(&self, chain: usize, buffers: &mut WalkBuffers, rng: &mut Rng) -> Result<WalkState> {
        self.0.start(chain, buffers, rng)
    }

    fn step(&self, state: &mut WalkState, buffers: &mut WalkBuffers, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let log_ratio = self.0.propose(state, buffers, rng).target;
        self.0.accept_or_reject(log_ratio, state, buffers, rng, at)
    }

    fn record(&self, state: &WalkState, buffers: &mut WalkBuffers, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.0.record(state, buffers, rng, row)
    }

    fn recheck(&self, state: &WalkState, buffers: &mut WalkBuffers) -> Recheck {
        self.0.recheck(state, buffers)
    }
}

/// The kernel of a request for `gradient` or `mixed`.
fn walk(plan: &Plan, request: &Value) -> Walk {
    let setup = setup(plan, request["thin"].as_u64());
    let method = request["method"].clone();
    let walk_probability =
        if method["type"] == "mixed" { method["walk_probability"].as_f64().unwrap_or(0.5) } else { 0.0 };
    let (step, drift) = (method["step"].as_f64(), method["drift"].as_f64());
    let proposal = WalkProposal { step, drift, walk_probability, noise: Noise::Normal };
    Walk { problem: ContinuousProblem::new(&setup).unwrap(), proposal, method }
}

#[test]
fn the_suite_fails_without_the_hastings_correction() {
    for method in methods().iter().filter(|method| method["type"] == "gradient" || method["type"] == "mixed") {
        for is_corrected in [true, false] {
            let outcome = check_with(&correlated_gaussian(), method, |request| {
                let plan = plan(request).unwrap();
                let walk = walk(&plan, request);
                let sampler = if is_corrected { sampler(walk) } else { sampler(Uncorrected(walk)) };
                run_prepared(&plan, Prepared::new(&plan, sampler).unwrap(), u64::MAX, plan.draws)
            });
            assert_eq!(outcome.is_ok(), is_corrected, "{method}: {outcome:?}");
        }
    }
}
