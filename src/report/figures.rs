//! The plots of a schedule: per hop its energy, its data and its power.

use hopcert_verify::Number;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::Curve;
use hopcert_verify::scenario::Scenario;

use super::chart::{Figure, Panel, Point, Series, Style};
use crate::model::count;
use crate::model::steps::with_starts;

const FORMULA_SAMPLES: usize = 600;
/// A store counts as empty within this fraction of all that reaches it.
const TIGHT: f64 = 2e-6;

pub(super) fn curve_points(curve: &Curve, end: &Number) -> Vec<Point> {
    match curve {
        Curve::Polyline(line) => {
            let inside = line
                .points()
                .iter()
                .take_while(|point| &point.time < end)
                .map(|point| (point.time.to_f64(), point.total.to_f64()));
            inside.chain([(end.to_f64(), line.before(end).to_f64())]).collect()
        }
        Curve::Formula(formula) => {
            let samples = (0..=FORMULA_SAMPLES)
                .filter_map(|index| formula.sample(&(end * count(index) / count(FORMULA_SAMPLES))));
            [(0.0, 0.0)]
                .into_iter()
                .chain(samples.map(|sample| (sample.time.to_f64(), sample.value.lower.to_f64())))
                .collect()
        }
    }
}

fn running_total(steps: &[Step], flow: fn(&Step) -> &Number) -> Vec<Point> {
    let totals = with_starts(steps).scan(0.0, |total, (start, step)| {
        *total += flow(step).to_f64() * (&step.until - start).to_f64();
        Some((step.until.to_f64(), *total))
    });
    [(0.0, 0.0)].into_iter().chain(totals).collect()
}

pub(super) fn spent_points(steps: &[Step]) -> Vec<Point> {
    running_total(steps, |step| &step.power)
}

pub(super) fn sent_points(steps: &[Step]) -> Vec<Point> {
    running_total(steps, |step| &step.rate)
}

fn power_points(steps: &[Step]) -> Vec<Point> {
    with_starts(steps)
        .flat_map(|(start, step)| {
            [start, &step.until].map(|time| (time.to_f64(), step.power.to_f64()))
        })
        .collect()
}

/// The corners of either curve at which the store is empty. What a finite store spills is allowed for.
fn tight_points(
    supply: &Curve,
    capacity: Option<&Number>,
    steps: &[Step],
    drawn: &[Point],
) -> Vec<Point> {
    let Some(end) = steps.last().map(|step| &step.until) else { return Vec::new() };
    let arrived = |time: &Number| hopcert_verify::width::total(supply, time).to_f64();
    let (margin, capacity) = (TIGHT * arrived(end), capacity.map_or(f64::INFINITY, Number::to_f64));
    let mut corners = curve_points(supply, end).into_iter().peekable();
    let (mut spilled, mut tight) = (0.0f64, Vec::new());
    for (step, span) in steps.iter().zip(drawn.windows(2)) {
        let [(start, first), (until, last)] = [span[0], span[1]];
        let inside = std::iter::from_fn(|| corners.next_if(|(time, _)| *time < until));
        for (time, total) in inside.chain([(until, arrived(&step.until))]) {
            let used = first + (last - first) * (time - start) / (until - start);
            spilled = spilled.max(total - used - capacity);
            tight.extend((time > 0.0 && total - used - spilled <= margin).then_some((time, used)));
        }
    }
    tight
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
        let panel = |what: &str,
                     verb: &str,
                     supply: Option<(&str, &Curve, Option<&Number>)>,
                     points: fn(&[Step]) -> Vec<Point>| {
            let own = points(steps);
            let marks = supply
                .map(|(_, curve, capacity)| tight_points(curve, capacity, steps, &own))
                .unwrap_or_default();
            let mut series: Vec<Series> = supply
                .map(|(name, curve, _)| Series::new(name, Style::Supply, curve_points(curve, &end)))
                .into_iter()
                .collect();
            series.push(Series::new(
                if others.is_empty() { verb } else { label },
                Style::Main,
                own,
            ));
            let compared = others.iter().enumerate().filter_map(|(place, (name, other))| {
                Some(Series::new(name, Style::Other(place), points(other.hops.get(index)?)))
            });
            series.extend(compared);
            Panel {
                title: format!("Hop {}: {what}", index + 1),
                x_label: "time",
                y_label: what.into(),
                series,
                marks,
                mark_label: "tight",
            }
        };
        panels.push(panel(
            "energy",
            "spent",
            Some(("harvested", &hop.energy, hop.battery.as_ref())),
            spent_points,
        ));
        panels.push(panel(
            "data",
            "sent",
            arrivals.as_ref().map(|curve| ("arrived", curve, hop.buffer.as_ref())),
            sent_points,
        ));
        panels.push(panel("power", "power", None, power_points));
        arrivals = crate::model::steps::sent(steps).ok().map(Curve::Polyline);
    }
    Figure { columns: 3, shared_scale: false, panels }
}
