//! Reading and writing slices of containers.

use std::sync::Arc;

use super::Interpreter;
use super::elements::position;
use crate::fault::fault;
use crate::lang::code::{Destination, Expression};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::Real;
use crate::lang::syntax::ast::Index;
use crate::lang::value::{Shape, Value, shape_text};

/// The entries that an index selects along one dimension, counted from 1.
enum Selection {
    /// A single index, which drops the dimension.
    One(Real),
    Range(f64, Option<f64>),
    Many(Value),
}

/// The elements that a list of selections picks, in the order of the result.
enum Region {
    /// Contiguous runs: the offset of each, and their common length.
    Runs(Vec<usize>, usize),
    /// The indices of each element in turn, for indices that depend on parameters.
    Indices(Vec<Real>),
}

impl Interpreter<'_> {
    pub(super) fn slice(&mut self, base: &Expression, indices: &[Index<Expression>]) -> EvalResult<Value> {
        let whole = self.value(base)?;
        let selections = self.selections(indices)?;
        self.selected(&whole, &selections)
    }

    /// An entry along the first dimension, counted from 1.
    pub(super) fn entry(&mut self, whole: &Value, index: usize) -> EvalResult<Value> {
        self.selected(whole, &[Selection::One(Real::from(index as f64))])
    }

    fn selected(&mut self, whole: &Value, selections: &[Selection]) -> EvalResult<Value> {
        if let Value::Tuple(members) = whole {
            return members
                .iter()
                .map(|member| self.selected(member, selections))
                .collect::<EvalResult<_>>()
                .map(Value::tuple);
        }
        let (shape, region) = self.region(whole.shape(), selections)?;
        let mut elements = Vec::with_capacity(shape.size());
        match region {
            Region::Runs(starts, length) => {
                starts.into_iter().for_each(|start| elements.extend_from_slice(&whole.elements()[start..][..length]));
            }
            Region::Indices(indices) => {
                for at in indices.chunks_exact(whole.shape().len()) {
                    elements.push(self.get_dynamic(whole, at)?);
                }
            }
        }
        Ok(Value::shaped(&shape, elements))
    }

    pub(super) fn assign(&mut self, destination: &Destination, new: Value) -> EvalResult<()> {
        let selections = self.selections(&destination.indices)?;
        let predicate = self.predicate_for(destination.slot);
        self.with_slot(destination.slot, |run, whole| {
            run.store(whole.member_mut(&destination.members), &selections, new, predicate)
        })
    }

    fn store(
        &mut self,
        whole: &mut Value,
        selections: &[Selection],
        new: Value,
        predicate: Option<Real>,
    ) -> EvalResult<()> {
        if let Value::Tuple(members) = whole {
            let mut pairs = Arc::make_mut(members).iter_mut().zip(new.members());
            return pairs.try_for_each(|(member, new)| self.store(member, selections, new.clone(), predicate));
        }
        if selections.is_empty() && predicate.is_none() && whole.shape() == new.shape() {
            *whole = new;
            return Ok(());
        }
        let (shape, region) = self.region(whole.shape(), selections)?;
        check_shape(&shape, &new)?;
        match region {
            Region::Runs(starts, length) => {
                let elements = whole.elements_mut();
                for (start, run) in starts.into_iter().zip(new.elements().chunks_exact(length.max(1))) {
                    for (old, new) in elements[start..].iter_mut().zip(run) {
                        *old = predicate.map_or(*new, |predicate| self.graph.select(predicate, *new, *old));
                    }
                }
                Ok(())
            }
            Region::Indices(indices) => {
                let mut pairs = indices.chunks_exact(whole.shape().len()).zip(new.elements());
                pairs.try_for_each(|(at, new)| self.set_dynamic(whole, at, (None, *new), predicate))
            }
        }
    }

    fn selections(&mut self, indices: &[Index<Expression>]) -> EvalResult<Vec<Selection>> {
        let selection = |index: &Index<Expression>| match index {
            Index::At(at) => Ok(match self.value(at)? {
                Value::Scalar(at) => Selection::One(at),
                many => Selection::Many(many),
            }),
            Index::Range(from, to) => {
                let mut end = |end: &Option<Expression>| end.as_ref().map(|end| self.decided(end)).transpose();
                Ok(Selection::Range(end(from)?.unwrap_or(1.0), end(to)?))
            }
        };
        indices.iter().map(selection).collect()
    }

    /// The shape of what is selected, and where it lies.
    fn region(&mut self, whole: &[usize], selections: &[Selection]) -> EvalResult<(Shape, Region)> {
        let (outer, inner) = whole.split_at(selections.len());
        let mut shape = Shape::default();
        for (selection, extent) in selections.iter().zip(outer) {
            let count = selection.count(*extent)?;
            if !matches!(selection, Selection::One(_)) {
                shape = shape.followed_by(&[count]);
            }
        }
        let starts = shape.size();
        shape = shape.followed_by(inner);
        self.make_room(shape.size().max(starts))?;
        if starts == 0 {
            return Ok((shape, Region::Runs(Vec::new(), 0)));
        }
        if !selections.iter().all(Selection::is_known) {
            self.reserve(shape.size().saturating_mul(whole.len()))?;
            return Ok((shape, Region::Indices(all_indices(whole, selections)?)));
        }
        let length: usize = inner.iter().product();
        let mut starts = Vec::with_capacity(starts);
        push_starts(outer, selections, 0, &mut starts)?;
        starts.iter_mut().for_each(|start| *start *= length);
        Ok((shape, Region::Runs(starts, length)))
    }
}

impl Selection {
    fn is_known(&self) -> bool {
        match self {
            Self::One(at) => at.is_known(),
            Self::Range(..) => true,
            Self::Many(many) => many.elements().iter().all(|at| at.is_known()),
        }
    }

    /// A range that ends before it starts is empty, wherever it lies.
    fn count(&self, extent: usize) -> EvalResult<usize> {
        match self {
            Self::One(_) => Ok(1),
            Self::Range(from, to) => match to.unwrap_or(extent as f64) {
                to if to < *from => Ok(0),
                to => Ok(1 + position(to, extent)? - position(*from, extent)?),
            },
            Self::Many(many) => Ok(many.elements().len()),
        }
    }

    fn index(&self, number: usize) -> Real {
        match self {
            Self::One(at) => *at,
            Self::Range(from, _) => Real::from(from + number as f64),
            Self::Many(many) => many.elements()[number],
        }
    }
}

fn push_starts(extents: &[usize], selections: &[Selection], offset: usize, starts: &mut Vec<usize>) -> EvalResult<()> {
    let ([extent, extents @ ..], [selection, selections @ ..]) = (extents, selections) else {
        starts.push(offset);
        return Ok(());
    };
    (0..selection.count(*extent)?).try_for_each(|number| {
        push_starts(extents, selections, offset * extent + position(selection.index(number).number(), *extent)?, starts)
    })
}

fn all_indices(whole: &[usize], selections: &[Selection]) -> EvalResult<Vec<Real>> {
    let all = Selection::Range(1.0, None);
    let selection = |dimension: usize| selections.get(dimension).unwrap_or(&all);
    let counts: Vec<usize> =
        whole.iter().enumerate().map(|(at, extent)| selection(at).count(*extent)).collect::<EvalResult<_>>()?;
    let mut indices = vec![Real::ZERO; Shape::new(&counts).size() * whole.len()];
    for (mut number, at) in indices.chunks_exact_mut(whole.len()).enumerate() {
        for (dimension, count) in counts.iter().enumerate().rev() {
            at[dimension] = selection(dimension).index(number % count);
            number /= count;
        }
    }
    Ok(indices)
}

/// Empty containers fit each other whatever their other sizes.
pub(super) fn check_shape(shape: &[usize], new: &Value) -> EvalResult<()> {
    if shape == new.shape() || (shape.contains(&0) && new.elements().is_empty()) {
        return Ok(());
    }
    let (left, right) = (shape_text(shape), shape_text(new.shape()));
    Err(fault!("The sizes don't match: the variable has {left} elements here, and the value has {right}.").into())
}
