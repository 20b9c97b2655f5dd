//! Evaluates a log density at eight points at once, one in each SIMD lane.
//!
//! That pays where a tape has few columns: in a small model, or along a recurrence.

use std::sync::Arc;

use crate::interrupt::Interrupt;
use crate::lang::graph::{Executor, Graph, ManyPoints, Op, Real, Status};
use crate::lang::tape::instructions::cost;
use crate::lang::tape::kernels::{lanewise, scalars};
use crate::lang::tape::simplify::{DensityGraph, Simplified};
use crate::simd::{Aligned, Block, Isa, LANES, Lanes, dispatch};

/// Larger graphs would not keep their blocks in cache.
const MOST_NODES: usize = 12_000;

/// A graph that a [`BatchEvaluator`] can run. Threads share it.
#[derive(Debug)]
pub struct BatchGraph {
    graph: Graph,
    /// As in [`DensityGraph`].
    roots: [Real; 3],
}

pub struct BatchEvaluator {
    graph: Arc<BatchGraph>,
    integers: Vec<i64>,
    /// A block for each node.
    blocks: Aligned,
    interrupt: Interrupt,
}

impl BatchEvaluator {
    pub fn new(graph: Arc<BatchGraph>, interrupt: &Interrupt) -> Self {
        let (integers, blocks) = (vec![0; graph.graph.integers()], Aligned::zeros(graph.graph.len() * LANES));
        Self { graph, integers, blocks, interrupt: interrupt.clone() }
    }

    /// Gives the status and the output of each lane.
    #[inline]
    fn evaluate_lanes(&mut self, points: &[f64]) -> impl Fn(usize) -> (Status, f64) {
        let [guards, checks, outputs] =
            self.graph.evaluate(points, &self.integers, self.blocks.as_chunks_mut().0, &self.interrupt);
        move |lane| (Status::new(guards[lane] == 0.0, checks[lane] == 0.0), outputs[lane])
    }
}

impl Executor for BatchEvaluator {
    fn set_integers(&mut self, integers: &[i64]) {
        self.integers.copy_from_slice(integers);
    }

    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status {
        let (status, output) = self.evaluate_lanes(reals)(0);
        outputs[0] = output;
        status
    }
}

impl ManyPoints for BatchEvaluator {
    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) -> Option<()> {
        let inputs = self.graph.graph.inputs();
        for (chunk, log_densities) in log_densities.chunks_mut(LANES).enumerate() {
            let lanes = self.evaluate_lanes(&points[chunk * LANES * inputs..][..log_densities.len() * inputs]);
            for (lane, log_density) in log_densities.iter_mut().enumerate() {
                let (status, output) = lanes(lane);
                *log_density = status.log_density(output)?;
            }
        }
        Some(())
    }
}

impl BatchGraph {
    /// `None` unless it is a log density of few nodes that calls no operation.
    pub fn new(simplified: &Simplified) -> Option<Self> {
        let is_call = |node: usize| simplified.graph.op(node) == Op::Call;
        if !simplified.is_density
            || simplified.live_nodes().count() > MOST_NODES
            || simplified.live_nodes().any(is_call)
        {
            return None;
        }
        let DensityGraph { graph, roots } = simplified.compacted();
        Some(Self { graph, roots })
    }

    /// Roughly the cycles for one point.
    pub fn cost(&self) -> usize {
        cost::batched(&self.graph)
    }

    /// The roots at up to eight points, which lie end to end.
    fn evaluate(&self, points: &[f64], integers: &[i64], blocks: &mut [Block], interrupt: &Interrupt) -> [Block; 3] {
        dispatch!(|isa| for node in 0..self.graph.len() {
            blocks[node] = match self.graph.op(node) {
                Op::Input => {
                    let mut coordinates = points.iter().skip(self.graph.index(node)).step_by(self.graph.inputs());
                    std::array::from_fn(|_| coordinates.next().copied().unwrap_or_default())
                }
                Op::Integer => [integers[self.graph.index(node)] as f64; LANES],
                op => self.node(isa, op, node, blocks, interrupt).block(),
            };
        });
        self.roots.map(|root| root.node().map_or([root.number(); LANES], |node| blocks[node]))
    }

    #[inline(always)]
    fn node<I: Isa>(&self, isa: I, op: Op, node: usize, blocks: &[Block], interrupt: &Interrupt) -> Lanes<I> {
        match (op, self.graph.operands(node)) {
            (Op::Linear, [constant, pairs @ ..]) => products(isa, isa.splat(constant.number()), pairs, blocks),
            (Op::Dot, pairs) => products(isa, isa.splat(0.0), pairs, blocks),
            (_, operands) if !self.graph.is_smooth(node) && !lanewise::is_exact(op) => {
                isa.load(&self.lane_by_lane(op, operands, blocks, interrupt))
            }
            (Op::Unary(unary), [x]) => lanewise::unary(unary, read(isa, *x, blocks), false)[0],
            (Op::Binary(binary), [a, b]) => {
                lanewise::binary(isa, binary, read(isa, *a, blocks), read(isa, *b, blocks), false)[0]
            }
            (Op::LogSumExp, [a, b]) => {
                let (a, b) = (read(isa, *a, blocks), read(isa, *b, blocks));
                a.max(b) + lanewise::gap(a, b).log1p_exp().0
            }
            (Op::LogSumExp, terms) => log_sum_exp(isa, terms, blocks),
            (Op::Select, [condition, if_true, if_false]) => read(isa, *condition, blocks)
                .equal(0.0)
                .select(read(isa, *if_false, blocks), read(isa, *if_true, blocks)),
            (_, operands) => isa.load(&self.lane_by_lane(op, operands, blocks, interrupt)),
        }
    }

    fn lane_by_lane(&self, op: Op, operands: &[Real], blocks: &[Block], interrupt: &Interrupt) -> Block {
        std::array::from_fn(|lane| {
            let operand = |at: usize| operands[at].node().map_or(operands[at].number(), |node| blocks[node][lane]);
            scalars::general(op, self.graph.primitives(), operands.len(), operand, &mut [], interrupt)
        })
    }
}

#[inline(always)]
fn read<I: Isa>(isa: I, real: Real, blocks: &[Block]) -> Lanes<I> {
    match real.node() {
        Some(node) => isa.load(&blocks[node]),
        None => isa.splat(real.number()),
    }
}

#[inline(always)]
fn products<I: Isa>(isa: I, mut sum: Lanes<I>, pairs: &[Real], blocks: &[Block]) -> Lanes<I> {
    for [a, b] in pairs.as_chunks().0 {
        sum = read(isa, *a, blocks).mul_add(read(isa, *b, blocks), sum);
    }
    sum
}

#[inline(always)]
fn log_sum_exp<I: Isa>(isa: I, terms: &[Real], blocks: &[Block]) -> Lanes<I> {
    let (mut largest, mut total) = (isa.splat(f64::NEG_INFINITY), isa.splat(0.0));
    for term in terms {
        largest = largest.max(read(isa, *term, blocks));
    }
    let shift = lanewise::shift(largest);
    for term in terms {
        total = total + (read(isa, *term, blocks) - shift).exp();
    }
    shift + total.ln()
}
