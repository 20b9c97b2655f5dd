//! Evaluates a logit model's expressions on the rows of a table.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde_json::Value;

use super::Alternative;
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::lang::expression::{ColumnExpression, LinearExpression};
use crate::limits;
use crate::phrase::quoted;
use crate::table::Table;
use crate::wire;

pub struct Design {
    /// The rows of the table that are used.
    pub rows: Vec<usize>,
    pub alternatives: Vec<AlternativeTerms>,
    pub parameters: usize,
}

/// One alternative in all the rows that are used.
pub struct AlternativeTerms {
    pub available: Vec<bool>,
    /// Each parameter with its coefficients. The index one past the last parameter stands for the constant 1.
    pub terms: Vec<(usize, Vec<f64>)>,
}

impl Design {
    pub fn new(
        table: &Table,
        filter: Option<&str>,
        parameters: &[String],
        alternatives: &[Alternative],
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut cells = Cells::new(table, (0..table.rows()).collect(), interrupt);
        if let Some(filter) = filter {
            let holds = cells.condition(filter, "where").map_err(|fault| place(fault, "/where"))?;
            cells = Cells::new(table, (0..table.rows()).filter(|&row| holds[row]).collect(), interrupt);
            if cells.rows.is_empty() {
                return Err(
                    fault!("`where` is false in all {} rows. Check it against the data.", table.rows()).within("where")
                );
            }
        }
        if cells.rows.is_empty() {
            return Err(fault!("The table has no rows below its header.").within("data"));
        }
        let mut evaluated = Vec::new();
        for (at, alternative) in alternatives.iter().enumerate() {
            let available = match &alternative.available {
                Some(expression) => text_of(expression).and_then(|text| cells.condition(&text, "available")),
                None => Ok(vec![true; cells.rows.len()]),
            };
            let available = available.map_err(|fault| place(fault, &format!("/alternatives/{at}/available")))?;
            let terms = cells
                .utility(alternative, parameters, &available)
                .map_err(|fault| place(fault, &format!("/alternatives/{at}/utility")))?;
            evaluated.push(AlternativeTerms { available, terms });
        }
        Ok(Self { rows: cells.rows, alternatives: evaluated, parameters: parameters.len() })
    }
}

/// A fault of the table keeps its pointer; one of an expression gets the expression's.
fn place(fault: Fault, expression: &str) -> Fault {
    if fault.pointer.is_empty() { fault.under(expression) } else { fault }
}

/// An expression, or a plain number such as `0` or `true`.
fn text_of(expression: &Value) -> Result<String> {
    match expression {
        Value::Number(number) => Ok(number.to_string()),
        Value::Bool(holds) => Ok(u8::from(*holds).to_string()),
        text => wire::read(text),
    }
}

/// Some rows of a table, whose columns are parsed once each, when an expression needs them.
struct Cells<'a> {
    table: &'a Table,
    rows: Vec<usize>,
    columns: BTreeMap<usize, Vec<f64>>,
    values_made: usize,
    interrupt: &'a Interrupt,
}

impl<'a> Cells<'a> {
    fn new(table: &'a Table, rows: Vec<usize>, interrupt: &'a Interrupt) -> Self {
        Self { table, rows, columns: BTreeMap::new(), values_made: 0, interrupt }
    }

    fn condition(&mut self, text: &str, field: &str) -> Result<Vec<bool>> {
        let expression = ColumnExpression::compile(text, self.table.names())?;
        let values = self.evaluate(&expression)?;
        match values.iter().position(|value| value.is_nan()) {
            Some(at) => Err(self.undefined(&expression, at, &format!("`{field}`"))),
            None => Ok(values.iter().map(|value| *value != 0.0).collect()),
        }
    }

    fn utility(
        &mut self,
        alternative: &Alternative,
        parameters: &[String],
        available: &[bool],
    ) -> Result<Vec<(usize, Vec<f64>)>> {
        let LinearExpression { terms, constant } =
            LinearExpression::compile(&text_of(&alternative.utility)?, parameters, self.table.names())?;
        let evaluate = |(parameter, expression): (usize, ColumnExpression)| {
            let values = self.evaluate(&expression)?;
            match values.iter().zip(available).position(|(value, available)| *available && !value.is_finite()) {
                Some(at) => {
                    Err(self.undefined(&expression, at, &format!("the utility of {}", quoted(&alternative.name()))))
                }
                None => Ok((parameter, values)),
            }
        };
        terms.into_iter().chain(constant.map(|constant| (parameters.len(), constant))).map(evaluate).collect()
    }

    fn evaluate(&mut self, expression: &ColumnExpression) -> Result<Vec<f64>> {
        self.values_made += self.rows.len();
        check_size(self.values_made)?;
        for &column in expression.columns() {
            self.interrupt.check()?;
            if let Entry::Vacant(entry) = self.columns.entry(column) {
                let cells = self.rows.iter().map(|&row| Ok(self.table.number(row, column)?.unwrap_or(f64::NAN)));
                entry.insert(cells.collect::<Result<_>>().within("data")?);
            }
        }
        let columns: Vec<&[f64]> = expression.columns().iter().map(|column| self.columns[column].as_slice()).collect();
        expression.evaluate(self.rows.len(), &columns, self.interrupt)
    }

    fn undefined(&self, expression: &ColumnExpression, at: usize, what: &str) -> Fault {
        let row = self.rows[at];
        let fault = match expression.columns().iter().find(|&&column| self.table.is_missing(row, column)) {
            Some(&column) => self.table.fault_at(
                row,
                column,
                &format!("the cell is empty, and {what} needs it. Fill it in, or leave the row out with `where`."),
            ),
            None => fault!(
                "Line {}: {what} is not a finite number there. Leave the row out with `where`.",
                self.table.line(row)
            )
            .at_line(self.table.line(row)),
        };
        fault.within("data")
    }
}

pub fn check_size(values: usize) -> Result<()> {
    if values > limits::DESIGN_VALUES {
        return Err(fault!(
            "The utilities have more terms in all rows together than the limit of {}. Use fewer rows.",
            limits::DESIGN_VALUES
        )
        .within("data"));
    }
    Ok(())
}
