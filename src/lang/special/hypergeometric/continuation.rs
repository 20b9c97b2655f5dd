//! Analytic continuation along the real line, by Taylor steps on the function's differential equation.
//!
//! With θ = z d/dz, that is θ Π(θ + b − 1) F = z Π(θ + a) F (DLMF 16.8.3). Unlike the connection formulas, it has no
//! special cases where parameters differ by whole numbers.

use super::arithmetic::{Arithmetic, Budget, Failure};
use super::series::{CheckedSum, Series};

/// The coefficients of the powers of θ on the equation's two sides.
struct Equation<T> {
    left: Vec<T>,
    right: Vec<T>,
}

impl<T: Arithmetic> Series<T> {
    /// The function at a `z` below 1, or at any `z` if it is entire. A step takes `share` of the radius of convergence.
    /// Errors can grow on the way, so the result counts only if another run confirms it.
    pub fn continued(&self, share: f64, budget: &mut Budget) -> Result<T, Failure> {
        let (z, one, order) = (self.z.rounded(), self.z.constant(1.0), self.lower.len() + 1);
        budget.spend(one.bits(), order * order)?;
        let roots = self.lower.iter().map(|b| b.shifted(-1.0)).chain([one.constant(0.0)]);
        let equation = Equation { left: expanded(&one, roots), right: expanded(&one, self.upper.iter().cloned()) };
        let mut at = z.clamp(-0.5, 0.5);
        let start = Self { z: one.constant(at), ..self.clone() }.moments(order, budget)?;
        let mut state = start.into_iter().map(CheckedSum::checked).collect::<Result<Vec<T>, _>>()?;
        loop {
            // An entire function has no singularity to keep away from, but it grows or oscillates at a known rate.
            let room = match order - self.upper.len() {
                0 => 1.0 - at,
                excess => 0.1 * f64::from(one.bits()) * at.abs().powf(1.0 - 1.0 / excess as f64),
            };
            let length = share * room.min(at.abs());
            if (z - at).abs() <= length {
                return equation.step(state, at, &self.z.shifted(-at), budget)?.swap_remove(0).checked();
            }
            let next = at + length.copysign(z);
            let totals = equation.step(state, at, &one.constant(next - at), budget)?;
            (state, at) = (totals.into_iter().map(|total| total.sum).collect(), next);
        }
    }
}

/// The coefficients of Π(θ + root), from the constant up.
fn expanded<T: Arithmetic>(one: &T, roots: impl Iterator<Item = T>) -> Vec<T> {
    roots.fold(vec![one.clone()], |lower, root| {
        let mut product = vec![one.constant(0.0)];
        product.extend_from_slice(&lower);
        product.iter_mut().zip(&lower).for_each(|(sum, coefficient)| *sum = sum.plus(&coefficient.times(&root)));
        product
    })
}

impl<T: Arithmetic> Equation<T> {
    /// Carries F, θF, θ²F and so on from `at` to `at + length`.
    fn step(&self, mut terms: Vec<T>, at: f64, length: &T, budget: &mut Budget) -> Result<Vec<CheckedSum<T>>, Failure> {
        let (order, at, zero) = (terms.len(), length.constant(at), length.constant(0.0));
        let net = |j: usize| self.right.get(j).unwrap_or(&zero).times(&at).minus(&self.left[j]);
        let (net, leading): (Vec<T>, T) = ((0..order).map(net).collect(), zero.minus(&net(order)));
        let dot = |weights: &[T], terms: &[T], start: T| {
            weights.iter().zip(terms).fold(start, |sum, (weight, term)| sum.plus(&weight.times(term)))
        };
        let mut totals: Vec<_> = terms.iter().cloned().map(CheckedSum::new).collect();
        let (mut carried, mut k, mut small_terms) = (zero.clone(), 0.0, 0);
        while small_terms < 2 {
            budget.spend(zero.bits(), 6 * order)?;
            terms.push(dot(&net, &terms, carried).over(&leading));
            carried = dot(&self.right, &terms, zero.clone()).times(length);
            let (index, divisor) = (zero.constant(k), at.times(&zero.constant(k + 1.0)));
            for j in 0..order {
                terms[j] = terms[j + 1].minus(&terms[j].times(&index)).times(length).over(&divisor);
                totals[j].add(&terms[j]);
            }
            terms.pop();
            if !totals.iter().all(|total| total.size.is_zero() || total.size.is_in_range()) {
                return Err(Failure::Imprecise);
            }
            let is_small = terms.iter().zip(&totals).all(|(term, total)| term.is_negligible(0.0, &total.size));
            (k, small_terms) = (k + 1.0, if is_small { small_terms + 1 } else { 0 });
        }
        Ok(totals)
    }
}
