//! The transforms as functions, such as `simplex_constrain`, `simplex_jacobian` and `simplex_unconstrain`.

use super::{Constraint, parts, transposed};
use crate::fault::{Result, fault};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::Real;
use crate::lang::syntax::ast::{Bounds, TypeName};
use crate::lang::term_sum::TermSum;
use crate::lang::types::{Base, Type, joined};
use crate::lang::value::{Shape, Value, shape_text};
use crate::phrase::quoted;

/// Each function's name without its suffix, its type, and its arguments after the first.
/// `Real` stands for any type with bounds.
const TRANSFORMS: [(&str, TypeName, &[&str]); 15] = [
    ("lower_bound", TypeName::Real, &["lower"]),
    ("upper_bound", TypeName::Real, &["upper"]),
    ("lower_upper_bound", TypeName::Real, &["lower", "upper"]),
    ("offset_multiplier", TypeName::Real, &["offset", "multiplier"]),
    ("ordered", TypeName::Ordered, &[]),
    ("positive_ordered", TypeName::PositiveOrdered, &[]),
    ("simplex", TypeName::Simplex, &[]),
    ("sum_to_zero", TypeName::SumToZeroVector, &[]),
    ("unit_vector", TypeName::UnitVector, &[]),
    ("cholesky_factor_corr", TypeName::CholeskyFactorCorr, &["K"]),
    ("cholesky_factor_cov", TypeName::CholeskyFactorCov, &["M", "N"]),
    ("corr_matrix", TypeName::CorrMatrix, &["K"]),
    ("cov_matrix", TypeName::CovMatrix, &["K"]),
    ("stochastic_column", TypeName::ColumnStochasticMatrix, &[]),
    ("stochastic_row", TypeName::RowStochasticMatrix, &[]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Direction {
    Constrain,
    Jacobian,
    Unconstrain,
}

#[derive(Clone, Copy, Debug)]
pub struct TransformFunction {
    type_name: TypeName,
    extras: &'static [&'static str],
    direction: Direction,
}

impl TransformFunction {
    pub fn named(name: &str) -> Option<Self> {
        let (stem, direction) = match name.rsplit_once('_')? {
            (stem, "constrain") => (stem, Direction::Constrain),
            (stem, "jacobian") => (stem, Direction::Jacobian),
            (stem, "unconstrain") => (stem, Direction::Unconstrain),
            _ => return None,
        };
        TRANSFORMS.iter().find(|(known, ..)| *known == stem).map(|&(_, type_name, extras)| Self {
            type_name,
            extras,
            direction,
        })
    }

    /// The function for these arguments, and the type of its result.
    pub fn resolve(mut self, name: &str, types: &[Type]) -> Result<(Self, Type)> {
        if self.type_name == TypeName::SumToZeroVector && types.first().is_some_and(|first| first.base == Base::Matrix)
        {
            self.type_name = TypeName::SumToZeroMatrix;
        }
        let (constrained, is_inverse) = (self.type_name.unsized_type(), self.direction == Direction::Unconstrain);
        let free = if self.extras.is_empty() { constrained.clone() } else { Type::VECTOR };
        let (from, to) = if is_inverse { (constrained, free) } else { (free, constrained) };
        let extras = if is_inverse && !self.type_name.is_plain() { &[] } else { self.extras };
        let result = types.split_first().filter(|(_, rest)| rest.len() == extras.len()).and_then(|(first, rest)| {
            if self.type_name.is_plain() {
                let suits = |bound: &Type| {
                    bound.is_scalar()
                        || (bound.promoted().base == first.promoted().base && bound.arrays <= first.arrays)
                };
                return (first.is_numeric() && rest.iter().all(suits)).then(|| first.promoted());
            }
            (first.base == from.base && rest.iter().all(|size| *size == Type::INT)).then(|| to.array(first.arrays))
        });
        let first = if self.type_name.is_plain() { "numbers".into() } else { from.to_string() };
        let wanted = [&[first.as_str()], extras].concat().join(", ");
        Ok((
            self,
            result.ok_or_else(|| fault!("{} can't take ({}). It takes ({wanted}).", quoted(name), joined(types)))?,
        ))
    }

    /// Whether it is a `_jacobian` function, whose caller must add the log Jacobian to the log density.
    pub fn adds_jacobian(&self) -> bool {
        self.direction == Direction::Jacobian
    }

    /// A constraining transform adds its log Jacobian to `jacobian`.
    pub fn call(&self, context: &mut impl Context, arguments: &[Value], jacobian: &mut TermSum) -> EvalResult<Value> {
        let (first, extras) = (&arguments[0], &arguments[1..]);
        let is_inverse = self.direction == Direction::Unconstrain;
        let shape = if is_inverse || self.type_name.is_plain() {
            Shape::new(first.shape())
        } else {
            self.constrained_shape(context, first, extras)?
        };
        let constraint = Constraint {
            bounds: self.bounds(&shape, extras)?,
            ..Constraint::plain("the argument", self.type_name, &shape)
        };
        let free_shape = self.free_shape(&constraint)?;
        if is_inverse {
            constraint.validate(context, first.elements())?;
            let free = constraint.unconstrain(context.graph(), first.elements());
            return Ok(Value::shaped(&free_shape, self.reordered(&free, &free_shape, true)));
        }
        if first.shape() != &*free_shape {
            return Err(fault!(
                "The argument must have {} elements, and has {}.",
                shape_text(&free_shape),
                shape_text(first.shape())
            )
            .into());
        }
        constraint.constrain(context, &self.reordered(first.elements(), &free_shape, false), jacobian)
    }

    fn bounds(&self, shape: &[usize], extras: &[Value]) -> Result<Bounds<Value>> {
        if let Some(odd) = extras.iter().find(|extra| !shape.ends_with(extra.shape())) {
            return Err(fault!("The sizes don't match: {} and {}.", shape_text(shape), shape_text(odd.shape())));
        }
        let given = |word: &str| self.extras.iter().position(|extra| *extra == word).map(|at| extras[at].clone());
        Ok(Bounds {
            lower: given("lower"),
            upper: given("upper"),
            offset: given("offset"),
            multiplier: given("multiplier"),
        })
    }

    /// How many more rows and columns a value has than its free coordinates, where those have the same type.
    fn extra_extents(&self) -> &'static [usize] {
        match self.type_name {
            TypeName::Simplex | TypeName::SumToZeroVector => &[1],
            TypeName::SumToZeroMatrix => &[1, 1],
            TypeName::ColumnStochasticMatrix => &[1, 0],
            TypeName::RowStochasticMatrix => &[0, 1],
            _ => &[],
        }
    }

    fn constrained_shape(&self, context: &mut impl Context, free: &Value, sizes: &[Value]) -> EvalResult<Shape> {
        let mut shape = free.shape().to_vec();
        shape.iter_mut().rev().zip(self.extra_extents().iter().rev()).for_each(|(extent, growth)| *extent += growth);
        if !sizes.is_empty() {
            shape.pop();
            for size in sizes.iter().cycle().take(2) {
                let size = context.decide(size.scalar())?;
                context.require((size >= 0.0).into(), &|| "A size is negative.".into())?;
                context.reserve(size as usize)?;
                shape.push(size as usize);
            }
        }
        Ok(Shape::new(&shape))
    }

    fn free_shape(&self, constraint: &Constraint) -> Result<Shape> {
        let dimension = constraint.item_dimension()?;
        if !self.type_name.is_plain() && !self.extras.is_empty() {
            return Ok(Shape::new(constraint.split().0).followed_by(&[dimension]));
        }
        let mut shape = constraint.shape.to_vec();
        shape.iter_mut().rev().zip(self.extra_extents().iter().rev()).for_each(|(extent, growth)| *extent -= growth);
        Ok(Shape::new(&shape))
    }

    /// Free coordinates that form matrices lie column by column, and values row by row.
    fn reordered(&self, free: &[Real], shape: &[usize], is_by_column: bool) -> Vec<Real> {
        let ([_, _], [arrays @ .., rows, columns], false) = (self.extra_extents(), shape, free.is_empty()) else {
            return free.to_vec();
        };
        let (rows, columns) = if is_by_column { (*columns, *rows) } else { (*rows, *columns) };
        parts(free, arrays.iter().product()).flat_map(|matrix| transposed(matrix, rows, columns)).collect()
    }
}
