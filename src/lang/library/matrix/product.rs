//! Matrix products.

use std::sync::Arc;

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::library::array_function::{ArrayFunction, Footprint, ReversePass, Scratch};
use crate::linalg::{Block, add_transposed_product};

/// Above this many multiplications, a product that reuses its operands is quicker as one operation.
const DENSE_WORK: usize = 2_000;
/// Up to this many multiplications, data times a vector is unrolled into the graph, where the tape can optimise it.
const UNROLLED_WORK: usize = 2_000_000;
/// Multiplications between two checks of the interrupt.
const WORK_PER_POLL: usize = 50_000_000;

impl VarMatrix<'_> {
    pub fn times(&self, other: &Self) -> EvalResult<Self> {
        if self.columns != other.rows {
            let sizes = format_args!("{} × {} by {} × {}", self.rows, self.columns, other.rows, other.columns);
            return Err(self.call.error(format_args!("can't multiply {sizes}: the inner sizes must be equal")));
        }
        self.call.reserve(&[self.rows, other.columns])?;
        if self.is_dense_with(other) {
            return self.dense_product(other);
        }
        self.call.spend(&[self.rows, self.columns, other.columns])?;
        let columns = other.transposed();
        Self::build(self.call, self.rows, other.columns, |i, j| self.call.dot(self.row(i), columns.row(j)))
    }

    /// The product with its own transpose.
    pub fn gram(&self) -> EvalResult<Self> {
        let transposed = self.transposed();
        if self.is_dense_with(&transposed) {
            return self.times(&transposed)?.symmetrised();
        }
        Self::mirrored(self.call, self.rows, |i, j| self.call.dot(self.row(i), self.row(j)))
    }

    fn is_dense_with(&self, other: &Self) -> bool {
        let work = self.elements.len().saturating_mul(other.columns);
        work > DENSE_WORK
            && self.columns > 2
            && match (self.is_known(), other.is_known()) {
                (false, false) => true,
                (true, true) => self.rows.min(other.columns) > 1,
                (true, false) => work > UNROLLED_WORK || other.columns > 3,
                (false, true) => work > UNROLLED_WORK || self.rows > 3,
            }
    }

    fn dense_product(&self, other: &Self) -> EvalResult<Self> {
        let fixed =
            |matrix: &Self| matrix.is_known().then(|| matrix.elements.iter().map(|element| element.number()).collect());
        let (left, right) = (fixed(self), fixed(other));
        let varying = [(self, &left), (other, &right)]
            .map(|(matrix, fixed)| if fixed.is_some() { &[][..] } else { &matrix.elements });
        let product = Product { rows: self.rows, inner: self.columns, columns: other.columns, left, right };
        Ok(Self::new(self.call, self.rows, other.columns, self.call.run(product, &varying.concat())?))
    }
}

pub fn block(rows: usize, columns: usize) -> Block {
    Block { rows, columns, stride: columns }
}

/// A constant operand is stored here. The other operands are the operation's inputs.
#[derive(Clone)]
struct Product {
    rows: usize,
    inner: usize,
    columns: usize,
    left: Option<Arc<[f64]>>,
    right: Option<Arc<[f64]>>,
}

impl Product {
    fn left_inputs(&self) -> usize {
        if self.left.is_some() { 0 } else { self.rows * self.inner }
    }

    fn sides<'a>(&'a self, inputs: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        let (left, right) = inputs.split_at(self.left_inputs());
        (self.left.as_deref().unwrap_or(left), self.right.as_deref().unwrap_or(right))
    }

    /// The first row and the height of each band of rows.
    fn bands(&self) -> impl Iterator<Item = (usize, usize)> {
        let height = (WORK_PER_POLL / (self.inner * self.columns)).max(16);
        (0..self.rows).step_by(height).map(move |first| (first, height.min(self.rows - first)))
    }
}

impl ArrayFunction for Product {
    const NAME: &'static str = "multiply";

    fn footprint(&self) -> Footprint {
        Footprint {
            outputs: self.rows * self.columns,
            scratch: 0,
            work: (self.rows * self.inner).saturating_mul(self.columns) / 2,
        }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let ((left, right), inner, columns) = (self.sides(inputs), self.inner, self.columns);
        outputs.fill(0.0);
        self.bands().try_for_each(|(first, height)| {
            let sum = (&mut outputs[first * columns..], block(height, columns));
            let left = (&left[first * inner..], block(height, inner));
            add_transposed_product(sum, 1.0, left, (right, block(inner, columns)), [false; 2]);
            Scratch::poll(&scratch.interrupt)
        })
    }

    fn reverse(&self, pass: ReversePass, input_adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let ((left, right), inner, columns) = (self.sides(pass.inputs), self.inner, self.columns);
        let (left_adjoints, right_adjoints) = input_adjoints.split_at_mut(self.left_inputs());
        self.bands().try_for_each(|(first, height)| {
            let adjoints = (&pass.output_adjoints[first * columns..], block(height, columns));
            if self.left.is_none() {
                let sum = (&mut left_adjoints[first * inner..], block(height, inner));
                add_transposed_product(sum, 1.0, adjoints, (right, block(inner, columns)), [false, true]);
            }
            if self.right.is_none() {
                let left = (&left[first * inner..], block(height, inner));
                add_transposed_product((right_adjoints, block(inner, columns)), 1.0, left, adjoints, [true, false]);
            }
            Scratch::poll(&scratch.interrupt)
        })
    }
}
