//! Finds the shape of a random draw whose arguments are not known yet, by drawing at placeholder arguments.

use rustc_hash::FxHashMap;

use super::Interpreter;
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::library::Builtin;
use crate::lang::value::Value;

/// A placeholder's element, from its row, its column and the number of columns.
type Pattern = fn(usize, usize, usize) -> f64;

/// One of these is valid for each kind of argument: scales, matrices, simplexes, probabilities, cut points, degrees of
/// freedom and bounds. An identity matrix is also a correlation matrix, a Cholesky factor and a transition matrix.
const PATTERNS: [Pattern; 8] = [
    |_, _, _| 1.0,
    |row, column, _| f64::from(row == column),
    |_, _, columns| 1.0 / columns as f64,
    |_, _, _| 0.5,
    |_, column, _| (column + 1) as f64,
    |_, _, _| 0.0,
    |_, _, _| 1e15,
    |_, _, _| -1e15,
];

fn filled(shape: &[usize], pattern: Pattern) -> Value {
    let mut extents = shape.iter().rev().copied();
    let (columns, rows) = (extents.next().unwrap_or(1), extents.next().unwrap_or(1));
    let element = |at: usize| Real::from(pattern(at / columns % rows, at % columns, columns));
    Value::shaped(shape, (0..shape.iter().product()).map(element).collect())
}

impl Interpreter<'_> {
    /// Tries every combination of patterns for the arguments that are not known, in place of their values in `tried`.
    /// If none will do, the known arguments or the sizes are at fault.
    pub(super) fn draw_at_placeholders(
        &mut self,
        builtin: Builtin,
        arguments: &[Value],
        tried: &mut [Value],
        first: EvalError,
    ) -> EvalResult<Value> {
        let is_unknown = |at: &usize| arguments[*at].elements().iter().any(|element| !element.is_known());
        let unknown: Vec<usize> = (0..arguments.len()).filter(is_unknown).collect();
        let size: usize = arguments.iter().map(|argument| argument.elements().len()).sum();
        let combinations = PATTERNS.len().pow(unknown.len() as u32);
        let patterns = |number: usize| {
            (0..unknown.len() as u32).map(move |location| number / PATTERNS.len().pow(location) % PATTERNS.len())
        };
        // The likeliest patterns come first for all arguments at once.
        let mut numbers: Vec<usize> = (0..combinations).collect();
        numbers.sort_by_key(|number| patterns(*number).max());
        let mut failures = Vec::new();
        for number in numbers {
            self.spend(size)?;
            for (&at, pattern) in unknown.iter().zip(patterns(number)) {
                tried[at] = filled(arguments[at].shape(), PATTERNS[pattern]);
            }
            match builtin.call(self, tried) {
                Ok(drawn) => return Ok(drawn),
                Err(error) => failures.push(error),
            }
        }
        // A mismatch of sizes may show only once the values pass.
        // Otherwise the commonest error is the one that no placeholder caused.
        let mut counts = FxHashMap::<String, usize>::default();
        let detail = |error: &EvalError| error.clone().into_fault().detail.clone();
        failures.iter().for_each(|error| *counts.entry(detail(error)).or_default() += 1);
        let rank = |error: &EvalError| (matches!(error, EvalError::Fatal(_)), counts[&detail(error)]);
        Err(failures.into_iter().max_by_key(rank).unwrap_or(first))
    }
}
