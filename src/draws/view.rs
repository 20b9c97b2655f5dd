//! Chains side by side, cut to a common length.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::ChainDraws;
use super::import::DIVERGENCES;
use crate::fault::{Result, fault};
use crate::variables::{Layout, Role, Variable};

/// A snapshot of some draws of some chains. It is cheap to make and to clone.
#[derive(Clone, Debug)]
pub struct Draws {
    layout: Arc<Layout>,
    /// Each chain with its number, from 1.
    chains: Arc<[(usize, ChainDraws)]>,
    first: usize,
    step: usize,
    len: usize,
    computed: Vec<ComputedRange>,
}

/// Columns that are not read from the stored chains.
#[derive(Clone, Debug)]
struct ComputedRange {
    columns: Range<usize>,
    /// For each chain of the view, from its first draw on. `None` if nobody asked for them.
    values: Option<Arc<[ChainDraws]>>,
}

impl Draws {
    /// Takes each chain with its number, and covers as many draws as the shortest has.
    pub fn new(layout: Arc<Layout>, chains: impl IntoIterator<Item = (usize, ChainDraws)>) -> Self {
        let chains: Arc<[_]> = chains.into_iter().collect();
        let len = chains.iter().map(|(_, chain)| chain.len()).min().unwrap_or(0);
        Self { layout, chains, first: 0, step: 1, len, computed: Vec::new() }
    }

    /// Marks a variable as computed, adds it to the layout unless it has a placeholder there, and gives its columns.
    /// They can't be read before [`Self::fill_computed`].
    pub fn declare_computed(&mut self, variable: Variable) -> Result<Range<usize>> {
        let columns = match self.layout.get(&variable.name) {
            Some((placeholder, columns)) if *placeholder == variable => columns,
            _ => {
                let start = self.layout.width();
                Arc::make_mut(&mut self.layout).push(variable)?;
                start..self.layout.width()
            }
        };
        self.computed.push(ComputedRange { columns: columns.clone(), values: None });
        Ok(columns)
    }

    /// Gives declared columns their values: for each chain, from its first draw to the end of the view.
    pub fn fill_computed(&mut self, columns: Range<usize>, chains: Vec<ChainDraws>) {
        self.computed.retain(|range| range.columns != columns);
        self.computed.push(ComputedRange { columns, values: Some(chains.into()) });
    }

    /// At most the first `count` draws.
    pub fn take(self, count: usize) -> Self {
        Self { len: self.len.min(count), ..self }
    }

    /// Without the first `count` draws.
    pub fn skip(self, count: usize) -> Self {
        let count = count.min(self.len);
        Self { first: self.first + count * self.step, len: self.len - count, ..self }
    }

    /// The first draw and every `step`-th after it.
    pub fn thin(self, step: usize) -> Self {
        let step = step.clamp(1, self.len.max(1));
        Self { step: self.step * step, len: self.len.div_ceil(step), ..self }
    }

    /// Applies a request's `discard` and then its `thin`.
    pub fn narrow(self, discard: Option<usize>, thin: Option<usize>) -> Result<Self> {
        if thin == Some(0) {
            return Err(fault!("`thin` must be at least 1, which keeps every draw.").within("thin"));
        }
        Ok(self.skip(discard.unwrap_or(0)).thin(thin.unwrap_or(1)))
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn chains(&self) -> usize {
        self.chains.len()
    }

    /// Draws per chain.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// How many stored draws lie from one draw of the view to the next.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The number by which users know a chain of the view.
    pub fn chain_number(&self, chain: usize) -> usize {
        self.chains[chain].0
    }

    /// All that is stored of a chain of the view.
    pub fn stored_chain(&self, chain: usize) -> &ChainDraws {
        &self.chains[chain].1
    }

    /// The number, from 1, that a draw of the view has in its whole chain.
    pub fn draw_number(&self, draw: usize) -> usize {
        self.first + draw * self.step + 1
    }

    /// Fills `values` from draw `first` on.
    pub fn read(&self, chain: usize, column: usize, first: usize, values: &mut [f64]) {
        let (source, column) = match self.computed.iter().find(|range| range.columns.contains(&column)) {
            None => (self.stored_chain(chain), column),
            Some(ComputedRange { columns, values: Some(chains) }) => (&chains[chain], column - columns.start),
            Some(_) => panic!("`{}` is read, but was not loaded", self.layout.column_name(column)),
        };
        source.read(column, self.first + first * self.step, self.step, values);
    }

    /// Replaces `values` by the column's draws, one chain after another.
    pub fn read_column(&self, column: usize, values: &mut Vec<f64>) {
        values.resize(self.chains() * self.len, 0.0);
        values.chunks_mut(self.len.max(1)).enumerate().for_each(|(chain, values)| self.read(chain, column, 0, values));
    }

    /// Replaces `values` by a block of one chain, one column after another.
    pub fn read_block(&self, chain: usize, columns: &[usize], draws: Range<usize>, values: &mut Vec<f64>) {
        values.resize(columns.len() * draws.len(), 0.0);
        for (column, values) in columns.iter().zip(values.chunks_mut(draws.len().max(1))) {
            self.read(chain, *column, draws.start, values);
        }
    }

    /// The sampler's column that flags the divergent iterations.
    pub fn divergence_column(&self) -> Option<usize> {
        let mut flags = DIVERGENCES.iter().filter_map(|name| self.layout.get(name));
        flags.find(|(variable, _)| variable.role == Role::Sampler).map(|(_, columns)| columns.start)
    }

    /// The columns of a list such as `mu,m[1,2]`, each once. With no list, all whose names don't end in `__`.
    pub fn select(&self, variables: Option<&str>) -> Result<Vec<usize>> {
        let Some(list) = variables else {
            let shown = self
                .layout
                .iter()
                .filter(|(variable, _)| variable.role != Role::Sampler || !variable.name.ends_with("__"));
            return Ok(shown.flat_map(|(_, columns)| columns).collect());
        };
        let (mut named, mut seen, mut columns) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
        let names = if self.layout.get(list).is_some() { vec![list] } else { split_names(list) };
        if names.is_empty() {
            return Err(fault!("The list of variables is empty. Name one, or leave the list out."));
        }
        for name in names.into_iter().filter(|name| named.insert(*name)) {
            columns.extend(self.layout.columns_of(name)?.into_iter().filter(|column| seen.insert(*column)));
        }
        Ok(columns)
    }
}

/// Splits at the commas that are outside brackets.
fn split_names(list: &str) -> Vec<&str> {
    let mut is_inside = false;
    let is_separator = |c: char| {
        is_inside = (is_inside || c == '[') && c != ']';
        c == ',' && !is_inside
    };
    list.split(is_separator).map(str::trim).filter(|name| !name.is_empty()).collect()
}
