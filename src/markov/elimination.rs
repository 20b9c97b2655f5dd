//! The elimination of Grassmann, Taksar and Heyman (1985).
//!
//! States are removed in turn, and the chain is watched on those that remain. The probability of leaving a state is
//! found as a sum, never as one minus that of staying. Nothing is subtracted, so every figure keeps its relative accuracy.

use super::ComputeContext;
use super::stochastic::sum;
use super::wide::{Wide, power_of_two};
use crate::fault::Result;
use crate::heap::check_room_for;
use crate::interrupt::Interrupt;
use crate::linalg::{Block, Matrix, add_transposed_product, dot};

/// States that one large matrix product brings up to date. A power of two.
const PANEL: usize = 128;
/// Multiplications of a product that repays starting a thread.
const SHARED_PRODUCT: usize = 10_000_000;
/// Only the ratios of the moves matter, so they are lifted clear of underflow.
const LIFT: f64 = power_of_two(1000);
/// Beside a sum of this size, terms that underflow are far below rounding.
const LEAST_PLAIN_FLOW: f64 = power_of_two(-900);

/// For each state, at the time of its removal: the moves between it and later states.
/// Columns beyond the last state are exits from the set.
pub enum Elimination {
    Doubles(Doubles),
    Wide(Unbounded),
}

impl Elimination {
    /// `moves(from, to)` is the probability of a move, for `from` below `states` and `to` below `columns`.
    /// Each state must be able to reach an exit, or the last state if there is no exit.
    pub fn new(
        states: usize,
        columns: usize,
        moves: impl Fn(usize, usize) -> f64,
        effort: ComputeContext,
    ) -> Result<Self> {
        check_room_for(states * columns)?;
        if let Some(doubles) = Doubles::eliminate(states, columns, &moves, effort)? {
            return Ok(Self::Doubles(doubles));
        }
        check_room_for(2 * states * columns)?;
        Ok(Self::Wide(Unbounded::eliminate(states, columns, &moves, effort.interrupt)?))
    }

    /// The probability that `state` moves to any later column.
    #[inline]
    pub fn leaving(&self, state: usize) -> Wide {
        match self {
            Self::Doubles(doubles) => Wide::from(doubles.leaving[state]) * Wide::from(1.0 / LIFT),
            Self::Wide(wide) => wide.moves[state * wide.columns + state],
        }
    }

    /// The probability that `state` moves to `later`, given that it leaves.
    #[inline]
    pub fn onward(&self, state: usize, later: usize) -> Wide {
        match self {
            Self::Doubles(doubles) => doubles.onward[(state, later)].into(),
            Self::Wide(wide) => wide.moves[state * wide.columns + later],
        }
    }

    /// The probability that `later` moves to `state`.
    #[inline]
    pub fn inward(&self, state: usize, later: usize) -> Wide {
        match self {
            Self::Doubles(doubles) => Wide::from(doubles.inward[(state, later)]) * Wide::from(1.0 / LIFT),
            Self::Wide(wide) => wide.moves[later * wide.columns + state],
        }
    }

    /// The flow into `state` from the later states, which have these masses. `None` unless doubles give it in full.
    pub fn plain_inflow(&self, state: usize, later_masses: &[f64]) -> Option<Wide> {
        let Self::Doubles(doubles) = self else { return None };
        let flow = dot(&doubles.inward.row(state)[state + 1..], later_masses);
        (LEAST_PLAIN_FLOW..f64::INFINITY).contains(&flow).then(|| Wide::from(flow) * Wide::from(1.0 / LIFT))
    }
}

/// The fast form. Moves into a state are stored as a row too, so that all the work is matrix products along rows.
pub struct Doubles {
    onward: Matrix,
    inward: Matrix,
    leaving: Vec<f64>,
}

impl Doubles {
    /// `None` if a figure would underflow.
    fn eliminate(
        states: usize,
        columns: usize,
        moves: &impl Fn(usize, usize) -> f64,
        effort: ComputeContext,
    ) -> Result<Option<Self>> {
        let mut this =
            Self { onward: Matrix::zeros(states, columns), inward: Matrix::zeros(states, states), leaving: Vec::new() };
        for state in 0..states {
            effort.interrupt.check()?;
            if state % PANEL == 0 {
                this.load_panel(state, moves);
            }
            this.catch_up(state, effort);
            if !this.remove(state) {
                return Ok(None);
            }
        }
        Ok(Some(this))
    }

    fn load_panel(&mut self, first: usize, moves: &impl Fn(usize, usize) -> f64) {
        let panel = first..(first + PANEL).min(self.onward.rows);
        for state in panel.clone() {
            for (later, entry) in self.onward.row_mut(state).iter_mut().enumerate().skip(first) {
                *entry = LIFT * moves(state, later);
            }
        }
        for tile in (first..self.inward.rows).step_by(8) {
            for state in panel.clone() {
                for (later, entry) in self.inward.row_mut(state).iter_mut().enumerate().skip(tile).take(8) {
                    *entry = LIFT * moves(later, state);
                }
            }
        }
    }

    /// Adds the detours through removed states to the rows from `first` on. A panel gets those through all earlier
    /// panels at once. Inside it, runs of 1, 2, 4, … rows get those through the run before, as in a Fenwick tree.
    fn catch_up(&mut self, first: usize, effort: ComputeContext) {
        let (removed, run) = match first % PANEL {
            0 => (first, PANEL),
            offset => (1 << offset.trailing_zeros(), 1 << offset.trailing_zeros()),
        };
        if removed == 0 {
            return;
        }
        let rows = run.min(self.onward.rows - first);
        let (onward, inward) =
            (Side::split(&mut self.onward, first, removed), Side::split(&mut self.inward, first, removed));
        let is_large = rows * removed * (inward.stride - first) >= SHARED_PRODUCT;
        let (into_removed, from_removed) = ((inward.earlier, inward.stride), (onward.earlier, onward.stride));
        let parts = [(onward, into_removed), (inward, from_removed)];
        let add_detours = |(side, (links, link_stride)): (Side, (&[f64], usize))| {
            let (columns, stride) = (side.stride - first, side.stride);
            add_transposed_product(
                (side.current, Block { rows, columns, stride }),
                1.0,
                (links, Block { rows: removed, columns: rows, stride: link_stride }),
                (side.earlier, Block { rows: removed, columns, stride }),
                [true, false],
            );
        };
        if is_large { effort.share(parts, add_detours) } else { parts.into_iter().for_each(add_detours) }
    }

    /// Says whether every detour through `state` is clear of underflow.
    fn remove(&mut self, state: usize) -> bool {
        let onward = &mut self.onward.row_mut(state)[state + 1..];
        let leaving = sum(onward);
        let least_onward = least_positive(onward) / leaving;
        onward.iter_mut().for_each(|entry| *entry /= leaving);
        self.leaving.push(leaving);
        let least_inward = least_positive(&self.inward.row(state)[state + 1..]);
        onward.is_empty() || least_onward * least_inward.min(1.0) >= f64::MIN_POSITIVE
    }
}

/// The rows just before `first`, and those from it on. Both start at column `first`.
struct Side<'a> {
    earlier: &'a [f64],
    current: &'a mut [f64],
    stride: usize,
}

impl<'a> Side<'a> {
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

/// The form for chains in which some detour is rarer than a double can say, as between two deep wells.
pub struct Unbounded {
    /// Onward moves above the diagonal, inward ones below it, and the probabilities of leaving on it.
    moves: Vec<Wide>,
    columns: usize,
}

impl Unbounded {
    fn eliminate(
        states: usize,
        columns: usize,
        entry: &impl Fn(usize, usize) -> f64,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut moves: Vec<Wide> = (0..states * columns).map(|at| entry(at / columns, at % columns).into()).collect();
        for state in 0..states {
            interrupt.check()?;
            let (row, later_rows) = moves[state * columns..].split_at_mut(columns);
            row[state] = row[state + 1..].iter().copied().sum();
            let reached: Vec<usize> = (state + 1..columns).filter(|&later| !row[later].is_zero()).collect();
            reached.iter().for_each(|&later| row[later] = row[later] / row[state]);
            for other in later_rows.chunks_exact_mut(columns).filter(|other| !other[state].is_zero()) {
                let inward = other[state];
                reached.iter().for_each(|&later| other[later] = other[later] + inward * row[later]);
            }
        }
        Ok(Self { moves, columns })
    }
}
