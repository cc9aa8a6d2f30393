//! Writes a drawn scenario as TOML.

use std::fmt::Write;

use hopcert_verify::Number;
use hopcert_verify::curve::Polyline;
use hopcert_verify::rate::Rate;

use crate::model::Piecewise;
use crate::model::rates::corners;

fn number_toml(number: &Number) -> String {
    let text = number.to_string();
    if text.contains('/') { format!("\"{text}\"") } else { text }
}

fn pairs_toml<'a>(key: &str, pairs: impl IntoIterator<Item = (&'a Number, Number)>) -> String {
    let pairs: Vec<String> = pairs
        .into_iter()
        .map(|(first, second)| format!("[{}, {}]", number_toml(first), number_toml(&second)))
        .collect();
    format!("{{ {key} = [{}] }}", pairs.join(", "))
}

fn curve_toml(line: &Polyline) -> String {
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

/// A scenario file for a drawn scenario.
pub fn to_toml(scenario: &Piecewise) -> String {
    let mut text = String::new();
    let mut put = |key: &str, value: Option<String>| {
        if let Some(value) = value {
            let _ = writeln!(text, "{key} = {value}");
        }
    };
    put("deadline", scenario.goal.deadline().map(number_toml));
    put("data", scenario.arrivals().map(curve_toml));
    for (hop, harvest) in scenario.hops.iter().zip(scenario.harvests()) {
        put("\n[[hop]]\nenergy", Some(curve_toml(harvest)));
        put(
            "rate",
            Some(match &hop.rate {
                Rate::Shannon(rate) => format!(
                    "{{ shannon = {{ bandwidth = {}, gain = {} }} }}",
                    number_toml(rate.bandwidth()),
                    number_toml(rate.gain())
                ),
                Rate::Pieces(pieces) => pairs_toml(
                    "points",
                    corners(pieces).iter().map(|(power, rate)| (power, rate.clone())),
                ),
            }),
        );
        put("battery", hop.battery.as_ref().map(number_toml));
        put("buffer", hop.buffer.as_ref().map(number_toml));
        let gains = hop.gain.changes();
        put(
            "gain",
            (!gains.is_empty()).then(|| {
                pairs_toml("steps", gains.iter().map(|(time, gain)| (time, gain.clone())))
            }),
        );
    }
    text
}
