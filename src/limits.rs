//! Limits on input and on work, beside those of the checker. `docs/scenarios.md` lists them all.

pub use hopcert_verify::limits::{GROUPS, HOPS};

const MEBIBYTE: u64 = 1 << 20;

pub const SCENARIO_BYTES: u64 = 64 * MEBIBYTE;
pub const TABLE_BYTES: u64 = 512 * MEBIBYTE;
pub const CERTIFICATE_BYTES: u64 = 1024 * MEBIBYTE;
/// Rows of a trace or a schedule, entries of a list, and `slots`.
pub const ROWS: usize = 10_000_000;
pub const ROW_BYTES: usize = 32 << 20;
/// Keys and tables of a scenario. The most hops, with every key, have far fewer.
pub const KEYS: usize = 100_000;
/// Entries of `[parameters]`.
pub const PARAMETERS: usize = 100;
/// Values of a `choice`, states of a Markov chain, and the mean of a Poisson count.
pub const CHOICES: usize = 100_000;
pub const MARKOV_STATES: usize = 256;
pub const POISSON_MEAN: i64 = 1_000_000;
/// Slots × laws of one run.
pub const DRAWS: usize = 2_000_000;
/// What `compare` averages lies within two to ± this power, or is 0.
pub const MEAN_MAGNITUDE: i64 = 960;
/// Points of a sweep.
pub const SWEEP_POINTS: usize = 200;
/// For a plan, unlike slots × states × the outcomes from one state: to be played, and to be proved.
pub const PLANNED_TERMS: usize = 40_000_000;
pub const PROVED_TERMS: usize = 200_000;
/// Levels of one table, and the work for the checker beyond which tables stay coarse.
pub const TABLE_LEVELS: usize = 50_000;
/// Levels × states of all tables together, beyond which they stay coarse. Each takes some 150 bytes.
pub const TABLE_ENTRIES: usize = 3_000_000;
pub const PLANNED_WORK: usize = 350_000_000;
/// For a ceiling: the hops of a part, the states of its Markov laws together, the bytes of its certificate,
/// and the work, in about nanoseconds of one core.
pub const CEILING_HOPS: usize = 8;
pub const CEILING_STATES: usize = 2_000;
pub const CEILING_BYTES: usize = 48_000_000;
pub const CEILING_WORK: usize = 100_000_000_000;
/// Points of a piecewise-linear rate, and `--pieces`.
pub const PIECES: usize = 10_000;
/// Chords under a rate's formula, for an online optimum.
pub const OUTLINE_CHORDS: usize = 200_000;
/// `--slots`.
pub const SLOTS: usize = 100_000;
/// Slots × hops × pieces of one LP.
pub const LP_ROWS: usize = 4_000_000;
/// Slots × (hops² + all hops' rate pieces) for the interior-point method. One search holds, per slot,
/// 32·hops² bytes of factors, about 500 per hop and 48 per piece. With the exact evidence that is
/// about 130 bytes for each of these on two hops, and 300 with the least energies.
pub const INTERIOR_SIZE: usize = 100_000_000;
/// `--steps`.
pub const STEPS: usize = 1_000_000;
/// Chords under one formula, and chords × its cost.
pub const CHORDS: usize = 1 << 20;
pub const CHORD_WORK: usize = 1 << 26;
/// Chords under one formula for the interior-point method, where each costs far more.
pub const INTERIOR_CHORDS: usize = 1 << 17;
/// What an offline solver may print.
pub const SOLVER_OUTPUT_BYTES: usize = 256 << 20;
pub const SOLVER_OUTPUT_LINES: usize = 2_000_000;
