//! Random scenarios with small rational numbers, rich in the hard cases.
//!
//! A generated scenario holds increments and slopes, so that it stays valid when a part is dropped or a number
//! is made simpler.

use std::ops::RangeInclusive;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::model::greatest_reserve;
use crate::model::link::{Description, HopDescription, Link, Series};
use crate::model::parameters::Parameters;
use crate::model::slotting::{Arrives, Slotting};

/// Which scenarios are drawn.
#[derive(Clone, Debug)]
pub struct Family {
    pub hops: RangeInclusive<usize>,
    pub shannon_rates: bool,
    pub piecewise_rates: bool,
    pub limited_data: bool,
    pub batteries: bool,
    pub buffers: bool,
    pub fading: bool,
    pub initial_energies: bool,
    pub reserves: bool,
    pub peak_powers: bool,
    /// Slotted scenarios only, whose arrivals come in this way.
    pub slots: Option<Arrives>,
}

impl Default for Family {
    fn default() -> Self {
        Self {
            hops: 1..=3,
            shannon_rates: true,
            piecewise_rates: true,
            limited_data: true,
            batteries: false,
            buffers: false,
            fading: false,
            initial_energies: false,
            reserves: false,
            peak_powers: false,
            slots: None,
        }
    }
}

/// After `wait` more time, `amount` more has arrived: at once at the end, or evenly.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Increment {
    pub wait: Number,
    pub amount: Number,
    pub lump: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GeneratedRate {
    Shannon {
        bandwidth: Number,
        gain: Number,
    },
    /// Widths and slopes. The slopes are used in falling order.
    Pieces(Vec<[Number; 2]>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneratedHop {
    pub energy: Vec<Increment>,
    pub rate: GeneratedRate,
    pub battery: Option<Number>,
    pub buffer: Option<Number>,
    /// How long each gain holds, and the gain.
    pub gains: Vec<[Number; 2]>,
    /// These two are cut to what the battery can hold.
    pub initial: Number,
    pub reserve: Number,
    pub peak_power: Option<Number>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Generated {
    /// With slots, which last 1, every list has one entry per slot, and no time in it counts.
    pub slots: Option<Arrives>,
    pub deadline: Number,
    pub data: Option<Vec<Increment>>,
    pub hops: Vec<GeneratedHop>,
}

struct Generator(ChaCha8Rng);

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.0.random_ratio(percent, 100)
    }

    /// Mostly a whole number, so that times and amounts often tie.
    fn number(&mut self, most: i64) -> Number {
        let denom = if self.chance(65) { 1 } else { self.0.random_range(2..=5) };
        Number::ratio(self.0.random_range(1..=most * denom), denom)
    }

    fn list<T>(&mut self, lengths: RangeInclusive<u32>, item: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.0.random_range(lengths)).map(|_| item(self)).collect()
    }

    fn curve(&mut self) -> Vec<Increment> {
        let lumps = [0, 50, 100, 100][self.0.random_range(0..4u32) as usize];
        let starved = self.chance(15);
        let mut curve = self.list(1..=6, |generator| {
            let amount = if generator.chance(12) { Number::ZERO } else { generator.number(10) };
            Increment {
                wait: generator.number(2),
                amount: if starved { amount / Number::from(10) } else { amount },
                lump: generator.chance(lumps),
            }
        });
        if self.chance(60) {
            curve[0].wait = Number::ZERO;
        }
        curve
    }

    fn rate(&mut self, family: &Family) -> GeneratedRate {
        if !family.piecewise_rates || family.shannon_rates && self.chance(50) {
            let mut parameter = || if self.chance(50) { Number::ONE } else { self.number(3) };
            return GeneratedRate::Shannon { bandwidth: parameter(), gain: parameter() };
        }
        let mut pieces = self.list(1..=4, |generator| {
            [generator.number(3), generator.number(3) / generator.number(3)]
        });
        if self.chance(30) {
            pieces.push([Number::ONE, Number::ZERO]);
        }
        GeneratedRate::Pieces(pieces)
    }

    fn gain(&mut self) -> Number {
        if self.chance(25) { Number::ratio(1, 100) } else { self.number(3) }
    }

    fn amounts(&mut self, slots: u32) -> Vec<Increment> {
        let idle = [0, 20, 60][self.0.random_range(0..3u32) as usize];
        self.list(slots..=slots, |generator| Increment {
            wait: Number::ONE,
            amount: if generator.chance(idle) { Number::ZERO } else { generator.number(10) },
            lump: true,
        })
    }

    fn hop(&mut self, family: &Family) -> GeneratedHop {
        GeneratedHop {
            energy: self.curve(),
            rate: self.rate(family),
            battery: (family.batteries && self.chance(80)).then(|| self.number(8)),
            buffer: (family.buffers && self.chance(80)).then(|| self.number(4)),
            gains: if family.fading {
                self.list(1..=5, |generator| [generator.number(2), generator.gain()])
            } else {
                Vec::new()
            },
            initial: Number::ZERO,
            reserve: Number::ZERO,
            peak_power: None,
        }
    }
}

impl Generated {
    /// Each trial has its own stream, so its scenario does not depend on any other trial.
    pub fn random(family: &Family, seed: u64, trial: u64) -> Self {
        let mut generator = Generator(ChaCha8Rng::seed_from_u64(seed));
        generator.0.set_stream(trial);
        let mut hops = generator
            .list(*family.hops.start() as u32..=*family.hops.end() as u32, |generator| {
                generator.hop(family)
            });
        if generator.chance(30) {
            let shared = hops[0].rate.clone();
            hops.iter_mut().for_each(|hop| hop.rate = shared.clone());
        }
        let deadline = generator.number(8);
        let mut data = (family.limited_data && generator.chance(65)).then(|| generator.curve());
        // What later options add is drawn last, so that a seed keeps its scenarios without them.
        let slots = family.slots.map(|_| generator.0.random_range(1..=8u32));
        for hop in &mut hops {
            if let Some(slots) = slots {
                hop.energy = generator.amounts(slots);
                let fading = if family.fading { slots } else { 0 };
                hop.gains =
                    generator.list(fading..=fading, |generator| [Number::ONE, generator.gain()]);
            }
            let mut sometimes = |allowed: bool, most: i64| {
                (allowed && generator.chance(75)).then(|| generator.number(most))
            };
            hop.initial = sometimes(family.initial_energies, 6).unwrap_or_default();
            hop.reserve = sometimes(family.reserves, 4).unwrap_or_default();
            hop.peak_power = sometimes(family.peak_powers, 4);
        }
        if let Some((data, slots)) = data.as_mut().zip(slots) {
            *data = generator.amounts(slots);
        }
        Self { slots: family.slots, deadline, data, hops }
    }

    /// `None` if shrinking has made a number 0 that must be positive.
    pub fn build(&self) -> Option<Link> {
        let slots = self.slots.map(|arrives| Slotting {
            count: self.hops[0].energy.len(),
            length: Number::ONE,
            arrives,
        });
        let deadline = Some(slots.as_ref().map_or(self.deadline.clone(), Slotting::deadline))
            .filter(Number::is_positive)?;
        let data = self
            .data
            .as_deref()
            .map_or(Some(None), |data| series(data, slots.as_ref()).map(Some))?;
        let mut hops: Vec<HopDescription> = self
            .hops
            .iter()
            .map(|hop| hop.build(slots.as_ref(), &deadline))
            .collect::<Option<_>>()?;
        // A source that always has data has no queue to limit.
        hops[0].buffer.take_if(|_| data.is_none());
        let goal = Goal::Throughput { deadline };
        Link::new(Description { goal, slots, parameters: Parameters::default(), data, hops }).ok()
    }
}

impl GeneratedHop {
    fn build(&self, slots: Option<&Slotting>, deadline: &Number) -> Option<HopDescription> {
        let rate = match &self.rate {
            GeneratedRate::Shannon { bandwidth, gain } => {
                Rate::shannon(bandwidth.clone(), gain.clone())
            }
            GeneratedRate::Pieces(pieces) => {
                let mut pieces = pieces.clone();
                pieces.sort_by(|a, b| b[1].cmp(&a[1]));
                let mut points = vec![(Number::ZERO, Number::ZERO)];
                for [width, slope] in pieces {
                    let (power, rate) = &points[points.len() - 1];
                    points.push((power + &width, rate + width * slope));
                }
                Rate::through(&points)
            }
        };
        let (mut gain, mut time) = (Gain::default(), Number::ZERO);
        for [duration, value] in &self.gains {
            gain.push(time.clone(), value.clone()).ok()?;
            time += duration.clone();
        }
        let gains = self.gains.iter().map(|[_, gain]| gain.clone());
        let mut hop = HopDescription {
            energy: series(&self.energy, slots)?,
            initial: self.battery.iter().fold(&self.initial, Ord::min).clone(),
            rate: rate.ok()?,
            gain: match slots {
                Some(_) if !self.gains.is_empty() => Series::PerSlot(gains.collect()),
                _ if gains.clone().all(|gain| gain == Number::ONE) => {
                    Series::Timed(Gain::default())
                }
                _ => Series::Timed(gain),
            },
            battery: self.battery.clone(),
            buffer: self.buffer.clone(),
            reserve: self.reserve.clone(),
            peak_power: self.peak_power.clone(),
        };
        if hop.reserve.is_positive() {
            hop.reserve = greatest_reserve(&hop.hop(slots).ok()?, deadline).min(hop.reserve);
        }
        hop.peak_power.as_ref().is_none_or(Number::is_positive).then_some(hop)
    }
}

fn series(increments: &[Increment], slots: Option<&Slotting>) -> Option<Series<Curve>> {
    match slots {
        Some(_) => Some(Series::PerSlot(
            increments.iter().map(|increment| increment.amount.clone()).collect(),
        )),
        None => curve(increments).map(Series::Timed),
    }
}

fn curve(increments: &[Increment]) -> Option<Curve> {
    let (mut line, mut time) = (PolylineBuilder::default(), Number::ZERO);
    // A flat end would not survive in a file of arrivals, and a solver may depend on breakpoints.
    let rising = increments
        .iter()
        .rposition(|increment| increment.amount.is_positive())
        .map_or(0, |last| last + 1);
    for Increment { wait, amount, lump } in &increments[..rising] {
        time += wait.clone();
        let total = &line.last().total + amount;
        if *lump { line.push_lump(time.clone(), amount) } else { line.push(time.clone(), total) }
            .ok()?;
    }
    Some(Curve::Polyline(line.finish()))
}
