//! Causality for one store, a battery or a queue, at every instant.
//!
//! Let the surplus be what has arrived minus what was drawn. With capacity C, the store has
//! spilled (greatest surplus so far − C), or nothing. Its level is the surplus minus that, and
//! must never be negative. A surplus cannot leak, so with losses the level itself is followed.

use crate::Round::{Down, Up};
use crate::curve::{Curve, Polyline};
use crate::formula::{Cell, Formula, Sample};
use crate::limits::{BUDGET_PER_STEP, FIRST_BUDGET, MAX_DEPTH};
use crate::losses::{Losses, Stretches};
use crate::scenario::Hop;
use crate::{Interval, Number};

/// A formula's peak is located to this many bits of the capacity, or of the peak itself.
const PEAK_BITS: i32 = 48;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shortfall {
    /// The level at `time` is at most `-excess`.
    Overdrawn {
        time: Number,
        excess: Number,
    },
    Unsettled {
        time: Number,
    },
    TooLong,
}

/// A store that is drawn on in steps of constant flow, from time 0.
pub struct Store<'a> {
    supply: &'a Curve,
    capacity: Option<&'a Number>,
    time: Number,
    drawn: Number,
    spilled: Interval,
    /// For a polyline, the index of its first point that has not been visited.
    next_point: usize,
    /// For a formula, its value at `time`.
    sample: Option<Sample>,
    budget: usize,
    real: Option<RealBattery<'a>>,
}

struct RealBattery<'a> {
    losses: &'a Losses,
    stretches: Stretches<'a>,
    /// Just before any leak and lump at the store's time.
    level: Interval,
}

impl RealBattery<'_> {
    fn holds(&self, least: &Number) -> Result<(), Shortfall> {
        let time = || self.stretches.time.clone();
        match &self.level {
            Interval { lower, upper } if lower.is_too_long() || upper.is_too_long() => {
                Err(Shortfall::TooLong)
            }
            Interval { lower, .. } if lower >= least => Ok(()),
            Interval { upper, .. } if upper < least => {
                Err(Shortfall::Overdrawn { time: time(), excess: least - upper })
            }
            _ => Err(Shortfall::Unsettled { time: time() }),
        }
    }

    /// The level is linear on a stretch until it meets the capacity, so the stretch's end decides.
    fn draw(
        &mut self,
        flow: &Number,
        until: &Number,
        capacity: Option<&Number>,
        spilled: &mut Interval,
    ) -> Result<(), Shortfall> {
        while let Some(stretch) = self.stretches.next_until(until) {
            let change = self.losses.stored(&(&stretch.surplus - flow * &stretch.duration));
            for (level, spilled, round) in [
                (&mut self.level.lower, &mut spilled.lower, Down),
                (&mut self.level.upper, &mut spilled.upper, Up),
            ] {
                stretch.leak.inspect(|leak| *level = leak.left_of(level, round));
                for amount in [&stretch.lump, &change] {
                    *level = &*level + amount;
                    if let Some(capacity) = capacity.filter(|capacity| *capacity < level) {
                        *spilled = (&*spilled
                            + (std::mem::replace(level, capacity.clone()) - capacity))
                            .shortened(round);
                    }
                }
            }
            self.holds(&Number::ZERO)?;
        }
        Ok(())
    }
}

impl<'a> Store<'a> {
    fn new(supply: &'a Curve, capacity: Option<&'a Number>) -> Self {
        let (time, drawn, spilled) = Default::default();
        Self {
            supply,
            capacity,
            time,
            drawn,
            spilled,
            next_point: 1,
            sample: None,
            budget: FIRST_BUDGET,
            real: None,
        }
    }

    /// The hop's battery; `None` if it has losses, and its harvest is a formula.
    pub fn battery(hop: &'a Hop) -> Option<Self> {
        // Every field is named, so that a new one does not compile until its rule is here or in `feasibility`.
        let Hop {
            energy,
            battery,
            losses,
            rate: _,
            buffer: _,
            gain: _,
            reserve: _,
            peak_power: _,
            circuit_power: _,
            half_duplex: _,
            store_and_forward: _,
        } = hop;
        let mut store = Self::new(energy, battery.as_ref());
        if let Some(losses) = losses.as_deref() {
            let stretches = Stretches::new(energy.polyline()?, losses);
            store.real = Some(RealBattery { losses, stretches, level: 0.into() });
        }
        Some(store)
    }

    pub fn queue(hop: &'a Hop, arrivals: &'a Curve) -> Self {
        Self::new(arrivals, hop.buffer.as_ref())
    }

    pub fn drawn(&self) -> &Number {
        &self.drawn
    }

    pub fn spilled(&self) -> &Interval {
        &self.spilled
    }

    /// Draws `flow`, which is not negative, until the later time `until`.
    pub fn draw(&mut self, flow: &Number, until: &Number) -> Result<(), Shortfall> {
        match (&mut self.real, self.supply) {
            (Some(real), _) => real.draw(flow, until, self.capacity, &mut self.spilled)?,
            (_, Curve::Polyline(polyline)) => self.draw_on_polyline(polyline, flow, until)?,
            (_, Curve::Formula(formula)) => self.draw_on_formula(formula, flow, until)?,
        }
        self.drawn = self.drawn_by(flow, until);
        self.time = until.clone();
        if self.drawn.is_too_long() { Err(Shortfall::TooLong) } else { Ok(()) }
    }

    /// Demands that the store holds at least `level` after what has been drawn.
    pub fn holds(&self, level: &Number) -> Result<(), Shortfall> {
        if let Some(real) = &self.real {
            return real.holds(level);
        }
        let time = self.time.clone();
        let surplus = match (self.supply, &self.sample) {
            (Curve::Polyline(line), _) => (line.before(&time) - &self.drawn).into(),
            (Curve::Formula(_), Some(sample)) => self.surplus(&Number::ZERO, sample),
            (Curve::Formula(_), None) => return Err(Shortfall::Unsettled { time }),
        };
        let excess = level - (surplus.upper - &self.spilled.lower);
        if excess.is_positive() {
            return Err(Shortfall::Overdrawn { time, excess });
        }
        if &(surplus.lower - &self.spilled.upper) >= level {
            Ok(())
        } else {
            Err(Shortfall::Unsettled { time })
        }
    }

    fn drawn_by(&self, flow: &Number, time: &Number) -> Number {
        &self.drawn + flow * (time - &self.time)
    }

    /// Checks the level at one instant, where the surplus lies between `least` and `most`.
    fn visit(&mut self, time: &Number, least: &Number, most: &Number) -> Result<(), Shortfall> {
        if most < &self.spilled.lower {
            return Err(Shortfall::Overdrawn {
                time: time.clone(),
                excess: &self.spilled.lower - most,
            });
        }
        if let Some(capacity) = self.capacity {
            self.spilled.lower = (least - capacity).max(self.spilled.lower.clone());
            self.spilled.upper = (most - capacity).max(self.spilled.upper.clone());
        }
        Ok(())
    }

    /// The surplus is linear between the points and the step's ends, so those decide.
    fn draw_on_polyline(
        &mut self,
        supply: &Polyline,
        flow: &Number,
        until: &Number,
    ) -> Result<(), Shortfall> {
        while let Some(point) =
            supply.points().get(self.next_point).filter(|point| &point.time < until)
        {
            let surplus = &point.total - self.drawn_by(flow, &point.time);
            self.visit(&point.time, &surplus, &surplus)?;
            self.next_point += 1;
        }
        let surplus = supply.between(self.next_point, until) - self.drawn_by(flow, until);
        self.visit(until, &surplus, &surplus)
    }

    /// Halves the step until each cell is proved safe, or an instant is proved overdrawn.
    fn draw_on_formula(
        &mut self,
        supply: &Formula,
        flow: &Number,
        until: &Number,
    ) -> Result<(), Shortfall> {
        let sample =
            |time: &Number| supply.sample(time).ok_or(Shortfall::Unsettled { time: time.clone() });
        let mut start = self.sample.take().map_or_else(|| sample(&self.time), Ok)?;
        let mut ends = vec![(sample(until)?, 0)];
        self.budget += BUDGET_PER_STEP;
        while let Some((end, depth)) = ends.pop() {
            let (first, last) = (self.surplus(flow, &start), self.surplus(flow, &end));
            let idle = flow.is_zero() && self.drawn.is_zero();
            self.visit(&start.time, &first.lower, &first.upper)?;
            if last.upper < self.spilled.lower {
                self.visit(&end.time, &last.lower, &last.upper)?;
            }
            if supply
                .cell(&start, &end)
                .is_some_and(|cell| self.passes(&cell, flow, idle, &first, &last))
            {
                self.visit(&end.time, &last.lower, &last.upper)?;
                start = end;
                continue;
            }
            let budget = self.budget.checked_sub(supply.cost()).filter(|_| depth < MAX_DEPTH);
            self.budget = budget.ok_or(Shortfall::Unsettled { time: start.time.clone() })?;
            let middle = sample(&(&start.time + &end.time).times_two_to(-1))?;
            ends.extend([(end, depth + 1), (middle, depth + 1)]);
        }
        self.sample = Some(start);
        Ok(())
    }

    /// The upper end counts a negative value of the formula as 0; the lower end need not.
    fn surplus(&self, flow: &Number, sample: &Sample) -> Interval {
        let drawn = self.drawn_by(flow, &sample.time);
        Interval::new(
            &sample.value.lower - &drawn,
            sample.value.upper.clone().positive_part() - drawn,
        )
    }

    /// Whether the level is never negative on the cell. If so, notes what may have spilled there.
    fn passes(
        &mut self,
        cell: &Cell,
        flow: &Number,
        idle: bool,
        first: &Interval,
        last: &Interval,
    ) -> bool {
        let range = cell.range_above_line(flow, first, last);
        let Some(capacity) = self.capacity else {
            return idle || !range.lower.is_negative();
        };
        let spilled = (&range.upper - capacity).max(self.spilled.upper.clone());
        // While the surplus rises, what spills within the cell cannot be missed within it.
        let rising = cell.slope.as_ref().is_some_and(|slope| &slope.lower >= flow);
        let safe = &range.lower >= if rising { &self.spilled.upper } else { &spilled };
        let overestimate = &range.upper - (&first.upper).max(&last.upper);
        let sharp =
            spilled == self.spilled.upper || overestimate <= capacity.times_two_to(-PEAK_BITS);
        let passes = sharp && (safe || idle && spilled.is_zero());
        if passes {
            self.spilled.upper = spilled;
        }
        passes
    }
}

/// An upper bound on a formula's greatest value from `start` to `end`, and on `so_far`.
pub fn peak(formula: &Formula, mut start: Sample, end: Sample, so_far: Number) -> Option<Number> {
    let mut peak = so_far.max(end.value.upper.clone());
    let mut ends = vec![(end, 0)];
    let mut halvings = 4 * BUDGET_PER_STEP / formula.cost();
    while let Some((end, depth)) = ends.pop() {
        let range = formula
            .cell(&start, &end)
            .map(|cell| cell.range_above_line(&Number::ZERO, &start.value, &end.value));
        peak = peak.max(start.value.upper.clone());
        let spent = halvings == 0 || depth == MAX_DEPTH;
        match range {
            Some(range)
                if spent
                    || range.upper <= &peak + peak.times_two_to(-PEAK_BITS).shortened(Down) =>
            {
                peak = peak.max(range.upper);
                start = end;
            }
            None if spent => return None,
            _ => {
                halvings -= 1;
                let middle = formula.sample(&(&start.time + &end.time).times_two_to(-1))?;
                ends.extend([(end, depth + 1), (middle, depth + 1)]);
            }
        }
    }
    Some(peak)
}
