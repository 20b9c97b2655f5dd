//! Every threshold by which an optimiser's settings are chosen. A change here changes the draws of new jobs.
//! Costs are nanoseconds, as the targets estimate them from their sizes.

pub struct OptimiserPolicy {
    /// The cost of evaluating an objective: a fixed part, and a part for each variable and each random word drawn.
    pub observation_cost: [f64; 3],
    pub pilot: PilotPolicy,
    pub annealing: AnnealingPolicy,
    /// The draws of `ruler`, `comparison` and `random_search`.
    pub search_draw: DrawBudget,
    /// The ruler's range is the pilot's, widened on each side by this share, since the pilot may miss the extremes.
    pub ruler_margin: f64,
}

pub const POLICY: OptimiserPolicy = OptimiserPolicy {
    observation_cost: [100.0, 10.0, 50.0],
    pilot: PilotPolicy {
        cost: 1e8,
        wanted_moves: (1_000, 100),
        moves: (60, 2_000_000),
        observations: 4,
        rounding: 1e-11,
    },
    annealing: AnnealingPolicy {
        exact_draw: DrawBudget { sweeps: 200.0, cost: 2e6 },
        noisy_draw: DrawBudget { sweeps: 20.0, cost: 2e4 },
        fixed_warmup: (300, 1_000),
        open_cycle: 16,
        hot: (0.75, 2.0),
        cold: (0.02, 6.0),
        least_ratio: 10.0,
        real_depth: 1e-9,
        noisy_real_depth: 1e-4,
        zero_depth: 1e-4,
        logarithmic_end: (2.0, 1e-3),
    },
    search_draw: DrawBudget { sweeps: 1.0, cost: 1e4 },
    ruler_margin: 0.1,
};

/// A chosen `thin` is so many sweeps, unless they would cost more than this.
#[derive(Clone, Copy)]
pub struct DrawBudget {
    pub sweeps: f64,
    pub cost: f64,
}

impl DrawBudget {
    /// It is odd, so that it never aliases a chain of period 2.
    pub fn thin(self, sweep: usize, move_cost: f64) -> u64 {
        (self.sweeps * sweep as f64).min(self.cost / move_cost) as u64 | 1
    }
}

/// The greedy descent that measures the objective's scale.
pub struct PilotPolicy {
    /// The most that it should cost.
    pub cost: f64,
    /// The moves that it makes if it can afford them: a fixed number, and so many sweeps.
    pub wanted_moves: (usize, usize),
    /// The fewest and the most moves, whatever they cost.
    pub moves: (usize, usize),
    /// The observations of each state in a noisy comparison.
    pub observations: u64,
    /// Changes below this share of the upper quartile are taken for rounding.
    pub rounding: f64,
}

pub struct AnnealingPolicy {
    pub exact_draw: DrawBudget,
    pub noisy_draw: DrawBudget,
    /// The warm-up at a fixed temperature: so many sweeps, and at least so many iterations.
    pub fixed_warmup: (u64, u64),
    /// The first cycle of a job with no set length, in draws, or in temperatures if those last longer.
    pub open_cycle: u64,
    /// The first temperature is this quantile of the pilot's changes, over this divisor: most uphill moves are accepted.
    pub hot: (f64, f64),
    /// The last is this quantile, over this plus the log of a sweep: a whole sweep seldom accepts even a small one.
    pub cold: (f64, f64),
    /// A chosen temperature is at least this factor away from the other end of the schedule.
    pub least_ratio: f64,
    /// The last temperature on reals is at most this share of the first. The objective's error falls in step with it.
    pub real_depth: f64,
    pub noisy_real_depth: f64,
    /// A geometric schedule never reaches an `end` of 0. It falls to this share of `start`, and is then quenched.
    pub zero_depth: f64,
    /// A logarithmic schedule is so flat that nearly all of it lies near its end, so that is kept above freezing: at
    /// this multiple of `end`, where `end` counts as at least this share of `start`.
    pub logarithmic_end: (f64, f64),
}
