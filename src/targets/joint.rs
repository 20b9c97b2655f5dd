//! The ability of a program to be evaluated at integers and reals together. Either kind may be absent.

use std::ops::Range;
use std::sync::Arc;

use super::{Density, Init};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::Rng;

/// The values that a group of integers may take. There is at least one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// Each integer lies between these bounds. A bound that depends on a parameter is `None`, and the density is zero
    /// beyond it.
    Integer { lower: Option<i64>, upper: Option<i64> },
    /// 1 to N, in any order.
    Permutation,
    /// Integers of 0 or more, with this sum.
    Allocation { total: i64 },
}

/// An integer parameter or an array of them, or one permutation or allocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IntegerGroup {
    /// The parameter's name. The groups of an array of permutations share it, and follow each other.
    pub name: String,
    pub domain: Domain,
    /// Its indices in the vector of all the program's integers, which is in the order of their declarations.
    pub slots: Range<usize>,
}

/// An index into that vector, and its new value.
pub type Assignment = (usize, i64);

/// The density of a program's integers and reals, with what is known of it.
#[derive(Clone)]
pub struct Joint {
    pub density: Arc<dyn JointDensity>,
    pub groups: Arc<[IntegerGroup]>,
    /// The number of unconstrained real coordinates.
    pub dimension: usize,
    /// Roughly the nanoseconds of one evaluation, from the target's size and never from a clock.
    pub cost: f64,
    /// Roughly the memory of one evaluator.
    pub evaluator_bytes: usize,
    /// Whether the program has a `where`.
    pub has_hard_constraints: bool,
}

pub trait JointDensity: Send + Sync {
    /// As [`super::DensitySource::start`], given the integers.
    fn start_reals(&self, init: &Init, integers: &[i64], radius: f64, rng: &mut Rng) -> Result<Vec<f64>>;

    fn evaluator(&self, interrupt: &Interrupt) -> Box<dyn JointEvaluator>;

    /// A scalar expression of the data and of all the variables. A fault has a line and a column, and no pointer.
    fn objective(&self, expression: &str, interrupt: &Interrupt) -> Result<Objective>;
}

/// A density of the reals, given the integers that it holds. Those are always within their domains.
/// Every result depends on the point alone, bit for bit, and drops the same constant whatever the integers.
pub trait JointEvaluator: Density {
    fn set_integers(&mut self, integers: &[i64]);

    /// The part of the log density that comes from unconstraining the reals.
    fn log_jacobian(&mut self, reals: &[f64]) -> f64;

    /// How far `where` is from true: 0 if it holds, the gap of a comparison that fails, the sum over `&&`,
    /// the least over `||`, and otherwise 1. It guides the search for a start.
    fn constraint_violation(&mut self, reals: &[f64]) -> f64;

    /// Fixes the point that changes are tried from, and gives its log density.
    /// Call it again after [`Self::set_integers`]. Evaluations at other reals leave the base point as it is.
    fn set_base_point(&mut self, reals: &[f64]) -> f64;

    /// The log density after a change of distinct slots, minus that at the base point: −∞ or NaN if it is infeasible.
    fn try_change(&mut self, change: &[Assignment]) -> f64;

    /// Makes a feasible change, both to the base point and to the integers held.
    fn commit(&mut self, change: &[Assignment]);
}

/// What an optimiser makes small or large.
pub struct Objective {
    /// Whether it calls an `_rng` function, or names a generated quantity that does.
    pub is_noisy: bool,
    pub observer: MakeObserver,
    /// An objective without noise, compiled as a log density so that it can be evaluated incrementally.
    pub as_density: Option<Joint>,
}

pub type MakeObserver = Box<dyn Fn(&Interrupt) -> Box<dyn Observer> + Send + Sync>;

pub trait Observer: Send {
    /// One observation of the objective at a feasible point. A fault in the program has the pointer that it would
    /// have from [`Density::record`], and one in the expression has none.
    fn observe(&mut self, reals: &[f64], integers: &[i64], rng: &mut Rng) -> Result<f64>;
}
