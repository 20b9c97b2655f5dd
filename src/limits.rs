//! What a request may ask for. Each limit is listed in docs/limits.md.

// Jobs

pub const CHAINS: usize = 1_000;
/// Elements of all variables together.
pub const VARIABLES: usize = 1_000_000;

// Continuous targets and methods

// Tables

/// Cells of one table, empty ones within a row included.
pub const TABLE_CELLS: usize = 100_000_000;
/// Room for a file of draws of the widest job.
pub const TABLE_COLUMNS: usize = VARIABLES + 100;
/// The text of all cells of one table.
pub const TABLE_BYTES: usize = 1 << 30;
/// An .xlsx workbook once it is unpacked.
pub const WORKBOOK_BYTES: usize = 256 << 20;
/// Cells of a worksheet, empty ones within a row included.
pub const WORKBOOK_CELLS: usize = 10_000_000;

// Formulas and programs

// Tapes

/// Operations that depend on parameters, and their operands, in one evaluation of a model.
pub const GRAPH_SIZE: usize = 60_000_000;

// Finite chains

// Discrete targets

// Optimisation

// Diagnostics and plots

// The server
