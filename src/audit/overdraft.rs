//! Where, when and by how much a schedule that the checker rejected breaks its constraints, and
//! which of that the [error budget](crate::budget) explains.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::Step;
use hopcert_verify::curve::{Curve, Polyline};
use hopcert_verify::feasibility::joint_shares;
use hopcert_verify::rejection::{Constraint, Rejection};
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};

use super::deficit::{Account, Shortage, Stock, telling_size};
use super::proposal::Proposal;
use super::{Auditor, COARSEST_CHORDS};
use crate::budget::{Budget, OWN_LEAK, OWN_RATE};
use crate::chords::discretize;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::steps;
use crate::exact::schedule::violation::Violation;
use crate::exact::{Attempt, Factor, Piecewise, at_most, breakpoints, count};
use crate::quantity::about;

/// Where rounding costs too much, it is blamed on the breaches within this fraction of the largest.
const BLAMED: Factor = Factor::two_to(-10);

#[derive(Default)]
pub(super) struct Found {
    pub violations: Vec<Violation>,
    pub rounding: Vec<Violation>,
    /// Set if an overdraft lies too close to the slack to tell.
    pub doubt: Option<String>,
    pub warnings: Vec<String>,
}

/// A hop's number, its constraint, and how that is broken.
type Breach = (usize, Constraint, Shortage);

/// `clipped` is what the schedule delivers once it is clipped.
pub(super) fn find(
    auditor: &Auditor<'_>,
    proposal: &Proposal,
    rejection: Rejection,
    clipped: &Number,
) -> Attempt<Found> {
    if !matches!(rejection, Rejection::Violated { .. } | Rejection::Unsettled { .. }) {
        return Err(rejection.into());
    }
    let mut breaches = breaches(auditor, proposal)?;
    let meant = steps::delivered_by(&proposal.schedule)?;
    let mut cost = &meant - clipped;
    if auditor.scenario.has_formula() {
        cost -= COARSEST_CHORDS.of(&meant) * count(auditor.scenario.hops.len() + 1);
    }
    let [for_noise, for_digits] = auditor.budget().costs(&meant);
    if cost > for_noise && !breaches.iter().any(|(.., own)| own.unexplained.lower > own.noise) {
        blame(&mut breaches, cost > for_digits);
    }
    let mut found = Found::default();
    for (hop, constraint, Shortage { time, excess, unexplained, noise, conspicuous }) in breaches {
        let violation = Violation { hop, constraint, time, excess };
        if unexplained.lower > noise {
            found.violations.push(violation);
        } else if unexplained.upper > noise {
            found.doubt = Some(format!("too close to call at this slack: {violation}"));
        } else {
            found.rounding.push(violation);
            found.warnings.extend(conspicuous.map(|([time, overdraft, amount], beside)| {
                let [time, overdraft, amount] = [&time, &overdraft, &amount].map(about);
                format!("hop {hop} is over its {constraint} by {overdraft} at t = {time}, while {beside} {amount}. That passes as rounding only beside the whole schedule; a smaller slack would not let it")
            }));
        }
    }
    Ok(found)
}

/// A schedule that lives on its rounding loses the excuse of noise, or else that of its digits too.
fn blame(breaches: &mut [Breach], digits_too: bool) {
    if digits_too && !breaches.iter().any(|(.., own)| own.unexplained.lower.is_positive()) {
        breaches.iter_mut().for_each(|(.., own)| own.unexplained = own.excess.clone());
    }
    let sizes =
        breaches.iter().filter_map(|(.., own)| own.unexplained.lower.checked_div(&own.noise));
    let left = BLAMED.of(&sizes.fold(Number::ZERO, Ord::max).min(Number::ONE));
    breaches.iter_mut().for_each(|(.., own)| own.noise = &own.noise * &left);
}

fn breaches(auditor: &Auditor<'_>, proposal: &Proposal) -> Attempt<Vec<Breach>> {
    let Auditor { scenario, model, deadline, description, settings, .. } = auditor;
    let above = discretize::from_above(scenario, deadline, &Auditor::fineness(settings))?;
    let (budget, all) = (auditor.budget(), &proposal.schedule.hops);
    let (digits, idle_data) = (budget.digits(&proposal.schedule), budget.idle_data());
    let slots = description.slots.as_ref().map_or(0, |slots| slots.count);
    let rows = breakpoints(scenario, deadline).len().max(slots);
    let (mut breaches, mut upstream) = (Vec::new(), None);
    for (index, (hop, steps)) in scenario.hops.iter().zip(all).enumerate() {
        let (spent, sent) = (steps::drawn(steps, &hop.circuit_power)?, steps::sent(steps)?);
        let idle_energy = budget.idle_energy(hop);
        let idle_draw = budget.idle_draw(hop.losses.as_deref()).unwrap_or_default();
        let own = HopSchedule {
            budget,
            models: [model, &above],
            index,
            hop,
            steps,
            rows: rows.max(steps.len()),
            digits: digits.clone().min(Number::ONE),
            energy: (&spent.last().total + idle_draw).max(idle_energy.clone()),
            data: (&idle_data).max(&sent.last().total).clone(),
        };
        let is_implied = proposal.implied_rates[index.saturating_sub(1)..=index].contains(&true);
        let battery = own.battery(&spent, &idle_energy);
        let shortages = [
            (Constraint::Reserve, own.reserve(&battery).map(|found| own.after_leaks(found))),
            (Constraint::Energy, battery.overdraft().map(|found| own.after_leaks(found))),
            (Constraint::Data, own.queue(upstream.as_ref(), &sent, &idle_data, is_implied)),
            (Constraint::Rate, own.rate()),
            (Constraint::PeakPower, own.peak_power()),
            (Constraint::HalfDuplex, own.airtime(&all[index.saturating_sub(1)])),
        ];
        breaches.extend(
            shortages.into_iter().filter_map(|(broken, found)| Some((index + 1, broken, found?))),
        );
        upstream = Some(Curve::Polyline(steps::forwarded(scenario, index, steps)?));
    }
    Ok(breaches)
}

/// One hop's part of a schedule, with a function for each of its constraints.
struct HopSchedule<'a> {
    budget: Budget<'a>,
    /// The scenario with chords below its formulas, and above them.
    models: [&'a Piecewise; 2],
    index: usize,
    hop: &'a Hop,
    steps: &'a [Step],
    rows: usize,
    digits: Number,
    /// All that it draws and sends, or else the scale of an idle hop.
    energy: Number,
    data: Number,
}

/// How far one row passes a limit: while the radio is on, as a mean, and beyond its digits.
struct RowExcess<'a> {
    start: &'a Number,
    excess: Interval,
    mean: Number,
    unexplained: Interval,
}

impl<'a> HopSchedule<'a> {
    /// Data and rates are held against other numbers of the schedule, which are off too.
    fn twice_the_digits(&self) -> Number {
        self.digits.times_two_to(1).min(Number::ONE)
    }

    fn battery(&self, spent: &'a Polyline, idle: &'a Number) -> Account<'a> {
        let Self { budget, index, hop, rows, .. } = *self;
        let idle_draw = budget.idle_draw(hop.losses.as_deref());
        let beside_idle = idle_draw.map(|draw| budget.noise_beside(&self.energy, rows, &draw));
        Account {
            budget,
            chords: self.models.map(|model| Stock::Battery(&model.hops[index])),
            real: Stock::Battery(hop),
            drawn: spent,
            digits: self.digits.clone(),
            noise: at_most(
                budget.store_noise(&self.energy, rows, hop.battery.as_ref()),
                beside_idle.as_ref(),
            ),
            idle,
            rows,
        }
    }

    /// We round the level down at each leak, and that much is not the schedule's fault.
    fn after_leaks(&self, mut shortage: Shortage) -> Shortage {
        if self.hop.losses.as_ref().is_some_and(|losses| losses.leak.is_some()) {
            shortage.unexplained.lower -=
                OWN_LEAK.of(&total(&self.hop.energy, self.budget.end)) * count(self.rows);
        }
        shortage
    }

    fn reserve(&self, battery: &Account<'_>) -> Option<Shortage> {
        let reserve = self.hop.reserve_before(self.budget.end);
        let noise = self.budget.noise_beside(&self.energy, self.rows, &reserve);
        battery.missing(&reserve, at_most(noise, Some(&battery.noise)))
    }

    /// `is_implied` is whether we worked out the rates into or out of the queue.
    fn queue(
        &self,
        upstream: Option<&Curve>,
        sent: &Polyline,
        idle: &Number,
        is_implied: bool,
    ) -> Option<Shortage> {
        let Self { budget, index, hop, rows, .. } = *self;
        let stock = |link: &'a Scenario| {
            Some(Stock::Queue(&link.hops[index], upstream.or(link.data.as_ref())?))
        };
        let queue = Account {
            budget,
            chords: [stock(self.models[0])?, stock(self.models[1])?],
            real: stock(budget.scenario)?,
            drawn: sent,
            digits: self.twice_the_digits(),
            noise: budget.store_noise(&self.data, rows, hop.buffer.as_ref()),
            idle,
            rows,
        };
        let mut shortage = queue.overdraft()?;
        if is_implied && !budget.scenario.is_rational() {
            shortage.unexplained.lower -= OWN_RATE.of(&self.data);
        }
        Some(shortage)
    }

    /// Only the mean of an `excess` in a step's `flow` can do harm.
    fn row(
        &self,
        (start, step): (&'a Number, &Step),
        flow: &Number,
        excess: Interval,
    ) -> RowExcess<'a> {
        let explained = flow * self.twice_the_digits();
        let [lower, upper] =
            [&excess.lower, &excess.upper].map(|end| step.mean(&(end - &explained)));
        let mean = step.mean(&excess.upper);
        RowExcess { start, excess, mean, unexplained: Interval::new(lower, upper) }
    }

    fn rate(&self) -> Option<Shortage> {
        let noise = self.budget.row_noise(&self.data);
        let received_noise = self.budget.received_noise(self.hop, &self.energy);
        let rows = steps::with_starts(self.steps).filter_map(|(start, step)| {
            let received = Radio::after(self.hop, start).received(&step.power);
            let over = |round| (&step.rate - self.hop.rate.at(&received, round)).positive_part();
            let most = Some(over(Down)).filter(Number::is_positive)?;
            let mut row = self.row((start, step), &step.rate, Interval::new(over(Up), most));
            // Where that noise adds to the row's own, the excess weighs less in proportion.
            let weight = received_noise.as_ref().and_then(|more| {
                let [with, without] =
                    [&received + more, received.clone()].map(|power| self.hop.rate.at(&power, Up));
                noise.checked_div(&(&noise + (with - without).positive_part()))
            });
            row.unexplained =
                weight.into_iter().fold(row.unexplained, |own, weight| own.mul(&weight.into()));
            Some(row)
        });
        greatest(rows.collect(), noise)
    }

    fn peak_power(&self) -> Option<Shortage> {
        let peak = self.hop.peak_power.as_ref()?;
        let above = steps::with_starts(self.steps).filter(|(_, step)| &step.power > peak);
        let rows = above.map(|row| self.row(row, &row.1.power, (&row.1.power - peak).into()));
        let energy = (&self.energy).min(&(peak * self.budget.end)).clone();
        greatest(rows.collect(), self.budget.row_noise(&energy))
    }

    /// `before` are the steps of the hop before.
    fn airtime(&self, before: &'a [Step]) -> Option<Shortage> {
        let shares = self.hop.half_duplex.then(|| joint_shares(before, self.steps))?;
        let rows = shares.filter(|(.., sum)| sum > &Number::ONE).map(|(start, _, sum)| {
            let mean = sum - Number::ONE;
            let unexplained = (&mean - &self.digits).into();
            RowExcess { start, excess: mean.clone().into(), mean, unexplained }
        });
        greatest(rows.collect(), self.budget.noise())
    }
}

/// Its time is that of the first row that tells, and its excess that of the row with the greatest mean.
fn greatest(rows: Vec<RowExcess<'_>>, noise: Number) -> Option<Shortage> {
    let most = |end: fn(&Interval) -> &Number| rows.iter().map(|row| end(&row.unexplained)).max();
    let (lower, upper) = (most(|own| &own.lower)?.clone(), most(|own| &own.upper)?.clone());
    let telling = telling_size(&upper, &noise);
    let first = rows.iter().find(|row| row.unexplained.upper > telling).unwrap_or(&rows[0]);
    Some(Shortage {
        time: first.start.clone().into(),
        excess: rows.iter().max_by_key(|row| &row.mean)?.excess.clone(),
        unexplained: Interval::new(lower, upper),
        noise,
        conspicuous: None,
    })
}
