//! One step in floats: the value before a harvest or a spending, from the tables after it.

use std::cell::Cell;

use hopcert_verify::online::{GAIN, HARVEST};

use super::groups::Groups;
use super::spending::Spending;
use super::stage::{Stage, short_level};
use crate::{limits, parallel};

/// Where the tangents of a piece meet this near to its middle, the value bends evenly there.
const EVEN: std::ops::Range<f64> = 0.3..0.7;
const MOST_PARTS: f64 = 5.0;
/// A piece is not split nearer to its ends than this fraction.
const LEAST_PART: f64 = 1e-3;
/// Less work than this is not worth a thread.
const SHARED_WORK: usize = 20_000;

pub struct FloatBackup<'a> {
    pub which: usize,
    pub groups: &'a Groups,
    /// For each outcome of a gain.
    pub rates: Vec<Spending<'a>>,
    /// What a harvest adds besides, where the floor falls.
    pub shift: f64,
    /// The greatest level before it.
    pub top: f64,
    pub next: &'a Stage,
    /// Counts in the units of the checker's work.
    pub work: &'a Cell<usize>,
    /// For each outcome, the piece on which it last landed. The next landing is mostly close by.
    pub last_pieces: Vec<Cell<usize>>,
}

/// Where one outcome leads from one level.
#[derive(Clone, Copy)]
pub struct Landing {
    /// The table, its piece, and the level on that.
    pub place: usize,
    pub piece: usize,
    pub level: f64,
    pub sent: f64,
    pub value: f64,
    pub slope: f64,
}

/// The result at one level: for each table, its value and its slope.
struct Sample {
    level: f64,
    tangents: Vec<[f64; 2]>,
}

impl FloatBackup<'_> {
    /// The states before it.
    pub fn states(&self) -> [usize; 2] {
        let mut states = self.next.states;
        states[self.which] = self.groups.rows.len();
        states
    }

    pub fn others(&self) -> usize {
        self.next.states[if self.which == HARVEST { GAIN } else { HARVEST }]
    }

    #[inline]
    pub fn landing(&self, level: f64, other: usize, outcome: usize) -> Landing {
        let states = if self.which == HARVEST { [outcome, other] } else { [other, outcome] };
        let place = self.next.place(states);
        let (table, drawn) = (self.next.table(place), self.groups.outcomes[outcome]);
        let near = &self.last_pieces[outcome];
        let (piece, level, sent, slope) = if self.which == HARVEST {
            let level = (level + drawn + self.shift).max(0.0);
            let piece = table.piece(level, near.get());
            (piece, level, 0.0, table.slope(piece))
        } else {
            let rate = self.rates[outcome];
            let split = table.split(level, rate, near.get());
            (split.piece, level - split.spent, rate.data(split.spent), split.price)
        };
        near.set(piece);
        Landing { place, piece, level, sent, value: sent + table.on(piece, level), slope }
    }

    /// Tells of each outcome from this level: the table before it, its chance, and its landing.
    pub fn visit(&self, level: f64, mut each: impl FnMut(usize, f64, &Landing)) {
        let Groups { rows, possible, .. } = self.groups;
        self.work.set(self.work.get() + self.work_at_a_level());
        for other in 0..self.others() {
            // The tables before it run through the gain's states for each of the harvest's.
            let (first, stride) = if self.which == HARVEST {
                (other, self.others())
            } else {
                (other * rows.len(), 1)
            };
            for &outcome in possible {
                let landing = self.landing(level, other, outcome);
                for (row, chances) in rows.iter().enumerate() {
                    each(first + row * stride, chances[outcome], &landing);
                }
            }
        }
    }

    fn sample(&self, level: f64) -> Sample {
        let mut tangents = vec![[0.0; 2]; self.others() * self.groups.rows.len()];
        self.visit(level, |place, chance, landing| {
            tangents[place][0] += chance * landing.value;
            tangents[place][1] += chance * landing.slope;
        });
        Sample { level, tangents }
    }

    fn samples(&self, levels: &[f64]) -> Vec<Sample> {
        let Self { which, groups, ref rates, shift, top, next, .. } = *self;
        let work = levels.len() * self.work_at_a_level();
        self.work.set(self.work.get() + work);
        parallel::in_parts(levels, work > SHARED_WORK, |levels| {
            let (work, last_pieces) = (&Cell::new(0), vec![Cell::new(0); groups.outcomes.len()]);
            let rates = rates.clone();
            let own = FloatBackup { which, groups, rates, shift, top, next, work, last_pieces };
            levels.iter().map(|level| own.sample(*level)).collect()
        })
    }

    fn work_at_a_level(&self) -> usize {
        self.others() * self.groups.possible.len() * (self.groups.rows.len() + 4)
    }

    /// Its result on the given levels and on as many more as bring each chord within `aim` of it,
    /// and what was taken off all its values.
    pub fn tables(&self, given: &[f64], aim: f64) -> (Stage, f64) {
        let inner = given.iter().copied().filter(|level| 0.0 < *level && *level < self.top);
        let ends = inner.chain((self.top > 0.0).then_some(self.top));
        let mut levels: Vec<f64> = [0.0].into_iter().chain(ends).collect();
        let mut done: Vec<Sample> = Vec::new();
        while !levels.is_empty() {
            done.extend(self.samples(&levels));
            done.sort_by(|a, b| a.level.total_cmp(&b.level));
            let finer = done.windows(2).flat_map(|ends| splits(&ends[0], &ends[1], aim));
            levels = finer.take(limits::TABLE_LEVELS.saturating_sub(done.len())).collect();
        }
        let tables = 0..done[0].tangents.len();
        let values: Vec<f64> = tables
            .flat_map(|place| done.iter().map(move |sample| sample.tangents[place][0]))
            .collect();
        let first = values[0];
        let stage =
            Stage::near(done.iter().map(|sample| sample.level).collect(), self.states(), values);
        let offset = first - stage.values[0];
        (stage, offset)
    }
}

/// Where to split a piece whose tangents meet more than `aim` above its chord.
fn splits(left: &Sample, right: &Sample, aim: f64) -> Vec<f64> {
    let width = right.level - left.level;
    let gaps =
        left.tangents.iter().zip(&right.tangents).map(|([first, rising], [last, falling])| {
            let chord = (last - first) / width;
            let (rise, fall) = (rising - chord, chord - falling);
            if rise > 0.0 && fall > 0.0 {
                (width * rise * fall / (rise + fall), fall / (rise + fall))
            } else {
                (0.0, 0.5)
            }
        });
    let Some((gap, meeting)) =
        gaps.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|(gap, _)| *gap > aim)
    else {
        return Vec::new();
    };
    // A gap falls with the square of the width; but at a kink, the tangents meet just where it is.
    let parts = (1.1 * (gap / aim).sqrt()).ceil();
    let shares: Vec<f64> = match EVEN.contains(&meeting) && parts <= MOST_PARTS {
        true => (1..parts as usize).map(|part| part as f64 / parts).collect(),
        false => vec![meeting.clamp(LEAST_PART, 1.0 - LEAST_PART)],
    };
    let mut levels: Vec<f64> =
        shares.iter().map(|share| short_level(left.level + share * width)).collect();
    levels.dedup();
    // The last level stands for one that is exact, which the one before it must not pass.
    levels.retain(|level| left.level < *level && *level < short_level(right.level));
    levels
}
