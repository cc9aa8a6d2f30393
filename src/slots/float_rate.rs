//! Rates in floats, for searching. Within a slot they turn energy into data.

use hopcert_verify::Number;
use hopcert_verify::elementary::log2_e;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Hop;

use crate::exact::rate::float_formula::{FloatFormula, Jet};
use crate::exact::rate::{BURST, efficient_signal};

/// A straight piece, which starts at the received power `power`.
pub struct FloatPiece {
    pub power: f64,
    pub slope: f64,
    pub intercept: f64,
}

pub enum Shape {
    /// `nat * ln(1 + signal * received power)`.
    Shannon {
        nat: f64,
        signal: f64,
    },
    Pieces(Vec<FloatPiece>),
    Formula(Box<Smooth>),
}

/// A formula, cut at its kinks. A branch follows it along one stretch, and goes on straight from there.
pub struct Smooth {
    formula: FloatFormula,
    stretches: Vec<[f64; 2]>,
    is_dead: bool,
}

impl Smooth {
    fn new(formula: FloatFormula) -> Self {
        let (stretches, is_dead) = (formula.smooth_stretches(), formula.value(formula.top) == 0.0);
        Self { formula, stretches, is_dead }
    }

    /// The branch after the stretches is the flat one.
    fn branch(&self, index: usize, power: f64) -> Jet {
        let Some([first, last]) = self.stretches.get(index) else {
            return Jet { value: self.formula.value(f64::INFINITY), ..Jet::default() };
        };
        let nearest = power.max(*first).min(*last);
        let Jet { value, slope, bend } = self.formula.jet(nearest);
        let bend = if nearest == power { bend } else { 0.0 };
        Jet { value: value + slope * (power - nearest), slope, bend }
    }
}

pub struct FloatRate {
    pub shape: Shape,
    /// Infinite if the hop has no peak power.
    pub peak_power: f64,
    pub circuit_power: f64,
}

impl FloatRate {
    pub fn new(hop: &Hop, power_unit: &Number, rate_unit: &Number) -> Self {
        let Hop { rate, peak_power, circuit_power, .. } = hop;
        let shape = match rate {
            Rate::Shannon(shannon) => Shape::Shannon {
                nat: (shannon.bandwidth() * log2_e().lower / rate_unit).to_f64(),
                signal: (shannon.gain() * power_unit).to_f64(),
            },
            Rate::Formula(formula) => {
                let units = [power_unit, rate_unit].map(Number::to_f64);
                Shape::Formula(Smooth::new(FloatFormula::in_units(formula, units)).into())
            }
            Rate::Pieces(pieces) => {
                let pieces = pieces.all().iter().map(|piece| FloatPiece {
                    power: (&piece.power / power_unit).to_f64(),
                    slope: (&piece.slope * power_unit / rate_unit).to_f64(),
                    intercept: ((&piece.rate - &piece.slope * &piece.power) / rate_unit).to_f64(),
                });
                Shape::Pieces(pieces.collect())
            }
        };
        Self {
            shape,
            circuit_power: (circuit_power / power_unit).to_f64(),
            peak_power: peak_power
                .as_ref()
                .map_or(f64::INFINITY, |peak| (peak / power_unit).to_f64()),
        }
    }

    pub fn is_capped(&self) -> bool {
        self.peak_power.is_finite()
    }

    pub fn is_finite(&self) -> bool {
        self.circuit_power.is_finite()
            && match &self.shape {
                Shape::Shannon { nat, signal } => nat.is_normal() && signal.is_normal(),
                Shape::Formula(smooth) => {
                    (smooth.formula.slope(0.0) + smooth.formula.value(f64::INFINITY)).is_finite()
                }
                Shape::Pieces(pieces) => pieces
                    .iter()
                    .all(|piece| (piece.power + piece.slope + piece.intercept).is_finite()),
            }
    }

    #[inline]
    fn own_branches(&self) -> usize {
        match &self.shape {
            Shape::Shannon { .. } => 1,
            Shape::Pieces(pieces) => pieces.len(),
            Shape::Formula(smooth) => smooth.stretches.len() + 1,
        }
    }

    /// The rate is the least of this many smooth, concave functions. A peak power adds a flat one.
    pub fn branches(&self) -> usize {
        self.own_branches() + usize::from(self.is_capped())
    }

    #[inline]
    pub fn in_slot(&self, gain: f64, duration: f64) -> SlotRate<'_> {
        SlotRate { rate: self, gain, duration }
    }
}

/// One branch of a rate at one energy.
#[derive(Clone, Copy, Default)]
pub struct Branch {
    pub data: f64,
    pub slope: f64,
    /// The second derivative, negated.
    pub curvature: f64,
}

/// The data that a radiated energy sends in one slot, with the radio on throughout.
#[derive(Clone, Copy)]
pub struct SlotRate<'a> {
    rate: &'a FloatRate,
    gain: f64,
    duration: f64,
}

impl SlotRate<'_> {
    /// Whether no energy sends anything.
    #[inline]
    pub fn is_dead(&self) -> bool {
        self.gain == 0.0
            || match &self.rate.shape {
                Shape::Shannon { .. } => false,
                Shape::Pieces(pieces) => pieces[0].slope == 0.0,
                Shape::Formula(smooth) => smooth.is_dead,
            }
    }

    /// With the radio on for only this share, which is above 0.
    #[inline]
    pub fn during(self, share: f64) -> Self {
        Self { duration: self.duration * share, ..self }
    }

    #[inline]
    pub fn circuit_energy(&self) -> f64 {
        self.rate.circuit_power * self.duration
    }

    /// The radiated energy that sends most for all that it draws.
    pub fn efficient_energy(&self) -> f64 {
        let circuit = self.gain * self.rate.circuit_power;
        if circuit == 0.0 {
            return 0.0;
        }
        let received = match &self.rate.shape {
            Shape::Shannon { signal, .. } => efficient_signal(circuit * signal) / signal,
            Shape::Formula(smooth) => smooth.formula.efficient_power(circuit),
            Shape::Pieces(pieces) => {
                let corner = pieces
                    .get(pieces.partition_point(|piece| piece.slope * circuit > piece.intercept));
                corner.map_or_else(
                    || BURST.value().to_f64() * (circuit + pieces[pieces.len() - 1].power),
                    |piece| piece.power,
                )
            }
        };
        (received * self.duration / self.gain).min(self.most_energy())
    }

    /// Where a branch's tangent at this energy meets the axis. It is what more share would send.
    #[inline]
    pub fn intercept(&self, index: usize, energy: f64) -> f64 {
        match &self.rate.shape {
            Shape::Shannon { nat, signal } if index == 0 => {
                let ratio = self.gain * signal * energy / self.duration;
                let series = ratio * ratio * (0.5 - 2.0 * ratio / 3.0);
                nat * self.duration
                    * if ratio < 1e-4 { series } else { ratio.ln_1p() - ratio / (1.0 + ratio) }
            }
            Shape::Formula(_) => {
                let Branch { data, slope, .. } = self.branch(index, energy);
                (data - slope * energy).max(0.0)
            }
            _ => self.branch(index, 0.0).data,
        }
    }

    #[inline]
    pub fn most_energy(&self) -> f64 {
        self.rate.peak_power * self.duration
    }

    #[inline]
    pub fn branch(&self, index: usize, energy: f64) -> Branch {
        match index < self.rate.own_branches() {
            true => self.own_branch(index, energy),
            false => Branch { data: self.data(self.most_energy()), ..Branch::default() },
        }
    }

    #[inline(always)]
    fn own_branch(&self, index: usize, energy: f64) -> Branch {
        let Self { gain, duration, .. } = *self;
        match &self.rate.shape {
            Shape::Shannon { nat, signal } => {
                let per_energy = gain * signal / duration;
                let falling = per_energy / (1.0 + per_energy * energy);
                let slope = nat * duration * falling;
                Branch {
                    data: nat * duration * (per_energy * energy).ln_1p(),
                    slope,
                    curvature: slope * falling,
                }
            }
            Shape::Formula(smooth) => {
                let Jet { value, slope, bend } = smooth.branch(index, gain * energy / duration);
                let curvature = -bend * gain * gain / duration;
                Branch { data: value * duration, slope: slope * gain, curvature }
            }
            Shape::Pieces(pieces) => {
                let slope = pieces[index].slope * gain;
                Branch {
                    data: pieces[index].intercept * duration + slope * energy,
                    slope,
                    curvature: 0.0,
                }
            }
        }
    }

    #[inline]
    pub fn data(&self, energy: f64) -> f64 {
        let energy = energy.min(self.most_energy());
        match &self.rate.shape {
            Shape::Formula(smooth) => smooth.formula.value(self.received(energy)) * self.duration,
            _ => self.own_branch(self.piece(energy), energy).data,
        }
    }

    /// What a further unit of energy sends, as if there were no peak power.
    pub fn slope(&self, energy: f64) -> f64 {
        match &self.rate.shape {
            Shape::Formula(smooth) => self.gain * smooth.formula.slope(self.received(energy)),
            _ => self.own_branch(self.piece(energy), energy).slope,
        }
    }

    #[inline]
    fn received(&self, energy: f64) -> f64 {
        self.gain * energy / self.duration
    }

    #[inline]
    fn piece(&self, energy: f64) -> usize {
        let Shape::Pieces(pieces) = &self.rate.shape else { return 0 };
        let received = self.received(energy);
        pieces.partition_point(|piece| piece.power <= received).saturating_sub(1)
    }

    /// The least energy that sends `data`, or as much of it as any energy does.
    pub fn energy(&self, data: f64) -> f64 {
        if data <= 0.0 || self.is_dead() {
            return 0.0;
        }
        let rate = data / self.duration;
        let received = match &self.rate.shape {
            Shape::Shannon { nat, signal } => (rate / nat).exp_m1() / signal,
            Shape::Formula(smooth) => smooth.formula.power_for(rate),
            Shape::Pieces(pieces) => {
                let piece = &pieces[pieces
                    .partition_point(|piece| piece.intercept + piece.slope * piece.power < rate)
                    .max(1)
                    - 1];
                if piece.slope == 0.0 {
                    piece.power
                } else {
                    (rate - piece.intercept) / piece.slope
                }
            }
        };
        (received * self.duration / self.gain).min(self.most_energy())
    }

    /// The energy up to which a further unit sends more than `price`.
    #[inline(always)]
    pub fn demand(&self, price: f64) -> f64 {
        if self.is_dead() {
            return 0.0;
        }
        let received = match &self.rate.shape {
            Shape::Shannon { nat, signal } => (nat * self.gain / price - 1.0 / signal).max(0.0),
            Shape::Formula(smooth) => smooth.formula.demand(price / self.gain),
            Shape::Pieces(pieces) => pieces
                .get(pieces.partition_point(|piece| piece.slope * self.gain > price))
                .map_or(f64::INFINITY, |piece| piece.power),
        };
        (received * self.duration / self.gain).min(self.most_energy())
    }

    /// The least price of energy at which the profit from data worth `value` is finite.
    pub fn least_price(&self, value: f64) -> f64 {
        match &self.rate.shape {
            _ if self.rate.is_capped() => 0.0,
            Shape::Shannon { .. } | Shape::Formula(_) => 0.0,
            Shape::Pieces(pieces) => value * self.gain * pieces[pieces.len() - 1].slope,
        }
    }

    /// The most of `value * data - price * energy`, for a price of at least [`Self::least_price`].
    pub fn profit(&self, value: f64, price: f64) -> f64 {
        if value <= 0.0 || self.is_dead() {
            return 0.0;
        }
        let (price, peak) = (price / self.gain, self.gain * self.rate.peak_power);
        self.duration
            * match &self.rate.shape {
                Shape::Shannon { nat, signal } => {
                    let (worth, cost) = (value * nat, price / signal);
                    let ratio = ((worth - cost) / cost).clamp(0.0, signal * peak);
                    worth * ratio.ln_1p() - cost * ratio
                }
                Shape::Formula(smooth) => {
                    let power = smooth.formula.demand(price / value).min(peak);
                    (value * smooth.formula.value(power) - price * power).max(0.0)
                }
                Shape::Pieces(pieces) => {
                    let at = |piece: &FloatPiece, power: f64| {
                        value * piece.intercept + (value * piece.slope - price) * power
                    };
                    let below = &pieces[..pieces.partition_point(|piece| piece.power <= peak)];
                    let at_peak =
                        below.last().filter(|_| peak.is_finite()).map(|piece| at(piece, peak));
                    // Beside the best corner, for the sake of rounding.
                    let best = below.partition_point(|piece| value * piece.slope > price);
                    let near = below.iter().skip(best.saturating_sub(1)).take(3);
                    near.map(|piece| at(piece, piece.power)).chain(at_peak).fold(0.0, f64::max)
                }
            }
    }
}
