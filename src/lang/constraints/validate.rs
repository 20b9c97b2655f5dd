//! Checks that a value satisfies the constraint of its declaration.

use super::{Constraint, cholesky, parts, transposed};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::Real;
use crate::lang::rounding;
use crate::lang::syntax::ast::TypeName;
use crate::phrase::{figure, quoted};
use crate::variables::{Role, Variable};

impl Constraint<'_> {
    pub fn validate(&self, context: &mut impl Context, elements: &[Real]) -> EvalResult<()> {
        if self.type_name.is_plain() {
            return self.check_bounds(context, elements);
        }
        self.dimension()?;
        let (arrays, rows, columns) = self.split();
        let count = if elements.is_empty() { 0 } else { arrays.iter().product() };
        for (offset, item) in parts(elements, count).enumerate() {
            let subject =
                || format!("{} is not a valid `{}`", element_name(self.name, arrays, offset), self.type_name.keyword());
            Validator { context, subject: &subject }.check(self, item, rows, columns)?;
        }
        Ok(())
    }

    fn check_bounds(&self, context: &mut impl Context, elements: &[Real]) -> EvalResult<()> {
        if self.bounds.lower.is_none() && self.bounds.upper.is_none() {
            return Ok(());
        }
        for (offset, &element) in elements.iter().enumerate() {
            let bounds = self.bounds_at(offset);
            let why = |side: &str, bound: Real| {
                let (name, found) = (element_name(self.name, self.shape, offset), figure(element.number()));
                format!("{name} is {found}, but must be at {side} {}.", figure(bound.number()))
            };
            if let Some(lower) = bounds.lower {
                let holds = context.graph().less_equal(lower, element);
                context.require(holds, &|| why("least", lower))?;
            }
            if let Some(upper) = bounds.upper {
                let holds = context.graph().less_equal(element, upper);
                context.require(holds, &|| why("most", upper))?;
            }
        }
        Ok(())
    }
}

fn element_name(name: &str, shape: &[usize], offset: usize) -> String {
    quoted(&Variable::real(name, shape, Role::Parameter).element_name(offset))
}

/// Checks one vector or matrix. `subject` begins the error message.
struct Validator<'a, C> {
    context: &'a mut C,
    subject: &'a dyn Fn() -> String,
}

impl<C: Context> Validator<'_, C> {
    fn check(&mut self, constraint: &Constraint, item: &[Real], rows: usize, columns: usize) -> EvalResult<()> {
        let by_column = || transposed(item, rows, columns);
        match constraint.type_name {
            TypeName::Ordered => self.is_increasing(item),
            TypeName::PositiveOrdered => self.is_not_negative(&item[..1]).and_then(|()| self.is_increasing(item)),
            TypeName::Simplex => self.sums_to("it", item, Real::ONE).and_then(|()| self.is_not_negative(item)),
            TypeName::Allocation => {
                let sum = self.context.graph().sum(item);
                self.is_near("it sums to", sum, constraint.total, rounding::TOLERANCE)?;
                self.is_not_negative(item)
            }
            TypeName::Permutation => self.is_permutation(item),
            TypeName::UnitVector => self.has_unit_length("its squared length is", item),
            TypeName::SumToZeroVector => self.sums_to("it", item, Real::ZERO),
            TypeName::SumToZeroMatrix => {
                parts(item, rows).try_for_each(|row| self.sums_to("a row", row, Real::ZERO))?;
                parts(&by_column(), columns).try_for_each(|column| self.sums_to("a column", column, Real::ZERO))
            }
            TypeName::RowStochasticMatrix => {
                self.is_not_negative(item)?;
                parts(item, rows).try_for_each(|row| self.sums_to("a row", row, Real::ONE))
            }
            TypeName::ColumnStochasticMatrix => {
                self.is_not_negative(item)?;
                parts(&by_column(), columns).try_for_each(|column| self.sums_to("a column", column, Real::ONE))
            }
            TypeName::CholeskyFactorCov => self.is_factor(item, columns),
            TypeName::CholeskyFactorCorr => {
                self.is_factor(item, columns)?;
                parts(item, rows).try_for_each(|row| self.has_unit_length("a row's squared length is", row))
            }
            TypeName::CorrMatrix => {
                item.iter().step_by(rows + 1).try_for_each(|entry| {
                    self.is_near("its diagonal holds", *entry, Real::ONE, rounding::sum_tolerance(&[*entry], 1.0))
                })?;
                self.is_covariance(item, rows)
            }
            _ => self.is_covariance(item, rows),
        }
    }

    fn require(&mut self, holds: Real, why: impl Fn() -> String) -> EvalResult<()> {
        self.context.require(holds, &|| format!("{}: {}.", (self.subject)(), why()))
    }

    fn is_near(&mut self, what: &str, found: Real, wanted: Real, tolerance: f64) -> EvalResult<()> {
        if found == wanted {
            return Ok(());
        }
        let gap = self.context.graph().sub(found, wanted);
        let distance = self.context.graph().abs(gap);
        let holds = self.context.graph().less_equal(distance, tolerance);
        self.require(holds, || {
            let [found, gap, wanted] = [found, distance, wanted].map(|real| figure(real.number()));
            format!("{what} {found}, which is {gap} from {wanted}")
        })
    }

    fn sums_to(&mut self, what: &str, elements: &[Real], total: Real) -> EvalResult<()> {
        let sum = self.context.graph().sum(elements);
        self.is_near(&format!("{what} sums to"), sum, total, rounding::sum_tolerance(elements, total.number()))
    }

    fn has_unit_length(&mut self, what: &str, elements: &[Real]) -> EvalResult<()> {
        let square = self.context.graph().dot(elements, elements);
        self.is_near(what, square, Real::ONE, rounding::squares_tolerance(elements))
    }

    fn is_not_negative(&mut self, elements: &[Real]) -> EvalResult<()> {
        elements.iter().try_for_each(|element| {
            let holds = self.context.graph().less_equal(0.0, *element);
            self.require(holds, || format!("it holds {}, and no element may be negative", figure(element.number())))
        })
    }

    fn is_increasing(&mut self, elements: &[Real]) -> EvalResult<()> {
        elements.windows(2).try_for_each(|pair| {
            let holds = self.context.graph().less(pair[0], pair[1]);
            self.require(holds, || format!("{} is followed by {}", figure(pair[0].number()), figure(pair[1].number())))
        })
    }

    fn is_permutation(&mut self, elements: &[Real]) -> EvalResult<()> {
        let mut numbers: Vec<f64> =
            elements.iter().map(|element| self.context.decide(*element)).collect::<EvalResult<_>>()?;
        numbers.sort_by(f64::total_cmp);
        let holds = numbers.iter().zip(1..).all(|(number, wanted)| *number == f64::from(wanted));
        self.require(holds.into(), || format!("it must hold each of 1 to {} once", elements.len()))
    }

    fn is_factor(&mut self, matrix: &[Real], columns: usize) -> EvalResult<()> {
        for (at, &entry) in matrix.iter().enumerate() {
            let holds = match (at / columns).cmp(&(at % columns)) {
                std::cmp::Ordering::Less => self.context.graph().equal(entry, 0.0),
                std::cmp::Ordering::Equal => self.context.graph().less(0.0, entry),
                std::cmp::Ordering::Greater => continue,
            };
            self.require(holds, || "it must be lower triangular, with a positive diagonal".into())?;
        }
        Ok(())
    }

    fn is_covariance(&mut self, matrix: &[Real], size: usize) -> EvalResult<()> {
        for (entry, mirrored) in matrix.iter().zip(transposed(matrix, size, size)) {
            self.is_near(
                "it is not symmetric: one entry is",
                *entry,
                mirrored,
                rounding::pair_tolerance(*entry, mirrored),
            )?;
        }
        self.context.spend(size * size * size / 16)?;
        cholesky(self.context.graph(), matrix, size).into_iter().step_by(size + 1).try_for_each(|pivot| {
            let holds = self.context.graph().less(0.0, pivot);
            self.require(holds, || "it is not positive definite".into())
        })
    }
}
