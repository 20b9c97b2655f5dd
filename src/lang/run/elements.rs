//! Reading and writing one element of a container. An index may depend on parameters.

use super::Interpreter;
use crate::fault::fault;
use crate::lang::code::Expression;
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::{Binary, Real};
use crate::lang::value::{UNSET_INT, Value};
use crate::limits;
use crate::phrase::figure;

/// Indices that depend on parameters:
/// the offsets that they may select, and the position among those of the one selected.
struct DynamicIndex {
    offsets: Vec<usize>,
    selected: Real,
}

/// Evaluates `$indices` into the slice `$at`. The cases of one and two indices are separate, so that the inlined
/// `$then` knows the length.
macro_rules! with_indices {
    ($run:ident, $indices:ident, |$at:ident| $then:expr) => {
        match $indices {
            [only] => {
                let $at = &[$run.scalar(only)?];
                $then
            }
            [row, column] => {
                let $at = &[$run.scalar(row)?, $run.scalar(column)?];
                $then
            }
            _ => {
                let $at = &$run.many_indices($indices)?[..$indices.len()];
                $then
            }
        }
    };
}

impl Interpreter<'_> {
    #[inline(never)]
    pub(super) fn element(&mut self, slot: usize, indices: &[Expression]) -> EvalResult<Real> {
        with_indices!(self, indices, |at| {
            let container = &self.slots[self.base + slot];
            match known_offset(container.shape(), at) {
                Some(offset) => Ok(container.elements()[offset]),
                None => self.dynamic_element(slot, at, &indices[0]),
            }
        })
    }

    #[cold]
    fn dynamic_element(&mut self, slot: usize, at: &[Real], index: &Expression) -> EvalResult<Real> {
        self.get_dynamic(&self.slots[self.base + slot].clone(), at).map_err(|error| self.locate(error, index.location))
    }

    #[inline(never)]
    pub(super) fn set_element(
        &mut self,
        slot: usize,
        indices: &[Expression],
        update: Option<Binary>,
        new: Real,
    ) -> EvalResult<()> {
        with_indices!(self, indices, |at| self.set_at(slot, at, update, new))
    }

    #[inline(always)]
    fn set_at(&mut self, slot: usize, at: &[Real], update: Option<Binary>, new: Real) -> EvalResult<()> {
        let (predicate, container) = (self.predicate_for(slot), &mut self.slots[self.base + slot]);
        if let (Some(offset), None) = (known_offset(container.shape(), at), predicate) {
            let element = &mut container.elements_mut()[offset];
            *element = update.map_or(new, |binary| self.graph.binary(binary, *element, new));
            return Ok(());
        }
        self.with_slot(slot, |run, container| run.set_dynamic(container, at, (update, new), predicate))
    }

    #[inline(never)]
    fn many_indices(&mut self, indices: &[Expression]) -> EvalResult<[Real; limits::RANK]> {
        let mut at = [Real::ZERO; limits::RANK];
        for (at, index) in at.iter_mut().zip(indices) {
            *at = self.scalar(index)?;
        }
        Ok(at)
    }

    pub(super) fn with_slot(
        &mut self,
        slot: usize,
        change: impl FnOnce(&mut Self, &mut Value) -> EvalResult<()>,
    ) -> EvalResult<()> {
        let mut value = std::mem::replace(&mut self.slots[self.base + slot], Value::known(f64::NAN));
        let result = change(self, &mut value);
        self.slots[self.base + slot] = value;
        result
    }

    #[cold]
    pub(super) fn get_dynamic(&mut self, container: &Value, at: &[Real]) -> EvalResult<Real> {
        let DynamicIndex { offsets, selected } = self.dynamic_index(container.shape(), at)?;
        let options: Vec<Real> = offsets.iter().map(|offset| container.elements()[*offset]).collect();
        Ok(self.graph.pick(selected, &options))
    }

    #[cold]
    pub(super) fn set_dynamic(
        &mut self,
        container: &mut Value,
        at: &[Real],
        (update, new): (Option<Binary>, Real),
        predicate: Option<Real>,
    ) -> EvalResult<()> {
        let DynamicIndex { offsets, selected } = self.dynamic_index(container.shape(), at)?;
        let elements = container.elements_mut();
        for (candidate, offset) in offsets.into_iter().enumerate() {
            let is_selected = self.graph.equal(selected, candidate as f64);
            let is_set = match predicate {
                Some(predicate) if !is_selected.is_known() => self.graph.and(predicate, is_selected),
                _ => predicate.unwrap_or(is_selected),
            };
            let old = elements[offset];
            elements[offset] = match update {
                // Adding a predicated term keeps the result a sum, whose terms the tape can batch or update singly.
                Some(binary @ (Binary::Add | Binary::Sub)) => {
                    let term = self.graph.select(is_set, new, 0.0);
                    self.graph.binary(binary, old, term)
                }
                _ => {
                    let new = update.map_or(new, |binary| self.graph.binary(binary, old, new));
                    self.graph.select(is_set, new, old)
                }
            };
        }
        Ok(())
    }

    fn dynamic_index(&mut self, shape: &[usize], at: &[Real]) -> EvalResult<DynamicIndex> {
        let (mut offsets, mut selected) = (vec![0], Real::ZERO);
        for (&extent, &index) in shape.iter().zip(at) {
            if index.is_known() {
                let position = position(index.number(), extent)?;
                offsets.iter_mut().for_each(|offset| *offset = *offset * extent + position);
            } else {
                self.assume_within(index, extent)?;
                offsets = offsets.iter().flat_map(|offset| offset * extent..(offset + 1) * extent).collect();
                selected = self.graph.linear(-1.0, [(extent as f64, selected), (1.0, index)]);
            }
        }
        self.spend(offsets.len()).map(|()| DynamicIndex { offsets, selected })
    }

    /// Adds a guard, so that the trace is valid only while the index is in range.
    fn assume_within(&mut self, index: Real, extent: usize) -> EvalResult<()> {
        position(1.0, extent)?;
        for (low, high) in [(Real::ONE, index), (index, Real::from(extent as f64))] {
            let within = self.graph.less_equal(low, high);
            let holds = self.or_inactive(within);
            self.graph.assume(holds);
        }
        Ok(())
    }
}

/// `None` if an index is out of range or is a node. A node's `number` is NaN, which converts to the index 0.
#[inline(always)]
fn known_offset(shape: &[usize], at: &[Real]) -> Option<usize> {
    let mut offset = 0;
    for (index, extent) in at.iter().zip(shape.get(..at.len())?) {
        let position = (index.number() as i32 as usize).wrapping_sub(1);
        if position >= *extent {
            return None;
        }
        offset = offset * extent + position;
    }
    Some(offset)
}

#[inline]
pub(super) fn position(index: f64, extent: usize) -> EvalResult<usize> {
    if index >= 1.0 && index <= extent as f64 { Ok(index as usize - 1) } else { Err(out_of_range(index, extent)) }
}

#[cold]
fn out_of_range(index: f64, extent: usize) -> EvalError {
    EvalError::Fatal(match extent {
        _ if index == UNSET_INT => fault!("This index is an int that was never assigned."),
        0 => fault!("The index {} is out of range: there are no elements.", figure(index)),
        _ => fault!("The index {} is out of range: it must be from 1 to {extent}.", figure(index)),
    })
}
