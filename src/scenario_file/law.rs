//! The laws of random curves and gains.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::rejection::Rejection;

use super::node::Node;
use crate::description::law::{Law, Odds, stationary_law};
use crate::error::Result;
use crate::limits;
use crate::quantity::counted;

pub const KINDS: &[&str] = &["bernoulli", "uniform", "exponential", "poisson", "choice", "markov"];

/// A row of transitions may miss 1 by one part in this many, as one of single floats does.
const ROW_PRECISION: i64 = 2_000_000;
/// Exponential values are drawn in floats, so their mean lies within two to ± this power.
const MEAN_MAGNITUDE: i64 = 800;

/// `None` if the node is no law.
pub fn read(node: Node<'_>) -> Result<Option<Law>> {
    if KINDS.iter().all(|kind| node.get(kind).is_none()) {
        return Ok(None);
    }
    let (kind, value) = node.table(KINDS)?.one_of(KINDS)?;
    let law = match kind {
        "bernoulli" => bernoulli(value.table(&["probability", "amount"])?),
        "uniform" => uniform(value),
        "exponential" => exponential(value),
        "poisson" => poisson(value.table(&["mean", "amount"])?),
        "choice" => choice(value.table(&["values", "weights"])?),
        _ => markov(value.table(&["values", "transitions", "start"])?),
    };
    law.map(Some)
}

fn required<'a>(table: Node<'a>, key: &str) -> Result<Node<'a>> {
    table.get(key).ok_or_else(|| table.error(format!("this law needs `{key}`")))
}

fn list(node: Node<'_>, what: &str, most: usize) -> Result<Vec<Number>> {
    let items = node
        .items()
        .filter(|items| !items.is_empty())
        .ok_or_else(|| node.expected("a list of numbers"))?;
    if items.len() > most {
        return Err(node.too_many(most, "values"));
    }
    items.iter().map(|item| item.not_negative(what)).collect()
}

/// One weight for each of that many values, with their sum.
fn weights(node: Node<'_>, values: usize) -> Result<(Odds, Number)> {
    let weights = list(node, "a probability or weight", usize::MAX)?;
    if weights.len() != values {
        return Err(node.error(format!(
            "the list has {}, for {}",
            counted(weights.len(), "weight"),
            counted(values, "value")
        )));
    }
    let mut total = Number::ZERO;
    for weight in &weights {
        total += weight.clone();
        Rejection::unless_short(&total).map_err(|cause| node.error(cause))?;
    }
    Ok((Odds::new(&weights).ok_or_else(|| node.error("all of these are 0"))?, total))
}

fn bernoulli(table: Node<'_>) -> Result<Law> {
    let node = required(table, "probability")?;
    let probability = node.not_negative("a probability")?;
    let odds = Odds::new(&[Number::ONE - &probability, probability.clone()])
        .filter(|_| probability <= Number::ONE);
    Ok(Law::Choice {
        values: vec![Number::ZERO, required(table, "amount")?.not_negative("the amount")?],
        odds: odds.ok_or_else(|| node.error("a probability is at most 1"))?,
        poisson: None,
    })
}

fn uniform(node: Node<'_>) -> Result<Law> {
    match &list(node, "an end of the range", usize::MAX)?[..] {
        [low, high] if low <= high => Ok(Law::Uniform { low: low.clone(), high: high.clone() }),
        _ => Err(node.error("write [low, high], with the lower end first")),
    }
}

fn exponential(node: Node<'_>) -> Result<Law> {
    let mean = node.not_negative("the mean")?;
    if mean.floor_log2().is_some_and(|size| size.abs() > MEAN_MAGNITUDE) {
        return Err(node.past_limit(format!("the mean is past the limit of 2^±{MEAN_MAGNITUDE}")));
    }
    Ok(Law::Exponential { mean })
}

fn poisson(table: Node<'_>) -> Result<Law> {
    let node = required(table, "mean")?;
    let mean = node.not_negative("the mean")?;
    if mean > Number::from(limits::POISSON_MEAN) {
        return Err(
            node.past_limit(format!("the mean is past the limit of {}", limits::POISSON_MEAN))
        );
    }
    Ok(Law::poisson(
        &mean,
        &table.get("amount").map_or(Ok(Number::ONE), |amount| amount.not_negative("the amount"))?,
    ))
}

fn choice(table: Node<'_>) -> Result<Law> {
    let values = list(required(table, "values")?, "a value", limits::CHOICES)?;
    let odds = match table.get("weights") {
        Some(node) => weights(node, values.len())?.0,
        None => Odds::even(values.len()),
    };
    Ok(Law::Choice { values, odds, poisson: None })
}

fn markov(table: Node<'_>) -> Result<Law> {
    let values = list(required(table, "values")?, "a value", limits::MARKOV_STATES)?;
    let node = required(table, "transitions")?;
    let rows = node.items().ok_or_else(|| node.expected("a list of rows"))?;
    if rows.len() != values.len() {
        return Err(node.error(format!(
            "the matrix has {}, for {}",
            counted(rows.len(), "row"),
            counted(values.len(), "value")
        )));
    }
    let row = |row: Node<'_>| match weights(row, values.len())? {
        (odds, total) if (&total - Number::ONE).abs() <= Number::ratio(1, ROW_PRECISION) => {
            Ok(odds)
        }
        (_, total) => {
            Err(row.error(format!("this row sums to {}, not to 1", total.to_decimal(9, Down))))
        }
    };
    let transitions: Vec<Odds> = rows.into_iter().map(row).collect::<Result<_>>()?;
    let first = match table.get("start") {
        Some(start) => {
            let state = start.count("`start`", usize::MAX)?;
            Odds::certain(state - 1, values.len()).ok_or_else(|| {
                start.error(format!("`start` counts the states from 1 to {}", values.len()))
            })?
        }
        None => stationary_law(&transitions).ok_or_else(|| {
            node.error(
                "this chain has more than one stationary law; give its first state as `start`",
            )
        })?,
    };
    Ok(Law::Markov { values, transitions, first })
}
