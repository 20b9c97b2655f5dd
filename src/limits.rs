//! What a request may ask for. Each limit is listed in docs/limits.md.

// Jobs

pub const CHAINS: usize = 1_000;
/// Elements of all variables together.
pub const VARIABLES: usize = 1_000_000;

// Continuous targets and methods

// Tables

// Formulas and programs

// Tapes

// Finite chains

// Discrete targets

// Optimisation

// Diagnostics and plots

// The server
