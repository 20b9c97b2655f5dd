//! What a request may ask for. The tables of docs/limits.md are made from this file, so each limit has a comment.

// Jobs

/// Chains of one job.
pub const CHAINS: usize = 1_000;
/// Elements of all variables together.
pub const VARIABLES: usize = 1_000_000;
/// Draws per chain, extensions included.
// The product with `THIN` fits in 64 bits.
pub const DRAWS: u64 = 4_000_000_000;
/// Iterations per kept draw.
pub const THIN: u64 = 1_000_000_000;
/// Iterations of warm-up.
pub const WARMUP: u64 = 1_000_000_000_000;
/// Characters of a job's name.
pub const NAME_LENGTH: usize = 1_000;
/// Expressions in `derive`.
pub const DERIVED: usize = 1_000;

// Continuous targets and methods

/// Rows of a covariance matrix: that of a Gaussian, a prior, a proposal or a dense metric.
pub const DENSE_DIMENSION: usize = 2_000;
/// Coordinates of a low-rank metric.
pub const LOW_RANK_DIMENSION: usize = 20_000;
/// Coordinates of the proposal of `independent`.
pub const PROPOSAL_DIMENSION: usize = 300;
/// Doublings of a NUTS trajectory.
pub const TREE_DEPTH: u32 = 20;
/// Halvings of one NUTS step.
pub const HALVINGS: u32 = 10;
/// Bins of a histogram.
pub const BINS: usize = 10_000_000;
/// Alternatives of a logit model.
pub const ALTERNATIVES: usize = 1_000;
/// Numbers in a logit model's design matrix, which has at most rows times alternatives times parameters.
pub const DESIGN_VALUES: usize = 100_000_000;
/// Probabilities that one request for predictions may compute: rows times alternatives times draws.
pub const PREDICTED_PROBABILITIES: usize = 1_000_000_000;
/// Numbers in one answer of `log-density` or `predictions`.
pub const ANSWER_VALUES: usize = 20_000_000;

// Tables

/// Cells of one table, empty ones within a row included.
pub const TABLE_CELLS: usize = 100_000_000;
/// Columns of one table. That is enough for the draws of a job with the most variables.
pub const TABLE_COLUMNS: usize = VARIABLES + 100;
/// The text of all cells of one table.
pub const TABLE_BYTES: usize = 1 << 30;
/// An .xlsx workbook once it is unpacked.
pub const WORKBOOK_BYTES: usize = 256 << 20;
/// Cells of a worksheet, empty ones within a row included.
pub const WORKBOOK_CELLS: usize = 10_000_000;

// Expressions and programs

/// Dimensions of one variable, those of a vector or matrix included.
pub const RANK: usize = 8;
/// The text of a program, or of all the expressions of a target.
pub const PROGRAM_BYTES: usize = 2_000_000;
/// Levels of brackets, blocks and `else if`.
pub const NESTING: usize = 500;
/// Operations that follow one another without parentheses, such as the terms of a sum.
pub const EXPRESSION_HEIGHT: usize = 2_500;
/// Calls of a program's functions that have not yet returned.
pub const RECURSION: usize = 2_000;
/// The stack that those calls may take. A thread that runs programs needs twice as much.
pub const PROGRAM_STACK_BYTES: usize = 32 << 20;
/// Operations in one run of a program's blocks.
pub const PROGRAM_STEPS: usize = 2_000_000_000;
/// Numbers that one run of a program holds at once.
pub const PROGRAM_ELEMENTS: usize = 50_000_000;
/// Lines of `print` that a job keeps.
pub const PRINTED_LINES: usize = 50;
/// The length of each of those lines.
pub const PRINTED_BYTES: usize = 1_000;

// Built-in functions

/// Rows of a matrix whose eigenvalues are computed. That can't be interrupted, and takes nearly all of `PROGRAM_STEPS`.
pub const EIGEN_SIZE: usize = 1_200;
/// Different control paths through loops and early returns that the function of one solve may take.
pub const SOLVER_PATHS: usize = 2_000;
/// Operations and operands of the function of one solve and of its derivatives, over all its control paths.
pub const SOLVER_SIZE: usize = 10_000_000;

// Compiled models

/// Operations that depend on parameters plus their operands, in one evaluation of a model. With two operands each, that
/// is 20 million operations.
pub const GRAPH_SIZE: usize = 60_000_000;

// Finite chains

/// States of a transition or proposal matrix, whether given, built or fitted.
pub const MATRIX_STATES: usize = 5_000;
/// States of a communicating class whose eigenvalues are computed.
pub const SPECTRUM_STATES: usize = 2_500;

// Discrete targets

/// Weights of a list, cells of a grid, or pixels of an image.
pub const WEIGHTS: usize = 25_000_000;
/// States of a list for which `frequencies` counts accepted and rejected proposals.
pub const TALLIED_STATES: usize = 100_000;
/// Items of a knapsack.
pub const ITEMS: usize = 500_000;
/// The magnitude of a utility, an item's weight, a cost, a distance or a `scale`, so that sums and products stay finite.
pub const AMOUNT: f64 = 1e100;
/// Links of a network or of a path's graph.
pub const LINKS: usize = 500_000;
/// Links of a network whose reliability is estimated.
pub const RELIABILITY_LINKS: usize = 50_000;
/// Cities of a tour that is given by coordinates. A matrix may have `MATRIX_STATES`.
pub const CITIES: usize = 100_000;
/// Bytes of the starts of all chains of a discrete target together.
pub const START_BYTES: usize = 1 << 30;

// Optimisation

/// Values of an integer whose conditional distribution is listed. One with more moves by Metropolis steps.
pub const CONDITIONAL_VALUES: i64 = 10_000;
/// `tests` or `observations` of one candidate.
pub const TESTS: u64 = 1_000_000;
/// Observations of each finalist in a run-off.
pub const RUNOFF: u64 = 10_000_000;

// Diagnostics and plots

/// Numbers in one series or one table of frequencies. Draws are streamed, and have no such limit.
pub const SERIES_VALUES: usize = 4_000_000;
/// Bins of a histogram, and states of a `shares` series.
pub const SERIES_BINS: usize = 10_000;
/// Points of an `evolution` series, each of which costs a summary.
pub const EVOLUTION_POINTS: usize = 200;
/// Variables of a `pairs` plot.
pub const PAIRS_VARIABLES: usize = 8;
/// Draws in each panel of a `pairs` plot.
pub const PAIRS_POINTS: usize = 10_000;
/// Variables of a `forest` plot.
pub const FOREST_VARIABLES: usize = 200;

// Workers

/// One message to the broker, or the broker's own limit if that is lower. Anything larger goes through its object store.
pub const MESSAGE_BYTES: usize = 1 << 20;
/// The time to move one request, dataset, saved chain or batch of draws to or from the broker.
pub const TRANSFER_SECONDS: u64 = 300;
/// How long a worker may be silent before its chains go to others, unless `--worker-timeout` says otherwise.
pub const WORKER_SILENCE_SECONDS: u64 = 4;
/// Times in a row that workers may take a chain and draw nothing. Its job then fails, so that it can't crash every worker.
pub const CHAIN_ATTEMPTS: u32 = 8;

// The server

/// The body of a request.
pub const BODY_BYTES: usize = 256 << 20;
/// A request's line and headers.
pub const HEADER_BYTES: usize = 128 << 10;
/// Connections that are open at once.
pub const CONNECTIONS: usize = 2_000;
/// How long a client may take over its headers, pause in a body, leave an answer unread, or idle.
pub const STALL_SECONDS: u64 = 30;
/// The mean rate at which a body must arrive, after `STALL_SECONDS` of grace.
pub const SLOWEST_BYTES_PER_SECOND: usize = 8 << 10;
/// Jobs that are queued or running.
pub const UNFINISHED_JOBS: usize = 5_000;
/// The longest `?wait=`.
pub const WAIT_SECONDS: u64 = 300;
/// The time to check a job request, or to compute an answer such as an analysis or a plot.
pub const COMPUTE_SECONDS: u64 = 300;
/// Computations of that kind that run at once. Further ones wait.
pub const COMPUTATIONS: usize = 32;
/// Jobs on one page of the list.
pub const LISTED_JOBS: usize = 1_000;
/// The length of an `Idempotency-Key`.
pub const KEY_BYTES: usize = 255;
/// The most `--threads`.
pub const THREADS: usize = 1_024;
/// Threads beyond `--threads`, which start only while all others are busy with very long iterations.
pub const SPARE_THREADS: usize = 64;
