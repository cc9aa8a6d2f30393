//! The levels and states at which planes are placed.

use std::collections::BTreeSet;

use hopcert_verify::ceiling::Rule;
use hopcert_verify::ceiling::laws::{outcome_count, outcomes};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::model::Segment;
use crate::exact::thinned;
use crate::limits;

/// Points are chosen from at most this many times as many visits.
pub const VISITS: usize = 8;
/// The first points lie within this many units of the initial levels.
const FIRST_REACH: f64 = 8.0;

#[derive(Clone)]
pub struct Point {
    pub state: usize,
    pub levels: Vec<f64>,
}

/// The states that can be met before each of a slot's steps; `None` if they are too many.
pub fn states(rule: &Rule) -> Option<[Vec<usize>; 2]> {
    let (mut met, mut open) = ([BTreeSet::from([0]), BTreeSet::new()], vec![(0, 0)]);
    while let Some((side, state)) = open.pop() {
        let drawn = rule.drawn_by(rule.chain.steps()[side]);
        if outcome_count(drawn, state).max(met[side].len()) > limits::CEILING_STATES {
            return None;
        }
        open.extend(
            outcomes(drawn, state)
                .into_iter()
                .filter(|next| met[1 - side].insert(next.state))
                .map(|next| (1 - side, next.state)),
        );
    }
    Some(met.map(Vec::from_iter))
}

/// Adds points until there are about `count`, and some for each of the `states`. Most are `visited` ones,
/// each drawn by its squared distance from those before.
pub fn add(
    points: &mut Vec<Point>,
    count: usize,
    visited: &[Point],
    segment: &Segment,
    states: &[usize],
    dice: &mut ChaCha8Rng,
) {
    let mut seen: Vec<Point> = thinned(visited, VISITS * count).cloned().collect();
    let reach = |(store, level): (usize, f64)| {
        let most = seen.iter().map(|point| point.levels[store]).reduce(f64::max);
        most.map_or(level + FIRST_REACH, |most| 1.5 * most + 1.0)
            .min(segment.capacities[store].max(most.unwrap_or(0.0)))
    };
    let reach: Vec<f64> = segment.initial().into_iter().enumerate().map(reach).collect();
    let anywhere = |state: usize, dice: &mut ChaCha8Rng| Point {
        state,
        levels: reach.iter().map(|most| most * dice.random::<f64>()).collect(),
    };
    for _ in 0..if seen.is_empty() { 2 * count } else { count / 16 } {
        seen.push(anywhere(states[dice.random_range(0..states.len())], dice));
    }
    let scales: Vec<f64> = reach.iter().map(|most| 1.0 / most.max(1e-9)).collect();
    let approach = |distances: &mut Vec<f64>, chosen: &Point| {
        for (distance, point) in
            distances.iter_mut().zip(&seen).filter(|(_, point)| point.state == chosen.state)
        {
            let gaps = point.levels.iter().zip(&chosen.levels).map(|(own, other)| own - other);
            let squares = gaps.zip(&scales).map(|(gap, scale)| (gap * scale).powi(2));
            *distance = distance.min(squares.sum());
        }
    };
    let mut distances = vec![1.0; seen.len()];
    points.iter().for_each(|point| approach(&mut distances, point));
    while let total = distances.iter().sum::<f64>()
        && points.len() < count
        && total > 1e-10
    {
        let mut left = total * dice.random::<f64>();
        let chosen = distances.iter().position(|distance| {
            left -= distance;
            left < 0.0
        });
        points.push(seen[chosen.unwrap_or(0)].clone());
        approach(&mut distances, &points[points.len() - 1]);
    }
    let met: BTreeSet<usize> = points.iter().map(|point| point.state).collect();
    points.extend(
        states.iter().filter(|state| !met.contains(state)).map(|state| anywhere(*state, dice)),
    );
    // Neighbours in this order share most of a basis.
    points.sort_by(|a, b| {
        (a.state, a.levels.first())
            .partial_cmp(&(b.state, b.levels.first()))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
}
