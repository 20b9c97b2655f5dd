//! The elimination of Grassmann, Taksar and Heyman (1985).
//!
//! States are removed in turn, leaving the censored chain on those that remain. The probability of leaving a state is
//! found as a sum, never as one minus that of staying.
//! Nothing is subtracted, so every result keeps its relative accuracy.

use super::ComputeContext;
use super::extended::{ExtendedFloat, power_of_two};
use super::transition::sum;
use crate::fault::Result;
use crate::heap::check_room_for;
use crate::interrupt::Interrupt;
use crate::linalg::{Block, Matrix, add_transposed_product, dot};

/// The number of rows that one large matrix product updates. A power of two.
const PANEL: usize = 128;
/// The least multiplications in a product that are worth a second thread.
const PARALLEL_PRODUCT: usize = 10_000_000;
/// Only ratios of probabilities matter, so all are scaled up by this, away from underflow.
const SCALE: f64 = power_of_two(1000);
/// Beside a sum of this size, terms that underflow are far below rounding.
const LEAST_PLAIN_FLOW: f64 = power_of_two(-900);

/// For each state, the transition probabilities between it and later states at the time of its removal. Columns beyond
/// the last state are exits from the set.
pub enum Elimination {
    Blocked(BlockedElimination),
    Extended(ExtendedElimination),
}

impl Elimination {
    /// `moves(from, to)` is the probability of a move, for `from` below `states` and `to` below `columns`.
    /// Each state must be able to reach an exit, or the last state if there is no exit.
    pub fn new(
        states: usize,
        columns: usize,
        moves: impl Fn(usize, usize) -> f64,
        context: ComputeContext,
    ) -> Result<Self> {
        check_room_for(states * columns)?;
        if let Some(blocked) = BlockedElimination::eliminate(states, columns, &moves, context)? {
            return Ok(Self::Blocked(blocked));
        }
        check_room_for(2 * states * columns)?;
        Ok(Self::Extended(ExtendedElimination::eliminate(states, columns, &moves, context.interrupt)?))
    }

    /// The probability that `state` moves to any later column.
    #[inline]
    pub fn exit_probability(&self, state: usize) -> ExtendedFloat {
        match self {
            Self::Blocked(blocked) => {
                ExtendedFloat::from(blocked.exit_probability[state]) * ExtendedFloat::from(1.0 / SCALE)
            }
            Self::Extended(extended) => extended.moves[state * extended.columns + state],
        }
    }

    /// The probability that `state` moves to `later`, given that it leaves.
    #[inline]
    pub fn outgoing(&self, state: usize, later: usize) -> ExtendedFloat {
        match self {
            Self::Blocked(blocked) => blocked.outgoing[(state, later)].into(),
            Self::Extended(extended) => extended.moves[state * extended.columns + later],
        }
    }

    /// The probability that `later` moves to `state`.
    #[inline]
    pub fn incoming(&self, state: usize, later: usize) -> ExtendedFloat {
        match self {
            Self::Blocked(blocked) => {
                ExtendedFloat::from(blocked.incoming[(state, later)]) * ExtendedFloat::from(1.0 / SCALE)
            }
            Self::Extended(extended) => extended.moves[later * extended.columns + state],
        }
    }

    /// The flow into `state` from the later states, which have these masses.
    /// `None` unless `f64` computes it to full precision.
    pub fn plain_inflow(&self, state: usize, later_masses: &[f64]) -> Option<ExtendedFloat> {
        let Self::Blocked(blocked) = self else { return None };
        let flow = dot(&blocked.incoming.row(state)[state + 1..], later_masses);
        (LEAST_PLAIN_FLOW..f64::INFINITY)
            .contains(&flow)
            .then(|| ExtendedFloat::from(flow) * ExtendedFloat::from(1.0 / SCALE))
    }
}

/// The fast form, in `f64`.
/// Moves into a state are stored as a row too, so that all the work is matrix products along rows.
pub struct BlockedElimination {
    outgoing: Matrix,
    incoming: Matrix,
    exit_probability: Vec<f64>,
}

impl BlockedElimination {
    /// `None` if a figure would underflow.
    fn eliminate(
        states: usize,
        columns: usize,
        moves: &impl Fn(usize, usize) -> f64,
        context: ComputeContext,
    ) -> Result<Option<Self>> {
        let mut this = Self {
            outgoing: Matrix::zeros(states, columns),
            incoming: Matrix::zeros(states, states),
            exit_probability: Vec::new(),
        };
        for state in 0..states {
            context.interrupt.check()?;
            if state % PANEL == 0 {
                this.load_panel(state, moves);
            }
            this.update_rows(state, context);
            if !this.remove(state) {
                return Ok(None);
            }
        }
        Ok(Some(this))
    }

    fn load_panel(&mut self, first: usize, moves: &impl Fn(usize, usize) -> f64) {
        let panel = first..(first + PANEL).min(self.outgoing.rows);
        for state in panel.clone() {
            for (later, entry) in self.outgoing.row_mut(state).iter_mut().enumerate().skip(first) {
                *entry = SCALE * moves(state, later);
            }
        }
        for tile in (first..self.incoming.rows).step_by(8) {
            for state in panel.clone() {
                for (later, entry) in self.incoming.row_mut(state).iter_mut().enumerate().skip(tile).take(8) {
                    *entry = SCALE * moves(later, state);
                }
            }
        }
    }

    /// Adds the paths through removed states to the rows from `first` on. A panel gets those through all earlier panels
    /// at once. Inside it, runs of 1, 2, 4, … rows get those through the run before, as in a Fenwick tree.
    fn update_rows(&mut self, first: usize, context: ComputeContext) {
        let (removed, run) = match first % PANEL {
            0 => (first, PANEL),
            offset => (1 << offset.trailing_zeros(), 1 << offset.trailing_zeros()),
        };
        if removed == 0 {
            return;
        }
        let rows = run.min(self.outgoing.rows - first);
        let (outgoing, incoming) = (
            UpdateBlock::split(&mut self.outgoing, first, removed),
            UpdateBlock::split(&mut self.incoming, first, removed),
        );
        let is_large = rows * removed * (incoming.stride - first) >= PARALLEL_PRODUCT;
        let (into_removed, from_removed) = ((incoming.earlier, incoming.stride), (outgoing.earlier, outgoing.stride));
        let parts = [(outgoing, into_removed), (incoming, from_removed)];
        let add_updates = |(block, (links, link_stride)): (UpdateBlock, (&[f64], usize))| {
            let (columns, stride) = (block.stride - first, block.stride);
            add_transposed_product(
                (block.current, Block { rows, columns, stride }),
                1.0,
                (links, Block { rows: removed, columns: rows, stride: link_stride }),
                (block.earlier, Block { rows: removed, columns, stride }),
                [true, false],
            );
        };
        if is_large { context.run_both(parts, add_updates) } else { parts.into_iter().for_each(add_updates) }
    }

    /// Removes `state`. Returns false if the probability of some path through it would underflow.
    fn remove(&mut self, state: usize) -> bool {
        let outgoing = &mut self.outgoing.row_mut(state)[state + 1..];
        let exit_probability = sum(outgoing);
        let least_outgoing = least_positive(outgoing) / exit_probability;
        outgoing.iter_mut().for_each(|entry| *entry /= exit_probability);
        self.exit_probability.push(exit_probability);
        let least_incoming = least_positive(&self.incoming.row(state)[state + 1..]);
        outgoing.is_empty() || least_outgoing * least_incoming.min(1.0) >= f64::MIN_POSITIVE
    }
}

/// The rows just before `first`, and those from it on. Both start at column `first`.
struct UpdateBlock<'a> {
    earlier: &'a [f64],
    current: &'a mut [f64],
    stride: usize,
}

impl<'a> UpdateBlock<'a> {
    fn split(matrix: &'a mut Matrix, first: usize, removed: usize) -> Self {
        let stride = matrix.columns;
        let (earlier, current) = matrix.values.split_at_mut(first * stride);
        Self { earlier: &earlier[(first - removed) * stride + first..], current: &mut current[first..], stride }
    }
}

fn least_positive(values: &[f64]) -> f64 {
    // Subtracting 1 from the bits sends 0 to the top, and keeps the order of the rest.
    let least = values.iter().map(|value| value.to_bits().wrapping_sub(1)).min();
    least.and_then(|bits| bits.checked_add(1)).map_or(f64::INFINITY, f64::from_bits)
}

/// The slow form, for chains in which the probability of some path underflows an `f64`, as between two deep wells.
pub struct ExtendedElimination {
    /// Outgoing moves above the diagonal, incoming ones below it, and the exit probabilities on it.
    moves: Vec<ExtendedFloat>,
    columns: usize,
}

impl ExtendedElimination {
    fn eliminate(
        states: usize,
        columns: usize,
        entry: &impl Fn(usize, usize) -> f64,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut moves: Vec<ExtendedFloat> =
            (0..states * columns).map(|at| entry(at / columns, at % columns).into()).collect();
        for state in 0..states {
            interrupt.check()?;
            let (row, later_rows) = moves[state * columns..].split_at_mut(columns);
            row[state] = row[state + 1..].iter().copied().sum();
            let reached: Vec<usize> = (state + 1..columns).filter(|&later| !row[later].is_zero()).collect();
            reached.iter().for_each(|&later| row[later] = row[later] / row[state]);
            for other in later_rows.chunks_exact_mut(columns).filter(|other| !other[state].is_zero()) {
                let incoming = other[state];
                reached.iter().for_each(|&later| other[later] = other[later] + incoming * row[later]);
            }
        }
        Ok(Self { moves, columns })
    }
}
