//! The definition of a univariate distribution, and helpers for writing one.

use crate::lang::library::domain::Domain;
use crate::lang::library::var::Var;
use crate::random::Rng;

/// From this count or shape on, a sum of log factorials loses more than seven digits, and saddle-point forms take over.
pub const HUGE: f64 = 1e6;

/// A distribution's parameters, padded with zeros.
pub type Parameters<'c> = [Var<'c>; 3];
pub type Density = for<'c> fn(Var<'c>, Parameters<'c>) -> Var<'c>;
pub type Condition = for<'c> fn(Parameters<'c>) -> Var<'c>;

pub struct Univariate {
    pub name: &'static str,
    /// A variate outside this is an error.
    pub variate: Domain,
    pub parameters: &'static [(&'static str, Domain)],
    /// A condition on several parameters together, and its error message.
    pub joint_constraint: Option<(Condition, &'static str)>,
    /// The least and greatest variate, if the variate's domain does not say. Outside, the density is zero.
    pub support: Option<for<'c> fn(Parameters<'c>) -> [Var<'c>; 2]>,
    /// The logarithm of the density or mass, within the support.
    pub density: Density,
    /// The log cdf or its complement, at a point inside the support. It must be accurate near zero too.
    pub tail: for<'c> fn(Var<'c>, Parameters<'c>, Tail) -> Var<'c>,
    /// The log probability between two points, if there is a better form than a difference of tails.
    pub interval: Option<for<'c> fn([Var<'c>; 2], Parameters<'c>) -> Var<'c>>,
    pub tail_ratios: &'static [TailRatios],
    /// Draws a variate. It is NaN if the parameters are too extreme.
    pub draw: fn(&mut Rng, [f64; 3]) -> f64,
}

/// Ratios for truncation far out in a light tail,
/// where the log density and the log probability are so large that their difference cancels.
pub struct TailRatios {
    pub side: Tail,
    /// The log density at the first point minus that at the second.
    pub log_density_ratio: for<'c> fn(Var<'c>, Var<'c>, Parameters<'c>) -> Var<'c>,
    /// The log probability of the tail minus the log density.
    pub log_mills_ratio: Density,
}

impl Univariate {
    /// Defaults for the fields that a distribution does not set.
    pub const DEFAULTS: Self = Self {
        name: "",
        variate: Domain::Number,
        parameters: &[],
        joint_constraint: None,
        support: None,
        density: |y, _| y.with(f64::NAN),
        tail: |y, _, _| y.with(f64::NAN),
        interval: None,
        tail_ratios: &[],
        draw: |_, _| f64::NAN,
    };
}

#[derive(Clone, Copy, PartialEq)]
pub enum Tail {
    /// At or below the point.
    Lower,
    Upper,
}

impl Tail {
    pub fn opposite(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }

    /// The point whose lower tail is this tail, for a distribution that is symmetric about zero.
    pub fn mirror(self, z: Var) -> Var {
        if self == Self::Lower { z } else { -z }
    }

    /// This tail's log probability, from the lower tail's.
    pub fn given_lower(self, log_lower: Var) -> Var {
        if self == Self::Lower { log_lower } else { log_lower.log1m_exp() }
    }

    /// This tail's log probability, from the upper tail's.
    pub fn given_upper(self, log_upper: Var) -> Var {
        self.opposite().given_lower(log_upper)
    }

    /// For a distribution whose upper tail is `exp(-hazard)`. The logarithm serves where the hazard underflows.
    pub fn given_hazard<'c>(self, hazard: Var<'c>, log_hazard: impl FnOnce() -> Var<'c>) -> Var<'c> {
        if self == Self::Lower && hazard.below(1e-290).may_hold() {
            return self.given_log_hazard(Self::Upper, log_hazard());
        }
        self.given_upper(-hazard)
    }

    /// For a distribution whose tail on the side `direct` is `exp(-exp(log_hazard))`.
    pub fn given_log_hazard(self, direct: Self, log_hazard: Var) -> Var {
        if self == direct {
            return -log_hazard.exp();
        }
        // A hazard that small is the probability itself, and may underflow.
        log_hazard.below(-40.0).branch(|| log_hazard, || (-log_hazard.exp()).log1m_exp())
    }
}

/// ln(1 + x² / scale), also where the square overflows.
pub fn log1p_square<'c>(x: Var<'c>, scale: Var<'c>) -> Var<'c> {
    let ratio = x.square() / scale;
    let overflows = x.call.graph().value(ratio.real).abs() > 1e300;
    if overflows { (2.0 * x.abs().log() - scale.log()).log1p_exp() } else { ratio.log1p() }
}

/// `weight × logarithm`, with 0 × ln 0 = 0.
pub fn weight_times_log<'c>(weight: Var<'c>, logarithm: Var<'c>) -> Var<'c> {
    match logarithm.real.known() {
        _ if weight.real.is(0.0) => weight,
        Some(f64::NEG_INFINITY) => weight.select(weight * logarithm, 0.0),
        _ => weight * logarithm,
    }
}

/// Like [`weight_times_log`], for a count, which is often exactly zero where it is a discrete parameter.
pub fn count_times_log<'c>(count: Var<'c>, logarithm: Var<'c>) -> Var<'c> {
    if logarithm.real.number().is_finite() { count * logarithm } else { count.select(count * logarithm, 0.0) }
}
