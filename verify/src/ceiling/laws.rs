//! Laws as bundles, and a step's outcomes as all combinations of them. Every chance is rounded up.
//!
//! A state is a number with a digit for each Markov law: 0 before its first draw, and else the place of
//! its latest value, from 1. The last law's digit is the lowest.

use super::certificate::{Flaw, demand_count};
use super::chain::{Chain, Step};
use crate::Round::Up;
use crate::online::certificate::{demand_short, rise_from_zero};
use crate::online::law::{Draw, Law, Mass, Process, Share, shares};
use crate::online::{GAIN, HARVEST};
use crate::{Dyadic, Number, limits};

/// Values of a process that share a witness. Its figures are means within it: times its chance as
/// that was rounded, they are at least the true sums.
#[derive(Clone, Default)]
pub struct Bundle {
    pub mean: Dyadic,
    /// Of a gain: its groups' ends, rounded up, with their weights and their doubts.
    pub points: Vec<[Dyadic; 3]>,
    /// Of a gain: by what fraction it passes the last point.
    pub growth: Dyadic,
}

/// One process.
#[derive(Clone)]
pub struct Bundles {
    pub all: Vec<Bundle>,
    /// For each value of its digit, the bundles that may follow, with their chances.
    pub rows: Vec<Vec<(usize, Dyadic)>>,
    /// What its digit counts.
    pub stride: usize,
}

#[derive(Clone)]
pub struct Outcome {
    pub chance: Dyadic,
    /// The state that it leads to.
    pub state: usize,
    /// One for each process that the step draws.
    pub bundles: Vec<usize>,
}

pub(super) fn up(number: &Number) -> Dyadic {
    Dyadic::of(number, Up)
}

impl Bundle {
    pub(super) fn of_value(value: &Number) -> Self {
        Self {
            mean: up(value),
            points: vec![[up(value), Dyadic::ONE, Dyadic::ZERO]],
            growth: Dyadic::ZERO,
        }
    }

    /// With its chance. The `ends` include the next bundle's low end, which brings no chance of its own.
    fn of_groups(mut masses: Vec<Mass>, ends: &[Number], which: usize) -> Option<(Self, Dyadic)> {
        let (mut chance, mut sum) = (Dyadic::ZERO, Dyadic::ZERO);
        for (mass, low) in masses.iter().zip(ends) {
            chance = chance.plus(up(&mass.chance.upper), Up);
            sum = sum.plus(up(&(&mass.chance.upper * low + &mass.excess.upper)), Up);
        }
        let within = |sum: Dyadic| sum.over(chance, Up).unwrap_or_default();
        let mut bundle = Self { mean: within(sum), ..Self::default() };
        if which == GAIN {
            masses.resize(ends.len(), Mass::default());
            let beyond = std::mem::take(&mut masses[ends.len() - 1].excess).upper;
            if beyond.is_positive() {
                bundle.growth = within(up(&beyond.checked_div(&ends[ends.len() - 1])?));
            }
            let points =
                ends.iter().zip(shares(ends, masses, GAIN)?).filter(|(_, share)| !share.is_zero());
            bundle.points.extend(
                points.map(|(end, share)| [up(end), within(share.above), within(share.doubt)]),
            );
        }
        Some((bundle, chance))
    }
}

impl Bundles {
    /// For each of the chain's processes. A list's bundle is that of its first slot.
    pub fn all_of(chain: &Chain, lows: &[Vec<Vec<Number>>]) -> Result<Vec<Self>, Flaw> {
        demand_count("processes", lows.len(), chain.processes.len())?;
        let (mut all, mut stride) = (Vec::new(), 1);
        for (index, (process, lows)) in chain.processes.iter().zip(lows).enumerate().rev() {
            let which = if chain.drawn_by(Step::Send).contains(&index) { GAIN } else { HARVEST };
            let (bundles, mut rows) = match process {
                Process::Independent(law) => of_law(law, lows, which)?,
                _ => {
                    demand_count("bundles for a list or a Markov law", lows.len(), 0)?;
                    let Draw { outcomes, mut rows, .. } = Draw::new(process, &[], which, 0)?;
                    if let Process::Markov { .. } = process {
                        rows.extend(Draw::new(process, &[], which, 1)?.rows);
                    }
                    let chances = |row: Vec<Share>| {
                        row.into_iter().map(|share| share.above).enumerate().collect()
                    };
                    (
                        outcomes.iter().map(Bundle::of_value).collect(),
                        rows.into_iter().map(chances).collect(),
                    )
                }
            };
            rows.iter_mut().for_each(|row| row.retain(|(_, chance)| *chance > Dyadic::ZERO));
            let next = Some(stride * rows.len()).filter(|states| *states <= limits::ONLINE_WORK);
            all.insert(0, Self { all: bundles, rows, stride });
            stride = next.ok_or(Flaw::TooMuchWork)?;
        }
        Ok(all)
    }

    /// The bundles that may be drawn in a state.
    pub fn row(&self, state: usize) -> &[(usize, Dyadic)] {
        &self.rows[state / self.stride % self.rows.len()]
    }

    /// The state once this bundle has been drawn.
    pub fn after(&self, state: usize, bundle: usize) -> usize {
        let digits = self.rows.len();
        (state - state / self.stride % digits * self.stride)
            .saturating_add((bundle + 1) % digits * self.stride)
    }
}

type Rows = Vec<Vec<(usize, Dyadic)>>;

fn of_law(law: &Law, bundles: &[Vec<Number>], which: usize) -> Result<(Vec<Bundle>, Rows), Flaw> {
    let lows = bundles.concat();
    if lows.len() > limits::GROUPS || bundles.iter().any(|own| own.len() > limits::BUNDLE_GROUPS) {
        return Err(Flaw::TooMuchWork);
    }
    lows.iter().try_for_each(demand_short)?;
    if bundles.iter().any(Vec::is_empty)
        || lows.first() != Some(&Number::ZERO)
        || !rise_from_zero(&lows[1..])
    {
        return Err(Flaw::Bundles);
    }
    let (masses, mut end) = (law.masses(&lows), 0);
    let bundle = |groups: &Vec<Number>| {
        let start = end;
        end += groups.len();
        Bundle::of_groups(masses[start..end].into(), &lows[start..lows.len().min(end + 1)], which)
    };
    let (all, chances): (_, Vec<_>) =
        bundles.iter().map(bundle).collect::<Option<_>>().ok_or(Flaw::Bundles)?;
    Ok((all, vec![chances.into_iter().enumerate().collect()]))
}

/// All combinations of what these processes may draw in a state. The last runs fastest.
pub fn outcomes(drawn: &[Bundles], state: usize) -> Vec<Outcome> {
    drawn.iter().fold(
        vec![Outcome { chance: Dyadic::ONE, state, bundles: Vec::new() }],
        |so_far, own| {
            let joined = |before: &Outcome, &(bundle, chance): &(usize, Dyadic)| Outcome {
                chance: before.chance.times(chance, Up),
                state: own.after(before.state, bundle),
                bundles: [&before.bundles[..], &[bundle]].concat(),
            };
            so_far
                .iter()
                .flat_map(|before| own.row(state).iter().map(|next| joined(before, next)))
                .collect()
        },
    )
}

/// How many those are.
pub fn outcome_count(drawn: &[Bundles], state: usize) -> usize {
    drawn.iter().map(|own| own.row(state).len()).fold(1, usize::saturating_mul)
}
