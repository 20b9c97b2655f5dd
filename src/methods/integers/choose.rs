//! Chooses the updates of a program with integers. It is a pure function of the findings and the policy.

use super::kernel::IntegerUpdates;
use crate::methods::gibbs::RealMoves;

/// Every threshold of the choice. A change here changes the draws of new jobs. Costs are estimated nanoseconds.
pub struct IntegerPolicy {
    /// Joint moves per sweep for each integer under hard constraints, where single moves may all be rejected.
    pub constrained_joint_moves: usize,
    /// Otherwise there is one for about so many integers, and none for a lone integer.
    pub integers_per_joint_move: usize,
    /// What updating one integer costs beside an evaluation.
    pub update_cost: f64,
    /// Sweeps of integers alone are thinned until a draw costs about this much.
    pub draw_cost: f64,
    pub most_thin: f64,
    /// The warm-up where no NUTS sets its length.
    pub warmup_sweeps: u64,
}

pub const POLICY: IntegerPolicy = IntegerPolicy {
    constrained_joint_moves: 2,
    integers_per_joint_move: 8,
    update_cost: 50.0,
    draw_cost: 2e5,
    most_thin: 5.0,
    warmup_sweeps: 400,
};

/// All that the choice depends on. It follows from the program's text and data, with no trial.
pub struct ProgramFindings {
    pub integers: usize,
    pub reals: usize,
    pub evaluation_cost: f64,
    pub has_hard_constraints: bool,
}

pub struct IntegerChoice {
    pub updates: IntegerUpdates,
    pub reals: RealMoves,
    pub thin: u64,
    /// For users. A named method has none of its own.
    pub reason: Option<String>,
}

pub fn choose(findings: &ProgramFindings, policy: &IntegerPolicy) -> IntegerChoice {
    let ProgramFindings { integers, reals, evaluation_cost, has_hard_constraints } = *findings;
    let per_sweep = match has_hard_constraints {
        true => policy.constrained_joint_moves * integers,
        false => (integers + policy.integers_per_joint_move - 2) / policy.integers_per_joint_move,
    };
    let sweep_cost = (evaluation_cost + policy.update_cost) * integers as f64;
    let (moves, thin, remark) = match (reals, has_hard_constraints) {
        (0, _) => (RealMoves::Slice, (policy.draw_cost / sweep_cost).clamp(1.0, policy.most_thin) as u64, ""),
        (_, true) => (RealMoves::Slice, 1, ", with slice sampling for the reals, since `where` would stop NUTS short"),
        (_, false) => (RealMoves::Nuts, 1, ", with NUTS for the reals"),
    };
    let counted = if integers == 1 { "an integer".to_owned() } else { format!("{integers} integers") };
    IntegerChoice {
        updates: IntegerUpdates::WithJointMoves { per_sweep: per_sweep as u32 },
        reals: moves,
        thin,
        reason: Some(format!("the parameters include {counted}, so the method is `gibbs`{remark}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_choice_follows_the_size_the_cost_and_the_constraints() {
        for (integers, reals, evaluation_cost, has_hard_constraints, per_sweep, moves, thin, words) in [
            (1, 0, 50.0, false, 0, RealMoves::Slice, 5, "an integer"),
            (10, 0, 9_950.0, false, 2, RealMoves::Slice, 2, "10 integers"),
            (9, 2, 50.0, false, 1, RealMoves::Nuts, 1, "NUTS for the reals"),
            (9, 2, 50.0, true, 18, RealMoves::Slice, 1, "slice sampling"),
        ] {
            let choice = choose(&ProgramFindings { integers, reals, evaluation_cost, has_hard_constraints }, &POLICY);
            assert_eq!(
                (choice.updates, choice.reals, choice.thin),
                (IntegerUpdates::WithJointMoves { per_sweep }, moves, thin)
            );
            assert!(choice.reason.is_some_and(|reason| reason.contains(words)));
        }
    }
}
