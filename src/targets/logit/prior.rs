//! The normal prior of a logit model.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::fault::{Result, Within, fault};
use crate::linalg::Matrix;
use crate::phrase::figure;
use crate::table::{Datasets, Entries, MatrixSource};
use crate::targets::Normal;
use crate::wire;

const DEFAULT_SD: f64 = 10.0;

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PriorSpec {
    /// One number for every parameter, or a list.
    mean: Option<Value>,
    /// One number for every parameter, or a list.
    sd: Option<Value>,
    /// In place of `sd`.
    covariance: Option<MatrixSource>,
}

impl PriorSpec {
    /// The distribution, and the warnings on its covariance.
    pub fn distribution(
        spec: Option<&Self>,
        names: &[String],
        datasets: &dyn Datasets,
    ) -> Result<(Normal, Vec<String>)> {
        let (default, parameters) = (Self::default(), names.len());
        let Self { mean, sd, covariance } = spec.unwrap_or(&default);
        let mean = per_parameter(mean.as_ref(), 0.0, parameters).within("mean")?;
        let mut covariance = match covariance {
            Some(_) if sd.is_some() => return Err(fault!("Give `sd` or `covariance`, not both.").within("sd")),
            Some(covariance) => covariance.open(Entries::Covariances, datasets).within("covariance")?,
            None => variances(&per_parameter(sd.as_ref(), DEFAULT_SD, parameters).within("sd")?).within("sd")?.into(),
        };
        covariance.arrange(names, "`parameters`");
        let warnings = covariance.warnings.iter().map(|warning| format!("Prior: {warning}")).collect();
        Ok((Normal::new(mean, &covariance.matrix)?, warnings))
    }
}

fn variances(sds: &[f64]) -> Result<Matrix> {
    match sds.iter().find(|sd| !(1e-100..=1e100).contains(*sd)) {
        Some(&sd) => {
            Err(fault!("A prior's `sd` must be positive and finite, from 1e-100 to 1e100, and one is {}.", figure(sd)))
        }
        None => Ok(Matrix::diagonal(&sds.iter().map(|sd| sd * sd).collect::<Vec<_>>())),
    }
}

fn per_parameter(given: Option<&Value>, default: f64, parameters: usize) -> Result<Vec<f64>> {
    match given {
        None => Ok(vec![default; parameters]),
        Some(Value::Array(items)) if items.len() != parameters => {
            Err(fault!("There are {} numbers for {parameters} parameters. Give one each, or one for all.", items.len()))
        }
        Some(list @ Value::Array(_)) => wire::read(list),
        Some(number) => Ok(vec![wire::read(number)?; parameters]),
    }
}
