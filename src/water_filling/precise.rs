//! A number in two floats.

use std::cmp::Ordering;

/// The sum of two floats. In a deep fade the water stands so little above its floor that one float
/// would lose the depth, which is the power; and a sum of durations would lose a very short slot.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Precise {
    coarse: f64,
    fine: f64,
}

impl Precise {
    pub const ZERO: Self = Self::at(0.0);
    pub const INFINITE: Self = Self::at(f64::INFINITY);

    pub const fn at(value: f64) -> Self {
        Self { coarse: value, fine: 0.0 }
    }

    pub fn value(self) -> f64 {
        self.coarse
    }

    pub fn raised_by(self, depth: f64) -> Self {
        self.plus(Self::at(depth))
    }

    pub fn plus(self, other: Self) -> Self {
        let rough = Self::sum(self.coarse, other.coarse);
        if rough.coarse.is_finite() {
            Self::sum(rough.coarse, rough.fine + self.fine + other.fine)
        } else {
            Self::INFINITE
        }
    }

    pub fn negated(self) -> Self {
        Self { coarse: -self.coarse, fine: -self.fine }
    }

    /// The exact sum (Knuth).
    fn sum(a: f64, b: f64) -> Self {
        let coarse = a + b;
        let taken = coarse - a;
        // Adding 0 turns a negative zero, which would sort lower, into a positive one.
        Self { coarse, fine: (a - (coarse - taken)) + (b - taken) + 0.0 }
    }

    /// How far this lies above a finite number.
    pub fn above(self, other: Self) -> f64 {
        (self.coarse - other.coarse) + (self.fine - other.fine)
    }
}

impl Eq for Precise {}

impl Ord for Precise {
    fn cmp(&self, other: &Self) -> Ordering {
        self.coarse.total_cmp(&other.coarse).then(self.fine.total_cmp(&other.fine))
    }
}

impl PartialOrd for Precise {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
