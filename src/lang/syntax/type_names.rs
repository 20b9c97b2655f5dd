//! The types that a declaration can name, constrained ones included, and their bounds.

use crate::lang::types::{Base, Type};

/// The keyword that a declaration starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeName {
    Int,
    Real,
    Vector,
    RowVector,
    Matrix,
    Ordered,
    PositiveOrdered,
    Simplex,
    UnitVector,
    SumToZeroVector,
    SumToZeroMatrix,
    CholeskyFactorCorr,
    CholeskyFactorCov,
    CorrMatrix,
    CovMatrix,
    ColumnStochasticMatrix,
    RowStochasticMatrix,
    Permutation,
    Allocation,
}

/// Each type with its keyword, and the least and greatest number of sizes that it takes in brackets.
pub const TYPE_NAMES: [(TypeName, &str, usize, usize); 19] = [
    (TypeName::Int, "int", 0, 0),
    (TypeName::Real, "real", 0, 0),
    (TypeName::Vector, "vector", 1, 1),
    (TypeName::RowVector, "row_vector", 1, 1),
    (TypeName::Matrix, "matrix", 2, 2),
    (TypeName::Ordered, "ordered", 1, 1),
    (TypeName::PositiveOrdered, "positive_ordered", 1, 1),
    (TypeName::Simplex, "simplex", 1, 1),
    (TypeName::UnitVector, "unit_vector", 1, 1),
    (TypeName::SumToZeroVector, "sum_to_zero_vector", 1, 1),
    (TypeName::SumToZeroMatrix, "sum_to_zero_matrix", 2, 2),
    (TypeName::CholeskyFactorCorr, "cholesky_factor_corr", 1, 1),
    (TypeName::CholeskyFactorCov, "cholesky_factor_cov", 1, 2),
    (TypeName::CorrMatrix, "corr_matrix", 1, 1),
    (TypeName::CovMatrix, "cov_matrix", 1, 1),
    (TypeName::ColumnStochasticMatrix, "column_stochastic_matrix", 2, 2),
    (TypeName::RowStochasticMatrix, "row_stochastic_matrix", 2, 2),
    (TypeName::Permutation, "permutation", 1, 1),
    (TypeName::Allocation, "allocation", 2, 2),
];

impl TypeName {
    pub fn keyword(self) -> &'static str {
        TYPE_NAMES.iter().find(|(type_name, ..)| *type_name == self).map_or("", |(_, word, ..)| word)
    }

    /// Whether the type has no constraint of its own, and so may take bounds.
    pub fn is_plain(self) -> bool {
        matches!(self, Self::Int | Self::Real | Self::Vector | Self::RowVector | Self::Matrix)
    }

    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Int | Self::Permutation | Self::Allocation)
    }

    pub fn unsized_type(self) -> Type {
        Type::of(match self {
            Self::Int => Base::Int,
            Self::Real => Base::Real,
            Self::RowVector => Base::RowVector,
            Self::Permutation | Self::Allocation => return Type::INT.array(1),
            Self::Vector
            | Self::Ordered
            | Self::PositiveOrdered
            | Self::Simplex
            | Self::UnitVector
            | Self::SumToZeroVector => Base::Vector,
            _ => Base::Matrix,
        })
    }
}

/// What stands between `<` and `>`.
#[derive(Clone, Debug)]
pub struct Bounds<E> {
    pub lower: Option<E>,
    pub upper: Option<E>,
    pub offset: Option<E>,
    pub multiplier: Option<E>,
}

impl<E> Default for Bounds<E> {
    fn default() -> Self {
        Self { lower: None, upper: None, offset: None, multiplier: None }
    }
}

impl<E> Bounds<E> {
    pub fn try_map<T, F>(&self, mut change: impl FnMut(&E) -> Result<T, F>) -> Result<Bounds<T>, F> {
        let mut apply = |bound: &Option<E>| bound.as_ref().map(&mut change).transpose();
        Ok(Bounds {
            lower: apply(&self.lower)?,
            upper: apply(&self.upper)?,
            offset: apply(&self.offset)?,
            multiplier: apply(&self.multiplier)?,
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &E> {
        [&self.lower, &self.upper, &self.offset, &self.multiplier].into_iter().flatten()
    }
}
