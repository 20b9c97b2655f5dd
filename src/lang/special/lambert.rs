//! The two real branches of Lambert's W.

use std::f64::consts::E;

pub fn lambert_w0(x: f64) -> f64 {
    match x {
        0.0 | f64::INFINITY => x,
        _ if x < -0.25 => near_branch_point(x, 1.0),
        _ if x < 3.0 => refine_lambert(x, x.ln_1p() * 0.8),
        _ => refine_lambert(x, x.ln() - x.ln().ln()),
    }
}

pub fn lambert_wm1(x: f64) -> f64 {
    match x {
        0.0 => f64::NEG_INFINITY,
        _ if x < -0.25 => near_branch_point(x, -1.0),
        _ => refine_lambert(x, (-x).ln() - (-(-x).ln()).ln()),
    }
}

/// The derivative of either branch, from its value `w`.
pub fn lambert_derivative(x: f64, w: f64) -> f64 {
    match w + 1.0 {
        _ if x == 0.0 && w == 0.0 => 1.0,
        rise if rise.abs() < BY_SERIES => w / (x * rise_from_branch_point(x, rise.signum())),
        rise => w / rise / x,
    }
}

/// Within this of −1, the series is exact and Newton's method is not.
const BY_SERIES: f64 = 0.02;

fn near_branch_point(x: f64, side: f64) -> f64 {
    let rise = rise_from_branch_point(x, side);
    if rise.abs() < BY_SERIES { rise - 1.0 } else { refine_lambert(x, rise - 1.0) }
}

/// W + 1 as a series in √(2 (e x + 1)).
fn rise_from_branch_point(x: f64, side: f64) -> f64 {
    /// 1 / e in two parts. The first is a little too large, and still counts as the branch point.
    const INVERSE_E: [f64; 2] = [0.367_879_441_171_442_33, -1.242_875_367_278_836_3e-17];
    const SERIES: [f64; 7] =
        [1.0, -1.0 / 3.0, 11.0 / 72.0, -43.0 / 540.0, 769.0 / 17280.0, -221.0 / 8505.0, 680_863.0 / 43_545_600.0];
    let distance = if x == -INVERSE_E[0] { 0.0 } else { x + INVERSE_E[0] + INVERSE_E[1] };
    let p = side * (2.0 * E * distance).sqrt();
    SERIES.iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient) * p)
}

/// Newton's method on `w + ln(w / x) = 0`, which can't overflow.
fn refine_lambert(x: f64, mut w: f64) -> f64 {
    for _ in 0..12 {
        let log_ratio = if w < -100.0 { (-w).ln() - (-x).ln() } else { (w / x).ln() };
        w -= w * (w + log_ratio) / (w + 1.0);
    }
    w
}
