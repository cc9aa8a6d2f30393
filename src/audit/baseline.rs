//! The certified figures that a schedule is held against.

use hopcert_verify::certificate::{Certificate, Claim, Schedule};
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::{data_scale, relative_width, total};
use hopcert_verify::{Interval, Number};

use super::{Auditor, Depth};
use crate::exact::rate::outlines::outlined;
use crate::exact::{Attempt, Factor, checked_throughput};
use crate::solve::{FirstRound, Optimum, check_on_all_cores, refine};

/// Our own figures get this share of the tolerance, so that few comparisons are left open.
pub(super) const OWN_SHARE: Factor = Factor::two_to(-3);
/// By about this much the least energies magnify a difference in the amount.
const ENERGY_SENSITIVITY: Factor = Factor::two_to(4);

pub(super) struct Baseline {
    pub optimum: Interval,
    /// What the schedule delivers, or our own best if the schedule beats that by a rounding.
    pub amount: Number,
    /// Per hop, for that amount. Empty unless the depth asks for it.
    pub least_energy: Vec<Interval>,
    /// Per hop, the energy that a further unit of data would take.
    pub data_values: Vec<Number>,
}

impl Baseline {
    pub fn find(
        auditor: &Auditor<'_>,
        first: FirstRound<'_>,
        schedule: &Schedule,
        delivered: &Number,
        depth: Depth,
    ) -> Attempt<Self> {
        let Auditor { scenario, deadline, .. } = auditor;
        refine(first, |found| {
            let amount = delivered.min(&found.delivered()).clone();
            let (ours, energies) = rayon::join(
                || checked_throughput(scenario, &found.schedule(), &found.prices(), deadline),
                || {
                    (depth == Depth::Energy)
                        .then(|| least_energy(scenario, found, schedule, &amount))
                },
            );
            let (ours, (least_energy, data_values)) =
                (ours?, energies.transpose()?.unwrap_or_default());
            let optimum = Interval::new(delivered.max(&ours.lower).clone(), ours.upper.clone());
            let mut width = relative_width(&ours, || data_scale(scenario, deadline));
            for (energy, hop) in least_energy.iter().zip(&scenario.hops) {
                width = width.max(relative_width(energy, || total(&hop.energy, deadline)));
            }
            // The amount may fall short of the schedule's by the optimum's width, and the energies
            // would magnify that.
            if &amount < delivered {
                width = width.max(ENERGY_SENSITIVITY.of(&relative_width(
                    &Interval::new(amount.clone(), delivered.clone()),
                    Number::default,
                )));
            }
            Ok((Self { optimum, amount, least_energy, data_values }, width))
        })
    }
}

fn least_energy(
    scenario: &Scenario,
    found: &Optimum,
    audited: &Schedule,
    amount: &Number,
) -> Attempt<(Vec<Interval>, Vec<Number>)> {
    let (mut main, mut proofs) = found.with_least_energies(Some(amount))?;
    // The checker takes the amount from the main schedule, and only the paper's algorithm delivers
    // any amount exactly. Ours then stands by as each node's own.
    if found.chain().is_none() && amount < &found.delivered() {
        let ours = std::mem::replace(&mut main, audited.clone());
        for proof in &mut proofs {
            proof.schedule.get_or_insert_with(|| ours.clone());
        }
    }
    let data_values = proofs.iter().map(|proof| proof.data_value.clone()).collect();
    let certificate = Certificate::new(Claim::Throughput, main, found.prices(), proofs);
    let certificate = outlined(scenario, certificate);
    Ok((check_on_all_cores(scenario, &certificate)?.energy, data_values))
}
