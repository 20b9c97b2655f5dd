//! Integrals over an interval, by Takahasi and Mori's (1974) double exponential rule or by adaptive Gauss rules.

mod pieces;

use std::f64::consts::PI;
use std::sync::LazyLock;

use self::pieces::{Partition, Piece};
use super::function::{Callback, SolveError, UserFunction};
use super::operation::{SolveBuffers, Solver, solve};
use super::setting;
use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::registry::Registry;
use crate::lang::special::legendre_rule;
use crate::lang::value::Value;

/// Stan's defaults. The tolerance is the square root of the machine precision.
const DEFAULT: Integral = Integral { is_gauss: false, relative: 1.490_116_119_384_765_6e-8, absolute: 0.0, levels: 15 };
/// No finer grid, and no deeper bisection, has points that differ.
const MAX_LEVELS: f64 = 50.0;
const UNCONVERGED: SolveError = SolveError::Failed("the estimate of the error stays above the tolerance");

pub fn register(registry: &mut Registry) {
    let old = "function<real;real;real[];real[];int[];real> f, real a, real b, real[] theta, real[] x_r, int[] x_i";
    registry.add("integrate_1d", &format!("{old} -> real"), |call| integrate(call, DEFAULT, 3..6));
    registry.add("integrate_1d", &format!("{old}, real rel_tol -> real"), |call| {
        integrate(call, Integral { relative: setting(call, 6)?, ..DEFAULT }, 3..6)
    });
    let new = "function<real;real;...;real> f, real a, real b";
    for (name, is_gauss) in [("integrate_1d_double_exponential", false), ("integrate_1d_gauss_kronrod", true)] {
        let run = move |call: Call| integrate(call, Integral { is_gauss, ..DEFAULT }, 3..call.arguments.len());
        registry.add(name, &format!("{new}, ... -> real"), run);
        registry.add(
            &format!("{name}_tol"),
            &format!("{new}, real rel_tol, real abs_tol, int max_levels, ... -> real"),
            move |call| {
                call.check(4, Domain::NonNegative)?;
                let (relative, absolute, levels) =
                    (setting(call, 3)?, call.decided(4)?, setting(call, 5)?.min(MAX_LEVELS) as u32);
                integrate(call, Integral { is_gauss, relative, absolute, levels }, 6..call.arguments.len())
            },
        );
    }
}

fn integrate(call: Call, integral: Integral, passed: std::ops::Range<usize>) -> EvalResult<Value> {
    let (a, b) = (call.scalar(1), call.scalar(2));
    call.require(a.at_most(b), || format!("{}, but must be at most `b`", call.element_is(1, 0)))?;
    Ok(solve(integral, &Callback::new(call, 2, None, passed), &[a.real, b.real])?[0].into())
}

#[derive(Clone)]
struct Integral {
    is_gauss: bool,
    relative: f64,
    absolute: f64,
    levels: u32,
}

/// The integrals of the function's absolute value, of the function, and of each of its derivatives.
type Sums = Vec<f64>;

#[derive(Default)]
struct IntegralWorkspace {
    sums: Sums,
    partition: Partition,
}

/// A point, its distance to the nearer limit, and its weight.
struct QuadratureNode {
    x: f64,
    to_limit: f64,
    weight: f64,
}

impl Solver for Integral {
    const NAME: &'static str = "integrate_1d";
    const EVALUATIONS: usize = 400;
    type Workspace = IntegralWorkspace;

    fn outputs(&self) -> usize {
        1
    }

    fn workspace_size(&self, columns: usize) -> usize {
        columns + 2
    }

    fn solve(
        &self,
        buffers: SolveBuffers,
        function: &mut UserFunction,
        IntegralWorkspace { sums, partition }: &mut IntegralWorkspace,
    ) -> Result<(), SolveError> {
        let (a, b) = (buffers.given[0], buffers.given[1]);
        let (by_limits, by_parameters) = buffers.jacobian.split_at_mut(buffers.varying.len());
        buffers.values[0] = 0.0;
        let pieces = partition.divide(function, [a, b], self.is_gauss, by_parameters)?;
        let rule = Self { absolute: self.absolute_tolerance(function, pieces), ..*self };
        for piece in pieces {
            sums.clear();
            sums.resize(2 + by_parameters.len(), 0.0);
            if self.is_gauss {
                rule.gauss(function, piece, sums)
            } else {
                rule.double_exponential(function, piece, sums)
            }?;
            buffers.values[0] += sums[1];
            by_parameters.iter_mut().zip(&sums[2..]).for_each(|(total, part)| *total += part);
        }
        for (rate, &limit) in
            by_limits.iter_mut().zip(buffers.varying).filter(|(_, limit)| buffers.given[**limit].is_finite())
        {
            *rate = [-1.0, 1.0][limit] * function.at(&[buffers.given[limit], 0.0], &[], false)?[0];
        }
        Ok(())
    }
}

/// Adds a node's term to as many of the sums as there are.
fn add(function: &mut UserFunction, node: &QuadratureNode, sums: &mut [f64]) -> Result<(), SolveError> {
    function.poll()?;
    let values = function.at(&[node.x, node.to_limit], &[], sums.len() > 2)?;
    if !(node.weight * values[0]).is_finite() {
        return Err(SolveError::Failed("the integrand is not finite somewhere between the limits"));
    }
    sums[0] += node.weight * values[0].abs();
    // Where the function has underflowed, its derivatives are often 0 × ∞.
    sums[1..]
        .iter_mut()
        .zip(values)
        .filter(|(_, value)| values[0] != 0.0 || !value.is_nan())
        .for_each(|(sum, value)| *sum += node.weight * value);
    Ok(())
}

/// The point at a share `near` of the way from the first limit and `far` from the second, with its rate of change.
/// At most one limit is infinite.
fn locate([a, b]: [f64; 2], near: f64, far: f64) -> QuadratureNode {
    match (a.is_finite(), b.is_finite()) {
        (true, true) if near < far => QuadratureNode { x: a + (b - a) * near, to_limit: (a - b) * near, weight: b - a },
        (true, true) => QuadratureNode { x: b - (b - a) * far, to_limit: (b - a) * far, weight: b - a },
        (true, false) => QuadratureNode { x: a + near / far, to_limit: f64::NAN, weight: far.powi(-2) },
        (false, _) => QuadratureNode { x: b - far / near, to_limit: f64::NAN, weight: near.powi(-2) },
    }
}

/// Like `locate`, for a piece. The distance is still that to the nearer of the integral's limits.
fn locate_in(piece: &Piece, near: f64, far: f64) -> QuadratureNode {
    let node = locate(piece.span, near, far);
    if piece.is_whole() {
        return node;
    }
    let ([a, b], [from, to]) = (piece.limits, piece.span);
    let (after, before) = (from - a + (to - from) * near, b - to + (to - from) * far);
    let to_limit = match () {
        () if !(b - a).is_finite() => f64::NAN,
        () if after < before => -after,
        () => before,
    };
    QuadratureNode { x: node.x.max(from).min(piece.latest), to_limit, ..node }
}

impl Integral {
    /// A piece that adds next to nothing need not be accurate in itself.
    fn absolute_tolerance(&self, function: &mut UserFunction, pieces: &[Piece]) -> f64 {
        if pieces.iter().all(Piece::is_whole) {
            return self.absolute;
        }
        let mut rough = [0.0; 2];
        // Whatever fails here is met again by the rule itself.
        pieces.iter().for_each(|piece| _ = Self::panel(function, piece, [0.0, 1.0], &mut rough));
        self.tolerance(0.1 * rough[0]) / pieces.len() as f64
    }

    fn tolerance(&self, magnitude: f64) -> f64 {
        self.absolute.max(self.relative * magnitude)
    }

    fn double_exponential(
        &self,
        function: &mut UserFunction,
        piece: &Piece,
        sums: &mut [f64],
    ) -> Result<(), SolveError> {
        /// Nodes out here are within 1e-13 of a limit, where rounding may put them on a pole.
        const FRINGE: f64 = 3.0;
        let reach = if piece.span.iter().all(|limit| limit.is_finite()) { 6 } else { 5 };
        for level in 0..=self.levels {
            let (spacing, count, previous) = (0.5_f64.powi(level as i32), reach << level, sums[1]);
            sums.iter_mut().for_each(|sum| *sum *= 0.5);
            for t in
                (-count..=count).filter(|index: &i64| level == 0 || index % 2 != 0).map(|index| index as f64 * spacing)
            {
                let odds = (PI * t.sinh()).exp();
                let (near, far) = (odds / (1.0 + odds), 1.0 / (1.0 + odds));
                let mut node = locate_in(piece, near, far);
                node.weight *= spacing * PI * t.cosh() * near * far;
                match add(function, &node, sums) {
                    Err(SolveError::Failed(_)) if t.abs() >= FRINGE => {}
                    outcome => outcome?,
                }
            }
            if level >= self.levels.min(4) && (sums[1] - previous).abs() <= self.tolerance(sums[0]) {
                return Ok(());
            }
        }
        Err(UNCONVERGED)
    }

    /// Adds the Gauss rule on the shares of the interval from `from` to `to`.
    fn panel(
        function: &mut UserFunction,
        piece: &Piece,
        [from, to]: [f64; 2],
        sums: &mut [f64],
    ) -> Result<(), SolveError> {
        static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| legendre_rule(15));
        RULE.iter().try_for_each(|(share, weight)| {
            let near = from + (to - from) * share;
            let node = locate_in(piece, near, 1.0 - near);
            add(function, &QuadratureNode { weight: node.weight * weight * (to - from), ..node }, sums)
        })
    }

    fn gauss(&self, function: &mut UserFunction, piece: &Piece, sums: &mut [f64]) -> Result<(), SolveError> {
        let mut whole = [0.0; 2];
        Self::panel(function, piece, [0.0, 1.0], &mut whole)?;
        let error =
            self.bisect(function, piece, ([0.0, 1.0], whole[1]), (self.tolerance(whole[0]), self.levels), sums)?;
        if error <= self.tolerance(sums[0]) { Ok(()) } else { Err(UNCONVERGED) }
    }

    /// Adds a panel whose rough integral is known, halving it while its halves disagree with it. Gives the error.
    fn bisect(
        &self,
        function: &mut UserFunction,
        piece: &Piece,
        ([from, to], rough): ([f64; 2], f64),
        (allowed, levels): (f64, u32),
        sums: &mut [f64],
    ) -> Result<f64, SolveError> {
        let (halves, mut parts) = ([[from, 0.5 * (from + to)], [0.5 * (from + to), to]], [[0.0; 2]; 2]);
        halves.iter().zip(&mut parts).try_for_each(|(half, part)| Self::panel(function, piece, *half, part))?;
        let error = (parts[0][1] + parts[1][1] - rough).abs();
        if levels == 0 || error <= 0.5 * allowed.max(self.relative * (parts[0][0] + parts[1][0])) {
            return halves.iter().try_for_each(|half| Self::panel(function, piece, *half, sums)).map(|()| error);
        }
        (0..2)
            .map(|side| self.bisect(function, piece, (halves[side], parts[side][1]), (0.5 * allowed, levels - 1), sums))
            .sum()
    }
}
