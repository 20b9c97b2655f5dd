//! Every statistic of one variable. Undefined ones are NaN here.

use super::ess::ess;
use super::indicator::Indicator;
use super::lags::{Fourier, LaggedProducts};
use super::moments::{Moments, centre};
use super::order::{RadixSorter, SortedValues, quantile};
use super::scores::NormalScores;
use crate::draws::Draws;
use crate::simd::{dispatch, dot};

const PROBABILITIES: [f64; 3] = [0.05, 0.5, 0.95];

/// Buffers that one thread reuses from variable to variable.
#[derive(Default)]
pub struct Scratch {
    /// The halves of all chains, then the middle draw of each if their length is odd.
    values: Vec<f64>,
    work: Vec<f64>,
    sorter: RadixSorter,
    order: SortedValues,
    folded: SortedValues,
    scores: NormalScores,
    fourier: Fourier,
}

/// The most memory that one [`Scratch`], one series or one table of frequencies takes.
pub fn scratch_bytes(chains: usize, draws: usize) -> usize {
    // Per draw, 64 bytes for the buffers and up to 64 for the transform of one half chain.
    chains.saturating_mul(72).saturating_add(64).saturating_mul(draws).saturating_add(64 << 10)
}

/// How a variable's draws vary, which decides the statistics that are defined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Variation {
    #[default]
    Varying,
    /// Two values, with this many changes from one to the other.
    TwoValued {
        changes: usize,
    },
    Constant,
    /// This many draws are NaN or infinite.
    NotFinite {
        count: usize,
    },
}

/// Which statistics to compute. Each set includes the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum StatisticSet {
    Rhat,
    RhatAndEss,
    All,
}

#[derive(Clone, Copy, Debug)]
pub struct Statistics {
    pub variation: Variation,
    pub mean: f64,
    pub sd: f64,
    /// At 5%, 50% and 95%.
    pub quantiles: [f64; 3],
    pub rhat: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
    pub ess_mean: f64,
    /// The moments of the half chains, in units of `unit`.
    pub moments: Option<Moments>,
    pub unit: f64,
}

impl Statistics {
    fn undefined(variation: Variation) -> Self {
        let [mean, sd, rhat, ess_bulk, ess_tail, ess_mean] = [f64::NAN; 6];
        Self {
            variation,
            mean,
            sd,
            quantiles: [f64::NAN; 3],
            rhat,
            ess_bulk,
            ess_tail,
            ess_mean,
            moments: None,
            unit: 1.0,
        }
    }
}

impl Scratch {
    pub(super) fn measure(&mut self, draws: &Draws, column: usize, wanted: StatisticSet) -> Statistics {
        let halves = self.read(draws, column);
        let Some(&first) = self.values.first() else { return Statistics::undefined(Variation::Varying) };
        if self.values.iter().all(|value| *value == first || value.is_nan() && first.is_nan()) {
            let sd = if first.is_finite() && self.values.len() > 1 { 0.0 } else { f64::NAN };
            return Statistics { mean: first, sd, quantiles: [first; 3], ..Statistics::undefined(Variation::Constant) };
        }
        let (range, not_finite) = range_and_non_finite(&self.values);
        if not_finite > 0 {
            return self.measure_not_finite(not_finite);
        }
        if self.values.iter().all(|value| *value == range.0 || *value == range.1) && halves.length > 1 {
            return self.measure_two_values(halves, range);
        }
        self.sorter.sort(&self.values, range, draws.layout().locate(column).0.is_integer, &mut self.order);
        let mut statistics = Statistics { quantiles: self.quantiles(), ..Statistics::undefined(Variation::Varying) };
        if halves.length > 1 {
            self.measure_ranks(halves, wanted, &mut statistics);
        }
        if wanted == StatisticSet::All {
            self.measure_moments(halves, range, &mut statistics);
        }
        statistics
    }

    fn read(&mut self, draws: &Draws, column: usize) -> Halves {
        let length = draws.len() / 2;
        let halves = Halves { length, draws: 2 * length * draws.chains() };
        self.values.resize(draws.len() * draws.chains(), 0.0);
        let (split, middles) = self.values.split_at_mut(halves.draws);
        for (half, values) in split.chunks_mut(length.max(1)).enumerate() {
            draws.read(half / 2, column, half % 2 * (draws.len() - length), values);
        }
        middles.chunks_mut(1).enumerate().for_each(|(chain, middle)| draws.read(chain, column, length, middle));
        halves
    }

    fn quantiles(&self) -> [f64; 3] {
        PROBABILITIES.map(|probability| quantile(self.order.values.len(), |nth| self.order.values[nth], probability))
    }

    fn measure_not_finite(&mut self, count: usize) -> Statistics {
        let mut statistics = Statistics::undefined(Variation::NotFinite { count });
        if !self.values.iter().any(|value| value.is_nan()) {
            self.order.values.clone_from(&self.values);
            self.order.values.sort_unstable_by(f64::total_cmp);
            statistics.quantiles = self.quantiles();
        }
        statistics
    }

    /// With two values, ranks, folded ranks and tail indicators are all linear in one indicator, so they share its ESS.
    fn measure_two_values(&mut self, halves: Halves, (low, high): (f64, f64)) -> Statistics {
        let (count, lows) = (self.values.len(), self.values.iter().filter(|value| **value == low).count());
        let quantiles = PROBABILITIES.map(|at| quantile(count, |nth| if nth < lows { low } else { high }, at));
        let indicator = Indicator::at_most(&self.values[..halves.draws], halves.length, low);
        let (moments, ess) = (indicator.moments(), indicator.ess(&mut self.fourier));
        let (low_share, high_share) = (lows as f64 / count as f64, (count - lows) as f64 / count as f64);
        Statistics {
            variation: Variation::TwoValued { changes: indicator.changes() },
            mean: low * low_share + high * high_share,
            sd: (high - low) * (low_share * high_share * count as f64 / (count - 1) as f64).sqrt(),
            quantiles,
            rhat: moments.rhat(),
            ess_bulk: ess,
            ess_tail: if quantiles[2] < high { ess } else { f64::NAN },
            ess_mean: ess,
            moments: Some(moments),
            unit: high - low,
        }
    }

    fn measure_ranks(&mut self, halves: Halves, wanted: StatisticSet, statistics: &mut Statistics) {
        let [low, median, high] = statistics.quantiles;
        self.order.keep_indices_below(halves.draws);
        self.order.fold(median, &mut self.folded);
        self.scores.assign(&self.folded, &mut self.work);
        let folded = Moments::by_centring(&mut self.work, halves.length);
        self.scores.assign(&self.order, &mut self.work);
        let bulk = Moments::by_centring(&mut self.work, halves.length);
        statistics.rhat = bulk.rhat().max(folded.rhat());
        if wanted >= StatisticSet::RhatAndEss {
            statistics.ess_bulk = self.ess_of_work(&bulk);
            let indicator = |threshold| Indicator::at_most(&self.values[..halves.draws], halves.length, threshold);
            let [below, above] = [high, low].map(|threshold| indicator(threshold).ess(&mut self.fourier));
            statistics.ess_tail = if below.is_nan() || above.is_nan() { f64::NAN } else { below.min(above) };
        }
    }

    /// Works in units of a power of two near the largest draw, so that no square overflows or vanishes.
    fn measure_moments(&mut self, halves: Halves, (least, most): (f64, f64), statistics: &mut Statistics) {
        let unit = libm::scalbn(1.0, libm::ilogb(least.abs().max(most.abs())).clamp(-1000, 1000));
        let scale = unit.recip();
        self.work.clear();
        self.work.extend(self.values.iter().map(|value| value * scale));
        let work = &mut self.work;
        let (mean, squares) = (centre(work), dot(work, work));
        (statistics.mean, statistics.sd) = (mean * unit, (squares / (work.len() - 1) as f64).sqrt() * unit);
        if halves.length > 1 {
            work.truncate(halves.draws);
            let moments = Moments::by_centring(work, halves.length);
            (statistics.moments, statistics.unit, statistics.ess_mean) =
                (Some(moments), unit, self.ess_of_work(&moments));
        }
    }

    fn ess_of_work(&mut self, moments: &Moments) -> f64 {
        let mut lags = LaggedProducts::new(&self.work, moments.length, &mut self.fourier);
        ess(moments, |lag| lags.at(lag))
    }
}

/// Every chain is split in two, so that a trend shows as a difference between chains.
#[derive(Clone, Copy)]
struct Halves {
    length: usize,
    /// In all halves together.
    draws: usize,
}

/// The least and the greatest value, and how many are not finite.
fn range_and_non_finite(values: &[f64]) -> ((f64, f64), usize) {
    // Maps floats to integers of the same order, since only the integer minimum and maximum are vectorised.
    let flip = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
    dispatch!(|_isa| {
        let (mut least, mut most, mut not_finite) = (i64::MAX, i64::MIN, 0);
        for value in values {
            let key = flip(value.to_bits() as i64);
            (least, most, not_finite) = (least.min(key), most.max(key), not_finite + usize::from(!value.is_finite()));
        }
        ((f64::from_bits(flip(least) as u64), f64::from_bits(flip(most) as u64)), not_finite)
    })
}
