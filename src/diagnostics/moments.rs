//! Means and variances of chains, and the R-hat that follows from them.

use crate::simd::{dispatch, dot, sum};

/// Subtracts the mean and returns it. Values that are all equal become exactly 0.
pub fn centre(values: &mut [f64]) -> f64 {
    let first = values.first().copied().unwrap_or(0.0);
    dispatch!(|_isa| subtract(values, first));
    let rest = sum(values) / values.len() as f64;
    dispatch!(|_isa| subtract(values, rest));
    first + rest
}

#[inline(always)]
fn subtract(values: &mut [f64], amount: f64) {
    for value in values {
        *value -= amount;
    }
}

/// What R-hat and ESS need to know of chains of one length, besides their lagged products.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub chains: usize,
    pub length: usize,
    /// The variance of the chains' means.
    pub variance_of_means: f64,
    /// The mean of the chains' variances: W.
    pub within: f64,
}

impl Moments {
    /// Centres each chain of `values`, in which they lie one after another.
    pub fn by_centring(values: &mut [f64], length: usize) -> Self {
        let means = values.chunks_exact_mut(length).map(centre).collect();
        Self::new(means, length, dot(values, values))
    }

    /// `squares` sums the squared distances of all draws from their own chain's mean.
    pub fn new(mut means: Vec<f64>, length: usize, squares: f64) -> Self {
        let chains = means.len();
        centre(&mut means);
        let variance_of_means = dot(&means, &means) / (chains - 1) as f64;
        Self { chains, length, variance_of_means, within: squares / (chains * (length - 1)) as f64 }
    }

    /// B of Gelman and Rubin (1992).
    pub fn between(&self) -> f64 {
        self.length as f64 * self.variance_of_means
    }

    /// The estimate of the variance that pools the variances within and between chains.
    pub fn pooled(&self) -> f64 {
        self.within * (self.length - 1) as f64 / self.length as f64 + self.variance_of_means
    }

    /// Infinite if the chains are stuck on different values, and NaN if on the same one.
    pub fn rhat(&self) -> f64 {
        (self.pooled() / self.within).sqrt()
    }
}
