//! The outlines through which certificates speak of rates that are formulas.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::{Certificate, PriceStep, Prices};
use hopcert_verify::curve::Curve;
use hopcert_verify::outline::Outline;
use hopcert_verify::rate::{FormulaRate, Rate};
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::total;

use super::BITS;
use super::float_formula::FloatFormula;
use super::points::{Point, hull};
use crate::exact::{Factor, exactly};
use crate::limits;

/// A tangent is steeper by this fraction, and higher by twice that, than floats make it.
const MARGIN: f64 = 1.0 / (1u64 << 46) as f64;
/// It is also higher by this many widths of the formula's enclosure.
const ENCLOSURE_WIDTHS: Factor = Factor::two_to(4);
/// This makes a power too long for any exact step in a formula.
const NUDGE: Factor = Factor::two_to(-200);
/// Chords start at short powers.
const CHORD_BITS: u32 = 30;

/// A first price is cut at this many times what the mean power until then would need.
const FIRST_PRICE: Factor = Factor::two_to(2);

/// Prices, and the value of the data that their last hop sends.
pub type Market<'a> = (&'a mut Prices, &'a Number);

/// The certificate with the outlines that its prices need.
pub fn outlined(scenario: &Scenario, mut certificate: Certificate) -> Certificate {
    let (one, proofs) = (Number::ONE, certificate.least_energy.iter_mut());
    let mut markets = vec![(&mut certificate.prices, &one)];
    markets.extend(proofs.map(|proof| (&mut proof.prices, &proof.data_value)));
    certificate.outlines = for_prices(scenario, &mut markets);
    certificate
}

/// Per hop, tangents wherever the prices make a power the best one. Empty if no rate is a formula.
pub fn for_prices(scenario: &Scenario, markets: &mut [Market<'_>]) -> Vec<Option<Outline>> {
    let outline = |(index, hop): (usize, &Hop)| {
        let Rate::Formula(rate) = &hop.rate else { return None };
        let (float, mut all) = (FloatFormula::new(rate), Vec::new());
        for (prices, value) in markets.iter_mut().filter(|(prices, _)| index < prices.len()) {
            cut_first_price(hop, &mut prices[index], value, &float);
            all.extend(slopes(hop, &prices[index..], value, &float));
        }
        Some(tangents(rate, &float, all))
    };
    scenario.hops.iter().enumerate().filter(|_| scenario.has_formula_rate()).map(outline).collect()
}

/// Chords under a harvest's formula may start with nothing, which an infinite slope prices without
/// limit. The checker would charge that price on the little that really arrives.
fn cut_first_price(hop: &Hop, steps: &mut [PriceStep], value: &Number, rate: &FloatFormula) {
    let alike = steps.iter().take_while(|step| step.energy == steps[0].energy).count();
    let (first, later) = steps.split_at_mut(alike);
    if let (Curve::Formula(_), Some(last), Some(next)) = (&hop.energy, first.last(), later.first())
        && rate.is_steep()
    {
        let gain = hop.gain.best_before(&last.until);
        let slope = rate.slope((total(&hop.energy, &last.until) / &last.until * &gain).to_f64());
        let enough = FIRST_PRICE.of(&(value * gain * exactly(slope))).rounded(BITS, Up);
        let price = enough.max(next.energy.clone()).min(last.energy.clone());
        first.iter_mut().for_each(|step| step.energy = price.clone());
    }
}

/// The rate's slope at the best power, on each stretch of time where sending pays. The prices
/// start with the hop's own.
fn slopes(hop: &Hop, prices: &[Vec<PriceStep>], value: &Number, rate: &FloatFormula) -> Vec<f64> {
    let steps = |index: usize| prices.get(index).map_or(&[][..], Vec::as_slice);
    let (mut next, mut slopes, mut time) = (steps(1).iter().peekable(), Vec::new(), &Number::ZERO);
    for PriceStep { until, energy, data, .. } in steps(0) {
        while time < until {
            while next.next_if(|step| &step.until <= time).is_some() {}
            let (gain, change) = hop.gain.after(time);
            let worth = (next.peek().map_or(value, |step| step.received()) - data) * &gain;
            if worth.is_positive() {
                let at_peak = hop.peak_power.iter().map(|peak| rate.slope((peak * &gain).to_f64()));
                slopes.push(at_peak.fold(energy.to_f64() / worth.to_f64(), f64::max));
            }
            time =
                change.into_iter().chain(next.peek().map(|step| &step.until)).fold(until, Ord::min);
        }
    }
    slopes
}

/// A line above the formula, which nearly touches it at `power`.
struct Tangent {
    power: f64,
    slope: f64,
    rate: Number,
}

impl Tangent {
    fn new(rate: &FormulaRate, power: f64, slope: f64) -> Self {
        let raised = rate.at(&exactly(power)).upper + margin(rate, &exactly(power));
        Self { power, slope: slope * (1.0 + MARGIN), rate: raised.rounded(BITS, Up) }
    }

    fn at(&self, power: &Number) -> Number {
        &self.rate + exactly(self.slope) * (power - exactly(self.power))
    }

    /// About where it meets a flatter one.
    fn crossing(&self, next: &Self) -> f64 {
        let below = (next.at(&exactly(self.power)) - &self.rate).to_f64();
        (self.power + below / (self.slope - next.slope)).clamp(0.0, f64::MAX)
    }
}

fn margin(rate: &FormulaRate, power: &Number) -> Number {
    // At a short power, or at `up_to`, the enclosure may be sharper than anywhere near it.
    let value = rate.at(&NUDGE.taken_from(power.min(&rate.up_to)));
    (exactly(2.0 * MARGIN) * &value.upper + ENCLOSURE_WIDTHS.of(&value.width())).rounded(8, Up)
}

fn tangents(rate: &FormulaRate, float: &FloatFormula, mut slopes: Vec<f64>) -> Outline {
    if slopes.is_empty() {
        let above = rate.at(&rate.up_to).upper.times_two_to(1).rounded(8, Up);
        return Outline { points: vec![Point::default()], above, below: None };
    }
    let steepest = float.slope(0.0);
    slopes.iter_mut().for_each(|slope| *slope = slope.min(steepest));
    slopes.sort_by(|a, b| b.total_cmp(a));
    slopes.dedup();
    // A price is a little off its tangent's slope, which costs more the further that tangent reaches.
    let guards = slopes.iter().zip(slopes.iter().skip(1).chain([&0.0]));
    let guards: Vec<f64> =
        guards.filter(|(own, next)| **next < *own / 2.0).map(|(own, _)| own / 2.0).collect();
    slopes.extend(guards);
    slopes.sort_by(|a, b| b.total_cmp(a));
    slopes.dedup();
    let powers = slopes.iter().scan(0.0, |power: &mut f64, slope| {
        *power = power.max(float.demand(*slope));
        Some((*power, *slope))
    });
    let touches: Vec<(f64, f64)> = powers.collect();
    let mut lines: Vec<Tangent> = Vec::new();
    for (index, &(power, slope)) in touches.iter().enumerate() {
        // A solver's noise makes many tangents of one, and those at its two ends will do.
        let is_needless = lines.last().zip(touches.get(index + 1)).is_some_and(|(last, next)| {
            let apart = (last.slope / (1.0 + MARGIN) - next.1) * (next.0 - last.power);
            apart <= MARGIN * last.rate.to_f64()
        });
        if !is_needless {
            let power = if slope == 0.0 { 2.0 * rate.up_to.to_f64() } else { power };
            let line = Tangent::new(rate, power.min(f64::MAX), slope);
            // Its margin may keep a tangent from ever being the lowest.
            while let [.., first, second] = &lines[..]
                && second.crossing(&line) <= first.crossing(second)
            {
                lines.pop();
            }
            if lines.last().is_none_or(|last| last.slope > line.slope) {
                lines.push(line);
            }
        }
    }
    let corner = |pair: &[Tangent]| {
        let power = exactly(pair[0].crossing(&pair[1])).min(rate.up_to.clone());
        let height = pair[0].at(&power).max(pair[1].at(&power));
        (power, height)
    };
    let last = (rate.up_to.clone(), lines[lines.len() - 1].at(&rate.up_to));
    let corners: Vec<Point> = lines.windows(2).map(corner).chain([last]).collect();
    let mut above = lines[0].at(&Number::ZERO).positive_part().rounded(BITS, Up);
    if let Some((power, _)) = corners.first().filter(|_| lines[0].power == 0.0) {
        above = above.max(room_at_zero(rate, power, lines[0].slope));
    }
    let at_zero = corners.iter().filter(|(power, _)| power.is_zero());
    let above = at_zero.map(|(_, height)| height.clone()).fold(above, Ord::max);
    let lowered =
        corners.into_iter().map(|(power, height)| (power, (height - &above).rounded(BITS, Up)));
    Outline { points: hull([Point::default()].into_iter().chain(lowered)), above, below: None }
}

/// A tangent through (0, 0) lets prices prove that no power pays at all. It needs no room to spare if
/// the checker sees at once that the formula is flatter.
fn room_at_zero(rate: &FormulaRate, end: &Number, slope: f64) -> Number {
    let ends = rate.formula.sample(&Number::ZERO).zip(rate.formula.sample(end));
    let is_flatter = ends.is_some_and(|(start, end)| {
        let slopes = rate.formula.cell(&start, &end).and_then(|cell| cell.slope);
        start.value.upper.is_zero()
            && slopes.is_some_and(|slopes| slopes.upper < exactly(slope * (1.0 - MARGIN / 2.0)))
    });
    if is_flatter { Number::ZERO } else { margin(rate, end) }
}

/// The corners of chords under a formula, up to where it is flat. Each is within about the `error`
/// for the rate at its start, as far as `most` chords allow.
pub fn chords(rate: &FormulaRate, most: usize, error: impl Fn(f64) -> f64) -> Vec<Point> {
    let float = FloatFormula::new(rate);
    let split = |coarsening: f64| {
        let (mut powers, mut start) = (Vec::new(), 0.0);
        let mut ends: Vec<f64> =
            float.smooth_stretches().iter().rev().map(|[_, end]| *end).collect();
        while let Some(end) = ends.pop() {
            let (first, middle) = (float.value(start), start.midpoint(end));
            let bulge = float.value(middle) - first.midpoint(float.value(end));
            let excess = bulge / (coarsening * error(first));
            if excess > 1.0 && start < middle && powers.len() + ends.len() < most {
                // The bulge falls with the square of the length.
                let parts = excess.sqrt().ceil().min(3.0);
                ends.extend([end, start + (end - start) / parts]);
            } else {
                powers.push(end);
                start = end;
            }
        }
        Some(powers).filter(|powers| powers.len() + 2 < most)
    };
    let powers = (0..40).find_map(|step| split(4f64.powi(step))).unwrap_or_default();
    let corner = |power: f64| {
        let power = exactly(power).rounded(CHORD_BITS, Up).min(rate.up_to.clone());
        let height = rate.at(&power).lower.rounded(BITS - 4, Down);
        (power, height)
    };
    hull([Point::default()].into_iter().chain(powers.into_iter().map(corner)))
}

/// Chords in place of a formula, since they are many times quicker to search along. `error` is relative.
pub fn in_chords(rate: &Rate, usual_power: f64, error: f64) -> Rate {
    let Rate::Formula(formula) = rate else { return rate.clone() };
    let usual = FloatFormula::new(formula).value(usual_power);
    super::points::flat_after(chords(formula, limits::OUTLINE_CHORDS, |rate| {
        error * (rate + usual / 16.0)
    }))
}

/// Chords that a formula stays within a few `error`s of, on both sides. Other rates need none.
pub fn around(rate: &Rate, error: f64) -> Option<Outline> {
    let Rate::Formula(rate) = rate else { return None };
    let points = chords(rate, limits::OUTLINE_CHORDS, |_| error);
    let float = FloatFormula::new(rate);
    let bulge = |pair: &[Point]| {
        let [(start, low), (end, high)] =
            [&pair[0], &pair[1]].map(|(power, rate)| (power.to_f64(), rate.to_f64()));
        let slope = (high - low) / (end - start);
        let power = float.demand(slope).max(start).min(end);
        float.value(power) - low - slope * (power - start)
    };
    let greatest = points.windows(2).map(bulge).fold(0.0, f64::max);
    let room = exactly(error.max(greatest) / 8.0) + margin(rate, &rate.up_to);
    let above = (exactly(greatest) + &room).rounded(8, Up);
    Some(Outline { points, above, below: Some(room.rounded(8, Up)) })
}
