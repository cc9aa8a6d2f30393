//! One plane from the next step's planes and its witnesses.
//!
//! Levels, slopes and heights are all from 0 up, so each term is rounded up by itself.

use super::certificate::{Flaw, Mix, Part, Pick, Witness, demand_count};
use super::chain::{Chain, Step};
use super::laws::{Bundle, Bundles, Outcome, outcome_count, outcomes, up};
use crate::Dyadic;
use crate::Round::{Down, Up};
use crate::online::law::Process;
use crate::online::{self, Arrives, Problem};
use crate::scenario::Hop;

/// In its state, no policy delivers more than its height plus each store's level times its slope.
#[derive(Clone, Default)]
pub struct Plane {
    /// `None` after the last slot, where all states are alike.
    pub state: Option<usize>,
    pub slopes: Vec<Dyadic>,
    /// It is `added`, plus the height of each of these next planes times its weight.
    pub height: Dyadic,
    pub added: Dyadic,
    pub terms: Vec<(u32, Dyadic)>,
}

#[inline]
pub(super) fn add(sum: &mut Dyadic, weight: Dyadic, factor: Dyadic) {
    *sum = sum.plus(weight.times(factor, Up), Up);
}

pub(super) fn whole(count: u64) -> Dyadic {
    Dyadic::new(count.into(), 0, Up)
}

/// Nothing grows or shrinks further than two to this power, so that no exponent overflows.
const RANGE: i32 = 2000;

impl Plane {
    pub fn follow(&mut self, next: &[Self]) {
        self.height = self.added;
        for (index, weight) in &self.terms {
            add(&mut self.height, *weight, next[*index as usize].height);
        }
        if self.height > Dyadic::ZERO {
            self.height = self.height.max(Dyadic::new(1, -RANGE, Up));
        }
    }

    /// Returns the slopes of the next plane that it has taken in.
    fn take<'a>(
        &mut self,
        next: &'a [Self],
        index: u32,
        state: usize,
        weight: Dyadic,
    ) -> Result<&'a [Dyadic], Flaw> {
        let plane =
            next.get(index as usize).filter(|plane| plane.state.is_none_or(|own| own == state));
        self.terms.push((index, weight));
        Ok(&plane.ok_or(Flaw::NoPlane)?.slopes)
    }

    fn finished(mut self, next: &[Self]) -> Result<Self, Flaw> {
        self.terms.sort_unstable();
        self.terms.dedup_by(|later, kept| {
            (later.0 == kept.0).then(|| kept.1 = kept.1.plus(later.1, Up)).is_some()
        });
        self.follow(next);
        let is_moderate =
            self.slopes.iter().chain([&self.height]).all(|own| *own < Dyadic::new(1, RANGE, Up));
        if is_moderate { Ok(self) } else { Err(online::Flaw::LongNumber.into()) }
    }
}

/// What all planes of a part share.
pub struct Rule {
    pub chain: Chain,
    laws: Vec<Bundles>,
    capacities: Vec<Option<Dyadic>>,
    units: Vec<Dyadic>,
    kept: Vec<Dyadic>,
}

/// What a hop meets in a slot.
struct Market {
    /// What its data fetches, less what that costs.
    margin: Dyadic,
    energy: Dyadic,
    peak: Dyadic,
    /// For being on throughout the slot.
    airtime: Dyadic,
}

impl Rule {
    pub fn new(problem: &Problem, part: &Part) -> Result<Self, Flaw> {
        let mut chain = Chain::new(problem, part.hops)?;
        demand_count("outlines", part.outlines.len(), chain.hops.len())?;
        demand_count("units", part.units.len(), chain.prices())?;
        for (hop, outline) in chain.hops.iter_mut().zip(&part.outlines) {
            hop.rate = hop.rate.outlined(outline.as_ref())?;
        }
        Ok(Self {
            laws: Bundles::all_of(&chain, &part.bundles)?,
            capacities: chain.capacities.iter().map(|capacity| capacity.as_ref().map(up)).collect(),
            units: part.units.iter().map(|unit| Dyadic::new(1, (*unit).into(), Up)).collect(),
            kept: chain.kept.iter().map(up).collect(),
            chain,
        })
    }

    /// Gives each list its value in this slot.
    pub fn go_to(&mut self, slot: usize) {
        for (own, process) in self.laws.iter_mut().zip(&self.chain.processes) {
            if let Process::List(values) = process {
                own.all = vec![Bundle::of_value(&values[slot])];
            }
        }
    }

    pub fn drawn_by(&self, step: Step) -> &[Bundles] {
        &self.laws[self.chain.drawn_by(step)]
    }

    /// The plane at 0.
    pub fn flat(&self, state: Option<usize>) -> Plane {
        Plane { state, slopes: vec![Dyadic::ZERO; self.capacities.len()], ..Plane::default() }
    }

    fn outcomes(&self, step: Step, state: usize, witnesses: usize) -> Result<Vec<Outcome>, Flaw> {
        demand_count("witnesses of a plane", witnesses, outcome_count(self.drawn_by(step), state))?;
        Ok(outcomes(self.drawn_by(step), state))
    }

    fn prices(&self, counts: &[u64], expected: usize) -> Result<Vec<Dyadic>, Flaw> {
        demand_count("prices", counts.len(), expected)?;
        Ok(counts
            .iter()
            .zip(&self.units)
            .map(|(count, unit)| whole(*count).times(*unit, Up))
            .collect())
    }

    /// After the step, a store holds at most what it held plus what came, and at most its capacity.
    pub fn arrive(
        &self,
        (state, picks): &(usize, Vec<Pick>),
        next: &[Plane],
    ) -> Result<Plane, Flaw> {
        let mut plane = self.flat(Some(*state));
        for (Outcome { chance, state, bundles }, (index, full)) in
            self.outcomes(Step::Arrive, *state, picks.len())?.into_iter().zip(picks)
        {
            let mut amounts =
                self.laws.iter().zip(bundles).map(|(own, bundle)| own.all[bundle].mean);
            for (store, slope) in plane.take(next, *index, state, chance)?.iter().enumerate() {
                let (price, amount) =
                    (chance.times(*slope, Up), amounts.next().unwrap_or_default());
                if full >> store & 1 == 0 {
                    plane.slopes[store] = plane.slopes[store].plus(price, Up);
                    add(&mut plane.added, price, amount);
                } else {
                    let capacity =
                        self.capacities[store].filter(|_| self.chain.arrives != Arrives::During);
                    add(&mut plane.added, price, capacity.ok_or(Flaw::NotCut)?);
                }
            }
            // In a part without hops the data has no store, and counts as delivered.
            amounts.for_each(|data| add(&mut plane.added, chance, data));
        }
        plane.finished(next)
    }

    /// Adds a mix to a plane, so that wherever the levels lie within the capacities, the mix is at most
    /// what was added plus the levels at the `prices`. An unlimited store's price is raised for that.
    /// Only the part `kept` of each battery's level reaches the mix.
    fn mix(
        &self,
        plane: &mut Plane,
        mix: &Mix,
        (state, chance): (usize, Dyadic),
        prices: &mut [Dyadic],
        (next, kept): (&[Plane], &[Dyadic]),
    ) -> Result<(), Flaw> {
        let total = Dyadic::new(mix.iter().map(|(_, weight)| u128::from(*weight)).sum(), 0, Down);
        let unit = Dyadic::ONE.over(total, Up).ok_or(Flaw::NoWeight)?;
        let mut slopes = vec![Dyadic::ZERO; self.capacities.len()];
        for (index, weight) in mix {
            let weight = whole((*weight).into()).times(unit, Up);
            let own = plane.take(next, *index, state, chance.times(weight, Up))?;
            slopes.iter_mut().zip(own).for_each(|(sum, slope)| add(sum, weight, *slope));
        }
        slopes.iter_mut().zip(kept).for_each(|(slope, kept)| *slope = slope.times(*kept, Up));
        for (store, (slope, price)) in slopes.into_iter().zip(prices).enumerate() {
            match self.capacities[store] {
                Some(capacity) => {
                    add(&mut plane.added, chance, capacity.times(slope.less(*price, Up), Up))
                }
                None if slope > *price => *price = slope.max(self.units[store]),
                None => {}
            }
        }
        Ok(())
    }

    /// A plane above a mix. If every store is finite, it has just these slopes.
    pub fn with_slopes(
        &self,
        state: usize,
        slopes: &[u64],
        mix: &Mix,
        next: &[Plane],
    ) -> Result<Plane, Flaw> {
        let (mut plane, mut slopes) =
            (self.flat(Some(state)), self.prices(slopes, self.capacities.len())?);
        self.mix(&mut plane, mix, (state, Dyadic::ONE), &mut slopes, (next, &[]))?;
        Plane { slopes, ..plane }.finished(next)
    }

    /// Each hop buys its energy, its data and its airtime, and sells what it sends.
    pub fn send(
        &self,
        (state, witnesses): &(usize, Vec<Witness>),
        next: &[Plane],
    ) -> Result<Plane, Flaw> {
        let (chain, mut plane) = (&self.chain, self.flat(Some(*state)));
        for (Outcome { chance, state, bundles }, (prices, mix)) in
            self.outcomes(Step::Send, *state, witnesses.len())?.into_iter().zip(witnesses)
        {
            let mut prices = self.prices(prices, self.units.len())?;
            self.mix(&mut plane, mix, (state, chance), &mut prices, (next, &self.kept))?;
            let (stores, others) = prices.split_at(self.capacities.len());
            let (airtimes, others) = others.split_at(chain.half_duplex.len());
            let (peaks, waits) = others.split_at(chain.peaked.len());
            plane.slopes.iter_mut().zip(stores).for_each(|(sum, price)| add(sum, chance, *price));
            airtimes.iter().for_each(|price| add(&mut plane.added, chance, *price));
            let data = |hop: usize| chain.queue(hop).map(|store| stores[store]);
            let of = |hop: usize, hops: &[usize], prices: &[Dyadic]| {
                hops.binary_search(&hop).map_or(Dyadic::ZERO, |place| prices[place])
            };
            for (hop, (law, bundle)) in self.drawn_by(Step::Send).iter().zip(bundles).enumerate() {
                let [own, next] =
                    [hop, hop + 1].map(|relay| of(relay, &chain.half_duplex, airtimes));
                // Such a relay pays more for what it held, since it can send nothing else.
                let wait = of(hop, &chain.store_and_forward, waits);
                chain.queue(hop).inspect(|store| add(&mut plane.slopes[*store], chance, wait));
                let market = Market {
                    margin: data(hop + 1)
                        .unwrap_or(Dyadic::ONE)
                        .less(data(hop).unwrap_or_default().plus(wait, Down), Up),
                    energy: stores[hop],
                    peak: of(hop, &chain.peaked, peaks),
                    airtime: own.plus(next, Down),
                };
                let [profit, surcharge] = self.earns(&chain.hops[hop], &law.all[bundle], market)?;
                add(&mut plane.added, chance, profit);
                add(&mut plane.slopes[hop], chance, surcharge);
            }
        }
        plane.finished(next)
    }

    /// A hop's mean profit over a bundle of gains, and the mean of what it pays for energy on top of the
    /// market's price. That surcharge keeps a rate's straight tail from paying without limit.
    fn earns(
        &self,
        hop: &Hop,
        bundle: &Bundle,
        Market { margin, energy, peak, airtime }: Market,
    ) -> Result<[Dyadic; 2], Flaw> {
        if margin == Dyadic::ZERO {
            return Ok(Default::default());
        }
        let (length, value) = (&self.chain.slot_length, margin.exact());
        let (least, price) = (&value * hop.rate.tail_slope(), energy.plus(peak, Down));
        let refund = hop
            .peak_power
            .as_ref()
            .map_or(Dyadic::ZERO, |most| up(&(most * length)).times(peak, Up));
        let cost = Dyadic::of(&(&hop.circuit_power * length), Down)
            .times(energy, Down)
            .plus(airtime, Down);
        let (duration, per_gain) = (up(length), up(&least));
        let [mut mean, mut mean_surcharge, mut surcharge, mut before] = [Dyadic::ZERO; 4];
        for &[gain, weight, doubt] in &bundle.points {
            surcharge = per_gain.times(gain, Up).less(price, Up);
            let profit = match price.over(gain, Down) {
                Some(received) => hop
                    .rate
                    .profit(&value, (&received.exact()).max(&least))
                    .ok_or(Flaw::InfiniteProfit)?,
                None => crate::Number::ZERO,
            };
            let net = up(&profit).times(duration, Up).plus(refund, Up).less(cost, Up);
            add(&mut mean, weight, net);
            add(&mut mean, doubt, net.less(std::mem::replace(&mut before, net), Up));
            add(&mut mean_surcharge, weight, surcharge);
        }
        // Past the last point the prices grow with the gain, which keeps the profit.
        add(&mut mean, bundle.growth, refund);
        add(&mut mean_surcharge, bundle.growth, energy.plus(surcharge, Up));
        Ok([mean, mean_surcharge])
    }
}
