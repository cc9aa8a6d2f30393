//! How far a store is overdrawn, and from when.

use hopcert_verify::curve::{Curve, Point, Polyline};
use hopcert_verify::losses::Losses;
use hopcert_verify::scenario::Hop;
use hopcert_verify::store::{Shortfall, Store};
use hopcert_verify::{Interval, Number};

use crate::budget::Budget;
use crate::exact::schedule::steps;
use crate::exact::schedule::store_level::StoreLevel;
use crate::exact::{Factor, count, slot_ends};

/// An overdraft below this fraction of the noise does not count as the start of a larger one.
const NEGLIGIBLE: Factor = Factor::two_to(-10);

/// A hop's battery, or its queue with what arrives there.
#[derive(Clone, Copy, PartialEq)]
pub enum Stock<'a> {
    Battery(&'a Hop),
    Queue(&'a Hop, &'a Curve),
}

impl<'a> Stock<'a> {
    fn losses(self) -> Option<&'a Losses> {
        if let Self::Battery(hop) = self { hop.losses.as_deref() } else { None }
    }

    fn checked(self) -> Option<Store<'a>> {
        match self {
            Self::Battery(hop) => Store::battery(hop),
            Self::Queue(hop, arrivals) => Some(Store::queue(hop, arrivals)),
        }
    }

    /// For one whose supply is no formula.
    fn followed(self) -> StoreLevel<'a> {
        match self {
            Self::Battery(hop) => StoreLevel::battery(hop),
            Self::Queue(hop, arrivals) => StoreLevel::queue(hop, arrivals.polyline()),
        }
    }
}

/// A store, and what is drawn from it.
pub struct Account<'a> {
    pub budget: Budget<'a>,
    /// As the chords from below and from above have it.
    pub chords: [Stock<'a>; 2],
    pub real: Stock<'a>,
    pub drawn: &'a Polyline,
    /// The fraction of each draw that may be an error of its digits.
    pub digits: Number,
    pub noise: Number,
    /// What it is taken to give at least.
    pub idle: &'a Number,
    pub rows: usize,
}

/// By how much a constraint is broken.
pub struct Shortage {
    pub time: Interval,
    pub excess: Interval,
    /// What is left of it once the errors of the digits are taken off.
    pub unexplained: Interval,
    /// How much of that may be noise.
    pub noise: Number,
    /// A time, the overdraft then, and a named amount beside which that is large.
    pub conspicuous: Option<([Number; 3], &'static str)>,
}

/// The size past which an excess tells when a constraint is first broken.
pub fn telling_size(greatest: &Number, noise: &Number) -> Number {
    if greatest > noise { noise.clone() } else { Factor::HALF.of(greatest).positive_part() }
}

impl Account<'_> {
    /// The greatest overdraft. Its time is the start of the first that tells.
    pub fn overdraft(&self) -> Option<Shortage> {
        let witness = match self.check() {
            Ok(()) => return None,
            Err(Shortfall::Overdrawn { time, excess }) => Some((time, excess)),
            Err(_) => None,
        };
        let [from_below, from_above] = self.chords;
        let mut deficits = self.deficits(from_below);
        let (earliest, most) = onset(&deficits, &self.noise)?;
        if from_above != from_below {
            deficits = self.deficits(from_above);
        }
        let (latest, least) = onset(&deficits, &self.noise).unwrap_or_else(|| {
            let (time, excess) = witness.unwrap_or((self.budget.end.clone(), Number::ZERO));
            let unexplained = &excess - &self.digits * &self.drawn.last().total;
            (time, [excess, unexplained])
        });
        let time = Interval::from(earliest).hull(&latest.into());
        let conspicuous = self.conspicuous(&deficits[0]);
        Some(Shortage { conspicuous, ..shortage(time, least, most, self.noise.clone()) })
    }

    fn conspicuous(&self, deficits: &[Point]) -> Option<([Number; 3], &'static str)> {
        let row = (&self.drawn.last().total / count(self.rows), "a mean row draws");
        let idle_draw =
            self.budget.idle_draw(self.real.losses()).map(|draw| (draw, "all of its idle draw is"));
        let least = idle_draw.into_iter().fold(row, Ord::min);
        deficits.iter().filter(|point| point.total.is_positive()).find_map(
            |Point { time, total }| {
                let had = (self.drawn.before(time) - total, "all that it has had is");
                let (amount, name) = had.min(least.clone());
                let is_large = self.budget.is_conspicuous(total, &amount, self.idle);
                is_large.then(|| ([time.clone(), total.clone(), amount], name))
            },
        )
    }

    /// What the store lacks of `reserve` just before the end, if that may be anything.
    pub fn missing(&self, reserve: &Number, noise: Number) -> Option<Shortage> {
        let end = self.budget.end;
        let lacks = |stock: Stock<'_>| {
            let before_any_lump = |deficits: Vec<Point>| {
                let last = deficits.into_iter().find(|point| &point.time == end);
                // An overdraft is a violation of its own.
                reserve - stock.followed().store.floor
                    + last.unwrap_or_default().total.min(Number::ZERO)
            };
            self.deficits(stock).map(before_any_lump).map(Number::positive_part)
        };
        let most = reserve.is_positive().then(|| lacks(self.chords[0]))?;
        most[0]
            .is_positive()
            .then(|| shortage(end.clone().into(), lacks(self.chords[1]), most, noise))
    }

    fn check(&self) -> Result<(), Shortfall> {
        let mut store = self.real.checked().ok_or(Shortfall::TooLong)?;
        let mut pieces =
            self.drawn.points().windows(2).filter(|pair| &pair[0].time < self.budget.end);
        pieces.try_for_each(|pair| store.draw(&pair[0].slope_to(&pair[1]), &pair[1].time))
    }

    /// What the store lacks of its floor at each corner: with the draws as they are, and without their
    /// errors. It is linear in between.
    fn deficits(&self, stock: Stock<'_>) -> [Vec<Point>; 2] {
        let mut times = steps::corners(stock.followed().supply.into_iter().chain([self.drawn]));
        let leaks =
            stock.losses().map_or(Vec::new(), |_| slot_ends(self.budget.scenario, self.budget.end));
        if !leaks.is_empty() {
            times.extend(&leaks);
            times.sort();
            times.dedup();
        }
        times.retain(|time| *time < self.budget.end);
        times.push(self.budget.end);
        [Number::ONE, Number::ONE - &self.digits].map(|kept| {
            let (mut level, mut deficits) = (stock.followed(), vec![Point::default()]);
            for pair in times.windows(2) {
                let flow = self.drawn.slope_before(pair[1]) * &kept;
                deficits.push(Point::new(pair[0].clone(), -level.store.free()));
                deficits.push(Point::new(pair[1].clone(), -level.free_before(&flow, pair[1])));
                level.draw(&flow, pair[1]);
            }
            deficits
        })
    }
}

/// `least` and `most` each hold the excess, and what is unexplained of it.
fn shortage(time: Interval, least: [Number; 2], most: [Number; 2], noise: Number) -> Shortage {
    let [excess, unexplained] =
        [0, 1].map(|part| Interval::new(least[part].clone(), most[part].clone()));
    Shortage { time, excess, unexplained, noise, conspicuous: None }
}

/// When the overdraft starts, and the greatest of both kinds of deficit.
fn onset([whole, unexplained]: &[Vec<Point>; 2], noise: &Number) -> Option<(Number, [Number; 2])> {
    let most = [whole, unexplained].map(|deficits| {
        deficits.iter().map(|point| &point.total).max().cloned().unwrap_or_default()
    });
    let telling = if most[1].is_positive() { unexplained } else { whole };
    let threshold = telling_size(&most[1], noise);
    let past = telling.iter().position(|point| point.total > threshold)?;
    let negligible = NEGLIGIBLE.of(&threshold);
    let clear = telling[..past].iter().rposition(|point| point.total <= negligible)?;
    let (before, after) = (&whole[clear], &whole[clear + 1]);
    let part = (-&before.total).positive_part().checked_div(&(&after.total - &before.total));
    Some((&before.time + part.unwrap_or_default() * (&after.time - &before.time), most))
}
