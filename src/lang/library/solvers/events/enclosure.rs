//! Evaluates a function's graph in interval arithmetic over a span of time, while its switches are held.

use std::f64::consts::FRAC_PI_2;

use super::active::{ActiveNodes, OPAQUE, Watched, chosen};
use super::interpolant::Interpolant;
use super::interval::{Bounds, Interval};
use super::shape::Shape;
use crate::lang::graph::{Binary, Op, Real, Unary};
use crate::lang::library::solvers::function::dependencies::MOVING;
use crate::lang::library::solvers::function::{PathRunner, Switch, SwitchKind};
use crate::lang::special::log_sum_exp;

#[derive(Default)]
pub struct Enclosure {
    /// It must be analysed anew whenever the held sides change.
    pub active: ActiveNodes,
    /// For each node. Only those that the last `enclose` needed are up to date.
    bounds: Vec<Bounds>,
    /// The span, less the time at which the function was evaluated.
    offsets: Interval,
}

impl Enclosure {
    /// Bounds what is watched over the span. It evaluates the function at a time inside the span, and gives that time.
    pub fn enclose(
        &mut self,
        runner: &mut PathRunner,
        watched: Watched,
        state: &Interpolant,
        [from, to]: [f64; 2],
    ) -> f64 {
        let centre = split_point(from, to);
        runner.run_at(centre, state.at(centre));
        self.offsets = Interval::between(from - centre, to - centre);
        self.bounds.resize(runner.path().graph.len(), Bounds::UNKNOWN);
        self.bounds[0] = Bounds { range: Interval::between(from, to), derivative: Interval::point(1.0), is_nan: false };
        self.bounds[1..].iter_mut().zip(state.bounds(centre, self.offsets)).for_each(|(input, bounds)| *input = bounds);
        for node in self.active.nodes_to_bound(watched) {
            self.bounds[node] = self.evaluate(runner, node).centred(runner.value(Real::of_node(node)), self.offsets);
        }
        centre
    }

    #[inline]
    pub fn of(&self, runner: &PathRunner, real: Real) -> Bounds {
        match (self.active.dependencies_of(real) & (MOVING | OPAQUE), real.node()) {
            (0, _) | (_, None) => Bounds::constant(runner.value(real)),
            (OPAQUE.., _) => Bounds::UNKNOWN,
            (_, Some(node)) => self.bounds[node],
        }
    }

    pub fn margin(&self, runner: &PathRunner, switch: &Switch) -> Bounds {
        let (a, b) = (self.of(runner, switch.operands[0]), self.of(runner, switch.operands[1]));
        let margin = if switch.kind == SwitchKind::Quotient { a.over(b) } else { a.minus(b) };
        margin.centred(runner.state_of(switch).margin(), self.offsets)
    }

    /// A node's bounds from those of its operands.
    fn evaluate(&self, runner: &PathRunner, node: usize) -> Bounds {
        let graph = &runner.path().graph;
        let (op, operands) = (graph.op(node), graph.operands(node));
        let x = |position: usize| self.of(runner, operands[position]);
        match op {
            Op::Binary(Binary::Add) => x(0).plus(x(1)),
            Op::Binary(Binary::Sub) => x(0).minus(x(1)),
            Op::Binary(Binary::Mul) | Op::Dot => self.add_products(runner, Bounds::constant(0.0), operands),
            Op::Linear => self.add_products(runner, x(0), &operands[1..]),
            Op::Binary(Binary::Div) => x(0).over(x(1)),
            Op::Binary(Binary::Pow) => x(0).power(x(1)),
            Op::Unary(Unary::Square) => x(0).square(),
            Op::Unary(Unary::Sqrt) => x(0).sqrt(),
            Op::Unary(unary) => x(0).through(|x| unary.value(x), |x, value| unary.derivative(x, value)),
            Op::LogSumExp => (1..operands.len()).fold(x(0), |total, term| total.blend(x(term), log_sum_exp)),
            Op::Select | Op::Pick => {
                let key = self.active.settled(operands[0]).unwrap_or_else(|| runner.value(operands[0]));
                self.of(runner, chosen(op, operands, key))
            }
            Op::Primitive(index) => {
                let primitive = graph.primitive(index);
                match Shape::of(primitive) {
                    Shape::Monotone | Shape::Saturating => {
                        x(0).through(|x| primitive.value([x; 3]), |x, value| primitive.derivatives([x; 3], value)[0])
                    }
                    Shape::Sine => x(0).sine(0.0),
                    Shape::Cosine => x(0).sine(FRAC_PI_2),
                    Shape::Hypotenuse => x(0).square().plus(x(1).square()).sqrt(),
                    Shape::Remainder => x(0).minus(x(1).times(x(2))),
                    Shape::Opaque => Bounds::UNKNOWN,
                }
            }
            _ => Bounds::UNKNOWN,
        }
    }

    #[inline]
    fn add_products(&self, runner: &PathRunner, start: Bounds, pairs: &[Real]) -> Bounds {
        pairs.chunks_exact(2).filter(|pair| self.active.absorbing(pair, false).is_none()).fold(start, |sum, pair| {
            let first = self.of(runner, pair[0]);
            sum.plus(if pair[0] == pair[1] { first.square() } else { first.times(self.of(runner, pair[1])) })
        })
    }
}

/// Where to divide a span: off its middle, so as to miss round numbers, and by orders of magnitude if it has many.
fn split_point(from: f64, to: f64) -> f64 {
    const SHARE: f64 = 0.493_762_815_4;
    let nearest = from.max(-to).max(1.0);
    if to - from > 8.0 * nearest {
        (from.asinh() + SHARE * (to.asinh() - from.asinh())).sinh()
    } else {
        from + SHARE * (to - from)
    }
}
