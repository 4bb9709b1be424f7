//! The stated limits. Each is far above what problems need, and bounds the time and memory of a refusal.

pub const FILE_BYTES: usize = 4 << 20;
pub const FORMULA_DEPTH: usize = 200;
/// Operations in all the formulas of one matrix or vector, parameters included.
pub const FORMULA_OPERATIONS: usize = 100_000;
pub const STATES: usize = 100;
pub const INPUTS: usize = 64;
/// The `inf` norm has a direction for each of the 2^inputs corners of its ball.
pub const INF_NORM_INPUTS: usize = 10;
pub const THRUSTERS: usize = 256;
pub const WINDOWS: usize = 10_000;
/// Of each kind: constraints, waypoints, corridors and zones.
pub const CONSTRAINTS: usize = 100;
/// The size of an initial value or a target. Products of a few such numbers stay finite.
pub const BOUNDARY_VALUE: f64 = 1e100;
/// Chebyshev pieces of one function on the horizon.
pub const PIECES: usize = 200_000;
/// Pieces times entries of one function, which bounds its memory at about 400 MB.
pub const SERIES: usize = 2_000_000;
/// Times in use at once in the search for a plan that keeps the constraints.
pub const NODES: usize = 50_000;
pub const ORBITS: f64 = 20_000.0;
pub const DRIFT_ORBITS: f64 = 2_000.0;
/// How long the drifts of a passively safe plan are followed. The search looks along each of them thousands of times.
pub const PASSIVE_ORBITS: f64 = 500.0;
/// The times that `[burns]` lists, or that its cycle makes.
pub const BURN_TIMES: usize = 100_000;
pub const HIERARCHY_POINTS: usize = 1_001;
pub const GRID_POINTS: usize = 200_000;
pub const SAMPLES: usize = 1_000_000;
/// A file of initial states, or a plan to verify.
pub const CSV_BYTES: usize = 64 << 20;
#[cfg(feature = "cli")]
pub const SWEEP_POINTS: usize = 1_000_000;
pub const SIMULATION_RUNS: usize = 1_000_000;
pub const REPLANS: usize = 10_000;
