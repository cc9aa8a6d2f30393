//! Closed intervals. Every operation rounds outwards, so the true result stays inside.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::Round::{Down, Up};
use crate::{Number, limits};

/// A figure that is known to lie between two exact ends. They are equal where it is exact.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interval {
    /// The figure is at least this.
    pub lower: Number,
    /// The figure is at most this.
    pub upper: Number,
}

impl From<Number> for Interval {
    fn from(value: Number) -> Self {
        Self::new(value.clone(), value)
    }
}

impl From<i64> for Interval {
    fn from(value: i64) -> Self {
        Number::from(value).into()
    }
}

impl Interval {
    /// The value, if the two ends agree.
    pub fn exact(&self) -> Option<&Number> {
        (self.lower == self.upper).then_some(&self.lower)
    }

    /// Whether `value` lies between the ends.
    pub fn contains(&self, value: &Number) -> bool {
        &self.lower <= value && value <= &self.upper
    }

    /// The distance between the ends.
    pub fn width(&self) -> Number {
        &self.upper - &self.lower
    }

    /// The point halfway between the ends.
    pub fn midpoint(&self) -> Number {
        (&self.lower + &self.upper).times_two_to(-1)
    }
}

#[doc(hidden)]
#[allow(clippy::should_implement_trait, reason = "these round, which operators would hide")]
impl Interval {
    pub fn new(lower: Number, upper: Number) -> Self {
        Self { lower, upper }
    }

    pub fn outward(lower: &Number, upper: &Number) -> Self {
        Self::new(lower.shortened(Down), upper.shortened(Up))
    }

    /// The least interval that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        Self::new((&self.lower).min(&other.lower).clone(), (&self.upper).max(&other.upper).clone())
    }

    pub fn neg(&self) -> Self {
        Self::new(-&self.upper, -&self.lower)
    }

    pub fn add(&self, other: &Self) -> Self {
        Self::outward(&(&self.lower + &other.lower), &(&self.upper + &other.upper))
    }

    pub fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }

    pub fn mul(&self, other: &Self) -> Self {
        match (self.lower.is_negative(), other.lower.is_negative()) {
            (false, false) => {
                Self::outward(&(&self.lower * &other.lower), &(&self.upper * &other.upper))
            }
            (true, false) => other.mul(self),
            (false, true) => {
                let scale = if other.upper.is_negative() { &self.lower } else { &self.upper };
                Self::outward(&(&self.upper * &other.lower), &(scale * &other.upper))
            }
            (true, true) => {
                let least = (&self.lower * &other.upper).min(&self.upper * &other.lower);
                let at_tops = &self.upper * &other.upper;
                Self::outward((&least).min(&at_tops), (&(&self.lower * &other.lower)).max(&at_tops))
            }
        }
    }

    /// `None` where the divisor may be zero.
    pub fn div(&self, divisor: &Self) -> Option<Self> {
        let invert = |end: &Number| Number::ONE / end;
        (!divisor.contains(&Number::ZERO))
            .then(|| self.mul(&Self::outward(&invert(&divisor.upper), &invert(&divisor.lower))))
    }

    pub fn square(&self) -> Self {
        let (a, b) = (self.lower.abs(), self.upper.abs());
        let least = if self.contains(&Number::ZERO) { &Number::ZERO } else { (&a).min(&b) };
        let most = (&a).max(&b);
        Self::outward(&(least * least), &(most * most))
    }

    /// `None` past the limit on a formula's values; ends nearer to zero than its reciprocal move
    /// outwards. Either way exponents stay small.
    #[inline]
    pub fn bounded(self) -> Option<Self> {
        if self.lower.is_moderate() && self.upper.is_moderate() {
            return Some(self);
        }
        let limit = limits::FORMULA_MAGNITUDE;
        let tiny = Number::dyadic(1, -limit as i32);
        let lowered = |end: Number| match end.floor_log2() {
            Some(size) if size >= limit => None,
            Some(size) if size < -limit => {
                Some(if end.is_positive() { Number::ZERO } else { -&tiny })
            }
            _ => Some(end),
        };
        Some(Self::new(lowered(self.lower)?, -lowered(-self.upper)?))
    }
}

impl Serialize for Interval {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Interval", 3)?;
        fields.serialize_field("lower", &self.lower)?;
        fields.serialize_field("upper", &self.upper)?;
        fields.serialize_field("approx", &self.midpoint().to_f64())?;
        fields.end()
    }
}
