//! The plots of one variable's series.

use super::axis::Axis;
use super::canvas::{Canvas, FAINT, colour, picture, shortened, text_width};
use super::panel::{FOOT, HEAD, LegendKey, Panel, left_margin, legend};
use crate::diagnostics::{ESS_PER_CHAIN, Line, RHAT_LIMIT, Series, SeriesKind};
use crate::variables::Variable;

const SIZE: (f64, f64) = (560.0, 340.0);
/// With more states than this, an axis shows their numbers and not their labels.
const MOST_LABELS: usize = 8;

pub fn plot(kind: SeriesKind, series: &Series, variable: &Variable, chains: usize) -> String {
    let subject = match kind {
        SeriesKind::Trace => "Trace",
        SeriesKind::Autocorrelation => "Autocorrelation",
        SeriesKind::Histogram => "Histogram",
        SeriesKind::RunningMean => "Running mean",
        SeriesKind::Rank => "Ranks",
        SeriesKind::Evolution => "R-hat and ESS",
        SeriesKind::Shares => "Running shares",
    };
    picture(&format!("{subject} of {}", series.variable), SIZE, |canvas| match kind {
        SeriesKind::Trace => trace(canvas, series, variable),
        SeriesKind::Autocorrelation => curves(canvas, series, ["Lag", "Autocorrelation"], &[0.0, 1.0]),
        SeriesKind::Histogram => histogram(canvas, series, variable),
        SeriesKind::RunningMean => curves(canvas, series, ["Draw", "Mean so far"], &[]),
        SeriesKind::Rank => rank(canvas, series),
        SeriesKind::Evolution => evolution(canvas, &series.series, chains),
        SeriesKind::Shares => curves(canvas, series, ["Draw", "Share so far"], &[0.0]),
    })
}

fn trace(canvas: &Canvas, series: &Series, variable: &Variable) {
    let labels = state_ticks(variable);
    let y = Axis::over(heights(&series.series).chain(labels.iter().map(|(state, _)| *state)));
    let mut panel = Panel::new(canvas, x_axis_over(&series.series), y.whole(variable.is_integer).padded());
    if labels.is_empty() {
        panel.y_axis(Some(&series.variable));
    } else {
        panel.left = 38.0 + labels.iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max);
        panel.y_axis_with(Some(&series.variable), labels);
    }
    panel.x_axis(Some("Draw"));
    // Lines that cross the panel hundreds of times must be thin to be told apart, and flat ones thick to be seen.
    let total_variation = |line: &Line| -> f64 {
        line.points().zip(line.points().skip(1)).map(|(a, b)| (panel.y.share(a.1) - panel.y.share(b.1)).abs()).sum()
    };
    let is_busy = series.series.iter().map(total_variation).sum::<f64>() > 100.0;
    let (opacity, width) = if is_busy { (0.6, 0.75) } else { (0.9, 1.5) };
    draw(&panel, &series.series, opacity, width);
    legend(canvas, &keys(&series.series));
}

/// `shown` are heights that the axis must reach.
fn curves(canvas: &Canvas, series: &Series, [x_name, y_name]: [&str; 2], shown: &[f64]) {
    let y = Axis::over(heights(&series.series).chain(shown.iter().copied())).padded();
    let panel = Panel::new(canvas, x_axis_over(&series.series), y);
    panel.y_axis(Some(y_name));
    panel.x_axis(Some(x_name));
    draw(&panel, &series.series, 0.9, 1.75);
    legend(canvas, &keys(&series.series));
}

fn histogram(canvas: &Canvas, series: &Series, variable: &Variable) {
    let panel = binned(canvas, series, variable.is_integer);
    panel.y_axis(Some(if variable.is_integer && series.bin_width == Some(1.0) { "Share of draws" } else { "Density" }));
    let mut labels = state_ticks(variable);
    labels.retain(|(state, _)| series.series.first().is_some_and(|line| line.x.contains(state)));
    if labels.is_empty() {
        panel.x_axis(Some(&series.variable))
    } else {
        panel.x_axis_with(Some(&series.variable), labels)
    }
    fill_pooled(&panel, series);
    outline(&panel, series);
    legend(canvas, &[vec![("all".into(), LegendKey::Area)], keys(&series.series)].concat());
}

fn rank(canvas: &Canvas, series: &Series) {
    let panel = binned(canvas, series, true);
    panel.y_axis(Some("Draws"));
    panel.x_axis(Some("Rank among the draws of all chains"));
    panel.level(heights(&series.series).sum::<f64>() / heights(&series.series).count().max(1) as f64);
    outline(&panel, series);
    legend(canvas, &[keys(&series.series), vec![("if mixed".into(), LegendKey::Dashes)]].concat());
}

fn evolution(canvas: &Canvas, lines: &[Line], chains: usize) {
    let (rhat, ess) = lines.split_at(1);
    let needed = (ESS_PER_CHAIN * chains) as f64;
    let rhat_axis = Axis::over(heights(rhat).chain([1.0, RHAT_LIMIT])).padded();
    let ess_axis = Axis::over(heights(ess).chain([0.0, needed])).padded();
    let (left, middle) =
        (left_margin(&rhat_axis).max(left_margin(&ess_axis)), f64::midpoint(HEAD, canvas.height - FOOT));
    let upper = Panel { left, bottom: middle - 9.0, ..Panel::new(canvas, x_axis_over(lines), rhat_axis) };
    upper.y_axis(Some("R-hat"));
    upper.x_axis(None);
    upper.level(RHAT_LIMIT);
    upper.line(rhat[0].points(), colour(2), 0.9, 1.75);
    let lower = Panel { left, top: middle + 9.0, ..Panel::new(canvas, x_axis_over(lines), ess_axis) };
    lower.y_axis(Some("ESS"));
    lower.x_axis(Some("Draws per chain"));
    lower.level(needed);
    draw(&lower, ess, 0.9, 1.75);
    let lines = [("R-hat", 2), ("bulk ESS", 0), ("tail ESS", 1)]
        .map(|(name, index)| (name.into(), LegendKey::Line(colour(index))));
    legend(canvas, &[lines.to_vec(), vec![("threshold".into(), LegendKey::Dashes)]].concat());
}

fn heights(lines: &[Line]) -> impl Iterator<Item = f64> {
    lines.iter().flat_map(Line::points).map(|(_, y)| y)
}

fn x_axis_over(lines: &[Line]) -> Axis {
    Axis::over(lines.iter().flat_map(|line| line.x.iter().copied())).whole(true)
}

fn keys(lines: &[Line]) -> Vec<(String, LegendKey)> {
    lines.iter().enumerate().map(|(index, line)| (line.name.clone(), LegendKey::Line(colour(index)))).collect()
}

fn draw(panel: &Panel, lines: &[Line], opacity: f64, width: f64) {
    lines.iter().enumerate().for_each(|(index, line)| panel.line(line.points(), colour(index), opacity, width));
    remark_if_empty(panel, lines);
}

fn remark_if_empty(panel: &Panel, lines: &[Line]) {
    if heights(lines).next().is_none() {
        panel.remark("Nothing to show: too few draws, constant or not finite");
    }
}

fn state_ticks(variable: &Variable) -> Vec<(f64, String)> {
    let labels = variable.labels.as_deref().filter(|labels| labels.len() <= MOST_LABELS).unwrap_or_default();
    labels
        .iter()
        .zip(1..)
        .map(|(label, state)| (f64::from(state), shortened(label, (56 / labels.len()).min(14))))
        .collect()
}

fn binned<'a, 'b>(canvas: &'a Canvas<'b>, series: &Series, is_whole: bool) -> Panel<'a, 'b> {
    Panel::new(canvas, bin_axis(series).whole(is_whole), Axis::over(heights(&series.series).chain([0.0])).padded())
}

pub fn bin_axis(series: &Series) -> Axis {
    Axis::over(
        series.series.iter().take(1).flat_map(|line| steps(series, line.x.iter().map(|x| (*x, 0.0)))).map(|(x, _)| x),
    )
}

/// The corners along the tops of the bins.
fn steps(series: &Series, points: impl Iterator<Item = (f64, f64)>) -> impl Iterator<Item = (f64, f64)> {
    let half = series.bin_width.unwrap_or(0.0) / 2.0;
    points.flat_map(move |(x, y)| [(x - half, y), (x + half, y)])
}

fn outline(panel: &Panel, series: &Series) {
    series
        .series
        .iter()
        .enumerate()
        .for_each(|(index, line)| panel.line(steps(series, line.points()), colour(index), 0.9, 1.5));
    remark_if_empty(panel, &series.series);
}

/// The bins' mean heights over the chains.
pub fn pooled(series: &Series) -> Vec<(f64, f64)> {
    let centres = series.series.first().map_or(&[][..], |line| &line.x);
    let mean = |bin: usize| {
        series.series.iter().filter_map(|line| line.y[bin]).map(|y| y.0 / series.series.len() as f64).sum()
    };
    centres.iter().enumerate().map(|(bin, x)| (*x, mean(bin))).collect()
}

/// The histogram of all chains together, in grey.
pub fn fill_pooled(panel: &Panel, series: &Series) {
    let tops: Vec<(f64, f64)> = steps(series, pooled(series).into_iter()).collect();
    if let (Some(first), Some(last)) = (tops.first(), tops.last()) {
        let corners = [(first.0, 0.0)].into_iter().chain(tops.iter().copied()).chain([(last.0, 0.0)]);
        panel.canvas.polygon(corners.map(|corner| panel.place(corner)), FAINT, 0.25);
    }
}
