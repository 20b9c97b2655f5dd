//! The CODA files of JAGS and BUGS: an index of the variables' lines, and a file for each chain.

use std::ops::Range;

use super::{ImportedChains, value};
use crate::fault::{Fault, Result, fault};
use crate::phrase::quoted;
use crate::table::Table;

/// Each variable with its rows in a chain's file.
pub struct CodaIndex<'a>(Vec<(&'a str, Range<usize>)>);

impl<'a> CodaIndex<'a> {
    /// `None` unless the table is an index: lines such as `mu 1 1000`, each of which starts where the last one ended.
    pub fn of(table: &'a Table) -> Option<Self> {
        let mut end = 0;
        let entry = |cells| {
            let [name, first, last] = *Iterator::take(cells, 4).collect::<Vec<&str>>() else { return None };
            let rows = first.parse::<usize>().ok()?.checked_sub(1)?..last.parse().ok()?;
            let follows = std::mem::replace(&mut end, rows.end) == rows.start;
            (follows && !rows.is_empty() && name.parse::<f64>().is_err()).then_some((name, rows))
        };
        table.records().map(entry).collect::<Option<_>>().map(Self)
    }

    /// Variables that were monitored from different iterations on are cut to the last draws, which all have.
    pub fn read_chain(&self, table: &Table) -> Result<ImportedChains> {
        let lines = self.0.last().map_or(0, |(_, rows)| rows.end);
        if !is_chain(table) || table.rows() != lines {
            return Err(fault!("The CODA index calls for {lines} lines, each with an iteration and a value."));
        }
        let draws = self.0.iter().map(|(_, rows)| rows.len()).min().unwrap_or(0);
        let mut read = ImportedChains { numbers: vec![0], ..ImportedChains::default() };
        for (name, rows) in &self.0 {
            let values = (rows.end - draws..rows.end).map(|row| value(table, row, 1, false)).collect::<Result<_>>()?;
            if read.named.insert((*name).into(), vec![values]).is_some() {
                return Err(fault!("The CODA index lists {} twice.", quoted(name)));
            }
        }
        Ok(read)
    }
}

pub fn is_chain(table: &Table) -> bool {
    table.names() == ["", ""]
}

pub fn lone_index() -> Fault {
    fault!("This is the index of CODA files. Give it together with the file of each chain.")
}
