//! The power series, and its limit at z = 1.

use std::f64::consts::LN_2;

use super::arithmetic::{Arithmetic, Budget, Failure};

/// The upper (numerator) and lower (denominator) parameters, and the argument.
#[derive(Clone)]
pub struct Series<T> {
    pub upper: Vec<T>,
    pub lower: Vec<T>,
    pub z: T,
}

/// A sum, and the sum of its terms' magnitudes, to which its rounding error is proportional.
#[derive(Clone)]
pub struct CheckedSum<T> {
    pub sum: T,
    pub size: T,
}

impl<T: Arithmetic> CheckedSum<T> {
    pub fn new(first: T) -> Self {
        Self { size: first.abs(), sum: first }
    }

    #[inline]
    pub fn add(&mut self, term: &T) {
        (self.sum, self.size) = (self.sum.plus(term), self.size.plus(&term.abs()));
    }

    pub fn checked(self) -> Result<T, Failure> {
        if self.sum.keeps_precision(&self.size) { Ok(self.sum) } else { Err(Failure::Imprecise) }
    }
}

impl<T: Arithmetic> Series<T> {
    /// Term `k + 1` from term `k`, or none if the series is a polynomial that ends here.
    #[inline]
    pub fn next_term(&self, term: &T, k: f64, budget: &mut Budget) -> Result<Option<T>, Failure> {
        budget.spend(term.bits(), self.upper.len() + self.lower.len())?;
        let mut numerator = self.z.clone();
        for factor in self.upper.iter().map(|a| a.shifted(k)) {
            if factor.is_zero() {
                return Ok(None);
            }
            numerator = numerator.times(&factor);
        }
        let denominator = self.lower.iter().fold(term.constant(k + 1.0), |product, b| product.times(&b.shifted(k)));
        if denominator.is_zero() || !(numerator.is_in_range() && denominator.is_in_range()) {
            return Err(Failure::Imprecise);
        }
        Ok(Some(term.times(&numerator).over(&denominator)))
    }

    pub fn sum(&self, budget: &mut Budget) -> Result<CheckedSum<T>, Failure> {
        self.moments(1, budget).map(|mut moments| moments.swap_remove(0))
    }

    /// The sums of kʲ times term k, for j below `count`. They are the function's derivatives by ln z.
    pub fn moments(&self, count: usize, budget: &mut Budget) -> Result<Vec<CheckedSum<T>>, Failure> {
        let mut term = self.z.constant(1.0);
        let mut totals: Vec<_> = (0..count).map(|j| CheckedSum::new(term.constant(f64::from(j == 0)))).collect();
        // Terms may shrink and grow again until every factor of the denominator is positive.
        let mut next_test = self.lower.iter().fold(0.0, |last: f64, b| last.max(1.0 - b.rounded()));
        let mut k = 0.0;
        while let Some(next) = self.next_term(&term, k, budget)? {
            (term, k) = (next, k + 1.0);
            totals[0].add(&term);
            let mut weighted = term.clone();
            for total in &mut totals[1..] {
                weighted = weighted.times(&term.constant(k));
                total.add(&weighted);
            }
            let are_negligible = |scale: f64| {
                term.is_negligible(scale, &totals[0].size) && weighted.is_negligible(scale, &totals[count - 1].size)
            };
            if k >= next_test && are_negligible(0.0) {
                let scale = self.log_tail(k) / LN_2;
                if are_negligible(scale) && (scale <= 0.0 || term.is_in_range()) {
                    break;
                }
                next_test = 1.1 * k;
            }
            if !term.is_in_range() {
                return Err(Failure::Imprecise);
            }
        }
        Ok(totals)
    }

    /// The log of a bound on the sum of the terms after the `k`th, over that one.
    ///
    /// Each upper parameter is paired with a lower one. Their ratio is largest at an end of any block of terms.
    fn log_tail(&self, k: f64) -> f64 {
        let descending = |mut numbers: Vec<f64>| {
            numbers.sort_by(|a, b| b.total_cmp(a));
            numbers
        };
        let upper = descending(self.upper.iter().map(T::rounded).collect());
        let lower = descending(self.lower.iter().map(T::rounded).chain([1.0]).collect());
        if upper.len() > lower.len() {
            return f64::INFINITY;
        }
        let log_ratio = |from: f64, to: f64| {
            let factor = |(at, b): (usize, &f64)| match upper.get(at) {
                Some(a) => log_factor(*a, *b, from).max(log_factor(*a, *b, to)),
                None => -(b + from).ln(),
            };
            self.z.rounded().abs().ln() + lower.iter().enumerate().map(factor).sum::<f64>()
        };
        let (mut from, mut log_term, mut tail) = (k, 0.0, 0.0);
        while from < 1e30 && tail < f64::INFINITY {
            let limit_ratio = log_ratio(from, f64::INFINITY);
            if limit_ratio < 0.0 {
                return (tail + (log_term + limit_ratio).exp() / -limit_ratio.exp_m1()).ln();
            }
            let length = (0.25 * from).ceil();
            let growth = length * log_ratio(from, from + length);
            tail += length * (log_term + growth.max(0.0)).exp();
            (from, log_term) = (from + length, log_term + growth);
        }
        if log_term < -150.0 { tail.ln() } else { f64::INFINITY }
    }

    /// At z = 1 the terms fall only as a power of k, and the tail is k times the last term times a series in 1 / k.
    /// Levin's u-transform removes that series term by term. It cancels far too much for an `f64`.
    pub fn extrapolated(&self, budget: &mut Budget) -> Result<T, Failure> {
        let one = self.z.constant(1.0);
        let reach = 4.0 * self.upper.iter().chain(&self.lower).map(|x| x.rounded().abs()).sum::<f64>().ceil();
        let order = (0.6 * f64::from(one.bits()) / (16.0 + 2.0 * reach).log2()).ceil();
        let first = reach + 2.0 * order;
        let (mut term, mut total, mut binomial) = (one.clone(), CheckedSum::new(one.clone()), one.clone());
        let [mut weighted, mut weights] = [0.0; 2].map(|zero| CheckedSum::new(one.constant(zero)));
        let mut k = 0.0;
        while k < first + order {
            let Some(next) = self.next_term(&term, k, budget)? else { return total.checked() };
            (term, k) = (next, k + 1.0);
            total.add(&term);
            if k >= first {
                let power = (2..order as u32).fold(binomial.clone(), |power, _| power.times(&one.constant(k)));
                budget.spend(one.bits(), order as usize)?;
                let weight = power.over(&term);
                weights.add(&weight);
                weighted.add(&weight.times(&total.sum));
                binomial = binomial.times(&one.constant(k - first - order)).over(&one.constant(k - first + 1.0));
            }
        }
        total.checked()?;
        if weights.sum.is_zero() { Err(Failure::Imprecise) } else { Ok(weighted.sum.over(&weights.checked()?)) }
    }
}

/// ln(|a + k| / (b + k)). A numerator near zero counts as 1, which is its derivative.
fn log_factor(a: f64, b: f64, k: f64) -> f64 {
    match a + k {
        sum if sum >= 1.0 && sum > 0.5 * (b + k) || k == f64::INFINITY => ((a - b) / (b + k)).ln_1p(),
        sum => (sum.abs().max(1.0) / (b + k)).ln(),
    }
}
