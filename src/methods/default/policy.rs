//! Every threshold by which a method on reals is chosen and fitted. A change here changes the draws of new jobs.
//!
//! Costs are nanoseconds as [`crate::targets::Continuous::cost`] estimates them, from sizes and never from a clock.
//! p is the target's density and q the proposal's.

/// Named methods use the parts that concern them too: `independent` fits its proposal by the same thresholds.
pub struct Policy {
    pub uphill: UphillPolicy,
    pub recentring: RecentringPolicy,
    pub modes: ModePolicy,
    pub proposal: ProposalPolicy,
    pub squeeze: SqueezePolicy,
    pub independent: IndependentPolicy,
    pub nuts: NutsPolicy,
}

pub const POLICY: Policy = Policy {
    uphill: UphillPolicy {
        steps_per_stage: 10,
        stages: 40,
        idle_stages: 2,
        least_gain: 200.0,
        least_gain_per_coordinate: 5.0,
    },
    recentring: RecentringPolicy {
        pilot_runs: 2..=5,
        pilot_iterations: 45,
        pilot_depth: 6,
        measured_iterations: &[19, 24, 29, 34, 39, 44],
        settled_change: 0.25,
        least_prior_share: 0.05,
    },
    modes: ModePolicy {
        largest_dimension: 100,
        searches: 8,
        searches_in_doubt: 24,
        failed_searches: 3,
        steps: (200, 12),
        negligible_log_mass: 16.0,
        negligible_log_density: (25.0, 2.0),
    },
    proposal: ProposalPolicy {
        sample_cost: 1e6,
        least_sample: (160, 24),
        most_sample: (256, 64),
        sample_df: 6.0,
        dfs: &[3.0, 5.0, 8.0, 14.0, 30.0, 100.0],
        scales: &[0.9, 1.0, 1.1, 1.25],
        good_mean_ratio: 1.1,
        refits: 3,
        refit_progress: 0.9,
        tail_radii: &[4.0, 8.0, 20.0, 100.0],
        tail_searches: 3,
        tail_search_steps: 20,
        largest_ratio: 100.0,
    },
    squeeze: SqueezePolicy {
        largest_dimension: 24,
        cheap_evaluation: 300.0,
        largest_cost_share: 0.4,
        trial_points: 64,
        close_bounds: 0.05,
    },
    independent: IndependentPolicy {
        least_effective_share: 0.15,
        longest_autocorrelation_time: 8.0,
        starts: Spread { scale: 2.0, df: 5.0 },
        thins: &[1, 2, 3, 4, 6, 8, 12],
        kept_autocorrelation_time: 2.0,
        iteration_cost: [40.0, 8.0, 0.2],
        kept_draw_cost: (500.0, 150.0),
    },
    nuts: NutsPolicy {
        target_accept: 0.85,
        max_depth: 10,
        max_halvings: 8,
        efficiency_for_starts: 0.05,
        efficiency_for_metric: 0.3,
        starts: Spread { scale: 1.5, df: f64::INFINITY },
        cheap_gradient: 5_000.0,
        thin_without_fit: 3,
        thin_with_starts: 2,
    },
};

/// Moving a random start uphill by L-BFGS, in stages.
pub struct UphillPolicy {
    pub steps_per_stage: usize,
    /// The most stages for one start.
    pub stages: usize,
    /// So many stages in a row that gain too little end the ascent.
    pub idle_stages: usize,
    /// A stage that gains less log density is not kept: NUTS gains as much in a few iterations. So starts stay
    /// dispersed, and out of a funnel's neck.
    pub least_gain: f64,
    /// Added to `least_gain` for each coordinate.
    pub least_gain_per_coordinate: f64,
}

/// Recentring a hierarchical model's effects, by what short NUTS runs measure.
pub struct RecentringPolicy {
    /// The fewest and the most pilot runs.
    pub pilot_runs: std::ops::RangeInclusive<usize>,
    pub pilot_iterations: u64,
    /// A pilot's `max_depth`.
    pub pilot_depth: u32,
    /// The iterations of a pilot after which the effects are measured.
    pub measured_iterations: &'static [u64],
    /// Pilots end when the effects' conditional standard deviations change by less, as a mean of logarithms.
    pub settled_change: f64,
    /// Where the priors give less of the effects' precision, the centred form has no funnel, and is cheaper.
    pub least_prior_share: f64,
}

/// Searching for modes by BFGS. A pair (a, b) means a + b × dimension.
pub struct ModePolicy {
    /// Above this dimension a fitted proposal is seldom accepted, so the default does not search.
    pub largest_dimension: usize,
    /// Random starts are added to the chains' own until there have been this many searches.
    pub searches: usize,
    /// The same, once two searches have ended in different places.
    pub searches_in_doubt: usize,
    /// The search gives up after this many failures, if no mode was found yet.
    pub failed_searches: usize,
    /// The most BFGS steps of one search.
    pub steps: (usize, usize),
    /// A mode with less than exp(−this) of the heaviest one's mass does not matter.
    pub negligible_log_mass: f64,
    /// A failed search does not matter if it ended this far below the heaviest mode.
    pub negligible_log_density: (f64, f64),
}

/// Fitting a Student-t proposal by importance sampling. A pair (a, b) means a + b × dimension.
pub struct ProposalPolicy {
    /// What one importance sample should cost, within the two sizes that follow.
    pub sample_cost: f64,
    pub least_sample: (usize, usize),
    pub most_sample: (usize, usize),
    /// Samples are drawn with heavy tails, so that they can judge proposals of any tail.
    pub sample_df: f64,
    /// The degrees of freedom that are tried.
    pub dfs: &'static [f64],
    /// The widths that are tried, as multiples of the sample's.
    pub scales: &'static [f64],
    /// A proposal whose mean p/q under the target is below this is not refitted.
    pub good_mean_ratio: f64,
    /// The most refits of the mean and the scale matrix.
    pub refits: usize,
    /// Refitting goes on only while it brings the mean ratio down to this share.
    pub refit_progress: f64,
    /// Where p/q is evaluated in the tails, in standard deviations.
    pub tail_radii: &'static [f64],
    /// How often p/q is maximised, each time for a proposal that covers what the last search found.
    pub tail_searches: usize,
    /// The most BFGS steps from one point of such a search.
    pub tail_search_steps: usize,
    /// The largest p/q of a proposal that covers the tails: no chain then waits much longer than this for a move.
    pub largest_ratio: f64,
}

/// Deciding proposals by bounds on the log density.
pub struct SqueezePolicy {
    /// The work of making an envelope grows with the fourth power of the dimension.
    pub largest_dimension: usize,
    /// Below this cost, an evaluation costs less than the draw that it yields.
    pub cheap_evaluation: f64,
    /// Bounds, with the evaluations that they leave, must cost less than this share of an evaluation.
    pub largest_cost_share: f64,
    /// The points at which the width of the bounds is measured.
    pub trial_points: usize,
    /// Bounds this close are as good as the value for fitting a proposal, which need not be exact.
    pub close_bounds: f64,
}

/// When the default is the independence sampler, and with what starts and thinning.
pub struct IndependentPolicy {
    /// An importance sample with no larger an effective share can't vouch for its proposal.
    pub least_effective_share: f64,
    /// NUTS needs about this many evaluations' worth of work per effective draw, at best.
    pub longest_autocorrelation_time: f64,
    pub starts: Spread,
    /// The values of `thin` that are compared.
    pub thins: &'static [u16],
    /// Kept draws are thinned at least until their autocorrelation time is below this.
    pub kept_autocorrelation_time: f64,
    /// An iteration's cost beside its decision: the coefficients of 1, the dimension and its square.
    pub iteration_cost: [f64; 3],
    /// The cost of storing and diagnosing a draw, and what each coordinate adds.
    pub kept_draw_cost: (f64, f64),
}

/// The settings of the default NUTS, and what it takes from a proposal that was not good enough to sample with.
pub struct NutsPolicy {
    /// Divergences late in warm-up raise it.
    pub target_accept: f64,
    pub max_depth: u32,
    pub max_halvings: u32,
    /// A proposal with this importance-sampling efficiency gives the chains their starts.
    pub efficiency_for_starts: f64,
    /// With this, it gives the first metric too.
    pub efficiency_for_metric: f64,
    pub starts: Spread,
    /// NUTS mixes slowly on a target far from normal. If a gradient costs less than this, thinning is a cheap cure.
    pub cheap_gradient: f64,
    /// That thinning, where the proposal gave nothing.
    pub thin_without_fit: u64,
    /// That thinning, where the proposal gave only the starts.
    pub thin_with_starts: u64,
}

/// Starts are drawn from the fitted proposal, `scale` times as wide and with `df` degrees of freedom.
pub struct Spread {
    pub scale: f64,
    pub df: f64,
}
