//! Stage 4: decides which nodes share a column, and in what order.
//!
//! It works from the roots back to the inputs. A column requests each of its operands as a column in the same row
//! order, so that they lie side by side and need no gather.

mod heuristics;
mod operands;
mod planner;
pub mod rows;

use self::planner::Planner;
use self::rows::DenseTerms;
use super::schedule::Schedule;
use super::simplify::Simplified;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::Real;

/// One operand of every node of a column.
pub enum ColumnOperand {
    /// The index of another column.
    Column(usize),
    /// One for each row: data, one shared value, or nodes to gather.
    Reals(Vec<Real>),
}

pub enum ColumnForm {
    /// The nodes are computed one by one, and then gathered.
    Gathered,
    /// One operation, applied to each row of these operands.
    Elementwise(Vec<ColumnOperand>),
    /// Sums: the terms that many rows share, plus the products of pairs of operands.
    Linear(DenseTerms, Vec<ColumnOperand>),
}

pub struct Column {
    /// A cheap node may appear twice, or in several columns.
    pub nodes: Vec<u32>,
    pub form: ColumnForm,
    /// Whether the nodes are used only as terms of one sum, with one weight.
    pub is_summed: bool,
}

#[derive(Clone, Copy)]
pub enum LayoutItem {
    Scalar(u32),
    Column(usize),
}

#[derive(Default)]
pub struct Layout {
    /// In reverse order of execution.
    pub items: Vec<LayoutItem>,
    pub columns: Vec<Column>,
}

pub fn lay_out(simplified: &Simplified, schedule: Schedule, interrupt: &Interrupt) -> Result<Layout> {
    let batches = schedule.batch_sizes.len() as u32;
    let (mut planner, mut pool) = (Planner::new(simplified, schedule), Vec::new());
    simplified.roots().for_each(|root| planner.want(root));
    for batch in (0..batches).rev() {
        interrupt.check()?;
        planner.place_batch(batch, &mut pool);
    }
    Ok(planner.layout)
}
