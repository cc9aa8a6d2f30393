//! A law as its groups. Only the cuts between them are evidence; all else is enclosed here.

use std::ops::Range;

use super::certificate::{Flaw, demand_short, rise_from_zero};
use crate::Round::{Down, Up};
use crate::elementary::exp;
use crate::{Dyadic, Interval, Number, limits};

/// Where a list of two is about the harvest and the gain, these are their places.
pub const HARVEST: usize = 0;
pub const GAIN: usize = 1;

/// A harvest or a gain over the slots. No value or chance is negative.
#[derive(Clone, Debug)]
pub enum Process {
    Independent(Law),
    /// A row's chances are its weights over their sum. `first` encloses those of the first slot.
    Markov {
        values: Vec<Number>,
        weights: Vec<Vec<Number>>,
        first: Vec<Interval>,
    },
    /// Known in advance, with a value for each slot.
    List(Vec<Number>),
}

#[derive(Clone, Debug)]
pub enum Law {
    /// Values with their weights.
    Choice(Vec<(Number, Number)>),
    /// The low end is below the high one.
    Uniform {
        low: Number,
        high: Number,
    },
    /// The mean is above 0.
    Exponential {
        mean: Number,
    },
    Poisson {
        mean: Number,
        amount: Number,
    },
}

impl Process {
    pub fn states(&self) -> usize {
        if let Self::Markov { values, .. } = self { values.len() } else { 1 }
    }

    /// With each value times a positive `factor`, less `offset`; `None` if one would be negative.
    pub fn mapped(&self, factor: &Number, offset: &Number) -> Option<Self> {
        let map =
            |value: &Number| Some(value * factor - offset).filter(|value| !value.is_negative());
        let scaled = |size: &Number| offset.is_zero().then(|| size * factor);
        let all = |values: &[Number]| values.iter().map(map).collect::<Option<_>>();
        Some(match self {
            Self::List(values) => Self::List(all(values)?),
            Self::Markov { values, weights, first } => Self::Markov {
                values: all(values)?,
                weights: weights.clone(),
                first: first.clone(),
            },
            Self::Independent(law) => Self::Independent(match law {
                Law::Choice(values) => {
                    let possible = values.iter().filter(|(_, weight)| weight.is_positive());
                    Law::Choice(
                        possible
                            .map(|(value, weight)| Some((map(value)?, weight.clone())))
                            .collect::<Option<_>>()?,
                    )
                }
                Law::Uniform { low, high } => Law::Uniform { low: map(low)?, high: map(high)? },
                Law::Exponential { mean } => Law::Exponential { mean: scaled(mean)? },
                Law::Poisson { mean, amount } => {
                    Law::Poisson { mean: mean.clone(), amount: scaled(amount)? }
                }
            }),
        })
    }

    /// In the `slots` before this one, the value is certain to be 0.
    pub fn first_above_zero(&self, mut slots: Range<usize>) -> Option<usize> {
        let may_be = match self {
            Self::List(values) => {
                return slots.find(|slot| values.get(*slot) != Some(&Number::ZERO));
            }
            Self::Markov { values, first, .. } => {
                let mut firsts = values.iter().zip(first);
                if firsts.all(|(value, chance)| value.is_zero() || chance.upper.is_zero()) {
                    slots.start = slots.start.max(1);
                }
                values.iter().any(Number::is_positive)
            }
            Self::Independent(Law::Choice(values)) => {
                values.iter().any(|(value, weight)| value.is_positive() && weight.is_positive())
            }
            Self::Independent(Law::Poisson { mean, amount }) => (mean * amount).is_positive(),
            Self::Independent(Law::Uniform { .. } | Law::Exponential { .. }) => true,
        };
        slots.next().filter(|_| may_be)
    }
}

/// A group's chance, and its mean excess over its low end times that chance.
#[derive(Clone, Default)]
pub(crate) struct Mass {
    pub chance: Interval,
    pub excess: Interval,
}

fn normalised(
    weights: impl Iterator<Item = Interval> + Clone,
    rest: &Interval,
) -> impl Iterator<Item = Interval> {
    let total = weights.clone().fold(rest.clone(), |total, weight| total.add(&weight));
    weights
        .map(move |weight| weight.div(&total).unwrap_or(Interval::new(Number::ZERO, Number::ONE)))
}

impl Law {
    /// A discrete law's values with their chances, and at most the chance of those that are left out.
    pub fn atoms(&self) -> (Vec<(Number, Interval)>, Number) {
        let (mut atoms, mut rest) = (Vec::new(), Interval::from(0));
        match self {
            Self::Choice(values) => atoms.extend(
                values.iter().map(|(value, weight)| (value.clone(), weight.clone().into())),
            ),
            Self::Poisson { mean, amount } => {
                // From the likeliest count outwards the weights fall, each by a greater factor.
                let likeliest = mean.integer(Down);
                atoms.push((&likeliest * amount, 1.into()));
                for rises in [true, false] {
                    let (mut count, mut weight) = (likeliest.clone(), Interval::from(1));
                    while rises || count.is_positive() {
                        let factor =
                            if rises { mean / (&count + Number::ONE) } else { &count / mean };
                        if weight.upper < Number::ONE.times_two_to(-70) {
                            let beyond =
                                if rises { Number::ONE / (Number::ONE - factor) } else { count };
                            rest = rest.add(&Interval::new(Number::ZERO, weight.upper * beyond));
                            break;
                        }
                        count += Number::from(if rises { 1 } else { -1 });
                        weight = weight.mul(&factor.into());
                        atoms.push((&count * amount, weight.clone()));
                    }
                }
            }
            Self::Uniform { .. } | Self::Exponential { .. } => {}
        }
        let chances = normalised(atoms.iter().map(|(_, weight)| weight.clone()), &rest);
        (atoms.iter().map(|(value, _)| value.clone()).zip(chances).collect(), rest.upper)
    }

    /// Of the groups from each of the `lows` up to the next, and from the last on.
    pub(crate) fn masses(&self, lows: &[Number]) -> Vec<Mass> {
        let spans = lows.iter().enumerate().map(|(index, low)| (low, lows.get(index + 1)));
        let mut masses: Vec<Mass> = match self {
            Self::Uniform { low, high } => spans
                .map(|(from, to)| {
                    let (start, end) = (from.clamp(low, high), to.unwrap_or(high).clamp(low, high));
                    let chance = (end - start) / (high - low);
                    Mass {
                        excess: (&chance * ((start + end).times_two_to(-1) - from)).into(),
                        chance: chance.into(),
                    }
                })
                .collect(),
            Self::Exponential { mean } => spans
                .map(|(from, to)| {
                    let beyond = |value: &Number| {
                        exp(&(-value / mean).into())
                            .unwrap_or(Interval::new(Number::ZERO, Number::ONE))
                    };
                    let (later, width) =
                        to.map(|to| (beyond(to), (to - from).into())).unwrap_or_default();
                    let chance = beyond(from).sub(&later);
                    Mass {
                        excess: chance.mul(&mean.clone().into()).sub(&later.mul(&width)),
                        chance,
                    }
                })
                .collect(),
            _ => vec![Mass::default(); lows.len()],
        };
        let (atoms, rest) = self.atoms();
        let mut add = |group: usize, chance: &Interval, excess: Number| {
            let mass = &mut masses[group];
            *mass = Mass {
                chance: mass.chance.add(chance),
                excess: mass.excess.add(&chance.mul(&excess.into())),
            };
        };
        for (value, chance) in &atoms {
            let group = lows.partition_point(|low| low <= value).saturating_sub(1);
            add(group, chance, value - &lows[group]);
        }
        if let Self::Poisson { mean, amount } = self {
            // More is never worse, so what is left out may count as nothing below, and as more than
            // the last group's low end above. `rest` × mean bounds its counts' sum too.
            add(lows.len() - 1, &Interval::new(Number::ZERO, rest), mean * amount);
        }
        masses
    }
}

/// How much the step's value at one outcome counts, in one row.
#[derive(Clone, Copy, Default)]
pub struct Share {
    /// The weights of the value below it, and of the line above it.
    pub below: Dyadic,
    pub above: Dyadic,
    /// For a harvest, by how far that line moves to the left, times its weight.
    pub excess: Dyadic,
    /// For a gain, the weight that may belong here or to the outcome before, as the mean of 1/gain is only enclosed.
    pub doubt: Dyadic,
}

impl Share {
    pub fn is_zero(&self) -> bool {
        self.below.max(self.above) == Dyadic::ZERO
    }
}

/// One slot's harvest or gain.
pub struct Draw {
    /// A Markov law's values, or else the groups' low ends.
    pub outcomes: Vec<Number>,
    /// After the draw: one for each outcome of a Markov law, and else one for all.
    pub states: usize,
    /// For each state before the draw, a share per outcome.
    pub rows: Vec<Vec<Share>>,
}

impl Draw {
    pub fn new(
        process: &Process,
        cuts: &[Number],
        which: usize,
        slot: usize,
    ) -> Result<Self, Flaw> {
        let atom = |chance: Interval| Share {
            below: Dyadic::of(&chance.lower, Down),
            above: Dyadic::of(&chance.upper, Up),
            ..Share::default()
        };
        let (outcomes, rows) = match process {
            Process::List(values) => {
                (vec![values.get(slot).cloned().unwrap_or_default()], vec![vec![atom(1.into())]])
            }
            Process::Markov { values, .. }
                if (0..values.len()).any(|state| values[..state].contains(&values[state])) =>
            {
                return Err(Flaw::HiddenState);
            }
            Process::Markov { values, first, .. } if slot == 0 => {
                (values.clone(), vec![first.iter().cloned().map(atom).collect()])
            }
            Process::Markov { values, weights, .. } => {
                let row = |row: &Vec<Number>| {
                    normalised(row.iter().cloned().map(Interval::from), &0.into())
                        .map(atom)
                        .collect()
                };
                (values.clone(), weights.iter().map(row).collect())
            }
            Process::Independent(_) if cuts.len() >= limits::GROUPS => {
                return Err(Flaw::TooMuchWork);
            }
            Process::Independent(law) => {
                cuts.iter().try_for_each(demand_short)?;
                let lows = [&[Number::ZERO], cuts].concat();
                let shares =
                    rise_from_zero(cuts).then(|| shares(&lows, law.masses(&lows), which)).flatten();
                (lows, vec![shares.ok_or(Flaw::Cuts)?])
            }
        };
        Ok(Self { outcomes, states: process.states(), rows })
    }
}

/// A group's chance goes to its two ends, so that its mean is kept.
pub(crate) fn shares(lows: &[Number], masses: Vec<Mass>, which: usize) -> Option<Vec<Share>> {
    let (mut shares, mut carried, mut doubt) = (Vec::new(), Interval::from(0), Number::ZERO);
    for (index, (low, Mass { chance, excess })) in lows.iter().zip(masses).enumerate() {
        let high = lows.get(index + 1);
        let to_high = high.map_or(Some(0.into()), |high| excess.div(&(high - low).into()))?;
        let to_low = chance.sub(&to_high);
        let weight = std::mem::replace(&mut carried, to_high).add(&to_low);
        let (mut above, mut shift, own_doubt) =
            (weight.upper, Number::ZERO, std::mem::take(&mut doubt));
        match high {
            _ if which == HARVEST => (above, shift) = (chance.upper, excess.upper),
            _ if !excess.upper.is_positive() => {}
            Some(high) => {
                let mean = chance.lower.is_positive().then(|| low + &excess.upper / &chance.lower);
                let mean = mean.filter(|mean| mean < high).unwrap_or(high.clone());
                doubt = to_low.upper * (Number::ONE - low / mean);
            }
            // A gain that is greater by some factor is worth at most that factor more.
            None => above += excess.upper.checked_div(low)?,
        }
        let [above, excess, doubt] = [above, shift, own_doubt].map(|part| Dyadic::of(&part, Up));
        shares.push(Share { below: Dyadic::of(&weight.lower, Down), above, excess, doubt });
    }
    Some(shares)
}
