//! A rate through points that need not be concave, and the concave hull over it.

use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::rate::Rate;

use crate::exact::Factor;

/// A power and its rate.
pub type Point = (Number, Number);

/// A power that falls short of a jump by this fraction has only been rounded, to six digits or more.
const ROUNDED_POWER: Factor = Factor::two_to(-17);

/// What a steady power earns: straight between the points, the higher value at a jump, and flat
/// past the last.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RatePoints(Arc<[Point]>);

fn between((from, low): &Point, (to, high): &Point, power: &Number) -> Number {
    low + (high - low) * (power - from) / (to - from)
}

impl RatePoints {
    /// The points start at (0, 0), with no jump there, and their powers never fall.
    pub fn new(points: Vec<Point>) -> Self {
        Self(points.into())
    }

    pub fn all(&self) -> &[Point] {
        &self.0
    }

    /// The rate at a received power, up to what the `hull` allows there.
    pub fn at(&self, power: &Number, hull: Number) -> Number {
        let place = |power: &Number| self.0.partition_point(|(own, _)| own <= power);
        let next = place(power);
        let steady = match self.0.get(next) {
            Some(after) => between(&self.0[next - 1], after, power),
            None => self.0[next - 1].1.clone(),
        };
        let first = self.0.partition_point(|(own, _)| own < power);
        let near = self.0[first..place(&ROUNDED_POWER.added_to(power))].windows(2);
        let jumps = near.filter(|pair| pair[0].0 == pair[1].0).flatten();
        jumps.map(|(_, rate)| rate.clone()).fold(steady, Ord::max).min(hull)
    }

    /// The least received power that earns `target`; `None` if none does.
    pub fn power_for(&self, target: &Number) -> Option<Number> {
        let reached = self.0.iter().position(|(_, rate)| rate >= target)?;
        let [from, to] = [reached.saturating_sub(1), reached].map(|index| self.0[index].clone());
        Some(if reached == 0 { to.0 } else { between(&(from.1, from.0), &(to.1, to.0), target) })
    }
}

/// The corners of the least concave function above the points, up to where it is highest. The
/// powers never fall.
pub fn hull(points: impl IntoIterator<Item = Point>) -> Vec<Point> {
    let mut corners: Vec<Point> = Vec::new();
    for (power, rate) in points {
        if corners.last().is_some_and(|(_, highest)| &rate <= highest) {
            continue;
        }
        while let [.., (first, low), (second, high)] = &corners[..]
            && (high - low) * (&power - second) <= (&rate - high) * (second - first)
        {
            corners.pop();
        }
        corners.pop_if(|(last, _)| *last == power);
        corners.push((power, rate));
    }
    corners
}

/// The rate through a hull's corners, which start at (0, 0), and flat from there.
pub fn flat_after(mut corners: Vec<Point>) -> Rate {
    let (power, rate) = corners[corners.len() - 1].clone();
    corners.push((power + Number::ONE, rate));
    Rate::through(&corners).expect("a hull is concave and never falls")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::number;

    fn points(pairs: &[[i64; 2]]) -> Vec<Point> {
        pairs.iter().map(|[power, rate]| (Number::from(*power), Number::from(*rate))).collect()
    }

    #[test]
    fn the_hull_skips_dips_jumps_and_a_falling_end() {
        let given = points(&[[0, 0], [1, 0], [1, 2], [2, 2], [3, 5], [4, 5], [5, 6], [9, 4]]);
        assert_eq!(hull(given), points(&[[0, 0], [1, 2], [3, 5], [5, 6]]));
        assert_eq!(hull(points(&[[0, 0], [1, 1], [2, 2]])), points(&[[0, 0], [2, 2]]));
    }

    #[test]
    fn a_mode_is_earned_from_its_power_on_even_if_that_was_rounded() {
        let modes = RatePoints::new(points(&[[0, 0], [1, 0], [1, 2], [3, 2], [5, 6], [6, 5]]));
        let at = |power: &str| modes.at(&number(power), number("9")).to_string();
        assert_eq!(
            ["0", "0.999", "0.999999", "1", "4", "7"].map(at),
            ["0", "0", "2", "2", "4", "5"]
        );
        let power = |rate: &str| modes.power_for(&number(rate)).map(|power| power.to_string());
        assert_eq!(["0", "1", "3"].map(power), ["0", "1", "3.5"].map(|text| Some(text.into())));
        assert_eq!(power("7"), None);
    }
}
