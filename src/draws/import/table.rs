//! The draws of one table, whichever way it lays them out.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::chains::ChainRows;
use super::names::{ColumnNames, chain_and_variable, element_name, is_usual_statistic, with_indices};
use super::stacked::StackedRows;
use super::{ImportedChains, cmdstan, coda, value};
use crate::fault::{Fault, Result, fault};
use crate::phrase::quoted;
use crate::table::Table;
use crate::variables::LOG_DENSITY;

/// Unless it `may_be_one_chain`, the table must say which chains it holds.
pub fn read(table: &Table, may_be_one_chain: bool) -> Result<ImportedChains> {
    let (header, is_numeric) = (ColumnNames::of(table), table.numeric_columns());
    if header.names.iter().all(String::is_empty) {
        let coda = if coda::is_chain(table) { " If it is a chain in CODA's format, give the index too." } else { "" };
        return Err(fault!(
            "The table has no line of names, such as `chain,mu,tau`. `numpy.savetxt` writes one if it is given `header`.{coda}"
        ));
    }
    // Rows are sorted by their chain and draw.
    crate::heap::check_room_for(4 * table.rows())?;
    let mut chains = ChainRows::of(table, &header)?;
    let stack = StackedRows::of(table, &header, &is_numeric, &mut chains)?;
    let is_variable = |(column, name): &(usize, &String)| {
        is_numeric[*column]
            && !name.is_empty()
            && !stack.keys.contains(column)
            && !chains.is_bookkeeping(table, *column, name, stack.size)
    };
    let columns: Vec<(usize, &String)> = header.names.iter().enumerate().filter(is_variable).collect();
    if columns.is_empty() {
        return Err(fault!("The table has no variables: it needs a line of names, and a column of numbers for each."));
    }
    let is_cmdstan = cmdstan::is_cmdstan_file(table, &header);
    if let (None, [rows], 1, false) = (chains.chain_column, &chains.rows[..], stack.size, is_cmdstan)
        && let Some(by_chain) = columns_by_chain(&columns)?
    {
        return read_side_by_side(table, rows, &by_chain);
    }
    if !may_be_one_chain && chains.chain_column.is_none() && !is_cmdstan && header.find(LOG_DENSITY).is_none() {
        let advice =
            |cause: &str| format!("{cause} Draws need a column `chain` that says which chain each row is from.");
        table.fixed_column("chain").map_err(|fault| fault.reword(advice))?;
    }
    let mut read = ImportedChains { numbers: chains.numbers.clone(), ..ImportedChains::default() };
    for (column, name) in columns {
        let is_statistic = header.statistics.as_ref().map(|statistics| statistics.contains(name));
        for (at, keys) in stack.elements(&chains, column) {
            let name = match stack.long.filter(|(_, value)| *value == column) {
                Some(_) => with_indices(&element_name(keys[0]), &keys[1..]),
                None => with_indices(&element_name(name), &keys),
            };
            crate::heap::check_room(0)?;
            let may_be_empty = is_statistic.unwrap_or_else(|| !is_cmdstan && is_usual_statistic(&name));
            let of_chain = |rows: &Vec<usize>| {
                rows[at..].iter().step_by(stack.size).map(|row| value(table, *row, column, may_be_empty)).collect()
            };
            if read.named.insert(name.clone(), chains.rows.iter().map(of_chain).collect::<Result<_>>()?).is_some() {
                return Err(named_twice(&name, column));
            }
            if is_statistic == Some(true) {
                read.statistics.get_or_insert_default().insert(name);
            }
        }
    }
    if is_cmdstan || header.statistics.is_some() {
        read.statistics.get_or_insert_default();
    }
    Ok(read)
}

/// For each chain's number, the column of each variable.
type ByChain = BTreeMap<usize, IndexMap<String, usize>>;

/// `None` unless every column's name holds a chain, as when R writes an array.
fn columns_by_chain(columns: &[(usize, &String)]) -> Result<Option<ByChain>> {
    let parts: Option<Vec<_>> = columns.iter().map(|(_, name)| chain_and_variable(name)).collect();
    let Some(parts) = parts else { return Ok(None) };
    let mut chains = ByChain::new();
    for ((chain, variable), (column, name)) in parts.into_iter().zip(columns) {
        if chains.entry(chain).or_default().insert(element_name(variable), *column).is_some() {
            return Err(named_twice(name, *column));
        }
    }
    Ok(Some(chains))
}

fn read_side_by_side(table: &Table, rows: &[usize], chains: &ByChain) -> Result<ImportedChains> {
    let mut read = ImportedChains::default();
    for (number, columns) in chains {
        let mut chain = ImportedChains { numbers: vec![*number], ..ImportedChains::default() };
        for (name, column) in columns {
            let values = rows.iter().map(|row| value(table, *row, *column, false)).collect::<Result<_>>()?;
            chain.named.insert(name.clone(), vec![values]);
        }
        read.join(chain, "chains")?;
    }
    Ok(read)
}

fn named_twice(name: &str, column: usize) -> Fault {
    fault!("Two columns are named {}. Rename one.", quoted(name)).at_column(column + 1)
}
