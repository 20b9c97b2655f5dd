//! The `stan` and `density` targets: models that users write themselves.

use std::sync::{Arc, LazyLock};

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use utoipa::ToSchema;

use super::integers::IntegerSpace;
use super::{
    Assignment, Continuous, Density, DensitySource, Discrete, Domain, Init, Inputs, IntegerGroup, Joint, JointDensity,
    JointEvaluator, Objective, Observer, RunWarnings, Target,
};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::lang::model::{
    self, CompiledModel, Data, DensityText, IntegerBounds, LoadContext, LoadedModel, Parameter, ParameterKind,
};
use crate::random::Rng;

/// A Stan program. Its variables are its parameters, transformed parameters and generated quantities.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StanSpec {
    /// The program's text.
    program: String,
    /// In CmdStan's JSON format.
    #[serde(default, rename = "data")]
    #[schema(value_type = Object)]
    _data: DataNames,
}

/// A log density given as an expression. Its variables are its parameters.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DensitySpec {
    /// Each name with its Stan type, in order.
    parameters: IndexMap<String, String>,
    /// An expression of the parameters and the data, up to a constant. The default is 0.
    log_density: Option<String>,
    /// An expression: the density is zero where it is false.
    #[serde(rename = "where")]
    condition: Option<String>,
    /// Numbers and nested lists, by name.
    #[serde(default, rename = "data")]
    #[schema(value_type = Object)]
    _data: DataNames,
}

/// A copy of the data would double the memory of a load, so only their names are read here, and their values
/// from the request itself.
type DataNames = IndexMap<String, IgnoredAny>;

fn data_of(target: &Value) -> &Data {
    static NO_DATA: LazyLock<Data> = LazyLock::new(Data::new);
    target["data"].as_object().unwrap_or(&NO_DATA)
}

impl StanSpec {
    pub fn load(&self, Inputs { json, seed, interrupt, .. }: Inputs<'_>) -> Result<Target> {
        target(LoadedModel::of_program(&self.program, LoadContext { data: data_of(json), seed, interrupt })?, interrupt)
    }
}

impl DensitySpec {
    pub fn load(&self, Inputs { json, seed, interrupt, .. }: Inputs<'_>) -> Result<Target> {
        let text = DensityText {
            parameters: &self.parameters,
            log_density: self.log_density.as_deref(),
            condition: self.condition.as_deref(),
        };
        target(LoadedModel::of_density(text, LoadContext { data: data_of(json), seed, interrupt })?, interrupt)
    }
}

/// Every program is a joint density. It is also continuous if its parameters are all real, and discrete if none is.
fn target(model: LoadedModel, interrupt: &Interrupt) -> Result<Target> {
    let program = Program::new(Arc::new(model), None, interrupt)?;
    let (compiled, joint) = (&program.compiled, program.joint());
    let continuous = joint.groups.is_empty().then(|| Continuous {
        evaluator_bytes: joint.evaluator_bytes,
        has_hard_constraints: joint.has_hard_constraints,
        hierarchy: compiled.hierarchy.clone(),
        ..Continuous::new(program.clone(), joint.dimension, joint.cost)
    });
    Ok(Target {
        continuous,
        discrete: IntegerSpace::new(&joint).map(|space| Discrete::Integers(Arc::new(space))),
        joint: Some(joint),
        run_warnings: Some(program.clone()),
        ..Target::new(compiled.model.layout.clone(), compiled.model.bytes() + compiled.bytes)
    })
}

struct Program {
    compiled: Arc<CompiledModel>,
}

impl Program {
    fn new(model: Arc<LoadedModel>, objective: Option<model::Objective>, interrupt: &Interrupt) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { compiled: Arc::new(CompiledModel::new(model, objective, interrupt)?) }))
    }

    fn joint(self: &Arc<Self>) -> Joint {
        let model = &self.compiled.model;
        Joint {
            density: self.clone(),
            groups: model.parameters.iter().flat_map(|parameter| groups_of(parameter, &model.integer_bounds)).collect(),
            dimension: model.dimension,
            cost: self.compiled.cost,
            evaluator_bytes: self.compiled.evaluator_bytes(),
            has_hard_constraints: model.has_condition(),
        }
    }

    fn new_evaluator(&self, interrupt: &Interrupt) -> ProgramEvaluator {
        ProgramEvaluator(model::ModelEvaluator::new(self.compiled.clone(), interrupt))
    }
}

fn groups_of(parameter: &Parameter, bounds: &[IntegerBounds]) -> Vec<IntegerGroup> {
    let slots = parameter.coordinates.clone();
    let group = |domain, start: usize, length: usize| IntegerGroup {
        name: parameter.name().into(),
        domain,
        slots: start..start + length,
    };
    let each = |domain| {
        let length = parameter.shape.last().map_or(1, |length| *length).max(1);
        slots.clone().step_by(length).map(|start| group(domain, start, length)).collect()
    };
    match parameter.kind {
        ParameterKind::Real => Vec::new(),
        ParameterKind::Permutation => each(Domain::Permutation),
        ParameterKind::Allocation { total } => each(Domain::Allocation { total }),
        ParameterKind::Int => {
            let mut end = slots.start;
            let alike = |run: &[IntegerBounds]| {
                let [lower, upper] = run[0];
                end += run.len();
                group(Domain::Integer { lower, upper }, end - run.len(), run.len())
            };
            bounds[slots.clone()].chunk_by(PartialEq::eq).map(alike).collect()
        }
    }
}

impl RunWarnings for Program {
    fn warnings_so_far(&self) -> Vec<String> {
        self.compiled.warnings()
    }
}

impl DensitySource for Program {
    fn density(self: Arc<Self>, interrupt: &Interrupt) -> Box<dyn Density> {
        Box::new(self.new_evaluator(interrupt))
    }

    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        self.start_reals(init, &[], radius, rng)
    }
}

impl JointDensity for Program {
    fn start_reals(&self, init: &Init, integers: &[i64], radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        self.compiled.model.start(|name| init.get(name), integers, radius, rng)
    }

    fn evaluator(&self, interrupt: &Interrupt) -> Box<dyn JointEvaluator> {
        Box::new(self.new_evaluator(interrupt))
    }

    fn objective(&self, expression: &str, interrupt: &Interrupt) -> Result<Objective> {
        let objective = model::Objective::compile(&self.compiled.model, expression)?;
        let (is_noisy, draws) = (objective.is_noisy, objective.draws);
        let program = Self::new(self.compiled.model.clone(), Some(objective), interrupt)?;
        let as_density = (!draws).then(|| program.joint());
        Ok(Objective {
            is_noisy,
            as_density,
            observer: Box::new(move |interrupt| Box::new(program.new_evaluator(interrupt))),
        })
    }
}

struct ProgramEvaluator(model::ModelEvaluator);

impl Density for ProgramEvaluator {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.0.log_density(point)
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.0.gradient(point, gradient)
    }

    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        self.0.log_densities(points, log_densities);
    }

    fn record(&mut self, point: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        self.0.record(point, rng, row)
    }

    fn explain(&mut self, point: &[f64]) -> Option<Fault> {
        self.0.explain(point)
    }

    fn take_fatal(&mut self) -> Option<Fault> {
        self.0.take_fatal()
    }
}

impl JointEvaluator for ProgramEvaluator {
    fn set_integers(&mut self, integers: &[i64]) {
        self.0.integers_mut().copy_from_slice(integers);
    }

    fn log_jacobian(&mut self, reals: &[f64]) -> f64 {
        self.0.log_jacobian(reals)
    }

    fn constraint_violation(&mut self, reals: &[f64]) -> f64 {
        self.0.constraint_violation(reals)
    }

    fn set_base_point(&mut self, reals: &[f64]) -> f64 {
        self.0.set_base_point(reals)
    }

    fn try_change(&mut self, change: &[Assignment]) -> f64 {
        self.0.try_change(change)
    }

    fn commit(&mut self, change: &[Assignment]) {
        self.0.commit(change);
    }
}

impl Observer for ProgramEvaluator {
    fn observe(&mut self, reals: &[f64], integers: &[i64], rng: &mut Rng) -> Result<f64> {
        self.set_integers(integers);
        self.0.observe(reals, rng)
    }
}
