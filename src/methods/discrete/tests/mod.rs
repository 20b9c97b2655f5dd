//! Tests that reach inside the discrete kernels. `statistical_tests` has those of whole requests.

mod balance;
mod sweeps;
