//! Rate functions: zero at zero power, and but for a formula concave and never falling.

use std::sync::Arc;

use crate::Round::{self, Down, Up};
use crate::elementary::{ln_2, log2_e, log2_end};
use crate::formula::{Formula, Sample};
use crate::{Dyadic, Interval, Number, limits};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rate {
    Shannon(Shannon),
    Pieces(Pieces),
    Formula(Arc<FormulaRate>),
}

/// `bandwidth * log2(1 + gain * power)`, with both positive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shannon {
    bandwidth: Number,
    gain: Number,
}

/// A formula of the received power, flat past `up_to`. The rate is 0 at no power, and never below 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FormulaRate {
    pub formula: Arc<Formula>,
    pub up_to: Number,
    /// Set only by a proof: the rate is at most these pieces plus this much.
    pub(crate) cover: Option<(Pieces, Number)>,
}

/// A straight piece from (`power`, `rate`) to the next piece. The last goes on for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub power: Number,
    pub rate: Number,
    pub slope: Number,
}

/// At least one piece, the first from (0, 0), with strictly falling slopes that are not negative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pieces(Arc<[Piece]>);

/// Where a variant holds a number, it is the index of the offending point.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RateError {
    #[error("the bandwidth and the gain must be positive")]
    NotPositive,
    #[error("a rate starts at [0, 0] and needs a second point")]
    BadStart,
    #[error("the powers must rise strictly")]
    PowerNotRising(usize),
    #[error("the rate falls on piece {0}")]
    Falls(usize),
    #[error("the rate is not concave: piece {0} has slope {1}, after a piece of slope {2}")]
    NotConcave(usize, Number, Number),
}

impl Shannon {
    pub fn bandwidth(&self) -> &Number {
        &self.bandwidth
    }

    pub fn gain(&self) -> &Number {
        &self.gain
    }

    /// With x = value * r'(0) / price above 1, the supremum is
    /// value * bandwidth / ln 2 * (ln x - 1 + 1/x), which rises with x.
    fn profit(&self, value: &Number, price: &Number) -> Option<Number> {
        let weight = ((value * &self.bandwidth).shortened(Up) * log2_e().upper).shortened(Up);
        let ratio = Dyadic::of(&(&weight * &self.gain), Up).over(Dyadic::of(price, Down), Up)?;
        if ratio <= Dyadic::ONE {
            return Some(Number::ZERO);
        }
        let logarithm = Dyadic::of(&(log2_end(&ratio.exact(), Up)? * ln_2().upper), Up);
        let spent = ratio.less(Dyadic::ONE, Down).over(ratio, Down)?;
        Some((weight * logarithm.less(spent, Up).exact()).shortened(Up))
    }
}

impl FormulaRate {
    pub fn new(formula: Formula, up_to: Number) -> Self {
        Self { formula: formula.into(), up_to, cover: None }
    }

    /// Encloses the rate at a power.
    pub fn at(&self, power: &Number) -> Interval {
        let power = power.min(&self.up_to);
        if !power.is_positive() {
            return 0.into();
        }
        match self.formula.sample(power) {
            Some(Sample { value, .. }) => {
                Interval::new(value.lower.positive_part(), value.upper.positive_part())
            }
            None => {
                Interval::new(Number::ZERO, Number::dyadic(1, limits::FORMULA_MAGNITUDE as i32))
            }
        }
    }
}

impl Pieces {
    pub fn all(&self) -> &[Piece] {
        &self.0
    }

    pub fn last(&self) -> &Piece {
        &self.0[self.0.len() - 1]
    }

    /// The piece that holds `power`; at a corner, the one to its right.
    pub fn at(&self, power: &Number) -> &Piece {
        &self.0[self.0.partition_point(|piece| &piece.power <= power).saturating_sub(1)]
    }

    /// The supremum lies at the first corner after which more power no longer pays.
    fn profit(&self, value: &Number, price: &Number) -> Option<Number> {
        let corner = self.0.get(self.0.partition_point(|piece| &(value * &piece.slope) > price))?;
        Some(value * &corner.rate - price * &corner.power)
    }
}

impl Rate {
    pub fn shannon(bandwidth: Number, gain: Number) -> Result<Self, RateError> {
        let valid = bandwidth.is_positive() && gain.is_positive();
        valid.then_some(Self::Shannon(Shannon { bandwidth, gain })).ok_or(RateError::NotPositive)
    }

    /// A rate through the given (power, rate) points, whose last slope goes on.
    pub fn through(points: &[(Number, Number)]) -> Result<Self, RateError> {
        if points.len() < 2 || !points[0].0.is_zero() || !points[0].1.is_zero() {
            return Err(RateError::BadStart);
        }
        let mut pieces: Vec<Piece> = Vec::new();
        for (index, pair) in (1..).zip(points.windows(2)) {
            let ((power, rate), (next_power, next_rate)) = (pair[0].clone(), &pair[1]);
            if next_power <= &power {
                return Err(RateError::PowerNotRising(index));
            }
            let slope = (next_rate - &rate) / (next_power - &power);
            match pieces.last() {
                _ if slope.is_negative() => return Err(RateError::Falls(index)),
                Some(last) if slope > last.slope => {
                    return Err(RateError::NotConcave(index, slope, last.slope.clone()));
                }
                Some(last) if slope == last.slope => {}
                _ => pieces.push(Piece { power, rate, slope }),
            }
        }
        Ok(Self::Pieces(Pieces(pieces.into())))
    }

    /// The rate at a power that is not negative, rounded if it is irrational.
    pub fn at(&self, power: &Number, round: Round) -> Number {
        match self {
            _ if power.is_zero() => Number::ZERO,
            Self::Pieces(pieces) => {
                let piece = pieces.at(power);
                &piece.rate + &piece.slope * (power - &piece.power)
            }
            Self::Formula(rate) if round == Up => rate.at(power).upper,
            Self::Formula(rate) => rate.at(power).lower,
            Self::Shannon(Shannon { bandwidth, gain }) => {
                let signal = (gain * power).positive_part().shortened(round);
                let bits = log2_end(&(Number::ONE + signal), round);
                (bandwidth * bits.expect("the argument is at least 1")).shortened(round)
            }
        }
    }

    /// The limit of rate/power as the power grows: the data that a burst gets per unit of energy.
    pub fn tail_slope(&self) -> Number {
        match self {
            Self::Pieces(pieces) => pieces.last().slope.clone(),
            Self::Shannon(_) | Self::Formula(_) => Number::ZERO,
        }
    }

    /// An upper bound on the supremum over p ≥ 0 of `value * r(p) - price * p`, for a price that
    /// is not negative. `None` where it is infinite, or a formula has not been [outlined](Self::outlined).
    pub fn profit(&self, value: &Number, price: &Number) -> Option<Number> {
        match self {
            _ if !value.is_positive() => Some(Number::ZERO),
            Self::Pieces(pieces) => pieces.profit(value, price),
            Self::Shannon(shannon) => shannon.profit(value, price),
            Self::Formula(rate) => {
                let (pieces, above) = rate.cover.as_ref()?;
                Some((pieces.profit(value, price)? + value * above).shortened(Up))
            }
        }
    }

    /// As [`Self::profit`], over p from 0 to `peak`.
    ///
    /// The profit is concave, so it lies under its tangent at the peak. That is highest at the peak
    /// if power still pays there, and otherwise at 0.
    pub fn profit_up_to(&self, value: &Number, price: &Number, peak: &Number) -> Option<Number> {
        if !value.is_positive() {
            return Some(Number::ZERO);
        }
        let least_slope = match self {
            Self::Formula(rate) => {
                let (pieces, above) = rate.cover.clone()?;
                let profit = Self::Pieces(pieces).profit_up_to(value, price, peak)?;
                return Some((profit + value * above).shortened(Up));
            }
            Self::Pieces(pieces) => pieces.at(peak).slope.clone(),
            Self::Shannon(Shannon { bandwidth, gain }) => {
                let first_slope =
                    ((bandwidth * gain).shortened(Down) * log2_e().lower).shortened(Down);
                (first_slope / (Number::ONE + gain * peak).shortened(Up)).shortened(Down)
            }
        };
        let marginal = value * least_slope;
        let tangent = value * self.at(peak, Up) - price.min(&marginal) * peak;
        let unlimited = (price > &marginal).then(|| self.profit(value, price)).flatten();
        Some(unlimited.into_iter().fold(tangent, Ord::min))
    }
}
