//! The default method of a ready-made discrete target: exact draws where they are quick, and otherwise sweeps of the
//! space's default moves. Each space says, beside its moves and its sampler, why they reach all of its states.
//!
//! It is settled in three steps: `probe` the space, `choose` by the policy, and `fit` what was chosen.

pub mod choose;
mod fit;
mod probe;

use std::sync::{Arc, OnceLock};

use self::choose::choose;
use self::fit::{DiscreteFit, fit};
use self::probe::probe;
use super::policy::POLICY;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::GivenLengths;
use crate::methods::on_space::SpaceProblem;
use crate::methods::{Fitted, Fitter, Sampler, Setup};
use crate::random::{Purpose, stream};
use crate::targets::{DirectSampler, DirectSampling, RandomStart, Space};

pub struct DiscreteDefault<S: Space> {
    problem: SpaceProblem<S>,
    given: GivenLengths,
    seed: u64,
    /// The number of the target's variables.
    width: usize,
    /// Its tables are built once, for both the trial and the chains.
    direct: OnceLock<Option<DirectSampler<S>>>,
}

impl<S: RandomStart + DirectSampling> DiscreteDefault<S> {
    pub fn new(space: Arc<S>, setup: &Setup) -> Result<Self> {
        Ok(Self {
            problem: SpaceProblem::new(space, setup)?,
            given: GivenLengths::of(setup),
            seed: setup.seed,
            width: setup.target.layout().width(),
            direct: OnceLock::new(),
        })
    }

    fn direct_sampler(&self) -> Option<&DirectSampler<S>> {
        self.direct.get_or_init(|| self.problem.space.clone().direct_sampler()).as_ref()
    }
}

impl<S: RandomStart + DirectSampling> Fitter for DiscreteDefault<S> {
    type Fit = DiscreteFit;

    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<DiscreteFit>> {
        let rng = &mut stream(self.seed, Purpose::Trial, 0);
        let findings = probe(self.problem.facts, self.direct_sampler(), &POLICY, rng, interrupt);
        let choice = choose(&findings, &POLICY);
        fit(choice, self, &POLICY, rng, interrupt)
    }

    fn bind(&self, fit: DiscreteFit, _: &Interrupt) -> Result<Arc<dyn Sampler>> {
        fit.bind(self)
    }
}
