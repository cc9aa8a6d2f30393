//! Signs of where a feasible schedule loses. They are hints for the reader, and prove nothing.

use hopcert_verify::Round::Down;
use hopcert_verify::certificate::Step;
use hopcert_verify::curve::Polyline;
use hopcert_verify::scenario::Hop;
use hopcert_verify::{Interval, Number};
use serde::Serialize;

use super::{Audit, Auditor};
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Factor, exactly};

/// A loss is worth a hint only well above the slack and the tolerance.
const NOTICEABLE: Factor = Factor::two_to(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// Energy is unspent at the deadline while data waits.
    EnergyLeftOver,
    /// Evening the power out would send more for the same energy.
    PowerFalls,
    /// Some of the later power could have been used sooner.
    RiseWithNothingTight,
    /// Switching between the rate's points would send more for the same mean power.
    BelowHull,
}

#[derive(Clone, Debug, Serialize)]
pub struct Loss {
    pub hop: usize,
    pub kind: Kind,
    /// When it first happens.
    pub time: Interval,
    pub count: usize,
    /// The energy that is left, the greatest change in power, or the data that the hull would add.
    pub amount: Interval,
}

impl Loss {
    /// `None` if there are no `times` at which it happens.
    fn at(times: &[&Number], hop: usize, kind: Kind, amount: Number) -> Option<Self> {
        let time = (*times.first()?).clone().into();
        Some(Self { hop, kind, time, count: times.len(), amount: amount.into() })
    }
}

/// The signs in the power rest on theorems of the paper's model, and are not sought in other models,
/// nor under a hull, which is reached by switching.
pub(super) fn find(auditor: &Auditor<'_>, audit: &Audit) -> Attempt<Vec<Loss>> {
    let Auditor { model, deadline, settings, .. } = auditor;
    let margin = NOTICEABLE.of((&settings.slack).max(&settings.tolerance));
    let mut losses = Vec::new();
    for (hop, (harvest, steps)) in (1..).zip(model.harvests().iter().zip(&audit.schedule.hops)) {
        let spent = steps::drawn(steps, &model.hops[hop - 1].circuit_power)?;
        let arrivals = match hop.checked_sub(2) {
            Some(before) => Some(steps::forwarded(model, before, &audit.schedule.hops[before])?),
            None => model.arrivals().cloned(),
        };
        let queue =
            arrivals.map(|arrivals| steps::sent(steps).map(|sent| (arrivals, sent))).transpose()?;
        let spare = |supply: &Polyline, drawn: &Polyline, time: &Number| {
            supply.before(time) - drawn.before(time) > supply.before(deadline) * &margin
        };
        let data_waits = |time: &Number| {
            queue.as_ref().is_none_or(|(arrivals, sent)| spare(arrivals, sent, time))
        };
        let own = &audit.hops[hop - 1];
        let unspent =
            harvest.before(deadline) - &spent.last().total - &own.usage.energy_spilled.upper;
        let left = own.ledger.map_or(unspent, |ledger| exactly(ledger.left))
            - model.hops[hop - 1].reserve_before(deadline);
        if audit.optimal != Some(true)
            && data_waits(deadline)
            && left > harvest.before(deadline) * &margin
        {
            losses.extend(Loss::at(&[deadline], hop, Kind::EnergyLeftOver, left));
        }
        let has_hull = auditor.description.hops[hop - 1].rate_points.is_some();
        if has_hull {
            losses.extend(below_hull(hop, &model.hops[hop - 1], steps, &NOTICEABLE.of(&margin)));
        }
        if has_hull || !model.is_paper_model() {
            continue;
        }
        let noticeable = &spent.last().total / deadline * &margin;
        let changes =
            steps.windows(2).map(|pair| (&pair[0].until, &pair[1].power - &pair[0].power));
        let (falls, rises): (Vec<_>, Vec<_>) = changes
            .filter(|(_, change)| change.abs() > noticeable)
            .partition(|(_, change)| change.is_negative());
        let loose_rises = rises
            .into_iter()
            .filter(|(time, _)| spare(harvest, &spent, time) && data_waits(time))
            .collect();
        for (kind, changes) in
            [(Kind::PowerFalls, falls), (Kind::RiseWithNothingTight, loose_rises)]
        {
            let times: Vec<&Number> = changes.iter().map(|(time, _)| *time).collect();
            let greatest = changes.iter().map(|(_, change)| change.abs()).max();
            losses.extend(Loss::at(&times, hop, kind, greatest.unwrap_or_default()));
        }
    }
    Ok(losses)
}

fn below_hull(number: usize, hop: &Hop, steps: &[Step], margin: &Number) -> Option<Loss> {
    let (mut times, mut amount) = (Vec::new(), Number::ZERO);
    for (mut time, step) in steps::with_starts(steps) {
        while time < &step.until {
            let (gain, change) = hop.gain.after(time);
            let until = change.map_or(&step.until, |change| change.min(&step.until));
            let hull = Radio::new(hop, gain).rate(&step.power);
            let missed = &hull - &step.rate;
            if missed > hull * margin {
                amount = (amount + step.mean(&missed) * (until - time)).shortened(Down);
                times.push(time);
            }
            time = until;
        }
    }
    Loss::at(&times, number, Kind::BelowHull, amount)
}
