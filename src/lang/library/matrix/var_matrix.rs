//! A matrix of graph values: an argument or a result of a built-in function.

use std::borrow::Cow;

use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::{Call, CallFrame};
use crate::lang::library::var::Var;
use crate::lang::rounding;
use crate::lang::value::Value;

/// Stored row by row.
#[derive(Clone)]
pub struct VarMatrix<'c> {
    pub call: Call<'c>,
    pub rows: usize,
    pub columns: usize,
    pub elements: Cow<'c, [Real]>,
}

impl<'c> CallFrame<'c> {
    /// A matrix argument, or a list as a matrix of one row.
    pub fn row(&'c self, argument: usize) -> VarMatrix<'c> {
        let elements = self.elements(argument);
        let [rows, columns] = self.shape(argument).try_into().unwrap_or([1, elements.len()]);
        VarMatrix { call: self, rows, columns, elements: elements.into() }
    }

    /// A matrix argument, or a list as a matrix of one column.
    pub fn matrix(&'c self, argument: usize) -> VarMatrix<'c> {
        if self.shape(argument).len() == 2 { self.row(argument) } else { self.row(argument).transposed() }
    }

    pub fn square(&'c self, argument: usize) -> EvalResult<VarMatrix<'c>> {
        let matrix = self.matrix(argument);
        if matrix.rows == matrix.columns {
            return Ok(matrix);
        }
        Err(self.error(format_args!(
            "{} is {} × {}, but must be square",
            self.name(argument),
            matrix.rows,
            matrix.columns
        )))
    }

    pub fn symmetric(&'c self, argument: usize) -> EvalResult<VarMatrix<'c>> {
        let matrix = self.square(argument)?;
        for (i, j) in (0..matrix.rows).flat_map(|i| (0..i).map(move |j| (i, j))) {
            if matrix.at(i, j).real != matrix.at(j, i).real {
                let why = || format!("{} is not symmetric at [{}, {}]", self.name(argument), j + 1, i + 1);
                let tolerance = rounding::pair_tolerance(matrix.at(i, j).real, matrix.at(j, i).real);
                self.require((matrix.at(i, j) - matrix.at(j, i)).abs().at_most(tolerance), why)?;
            }
        }
        Ok(matrix)
    }

    /// The Cholesky factor of an argument that must be symmetric and positive definite.
    pub fn cholesky_of(&'c self, argument: usize) -> EvalResult<VarMatrix<'c>> {
        self.symmetric(argument)?.cholesky(&|| self.name(argument))
    }

    /// An argument that must be square and lower triangular, with a positive diagonal.
    pub fn cholesky_factor(&'c self, argument: usize) -> EvalResult<VarMatrix<'c>> {
        let matrix = self.square(argument)?;
        let why = || format!("{} must be lower triangular with a positive diagonal", self.name(argument));
        for i in 0..matrix.rows {
            self.require(matrix.at(i, i).above(0.0), why)?;
            (i + 1..matrix.rows).try_for_each(|j| self.require(matrix.at(i, j).equals(0.0), why))?;
        }
        Ok(matrix)
    }
}

impl<'c> VarMatrix<'c> {
    pub fn new(call: Call<'c>, rows: usize, columns: usize, elements: Vec<Real>) -> Self {
        Self { call, rows, columns, elements: elements.into() }
    }

    /// Builds a matrix element by element, after checking the memory limit.
    pub fn build<T: Into<Real>>(
        call: Call<'c>,
        rows: usize,
        columns: usize,
        element: impl FnMut(usize, usize) -> T,
    ) -> EvalResult<Self> {
        call.reserve(&[rows, columns])?;
        Ok(Self::filled(call, rows, columns, element))
    }

    fn filled<T: Into<Real>>(
        call: Call<'c>,
        rows: usize,
        columns: usize,
        mut element: impl FnMut(usize, usize) -> T,
    ) -> Self {
        let mut elements = Vec::with_capacity(rows * columns);
        if columns > 0 {
            (0..rows).for_each(|i| elements.extend((0..columns).map(|j| element(i, j).into())));
        }
        Self::new(call, rows, columns, elements)
    }

    /// A symmetric matrix from its lower triangle. Mirrored entries are one node, so symmetry needs no check.
    pub fn mirrored<T: Into<Real>>(
        call: Call<'c>,
        size: usize,
        mut lower: impl FnMut(usize, usize) -> T,
    ) -> EvalResult<Self> {
        let mut elements = vec![Real::ZERO; call.reserve(&[size, size])?];
        for i in 0..size {
            call.poll(i)?;
            for j in 0..=i {
                elements[i * size + j] = lower(i, j).into();
                elements[j * size + i] = elements[i * size + j];
            }
        }
        Ok(Self::new(call, size, size, elements))
    }

    pub fn identity(call: Call<'c>, size: usize) -> EvalResult<Self> {
        Self::build(call, size, size, |i, j| i == j)
    }

    /// Builds another matrix of the same size.
    pub fn like<T: Into<Real>>(&self, element: impl FnMut(usize, usize) -> T) -> Self {
        Self::filled(self.call, self.rows, self.columns, element)
    }

    #[inline]
    pub fn at(&self, row: usize, column: usize) -> Var<'c> {
        self.call.var(self.elements[row * self.columns + column])
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Real] {
        &self.elements[row * self.columns..][..self.columns]
    }

    pub fn is_known(&self) -> bool {
        self.elements.iter().all(|element| element.is_known())
    }

    pub fn transposed(&self) -> Self {
        if self.rows.min(self.columns) <= 1 {
            return Self { rows: self.columns, columns: self.rows, ..self.clone() };
        }
        Self::filled(self.call, self.columns, self.rows, |i, j| self.at(j, i))
    }

    pub fn lower_triangle(&self) -> Self {
        self.like(|i, j| if j <= i { self.at(i, j).real } else { Real::ZERO })
    }

    pub fn symmetrised(&self) -> EvalResult<Self> {
        Self::mirrored(self.call, self.rows, |i, j| self.at(i, j))
    }

    pub fn diagonal(&self) -> Vec<Real> {
        (0..self.rows.min(self.columns)).map(|i| self.at(i, i).real).collect()
    }

    /// The log determinant of a triangular matrix.
    pub fn log_diagonal(&self) -> Var<'c> {
        self.call.sum(&self.call.map(&self.diagonal(), Var::log))
    }

    /// The elements as a vector or a row vector.
    pub fn list(self) -> Value {
        Value::list(self.elements.into_owned())
    }

    /// The result as a list if that argument is one, and otherwise as a matrix.
    pub fn shaped_like(self, argument: usize) -> Value {
        if self.call.shape(argument).len() == 2 { self.into() } else { self.list() }
    }
}

impl From<VarMatrix<'_>> for Value {
    fn from(matrix: VarMatrix) -> Self {
        Self::shaped(&[matrix.rows, matrix.columns], matrix.elements.into_owned())
    }
}
