use serde_json::json;

use super::*;
use crate::targets::EffectCurvature;
use crate::testing::{plan, setup};

/// A chain that entered such a place would stay, since its scores could grow without bound.
#[test]
fn no_scale_is_so_small_that_a_large_score_costs_a_chain_nothing() {
    let log_density = "std_normal_lpdf(tau) + normal_lpdf(x | 4, tau)";
    let parameters = json!({"tau": "real<lower=0>", "x": "vector[2]"});
    let plan = plan(&json!({"target": {"type": "density", "parameters": parameters, "log_density": log_density}}));
    let problem = ContinuousProblem::new(&setup(&plan.unwrap(), None)).unwrap();
    let (original, hierarchy) = (problem.target.clone(), problem.hierarchy().unwrap());
    let target = Arc::new(Recentred { curvatures: vec![EffectCurvature::default(); 2], original, hierarchy });
    let mut density = problem.with_recentred(target, Vec::new()).chain_density(&Interrupt::default());
    for log_tau in -80..0 {
        let [near, far] = [0.0, 20.0].map(|score| density.gradient(&[log_tau.into(), score, 0.0], &mut [0.0; 3]));
        // Without rounding, a score of 20 costs 200.
        assert!(far <= near - 180.0 && (near.is_finite() || log_tau < -34), "{near} and {far} at {log_tau}");
    }
}
