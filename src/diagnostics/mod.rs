//! Statistics of draws: summaries, the verdict on convergence, series to plot, and frequencies of states.
//!
//! R-hat, ESS and MCSE follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding,
//! and localization: an improved R-hat for assessing convergence of MCMC", and equal those of R's `posterior`.

mod advice;
mod ess;
mod facts;
mod frequencies;
mod indicator;
mod lags;
mod moments;
mod order;
mod scores;
mod series;
mod statistics;
mod stop;
mod summary;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod verdict;

pub use facts::SamplerFacts;
pub use frequencies::{Frequencies, FrequenciesQuery, frequencies};
pub use order::quantile;
pub use series::{Line, Series, SeriesKind, SeriesQuery, series};
pub use statistics::{Scratch, scratch_bytes};
pub use stop::{StopRule, WorstStatistics};
pub use summary::{Summary, summarise};
pub use verdict::{Diagnostics, ESS_PER_CHAIN, RHAT_LIMIT, verdict_from_summaries};
