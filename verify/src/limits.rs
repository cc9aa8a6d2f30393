//! Limits that keep a hostile scenario or certificate from costing unbounded time or memory.

/// Digits in one integer or decimal.
pub const DIGITS: usize = 5_000;
/// Size of the exponent in `1e-13`.
pub const EXPONENT: u32 = 400;
/// Bits in the numerator or the denominator of a running sum. Such a number fits in [`DIGITS`].
pub const BITS: u64 = 16_384;
/// Transmitters in a chain.
pub const HOPS: usize = 256;
/// Nested brackets, calls, signs and powers in a formula.
pub const FORMULA_DEPTH: usize = 64;
/// Numbers, names and operators in a formula.
pub const FORMULA_TERMS: usize = 2_000;
/// Size of a constant power in a formula.
pub const FORMULA_POWER: i64 = 1_000;
/// A formula's values lie below two to this power.
pub const FORMULA_MAGNITUDE: i64 = 2_048;
/// Halvings of one step under a formula before the checker gives up on it.
pub(crate) const MAX_DEPTH: u32 = 200;
/// The cost that halving may run up: once, and then for each step.
pub(crate) const FIRST_BUDGET: usize = 1 << 22;
pub(crate) const BUDGET_PER_STEP: usize = 1 << 12;
/// Groups of a law, in a certificate of an online optimum.
pub const GROUPS: usize = 100_000;
/// Levels × outcomes × the other process's states × (its own + 4), over all steps of such a certificate.
pub const ONLINE_WORK: usize = 1_000_000_000;
/// In a certificate of a ceiling: the stores of a part, and the groups of a bundle.
pub const STORES: usize = 32;
pub const BUNDLE_GROUPS: usize = 64;
