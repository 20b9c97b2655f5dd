use super::*;
use crate::draws::{NamedDraws, from_json};

const OF_ANY_VARIABLE: [PlotKind; 8] = [
    PlotKind::Trace,
    PlotKind::Autocorrelation,
    PlotKind::Histogram,
    PlotKind::RunningMean,
    PlotKind::Rank,
    PlotKind::Evolution,
    PlotKind::Pairs,
    PlotKind::Forest,
];

fn rendered(name: &str, chains: Vec<Vec<f64>>, kind: PlotKind) -> String {
    let draws = from_json(&NamedDraws::from([(name.into(), chains)])).unwrap();
    render(&draws, kind, &SeriesQuery::default(), &Interrupt::default()).unwrap()
}

#[test]
fn a_name_full_of_markup_stays_text() {
    let chains = vec![(0..100).map(|draw| f64::from(draw % 7)).collect(); 2];
    for kind in OF_ANY_VARIABLE.into_iter().chain([PlotKind::Shares]) {
        let svg = rendered("<script>&\u{1}", chains.clone(), kind);
        assert!(
            svg.contains("&lt;script&gt;&amp;\u{fffd}") && !svg.contains("<script") && !svg.contains('\u{1}'),
            "{kind:?}"
        );
        assert!(svg.trim_end().ends_with("</svg>"));
    }
}

#[test]
fn any_draws_give_a_picture() {
    for values in
        [vec![1.5], vec![2.0; 60], vec![f64::NAN; 9], vec![f64::MIN, f64::MAX, f64::INFINITY], vec![0.0, 5e-324]]
    {
        for kind in OF_ANY_VARIABLE {
            let svg = rendered("x", vec![values.clone(); 9], kind);
            assert!(svg.contains("<text") && !svg.contains("NaN") && !svg.contains("inf"), "{kind:?} of {values:?}");
        }
    }
}

#[test]
fn a_trace_puts_high_draws_high() {
    let svg = rendered("x", vec![vec![0.5, 2.5, 1.5]], PlotKind::Trace);
    let line = svg.lines().find(|line| line.contains("#0072B2")).unwrap();
    let points = line.split("points=\"").nth(1).unwrap().trim_end_matches([' ', '"', '/', '>']);
    let depths: Vec<i32> = points.split(' ').map(|point| point.split_once(',').unwrap().1.parse().unwrap()).collect();
    assert!(depths[1] < depths[0] && (depths[0] + depths[1] - 2 * depths[2]).abs() <= 2, "{depths:?}");
}

#[test]
fn a_plot_of_many_variables_says_how_many_it_shows() {
    let named: NamedDraws = (1..=40).map(|index| (format!("x[{index}]"), vec![vec![0.5, 1.0]])).collect();
    let svg = render(&from_json(&named).unwrap(), PlotKind::Forest, &SeriesQuery::default(), &Interrupt::default());
    assert!(svg.unwrap().contains("the first 30 of 40 variables"));
}
