//! Draws that were made elsewhere: JSON, our own CSV, CmdStan's, and data frames of R and pandas.

use std::sync::Arc;

use indexmap::IndexMap;

use super::{ChainDraws, Chunk, Draws};
use crate::fault::{Fault, Result, fault};
use crate::limits::{CHAINS, VARIABLES};
use crate::phrase::quoted;
use crate::table::Table;
use crate::variables::{LOG_DENSITY, Layout, Role, Variable};

/// For each variable, a list of draws per chain.
pub type NamedDraws = IndexMap<String, Vec<Vec<f64>>>;

const CHAIN_NAMES: [&str; 3] = ["chain", ".chain", "chain__"];
/// Columns that count the draws, the best guide to their order first.
const COUNTER_NAMES: [&str; 7] = ["draw", ".iteration", "iteration", "iter", "iter__", ".draw", "draw__"];

pub fn from_json(named: &NamedDraws) -> Result<Draws> {
    let Some((first_name, first)) = named.first() else {
        return Err(fault!(r#"There are no draws. Give a list per chain, such as {{"x": [[0.1, 0.4], [0.3, 0.2]]}}."#));
    };
    let (chains, len) = (first.len(), first.first().map_or(0, Vec::len));
    if len == 0 {
        return Err(
            fault!("{} has no draws. Give a list of them for each chain.", quoted(first_name)).within(first_name)
        );
    }
    for (name, lists) in named {
        if lists.len() != chains {
            let (shown, found) = (quoted(name), lists.len());
            return Err(fault!("{shown} has {found} chains, but {} has {chains}.", quoted(first_name)).within(name));
        }
        if let Some(chain) = lists.iter().position(|list| list.len() != len) {
            let (number, found) = (chain + 1, lists[chain].len());
            let fault =
                fault!("Chain {number} of {} has {found} draws, not {len}. Cut all to one length.", quoted(name));
            return Err(fault.within(chain).within(name));
        }
    }
    assemble(named, &(1..=chains).collect::<Vec<_>>())
}

/// A table with a `chain` column, or a file of CmdStan.
pub fn from_table(table: &Table) -> Result<Draws> {
    if chain_column(table)?.is_none() && table.optional_column(LOG_DENSITY)?.is_none() {
        let advice =
            |cause: &str| format!("{cause} Draws need a column `chain` that says which chain each row is from.");
        table.fixed_column("chain").map_err(|fault| fault.reword(advice))?;
    }
    from_tables(&[table]).map_err(|(_, fault)| fault)
}

/// A table without a `chain` column is one chain. An error comes with the index of its table.
pub fn from_tables(tables: &[&Table]) -> Result<Draws, (usize, Fault)> {
    let (mut named, mut numbers) = (NamedDraws::new(), Vec::new());
    for (index, table) in tables.iter().enumerate() {
        add_table(table, &mut named, &mut numbers).map_err(|fault| (index, fault))?;
    }
    let mut sorted = numbers.clone();
    sorted.sort_unstable();
    sorted.dedup();
    if sorted.len() < numbers.len() || sorted.first() == Some(&0) {
        numbers = (1..=numbers.len()).collect();
    }
    assemble(&named, &numbers).map_err(|fault| (0, fault))
}

fn add_table(table: &Table, named: &mut NamedDraws, numbers: &mut Vec<usize>) -> Result<()> {
    let chains = chain_rows(table)?;
    let columns = variable_columns(table)?;
    if !named.is_empty() {
        let lacking = named.keys().find(|name| !columns.contains_key(*name));
        if let Some(name) = lacking.or_else(|| columns.keys().find(|name| !named.contains_key(*name))) {
            return Err(fault!("The files hold different variables: only some have {}.", quoted(name)));
        }
    }
    for (name, column) in columns {
        let lists = named.entry(name).or_default();
        for (_, rows) in &chains {
            lists.push(rows.iter().map(|row| value(table, *row, column)).collect::<Result<_>>()?);
        }
    }
    numbers.extend(chains.iter().map(|(number, _)| number));
    Ok(())
}

/// R writes a draw that is not a number as `NA`.
fn value(table: &Table, row: usize, column: usize) -> Result<f64> {
    match table.number(row, column)? {
        None if !table.text(row, column).is_empty() => Ok(f64::NAN),
        None => Err(table.fault_at(row, column, "the cell is empty. Remove the row if the file was cut short.")),
        Some(value) => Ok(value),
    }
}

fn chain_column(table: &Table) -> Result<Option<usize>> {
    first_column_of(table, &CHAIN_NAMES)
}

fn first_column_of(table: &Table, names: &[&str]) -> Result<Option<usize>> {
    names.iter().find_map(|name| table.optional_column(name).transpose()).transpose()
}

/// Each chain's number, or 0 if it has none, with its rows in the order of their draws.
fn chain_rows(table: &Table) -> Result<Vec<(usize, Vec<usize>)>> {
    let column = chain_column(table)?;
    // CmdStan may save its warm-up above this comment.
    let warmup_end = table.comment_line("Adaptation terminated").unwrap_or(0);
    let mut chains: IndexMap<&str, Vec<usize>> = IndexMap::new();
    for row in (0..table.rows()).filter(|row| table.line(*row) > warmup_end) {
        if let Some(column) = column.filter(|column| table.is_missing(row, *column)) {
            return Err(table.fault_at(row, column, "the row names no chain."));
        }
        chains.entry(column.map_or("", |column| table.text(row, column))).or_default().push(row);
        check_chain_count(chains.len())?;
    }
    if chains.is_empty() {
        return Err(fault!("The table has no draws: it has no rows below its header."));
    }
    let number = |name: &str| name.parse::<f64>().map_or(0, |number| number as usize);
    let mut chains: Vec<_> = chains.into_iter().map(|(name, rows)| (number(name), rows)).collect();
    chains.sort_by_key(|(number, _)| *number);
    if let Some(counter) = first_column_of(table, &COUNTER_NAMES)? {
        let order = table.numbers(counter)?;
        for (_, rows) in &mut chains {
            rows.sort_by(|a, b| order[*a].total_cmp(&order[*b]));
            if let Some(pair) = rows.windows(2).find(|pair| order[pair[0]] == order[pair[1]]) {
                let cause = format!("line {} has the same draw of the same chain.", table.line(pair[0]));
                return Err(table.fault_at(pair[1], counter, &cause));
            }
        }
    }
    Ok(chains)
}

/// Columns that have a name and hold a number somewhere.
fn variable_columns(table: &Table) -> Result<IndexMap<String, usize>> {
    let mut columns = IndexMap::new();
    for (column, (name, is_numeric)) in table.names().iter().zip(table.numeric_columns()).enumerate() {
        let is_bookkeeping = CHAIN_NAMES.iter().chain(&COUNTER_NAMES).any(|known| known.eq_ignore_ascii_case(name));
        if !name.is_empty() && !is_bookkeeping && is_numeric && columns.insert(element_name(name), column).is_some() {
            return Err(fault!("Two columns are named {}. Rename one.", quoted(name)).at_column(column + 1));
        }
    }
    if columns.is_empty() {
        return Err(fault!("The table has no variables: it needs a line of names, and a column of numbers for each."));
    }
    Ok(columns)
}

/// CmdStan's `m.1.2` is `m[1,2]`.
fn element_name(name: &str) -> String {
    let is_index = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    match name.split_once('.') {
        Some((base, indices)) if !base.is_empty() && indices.split('.').all(is_index) => {
            format!("{base}[{}]", indices.replace('.', ","))
        }
        _ => name.into(),
    }
}

fn check_chain_count(count: usize) -> Result<()> {
    match count > CHAINS {
        true => Err(fault!("There are more than {CHAINS} chains. Have chains and draws changed places?")),
        false => Ok(()),
    }
}

fn assemble(named: &NamedDraws, numbers: &[usize]) -> Result<Draws> {
    check_chain_count(numbers.len())?;
    if named.len() > VARIABLES {
        return Err(fault!("There are {} variables; at most {VARIABLES} can be diagnosed at once.", named.len()));
    }
    let layout = Layout::new(named.iter().map(|(name, lists)| Variable {
        is_integer: lists.iter().flatten().all(|value| value.fract() == 0.0),
        ..Variable::real(name, &[], if name.ends_with("__") { Role::Sampler } else { Role::Parameter })
    }))?;
    let chains = numbers.iter().enumerate().map(|(chain, number)| {
        let rows = named.first().map_or(0, |(_, lists)| lists[chain].len());
        let mut draws = ChainDraws::default();
        draws.push(Chunk::from_columns(rows, named.len(), |column, values| {
            values.copy_from_slice(&named[column][chain])
        }));
        (*number, draws)
    });
    Ok(Draws::new(Arc::new(layout), chains))
}
