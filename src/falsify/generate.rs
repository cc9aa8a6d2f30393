//! Random scenarios with small rational numbers, rich in the hard cases.
//!
//! A generated scenario holds increments and slopes, so that it stays valid when a part is dropped or a number
//! is made simpler.

use std::ops::RangeInclusive;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::model::{Piecewise, without_idle_variants};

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
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Generated {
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

    fn hop(&mut self, family: &Family) -> GeneratedHop {
        let gain = |generator: &mut Self| {
            if generator.chance(25) { Number::ratio(1, 100) } else { generator.number(3) }
        };
        GeneratedHop {
            energy: self.curve(),
            rate: self.rate(family),
            battery: (family.batteries && self.chance(80)).then(|| self.number(8)),
            buffer: (family.buffers && self.chance(80)).then(|| self.number(4)),
            gains: if family.fading {
                self.list(1..=5, |generator| [generator.number(2), gain(generator)])
            } else {
                Vec::new()
            },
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
        Self {
            deadline: generator.number(8),
            data: (family.limited_data && generator.chance(65)).then(|| generator.curve()),
            hops,
        }
    }

    /// `None` if shrinking has made a number 0 that must be positive.
    pub fn build(&self) -> Option<Piecewise> {
        let deadline = Some(self.deadline.clone()).filter(Number::is_positive)?;
        let data = self.data.as_deref().map_or(Some(None), |data| curve(data).map(Some))?;
        let scenario = Scenario {
            goal: Goal::Throughput { deadline },
            data,
            hops: self.hops.iter().map(GeneratedHop::build).collect::<Option<_>>()?,
        };
        Piecewise::new(without_idle_variants(scenario)).ok()
    }
}

impl GeneratedHop {
    fn build(&self) -> Option<Hop> {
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
        Some(Hop {
            energy: curve(&self.energy)?,
            rate: rate.ok()?,
            battery: self.battery.clone(),
            buffer: self.buffer.clone(),
            gain,
            reserve: Number::ZERO,
            peak_power: None,
        })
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
