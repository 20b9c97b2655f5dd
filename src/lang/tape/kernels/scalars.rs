//! Runs the instructions that compute one number at a time.

use crate::interrupt::Interrupt;
use crate::lang::graph::{Op, Primitive, Unary, is_near_zero, log_sum_exp, picked};
use crate::lang::tape::instructions::{Bytecode, Edge, Scalar, Slot};
use crate::simd;

/// With `DERIVATIVES`, it leaves the derivatives for a reverse pass too.
pub fn forward<const DERIVATIVES: bool>(
    code: &Bytecode,
    scalars: &[Scalar],
    values: &mut [f64],
    interrupt: &Interrupt,
) {
    for scalar in scalars {
        match *scalar {
            Scalar::MulAdd { out, a, b, c } => {
                values[out as usize] = values[a as usize] * values[b as usize] + values[c as usize];
            }
            Scalar::Products { out, start, pairs } => {
                let add = |sum: f64, [a, b]: &[Slot; 2]| sum + values[*a as usize] * values[*b as usize];
                values[out as usize] = code.pairs[pairs.range()].iter().fold(values[start as usize], add);
            }
            Scalar::Unary { op, out, a } => {
                let results = unary::<DERIVATIVES>(op, values[a as usize]);
                values[out as usize..][..2].copy_from_slice(&results);
            }
            Scalar::Binary { op, out, a, b } => {
                let (a, b) = (values[a as usize], values[b as usize]);
                let value = op.value(a, b);
                values[out as usize] = value;
                if DERIVATIVES {
                    values[out as usize + 1..][..2].copy_from_slice(&op.derivatives(a, b, value));
                }
            }
            Scalar::LogSumExp { out, a, b } => {
                let results = log_sum_exp_of_two(values[a as usize], values[b as usize]);
                values[out as usize..][..3].copy_from_slice(&results);
            }
            Scalar::Select { out, operands: [condition, if_true, if_false] } => {
                values[out as usize] =
                    values[if values[condition as usize] != 0.0 { if_true } else { if_false } as usize];
            }
            Scalar::Primitive { index, out, operands: [a, b, c] } => {
                let arguments = [values[a as usize], values[b as usize], values[c as usize]];
                values[out as usize] = code.primitives[usize::from(index)].value(arguments);
            }
            Scalar::General { op, has_derivatives, out, operands } => {
                let (earlier, results) = values.split_at_mut(out as usize);
                let slots = &code.lists[operands.range()];
                let derivatives = if op == Op::LogSumExp || (DERIVATIVES && has_derivatives) { slots.len() } else { 0 };
                let operand = |position: usize| earlier[slots[position] as usize];
                results[0] =
                    general(op, &code.primitives, slots.len(), operand, &mut results[1..][..derivatives], interrupt);
            }
        }
    }
}

pub fn reverse(edges: &[Edge], values: &[f64], adjoints: &mut [f64]) {
    for edge in edges.iter().rev() {
        let adjoint = adjoints[edge.from as usize];
        if adjoint != 0.0 {
            adjoints[edge.to as usize] += adjoint * values[edge.derivative as usize];
        }
    }
}

#[inline(always)]
fn unary<const DERIVATIVES: bool>(op: Unary, x: f64) -> [f64; 2] {
    let value = op.value(x);
    [value, if DERIVATIVES { op.derivative(x, value) } else { 0.0 }]
}

/// The value and both derivatives.
#[inline]
fn log_sum_exp_of_two(a: f64, b: f64) -> [f64; 3] {
    let largest = if a > b { a } else { b };
    if a == b && a.is_infinite() {
        return [a, 0.0, 0.0];
    }
    let small = (-(a - b).abs()).exp();
    let share = 1.0 / (1.0 + small);
    let [first, second] = if a > b { [share, small * share] } else { [small * share, share] };
    // The error of ln(1 + small) matters only beside a largest term near zero, and ln is quicker than ln_1p.
    [largest + if largest.abs() > 0.5 { (1.0 + small).ln() } else { small.ln_1p() }, first, second]
}

/// Any operation but a sum. `derivatives` is empty if they are not wanted, but `LogSumExp` always needs the room.
#[inline]
pub fn general(
    op: Op,
    primitives: &[&Primitive],
    count: usize,
    operand: impl Fn(usize) -> f64,
    derivatives: &mut [f64],
    interrupt: &Interrupt,
) -> f64 {
    let arguments = || std::array::from_fn(|position| if position < count { operand(position) } else { 0.0 });
    let mut set_derivatives = |compute: &dyn Fn() -> [f64; 3]| {
        if !derivatives.is_empty() {
            derivatives.iter_mut().zip(compute()).for_each(|(derivative, computed)| *derivative = computed);
        }
    };
    match op {
        Op::Unary(unary) => {
            let value = unary.value(operand(0));
            set_derivatives(&|| [unary.derivative(operand(0), value), 0.0, 0.0]);
            value
        }
        Op::Binary(binary) => {
            let value = binary.value(operand(0), operand(1));
            set_derivatives(&|| {
                let [first, second] = binary.derivatives(operand(0), operand(1), value);
                [first, second, 0.0]
            });
            value
        }
        // A special function can take a millisecond at extreme arguments, and a tape may hold millions.
        Op::Primitive(_) | Op::Derivative(..) if interrupt.is_raised() => f64::NAN,
        Op::Primitive(index) => {
            let (primitive, arguments) = (primitives[usize::from(index)], arguments());
            let value = primitive.value(arguments);
            set_derivatives(&|| primitive.derivatives(arguments, value));
            value
        }
        Op::Derivative(index, by) => {
            primitives[usize::from(index)].derivatives(arguments(), operand(count - 1))[usize::from(by)]
        }
        Op::Select => choose(Some(if operand(0) != 0.0 { 1 } else { 2 }), operand, derivatives),
        Op::Pick => choose(picked(operand(0), count - 1).map(|position| position + 1), operand, derivatives),
        Op::LogSumExp => {
            derivatives.iter_mut().enumerate().for_each(|(position, term)| *term = operand(position));
            softmax(derivatives).unwrap_or_else(|| log_sum_exp((0..count).map(&operand)))
        }
        Op::Input | Op::Integer | Op::Linear | Op::Dot | Op::Call | Op::Result => f64::NAN,
    }
}

fn choose(position: Option<usize>, operand: impl Fn(usize) -> f64, derivatives: &mut [f64]) -> f64 {
    derivatives.iter_mut().enumerate().for_each(|(other, derivative)| *derivative = f64::from(Some(other) == position));
    position.map_or(f64::NAN, operand)
}

/// Replaces the terms by their softmax, and returns their `log_sum_exp` unless that lost digits.
fn softmax(terms: &mut [f64]) -> Option<f64> {
    let largest = terms.iter().fold(f64::NEG_INFINITY, |largest, term| largest.max(*term));
    let shift = if largest.is_finite() { largest } else { 0.0 };
    if terms.len() < simd::LANES {
        terms.iter_mut().for_each(|term| *term = if *term == shift { 1.0 } else { (*term - shift).exp() });
    } else {
        terms.iter_mut().for_each(|term| *term -= shift);
        simd::exp(terms);
    }
    let total: f64 = terms.iter().sum();
    let scale = if total == 0.0 { 0.0 } else { 1.0 / total };
    terms.iter_mut().for_each(|term| *term *= scale);
    (!is_near_zero(shift, total)).then(|| shift + total.ln())
}
