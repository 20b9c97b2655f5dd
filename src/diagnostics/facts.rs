//! What the verdict knows of a job besides its draws.

use crate::draws::Draws;
use crate::methods::Remedies;
use crate::variables::Role;

/// Counts cover all chains after warm-up.
#[derive(Clone, Debug, Default)]
pub struct SamplerFacts {
    /// What the job's method advises; `None` for imported draws, whose method is unknown.
    pub remedies: Option<Remedies>,
    pub acceptance_rate: Option<f64>,
    pub divergences: u64,
    pub max_depth_hits: u64,
    /// The numbers, from 1, of the chains that never moved.
    pub stuck_chains: Vec<usize>,
    /// The target is known to have one state, so chains that never move are right.
    pub has_one_state: bool,
    pub is_optimisation: bool,
}

impl SamplerFacts {
    /// Counts the divergences and the stuck chains of imported draws.
    pub fn of_draws(draws: &Draws) -> Self {
        let (layout, mut values) = (draws.layout(), Vec::new());
        if let Some(column) = draws.divergence_column() {
            draws.read_column(column, &mut values);
        }
        let divergences = values.iter().filter(|value| **value > 0.0).count() as u64;
        let columns = layout.default_columns();
        let mut is_stuck = |chain: &usize| {
            columns.iter().all(|column| {
                draws.read_block(*chain, &[*column], 0..draws.len(), &mut values);
                values.windows(2).all(|pair| pair[0] == pair[1])
            })
        };
        let stuck_chains = (0..draws.chains()).filter(&mut is_stuck).map(|chain| draws.chain_number(chain)).collect();
        Self { divergences, stuck_chains, ..Self::default() }
    }

    pub(super) fn is_imported(&self) -> bool {
        self.remedies.is_none()
    }

    /// Whether some of `count` diagnosed variables must vary. A subset of the variables may well be constant.
    pub(super) fn expects_movement(&self, draws: &Draws, count: usize) -> bool {
        let layout = draws.layout();
        let has_parameter =
            layout.iter().any(|(variable, columns)| variable.role == Role::Parameter && !columns.is_empty());
        !self.has_one_state && has_parameter && count >= layout.default_columns().len()
    }
}
