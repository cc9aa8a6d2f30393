//! Tables: concave, piecewise-linear functions of the battery's level, flat past their last level.

use super::certificate::{Flaw, Slopes, Stage, demand_short, rise_from_zero};
use crate::Round::{Down, Up};
use crate::{Dyadic, Interval, Number};

/// A number from 0 up lies between these.
#[derive(Clone, Copy, Default)]
pub struct Ends {
    pub lower: Dyadic,
    pub upper: Dyadic,
}

impl Ends {
    /// The nearest on either side. So a `Dyadic` is at least the number just if it is at least `upper`.
    pub fn of(number: &Number) -> Self {
        Self { lower: Dyadic::of(number, Down), upper: Dyadic::of(number, Up) }
    }
}

/// A table from one of its levels to the next.
#[derive(Clone, Copy, Default)]
pub struct Piece {
    pub level: Ends,
    pub value: Ends,
    pub slope: Ends,
}

impl Piece {
    /// At least its line's value at a level. That line lies above the whole table.
    pub fn line_at(&self, level: Dyadic) -> Dyadic {
        let intercept = self.value.upper.less(self.slope.lower.times(self.level.lower, Down), Up);
        intercept.plus(self.slope.upper.times(level, Up), Up)
    }
}

/// A table that has been checked. It is never negative, and its last piece is flat.
#[derive(Clone)]
pub struct Table(pub Vec<Piece>);

impl Table {
    /// The tables of a stage, which must have as many as `expected`, and end at `top` if that is given.
    pub fn all_of(stage: &Stage, expected: usize, top: Option<&Number>) -> Result<Vec<Self>, Flaw> {
        let Stage { levels, tables } = stage;
        if tables.len() != expected {
            return Err(Flaw::States { found: tables.len(), expected });
        }
        if !rise_from_zero(levels)
            || top.is_some_and(|top| top != levels.last().unwrap_or(&Number::ZERO))
        {
            return Err(Flaw::Levels);
        }
        levels.iter().filter(|level| Some(*level) != top).try_for_each(demand_short)?;
        tables.iter().map(|table| Self::new(levels, table)).collect()
    }

    fn new(levels: &[Number], Slopes { start, slopes }: &Slopes) -> Result<Self, Flaw> {
        let falls = slopes.iter().chain([&Number::ZERO]).is_sorted_by(|a, b| a >= b);
        if slopes.len() != levels.len() || !falls || start.is_negative() {
            return Err(Flaw::NotConcave);
        }
        slopes.iter().chain([start]).try_for_each(demand_short)?;
        let (mut pieces, mut from) = (Vec::with_capacity(levels.len() + 1), &Number::ZERO);
        let mut value = Ends::of(start);
        for (to, slope) in levels.iter().zip(slopes) {
            let (slope, width) = (Ends::of(slope), Ends::of(&(to - from)));
            pieces.push(Piece { level: Ends::of(from), value, slope });
            value.lower = value.lower.plus(slope.lower.times(width.lower, Down), Down);
            value.upper = value.upper.plus(slope.upper.times(width.upper, Up), Up);
            from = to;
        }
        pieces.push(Piece { level: Ends::of(from), value, slope: Ends::default() });
        Ok(Self(pieces))
    }

    /// How many of the first pieces `holds` is true of. It is sought from `near`, which it replaces, since
    /// neighbouring levels have neighbouring answers.
    #[inline]
    fn count(&self, near: &mut usize, holds: impl Fn(&Piece) -> bool) -> usize {
        *near -= self.0[..*near].iter().rev().take_while(|piece| !holds(piece)).count();
        *near += self.0[*near..].iter().take_while(|piece| holds(piece)).count();
        *near
    }

    /// The piece that holds a level.
    pub fn piece(&self, level: Dyadic, near: &mut usize) -> &Piece {
        &self.0[self.count(near, |piece| piece.level.upper <= level) - 1]
    }

    pub fn at(&self, level: &Number) -> Interval {
        let Ends { lower, upper } = Ends::of(level);
        Interval::new(
            self.at_least(lower, &mut 0).exact(),
            self.piece(upper, &mut 0).line_at(upper).exact(),
        )
    }

    /// At most the value at a level.
    pub fn at_least(&self, level: Dyadic, near: &mut usize) -> Dyadic {
        let Piece { level: corner, value, slope } = self.piece(level, near);
        value.lower.plus(slope.lower.times(level.less(corner.upper, Down), Down), Down)
    }

    /// At least the most of `value − price × level`. So the line of that slope through this value
    /// at level 0 lies above the table.
    pub fn conjugate(&self, price: Dyadic, near: &mut usize) -> Dyadic {
        let best = &self.0[self.count(near, |piece| piece.slope.upper > price)];
        best.value.upper.less(price.times(best.level.lower, Down), Up)
    }
}
