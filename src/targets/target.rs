//! A loaded target: its variables, and the abilities that it offers.

use std::sync::Arc;

use super::{Continuous, Discrete, Joint, MarkovChain, Predictor, Reliability};
use crate::linalg::Matrix;
use crate::variables::Layout;

/// A target fills in the abilities that it has, and takes the rest from [`Target::new`]:
/// `Target { continuous: Some(continuous), ..Target::new(layout, bytes) }`.
pub struct Target {
    pub(super) layout: Layout,
    pub(super) bytes: usize,
    pub(super) warnings: Vec<String>,
    pub(super) run_warnings: Option<Arc<dyn RunWarnings>>,
    /// A density on real coordinates, if those are the whole state.
    pub continuous: Option<Continuous>,
    /// The density of a program's parameters, whether they are integers, reals or both.
    pub joint: Option<Joint>,
    /// A set of discrete states, with moves between them.
    pub discrete: Option<Discrete>,
    /// A random process that is run as it is, with no accept-reject step.
    pub simulation: Option<Simulation>,
    pub predictor: Option<Arc<dyn Predictor>>,
    /// The coordinates of a tour's cities, a row each.
    pub map_points: Option<Arc<Matrix>>,
}

/// What `simulate` can run. Like [`Discrete`], it names concrete types, because a step takes nanoseconds.
#[derive(Clone)]
pub enum Simulation {
    MarkovChain(Arc<MarkovChain>),
    Reliability(Arc<Reliability>),
}

/// The ability to raise warnings while chains run, as a program does when its generated quantities fail.
pub trait RunWarnings: Send + Sync {
    fn warnings_so_far(&self) -> Vec<String>;
}

impl Target {
    /// A target with no abilities and no warnings.
    pub(super) fn new(layout: Layout, bytes: usize) -> Self {
        Self {
            layout,
            bytes,
            warnings: Vec::new(),
            run_warnings: None,
            continuous: None,
            joint: None,
            discrete: None,
            simulation: None,
            predictor: None,
            map_points: None,
        }
    }

    /// The variables of one draw.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Roughly the memory that the target holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The warnings of loading, such as a rescaled row, and then those raised since.
    pub fn warnings(&self) -> Vec<String> {
        let since = self.run_warnings.iter().flat_map(|source| source.warnings_so_far());
        self.warnings.iter().cloned().chain(since).collect()
    }
}
