//! Independent estimates of the probability that a network is cut.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::Lengths;
use crate::methods::{FitData, Fitted, Fitter, Iteration, Kernel, Profile, Recheck, Sampler, Step, misfit, sampler};
use crate::random::{Purpose, Rng, stream};
use crate::targets::{EstimatorScratch, Reliability, ReliabilityEstimator};

pub struct ReliabilityFitter {
    pub network: Arc<Reliability>,
    pub lengths: Lengths,
    pub seed: u64,
}

#[derive(Serialize, Deserialize)]
pub struct ReliabilityFit {
    /// The likeliest cuts that a random search found, each as its links.
    cuts: Vec<Vec<u32>>,
}

impl FitData for ReliabilityFit {
    const TAG: &'static str = "reliability";
}

impl Fitter for ReliabilityFitter {
    type Fit = ReliabilityFit;

    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<ReliabilityFit>> {
        let cuts = self.network.likeliest_cuts(&mut stream(self.seed, Purpose::Trial, 0), interrupt);
        let clause = match cuts.len() {
            0 => "no cut is rare enough to need listing".to_owned(),
            1 => "a search listed the likeliest cut".to_owned(),
            count => format!("a search listed the {count} likeliest cuts"),
        };
        Ok(Fitted::new(ReliabilityFit { cuts }).noting(clause))
    }

    fn bind(&self, ReliabilityFit { cuts }: ReliabilityFit, _: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let estimator = ReliabilityEstimator::new(self.network.clone(), cuts)
            .ok_or_else(|| misfit("one of its cuts has a link that the network lacks"))?;
        let profile = Profile {
            has_one_state: self.network.is_never_cut(),
            chain_bytes: self.network.scratch_bytes(),
            ..Profile::new(json!({"type": "simulate"}), self.lengths.warmup, self.lengths.thin)
        };
        Ok(sampler(Estimates { estimator, profile }))
    }
}

struct Estimates {
    estimator: ReliabilityEstimator,
    profile: Profile,
}

impl Kernel for Estimates {
    type State = f64;
    type Scratch = EstimatorScratch;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, _: &Interrupt) -> EstimatorScratch {
        EstimatorScratch::default()
    }

    fn start(&self, _: usize, _: &mut EstimatorScratch, _: &mut Rng) -> Result<f64> {
        Ok(0.0)
    }

    fn step(&self, estimate: &mut f64, scratch: &mut EstimatorScratch, rng: &mut Rng, _: Iteration) -> Result<Step> {
        *estimate = self.estimator.estimate(scratch, rng);
        Ok(Step::proposal(true))
    }

    fn record(&self, estimate: &f64, _: &mut EstimatorScratch, _: &mut Rng, row: &mut [f64]) -> Result<()> {
        row[0] = *estimate;
        Ok(())
    }

    fn recheck(&self, _: &Self::State, _: &mut Self::Scratch) -> Recheck {
        Recheck::Unknown
    }

    fn tuned(&self, _: &f64) -> Map<String, Value> {
        Map::from_iter([("listed_cuts".into(), self.estimator.listed_cuts().into())])
    }
}
