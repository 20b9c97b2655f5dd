//! Chains of zeros and ones, held as bits, so that a lagged product is a count of 64 draws at a time.
//! They serve variables that take two values, and the tail ESS of all others.

use super::ess::ess;
use super::lags::Fourier;
use super::moments::Moments;
use crate::simd::dispatch;

/// Beyond this lag a Fourier transform is cheaper than more counting.
const COUNTED_LAGS: usize = 2000;

pub struct Indicator {
    length: usize,
    /// The bits of each chain, followed by one word of zeros.
    words: Vec<u64>,
    ones: Vec<usize>,
}

impl Indicator {
    /// Whether each draw is at most `threshold`.
    pub fn at_most(values: &[f64], length: usize, threshold: f64) -> Self {
        let stride = length.div_ceil(64) + 1;
        let mut words = vec![0_u64; values.len() / length * stride];
        dispatch!(|_isa| {
            for (chain, words) in values.chunks_exact(length).zip(words.chunks_exact_mut(stride)) {
                for (values, word) in chain.chunks(64).zip(words) {
                    *word = values
                        .iter()
                        .enumerate()
                        .fold(0, |word, (at, value)| word | u64::from(*value <= threshold) << at);
                }
            }
        });
        let ones = words.chunks_exact(stride).map(|chain| chain.iter().map(|word| word.count_ones() as usize).sum());
        Self { length, ones: ones.collect(), words }
    }

    pub fn moments(&self) -> Moments {
        let length = self.length as f64;
        let squares = self.ones.iter().map(|ones| *ones as f64 * (self.length - ones) as f64 / length).sum();
        Moments::new(self.ones.iter().map(|ones| *ones as f64 / length).collect(), self.length, squares)
    }

    /// How often a draw differs from the one before it.
    pub fn changes(&self) -> usize {
        let of_chain = |(chain, ones): (&[u64], &usize)| {
            2 * (ones - both_set(chain, 1)) - bit(chain, 0) - bit(chain, self.length - 1)
        };
        self.chains().map(of_chain).sum()
    }

    pub fn ess(&self, fourier: &mut Fourier) -> f64 {
        let (mut transformed, mut at_ends) = (Vec::new(), vec![0; self.ones.len()]);
        ess(&self.moments(), |lag| {
            if lag > COUNTED_LAGS {
                if transformed.is_empty() {
                    transformed = fourier.lagged_products(&self.centred(), self.length);
                }
                return transformed[lag];
            }
            let products = self.chains().zip(&mut at_ends).map(|((chain, ones), at_ends)| {
                // The first and the last `lag` draws are in one product each, and the others in two.
                *at_ends += bit(chain, lag - 1) + bit(chain, self.length - lag);
                let mean = *ones as f64 / self.length as f64;
                both_set(chain, lag) as f64 - mean * (2 * ones - *at_ends) as f64
                    + mean * mean * (self.length - lag) as f64
            });
            products.sum()
        })
    }

    fn chains(&self) -> impl Iterator<Item = (&[u64], &usize)> {
        self.words.chunks_exact(self.length.div_ceil(64) + 1).zip(&self.ones)
    }

    fn centred(&self) -> Vec<f64> {
        let length = self.length;
        let centred =
            |chain, ones: usize| (0..length).map(move |at| bit(chain, at) as f64 - ones as f64 / length as f64);
        self.chains().flat_map(|(chain, ones)| centred(chain, *ones)).collect()
    }
}

fn bit(chain: &[u64], at: usize) -> usize {
    (chain[at / 64] >> (at % 64) & 1) as usize
}

/// How many draws are 1 and have a 1 `lag` draws later.
fn both_set(chain: &[u64], lag: usize) -> usize {
    let (later, shift) = (&chain[lag / 64..], lag % 64);
    dispatch!(|_isa| {
        let mut count = 0;
        for ((word, low), high) in chain.iter().zip(later).zip(&later[1..]) {
            count += (word & (low >> shift | high << 1 << (63 - shift))).count_ones() as usize;
        }
        count
    })
}
