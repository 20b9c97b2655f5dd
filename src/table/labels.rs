//! Matches two lists of labels that may be spelled differently.

use rustc_hash::FxHashMap;

use crate::phrase::{listed, quoted};

type Normaliser = fn(&str) -> String;

/// Pairs of normalisers for a wanted label and a given one, the strictest first.
const COMPARISONS: [(Normaliser, Normaliser); 7] = [
    (str::to_owned, str::to_owned),
    (without_spaces, without_spaces),
    (r_name, str::to_owned),
    (str::to_owned, r_name),
    (case_folded, case_folded),
    (|label| case_folded(&r_name(label)), case_folded),
    (case_folded, |label| case_folded(&r_name(label))),
];

/// Where each of some wanted labels is among the given ones.
pub struct LabelMatching(Vec<Option<usize>>);

impl LabelMatching {
    /// Two labels are paired only if no other unpaired label normalises to the same, so `Aa` and `aa` stay apart.
    pub fn of(wanted: &[impl AsRef<str>], given: &[impl AsRef<str>]) -> Self {
        let (mut positions, mut is_taken) = (vec![None; wanted.len()], vec![false; given.len()]);
        for (of_wanted, of_given) in COMPARISONS {
            let mut by_key: FxHashMap<String, [Vec<usize>; 2]> = FxHashMap::default();
            for at in (0..wanted.len()).filter(|at| positions[*at].is_none()) {
                by_key.entry(of_wanted(wanted[at].as_ref())).or_default()[0].push(at);
            }
            for at in (0..given.len()).filter(|at| !is_taken[*at]) {
                by_key.entry(of_given(given[at].as_ref())).or_default()[1].push(at);
            }
            for [wanted, given] in by_key.values() {
                if let ([wanted], [given]) = (&wanted[..], &given[..]) {
                    (positions[*wanted], is_taken[*given]) = (Some(*given), true);
                }
            }
        }
        Self(positions)
    }

    /// The position of each wanted label, if all of them have one.
    pub fn order(&self) -> Option<Vec<usize>> {
        self.0.iter().copied().collect()
    }

    /// The wanted labels that have no match, listed for a message.
    pub fn unmatched(&self, wanted: &[impl AsRef<str>]) -> String {
        listed(
            wanted
                .iter()
                .zip(&self.0)
                .filter(|(_, position)| position.is_none())
                .map(|(label, _)| quoted(label.as_ref())),
        )
    }
}

/// The position of each of `wanted` in `given`, if all match exactly.
pub fn exact_order(wanted: &[String], given: &[String]) -> Option<Vec<usize>> {
    let mut positions: FxHashMap<&String, usize> = given.iter().zip(0..).collect();
    wanted.iter().map(|label| positions.remove(label)).collect()
}

/// Whether the labels are 0, 1, 2… or 1, 2, 3…
pub fn counts_up<'a>(labels: impl Iterator<Item = &'a str> + Clone) -> bool {
    let from = |start: usize| labels.clone().zip(start..).all(|(label, count)| label.parse() == Ok(count));
    from(0) || from(1)
}

fn without_spaces(label: &str) -> String {
    label.replace(|letter: char| letter.is_whitespace() || letter == '_', "")
}

/// Without case or spaces. pandas writes the label `1` as `1.0` once its column has had a gap.
fn case_folded(label: &str) -> String {
    label.parse::<f64>().map_or_else(|_| without_spaces(label).to_lowercase(), |number| number.to_string())
}

/// The name that R's `read.csv` and `data.frame` make of a column's label: `2+ cars` is `X2..cars`.
fn r_name(label: &str) -> String {
    const RESERVED: [&str; 9] = ["NA", "NULL", "TRUE", "FALSE", "NaN", "Inf", "in", "next", "break"];
    let starts_well = match label.strip_prefix('.') {
        Some(rest) => !rest.starts_with(|letter: char| letter.is_ascii_digit()),
        None => label.starts_with(char::is_alphabetic),
    };
    let name = label.replace(|letter: char| !letter.is_alphanumeric() && letter != '_', ".");
    format!("{}{name}{}", if starts_well { "" } else { "X" }, if RESERVED.contains(&label) { "." } else { "" })
}
