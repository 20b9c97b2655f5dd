//! Observed sequences of states, as lists or as a table.

use indexmap::IndexMap;
use serde_json::Value;
use utoipa::ToSchema;

use super::fit::{TransitionCounts, label};
use crate::fault::{Result, Within, fault};
use crate::table::{Datasets, Table, TableSource};
use crate::wire;

/// Lists of states, or a table: with a column `state`, or with a row for each sequence after its `id`.
#[derive(ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes what `read` takes, which may be too large to copy")]
pub enum Sequences {
    Lists(Vec<Vec<Value>>),
    Table(TableSource),
}

pub fn read(given: &Value, datasets: &dyn Datasets, counts: &mut TransitionCounts) -> Result<()> {
    if given.is_object() {
        return read_table(&*wire::read::<TableSource>(given)?.open(datasets)?, counts);
    }
    for (index, sequence) in list(given)?.iter().enumerate() {
        for (at, cell) in list(sequence).within(index)?.iter().enumerate() {
            match cell {
                Value::Null => counts.observe(None),
                Value::String(name) => counts.observe(Some(name)),
                number => label(number).and_then(|name| counts.observe(Some(&name))),
            }
            .within(at)
            .within(index)?;
        }
        counts.end_sequence();
    }
    Ok(())
}

fn list(value: &Value) -> Result<&[Value]> {
    let not_a_list =
        || fault!("Expected a list, found {}. Write sequences as [[\"dry\", \"wet\"]].", wire::describe(value));
    value.as_array().map(Vec::as_slice).ok_or_else(not_a_list)
}

/// The column names decide between the long and the wide layout, which the cells alone can't.
fn read_table(table: &Table, counts: &mut TransitionCounts) -> Result<()> {
    match (table.optional_column("id")?, table.optional_column("state")?) {
        (id, Some(state)) => read_long(table, id, state, counts),
        (Some(id), None) => read_wide(table, id, counts),
        (None, None) => {
            Err(fault!("A table of sequences needs a column `state`, or a column `id` followed by one for each step."))
        }
    }
}

fn read_wide(table: &Table, id: usize, counts: &mut TransitionCounts) -> Result<()> {
    let steps = id + 1..table.names().len();
    if steps.len() * table.rows() > crate::limits::TABLE_CELLS {
        return Err(fault!("The sequences span more than {} cells.", crate::limits::TABLE_CELLS));
    }
    for row in 0..table.rows() {
        steps.clone().try_for_each(|column| observe(table, row, column, counts))?;
        counts.end_sequence();
    }
    Ok(())
}

/// A row for each observation, in the order of `time` if there is such a column.
fn read_long(table: &Table, id: Option<usize>, state: usize, counts: &mut TransitionCounts) -> Result<()> {
    let time = table.optional_column("time")?;
    if let Some(other) = table
        .names()
        .iter()
        .enumerate()
        .find(|(at, name)| id.is_none() && !name.is_empty() && *at != state && Some(*at) != time)
    {
        let cause = "may tell the sequences apart or order them. Name it `id` or `time`, or remove it.";
        return Err(fault!("The column {} {cause}", crate::phrase::quoted(other.1)).at_column(other.0 + 1));
    }
    let mut sequences: IndexMap<&str, Vec<(f64, usize)>> = IndexMap::new();
    for row in 0..table.rows() {
        let when = time.map_or(Ok(0.0), |time| {
            table
                .number(row, time)?
                .filter(|when| !when.is_nan())
                .ok_or_else(|| table.fault_at(row, time, "the row has no time."))
        })?;
        let name = match id {
            Some(id) if table.is_missing(row, id) => return Err(table.fault_at(row, id, "the row names no sequence.")),
            id => id.map_or("", |id| table.text(row, id)),
        };
        sequences.entry(name).or_default().push((when, row));
    }
    for rows in sequences.values_mut() {
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (at, (when, row)) in rows.iter().enumerate() {
            if let Some((before, last)) = at.checked_sub(1).map(|at| rows[at]) {
                if let Some(time) = time.filter(|_| before == *when) {
                    let cause = format!("line {} has the same time in the same sequence.", table.line(last));
                    return Err(table.fault_at(*row, time, &cause));
                }
                // In a table of one column, an empty cell is an empty line.
                let empty = if table.names().len() == 1 { table.line(last) + 1..table.line(*row) } else { 0..0 };
                empty.into_iter().try_for_each(|_| counts.observe(Some("")))?;
            }
            observe(table, *row, state, counts)?;
        }
        counts.end_sequence();
    }
    Ok(())
}

/// pandas writes the state `1` as `1.0` in a column that has a gap.
fn observe(table: &Table, row: usize, column: usize, counts: &mut TransitionCounts) -> Result<()> {
    let cell = table.text(row, column);
    let name = cell.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(cell);
    counts.observe(Some(name)).map_err(|fault| table.fault_at(row, column, &fault.detail))
}
