//! Cumulative curves: how much energy or data has arrived by each time.

use std::sync::Arc;

use crate::Number;
use crate::formula::Formula;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Curve {
    Polyline(Polyline),
    /// The value at 0 is there from the start. A negative value counts as 0.
    Formula(Formula),
}

impl Curve {
    pub fn polyline(&self) -> Option<&Polyline> {
        match self {
            Self::Polyline(polyline) => Some(polyline),
            Self::Formula(_) => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Point {
    pub time: Number,
    pub total: Number,
}

impl Point {
    pub fn new(time: Number, total: Number) -> Self {
        Self { time, total }
    }

    /// The slope of the line to a later point.
    pub fn slope_to(&self, later: &Self) -> Number {
        (&later.total - &self.total) / (&later.time - &self.time)
    }

    /// The value at `time` on the line to a later point.
    pub fn towards(&self, later: &Self, time: &Number) -> Number {
        if time == &later.time {
            return later.total.clone();
        }
        &self.total + self.slope_to(later) * (time - &self.time)
    }
}

/// A curve that is linear between points and flat after the last.
///
/// It starts at (0, 0) and never falls. Two points at one time are a jump; there are never three.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Polyline {
    points: Arc<Vec<Point>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CurveError {
    #[error("time runs backwards or is negative")]
    Backwards,
    #[error("the curve falls or is negative; a cumulative curve can only rise")]
    Falls,
    #[error("the total needs more than the limit of {} bits", crate::limits::BITS)]
    TooLong,
}

/// Collects a polyline's points in order, from (0, 0).
#[derive(Clone, Debug)]
pub struct PolylineBuilder {
    points: Vec<Point>,
}

impl Default for PolylineBuilder {
    fn default() -> Self {
        Self { points: vec![Point::default()] }
    }
}

impl PolylineBuilder {
    pub fn last(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    /// Draws a line to the point, or jumps to it if no time passes.
    pub fn push(&mut self, time: Number, total: Number) -> Result<(), CurveError> {
        let (time_order, total_order) =
            (time.cmp(&self.last().time), total.cmp(&self.last().total));
        if time_order.is_lt() {
            return Err(CurveError::Backwards);
        }
        if total_order.is_lt() {
            return Err(CurveError::Falls);
        }
        if total.is_too_long() {
            return Err(CurveError::TooLong);
        }
        if time_order.is_eq() && total_order.is_eq() {
            return Ok(());
        }
        // The middle point of a longer jump, or of a longer flat stretch, says nothing.
        if let [.., before, _] = &self.points[..]
            && (time_order.is_eq() && before.time == time
                || total_order.is_eq() && before.total == total)
        {
            self.points.pop();
        }
        self.points.push(Point { time, total });
        Ok(())
    }

    /// Stays flat until `time`, then jumps by `amount`.
    pub fn push_lump(&mut self, time: Number, amount: &Number) -> Result<(), CurveError> {
        let total = self.last().total.clone();
        self.push(time.clone(), total.clone())?;
        self.push(time, total + amount)
    }

    pub fn finish(self) -> Polyline {
        Polyline { points: Arc::new(self.points) }
    }
}

impl Polyline {
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn last(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    /// What has arrived strictly before `time`. This is what can be used by then.
    pub fn before(&self, time: &Number) -> Number {
        self.between(self.points.partition_point(|point| &point.time < time), time)
    }

    /// What has arrived up to `time`, a lump at that instant included.
    pub fn after(&self, time: &Number) -> Number {
        self.between(self.points.partition_point(|point| &point.time <= time), time)
    }

    /// The slope just before `time`.
    pub fn slope_before(&self, time: &Number) -> Number {
        match self.points.partition_point(|point| &point.time < time) {
            next if next == 0 || next == self.points.len() => Number::ZERO,
            next => self.points[next - 1].slope_to(&self.points[next]),
        }
    }

    /// The value at `time` on the piece that ends at the point of index `next`.
    pub fn between(&self, next: usize, time: &Number) -> Number {
        match self.points.get(next) {
            Some(_) if next == 0 => Number::ZERO,
            Some(later) => self.points[next - 1].towards(later, time),
            None => self.last().total.clone(),
        }
    }

    /// The times of the jumps.
    pub fn lumps(&self) -> impl Iterator<Item = &Number> {
        self.points.windows(2).filter(|pair| pair[0].time == pair[1].time).map(|pair| &pair[0].time)
    }

    /// The curve that brings what this one does in each slot, as a lump at that slot's end.
    pub fn in_lumps(&self, slot_length: &Number) -> Result<Self, CurveError> {
        let (mut lumps, mut time) = (PolylineBuilder::default(), Number::ZERO);
        while time < self.last().time {
            time += slot_length.clone();
            lumps.push_lump(time.clone(), &(self.before(&time) - &lumps.last().total))?;
        }
        Ok(lumps.finish())
    }

    /// The same curve without the part of each lump that exceeds `capacity`.
    pub fn with_lumps_capped(&self, capacity: &Number) -> Result<Self, CurveError> {
        let fits = |pair: &[Point]| {
            pair[0].time != pair[1].time || &(&pair[1].total - &pair[0].total) <= capacity
        };
        if self.points.windows(2).all(fits) {
            return Ok(self.clone());
        }
        let mut capped = PolylineBuilder::default();
        let mut lost = Number::ZERO;
        for pair in self.points.windows(2) {
            if pair[0].time == pair[1].time {
                lost += (&pair[1].total - &pair[0].total - capacity).positive_part();
            }
            capped.push(pair[1].time.clone(), &pair[1].total - &lost)?;
        }
        Ok(capped.finish())
    }
}
