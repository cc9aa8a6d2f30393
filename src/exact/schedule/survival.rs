//! What a real battery must hold for its node to live on. That knows the future, so no policy may see it.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::Polyline;
use hopcert_verify::losses::{Losses, Stretch, Stretches};
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::store::{Shortfall, Store};
use hopcert_verify::width::total;

use super::store_level::StoreLevel;
use crate::error::{Error, Result};
use crate::exact::{ALL_BITS, Factor, at_most};
use crate::quantity::about;

/// What is set aside before a leak is raised by this, since the checker rounds the level down there.
const LEAK_MARGIN: Factor = Factor::two_to(-56);
/// Under a strong leak a need grows without limit. It is cut at this many times all that is ever drawn.
const ASTRONOMICAL: Factor = Factor::two_to(200);

/// A stretch, its end, and the least level just before that with which a silent node meets all its needs.
pub struct Floor<'a> {
    pub stretch: Stretch<'a>,
    pub until: Number,
    pub level: Number,
}

pub struct Needs<'a> {
    pub floors: Vec<Floor<'a>>,
    /// The least `initial` and `battery` that would do.
    pub initial: Number,
    pub capacity: Number,
}

impl Floor<'_> {
    /// The same at an earlier time within the stretch.
    pub fn level_at(&self, time: &Number, losses: &Losses) -> Number {
        if time == &self.until {
            return self.level.clone();
        }
        let to_come =
            losses.stored(&self.stretch.surplus) * (&self.until - time) / &self.stretch.duration;
        (&self.level - to_come).positive_part()
    }
}

impl<'a> Needs<'a> {
    /// Time is also cut at the `ends`, of which the last is the deadline.
    pub fn new(hop: &Hop, harvest: &'a Polyline, losses: &'a Losses, ends: &[Number]) -> Self {
        let (mut stretches, mut floors) = (Stretches::new(harvest, losses), Vec::new());
        for end in ends {
            while let Some(stretch) = stretches.next_until(end) {
                floors.push(Floor { stretch, until: stretches.time.clone(), level: Number::ZERO });
            }
        }
        let mut need = hop.reserve_before(&stretches.time);
        let most =
            ASTRONOMICAL.of(&(&need - losses.stored(&-(&losses.idle_power * &stretches.time))));
        let (mut initial, mut capacity) = (Number::ZERO, hop.reserve.clone());
        for Floor { stretch, level, .. } in floors.iter_mut().rev().filter(|_| most.is_positive()) {
            *level = need;
            need = (&*level - losses.stored(&stretch.surplus)).positive_part();
            capacity = capacity.max((&need).max(level).clone());
            initial = need - &stretch.lump;
            need = initial.clone().positive_part();
            if let Some(leak) = stretch.leak.filter(|_| need.is_positive()) {
                need = LEAK_MARGIN
                    .added_to(&(need / &leak.kept).rounded(ALL_BITS, Up))
                    .rounded(ALL_BITS, Up)
                    .min(most.clone());
            }
        }
        Self { floors, initial: (initial + &losses.initial).positive_part(), capacity }
    }
}

/// The most that the battery can hold just after `end`, or a little more under a formula.
pub fn greatest_reserve(hop: &Hop, end: &Number) -> Number {
    let Some(harvest) = hop.energy.polyline() else {
        return at_most(total(&hop.energy, end), hop.battery.as_ref());
    };
    if hop.losses.is_none() {
        return at_most(harvest.after(end), hop.battery.as_ref());
    }
    let mut battery = StoreLevel::battery(hop).with_outages();
    battery.draw(&Number::ZERO, end);
    battery.level()
}

/// Says where, if some node runs dry or misses its reserve even if it sends nothing.
pub fn check(scenario: &Scenario) -> Result<()> {
    let Some(end) = scenario.goal.deadline() else { return Ok(()) };
    for (number, hop) in (1..).zip(&scenario.hops) {
        let Some((losses, harvest)) = hop.losses.as_deref().zip(hop.energy.polyline()) else {
            continue;
        };
        if losses.idle_power.is_zero() && hop.reserve.is_zero() {
            continue;
        }
        let Some(mut silent) = Store::battery(hop) else { continue };
        let fate = match silent.draw(&Number::ZERO, end) {
            Err(Shortfall::Overdrawn { time, .. } | Shortfall::Unsettled { time }) => {
                format!("runs dry by t = {}", about(&time))
            }
            Ok(()) if silent.holds(&hop.reserve_before(end)).is_err() => {
                format!("misses its reserve at t = {}", about(end))
            }
            _ => continue,
        };
        let Needs { initial, capacity, .. } =
            Needs::new(hop, harvest, losses, std::slice::from_ref(end));
        // The margin of the floors is no reason to print another digit.
        let least = |amount: &Number| {
            Factor::two_to(-40).taken_from(amount).shortened(Down).to_decimal(6, Up)
        };
        let advice =
            match initial > Factor::two_to(100).of(&(&losses.idle_power * end + &hop.reserve)) {
                true => "No battery would do, as it leaks so fast".into(),
                false => format!(
                    "It needs at least `initial = {}` and `battery = {}`",
                    least(&initial),
                    least(&capacity)
                ),
            };
        return Err(Error::new(format!(
            "the node of hop {number} {fate}, even if it sends nothing. {advice}"
        )));
    }
    Ok(())
}
