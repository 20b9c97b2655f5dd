//! The table of every built-in function.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::call::Call;
use super::signature::Signature;
use crate::lang::context::EvalResult;
use crate::lang::value::Value;

type Section = (&'static str, fn(&mut Registry));

/// The groups of functions, under their titles in docs/functions.md.
pub const SECTIONS: &[Section] = &[
    ("Scalar functions", super::elementwise::register),
    ("Operators by name", super::operators::register),
    ("Reductions", super::reductions::register),
    ("Building and converting containers", super::building::register),
    ("Sizes, slices and joins", super::slicing::register),
    ("Sorting", super::sorting::register),
    ("Matrix products and sparse matrices", super::matrix::register_products),
    ("Linear algebra", super::matrix::register_algebra),
    ("Covariance functions of Gaussian processes", super::covariance::register),
    ("Distributions of one number", super::distributions::register_univariate),
    ("Other distributions", super::distributions::register_multivariate),
    ("Solvers and maps", super::solvers::register),
];

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = Registry::default();
    SECTIONS.iter().for_each(|(_, register)| register(&mut registry));
    registry
});

/// The truncated densities, which a program reaches only through `T[lower, upper]`.
pub static TRUNCATED: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = Registry::default();
    super::distributions::register_truncated(&mut registry);
    registry
});

pub struct BuiltinEntry {
    pub name: String,
    pub signature: Signature,
    pub run: Box<dyn Fn(Call) -> EvalResult<Value> + Send + Sync>,
}

#[derive(Default)]
pub struct Registry(BTreeMap<String, Vec<BuiltinEntry>>);

impl Registry {
    /// Adds an overload under each of the `names`, which spaces separate. Earlier overloads are tried first.
    pub fn add(
        &mut self,
        names: &str,
        signature: &str,
        run: impl Fn(Call) -> EvalResult<Value> + Clone + Send + Sync + 'static,
    ) {
        for name in names.split(' ') {
            self.insert(name, signature, Box::new(run.clone()));
        }
    }

    fn insert(&mut self, name: &str, signature: &str, run: Box<dyn Fn(Call) -> EvalResult<Value> + Send + Sync>) {
        let entry = BuiltinEntry { name: name.into(), signature: Signature::new(signature), run };
        self.0.entry(name.into()).or_default().push(entry);
    }

    pub fn overloads(&self, name: &str) -> Option<&[BuiltinEntry]> {
        self.0.get(name).map(Vec::as_slice)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}
