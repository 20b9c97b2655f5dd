//! Writes the instructions of single sums, long and short.

use super::{Emitter, UNSET};
use crate::lang::graph::Real;
use crate::lang::tape::instructions::{Edge, Forward, Reverse, Scalar, Slot, Source, Span};

/// At least this many terms in neighbouring slots are summed as a column.
const RUN: usize = 12;
/// At least this many scattered terms get a loop of their own.
const SCATTERED: usize = 24;
/// A run goes on past a gap of up to this many slots, which get a weight of zero.
const GAP: Slot = 12;

#[derive(Clone, Copy)]
pub enum Factor {
    Known(f64),
    InSlot { slot: Slot, is_active: bool },
}

impl Emitter<'_> {
    fn factor(&self, real: Real) -> Factor {
        let held = |node: usize| Factor::InSlot { slot: self.slots[node], is_active: self.is_active(real) };
        real.node().map_or(Factor::Known(real.number()), held)
    }

    /// A term with no slot is a product that the layout fused into this sum.
    pub(super) fn sum(&mut self, constant: f64, terms: impl Iterator<Item = (f64, Real)>) -> Slot {
        let mut products = std::mem::take(&mut self.products);
        for (weight, term) in terms {
            products.push(match term.node().filter(|node| self.slots[*node] == UNSET) {
                Some(product) => {
                    let factors = self.graph.operands(product);
                    [self.scaled(weight, factors[0]), self.factor(factors[1])]
                }
                None => [Factor::Known(weight), self.factor(term)],
            });
        }
        // The newest term comes last, where a recurrence waits least for it.
        products.sort_by_key(|[_, term]| term.slot());
        if products.len() >= RUN {
            products = without_gaps(&products);
        }
        self.total(constant, products)
    }

    fn scaled(&mut self, weight: f64, real: Real) -> Factor {
        match self.factor(real) {
            Factor::Known(number) => Factor::Known(weight * number),
            factor if weight == 1.0 => factor,
            factor @ Factor::InSlot { slot, is_active } => {
                let key = (Real::from(weight), slot);
                let slot = self
                    .scaled
                    .get(&key)
                    .copied()
                    .unwrap_or_else(|| self.multiply_add(0.0, &[[Factor::Known(weight), factor]]));
                self.scaled.insert(key, slot);
                Factor::InSlot { slot, is_active }
            }
        }
    }

    pub(super) fn sum_of_products(&mut self, pairs: &[Real]) -> Slot {
        let mut products = std::mem::take(&mut self.products);
        products.extend(pairs.chunks_exact(2).map(|pair| [self.factor(pair[0]), self.factor(pair[1])]));
        self.total(0.0, products)
    }

    fn total(&mut self, constant: f64, mut products: Vec<[Factor; 2]>) -> Slot {
        if products.len() >= RUN {
            let (mut fewer, mut scattered) = (Vec::new(), Vec::new());
            for run in products.chunk_by(|[a, b], [c, d]| a.precedes(*c) && b.slot().is_some() && b.precedes(*d)) {
                match run[0] {
                    _ if run.len() >= RUN => fewer.push([Factor::Known(1.0), self.dot(run)]),
                    [Factor::Known(_), Factor::InSlot { .. }] => scattered.extend(run),
                    _ => fewer.extend(run),
                }
            }
            if scattered.len() >= SCATTERED {
                scattered = vec![[Factor::Known(1.0), self.sparse(&scattered)]];
            }
            products = [scattered, fewer].concat();
        }
        let out = self.multiply_add(constant, &products);
        products.clear();
        self.products = products;
        out
    }

    fn sparse(&mut self, products: &[[Factor; 2]]) -> Factor {
        let terms = Span { start: self.code.lists.len() as u32, length: products.len() as u32 };
        self.code.lists.extend(products.iter().filter_map(|[_, term]| term.slot()));
        let (weights, out) = (self.store(products.iter().map(|[weight, _]| weight.number())), self.allocate(1));
        self.code.forward.push(Forward::Sparse { out, terms, weights });
        let is_active = products.iter().any(|[_, term]| term.is_active());
        self.code.reverse.extend(is_active.then_some(Reverse::Sparse { from: out, terms, weights }));
        Factor::InSlot { slot: out, is_active }
    }

    fn multiply_add(&mut self, constant: f64, products: &[[Factor; 2]]) -> Slot {
        let (first, start) = (self.code.pairs.len(), self.constant(constant));
        for product in products {
            let pair = product.map(|factor| match factor {
                Factor::Known(number) => self.constant(number),
                Factor::InSlot { slot, .. } => slot,
            });
            self.code.pairs.push(pair);
        }
        let out = self.allocate(1);
        for (at, product) in (first..).zip(products) {
            let pair = self.code.pairs[at];
            for by in (0..2).filter(|by| product[*by].is_active()) {
                self.push_edge(Edge { from: out, to: pair[by], derivative: pair[1 - by] });
            }
        }
        let scalar = if let [[a, b]] = self.code.pairs[first..] {
            self.code.pairs.truncate(first);
            Scalar::MulAdd { out, a, b, c: start }
        } else {
            Scalar::Products { out, start, pairs: Span { start: first as u32, length: products.len() as u32 } }
        };
        self.push_scalar(scalar);
        out
    }

    /// The sum of products whose factors are known or lie side by side.
    fn dot(&mut self, run: &[[Factor; 2]]) -> Factor {
        let span = |factor: Factor| Span { start: factor.slot().unwrap_or_default(), length: run.len() as u32 };
        let numbers = run.iter().map(|[weight, _]| weight.number());
        let weights = match run[0][0] {
            Factor::InSlot { slot, .. } => Source::Values(slot),
            Factor::Known(first) if numbers.clone().all(|number| number == first) => {
                Source::Shared(self.constant(first))
            }
            Factor::Known(_) => Source::Data(self.store(numbers)),
        };
        let (terms, out) = (span(run[0][1]), self.allocate(1));
        self.code.forward.push(Forward::Dot { out, terms, weights });
        let is_active = [0, 1].map(|by| run.iter().any(|product| product[by].is_active()));
        for (by, derivatives) in [(0, Source::Values(terms.start)), (1, weights)] {
            if is_active[by] {
                self.code.reverse.push(Reverse::Spread {
                    from: out,
                    to: span(run[0][by]),
                    derivatives,
                    is_first: false,
                });
            }
        }
        Factor::InSlot { slot: out, is_active: is_active[0] || is_active[1] }
    }
}

/// Fills short gaps between slots with terms of weight zero, so that runs grow longer.
fn without_gaps(products: &[[Factor; 2]]) -> Vec<[Factor; 2]> {
    let slot = |[weight, term]: &[Factor; 2]| term.slot().filter(|_| weight.slot().is_none());
    let are_near = |a: &_, b: &_| slot(a).zip(slot(b)).is_some_and(|(a, b)| b - a <= GAP);
    let mut closed = Vec::with_capacity(products.len());
    for run in products.chunk_by(are_near) {
        let mut next = slot(&run[0]).filter(|_| run.len() >= RUN);
        for product in run {
            if let Some((from, to)) = next.zip(slot(product)) {
                closed.extend((from..to).map(|slot| [Factor::Known(0.0), Factor::InSlot { slot, is_active: false }]));
                next = Some(to + 1);
            }
            closed.push(*product);
        }
    }
    closed
}

impl Factor {
    fn number(self) -> f64 {
        if let Self::Known(number) = self { number } else { f64::NAN }
    }

    fn slot(self) -> Option<Slot> {
        if let Self::InSlot { slot, .. } = self { Some(slot) } else { None }
    }

    fn is_active(self) -> bool {
        matches!(self, Self::InSlot { is_active: true, .. })
    }

    /// Whether both are known, or `next` is in the next slot.
    fn precedes(self, next: Self) -> bool {
        self.slot().map(|slot| slot + 1) == next.slot()
    }
}
