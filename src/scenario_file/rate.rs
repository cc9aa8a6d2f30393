//! A hop's `rate`.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::rate::{FormulaRate, Rate, RateError};

use super::formula::check_rate;
use super::node::Node;
use crate::description::parameters::names_in;
use crate::error::{Error, Result};
use crate::exact::Factor;
use crate::exact::rate::points::{Point, RatePoints, flat_after, hull};
use crate::limits;
use crate::quantity::about;
use crate::remarks::excerpt;

/// Floats put a point up to this fraction of the greatest rate below where it belongs.
const FLOAT_ROUNDING: Factor = Factor::two_to(-44);

pub fn shannon(node: Option<Node<'_>>) -> Result<Rate> {
    let parameter = |key: &str| {
        node.and_then(|node| node.get(key))
            .map_or(Ok(Number::ONE), |value| value.positive(&format!("the {key}")))
    };
    Rate::shannon(parameter("bandwidth")?, parameter("gain")?).map_err(Error::new)
}

/// The concave rate, and the points as given if it is their hull.
pub fn read(node: Node<'_>) -> Result<(Rate, Option<RatePoints>)> {
    if let Some(text) = node.as_text().filter(|text| names_in(text).any(|name| name == "p")) {
        return Err(node.error(format!(
            "write {{ formula = \"{}\", up_to = … }}, where `up_to` is the received power past which the rate is flat",
            excerpt(text)
        )));
    }
    if !node.is_table() {
        return Err(node.expected(
            "{ shannon = { bandwidth = …, gain = … } }, { points = […] } or { formula = \"…\", up_to = … }",
        ));
    }
    let keys = ["shannon", "points", "formula", "hull", "up_to"];
    let (kind, value) = node.table(&keys)?.one_of(&keys[..3])?;
    for (key, owner) in [("hull", "points"), ("up_to", "formula")] {
        if let Some(stray) = node.get(key).filter(|_| kind != owner) {
            return Err(stray.error(format!("`{key}` goes with `{owner}`")));
        }
    }
    match kind {
        "shannon" => Ok((shannon(Some(value.table(&["bandwidth", "gain"])?))?, None)),
        "formula" => Ok((of_formula(node, value)?, None)),
        _ => of_points(node, value),
    }
}

fn of_formula(node: Node<'_>, text: Node<'_>) -> Result<Rate> {
    let formula =
        node.parameters().formula(text.text()?, &["p"], &[]).map_err(|cause| text.error(cause))?;
    let up_to = node
        .get("up_to")
        .ok_or_else(|| node.error("add `up_to`, the received power past which the rate is flat"))?;
    let up_to = up_to.positive("`up_to`")?;
    check_rate(&formula, &up_to).map_err(|cause| text.error(cause))?;
    Ok(Rate::Formula(FormulaRate::new(formula, up_to).into()))
}

fn of_points(node: Node<'_>, value: Node<'_>) -> Result<(Rate, Option<RatePoints>)> {
    let pairs = value.pairs("[power, rate]")?.into_iter();
    let (places, points): (Vec<_>, Vec<_>) =
        pairs.map(|(item, power, rate)| (item, (power, rate))).unzip();
    if points.len() > limits::PIECES {
        return Err(value.too_many(limits::PIECES, "points"));
    }
    let wants_hull = node.get("hull").map_or(Ok(false), |hull| hull.boolean())?;
    match Rate::through(&points) {
        Err(cause @ RateError::BadStart) => return Err(value.error(cause)),
        Ok(rate) if !wants_hull => return Ok((rate, None)),
        _ => {}
    }
    for (place, pair) in places[1..].iter().zip(points.windows(2)) {
        let ((before, _), (power, rate)) = (&pair[0], &pair[1]);
        let fault = match () {
            () if rate.is_negative() => "a rate cannot be negative",
            () if power < before => "the powers must rise",
            () if power.is_zero() => {
                "no power sends nothing, so only the first point is at power 0"
            }
            () if power == before && !wants_hull => {
                "the powers must rise strictly; for a rate that jumps, add `hull = true`"
            }
            () => continue,
        };
        return Err(place.error(fault));
    }
    if !wants_hull {
        return Ok((nearly_concave(value, &places, &points)?, None));
    }
    Ok((flat_after(hull(points.clone())), Some(RatePoints::new(points))))
}

/// The hull with its last slope going on, if that moves no point by more than floats do.
fn nearly_concave(list: Node<'_>, places: &[Node<'_>], points: &[Point]) -> Result<Rate> {
    let mut corners = hull(points.to_vec());
    let ((last, _), (top, greatest)) =
        (&points[points.len() - 1], corners[corners.len() - 1].clone());
    corners.extend((&top < last).then(|| (last.clone(), greatest.clone())));
    let rate = Rate::through(&corners).map_err(|cause| list.error(cause))?;
    let dips = points.iter().map(|(power, own)| rate.at(power, Down) - own);
    let (index, dip) = dips.enumerate().max_by(|a, b| a.1.cmp(&b.1)).unwrap_or_default();
    let power = &points[index].0;
    if dip > FLOAT_ROUNDING.of(&greatest) {
        let fault = if power > &top { "falls" } else { "is not concave" };
        return Err(places[index].error(format!(
            "the rate {fault}: at the power {} it is {} below its concave hull; add `hull = true` to let the optimum switch between powers",
            about(power),
            about(&dip)
        )));
    }
    list.note_rounding(format!(
        "the rate's points miss concavity by rounding, and were raised by up to {}",
        about(&dip)
    ));
    Ok(rate)
}
