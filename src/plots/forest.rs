//! The intervals of many variables on one axis.

use super::axis::Axis;
use super::canvas::{Align, FOREGROUND, colour, picture, shortened, text_width};
use super::panel::{FOOT, HEAD, LegendKey, Panel, legend};
use super::{PlottedColumns, chain_keys};
use crate::diagnostics::quantile;
use crate::draws::Draws;
use crate::fault::Result;
use crate::interrupt::Interrupt;

const WIDTH: f64 = 560.0;
/// With more chains than this, they share one interval.
const MOST_CHAINS: usize = 6;

/// The quantiles at 5, 25, 50, 75 and 95 per cent.
type Interval = [f64; 5];

pub fn plot(draws: &Draws, selection: &PlottedColumns, interrupt: &Interrupt) -> Result<String> {
    let is_pooled = draws.chains() > MOST_CHAINS;
    let (mut values, mut rows) = (Vec::new(), Vec::new());
    for column in &selection.columns {
        interrupt.check()?;
        draws.read_column(*column, &mut values);
        let size = if is_pooled { values.len() } else { draws.len() };
        let intervals: Vec<Option<Interval>> = values.chunks(size.max(1)).map(interval).collect();
        rows.push((shortened(&draws.layout().column_name(*column), 22), intervals));
    }
    let pitch =
        (if is_pooled { 24.0 } else { 16.0 + 6.0 * draws.chains() as f64 }).max((226.0 / rows.len() as f64).floor());
    let x = Axis::over(rows.iter().flat_map(|(_, intervals)| intervals.iter().flatten().flatten().copied())).padded();
    let left = 24.0 + rows.iter().map(|(name, _)| text_width(name)).fold(0.0, f64::max);
    Ok(picture(&selection.title("Intervals"), (WIDTH, HEAD + pitch * rows.len() as f64 + FOOT), |canvas| {
        let panel = Panel { left, ..Panel::new(canvas, x, Axis::over([])) };
        panel.x_axis(Some("Median, with the central 50% and 90% of draws"));
        legend(
            canvas,
            &if is_pooled {
                vec![("all chains".into(), LegendKey::Line(colour(0)))]
            } else {
                chain_keys(draws, LegendKey::Line)
            },
        );
        for (row, (name, intervals)) in rows.iter().enumerate() {
            let middle = HEAD + pitch * (row as f64 + 0.5);
            canvas.text(name, (left - 10.0, middle), Align::End, FOREGROUND);
            for (chain, interval) in
                intervals.iter().enumerate().filter_map(|(chain, interval)| Some((chain, (*interval)?)))
            {
                let y = middle + 6.0 * (chain as f64 - (intervals.len() - 1) as f64 / 2.0);
                let [start, low, median, high, end] = interval.map(|value| (panel.place((value, 0.0)).0, y));
                canvas.line([start, end], colour(chain), 1.0, 1.25);
                canvas.line([low, high], colour(chain), 1.0, 3.5);
                canvas.dot(median, 3.0, colour(chain), 1.0);
            }
        }
    }))
}

/// The quantiles of the finite values, if there are any.
fn interval(values: &[f64]) -> Option<Interval> {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    (!sorted.is_empty()).then(|| [0.05, 0.25, 0.5, 0.75, 0.95].map(|at| quantile(sorted.len(), |nth| sorted[nth], at)))
}
