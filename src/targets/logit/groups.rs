//! Packs a design into columns for the likelihood.
//!
//! A row's log probability is −log(1 + Σ exp(d)), over the differences d between the utility of each unchosen
//! alternative and that of the chosen one. Rows with the same choice and availability share a shape, in which most
//! parameters are absent or have one coefficient in all rows, and so cost nothing per row. Equal rows are stored once.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::design::{Design, check_size};
use crate::fault::Result;
use crate::heap::check_room_for;
use crate::interrupt::Interrupt;
use crate::simd::{Aligned, LANES};

/// Rows of one shape that all count `weight` times.
pub struct RowGroup {
    pub rows: usize,
    pub weight: f64,
    pub unchosen: Vec<UtilityDifference>,
    /// The differences' varying columns in turn, each padded to whole blocks by repeating its last row.
    pub values: Aligned,
}

/// An unchosen alternative's utility minus the chosen one's.
#[derive(Default)]
pub struct UtilityDifference {
    /// The part with no parameter, if it is the same in all rows.
    pub offset: f64,
    /// Parameters with one coefficient in all rows.
    pub fixed: Vec<(usize, f64)>,
    /// Parameters with a column each. `None` is the part with no parameter.
    pub varying: Vec<Option<usize>>,
}

impl RowGroup {
    #[inline]
    pub fn blocks(&self) -> usize {
        self.rows.div_ceil(LANES)
    }
}

/// The terms of each utility difference, in the order of a row's values.
type Shape = Vec<Vec<usize>>;

pub fn pack(design: &Design, chosen: &[usize], interrupt: &Interrupt) -> Result<Vec<RowGroup>> {
    let mut by_shape: BTreeMap<Shape, Vec<u64>> = BTreeMap::new();
    let mut size = 0;
    for (pattern, rows) in patterns(design, chosen) {
        interrupt.check()?;
        let Some((&choice, unchosen)) = pattern.split_first().filter(|(_, unchosen)| !unchosen.is_empty()) else {
            continue;
        };
        let shape = shape(design, choice, unchosen, rows.len());
        size += rows.len() * width(&shape);
        check_size(size)?;
        check_room_for(2 * rows.len() * width(&shape))?;
        let values = differences(design, choice, unchosen, &shape, &rows);
        by_shape.entry(shape).or_default().extend(values);
    }
    let mut groups = Vec::new();
    for (shape, values) in by_shape {
        interrupt.check()?;
        // Each row is counted in a map, listed, and copied into its group.
        check_room_for(values.len() + 7 * (values.len() / width(&shape)))?;
        let mut counts: IndexMap<&[u64], usize, FxBuildHasher> =
            IndexMap::with_capacity_and_hasher(values.len() / width(&shape), FxBuildHasher);
        values.chunks(width(&shape)).for_each(|row| *counts.entry(row).or_default() += 1);
        // A weight per group lets the likelihood take one logarithm of many rows' product, so counts are split in
        // powers of 2.
        for power in 0..=counts.values().max().map_or(0, |most| most.ilog2()) {
            let rows: Vec<&[u64]> =
                counts.iter().filter(|(_, count)| *count >> power & 1 == 1).map(|(row, _)| *row).collect();
            groups.extend((!rows.is_empty()).then(|| group(&shape, &rows, (1u64 << power) as f64, design.parameters)));
        }
    }
    Ok(groups)
}

/// The rows of each pattern: the chosen alternative, then the other available ones.
fn patterns(design: &Design, chosen: &[usize]) -> IndexMap<Vec<usize>, Vec<usize>, FxBuildHasher> {
    let mut patterns: IndexMap<Vec<usize>, Vec<usize>, FxBuildHasher> = IndexMap::default();
    let mut pattern = Vec::new();
    for (row, &choice) in chosen.iter().enumerate() {
        pattern.clear();
        pattern.push(choice);
        pattern.extend(
            (0..design.alternatives.len())
                .filter(|&other| other != choice && design.alternatives[other].available[row]),
        );
        match patterns.get_mut(&pattern) {
            Some(rows) => rows.push(row),
            None => drop(patterns.insert(pattern.clone(), vec![row])),
        }
    }
    patterns
}

/// A shape has only the terms that appear. A rare pattern would be mostly padding, so it shares a shape with every
/// term.
fn shape(design: &Design, choice: usize, unchosen: &[usize], rows: usize) -> Shape {
    let terms_of = |&other: &usize| {
        let appearing = [choice, other]
            .into_iter()
            .flat_map(|alternative| design.alternatives[alternative].terms.iter().map(|term| term.0));
        let mut terms: Vec<usize> = appearing.chain([design.parameters]).collect();
        terms.sort_unstable();
        terms.dedup();
        terms
    };
    let sparse: Shape = unchosen.iter().map(terms_of).collect();
    let is_rare =
        rows < 4 * LANES && width(&sparse) * (rows + 2 * LANES) > unchosen.len() * (design.parameters + 1) * rows;
    if is_rare { vec![(0..=design.parameters).collect(); unchosen.len()] } else { sparse }
}

fn width(shape: &Shape) -> usize {
    shape.iter().map(Vec::len).sum()
}

/// The bits of the rows' values, row after row.
fn differences(design: &Design, choice: usize, unchosen: &[usize], shape: &Shape, rows: &[usize]) -> Vec<u64> {
    let coefficients = |alternative: usize, term: usize| {
        design.alternatives[alternative].terms.iter().find(|known| known.0 == term).map(|known| known.1.as_slice())
    };
    let sides = unchosen.iter().zip(shape).flat_map(|(&other, terms)| {
        terms.iter().map(move |&term| (coefficients(other, term), coefficients(choice, term)))
    });
    let sides: Vec<_> = sides.collect();
    let mut values = Vec::with_capacity(rows.len() * sides.len());
    for &row in rows {
        let at = |side: Option<&[f64]>| side.map_or(0.0, |column| column[row]);
        // Adding 0 turns −0 into 0, so that equal rows have equal bits.
        values.extend(sides.iter().map(|&(other, chosen)| (at(other) - at(chosen) + 0.0).to_bits()));
    }
    values
}

fn group(shape: &Shape, rows: &[&[u64]], weight: f64, parameters: usize) -> RowGroup {
    let (mut unchosen, mut values, mut column) = (Vec::new(), Vec::new(), 0);
    for terms in shape {
        let mut other = UtilityDifference::default();
        for &term in terms {
            let (first, parameter) = (f64::from_bits(rows[0][column]), (term < parameters).then_some(term));
            if rows.iter().any(|row| row[column] != rows[0][column]) {
                other.varying.push(parameter);
                values.extend(
                    (0..rows.len().next_multiple_of(LANES))
                        .map(|row| f64::from_bits(rows[row.min(rows.len() - 1)][column])),
                );
            } else if let Some(parameter) = parameter {
                other.fixed.extend((first != 0.0).then_some((parameter, first)));
            } else {
                other.offset = first;
            }
            column += 1;
        }
        unchosen.push(other);
    }
    RowGroup { rows: rows.len(), weight, unchosen, values: Aligned::from(values.as_slice()) }
}

/// The mean size of each parameter's coefficient, where it appears.
pub fn coefficient_sizes(groups: &[RowGroup], parameters: usize) -> Vec<f64> {
    let mut totals = vec![(0.0, 0); parameters];
    for group in groups {
        let varying =
            group.unchosen.iter().flat_map(|other| &other.varying).zip(group.values.chunks(group.blocks() * LANES));
        let varying = varying.filter_map(|(parameter, column)| {
            Some(((*parameter)?, column[..group.rows].iter().map(|value| value.abs()).sum::<f64>()))
        });
        let fixed = group
            .unchosen
            .iter()
            .flat_map(|other| &other.fixed)
            .map(|&(parameter, value)| (parameter, value.abs() * group.rows as f64));
        for (parameter, total) in varying.chain(fixed) {
            totals[parameter] = (totals[parameter].0 + total, totals[parameter].1 + group.rows);
        }
    }
    totals.into_iter().map(|(total, count)| total / count.max(1) as f64).collect()
}
