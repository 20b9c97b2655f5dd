//! Unbiased estimates of the probability that a network is cut, with a small relative error however rare that is.
//!
//! The likeliest cuts are listed first. An estimate then has two parts: that some listed cut fails, by the estimator of
//! Karp and Luby, and that the network is cut while none does, by permutation Monte Carlo on the merge process of
//! Elperin, Gertsbakh and Lomonosov. The sum is unbiased whatever the list holds. The list holds the cuts that weigh
//! much but that the second part would seldom meet, so the standard error of a sample can be trusted.

mod cuts;
mod merges;

use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use self::merges::Merges;
use super::joined_by;
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::{Rng, uniform};
use crate::targets::Categorical;
use crate::targets::categorical::log_sum_exp;
use crate::targets::graph::Graph;

/// Where failures are rare, estimates would agree to many digits and still miss events too rare to show in any run.
/// Their standard error would then be far below their true error. So the listed part is multiplied by a uniform factor
/// of mean 1 and this half-width, which keeps the standard error above what a run has not seen.
const NOISE_FLOOR: f64 = 0.1;
const NEWTON_STEPS: usize = 6;

/// The network without its links that never work, and with those that always work contracted.
pub struct Reliability {
    graph: Graph,
    failures: Vec<f64>,
    /// A link is repaired after an exponential time of rate −log(failure), so it is still down at time 1 as often as
    /// it fails.
    rates: Vec<f64>,
}

impl Reliability {
    pub fn new(graph: &Graph, failures: &[f64]) -> Result<Self> {
        if graph.links() > limits::RELIABILITY_LINKS {
            let limit = limits::RELIABILITY_LINKS;
            return Err(fault!("There are {} links, and the limit for `reliability` is {limit}.", graph.links()));
        }
        let mut parts = joined_by(graph, |link| failures[link] == 0.0);
        let (mut numbers, mut count) = (vec![0; graph.nodes()], 0..);
        for node in 0..graph.nodes() {
            let lowest = parts.find(node);
            numbers[node] = if lowest == node { count.next().unwrap_or(0) } else { numbers[lowest] };
        }
        let links = (0..graph.links()).map(|link| (graph.ends(link).map(|node| numbers[node]), failures[link]));
        let (ends, failures): (_, Vec<f64>) =
            links.filter(|([from, to], failure)| from != to && *failure < 1.0).unzip();
        Ok(Self {
            graph: Graph::new(parts.parts(), ends, false),
            rates: failures.iter().map(|failure| -failure.ln()).collect(),
            failures,
        })
    }

    /// The cuts for a [`ReliabilityEstimator`], each as its links.
    pub fn likeliest_cuts(&self, rng: &mut Rng, interrupt: &Interrupt) -> Vec<Vec<u32>> {
        cuts::likeliest(self, rng, interrupt)
    }

    pub fn is_never_cut(&self) -> bool {
        self.graph.nodes() == 1
    }

    pub fn bytes(&self) -> usize {
        self.graph.bytes() + 16 * self.rates.len() + cuts::most_bytes(&self.graph)
    }

    pub fn scratch_bytes(&self) -> usize {
        32 * self.graph.links() + 48 * self.graph.nodes()
    }

    /// Minus the log of the probability that all these links fail.
    fn rate_of(&self, links: &[u32]) -> f64 {
        links.iter().map(|&link| self.rates[link as usize]).sum()
    }
}

pub struct ReliabilityEstimator {
    network: Arc<Reliability>,
    cuts: Vec<Vec<u32>>,
    /// Draws a cut in proportion to its probability.
    distribution: Categorical,
    /// The sum of those probabilities.
    total: f64,
}

#[derive(Default)]
pub struct EstimatorScratch {
    merges: Merges,
    is_down: Vec<bool>,
    /// For each phase but the last, by how much its rate exceeds that of the last.
    gaps: Vec<f64>,
}

impl ReliabilityEstimator {
    /// `None` if a cut has a link that the network lacks.
    pub fn new(network: Arc<Reliability>, cuts: Vec<Vec<u32>>) -> Option<Self> {
        cuts.iter().flatten().all(|&link| (link as usize) < network.graph.links()).then_some(())?;
        let logs: Vec<f64> = cuts.iter().map(|cut| -network.rate_of(cut)).collect();
        let (distribution, total) = (Categorical::from_logs(&logs), log_sum_exp(logs.iter().copied()).exp());
        Some(Self { network, cuts, distribution, total })
    }

    pub fn listed_cuts(&self) -> usize {
        self.cuts.len()
    }

    pub fn estimate(&self, scratch: &mut EstimatorScratch, rng: &mut Rng) -> f64 {
        if self.network.is_never_cut() {
            return 0.0;
        }
        let noise = 1.0 + NOISE_FLOOR * (2.0 * uniform(rng) - 1.0);
        noise * self.listed_part(&mut scratch.is_down, rng) + self.unlisted_part(scratch, rng)
    }

    /// Karp and Luby: fails one drawn cut, and the other links at random. A state in which n cuts fail is drawn n times
    /// too often, so it counts 1/n.
    fn listed_part(&self, is_down: &mut Vec<bool>, rng: &mut Rng) -> f64 {
        let Some(chosen) = self.cuts.get(self.distribution.draw(rng)) else { return 0.0 };
        is_down.clear();
        is_down.extend(self.network.failures.iter().map(|&failure| uniform(rng) < failure));
        chosen.iter().for_each(|&link| is_down[link as usize] = true);
        self.total / self.cuts.iter().filter(|cut| cut.iter().all(|&link| is_down[link as usize])).count() as f64
    }

    /// Draws the order in which repairs merge the nodes. Phase k lasts until merge k, for an exponential time whose
    /// rate is that of all links between parts. The part is the chance that, at time 1, every listed cut has had a
    /// repair and the last phase is not over.
    fn unlisted_part(&self, scratch: &mut EstimatorScratch, rng: &mut Rng) -> f64 {
        let EstimatorScratch { merges, gaps, .. } = scratch;
        merges.repair_at_random(&self.network, rng);
        let (inside, last) = (merges.inside_from(), self.network.graph.nodes() - 2);
        let mut first_free = 0;
        for cut in &self.cuts {
            if cut.iter().all(|&link| inside[link as usize] >= first_free) {
                first_free = cut.iter().map(|&link| inside[link as usize] + 1).min().unwrap_or(first_free);
            }
        }
        if first_free as usize > last {
            return 0.0;
        }
        gaps.clear();
        gaps.resize(last + 1, 0.0);
        inside.iter().zip(&self.network.rates).for_each(|(&merge, rate)| gaps[merge as usize] += rate);
        let last_rate = gaps.pop().unwrap_or(0.0);
        (1..gaps.len()).rev().for_each(|phase| gaps[phase - 1] += gaps[phase]);
        unfinished_at_one(gaps, last_rate, first_free as usize, rng)
    }
}

/// An unbiased estimate of the chance that time 1 falls in phase `first` or a later one, the last included.
///
/// The closed form of this hypoexponential tail is an alternating sum that loses all its digits. Here the last phase is
/// integrated out, and the others are drawn with their rates lowered so that they end near time 1, or as near as they
/// can. The weight is a product of positive factors, and all but constant where the event is rare.
fn unfinished_at_one(gaps: &[f64], last_rate: f64, first: usize, rng: &mut Rng) -> f64 {
    let kept_rate = rate_that_ends_at_one(gaps).min(last_rate);
    let (mut time, mut log_weight) = (0.0, 0.0);
    for (phase, gap) in gaps.iter().enumerate() {
        time += rng.sample::<f64, _>(Exp1) / (gap + kept_rate);
        log_weight += ((gap + last_rate) / (gap + kept_rate)).ln();
        if phase < first && time > 1.0 {
            return 0.0;
        }
    }
    (log_weight - (last_rate - kept_rate) * time - last_rate * (1.0 - time).max(0.0)).exp()
}

/// Roughly the least r ≥ 0 with Σ 1 / (gap + r) ≤ 1, by Newton's method on the reciprocal of that sum.
fn rate_that_ends_at_one(gaps: &[f64]) -> f64 {
    let mut rate = 0.0;
    for _ in 0..NEWTON_STEPS {
        let means = gaps.iter().map(|gap| 1.0 / (gap + rate));
        let (mean, variance) = means.fold((0.0, 0.0), |(sum, squares), mean| (sum + mean, squares + mean * mean));
        if mean <= 1.01 {
            break;
        }
        rate += mean * (mean - 1.0) / variance;
    }
    rate
}
