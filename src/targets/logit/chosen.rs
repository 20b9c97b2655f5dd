//! Which alternative each row chose.

use rustc_hash::FxHashMap;
use serde_json::Value;

use super::Alternative;
use super::design::Design;
use crate::fault::{Result, Within, fault};
use crate::phrase::{listed, quoted};
use crate::table::Table;
use crate::wire;

/// The index of the chosen alternative in each row of the design.
pub fn read(table: &Table, column: &str, alternatives: &[Alternative], design: &Design) -> Result<Vec<usize>> {
    let column = table.column(column).within("choice")?;
    let ids = Ids::new(alternatives).within("alternatives")?;
    let chosen = |(at, &row): (usize, &usize)| {
        let (text, refuse) =
            (table.text(row, column), |cause: String| Err(table.fault_at(row, column, &cause).within("data")));
        match ids.find(text, || table.number(row, column).ok().flatten()) {
            Some(chosen) if design.alternatives[chosen].available[at] => Ok(chosen),
            Some(chosen) => refuse(format!(
                "{} is chosen, but is not available there. Correct `available`, or leave the row out with `where`.",
                quoted(&alternatives[chosen].name())
            )),
            None if text.is_empty() => {
                refuse("the choice is empty. Fill it in, or leave the row out with `where`.".into())
            }
            None => refuse(format!(
                "the choice {} is no alternative's id; they are {}. Add it, or leave the row out with `where`.",
                quoted(text),
                listed(alternatives.iter().map(|alternative| alternative.id.to_string()))
            )),
        }
    };
    design.rows.iter().enumerate().map(chosen).collect()
}

/// Ids match as text, or else as numbers, so that `1` is `1.0`.
struct Ids {
    texts: FxHashMap<String, usize>,
    numbers: Vec<(f64, usize)>,
}

impl Ids {
    fn new(alternatives: &[Alternative]) -> Result<Self> {
        let mut ids = Self { texts: FxHashMap::default(), numbers: Vec::new() };
        for (at, alternative) in alternatives.iter().enumerate() {
            let text = match &alternative.id {
                Value::String(text) => text.trim().to_owned(),
                Value::Number(number) => number.to_string(),
                other => {
                    return Err(fault!("An id is a number or text, found {}.", wire::describe(other))
                        .within("id")
                        .within(at));
                }
            };
            if let Some(earlier) = ids.find(&text, || alternative.id.as_f64()) {
                return Err(fault!("Alternatives {} and {} have the same id, {}.", earlier + 1, at + 1, quoted(&text))
                    .within("id")
                    .within(at));
            }
            ids.numbers.extend(text.parse().ok().map(|number| (number, at)));
            ids.texts.insert(text, at);
        }
        Ok(ids)
    }

    fn find(&self, text: &str, number: impl FnOnce() -> Option<f64>) -> Option<usize> {
        self.texts
            .get(text)
            .copied()
            .or_else(|| number().and_then(|number| self.numbers.iter().find(|id| id.0 == number)).map(|id| id.1))
    }
}
