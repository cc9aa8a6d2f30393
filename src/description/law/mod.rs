//! Random values, one per slot.
//!
//! A run's values must be the same on every platform and in every later release. So each slot takes
//! exactly one word of ChaCha8, and turns it into a value with exact numbers or plain IEEE floats.

mod ideal;
mod markov;

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

pub use ideal::certain;
pub use markov::{reaches, stationary_law};

use crate::exact::count;

/// A uniform value is one of this many, evenly spaced.
const UNIFORM_VALUES: i64 = 1_000_000;
/// An exponential value has this many significant digits.
const DIGITS: i32 = 6;
/// A Poisson count whose probability is below this fraction of the likeliest's is never drawn.
const NEGLIGIBLE: f64 = 1e-22;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Law {
    /// Independent in each slot. Bernoulli's and Poisson's laws are of this kind too.
    Choice {
        values: Vec<Number>,
        odds: Odds,
        /// The mean and the amount, where the odds only come close to Poisson's.
        poisson: Option<(Number, Number)>,
    },
    Uniform {
        low: Number,
        high: Number,
    },
    Exponential {
        mean: Number,
    },
    Markov {
        values: Vec<Number>,
        transitions: Vec<Odds>,
        first: Odds,
    },
}

/// The probabilities of some outcomes, as the share of all words that leads to each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Odds {
    /// An outcome is drawn by the words below its end that no earlier one takes.
    ends: Vec<u128>,
    /// As they were given; empty if they were worked out in floats.
    weights: Vec<Number>,
}

impl Odds {
    /// `None` if no weight is positive. None may be negative.
    pub fn new(weights: &[Number]) -> Option<Self> {
        let total = weights.iter().fold(Number::ZERO, |total, weight| total + weight);
        let mut so_far = Number::ZERO;
        let ends = weights.iter().map(|weight| {
            so_far += weight.clone();
            so_far.checked_div(&total)?.times_two_to(64).integer(Down).to_i128()?.try_into().ok()
        });
        Some(Self { ends: ends.collect::<Option<_>>()?, weights: weights.into() })
            .filter(|odds| !odds.ends.is_empty())
    }

    pub fn even(outcomes: usize) -> Self {
        Self {
            ends: (1..=outcomes as u128).map(|taken| (taken << 64) / outcomes as u128).collect(),
            weights: vec![Number::ONE; outcomes],
        }
    }

    /// `None` if there is no outcome of that index.
    pub fn certain(index: usize, outcomes: usize) -> Option<Self> {
        let weight = |outcome| count(usize::from(outcome == index));
        Self::new(&(0..outcomes).map(weight).collect::<Vec<_>>())
    }

    fn of_floats(weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let ends = weights.iter().scan(0.0, |so_far, weight| {
            *so_far += weight;
            Some((*so_far / total * WORDS) as u128)
        });
        Self { ends: ends.collect(), weights: Vec::new() }
    }

    fn pick(&self, word: u64) -> usize {
        self.ends.partition_point(|end| *end <= word.into())
    }

    pub fn probabilities(&self) -> impl Iterator<Item = f64> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, end)| (end - start) as f64 / WORDS)
    }
}

const WORDS: f64 = (1u128 << 64) as f64;

/// Which values of a scenario are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub seed: u64,
    pub number: u64,
}

impl Run {
    /// The words for one curve or gain. Its `place` tells it from the scenario's others.
    fn words(self, place: u64) -> impl Iterator<Item = u64> {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&self.seed.to_le_bytes());
        key[8..16].copy_from_slice(&place.to_le_bytes());
        let mut generator = ChaCha8Rng::from_seed(key);
        generator.set_stream(self.number);
        std::iter::repeat_with(move || generator.next_u64())
    }
}

impl Law {
    /// `amount` times a count of the given mean.
    pub fn poisson(mean: &Number, amount: &Number) -> Self {
        let (poisson, mean) = (Some((mean.clone(), amount.clone())), mean.to_f64());
        let likeliest = mean as usize;
        let outwards = |step: &dyn Fn(usize) -> Option<(usize, f64)>| {
            let next = |(count, weight): &(usize, f64)| {
                step(*count).map(|(next, ratio)| (next, weight * ratio))
            };
            std::iter::successors(Some((likeliest, 1.0)), next)
                .take_while(|(_, weight)| *weight > NEGLIGIBLE)
                .collect::<Vec<_>>()
        };
        let fewer = outwards(&|count| Some((count.checked_sub(1)?, count as f64 / mean)));
        let more = outwards(&|count| Some((count + 1, mean / (count + 1) as f64)));
        let (values, weights): (_, Vec<f64>) = fewer
            .iter()
            .rev()
            .chain(&more[1..])
            .map(|(times, weight)| (amount * count(*times), weight))
            .unzip();
        Self::Choice { values, odds: Odds::of_floats(&weights), poisson }
    }

    pub fn draw(&self, run: Run, place: u64, slots: usize) -> Vec<Number> {
        let words = run.words(place).take(slots);
        match self {
            Self::Choice { values, odds, .. } => {
                words.map(|word| values[odds.pick(word)].clone()).collect()
            }
            Self::Uniform { low, high } => {
                let half_step = (high - low) / Number::from(2 * UNIFORM_VALUES);
                let index = |word: u64| ((u128::from(word) * UNIFORM_VALUES as u128) >> 64) as i64;
                words.map(|word| low + &half_step * Number::from(2 * index(word) + 1)).collect()
            }
            Self::Exponential { mean } => {
                let mean = mean.to_f64();
                let share = |word: u64| ((word >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
                words.map(|word| short_decimal(-mean * libm::log1p(-share(word)))).collect()
            }
            Self::Markov { values, transitions, first } => {
                let states = words.scan(first, |odds, word| {
                    let state = odds.pick(word);
                    *odds = &transitions[state];
                    Some(state)
                });
                states.map(|state| values[state].clone()).collect()
            }
        }
    }

    /// No draw is greater.
    pub fn most(&self) -> f64 {
        match self {
            Self::Choice { values, .. } | Self::Markov { values, .. } => most(values),
            Self::Uniform { high, .. } => high.to_f64(),
            // The last word gives ln 2^53.
            Self::Exponential { mean } => 37.0 * mean.to_f64(),
        }
    }

    /// Whether two runs can differ.
    pub fn has_spread(&self) -> bool {
        let varies = |values: &[Number], odds: &Odds| {
            let mut possible = values
                .iter()
                .zip(odds.probabilities())
                .filter(|(_, probability)| *probability > 0.0);
            possible.next().is_some_and(|(first, _)| possible.any(|(value, _)| value != first))
        };
        match self {
            Self::Choice { values, odds, .. } => varies(values, odds),
            Self::Uniform { low, high } => low != high,
            Self::Exponential { mean } => mean.is_positive(),
            Self::Markov { values, transitions, first } => {
                transitions.iter().chain([first]).any(|odds| varies(values, odds))
            }
        }
    }
}

pub fn most(values: &[Number]) -> f64 {
    values.iter().max().map_or(0.0, Number::to_f64)
}

/// The nearest decimal of [`DIGITS`] significant digits.
#[inline]
fn short_decimal(value: f64) -> Number {
    if !value.is_normal() {
        return Number::ZERO;
    }
    let (mut digits, mut places) = (value, 0);
    let least = (10i64.pow(DIGITS as u32 - 1)) as f64;
    while digits < least {
        (digits, places) = (digits * 10.0, places + 1);
    }
    while digits >= 10.0 * least {
        (digits, places) = (digits / 10.0, places - 1);
    }
    // At this size adding a half rounds as `round` does, which is a call into the C library.
    Number::from((digits + 0.5) as i64).times_ten_to(-places)
}

#[cfg(test)]
mod tests;
