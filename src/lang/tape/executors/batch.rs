//! Evaluates eight points at once, one in each lane. That suits tapes that are small, or recurrent and so have no columns.

use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Op, Real};
use crate::lang::tape::kernels::{lanewise, scalars};
use crate::lang::tape::simplify::Simplified;
use crate::simd::{Block, Isa, LANES, Lanes, dispatch};

/// Larger graphs would not keep their blocks in cache.
const NODES: usize = 12_000;

#[derive(Debug)]
pub struct Across {
    /// Only the nodes that the roots need.
    graph: Graph,
    /// The broken guards, the broken checks and the density.
    roots: [Real; 3],
}

impl Across {
    pub fn new(simplified: &Simplified, uses: &[u8]) -> Option<Self> {
        let whole = &simplified.graph;
        let live = || (0..whole.len()).filter(|node| uses[*node] > 0);
        if live().count() > NODES || live().any(|node| whole.op(node) == Op::Call) {
            return None;
        }
        let (graph, roots) = simplified.compacted(|graph, _, op, operands| graph.append(op, operands));
        Some(Self { graph, roots })
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The roots at up to eight points, which lie one after another. There must be a block for each node.
    pub fn evaluate(
        &self,
        points: &[f64],
        integers: &[f64],
        blocks: &mut [Block],
        interrupt: &Interrupt,
    ) -> [Block; 3] {
        dispatch!(|isa| for node in 0..self.graph.len() {
            blocks[node] = match self.graph.op(node) {
                Op::Input => {
                    let mut coordinates = points.iter().skip(self.graph.index(node)).step_by(self.graph.inputs());
                    std::array::from_fn(|_| coordinates.next().copied().unwrap_or_default())
                }
                Op::Integer => [integers[self.graph.index(node)]; LANES],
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
