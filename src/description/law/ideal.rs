//! A law as it was written, for the checker, and not as the sampler rounds it.

use hopcert_verify::online::law::{self, Process};
use hopcert_verify::{Interval, Number};

use super::markov::{Weight, irreducible_weights, reaches};
use super::{Law, Odds};
use crate::error::{Error, Result};

/// The same value in every slot.
pub fn certain(value: Number) -> Process {
    Process::Independent(law::Law::Choice(vec![(value, Number::ONE)]))
}

impl Law {
    pub fn ideal(&self) -> Result<Process> {
        Ok(Process::Independent(match self.clone() {
            Self::Choice { poisson: Some((mean, amount)), .. } => {
                law::Law::Poisson { mean, amount }
            }
            Self::Choice { values, odds, .. } => {
                law::Law::Choice(values.into_iter().zip(odds.weights).collect())
            }
            Self::Uniform { low, high } if low == high => return Ok(certain(low)),
            Self::Uniform { low, high } => law::Law::Uniform { low, high },
            Self::Exponential { mean } if mean.is_zero() => return Ok(certain(mean)),
            Self::Exponential { mean } => law::Law::Exponential { mean },
            Self::Markov { values, transitions, first } => {
                return markov(&values, &transitions, &first);
            }
        }))
    }
}

/// With only the states that a run can be in.
fn markov(values: &[Number], transitions: &[Odds], first: &Odds) -> Result<Process> {
    let reaches = reaches(values.len(), |from, to| transitions[from].weights[to].is_positive());
    let start = first.weights.iter().position(Number::is_positive);
    let is_met = |state: &usize| {
        start.map_or_else(|| reaches.iter().all(|row| row[*state]), |start| reaches[start][*state])
    };
    let states: Vec<usize> = (0..values.len()).filter(is_met).collect();
    let of_states =
        |all: &[Number]| states.iter().map(|state| all[*state].clone()).collect::<Vec<_>>();
    let weights: Vec<Vec<Number>> =
        states.iter().map(|state| of_states(&transitions[*state].weights)).collect();
    let values = of_states(values);
    if (1..values.len()).any(|state| values[..state].contains(&values[state])) {
        return Err(Error::new(
            "a policy tells a Markov law's state by its value, and two states have the same",
        ));
    }
    let as_intervals =
        |row: &Vec<Number>| row.iter().cloned().map(Interval::from).collect::<Vec<_>>();
    let first = match start {
        Some(_) => as_intervals(&of_states(&first.weights)),
        None => chances(irreducible_weights(
            weights.iter().map(|row| chances(as_intervals(row))).collect(),
            1.into(),
        )),
    };
    Ok(Process::Markov { values, weights, first })
}

fn chances(weights: Vec<Interval>) -> Vec<Interval> {
    let total = weights.iter().fold(Interval::from(0), |total, weight| total.add(weight));
    weights.iter().map(|weight| weight.over(&total)).collect()
}

impl Weight for Interval {
    fn plus(&self, other: &Self) -> Self {
        self.add(other)
    }

    fn times(&self, other: &Self) -> Self {
        self.mul(other)
    }

    /// A positive number stays so when it is rounded, and every divisor here is one.
    fn over(&self, other: &Self) -> Self {
        self.div(other).expect("the chain is irreducible")
    }
}
