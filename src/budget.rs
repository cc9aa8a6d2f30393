//! The error budget: how far a schedule or a policy's request may be off, and still count as rounding.
//! `docs/auditing.md` states it, and every use of the slack is here.
//!
//! There are two kinds of error. That of *digits* is a fraction of each number, and adds up along a
//! schedule. A solver's *noise* is an amount, and does not. Noise is measured by what the schedule
//! draws, since a supply can be vast and out of reach.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::losses::Losses;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::{data_scale, spendable, total};

use crate::exact::rate::{corners, is_steep, power_for};
use crate::exact::{Factor, count};

/// In slacks: the error of a number in six digits, noise, and the most that any rounding explains.
const SIX_DIGITS: i64 = 5;
const NOISE: i64 = 10;
const MOST: i64 = 1000;
/// No more of a row than this can be put down to the rounding of a time.
const OF_A_ROW: Factor = Factor::two_to(-7);
/// Rounding gets a warning once it is this many times smaller than what it is held beside, or larger.
const CONSPICUOUS: i64 = 10;
/// Whatever the slack, a policy answers with floats, whose noise is up to one in this many.
const ANSWER_NOISE: i64 = 1_000_000;
/// Our own rounding: of a rate that we work out from a power, of a level at a leak, and of a request in the simulator.
pub const OWN_RATE: Factor = Factor::two_to(-50);
pub const OWN_LEAK: Factor = Factor::two_to(-61);
const OWN_REQUEST: Factor = Factor::two_to(-30);

#[derive(Clone, Copy)]
pub struct Budget<'a> {
    pub scenario: &'a Scenario,
    pub end: &'a Number,
    pub slack: &'a Number,
}

fn fits(number: &Number, digits: u32) -> bool {
    number.to_decimal(digits, Down).parse().as_ref() == Ok(number)
}

/// Zeros at the end are lost, but numbers that are all much shorter than six digits were never rounded.
fn seems_rounded(number: &Number) -> bool {
    !fits(number, 3) && fits(number, 6)
}

/// Digits.
impl Budget<'_> {
    fn slacks(&self, count: i64) -> Number {
        self.slack * Number::from(count)
    }

    /// The most that any rounding explains, as a fraction.
    pub fn most(&self) -> Number {
        self.slacks(MOST)
    }

    /// The fraction of itself by which each of a schedule's mean flows may be off.
    pub fn digits(&self, schedule: &Schedule) -> Number {
        let steps = || schedule.hops.iter().flatten();
        let is_printed = steps().all(|step| fits(&step.power, 6))
            && steps()
                .flat_map(|step| [&step.power, &step.rate].into_iter().chain(step.share.as_deref()))
                .any(seems_rounded);
        let error = if is_printed { self.slacks(SIX_DIGITS) } else { self.slack.times_two_to(-1) };
        // With a share, a mean is the product of two numbers.
        error.times_two_to(steps().any(|step| step.share.is_some()).into())
    }

    /// How far a time may be off, beside rows that last at least `row`.
    pub fn time(&self, time: &Number, row: &Number) -> Number {
        (time * self.slacks(SIX_DIGITS)).min(OF_A_ROW.of(row))
    }

    /// What rounding may leave undelivered of an `amount`, where `unsent` was turned off as noise. A
    /// time among the `marks` is the scenario's own, and so is exact.
    pub fn undelivered(
        &self,
        schedule: &Schedule,
        unsent: &Number,
        amount: &Number,
        marks: &[Number],
    ) -> Number {
        let steps = schedule.hops.last().and_then(|steps| steps.split_last());
        let timed = || {
            let ended = steps.into_iter().flat_map(|(_, ended)| ended);
            ended.filter(|step| marks.binary_search(&step.until).is_err())
        };
        let mut missing = amount * self.digits(schedule);
        if timed().all(|step| fits(&step.until, 6))
            && timed().any(|step| seems_rounded(&step.until))
        {
            let sent = timed().map(|step| step.mean_rate() * &step.until).max();
            missing += sent.unwrap_or_default() * self.slacks(SIX_DIGITS);
        }
        (missing.times_two_to(1) + unsent)
            .min(amount * self.most().min(Number::ratio(1, 4)))
            .shortened(Up)
    }
}

/// Noise.
impl Budget<'_> {
    /// In a share, or in two together. It is also the fraction of anything else that may be noise.
    pub fn noise(&self) -> Number {
        self.slacks(NOISE)
    }

    /// In one row's mean power or rate, at a hop that draws `size` in all.
    pub fn row_noise(&self, size: &Number) -> Number {
        size / self.end * self.noise()
    }

    /// In a store from which `size` is drawn, over so many rows.
    pub fn store_noise(&self, size: &Number, rows: usize, capacity: Option<&Number>) -> Number {
        let row = size / count(rows);
        let room = capacity.filter(|capacity| capacity.is_positive());
        (room.map_or(&row, |room| room.min(&row)) * self.most()).min(size * self.noise())
    }

    /// All that a node's idle power draws, if it has one.
    pub fn idle_draw(&self, losses: Option<&Losses>) -> Option<Number> {
        Some(&losses?.idle_power * self.end).filter(Number::is_positive)
    }

    /// It is not all of what must be `kept`: a small reserve, or a small idle draw.
    pub fn noise_beside(&self, size: &Number, rows: usize, kept: &Number) -> Number {
        self.store_noise(size, rows, Some(kept)).max(size * self.slack)
    }

    /// Under a slope that is infinite at 0, the received power that noise may add at any gain. It
    /// sends far more than its share.
    pub fn received_noise(&self, hop: &Hop, energy: &Number) -> Option<Number> {
        let gain = || Some(hop.gain.best_before(self.end)).filter(Number::is_positive);
        is_steep(&hop.rate).then(|| energy / self.end * self.slack * gain().unwrap_or(Number::ONE))
    }

    /// Below 0, in a schedule's flow beside others of up to `largest`.
    pub fn negative_noise(&self, largest: &Number) -> Number {
        largest.max(&self.usual_power()) * self.noise()
    }

    /// Where being on has a cost, whether a step counts as off. `noise` is that of its power and its rate.
    pub fn is_off(step: &Step, [power, rate]: &[Number; 2]) -> bool {
        step.share.is_none() && &step.power <= power && &step.rate <= rate
    }
}

/// What rounding may do.
impl Budget<'_> {
    /// The most that clipping may take from the amount that a schedule `meant` to deliver: for
    /// noise, and for digits.
    pub fn costs(&self, meant: &Number) -> [Number; 2] {
        let Self { scenario, end, .. } = *self;
        let fraction = if data_scale(scenario, end).is_zero() { self.most() } else { self.noise() };
        let steep = scenario.hops.iter().filter_map(|hop| {
            let energy = spendable(hop, end).max(self.idle_energy(hop));
            Some(hop.rate.at(&self.received_noise(hop, &energy)?, Down) * end)
        });
        let of_noise = steep.fold(meant.max(&self.idle_data()) * fraction, Ord::max);
        [of_noise.clone(), of_noise * Number::from(MOST / NOISE)]
    }

    /// Whether an overdraft is too large `beside` an amount to pass without a warning. `idle` is
    /// what the store is taken to give at least.
    pub fn is_conspicuous(&self, overdraft: &Number, beside: &Number, idle: &Number) -> bool {
        overdraft > &(idle * self.noise()) && &(overdraft * Number::from(CONSPICUOUS)) > beside
    }
}

/// The fraction by which a request may pass its limit, and not count as cut.
pub fn cut_rounding(slack: &Number) -> Number {
    (slack * Number::from(SIX_DIGITS)).max(OWN_REQUEST.value())
}

/// A policy's requests.
impl Budget<'_> {
    /// How far its share may lie outside 0 to 1.
    pub fn answer_noise(&self) -> Number {
        self.noise().max(Number::ratio(1, ANSWER_NOISE))
    }

    /// How far its power may lie below 0.
    pub fn negative_answer(&self, hop: &Hop) -> Number {
        self.harvest(hop) / self.end * self.answer_noise()
    }

    /// Whether it passes its `limit` by more than a rounding, at a hop of this `usual` power.
    pub fn passes(&self, request: &Number, limit: &Number, usual: impl FnOnce() -> Number) -> bool {
        // Short numbers keep this out of big integers, and round in the request's favour.
        let (request, limit) = (request.shortened(Down), limit.shortened(Up));
        let allowed = || (&limit).max(&usual().shortened(Up)) * cut_rounding(self.slack);
        request > OWN_REQUEST.added_to(&limit)
            && (&request - &limit).shortened(Down) > allowed().shortened(Up)
    }

    /// What the simulator's rounding may leave of an amount to deliver.
    pub fn unsent(&self, amount: &Number) -> Number {
        amount * Factor::two_to(-36).value().min(self.slacks(SIX_DIGITS))
    }
}

/// Scales. Where there is nothing to do, a solver still leaves noise: a fraction of 1, whatever the
/// units, or of the link's own amounts if they are smaller.
impl Budget<'_> {
    /// What a hop is taken to draw at least.
    pub fn idle_energy(&self, hop: &Hop) -> Number {
        let sizes = [Some(spendable(hop, self.end)), hop.battery.clone(), Some(self.harvest(hop))];
        sizes.into_iter().flatten().filter(Number::is_positive).fold(Number::ONE, Ord::min)
    }

    /// The same for data: 1, or what that energy sends, as far as the link could.
    pub fn idle_data(&self) -> Number {
        let Self { scenario, end, .. } = *self;
        let least_sent = |power: &dyn Fn(&Hop) -> Number| {
            let sent = scenario.hops.iter().map(|hop| hop.rate.at(&power(hop), Down) * end);
            sent.min().unwrap_or_default()
        };
        let possible = Some(data_scale(scenario, end)).filter(Number::is_positive);
        let possible = possible.unwrap_or_else(|| least_sent(&|hop| bend(&hop.rate)));
        possible.min(least_sent(&|hop| self.idle_energy(hop) / end).max(Number::ONE))
    }

    /// The least mean power that any hop's harvest stands for.
    fn usual_power(&self) -> Number {
        let energy = |hop: &Hop| {
            let room = hop.battery.iter().filter(|capacity| capacity.is_positive());
            room.map(|capacity| capacity * Number::from(MOST)).fold(self.harvest(hop), Ord::min)
        };
        self.scenario.hops.iter().map(energy).min().unwrap_or_default() / self.end
    }

    /// What the hop harvests in time. If that is nothing: a lump at the deadline, its battery, or what
    /// it would take to send at the power where its rate bends.
    fn harvest(&self, hop: &Hop) -> Number {
        let sizes = [
            Some(total(&hop.energy, self.end)),
            hop.energy.polyline().map(|line| line.after(self.end)),
            hop.battery.clone(),
        ];
        let size = sizes.into_iter().flatten().find(Number::is_positive);
        size.unwrap_or_else(|| bend(&hop.rate) * self.end)
    }
}

/// The power for a signal-to-noise ratio of 1, at the first corner, or for half of a formula's most; 1 if
/// the rate is linear.
fn bend(rate: &Rate) -> Number {
    match rate {
        Rate::Shannon(shannon) => Number::ONE / shannon.gain(),
        Rate::Pieces(pieces) => corners(pieces).swap_remove(1).0,
        Rate::Formula(formula) => {
            power_for(rate, &formula.at(&formula.up_to).lower.times_two_to(-1)).unwrap_or_default()
        }
    }
}
