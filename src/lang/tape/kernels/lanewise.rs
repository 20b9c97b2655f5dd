//! The graph's operations on eight lanes. Each gives the value, then the derivatives if `derivatives` is set.

use crate::lang::graph::{Binary, Op, SATURATED, Unary};
use crate::simd::{Isa, LANES, Lanes};

#[inline(always)]
pub fn unary<I: Isa>(op: Unary, x: Lanes<I>, derivatives: bool) -> [Lanes<I>; 2] {
    match op {
        Unary::Square => [x * x, x + x],
        Unary::Sqrt => {
            let root = x.sqrt();
            [root, if derivatives { root.equal(0.0).select(0.0, (root + root).recip()) } else { x }]
        }
        Unary::Exp => [x.exp(); 2],
        Unary::Log => [x.ln(), if derivatives { x.recip() } else { x }],
        Unary::Log1p => [x.ln_1p(), if derivatives { (x + 1.0).recip() } else { x }],
        Unary::Log1pExp if derivatives => x.log1p_exp().into(),
        Unary::Log1pExp => [x.log1p_exp().0, x],
        Unary::InvLogit => {
            let (share, small) = x.inv_logit();
            [share, share * x.less_equal(SATURATED).select(-(share - 1.0), share * small)]
        }
        Unary::Abs => [x.abs(), x.equal(0.0).select(0.0, x.less(0.0).select(-1.0, 1.0))],
        Unary::Floor => [x.floor(), x],
        Unary::Trunc => [x.less(0.0).select(-(-x).floor(), x.floor()), x],
    }
}

#[inline(always)]
pub fn binary<I: Isa>(isa: I, op: Binary, a: Lanes<I>, b: Lanes<I>, derivatives: bool) -> [Lanes<I>; 3] {
    let one = isa.splat(1.0);
    match op {
        Binary::Add => [a + b, one, one],
        Binary::Sub => [a - b, one, -one],
        Binary::Mul => [a * b, b, a],
        Binary::Div => {
            let (value, inverse) = (a / b, if derivatives { b.recip() } else { b });
            [value, inverse, -value * inverse]
        }
        Binary::Pow => power(isa, a, b, derivatives),
        Binary::Min | Binary::Max => {
            let value = a.equal(a).select(if op == Binary::Min { a.min(b) } else { a.max(b) }, b);
            [value, value.equal(a).select(1.0, 0.0), value.equal(a).select(0.0, 1.0)]
        }
        Binary::Less => [a.less(b).select(1.0, 0.0); 3],
        Binary::LessEqual => [a.less_equal(b).select(1.0, 0.0); 3],
        Binary::Equal => [a.equal(b).select(1.0, 0.0); 3],
        Binary::NotEqual => [a.equal(b).select(0.0, 1.0); 3],
        Binary::And => [a.equal(0.0).select(0.0, b.equal(0.0).select(0.0, 1.0)); 3],
        Binary::Or => [a.equal(0.0).select(b.equal(0.0).select(0.0, 1.0), 1.0); 3],
    }
}

/// Whether the lanes round just as the plain sweep does.
pub fn is_exact(op: Op) -> bool {
    let is_approximate =
        matches!(op, Op::Unary(Unary::Exp | Unary::Log | Unary::Log1p | Unary::Log1pExp | Unary::InvLogit));
    !is_approximate && op != Op::Binary(Binary::Pow)
}

#[inline(always)]
fn power<I: Isa>(isa: I, a: Lanes<I>, b: Lanes<I>, derivatives: bool) -> [Lanes<I>; 3] {
    let log = a.ln();
    let exponent = b * log;
    let value = exponent.exp();
    let results = [value, if derivatives { b * value / a } else { a }, value * log];
    if exponent.abs().less(f64::INFINITY).all() {
        return results;
    }
    let (a, b, exponent) = (a.block(), b.block(), exponent.block());
    let mut blocks = [results[0].block(), results[1].block(), results[2].block()];
    for lane in (0..LANES).filter(|lane| !exponent[*lane].is_finite()) {
        blocks[0][lane] = a[lane].powf(b[lane]);
        [blocks[1][lane], blocks[2][lane]] = Binary::Pow.derivatives(a[lane], b[lane], blocks[0][lane]);
    }
    [isa.load(&blocks[0]), isa.load(&blocks[1]), isa.load(&blocks[2])]
}

/// The lesser minus the greater. Equal infinities have no gap.
#[inline(always)]
pub fn gap<I: Isa>(a: Lanes<I>, b: Lanes<I>) -> Lanes<I> {
    a.equal(b).select(0.0, -(a - b).abs())
}

/// What to subtract from each term of a `log_sum_exp`, given the largest.
#[inline(always)]
pub fn shift<I: Isa>(largest: Lanes<I>) -> Lanes<I> {
    largest.abs().less(f64::INFINITY).select(largest, 0.0)
}
