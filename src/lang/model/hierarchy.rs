//! The lowest level of a hierarchical model: its random effects, and their normal priors as functions of the other
//! coordinates.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Executor, Gradients, Graph, NormalPrior, Op, Real, Subgraph};
use crate::lang::tape::{Tape, TapeEvaluator};

/// No effect's prior depends on an effect.
pub struct Hierarchy {
    pub effects: Vec<RandomEffect>,
    /// The coordinates that the priors depend on.
    sources: Vec<usize>,
    /// The number of terms: the distinct locations and scales.
    terms: usize,
    values: Arc<Tape>,
    /// A weighted sum of the terms, whose gradient is their vector-Jacobian product. Its inputs are the sources, then
    /// the weights.
    weighted_sum: Arc<Tape>,
}

pub struct RandomEffect {
    pub coordinate: usize,
    /// Indices into the terms.
    pub location: usize,
    pub scale: usize,
}

impl Hierarchy {
    pub fn find(graph: &Graph, interrupt: &Interrupt) -> Result<Option<Self>> {
        let priors = lowest_priors(graph);
        if priors.is_empty() {
            return Ok(None);
        }
        let mut terms: IndexSet<Real, FxBuildHasher> = IndexSet::default();
        let mut effect = |prior: &NormalPrior| RandomEffect {
            coordinate: prior.input,
            location: terms.insert_full(prior.location).0,
            scale: terms.insert_full(prior.scale).0,
        };
        let effects = priors.iter().map(&mut effect).collect();
        let Some(Subgraph { mut graph, inputs, roots }) = graph.subgraph(&Vec::from_iter(terms)) else {
            return Ok(None);
        };
        let values = Arc::new(Tape::outputs(&graph, &roots, interrupt)?);
        let weights: Vec<Real> = roots.iter().map(|_| graph.input(0.0)).collect();
        let sum = graph.dot(&weights, &roots);
        let weighted_sum = Arc::new(Tape::density(&graph, sum, interrupt)?);
        Ok(Some(Self { effects, sources: inputs, terms: roots.len(), values, weighted_sum }))
    }

    /// Roughly the nanoseconds of the terms with their derivatives.
    pub fn cost(&self) -> f64 {
        (self.values.cost() + self.weighted_sum.cost()) as f64
    }

    pub fn bytes(&self) -> usize {
        self.values.bytes() + self.weighted_sum.bytes() + size_of_val(self.effects.as_slice())
    }
}

/// The priors of the inputs that have exactly one normal prior and appear in no other input's prior.
/// If those are a minority of the inputs with normal priors, as in a time series, the list is empty.
fn lowest_priors(graph: &Graph) -> Vec<NormalPrior> {
    let mut priors: BTreeMap<usize, Option<NormalPrior>> = BTreeMap::new();
    for prior in graph.normal_priors() {
        priors.entry(prior.input).or_insert(Some(*prior)).take_if(|earlier| earlier != prior);
    }
    if priors.is_empty() {
        return Vec::new();
    }
    let count = priors.len();
    let uses = graph.uses(priors.values().flatten().flat_map(|prior| [prior.location, prior.scale]));
    for node in (0..graph.len()).filter(|node| uses[*node] > 0 && graph.op(*node) == Op::Input) {
        priors.remove(&graph.index(node));
    }
    let lowest: Vec<NormalPrior> = priors.into_values().flatten().collect();
    if 2 * lowest.len() >= count { lowest } else { Vec::new() }
}

/// One thread's evaluations of the locations and scales.
pub struct EffectPriors {
    hierarchy: Arc<Hierarchy>,
    values: TapeEvaluator,
    weighted_sum: TapeEvaluator,
    /// The sources, then the weights.
    inputs: Vec<f64>,
    derivatives: Vec<f64>,
    pub terms: Vec<f64>,
}

impl EffectPriors {
    pub fn new(hierarchy: Arc<Hierarchy>, interrupt: &Interrupt) -> Self {
        let inputs = vec![0.0; hierarchy.sources.len() + hierarchy.terms];
        Self {
            values: TapeEvaluator::new(hierarchy.values.clone(), interrupt),
            weighted_sum: TapeEvaluator::new(hierarchy.weighted_sum.clone(), interrupt),
            derivatives: inputs.clone(),
            inputs,
            terms: vec![0.0; hierarchy.terms],
            hierarchy,
        }
    }

    /// Sets `terms` to their values at `point`, whose effects don't matter.
    pub fn evaluate(&mut self, point: &[f64]) {
        let sources = &self.hierarchy.sources;
        self.inputs.iter_mut().zip(sources).for_each(|(input, source)| *input = point[*source]);
        self.values.evaluate(&self.inputs[..sources.len()], &mut self.terms);
    }

    /// Adds the gradient of a weighted sum of the terms, at the point last evaluated.
    pub fn add_gradient(&mut self, weights: &[f64], gradient: &mut [f64]) {
        let sources = &self.hierarchy.sources;
        self.inputs[sources.len()..].copy_from_slice(weights);
        self.weighted_sum.gradient(&self.inputs, &mut self.derivatives);
        sources.iter().zip(&self.derivatives).for_each(|(source, derivative)| gradient[*source] += derivative);
    }
}
