//! How sharp proved figures are. This decides between "proved" and "undecided", never what is true.

use crate::Round::Down;
use crate::check::{Completion, Proved};
use crate::curve::Curve;
use crate::scenario::{Hop, Scenario};
use crate::{Interval, Number};

#[derive(Clone, Copy, Debug)]
pub enum Figure {
    Delivered,
    Time,
    /// The least energy of the node of this index.
    Energy(usize),
}

impl Proved {
    /// Whether every figure has a relative width of at most `tolerance`.
    pub fn is_within(&self, scenario: &Scenario, tolerance: &Number) -> bool {
        self.completion == Some(Completion::OutOfReach)
            || &self.relative_width(scenario) <= tolerance
    }

    /// The greatest relative width of a figure.
    pub fn relative_width(&self, scenario: &Scenario) -> Number {
        self.widths(scenario).into_iter().map(|(_, width)| width).max().unwrap_or_default()
    }

    /// Each figure's relative width.
    pub fn widths(&self, scenario: &Scenario) -> Vec<(Figure, Number)> {
        let delivered = relative_width(&self.delivered, || data_scale(scenario, &self.end));
        let mut widths = vec![(Figure::Delivered, delivered)];
        if let Some(Completion::At { time, .. }) = &self.completion {
            widths.push((Figure::Time, relative_width(time, || time_scale(scenario))));
        }
        for (node, (energy, hop)) in self.energy.iter().zip(&scenario.hops).enumerate() {
            let scale = || spendable(hop, &self.end);
            widths.push((Figure::Energy(node), relative_width(energy, scale)));
        }
        widths
    }
}

/// The width against the lower end. Where that is 0, against `scale`, or 1 if that is 0 too.
pub fn relative_width(figure: &Interval, scale: impl FnOnce() -> Number) -> Number {
    let width = figure.width();
    width.checked_div(&figure.lower).or_else(|| width.checked_div(&scale())).unwrap_or(width)
}

/// At least what has arrived before `end`, and close to it. It serves as a scale.
pub fn total(curve: &Curve, end: &Number) -> Number {
    match curve {
        Curve::Polyline(line) => line.before(end),
        Curve::Formula(formula) => {
            formula.sample(end).map_or(Number::ZERO, |at| at.value.upper.positive_part())
        }
    }
}

/// The [`total`] without the part of each lump that does not fit in the store.
pub fn usable(curve: &Curve, capacity: Option<&Number>, end: &Number) -> Number {
    let overflow = capacity.map_or(Number::ZERO, |capacity| match curve {
        Curve::Polyline(line) => line
            .with_lumps_capped(capacity)
            .map_or(Number::ZERO, |capped| line.before(end) - capped.before(end)),
        Curve::Formula(_) => (total(curve, &Number::ZERO) - capacity).positive_part(),
    });
    total(curve, end) - overflow
}

/// The [`usable`] harvest, as far as the reserve and the peak power let it be spent.
pub fn spendable(hop: &Hop, end: &Number) -> Number {
    let harvest = usable(&hop.energy, hop.battery.as_ref(), end) - hop.reserve_before(end);
    hop.peak_power
        .iter()
        .map(|peak| (peak + &hop.circuit_power) * end)
        .fold(harvest.positive_part(), Ord::min)
}

/// The least positive one of: the source's data, and what each hop could send by itself at its
/// best gain if all its energy were there from the start. With a circuit power that is met to within
/// a factor of 2, and taking turns costs at most half of it.
pub fn data_scale(scenario: &Scenario, end: &Number) -> Number {
    let alone = scenario.hops.iter().filter_map(|hop| {
        let (draw, circuit) = (spendable(hop, end).checked_div(end)?, &hop.circuit_power);
        let power =
            hop.peak_power.iter().cloned().fold((&draw - circuit).max(circuit.clone()), Ord::min);
        let share = draw.checked_div(&(&power + circuit))?;
        Some(hop.rate.at(&(power * hop.gain.best_before(end)), Down) * share * end)
    });
    let data = scenario
        .data
        .iter()
        .zip(&scenario.hops)
        .map(|(data, source)| usable(data, source.buffer.as_ref(), end));
    alone.chain(data).filter(Number::is_positive).min().unwrap_or_default()
}

/// The last change, or 1 if there is none, and no more than a deadline. A deadline alone would
/// not do, as it only limits the search.
pub fn time_scale(scenario: &Scenario) -> Number {
    let last_change = scenario.last_change().filter(Number::is_positive).unwrap_or(Number::ONE);
    scenario.goal.deadline().cloned().into_iter().fold(last_change, Ord::min)
}
