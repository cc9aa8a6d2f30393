//! The lowest of some planes, in floats.

use std::collections::BTreeMap;

use hopcert_verify::ceiling::Plane;

use super::model::Segment;

/// Planes are scanned so many at a time, which the compiler turns into vector instructions.
const LANES: usize = 8;

/// The planes of one state.
#[derive(Default)]
pub struct Envelope {
    /// Each plane's place in its stage.
    pub indices: Vec<u32>,
    width: usize,
    /// Plane by plane, its height and its slopes; and the same block by block.
    rows: Vec<f64>,
    blocks: Vec<[f64; LANES]>,
}

/// The planes at one step, by their states. Heights count from the least.
#[derive(Default)]
pub struct Stage(BTreeMap<Option<usize>, Envelope>);

impl Stage {
    /// Only the part `kept` of the first stores' levels reaches the planes.
    pub fn new(segment: &Segment, planes: &[Plane], kept: &[f64]) -> Self {
        let (mut stage, least) = (
            Self::default(),
            planes.iter().map(|plane| plane.height).min().unwrap_or_default().to_f64(),
        );
        for (index, Plane { state, slopes, height, .. }) in (0..).zip(planes) {
            let slopes =
                slopes.iter().zip(&segment.units).enumerate().map(|(store, (slope, unit))| {
                    slope.to_f64() * unit * kept.get(store).unwrap_or(&1.0)
                });
            let row: Vec<f64> = [height.to_f64() - least]
                .into_iter()
                .chain(slopes)
                .map(|value| value / segment.data_unit)
                .collect();
            stage.0.entry(*state).or_default().push(index, &row);
        }
        stage
    }

    pub fn of(&self, state: usize) -> Option<&Envelope> {
        self.0.get(&Some(state)).or(self.0.get(&None))
    }
}

impl Envelope {
    fn push(&mut self, index: u32, row: &[f64]) {
        let lane = self.indices.len() % LANES;
        if lane == 0 {
            self.blocks.extend(row.iter().map(|value| [*value; LANES]));
        }
        self.blocks
            .iter_mut()
            .rev()
            .zip(row.iter().rev())
            .for_each(|(block, value)| block[lane] = *value);
        self.indices.push(index);
        self.rows.extend(row);
        self.width = row.len();
    }

    pub fn height(&self, plane: usize) -> f64 {
        self.rows[plane * self.width]
    }

    pub fn slopes(&self, plane: usize) -> &[f64] {
        &self.rows[plane * self.width + 1..][..self.width - 1]
    }

    pub fn at(&self, plane: usize, levels: &[f64]) -> f64 {
        self.slopes(plane)
            .iter()
            .zip(levels)
            .fold(self.height(plane), |sum, (slope, level)| sum + slope * level)
    }

    /// The work of finding the lowest.
    pub fn scan_work(&self) -> usize {
        20 + 2 * self.blocks.len()
    }

    /// The lowest plane at these levels, and its value.
    pub fn lowest(&self, levels: &[f64]) -> (usize, f64) {
        let mut best = (0, f64::INFINITY);
        for (number, block) in self.blocks.chunks_exact(self.width).enumerate() {
            let mut values = block[0];
            for (slopes, level) in block[1..].iter().zip(levels) {
                values = std::array::from_fn(|lane| values[lane] + slopes[lane] * level);
            }
            if values.iter().fold(false, |any, value| any | (*value < best.1)) {
                for (lane, value) in values.into_iter().enumerate() {
                    if value < best.1 {
                        best = (number * LANES + lane, value);
                    }
                }
            }
        }
        best
    }
}
