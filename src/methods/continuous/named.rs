//! Fits a named method on reals: transforms the target if the method gains from it, then fits the kernel.

use std::sync::Arc;

use super::{ContinuousFit, ContinuousProblem};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::approximate::move_starts_uphill;
use crate::methods::default::POLICY;
use crate::methods::recentre::recentre;
use crate::methods::{CheckedMethod, FitData, Fitted, Fitter, Kernel, Sampler, sampler};

/// Where a named method may move.
#[derive(Clone, Copy)]
pub enum Coordinates {
    /// Wherever it mixes best, so a hierarchical model is recentred.
    Any,
    /// In the model's own coordinates, because of the method or the setting of this name.
    Own(&'static str),
}

/// The kernel's share of a [`Fitter`]. The problem that it is given is already transformed.
pub trait KernelFitter: Send + Sync + 'static {
    type Fit;

    fn fit(&self, problem: &ContinuousProblem, interrupt: &Interrupt) -> Result<Fitted<Self::Fit>>;

    fn bind(&self, problem: ContinuousProblem, fit: Self::Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>>;
}

/// A kernel that needs no fit of its own is a function of the problem.
impl<K: Kernel, F: Fn(ContinuousProblem) -> K + Send + Sync + 'static> KernelFitter for F {
    type Fit = ();

    fn fit(&self, _: &ContinuousProblem, _: &Interrupt) -> Result<Fitted<()>> {
        Ok(Fitted::new(()))
    }

    fn bind(&self, problem: ContinuousProblem, (): (), _: &Interrupt) -> Result<Arc<dyn Sampler>> {
        Ok(sampler(self(problem)))
    }
}

impl FitData for ContinuousFit<()> {
    const TAG: &'static str = "starts on reals";
}

impl ContinuousProblem {
    pub fn solved_by<K: KernelFitter>(self, kernel: K, coordinates: Coordinates) -> CheckedMethod
    where
        ContinuousFit<K::Fit>: FitData,
    {
        CheckedMethod::new(NamedMethod { problem: self, kernel, coordinates })
    }
}

struct NamedMethod<K> {
    problem: ContinuousProblem,
    kernel: K,
    coordinates: Coordinates,
}

impl<K: KernelFitter> NamedMethod<K> {
    /// As the default recentres it. If that is not done, the starts are not moved uphill either.
    fn recentred(&self, interrupt: &Interrupt) -> Result<ContinuousProblem> {
        let mut moved = self.problem.clone();
        move_starts_uphill(&mut moved, &POLICY.uphill, interrupt)?;
        Ok(recentre(&moved, &POLICY.recentring, interrupt)?.unwrap_or_else(|| self.problem.clone()))
    }

    fn fit_on(&self, problem: ContinuousProblem, interrupt: &Interrupt) -> Result<Fitted<ContinuousFit<K::Fit>>> {
        let kernel = self.kernel.fit(&problem, interrupt)?;
        Ok(problem.into_fit(kernel))
    }
}

impl<K: KernelFitter> Fitter for NamedMethod<K>
where
    ContinuousFit<K::Fit>: FitData,
{
    type Fit = ContinuousFit<K::Fit>;

    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<Self::Fit>> {
        match (self.problem.hierarchy(), self.coordinates) {
            (None, _) => self.fit_on(self.problem.clone(), interrupt),
            (Some(_), Coordinates::Any) => self.fit_on(self.recentred(interrupt)?, interrupt),
            (Some(_), Coordinates::Own(name)) => Ok(self.fit_on(self.problem.clone(), interrupt)?.noting(format!(
                "hierarchical effects were not recentred, since `{name}` keeps to the model's own coordinates"
            ))),
        }
    }

    fn legacy_fit(&self, interrupt: &Interrupt) -> Result<Fitted<Self::Fit>> {
        self.fit_on(self.problem.clone(), interrupt)
    }

    fn bind(&self, fit: Self::Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let (problem, fit) = self.problem.with_fit(fit)?;
        self.kernel.bind(problem, fit, interrupt)
    }
}
