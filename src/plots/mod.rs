//! Draws as SVG pictures, which follow the reader's choice of light or dark.

mod axis;
mod canvas;
mod forest;
mod lines;
mod pairs;
mod panel;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::canvas::{Colour, PALETTE, colour};
use self::panel::LegendKey;
use crate::diagnostics::{SeriesKind, SeriesQuery, series};
use crate::draws::Draws;
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits::{FOREST_VARIABLES, PAIRS_POINTS, PAIRS_VARIABLES};

/// The points that the lines of all chains share, unless `points` is given.
const TRACE_POINTS: usize = 20_000;

/// Every kind of series, and two plots of several variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PlotKind {
    Trace,
    Autocorrelation,
    Histogram,
    RunningMean,
    Rank,
    Evolution,
    Shares,
    /// A scatter plot of each pair of variables.
    Pairs,
    /// The median and the central intervals of each variable.
    Forest,
}

pub fn render(draws: &Draws, kind: PlotKind, query: &SeriesQuery, interrupt: &Interrupt) -> Result<String> {
    let mut query = query.clone();
    let kind = match kind {
        PlotKind::Pairs => return render_pairs(draws, &query, interrupt),
        PlotKind::Forest => return render_forest(draws, &query, interrupt),
        PlotKind::Trace => {
            query.points.get_or_insert((TRACE_POINTS / draws.chains().max(1)).min(1000));
            SeriesKind::Trace
        }
        PlotKind::Shares => {
            query.limit.get_or_insert(PALETTE.len());
            SeriesKind::Shares
        }
        PlotKind::Autocorrelation => SeriesKind::Autocorrelation,
        PlotKind::Histogram => SeriesKind::Histogram,
        PlotKind::RunningMean => SeriesKind::RunningMean,
        PlotKind::Rank => SeriesKind::Rank,
        PlotKind::Evolution => SeriesKind::Evolution,
    };
    let series = series(draws, kind, &query, interrupt)?;
    Ok(lines::plot(kind, &series, draws.layout().locate(query.column(draws)?).0, draws.chains()))
}

fn render_pairs(draws: &Draws, query: &SeriesQuery, interrupt: &Interrupt) -> Result<String> {
    query.check(&["points", "limit"])?;
    let points = query.points.unwrap_or(1000);
    if points > PAIRS_POINTS {
        return Err(fault!("`points` may be at most {PAIRS_POINTS} here.").within("points"));
    }
    let selection = PlottedColumns::of(draws, query, 5, PAIRS_VARIABLES)?;
    pairs::plot(&draws.clone().narrow(query.discard, query.thin)?, &selection, points, interrupt)
}

fn render_forest(draws: &Draws, query: &SeriesQuery, interrupt: &Interrupt) -> Result<String> {
    query.check(&["limit"])?;
    let selection = PlottedColumns::of(draws, query, 30, FOREST_VARIABLES)?;
    forest::plot(&draws.clone().narrow(query.discard, query.thin)?, &selection, interrupt)
}

/// The first few of the columns that a query names.
struct PlottedColumns {
    columns: Vec<usize>,
    named: usize,
}

impl PlottedColumns {
    fn of(draws: &Draws, query: &SeriesQuery, usual: usize, most: usize) -> Result<Self> {
        let (field, list) = query.names()?;
        let mut columns = query.columns(draws)?;
        let named = columns.len();
        if named == 0 {
            return Err(fault!("There is no variable to show.").within(field));
        }
        if query.limit.is_some_and(|limit| limit > most) {
            return Err(fault!("`limit` may be at most {most} here.").within("limit"));
        }
        columns.truncate(query.limit.unwrap_or(if list.is_some() { most } else { usual }));
        Ok(Self { columns, named })
    }

    fn title(&self, subject: &str) -> String {
        match self.columns.len() {
            shown if shown < self.named => format!("{subject} of the first {shown} of {} variables", self.named),
            _ => subject.into(),
        }
    }
}

fn chain_keys(draws: &Draws, key: fn(Colour) -> LegendKey) -> Vec<(String, LegendKey)> {
    (0..draws.chains()).map(|chain| (format!("chain {}", draws.chain_number(chain)), key(colour(chain)))).collect()
}
