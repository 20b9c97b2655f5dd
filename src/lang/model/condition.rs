//! The `where` of a `density` target: a hard constraint.

use crate::lang::code::{ExprKind, Expression};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::{Binary, Real};
use crate::lang::run::Interpreter;

/// Rejects the point unless `condition` is true.
pub fn require(run: &mut Interpreter, condition: &Expression) -> EvalResult<()> {
    let value = run.scalar(condition)?;
    let size = run.graph.abs(value);
    // A comparison is 1 or 0 already. Any other number is true if it is neither zero nor NaN.
    let holds = if is_truth(condition) { value } else { run.graph.less(0.0, size) };
    run.require(holds, &|| "`where` is false.".into()).map_err(|error| run.locate(error, condition.location))
}

fn is_truth(expression: &Expression) -> bool {
    match expression.kind {
        ExprKind::Arithmetic(binary, _) => binary.is_truth(),
        _ => matches!(expression.kind, ExprKind::And(_) | ExprKind::Or(_)),
    }
}

/// How far a condition is from true: 0 if it holds, the gap of a comparison that fails, and otherwise 1.
pub fn violation(run: &mut Interpreter, condition: &Expression) -> f64 {
    let mut number = |expression| run.scalar(expression).map_or(f64::NAN, Real::number);
    let gap = match &condition.kind {
        ExprKind::Arithmetic(binary, sides) if binary.is_truth() && *binary != Binary::NotEqual => {
            let (left, right) = (number(&sides[0]), number(&sides[1]));
            if binary.value(left, right) != 0.0 { 0.0 } else { (left - right).abs() + f64::MIN_POSITIVE }
        }
        ExprKind::And(sides) => violation(run, &sides[0]) + violation(run, &sides[1]),
        ExprKind::Or(sides) => violation(run, &sides[0]).min(violation(run, &sides[1])),
        _ => 1.0 - f64::from(number(condition).abs() > 0.0),
    };
    if gap.is_finite() { gap } else { 1.0 }
}
