//! Seeded random programs: loops whose bodies are random expressions of data, parameters and earlier iterations.

use std::sync::Arc;

use super::TestDensity;
use super::functions::{BLEND, SINE, SumAndProduct};
use crate::lang::graph::{Graph, Real};
use crate::random::{self, Purpose, Rng};

pub const REALS: usize = 40;
pub const INTEGERS: usize = 12;

/// One iteration. `shape` gives the same random numbers in every iteration of a loop, and `data` does not.
struct LoopBody<'a> {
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

impl LoopBody<'_> {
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
pub fn iterations(seed: u64, graph: &mut Graph, reals: &[Real], integers: &[Real]) -> Vec<Real> {
    let [mut program, mut data] = [0, 1].map(|chain| random::stream(seed, Purpose::Data, chain));
    let mut history = Vec::new();
    for number in 0..1 + random::index(&mut program, 4) {
        let (rows, depth) =
            ([1, 3, 8, 13, 40, 150][random::index(&mut program, 6)], 1 + random::index(&mut program, 3));
        for row in 0..rows {
            let (shape, has_calls) = (random::stream(seed, Purpose::Moves, number), seed.is_multiple_of(3));
            let mut body = LoopBody {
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

pub fn program(seed: u64) -> impl TestDensity {
    move |graph: &mut Graph, reals: &[Real], integers: &[Real]| {
        let terms = iterations(seed, graph, reals, integers);
        let total = terms.into_iter().fold(Real::ZERO, |total, term| graph.sub(total, term));
        if seed.is_multiple_of(5) { graph.mul(total, reals[0]) } else { total }
    }
}

pub fn point(rng: &mut Rng) -> (Vec<f64>, Vec<i64>) {
    ((0..REALS).map(|_| random::normal(rng)).collect(), (0..INTEGERS).map(|_| random::index(rng, 3) as i64).collect())
}
