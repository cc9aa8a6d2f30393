//! How far a formula can stray from a straight line on a cell of time.

use super::jet::Jet;
use crate::Round::Up;
use crate::{Interval, Number};

/// A formula's value at one time.
#[derive(Clone, Debug)]
pub struct Sample {
    pub time: Number,
    pub value: Interval,
}

/// What holds at every time between two samples.
#[derive(Clone, Debug)]
pub struct Cell {
    pub length: Number,
    pub value: Interval,
    /// `None` near a singular point.
    pub slope: Option<Interval>,
    /// The formula is at most this far below the chord between its two ends.
    pub sag: Number,
    /// The formula is at most this far above that chord.
    pub bulge: Number,
}

impl Cell {
    /// Takes the best of three bounds on the distance to the chord, for a cell of length h: the
    /// range of the values; h/4 times the range of the slopes; h²/8 times the second derivative.
    pub(super) fn new(jet: Jet, length: Number) -> Self {
        let span = length.shortened(Up);
        let mut either_side = jet.value.width().shortened(Up);
        if let Some(slope) = &jet.slope {
            either_side = either_side.min((slope.width().shortened(Up) * &span).times_two_to(-2));
        }
        let eighth_square = (&span * &span).shortened(Up).times_two_to(-3);
        let distance = |bend: Option<Number>| {
            let second_order = bend.map(|bend| bend.positive_part() * &eighth_square);
            second_order
                .filter(|bound| bound < &either_side)
                .unwrap_or(either_side.clone())
                .shortened(Up)
        };
        let sag = distance(jet.bend.as_ref().map(|bend| bend.upper.clone()));
        let bulge = distance(jet.bend.map(|bend| -bend.lower));
        Self { length, value: jet.value, slope: jet.slope, sag, bulge }
    }

    /// The range of the formula minus a line of slope `flow`, given that difference at both ends.
    pub fn range_above_line(&self, flow: &Number, start: &Interval, end: &Interval) -> Interval {
        let ends = start.hull(end);
        let around_chord = Interval::new(ends.lower - &self.sag, ends.upper + &self.bulge);
        let Some(slope) = &self.slope else {
            return around_chord;
        };
        if &slope.lower >= flow {
            Interval::new(start.lower.clone(), end.upper.clone())
        } else if &slope.upper <= flow {
            Interval::new(end.lower.clone(), start.upper.clone())
        } else {
            around_chord
        }
    }
}
