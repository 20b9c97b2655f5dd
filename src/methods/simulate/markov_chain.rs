//! A finite Markov chain, run as given.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::discrete::policy::POLICY;
use crate::methods::lengths::{GivenLengths, Lengths};
use crate::methods::thinning::{FoundThin, ThinningTrial};
use crate::methods::{FitData, Fitted, Fitter, Iteration, Kernel, Profile, Recheck, Sampler, Setup, Step, sampler};
use crate::random::{Purpose, Rng, stream};
use crate::targets::{Init, MarkovChain};

pub struct MarkovChainFitter {
    chain: Arc<MarkovChain>,
    starts: Vec<usize>,
    has_init: bool,
    given: GivenLengths,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
pub struct MarkovChainFit(Lengths);

impl FitData for MarkovChainFit {
    const TAG: &'static str = "simulated Markov chain";
}

impl MarkovChainFitter {
    pub fn new(chain: Arc<MarkovChain>, given: GivenLengths, setup: &Setup) -> Result<Self> {
        let start = |(index, init): (usize, &Init)| {
            chain
                .start(init, &mut stream(setup.seed, Purpose::Start, index))
                .map_err(|fault| fault.under(&init.pointer))
        };
        let starts = setup.inits.iter().enumerate().map(start).collect::<Result<_>>()?;
        Ok(Self { chain, starts, has_init: setup.inits.iter().any(|init| !init.is_empty()), given, seed: setup.seed })
    }

    fn kernel(&self, lengths: Lengths) -> ChainSteps {
        ChainSteps { chain: self.chain.clone(), starts: self.starts.clone(), lengths }
    }

    /// Never gives a `thin` that shares a factor with the chain's period.
    fn find_thin(&self, interrupt: &Interrupt) -> Result<FoundThin> {
        let (rng, init) = (&mut stream(self.seed, Purpose::Trial, 0), Init::default());
        let states = [self.chain.start(&init, rng)?, self.chain.start(&init, rng)?];
        let kernel = &self.kernel(Lengths { warmup: 0, thin: 1 });
        let trial =
            ThinningTrial { kernel, width: 1, most_thin: POLICY.markov_chain.most_thin, policy: &POLICY.thinning };
        trial.run(states, |thin| !self.chain.aliases_period(thin), rng, interrupt)
    }
}

impl Fitter for MarkovChainFitter {
    type Fit = MarkovChainFit;

    /// Only a chain that keeps mixing is thinned. One that is absorbed, or that has a given start, has no warm-up, since
    /// its first steps are what the user wants to see.
    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<MarkovChainFit>> {
        let keeps_mixing = self.chain.keeps_mixing();
        let found = (keeps_mixing && self.given.thin.is_none()).then(|| self.find_thin(interrupt)).transpose()?;
        let thin = found.as_ref().map_or(1, |found| found.thin);
        let warmup = match keeps_mixing && !self.has_init {
            true => POLICY.markov_chain.least_warmup.max(POLICY.thinning.warmup_draws * thin),
            false => 0,
        };
        let clauses = found.iter().map(FoundThin::clause).collect();
        Ok(Fitted { data: MarkovChainFit(self.given.or(warmup, thin)), clauses })
    }

    fn bind(&self, MarkovChainFit(lengths): MarkovChainFit, _: &Interrupt) -> Result<Arc<dyn Sampler>> {
        Ok(sampler(self.kernel(lengths.checked()?)))
    }
}

struct ChainSteps {
    chain: Arc<MarkovChain>,
    starts: Vec<usize>,
    lengths: Lengths,
}

impl Kernel for ChainSteps {
    type State = usize;
    type Scratch = ();

    fn profile(&self) -> Profile {
        let profile = Profile::new(json!({"type": "simulate"}), self.lengths.warmup, self.lengths.thin);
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

    fn recheck(&self, _: &Self::State, _: &mut Self::Scratch) -> Recheck {
        Recheck::Unknown
    }
}
