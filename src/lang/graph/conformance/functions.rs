//! One case for each operation of a graph, and the primitives and the operation that the tests use.

use std::sync::Arc;

use super::{Compile, TestDensity, try_executor};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Executor, Graph, Operation, OperationInstance, Primitive, Real, Unary};

pub static SINE: Primitive = Primitive::unary("sin", f64::sin, |x, _| x.cos()).within(-1.0, 1.0);
static CUBE: Primitive = Primitive::unary("cube", |x| x * x * x, |x, _| 3.0 * x * x).with_columns(cubes);
static WAVE: Primitive = Primitive::binary("wave", |a, b| a * b.sin(), |a, b, _| [b.sin(), a * b.cos()]);
pub static BLEND: Primitive = Primitive::ternary(
    "blend",
    |a, b, c| (a * b).cos() + c,
    |a, b, _, _| [-b * (a * b).sin(), -a * (a * b).sin(), 1.0],
);

fn cubes(arguments: &[f64], values: &mut [f64], derivatives: Option<&mut [f64]>) {
    values.iter_mut().zip(arguments).for_each(|(value, x)| *value = x * x * x);
    derivatives.into_iter().flatten().zip(arguments).for_each(|(derivative, x)| *derivative = 3.0 * x * x);
}

/// The sum and the product of two numbers.
pub struct SumAndProduct;

impl Operation for SumAndProduct {
    fn name(&self) -> &'static str {
        "sum and product"
    }

    fn outputs(&self) -> usize {
        2
    }

    fn cost(&self) -> usize {
        1
    }

    fn instantiate(&self, _: &Interrupt) -> Box<dyn OperationInstance> {
        Box::new(Self)
    }
}

impl OperationInstance for SumAndProduct {
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], _: bool) {
        outputs.copy_from_slice(&[inputs[0] + inputs[1], inputs[0] * inputs[1]]);
    }

    fn reverse(&mut self, inputs: &[f64], _: &[f64], from: &[f64], to: &mut [f64]) {
        to[0] += from[0] + from[1] * inputs[1];
        to[1] += from[0] + from[1] * inputs[0];
    }
}

const UNARIES: [Unary; 10] = {
    use Unary::*;
    [Square, Sqrt, Exp, Log, Log1p, Log1pExp, InvLogit, Abs, Floor, Trunc]
};
const BINARIES: [Binary; 13] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Pow, Min, Max, Less, LessEqual, Equal, NotEqual, And, Or]
};
const ARGUMENTS: [f64; 11] = [0.0, -0.0, 1.0, -1.0, 0.3, 2.0, -3.7, 40.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
/// Where every case is finite.
const ORDINARY: [f64; 3] = [0.6, 1.3, 0.8];
const CALL: &str = "call";

type Function = Box<dyn Fn(&mut Graph, &[Real]) -> Real>;

/// Each with its name, and how many of its three arguments it reads.
fn cases() -> Vec<(String, usize, Function)> {
    let mut cases: Vec<(String, usize, Function)> = Vec::new();
    for op in UNARIES {
        cases.push((format!("{op:?}"), 1, Box::new(move |graph, x| graph.unary(op, x[0]))));
    }
    for op in BINARIES {
        cases.push((format!("{op:?}"), 2, Box::new(move |graph, x| graph.binary(op, x[0], x[1]))));
    }
    for primitive in [&SINE, &CUBE, &WAVE, &BLEND] {
        let arity = primitive.arity();
        cases.push((primitive.name.into(), arity, Box::new(move |graph, x| graph.apply(primitive, &x[..arity]))));
    }
    let mut add = |name: &str, arity: usize, function: fn(&mut Graph, &[Real]) -> Real| {
        cases.push((name.into(), arity, Box::new(function)));
    };
    add("linear", 2, |graph, x| graph.linear(0.5, [(2.0, x[0]), (-3.0, x[1])]));
    add("dot", 3, |graph, x| graph.dot(&x[..2], &x[1..]));
    add("log_sum_exp of 2", 2, |graph, x| graph.log_sum_exp(&x[..2]));
    add("log_sum_exp of 3", 3, |graph, x| graph.log_sum_exp(x));
    add("log_sum_exp of 9", 3, |graph, x| graph.log_sum_exp(&x.repeat(3)));
    add("select", 3, |graph, x| graph.select(x[0], x[1], x[2]));
    add("pick", 3, |graph, x| graph.pick(x[0], &x[1..]));
    add("derivative", 2, |graph, x| {
        let value = graph.apply(&WAVE, &x[..2]);
        graph.tangents(&[(x[1], Real::ONE)], &[value])[0]
    });
    add(CALL, 2, |graph, x| {
        let outputs = graph.operate(Arc::new(SumAndProduct), &x[..2]);
        graph.sub(outputs[0], outputs[1])
    });
    cases
}

/// Calls `test` with the executor of each case, its density, a point and a name, for each combination of `ARGUMENTS`.
///
/// A case is tried alone, and in a sum of enough rows to make a column. The arguments go to the last row.
pub fn at_each_argument<E: Executor>(compile: Compile<E>, test: impl Fn(&mut E, &dyn TestDensity, &[f64], &str)) {
    for (name, arity, function) in cases() {
        let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
            let terms: Vec<Real> = reals.chunks(ORDINARY.len()).map(|row| function(graph, row)).collect();
            graph.sum(&terms)
        };
        for rows in [1, 35] {
            let mut point = ORDINARY.repeat(rows);
            let Some(mut executor) = try_executor(compile, &density, &point, &[]) else {
                assert_eq!(name, CALL, "only a call may be declined");
                continue;
            };
            let last_row = point.len() - ORDINARY.len();
            for combination in 0..ARGUMENTS.len().pow(arity as u32) {
                for (position, argument) in point[last_row..][..arity].iter_mut().enumerate() {
                    *argument = ARGUMENTS[combination / ARGUMENTS.len().pow(position as u32) % ARGUMENTS.len()];
                }
                let name = format!("{name} of {:?} in {rows} rows", &point[last_row..][..arity]);
                test(&mut executor, &density, &point, &name);
            }
        }
    }
}

/// The sum over the inputs of two branches, which give x² and x at x = −2. Each has NaN on its other side.
pub fn branching(graph: &mut Graph, reals: &[Real], _: &[Real]) -> Real {
    let mut terms = Vec::new();
    for x in reals.iter().copied() {
        let (is_positive, root, square) = (graph.less(0.0, x), graph.sqrt(x), graph.square(x));
        let product = graph.mul(root, x);
        terms.extend([graph.select(is_positive, root, square), graph.pick(is_positive, &[x, product])]);
    }
    graph.sum(&terms)
}
