//! One variable's draws as lines to plot.

mod histograms;
mod sequential;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::draws::Draws;
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits::{EVOLUTION_POINTS, SERIES_BINS, SERIES_VALUES};
use crate::phrase::{listed, quoted};
use crate::wire::Number;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SeriesKind {
    /// Each chain's draws, reduced to `points` with their extremes kept.
    Trace,
    /// Each chain's autocorrelation, from lag 0 to `lags`.
    Autocorrelation,
    /// Each chain's density in `bins` common bins, at their centres.
    Histogram,
    /// Each chain's mean so far.
    RunningMean,
    /// Each chain's count of draws in `bins` bins of the ranks among all chains.
    Rank,
    /// `rhat`, `ess_bulk` and `ess_tail` as draws accumulate.
    Evolution,
    /// Each state's frequency so far, in all chains together.
    Shares,
}

impl SeriesKind {
    fn settings(self) -> &'static [&'static str] {
        match self {
            Self::Trace | Self::RunningMean | Self::Evolution => &["points"],
            Self::Autocorrelation => &["lags"],
            Self::Histogram | Self::Rank => &["bins"],
            Self::Shares => &["points", "limit"],
        }
    }
}

/// A setting that the kind has no use for is refused.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct SeriesQuery {
    /// One element, such as `x[1]`. It may be left out if the job has only one.
    pub variable: Option<String>,
    /// For the plots `pairs` and `forest`: variables, separated by commas. For the others, the same as `variable`.
    pub variables: Option<String>,
    /// The most points of a line: 1000 for `trace` and `pairs`, 200 for `running_mean` and `shares`, 20 for `evolution`.
    #[param(minimum = 2)]
    pub points: Option<usize>,
    /// The last lag of `autocorrelation` (50).
    pub lags: Option<usize>,
    /// The bins of `histogram` (chosen from the draws) or `rank` (20).
    #[param(minimum = 1)]
    pub bins: Option<usize>,
    /// The most states of `shares`, the most visited first (100; 7 in a plot), or the most variables of `pairs` and `forest`.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
    /// Drops this many draws from the start of each chain.
    pub discard: Option<usize>,
    /// Uses one draw in this many.
    #[param(minimum = 1)]
    pub thin: Option<usize>,
}

impl SeriesQuery {
    /// Refuses a setting that is not among `settings`, or is too small. Names, `discard` and `thin` always apply.
    pub fn check(&self, settings: &[&str]) -> Result<()> {
        let given =
            [("points", self.points, 2), ("lags", self.lags, 0), ("bins", self.bins, 1), ("limit", self.limit, 1)];
        for (name, value, least) in given {
            if value.is_some() && !settings.contains(&name) {
                let known = listed(settings.iter().chain(&["discard", "thin"]).map(|name| quoted(name)));
                return Err(fault!("`{name}` has no meaning for this kind, which takes {known}.").within(name));
            }
            if value.is_some_and(|value| value < least) {
                return Err(fault!("`{name}` must be at least {least}.").within(name));
            }
        }
        Ok(())
    }

    /// The field that names variables, and its value.
    pub fn names(&self) -> Result<(&'static str, Option<&str>)> {
        match (&self.variable, &self.variables) {
            (Some(_), Some(_)) => Err(fault!("Give `variable` or `variables`, not both.").within("variables")),
            (None, Some(list)) => Ok(("variables", Some(list))),
            (name, None) => Ok(("variable", name.as_deref())),
        }
    }

    /// The columns that the query names, or by default all but the sampler's own.
    pub fn columns(&self, draws: &Draws) -> Result<Vec<usize>> {
        let (field, names) = self.names()?;
        draws.select(names).within(field)
    }

    /// The one column that the query names.
    pub fn column(&self, draws: &Draws) -> Result<usize> {
        let (field, _) = self.names()?;
        match self.columns(draws)?.as_slice() {
            [column] => Ok(*column),
            [] => Err(fault!("There is no variable to show.").within(field)),
            [first, ..] => {
                let example = quoted(&draws.layout().column_name(*first));
                Err(fault!("`variable` must name one element, such as {example}.").within(field))
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Series {
    pub variable: String,
    /// The width of a bin, for `histogram` and `rank`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bin_width: Option<f64>,
    pub series: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[schema(as = SeriesLine)]
pub struct Line {
    pub name: String,
    #[serde(serialize_with = "whole_where_possible")]
    pub x: Vec<f64>,
    /// `null` where a statistic is undefined.
    pub y: Vec<Option<Number>>,
}

fn whole_where_possible<S: serde::Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
    serializer
        .collect_seq(values.iter().map(|value| crate::wire::number(*value, value.fract() == 0.0 && value.abs() < 1e15)))
}

impl Line {
    /// A line of statistics. One that is not finite becomes undefined.
    fn new(name: impl Into<String>, points: impl Iterator<Item = (f64, f64)>) -> Self {
        let (x, y) = points.map(|(x, y)| (x, y.is_finite().then_some(Number(y)))).unzip();
        Self { name: name.into(), x, y }
    }

    /// The points that can be drawn.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.x.iter().zip(&self.y).filter_map(|(x, y)| Some((*x, (*y)?.0))).filter(|(_, y)| y.is_finite())
    }
}

pub fn series(draws: &Draws, kind: SeriesKind, query: &SeriesQuery, interrupt: &Interrupt) -> Result<Series> {
    query.check(kind.settings())?;
    let draws = &draws.clone().narrow(query.discard, query.thin)?;
    let column = query.column(draws)?;
    let mut variable = VariableDraws { draws, column, values: Vec::new(), interrupt };
    draws.read_column(column, &mut variable.values);
    // A count is cut to the number of draws before it is checked, since asking for more costs nothing.
    let per_chain = SERIES_VALUES / 2 / draws.chains().max(1);
    let count =
        |name, given: Option<usize>, default, most| at_most(name, given.unwrap_or(default).min(draws.len()), most);
    let bins = query.bins.map(|bins| at_most("bins", bins, SERIES_BINS.min(per_chain))).transpose()?;
    let (series, bin_width) = match kind {
        SeriesKind::Trace => (variable.trace(count("points", query.points, 1000, per_chain)?), None),
        SeriesKind::RunningMean => (variable.running_mean(count("points", query.points, 200, per_chain)?), None),
        SeriesKind::Autocorrelation => (variable.autocorrelation(count("lags", query.lags, 50, per_chain)?)?, None),
        SeriesKind::Evolution => (variable.evolution(count("points", query.points, 20, EVOLUTION_POINTS)?)?, None),
        SeriesKind::Histogram => variable.histogram(bins),
        SeriesKind::Rank => variable.rank(bins.unwrap_or(20)),
        SeriesKind::Shares => {
            let states = at_most("limit", query.limit.unwrap_or(100), SERIES_BINS)?;
            (variable.shares(count("points", query.points, 200, SERIES_VALUES / 2 / states)?, states)?, None)
        }
    };
    Ok(Series { variable: draws.layout().column_name(column), bin_width, series })
}

fn at_most(name: &str, value: usize, most: usize) -> Result<usize> {
    if value > most { Err(fault!("`{name}` may be at most {most} here.").within(name)) } else { Ok(value) }
}

/// The variable that a series is about.
struct VariableDraws<'a> {
    draws: &'a Draws,
    column: usize,
    /// One chain after another.
    values: Vec<f64>,
    interrupt: &'a Interrupt,
}

impl VariableDraws<'_> {
    /// Each chain's name and draws.
    fn chains(&self) -> impl Iterator<Item = (String, &[f64])> {
        let length = self.draws.len();
        let name = |chain| format!("chain {}", self.draws.chain_number(chain));
        (0..self.draws.chains()).map(move |chain| (name(chain), &self.values[chain * length..][..length]))
    }
}
