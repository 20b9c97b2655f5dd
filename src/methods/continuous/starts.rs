//! Finds a start at which the log density and its gradient are finite.

use super::{Point, check_fatal};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::{Continuous, Density, Init};

/// Radii of random starts, each with its number of tries: Stan's, then narrower for densities that overflow, then wider
/// for far supports.
const RADII: [(f64, usize); 6] = [(2.0, 60), (0.5, 20), (0.05, 10), (0.0, 1), (8.0, 60), (100.0, 60)];
/// A cheap density with hard constraints gets more tries, up to this much work, since its support may be small.
const SEARCH_NANOSECONDS: f64 = 2e8;

pub fn find_start(
    target: &Continuous,
    density: &mut dyn Density,
    init: &Init,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> Result<Vec<f64>> {
    let rounds = if target.has_hard_constraints {
        (SEARCH_NANOSECONDS / (200.0 * (target.cost + 200.0))).max(1.0) as usize
    } else {
        1
    };
    let radii =
        RADII.iter().cycle().take(rounds * RADII.len()).flat_map(|&(radius, tries)| std::iter::repeat_n(radius, tries));
    let mut first: Option<Vec<f64>> = None;
    for radius in radii {
        interrupt.check()?;
        let position = target.start(init, radius, rng).map_err(|fault| fault.under(&init.pointer))?;
        if radius == RADII[0].0 && !init.is_empty() && first.as_ref() == Some(&position) {
            break;
        }
        let point = Point::at(position, density);
        check_fatal(density)?;
        if point.is_finite() {
            return Ok(point.position);
        }
        first.get_or_insert(point.position);
    }
    Err(no_start(density.explain(&first.unwrap_or_default()), init))
}

fn no_start(cause: Option<Fault>, init: &Init) -> Fault {
    if init.is_empty() {
        let advice =
            "No random start has a finite log density and gradient. Give `init`, or declare the parameters' bounds.";
        let fault = cause.map_or_else(|| Fault::new(advice), |cause| cause.reword(|why| format!("{advice} {why}")));
        return fault.within("target");
    }
    let why = cause.map(|cause| format!(" {}", cause.detail)).unwrap_or_default();
    fault!("The density is zero, or its gradient is not finite, at `init`. Start where the target is possible.{why}")
        .under(&init.pointer)
}
