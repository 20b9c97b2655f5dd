//! Sums of the products of draws that lie some lag apart.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use crate::simd::dot;

/// Autocorrelation usually dies out in a few lags, so lags up to this are summed directly. Beyond it an FFT is cheaper.
const DIRECT_LAGS: usize = 160;
/// LaggedProducts computed together, while a chain is in the cache.
const BATCH: usize = 4;

#[derive(Default)]
pub struct Fourier(Option<RealFftPlanner<f64>>);

impl Fourier {
    /// The products at every lag, summed over centred chains (Wiener and Khinchin).
    pub fn lagged_products(&mut self, centred: &[f64], length: usize) -> Vec<f64> {
        // Zero padding to twice the length keeps the circular correlation from wrapping around.
        let power = (2 * length).next_power_of_two();
        let size = if power >= 8 && power / 4 * 3 >= 2 * length { power / 4 * 3 } else { power };
        let planner = self.0.get_or_insert_with(RealFftPlanner::new);
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let (mut signal, mut spectrum, mut total) =
            (vec![0.0; size], forward.make_output_vec(), forward.make_output_vec());
        let mut spare = vec![Complex::default(); forward.get_scratch_len().max(inverse.get_scratch_len())];
        for chain in centred.chunks_exact(length) {
            signal[..length].copy_from_slice(chain);
            signal[length..].fill(0.0);
            if forward.process_with_scratch(&mut signal, &mut spectrum, &mut spare).is_err() {
                return vec![f64::NAN; length];
            }
            total.iter_mut().zip(&spectrum).for_each(|(total, term)| total.re += term.norm_sqr() / size as f64);
        }
        if inverse.process_with_scratch(&mut total, &mut signal, &mut spare).is_err() {
            signal.fill(f64::NAN);
        }
        signal.truncate(length);
        signal
    }
}

/// The lagged products of centred chains, computed as they are asked for.
pub struct LaggedProducts<'a> {
    centred: &'a [f64],
    length: usize,
    fourier: &'a mut Fourier,
    known: Vec<f64>,
}

impl<'a> LaggedProducts<'a> {
    pub fn new(centred: &'a [f64], length: usize, fourier: &'a mut Fourier) -> Self {
        Self { centred, length, fourier, known: Vec::new() }
    }

    /// `lag` must be below the chains' length.
    pub fn at(&mut self, lag: usize) -> f64 {
        while lag >= self.known.len() {
            if lag >= DIRECT_LAGS || self.decays_slowly() {
                self.known = self.fourier.lagged_products(self.centred, self.length);
            } else {
                self.add_batch();
            }
        }
        self.known[lag]
    }

    fn decays_slowly(&self) -> bool {
        self.known.get(11).is_some_and(|product| *product > 0.85 * self.known[0])
    }

    fn add_batch(&mut self) {
        let (first, mut sums) = (self.known.len(), [0.0; BATCH]);
        for chain in self.centred.chunks_exact(self.length) {
            for (sum, lag) in sums.iter_mut().zip(first..self.length) {
                *sum += dot(chain, &chain[lag..]);
            }
        }
        self.known.extend(sums);
    }
}
