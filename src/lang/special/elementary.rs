//! Compositions of `exp` and `ln` that neither overflow nor cancel, and Lambert's W.

use std::f64::consts::{E, LN_2};

pub fn inv_logit(x: f64) -> f64 {
    let small = (-x.abs()).exp();
    if x < 0.0 { small / (1.0 + small) } else { 1.0 / (1.0 + small) }
}

pub fn log1p_exp(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// Mächler (2012): each form is exact on its side of −ln 2.
pub fn log1m_exp(x: f64) -> f64 {
    if x > -LN_2 { (-x.exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

pub fn log_sum_exp(a: f64, b: f64) -> f64 {
    if a == b { a + LN_2 } else { a.max(b) + (-(a - b).abs()).exp().ln_1p() }
}

pub fn lambert_w0(x: f64) -> f64 {
    match x {
        0.0 | f64::INFINITY => x,
        _ if x < -0.25 => refine_lambert(x, near_branch_point(x, 1.0)),
        _ if x < 3.0 => refine_lambert(x, x.ln_1p() * 0.8),
        _ => refine_lambert(x, x.ln() - x.ln().ln()),
    }
}

pub fn lambert_wm1(x: f64) -> f64 {
    match x {
        0.0 => f64::NEG_INFINITY,
        _ if x < -0.25 => refine_lambert(x, near_branch_point(x, -1.0)),
        _ => refine_lambert(x, (-x).ln() - (-(-x).ln()).ln()),
    }
}

fn near_branch_point(x: f64, side: f64) -> f64 {
    let p = side * (2.0 * (E * x + 1.0)).sqrt();
    -1.0 + p - p * p / 3.0 + 11.0 / 72.0 * p.powi(3)
}

/// Newton's method on `w + ln(w / x) = 0`, which can't overflow.
fn refine_lambert(x: f64, mut w: f64) -> f64 {
    if (w + 1.0).abs() < 1e-4 {
        return w;
    }
    for _ in 0..12 {
        w -= w * (w + (w / x).ln()) / (w + 1.0);
    }
    w
}
