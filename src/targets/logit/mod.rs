//! The multinomial logit model of choices, with utilities that are linear in the parameters.

mod chosen;
mod design;
mod expansion;
mod groups;
mod likelihood;
mod predict;
mod prior;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use self::design::Design;
use self::groups::RowGroup;
use self::prior::PriorSpec;
use super::{ClosedForm, Continuous, Density, DensityBounds, DensitySource, Envelope, Init, Inputs, Normal, Target};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::linalg::Matrix;
use crate::phrase::quoted;
use crate::random::{Rng, uniform};
use crate::table::TableSource;
use crate::variables::{Layout, Role, Variable};

/// A multinomial logit model with a normal prior. Its variables are the parameters.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LogitSpec {
    /// One row per choice.
    data: TableSource,
    /// An expression of the columns: the rows where it is true are used.
    #[serde(rename = "where")]
    filter: Option<String>,
    /// The column that holds the chosen alternative's `id`.
    choice: String,
    parameters: Vec<String>,
    alternatives: Vec<Alternative>,
    /// Mean 0 and standard deviation 10 by default.
    prior: Option<PriorSpec>,
}

#[derive(Clone, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Alternative {
    /// A number or text, as in the `choice` column.
    id: Value,
    /// The `id` by default.
    name: Option<String>,
    /// An expression of the columns, linear in the parameters.
    #[schema(value_type = String)]
    utility: Value,
    /// An expression of the columns; 1 by default. Where it is 0, the utility's cells may be empty.
    #[schema(value_type = Option<String>)]
    available: Option<Value>,
}

impl Alternative {
    fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.id.as_str().map_or_else(|| self.id.to_string(), str::to_owned))
    }
}

impl LogitSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        let layout = self.layout().within("parameters")?;
        if !(2..=limits::ALTERNATIVES).contains(&self.alternatives.len()) {
            return Err(fault!(
                "Give from 2 to {} alternatives, not {}.",
                limits::ALTERNATIVES,
                self.alternatives.len()
            )
            .within("alternatives"));
        }
        let (prior, warnings) =
            PriorSpec::distribution(self.prior.as_ref(), &self.parameters, inputs.datasets).within("prior")?;
        let table = self.data.open(inputs.datasets).within("data")?;
        let design =
            Design::new(&table, self.filter.as_deref(), &self.parameters, &self.alternatives, inputs.interrupt)?;
        let chosen = chosen::read(&table, &self.choice, &self.alternatives, &design)?;
        let groups = groups::pack(&design, &chosen, inputs.interrupt)?;
        let coefficient_sizes = groups::coefficient_sizes(&groups, self.parameters.len());
        let idle =
            coefficient_sizes.iter().zip(&self.parameters).filter(|(coefficient_sizes, _)| **coefficient_sizes == 0.0);
        let idle = idle.map(|(_, name)| {
            format!("{} changes no probability in these rows, so its posterior is its prior.", quoted(name))
        });
        let warnings = idle.chain(warnings).collect();
        let (parameters, alternatives) = (self.parameters.clone(), self.alternatives.clone());
        let logit = Arc::new(Logit { parameters, alternatives, groups, coefficient_sizes, prior });
        let continuous = Continuous {
            is_log_concave: true,
            bounds: Some(logit.clone()),
            ..Continuous::new(logit.clone(), self.parameters.len(), logit.cost())
        };
        let bytes = logit.bytes();
        Ok(Target { continuous: Some(continuous), predictor: Some(logit), warnings, ..Target::new(layout, bytes) })
    }

    fn layout(&self) -> Result<Layout> {
        if !(1..=limits::DENSE_DIMENSION).contains(&self.parameters.len()) {
            return Err(fault!(
                "Name from 1 to {} parameters, not {}.",
                limits::DENSE_DIMENSION,
                self.parameters.len()
            ));
        }
        let mut layout = Layout::default();
        for (at, name) in self.parameters.iter().enumerate() {
            Variable::check_name(name)
                .and_then(|()| layout.push(Variable::real(name, &[], Role::Parameter)))
                .within(at)?;
        }
        Ok(layout)
    }
}

pub struct Logit {
    parameters: Vec<String>,
    alternatives: Vec<Alternative>,
    groups: Vec<RowGroup>,
    /// The typical change in a difference of utilities, per unit of each parameter.
    coefficient_sizes: Vec<f64>,
    prior: Normal,
}

impl Logit {
    fn bytes(&self) -> usize {
        self.groups.iter().map(|group| size_of_val(&*group.values)).sum::<usize>() + self.prior.bytes()
    }

    fn cost(&self) -> f64 {
        let work = |group: &RowGroup| {
            40.0 + 0.1 * group.values.len() as f64 + 0.6 * (group.rows * group.unchosen.len()) as f64
        };
        self.groups.iter().map(work).sum::<f64>() + 0.2 * self.prior.precision.values.len() as f64
    }
}

impl DensitySource for Logit {
    fn density(self: Arc<Self>, _: &Interrupt) -> Box<dyn Density> {
        let zeros = vec![0.0; self.parameters.len()];
        Box::new(LogitDensity {
            scratch: likelihood::LikelihoodScratch::new(&self.groups),
            centred: zeros.clone(),
            prior_gradient: zeros,
            model: self,
        })
    }

    /// Dispersed in utility, whatever the units of the columns.
    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        let mut dispersed = |coefficient_sizes: f64| radius * (2.0 * uniform(rng) - 1.0) / coefficient_sizes.max(1.0);
        Ok(self
            .parameters
            .iter()
            .zip(&self.coefficient_sizes)
            .map(|(name, coefficient_sizes)| {
                init.get(name).map_or_else(|| dispersed(*coefficient_sizes), |given| given[0])
            })
            .collect())
    }
}

impl DensityBounds for Logit {
    fn envelope(self: Arc<Self>, centre: &[f64], factor: &Matrix, interrupt: &Interrupt) -> Result<Envelope> {
        expansion::envelope(&self, &mut *self.clone().density(interrupt), centre, factor, interrupt)
    }
}

struct LogitDensity {
    model: Arc<Logit>,
    scratch: likelihood::LikelihoodScratch,
    centred: Vec<f64>,
    prior_gradient: Vec<f64>,
}

impl ClosedForm for LogitDensity {
    fn value_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let log_prior = self.model.prior.gradient(point, &mut self.centred, gradient);
        likelihood::add_gradient(&self.model.groups, point, log_prior, gradient, &mut self.scratch)
    }

    fn values(&mut self, points: &[f64], log_densities: &mut [f64]) {
        let dimension = self.centred.len();
        for (point, log_density) in points.chunks(dimension).zip(log_densities.iter_mut()) {
            *log_density = self.model.prior.gradient(point, &mut self.centred, &mut self.prior_gradient);
        }
        likelihood::add_values(&self.model.groups, points, dimension, log_densities, &mut self.scratch);
    }
}
