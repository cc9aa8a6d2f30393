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

/// From one point to a later one.
struct Edge {
    rise: Number,
    run: Number,
}

impl Edge {
    fn new(from: &Point, to: &Point) -> Self {
        Self { rise: &to.total - &from.total, run: &to.time - &from.time }
    }

    fn is_flatter_than(&self, other: &Self) -> bool {
        &self.rise * &other.run < &other.rise * &self.run
    }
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
        // Keeping the edges halves the subtractions, which are most of a long trace's work.
        let mut edges: Vec<Edge> = Vec::new();
        for point in points {
            let mut edge = Edge::new(&corners[edges.len()], &point);
            while edges.pop_if(|last| !last.is_flatter_than(&edge)).is_some() {
                corners.pop();
                edge = Edge::new(&corners[edges.len()], &point);
            }
            corners.push(point);
            edges.push(edge);
        }
        Self { corners, cursor: 0 }
    }

    /// The least slope from `from`, which lies under the hull and before its end, to a later
    /// corner; and the time of the last corner that attains it.
    pub fn tangent(&mut self, from: &Point) -> Tangent {
        while self.corners[self.cursor].time <= from.time {
            self.cursor += 1;
        }
        while let [corner, next, ..] = &self.corners[self.cursor..]
            && !Edge::new(from, corner).is_flatter_than(&Edge::new(corner, next))
        {
            self.cursor += 1;
        }
        let corner = &self.corners[self.cursor];
        Tangent { slope: from.slope_to(corner), until: corner.time.clone() }
    }
}
