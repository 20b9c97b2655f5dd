//! What defines a distribution of one number.

use crate::lang::library::domain::Domain;
use crate::lang::library::term::Term;
use crate::random::Rng;

/// Those that a law lacks are zero.
pub type Parameters<'c> = [Term<'c>; 3];
pub type Density = for<'c> fn(Term<'c>, Parameters<'c>) -> Term<'c>;
pub type Condition = for<'c> fn(Parameters<'c>) -> Term<'c>;

pub struct Law {
    pub name: &'static str,
    /// A variate outside this is an error.
    pub variate: Domain,
    pub parameters: &'static [(&'static str, Domain)],
    /// What the parameters must satisfy together, and its wording.
    pub relation: Option<(Condition, &'static str)>,
    /// The least and greatest variate, if the variate's domain does not say. Outside, the density is zero.
    pub support: Option<for<'c> fn(Parameters<'c>) -> [Term<'c>; 2]>,
    /// The logarithm of the density or mass, within the support.
    pub density: Density,
    pub tails: Tails,
    /// NaN if the parameters are too extreme.
    pub draw: fn(&mut Rng, [f64; 3]) -> f64,
}

pub enum Tails {
    /// The log probability of one side of a point inside the support.
    Formula(for<'c> fn(Term<'c>, Parameters<'c>, Side) -> Term<'c>),
    /// The sum of the masses.
    Summed,
    Absent,
}

impl Law {
    /// The fields that most laws leave as they are.
    pub const PLAIN: Self = Self {
        name: "",
        variate: Domain::Number,
        parameters: &[],
        relation: None,
        support: None,
        density: |y, _| y.with(f64::NAN),
        tails: Tails::Absent,
        draw: |_, _| f64::NAN,
    };
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    /// At or below the point.
    Lower,
    Upper,
}

impl Side {
    pub fn opposite(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }

    /// The point whose lower tail is this tail, for a law that is symmetric about zero.
    pub fn mirror(self, z: Term) -> Term {
        if self == Self::Lower { z } else { -z }
    }

    pub fn given_lower(self, log_lower: Term) -> Term {
        if self == Self::Lower { log_lower } else { log_lower.log1m_exp() }
    }

    pub fn given_upper(self, log_upper: Term) -> Term {
        self.opposite().given_lower(log_upper)
    }

    /// For a law whose tail on the side `direct` is `exp(-exp(log_hazard))`.
    pub fn given_log_hazard(self, direct: Self, log_hazard: Term) -> Term {
        if self == direct {
            return -log_hazard.exp();
        }
        // A hazard that small is the probability itself, and may underflow.
        log_hazard.below(-40.0).branch(|| log_hazard, || (-log_hazard.exp()).log1m_exp())
    }
}

/// `weight × logarithm`, where no weight on the logarithm of zero gives zero.
pub fn weighted<'c>(weight: Term<'c>, logarithm: Term<'c>) -> Term<'c> {
    match logarithm.real.known() {
        _ if weight.real.is(0.0) => weight,
        Some(f64::NEG_INFINITY) => weight.select(weight * logarithm, 0.0),
        _ => weight * logarithm,
    }
}

/// Like `weighted`, for a count: a discrete parameter is often exactly zero.
pub fn counted<'c>(count: Term<'c>, logarithm: Term<'c>) -> Term<'c> {
    if logarithm.real.number().is_finite() { count * logarithm } else { count.select(count * logarithm, 0.0) }
}
