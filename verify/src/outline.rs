//! A rate that is a formula, and the concave outline through which a proof speaks of it.
//!
//! Nothing here needs the formula to be concave or to rise. If it is not, its outline is only far from it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Round::Down;
use crate::formula::Sample;
use crate::limits::{BUDGET_PER_STEP, FIRST_BUDGET, MAX_DEPTH};
use crate::rate::{FormulaRate, Piece, Pieces, Rate};
use crate::{Interval, Number};

/// A concave rate from (0, 0) through the points and flat past them, and how far a formula may lie from it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Outline {
    pub points: Vec<(Number, Number)>,
    pub above: Number,
    /// Only the rule for online policies needs it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub below: Option<Number>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OutlineError {
    #[error("a rate needs an outline if it is a formula, and else has none")]
    Missing,
    #[error(
        "an outline must be concave, rise from [0, 0] and end by `up_to`, with no negative distance"
    )]
    Malformed,
    #[error("the formula leaves its outline at the power {}", .0.to_decimal(9, Down))]
    Left(Number),
    #[error("the formula could not be proved within its outline near the power {}", .0.to_decimal(9, Down))]
    Unsettled(Number),
}

impl FormulaRate {
    /// Proves that the formula keeps to the outline at every power, and returns the outline's pieces.
    pub(crate) fn within(&self, outline: &Outline) -> Result<Pieces, OutlineError> {
        let Outline { points, above, below } = outline;
        let (last, top) = points.last().ok_or(OutlineError::Malformed)?;
        let distances = || below.iter().chain([above]);
        let numbers = points.iter().flat_map(|(power, rate)| [power, rate]).chain(distances());
        if last > &self.up_to
            || distances().any(Number::is_negative)
            || numbers.into_iter().any(Number::is_too_long)
        {
            return Err(OutlineError::Malformed);
        }
        let flat = [(last + Number::ONE, top.clone())];
        let Ok(Rate::Pieces(pieces)) = Rate::through(&[&points[..], &flat].concat()) else {
            return Err(OutlineError::Malformed);
        };
        // Past `up_to` both are flat, so their distance is the one at `up_to`.
        let ends = pieces.all().iter().skip(1).map(|piece| &piece.power).chain([&self.up_to]);
        let (mut start, mut budget) = (self.sample(&Number::ZERO)?, FIRST_BUDGET);
        for (piece, end) in pieces.all().iter().zip(ends) {
            budget += BUDGET_PER_STEP;
            start = self.along(piece, outline, (start, self.sample(end)?), &mut budget)?;
        }
        Ok(pieces)
    }

    fn sample(&self, power: &Number) -> Result<Sample, OutlineError> {
        self.formula.sample(power).ok_or_else(|| OutlineError::Unsettled(power.clone()))
    }

    /// Halves a piece until each cell keeps to the outline, or a power is found that does not.
    /// Returns the piece's end.
    fn along(
        &self,
        piece: &Piece,
        Outline { above, below, .. }: &Outline,
        (mut start, end): (Sample, Sample),
        budget: &mut usize,
    ) -> Result<Sample, OutlineError> {
        let slope = Interval::outward(&piece.slope, &piece.slope);
        let gap = |at: &Sample| {
            let rise = slope.mul(&(&at.time - &piece.power).into());
            at.value.sub(&piece.rate.clone().into()).sub(&rise)
        };
        let keeps = |least: &Number, most: &Number| {
            most <= above && below.as_ref().is_none_or(|below| &-least <= below)
        };
        let mut ends = vec![(end, 0)];
        while let Some((end, depth)) = ends.pop() {
            let (first, last) = (gap(&start), gap(&end));
            if !keeps(&last.upper, &last.lower) {
                return Err(OutlineError::Left(end.time));
            }
            let cell = self.formula.cell(&start, &end);
            let range = cell.map(|cell| cell.range_above_line(&piece.slope, &first, &last));
            if range.is_some_and(|range| keeps(&range.lower, &range.upper)) {
                start = end;
                continue;
            }
            let left = budget.checked_sub(self.formula.cost()).filter(|_| depth < MAX_DEPTH);
            *budget = left.ok_or_else(|| OutlineError::Unsettled(start.time.clone()))?;
            let middle = self.sample(&(&start.time + &end.time).times_two_to(-1))?;
            ends.extend([(end, depth + 1), (middle, depth + 1)]);
        }
        Ok(start)
    }
}

impl Rate {
    /// The same rate. If it is a formula, the outline then bounds its profit.
    pub fn outlined(&self, outline: Option<&Outline>) -> Result<Self, OutlineError> {
        match (self, outline) {
            (Self::Formula(rate), Some(outline)) => {
                let cover = Some((rate.within(outline)?, outline.above.clone()));
                Ok(Self::Formula(Arc::new(FormulaRate { cover, ..FormulaRate::clone(rate) })))
            }
            (Self::Formula(_), None) | (_, Some(_)) => Err(OutlineError::Missing),
            (_, None) => Ok(self.clone()),
        }
    }
}
