//! Matrix products.

use std::sync::Arc;

use super::VarMatrix;
use super::kernel::{Kernel, Point, Sizes, Workspace};
use crate::lang::context::EvalResult;
use crate::linalg::{Block, add_transposed_product};

/// Above this many multiplications, a product that reuses its operands is quicker as one operation.
const DENSE_WORK: usize = 2_000;
/// Data times a vector stays open to the tape's reductions until the graph would grow this much.
const OPEN_WORK: usize = 2_000_000;
/// Multiplications between two looks at the interrupt.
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
                (true, false) => work > OPEN_WORK || other.columns > 3,
                (false, true) => work > OPEN_WORK || self.rows > 3,
            }
    }

    fn dense_product(&self, other: &Self) -> EvalResult<Self> {
        let fixed =
            |grid: &Self| grid.is_known().then(|| grid.elements.iter().map(|element| element.number()).collect());
        let (left, right) = (fixed(self), fixed(other));
        let varying = [(self, &left), (other, &right)]
            .map(|(grid, fixed)| if fixed.is_some() { &[][..] } else { &grid.elements });
        let product = Product { rows: self.rows, inner: self.columns, columns: other.columns, left, right };
        Ok(Self::new(self.call, self.rows, other.columns, self.call.run(product, &varying.concat())?))
    }
}

pub fn block(rows: usize, columns: usize) -> Block {
    Block { rows, columns, stride: columns }
}

/// A side that is known is held here. The other sides are the inputs.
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

impl Kernel for Product {
    const NAME: &'static str = "multiply";

    fn sizes(&self) -> Sizes {
        Sizes {
            outputs: self.rows * self.columns,
            scratch: 0,
            work: (self.rows * self.inner).saturating_mul(self.columns) / 2,
        }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], space: &mut Workspace) -> Option<()> {
        let ((left, right), inner, columns) = (self.sides(inputs), self.inner, self.columns);
        outputs.fill(0.0);
        self.bands().try_for_each(|(first, height)| {
            let sum = (&mut outputs[first * columns..], block(height, columns));
            let left = (&left[first * inner..], block(height, inner));
            add_transposed_product(sum, 1.0, left, (right, block(inner, columns)), [false; 2]);
            Workspace::poll(&space.interrupt)
        })
    }

    fn reverse(&self, point: Point, input_adjoints: &mut [f64], space: &mut Workspace) -> Option<()> {
        let ((left, right), inner, columns) = (self.sides(point.inputs), self.inner, self.columns);
        let (left_adjoints, right_adjoints) = input_adjoints.split_at_mut(self.left_inputs());
        self.bands().try_for_each(|(first, height)| {
            let adjoints = (&point.output_adjoints[first * columns..], block(height, columns));
            if self.left.is_none() {
                let sum = (&mut left_adjoints[first * inner..], block(height, inner));
                add_transposed_product(sum, 1.0, adjoints, (right, block(inner, columns)), [false, true]);
            }
            if self.right.is_none() {
                let left = (&left[first * inner..], block(height, inner));
                add_transposed_product((right_adjoints, block(inner, columns)), 1.0, left, adjoints, [true, false]);
            }
            Workspace::poll(&space.interrupt)
        })
    }
}
