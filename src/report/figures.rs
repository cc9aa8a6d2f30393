//! The plots of a schedule: per hop its energy, its data and its power, and under them its
//! battery, its buffer, its gain and its share.

use hopcert_verify::Number;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::Curve;
use hopcert_verify::scenario::{Gain, Scenario};

use super::chart::{Figure, Panel, Point, Series, Style};
use crate::exact::schedule::history::{
    StoreState, battery_states, curve_points, queue_states, running_total,
};
use crate::exact::schedule::steps::{forwarded, telling, with_starts};

pub const CAPTION: &str = "Circles mark where a battery or a queue is empty.";

/// A store counts as empty within this fraction of all that reaches it.
const TIGHT: f64 = 2e-6;
/// What has spilled is drawn at most this many capacities high.
const MOST_SPILL_SHOWN: f64 = 2.0;

type Points<'a> = &'a dyn Fn(&[Step]) -> Vec<Point>;

pub(super) fn spent_points(steps: &[Step], circuit_power: &Number) -> Vec<Point> {
    running_total(steps, |step| step.mean_draw(circuit_power))
}

pub(super) fn sent_points(steps: &[Step]) -> Vec<Point> {
    running_total(steps, Step::mean_rate)
}

fn stairs(steps: &[Step], mut height: impl FnMut(&Step) -> f64) -> Vec<Point> {
    let corners = with_starts(steps).flat_map(|(start, step)| {
        let height = height(step);
        [start, &step.until].map(|time| (time.to_f64(), height))
    });
    corners.collect()
}

fn power_points(steps: &[Step]) -> Vec<Point> {
    let mut shown = telling(steps).peekable();
    stairs(steps, |step| {
        shown.next_if(|(_, own)| own.until == step.until).map_or(0.0, |_| step.power.to_f64())
    })
}

fn share_points(steps: &[Step]) -> Vec<Point> {
    stairs(steps, |step| step.on().to_f64())
}

/// Where the store is empty.
fn tight_points(states: &[StoreState]) -> Vec<Point> {
    let margin = states.last().map_or(0.0, |last| TIGHT * (last.drawn + last.level + last.spilled));
    let empty = states.iter().filter(|state| state.time > 0.0 && state.level <= margin);
    empty.map(|state| (state.time, state.drawn)).collect()
}

fn panel(hop: usize, what: &str, unit: &str, series: Vec<Series>) -> Panel {
    let title = format!("Hop {}: {what}", hop + 1);
    Panel { mark_label: "tight", ..Panel::new(&title, "time", unit, series) }
}

/// A finite store's level against its capacity, and what it has spilled. Over a long time that can
/// be many capacities, and is then scaled down.
fn level_series(states: &[StoreState], capacity: &Number) -> Vec<Series> {
    let (capacity, Some(last)) = (capacity.to_f64(), states.last()) else { return Vec::new() };
    let levels = states.iter().map(|state| (state.time, state.level.max(0.0)));
    let mut series = vec![
        Series::new("capacity", Style::Supply, [(0.0, capacity), (last.time, capacity)]),
        Series::new("level", Style::Main, levels),
    ];
    if last.spilled > TIGHT * (last.drawn + capacity) {
        let excess =
            if capacity > 0.0 { last.spilled / (MOST_SPILL_SHOWN * capacity) } else { 0.0 };
        let divisor = 10f64.powi(excess.max(1.0).log10().ceil() as i32);
        let label = if divisor > 1.0 {
            format!("spilled so far ÷ {divisor}")
        } else {
            "spilled so far".into()
        };
        let spilled = states.iter().map(|state| (state.time, state.spilled / divisor));
        series.push(Series::new(&label, Style::Other(0), spilled));
    }
    series
}

fn gain_points(gain: &Gain, end: &Number) -> Vec<Point> {
    let mut points = vec![(0.0, gain.after(&Number::ZERO).0.to_f64())];
    let changes = gain.changes().iter().filter(|(time, _)| time.is_positive() && time < end);
    for (time, gain) in changes.map(|(time, gain)| (time.to_f64(), gain.to_f64())) {
        points.extend([(time, points[points.len() - 1].1), (time, gain)]);
    }
    points.push((end.to_f64(), points[points.len() - 1].1));
    points
}

/// `others` are drawn for comparison. Labels must be our own words, not the user's.
pub fn of_schedule(
    scenario: &Scenario,
    label: &str,
    schedule: &Schedule,
    others: &[(String, &Schedule)],
) -> Figure {
    let end = schedule.end();
    let mut arrivals = scenario.data.clone();
    let mut panels = Vec::new();
    for (index, (hop, steps)) in scenario.hops.iter().zip(&schedule.hops).enumerate() {
        let flows = |verb: &str, points: Points<'_>| {
            let label = if others.is_empty() { verb } else { label };
            let own = Series::new(label, Style::Main, points(steps));
            let compared = others.iter().enumerate().filter_map(move |(place, (name, other))| {
                Some(Series::new(name, Style::Other(place), points(other.hops.get(index)?)))
            });
            [own].into_iter().chain(compared).collect::<Vec<_>>()
        };
        let spent = |steps: &[Step]| spent_points(steps, &hop.circuit_power);
        let stores = [
            (
                ["energy", "harvested", "spent", "battery"],
                Some(&hop.energy),
                &hop.battery,
                &spent as Points<'_>,
            ),
            (["data", "arrived", "sent", "buffer"], arrivals.as_ref(), &hop.buffer, &sent_points),
        ];
        let mut second_row = Vec::new();
        for ([what, supplied, drawn, store], supply, capacity, points) in stores {
            let states = match supply {
                Some(_) if store == "battery" => battery_states(hop, steps),
                Some(supply) => queue_states(hop, supply, steps),
                None => Vec::new(),
            };
            let supply =
                supply.map(|curve| Series::new(supplied, Style::Supply, curve_points(curve, &end)));
            let series = supply.into_iter().chain(flows(drawn, points)).collect();
            panels.push(Some(Panel {
                marks: tight_points(&states),
                ..panel(index, what, what, series)
            }));
            second_row.push(
                capacity
                    .as_ref()
                    .map(|capacity| panel(index, store, what, level_series(&states, capacity))),
            );
        }
        let power = if scenario.has_shares() { "power while on" } else { "power" };
        panels.push(Some(panel(index, power, "power", flows("power", &power_points))));
        let gain = || vec![Series::new("gain", Style::Main, gain_points(&hop.gain, &end))];
        second_row
            .push((!hop.gain.changes().is_empty()).then(|| panel(index, "gain", "gain", gain())));
        if scenario.has_shares() {
            let share =
                Some(panel(index, "share of the time on", "share", flows("share", &share_points)));
            match second_row.iter_mut().rfind(|place| place.is_none()) {
                Some(free) => *free = share,
                None => second_row.extend([None, None, share]),
            }
        }
        if second_row.iter().any(Option::is_some) {
            panels.extend(second_row);
        }
        arrivals = forwarded(scenario, index, steps).ok().map(Curve::Polyline);
    }
    Figure { columns: 3, shared_scale: false, panels }
}
