//! A distribution given by one weight per state: a list, a grid or an image.

mod image;
mod moves;

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::fields::{read_states, state_layout};
use super::{Discrete, Inputs, Target};
use crate::fault::{Fault, Result, Within, fault};
use crate::linalg::Matrix;
use crate::phrase::figure;
use crate::table::{Entries, LabelledMatrix, MatrixSource};
use crate::variables::{Layout, Role, Variable};
use crate::{limits, wire};

/// A distribution in proportion to weights. Its variable is `state` for a list, and `row` and `col` for a grid or an image.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct WeightsSpec {
    /// A list or a grid of numbers that are not negative. A table is a grid, or a list if it has one column.
    weights: Option<Value>,
    /// Their logarithms instead, for weights that would overflow. `"-Infinity"` is a weight of zero.
    log_weights: Option<Value>,
    /// A PNG in base64, whose grey levels are the grid.
    image: Option<String>,
    /// The labels of a list's states.
    states: Option<Vec<Value>>,
}

pub struct Weights {
    /// Row by row. A list is one column.
    logs: Vec<f64>,
    columns: usize,
    is_grid: bool,
    /// The states of positive weight, rising.
    support: Vec<u32>,
}

/// Numbers as the request gave them.
struct WeightTable {
    cells: LabelledMatrix,
    is_grid: bool,
}

impl WeightsSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        let (field, given) = match (&self.weights, &self.log_weights, &self.image) {
            (Some(weights), None, None) => ("weights", WeightTable::read(weights, Entries::Weights, inputs)),
            (None, Some(logs), None) => ("log_weights", WeightTable::read(logs, Entries::Numbers, inputs)),
            (None, None, Some(image)) => {
                ("image", image::grey_levels(image).map(|levels| WeightTable::new(levels, true)))
            }
            _ => return Err(fault!("Give exactly one of `weights`, `log_weights` and `image`.")),
        };
        let mut given = given.within(field)?;
        let are_logs = self.log_weights.is_some();
        given.check(are_logs).within(field)?;
        let layout = self.layout(&mut given)?;
        let Matrix { values: mut logs, columns, .. } = given.cells.matrix;
        if !are_logs {
            logs.iter_mut().for_each(|weight| *weight = weight.ln());
        }
        let support: Vec<u32> = (0..logs.len() as u32).filter(|&state| logs[state as usize].is_finite()).collect();
        if support.is_empty() {
            let all = if self.image.is_some() { "pixel is black or transparent" } else { "weight is zero" };
            return Err(fault!("Every {all}, so no state can be drawn. One needs a positive weight.").within(field));
        }
        // The cumulative weights of exact draws are counted too.
        let bytes = 16 * logs.len() + 4 * support.len();
        let space = Discrete::Weights(Arc::new(Weights { logs, columns, is_grid: given.is_grid, support }));
        Ok(Target { discrete: Some(space), warnings: given.cells.warnings, ..Target::new(layout, bytes) })
    }

    /// Puts a list in the order of `states`.
    fn layout(&self, given: &mut WeightTable) -> Result<Layout> {
        match (given.is_grid, &self.states) {
            (true, Some(_)) => {
                Err(fault!("`states` labels a list, and this is a grid. Leave it out.").within("states"))
            }
            (true, None) => Layout::new(["row", "col"].map(|name| Variable::integer(name, &[], Role::Parameter))),
            (false, states) => {
                let states = read_states(states.as_deref())?;
                states.iter().for_each(|states| given.cells.arrange(states, "`states`"));
                state_layout(states, given.cells.row_labels.clone(), given.cells.matrix.rows)
            }
        }
    }
}

impl WeightTable {
    fn new(matrix: Matrix, is_grid: bool) -> Self {
        Self { cells: matrix.into(), is_grid }
    }

    fn read(value: &Value, entries: Entries, inputs: Inputs<'_>) -> Result<Self> {
        match value {
            Value::Array(items) if items.is_empty() => Err(fault!("The list is empty. Give one weight per state.")),
            Value::Array(items) if !items[0].is_array() => {
                Ok(Self::new(Matrix { rows: items.len(), columns: 1, values: wire::read(value)? }, false))
            }
            Value::Array(_) | Value::Object(_) => {
                let cells = wire::read::<MatrixSource>(value)?.open(entries, inputs.datasets)?;
                Ok(Self { is_grid: value.is_array() || cells.matrix.columns > 1, cells })
            }
            other => Err(fault!("Expected a list, a list of rows or a table, found {}.", wire::describe(other))),
        }
    }

    fn check(&self, are_logs: bool) -> Result<()> {
        let Matrix { values, columns, .. } = &self.cells.matrix;
        check_size(values.len())?;
        let (least, rule) = match are_logs {
            true => (f64::NEG_INFINITY, "A log weight must be finite or \"-Infinity\"."),
            false => (0.0, "A weight must be finite and not negative."),
        };
        let Some(at) = values.iter().position(|value| !(least..f64::INFINITY).contains(value)) else { return Ok(()) };
        let (row, column, found) = (at / columns, at % columns, figure(values[at]));
        Err(match self.is_grid {
            true => {
                self.cells.at_entry(row, column, fault!("Row {}, column {} is {found}. {rule}", row + 1, column + 1))
            }
            false => self.cells.at_row(row, fault!("State {} has {found}. {rule}", row + 1)),
        })
    }
}

fn check_size(states: usize) -> Result<(), Fault> {
    if states > limits::WEIGHTS {
        return Err(fault!("There are {states} weights, and the limit is {}. Use a coarser grid.", limits::WEIGHTS));
    }
    // Each has its logarithm and a running sum.
    crate::heap::check_room_for(2 * states)
}
