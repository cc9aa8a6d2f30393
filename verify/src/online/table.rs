//! Tables: concave, piecewise-linear functions of the battery's level, flat past their last level.

use serde::{Deserialize, Serialize};

use super::Flaw;
use crate::Round::{Down, Up};
use crate::{Interval, Number};

/// One table for each pair of the last harvest's and the last gain's state, on the same levels.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// Where each piece ends. The first starts at 0.
    pub levels: Vec<Number>,
    /// The gain's state runs fastest.
    pub tables: Vec<Slopes>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Slopes {
    /// The value at level 0.
    pub start: Number,
    pub slopes: Vec<Number>,
}

/// A table from one of its levels to the next.
#[derive(Clone, Default)]
pub struct Piece {
    pub level: Number,
    pub value: Interval,
    pub slope: Number,
}

/// A table that has been checked. It is never negative, and its last piece is flat.
#[derive(Clone)]
pub struct Table(pub Vec<Piece>);

/// Long numbers would make the work unbounded.
pub fn demand_short(number: &Number) -> Result<(), Flaw> {
    let is_short = &number.shortened(Down) == number
        && number.floor_log2().is_none_or(|size| size.abs() <= 1000);
    if is_short { Ok(()) } else { Err(Flaw::LongNumber) }
}

pub fn rise_from_zero(numbers: &[Number]) -> bool {
    [&Number::ZERO].into_iter().chain(numbers).is_sorted_by(|a, b| a < b)
}

impl Table {
    /// The tables of a stage, which must have one for all `states`, and end at `top` if that is given.
    pub fn all_of(
        stage: &Stage,
        states: [usize; 2],
        top: Option<&Number>,
    ) -> Result<Vec<Self>, Flaw> {
        let Stage { levels, tables } = stage;
        if tables.len() != states[0] * states[1] {
            return Err(Flaw::States { found: tables.len(), expected: states[0] * states[1] });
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
        let (mut pieces, mut last) =
            (Vec::new(), Piece { value: start.clone().into(), ..Piece::default() });
        for (level, slope) in levels.iter().zip(slopes) {
            let value = last.value.add(&(slope * (level - &last.level)).into());
            pieces.push(Piece { slope: slope.clone(), ..last });
            last = Piece { level: level.clone(), value, slope: Number::ZERO };
        }
        pieces.push(last);
        Ok(Self(pieces))
    }

    /// The piece that holds a level from 0 up. Its line lies above the whole table.
    pub fn piece(&self, level: &Number) -> &Piece {
        &self.0[self.0.partition_point(|piece| &piece.level <= level).saturating_sub(1)]
    }

    pub fn at(&self, level: &Number) -> Interval {
        let piece = self.piece(level);
        piece.value.add(&(&piece.slope * (level - &piece.level)).into())
    }

    /// At most the value at a level from 0 up.
    pub fn at_least(&self, level: &Number) -> Number {
        let piece = self.piece(level);
        let rise = (&piece.slope * (level - &piece.level).rounded(63, Down)).rounded(63, Down);
        (&piece.value.lower + rise).rounded(63, Down)
    }

    /// At least the most of `value − price × level`, for a price from 0 up. So the line of that slope
    /// through this value at level 0 lies above the table.
    pub fn conjugate(&self, price: &Number) -> Number {
        let best = &self.0[self.0.partition_point(|piece| &piece.slope > price)];
        (&best.value.upper - (price * &best.level).rounded(63, Down)).rounded(63, Up)
    }
}
