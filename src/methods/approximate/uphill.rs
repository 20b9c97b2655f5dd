//! Moves random starts that lie far below the bulk of the target to within reach of warm-up.
//!
//! From a log density of −1e12, NUTS spends its warm-up on the way in, and learns nothing of the target's shape.

use super::bfgs::{Bfgs, LimitedMemory};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::continuous::{ContinuousProblem, Point};
use crate::methods::default::policy::UphillPolicy;

/// Leaves the starts that a request gave as they are.
pub fn move_starts_uphill(problem: &mut ContinuousProblem, policy: &UphillPolicy, interrupt: &Interrupt) -> Result<()> {
    if problem.has_init || problem.target.is_log_concave {
        return Ok(());
    }
    let density = &mut *problem.density(interrupt);
    let least_gain = policy.least_gain + policy.least_gain_per_coordinate * problem.dimension() as f64;
    for start in &mut problem.starts {
        let mut bfgs = Bfgs::with_estimate(Point::at(start.clone(), density), LimitedMemory::default());
        let mut idle_stages = 0;
        for _ in 0..policy.stages {
            let before = bfgs.point.log_density;
            let has_stalled = !(0..policy.steps_per_stage)
                .all(|_| !interrupt.is_raised() && bfgs.step(&mut |point| point.evaluate(density)));
            interrupt.check()?;
            if bfgs.point.log_density - before >= least_gain {
                start.clone_from(&bfgs.point.position);
                idle_stages = 0;
            } else {
                idle_stages += 1;
            }
            if idle_stages == policy.idle_stages {
                break;
            }
            if has_stalled {
                bfgs = Bfgs::with_estimate(bfgs.point, LimitedMemory::default());
            }
        }
        // The ascent visits points that no chain need visit, so an error there fails nothing.
        density.take_fatal();
    }
    Ok(())
}
