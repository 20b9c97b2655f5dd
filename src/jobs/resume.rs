//! Whether a job's saved chains may continue under a model that was built again, perhaps by another release.

use serde_json::Value;

use super::entry::{RELEASE, SamplerInfo};
use super::error::{Error, Result};
use super::job::Job;
use crate::interrupt::Interrupt;
use crate::plan::{Prepared, RestoreError, StoredChain};

impl Job {
    /// It runs before any chain does, so that an extension can be refused while the job is still unchanged.
    pub(super) fn check_resumable(&self, prepared: &Prepared, interrupt: &Interrupt) -> Result<()> {
        if self.header.release != RELEASE {
            return self.check_upgrade(prepared, interrupt);
        }
        if !self.header.stores_fit() && !self.has_same_sampler(prepared) {
            let detail = "The method comes out differently than when the job began, as it may on another kind of \
                          processor. The draws can still be read. To draw more, post the job's `spec` as a new job.";
            return Err(Error::Conflict(detail.into()));
        }
        // One chain shows nearly any change of the density. The others are checked when they are restored to run.
        let Some(chain) = self.stored_chains(1).pop() else { return Ok(()) };
        match prepared.restore(&chain.saved, interrupt) {
            Ok(_) | Err(RestoreError::Interrupted) => Ok(interrupt.check()?),
            Err(cause) => Err(Error::unresumable(chain.index, cause)),
        }
    }

    /// Refuses chains that this release would continue under another model, such as a density that it has corrected.
    fn check_upgrade(&self, prepared: &Prepared, interrupt: &Interrupt) -> Result<()> {
        let can_resume =
            self.has_same_sampler(prepared) && prepared.can_resume(&self.stored_chains(usize::MAX), interrupt);
        interrupt.check()?;
        can_resume.then_some(()).ok_or_else(|| {
            Error::Conflict(format!(
                "This job was run by ergodic {}, and its model comes out differently in {RELEASE}, which may have \
                 corrected a function that it uses. Its draws can still be read, but may be wrong. Post its `spec` \
                 as a new job.",
                self.header.release
            ))
        })
    }

    /// For a program that is resumed by another release, since the two were compared only at points its chains visited.
    pub(super) fn upgrade_warning(&self) -> Option<String> {
        let release = &self.header.release;
        (release != RELEASE).then(|| {
            format!(
                "Ergodic {release} began this job, and {RELEASE} went on with it. Its program gave the same values at \
                 the points that were checked. To have all draws from one release, post its `spec` as a new job."
            )
        })
    }

    /// Whether the method is the one that the job began with, but for rounding in the settings that were fitted.
    fn has_same_sampler(&self, prepared: &Prepared) -> bool {
        let Some(old) = self.state().sampler.clone() else { return true };
        let SamplerInfo { method, warmup, thin, variables, maximises, has_one_state, pinned } =
            SamplerInfo::of(prepared);
        (warmup, thin, maximises, has_one_state) == (old.warmup, old.thin, old.maximises, old.has_one_state)
            && (variables == old.variables && pinned == old.pinned)
            && is_equal_but_for_rounding(&old.method, &method)
    }

    /// The first `count` chains that have begun and have not failed.
    fn stored_chains(&self, count: usize) -> Vec<StoredChain> {
        let state = self.state();
        let alive = state.chains.iter().enumerate().filter(|(_, chain)| chain.fault.is_none());
        let stored = alive.filter_map(|(index, chain)| {
            let iterations = chain.report.counts.iterations;
            Some(StoredChain { index, saved: chain.saved.clone()?, iterations, draws: chain.draws.clone() })
        });
        stored.take(count).collect()
    }
}

fn is_equal_but_for_rounding(first: &Value, second: &Value) -> bool {
    match (first, second, first.as_f64().zip(second.as_f64())) {
        (Value::Object(first), Value::Object(second), _) => {
            first.keys().eq(second.keys())
                && first.values().zip(second.values()).all(|(a, b)| is_equal_but_for_rounding(a, b))
        }
        (_, _, Some((a, b))) if first.is_f64() => (a - b).abs() <= 1e-9 * a.abs(),
        _ => first == second,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn settings_may_differ_by_rounding_alone() {
        let method = |start: f64, cycle: u64| json!({"type": "annealing", "start": start, "cycle": cycle});
        let first = method(0.3, 1 << 40);
        assert!(is_equal_but_for_rounding(&first, &method(0.1 + 0.2, 1 << 40)));
        for other in [method(0.300_001, 1 << 40), method(0.3, (1 << 40) + 1), json!({"type": "annealing"})] {
            assert!(!is_equal_but_for_rounding(&first, &other), "{other}");
        }
    }
}
