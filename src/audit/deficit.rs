//! How far a store is overdrawn, and from when.

use hopcert_verify::curve::{Curve, Point, Polyline};
use hopcert_verify::store::{Shortfall, Store};
use hopcert_verify::{Interval, Number};

use crate::exact::store_level::StoreLevel;
use crate::exact::{Factor, at_most, steps};

/// An overdraft below this fraction of the noise does not count as the start of a larger one.
const NEGLIGIBLE: Factor = Factor::two_to(-10);

/// What feeds a store, and the most that it holds.
pub type Supply<'a, C> = (&'a C, Option<&'a Number>);

/// A store as the chords from below and from above have it and as it is, and what is drawn from it.
pub struct Account<'a> {
    pub below: Supply<'a, Polyline>,
    pub above: Supply<'a, Polyline>,
    pub real: Supply<'a, Curve>,
    pub drawn: &'a Polyline,
    pub end: &'a Number,
    /// The fraction of each draw that may be an error of its digits.
    pub error: Number,
}

/// A shortage, with what is left of it once the errors of the draws are taken off.
pub struct Shortage {
    pub time: Interval,
    pub excess: Interval,
    pub unexplained: Interval,
}

impl Account<'_> {
    /// The greatest overdraft. Its time is the start of the first that grows past `noise`
    /// unexplained, or of the very first if none does.
    pub fn overdraft(&self, noise: &Number) -> Option<Shortage> {
        let witness = match self.check() {
            Ok(()) => return None,
            Err(Shortfall::Overdrawn { time, excess }) => Some((time, excess)),
            Err(_) => None,
        };
        let on = |supply| onset(&self.deficits(supply), noise);
        let below = on(self.below)?;
        let above = if self.above == self.below { Some(below.clone()) } else { on(self.above) };
        let (latest, least) = above.unwrap_or_else(|| {
            let (time, excess) = witness.unwrap_or((self.end.clone(), Number::ZERO));
            let unexplained = &excess - &self.error * &self.drawn.last().total;
            (time, [excess, unexplained])
        });
        Some(shortage(Interval::from(below.0).hull(&latest.into()), least, below.1))
    }

    /// What the store lacks of `reserve` just before the end, if that may be anything.
    pub fn missing(&self, reserve: &Number) -> Option<Shortage> {
        let lacks = |supply| {
            let before_any_lump = |deficits: Vec<Point>| {
                let last = deficits.into_iter().find(|point| &point.time == self.end);
                // An overdraft is a violation of its own.
                reserve + last.unwrap_or_default().total.min(Number::ZERO)
            };
            self.deficits(supply).map(before_any_lump).map(Number::positive_part)
        };
        let most = reserve.is_positive().then(|| lacks(self.below))?;
        most[0].is_positive().then(|| shortage(self.end.clone().into(), lacks(self.above), most))
    }

    fn check(&self) -> Result<(), Shortfall> {
        let mut store = Store::new(self.real.0, self.real.1);
        let mut pieces = self.drawn.points().windows(2).filter(|pair| &pair[0].time < self.end);
        pieces.try_for_each(|pair| store.draw(&pair[0].slope_to(&pair[1]), &pair[1].time))
    }

    /// The store's level, negated, at each corner: with the draws as they are, and without their
    /// errors. It is linear in between.
    fn deficits(&self, (supply, capacity): Supply<'_, Polyline>) -> [Vec<Point>; 2] {
        let mut times = steps::corners([supply, self.drawn]);
        times.retain(|time| *time < self.end);
        times.push(self.end);
        [Number::ONE, Number::ONE - &self.error].map(|kept| {
            let (mut store, mut deficits) =
                (StoreLevel::new(Some(supply), capacity), vec![Point::default()]);
            for pair in times.windows(2) {
                let flow = self.drawn.slope_before(pair[1]) * &kept;
                let before_any_lump = store.available_until(pair[1]) - &flow * (pair[1] - pair[0]);
                deficits.push(Point::new(pair[0].clone(), -store.level()));
                deficits.push(Point::new(pair[1].clone(), -at_most(before_any_lump, capacity)));
                store.draw(&flow, pair[1]);
            }
            deficits
        })
    }
}

/// `least` and `most` each hold the excess, and what is unexplained of it.
fn shortage(time: Interval, least: [Number; 2], most: [Number; 2]) -> Shortage {
    let [excess, unexplained] =
        [0, 1].map(|part| Interval::new(least[part].clone(), most[part].clone()));
    Shortage { time, excess, unexplained }
}

/// When the overdraft starts, and the greatest of both kinds of deficit.
fn onset([whole, unexplained]: &[Vec<Point>; 2], noise: &Number) -> Option<(Number, [Number; 2])> {
    let most = [whole, unexplained].map(|deficits| {
        deficits.iter().map(|point| &point.total).max().cloned().unwrap_or_default()
    });
    let (telling, threshold) =
        if &most[1] > noise { (unexplained, noise) } else { (whole, &Number::ZERO) };
    let past = telling.iter().position(|point| &point.total > threshold)?;
    let negligible = NEGLIGIBLE.of(threshold);
    let clear = telling[..past].iter().rposition(|point| point.total <= negligible)?;
    let (before, after) = (&whole[clear], &whole[clear + 1]);
    let part = (-&before.total).positive_part().checked_div(&(&after.total - &before.total));
    Some((&before.time + part.unwrap_or_default() * (&after.time - &before.time), most))
}
