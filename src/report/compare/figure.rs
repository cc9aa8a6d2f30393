//! The figure of a comparison: means and their intervals against the swept parameter.

use super::{curves, round_to, written};
use crate::compare::Comparison;
use crate::compare::point::Measure;
use crate::error::printable;
use crate::remarks::excerpt;
use crate::report::chart::{Axis, Figure, Panel, Series, Style};

pub const CAPTION: &str = "Totals over the horizon, or per slot in the long run. Bars mark the intervals. An online optimum or ceiling is proved.";
/// The margin beside the outermost points, as a fraction of the distance between them.
const MARGIN: f64 = 0.05;
/// Labels stand at least this fraction of the axis apart.
const LABEL_SPACING: f64 = 0.08;
/// Swept values may get a logarithmic axis once they span this ratio, and means once they span this.
const WIDE_SWEEP: f64 = 7.5;
const WIDE_MEANS: f64 = 300.0;

fn extremes(values: &[f64]) -> [f64; 2] {
    [
        values.iter().copied().fold(f64::INFINITY, f64::min),
        values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
    ]
}

fn spans(values: &[f64], ratio: f64) -> bool {
    let [least, most] = extremes(values);
    least > 0.0 && most >= ratio * least
}

/// Whether rising values are spread more evenly on a logarithmic axis.
fn asks_for_logarithm(values: &[f64]) -> bool {
    let widest_gap = |place: fn(f64) -> f64| {
        let gaps = values.windows(2).map(|pair| place(pair[1]) - place(pair[0]));
        gaps.clone().fold(0.0, f64::max) / gaps.sum::<f64>()
    };
    spans(values, WIDE_SWEEP) && widest_gap(f64::ln) < widest_gap(|value| value)
}

fn label(value: f64) -> String {
    let rounded = round_to(value, 4);
    written(rounded, (1e-3..1e5).contains(&rounded.abs()))
}

/// An axis over `places`, with as many of the rising `ticks` as fit.
fn axis(places: &[f64], ticks: impl Iterator<Item = (f64, String)>) -> Axis {
    let [least, most] = extremes(places);
    let margin = if most > least { MARGIN * (most - least) } else { least.abs().max(1.0) / 2.0 };
    let range = least - margin..most + margin;
    let mut ticks: Vec<_> = ticks.filter(|(place, _)| range.contains(place)).collect();
    ticks.dedup_by(|next, kept| next.0 - kept.0 < LABEL_SPACING * (most - least));
    Axis { range, ticks }
}

/// Without a sweep, the policies stand side by side. `None` if the figures do not fit in floats.
pub fn figure(comparison: &Comparison) -> Option<Figure> {
    let mut points: Vec<_> = comparison.points.iter().collect();
    points.sort_by_key(|point| point.parameters.values().next());
    let parameter = points[0].parameters.keys().next();
    let values: Vec<f64> = points
        .iter()
        .filter_map(|point| Some(point.parameters.values().next()?.to_f64()))
        .collect();
    let curves = |point| curves(point, comparison.figure);
    let estimates =
        points.iter().flat_map(|point| curves(point)).filter_map(|curve| curve.estimate.if_any());
    let means: Vec<f64> = estimates.map(|estimate| estimate.mean).collect();
    if means.is_empty() || !values.iter().chain(&means).all(|value| value.abs() < 1e290) {
        return None;
    }
    let scale = |is_logarithmic: bool| {
        move |value: f64| if is_logarithmic { value.max(f64::MIN_POSITIVE).log10() } else { value }
    };
    let is_logarithmic =
        [asks_for_logarithm(&values), parameter.is_some() && spans(&means, WIDE_MEANS)];
    let [across, up] = is_logarithmic.map(scale);
    let series = curves(points[0]).enumerate().map(|(index, curve)| {
        let estimates = points.iter().filter_map(|point| Some(curves(point).nth(index)?.estimate));
        let place = |number: usize| values.get(number).map_or(index as f64, |value| across(*value));
        let (means, intervals) = estimates
            .enumerate()
            .filter(|(_, estimate)| estimate.if_any().is_some())
            .map(|(number, estimate)| {
                ((place(number), up(estimate.mean)), [estimate.low, estimate.high].map(up))
            })
            .unzip();
        let style = Style::nth(index);
        Series::with_intervals(&printable(&excerpt(curve.name)), style, means, intervals)
    });
    let series: Vec<Series> = series.collect();
    let x_axis = match parameter {
        Some(_) => axis(
            &values.iter().copied().map(across).collect::<Vec<_>>(),
            values.iter().map(|value| (across(*value), label(*value))),
        ),
        None => Axis { range: -0.5..series.len() as f64 - 0.5, ticks: Vec::new() },
    };
    let decades = (-300..300).map(|power| (f64::from(power), label(10f64.powi(power))));
    let named = |name: &str, is_logarithmic: bool| {
        format!("{name}{}", if is_logarithmic { " (logarithmic)" } else { "" })
    };
    let given = |axis: usize| comparison.labels[axis].as_deref().map(printable);
    let per_slot =
        if comparison.long_run && !matches!(comparison.figure, Measure::Delay | Measure::Outage) {
            " per slot"
        } else {
            ""
        };
    let panel = Panel {
        title: match comparison.confidence {
            Some(_) => {
                let runs = if comparison.episodes.is_empty() { "runs" } else { "episodes" };
                format!("Mean of {} {runs}, with 95% intervals", comparison.runs)
            }
            None if comparison.figure == Measure::Delivered => "Certified throughput".into(),
            None => "One run".into(),
        },
        x_label: given(0)
            .unwrap_or_else(|| named(parameter.map_or("", String::as_str), is_logarithmic[0])),
        y_label: given(1).unwrap_or_else(|| {
            named(&format!("{}{per_slot}", comparison.figure.words()), is_logarithmic[1])
        }),
        x_axis: Some(x_axis),
        y_axis: is_logarithmic[1]
            .then(|| axis(&means.iter().copied().map(up).collect::<Vec<_>>(), decades)),
        series,
        ..Panel::default()
    };
    Some(Figure::new(1, [panel]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_values_that_grow_by_factors_get_a_logarithmic_axis() {
        let cases: [(&[f64], bool); 5] = [
            (&[1.0, 2.0, 4.0, 8.0], true),
            (&[1e-6, 1e-3, 1.0], true),
            (&[1.0, 4.0, 7.0, 10.0], false),
            (&[0.0, 1.0, 10.0, 100.0], false),
            (&[-10.0, 0.0, 10.0], false),
        ];
        for (values, expected) in cases {
            assert_eq!(asks_for_logarithm(values), expected, "{values:?}");
        }
    }
}
