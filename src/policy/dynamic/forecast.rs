//! What is known in advance of a harvest or a gain, as a few outcomes for each slot.

use hopcert_verify::Number;

use crate::description::law::Law;
use crate::error::{Error, Result};

/// A law with more values is grouped into about this many, of like probability.
const GROUPS: usize = 32;

#[derive(Clone, Copy)]
pub struct Outcome {
    pub value: f64,
    /// The state that it leads to.
    pub state: usize,
}

pub enum Forecast {
    Known(Vec<Number>),
    Random {
        outcomes: Vec<Outcome>,
        /// Per state, each outcome's probability. An independent law has one state.
        chances: Vec<Vec<f64>>,
        /// For a Markov chain, each state's value. One more state then stands before the first slot.
        states: Vec<Number>,
        least: Number,
    },
}

impl Forecast {
    pub fn of_law(law: &Law) -> Result<Self> {
        let quantiles = |integral: &dyn Fn(f64) -> f64| {
            let share = 1.0 / GROUPS as f64;
            let mean = |group: usize| {
                (integral((group + 1) as f64 * share) - integral(group as f64 * share)) / share
            };
            (0..GROUPS).map(|group| (mean(group), share)).collect()
        };
        Ok(match law {
            Law::Choice { values, odds } => {
                let mut possible: Vec<_> = values
                    .iter()
                    .zip(odds.probabilities())
                    .filter(|(_, chance)| *chance > 0.0)
                    .collect();
                possible.sort_by_key(|(value, _)| *value);
                Self::independent(grouped(&possible), possible[0].0.clone())
            }
            Law::Uniform { low, high } => {
                let (start, width) = (low.to_f64(), (high - low).to_f64());
                Self::independent(
                    quantiles(&|share| share * (start + width * share / 2.0)),
                    low.clone(),
                )
            }
            Law::Exponential { mean } => {
                let below = |share: f64| {
                    if share < 1.0 { share + (1.0 - share) * (-share).ln_1p() } else { 1.0 }
                };
                Self::independent(quantiles(&|share| mean.to_f64() * below(share)), Number::ZERO)
            }
            Law::Markov { values, transitions, first } => {
                if (1..values.len()).any(|state| values[..state].contains(&values[state])) {
                    return Err(Error::new(
                        "it tells a Markov chain's state by its value, and two states have the same",
                    ));
                }
                Self::Random {
                    outcomes: values
                        .iter()
                        .enumerate()
                        .map(|(state, value)| Outcome { value: value.to_f64(), state })
                        .collect(),
                    chances: transitions
                        .iter()
                        .chain([first])
                        .map(|odds| odds.probabilities().collect())
                        .collect(),
                    least: values.iter().min().cloned().unwrap_or_default(),
                    states: values.clone(),
                }
            }
        })
    }

    fn independent(values: Vec<(f64, f64)>, least: Number) -> Self {
        let (outcomes, chances) =
            values.into_iter().map(|(value, chance)| (Outcome { value, state: 0 }, chance)).unzip();
        Self::Random { outcomes, chances: vec![chances], states: Vec::new(), least }
    }

    pub fn states(&self) -> usize {
        match self {
            Self::Known(_) => 1,
            Self::Random { chances, .. } => chances.len(),
        }
    }

    /// The state after a slot with this value; `None` is before the first slot.
    pub fn state_after(&self, value: Option<&Number>) -> usize {
        match self {
            Self::Known(_) => 0,
            Self::Random { states, .. } => {
                states.iter().position(|own| Some(own) == value).unwrap_or(states.len())
            }
        }
    }

    pub fn outcomes(&self, slot: usize) -> Vec<Outcome> {
        match self {
            Self::Known(values) => vec![Outcome { value: values[slot].to_f64(), state: 0 }],
            Self::Random { outcomes, .. } => outcomes.clone(),
        }
    }

    /// The probabilities of the next slot's outcomes.
    pub fn chances(&self, state: usize) -> &[f64] {
        match self {
            Self::Known(_) => &[1.0],
            Self::Random { chances, .. } => &chances[state],
        }
    }

    pub fn least(&self, slot: usize) -> &Number {
        match self {
            Self::Known(values) => &values[slot],
            Self::Random { least, .. } => least,
        }
    }
}

/// Values in order, with their probabilities, as the means of groups.
fn grouped(values: &[(&Number, f64)]) -> Vec<(f64, f64)> {
    let full = if values.len() <= GROUPS { 0.0 } else { 1.0 / GROUPS as f64 };
    let mut groups: Vec<(f64, f64)> = Vec::new();
    for (value, chance) in values {
        match groups.last_mut() {
            Some((mean, weight)) if *weight < full => {
                *weight += chance;
                *mean += (value.to_f64() - *mean) * chance / *weight;
            }
            _ => groups.push((value.to_f64(), *chance)),
        }
    }
    groups
}
