//! The lower convex hull of a curve, and tangents to it from a point that moves right.

use hopcert_verify::Number;
use hopcert_verify::curve::{Point, Polyline};

pub struct Hull {
    corners: Vec<Point>,
    /// Tangent points only move right, which makes a whole pass linear.
    cursor: usize,
}

/// The greatest even flow, and the time until which it can be held.
pub struct Tangent {
    pub slope: Number,
    pub until: Number,
}

/// Whether `middle` lies strictly below the line from `left` to `right`.
fn bends_up(left: &Point, middle: &Point, right: &Point) -> bool {
    (&middle.total - &left.total) * (&right.time - &middle.time)
        < (&right.total - &middle.total) * (&middle.time - &left.time)
}

impl Hull {
    /// The hull of the curve's left limits from 0 to `end`.
    pub fn under(line: &Polyline, end: &Number) -> Self {
        let pairs = line.points().windows(2).take_while(|pair| &pair[1].time < end);
        let left_limits =
            pairs.filter(|pair| pair[0].time != pair[1].time).map(|pair| pair[1].clone());
        Self::through(
            left_limits.chain(end.is_positive().then(|| Point::new(end.clone(), line.before(end)))),
        )
    }

    /// The hull of (0, 0) and points at strictly rising, positive times.
    pub fn through(points: impl Iterator<Item = Point>) -> Self {
        let mut corners = vec![Point::default()];
        for point in points {
            while matches!(&corners[..], [.., left, middle] if !bends_up(left, middle, &point)) {
                corners.pop();
            }
            corners.push(point);
        }
        Self { corners, cursor: 0 }
    }

    /// The least slope from `from`, which lies under the hull and before its end, to a later
    /// corner; and the time of the last corner that attains it.
    pub fn tangent(&mut self, from: &Point) -> Tangent {
        while self.corners[self.cursor].time <= from.time {
            self.cursor += 1;
        }
        while matches!(&self.corners[self.cursor..], [corner, next, ..] if !bends_up(from, corner, next))
        {
            self.cursor += 1;
        }
        let corner = &self.corners[self.cursor];
        Tangent { slope: from.slope_to(corner), until: corner.time.clone() }
    }
}
