//! One variable's row of the summary table.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::statistics::{Scratch, StatisticSet, Statistics, Variation};
use crate::draws::Draws;
use crate::variables::Role;

/// With fewer changes than this, a variable of two values tells little about the share of each.
pub const FEW_CHANGES: usize = 20;

/// R-hat, ESS and MCSE are those of Vehtari et al. (2021). A statistic that is undefined is `null`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = VariableSummary)]
pub struct Summary {
    pub name: String,
    /// Whether it takes whole numbers only, and so has frequencies and shares.
    #[serde(default)]
    pub integer: bool,
    pub mean: Option<f64>,
    pub sd: Option<f64>,
    /// The Monte Carlo standard error of `mean`.
    pub mcse_mean: Option<f64>,
    pub q5: Option<f64>,
    pub median: Option<f64>,
    pub q95: Option<f64>,
    /// The larger of the rank-normalised and the folded split R-hat.
    pub rhat: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
    pub ess_mean: Option<f64>,
    /// Draws per effective draw of the mean.
    pub autocorrelation_time: Option<f64>,
    pub gelman_rubin: Option<GelmanRubin>,
    /// Why a statistic is `null`, or should be read with care.
    pub note: Option<String>,
    #[serde(skip)]
    pub(super) details: VerdictDetails,
}

/// The classic statistic, on chains that are split in two halves of N draws.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct GelmanRubin {
    /// B: N times the variance of the halves' means.
    pub between: Option<f64>,
    /// W: the mean of the halves' variances.
    pub within: Option<f64>,
    /// √((N−1)/N + B/(N·W)).
    pub rhat: Option<f64>,
}

/// What the verdict needs to know of a variable beyond its published statistics.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct VerdictDetails {
    pub variation: Variation,
    pub role: Option<Role>,
    /// R-hat is infinite: each half chain is constant, and their values differ.
    pub is_stuck_apart: bool,
    /// See [`is_unmoved`].
    pub is_unmoved: bool,
}

/// Whether the column is a parameter that has one value in every draw, though its type would let it move.
pub(super) fn is_unmoved(draws: &Draws, column: usize, statistics: &Statistics) -> bool {
    let (variable, offset) = draws.layout().locate(column);
    statistics.variation == Variation::Constant
        && statistics.mean.is_finite()
        && variable.role == Role::Parameter
        && !variable.may_fix(offset, statistics.mean)
}

/// Summarises one column. It reads no other, so columns can be summarised in parallel.
pub fn summarise(draws: &Draws, column: usize, scratch: &mut Scratch) -> Summary {
    let statistics = scratch.measure(draws, column, StatisticSet::All);
    let total = draws.chains() * draws.len();
    let [q5, median, q95] = statistics.quantiles.map(defined);
    let square = |variance: f64| defined(variance * statistics.unit * statistics.unit);
    let (variable, _) = draws.layout().locate(column);
    Summary {
        name: draws.layout().column_name(column),
        integer: variable.is_integer,
        mean: defined(statistics.mean),
        sd: defined(statistics.sd),
        mcse_mean: defined(statistics.sd / statistics.ess_mean.sqrt()),
        q5,
        median,
        q95,
        rhat: defined(statistics.rhat),
        ess_bulk: defined(statistics.ess_bulk),
        ess_tail: defined(statistics.ess_tail),
        ess_mean: defined(statistics.ess_mean),
        autocorrelation_time: defined(total as f64 / statistics.ess_mean),
        gelman_rubin: statistics.moments.map(|moments| GelmanRubin {
            between: square(moments.between()),
            within: square(moments.within),
            rhat: defined(moments.rhat()),
        }),
        note: note(&statistics, draws.len(), total),
        details: VerdictDetails {
            variation: statistics.variation,
            role: Some(variable.role),
            is_stuck_apart: statistics.rhat == f64::INFINITY,
            is_unmoved: is_unmoved(draws, column, &statistics),
        },
    }
}

fn defined(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

fn note(statistics: &Statistics, length: usize, total: usize) -> Option<String> {
    Some(match statistics.variation {
        Variation::NotFinite { count } => format!("{count} of {total} draws are not finite."),
        Variation::Constant if !statistics.mean.is_finite() => "Constant, and not finite in any draw.".into(),
        _ if length < 6 => "Too few draws for an effective sample size.".into(),
        Variation::Constant => "It is constant: every draw has the same value.".into(),
        _ if statistics.rhat == f64::INFINITY => {
            "The chains are stuck on different values, so R-hat is infinite.".into()
        }
        Variation::TwoValued { changes } if changes < FEW_CHANGES => {
            format!("It rarely changes value ({changes} in {total} draws), so its mean and error are rough.")
        }
        _ if statistics.ess_bulk.is_nan() => {
            "It is constant but for a chain's middle draw, which R-hat leaves out.".into()
        }
        _ if statistics.ess_tail.is_nan() => "Many draws tie at the largest value, so there is no tail ESS.".into(),
        _ => return None,
    })
}
