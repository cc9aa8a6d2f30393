//! The links that a ceiling is sought for, in floats and in units near 1.

use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::ceiling::certificate::Part;
use hopcert_verify::ceiling::chain::{COVERED, Chain, Step};
use hopcert_verify::online::law::Process;
use hopcert_verify::online::{Arrives, Problem};
use hopcert_verify::outline::Outline;
use hopcert_verify::scenario::Hop;

use super::bundles::{self, atoms};
use crate::description::law::Law;
use crate::description::{Description, Series, online};
use crate::error::{Error, Result};
use crate::exact::rate::outlines::{around, in_chords};
use crate::limits;
use crate::slots::float_rate::{FloatRate, SlotRate};

/// A formula's chords and its outline are within this fraction of a usual rate.
const CHORD_ERROR: f64 = 1e-4;
/// A price near 1 gets this many bits, and more beside a large store.
const PRICE_BITS: i32 = 22;
/// Sizes lie within two to ± this power, or are 0.
const RANGE: f64 = 300.0;

pub struct Model {
    pub problem: Problem,
    pub long_run: bool,
    /// The whole chain, or in the long run what lies between its unlimited buffers.
    pub segments: Vec<Arc<Segment>>,
}

/// A certificate's part. A slot lasts 1, and each store has a unit near what it gets in one.
pub struct Segment {
    pub hops: [usize; 2],
    pub chain: Chain,
    /// Per store, and for what is delivered. They are powers of two.
    pub units: Vec<f64>,
    pub data_unit: f64,
    /// Infinite where there is none.
    pub capacities: Vec<f64>,
    pub rates: Vec<FloatRate>,
    /// Per process, its law and the place that its draws depend on, if it is random.
    pub laws: Vec<Option<(Arc<Law>, u64)>>,
    /// Per hop, a harvest times the first number, less the second, is what the chain's process brings.
    usable: Vec<[Number; 2]>,
    /// Per battery, the part of its level that stays at a slot's end.
    pub kept: Vec<f64>,
    /// About how many slots the largest store takes to fill.
    pub filling: f64,
    /// A witness counts this many for a price of 1.
    pub counts: f64,
    pub has_shares: bool,
    outlines: Vec<Option<Outline>>,
}

impl Model {
    /// Says why, if there can be no ceiling.
    pub fn new(description: &Description, long_run: bool) -> Result<Self> {
        let problem = online::problem(description)?;
        let (mut starts, count) = (vec![0], problem.nodes.len());
        for (index, (node, described)) in problem.nodes.iter().zip(&description.hops).enumerate() {
            let Hop { battery, buffer, half_duplex, .. } = &node.hop;
            let is_open = long_run && buffer.is_none() && (index > 0 || problem.data.is_some());
            starts.extend(is_open.then_some(index + 1));
            let uncovered = node.hop.beyond(COVERED).map(|(_, name)| {
                format!("an online policy's ceiling cannot be proved with {name}")
            });
            let is_unusable = || problem.in_usable_energy(node).is_none();
            let is_lossy_during = || {
                problem.arrives == Arrives::During && problem.usable(&node.hop)[0] != Number::ONE
            };
            let cause = match long_run {
                _ if uncovered.is_some() => uncovered.as_deref(),
                _ if is_unusable() && is_lossy_during() => Some(
                    "an online policy's ceiling cannot be proved with an efficiency under arrives = \"during\"",
                ),
                _ if is_unusable() => Some(
                    "a ceiling needs a node that can always pay its idle draw: from its least harvest, from its `battery`, and under arrives = \"end\" from its `initial`",
                ),
                true if battery.is_none() => Some(
                    "the long run needs a `battery`; over the scenario's slots, it may be left out",
                ),
                true if is_open && *half_duplex => Some(
                    "the long run needs a `buffer` at a half-duplex relay; over the scenario's slots, it may be left out",
                ),
                true => online::without_long_run(node, &described.initial),
                false => None,
            };
            if let Some(cause) = cause {
                return Err(online::at_hop(Error::new(cause), index, count));
            }
        }
        if long_run
            && problem.data.is_some()
            && description.data.as_ref().and_then(Series::law).is_none()
        {
            return Err(Error::new(
                "`data` that ends has no long run; give a law, such as { choice = { values = [2] } } for 2 in every slot",
            ));
        }
        let ends = starts.iter().skip(1).map(|next| next - 1).chain([count]);
        let segments = starts
            .iter()
            .zip(ends)
            .map(|(first, last)| Segment::new(description, &problem, [*first, last]).map(Arc::new));
        Ok(Self { segments: segments.collect::<Result<_>>()?, problem, long_run })
    }
}

fn law_of<T>(series: &Series<T>, place: usize) -> Option<(Arc<Law>, u64)> {
    if let Series::Random(law) = series { Some((Arc::clone(law), place as u64)) } else { None }
}

/// The mean of a process, as far as it fits.
pub fn usual(process: &Process, most: f64) -> f64 {
    atoms(process).iter().map(|(value, chance)| value.to_f64().min(most) * chance).sum()
}

fn unit_near(size: f64) -> Result<f64> {
    match size.log2().round() {
        _ if size == 0.0 => Ok(1.0),
        twos if twos.abs() < RANGE => Ok(twos.exp2()),
        _ => Err(Error::past_limit(
            "the search works in floats, and the link's numbers are past the limit of 1e±90",
        )),
    }
}

impl Segment {
    fn new(description: &Description, problem: &Problem, hops: [usize; 2]) -> Result<Self> {
        let too_many = || {
            Error::past_limit(format!(
                "a ceiling is sought for up to the limit of {} hops, or in the long run for so many between unlimited buffers",
                limits::CEILING_HOPS
            ))
        };
        let chain = Chain::new(problem, hops)
            .ok()
            .filter(|chain| chain.hops.len() <= limits::CEILING_HOPS)
            .ok_or_else(too_many)?;
        let (count, length, gains) =
            (chain.hops.len(), chain.slot_length.to_f64(), chain.drawn_by(Step::Send));
        let sizes: Vec<f64> = chain
            .capacities
            .iter()
            .map(|size| size.as_ref().map_or(f64::INFINITY, Number::to_f64))
            .collect();
        let inflow = |store: usize| {
            let most = sizes.get(store).filter(|_| chain.arrives != Arrives::During);
            usual(&chain.processes[store], most.copied().unwrap_or(f64::INFINITY))
                + chain.initial.get(store).map_or(0.0, Number::to_f64)
                    / problem.slots.max(10) as f64
        };
        let inflows: Vec<f64> = chain.drawn_by(Step::Arrive).map(inflow).collect();
        let powers: Vec<f64> = (0..count)
            .map(|hop| {
                inflows[hop] / length * usual(&chain.processes[gains.start + hop], f64::INFINITY)
            })
            .collect();
        let sent = chain.hops.iter().zip(&powers).map(|(hop, power)| {
            FloatRate::new(hop, &Number::ONE, &Number::ONE)
                .in_slot(1.0, length)
                .data(power * length)
        });
        let data = sent
            .chain(inflows.get(count).copied())
            .filter(|sent| *sent > 0.0)
            .reduce(f64::min)
            .unwrap_or(0.0);
        let data_unit = unit_near(data)?;
        let units: Vec<f64> = (0..sizes.len())
            .map(|store| if store < count { unit_near(inflows[store]) } else { Ok(data_unit) })
            .collect::<Result<_>>()?;
        let capacities: Vec<f64> =
            sizes.iter().zip(&units).map(|(size, unit)| size / unit).collect();
        let per_time = |unit: f64| crate::exact::exactly(unit) / &chain.slot_length;
        let rate = |(index, hop): (usize, &Hop)| {
            let hop = Hop { rate: in_chords(&hop.rate, powers[index], CHORD_ERROR), ..hop.clone() };
            FloatRate::new(&hop, &per_time(units[index]), &per_time(data_unit))
        };
        let rates: Vec<FloatRate> = chain.hops.iter().enumerate().map(rate).collect();
        let filling = capacities.iter().copied().fold(1.0, f64::max);
        let largest =
            capacities.iter().copied().filter(|size| size.is_finite()).fold(1.0, f64::max);
        unit_near(
            largest * if rates.iter().all(FloatRate::is_finite) { 1.0 } else { f64::INFINITY },
        )?;
        let outline = |hop: &Hop| around(&hop.rate, CHORD_ERROR * data_unit / length);
        let own =
            || description.hops.iter().enumerate().take(hops[1]).skip(hops[0].saturating_sub(1));
        let data = description.data.iter().filter(|_| hops[0] == 0).map(|data| law_of(data, 0));
        let laws = own()
            .map(|(index, hop)| law_of(&hop.energy, 2 * index + 1))
            .chain(data)
            .chain(own().map(|(index, hop)| law_of(&hop.gain, 2 * index + 2)));
        Ok(Self {
            has_shares: !chain.half_duplex.is_empty()
                || chain.hops.iter().any(|hop| hop.circuit_power.is_positive()),
            counts: f64::from(PRICE_BITS + largest.log2().min(20.0) as i32).exp2(),
            outlines: chain.hops.iter().map(outline).collect(),
            laws: laws.collect(),
            usable: chain.hops.iter().map(|hop| problem.usable(hop)).collect(),
            kept: chain.kept.iter().map(Number::to_f64).collect(),
            hops,
            chain,
            units,
            data_unit,
            capacities,
            rates,
            filling,
        })
    }

    /// A certificate's part without any planes, with bundles for about so many arrivals and gains.
    pub fn part(&self, outcomes: [usize; 2]) -> Part {
        let Chain { half_duplex, peaked, store_and_forward, .. } = &self.chain;
        let bundles = bundles::for_chain(&self.chain, outcomes);
        let stores = self.units.iter().copied();
        let priced = stores
            .chain(half_duplex.iter().map(|_| 1.0))
            .chain(peaked.iter().map(|hop| self.units[*hop]))
            .chain(store_and_forward.iter().map(|_| self.data_unit));
        let units =
            priced.map(|unit| (self.data_unit / unit / self.counts).log2() as i16).collect();
        Part { hops: self.hops, bundles, outlines: self.outlines.clone(), units, ..Part::default() }
    }

    pub fn rate(&self, hop: usize, gain: f64) -> SlotRate<'_> {
        self.rates[hop].in_slot(gain, 1.0)
    }

    /// A draw of the link's own process of this index, as the chain's process has it.
    pub fn value_of(&self, process: usize, drawn: &Number) -> f64 {
        self.usable
            .get(process)
            .map_or_else(|| drawn.to_f64(), |[factor, idle]| (drawn * factor - idle).to_f64())
    }

    /// The unit of what a process brings. A gain keeps its own.
    pub fn unit_of(&self, process: usize) -> f64 {
        if self.chain.drawn_by(Step::Send).contains(&process) {
            1.0
        } else {
            self.units.get(process).copied().unwrap_or(self.data_unit)
        }
    }

    /// The most that a store holds once something has arrived.
    pub fn room(&self, store: usize) -> f64 {
        if self.chain.arrives == Arrives::During { f64::INFINITY } else { self.capacities[store] }
    }

    pub fn initial(&self) -> Vec<f64> {
        let levels = self.chain.initial.iter().map(Number::to_f64);
        levels.zip(&self.units).map(|(level, unit)| level / unit).collect()
    }
}
