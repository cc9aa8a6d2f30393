//! The checker's tables in floats, and the best use of a battery against one.

use hopcert_verify::Number;
use hopcert_verify::online::{GAIN, certificate, table};

use super::spending::Spending;
use crate::exact::{exactly, leading};

/// Few bits keep the checker's sums in machine words, and a certificate short.
const LEVEL_BITS: u32 = 36;
const VALUE_BITS: u32 = 44;
/// A slope below this fraction of the first is 0.
const LEAST_SLOPE: f64 = 1e-30;

pub fn short_level(level: f64) -> f64 {
    leading(level, LEVEL_BITS)
}

/// A table for each pair of states, on the same levels.
#[derive(Clone, Debug)]
pub struct Stage {
    /// From 0.
    pub levels: Vec<f64>,
    pub states: [usize; 2],
    /// Table by table, at each level. The last slope is 0.
    pub values: Vec<f64>,
    slopes: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub levels: &'a [f64],
    values: &'a [f64],
    slopes: &'a [f64],
}

/// The best split of what is there between sending and keeping.
pub struct Split {
    pub spent: f64,
    /// The piece of the table on which what is kept lies.
    pub piece: usize,
    /// What a further unit of energy would be worth.
    pub price: f64,
}

impl Stage {
    pub fn zero(states: [usize; 2]) -> Self {
        Self::near(vec![0.0], states, vec![0.0; states[0] * states[1]])
    }

    /// The concave tables that come close to these values, less the least of them.
    pub fn near(levels: Vec<f64>, states: [usize; 2], mut values: Vec<f64>) -> Self {
        let least = values.iter().step_by(levels.len()).copied().fold(f64::INFINITY, f64::min);
        let mut slopes = Vec::with_capacity(values.len());
        for values in values.chunks_exact_mut(levels.len()) {
            let first = slopes.len();
            push_hull_slopes(&levels, values, &mut slopes);
            values[0] = leading((values[0] - least).max(0.0), VALUE_BITS);
            for index in 1..levels.len() {
                values[index] = values[index - 1]
                    + slopes[first + index - 1] * (levels[index] - levels[index - 1]);
            }
        }
        Self { levels, states, values, slopes }
    }

    pub fn count(&self) -> usize {
        self.states[0] * self.states[1]
    }

    /// The index of the table for a state of the harvest and one of the gain. A process that has not
    /// been drawn yet has only one.
    pub fn place(&self, states: [usize; 2]) -> usize {
        let [harvest, gain] = [0, 1].map(|which| states[which].min(self.states[which] - 1));
        harvest * self.states[GAIN] + gain
    }

    pub fn table(&self, place: usize) -> Table<'_> {
        let range = place * self.levels.len()..(place + 1) * self.levels.len();
        Table {
            levels: &self.levels,
            values: &self.values[range.clone()],
            slopes: &self.slopes[range],
        }
    }

    /// The range of its differences from another stage.
    pub fn distance(&self, other: &Self) -> f64 {
        let differences = (0..self.count()).flat_map(|place| {
            let levels = self.levels.iter().chain(&other.levels);
            levels.map(move |level| self.table(place).at(*level) - other.table(place).at(*level))
        });
        let [least, most] = extremes(differences);
        most - least
    }

    /// `top` takes the place of its last level, which is only near that.
    pub fn exact(&self, top: Option<&Number>) -> certificate::Stage {
        let mut levels: Vec<Number> = self.levels[1..].iter().copied().map(exactly).collect();
        levels.last_mut().into_iter().zip(top).for_each(|(last, top)| *last = top.clone());
        let slopes = |place: usize| {
            let Table { values, slopes, .. } = self.table(place);
            certificate::Slopes {
                start: exactly(values[0]),
                slopes: slopes[..levels.len()].iter().copied().map(exactly).collect(),
            }
        };
        certificate::Stage { tables: (0..self.count()).map(slopes).collect(), levels }
    }

    pub fn of_exact(tables: &[table::Table], states: [usize; 2]) -> Self {
        let pieces = || tables.iter().flat_map(|table| &table.0);
        Self {
            levels: tables[0].0.iter().map(|piece| piece.level.lower.to_f64()).collect(),
            states,
            values: pieces().map(|piece| piece.value.lower.to_f64()).collect(),
            slopes: pieces().map(|piece| piece.slope.lower.to_f64()).collect(),
        }
    }
}

pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], value| {
        [least.min(value), most.max(value)]
    })
}

/// The slopes of the least concave function above the values, none below 0, and a last one of 0.
fn push_hull_slopes(levels: &[f64], values: &[f64], slopes: &mut Vec<f64>) {
    let slope = |from: usize, to: usize| (values[to] - values[from]) / (levels[to] - levels[from]);
    let mut corners = vec![0];
    for index in 1..levels.len() {
        while matches!(corners[..], [.., before, last] if slope(before, last) <= slope(last, index))
        {
            corners.pop();
        }
        corners.push(index);
    }
    let mut least = 0.0;
    for pair in corners.windows(2) {
        let own = slope(pair[0], pair[1]);
        least = f64::max(least, LEAST_SLOPE * own);
        slopes.extend(std::iter::repeat_n(
            if own > least { leading(own, VALUE_BITS) } else { 0.0 },
            pair[1] - pair[0],
        ));
    }
    slopes.push(0.0);
}

impl Table<'_> {
    /// The last piece for which this `holds`, as it does for the first. The search widens from `near`.
    #[inline]
    fn last_piece(&self, near: usize, holds: impl Fn(usize) -> bool) -> usize {
        let (mut piece, mut beyond) = (0, self.levels.len());
        let (mut probe, mut stride) = (near.max(1), 1);
        while beyond - piece > 1 {
            if probe <= piece || probe >= beyond {
                (probe, stride) = ((piece + beyond) / 2, 0);
            }
            match holds(probe) {
                true => (piece, probe) = (probe, probe + stride),
                false => (beyond, probe) = (probe, probe.saturating_sub(stride)),
            }
            stride *= 2;
        }
        piece
    }

    pub fn piece(&self, level: f64, near: usize) -> usize {
        self.last_piece(near, |piece| self.levels[piece] <= level)
    }

    pub fn slope(&self, piece: usize) -> f64 {
        self.slopes[piece]
    }

    pub fn on(&self, piece: usize, level: f64) -> f64 {
        self.values[piece] + self.slopes[piece] * (level - self.levels[piece])
    }

    pub fn at(&self, level: f64) -> f64 {
        self.on(self.levels[1..].partition_point(|corner| *corner <= level), level)
    }

    /// Water-filling against the table.
    #[inline(always)]
    pub fn split(&self, energy: f64, rate: Spending<'_>, near: usize) -> Split {
        // The last level that it pays to keep.
        let piece = self.last_piece(near, |piece| {
            self.levels[piece] + rate.demand(self.slopes[piece - 1]) <= energy
        });
        let (wanted, free) = (rate.demand(self.slopes[piece]), energy - self.levels[piece]);
        if wanted <= free {
            return Split { spent: wanted, piece, price: self.slopes[piece] };
        }
        let most = piece.checked_sub(1).map_or(f64::INFINITY, |before| self.slopes[before]);
        Split { spent: free, piece, price: rate.slope(free).min(most).max(self.slopes[piece]) }
    }
}
