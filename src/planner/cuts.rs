//! Where to cut a law's groups finer.

use hopcert_verify::Number;
use hopcert_verify::online::HARVEST;
use hopcert_verify::online::law::Process;

use super::backup::FloatBackup;
use super::groups::{Groups, values_of};
use super::stage::short_level;
use crate::exact::exactly;
use crate::limits;

const MOST_PARTS: f64 = 4.0;
/// A gain's gaps are measured on about so many pieces of a table, and all gaps this far along a piece.
const PROBES: usize = 32;
const OFF_CENTRE: f64 = 0.47;

/// For each group, how far apart the checker's two sides will lie at this level.
fn gaps(step: &FloatBackup<'_>, level: f64, other: usize) -> Vec<f64> {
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
    step: &FloatBackup<'_>,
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
    // For a harvest, each level meets the kink in a group of its own.
    let inner = levels
        .windows(2)
        .step_by(if step.which == HARVEST { 1 } else { 1 + levels.len() / PROBES })
        .map(|ends| ends[0] + OFF_CENTRE * (ends[1] - ends[0]));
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
