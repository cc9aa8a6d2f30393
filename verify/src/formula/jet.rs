//! A value with its first two derivatives, each enclosed over a whole cell of time.

use super::{Binary, Unary};
use crate::elementary::{cos, exp, ln, log2, log2_e, pow, sin, sqrt};
use crate::{Interval, Number};

/// `slope` is `None` where no bound on it is known. At a kink it holds both one-sided slopes.
/// `bend`, the second derivative, is `None` there, and wherever `slope` is.
#[derive(Clone, Debug)]
pub(super) struct Jet {
    pub value: Interval,
    pub slope: Option<Interval>,
    pub bend: Option<Interval>,
}

impl Jet {
    pub fn constant(value: Interval) -> Self {
        Self { value, slope: Some(0.into()), bend: Some(0.into()) }
    }

    pub fn variable(value: Interval) -> Self {
        Self { value, slope: Some(1.into()), bend: Some(0.into()) }
    }

    pub fn value_only(value: Interval) -> Self {
        Self { value, slope: None, bend: None }
    }

    fn new(
        value: Interval,
        slope: impl FnOnce() -> Option<Interval>,
        bend: impl FnOnce() -> Option<Interval>,
    ) -> Option<Self> {
        let value = value.bounded()?;
        let slope = slope().and_then(Interval::bounded);
        let bend = slope.as_ref().and_then(|_| bend()?.bounded());
        Some(Self { value, slope, bend })
    }

    fn is_constant(&self) -> bool {
        self.slope.as_ref().and_then(Interval::exact).is_some_and(Number::is_zero)
    }

    /// The chain rule, given the outer function's value and its two derivatives.
    fn chain(
        &self,
        value: Interval,
        derivatives: impl FnOnce(&Interval) -> Option<(Interval, Option<Interval>)>,
    ) -> Option<Self> {
        if self.is_constant() {
            return Some(Self::constant(value.bounded()?));
        }
        let known = self.slope.as_ref().and_then(|slope| Some((slope, derivatives(&value)?)));
        let Some((slope, (first, second))) = known else {
            return Some(Self::value_only(value.bounded()?));
        };
        let bend = || Some(second?.mul(&slope.square()).add(&first.mul(self.bend.as_ref()?)));
        Self::new(value, || Some(first.mul(slope)), bend)
    }

    pub fn unary(&self, function: Unary) -> Option<Self> {
        let x = &self.value;
        let logarithm = |factor: Interval| {
            let first = factor.div(x)?;
            let second = first.div(x).map(|second| second.neg());
            Some((first, second))
        };
        match function {
            Unary::Neg => self.chain(x.neg(), |_| Some(((-1).into(), Some(0.into())))),
            Unary::Exp => self.chain(exp(x)?, |y| Some((y.clone(), Some(y.clone())))),
            Unary::Ln => self.chain(ln(x)?, |_| logarithm(1.into())),
            Unary::Log2 => self.chain(log2(x)?, |_| logarithm(log2_e())),
            Unary::Sin => self.chain(sin(x)?, |y| Some((cos(x)?, Some(y.neg())))),
            Unary::Cos => self.chain(cos(x)?, |y| Some((sin(x)?.neg(), Some(y.neg())))),
            Unary::Sqrt => self.chain(sqrt(x)?, |y| {
                let first = Interval::from(1).div(&y.add(y))?;
                let second = first.div(&x.add(x)).map(|second| second.neg());
                Some((first, second))
            }),
        }
    }

    pub fn binary(&self, operator: Binary, other: &Self) -> Option<Self> {
        match operator {
            Binary::Add => self.add(other),
            Binary::Sub => self.add(&other.unary(Unary::Neg)?),
            Binary::Mul => self.mul(other),
            Binary::Div => self.mul(&other.constant_power(&(-1).into())?),
            Binary::Pow if other.is_constant() => self.constant_power(&other.value),
            Binary::Pow => {
                let smooth = || self.unary(Unary::Ln)?.mul(other)?.unary(Unary::Exp);
                let (slope, bend) = smooth().map_or((None, None), |jet| (jet.slope, jet.bend));
                Self::new(pow(&self.value, &other.value)?, || slope, || bend)
            }
            Binary::Min => self.min(other),
            Binary::Max => {
                self.unary(Unary::Neg)?.min(&other.unary(Unary::Neg)?)?.unary(Unary::Neg)
            }
        }
    }

    fn add(&self, other: &Self) -> Option<Self> {
        Self::new(
            self.value.add(&other.value),
            || Some(self.slope.as_ref()?.add(other.slope.as_ref()?)),
            || Some(self.bend.as_ref()?.add(other.bend.as_ref()?)),
        )
    }

    fn mul(&self, other: &Self) -> Option<Self> {
        let (u, v) = (&self.value, &other.value);
        let slopes = self.slope.as_ref().zip(other.slope.as_ref());
        let bend = || {
            let cross = slopes.map(|(du, dv)| du.mul(dv))?;
            let outer = self.bend.as_ref()?.mul(v).add(&u.mul(other.bend.as_ref()?));
            Some(outer.add(&cross).add(&cross))
        };
        Self::new(u.mul(v), || slopes.map(|(du, dv)| du.mul(v).add(&u.mul(dv))), bend)
    }

    fn constant_power(&self, exponent: &Interval) -> Option<Self> {
        if exponent.exact() == Some(&Number::ONE) {
            return Some(self.clone());
        }
        let x = &self.value;
        self.chain(pow(x, exponent)?, |_| {
            let less_one = exponent.sub(&1.into());
            let second =
                pow(x, &less_one.sub(&1.into())).map(|power| exponent.mul(&less_one).mul(&power));
            Some((exponent.mul(&pow(x, &less_one)?), second))
        })
    }

    fn min(&self, other: &Self) -> Option<Self> {
        let (u, v) = (&self.value, &other.value);
        if u.upper <= v.lower || v.upper <= u.lower {
            return Some(if u.upper <= v.lower { self } else { other }.clone());
        }
        let value =
            Interval::new((&u.lower).min(&v.lower).clone(), (&u.upper).min(&v.upper).clone());
        Self::new(value, || Some(self.slope.as_ref()?.hull(other.slope.as_ref()?)), || None)
    }
}
