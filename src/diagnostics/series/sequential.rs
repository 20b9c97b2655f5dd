//! Series that depend on the order of the draws: traces, running statistics and autocorrelation.

use std::collections::BTreeMap;

use super::{Line, VariableDraws};
use crate::diagnostics::Scratch;
use crate::diagnostics::frequencies::{check_discrete, label};
use crate::diagnostics::lags::{Fourier, LaggedProducts};
use crate::diagnostics::moments::centre;
use crate::diagnostics::statistics::StatisticSet;
use crate::fault::{Result, Within};
use crate::wire::Number;

impl VariableDraws<'_> {
    pub(super) fn trace(&self, points: usize) -> Vec<Line> {
        let line = |(name, values): (String, &[f64])| {
            let (x, y) =
                extremes(values, points).into_iter().map(|at| (self.position(at), Some(Number(values[at])))).unzip();
            Line { name, x, y }
        };
        self.chains().map(line).collect()
    }

    pub(super) fn running_mean(&self, points: usize) -> Vec<Line> {
        let line = |(name, values): (String, &[f64])| {
            let mut sum = 0.0;
            let means = blocks(values.len(), points).map(|block| {
                sum += values[block.clone()].iter().sum::<f64>();
                (self.position(block.end - 1), sum / block.end as f64)
            });
            Line::new(name, means)
        };
        self.chains().map(line).collect()
    }

    pub(super) fn autocorrelation(&self, last_lag: usize) -> Result<Vec<Line>> {
        let mut fourier = Fourier::default();
        let line = |(name, values): (String, &[f64])| {
            self.interrupt.check()?;
            let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
            let mut centred: Vec<f64> = values.iter().map(|value| value / largest).collect();
            centre(&mut centred);
            let mut lags = LaggedProducts::new(&centred, values.len(), &mut fourier);
            Ok(Line::new(name, (0..values.len().min(last_lag + 1)).map(|lag| (lag as f64, lags.at(lag) / lags.at(0)))))
        };
        self.chains().map(line).collect()
    }

    pub(super) fn evolution(&self, points: usize) -> Result<Vec<Line>> {
        let (mut scratch, mut measured) = (Scratch::default(), Vec::new());
        for block in blocks(self.draws.len(), points) {
            self.interrupt.check()?;
            let statistics =
                scratch.measure(&self.draws.clone().take(block.end), self.column, StatisticSet::RhatAndEss);
            measured.push((self.position(block.end - 1), [statistics.rhat, statistics.ess_bulk, statistics.ess_tail]));
        }
        let line =
            |(name, index): (&str, usize)| Line::new(name, measured.iter().map(|(x, figures)| (*x, figures[index])));
        Ok(["rhat", "ess_bulk", "ess_tail"].into_iter().zip(0..).map(line).collect())
    }

    /// The `limit` most visited states, in the order of their values.
    pub(super) fn shares(&self, points: usize, limit: usize) -> Result<Vec<Line>> {
        check_discrete(self.draws, self.column, &self.values).within("variable")?;
        let mut sorted: Vec<i64> = self.values.iter().map(|value| *value as i64).collect();
        sorted.sort_unstable();
        let mut runs: Vec<&[i64]> = sorted.chunk_by(|a, b| a == b).collect();
        runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let mut states: BTreeMap<i64, (usize, Vec<(f64, f64)>)> =
            runs.iter().take(limit).map(|run| (run[0], (0, Vec::new()))).collect();
        let (length, chains) = (self.draws.len(), self.draws.chains());
        for block in blocks(length, points) {
            self.interrupt.check()?;
            for value in self.values.chunks(length).flat_map(|chain| &chain[block.clone()]) {
                states.entry(*value as i64).and_modify(|(count, _)| *count += 1);
            }
            let (x, total) = (self.position(block.end - 1), (block.end * chains) as f64);
            states.values_mut().for_each(|(count, shares)| shares.push((x, *count as f64 / total)));
        }
        let name = |value: i64| label(self.draws, self.column, value).cloned().unwrap_or_else(|| value.to_string());
        Ok(states.into_iter().map(|(value, (_, shares))| Line::new(name(value), shares.into_iter())).collect())
    }

    fn position(&self, draw: usize) -> f64 {
        self.draws.draw_number(draw) as f64
    }
}

/// `count` blocks of nearly one size that cover `0..length`. None is empty if `count` is at most `length`.
fn blocks(length: usize, count: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..count).map(move |index| index * length / count..(index + 1) * length / count)
}

/// At most `points` indices, among them those of the least and the greatest value of each block.
fn extremes(values: &[f64], points: usize) -> Vec<usize> {
    if values.len() <= points {
        return (0..values.len()).collect();
    }
    let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
    let ends = |block: std::ops::Range<usize>| [block.clone().min_by(by_value), block.max_by(by_value)];
    let mut indices: Vec<usize> = blocks(values.len(), points / 2).flat_map(ends).flatten().collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}
