//! Jobs that another release began.

use super::entry::{RELEASE, SamplerInfo};
use super::error::{Error, Result};
use super::job::Job;
use crate::interrupt::Interrupt;
use crate::plan::{Prepared, StoredChain};

impl Job {
    /// Refuses chains that this release would take on under another model, such as a density that it has corrected.
    pub(super) fn check_model(&self, prepared: &Prepared, interrupt: &Interrupt) -> Result<()> {
        let release = &self.header.release;
        if release == RELEASE {
            return Ok(());
        }
        let sampler = self.state().sampler.clone();
        let is_same_method = sampler.is_none_or(|sampler| sampler.matches(&SamplerInfo::of(prepared)));
        let can_resume = is_same_method && prepared.can_resume(&self.stored_chains(), interrupt);
        interrupt.check()?;
        can_resume.then_some(()).ok_or_else(|| {
            Error::Conflict(format!(
                "This job was run by ergodic {release}, and its model comes out differently in {RELEASE}, which may \
                 have corrected a function that it uses. Its draws can still be read, but may be wrong. Post its \
                 `spec` as a new job."
            ))
        })
    }

    /// For a program that goes on: it was compared only at points that its chains had visited.
    pub(super) fn upgrade_warning(&self) -> Option<String> {
        let release = &self.header.release;
        (release != RELEASE).then(|| {
            format!(
                "Ergodic {release} began this job, and {RELEASE} went on with it. Its program gave the same values at \
                 the points that were checked. To have all draws from one release, post its `spec` as a new job."
            )
        })
    }

    fn stored_chains(&self) -> Vec<StoredChain> {
        let state = self.state();
        let sound = state.chains.iter().enumerate().filter(|(_, chain)| chain.fault.is_none());
        sound
            .filter_map(|(index, chain)| {
                let iterations = chain.report.counts.iterations;
                Some(StoredChain { index, saved: chain.saved.clone()?, iterations, draws: chain.draws.clone() })
            })
            .collect()
    }
}
