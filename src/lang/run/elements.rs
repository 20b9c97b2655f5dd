//! Reading and writing one number of a container. An index may depend on parameters.

use super::Interpreter;
use crate::fault::fault;
use crate::lang::code::Expression;
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::{Binary, Real};
use crate::lang::value::{UNSET_INT, Value};
use crate::limits;
use crate::phrase::figure;

/// The elements that indices may point to, and which of those they do, counted from 0.
struct Candidates {
    offsets: Vec<usize>,
    chosen: Real,
}

/// Evaluates indices into a slice. With one or two, what is inlined after it knows how many there are.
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
                None => self.unknown_element(slot, at, &indices[0]),
            }
        })
    }

    #[cold]
    fn unknown_element(&mut self, slot: usize, at: &[Real], index: &Expression) -> EvalResult<Real> {
        self.picked(&self.slots[self.base + slot].clone(), at).map_err(|error| self.locate(error, index.location))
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
        let (path, container) = (self.path_to(slot), &mut self.slots[self.base + slot]);
        if let (Some(offset), None) = (known_offset(container.shape(), at), path) {
            let element = &mut container.elements_mut()[offset];
            *element = update.map_or(new, |binary| self.graph.binary(binary, *element, new));
            return Ok(());
        }
        self.changing(slot, |run, container| run.set_candidates(container, at, (update, new), path))
    }

    #[inline(never)]
    fn many_indices(&mut self, indices: &[Expression]) -> EvalResult<[Real; limits::RANK]> {
        let mut at = [Real::ZERO; limits::RANK];
        for (at, index) in at.iter_mut().zip(indices) {
            *at = self.scalar(index)?;
        }
        Ok(at)
    }

    pub(super) fn changing(
        &mut self,
        slot: usize,
        change: impl FnOnce(&mut Self, &mut Value) -> EvalResult<()>,
    ) -> EvalResult<()> {
        let mut value = std::mem::replace(&mut self.slots[self.base + slot], Value::known(f64::NAN));
        let outcome = change(self, &mut value);
        self.slots[self.base + slot] = value;
        outcome
    }

    #[cold]
    pub(super) fn picked(&mut self, container: &Value, at: &[Real]) -> EvalResult<Real> {
        let Candidates { offsets, chosen } = self.candidates(container.shape(), at)?;
        let options: Vec<Real> = offsets.iter().map(|offset| container.elements()[*offset]).collect();
        Ok(self.graph.pick(chosen, &options))
    }

    #[cold]
    pub(super) fn set_candidates(
        &mut self,
        container: &mut Value,
        at: &[Real],
        (update, new): (Option<Binary>, Real),
        path: Option<Real>,
    ) -> EvalResult<()> {
        let Candidates { offsets, chosen } = self.candidates(container.shape(), at)?;
        let elements = container.elements_mut();
        for (candidate, offset) in offsets.into_iter().enumerate() {
            let is_chosen = self.graph.equal(chosen, candidate as f64);
            let is_set = match path {
                Some(path) if !is_chosen.is_known() => self.graph.and(path, is_chosen),
                _ => path.unwrap_or(is_chosen),
            };
            let old = elements[offset];
            elements[offset] = match update {
                // This keeps a sum a sum, whose terms can be batched and changed one at a time.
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

    fn candidates(&mut self, shape: &[usize], at: &[Real]) -> EvalResult<Candidates> {
        let (mut offsets, mut chosen) = (vec![0], Real::ZERO);
        for (&extent, &index) in shape.iter().zip(at) {
            if index.is_known() {
                let position = position(index.number(), extent)?;
                offsets.iter_mut().for_each(|offset| *offset = *offset * extent + position);
            } else {
                self.assume_within(index, extent)?;
                offsets = offsets.iter().flat_map(|offset| offset * extent..(offset + 1) * extent).collect();
                chosen = self.graph.linear(-1.0, [(extent as f64, chosen), (1.0, index)]);
            }
        }
        self.spend(offsets.len()).map(|()| Candidates { offsets, chosen })
    }

    /// Makes the trace hold only while the index is in range.
    fn assume_within(&mut self, index: Real, extent: usize) -> EvalResult<()> {
        position(1.0, extent)?;
        for (low, high) in [(Real::ONE, index), (index, Real::from(extent as f64))] {
            let within = self.graph.less_equal(low, high);
            let holds = self.or_elsewhere(within);
            self.graph.assume(holds);
        }
        Ok(())
    }
}

/// None if an index is out of range, or is a node, which counts as 0.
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
