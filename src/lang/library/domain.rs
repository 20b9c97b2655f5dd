//! The domains of arguments.
//! A known number outside its domain is an error, and a parameter outside it gives zero density.

use super::call::CallFrame;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::rounding;
use crate::phrase::figure;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    Number,
    Finite,
    Positive,
    NonNegative,
    Probability,
    /// Strictly between 0 and 1.
    Fraction,
    Whole,
    /// A whole number of at least 0.
    Count,
    /// A whole number of at least 1.
    Natural,
    Bit,
}

impl Domain {
    pub fn is_whole(self) -> bool {
        matches!(self, Self::Whole | Self::Count | Self::Natural | Self::Bit)
    }

    #[inline]
    pub fn bounds(self) -> [f64; 2] {
        match self {
            Self::Number | Self::Finite | Self::Whole => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Positive | Self::NonNegative | Self::Count => [0.0, f64::INFINITY],
            Self::Probability | Self::Fraction | Self::Bit => [0.0, 1.0],
            Self::Natural => [1.0, f64::INFINITY],
        }
    }

    #[inline]
    fn is_open(self) -> bool {
        matches!(self, Self::Finite | Self::Positive | Self::Fraction)
    }

    #[inline]
    pub fn contains(self, x: f64) -> bool {
        let [lowest, highest] = self.bounds();
        if self.is_open() { lowest < x && x < highest } else { lowest <= x && x <= highest }
    }

    fn wording(self) -> &'static str {
        match self {
            Self::Number | Self::Whole => "a number",
            Self::Finite => "finite",
            Self::Positive => "positive and finite",
            Self::NonNegative | Self::Count => "at least 0",
            Self::Probability => "between 0 and 1",
            Self::Fraction => "strictly between 0 and 1",
            Self::Natural => "at least 1",
            Self::Bit => "0 or 1",
        }
    }
}

impl<'c> CallFrame<'c> {
    /// Checks every element of an argument. A parameter needs no check for being infinite or NaN, which makes the
    /// density non-finite anyway.
    #[inline]
    pub fn check(&'c self, argument: usize, domain: Domain) -> EvalResult<()> {
        for (at, &element) in self.elements(argument).iter().enumerate() {
            if !domain.contains(element.number()) {
                self.check_element(argument, at, domain)?;
            }
        }
        Ok(())
    }

    fn check_element(&'c self, argument: usize, at: usize, domain: Domain) -> EvalResult<()> {
        let element = self.elements(argument)[at];
        let why = || format!("{}, but must be {}", self.element_is(argument, at), domain.wording());
        if element.is_known() {
            return self.require(false, why);
        }
        let [lowest, highest] = domain.bounds().map(Real::from);
        for (low, high, bound) in [(lowest, element, lowest), (element, highest, highest)] {
            if bound.number().is_finite() {
                let low = self.var(low);
                self.require(if domain.is_open() { low.below(high) } else { low.at_most(high) }, why)?;
            }
        }
        Ok(())
    }

    /// "`sigma` is -1", or "element 3 of `sigma` is -1".
    pub fn element_is(&self, argument: usize, at: usize) -> String {
        let value = figure(self.elements(argument).get(at).map_or(f64::NAN, |element| element.number()));
        match self.shape(argument) {
            [] => format!("{} is {value}", self.name(argument)),
            _ => format!("element {} of {} is {value}", at + 1, self.name(argument)),
        }
    }

    /// Checks that an argument is a simplex along its last dimension.
    pub fn check_simplex(&'c self, argument: usize) -> EvalResult<()> {
        self.check(argument, Domain::NonNegative)?;
        let size = self.nonempty(argument)?;
        self.elements(argument).chunks(size).try_for_each(|simplex| {
            let total = self.sum(simplex);
            let why = || format!("{} sums to {}, but must sum to 1", self.name(argument), total.real.number());
            self.require((total - 1.0).abs().at_most(rounding::sum_tolerance(simplex, 1.0)), why)
        })
    }

    /// The extent of an argument's last dimension, which must not be zero.
    pub fn nonempty(&self, argument: usize) -> EvalResult<usize> {
        match self.shape(argument).last() {
            Some(0) => {
                Err(self.error(format_args!("{} is empty, but needs at least one element", self.name(argument))))
            }
            extent => Ok(extent.copied().unwrap_or(1)),
        }
    }
}
