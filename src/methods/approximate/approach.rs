//! Brings wild starts within reach of warm-up.
//!
//! From a log density of −1e12, NUTS spends its warm-up on the way in, and learns nothing of the target's shape.

use super::climb::{Climber, Recent};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::continuous::{ContinuousProblem, Point};

const STEPS_PER_STAGE: usize = 10;
const STAGES: usize = 40;
/// A stage that gains less than this, and this for each coordinate, is undone: NUTS gains as much in a few iterations.
/// So starts stay dispersed, and out of a funnel's neck.
const WORTHY_GAIN: (f64, f64) = (200.0, 5.0);

/// Leaves the starts that a request gave as they are.
pub fn approach(reals: &mut ContinuousProblem, interrupt: &Interrupt) -> Result<()> {
    if reals.has_init || reals.target.is_log_concave {
        return Ok(());
    }
    let density = &mut *reals.density(interrupt);
    let worthy = WORTHY_GAIN.0 + WORTHY_GAIN.1 * reals.dimension() as f64;
    for start in &mut reals.starts {
        let mut climber = Climber::with(Point::at(start.clone(), density), Recent::default());
        let mut idle_stages = 0;
        for _ in 0..STAGES {
            let before = climber.point.log_density;
            let has_stalled = !(0..STEPS_PER_STAGE)
                .all(|_| !interrupt.is_raised() && climber.step(&mut |point| point.evaluate(density)));
            interrupt.check()?;
            if climber.point.log_density - before >= worthy {
                start.clone_from(&climber.point.position);
                idle_stages = 0;
            } else {
                idle_stages += 1;
            }
            if idle_stages == 2 {
                break;
            }
            if has_stalled {
                climber = Climber::with(climber.point, Recent::default());
            }
        }
        // A climb goes where no chain need go.
        density.take_fatal();
    }
    Ok(())
}
