//! Writes a link as a scenario file. Traces become points, and formulas hold the
//! parameters' values.

use std::fmt::Write;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, Polyline};
use hopcert_verify::formula::Formula;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Gain;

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

fn list_toml(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(", "))
}

fn pair_list(pairs: &[(Number, Number)]) -> String {
    list_toml(pairs.iter().map(|(a, b)| format!("[{}, {}]", number_toml(a), number_toml(b))))
}

fn pairs_toml(key: &str, pairs: &[(Number, Number)]) -> String {
    format!("{{ {key} = {} }}", pair_list(pairs))
}

fn polyline_toml(line: &Polyline) -> String {
    let rises = || line.points().windows(2).filter(|pair| pair[0].total != pair[1].total);
    if rises().all(|pair| pair[0].time == pair[1].time) {
        let lumps = rises().map(|pair| (pair[0].time.clone(), &pair[1].total - &pair[0].total));
        return pairs_toml("arrivals", &lumps.collect::<Vec<_>>());
    }
    // The first point implies that nothing comes before it.
    let first = line.points().windows(2).position(|pair| {
        pair[0].total != pair[1].total && pair[0].time != pair[1].time
            || pair[0].total.is_positive()
    });
    let points = line.points()[first.unwrap_or(0)..].iter();
    let points = points.map(|point| (point.time.clone(), point.total.clone()));
    pairs_toml("points", &points.collect::<Vec<_>>())
}

fn series_toml<T>(series: &Series<T>, timed: impl Fn(&T) -> Option<String>) -> Option<String> {
    match series {
        Series::Timed(own) => timed(own),
        Series::PerSlot(values) => Some(list_toml(values.iter().map(number_toml))),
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
    (!gain.changes().is_empty()).then(|| pairs_toml("steps", gain.changes()))
}

pub fn rate_toml(rate: &Rate, given: Option<&RatePoints>) -> String {
    if let Some(given) = given {
        return format!("{{ points = {}, hull = true }}", pair_list(given.all()));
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
        Rate::Pieces(pieces) => pairs_toml("points", &corners(pieces)),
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
            let length = Some(&slots.length).filter(|length| **length != Number::ONE);
            put(text, "slot_length", length.map(number_toml));
            put(text, "arrives", Some(format!("\"{}\"", slots.arrives)));
        }
        None => put(text, "deadline", goal.deadline().map(number_toml)),
    }
    put(text, "deliver", goal.amount().map(number_toml));
    put(text, "data", data.as_ref().and_then(|data| series_toml(data, curve_toml)));
    for (index, (name, value)) in parameters.iter().enumerate() {
        text.push_str(if index == 0 { "\n[parameters]\n" } else { "" });
        let key = if name.is_ascii() { name.into() } else { format!("\"{name}\"") };
        put(text, &key, Some(number_toml(value)));
    }
    for hop in hops {
        text.push_str("\n[[hop]]\n");
        for Key { name, form, .. } in HOP_KEYS.iter().filter(|key| key.is_set(hop)) {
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
