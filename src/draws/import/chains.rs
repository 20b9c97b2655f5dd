//! Which chain and which draw each row of a table is from.

use indexmap::IndexMap;

use super::names::ColumnNames;
use super::{check_chain_count, cmdstan};
use crate::fault::{Result, fault};
use crate::table::Table;

/// In order of preference: first the reserved names, which no variable can have, and then the likeliest.
const CHAIN_NAMES: [&str; 5] = ["chain__", ".chain", "chain", "walker", "chains"];
const COUNTER_NAMES: [&str; 9] =
    ["draw__", "iter__", ".iteration", ".draw", "draw", "iteration", "iter", "iterations", "step"];
/// What else R and pandas call a column that numbers the rows.
const ROW_NUMBER_NAMES: [&str; 6] = ["sample", "index", "Unnamed: 0", "X", "...1", "row"];

pub struct ChainRows {
    /// Each chain's number, or 0 if it has none.
    pub numbers: Vec<usize>,
    /// Each chain's rows, in the order of their draws.
    pub rows: Vec<Vec<usize>>,
    pub chain_column: Option<usize>,
    pub counter: Option<usize>,
    /// Whether every column without a reserved name is a variable, as in CmdStan's files.
    has_only_variables: bool,
}

impl ChainRows {
    pub fn of(table: &Table, header: &ColumnNames) -> Result<Self> {
        let has_only_variables = cmdstan::is_cmdstan_file(table, header) || header.find("chain__").is_some();
        // This may be a CmdStan file without its comments, where `chain` or `draw` may be a variable.
        let is_doubtful = cmdstan::starts_with_density(header);
        let candidates = |names: &'static [&'static str]| {
            let allowed = names.iter().filter(move |name| is_reserved(name) || !has_only_variables);
            allowed.filter_map(|name| Some((*name, header.find(name)?)))
        };
        let files = rows_of_files(table, header);
        if files.iter().all(Vec::is_empty) {
            return Err(fault!("The table has no draws: it has no rows below its header and its warm-up."));
        }
        let rows = files.concat();
        let chain = candidates(&CHAIN_NAMES).find(|(name, column)| {
            is_reserved(name) || (*name == "chain" && !is_doubtful) || names_chains(table, &rows, *column)
        });
        let (numbers, rows) = match chain {
            Some((_, column)) => by_chain(table, &rows, column)?,
            None => (vec![0; files.len()], files),
        };
        check_chain_count(rows.len())?;
        let mut chains =
            Self { numbers, rows, chain_column: chain.map(|(_, at)| at), counter: None, has_only_variables };
        let is_walker = chain.is_some_and(|(name, _)| name == "walker");
        let of_walkers = candidates(&["step"]).filter(|_| is_walker);
        chains.counter = of_walkers.chain(candidates(&COUNTER_NAMES)).find_map(|(name, column)| {
            let is_sure = is_reserved(name) || (!is_doubtful && (name != "step" || is_walker));
            chains.sort_by(table, column, is_sure).then_some(column)
        });
        Ok(chains)
    }

    /// Whether a column only numbers chains, draws or rows. Each draw has `size` rows.
    pub fn is_bookkeeping(&self, table: &Table, column: usize, name: &str, size: usize) -> bool {
        let is_among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        let (is_chain, is_counter) = (is_among(&CHAIN_NAMES), is_among(&COUNTER_NAMES) || is_among(&ROW_NUMBER_NAMES));
        if [self.chain_column, self.counter].contains(&Some(column)) || ((is_chain || is_counter) && is_reserved(name))
        {
            return true;
        }
        let counts = |rows: &Vec<usize>| {
            let numbers = rows.iter().step_by(size).map(|row| whole(table, *row, column));
            numbers.is_sorted_by(|before, after| before.is_some() && before < after)
        };
        let repeats_chain = |rows: &Vec<usize>| {
            let is_copy = |chain| rows.iter().all(|row| table.text(*row, column) == table.text(*row, chain));
            self.chain_column.is_some_and(is_copy)
        };
        !self.has_only_variables
            && ((is_counter && self.rows[0].len() > 2 * size && self.rows.iter().all(counts))
                || (is_chain && self.rows.iter().all(repeats_chain)))
    }

    /// Orders the rows by a column of whole numbers. Unless it `is_sure` to be a counter, they must be evenly spaced.
    fn sort_by(&mut self, table: &Table, column: usize, is_sure: bool) -> bool {
        let sorted = |rows: &Vec<usize>| {
            let mut keyed: Vec<_> =
                rows.iter().map(|row| Some((whole(table, *row, column)?, *row))).collect::<Option<_>>()?;
            keyed.sort_unstable();
            let step = |pair: &[(i64, usize)]| pair[1].0 - pair[0].0;
            let is_even = || keyed.windows(2).all(|pair| step(pair) > 0 && step(pair) == step(&keyed));
            (is_sure || is_even()).then(|| keyed.iter().map(|(_, row)| *row).collect())
        };
        self.rows.iter().map(sorted).collect::<Option<_>>().map(|rows| self.rows = rows).is_some()
    }
}

/// `None` for a cell that is no whole number.
pub fn whole(table: &Table, row: usize, column: usize) -> Option<i64> {
    let number = table.number(row, column).ok()??;
    (number.fract() == 0.0 && number.abs() < 1e18).then_some(number as i64)
}

fn is_reserved(name: &str) -> bool {
    name.starts_with('.') && name != "...1" || name.ends_with("__")
}

/// The rows of each of the files that were joined end to end, without their warm-up.
fn rows_of_files(table: &Table, header: &ColumnNames) -> Vec<Vec<usize>> {
    let is_variable = |name: &String| !name.is_empty() && !["chain", "draw"].contains(&name.as_str());
    let variables: Vec<usize> = (0..header.names.len()).filter(|at| is_variable(&header.names[*at])).take(16).collect();
    let is_draw =
        |row: &usize| !header.has_other_groups || variables.iter().any(|at| !table.text(*row, *at).is_empty());
    let (rows, starts): (Vec<usize>, _) = ((0..table.rows()).filter(is_draw).collect(), table.header_lines());
    let file_of = |row: &usize| starts.partition_point(|start| *start < table.line(*row));
    let files: Vec<&[usize]> = rows.chunk_by(|a, b| file_of(a) == file_of(b)).collect();
    let warmup = files.first().map_or(0, |rows| cmdstan::warmup_rows(table, rows));
    files.iter().filter(|rows| rows.len() > warmup).map(|rows| rows[warmup..].to_vec()).collect()
}

fn by_chain(table: &Table, rows: &[usize], column: usize) -> Result<(Vec<usize>, Vec<Vec<usize>>)> {
    let mut chains: IndexMap<&str, Vec<usize>> = IndexMap::new();
    for &row in rows {
        if table.is_missing(row, column) {
            return Err(table.fault_at(row, column, "the row names no chain."));
        }
        chains.entry(table.text(row, column)).or_default().push(row);
        check_chain_count(chains.len())?;
    }
    let number = |name: &str| name.parse::<f64>().map_or(0, |number| number as usize);
    let mut chains: Vec<_> = chains.into_iter().map(|(name, rows)| (number(name), rows)).collect();
    chains.sort_by_key(|(number, _)| *number);
    Ok(chains.into_iter().unzip())
}

/// Whether a column's values split the rows into consecutive blocks or equal groups, as chain labels do.
fn names_chains(table: &Table, rows: &[usize], column: usize) -> bool {
    let is_name = |row: &usize| whole(table, *row, column).is_some() || table.number(*row, column).is_err();
    let Some((_, chains)) = by_chain(table, rows, column).ok().filter(|_| rows.iter().all(is_name)) else {
        return false;
    };
    let blocks = rows.chunk_by(|a, b| table.text(*a, column) == table.text(*b, column)).count();
    blocks == chains.len() || chains.iter().all(|chain| chain.len().abs_diff(chains[0].len()) <= 1)
}
