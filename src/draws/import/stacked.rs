//! Tables with several rows for each draw: one for each variable, as ggmcmc and `gather_draws` make them, or for each
//! element of an array, as xarray and `spread_draws` do.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::chains::{ChainRows, whole};
use super::names::ColumnNames;
use crate::fault::{Fault, Result, fault};
use crate::table::Table;

const NAME_COLUMNS: [&str; 9] =
    [".variable", "variable", "parameter", "parameters", "param", "term", "var", "name", "key"];
const VALUE_COLUMNS: [&str; 2] = [".value", "value"];
const MOST_INDICES: usize = 8;

/// The rows of a table, aligned so that every draw has its elements in the same order.
pub struct StackedRows<'a> {
    table: &'a Table,
    /// The rows of each draw.
    pub size: usize,
    /// The columns of the variable's name and of its value, if a row has just one.
    pub long: Option<(usize, usize)>,
    /// The columns that tell a draw's rows apart, the name first.
    pub keys: Vec<usize>,
}

impl<'a> StackedRows<'a> {
    /// Aligns the rows of `chains`.
    pub fn of(table: &'a Table, header: &ColumnNames, is_numeric: &[bool], chains: &mut ChainRows) -> Result<Self> {
        let first = |names: &[&str], holds_numbers: bool| {
            names.iter().filter_map(|name| header.find(name)).find(|column| is_numeric[*column] == holds_numbers)
        };
        let long = first(&NAME_COLUMNS, false).zip(first(&VALUE_COLUMNS, true));
        let mut stack = Self { table, size: 1, long, keys: long.iter().map(|(name, _)| *name).collect() };
        match (chains.counter, long) {
            (Some(counter), _) => stack.size = stack.rows_per_draw(chains, counter)?,
            (None, Some((name, _))) => stack.size = stack.order_by_occurrence(chains, name),
            (None, None) => {}
        }
        if stack.size > 1 {
            let is_free = |column: &usize| {
                !header.names[*column].is_empty() && long.is_none_or(|(a, b)| ![a, b].contains(column))
            };
            let indices = (0..header.names.len()).filter(is_free).filter(|column| stack.is_index(chains, *column));
            let indices: Vec<usize> = indices.take(MOST_INDICES).collect();
            stack.keys.extend(indices);
        }
        if stack.size > 1 || long.is_some() {
            stack.align(chains)?;
        }
        Ok(stack)
    }

    /// The elements that a column holds: each one's position among a draw's rows, and the key cells that name it.
    /// A key on which the column does not depend names nothing.
    pub fn elements(&self, chains: &ChainRows, column: usize) -> Vec<(usize, Vec<&'a str>)> {
        let (mut keys, first_draw) = (self.keys.clone(), &chains.rows[0][..self.size]);
        let kept = usize::from(self.long.is_some_and(|(_, value)| value == column));
        let group = |keys: &[usize]| {
            let mut elements = IndexMap::new();
            let firsts =
                first_draw.iter().zip(0..).map(|(row, at)| *elements.entry(self.cells(*row, keys)).or_insert(at));
            (firsts.collect::<Vec<usize>>(), elements)
        };
        for at in (kept..keys.len()).rev() {
            let fewer = [&keys[..at], &keys[at + 1..]].concat();
            let (firsts, _) = group(&fewer);
            let is_same = |draw: &[usize]| {
                draw.iter()
                    .zip(&firsts)
                    .all(|(row, first)| self.table.text(*row, column) == self.table.text(draw[*first], column))
            };
            if self.draws(chains).all(is_same) {
                keys = fewer;
            }
        }
        group(&keys).1.into_iter().map(|(cells, at)| (at, cells)).collect()
    }

    fn draws<'c>(&self, chains: &'c ChainRows) -> impl Iterator<Item = &'c [usize]> + use<'c> {
        let size = self.size;
        chains.rows.iter().flat_map(move |rows| rows.chunks(size))
    }

    /// A scalar's row has no index.
    fn cells(&self, row: usize, keys: &[usize]) -> Vec<&'a str> {
        let is_given = |column: &&usize| {
            self.long.is_some_and(|(name, _)| name == **column) || !["", "NA"].contains(&self.table.text(row, **column))
        };
        keys.iter().filter(is_given).map(|column| self.table.text(row, *column)).collect()
    }

    fn rows_per_draw(&self, chains: &ChainRows, counter: usize) -> Result<usize> {
        let is_same = |a: &usize, b: &usize| whole(self.table, *a, counter) == whole(self.table, *b, counter);
        let mut draws = chains.rows.iter().flat_map(|rows| rows.chunk_by(is_same));
        let first = draws.next().unwrap_or_default();
        match draws.find(|draw| draw.len() != first.len()) {
            None => Ok(first.len()),
            Some(other) if self.long.is_none() && other.len().min(first.len()) == 1 => {
                Err(self.repeated(if first.len() > 1 { first } else { other }, counter))
            }
            Some(other) => Err(self.incomplete(other[0], first[0])),
        }
    }

    /// With no counter, the n-th row of a variable is from the n-th draw. Gives the rows of the first draw.
    fn order_by_occurrence(&self, chains: &mut ChainRows, name: usize) -> usize {
        let mut variables = 0;
        for rows in chains.rows.iter_mut().rev() {
            let mut seen: FxHashMap<&str, usize> = FxHashMap::default();
            let mut count =
                |row: usize| *seen.entry(self.table.text(row, name)).and_modify(|count| *count += 1).or_default();
            let mut numbered: Vec<(usize, usize)> = rows.iter().map(|row| (count(*row), *row)).collect();
            numbered.sort_unstable();
            *rows = numbered.into_iter().map(|(_, row)| row).collect();
            variables = seen.len();
        }
        variables
    }

    /// An index takes the same words or whole numbers in every draw.
    fn is_index(&self, chains: &ChainRows, column: usize) -> bool {
        let (table, first) = (self.table, &chains.rows[0][..self.size]);
        let is_label = |row: &usize| !matches!(table.number(*row, column), Ok(Some(number)) if number.fract() != 0.0);
        let hasher = std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default();
        let digest = |draw: &[usize]| {
            draw.iter().fold(0, |sum: u64, row| sum.wrapping_add(hasher.hash_one(table.text(*row, column))))
        };
        let varies = first.iter().any(|row| table.text(*row, column) != table.text(first[0], column));
        varies && first.iter().all(is_label) && {
            let expected = digest(first);
            self.draws(chains).all(|draw| digest(draw) == expected)
        }
    }

    fn align(&self, chains: &mut ChainRows) -> Result<()> {
        let (first, blamed) = (chains.rows[0][..self.size].to_vec(), chains.counter.unwrap_or(0));
        let key = |row: usize| self.keys.iter().map(|column| self.table.text(row, *column)).collect::<Vec<_>>();
        let mut places = FxHashMap::default();
        for (at, row) in first.iter().enumerate() {
            if let Some(other) = places.insert(key(*row), at) {
                return Err(self.repeated(&[first[other], *row], blamed));
            }
        }
        for draw in chains.rows.iter_mut().flat_map(|rows| rows.chunks_mut(self.size)) {
            let mut aligned = vec![None; self.size];
            draw.iter()
                .filter_map(|row| Some((*places.get(&key(*row))?, *row)))
                .for_each(|(at, row)| aligned[at] = Some(row));
            let aligned: Option<Vec<usize>> = aligned.into_iter().collect();
            draw.copy_from_slice(&aligned.ok_or_else(|| self.incomplete(draw[0], first[0]))?);
        }
        Ok(())
    }

    fn repeated(&self, rows: &[usize], counter: usize) -> Fault {
        let cause = format!("line {} has the same draw of the same chain.", self.table.line(rows[0]));
        self.table.fault_at(rows[1], counter, &cause)
    }

    fn incomplete(&self, row: usize, other: usize) -> Fault {
        let (line, other) = (self.table.line(row), self.table.line(other));
        fault!("The draw on line {line} has other rows than that on line {other}. Each needs one for every variable.")
            .at_line(line)
    }
}
