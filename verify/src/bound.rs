//! Prices prove an upper bound by weak duality. `docs/certificate.md` derives it.
//!
//! Let each node buy its energy and data, and sell what it sends, at the given prices. Then no
//! policy does better than the worth of all that arrives plus the best profit at each instant.

use crate::Round::Up;
use crate::certificate::PriceStep;
use crate::curve::Curve;
use crate::feasibility::check_times;
use crate::formula::Formula;
use crate::losses::{Losses, Stretches};
use crate::rejection::{Constraint, Rejection, check_hop_count};
use crate::scenario::{Hop, Scenario};
use crate::{Number, store};

/// What is bounded: `data_value * delivered`, less the energy of one node if any.
#[derive(Clone, Debug)]
pub struct Objective {
    pub data_value: Number,
    /// The index of the node whose energy counts against the objective.
    pub spared_node: Option<usize>,
}

impl Objective {
    pub const THROUGHPUT: Self = Self { data_value: Number::ONE, spared_node: None };
}

/// Which deadlines a bound speaks of, given the time at which its prices end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deadlines {
    AtEnd,
    /// The end and every earlier one. A formula may dip, and an earlier deadline would escape
    /// the dip, so each formula counts with its greatest value so far.
    UpToEnd,
    /// The limit from above. Every hop has one more step, of zero length.
    JustAfterEnd,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bound {
    pub value: Number,
    /// With the last prices held, the bound is linear in the deadline just before the end, and
    /// this is its slope. `None` with a formula.
    pub growth: Option<Number>,
}

/// When the source's last step ends.
pub fn end_of(prices: &[Vec<PriceStep>]) -> Number {
    prices.first().and_then(|steps| steps.last()).map_or(Number::ZERO, |step| step.until.clone())
}

/// Bounds the objective over all policies. For a spared node the prices may stop at any hop from
/// that node on, since no more is delivered than any one hop sends.
pub fn check(
    scenario: &Scenario,
    prices: &[Vec<PriceStep>],
    objective: &Objective,
    end: &Number,
    deadlines: Deadlines,
) -> Result<Bound, Rejection> {
    let fewest = objective.spared_node.map_or(scenario.hops.len(), |node| node + 1);
    check_hop_count("prices", prices.len(), prices.len().max(fewest).min(scenario.hops.len()))?;
    if objective.data_value.is_negative() {
        return Err(Rejection::BelowFloor { part: "data value", hop: fewest, step: 1 });
    }
    if deadlines == Deadlines::JustAfterEnd
        && (scenario.has_formula() || !scenario.is_paper_model())
    {
        return Err(Rejection::BurstNotAllowed);
    }
    Rejection::unless_short(&objective.data_value)?;
    let own_cost = |index: usize| {
        if objective.spared_node == Some(index) { Number::ONE } else { Number::ZERO }
    };
    for (index, steps) in prices.iter().enumerate() {
        check_steps(index + 1, steps, &own_cost(index), end, deadlines)?;
        check_second_prices(index + 1, &scenario.hops[index], steps, &own_cost(index))?;
    }
    let (value, growth) = Default::default();
    // An infinite slope needs huge prices at an empty battery, whose terms must cancel exactly.
    let exact = scenario.is_rational() || scenario.has_formula_rate();
    let mut sum = Sum { value, growth, exact, end, deadlines };
    let mut first_in_turn = 0;
    for (index, (hop, steps)) in scenario.hops.iter().zip(prices).enumerate() {
        let (number, cost) = (index + 1, own_cost(index));
        let energy_prices = steps.iter().map(|step| (&step.until, &step.energy - &cost));
        match &hop.losses {
            Some(losses) => sum.add_real_battery(number, hop, losses, steps, &cost)?,
            None => sum.add_store(
                (number, Constraint::Energy),
                Some(&hop.energy),
                hop.battery.as_ref(),
                &hop.reserve_before(end),
                energy_prices,
            )?,
        }
        if index == 0 && scenario.data.is_none() && steps.iter().any(|step| !step.data.is_zero()) {
            return Err(Rejection::PricedFreeData);
        }
        let supply = scenario.data.as_ref().filter(|_| index == 0);
        let data_prices = steps.iter().map(|step| (&step.until, step.data.clone()));
        match hop.store_and_forward.as_ref().filter(|_| index > 0) {
            Some(slot_length) => {
                sum.add_delayed_queue(number, hop.buffer.as_ref(), slot_length, steps)?
            }
            None => sum.add_store(
                (number, Constraint::Data),
                supply,
                hop.buffer.as_ref(),
                &Number::ZERO,
                data_prices,
            )?,
        }
        if number == prices.len() || !scenario.hops[number].half_duplex {
            let hops = &scenario.hops[first_in_turn..number];
            sum.add_profits(first_in_turn, hops, prices, &objective.data_value)?;
            first_in_turn = number;
        }
    }
    Ok(Bound { value: sum.value, growth: (!scenario.has_formula()).then_some(sum.growth) })
}

fn check_steps(
    hop: usize,
    steps: &[PriceStep],
    own_cost: &Number,
    end: &Number,
    deadlines: Deadlines,
) -> Result<(), Rejection> {
    let part = "prices";
    let timed = match steps.split_last() {
        _ if deadlines != Deadlines::JustAfterEnd => steps,
        Some((closing, timed)) if &closing.until == end => timed,
        _ => return Err(Rejection::TimeOrder { part, hop, step: steps.len() }),
    };
    check_times(part, hop, timed.iter().map(|step| &step.until), end)?;
    for (step, price) in (1..).zip(steps) {
        if &price.energy < own_cost || price.data.is_negative() {
            return Err(Rejection::BelowFloor { part, hop, step });
        }
        [&price.until, &price.energy, &price.data]
            .into_iter()
            .try_for_each(Rejection::unless_short)?;
    }
    Ok(())
}

/// No trade between a store and its node may pay. Without losses or delay, that makes the two prices one.
fn check_second_prices(
    number: usize,
    hop: &Hop,
    steps: &[PriceStep],
    own_cost: &Number,
) -> Result<(), Rejection> {
    let Losses { charge_efficiency, discharge_efficiency, .. } =
        hop.losses.as_deref().unwrap_or(&Losses::NONE);
    let may_wait = hop.store_and_forward.is_some() && number > 1;
    for (step, price) in (1..).zip(steps) {
        let Some([stored, received]) = price.second.as_deref() else { continue };
        [stored, received].into_iter().try_for_each(Rejection::unless_short)?;
        let drawn = &price.energy - own_cost;
        let broken = [
            (
                Constraint::Energy,
                stored * charge_efficiency > drawn || &(&drawn * discharge_efficiency) > stored,
            ),
            (
                Constraint::Data,
                received > &price.data
                    || received < if may_wait { &Number::ZERO } else { &price.data },
            ),
        ];
        if let Some((constraint, _)) = broken.into_iter().find(|(_, is_broken)| *is_broken) {
            return Err(Rejection::PricesApart { hop: number, constraint, step });
        }
    }
    Ok(())
}

/// The bound as it is added up.
struct Sum<'a> {
    value: Number,
    growth: Number,
    /// Where the result is an enclosure anyway, or too long, rounding up keeps the numbers short.
    exact: bool,
    end: &'a Number,
    deadlines: Deadlines,
}

impl Sum<'_> {
    /// Adds `weight * amount`, for a weight that is not negative.
    fn add(&mut self, weight: &Number, amount: &Number) -> Result<(), Rejection> {
        if self.exact {
            self.value += weight * amount;
            // Dividing by many different gains lengthens the sum without bound.
            if self.value.is_too_long() {
                (self.exact, self.value) = (false, self.value.shortened(Up));
            }
        } else {
            self.value =
                (&self.value + (weight * amount.shortened(Up)).shortened(Up)).shortened(Up);
        }
        Rejection::unless_short(&self.value)
    }

    /// Adds the worth of what reaches one store. Where its price drops, that is the drop times
    /// what has arrived; where it rises, the rise times (capacity − what has arrived). A relay's
    /// queue has no `supply` here: its arrivals are paid for in the profit of the hop before.
    /// What must be `kept` at the end counts as not having arrived.
    fn add_store<'a>(
        &mut self,
        (hop, constraint): (usize, Constraint),
        supply: Option<&Curve>,
        capacity: Option<&Number>,
        kept: &Number,
        prices: impl Iterator<Item = (&'a Number, Number)>,
    ) -> Result<(), Rejection> {
        let capped = match (supply, capacity) {
            (Some(Curve::Polyline(line)), Some(capacity)) => Some(Curve::Polyline(
                line.with_lumps_capped(capacity).map_err(|_| Rejection::TooLong)?,
            )),
            _ => None,
        };
        let mut arrivals = Arrivals::new(capped.as_ref().or(supply), capacity, self.deadlines);
        let mut prices = prices.peekable();
        while let Some((time, price)) = prices.next() {
            let unsettled = || Rejection::Unsettled { hop, constraint, time: time.clone() };
            let is_last = prices.peek().is_none();
            let drop = prices.peek().map_or_else(|| price.clone(), |(_, next)| &price - next);
            if drop.is_positive() {
                let arrived = arrivals.at_most(time, is_last).ok_or_else(unsettled)?;
                self.add(&drop, &if is_last { arrived - kept } else { arrived })?;
            } else if drop.is_negative() {
                let capacity = capacity.ok_or(Rejection::PriceRises {
                    hop,
                    constraint,
                    time: time.clone(),
                })?;
                self.add(&-drop, &(capacity - arrivals.at_least(time).ok_or_else(unsettled)?))?;
            }
            if let Some(Curve::Polyline(line)) = supply.filter(|_| is_last) {
                self.growth += price * line.slope_before(time);
            }
        }
        Ok(())
    }

    /// Adds a `rise` in a store's price, if it is one, on the most that can be carried over it.
    fn add_rise(
        &mut self,
        (hop, constraint): (usize, Constraint),
        time: &Number,
        rise: Number,
        most: impl FnOnce() -> Option<Number>,
    ) -> Result<(), Rejection> {
        if !rise.is_positive() {
            return Ok(());
        }
        self.add(
            &rise,
            &most().ok_or_else(|| Rejection::PriceRises { hop, constraint, time: time.clone() })?,
        )
    }

    /// A lump fetches the price of stored energy, and an inflow that of energy at the terminals.
    fn add_real_battery(
        &mut self,
        number: usize,
        hop: &Hop,
        losses: &Losses,
        steps: &[PriceStep],
        own_cost: &Number,
    ) -> Result<(), Rejection> {
        let mut stretches =
            Stretches::new(hop.energy.polyline().ok_or(Rejection::BadScenario)?, losses);
        let (capacity, mut before) = (hop.battery.as_ref(), None);
        for step in steps {
            let (stored, drawn) = (step.stored(own_cost), &step.energy - own_cost);
            while let start = stretches.time.clone()
                && let Some(stretch) = stretches.next_until(&step.until)
            {
                let lump = capacity.into_iter().fold(&stretch.lump, Ord::min);
                let kept = stretch.leak.map_or(&Number::ONE, |leak| &leak.kept);
                if let Some(before) = before.replace(stored.clone()) {
                    let most = || {
                        capacity.map(|capacity| ((capacity - lump) / kept).min(capacity.clone()))
                    };
                    self.add_rise(
                        (number, Constraint::Energy),
                        &start,
                        &stored * kept - before,
                        most,
                    )?;
                }
                self.add(&stored, lump)?;
                self.add(&drawn, &stretch.surplus)?;
            }
        }
        self.add(&before.unwrap_or_default(), &-hop.reserve_before(self.end))
    }

    /// What a store-and-forward relay holds at a slot's end was bought at the price for receiving, and
    /// is sold at the next slot's price for sending.
    fn add_delayed_queue(
        &mut self,
        hop: usize,
        buffer: Option<&Number>,
        slot_length: &Number,
        steps: &[PriceStep],
    ) -> Result<(), Rejection> {
        let mut slot_end = slot_length.clone();
        for (index, step) in steps.iter().enumerate() {
            let next = steps.get(index + 1);
            let is_kept =
                |next: &PriceStep| next.data == step.data && next.received() == step.received();
            let mut ends_a_slot = false;
            while slot_end <= step.until {
                ends_a_slot = slot_end == step.until;
                if let Some(later) = if ends_a_slot { next } else { Some(step) } {
                    self.add_rise(
                        (hop, Constraint::Data),
                        &slot_end,
                        &later.data - step.received(),
                        || buffer.cloned(),
                    )?;
                }
                slot_end += slot_length.clone();
            }
            if !ends_a_slot && !next.is_none_or(is_kept) {
                return Err(Rejection::PricesWithinSlot { hop, time: step.until.clone() });
            }
        }
        Ok(())
    }

    /// Adds the best profit of `hops`, which start at the index `first` and are joined by
    /// half-duplex relays, on each stretch where their gains and the prices that they meet are constant.
    fn add_profits(
        &mut self,
        first: usize,
        hops: &[Hop],
        prices: &[Vec<PriceStep>],
        data_value: &Number,
    ) -> Result<(), Rejection> {
        let mut left: Vec<&[PriceStep]> =
            prices[first..].iter().take(hops.len() + 1).map(Vec::as_slice).collect();
        let profit_of = |index: usize, left: &[&[PriceStep]], gain: Number, time: &Number| {
            let sold_for = left.get(index + 1).map_or(data_value, |next| next[0].received());
            profit_while_on(&hops[index], &left[index][0], sold_for, gain).ok_or_else(|| {
                Rejection::InfiniteProfit { hop: first + index + 1, time: time.clone() }
            })
        };
        let (mut time, mut best) = (&Number::ZERO, Number::ZERO);
        while time < self.end {
            let mut until = left.iter().map(|steps| &steps[0].until).fold(self.end, Ord::min);
            // The best profit of the hops so far, and that with the last of them off.
            let mut without_last = Number::ZERO;
            best = Number::ZERO;
            for (index, hop) in hops.iter().enumerate() {
                let (gain, gain_until) = hop.gain.after(time);
                until = gain_until.into_iter().fold(until, Ord::min);
                let with_it = without_last + profit_of(index, &left, gain, time)?;
                (without_last, best) = (best.clone(), best.max(with_it));
            }
            self.add(&(until - time), &best)?;
            for steps in &mut left {
                *steps = &steps[usize::from(&steps[0].until == until)..];
            }
            time = until;
        }
        self.growth += best;
        if self.deadlines == Deadlines::JustAfterEnd {
            // A finite profit over no time adds nothing; an infinite one proves nothing.
            (0..hops.len())
                .try_for_each(|index| profit_of(index, &left, Number::ONE, time).map(drop))?;
        }
        Rejection::unless_short(&self.growth)
    }
}

/// At least what the hop earns at its best power; `None` if that has no limit.
fn profit_while_on(hop: &Hop, own: &PriceStep, sold_for: &Number, gain: Number) -> Option<Number> {
    let Hop {
        rate,
        peak_power,
        circuit_power,
        energy: _,
        battery: _,
        buffer: _,
        gain: _,
        reserve: _,
        half_duplex: _,
        losses: _,
        store_and_forward: _,
    } = hop;
    let value = sold_for - &own.data;
    // The rate and this price are both in terms of the received power.
    let Some(price) = own.energy.checked_div(&gain) else { return Some(Number::ZERO) };
    let profit = match peak_power {
        Some(peak) => rate.profit_up_to(&value, &price, &(gain * peak))?,
        None => rate.profit(&value, &price)?,
    };
    Some(if circuit_power.is_zero() { profit } else { profit - &own.energy * circuit_power })
}

/// Bounds on what a store has been offered, asked for at rising times.
struct Arrivals<'a> {
    supply: Option<&'a Curve>,
    capacity: Option<&'a Number>,
    deadlines: Deadlines,
    /// The first point of a polyline that is not before the last time asked for.
    next_point: usize,
    /// A time, and an upper bound on the formula until then.
    peak: (Number, Number),
}

impl<'a> Arrivals<'a> {
    fn new(supply: Option<&'a Curve>, capacity: Option<&'a Number>, deadlines: Deadlines) -> Self {
        Self { supply, capacity, deadlines, next_point: 0, peak: Default::default() }
    }

    fn at_most(&mut self, time: &Number, is_last: bool) -> Option<Number> {
        let formula = match self.supply {
            None => return Some(Number::ZERO),
            Some(Curve::Polyline(line)) if is_last && self.deadlines == Deadlines::JustAfterEnd => {
                return Some(line.after(time));
            }
            Some(Curve::Polyline(line)) => {
                let later = &line.points()[self.next_point..];
                // Prices mostly drop at neighbouring points, so look nearby first.
                let near = later.get(2).is_some_and(|point| &point.time >= time);
                let range = if near { &later[..2] } else { later };
                self.next_point += range.partition_point(|point| &point.time < time);
                return Some(line.between(self.next_point, time));
            }
            Some(Curve::Formula(formula)) => formula,
        };
        let sample = formula.sample(time)?;
        let mut most = sample.value.upper.clone().positive_part();
        if self.deadlines == Deadlines::UpToEnd {
            let (since, so_far) = std::mem::take(&mut self.peak);
            most = store::peak(formula, formula.sample(&since)?, sample, so_far)?;
            self.peak = (time.clone(), most.clone());
        }
        Some(most - self.lost_at_start(formula)?.0)
    }

    fn at_least(&self, time: &Number) -> Option<Number> {
        Some(match self.supply {
            None => Number::ZERO,
            Some(Curve::Polyline(line)) => line.after(time),
            Some(Curve::Formula(formula)) => {
                formula.sample(time)?.value.lower - self.lost_at_start(formula)?.1
            }
        })
    }

    /// The least and the most of a formula's value at 0 that does not fit in the store.
    fn lost_at_start(&self, formula: &Formula) -> Option<(Number, Number)> {
        let Some(capacity) = self.capacity else {
            return Some(Default::default());
        };
        let start = formula.sample(&Number::ZERO)?.value;
        Some(((start.lower - capacity).positive_part(), (start.upper - capacity).positive_part()))
    }
}
