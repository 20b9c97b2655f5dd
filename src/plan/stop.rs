//! Rules that end a job before its last draw.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fault::{Result, fault};

/// When to stop. All but `seconds` are checked at fixed draw counts, so the seed decides where a job ends.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Stop {
    /// Every variable's bulk and tail ESS must reach this.
    pub ess: Option<f64>,
    /// Every R-hat must be at most this; 1.01 if only `ess` is given.
    pub rhat: Option<f64>,
    /// An objective that is good enough.
    pub objective: Option<f64>,
    /// A time limit.
    pub seconds: Option<f64>,
}

impl Stop {
    pub fn check(&self, optimises: bool) -> Result<()> {
        if *self == Self::default() {
            return Err(fault!("`stop` needs one of `ess`, `rhat`, `objective` and `seconds`."));
        }
        for (field, value, floor) in [("ess", self.ess, 0.0), ("rhat", self.rhat, 1.0), ("seconds", self.seconds, 0.0)]
        {
            if value.is_some_and(|value| !(value > floor && value.is_finite())) {
                return Err(fault!("`{field}` must be a finite number above {floor}.").within(field));
            }
            if value.is_some() && optimises && field != "seconds" {
                return Err(
                    fault!("An optimiser does not converge in law. Stop it by `objective` or `seconds`.").within(field)
                );
            }
        }
        match self.objective {
            Some(value) if !value.is_finite() => Err(fault!("`objective` must be finite.").within("objective")),
            Some(_) if !optimises => {
                Err(fault!("Only an optimisation method has an objective. Use `ess`, or add `minimize`.")
                    .within("objective"))
            }
            _ => Ok(()),
        }
    }
}
