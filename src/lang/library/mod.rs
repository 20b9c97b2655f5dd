//! The built-in functions of Stan's functions reference.
//!
//! Each is registered with its signature and written once, as arithmetic on graph nodes: known numbers are
//! constant-folded, and derivatives come from the graph. Only factorisations, large products and solvers are opaque
//! operations with hand-written derivatives.

mod array_function;
mod building;
mod call;
mod covariance;
mod distributions;
mod domain;
mod elementwise;
mod hypergeometric;
mod matrix;
mod mixtures;
mod operators;
mod primitives;
mod reductions;
mod registry;

mod signature;
mod slicing;
mod solvers;
mod sorting;
#[cfg(test)]
mod tests;
mod var;

use std::fmt;

use self::call::CallFrame;
use self::registry::{BuiltinEntry, REGISTRY, TRUNCATED};
use super::context::{Context, EvalResult};
use super::types::{Type, joined};
use super::value::Value;
use crate::fault::{Result, fault};
use crate::phrase::{listed, nearest, quoted};

/// One overload of a built-in function.
#[derive(Clone, Copy)]
pub struct Builtin(&'static BuiltinEntry);

impl Builtin {
    /// The arguments must have the types that it was resolved for.
    #[inline]
    pub fn call(&self, context: &mut dyn Context, arguments: &[Value]) -> EvalResult<Value> {
        (self.0.run)(&CallFrame::new(self.0, context, arguments))
    }
}

impl fmt::Debug for Builtin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.name)
    }
}

/// The first overload that takes these types, and the type of its result.
pub fn resolve(name: &str, arguments: &[Type]) -> Result<(Builtin, Type)> {
    let Some(overloads) = REGISTRY.overloads(name) else {
        return Err(match (unsupported(name), nearest(name, names())) {
            (Some(why), _) => fault!("The function {} is not supported: {why}.", quoted(name)),
            (None, Some(near)) => fault!("Unknown function {}. Did you mean {}?", quoted(name), quoted(near)),
            (None, None) => fault!("Unknown function {}.", quoted(name)),
        });
    };
    let matched = overloads.iter().find_map(|entry| Some((Builtin(entry), entry.signature.result_for(arguments)?)));
    matched.ok_or_else(|| {
        let forms = listed(overloads.iter().map(|entry| format!("({})", entry.signature.display_arguments())));
        fault!("{} can't take ({}). It takes {forms}.", quoted(name), joined(arguments))
    })
}

/// The truncated form of a density, if it has one. It takes the density's arguments and then the two bounds.
pub fn truncated(density: &str) -> Option<Builtin> {
    TRUNCATED.overloads(density)?.first().map(Builtin)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    REGISTRY.names()
}

pub fn exists(name: &str) -> bool {
    REGISTRY.overloads(name).is_some()
}

/// Functions of Stan's reference that are not supported, and why. A `*` stands for any suffix.
const UNSUPPORTED: [(&str, &str); 5] = [
    ("lkj_cov_*", "Stan has deprecated it; use `lkj_corr` and a prior on the scales"),
    ("wiener_lcdf_unnorm wiener_lccdf_unnorm", "the Wiener distribution has only its density"),
    (
        "to_complex get_real get_imag arg norm conj proj polar fft fft2 inv_fft inv_fft2 eigenvalues eigenvectors \
         eigendecompose complex_schur_*",
        "there are no complex numbers",
    ),
    ("laplace_marginal* laplace_latent* generate_laplace_options", "there is no embedded Laplace approximation"),
    ("dae dae_tol", "there is no solver of differential-algebraic equations"),
];

/// Why a function that Stan has is refused, if it is.
pub fn unsupported(name: &str) -> Option<&'static str> {
    let covers = |pattern: &str| pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start));
    UNSUPPORTED.iter().find(|(patterns, _)| patterns.split(' ').any(covers)).map(|(_, why)| *why)
}
