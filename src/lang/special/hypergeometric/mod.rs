//! The hypergeometric functions ₚFq of a real argument.
//!
//! Every method measures its own error. Those in `f64` come first, and where they lose too many digits the sum is
//! repeated at rising precision until two runs agree. If that is too much work too, the result is NaN.

mod arithmetic;
mod big_float;
mod continuation;
mod identities;
mod series;

use self::arithmetic::{Arithmetic, Budget, Failure, GOOD_BITS};
use self::big_float::BigFloat;
use self::identities::is_pole;
use self::series::{CheckedSum, Series};
use super::Dual;
use crate::interrupt::Interrupt;

/// A series that needs more terms than this is slower than continuation.
const FEW_TERMS: u32 = 1_000;
/// What one method may spend: about a millisecond in `f64`, and some tenths of a second with more digits.
const TERMS: u32 = 300_000;
const PRECISIONS: [u32; 8] = [128, 192, 320, 576, 1088, 2112, 4160, 8256];

/// `arguments` holds the upper parameters, of which there are `upper`, then the lower ones, and last z.
#[derive(Clone, Copy)]
pub struct Hypergeometric<'a> {
    pub arguments: &'a [f64],
    pub upper: usize,
    pub interrupt: &'a Interrupt,
}

#[derive(Clone, Copy)]
enum Method {
    Sum,
    Continuation,
    Extrapolation,
}

impl Hypergeometric<'_> {
    pub fn value(self) -> f64 {
        match self.parts() {
            _ if !self.is_defined() => f64::NAN,
            (.., 0.0) => 1.0,
            _ if self.overflows() => f64::INFINITY,
            _ => self.in_f64::<0>(0).map(|sum| sum.value).or_else(|| self.in_big_floats(None)).unwrap_or(f64::NAN),
        }
    }

    /// The derivative by one of the arguments.
    pub fn derivative(self, by: usize) -> f64 {
        let (upper, lower, z) = self.parts();
        let is_by_z = by == upper.len() + lower.len();
        match z {
            _ if !self.is_defined() => f64::NAN,
            _ if self.overflows() => f64::NAN,
            _ if upper.iter().enumerate().any(|(at, a)| *a == 0.0 && at != by) => 0.0,
            0.0 if !is_by_z => 0.0,
            // DLMF 16.3.1, since there is no stepping past 1.
            0.0 | 1.0 if is_by_z => {
                let raised: Vec<f64> = upper.iter().chain(lower).map(|x| x + 1.0).chain([z]).collect();
                let (raised, factor) = (Hypergeometric { arguments: &raised, ..self }, product(upper) / product(lower));
                factor * if raised.is_defined() { raised.value() } else { f64::INFINITY }
            }
            _ => self
                .in_f64::<1>(by)
                .map(|sum| sum.derivatives[0])
                .or_else(|| self.in_big_floats(Some(by)))
                .unwrap_or(f64::NAN),
        }
    }

    /// Whether the function has a finite real value here.
    pub fn is_defined(self) -> bool {
        let (upper, lower, z) = self.parts();
        let degree = self.degree();
        let converges = match upper.len().cmp(&(lower.len() + 1)) {
            std::cmp::Ordering::Less => true,
            std::cmp::Ordering::Equal if lower.is_empty() && z > 1.0 => upper[0].fract() == 0.0,
            std::cmp::Ordering::Equal => z < 1.0 || (z == 1.0 && self.excess() > 0.0),
            std::cmp::Ordering::Greater => z == 0.0,
        };
        self.arguments.iter().all(|x| x.is_finite())
            && lower.iter().all(|b| !is_pole(*b) || -b >= degree)
            && (converges || degree.is_finite())
    }

    fn parts(&self) -> (&[f64], &[f64], f64) {
        let last = self.arguments.len() - 1;
        (&self.arguments[..self.upper], &self.arguments[self.upper..last], self.arguments[last])
    }

    /// Infinite unless the series is a polynomial.
    fn degree(self) -> f64 {
        self.parts().0.iter().filter(|a| is_pole(**a)).fold(f64::INFINITY, |degree, a| degree.min(-a))
    }

    /// The sum of the lower parameters minus that of the upper ones, computed exactly so that its sign is right.
    fn excess(self) -> f64 {
        let (upper, lower, _) = self.parts();
        let signed = upper.iter().map(|a| -a).chain(lower.iter().copied()).filter(|x| x.is_finite());
        signed.fold(BigFloat::new(0.0, 2200), |sum, x| sum.shifted(x)).rounded()
    }

    /// Whether all terms are positive, and one of them is already too large.
    fn overflows(self) -> bool {
        let (upper, lower, z) = self.parts();
        let log_term = |k: f64| {
            let rise = |parameters: &[f64]| parameters.iter().map(|x| super::log_rising_factorial(*x, k)).sum::<f64>();
            rise(upper) - rise(lower) - super::lgamma(k + 1.0) + k * z.ln()
        };
        let is_large = self.arguments.iter().any(|x| *x > 500.0);
        is_large && self.arguments.iter().all(|x| *x > 0.0) && (0..20).any(|power| log_term(2_f64.powi(power)) > 711.0)
    }

    fn series<T>(self, number: impl Fn(usize) -> T) -> Series<T> {
        let last = self.arguments.len() - 1;
        Series {
            upper: (0..self.upper).map(&number).collect(),
            lower: (self.upper..last).map(&number).collect(),
            z: number(last),
        }
    }

    fn can_continue(self) -> bool {
        let (upper, lower, z) = self.parts();
        z.abs() > 0.5 && (upper.len() <= lower.len() || (upper.len() == lower.len() + 1 && z < 1.0))
    }

    fn budget(&self) -> Budget<'_> {
        Budget { terms: TERMS, interrupt: self.interrupt }
    }

    fn in_f64<const N: usize>(self, by: usize) -> Option<Dual<N>> {
        let series = self.series(|at| Dual { value: self.arguments[at], derivatives: [f64::from(at == by); N] });
        if let (&[a], [], 1.0..) = self.parts() {
            let power = |a: f64| (1.0 - series.z.value).powf(-a);
            return Some(
                series.upper[0]
                    .chain_with(series.z, power(a), || [power(a) * -(1.0 - series.z.value).ln(), a * power(a + 1.0)]),
            );
        }
        let continued = || {
            let [first, second] = [0.5, 0.375].map(|share| series.continued(share, &mut self.budget()).ok());
            second.filter(|second| first.is_some_and(|first| (first - *second).is_negligible(GOOD_BITS - 56.0, second)))
        };
        series
            .by_any_series(FEW_TERMS, self.interrupt)
            .or_else(|| self.can_continue().then(continued)?)
            .or_else(|| (series.z.value != 1.0).then(|| series.by_any_series(TERMS, self.interrupt))?)
    }

    /// The value, or the derivative `by` an argument, from the first method that converges.
    fn in_big_floats(self, by: Option<usize>) -> Option<f64> {
        let (upper, lower, z) = self.parts();
        let is_polynomial = upper.iter().enumerate().any(|(at, a)| is_pole(*a) && Some(at) != by);
        let methods: &[Method] = match (lower.len() + 1).checked_sub(upper.len()) {
            _ if is_polynomial => &[Method::Sum, Method::Continuation],
            Some(0) if z == 1.0 && self.excess() > 0.0 => &[Method::Extrapolation, Method::Sum],
            None => &[],
            Some(0) if z.abs() >= 1.0 => &[Method::Continuation],
            Some(0) if z.abs() > 0.9 => &[Method::Continuation, Method::Sum],
            Some(excess @ 1..) if z.abs().powf(1.0 / excess as f64) > 2e3 => &[Method::Continuation, Method::Sum],
            Some(_) => &[Method::Sum, Method::Continuation],
        };
        let applies = |method: &&Method| !matches!(method, Method::Continuation) || self.can_continue();
        methods.iter().filter(applies).find_map(|method| self.at_rising_precision(*method, by))
    }

    /// Raises the precision until two runs agree.
    fn at_rising_precision(self, method: Method, by: Option<usize>) -> Option<f64> {
        let (mut budget, mut before) = (self.budget(), None::<BigFloat>);
        for bits in PRECISIONS {
            let now = match by {
                Some(by) => self.central_difference(method, by, bits, &mut budget),
                None => method.run(&self.series(|at| BigFloat::new(self.arguments[at], bits)), &mut budget),
            };
            match (now, before) {
                (Err(Failure::Unfinished), _) => return None,
                (Ok(now), Some(before)) if agree(&now, &before) => return Some(now.rounded()),
                (now, _) => before = now.ok(),
            }
        }
        None
    }

    /// The step takes a third of the digits, and is relative to the distance to the nearest singularity.
    fn central_difference(
        self,
        method: Method,
        by: usize,
        bits: u32,
        budget: &mut Budget,
    ) -> Result<BigFloat, Failure> {
        let x = self.arguments[by];
        let singularity = if by + 1 == self.arguments.len() { f64::from(x > 0.5) } else { x.round().min(0.0) };
        let distance = if x == singularity { 1.0 } else { (x - singularity).abs() };
        let step = BigFloat::new(distance, bits).scaled(-i64::from(bits / 3));
        let mut moved = |step: &BigFloat| {
            let number = |at: usize| if at == by { step.shifted(x) } else { step.constant(self.arguments[at]) };
            method.run(&self.series(number), budget)
        };
        let (ahead, behind) = (moved(&step)?, moved(&step.times(&step.constant(-1.0)))?);
        CheckedSum { sum: ahead.minus(&behind).over(&step.scaled(1)), size: ahead.abs().over(&step) }.checked()
    }
}

impl Method {
    fn run(self, series: &Series<BigFloat>, budget: &mut Budget) -> Result<BigFloat, Failure> {
        match self {
            Self::Sum => series.sum(budget)?.checked(),
            Self::Continuation => series.continued(0.5, budget),
            Self::Extrapolation => series.extrapolated(budget),
        }
    }
}

/// Whether two runs agree to [`GOOD_BITS`], or both underflow an `f64`.
fn agree(now: &BigFloat, before: &BigFloat) -> bool {
    now.minus(before).is_negligible(GOOD_BITS - f64::from(now.bits()), now)
        || (now.rounded() == 0.0 && before.rounded() == 0.0)
}

fn product(numbers: &[f64]) -> f64 {
    numbers.iter().product()
}
