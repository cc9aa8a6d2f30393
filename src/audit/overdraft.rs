//! Where, when and by how much a schedule that the checker rejected breaks its constraints.

use std::fmt;

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::Step;
use hopcert_verify::curve::{Curve, Point, Polyline};
use hopcert_verify::rejection::{Constraint, Rejection};
use hopcert_verify::scenario::Hop;
use hopcert_verify::store::{Shortfall, Store};
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};
use serde::Serialize;

use super::proposal::Proposal;
use super::{Auditor, scale};
use crate::model::{Attempt, Factor, discretize, steps};

/// Rates that we work out from powers are rounded by less than this fraction.
const OWN_ROUNDING: Factor = Factor::two_to(-50);
/// An overdraft below this fraction of the allowance does not count as the start of a larger one.
const NOISE: Factor = Factor::two_to(-10);

/// A broken constraint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The hop, counted from 1.
    pub hop: usize,
    /// What it breaks.
    pub constraint: Constraint,
    /// When it first fails.
    pub time: Interval,
    /// The greatest overdraft of energy or data, the greatest excess of the rate or the power, or
    /// what the reserve lacks.
    pub excess: Interval,
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { hop, constraint, time, excess } = self;
        let [time, excess] = [time, excess].map(crate::quantity::show);
        match constraint {
            Constraint::Rate => write!(
                formatter,
                "hop {hop} sends above r(power) from t = {time}, by up to {excess}"
            ),
            Constraint::PeakPower => write!(
                formatter,
                "hop {hop} is above its peak power from t = {time}, by up to {excess}"
            ),
            Constraint::Reserve => {
                write!(formatter, "hop {hop} ends short of its reserve at t = {time}, by {excess}")
            }
            _ => write!(
                formatter,
                "hop {hop} overdraws its {constraint} from t = {time}, by up to {excess}"
            ),
        }
    }
}

#[derive(Default)]
pub(super) struct Found {
    pub violations: Vec<Violation>,
    pub rounding: Vec<Violation>,
    /// Set if an overdraft lies too close to the slack to tell.
    pub doubt: Option<String>,
}

impl Found {
    /// `certain` is the excess above which a violation is real, and not our own rounding.
    fn sort_in(&mut self, violation: Violation, allowance: &Number, certain: &Number) {
        if &violation.excess.lower > allowance.max(certain) {
            self.violations.push(violation);
        } else if &violation.excess.upper <= allowance {
            self.rounding.push(violation);
        } else {
            self.doubt = Some(format!("too close to call at this --slack: {violation}"));
        }
    }
}

/// A store as the chords from below and from above have it, and as it is.
struct Sides<'a> {
    below: Supplied<'a, Polyline>,
    above: Supplied<'a, Polyline>,
    real: Supplied<'a, Curve>,
}

struct Supplied<'a, C> {
    supply: &'a C,
    capacity: Option<&'a Number>,
}

impl<'a, C> Supplied<'a, C> {
    fn new(supply: &'a C, capacity: &'a Option<Number>) -> Self {
        Self { supply, capacity: capacity.as_ref() }
    }
}

pub(super) fn find(
    auditor: &Auditor<'_>,
    proposal: &Proposal,
    rejection: Rejection,
) -> Attempt<Found> {
    if !matches!(rejection, Rejection::Violated { .. } | Rejection::Unsettled { .. }) {
        return Err(rejection.into());
    }
    let Auditor { scenario, model: below, deadline, settings, .. } = auditor;
    let above = discretize::from_above(scenario, deadline, &Auditor::fineness(settings))?;
    let possible = scale::of_data(scenario, deadline);
    // An amount that is itself only noise is no measure of noise.
    let data_size = |amount: Number| {
        if amount > &possible * &settings.slack { amount } else { possible.clone() }
    };
    let mut found = Found::default();
    let mut upstream: Option<Curve> = None;
    for (index, steps) in proposal.schedule.hops.iter().enumerate() {
        let (hop, sent) = (&scenario.hops[index], steps::sent(steps)?);
        let battery = Sides {
            below: Supplied::new(&below.harvests()[index], &below.hops[index].battery),
            above: Supplied::new(&above.harvests()[index], &above.hops[index].battery),
            real: Supplied::new(&hop.energy, &hop.battery),
        };
        let relayed = upstream.as_ref().and_then(Curve::polyline);
        let queue = || {
            Some(Sides {
                below: Supplied::new(relayed.or(below.arrivals())?, &below.hops[index].buffer),
                above: Supplied::new(relayed.or(above.arrivals())?, &above.hops[index].buffer),
                real: Supplied::new(upstream.as_ref().or(scenario.data.as_ref())?, &hop.buffer),
            })
        };
        let implied = proposal.implied_rates[index.saturating_sub(1)..=index].contains(&true)
            && !scenario.is_rational();
        let stores = [
            (Constraint::Energy, Some(battery), steps::spent(steps)?),
            (Constraint::Data, queue(), sent.clone()),
        ];
        for (constraint, sides, drawn) in stores {
            let Some(sides) = sides else { continue };
            let is_data = constraint == Constraint::Data;
            let size = match is_data {
                true => data_size(total(sides.real.supply, deadline)),
                false => scale::of_energy(hop, deadline),
            };
            let allowance = scale::stored(size.clone(), sides.real.capacity) * &settings.slack;
            let certain = if implied && is_data { OWN_ROUNDING.of(&size) } else { Number::ZERO };
            if !is_data
                && let Some(excess) =
                    missing_reserve(&sides, &drawn, deadline, &hop.reserve_before(deadline))
            {
                let (constraint, time) = (Constraint::Reserve, deadline.clone().into());
                found.sort_in(
                    Violation { hop: index + 1, constraint, time, excess },
                    &allowance,
                    &certain,
                );
            }
            if let Some((time, excess)) = overdraft(&sides, &drawn, deadline, &allowance) {
                found.sort_in(
                    Violation { hop: index + 1, constraint, time, excess },
                    &allowance,
                    &certain,
                );
            }
        }
        rate_excess(
            index + 1,
            hop,
            steps,
            &(data_size(sent.last().total.clone()) / deadline),
            &settings.slack,
            &mut found,
        );
        if let Some(peak) = &hop.peak_power {
            peak_excess(index + 1, peak, steps, &settings.slack, &mut found);
        }
        upstream = Some(Curve::Polyline(sent));
    }
    found.violations.sort_by(|a, b| a.time.lower.cmp(&b.time.lower));
    Ok(found)
}

/// When the store is first overdrawn, and by how much at most.
fn overdraft(
    sides: &Sides<'_>,
    drawn: &Polyline,
    end: &Number,
    allowance: &Number,
) -> Option<(Interval, Interval)> {
    let witness = match check_store(&sides.real, drawn, end) {
        Ok(()) => return None,
        Err(Shortfall::Overdrawn { time, excess }) => Some((time, excess)),
        Err(_) => None,
    };
    let (earliest, most) = onset(&deficits(&sides.below, drawn, end), allowance)?;
    let (latest, least) = onset(&deficits(&sides.above, drawn, end), allowance)
        .or(witness)
        .unwrap_or((end.clone(), Number::ZERO));
    let time = Interval::from(earliest).hull(&latest.into());
    Some((time, Interval::new(least, most)))
}

/// What the battery lacks of the `reserve` just before `end`, if that may be anything.
fn missing_reserve(
    sides: &Sides<'_>,
    drawn: &Polyline,
    end: &Number,
    reserve: &Number,
) -> Option<Interval> {
    let lacks = |store: &Supplied<'_, Polyline>| {
        let deficits = deficits(store, drawn, end);
        let before_any_lump = deficits.iter().find(|point| &point.time == end)?;
        // An overdraft is a violation of its own.
        Some((reserve + (&before_any_lump.total).min(&Number::ZERO)).positive_part())
    };
    let most =
        reserve.is_positive().then(|| lacks(&sides.below)).flatten().filter(Number::is_positive)?;
    Some(Interval::new(lacks(&sides.above)?, most))
}

/// A power is allowed the slack of the peak power.
fn peak_excess(hop: usize, peak: &Number, steps: &[Step], slack: &Number, found: &mut Found) {
    let Some(highest) =
        steps.iter().map(|step| &step.power).max().filter(|highest| *highest > peak)
    else {
        return;
    };
    let allowance = peak * slack;
    let threshold =
        Some(peak + &allowance).filter(|allowed| highest > allowed).unwrap_or(peak.clone());
    if let Some((start, _)) = steps::with_starts(steps).find(|(_, step)| step.power > threshold) {
        let (time, excess) = (start.clone().into(), (highest - peak).into());
        found.sort_in(
            Violation { hop, constraint: Constraint::PeakPower, time, excess },
            &allowance,
            &Number::ZERO,
        );
    }
}

fn check_store(
    store: &Supplied<'_, Curve>,
    drawn: &Polyline,
    end: &Number,
) -> Result<(), Shortfall> {
    let mut store = Store::new(store.supply, store.capacity);
    let mut pieces = drawn.points().windows(2).filter(|pair| &pair[0].time < end);
    pieces.try_for_each(|pair| store.draw(&pair[0].slope_to(&pair[1]), &pair[1].time))
}

/// The store's level, negated, at each corner. It is linear in between.
fn deficits(store: &Supplied<'_, Polyline>, drawn: &Polyline, end: &Number) -> Vec<Point> {
    let Supplied { supply, capacity } = *store;
    let mut spilled = Number::ZERO;
    let mut deficits = Vec::new();
    for time in steps::corners([supply, drawn]).into_iter().take_while(|time| *time <= end) {
        let drawn = drawn.before(time);
        for arrived in [supply.before(time), supply.after(time)] {
            let surplus = arrived - &drawn;
            spilled =
                capacity.map(|capacity| &surplus - capacity).into_iter().fold(spilled, Ord::max);
            deficits.push(Point::new(time.clone(), &spilled - surplus));
        }
    }
    deficits
}

/// The start of the first overdraft that grows past the allowance, or of the very first if none
/// does; and the greatest overdraft.
fn onset(deficits: &[Point], allowance: &Number) -> Option<(Number, Number)> {
    let most = deficits.iter().map(|point| &point.total).max().filter(|most| most.is_positive())?;
    let threshold = if most > allowance { allowance.clone() } else { Number::ZERO };
    let past = deficits.iter().position(|point| point.total > threshold)?;
    let noise = NOISE.of(&threshold);
    let clear = deficits[..past].iter().rposition(|point| point.total <= noise)?;
    let (before, after) = (&deficits[clear], &deficits[clear + 1]);
    let delay = (-&before.total).positive_part() / (&after.total - &before.total)
        * (&after.time - &before.time);
    Some((&before.time + delay, most.clone()))
}

/// A rate is allowed the slack of its own size, or of the hop's mean rate if that is larger.
fn rate_excess(
    number: usize,
    hop: &Hop,
    steps: &[Step],
    mean_rate: &Number,
    slack: &Number,
    found: &mut Found,
) {
    let mut excesses = Vec::new();
    for (start, step) in steps::with_starts(steps) {
        let received = hop.gain.after(start).0 * &step.power;
        let most = &step.rate - hop.rate.at(&received, Down);
        if most.is_positive() {
            let least = (&step.rate - hop.rate.at(&received, Up)).positive_part();
            excesses.push((start, Interval::new(least, most), (&step.rate).max(mean_rate) * slack));
        }
    }
    let real = excesses.iter().find(|(_, excess, allowance)| &excess.lower > allowance);
    let doubtful = excesses.iter().find(|(_, excess, allowance)| &excess.upper > allowance);
    let Some((start, _, allowance)) = real.or(doubtful).or(excesses.first()) else { return };
    let [lower, upper] = [Down, Up].map(|end| {
        let ends = excesses
            .iter()
            .map(|(_, excess, _)| if end == Down { &excess.lower } else { &excess.upper });
        ends.max().cloned().unwrap_or_default()
    });
    let violation = Violation {
        hop: number,
        constraint: Constraint::Rate,
        time: (*start).clone().into(),
        excess: Interval::new(lower, upper),
    };
    match (real, doubtful) {
        (Some(_), _) => found.violations.push(violation),
        (None, Some(_)) => {
            found.doubt = Some(format!(
                "too close to call at this --slack, which allows {allowance}: {violation}"
            ))
        }
        (None, None) => found.rounding.push(violation),
    }
}
