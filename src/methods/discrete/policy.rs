//! Every threshold by which the default method of a ready-made discrete target is chosen and fitted.
//! A change here changes the draws of new jobs. Costs are nanoseconds, as the targets estimate them from their sizes.

pub struct DiscretePolicy {
    pub direct: DirectPolicy,
    pub tempering: TemperingPolicy,
    pub thinning: ThinningPolicy,
    pub markov_chain: MarkovChainPolicy,
}

pub const POLICY: DiscretePolicy = DiscretePolicy {
    direct: DirectPolicy {
        steps_per_size: 200,
        least_steps: 200_000,
        trial_proposals: 500,
        least_acceptance: 1e-3,
        independence_steps: 8,
    },
    tempering: TemperingPolicy { spacing: 1.5, most_replicas: 48 },
    thinning: ThinningPolicy {
        dropped_draws: 50,
        trial_draws: 250,
        largest_correlation: 0.3,
        draw_cost: 1e6,
        warmup_draws: 200,
    },
    markov_chain: MarkovChainPolicy { most_thin: 2_000, least_warmup: 1_000 },
};

/// When exact draws are quick enough. Past these thresholds, a chain of moves is likely to be quicker.
pub struct DirectPolicy {
    /// The steps that a Las Vegas sampler may take in its trial, for each unit of the instance's size.
    pub steps_per_size: u64,
    /// The steps that it may take however small the instance is.
    pub least_steps: u64,
    /// The proposals from which a rejection sampler's acceptance rate is estimated.
    pub trial_proposals: usize,
    pub least_acceptance: f64,
    /// A proposal that is accepted less often still serves for so many independence steps after each sweep.
    pub independence_steps: u8,
}

/// The geometric ladder of parallel tempering, from temperature 1 to the space's hottest.
pub struct TemperingPolicy {
    /// The log of the ratio of neighbouring temperatures, times the square root of the moves in a sweep.
    pub spacing: f64,
    /// With more, a state would take too long to travel between the ends of the ladder, and there is no tempering.
    pub most_replicas: usize,
}

/// Choosing `thin` by two trial chains.
pub struct ThinningPolicy {
    /// The draws of each chain that are dropped in each round.
    pub dropped_draws: usize,
    /// The draws that follow them.
    pub trial_draws: usize,
    /// The largest lag-1 autocorrelation of any variable that ends the trial.
    pub largest_correlation: f64,
    /// About the most that the sweeps between two draws may cost.
    pub draw_cost: f64,
    /// A chosen warm-up is as long as so many draws.
    pub warmup_draws: u64,
}

/// Simulating a `markov_chain`.
pub struct MarkovChainPolicy {
    /// About the highest chosen `thin`.
    pub most_thin: u64,
    /// The fewest steps that are dropped after a random start.
    pub least_warmup: u64,
}
