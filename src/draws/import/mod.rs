//! Draws that were made elsewhere: JSON, our own CSV, the files of CmdStan, JAGS and BUGS, and the tables that R,
//! Python and Julia make of a fit.

mod chains;
mod cmdstan;
mod coda;
mod names;
mod stacked;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use indexmap::IndexMap;
pub use names::DIVERGENCES;
use rustc_hash::FxHashSet;

use super::{ChainDraws, Chunk, Draws};
use crate::fault::{Fault, Result, fault};
use crate::limits::{CHAINS, VARIABLES};
use crate::phrase::quoted;
use crate::table::Table;
use crate::variables::{Layout, Role, Variable};

/// For each variable, a list of draws per chain.
pub type NamedDraws = IndexMap<String, Vec<Vec<f64>>>;

/// The chains of one or more tables.
#[derive(Default)]
struct ImportedChains {
    named: NamedDraws,
    /// Each chain's number, or 0 if it has none.
    numbers: Vec<usize>,
    /// The sampler's columns besides those that end in `__`, if the tables say which they are.
    statistics: Option<FxHashSet<String>>,
}

impl ImportedChains {
    /// Appends the chains of `other`. An error calls the two `parts`, such as "files".
    fn join(&mut self, other: Self, parts: &str) -> Result<()> {
        if self.numbers.is_empty() {
            *self = other;
            return Ok(());
        }
        let lacking = self.named.keys().find(|name| !other.named.contains_key(*name));
        if let Some(name) = lacking.or_else(|| other.named.keys().find(|name| !self.named.contains_key(*name))) {
            return Err(fault!("The {parts} hold different variables: only some have {}.", quoted(name)));
        }
        other.named.into_iter().for_each(|(name, lists)| self.named[&name].extend(lists));
        self.numbers.extend(other.numbers);
        check_chain_count(self.numbers.len())
    }

    fn into_draws(mut self) -> Result<Draws> {
        let distinct: FxHashSet<usize> = self.numbers.iter().copied().collect();
        if distinct.len() < self.numbers.len() || distinct.contains(&0) {
            self.numbers = (1..=self.numbers.len()).collect();
        }
        assemble(&self.named, &self.numbers, self.statistics.as_ref())
    }
}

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
    assemble(named, &(1..=chains).collect::<Vec<_>>(), None)
}

/// Reads a table that says which chain each row is from, or a file of CmdStan.
pub fn from_table(table: &Table) -> Result<Draws> {
    match coda::CodaIndex::of(table) {
        Some(_) => Err(coda::lone_index()),
        None => table::read(table, false)?.into_draws(),
    }
}

/// A table that names no chains is one chain. An error comes with the index of its table.
pub fn from_tables(tables: &[&Table]) -> Result<Draws, (usize, Fault)> {
    let index = tables.iter().enumerate().find_map(|(at, table)| Some((at, coda::CodaIndex::of(table)?)));
    let mut all = ImportedChains::default();
    for (at, table) in tables.iter().enumerate() {
        let read = match &index {
            Some(_) if tables.len() == 1 => Err(coda::lone_index()),
            Some((own, _)) if *own == at => continue,
            Some((_, index)) => index.read_chain(table),
            None => table::read(table, true),
        };
        read.and_then(|read| all.join(read, "files")).map_err(|fault| (at, fault))?;
    }
    all.into_draws().map_err(|fault| (0, fault))
}

/// Reads one cell. R's `NA` is NaN. So is an empty cell where it `may_be_empty`, as a sampler's statistic may.
fn value(table: &Table, row: usize, column: usize, may_be_empty: bool) -> Result<f64> {
    match table.number(row, column)? {
        None if may_be_empty || !table.text(row, column).is_empty() => Ok(f64::NAN),
        None => Err(table.fault_at(row, column, "the cell is empty. Remove the row if the file was cut short.")),
        Some(value) => Ok(value),
    }
}

fn check_chain_count(count: usize) -> Result<()> {
    match count > CHAINS {
        true => Err(fault!("There are more than {CHAINS} chains. Have chains and draws changed places?")),
        false => Ok(()),
    }
}

fn assemble(named: &NamedDraws, numbers: &[usize], statistics: Option<&FxHashSet<String>>) -> Result<Draws> {
    check_chain_count(numbers.len())?;
    if named.len() > VARIABLES {
        return Err(fault!("There are {} variables; at most {VARIABLES} can be diagnosed at once.", named.len()));
    }
    // Stan's sampler columns end in `__`, so in a file with `divergent__` a name such as `energy` is a model variable.
    let is_flag =
        |lists: &Vec<Vec<f64>>| lists.iter().flatten().all(|value| value.is_nan() || [0.0, 1.0].contains(value));
    let has_flag = DIVERGENCES
        .iter()
        .find(|name| named.get(**name).is_some_and(is_flag))
        .is_some_and(|name| !name.ends_with("__"));
    let is_statistic = |name: &String| {
        name.ends_with("__")
            || statistics.map_or_else(|| has_flag && names::is_usual_statistic(name), |own| own.contains(name))
    };
    let layout = Layout::new(named.iter().map(|(name, lists)| Variable {
        is_integer: lists.iter().flatten().all(|value| value.fract() == 0.0),
        ..Variable::real(name, &[], if is_statistic(name) { Role::Sampler } else { Role::Parameter })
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
