//! Histograms of the draws and of their ranks. Draws that are not finite are left out.

use super::{Line, VariableDraws};
use crate::diagnostics::order::{RadixSorter, SortedValues};

/// An integer variable with a range up to this gets a bin for each value.
const MOST_WHOLE_BINS: usize = 100;

struct Bins {
    start: f64,
    width: f64,
    count: usize,
}

impl Bins {
    fn line(&self, name: String, heights: &[f64], scale: f64) -> Line {
        // Computed at half scale, since the range may overflow.
        let centre =
            |bin: usize| (2.0 * (self.start / 2.0 + (bin as f64 + 0.5) * (self.width / 2.0))).clamp(f64::MIN, f64::MAX);
        Line::new(name, heights.iter().enumerate().map(|(bin, height)| (centre(bin), height / scale)))
    }
}

impl VariableDraws<'_> {
    pub(super) fn histogram(&self, count: Option<usize>) -> (Vec<Line>, Option<f64>) {
        let bins = self.bins(count);
        let line = |(name, values): (String, &[f64])| {
            let mut counts = vec![0.0; bins.count];
            for value in values.iter().filter(|value| value.is_finite()) {
                counts[((value / bins.width - bins.start / bins.width) as usize).min(bins.count - 1)] += 1.0;
            }
            bins.line(name, &counts, counts.iter().sum::<f64>() * bins.width)
        };
        (self.chains().map(line).collect(), Some(bins.width))
    }

    /// Tied draws are spread evenly over the ranks that they share, so a discrete variable that mixes looks flat too.
    pub(super) fn rank(&self, count: usize) -> (Vec<Line>, Option<f64>) {
        let (chains, values): (Vec<usize>, Vec<f64>) = self
            .values
            .iter()
            .enumerate()
            .filter(|(_, value)| value.is_finite())
            .map(|(at, value)| (at / self.draws.len(), value))
            .unzip();
        let mut order = SortedValues::default();
        RadixSorter::default().sort(&values, self.range().unwrap_or_default(), false, &mut order);
        let bins = Bins { start: 0.0, width: values.len() as f64 / count as f64, count };
        let (mut counts, mut in_run) = (vec![vec![0.0; count]; self.draws.chains()], vec![0.0; self.draws.chains()]);
        let mut first = 0;
        for run in order.values.chunk_by(|a, b| a == b) {
            let (start, end) = (first as f64 / bins.width, (first + run.len()) as f64 / bins.width);
            let members = order.indices[first..first + run.len()].iter().map(|index| chains[*index as usize]);
            members.clone().for_each(|chain| in_run[chain] += 1.0);
            for chain in members {
                let draws = std::mem::take(&mut in_run[chain]);
                for bin in (start as usize..(end.ceil() as usize).min(count)).take_while(|_| draws > 0.0) {
                    counts[chain][bin] += draws * (end.min(bin as f64 + 1.0) - start.max(bin as f64)) / (end - start);
                }
            }
            first += run.len();
        }
        let lines = self.chains().zip(counts).map(|((name, _), counts)| bins.line(name, &counts, 1.0));
        (lines.collect(), Some(bins.width))
    }

    fn range(&self) -> Option<(f64, f64)> {
        let finite = self.values.iter().filter(|value| value.is_finite());
        finite.map(|value| (*value, *value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    fn bins(&self, count: Option<usize>) -> Bins {
        let Some((least, most)) = self.range() else { return Bins { start: 0.0, width: 1.0, count: 0 } };
        let is_integer = self.draws.layout().locate(self.column).0.is_integer && most - least < 1e15;
        if is_integer && count.is_none() {
            // Every bin spans as many whole numbers, or the histogram would show a comb.
            let width = ((most - least + 1.0) / MOST_WHOLE_BINS as f64).ceil();
            return Bins { start: least - 0.5, width, count: ((most - least + 1.0) / width).ceil() as usize };
        }
        // Rice's rule.
        let count = count.unwrap_or_else(|| ((2.0 * (self.values.len() as f64).cbrt()) as usize).clamp(5, 60));
        match most / count as f64 - least / count as f64 {
            width if width.is_normal() => Bins { start: least, width, count },
            _ => {
                let width = if least.is_normal() { least.abs() / 100.0 } else { 1.0 };
                Bins { start: least - width * ((count / 2) as f64 + 0.5), width, count }
            }
        }
    }
}
