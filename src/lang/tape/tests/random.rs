//! Seeded random programs: loops whose bodies are random expressions of data, parameters and earlier iterations.

use std::sync::Arc;

use super::{Model, assert_agrees, is_close, runner, trace};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Operation, OperationInstance, Primitive, Real};
use crate::lang::tape::{Runner, Tape};
use crate::random::{self, Purpose, Rng};
use crate::simd;

pub const REALS: usize = 40;
pub const INTEGERS: usize = 12;

static SINE: Primitive = Primitive::unary("sin", f64::sin, |x, _| x.cos()).within(-1.0, 1.0);
static BLEND: Primitive = Primitive::ternary(
    "blend",
    |a, b, c| (a * b).cos() + c,
    |a, b, _, _| [-b * (a * b).sin(), -a * (a * b).sin(), 1.0],
);

/// The sum and the product of two numbers.
struct SumAndProduct;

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

/// One iteration. `shape` makes the same choices in every iteration of a loop, and `data` does not.
struct Body<'a> {
    graph: &'a mut Graph,
    reals: &'a [Real],
    integers: &'a [Real],
    shape: Rng,
    data: &'a mut Rng,
    row: usize,
    /// The results of earlier iterations.
    history: &'a [Real],
    locals: Vec<Real>,
    has_calls: bool,
}

impl Body<'_> {
    fn choice(&mut self, count: usize) -> usize {
        random::index(&mut self.shape, count)
    }

    fn leaf(&mut self) -> Real {
        let offset = self.choice(REALS);
        match self.choice(14) {
            0 | 1 => self.reals[offset],
            2 | 3 => self.reals[(offset % 3 + self.row) % REALS],
            4 => self.reals[random::index(self.data, REALS)],
            5 => random::normal(self.data).into(),
            6 => (random::index(self.data, 3) as f64).into(),
            7 => random::normal(&mut self.shape).into(),
            8 => self.integers[(offset + self.row) % INTEGERS],
            12 => self.reals[(offset + self.row / 11) % REALS],
            13 => self.reals[offset % 5 + self.row % 13],
            9 => {
                let earlier = self.history.iter().rev().nth(offset % 2 * offset).copied().unwrap_or_default();
                self.graph.inv_logit(earlier)
            }
            _ => self.locals.get(offset % self.locals.len().max(1)).copied().unwrap_or(self.reals[offset]),
        }
    }

    fn positive(&mut self, x: Real) -> Real {
        let bounded = self.graph.apply(&SINE, &[x]);
        match self.choice(3) {
            0 => self.graph.exp(bounded),
            1 => self.graph.inv_logit(bounded),
            _ => self.graph.add(bounded, 1.5),
        }
    }

    fn expression(&mut self, depth: usize) -> Real {
        if depth == 0 {
            return self.leaf();
        }
        let (a, shallower) = (self.expression(depth - 1), self.choice(depth));
        let (b, c) = (self.expression(shallower), self.leaf());
        let result = if self.choice(2) == 0 { self.arithmetic(a, b, c) } else { self.function(a, b, c) };
        self.locals.push(result);
        result
    }

    fn arithmetic(&mut self, a: Real, b: Real, c: Real) -> Real {
        let scale = self.positive(c);
        match self.choice(9) {
            0 => self.graph.add(a, b),
            1 => self.graph.sub(a, b),
            2 => self.graph.mul(a, b),
            3 => self.graph.div(a, scale),
            4 => self.graph.square(a),
            5 => self.graph.dot(&[a, b], &[c, a]),
            6 => self.graph.dot(&[a, b], &[a, b]),
            7 => {
                let (start, count) = (self.choice(10), 1 + self.choice(20));
                let weights: Vec<f64> = (0..count).map(|_| (random::normal(self.data) * 2.0).trunc() / 4.0).collect();
                let product = self.graph.linear(0.5, weights.into_iter().zip(self.reals[start..].iter().copied()));
                self.graph.sub(a, product)
            }
            _ => {
                let residual = self.graph.sub(random::normal(self.data), a);
                let score = self.graph.div(residual, scale);
                self.graph.square(score)
            }
        }
    }

    fn function(&mut self, a: Real, b: Real, c: Real) -> Real {
        let (positive, label) = (self.positive(a), self.integers[self.row % INTEGERS]);
        let (choice, exponent) = (self.choice(17), [0.5, -0.5, -1.0, -2.0, 3.0, 4.0, 1.7][self.choice(7)]);
        let graph = &mut *self.graph;
        match choice {
            0 => graph.log(positive),
            1 => graph.sqrt(positive),
            2 => graph.log1p(positive),
            3 => graph.log1p_exp(a),
            4 => graph.log_sum_exp(&[a, b]),
            5 => graph.log_sum_exp(&[a, b, c]),
            6 => graph.log_sum_exp(&[&[a], &self.reals[..9]].concat()),
            7 => graph.pow(positive, exponent),
            8 => {
                let bounded = graph.apply(&SINE, &[b]);
                graph.pow(positive, bounded)
            }
            9 => graph.pick(label, &[a, b, c]),
            10 => graph.apply(&BLEND, &[positive, c, b]),
            11 => {
                // The logarithm is NaN in the branch not taken.
                let x = self.reals[self.row % REALS];
                let (is_positive, log) = (graph.less(0.0, x), graph.log(x));
                let product = graph.mul(log, a);
                graph.select(is_positive, product, b)
            }
            12 => {
                let (low, size) = (graph.min(a, 0.123), graph.abs(self.reals[self.row % REALS]));
                graph.max(low, size)
            }
            13 => {
                let third = graph.div(label, 3.0);
                let triple = graph.mul(third, 3.0);
                let whole = graph.trunc(triple);
                graph.mul(whole, a)
            }
            14 if self.has_calls => graph.operate(Arc::new(SumAndProduct), &[a, b])[self.row % 2],
            15 => {
                let holds = graph.less(self.reals[self.row % REALS], 2.5);
                graph.require(holds, 0);
                a
            }
            _ => graph.inv_logit(a),
        }
    }
}

/// The results of every iteration of a few loops.
fn iterations(seed: u64, graph: &mut Graph, reals: &[Real], integers: &[Real]) -> Vec<Real> {
    let [mut program, mut data] = [0, 1].map(|chain| random::stream(seed, Purpose::Data, chain));
    let mut history = Vec::new();
    for number in 0..1 + random::index(&mut program, 4) {
        let (rows, depth) =
            ([1, 3, 8, 13, 40, 150][random::index(&mut program, 6)], 1 + random::index(&mut program, 3));
        for row in 0..rows {
            let (shape, has_calls) = (random::stream(seed, Purpose::Moves, number), seed.is_multiple_of(3));
            let mut body = Body {
                graph,
                reals,
                integers,
                shape,
                data: &mut data,
                row,
                history: &history,
                locals: Vec::new(),
                has_calls,
            };
            let result = body.expression(depth);
            history.push(result);
        }
    }
    history
}

pub fn program(seed: u64) -> impl Model {
    move |graph: &mut Graph, reals: &[Real], integers: &[Real]| {
        let terms = iterations(seed, graph, reals, integers);
        let total = terms.into_iter().fold(Real::ZERO, |total, term| graph.sub(total, term));
        if seed.is_multiple_of(5) { graph.mul(total, reals[0]) } else { total }
    }
}

pub fn point(rng: &mut Rng) -> (Vec<f64>, Vec<i64>) {
    ((0..REALS).map(|_| random::normal(rng)).collect(), (0..INTEGERS).map(|_| random::index(rng, 3) as i64).collect())
}

#[test]
fn densities_and_gradients_agree_with_the_plain_path() {
    for seed in 0..1500 {
        let (model, mut rng) = (program(seed), random::stream(seed, Purpose::Start, 0));
        let (reals, integers) = point(&mut rng);
        let mut runner = runner(&model, &reals, &integers);
        for _ in 0..3 {
            let (reals, integers) = point(&mut rng);
            assert_agrees(&mut runner, &model, &reals, &integers, &format!("seed {seed}"));
        }
    }
}

#[test]
fn outputs_agree_with_the_plain_path() {
    for seed in 0..300 {
        let traced = |(reals, integers): &(Vec<f64>, Vec<i64>)| {
            let outputs = std::cell::RefCell::new(Vec::new());
            let model = |graph: &mut Graph, reals: &[Real], integers: &[Real]| {
                outputs.replace(iterations(seed, graph, reals, integers));
                Real::ZERO
            };
            (trace(&model, reals, integers).0, outputs.take())
        };
        let mut rng = random::stream(seed, Purpose::Start, 0);
        let ((graph, outputs), elsewhere) = (traced(&point(&mut rng)), point(&mut rng));
        let tape = Tape::outputs(&graph, &outputs, &Interrupt::default()).unwrap();
        let (mut runner, mut found) = (Runner::new(Arc::new(tape), &Interrupt::default()), vec![0.0; outputs.len()]);
        runner.set_integers(&elsewhere.1);
        assert!(runner.outputs(&elsewhere.0, &mut found));
        let (graph, outputs) = traced(&elsewhere);
        for (found, expected) in found.into_iter().zip(outputs.into_iter().map(|output| graph.value(output))) {
            assert!(is_close(found, expected, expected.abs()), "seed {seed}: {found} is not {expected}");
        }
    }
}

#[test]
fn bits_depend_on_neither_the_processor_nor_earlier_calls() {
    for seed in 0..200 {
        let (model, mut rng) = (program(seed), random::stream(seed, Purpose::Start, 0));
        let (reals, integers) = point(&mut rng);
        let results = simd::with_each_instruction_set(|| {
            let (mut runner, mut results) = (runner(&model, &reals, &integers), vec![0.0; REALS + 2]);
            let (mut others, _) = point(&mut rng);
            others[seed as usize % REALS] = [f64::NAN, 1e200, 0.0][random::index(&mut rng, 3)];
            runner.gradient(&others, &mut results[..REALS]);
            runner.set_integers(&integers);
            runner.values(&[others, reals.clone()].concat(), &mut results[REALS..]);
            results[REALS] = runner.gradient(&reals, &mut results[..REALS]).unwrap();
            results.into_iter().map(Real::from).collect::<Vec<_>>()
        });
        assert!(results.iter().all(|result| *result == results[0]), "seed {seed}");
    }
}

#[test]
fn the_plain_gradient_matches_finite_differences_and_tangents() {
    for seed in (0..300).filter(|seed| seed % 3 != 0) {
        let (model, mut rng) = (program(seed), random::stream(seed, Purpose::Start, 0));
        let ((reals, integers), (direction, _)) = (point(&mut rng), point(&mut rng));
        let ((mut graph, target), mut gradient) = (trace(&model, &reals, &integers), vec![0.0; REALS]);
        graph.gradient(target, &mut gradient);
        let along = simd::dot(&gradient, &direction);
        let value_at = |step: f64| {
            let moved: Vec<f64> = reals.iter().zip(&direction).map(|(real, rate)| real + step * rate).collect();
            let (graph, target) = trace(&model, &moved, &integers);
            graph.value(target)
        };
        let (difference, scale) = ((value_at(1e-7) - value_at(-1e-7)) / 2e-7, 1.0 + along.abs() + value_at(0.0).abs());
        assert!((difference - along).abs() < 1e-5 * scale, "seed {seed}: {along} is not {difference}");
        let seeds: Vec<_> =
            direction.iter().enumerate().map(|(input, rate)| (Real::of_node(input), Real::from(*rate))).collect();
        let tangent = graph.tangents(&seeds, &[target])[0];
        assert!(is_close(graph.value(tangent), along, scale), "seed {seed}");
    }
}
