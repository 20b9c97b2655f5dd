//! Each branch of the choice, on made-up findings.

use super::*;
use crate::methods::default::POLICY;

fn normal_at(mean: f64) -> Student {
    Student::new(vec![mean], Matrix::identity(1), f64::INFINITY)
}

/// A cheap target with no `init`.
fn findings(landscape: Landscape) -> TargetFindings {
    TargetFindings { dimension: 1, gradient_cost: 100.0, has_init: false, landscape }
}

/// From every state it is rejected with the chance `rejection`, so its autocorrelation time is 2 / (1 − rejection) − 1.
fn proposal(rejection: f64) -> FittedProposal {
    let rejections = vec![(1.0, rejection)];
    FittedProposal { student: normal_at(7.0), covers_tails: true, effective_share: 0.8, efficiency: 0.9, rejections }
}

fn thin_tailed(efficiency: f64) -> FittedProposal {
    FittedProposal { covers_tails: false, efficiency, ..proposal(0.1) }
}

fn one_mode(proposal: FittedProposal) -> TargetFindings {
    findings(Landscape::OneMode(Box::new(ModeFindings { proposal, squeeze: None, decision_cost: 50.0 })))
}

/// `starts` has the mean, scale and degrees of freedom of each start distribution.
#[track_caller]
fn assert_choice(findings: &TargetFindings, method: &str, starts: &[[f64; 3]], words: &str) {
    let choice = choose(findings, &POLICY);
    let found = match choice.method {
        ChosenMethod::Gibbs => "gibbs".to_owned(),
        ChosenMethod::Independent { thin, .. } => format!("independent, thin {thin}"),
        ChosenMethod::Nuts { metric: None, thin } => format!("nuts, thin {thin}"),
        ChosenMethod::Nuts { metric: Some(_), thin } => format!("nuts with a metric, thin {thin}"),
    };
    let distributions = choice.start_distributions.iter().map(|t| [t.mean[0], t.factor[(0, 0)], t.df]);
    assert_eq!((found.as_str(), &distributions.collect::<Vec<_>>()[..]), (method, starts));
    assert!(choice.reason.contains(words), "{}", choice.reason);
}

const NUTS_STARTS: [[f64; 3]; 1] = [[7.0, 1.5, f64::INFINITY]];
const INDEPENDENT_STARTS: [[f64; 3]; 1] = [[7.0, 2.0, 5.0]];

#[test]
fn no_coordinates_get_gibbs() {
    assert_choice(&findings(Landscape::NoCoordinates), "gibbs", &[], "no parameters");
}

#[test]
fn hard_constraints_get_gibbs() {
    assert_choice(&findings(Landscape::HardConstraints), "gibbs", &[], "hard constraints");
}

#[test]
fn a_large_target_gets_nuts_without_thinning() {
    let large = TargetFindings { dimension: 250, ..findings(Landscape::TooLarge) };
    assert_choice(&large, "nuts, thin 1", &[], "250 coordinates");
}

#[test]
fn no_clear_mode_gets_nuts_which_is_thinned_only_if_gradients_are_cheap() {
    let cheap = findings(Landscape::NoClearMode);
    assert_choice(&cheap, "nuts, thin 3", &[], "no clear mode");
    assert_choice(&TargetFindings { gradient_cost: 5_000.0, ..cheap }, "nuts, thin 1", &[], "no clear mode");
}

#[test]
fn several_modes_get_nuts_with_chains_spread_over_them() {
    let two = findings(Landscape::SeveralModes(vec![normal_at(-4.0), normal_at(4.0)]));
    assert_choice(&two, "nuts, thin 3", &[[-4.0, 1.0, f64::INFINITY], [4.0, 1.0, f64::INFINITY]], "2 modes");
}

#[test]
fn a_good_proposal_gets_the_independence_sampler() {
    assert_choice(&one_mode(proposal(0.02)), "independent, thin 1", &INDEPENDENT_STARTS, "accepted 98%");
}

#[test]
fn the_independence_sampler_is_thinned_until_its_draws_are_nearly_independent() {
    // With 0.75³ the autocorrelation time is 2.5, and with 0.75⁴ it is 1.9. Costly decisions favour the least thinning.
    let mode = ModeFindings { proposal: proposal(0.75), squeeze: None, decision_cost: 1e6 };
    assert_choice(&findings(Landscape::OneMode(Box::new(mode))), "independent, thin 4", &INDEPENDENT_STARTS, "of 7.0");
}

#[test]
fn a_proposal_that_mixes_slowly_is_not_sampled_with() {
    assert_choice(&one_mode(proposal(0.8)), "nuts with a metric, thin 1", &NUTS_STARTS, "time of 9.0");
}

#[test]
fn a_proposal_from_a_poor_importance_sample_is_not_sampled_with() {
    let unproven = one_mode(FittedProposal { effective_share: 0.1, ..proposal(0.1) });
    assert_choice(&unproven, "nuts with a metric, thin 1", &NUTS_STARTS, "only 10% effective");
}

#[test]
fn an_efficient_proposal_with_thin_tails_gives_nuts_its_starts_and_metric() {
    assert_choice(&one_mode(thin_tailed(0.3)), "nuts with a metric, thin 1", &NUTS_STARTS, "over 100 times");
}

#[test]
fn a_fair_proposal_gives_nuts_only_its_starts() {
    assert_choice(&one_mode(thin_tailed(0.05)), "nuts, thin 2", &NUTS_STARTS, "with starts from");
}

#[test]
fn a_poor_proposal_gives_nuts_nothing() {
    assert_choice(&one_mode(thin_tailed(0.04)), "nuts, thin 3", &[], "so the method is `nuts`");
}

#[test]
fn starts_that_the_request_gave_are_kept() {
    let two = findings(Landscape::SeveralModes(vec![normal_at(-4.0), normal_at(4.0)]));
    for (findings, method) in [
        (two, "nuts, thin 3"),
        (one_mode(proposal(0.02)), "independent, thin 1"),
        (one_mode(thin_tailed(0.9)), "nuts, thin 3"),
    ] {
        assert_choice(&TargetFindings { has_init: true, ..findings }, method, &[], "so the method is");
    }
}

#[test]
fn the_thresholds_are_the_policy_s() {
    let strict =
        Policy { independent: IndependentPolicy { longest_autocorrelation_time: 1.0, ..POLICY.independent }, ..POLICY };
    assert!(matches!(choose(&one_mode(proposal(0.02)), &strict).method, ChosenMethod::Nuts { .. }));
}
