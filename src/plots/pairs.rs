//! Every pair of some variables as a scatter plot, with each one's histogram on the diagonal.

use super::axis::Axis;
use super::canvas::{Canvas, FOREGROUND, colour, picture};
use super::lines::{bin_axis, fill_pooled, pooled};
use super::panel::{FOOT, HEAD, LegendKey, Panel, RIGHT_MARGIN, left_margin, legend};
use super::{PlottedColumns, chain_keys};
use crate::diagnostics::{Series, SeriesKind, SeriesQuery, series};
use crate::draws::Draws;
use crate::fault::Result;
use crate::interrupt::Interrupt;

const GAP: f64 = 14.0;
/// The most divergent draws that are marked. More would hide the draws around them.
const MOST_DIVERGENCES: usize = 300;

struct PairsVariable {
    histogram: Series,
    axis: Axis,
    /// The variable's value in each draw that is shown.
    values: Vec<f64>,
}

/// A draw that is shown.
struct ShownDraw {
    chain: usize,
    draw: usize,
    has_diverged: bool,
}

/// Shows `points` draws in all, evenly spaced, and those that diverged.
pub fn plot(draws: &Draws, selection: &PlottedColumns, points: usize, interrupt: &Interrupt) -> Result<String> {
    let shown_draws = shown_draws(draws, points);
    let variables = selection
        .columns
        .iter()
        .map(|column| pairs_variable(draws, *column, &shown_draws, interrupt))
        .collect::<Result<Vec<_>>>()?;
    let left = variables.iter().map(|pairs_variable| left_margin(&pairs_variable.axis)).fold(0.0, f64::max);
    let span = (variables.len() as f64 * 150.0).max(450.0);
    let mut keys = chain_keys(draws, LegendKey::Dot);
    if shown_draws.iter().any(|shown| shown.has_diverged) {
        keys.insert(0, ("divergent".into(), LegendKey::Dot(FOREGROUND)));
    }
    let size = ((left + span + RIGHT_MARGIN).round(), HEAD + span + FOOT);
    Ok(picture(&selection.title("Pairs"), size, |canvas| {
        legend(canvas, &keys);
        let pitch = (span + GAP) / variables.len() as f64;
        for (row, column) in (0..variables.len()).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let corner = (left + column as f64 * pitch, HEAD + row as f64 * pitch);
            cell(canvas, corner, pitch - GAP, &variables, (row, column), &shown_draws);
        }
    }))
}

fn cell(
    canvas: &Canvas,
    (left, top): (f64, f64),
    size: f64,
    variables: &[PairsVariable],
    (row, column): (usize, usize),
    shown_draws: &[ShownDraw],
) {
    let (across, up) = (&variables[column], &variables[row]);
    let heights = || Axis::over(pooled(&up.histogram).into_iter().map(|(_, height)| height).chain([0.0])).padded();
    let y = if row == column { heights() } else { up.axis.clone() };
    let panel = Panel { canvas, left, right: left + size, top, bottom: top + size, x: across.axis.clone(), y };
    let name = (column == 0).then_some(up.histogram.variable.as_str());
    if row == column {
        panel.y_axis_with(name, Vec::new())
    } else {
        panel.y_axis(name)
    }
    panel.x_axis((row + 1 == variables.len()).then_some(&across.histogram.variable));
    if row == column {
        return fill_pooled(&panel, &up.histogram);
    }
    for ((x, y), shown) in
        across.values.iter().zip(&up.values).zip(shown_draws).filter(|((x, y), _)| x.is_finite() && y.is_finite())
    {
        let (colour, opacity) = if shown.has_diverged { (FOREGROUND, 0.9) } else { (colour(shown.chain), 0.5) };
        canvas.dot(panel.place((*x, *y)), 1.75, colour, opacity);
    }
}

/// Interleaves the chains, so that none is painted over the others.
fn shown_draws(draws: &Draws, points: usize) -> Vec<ShownDraw> {
    let (chains, length) = (draws.chains(), draws.len());
    let per_chain = points.div_ceil(chains.max(1)).min(length);
    let spaced = (0..per_chain * chains).map(|at| ShownDraw {
        chain: at % chains,
        draw: at / chains * length / per_chain,
        has_diverged: false,
    });
    let mut flags = Vec::new();
    if let Some((_, columns)) = draws.layout().get("divergent__") {
        draws.read_column(columns.start, &mut flags);
    }
    let diverged = flags.iter().enumerate().filter(|(_, flag)| **flag > 0.0).take(MOST_DIVERGENCES);
    spaced
        .chain(diverged.map(|(at, _)| ShownDraw { chain: at / length, draw: at % length, has_diverged: true }))
        .collect()
}

fn pairs_variable(
    draws: &Draws,
    column: usize,
    shown_draws: &[ShownDraw],
    interrupt: &Interrupt,
) -> Result<PairsVariable> {
    interrupt.check()?;
    let query = SeriesQuery { variable: Some(draws.layout().column_name(column)), ..SeriesQuery::default() };
    let histogram = series(draws, SeriesKind::Histogram, &query, interrupt)?;
    let is_integer = draws.layout().locate(column).0.is_integer;
    let value = |(shown, count): (&ShownDraw, u32)| {
        let mut value = [0.0];
        draws.read(shown.chain, column, shown.draw, &mut value);
        // Integers get jitter, or their dots would coincide. Each column uses another irrational step.
        let jitter = (f64::from(count) * (column as f64 + 1.0 + std::f64::consts::FRAC_1_PI).sqrt()).fract() - 0.5;
        value[0] + if is_integer { 0.6 * jitter } else { 0.0 }
    };
    Ok(PairsVariable {
        axis: bin_axis(&histogram).whole(is_integer),
        histogram,
        values: shown_draws.iter().zip(0..).map(value).collect(),
    })
}
