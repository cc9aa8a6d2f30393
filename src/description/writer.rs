//! Writes a link as a scenario file. Traces become points, and formulas hold the
//! parameters' values.

use std::fmt::Write;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, Polyline};
use hopcert_verify::formula::Formula;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal};

use super::keys::{Form, HOP_KEYS, Key};
use super::{Description, Link, Series};
use crate::exact::rate::corners;
use crate::exact::rate::points::RatePoints;
use crate::quantity::in_full;

fn number_toml(number: &Number) -> String {
    let text = in_full(number);
    // Other readers of TOML take no integer past 64 bits.
    if text.contains('/') || !text.contains('.') && text.len() > 18 {
        format!("\"{text}\"")
    } else {
        text
    }
}

fn pair_list<'a>(pairs: impl IntoIterator<Item = (&'a Number, Number)>) -> String {
    let pairs: Vec<String> = pairs
        .into_iter()
        .map(|(first, second)| format!("[{}, {}]", number_toml(first), number_toml(&second)))
        .collect();
    format!("[{}]", pairs.join(", "))
}

fn pairs_toml<'a>(key: &str, pairs: impl IntoIterator<Item = (&'a Number, Number)>) -> String {
    format!("{{ {key} = {} }}", pair_list(pairs))
}

fn polyline_toml(line: &Polyline) -> String {
    let rises = || line.points().windows(2).filter(|pair| pair[0].total != pair[1].total);
    if rises().all(|pair| pair[0].time == pair[1].time) {
        return pairs_toml(
            "arrivals",
            rises().map(|pair| (&pair[0].time, &pair[1].total - &pair[0].total)),
        );
    }
    // The first point implies that nothing comes before it.
    let first = line.points().windows(2).position(|pair| {
        pair[0].total != pair[1].total && pair[0].time != pair[1].time
            || pair[0].total.is_positive()
    });
    pairs_toml(
        "points",
        line.points()[first.unwrap_or(0)..].iter().map(|point| (&point.time, point.total.clone())),
    )
}

fn list_toml(values: &[Number]) -> String {
    format!("[{}]", values.iter().map(number_toml).collect::<Vec<_>>().join(", "))
}

fn series_toml<T>(series: &Series<T>, timed: impl Fn(&T) -> Option<String>) -> Option<String> {
    match series {
        Series::Timed(own) => timed(own),
        Series::PerSlot(values) => Some(list_toml(values)),
        // A link's description has no law.
        Series::Random(_) => None,
    }
}

fn curve_toml(curve: &Curve) -> Option<String> {
    Some(match curve {
        Curve::Polyline(line) => polyline_toml(line),
        Curve::Formula(formula) => formula_toml(formula),
    })
}

/// A formula has no quotes or backslashes, but may have line breaks.
fn formula_toml(formula: &Formula) -> String {
    format!("\"{}\"", formula.text().replace(char::is_whitespace, " "))
}

fn gain_toml(gain: &Gain) -> Option<String> {
    let steps = gain.changes().iter().map(|(time, gain)| (time, gain.clone()));
    (!gain.changes().is_empty()).then(|| pairs_toml("steps", steps))
}

pub fn rate_toml(rate: &Rate, given: Option<&RatePoints>) -> String {
    if let Some(given) = given {
        let points = given.all().iter().map(|(power, rate)| (power, rate.clone()));
        return format!("{{ points = {}, hull = true }}", pair_list(points));
    }
    match rate {
        Rate::Shannon(rate) => format!(
            "{{ shannon = {{ bandwidth = {}, gain = {} }} }}",
            number_toml(rate.bandwidth()),
            number_toml(rate.gain())
        ),
        Rate::Formula(rate) => {
            let (formula, up_to) = (formula_toml(&rate.formula), number_toml(&rate.up_to));
            format!("{{ formula = {formula}, up_to = {up_to} }}")
        }
        Rate::Pieces(pieces) => {
            pairs_toml("points", corners(pieces).iter().map(|(power, rate)| (power, rate.clone())))
        }
    }
}

fn put(text: &mut String, key: &str, value: Option<String>) {
    if let Some(value) = value {
        let _ = writeln!(text, "{key} = {value}");
    }
}

pub fn to_toml(link: &Link) -> String {
    let Description { goal, slots, parameters, data, hops } = &*link.description;
    let mut file = String::new();
    let text = &mut file;
    match slots {
        Some(slots) => {
            put(text, "slots", Some(slots.count.to_string()));
            put(
                text,
                "slot_length",
                (slots.length != Number::ONE).then(|| number_toml(&slots.length)),
            );
            put(text, "arrives", Some(format!("\"{}\"", slots.arrives)));
        }
        None => put(text, "deadline", goal.deadline().map(number_toml)),
    }
    if let Goal::Completion { amount, .. } = goal {
        put(text, "deliver", Some(number_toml(amount)));
    }
    put(text, "data", data.as_ref().and_then(|data| series_toml(data, curve_toml)));
    for (index, (name, value)) in parameters.iter().enumerate() {
        text.push_str(if index == 0 { "\n[parameters]\n" } else { "" });
        put(
            text,
            &if name.is_ascii() { name.into() } else { format!("\"{name}\"") },
            Some(number_toml(value)),
        );
    }
    for hop in hops {
        text.push_str("\n[[hop]]\n");
        for Key { name, form } in HOP_KEYS.iter().filter(|key| key.is_set(hop)) {
            let value = match form {
                Form::Energy => series_toml(&hop.energy, curve_toml),
                Form::Rate => Some(rate_toml(&hop.rate, hop.rate_points.as_ref())),
                Form::Gain => series_toml(&hop.gain, gain_toml),
                Form::Flag { .. } => Some("true".into()),
                Form::Limit(limit) => (limit.get)(hop).map(number_toml),
            };
            put(text, name, value);
        }
    }
    file
}
