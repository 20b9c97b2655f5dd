//! Matrices of `Real`s. Small ones become scalar arithmetic, which the tape batches; large ones become operations.

mod algebra;
mod exponential;
mod quadratic_forms;

mod lu;
mod product;
mod qr;
mod sparse;
mod spectral;
mod triangular;
mod var_matrix;

pub use algebra::register as register_algebra;

pub use lu::Lu;
pub use var_matrix::VarMatrix;

pub fn register_products(registry: &mut super::registry::Registry) {
    quadratic_forms::register(registry);
    sparse::register(registry);
}
