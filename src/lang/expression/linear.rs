//! A utility, split into a coefficient for each parameter and a constant.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{ColumnExpression, names_in};
use crate::fault::{Fault, Result};
use crate::lang::check::Checker;
use crate::lang::source::Sources;
use crate::lang::syntax::ast::{ExprKind, Expression, Operator};
use crate::lang::syntax::{self, Dialect};
use crate::limits;
use crate::phrase::{quoted, unknown};

pub struct LinearExpression {
    /// Each parameter that is used, by its index, with its coefficient.
    pub terms: Vec<(usize, ColumnExpression)>,
    pub constant: Option<ColumnExpression>,
}

/// The coefficient of each parameter, by its index. The key `None` holds the constant term.
type Terms = BTreeMap<Option<usize>, Expression>;

impl LinearExpression {
    /// A name that is both a parameter and a column means the parameter.
    pub fn compile(text: &str, parameters: &[String], columns: &[String]) -> Result<Self> {
        let mut checker = Checker::new(Dialect::Expression);
        let tree = syntax::expression(&checker.add_source("", text)?)?;
        let sources = &checker.unit.sources;
        let indices: FxHashMap<&str, usize> = parameters.iter().map(String::as_str).zip(0..).collect();
        let is_unknown = |name: &str| !indices.contains_key(name) && columns.iter().all(|column| column != name);
        if let Some((name, location)) = names_in(&tree).into_iter().find(|(name, _)| is_unknown(name)) {
            let known = parameters.iter().chain(columns).map(String::as_str);
            return Err(sources.locate(Fault::new(unknown("column or parameter", name, known)), location));
        }
        let mut linear = Self { terms: Vec::new(), constant: None };
        let terms = Splitter { parameters: indices, sources, copied: 0 }.split(&tree)?;
        for (parameter, coefficient) in terms.unwrap_or_else(|| Terms::from([(None, tree)])) {
            let expression = ColumnExpression::of_tree(checker.clone(), &coefficient, columns)?;
            match parameter {
                Some(parameter) => linear.terms.push((parameter, expression)),
                None => linear.constant = Some(expression),
            }
        }
        Ok(linear)
    }
}

struct Splitter<'a> {
    parameters: FxHashMap<&'a str, usize>,
    sources: &'a Sources,
    /// Nodes copied so far: a factor is copied into the coefficient of each parameter that it multiplies.
    copied: usize,
}

impl Splitter<'_> {
    /// None if the expression holds no parameter.
    fn split(&mut self, expression: &Expression) -> Result<Option<Terms>> {
        let location = expression.location;
        let negated = |term| Expression::new(ExprKind::Negate(Box::new(term)), location);
        match &expression.kind {
            ExprKind::Variable(name) => {
                let one = Expression::new(ExprKind::Real(1.0), location);
                Ok(self.parameters.get(name.as_str()).map(|index| Terms::from([(Some(*index), one)])))
            }
            ExprKind::Negate(inner) => Ok(self.split(inner)?.map(|terms| mapped(terms, negated))),
            ExprKind::Binary(operator, operands) => self.split_operation(*operator, operands, expression),
            ExprKind::Conditional(parts) if self.split(&parts[0])?.is_none() => {
                self.split_conditional(parts, expression)
            }
            _ => self.refuse_parameters(expression).map(|()| None),
        }
    }

    fn split_operation(
        &mut self,
        operator: Operator,
        [left, right]: &[Expression; 2],
        whole: &Expression,
    ) -> Result<Option<Terms>> {
        let join = |left, right| Expression::binary(operator, left, right, whole.location);
        match (operator, self.split(left)?, self.split(right)?) {
            (_, None, None) => Ok(None),
            (Operator::Add | Operator::Subtract, first, second) => {
                let mut terms = or_constant(first, left);
                for (parameter, term) in or_constant(second, right) {
                    let before = terms.remove(&parameter).unwrap_or_else(|| zero(whole));
                    terms.insert(parameter, join(before, term));
                }
                Ok(Some(terms))
            }
            (Operator::Multiply | Operator::ElementMultiply, None, Some(terms)) => {
                self.copy(left, terms.len()).map(|()| Some(mapped(terms, |term| join(left.clone(), term))))
            }
            (
                Operator::Multiply | Operator::ElementMultiply | Operator::Divide | Operator::ElementDivide,
                Some(terms),
                None,
            ) => self.copy(right, terms.len()).map(|()| Some(mapped(terms, |term| join(term, right.clone())))),
            _ => self.refuse_parameters(whole).map(|()| None),
        }
    }

    fn split_conditional(
        &mut self,
        [condition, then_value, else_value]: &[Expression; 3],
        whole: &Expression,
    ) -> Result<Option<Terms>> {
        let mut sides = match (self.split(then_value)?, self.split(else_value)?) {
            (None, None) => return Ok(None),
            (first, second) => [or_constant(first, then_value), or_constant(second, else_value)],
        };
        let mut terms: Terms = sides.iter().flatten().map(|(parameter, _)| (*parameter, zero(whole))).collect();
        self.copy(condition, terms.len())?;
        for (parameter, term) in &mut terms {
            let [then_value, else_value] =
                sides.each_mut().map(|side| side.remove(parameter).unwrap_or_else(|| zero(whole)));
            *term = Expression::new(
                ExprKind::Conditional(Box::new([condition.clone(), then_value, else_value])),
                whole.location,
            );
        }
        Ok(Some(terms))
    }

    fn copy(&mut self, factor: &Expression, times: usize) -> Result<()> {
        fn nodes(expression: &Expression) -> usize {
            1 + expression.kind.children().into_iter().map(nodes).sum::<usize>()
        }
        self.copied += nodes(factor) * times;
        if self.copied > limits::PROGRAM_BYTES {
            return Err(self
                .sources
                .locate(Fault::new("The utility is too long once it is multiplied out."), factor.location));
        }
        Ok(())
    }

    fn refuse_parameters(&self, expression: &Expression) -> Result<()> {
        let Some(name) = names_in(expression).into_keys().find(|name| self.parameters.contains_key(name)) else {
            return Ok(());
        };
        let detail = format!(
            "A utility must be linear in the parameters, and this is not linear in {}. \
             Write a `stan` target for such a model.",
            quoted(name)
        );
        Err(self.sources.locate(Fault::new(detail), expression.location))
    }
}

fn zero(beside: &Expression) -> Expression {
    Expression::new(ExprKind::Real(0.0), beside.location)
}

fn or_constant(terms: Option<Terms>, whole: &Expression) -> Terms {
    terms.unwrap_or_else(|| Terms::from([(None, whole.clone())]))
}

fn mapped(terms: Terms, change: impl Fn(Expression) -> Expression) -> Terms {
    terms.into_iter().map(|(parameter, term)| (parameter, change(term))).collect()
}
