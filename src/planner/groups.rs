//! A law's groups in floats, and where to cut them finer.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::online::HARVEST;
use hopcert_verify::online::law::{Draw, Law, Process, Share};

use super::stage::short_level;
use super::step::Step;
use crate::exact::{count, exactly};
use crate::limits;

/// A discrete law starts with about this many groups, or one for each value.
const FIRST_GROUPS: usize = 16;
/// An exponential law's first cuts, in means.
const EXPONENTIAL_CUTS: [f64; 8] = [0.125, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
const MOST_PARTS: f64 = 4.0;
const OFF_CENTRE: f64 = 0.47;

pub struct Groups {
    pub cuts: Vec<Number>,
    pub outcomes: Vec<f64>,
    /// For each state before the draw, the chances of the outcomes.
    pub rows: Vec<Vec<f64>>,
    /// The outcomes that some row can have.
    pub possible: Vec<usize>,
    /// For an independent law, the checker's `above`, `excess` and `doubt` of each outcome.
    shares: Vec<[f64; 3]>,
}

/// A discrete law's values in order, as cuts can be. A cut just below a value still sets it apart.
fn values_of(law: &Law) -> Vec<Number> {
    let possible = law
        .atoms()
        .0
        .into_iter()
        .filter(|(value, chance)| value.is_positive() && chance.upper.is_positive());
    let mut values: Vec<Number> = possible.map(|(value, _)| short(&value)).collect();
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
            values
                .iter()
                .step_by(values.len().div_ceil(FIRST_GROUPS).max(1))
                .chain(values.last())
                .cloned()
                .collect()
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
        let parts = |share: &Share| [&share.above, &share.excess, &share.doubt].map(Number::to_f64);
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

/// For each group, how far apart the checker's two sides will lie at this level.
fn gaps(step: &Step<'_>, level: f64, other: usize) -> Vec<f64> {
    let Groups { outcomes, shares, .. } = step.groups;
    let landings: Vec<_> =
        (0..outcomes.len()).map(|outcome| step.landing(level, other, outcome)).collect();
    let gap = |low: usize| {
        let (own, Some(next)) = (landings[low], landings.get(low + 1)) else { return 0.0 };
        if step.which == HARVEST {
            let [chance, excess, _] = shares[low];
            let (mean, width) =
                (excess / chance.max(f64::MIN_POSITIVE), outcomes[low + 1] - outcomes[low]);
            let at_mean = step.next.table(own.place).at(own.level + mean);
            return (chance * (at_mean - own.value) - excess / width * (next.value - own.value))
                .max(0.0);
        }
        // Before the circuit is paid for, the profit while on is that at the best power.
        let [(share, profit), (next_share, next_profit)] =
            [(low, &own), (low + 1, next)].map(|(outcome, landing)| {
                let (rate, spent) = (step.rates[outcome], level - landing.level);
                let (share, _) = rate.share_and_radiated(spent);
                match rate.rate.circuit_energy() > 0.0 {
                    true => (share, rate.rate.profit(1.0, landing.slope)),
                    false => (share, landing.sent - landing.slope * spent),
                }
            });
        let kept = (own.value - own.sent) - (next.value - next.sent);
        let unsent = if share > next_share { own.sent * (1.0 - next_share / share) } else { 0.0 };
        shares[low + 1][2] * (kept.max(0.0) + (next_profit - profit).max(0.0) + unsent)
    };
    (0..outcomes.len()).map(gap).collect()
}

/// Finer cuts, if the groups' gaps add up to more than `aim` near one of the levels.
pub fn finer_cuts(
    step: &Step<'_>,
    process: &Process,
    levels: &[f64],
    aim: f64,
) -> Option<Vec<Number>> {
    let (Process::Independent(law), true) = (process, step.groups.is_blurred()) else {
        return None;
    };
    let (outcomes, mut worst_sum) = (&step.groups.outcomes, 0.0);
    let mut worst = vec![0.0; outcomes.len()];
    // Levels come to lie just where the cuts meet a kink, so the gaps show only between them.
    let inner = levels.windows(2).map(|ends| ends[0] + OFF_CENTRE * (ends[1] - ends[0]));
    let probes = inner.chain(levels.first().into_iter().chain(levels.last()).copied());
    for (level, other) in
        probes.flat_map(|level| (0..step.others()).map(move |other| (level, other)))
    {
        let gaps = gaps(step, level, other);
        worst_sum = gaps.iter().sum::<f64>().max(worst_sum);
        worst.iter_mut().zip(gaps).for_each(|(worst, gap)| *worst = gap.max(*worst));
    }
    if worst_sum <= aim || outcomes.len() * MOST_PARTS as usize > limits::GROUPS {
        return None;
    }
    // A group's gap falls with the square of its parts. The fewest parts for a given sum go with the cube roots.
    let roots: Vec<f64> = worst.iter().map(|gap| gap.cbrt()).collect();
    let scale = (worst_sum / worst.iter().sum::<f64>() * roots.iter().sum::<f64>() / aim).sqrt();
    let (values, mut cuts) = (values_of(law), step.groups.cuts.clone());
    let largest = roots.iter().copied().fold(0.0, f64::max);
    for (ends, root) in outcomes.windows(2).zip(roots) {
        let parts = (root * scale + 0.3)
            .round()
            .clamp(if root > 0.9 * largest { 2.0 } else { 1.0 }, MOST_PARTS);
        for part in 1..parts as usize {
            let cut = exactly(short_level(ends[0] + (ends[1] - ends[0]) * part as f64 / parts));
            let next = values.partition_point(|value| value < &cut);
            cuts.extend(if values.is_empty() {
                vec![cut]
            } else {
                values[next.saturating_sub(1)..].iter().take(2).cloned().collect()
            });
        }
    }
    cuts.sort();
    cuts.dedup();
    (cuts.len() > step.groups.cuts.len()).then_some(cuts)
}
