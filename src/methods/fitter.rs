//! The two steps from a checked request to a kernel: fit once, then bind wherever the chains run.

use std::sync::Arc;

use super::fit::{Fit, FitData};
use super::{Kernel, Sampler, sampler};
use crate::fault::Result;
use crate::interrupt::Interrupt;

/// A method whose settings have been checked against a target.
pub trait Fitter: Send + Sync + 'static {
    type Fit: FitData;

    /// The costly step, taken once per job. All that depends on a search, a trial or rounding goes into the result,
    /// the chains' starts included.
    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<Self::Fit>>;

    /// The fit that releases before stored fits computed, for the jobs that they began.
    fn legacy_fit(&self, interrupt: &Interrupt) -> Result<Fitted<Self::Fit>> {
        self.fit(interrupt)
    }

    /// The cheap step, repeated by each restart and worker. It makes no trial, random draw or choice.
    /// `fit` was read from bytes, so check its sizes and ranges, and refuse it with [`super::misfit`].
    fn bind(&self, fit: Self::Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>>;
}

pub struct Fitted<D> {
    pub data: D,
    /// What fitting found or added, as clauses of the job's `method_reason`: no capital, and no full stop.
    pub clauses: Vec<String>,
}

impl<D> Fitted<D> {
    pub fn new(data: D) -> Self {
        Self { data, clauses: Vec::new() }
    }

    /// Adds a clause.
    pub fn noting(mut self, clause: impl Into<String>) -> Self {
        self.clauses.push(clause.into());
        self
    }
}

/// A [`Fitter`] with its type erased.
pub struct CheckedMethod {
    fitter: Box<dyn AnyFitter>,
    /// The clauses of the reason that are known before fitting.
    clauses: Vec<String>,
}

impl CheckedMethod {
    pub fn new(fitter: impl Fitter) -> Self {
        Self { fitter: Box::new(fitter), clauses: Vec::new() }
    }

    /// For a kernel that the request alone determines.
    pub fn without_fit(kernel: impl Kernel) -> Self {
        Self::new(WithoutFit(sampler(kernel)))
    }

    /// Opens the reason with why this method was taken, such as "the request named `nuts`".
    pub fn because(mut self, clause: impl Into<String>) -> Self {
        self.clauses.insert(0, clause.into());
        self
    }

    pub fn fit(&self, interrupt: &Interrupt) -> Result<Fit> {
        self.fitter.encoded_fit(&self.clauses, interrupt)
    }

    pub fn legacy_fit(&self, interrupt: &Interrupt) -> Result<Fit> {
        self.fitter.encoded_legacy_fit(&self.clauses, interrupt)
    }

    pub fn bind(&self, fit: &Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        self.fitter.bind_encoded(fit, interrupt)
    }
}

trait AnyFitter: Send + Sync {
    fn encoded_fit(&self, opening: &[String], interrupt: &Interrupt) -> Result<Fit>;
    fn encoded_legacy_fit(&self, opening: &[String], interrupt: &Interrupt) -> Result<Fit>;
    fn bind_encoded(&self, fit: &Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>>;
}

impl<F: Fitter> AnyFitter for F {
    fn encoded_fit(&self, opening: &[String], interrupt: &Interrupt) -> Result<Fit> {
        self.fit(interrupt).map(|fitted| encode(opening, &fitted))
    }

    fn encoded_legacy_fit(&self, opening: &[String], interrupt: &Interrupt) -> Result<Fit> {
        self.legacy_fit(interrupt).map(|fitted| encode(opening, &fitted))
    }

    fn bind_encoded(&self, fit: &Fit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        self.bind(F::Fit::read(fit)?, interrupt)
    }
}

fn encode<D: FitData>(opening: &[String], fitted: &Fitted<D>) -> Fit {
    let mut sentence = [opening, &fitted.clauses[..]].concat().join("; ") + ".";
    if let Some(first) = sentence.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    Fit::new(&fitted.data, sentence)
}

struct WithoutFit(Arc<dyn Sampler>);

impl Fitter for WithoutFit {
    type Fit = ();

    fn fit(&self, _: &Interrupt) -> Result<Fitted<()>> {
        Ok(Fitted::new(()))
    }

    fn bind(&self, (): (), _: &Interrupt) -> Result<Arc<dyn Sampler>> {
        Ok(self.0.clone())
    }
}
