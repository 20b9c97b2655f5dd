use std::sync::Arc;

use super::testing::{Verdict, diagnose};
use super::*;
use crate::draws::{ChainDraws, Chunk, Draws, NamedDraws, from_json};
use crate::interrupt::Interrupt;
use crate::variables::{Layout, Role, Variable};

/// Autoregressions on Park and Miller's generator, which R can reproduce bit for bit.
fn autoregressions(chains: usize, length: usize, coefficient: f64, transform: fn(f64) -> f64) -> Vec<Vec<f64>> {
    let mut seed = 1_u64;
    let mut walk = |_| {
        let mut x = 0.0;
        let step = |_| {
            seed = seed * 16_807 % 2_147_483_647;
            x = coefficient * x + (seed as f64 / 2_147_483_647.0 - 0.5);
            transform(x)
        };
        (0..length).map(step).collect()
    };
    (0..chains).map(&mut walk).collect()
}

fn draws_of(variables: &[Vec<Vec<f64>>]) -> Draws {
    from_json(&["x", "y"].map(String::from).into_iter().zip(variables.to_vec()).collect::<NamedDraws>()).unwrap()
}

fn diagnosed(variables: &[Vec<Vec<f64>>]) -> Diagnostics {
    let draws = draws_of(variables);
    diagnose(&draws, &draws.select(None).unwrap(), &SamplerFacts::of_draws(&draws), &Interrupt::default()).unwrap()
}

fn lines(chains: Vec<Vec<f64>>, kind: SeriesKind, query: SeriesQuery) -> Vec<Vec<(f64, f64)>> {
    let found = series(&draws_of(&[chains]), kind, &query, &Interrupt::default()).unwrap();
    found.series.iter().map(|line| line.points().collect()).collect()
}

#[test]
fn figures_are_those_of_posterior() {
    // From R's posterior 1.4.0: rhat, ess_bulk, ess_tail, ess_mean, mcse_mean and the 95% quantile.
    let cases = [
        (
            autoregressions(4, 1000, 0.5, |x| x),
            [1.00272933e+00, 1.39332957e+03, 2.18450145e+03, 1.44534339e+03, 8.64903088e-03, 5.37460895e-01],
        ),
        (
            autoregressions(3, 333, -0.9, |x| x),
            [1.00010957e+00, 2.98626630e+03, 3.26150424e+02, 2.98626630e+03, 1.07846961e-02, 9.81455480e-01],
        ),
        (
            autoregressions(1, 9, 0.0, |x| x),
            [8.94424691e-01, 4.00000000e+00, 4.00000000e+00, 4.00000000e+00, 1.47018484e-01, 2.25081756e-01],
        ),
        (
            autoregressions(2, 12_001, 1.0, |x| x),
            [2.07277625e+00, 2.69069746e+00, 1.18107034e+01, 2.82670804e+00, 7.08130200e+00, 1.90886483e+01],
        ),
        (
            autoregressions(4, 30_000, 0.95, |x| 1.0 / x / x / x),
            [1.00026943e+00, 1.84943784e+04, 6.66650655e+04, 1.20016005e+05, 1.75725275e+10, 6.09331394e+02],
        ),
        (
            autoregressions(4, 501, 0.8, |x| (4.0 * x).floor()),
            [1.01552340e+00, 2.13846500e+02, 6.16675418e+02, 2.11646503e+02, 1.31313992e-01, 3.00000000e+00],
        ),
        (
            autoregressions(4, 500, 0.8, |x| f64::from(x > 0.2)),
            [1.01290960e+00, 2.79606852e+02, f64::NAN, 2.79606852e+02, 2.84551985e-02, 1.00000000e+00],
        ),
        (
            autoregressions(4, 501, 0.8, |x| f64::from(x > 1.0)),
            [1.00533601e+00, 6.16675418e+02, 6.16675418e+02, 6.16675418e+02, 4.72775360e-03, 0.00000000e+00],
        ),
    ];
    for (case, (chains, expected)) in cases.into_iter().enumerate() {
        let summary = diagnosed(&[chains]).variables.remove(0);
        let found =
            [summary.rhat, summary.ess_bulk, summary.ess_tail, summary.ess_mean, summary.mcse_mean, summary.q95];
        for (found, expected) in found.into_iter().zip(expected) {
            let agrees = found.map_or(expected.is_nan(), |found| (found - expected).abs() <= 1e-7 * expected.abs());
            assert!(agrees, "case {case}: {found:?} is not {expected}");
        }
    }
}

#[test]
fn the_scale_of_a_variable_changes_no_ess() {
    let summary = |transform| diagnosed(&[autoregressions(4, 200, 0.5, transform)]).variables.remove(0);
    let plain = summary(|x| x);
    for (scaled, scale) in [(summary(|x| x * 1e-300), 1e-300), (summary(|x| x * 1e308), 1e308)] {
        assert!((scaled.ess_mean.unwrap() / plain.ess_mean.unwrap() - 1.0).abs() < 1e-9);
        assert!((scaled.sd.unwrap() / scale / plain.sd.unwrap() - 1.0).abs() < 1e-9);
        assert_eq!(scaled.ess_bulk, plain.ess_bulk);
    }
}

#[test]
fn any_serious_symptom_fails_the_verdict() {
    let good = autoregressions(4, 1000, 0.2, |x| x);
    let with = |change: fn(&mut Vec<Vec<f64>>)| {
        let mut chains = good.clone();
        change(&mut chains);
        chains
    };
    let apart = (0..4).map(|chain| vec![f64::from(chain) + 0.1; 1000]).collect();
    for (variables, status, advice) in [
        (vec![good.clone(), vec![vec![0.1; 1000]; 4]], Verdict::Converged, ""),
        (vec![vec![vec![0.1; 1000]; 4]], Verdict::NotConverged, "The chains never moved"),
        (vec![good.clone(), apart], Verdict::NotConverged, "stuck on different values of `y`"),
        (vec![with(|chains| chains[1].fill(0.0))], Verdict::NotConverged, "Chain 2 never moved"),
        (vec![with(|chains| chains[0][7] = f64::INFINITY)], Verdict::NotConverged, "`x` are not finite"),
        (vec![with(|chains| chains[3].iter_mut().for_each(|x| *x *= 3.0))], Verdict::NotConverged, "R-hat is"),
        (
            vec![good.clone(), autoregressions(4, 1000, 0.9, |x| x)],
            Verdict::NotConverged,
            "for `y`; it should be at least 400",
        ),
        (vec![autoregressions(4, 49, 0.0, |x| x)], Verdict::TooFewDraws, "`draws`"),
    ] {
        let found = diagnosed(&variables);
        assert!(found.status == status && found.advice.concat().contains(advice), "{advice}: {:?}", found.advice);
    }
}

#[test]
fn the_verdict_uses_the_samplers_counts() {
    let status = |chains, facts: SamplerFacts| {
        diagnose(&draws_of(&[chains]), &[0], &facts, &Interrupt::default()).unwrap().status
    };
    let (good, still) = (|| autoregressions(4, 1000, 0.2, |x| x), || vec![vec![1.0; 100]; 2]);
    assert_eq!(status(good(), SamplerFacts { divergences: 1, ..SamplerFacts::default() }), Verdict::NotConverged);
    assert_eq!(status(good(), SamplerFacts { max_depth_hits: 999, ..SamplerFacts::default() }), Verdict::Converged);
    assert_eq!(
        status(good(), SamplerFacts { is_optimisation: true, ..SamplerFacts::default() }),
        Verdict::NotApplicable
    );
    assert_eq!(status(still(), SamplerFacts::default()), Verdict::NotConverged);
    assert_eq!(
        status(still(), SamplerFacts { has_one_state: true, stuck_chains: vec![1, 2], ..SamplerFacts::default() }),
        Verdict::Converged
    );
}

#[test]
fn the_stop_rule_exempts_only_constants_and_tied_tails() {
    let passes = |variables: &[Vec<Vec<f64>>], ess| {
        let (draws, rule) = (draws_of(variables), StopRule::new(Some(ess), None).unwrap());
        let worst_of_each = (0..variables.len()).map(|column| rule.check(&draws, column, &mut Scratch::default()));
        rule.passes(
            worst_of_each.fold(WorstStatistics::default(), WorstStatistics::merge),
            &draws,
            &SamplerFacts::default(),
        )
    };
    let (flags, constant) = (autoregressions(4, 1000, 0.0, |x| f64::from(x > 0.0)), vec![vec![2.0; 1000]; 4]);
    assert!(passes(&[flags.clone(), constant.clone()], 2000.0));
    assert!(!passes(std::slice::from_ref(&flags), 8000.0));
    assert!(!passes(&[constant], 1.0));
    assert!(!passes(&[flags, autoregressions(4, 1000, 0.0, f64::ln)], 1.0));
}

#[test]
fn short_chains_and_extreme_values_cause_no_panic() {
    let odd = [0.0, -0.0, 1.0, f64::MAX, f64::MIN, 5e-324, f64::NAN, f64::INFINITY];
    let kinds = ["trace", "autocorrelation", "histogram", "running_mean", "rank", "evolution"];
    for (length, chains, distinct) in
        (0..14).flat_map(|length| (0..3).flat_map(move |chains| (1..9).map(move |n| (length, chains, n))))
    {
        let layout = Arc::new(Layout::new([Variable::real("x", &[], Role::Parameter)]).unwrap());
        let stored = autoregressions(chains, length, 0.0, |x| x + 0.5).into_iter().enumerate().map(|(chain, picks)| {
            let values: Vec<f64> = picks.iter().map(|pick| odd[(pick * f64::from(distinct)) as usize]).collect();
            let mut stored = ChainDraws::default();
            stored.push(Chunk::from_rows(&values, 1));
            (chain + 1, stored)
        });
        let draws = Draws::new(layout, stored);
        assert_eq!(
            diagnose(&draws, &[0], &SamplerFacts::default(), &Interrupt::default()).unwrap().status,
            Verdict::TooFewDraws
        );
        for kind in kinds.map(|kind| serde_json::from_value(kind.into()).unwrap()) {
            let found = series(&draws, kind, &SeriesQuery::default(), &Interrupt::default()).unwrap();
            assert!(
                found.series.iter().all(|line| line.x.len() == line.y.len() && line.x.iter().all(|x| x.is_finite())),
                "{found:?}"
            );
        }
    }
}

#[test]
fn a_reduced_trace_keeps_its_spikes() {
    let mut chains = autoregressions(1, 10_000, 0.5, |x| x);
    (chains[0][1234], chains[0][1235]) = (50.0, -50.0);
    let trace = lines(
        chains,
        SeriesKind::Trace,
        SeriesQuery { points: Some(20), discard: Some(100), ..SeriesQuery::default() },
    );
    assert!(trace[0].len() <= 20 && trace[0].contains(&(1235.0, 50.0)) && trace[0].contains(&(1236.0, -50.0)));
}

#[test]
fn autocorrelation_is_the_plain_sum_at_short_and_long_lags() {
    let chain = autoregressions(1, 700, 0.9, |x| x).remove(0);
    let mean = chain.iter().sum::<f64>() / 700.0;
    let product = |lag: usize| chain.iter().zip(&chain[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>();
    let found = lines(
        vec![chain.clone()],
        SeriesKind::Autocorrelation,
        SeriesQuery { lags: Some(5000), ..SeriesQuery::default() },
    );
    assert_eq!(found[0].len(), 700);
    assert!(found[0].iter().all(|(lag, value)| (value - product(*lag as usize) / product(0)).abs() < 1e-12));
}

#[test]
fn small_series_have_their_exact_values() {
    let of = |kind, query| lines(vec![vec![1.0, 1.0, 3.0, 1.0], vec![3.0, 3.0, 3.0, 3.0]], kind, query);
    let (plain, halves) = (SeriesQuery::default, || SeriesQuery { points: Some(2), ..SeriesQuery::default() });
    assert_eq!(of(SeriesKind::Histogram, plain())[0], [(1.0, 0.75), (2.0, 0.0), (3.0, 0.25)]);
    assert_eq!(of(SeriesKind::RunningMean, halves())[0], [(2.0, 1.0), (4.0, 1.5)]);
    assert_eq!(of(SeriesKind::Shares, halves()), [[(2.0, 0.5), (4.0, 0.375)], [(2.0, 0.5), (4.0, 0.625)]]);
    assert_eq!(
        of(SeriesKind::Rank, SeriesQuery { bins: Some(2), ..plain() }),
        [[(2.0, 3.2), (6.0, 0.8)], [(2.0, 0.8), (6.0, 3.2)]]
    );
    let fault = series(&draws_of(&[vec![vec![1.0]]]), SeriesKind::Rank, &halves(), &Interrupt::default()).unwrap_err();
    assert_eq!(fault.pointer, "/points");
}

#[test]
fn frequencies_count_whole_states() {
    let draws =
        draws_of(&[vec![vec![0.0, 1.0, 1.0], vec![1.0, 0.0, -1.0]], vec![vec![1.0, 0.0, 0.0], vec![0.0, 1.0, 1.0]]]);
    let query = FrequenciesQuery { limit: Some(2), ..FrequenciesQuery::default() };
    let found = frequencies(&draws, &query, &[], &Interrupt::default()).unwrap();
    let rows: Vec<_> = found.rows.iter().map(|row| (row.value.clone(), row.count)).collect();
    assert_eq!((found.total, found.distinct, rows), (6, 3, vec![(vec![1, 0], 3), (vec![0, 1], 2)]));
    assert!(frequencies(&draws_of(&[vec![vec![0.5]]]), &query, &[], &Interrupt::default()).is_err());
}
