//! A slot that can follow itself. With its witnesses fixed, the heights before it are linear in those after it.

use hopcert_verify::Dyadic;
use hopcert_verify::Round::Up;
use hopcert_verify::ceiling::certificate::{Cycle, CyclePlane};
use hopcert_verify::ceiling::{Flaw, Plane};

use super::backup::Backup;
use super::points::Point;
use crate::exact::exactly;
use crate::progress;

/// The most terms that are summed to settle the heights, and for the checker to follow them.
const SETTLING_TERMS: usize = 1_000_000_000;
const FOLLOWED_TERMS: usize = 100_000_000;
const MOST_ROUNDS: usize = 20_000;
/// Heights move by this much of their rise, so that those of a periodic law settle too.
const DAMPING: f64 = 0.85;

/// For each of the three steps and each of its planes: what is added, and the weights of the next heights.
pub struct Map([Vec<Linear>; 3]);
type Linear = (f64, Vec<(u32, f64)>);

impl Map {
    fn terms(&self) -> usize {
        self.0.iter().flatten().map(|(_, terms)| terms.len()).sum()
    }

    /// Each height's rise over one slot, and the least and the greatest of those.
    fn rises(&self, heights: &[f64]) -> (Vec<f64>, [f64; 2]) {
        progress::checkpoint();
        let mut rises = self.0.iter().fold(heights.to_vec(), |next, planes| {
            let height = |(added, terms): &Linear| {
                terms
                    .iter()
                    .fold(*added, |sum, (index, weight)| sum + weight * next[*index as usize])
            };
            planes.iter().map(height).collect()
        });
        rises.iter_mut().zip(heights).for_each(|(rise, height)| *rise -= height);
        let extremes =
            [f64::min, f64::max].map(|pick| rises.iter().copied().reduce(pick).unwrap_or(0.0));
        (rises, extremes)
    }
}

impl Backup<'_> {
    /// The long run's cycle on the slopes of `planes`. It moves their heights until those rise alike,
    /// within the fraction `error`.
    pub fn cycle(
        &self,
        points: &[Vec<Point>; 2],
        planes: &mut [Plane],
        error: f64,
    ) -> Result<(Cycle, Map), Flaw> {
        let (segment, flat) = (self.segment, [self.rule.flat(None)]);
        let counts = |plane: &Plane| {
            let slopes = plane.slopes.iter().zip(&segment.units);
            let prices = slopes.map(|(slope, unit)| slope.to_f64() * unit / segment.data_unit);
            let counts = prices.map(|price| (price * segment.counts).round() as u64);
            (plane.state.unwrap_or(0), counts.collect())
        };
        let wanted: Vec<(usize, Vec<u64>)> = planes.iter().map(counts).collect();
        for (plane, (state, slopes)) in planes.iter_mut().zip(&wanted) {
            plane.slopes = self.rule.with_slopes(*state, slopes, &vec![(0, 1)], &flat)?.slopes;
        }
        let (slot, [between, before]) = self.slot(points, planes)?;
        let mixes = self.mixes(&wanted, &before)?;
        let closed = wanted
            .iter()
            .zip(&mixes)
            .map(|((state, slopes), mix)| self.rule.with_slopes(*state, slopes, mix, &before));
        let closed = closed.collect::<Result<_, _>>()?;
        let linear = |plane: Plane| {
            (
                plane.added.to_f64(),
                plane.terms.iter().map(|(index, weight)| (*index, weight.to_f64())).collect(),
            )
        };
        let map =
            Map([between, before, closed].map(|planes| planes.into_iter().map(linear).collect()));
        let mut heights: Vec<f64> = planes.iter().map(|plane| plane.height.to_f64()).collect();
        for _ in 0..MOST_ROUNDS.min(SETTLING_TERMS / map.terms()) {
            let (rises, [least, most]) = map.rises(&heights);
            self.count(map.terms());
            if most - least <= error * most.max(error * segment.data_unit) {
                break;
            }
            heights
                .iter_mut()
                .zip(rises)
                .for_each(|(height, rise)| *height += DAMPING * (rise - least));
        }
        let (least, mut all) = (heights.iter().copied().fold(f64::INFINITY, f64::min), Vec::new());
        for ((plane, height), ((state, slopes), close)) in
            planes.iter_mut().zip(heights).zip(wanted.into_iter().zip(mixes))
        {
            // On a grid, a height has few digits.
            let grid = segment.data_unit / segment.counts;
            let raised = exactly(((height - least) / grid).round() * grid);
            plane.height = Dyadic::of(&raised, Up);
            all.push(CyclePlane { state, slopes, close, end: vec![(0, 1)], raised });
        }
        Ok((Cycle { planes: all, slot, followed: 1 }, map))
    }

    /// Lets the cycle serve for so many `slots` before the planes `after`. It is followed until that
    /// would gain less than the fraction `error`.
    pub fn end_at(
        &self,
        (cycle, map): (&mut Cycle, &Map),
        after: &[Plane],
        slots: usize,
        error: f64,
    ) -> Result<(), Flaw> {
        let wanted: Vec<_> =
            cycle.planes.iter().map(|plane| (plane.state, plane.slopes.clone())).collect();
        let settled: Vec<f64> = cycle.planes.iter().map(|plane| plane.raised.to_f64()).collect();
        let (rate, mut heights) = (map.rises(&settled).1[1], Vec::new());
        for (plane, end) in cycle.planes.iter_mut().zip(self.mixes(&wanted, after)?) {
            heights.push(
                self.rule.with_slopes(plane.state, &plane.slopes, &end, after)?.height.to_f64(),
            );
            (plane.end, plane.raised) = (end, Default::default());
        }
        while let (rises, [_, most]) = map.rises(&heights)
            && most > rate * (1.0 + error)
            && cycle.followed < slots.min(FOLLOWED_TERMS / map.terms())
        {
            heights.iter_mut().zip(rises).for_each(|(height, rise)| *height += rise);
            cycle.followed += 1;
            self.count(10 * map.terms());
        }
        Ok(())
    }
}
