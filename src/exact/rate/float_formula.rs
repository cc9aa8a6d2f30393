//! A rate's formula in floats, for searching. It is taken to be concave and to rise.

use hopcert_verify::formula::{Binary, Term, Unary};
use hopcert_verify::rate::FormulaRate;

/// A rate is flat from where it is within this fraction of its greatest value.
const FLAT: f64 = 1.0 / (1u64 << 50) as f64;
/// Where the slope at 0 is infinite, that at this fraction of the greatest rate stands in for it.
const FAINT: f64 = 1.0 / (1u128 << 70) as f64;
/// Squares of slopes must not overflow.
const LEAST_POWER: f64 = 1e-140;
/// While the slope has changed by less than this fraction since 0, two derivatives give the value.
const STRAIGHT: f64 = 1e-5;
/// Kinks are looked for between so many powers that fall by a constant factor, and as many even ones.
const PROBES: i32 = 256;

/// A value with its first two derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jet {
    pub value: f64,
    pub slope: f64,
    pub bend: f64,
}

impl Jet {
    fn chain(self, value: f64, first: f64, second: f64) -> Self {
        if self.slope == 0.0 && self.bend == 0.0 {
            return Self { value, ..self };
        }
        let bend = second * self.slope * self.slope + first * self.bend;
        Self { value, slope: first * self.slope, bend }
    }

    fn plus(self, sign: f64, other: Self) -> Self {
        Self {
            value: self.value + sign * other.value,
            slope: self.slope + sign * other.slope,
            bend: self.bend + sign * other.bend,
        }
    }

    fn times(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            slope: self.slope * other.value + self.value * other.slope,
            bend: self.bend * other.value
                + 2.0 * self.slope * other.slope
                + self.value * other.bend,
        }
    }

    fn over(self, other: Self) -> Self {
        let value = self.value / other.value;
        let slope = (self.slope - value * other.slope) / other.value;
        let bend = (self.bend - 2.0 * slope * other.slope - value * other.bend) / other.value;
        Self { value, slope, bend }
    }

    fn to_the(self, exponent: Self) -> Self {
        if exponent.slope != 0.0 {
            return self.unary(Unary::Ln).times(exponent).unary(Unary::Exp);
        }
        let (x, n) = (self.value, exponent.value);
        self.chain(x.powf(n), n * x.powf(n - 1.0), n * (n - 1.0) * x.powf(n - 2.0))
    }

    fn unary(self, function: Unary) -> Self {
        let x = self.value;
        let (value, first, second) = match function {
            Unary::Neg => (-x, -1.0, 0.0),
            Unary::Exp => (x.exp(), x.exp(), x.exp()),
            Unary::Ln => (x.ln(), 1.0 / x, -1.0 / (x * x)),
            Unary::Log2 => {
                let first = std::f64::consts::LOG2_E / x;
                (x.log2(), first, -first / x)
            }
            Unary::Sqrt => (x.sqrt(), 0.5 / x.sqrt(), -0.25 / (x * x.sqrt())),
            Unary::Sin => (x.sin(), x.cos(), -x.sin()),
            Unary::Cos => (x.cos(), -x.sin(), -x.cos()),
        };
        self.chain(value, first, second)
    }
}

enum Operation {
    Constant(f64),
    Power,
    Unary(Unary),
    Binary(Binary),
}

pub struct FloatFormula {
    operations: Vec<Operation>,
    /// Powers and rates are counted in these.
    units: [f64; 2],
    /// The least power at which a slope is taken: 0, unless that is infinite there.
    least: f64,
    /// The sides that each `min` takes at 0.
    first_sides: u64,
    /// The power from which it is flat.
    pub top: f64,
}

impl FloatFormula {
    pub fn new(rate: &FormulaRate) -> Self {
        Self::in_units(rate, [1.0; 2])
    }

    pub fn in_units(rate: &FormulaRate, units: [f64; 2]) -> Self {
        let operations = rate.formula.terms().iter().map(|term| match term {
            Term::Constant(value) => Operation::Constant(value.lower.to_f64()),
            Term::Variable(_) | Term::Call(_) => Operation::Power,
            Term::Unary(function) => Operation::Unary(*function),
            Term::Binary(operator) => Operation::Binary(*operator),
        });
        let top = (rate.up_to.to_f64() / units[0]).min(f64::MAX);
        let mut own =
            Self { operations: operations.collect(), units, least: 0.0, first_sides: 0, top };
        own.first_sides = own.evaluate(0.0).1;
        let most = own.value(top);
        if own.value(top * (1.0 - 1e-6)) >= most * (1.0 - FLAT) {
            own.top = own.power_for(most * (1.0 - FLAT));
        }
        if !own.jet(0.0).slope.is_finite() {
            own.least = own.power_for(most * FAINT).max(LEAST_POWER * own.top);
        }
        own
    }

    /// Whether its slope at 0 is infinite.
    pub fn is_steep(&self) -> bool {
        self.least > 0.0
    }

    /// Close to 0 a formula such as `1 - exp(-p)` cancels, while its derivatives do not.
    fn mended(&self, power: f64) -> Jet {
        let (jet, sides) = self.evaluate(power);
        let bent = -jet.bend * power / jet.slope;
        let value = power * (jet.slope - jet.bend * power / 2.0);
        let is_straight = bent > 0.0 && bent < STRAIGHT && sides == self.first_sides;
        let is_rounding = (value - jet.value).abs() * bent <= 16.0 * f64::EPSILON * value;
        if is_straight && is_rounding { Jet { value, ..jet } } else { jet }
    }

    /// Also tells the sides that each `min` took, as one number.
    fn evaluate(&self, power: f64) -> (Jet, u64) {
        let (mut stack, mut sides) = (smallvec::SmallVec::<[Jet; 8]>::new(), 0u64);
        let variable = Jet { value: power * self.units[0], slope: self.units[0], bend: 0.0 };
        for operation in &self.operations {
            let mut pop = || stack.pop().unwrap_or_default();
            let result = match operation {
                Operation::Constant(value) => Jet { value: *value, ..Jet::default() },
                Operation::Power => variable,
                Operation::Unary(function) => pop().unary(*function),
                Operation::Binary(operator) => {
                    let (right, left) = (pop(), pop());
                    match operator {
                        Binary::Add => left.plus(1.0, right),
                        Binary::Sub => left.plus(-1.0, right),
                        Binary::Mul => left.times(right),
                        Binary::Div => left.over(right),
                        Binary::Pow => left.to_the(right),
                        // A concave rate has no kink here, so a tie is rounding, as in max(0, ln(1 + p)).
                        Binary::Max if (left.value, left.slope) < (right.value, right.slope) => {
                            right
                        }
                        Binary::Max => left,
                        Binary::Min => {
                            // A tie goes to the side that holds just below, or at 0 just above.
                            let sign = if power == 0.0 { 1.0 } else { -1.0 };
                            let is_less =
                                (left.value, sign * left.slope) < (right.value, sign * right.slope);
                            sides = sides.wrapping_mul(3).wrapping_add(is_less.into());
                            if is_less { left } else { right }
                        }
                    }
                }
            };
            stack.push(result);
        }
        (Jet::default().plus(1.0 / self.units[1], stack.pop().unwrap_or_default()), sides)
    }

    /// The formula where it is not yet flat. Outside of that, it is taken at the nearer end.
    pub fn jet(&self, power: f64) -> Jet {
        let Jet { value, slope, bend } = self.mended(power.max(self.least).min(self.top));
        Jet { value, slope, bend: if bend.is_finite() { bend.min(0.0) } else { 0.0 } }
    }

    pub fn value(&self, power: f64) -> f64 {
        if power > 0.0 { self.mended(power.min(self.top)).value.max(0.0) } else { 0.0 }
    }

    /// At the top, that from below.
    pub fn slope(&self, power: f64) -> f64 {
        if power > self.top { 0.0 } else { self.jet(power).slope.max(0.0) }
    }

    /// The least power that gives `rate`, or the top.
    pub fn power_for(&self, rate: f64) -> f64 {
        self.first_with(rate, |jet, _| [jet.value, jet.slope])
    }

    /// The power up to which a further unit sends more than `price`.
    pub fn demand(&self, price: f64) -> f64 {
        self.first_with(1.0 / price.max(0.0), |Jet { slope, bend, .. }, _| {
            [1.0 / slope.max(0.0), -bend / (slope * slope)]
        })
    }

    /// The power that sends most for its energy, if the circuit draws `circuit`.
    pub fn efficient_power(&self, circuit: f64) -> f64 {
        self.first_with(circuit, |Jet { value, slope, bend }, power| {
            [value / slope.max(0.0) - power, -value * bend / (slope * slope)]
        })
    }

    /// The least power at which a rising function reaches `target`, or the top. It gives its value and
    /// its slope. Newton's method runs on the logarithms, where roots and powers are straight.
    fn first_with(&self, target: f64, rising: impl Fn(Jet, f64) -> [f64; 2]) -> f64 {
        let at = |power: f64| rising(self.jet(power), power);
        let (mut low, mut high) = (self.least, self.top);
        if at(low)[0] >= target {
            return low;
        }
        let mut power = high;
        for tries in 0.. {
            let [value, slope] = at(power);
            *(if value >= target { &mut high } else { &mut low }) = power;
            let next = power * ((target / value).ln() * value / (power * slope)).exp();
            if high.to_bits().abs_diff(low.to_bits()) <= 1 {
                break;
            }
            if (next - power).abs() <= 2.0 * f64::EPSILON * power && slope.is_finite() {
                return next.min(self.top);
            }
            power = if low < next && next < high && tries < 12 { next } else { halfway(low, high) };
        }
        high
    }

    /// The first and the last power of each stretch between kinks, up to the top.
    pub fn smooth_stretches(&self) -> Vec<[f64; 2]> {
        let sides = |power: f64| self.evaluate(power).1;
        let falling = (0..PROBES).map(|step| self.top * 0.75_f64.powi(step));
        let even = (1..PROBES).map(|step| self.top * f64::from(step) / f64::from(PROBES));
        let mut probes: Vec<f64> = falling.chain(even).filter(|at| *at > self.least).collect();
        probes.sort_by(f64::total_cmp);
        let (mut stretches, mut start, mut low) = (Vec::new(), self.least, self.least);
        for probe in probes {
            while sides(low) != sides(probe) && stretches.len() < self.operations.len() {
                let mut high = probe;
                while high.to_bits() - low.to_bits() > 1 {
                    let middle = halfway(low, high);
                    *(if sides(middle) == sides(low) { &mut low } else { &mut high }) = middle;
                }
                stretches.push([start, low]);
                (start, low) = (high, high);
            }
            low = probe;
        }
        stretches.push([start, self.top]);
        stretches
    }
}

/// Halfway in the order of all floats from 0 up, so that 64 halvings find any.
fn halfway(low: f64, high: f64) -> f64 {
    f64::from_bits(low.to_bits().midpoint(high.to_bits()))
}
