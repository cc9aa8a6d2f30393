//! Random links that are hard on floats: from −30 to 50 dB, in plain and in SI units, with zero
//! capacities, dead slots and nights.

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::chords::discretize::rate_in_pieces;
use crate::exact::{Piecewise, greatest_reserve, without_idle_variants};
use crate::testing::number;

#[derive(Clone, Copy)]
pub struct Harsh {
    /// One hop that always has data.
    pub single: bool,
    pub piecewise_rates: bool,
    pub variants: bool,
    /// Reserves and peak powers.
    pub limits: bool,
    /// Circuit powers and half duplex.
    pub shares: bool,
}

pub const CHAINS: Harsh =
    Harsh { single: false, piecewise_rates: false, variants: true, limits: false, shares: false };
pub const SINGLE: Harsh = Harsh { single: true, ..CHAINS };

pub fn in_pieces(family: Harsh) -> Harsh {
    Harsh { piecewise_rates: true, ..family }
}

pub fn limited(family: Harsh) -> Harsh {
    Harsh { limits: true, ..family }
}

pub fn in_shares(family: Harsh) -> Harsh {
    Harsh { shares: true, ..family }
}

fn decimal(value: f64) -> Number {
    number(&format!("{value:.3e}"))
}

fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

fn exponential(random: &mut ChaCha8Rng) -> f64 {
    -(1.0 - random.random::<f64>()).ln()
}

fn curve(random: &mut ChaCha8Rng, times: &[Number], size: f64) -> Curve {
    let (law, lumps) = (random.random_range(0..4), random.random_bool(0.5));
    let mut line = PolylineBuilder::default();
    for (slot, span) in times.windows(2).enumerate() {
        let amount = decimal(
            size * match law {
                0 => exponential(random),
                1 => pick(random, &[0.0, 0.0, 0.0, 5.0]),
                2 => pick(random, &[0.0, 1.0, 2.0]),
                _ => 2.0 * (slot as f64 / 3.0).sin().max(0.0),
            },
        );
        let total = &line.last().total + &amount;
        if lumps {
            line.push_lump(span[0].clone(), &amount)
        } else {
            line.push(span[1].clone(), total)
        }
        .unwrap();
    }
    Curve::Polyline(line.finish())
}

impl Harsh {
    pub fn link(self, trial: u64) -> Piecewise {
        let random = &mut ChaCha8Rng::seed_from_u64(trial);
        let [joule, second, bandwidth] = pick(random, &[[1.0, 1.0, 1.0], [1e-6, 1e-3, 1e6]]);
        let mut times = vec![Number::ZERO];
        let even = random.random_bool(0.6);
        for _ in 0..pick(random, &[2, 5, 20, 60]) {
            let length = if even { 1.0 } else { random.random_range(0.05..3.0) };
            times.push(&times[times.len() - 1] + decimal(length * second));
        }
        let signal = 10f64.powf(random.random_range(-3.0..5.0));
        let per_slot = signal.ln_1p() * bandwidth * second;
        let data =
            (!self.single && random.random_bool(0.5)).then(|| curve(random, &times, per_slot));
        let hops = if self.single { 1 } else { random.random_range(1..=4) };
        let hop = |_| {
            let size = joule * 10f64.powf(random.random_range(-1.0..1.0));
            let mut rate =
                Rate::shannon(decimal(bandwidth), decimal(signal * second / joule)).unwrap();
            if self.piecewise_rates {
                rate = rate_in_pieces(&rate, &decimal(4.0 * size / second), 5);
            }
            let mut hop = Hop::new(curve(random, &times, size), rate);
            if self.variants {
                hop.battery = random
                    .random_bool(0.8)
                    .then(|| decimal(size * pick(random, &[0.0, 0.5, 1.0, 2.0, 20.0])));
                hop.buffer = random
                    .random_bool(0.4)
                    .then(|| decimal(per_slot * pick(random, &[0.0, 0.5, 2.0, 10.0])));
                hop.gain =
                    if random.random_bool(0.6) { fading(random, &times) } else { Gain::default() };
            }
            if self.limits {
                let share = number(pick(random, &["0", "0.3", "1"]));
                hop.reserve = greatest_reserve(&hop, &times[times.len() - 1]) * share;
                hop.peak_power = random
                    .random_bool(0.7)
                    .then(|| decimal(size / second * pick(random, &[0.1, 1.0, 3.0])));
            }
            if self.shares {
                hop.circuit_power = decimal(size / second * pick(random, &[0.0, 0.01, 1.0, 10.0]));
                hop.half_duplex = random.random_bool(0.6);
            }
            hop
        };
        let hops = (0..hops).map(hop).collect();
        let goal = Goal::Throughput { deadline: times[times.len() - 1].clone() };
        Piecewise::new(without_idle_variants(Scenario { goal, data, hops })).unwrap()
    }
}

fn fading(random: &mut ChaCha8Rng, times: &[Number]) -> Gain {
    let (dead, mut gain) = (pick(random, &[0.0, 0.0, 0.2]), Gain::default());
    for time in times {
        let value = if random.random_bool(dead) { 0.0 } else { exponential(random) };
        gain.push(time.clone(), decimal(value)).unwrap();
    }
    gain
}
