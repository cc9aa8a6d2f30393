//! Whether the runs have forgotten their start by the end of the warm-up. If not, their figures are not
//! those of the long run, however many there are.

use crate::description::law::{Law, stationary_law};

/// The start may shift a mean by this many standard errors.
const HARMLESS: f64 = 0.3;
/// A Markov law is followed for at most this many products. If it has not settled by then, it is slow.
const MOST_WORK: usize = 100_000_000;

/// The first slots of a run, which are not measured.
pub fn slots(all: usize) -> usize {
    (all / 4).max(1)
}

/// How much the battery's level resembles the level a quarter of the warm-up earlier, over all runs.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    warm_up: usize,
    runs: f64,
    pairs: f64,
    /// The sums of the levels, their squares and their squared changes.
    sums: [f64; 3],
}

impl Memory {
    fn lag(&self) -> usize {
        slots(self.warm_up)
    }

    pub fn add(&mut self, levels: &[f64], warm_up: usize) {
        (self.warm_up, self.runs) = (warm_up, self.runs + 1.0);
        for (earlier, later) in levels.iter().zip(levels.iter().skip(self.lag())) {
            self.pairs += 1.0;
            self.sums[0] += (earlier + later) / 2.0;
            self.sums[1] += (earlier * earlier + later * later) / 2.0;
            self.sums[2] += (later - earlier).powi(2);
        }
    }

    /// If the resemblance decays as e^(−t/τ), a start two deviations off shifts the mean over the three
    /// measured quarters by 2·e^(−w/τ)·√(τ/6w) standard errors of one run, for a warm-up of w.
    pub fn outlasts_the_warm_up(&self) -> bool {
        let [mean, square, change] = self.sums.map(|sum| sum / self.pairs);
        let variance = square - mean * mean;
        let resemblance = 1.0 - change / (2.0 * variance);
        let forgotten = -resemblance.ln() * self.warm_up as f64 / self.lag() as f64;
        let shift = 2.0 * (-forgotten).exp() / (6.0 * forgotten).max(1.0).sqrt();
        variance > 1e-9 * square && resemblance > 0.0 && shift * self.runs.sqrt() > HARMLESS
    }
}

/// Whether it is a Markov law that is still far from its stationary law after the warm-up.
pub fn is_unsettled(law: &Law, warm_up: usize, runs: u64) -> bool {
    let Law::Markov { transitions, first, .. } = law else { return false };
    let Some(stationary) = stationary_law(transitions) else { return false };
    let rows: Vec<Vec<f64>> = transitions.iter().map(|row| row.probabilities().collect()).collect();
    let is_near = |chances: &Vec<f64>| {
        let gaps = chances.iter().zip(stationary.probabilities()).map(|(own, last)| own - last);
        gaps.map(f64::abs).sum::<f64>() * (runs as f64).sqrt() <= HARMLESS
    };
    // Staying put half of the time takes twice the steps, and lets a periodic law settle too.
    let next = |chances: &Vec<f64>| {
        let reaching = |to: usize| {
            chances[to] + chances.iter().zip(&rows).map(|(own, row)| own * row[to]).sum::<f64>()
        };
        Some((0..rows.len()).map(|to| reaching(to) / 2.0).collect())
    };
    let steps = (2 * warm_up).min(MOST_WORK / rows.len().pow(2));
    let mut laws = std::iter::successors(Some(first.probabilities().collect()), next);
    !laws.by_ref().take(steps + 1).any(|chances| is_near(&chances))
}
