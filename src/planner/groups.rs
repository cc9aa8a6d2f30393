//! A law's groups in floats.

use hopcert_verify::Round::Down;
use hopcert_verify::online::law::{Draw, Law, Process, Share};
use hopcert_verify::{Dyadic, Number};

use crate::exact::{count, exactly, thinned};

/// A discrete law starts with about this many groups, or one for each value.
const FIRST_GROUPS: usize = 16;
/// An exponential law's first cuts, in means.
const EXPONENTIAL_CUTS: [f64; 8] = [0.125, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];

pub struct Groups {
    pub cuts: Vec<Number>,
    pub outcomes: Vec<f64>,
    /// For each state before the draw, the chances of the outcomes.
    pub rows: Vec<Vec<f64>>,
    /// The outcomes that some row can have.
    pub possible: Vec<usize>,
    /// For an independent law, the checker's `above`, `excess` and `doubt` of each outcome.
    pub shares: Vec<[f64; 3]>,
}

/// A discrete law's values in order, as cuts can be. A cut just below a value still sets it apart.
pub fn values_of(law: &Law) -> Vec<Number> {
    let (mut atoms, _) = law.atoms();
    atoms.retain(|(value, chance)| value.is_positive() && chance.upper.is_positive());
    let mut values: Vec<Number> = atoms.iter().map(|(value, _)| short(value)).collect();
    values.sort();
    values.dedup();
    values
}

fn short(cut: &Number) -> Number {
    cut.shortened(Down)
}

pub fn first_cuts(process: &Process) -> Vec<Number> {
    let mut cuts = match process {
        Process::Independent(Law::Uniform { low, high }) => {
            (0..=4).map(|part| short(&(low + (high - low) * count(part) / count(4)))).collect()
        }
        Process::Independent(Law::Exponential { mean }) => {
            EXPONENTIAL_CUTS.map(|times| short(&(mean * exactly(times)))).into()
        }
        Process::Independent(law) => {
            let values = values_of(law);
            thinned(&values, FIRST_GROUPS).chain(values.last()).cloned().collect()
        }
        _ => Vec::new(),
    };
    cuts.dedup();
    cuts.retain(Number::is_positive);
    cuts
}

impl Groups {
    /// `None` if the checker would not take the cuts, as with numbers that floats cannot tell apart.
    pub fn new(process: &Process, cuts: Vec<Number>, which: usize, slot: usize) -> Option<Self> {
        let draw = Draw::new(process, &cuts, which, slot).ok()?;
        let chances = |row: &Vec<Share>| row.iter().map(|share| share.below.to_f64()).collect();
        let rows: Vec<Vec<f64>> = draw.rows.iter().map(chances).collect();
        let parts = |share: &Share| [share.above, share.excess, share.doubt].map(Dyadic::to_f64);
        Some(Self {
            cuts,
            outcomes: draw.outcomes.iter().map(Number::to_f64).collect(),
            possible: (0..draw.outcomes.len())
                .filter(|outcome| rows.iter().any(|row| row[*outcome] > 0.0))
                .collect(),
            rows,
            shares: draw.rows[0].iter().map(parts).collect(),
        })
    }

    /// Whether some group holds more than one value.
    pub fn is_blurred(&self) -> bool {
        self.shares.iter().any(|[_, excess, doubt]| {
            *excess > 1e-15 * self.outcomes[self.outcomes.len() - 1] || *doubt > 1e-15
        })
    }

    /// A value that a harvest hardly ever passes, by more than `excess` in the mean.
    pub fn reach(&self, excess: f64) -> f64 {
        let most = self.possible.iter().map(|outcome| self.outcomes[*outcome]).fold(0.0, f64::max);
        let mut beyond = 0.0;
        let rare =
            self.outcomes.iter().zip(&self.shares).rev().take_while(|(low, [chance, more, _])| {
                beyond += chance * *low + more;
                beyond < excess
            });
        rare.last().filter(|_| self.is_blurred()).map_or(most, |(low, _)| low.min(most))
    }
}
